"""`swift`, `quick`, `runs`, `tally`, `lz77` and `brief`: any code to decode, and any segment to encode."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import samples

from bwca._pipeline.job import Engine, native, reference
from fuzz.case import Case, edited, outcome, pack

MODULES = [f"coders.{name}_coder" for name in ("swift", "quick", "run", "lz77", "brief", "tally")]
MOST_FOR_TWIN = 1 << 16
TWIN_SLOWDOWN = 40
"""About how many bytes of work, as `Case.affords` counts them, the reference takes for one."""
PADDING = bytes(1500)
"""Without it, a short input would not pay for its tables, and so have no code."""
OTHER_SEGMENT = samples.runs(900) + PADDING


def _module(case: Case) -> str:
    return MODULES[case.choices[0] % len(MODULES)]


def _decode(engine: Engine, case: Case, coded: bytes, size: int) -> Any:
    out = bytearray(size)
    engine(_module(case)).decode(coded, out)
    return out


def _decode_beside(kernel: Any, coded: bytes, size: int, is_first: bool) -> Any:
    """Together with a sound segment."""
    out, other = bytearray(size), bytearray(len(OTHER_SEGMENT))
    segments = [(coded, out), (bytes(kernel.encode(OTHER_SEGMENT)), other)][:: 1 if is_first else -1]
    kernel.decode_two(*segments[0], *segments[1])
    assert other == OTHER_SEGMENT
    return out


def _check(coded: bytes, size: int, case: Case) -> None:
    """The kernel and its twin give the same bytes, or both refuse."""
    restored, kernel = outcome(_decode, native, case, coded, size), native(_module(case))
    if hasattr(kernel, "decode_two"):
        assert restored == outcome(_decode_beside, kernel, coded, size, case.choices[1] < 128)
    if size <= MOST_FOR_TWIN and case.affords(TWIN_SLOWDOWN * size):
        assert restored == outcome(_decode, reference, case, coded, size)


def anything(case: Case) -> None:
    if case.affords(case.size):
        _check(case.fields[0], case.size, case)


def damaged(case: Case) -> None:
    """A round trip, and then the same with a few bytes changed."""
    if case.affords(case.size):
        data = case.grown(case.fields[0]) + PADDING + case.fields[2]
        coded = native(_module(case)).encode(data)
        if len(data) <= MOST_FOR_TWIN and case.affords(TWIN_SLOWDOWN * len(data)):
            assert coded == reference(_module(case)).encode(data)
        if coded:
            assert _decode(native, case, bytes(coded), len(data)) == data
            _check(edited(bytes(coded), case.fields[1]), len(data), case)


MODES = (anything, damaged)
QUICK_RUNS = 150


def seeds() -> Iterator[bytes]:
    flip = b"\x80\0\0\x10"
    for number, module in enumerate(MODULES):
        for text in (b"ab" * 20, samples.text(300), samples.runs(900), samples.noise(300)):
            data = text + PADDING
            yield pack(0, [number], len(data), bytes(native(module).encode(data)))
            yield pack(1, [number], 0, text, flip, b"end")
        yield pack(1, [number], 70_000, samples.noise(300), flip)
