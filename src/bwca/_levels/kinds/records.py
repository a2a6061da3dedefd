"""Records of a fixed width, and arrays of numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from math import inf

from bwca._base.layout import Records
from bwca._levels import costs
from bwca._levels.kinds import parts, plain
from bwca._levels.plan import Bid, Question
from bwca._levels.sample import FIRST_TRIAL_SHARE, HANDICAP, LEAST_TRIAL, SMALL, Coded, Sample, doublings
from bwca._pipeline.detect import shapes
from bwca._pipeline.steps.records import RecordFilter, split
from bwca._pipeline.table import Stage, planned

DOUBT, TREND = 0.075, 0.75
"""A sort learns far more from a long array than an excerpt shows, if few of its values differ."""
STRETCH = 1 << 20
LEAST_RECORDS = 160
"""In an excerpt, which is also at least four times the size that other kinds start with."""
ITEM_WIDTHS = range(3, 17)
"""Of records that may be drawn from a small set of values."""


def _left_by_recurrence(sample: Sample, stride: int, excerpt: bytes, cost: int) -> float:
    """The share of its cost that an excerpt keeps if a sort learns each distinct record once, and then only
    picks one. An excerpt is too short to show that, and planes would hide it."""
    repetition = sample.job.kernel("statistics.measures").repetition
    picked, distinct, rarity = sample.recurrence(stride)
    records, seen = repetition(excerpt, stride, stride, 0)
    if not (distinct and seen):
        return 1
    new = min(distinct * records / (picked * seen), 1)
    pick_share = records * ((distinct << rarity).bit_length() + 2) / 8 / cost
    return min(float(new + (1 - new) * pick_share), 1)


def _shapes(sample: Sample) -> list[Records]:
    """Each with the differences that lower its entropy, and with none, as they may hide patterns."""
    given = [shapes.with_orders(sample.data, Records(0, sample.fields), sample.job)] if sample.fields else []
    found = given or sample.shapes.records
    flat = [
        shape._replace(fields=tuple(field._replace(order=0) for field in shape.fields)) for shape in found
    ]
    return list(dict.fromkeys(found + flat)) if sample.size >= SMALL else found


def _changes(sample: Sample, shape: Records) -> list[tuple[int, Stage | None]]:
    """Two arrays in one file may want other orders of differences."""
    stretches = parts.stretches(sample, STRETCH, shape.stride)
    if len(stretches) < 2 or sample.fields:
        return []
    found = [shapes.with_orders(stretch, shape, sample.job) for stretch in stretches]
    stages = [
        planned("records", RecordFilter(own)) if own != before else None
        for before, own in pairwise([None, *found])
    ]
    return list(zip(map(len, stretches), stages, strict=True))


def _trial(sample: Sample, shape: Records, sorts: bool) -> Callable[[int], float]:
    """A first trial has a fixed handicap. From the second on, part of the change so far is taken to go on."""
    earlier: list[tuple[int, float]] = []

    def trial(size: int) -> float:
        size = max(size, 4 * sample.size // FIRST_TRIAL_SHARE, LEAST_TRIAL, LEAST_RECORDS * shape.stride)
        records, excerpt = sample.excerpt(size, shape.stride), sample.excerpt(size)
        side, (planes,) = split(records, shape, sample.job)
        if sorts:
            coded = Coded(sample.coded_size(planes), len(side))
        elif 4 * (coded := Coded(0, sample.coded_size(planes, ["runs"]) + len(side))).unsorted < len(excerpt):
            return inf  # planes that code so well have patterns, which a sort finds only in a long stream
        earlier.append((len(excerpt), share := sample.share(coded, excerpt)))
        steps, left = doublings(earlier[0][0], len(excerpt)), doublings(len(excerpt), sample.size)
        share += (
            max(TREND * (share - earlier[0][1]) / steps * left, -share / 2)
            if steps
            else HANDICAP * left * share
        )
        if share < 1 and left and sample.size > STRETCH // 4 and shape.stride in ITEM_WIDTHS:
            share /= _left_by_recurrence(sample, shape.stride, records, sample.sorted_size(excerpt))
        return share

    return trial


def bids(sample: Sample) -> Iterator[Bid]:
    for number, shape in enumerate(_shapes(sample)):
        stages = planned("records", RecordFilter(shape)), *plain.repeats(sample, least_size=0)
        time = costs.of_stages(stages)
        kind = "records" if any(field.order for field in shape.fields) else "planes"
        changes = _changes(sample, shape) if kind == "records" else []
        trial = _trial(sample, shape, sorts=True)
        bid = Bid(kind, stages, Question.SORT, time + sample.sort_time, 1, trial, DOUBT)
        yield parts.by_stretch(bid, changes, sample)
        if not number and sample.size >= SMALL:  # noisy measurements gain little from a sort
            time, trial = time + costs.of_coder(sample.level), _trial(sample, shape, sorts=False)
            bid = Bid(f"unsorted {kind}", stages, Question.CODER, time, 1, trial, DOUBT, sorts=False)
            yield parts.by_stretch(bid, changes, sample)
