"""Tells from a few lines whether text is a table, and how its cells are set apart."""

from __future__ import annotations

from itertools import pairwise, zip_longest
from typing import NamedTuple

from bwca._base.buffers import Bytes
from bwca._base.sampling import windows

DELIMITERS = b"\x01\x1f\t;|,"
"""In a tie, the earlier wins: a table with semicolons may have a decimal comma in every cell."""
WINDOWS, WINDOW = 8, 1 << 12
SAMPLED_SHARE = 8
"""Windows grow for long lines, but become fewer once they hold one byte in so many."""
MOST_LINES = 16
"""That are read of each window."""
LEAST_REGULAR = 0.6
"""The share of lines that have as many cells as the line before."""
LONGEST_MEAN_CELL = 24
"""Of a table with commas. Lines with fewer commas are more likely a log or prose."""
SWAP_LINE_ENDS = bytes.maketrans(b"\r\n", b"\n\r")
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)


class Dialect(NamedTuple):
    delimiter: int = 0
    """0 for lines that are no table, and a line feed for FASTQ, whose cells are whole lines."""
    quote: int = ord('"')
    decimal_commas: bool = False
    all_quoted: bool = False
    """The quotes round a cell belong to its row."""
    spaced: bool = False
    """So does a space after the delimiter."""
    whole_cells: int = 0
    """So does the ".0" of a whole number, in each cell whose place, modulo 64, has a bit here."""
    returns_end_lines: bool = False
    """Lines end in a carriage return alone."""


LINES = Dialect()
FASTQ = Dialect(ord("\n"))
SQL_VALUES = Dialect(ord(","), ord("'"))


def _is_fastq(lines: list[bytes]) -> bool:
    reads = sum(name[:1] == b"@" and plus[:1] == b"+" for name, plus in zip(lines, lines[2:], strict=False))
    return 0 < len(lines) <= 6 * reads


def _without_quoted(window: bytes) -> bytes:
    """A window may start within quotes.

    What lies outside them is the half that more often starts a cell or a row.
    """
    parts = window.split(b'"')
    endings = tuple(bytes([mark]) + space for mark in DELIMITERS + b"\n" for space in (b"", b" "))
    outside = max(
        parts[::2], parts[1::2], key=lambda half: sum([part.endswith(endings) for part in half[:MOST_LINES]])
    )
    return b"q".join(outside) if len(parts) > 2 else window


def _regularity(lines: list[bytes], delimiter: int) -> float:
    """Tabs that only indent a line do not count."""
    counts = [line.lstrip(b"\t").count(delimiter, 0, -2) for line in lines]
    if delimiter != ord("\t") and sum(map(len, lines)) > LONGEST_MEAN_CELL * (sum(counts) + len(lines)):
        return 0
    return sum(count == following > 0 for count, following in pairwise(counts)) / max(len(lines) - 1, 1)


def _whole_cells(lines: list[bytes], delimiter: int) -> int:
    """A bit for each place in a row whose numbers all end in ".0"."""
    bits = 0
    for place, cells in enumerate(
        zip_longest(*[line.split(bytes([delimiter])) for line in lines], fillvalue=b"")
    ):
        column = b"\n".join([*cells, b""]).replace(b"\r", b"")
        bits |= (0 < column.count(b".") == column.count(b".0\n")) << place % 64
    return bits


def _table(text: bytes, lines: list[bytes], delimiter: int) -> Dialect:
    mark, digits = bytes([delimiter]), text.translate(_DIGITS_TO_ZERO)
    commas = mark == b";" or (mark != b"," and digits.count(b"0,0") > digits.count(b"0.0"))
    spaced = 2 * text.count(mark + b" ") > text.count(mark)
    all_quoted = 4 * text.count(b'"' + mark + b" " * spaced + b'"') > text.count(mark)
    whole_cells = _whole_cells(lines, delimiter) if b".0" + mark in text else 0
    return Dialect(delimiter, ord('"'), commas, all_quoted, spaced, whole_cells)


def _of_lines(sample: list[bytes]) -> Dialect:
    heads = [window[: WINDOW // 2] for window in sample]  # counting strings is slow, and needs no whole lines
    joined = b"".join(heads)
    if 2 * sum(head.count(b"),(") + head.count(b"\nINSERT INTO ") > 1 for head in heads) > len(heads):
        return SQL_VALUES
    if b"\n+" in joined and _is_fastq([line for window in sample for line in window.split(b"\n")[1:-1]]):
        return FASTQ
    # The keys of JSON and XML name their fields better than their places do.
    if 2 * (joined.count(b'":') + joined.count(b'="')) > joined.count(b"\n"):
        return LINES
    lines = [
        line + b"\n"
        for window in sample
        for line in _without_quoted(window).split(b"\n", MOST_LINES)[1:-1]
        if line.strip()
    ]
    for delimiters in DELIMITERS, b" " * (b"  " not in joined):  # any text has spaces, so they come last
        scores = {each: round(_regularity(lines, each), 1) for each in delimiters if each in joined}
        if scores and max(scores.values()) >= LEAST_REGULAR:
            return _table(joined, lines, max(scores, key=scores.__getitem__))
    return LINES


def find(data: Bytes) -> Dialect:
    size, most = WINDOW, max(WINDOWS * WINDOW, len(data) // SAMPLED_SHARE)
    sample = windows(data, WINDOWS, size)
    while max(map(sample[0].count, b"\r\n")) < 6 and size < 8 * WINDOW:
        size *= 2
        sample = windows(data, min(WINDOWS, most // size), size)
    if sum(window.count(b"\r") - 2 * window.count(b"\n") for window in sample if b"\r" in window) > 0:
        return _of_lines([each.translate(SWAP_LINE_ENDS) for each in sample])._replace(returns_end_lines=True)
    return _of_lines(sample)
