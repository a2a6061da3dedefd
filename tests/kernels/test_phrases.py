import random

import pytest
import samples

from bwca._errors import CorruptError
from bwca._pipeline.job import Job, native, reference
from bwca._pipeline.steps.phrases import LARGE_DICTIONARY, PHRASES, PIECE, Dictionary, Phrases


def agree(data, learning=None, source=None):
    """The twins learn the same from `source`, give `data` the same codes, and restore it."""
    results = []
    for job in (Job(native), Job(reference)):
        step = Phrases(Dictionary(source or data, learning, job)) if learning else PHRASES
        results.append(step.encode(data, job))
        assert step.decode(*results[-1], len(data), job) == data
    assert results[0] == results[1]
    return results[0][0], results[0][1][0]


def test_twins_agree():
    for data in (*samples.EDGES.values(), *samples.assorted(25, 1500, 14), samples.rows(9000)):
        agree(data)


def test_phrases_that_end_in_zeros_do_not_pass_the_end():
    for size in range(300, 340):
        agree((b"ab\0\0\0\0\0\0\0\0c\0\0" * 30)[:size])


def test_a_sampled_text_shrinks():
    data = samples.text(70_000)
    assert len(agree(data)[1]) < 0.4 * len(data)


@pytest.mark.parametrize(("first", "width"), [(0x430, 2), (0x4E00, 3)])
def test_frequent_characters_take_one_byte(first, width):
    rng = random.Random(width)
    data = "".join(chr(first + rng.randrange(30)) for _ in range(4000)).encode()
    assert len(agree(data)[1]) <= len(data) // width + 8


def test_two_byte_codes_and_bytes_that_the_sample_lacks():
    data = samples.strings(20_000, 150)
    side, coded = agree(data + bytes(range(256)), LARGE_DICTIONARY, data)
    assert side[0] < 255 and len(coded) < 0.45 * len(data)


def test_threads_do_not_change_the_codes():
    data = (samples.text(30_001) * 60)[: 3 * PIECE + 5]
    side, streams = PHRASES.encode(data, Job())
    assert PHRASES.decode(side, streams, len(data), Job()) == data
    for threads in (2, 3, 9):
        assert PHRASES.encode(data, Job(threads=threads)) == (side, streams)


def test_twins_cut_pieces_alike():
    data = b"a phrase of twenty. " * (PIECE // 20 + 50)
    agree(data, LARGE_DICTIONARY, data[:2000])


@pytest.mark.parametrize("seed", range(6))
def test_a_long_input_is_parsed_as_a_short_one_is(seed):
    """The kernel builds an automaton for it, unless codes of two bytes make the parse of a state too long."""
    rng, letters = random.Random(seed), b"\0ab\xff"[: 2 + seed % 3]
    source = bytes(rng.choices(letters, k=300))
    starts = rng.choices(range(280), k=9000)
    data = b"".join(source[start : start + rng.randrange(8, 24)] for start in starts)
    phrases = native("filters.phrases").learn_phrases(data[:9000], [9000] * 5, 40 + 40 * seed, 2)[0]
    codes = [rng.randbytes(1 + (rng.randrange(5) < seed)) for _ in range(256 + len(phrases))]
    ours, theirs = (
        each("filters.phrases").replace_phrases(data, phrases, codes) for each in (native, reference)
    )
    assert len(data) > 1 << 17 and ours == theirs


SIDE = bytes.fromhex("02 02 74 68 65 33 6E 00 20")


def test_the_example_of_the_format_page(engine):
    assert PHRASES.decode(SIDE, [bytes.fromhex("01 02 00 00 FF 21")], 9, Job(engine)) == b"then the!"


@pytest.mark.parametrize(
    ("side", "coded", "size"),
    [
        pytest.param(b"", b"", 0, id="no dictionary"),
        pytest.param(SIDE[:-1], b"\0", 3, id="cut entry"),
        pytest.param(b"\4" + SIDE[1:], b"\0", 3, id="too few entries"),
        pytest.param(b"\1\x11a", b"\0", 2, id="first entry shares"),
        pytest.param(b"\1\0a\x10", b"\0", 1, id="entry shares all"),
        pytest.param(b"\xff" + b"\0a" * 256, b"\0", 1, id="no lead left"),
        pytest.param(b"\0" + b"\0a" * (32 * 256 + 1), b"\0\0", 1, id="too many leads"),
        pytest.param(SIDE, b"\2\1", 0, id="no such entry"),
        pytest.param(SIDE, b"\3\0", 1, id="no such lead"),
        pytest.param(SIDE, b"\0\2", 3, id="ends after a lead"),
        pytest.param(SIDE, b"\0\xff", 3, id="ends after the escape"),
        pytest.param(SIDE, b"\0" * 9 + b"\2\1" + b"\0" * 190, 597, id="no such entry in a batch"),
        pytest.param(SIDE, b"\0" * 99, 3, id="too long"),
        pytest.param(SIDE, b"\0", 4, id="too short"),
    ],
)
def test_damage(engine, side, coded, size):
    with pytest.raises(CorruptError):
        PHRASES.decode(side, [coded], size, Job(engine))


def test_the_largest_dictionaries(engine):
    assert PHRASES.decode(b"\0" + b"\0a" * 8191 + b"\0z", [b"\x1f\xff"], 1, Job(engine)) == b"z"
    assert PHRASES.decode(b"\xfe" + b"\0a" * 509 + b"\0z", [b"\xfe\xff\xff\xff"], 2, Job(engine)) == b"z\xff"


def test_second_bytes_that_look_like_leads(engine):
    rng = random.Random(0)
    meanings = {b"\0": b"the", b"\2\0": b" ", b"\xff\xff": b"\xff", b"\xff\2": b"\2", b"\xff\1": b"\1"}
    codes = rng.choices(list(meanings), [30, 2, 1, 1, 1], k=3000)
    text = b"".join(map(meanings.get, codes))
    assert PHRASES.decode(SIDE, [b"".join(codes)], len(text), Job(engine)) == text
