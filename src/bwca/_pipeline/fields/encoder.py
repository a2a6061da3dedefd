"""Encodes a block: finds its dialect, surveys it, parses it, plans each column, and codes the values."""

from __future__ import annotations

from typing import NamedTuple

from bwca._base.buffers import Bytes
from bwca._base.varint import varints
from bwca._pipeline.fields import columns, dialect, plans, rules
from bwca._pipeline.fields.columns import Column, Format, Plan
from bwca._pipeline.fields.dialect import SWAP_LINE_ENDS
from bwca._pipeline.job import Effort, Job

MATURITIES = {Effort.FAST: 4, Effort.NORMAL: 4, Effort.BEST: 64}
"""The age from which a context predicts a digit alone. Mixing for longer is slower, and codes better."""
TABLE_BITS = {Effort.FAST: 14, Effort.NORMAL: 15, Effort.BEST: 17}
"""Larger tables forget less, and miss the cache more."""


class Parsed(NamedTuple):
    """What the parser gives."""

    columns: list[tuple[tuple[int, ...] | None, int, int]]
    """For each: its format, how many templates it has, and their bytes."""
    templates: bytes
    events: Bytes
    wide_numbers: Bytes

    @property
    def values(self) -> int:
        return len(self.events) // 4

    @property
    def template_sizes(self) -> list[int]:
        """In bytes, for each column."""
        return [size for _, _, size in self.columns]


def parse(data: Bytes, found: dialect.Dialect, job: Job) -> Parsed | None:
    """None if the block has more fields than there is room for."""
    if found.returns_end_lines:  # the parser knows only line feeds
        parsed = parse(bytes(data).translate(SWAP_LINE_ENDS), found._replace(returns_end_lines=False), job)
        return parsed._replace(templates=parsed.templates.translate(SWAP_LINE_ENDS)) if parsed else None
    parts = job.kernel("fields.field_parser").parse(data, found, rules.find(data, found, job))
    return Parsed(*parts) if parts and data else None


def plan(parsed: Parsed, size: int, job: Job) -> list[Plan]:
    return plans.find(parsed.events, parsed.wide_numbers, len(parsed.columns), size, job)


def code(parsed: Parsed, chosen: list[Plan], size: int, job: Job) -> bytes | None:
    """None if the values take more room than the `size` bytes that they came from."""
    formats, counts, _ = zip(*parsed.columns, strict=True)
    maturity, table_bits = MATURITIES[job.effort], min(parsed.values.bit_length() + 1, TABLE_BITS[job.effort])
    coded = job.kernel("fields.field_coder").encode(
        parsed.events, parsed.wide_numbers, formats, chosen, maturity, table_bits, size
    )
    if coded is None:
        return None
    table = list(map(Column, [Format(*form) if form else None for form in formats], counts, chosen))
    return b"".join([varints(parsed.values, maturity, table_bits), columns.describe(table), coded])
