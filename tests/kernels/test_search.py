import pytest
import samples
from format_reader import MAGIC

import bwca


@pytest.mark.parametrize("size", [0, 3, 4, 18, 19, 20, 35, 70])
def test_a_word_is_found_at_every_place_and_nowhere_else(engine, size):
    holds = engine("support.search").holds
    near_misses = (b"a..d" * size)[:size]
    assert not holds(near_misses, b"abcd")
    for at in range(size):
        data = (near_misses[:at] + b"abcd" + near_misses[at + 4 :]).ljust(size + 4)
        assert holds(memoryview(data)[:size], b"abcd") == (at + 4 <= size)


def test_a_word_has_four_bytes(engine):
    with pytest.raises(ValueError, match="four bytes"):
        engine("support.search").holds(b"abcdef", b"abc")


@pytest.mark.parametrize("at", [0, 99_999, 200_000])
def test_the_magic_number_is_escaped_in_a_long_payload(at):
    noise = samples.noise(200_000)
    data = noise[:at] + MAGIC + noise[at:]
    packed = bwca.compress(data)
    assert packed.count(MAGIC + b"\0") == 1
    assert bwca.decompress(packed) == data


def test_signatures_are_found_at_every_place(engine):
    find = engine("statistics.segments").next_signature
    for signature in b"\x7fELF", b"RF64", b"MM\0*", b"P6\n", b"BM" + b"x" * 13 + bytes(3):
        for place in range(36):
            data = (b"MMIIRIP5" * 5)[:place] + signature.ljust(18, b"B")
            assert (find(data, 0), find(data, place + 1), find(data[:-1], 0)) == (place, -1, -1)
