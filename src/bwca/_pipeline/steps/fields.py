"""The filters for logs and tables. They code the values, as side information; the templates go on."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from bwca._base.buffers import Bytes
from bwca._base.varint import Cursor
from bwca._errors import CorruptError
from bwca._pipeline.fields import columns
from bwca._pipeline.job import Encoded, Job

if TYPE_CHECKING:
    from bwca._pipeline.fields.dialect import Dialect
    from bwca._pipeline.fields.encoder import Parsed

VALUES_PER_BYTE = 2
"""A block has at most so many, so that decoding stays linear in its size."""
PER_TEMPLATE, SPARE_BYTES = 7, 1 << 16
"""With so much for each, the templates take at most twice the size, and the spare bytes."""
MAX_MATURITY = 64
BYTES_PER_LANE = 1 << 22
"""A block has two lanes at most, and one more for so many bytes."""


class _Lane(NamedTuple):
    size: int
    values: int
    coded: Bytes
    texts_before: list[int]
    """For each column, the templates that earlier lanes have brought in."""


class _Parsing:
    """`dialect` is given if it has been found already."""

    least_lanes = 1

    def __init__(self, dialect: Dialect | None = None) -> None:
        self.dialect = dialect

    def code(self, parsed: Parsed, size: int, job: Job) -> bytes | None:
        """The side information, or None if it takes more room than the `size` bytes that were parsed."""
        raise NotImplementedError

    def encode_in_parts(self, data: Bytes, job: Job) -> tuple[Encoded, list[int]]:
        """The parts of the stream are the templates of each column."""
        from bwca._pipeline.fields import dialect, encoder  # a reader need not load them

        parsed = encoder.parse(data, self.dialect or dialect.find(data), job, self.least_lanes)
        if parsed and (side := self.code(parsed, len(data), job)):
            return (side, [parsed.templates]), parsed.template_sizes
        return (b"", [data]), [len(data)]

    def encode(self, data: Bytes, job: Job) -> Encoded:
        return self.encode_in_parts(data, job)[0]


class Fields(_Parsing):
    max_table_bits = columns.MAX_TABLE_BITS

    def code(self, parsed: Parsed, size: int, job: Job) -> bytes | None:
        from bwca._pipeline.fields import encoder

        return encoder.code(parsed, encoder.plan(parsed, size, job), size, job, self.least_lanes > 1)

    def decode(self, side: Bytes, streams: list[Bytes], size: int, job: Job) -> Bytes:
        if not side:
            return streams[0]
        cursor = Cursor(side, "the side information of fields")
        values, maturity = cursor.varint(VALUES_PER_BYTE * size), cursor.varint(MAX_MATURITY)
        table_bits = cursor.varint(min(values.bit_length() + 1, self.max_table_bits))
        table = columns.read(cursor)
        templates = sum(column.texts for column in table)
        has_room = len(streams[0]) + PER_TEMPLATE * templates <= 2 * size + SPARE_BYTES
        if not (table and maturity and table_bits > 1 and has_room) or templates > min(values, size):
            raise CorruptError("fields has side information that is not valid")
        formats, texts, plans = zip(*table, strict=True)
        lanes = self._lanes(cursor, size, values, texts)
        text: Bytes = job.kernel("fields.field_coder").decode(
            lanes, streams[0], formats, texts, plans, maturity, table_bits, job.map
        )
        return text

    def _lanes(self, cursor: Cursor, size: int, values: int, texts: Sequence[int]) -> list[_Lane]:
        return [_Lane(size, values, cursor.rest(), [0] * len(texts))]


class Lanes(Fields):
    """As `fields`, but stretches of records have models of their own, so that threads can share them."""

    least_lanes, max_table_bits = 2, columns.MAX_LANE_BITS

    def _lanes(self, cursor: Cursor, size: int, values: int, texts: Sequence[int]) -> list[_Lane]:
        listed, before = [], [0] * len(texts)
        for _ in range(cursor.varint(1 + size // BYTES_PER_LANE)):
            own_size, own_values = cursor.varint(size), cursor.varint(values)
            listed.append((own_size, own_values, cursor.varint(), before))
            before = [
                had + (total and cursor.varint(total - had)) for had, total in zip(before, texts, strict=True)
            ]
            size, values = size - own_size, values - own_values
        lanes = [_Lane(made, count, cursor.take(length), had) for made, count, length, had in listed]
        return [*lanes, _Lane(size, values, cursor.rest(), before)]


class Columns(_Parsing):
    """Its kernels read and write all of the side information."""

    def code(self, parsed: Parsed, size: int, job: Job) -> bytes | None:
        listed, templates, events, wide_numbers, _ = parsed
        side: bytes | None = job.kernel("fields.column_encoder").encode(
            events, wide_numbers, listed, templates, size
        )
        return side

    def decode(self, side: Bytes, streams: list[Bytes], size: int, job: Job) -> Bytes:
        return job.kernel("fields.column_decoder").decode(side, streams[0], size) if side else streams[0]


FIELDS, LANES, COLUMNS = Fields(), Lanes(), Columns()
