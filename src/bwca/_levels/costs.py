"""Fixed costs in time, from which bids are made. No clock is read, so the bytes are the same on any machine.

Each is in nanoseconds, to write and to read together, as measured on one core of an AMD EPYC.
"""

from __future__ import annotations

from collections.abc import Iterable

from bwca._levels.settings import Level
from bwca._pipeline.table import Stage

PER_BYTE = {
    "bwt": 13,
    "repeats": 0.5,
    "lzp": 4,
    "lz77": 2,
    "brief": 12,
    "alphabet": 1.2,
    "words": 5,
    "phrases": 2,
    "utf16": 3,
    "thousands": 3,
    "fields": 3,
    "columns": 2,
    "prefixes": 2,
    "sqlite": 6,
    "x86": 1,
    "arm64": 1,
    "instructions": 14,
    "records": 3,
    "transpose": 2,
    "picture": 20,
    "sound": 20,
}
"""Of a stage's input."""
PER_RUN = {
    "swift": 17,
    "quick": 24,
    "symbols": 24,
    "tally": 42,
    "runs": 55,
    "mix": 260,
    "lf-mix": 550,
    "lf-lanes": 550,
}
"""Of equal bytes in a coder's input."""
RUNS_PER_BYTE = 0.35
"""In a typical sorted stream."""
SHORTENED_TEXT = 0.7
"""The share of a sort's time that a text takes, with the dictionary that shortens it."""
PER_VALUE, PER_COLUMN = {"fields": 110, "columns": 40}, {"fields": 30_000, "columns": 10_000}
"""That each of these stages codes, and that it plans."""
PER_MODEL = 1_000_000
"""To learn a dictionary, or to fit the predictor of a picture."""


def of_stages(stages: Iterable[Stage]) -> float:
    return sum(PER_BYTE[stage.name] for stage in stages)


def of_coder(level: Level) -> float:
    return PER_RUN[level.coder] * RUNS_PER_BYTE


def of_sort(level: Level) -> float:
    """With the level's coder."""
    return PER_BYTE["bwt"] + of_coder(level)
