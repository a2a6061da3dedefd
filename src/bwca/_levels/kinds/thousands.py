"""A table as a spreadsheet saves it, with separators of thousands, which make its numbers look unalike."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import product, zip_longest

from bwca._levels import costs
from bwca._levels.plan import OWN_PLAN_GAIN, Bid, Question
from bwca._levels.sample import LEAST_TRIAL, Sample
from bwca._pipeline.table import planned

_GROUP = re.compile(rb',[0-9]{3}(?<=[0-9],...)(?:\.[0-9]+)?["\t;|]')
"""A number with a comma, at the end of a cell."""
_OTHER_GROUP = re.compile(rb'[\t|]-?[0-9]{1,3},[0-9]{3}\b|;"?-?[0-9]{1,3}[,.][0-9]{3}\b')
"""One in the last cell of a row, or with a point in a table with semicolons."""


def _columns(rows: bytes, delimiter: int) -> Iterator[tuple[bytes, ...]]:
    cell = re.compile(rb'(?:^|%b)( ?"[^"]*"|[^%b]*)' % (2 * (re.escape(bytes([delimiter])),)))
    return zip_longest(*map(cell.findall, rows.splitlines()), fillvalue=b"")


def _gains(before: tuple[bytes, ...], after: tuple[bytes, ...], separator: int) -> bool:
    """All its separators go, and none comes. If a point is in every number, it is rather a decimal point."""
    counts = {cell.count(separator) for cell in before if cell}
    is_grouped = any(counts) and (separator != ord(".") or len(counts) > 1)
    is_quoted_alike = len({b'"' in cell for cell in after if cell}) == 1
    return is_grouped and is_quoted_alike and not any(separator in cell for cell in after)


def bids(sample: Sample) -> Iterator[Bid]:
    if sample.after == "thousands" or not (
        _GROUP.search(sample.glance) or _OTHER_GROUP.search(sample.glance)
    ):
        return
    from bwca._pipeline.fields import dialect
    from bwca._pipeline.steps.thousands import QUOTINGS, SEPARATORS, Thousands

    delimiter = dialect.find(sample.data).delimiter
    rows = b"".join(
        each[each.find(b"\n") + 1 : each.rfind(b"\n") + 1] for each in sample.windows(LEAST_TRIAL)
    )
    for step in (Thousands(delimiter, *style) for style in product(SEPARATORS, QUOTINGS)):
        if not step.is_valid or len(swapped := bytes(step.encode(rows, sample.job)[1][0])) == len(rows):
            continue
        pairs = enumerate(zip(_columns(rows, delimiter), _columns(swapped, delimiter), strict=False))
        if places := {place % 64 for place, pair in pairs if _gains(*pair, step.separator)}:
            stage = planned("thousands", step._replace(places=sum(1 << place for place in places)))
            time = costs.PER_BYTE["thousands"] + sample.plain_time / 2
            yield Bid("thousands", (stage,), Question.CONTENT, time, OWN_PLAN_GAIN)
            return
