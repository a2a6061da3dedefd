import random

import pytest
import samples

from bwca._errors import CorruptError
from bwca._steps.job import Job, native, reference
from bwca._steps.repeats import REPEATS
from bwca._varint import varints


def patchwork(seed):
    """Copies of every length and distance, with literals between."""
    rng = random.Random(seed)
    data = bytearray(samples.noise(200, seed, rng.choice([2, 4, 256])))
    for _ in range(40):
        distance = rng.randint(1, len(data))
        for _ in range(int(2 ** rng.uniform(4, 10))):
            data.append(data[-distance])
        data += rng.randbytes(rng.choice([0, 1, 50]))
    return bytes(data)


@pytest.mark.parametrize("least", [32, 96, 512])
def test_twins_agree(least):
    for data in [*samples.EDGES.values(), *map(patchwork, range(8))]:
        found = native("repeats").remove_repeats(data, least)
        assert found == reference("repeats").remove_repeats(data, least)
        for engine in (native, reference) if found else ():
            assert engine("repeats").restore_repeats(*found, len(data)) == data


@pytest.mark.parametrize("size", [200_000, 1_200_000], ids=["whole", "sampled"])
def test_the_strongest_levels_take_short_repeats_that_pay(size):
    rng = random.Random(size)
    data = b"".join(rng.randbytes(200) * 2 for _ in range(size // 400))
    assert REPEATS.encode(data, Job(picky=True)) is None
    side, streams = REPEATS.encode(data, Job(picky=True, effort=2))
    assert len(streams[0]) < 0.6 * size
    assert REPEATS.decode(side, streams, size, Job()) == data


@pytest.mark.parametrize("unit", [b"\0", b"ab", b"abcde", samples.noise(70_000)])
def test_a_repeated_unit_is_kept_about_once(unit):
    data = unit * (300_000 // len(unit))
    tokens, literals = native("repeats").remove_repeats(data, 256)
    assert len(tokens) + len(literals) < len(unit) + 400


@pytest.mark.parametrize(
    "tokens",
    [
        varints(4, 0, 0),
        varints(4, 0, 5),
        varints(5, 0, 1),
        varints(4, 1, 1),
        varints(4, 1 << 34, 1),
        b"\4\0",
        b"",
    ],
)
def test_impossible_repeats(engine, tokens):
    assert engine("repeats").restore_repeats(varints(4, 0, 4), b"abcd", 36) == b"abcd" * 9
    with pytest.raises(CorruptError):
        engine("repeats").restore_repeats(tokens, b"abcd", 36)
