"""Codes the values of all columns in the order in which they stand, and writes the text that they make."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from typing import Any

from bwca._errors import CorruptError
from bwca.reference.fields.numerals import Format, write_numeral
from bwca.reference.fields.plain_bits import Decoder, Encoder
from bwca.reference.fields.templates import ESCAPED, RECORDS, read_events, text_index
from bwca.reference.fields.value_model import Column, Plan, ValueModel
from bwca.reference.support.buffers import Bytes

MAX_DEPTH = 2
"""Templates within one another: a record, and a cell."""
_PIECE = re.compile(rb"([^\x01\x02]+)|\x01([\x80-\xff]{2})|\x02([\x03-\x05])|.", re.DOTALL)

Formats = Sequence[Sequence[int] | None]
Lane = tuple[int, int, Bytes, Sequence[int]]
"""Its size, its count of values, its code, and each column's count of templates before it."""


def _columns(
    formats: Formats, plans: Sequence[Sequence[Any]], texts_before: Sequence[int]
) -> dict[int, Column]:
    return {
        number: Column(number, Plan(*plan), form is not None, texts)
        for number, (form, plan, texts) in enumerate(zip(formats, plans, texts_before, strict=True), RECORDS)
    }


def encode(
    events: Bytes,
    wide: Bytes,
    first: int,
    last: int,
    formats: Formats,
    plans: Sequence[Plan],
    maturity: int,
    table_bits: int,
    room: int,
) -> tuple[bytes | None, list[int]]:
    """The code of the events from `first` up to `last`, if it fits; and each column's new templates."""
    listed = list(read_events(events, wide))
    before = Counter(event.column for event in listed[:first] if event.is_new)
    coder, columns = Encoder(), _columns(formats, plans, [before[RECORDS + k] for k in range(len(plans))])
    model = ValueModel(coder, maturity, table_bits)
    for event in listed[first:last]:
        model.code(columns[event.column], event.value)
    coded = coder.finish()
    return coded if len(coded) <= room else None, [each.texts - before[k] for k, each in columns.items()]


def decode(
    lanes: Sequence[Lane],
    texts: Bytes,
    formats: Formats,
    text_counts: Sequence[int],
    plans: Sequence[Plan],
    maturity: int,
    table_bits: int,
    spread: Callable[..., Iterable[object]] = map,
) -> bytes:
    """The text of the `lanes`. `spread` brings the kernel its threads, and is not used here."""
    return b"".join(_decode(lane, texts, formats, text_counts, plans, maturity, table_bits) for lane in lanes)


def _decode(
    lane: Lane,
    texts: Bytes,
    formats: Formats,
    text_counts: Sequence[int],
    plans: Sequence[Plan],
    maturity: int,
    table_bits: int,
) -> bytes:
    size, values, coded, texts_before = lane
    coder, columns = Decoder(coded), _columns(formats, plans, texts_before)
    model = ValueModel(coder, maturity, table_bits)
    *templates, rest = bytes(texts).split(b"\0")
    first_texts = [0, *accumulate(text_counts)]
    out = bytearray()

    def check(holds: object) -> None:
        if not holds:
            raise CorruptError("the values of fields do not fit their templates, or the length of the block")

    def write_value(number: int, depth: int) -> None:
        nonlocal values
        check(values and number in columns and len(out) <= size and not coder.overran())
        values -= 1
        value = model.code(columns[number])
        if value % 2 == 0:
            out.extend(write_numeral(Format(*formats[number - RECORDS] or ()), value))
            return
        check(depth < MAX_DEPTH and columns[number].texts <= text_counts[number - RECORDS])
        for plain, slot, escaped in _PIECE.findall(
            templates[first_texts[(value >> 33) - RECORDS] + text_index(value)]
        ):
            check(plain or slot or escaped)
            if slot:
                write_value((slot[0] - 128) * 128 + slot[1] - 128, depth + 1)
            else:
                out.extend(plain or [escaped[0] - ESCAPED])

    check(not rest and len(templates) == first_texts[-1])
    while values:
        write_value(RECORDS, 0)
    check(len(out) == size and coder.finished())
    return bytes(out)
