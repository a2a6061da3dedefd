"""`sqlite`, `prefixes` and `thousands`: the encoders on any input, and the decoders on damaged input too."""

from __future__ import annotations

from collections.abc import Iterator

import media_samples
import sqlite_samples

from bwca._base.layout import Pages
from bwca._base.varint import varints
from bwca._pipeline.job import Job, Step, reference
from bwca._pipeline.steps.prefixes import Prefixes
from bwca._pipeline.steps.sqlite import SQLITE, Sqlite
from bwca._pipeline.steps.thousands import DELIMITERS, SEPARATORS, Thousands
from bwca.reference.decoder import blocks
from fuzz.case import Case, edited, outcome, pack

QUICK_RUNS = 200
TWIN_SLOWDOWN = 40
"""About how many bytes of work, as `Case.affords` counts them, the reference takes for one."""


def _step(case: Case, size: int) -> Step:
    """`thousands` in any style, `prefixes` with any terminator, or `sqlite`, also with evenly set pages."""
    if case.choices[0] % 8 >= 4:
        style = Thousands(
            DELIMITERS[case.choices[1] % 4], SEPARATORS[case.choices[2] % 2], case.choices[3] % 3
        )
        return style if style.is_valid else Thousands()
    if case.choices[0] % 4 < 2:
        return SQLITE if case.choices[0] % 4 else Prefixes(case.choices[1])
    usable = (512 << case.choices[1] % 8) - case.choices[2] % 33
    return Sqlite(Pages(range(case.choices[3] % 2, size - usable + 1, 512), usable))


def _decode(case: Case, side: bytes, stream: bytes, size: int) -> None:
    """The kernel and the reference decoder give the same bytes, or both refuse."""
    step = _step(case, size)
    restored = outcome(step.decode, side, [stream], size, Job())
    if case.affords(TWIN_SLOWDOWN * (size + len(stream))) and len(stream) <= 8 * size:
        ids, payload = (
            bytes([{Sqlite: 26, Prefixes: 24, Thousands: 64}[type(step)]]),
            varints(len(side)) + side,
        )
        expected = outcome(blocks.decode_block, ids, payload + varints(len(stream)) + stream, size)
        assert expected == (restored if restored is not None and len(restored) == size else None)


def round_trip(case: Case) -> None:
    if case.affords(case.size):
        data = case.grown(case.fields[0])
        data = media_samples.tar(data, case.fields[1]) if case.choices[4] % 8 == 7 else data
        step = _step(case, len(data))
        side, (stream,) = step.encode(data, Job())
        assert step.decode(side, [stream], len(data), Job()) == data
        if case.affords(TWIN_SLOWDOWN * len(data)):
            assert step.encode(data, Job(reference)) == (side, [stream])


def damaged(case: Case) -> None:
    data, edits, side_edits, *_ = case.fields
    side, (stream,) = _step(case, len(data)).encode(data, Job())
    _decode(case, edited(side, side_edits), edited(bytes(stream), edits), len(data))


def any_input(case: Case) -> None:
    _decode(case, case.fields[0], case.fields[1], case.size % (1 << 18))


MODES = (round_trip, damaged, any_input)


def seeds() -> Iterator[bytes]:
    whole = sqlite_samples.database(250, churn=True)
    inputs = [([2], whole[start : start + 1024]) for start in range(512, len(whole), 1536)]
    inputs += [
        ([1], whole[:4096]),
        ([1], whole[5000:11_000]),
        ([2, 3], sqlite_samples.database(90, 4096)[4096:8192]),
    ]
    inputs += [([0, 10], sqlite_samples.sorted_words(60)), ([0, 0], b"a" * 600 + b"\0ab\0\0ab")]
    inputs += [([4, k, k, k], b'1234,"1,234", "$1,234.5";1.234,5|"12345"\t1,234,567 m\r\n') for k in range(4)]
    for choices, data in inputs:
        yield pack(0, choices, 0, data)
        yield pack(1, choices, 0, data, b"\x80\0\0\1")
        side, (stream,) = _step(Case(pack(0, choices, 0), True), len(data)).encode(data, Job())
        yield pack(2, choices, len(data), side, bytes(stream))
    yield pack(0, [2, 7], 1 << 16, b"\x0d\0\0\0\1\0\0\0\x01\0" + b"\x83\xff\x51\1\4\x87\xff\x27" * 40)
