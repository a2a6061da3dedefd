"""`fields`, `lanes` and `columns`. See docs/format-fields.md and docs/format-columns.md."""

from __future__ import annotations

from collections.abc import Sequence

from bwca._errors import CorruptError
from bwca.reference.decoder.stages import Coded
from bwca.reference.fields import column_decoder, field_coder
from bwca.reference.fields.numerals import KINDS, MONTHS, Format
from bwca.reference.fields.value_model import Plan
from bwca.reference.support.buffers import Bytes
from bwca.reference.support.varint import Cursor


def _require(holds: object, what: str) -> None:
    if not holds:
        raise CorruptError(f"fields has {what} that is not valid")


def _format(side: Cursor) -> Format:
    style = side.varint((1 << 19) - 1)
    groups = bytes(side.take(style % 16))
    form = Format(
        int.from_bytes(groups, "little"), style >> 9 & 3, style >> 11 & 3, style >> 4 & 31, style >> 13
    )
    _require(len(groups) <= 8 and all(1 <= group % KINDS <= MONTHS for group in groups), "a group of digits")
    _require(form.alphabet < 3 and form.trim < 3, "a format")
    _require(not form.trim or (len(groups) == 1 and groups[0] >= KINDS), "a trimmed format")
    return form


def _column(side: Cursor, number: int, columns: int) -> tuple[Format | None, int, Plan]:
    flags, count = side.varint((1 << 14) - 1), 4 * (columns + 1)
    sources = [
        (4 * number + 3 - side.varint(count - 1)) % count if flags >> bit & 1 else 0 for bit in range(7)
    ]
    plan = Plan._make((*sources, bool(flags & 512), bool(flags & 1024), (flags >> 11) + 1, False))
    _require(plan.key or not (plan.also_key or plan.other_key or plan.relative), "a plan")
    _require(plan.other_key or not plan.also_other_key, "a plan")
    return _format(side) if flags & 128 else None, side.varint() if flags & 256 else 0, plan


def _lanes(side: Cursor, size: int, values: int, texts: Sequence[int], cuts: int) -> list[field_coder.Lane]:
    listed, before = [], [0] * len(texts)
    for _ in range(cuts):
        listed.append((side.varint(size), side.varint(values), side.varint(), before))
        size, values = size - listed[-1][0], values - listed[-1][1]
        before = [
            had + side.varint(total - had) if total else 0 for had, total in zip(before, texts, strict=True)
        ]
    first = [(made, count, side.take(length), had) for made, count, length, had in listed]
    return [*first, (size, values, side.rest(), before)]


def fields(coded: Coded, has_lanes: bool = False) -> Bytes:
    side, size = coded.side, coded.size
    if not side.left:
        return coded.stream
    values, maturity = side.varint(2 * size), side.varint(64)
    table_bits, count = side.varint(min(values.bit_length() + 1, 15 if has_lanes else 17)), side.varint(4095)
    _require(maturity and table_bits >= 2 and count, "a header")
    formats, texts, plans = zip(
        *[_column(side, number, count) for number in range(1, count + 1)], strict=True
    )
    _require(sum(texts) <= min(values, size), "a count of templates")
    _require(len(coded.stream) + 7 * sum(texts) <= 2 * size + (1 << 16), "a length of templates")
    each = _lanes(side, size, values, texts, side.varint(1 + (size >> 22)) if has_lanes else 0)
    return field_coder.decode(each, coded.stream, formats, texts, plans, maturity, table_bits)


def lanes(coded: Coded) -> Bytes:
    return fields(coded, has_lanes=True)


def columns(coded: Coded) -> Bytes:
    return (
        column_decoder.decode(coded.side.rest(), coded.stream, coded.size)
        if coded.side.left
        else coded.stream
    )
