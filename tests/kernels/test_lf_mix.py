import random
from itertools import pairwise

import pytest
import samples
from plans import stages_of

import bwca
from bwca._base.varint import varints
from bwca._pipeline.job import Job, native, reference
from bwca._pipeline.steps.lf_mix import LF_LANES, LF_MIX
from bwca._pipeline.steps.sorts import BWT

TEXTS = {
    "prose": samples.text(2500),
    "far ranks": samples.noise(400) * 6,
    "long runs": bytes(3000) + samples.runs(1500) + b"\xff" * 2000,
    "one symbol": b"a" * 300,
    "the marker last": b"\xff" + samples.text(900),
}
both_steps = pytest.mark.parametrize("step", [LF_MIX, LF_LANES], ids=["lf-mix", "lf-lanes"])


def encoded(step, text, job):
    bwt_side, (column,) = BWT.encode(text, job)
    side, (coded,) = step.encode(column, job._replace(bwt_side=bwt_side))
    return bytes(column), side, bytes(coded)


def outcome(step, side, coded, size, job):
    try:
        return step.decode(side, [coded], size, job)
    except bwca.CorruptError:
        return None


@both_steps
@pytest.mark.parametrize("name", TEXTS)
def test_the_twins_agree(step, name):
    column, side, coded = encoded(step, TEXTS[name], Job())
    assert side and encoded(step, TEXTS[name], Job(reference)) == (column, side, coded)
    assert outcome(step, side, coded, len(column), Job()) == column
    assert outcome(step, side, coded, len(column), Job(reference)) == column


@both_steps
def test_the_twins_agree_on_damage(step):
    column, side, coded = encoded(step, samples.text(600), Job())
    rng = random.Random(7)
    for _ in range(30):
        spoiled = bytearray(side + coded)
        spoiled[rng.randrange(len(spoiled))] ^= 1 << rng.randrange(8)
        parts = step, bytes(spoiled[: len(side)]), bytes(spoiled[len(side) :]), len(column)
        assert outcome(*parts, Job()) == outcome(*parts, Job(reference))


def backwards(function, lanes):
    return [function(lane) for lane in reversed(lanes)]


@pytest.mark.parametrize("seed", range(40))
def test_the_pieces_of_a_round_may_be_coded_in_any_order(seed):
    """Wherever the cuts and the marker lie, and whether or not the column is a transform."""
    rng, kernel = random.Random(seed), native("coders.lf_coder")
    column = samples.noise(rng.randrange(150, 300), seed, rng.randrange(1, 5))
    lanes, rounds, marker = rng.randint(2, 8), rng.randint(1, 16), rng.randint(0, len(column))
    cuts = [0, *sorted(rng.randint(0, len(column)) for _ in range(lanes * rounds - 1)), len(column)]
    pieces = [end - start for start, end in pairwise(cuts)]
    counts = [kernel.count_symbols(column[start:end]) for start, end in pairwise(cuts[::rounds])]
    layout = marker, counts, [pieces[first : first + rounds] for first in range(0, len(pieces), rounds)]
    codes = reference("coders.lf_coder").encode(column, *layout)
    for spread in map, backwards:
        assert list(map(bytes, kernel.encode(column, *layout, spread))) == codes
        kernel.decode(b"".join(codes), list(map(len, codes)), *layout, spread, out := bytearray(len(column)))
        assert out == column


def test_level_9_shares_a_long_column_between_threads():
    text = samples.text(4_000_000)
    packed = bwca.compress(text, 9, threads=2)
    assert stages_of(text, 9)[-1] == "lf-lanes"
    assert packed == bwca.compress(text, 9, threads=1) and bwca.decompress(packed, threads=2) == text


@pytest.mark.parametrize(
    "side",
    [
        varints(301, 300, 0, 254),  # the marker lies beyond the column
        varints(0, 299, 0, 254),
        varints(0, 300, 0, 255),
        varints(0, 300, 0, 253),
        varints(0, 300, 0, 254, 0),
        varints(0, 0, 0, 300, 0, 253),  # the code gives a byte that has no count
    ],
)
def test_wrong_counts_are_refused(side):
    _, right, coded = encoded(LF_MIX, bytes(300), Job())
    assert right == varints(300, 300, 0, 254)
    assert outcome(LF_MIX, side, coded, 300, Job()) is None


@pytest.mark.parametrize("engine", [native, reference])
def test_a_wrong_layout_of_lanes_is_refused(engine):
    counts = [[100] + [0] * 255, [200] + [0] * 255]
    first, second = map(bytes, engine("coders.lf_coder").encode(bytes(300), 7, counts, [[100], [200]], map))

    def decoded(lanes=2, rounds=1, lengths=(100, 200), extra=0):
        side = varints(7, lanes, rounds, 100, 0, 254, lengths[0], len(first))
        side += varints(200, 0, 254, lengths[1], len(second) + extra)
        return outcome(LF_LANES, side, first + second, 300, Job(engine))

    assert decoded() == bytes(300)
    faults = {"lanes": (0, 1, 3, 9), "rounds": (0, 2, 17), "lengths": ((99, 201), (100, 0)), "extra": (-1, 1)}
    assert all(decoded(**{name: value}) is None for name, values in faults.items() for value in values)


def test_it_gains_from_the_mapping_also_in_lanes(shared):
    text = (shared / "corpus" / "canterbury" / "lcet10.txt").read_bytes()
    sizes = [len(bwca.compress(text, pipeline=f"bwt+{coder}")) for coder in ("mix", "lf-mix", "lf-lanes")]
    assert sizes[1] < 0.99 * sizes[0] and sizes[2] < 1.01 * sizes[1]


@both_steps
def test_noise_is_left_as_it_is(step):
    noise = samples.noise(2000)
    assert step.encode(noise, Job()) == (b"", [noise])
