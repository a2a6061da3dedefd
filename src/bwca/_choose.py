"""Looks at samples of a block and names the filters that suit it."""

from __future__ import annotations

from typing import NamedTuple

from bwca._buffers import Bytes
from bwca._steps.job import Job
from bwca._steps.table import BY_NAME, Stage


class Choice(NamedTuple):
    filters: tuple[Stage, ...]
    sort: bool
    """What the filters leave is worth sorting."""
    text: bool
    """It is mostly ASCII or UTF-8."""


def choose(data: Bytes, effort: int, job: Job) -> Choice:
    """`effort` is 0, 1 or 2, from the fastest levels to the smallest."""
    text, patterned, noise, skew = job.kernel("survey").census(data)
    if not patterned + noise:
        return Choice((), True, True)
    if (text + patterned) * 100 <= noise and skew < 40 * noise + 100:
        return Choice((), False, False)
    return Choice((BY_NAME["x86"],), True, text > 3 * (patterned + noise))
