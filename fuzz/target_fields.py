"""Logs and tables: the parser on any text, and the decoder on damaged input, each beside its twin."""

from __future__ import annotations

from collections.abc import Iterator

import field_samples

import bwca
from bwca._pipeline.fields import dialect
from bwca._pipeline.job import Effort, Job, reference
from bwca._pipeline.steps.fields import COLUMNS, FIELDS, LANES, Columns, Fields, Lanes
from bwca._pipeline.steps.utf16 import UTF16
from fuzz.case import Case, outcome, pack

DIALECTS = (
    dialect.LINES,
    dialect.FASTQ,
    dialect.SQL_VALUES,
    dialect.Dialect(ord(",")),
    dialect.Dialect(ord(";"), decimal_commas=True, all_quoted=True),
    dialect.Dialect(ord(","), all_quoted=True, spaced=True, whole_cells=0b1011),
    dialect.Dialect(ord(" "), returns_end_lines=True),
)
STEPS = FIELDS, COLUMNS, LANES
TWIN_BYTES = 700
"""The twins are slow, so they get only short inputs."""


def any_dialect(case: Case) -> None:
    """Text comes back whatever dialect it is taken for."""
    data, job = b"".join(case.fields), Job(effort=Effort(case.choices[0] % 3))
    step = (Fields, Columns, Lanes)[case.choices[3] % 3](DIALECTS[case.choices[1] % len(DIALECTS)])
    side, streams = step.encode(data, job)
    assert bytes(step.decode(side, streams, len(data), job)) == data
    if isinstance(step, Lanes):
        assert step.encode(data, job._replace(threads=2)) == (side, streams)
    if len(data) <= TWIN_BYTES and case.choices[2] % 16 == 1:
        assert step.encode(data, job._replace(kernel=reference)) == (side, streams)


def long_block(case: Case) -> None:
    if case.affords(4 * case.size):
        data = case.fields[1] + case.grown(case.fields[0])
        assert bwca.decompress(bwca.compress(data, 1 + case.choices[0] % 9, threads=1)) == data


def damaged(case: Case) -> None:
    side, stream, *_ = case.fields
    step, size = UTF16 if case.choices[0] % 8 == 7 else STEPS[case.choices[0] % 3], case.size % (1 << 14)
    result = outcome(step.decode, side, [stream], size, Job())
    if size <= TWIN_BYTES:
        assert outcome(step.decode, side, [stream], size, Job(reference)) == result


MODES = (any_dialect, long_block, damaged)
QUICK_RUNS = 150


def seeds() -> Iterator[bytes]:
    for number, make in enumerate(field_samples.KINDS.values()):
        for count in 5, 30:
            text = field_samples.spoiled(make(count), number, count // 2)
            chosen = DIALECTS.index(found) if (found := dialect.find(text)) in DIALECTS else 0
            for choice, step in enumerate(STEPS):
                yield pack(0, [number, chosen, 0, choice], 0, text)
                side, (templates,) = step.encode(text, Job(effort=Effort(number % 3)))
                yield pack(2, [choice], len(text), side, bytes(templates))
        yield pack(1, [2 * number], 40_000, make(20))
    yield pack(0, [], 0, b"\n".join(field_samples.ODD_FIELDS))
    yield pack(0, [0, 5, 1], 0, b"".join(b'%d.0, "1,%03d,456", 7.5, 1.0\n' % (n, 7 * n) for n in range(12)))
    yield pack(2, [7], 8, b"\0", "a\u00e9\U0001d11e".encode())
