"""Decides from a survey of a sample which sites become columns, and how their numbers are written."""

from __future__ import annotations

from typing import NamedTuple

from bwca._base.buffers import Bytes
from bwca._pipeline.fields.columns import (
    DECIMAL,
    KEEP_ZEROS,
    KIND_BITS,
    LOWER_HEX,
    MAX_COLUMNS,
    TRIM_TO_DIGIT,
    TRIM_TO_POINT,
    UPPER_HEX,
)
from bwca._pipeline.fields.dialect import Dialect
from bwca._pipeline.job import Job

WINDOW = 1 << 12
LEAST_SAMPLE = 1 << 18
SAMPLED_SHARE = 32
"""One byte in so many is surveyed, beyond the least sample. Each step of effort halves or doubles both."""
LEAST_CHANGES = 4
"""A field that changes less often in the sample stays in its templates."""
MOST_SURPLUS = 0.96
"""So does one that nearly always holds the same: a few more templates cost less time than a column."""
MAX_WIDTH = 63
COMMON_ONE_IN, HEX_ONE_IN, RESHAPED_ONE_IN = 40, 5, 200
"""One field in so many shows a way of writing numbers, such as a leading zero; hex digits; or a new shape."""
FULL_SHARE = 2 / 3
"""Fractions are filled up only if this share of them have all their places."""
LEAST_CLOCK_CHANGES = 32
WHOLE, NESTED, INLINE = range(3)


class Findings(NamedTuple):
    """The counts of the kernel's survey, as _kernels/fields/sites.pxd describes them."""

    fields: int
    changes: int
    surplus: int
    novelties: int
    bare: int
    shape_changes: int
    decimal: int
    lower_hex: int
    upper_hex: int
    zero_led: int
    zero_led_digits: int
    least_digits: int
    most_digits: int
    width: int
    same_width: int
    other_width: int
    minute_clocks: int
    second_clocks: int
    point: int
    zero_ended: int
    point_zero: int
    places: list[int]


class Rule(NamedTuple):
    alphabet: int = DECIMAL
    digits: int = 1
    width: int = 0
    trim: int = KEEP_ZEROS
    fraction: int = 0
    clock: int = 0
    nesting: int = WHOLE


def _trimming(found: Findings) -> tuple[int, int]:
    """How decimals of several lengths are trimmed, and the group that they are filled up to."""
    total = sum(found.places)
    if total in found.places:  # all have equally many
        return KEEP_ZEROS, 0
    common = [places for places, count in enumerate(found.places) if count * COMMON_ONE_IN > total]
    if len(common) < 2 or found.zero_ended * COMMON_ONE_IN > total:
        return KEEP_ZEROS, 0
    most = common[-1]
    # Filling up wastes nothing if the shorter ones lost zeros by chance.
    if found.places[most] < total * FULL_SHARE:
        return KEEP_ZEROS, 0
    trim = TRIM_TO_DIGIT if found.point_zero > found.places[0] else TRIM_TO_POINT
    return trim, found.point << KIND_BITS | most


def _clock(found: Findings) -> int:
    """Groups of sixtieths, for times that are written as 1745 or 174500."""
    if found.changes < LEAST_CLOCK_CHANGES or found.places[0] != found.fields:
        return 0
    if found.minute_clocks == found.fields and found.most_digits == 4:
        return 1
    return 2 if found.second_clocks == found.fields and found.most_digits == 6 else 0


def _number_rule(found: Findings) -> Rule:
    digits = found.most_digits if found.least_digits == found.most_digits else found.zero_led_digits
    digits = digits if found.zero_led * COMMON_ONE_IN >= found.fields and digits else 1
    padded = found.same_width > found.other_width // 2 and found.width <= MAX_WIDTH
    rule = Rule(digits=digits, width=found.width * padded)
    if max(found.lower_hex, found.upper_hex) * HEX_ONE_IN > found.fields:
        digits = found.most_digits if found.least_digits == found.most_digits else digits
        return rule._replace(
            alphabet=LOWER_HEX if found.lower_hex > found.upper_hex else UPPER_HEX, digits=digits
        )
    trim, fraction = _trimming(found)
    return rule._replace(trim=trim, fraction=fraction, clock=_clock(found))


def _nesting(found: Findings) -> int:
    if found.novelties * 2 <= found.changes:  # cells that keep returning are best kept whole
        return WHOLE
    keeps_shape = found.shape_changes * RESHAPED_ONE_IN < found.fields
    return INLINE if keeps_shape and found.bare * 2 < found.fields else NESTED


def _rule(found: Findings) -> Rule | None:
    if found.surplus > MOST_SURPLUS * found.fields:
        return None
    if not found.most_digits:  # a cell or a string
        return Rule(nesting=_nesting(found))
    return _number_rule(found)


def _windows(data: Bytes, size: int) -> list[tuple[int, int]]:
    """About `size` bytes in all. Each starts with a line, if one starts nearby."""
    count = size // WINDOW
    if count * WINDOW >= len(data):
        return [(0, len(data))]
    starts = [len(data) * number // count for number in range(count)]
    starts = [start + bytes(data[start : start + WINDOW // 2]).find(b"\n") + 1 for start in starts]
    return [(start, start + WINDOW) for start in starts]


def site_shares(data: Bytes, dialect: Dialect, size: int, job: Job) -> dict[int, float]:
    """Each varying site's share of the fields in about `size` bytes, by its name."""
    surveyed = job.kernel("fields.field_parser").survey(data, dialect, _windows(data, size), LEAST_CHANGES)
    total = sum(counts[0] for counts in surveyed.values())
    return {name: counts[0] / total for name, counts in surveyed.items()}


def find(data: Bytes, dialect: Dialect, job: Job) -> dict[int, Rule]:
    """The rules of the sites that vary, by their names. Past the limit on columns, the busiest are kept."""
    spans = _windows(data, max(len(data) // SAMPLED_SHARE, LEAST_SAMPLE) << job.effort >> 1)
    surveyed = job.kernel("fields.field_parser").survey(data, dialect, spans, LEAST_CHANGES)
    scalars = len(Findings._fields) - 1
    varying = [
        (Findings._make((*counts[:scalars], counts[scalars:])), name) for name, counts in surveyed.items()
    ]
    varying.sort(reverse=True)
    return {name: rule for found, name in varying[:MAX_COLUMNS] if (rule := _rule(found))}
