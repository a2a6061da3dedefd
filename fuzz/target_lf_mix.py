"""`lf-mix` and `lf-lanes`: any layout and code to decode, and any column, marker and cuts to encode."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import samples

from bwca._pipeline.job import Job, Step, native, reference
from bwca._pipeline.steps.lf_mix import LF_LANES, LF_MIX, MOST_LANES, MOST_ROUNDS
from bwca._pipeline.steps.sorts import BWT
from bwca.reference.decoder import blocks
from bwca.reference.support.varint import varints
from fuzz.case import Case, edited, outcome, pack

STEPS = (LF_MIX, 7), (LF_LANES, 65)
MOST_FOR_TWIN = 1 << 13
TWIN_SLOWDOWN = 2000
"""About how many bytes of work, as `Case.affords` counts them, the reference takes for a row."""


def _check(side: bytes, coded: bytes, size: int, case: Case) -> None:
    """The kernel and the reference decoder give the same bytes, or both refuse."""
    if case.affords(4 * size):
        step, number = STEPS[case.choices[0] % 2]
        restored = outcome(step.decode, side, [coded], size, Job())
        if side and size <= MOST_FOR_TWIN and case.affords(TWIN_SLOWDOWN * size):
            payload = varints(len(side)) + side + varints(len(coded)) + coded
            assert restored == outcome(blocks.decode_block, bytes([number]), payload, size)


def _encoded(step: Step, text: bytes, job: Job) -> tuple[bytes, bytes, bytes]:
    bwt_side, (column,) = BWT.encode(text, job)
    side, (coded,) = step.encode(column, job._replace(bwt_side=bwt_side))
    return bytes(column), side, bytes(coded)


def anything(case: Case) -> None:
    _check(case.fields[0], case.fields[1], case.size, case)


def damaged(case: Case) -> None:
    """A round trip, and then the same with a few bytes changed."""
    if case.affords(8 * case.size):
        step, text = STEPS[case.choices[0] % 2][0], case.grown(case.fields[0])
        column, side, coded = _encoded(step, text, Job())
        assert step.decode(side, [coded], len(text), Job()) == column
        if len(text) <= MOST_FOR_TWIN and case.affords(TWIN_SLOWDOWN * len(text)):
            assert _encoded(step, text, Job(reference)) == (column, side, coded)
        _check(edited(side, case.fields[1]), edited(coded, case.fields[2]), len(text), case)


def _backwards(function: Callable[[int], object], lanes: Sequence[int]) -> list[object]:
    return [function(lane) for lane in reversed(lanes)]


def any_cuts(case: Case) -> None:
    """The order of the pieces within a round changes nothing."""
    column, kernel = case.fields[0], native("coders.lf_coder")
    lanes, rounds = 1 + case.choices[0] % MOST_LANES, 1 + case.choices[1] % MOST_ROUNDS
    places = case.fields[1].ljust(lanes * rounds)[: lanes * rounds - 1]
    cuts = [0, *sorted(len(column) * place // 255 for place in places), len(column)]
    pieces = [end - start for start, end in pairwise(cuts)]
    counts = [kernel.count_symbols(column[start:end]) for start, end in pairwise(cuts[::rounds])]
    lengths = [pieces[first : first + rounds] for first in range(0, len(pieces), rounds)]
    layout = case.size % (len(column) + 1), counts, lengths
    if codes := kernel.encode(column, *layout, map):
        assert codes == kernel.encode(column, *layout, _backwards)
        if case.affords(TWIN_SLOWDOWN * len(column)):
            assert codes == reference("coders.lf_coder").encode(column, *layout)
        out = bytearray(len(column))
        kernel.decode(b"".join(codes), list(map(len, codes)), *layout, _backwards, out)
        assert out == column


MODES = (anything, damaged, any_cuts)
QUICK_RUNS = 60


def seeds() -> Iterator[bytes]:
    flip = b"\x80\0\0\x10"
    for text in (b"ab" * 60, samples.text(500), samples.runs(900), samples.noise(300) * 4, b"\xff" * 99):
        for choice, (step, _) in enumerate(STEPS):
            _, side, coded = _encoded(step, text, Job())
            yield pack(0, [choice], len(text), side, coded)
            yield pack(1, [choice], 0, text, b"", flip)
        yield pack(2, [2, 3], 50, text, samples.noise(12))
    yield pack(1, [1], 70_000, samples.text(500), flip, flip)
