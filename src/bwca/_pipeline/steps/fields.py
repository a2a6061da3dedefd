"""The two filters for logs and tables. They code the values, as side information; the templates go on."""

from __future__ import annotations

from typing import TYPE_CHECKING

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
MAX_MATURITY = 64
MAX_TABLE_BITS = 17


class _Parsing:
    """`dialect` is given if it has been found already."""

    def __init__(self, dialect: Dialect | None = None) -> None:
        self.dialect = dialect

    def code(self, parsed: Parsed, size: int, job: Job) -> bytes | None:
        """The side information, or None if it takes more room than the `size` bytes that were parsed."""
        raise NotImplementedError

    def encode_in_parts(self, data: Bytes, job: Job) -> tuple[Encoded, list[int]]:
        """The parts of the stream are the templates of each column."""
        from bwca._pipeline.fields import dialect, encoder  # a reader need not load them

        parsed = encoder.parse(data, self.dialect or dialect.find(data), job)
        if parsed and (side := self.code(parsed, len(data), job)):
            return (side, [parsed.templates]), parsed.template_sizes
        return (b"", [data]), [len(data)]

    def encode(self, data: Bytes, job: Job) -> Encoded:
        return self.encode_in_parts(data, job)[0]


class Fields(_Parsing):
    def code(self, parsed: Parsed, size: int, job: Job) -> bytes | None:
        from bwca._pipeline.fields import encoder

        return encoder.code(parsed, encoder.plan(parsed, size, job), size, job)

    def decode(self, side: Bytes, streams: list[Bytes], size: int, job: Job) -> Bytes:
        if not side:
            return streams[0]
        cursor = Cursor(side, "the side information of fields")
        values, maturity = cursor.varint(VALUES_PER_BYTE * size), cursor.varint(MAX_MATURITY)
        table_bits = cursor.varint(min(values.bit_length() + 1, MAX_TABLE_BITS))
        table = columns.read(cursor)
        if not (table and maturity and table_bits > 1) or sum(column.texts for column in table) > min(
            values, size
        ):
            raise CorruptError("fields has side information that is not valid")
        formats, texts, plans = zip(*table, strict=True)
        text: Bytes = job.kernel("fields.field_coder").decode(
            cursor.rest(), streams[0], formats, texts, plans, maturity, table_bits, values, size
        )
        return text


class Columns(_Parsing):
    """Its kernels read and write all of the side information."""

    def code(self, parsed: Parsed, size: int, job: Job) -> bytes | None:
        listed, templates, events, wide_numbers = parsed
        side: bytes | None = job.kernel("fields.column_encoder").encode(events, wide_numbers, listed, templates, size)
        return side

    def decode(self, side: Bytes, streams: list[Bytes], size: int, job: Job) -> Bytes:
        return job.kernel("fields.column_decoder").decode(side, streams[0], size) if side else streams[0]


FIELDS, COLUMNS = Fields(), Columns()
