"""The one test for noise: how little a sort would gain, judged without one."""

from __future__ import annotations

from typing import NamedTuple

from bwca._base.buffers import Bytes
from bwca._pipeline.job import Job

SPACING, LEAST_WINDOWS = 8192, 16
PAIRS_FOR_ALL = 5600
"""Coding a window of noise gains about one part in so many for each equal pair of bytes beyond chance."""
STRING, STRINGS_BITS = 16, 13
"""Repeats are sought among about 2 ** 13 strings of this length."""


class Census(NamedTuple):
    """How many short windows hold text, a pattern and noise."""

    text: int
    patterned: int
    noise: int
    excess_pairs: int
    """Of equal bytes in the windows of noise, beyond chance."""

    @property
    def windows(self) -> int:
        return self.text + self.patterned + self.noise

    @property
    def sorted_share(self) -> float:
        """About the least that a sort would leave, copies apart. Any window but noise counts as free."""
        return (self.noise - max(self.excess_pairs, 0) / PAIRS_FOR_ALL) / self.windows


def census(data: Bytes, job: Job) -> Census:
    """Only where nearly all is noise must the share be exact. So a first count takes few windows."""
    count, most = job.kernel("statistics.survey").census, max(len(data) // SPACING, LEAST_WINDOWS)
    found = Census(*count(data, min(most, 4 * LEAST_WINDOWS)))
    needs_more = most > 4 * LEAST_WINDOWS and found.sorted_share > 7 / 8
    return Census(*count(data, most)) if needs_more else found


def is_noise(data: Bytes, least_share: float, job: Job) -> bool:
    """Whether a sort would leave at least that share, with copies too."""
    if (share := census(data, job).sorted_share) < least_share:
        return False
    rarity = max(len(data).bit_length() - STRINGS_BITS, 0)
    picked, distinct = job.kernel("statistics.measures").repetition(data, 1, STRING, rarity)
    return bool(share * distinct >= least_share * picked)
