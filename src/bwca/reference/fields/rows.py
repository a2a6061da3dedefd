"""Splits a row of a table, or a read of FASTQ, into cells."""

from __future__ import annotations

import re
from typing import NamedTuple

MAX_CELLS = 1024
LONGEST_QUOTED = 1 << 14
_READ = re.compile(rb"(@.*)\n(.*)\n(\+.*)\n(.*)\n")


class Dialect(NamedTuple):
    delimiter: int
    quote: int
    commas: bool
    all_quoted: bool
    spaced: bool
    whole_cells: int


def _after_quotes(data: bytes, at: int, end: int, quote: int) -> int:
    """Where the quoted part of a cell ends. It is `at` if the cell has none, or leaves it open."""
    start = at + data.startswith(b" ", at, end)
    pattern = rb"'(?:[^'\\]|\\.|'')*+'" if quote == ord("'") else rb'"(?:[^"]|"")*+"'
    match = re.compile(pattern, re.DOTALL).match(data, start, min(end, start + LONGEST_QUOTED))
    return match.end() if match else at


def split_row(data: bytes, at: int, end: int, dialect: Dialect) -> tuple[list[tuple[int, int]], int]:
    """The start and the end of each cell, and the end of the row. In SQL, a row also ends between "),("."""
    if dialect.delimiter == ord("\n"):
        read = _READ.match(data, at, end)
        return ([read.span(line) for line in range(1, 5)], read.end()) if read else ([], at)
    cell_end = re.compile(rb"[\n%c]|\Z" % dialect.delimiter)
    cells: list[tuple[int, int]] = []
    while len(cells) < MAX_CELLS:
        start = at
        stop, at = next(cell_end.finditer(data, _after_quotes(data, at, end, dialect.quote), end)).span()
        if stop == end or data[stop] == ord("\n"):
            return [*cells, (start, stop - (stop < end and data.endswith(b"\r", start, stop)))], at
        if dialect.quote == ord("'") and data.endswith(b")", start, stop) and data.startswith(b"(", at, end):
            return [*cells, (start, stop - 1)], at
        cells.append((start, stop))
    return cells, at
