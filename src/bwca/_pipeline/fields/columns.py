"""The columns of `fields`, and how the side information describes them. See docs/format-fields.md."""

from __future__ import annotations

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


def _describe_format(form: Format) -> bytes:
    groups = form.groups.to_bytes(MAX_GROUPS, "little").rstrip(b"\0")
    return (
        varints(len(groups) | form.digits << 4 | form.alphabet << 9 | form.trim << 11 | form.width << 13)
        + groups
    )


def _read_format(cursor: Cursor) -> Format:
    style = cursor.varint((1 << 19) - 1)
    groups = cursor.take(style & 15)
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
    parts = [varints(len(columns))]
    for number, (form, texts, plan) in enumerate(columns, RECORDS):
        flags = sum(bool(source) << bit for bit, source in enumerate(plan[:_SOURCES]))
        flags |= bool(form) << _HAS_FORMAT | bool(texts) << _HAS_TEXTS | plan.guesses << _GUESSES
        flags |= plan.relative << _RELATIVE | plan.depth - 1 << _DEPTH
        # Sources count back from the column's own and wrap round, since most are of the columns just before.
        end, count = SOURCES_EACH * (number + 1) - 1, SOURCES_EACH * (RECORDS + len(columns))
        parts.append(varints(flags, *[(end - source) % count for source in plan[:_SOURCES] if source]))
        parts += [_describe_format(form) if form else b"", varints(texts) if texts else b""]
    return b"".join(parts)


def read(cursor: Cursor) -> list[Column]:
    columns = []
    column_count = cursor.varint(MAX_COLUMNS)
    count = SOURCES_EACH * (RECORDS + column_count)
    for number in range(RECORDS, RECORDS + column_count):
        flags, end = cursor.varint((MAX_DEPTH << _DEPTH) - 1), SOURCES_EACH * (number + 1) - 1
        sources = [
            (end - cursor.varint(count - 1)) % count if flags >> bit & 1 else 0 for bit in range(_SOURCES)
        ]
        options = bool(flags >> _GUESSES & 1), bool(flags >> _RELATIVE & 1), (flags >> _DEPTH) + 1
        if (not sources[3] and (sources[4] or sources[5] or options[1])) or (sources[6] and not sources[5]):
            raise CorruptError("fields has a plan that lacks a key")
        form = _read_format(cursor) if flags >> _HAS_FORMAT & 1 else None
        texts = cursor.varint() if flags >> _HAS_TEXTS & 1 else 0
        columns.append(Column(form, texts, Plan._make((*sources, *options, False))))
    return columns
