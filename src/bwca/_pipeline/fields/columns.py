"""The columns of `fields`, and how the side information describes them. See docs/format-fields.md."""

from __future__ import annotations

from functools import lru_cache
from itertools import compress
from typing import NamedTuple

from bwca._base.varint import Cursor, varints
from bwca._errors import CorruptError

RECORDS = 1
"""The number of the first column, whose values are the records."""
MAX_COLUMNS = 4095
SOURCES_EACH = 4
LAST_NUMBER = 3
"""Source `SOURCES_EACH * column + kind` is of that column.

Column 0 stands for the block; source 0 is always 0.
"""

DECIMAL, LOWER_HEX, UPPER_HEX = range(3)
KEEP_ZEROS, TRIM_TO_POINT, TRIM_TO_DIGIT = range(3)
KIND_BITS = 5
MAX_DIGITS = 18
LAST_KIND = 22
MAX_GROUPS = 8
MAX_TABLE_BITS, MAX_LANE_BITS = 17, 15
"""In `fields`, and in `lanes`, which may hold several tables at once."""


class Format(NamedTuple):
    """How a column writes its numbers."""

    groups: int = 0
    """A byte for each group of digits after the lead, the last in the lowest byte."""
    alphabet: int = DECIMAL
    trim: int = KEEP_ZEROS
    digits: int = 1
    """That the lead has at least."""
    width: int = 0


class Plan(NamedTuple):
    """How a column's values are predicted. The first seven fields are sources."""

    plus: int = 0
    also_plus: int = 0
    minus: int = 0
    key: int = 0
    also_key: int = 0
    other_key: int = 0
    also_other_key: int = 0
    guesses: bool = True
    relative: bool = False
    depth: int = 4
    seeks_recent: bool = False
    """For the encoder alone."""


class Column(NamedTuple):
    format: Format | None
    """None if it has no numbers."""
    texts: int
    plan: Plan


_SOURCES = 7
_HAS_FORMAT, _HAS_TEXTS, _GUESSES, _RELATIVE, _DEPTH = range(_SOURCES, _SOURCES + 5)
"""Bits of a column's flags, above one for each source that is not 0."""
MAX_DEPTH = 8


@lru_cache
def _describe_format(form: Format) -> bytes:
    groups = form.groups.to_bytes(MAX_GROUPS, "little").rstrip(b"\0")
    return (
        varints(len(groups) | form.digits << 4 | form.alphabet << 9 | form.trim << 11 | form.width << 13)
        + groups
    )


@lru_cache
def _format(style: int, groups: bytes) -> Format:
    kinds = [group % (1 << KIND_BITS) for group in groups]
    form = Format(
        int.from_bytes(groups, "little"), style >> 9 & 3, style >> 11 & 3, style >> 4 & 31, style >> 13
    )
    valid = len(groups) <= MAX_GROUPS and all(1 <= kind <= LAST_KIND for kind in kinds)
    valid &= form.alphabet <= UPPER_HEX and form.trim <= TRIM_TO_DIGIT
    if not valid or (form.trim and not (len(groups) == 1 and groups[0] >> KIND_BITS)):
        raise CorruptError("fields has a format of numbers that is not valid")
    return form


def describe(columns: list[Column]) -> bytes:
    parts, count = [varints(len(columns))], SOURCES_EACH * (RECORDS + len(columns))
    for number, (form, texts, plan) in enumerate(columns, RECORDS):
        flags = bool(form) << _HAS_FORMAT | bool(texts) << _HAS_TEXTS | plan.guesses << _GUESSES
        flags |= plan.relative << _RELATIVE | plan.depth - 1 << _DEPTH
        # Sources count back from the column's own and wrap round, since most are of the columns just before.
        distances = []
        for bit in compress(range(_SOURCES), plan):
            flags |= 1 << bit
            distances.append((SOURCES_EACH * (number + 1) - 1 - plan[bit]) % count)
        parts += (
            varints(flags, *distances),
            _describe_format(form) if form else b"",
            varints(texts) if texts else b"",
        )
    return b"".join(parts)


@lru_cache
def _shape(flags: int) -> tuple[list[int], tuple[int, ...]]:
    """The sources that a column's flags announce, and its plan without them."""
    listed = [bit for bit in range(_SOURCES) if flags >> bit & 1]
    options = bool(flags >> _GUESSES & 1), bool(flags >> _RELATIVE & 1), (flags >> _DEPTH) + 1
    return listed, (*[0] * _SOURCES, *options, False)


def read(cursor: Cursor) -> list[Column]:
    columns, varint = [], cursor.varint
    column_count = varint(MAX_COLUMNS)
    count = SOURCES_EACH * (RECORDS + column_count)
    for number in range(RECORDS, RECORDS + column_count):
        listed, bare = _shape(flags := varint((MAX_DEPTH << _DEPTH) - 1))
        fields, form = list(bare), None
        for bit in listed:
            fields[bit] = (SOURCES_EACH * (number + 1) - 1 - varint(count - 1)) % count
        plan = Plan._make(fields)
        if (not plan.key and (plan.also_key or plan.other_key or plan.relative)) or (
            plan.also_other_key and not plan.other_key
        ):
            raise CorruptError("fields has a plan that lacks a key")
        if flags >> _HAS_FORMAT & 1:
            form = _format(style := varint((1 << 19) - 1), bytes(cursor.take(style & 15)))
        columns.append(Column(form, varint() if flags >> _HAS_TEXTS & 1 else 0, plan))
    return columns
