"""Encodes a block: surveys it, parses it, plans each column, and codes the values."""

from __future__ import annotations

from itertools import compress, pairwise
from typing import Any, NamedTuple

from bwca._base.buffers import Bytes
from bwca._base.varint import varints
from bwca._pipeline.fields import columns, dialect, rules
from bwca._pipeline.fields.columns import LAST_NUMBER, RECORDS, SOURCES_EACH, Column, Format, Plan
from bwca._pipeline.fields.dialect import SWAP_LINE_ENDS
from bwca._pipeline.job import Effort, Job

LANE = 1 << 22
"""Bytes, about, that one thread takes. A block of half as many already has two lanes."""
MOST_LANES = 16
"""Each counts the templates of all before it."""
DENSE = 12
"""Lines with a value in so few bytes count as dense."""
LEAST_SAMPLE = 1 << 16
"""Values from which the plans are found, and at most eight times as many."""


class Budget(NamedTuple):
    sampled_share: int
    """One value in so many is sampled."""
    changes_per_row: int
    bytes_per_row: int
    """All searches together read a row for so many changes of a value or bytes, whichever gives fewer.
    A short block gets up to twice as many for its changes."""
    neighbours: int
    miss_price: int
    """What the time for a value that was not guessed is worth, in sixteenths of a bit."""
    key_price: int
    maturity: int
    """The age from which a context predicts a digit alone. Mixing for longer is slower, and codes better."""
    table_bits: int
    """Larger tables forget less, and miss the cache more."""


BUDGETS = {
    Effort.FAST: Budget(16, 48, 1024, neighbours=9, miss_price=24, key_price=4, maturity=4, table_bits=14),
    Effort.NORMAL: Budget(8, 24, 256, neighbours=12, miss_price=24, key_price=5, maturity=4, table_bits=15),
    Effort.BEST: Budget(1, 1, 24, neighbours=19, miss_price=1, key_price=0, maturity=64, table_bits=17),
}


class Parsed(NamedTuple):
    """What the parser gives."""

    columns: list[tuple[tuple[int, ...] | None, int, int]]
    """For each: its format, how many templates it has, and their bytes."""
    templates: bytes
    events: Bytes
    wide_numbers: Bytes
    lanes: list[tuple[int, int]]
    """The bytes and the values up to the end of each."""

    @property
    def values(self) -> int:
        return len(self.events) // 4

    @property
    def is_dense(self) -> bool:
        return DENSE * self.values > self.lanes[-1][0]

    @property
    def template_sizes(self) -> list[int]:
        """In bytes, for each column."""
        return [size for _, _, size in self.columns]


def _lane_ends(data: Bytes, found: dialect.Dialect, least_lanes: int) -> list[int]:
    """Each ends with a record, if one ends nearby. Their count is even, which suits any count of cores."""
    count = max(min(2 * round(len(data) / LANE / 2), MOST_LANES), 2 if 2 * len(data) >= LANE else least_lanes)
    opening = b"\n@" if found == dialect.FASTQ else b"\n"
    places = (len(data) * number // count for number in range(1, count))
    ends = {at + bytes(data[at : at + rules.WINDOW]).find(opening) + 1 for at in places}
    return sorted(ends - {0} | {len(data)})


def parse(data: Bytes, found: dialect.Dialect, job: Job, least_lanes: int = 1) -> Parsed | None:
    """None if the block has more fields than there is room for."""
    if found.returns_end_lines:  # the parser knows only line feeds
        swapped = bytes(data).translate(SWAP_LINE_ENDS)
        parsed = parse(swapped, found._replace(returns_end_lines=False), job, least_lanes)
        return parsed._replace(templates=parsed.templates.translate(SWAP_LINE_ENDS)) if parsed else None
    ends, by_site = _lane_ends(data, found, least_lanes), rules.find(data, found, job)
    parts = job.kernel("fields.field_parser").parse(data, found, by_site, ends, job.threads, job.map)
    return Parsed(*parts) if parts and data else None


def plans_without_search(parsed: Parsed) -> list[Plan]:
    """Each number is predicted by the last of its column. That is enough for a first trial."""
    return [Plan(SOURCES_EACH * (RECORDS + place) + LAST_NUMBER) for place in range(len(parsed.columns))]


def plan(parsed: Parsed, size: int, job: Job) -> list[Plan]:
    budget = BUDGETS[job.effort]
    sampled = min(max(parsed.values // budget.sampled_share, LEAST_SAMPLE), 8 * LEAST_SAMPLE)
    stride = -(-parsed.values // sampled)
    rows = stride, -(-budget.changes_per_row * min(stride + 1, 4) // 4), size // budget.bytes_per_row
    given = *rows, budget.neighbours, budget.miss_price, budget.key_price, job.effort == Effort.BEST
    threads = job.threads if len(parsed.lanes) > 1 else 1
    found = job.kernel("fields.field_plans").find(
        parsed.events, parsed.wide_numbers, len(parsed.columns), given, threads, job.map
    )
    return [Plan._make(fields) if fields else Plan() for fields in found]


def code(parsed: Parsed, chosen: list[Plan], size: int, job: Job, in_lanes: bool = False) -> bytes | None:
    """None if the values take more room than the `size` bytes that they came from."""
    formats, counts, _ = zip(*parsed.columns, strict=True)
    budget, encode = BUDGETS[job.effort], job.kernel("fields.field_coder").encode
    bits = min(parsed.values.bit_length() + 1, budget.table_bits)
    if in_lanes:  # each has tables to clear, and only dense lines have contexts enough to fill large ones
        bits = min(bits, columns.MAX_LANE_BITS - 2 * (not parsed.is_dense))
    lanes = list(pairwise([(0, 0), *(parsed.lanes if in_lanes else parsed.lanes[-1:])]))

    def code_lane(lane: tuple[tuple[int, int], tuple[int, int]]) -> Any:
        (start, first), (end, last) = lane
        room = min(size, 2 * (end - start) + rules.WINDOW)
        return encode(
            parsed.events, parsed.wide_numbers, first, last, formats, chosen, budget.maturity, bits, room
        )

    codes, new_texts = zip(*job.map(code_lane, lanes), strict=True)
    if None in codes:
        return None
    table = list(map(Column, [Format(*form) if form else None for form in formats], counts, chosen))
    parts = [varints(parsed.values, budget.maturity, bits), columns.describe(table)]
    if in_lanes:
        parts.append(varints(len(lanes) - 1))
    for ((start, first), (end, last)), coded, texts in zip(lanes[:-1], codes, new_texts, strict=False):
        parts.append(varints(end - start, last - first, len(coded), *compress(texts, counts)))
    return b"".join([*parts, *codes])
