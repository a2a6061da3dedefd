"""Noise, which is stored at once but for its long repeats; and noise between headers, as in a zip file.

Storing has no trial: an excerpt of compressed data seldom shows what is gained on the whole. But nearly all
of that comes from short copies, which `lz77` finds as well as a sort does.
"""

from __future__ import annotations

from collections.abc import Iterator

from bwca._levels import costs
from bwca._levels.plan import Bid
from bwca._levels.sample import HANDICAP, SMALL, Coded, Form, Sample
from bwca._pipeline.job import Effort
from bwca._pipeline.steps.run_coders import LZ77_SEGMENT
from bwca._pipeline.table import BY_NAME, Stage

MOST_GAIN = 0.2
"""Where a sort saves more of an excerpt, `lz77` is far behind."""
LEARNING = 0.5
"""For each doubling of the length, a sort gains this share of what it gained on the excerpt."""


def _repeats(sample: Sample, may_pay: bool) -> tuple[Stage, ...]:
    return (BY_NAME["repeats"],) if may_pay and max(sample.copies, default=0) > 1 else ()


def bids(sample: Sample) -> Iterator[Bid]:
    """A stream that is no noise is taken to sort to half its size. If it does not shrink, it is stored.

    The samples of a loud tone pass for noise, so sound and arrays are never taken for it.
    """
    has_samples = sample.job.item_size > 1 or bytes(sample.data[8:12]) == b"WAVE"
    left = 0 if has_samples else sample.census.sorted_share
    stages = _repeats(sample, left > 1 / 2)
    yield Bid("stored", stages, None, costs.of_stages(stages), 1 / max(left, 1 / 2), sorts=False)


def with_headers(sample: Sample) -> Iterator[Bid]:
    """The more a sort makes of an excerpt, the more it will learn from the whole.

    That goes above all for the better coders, on measurements whose last digits are noise. The excerpt
    of a short stream shows too little of that. A dense stream whose windows are mostly noise needs no trial.
    """
    share, is_patterned = 1.0, sample.census.sorted_share < 1 / 2
    if is_patterned and sample.size < 4 * SMALL:
        return
    if is_patterned or sample.form != Form.DENSE:
        if sample.entropy < 8 * (1 - MOST_GAIN):
            return
        excerpt = sample.excerpt(sample.first_trial)
        if (gain := max(1 - sample.sorted_size(excerpt) / len(excerpt), 0)) > MOST_GAIN:
            return
        learns = is_patterned and (sample.level.effort != Effort.FAST or sample.shapes.records)
        coded = Coded(sample.coded_size(excerpt, ["lz77"]))
        share = sample.share(coded, excerpt, gain * (LEARNING if learns else HANDICAP))
    stages = *_repeats(sample, sample.size > LZ77_SEGMENT // 4), BY_NAME["lz77"]
    yield Bid("mostly noise", stages, None, costs.of_stages(stages), share, sorts=False)
