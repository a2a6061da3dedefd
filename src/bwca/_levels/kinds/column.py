"""The sorted column: the level's coder bids for it, or the nearest that suits it, and so may quicker ones."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from bwca._base.sampling import PIECES, windows
from bwca._levels import costs
from bwca._levels.plan import Bid
from bwca._levels.sample import LEAST_TRIAL, SHORTEST, SMALL, Sample
from bwca._pipeline.steps.run_coders import changes_in
from bwca._pipeline.table import BY_NAME


class _Coder(NamedTuple):
    loss: float
    """Its size on text, less that of `runs`, as a share."""
    least_runs: int = 0
    """Fewer do not earn back what it must store or learn."""
    for_fewer: str = ""
    least_clustering: int = 35
    """`symbols` does better while fewer neighbours in 1000 are equal beyond chance."""


CODERS = {
    "swift": _Coder(0.09, 40_000, "runs"),
    "quick": _Coder(0.03, 100_000, "runs"),
    "tally": _Coder(0, 500_000, "runs"),
    "runs": _Coder(0),
    "mix": _Coder(-0.024, least_clustering=12),
    "lf-mix": _Coder(-0.045, 4000, "mix", least_clustering=12),
    "lf-lanes": _Coder(-0.043, 500_000, "lf-mix", least_clustering=12),
}
MIN_FOR_SWIFT = 3 << 19
"""A shorter block takes little time with `quick`, and with `swift` would be no smaller than bzip2's."""
FEW_SYMBOLS = 32
"""With more, `symbols` takes two steps for most bytes, and is five times as slow as `swift`."""
FULL_SAVING = 1 / 4
"""Where `runs` saves less of a column's length, the coders differ less in proportion."""


def _suited(sample: Sample, runs: int) -> str:
    """The list of `swift` is too short for other scripts, columns of digits, and noisy or unsorted data."""
    name, block = sample.level.coder, sample.block
    if name == "swift":
        is_table = block.dialect and block.dialect.delimiter
        is_noisy = sample.after != "bwt" or runs > (1 - FULL_SAVING) * sample.size
        name = "quick" if block.size < MIN_FOR_SWIFT or is_table or is_noisy or not block.is_latin else name
    while runs < CODERS[name].least_runs:
        name = CODERS[name].for_fewer
    return name


def _spread(sample: Sample, runs: int) -> float:
    """How much the coders differ, against text. On noise they are all alike, and on syllables nearly so."""
    if runs < (1 - FULL_SAVING) * sample.size:
        return 1 / 3 if sample.block.is_syllabic else 1
    excerpt = b"".join(windows(sample.data, 4 * PIECES, sample.first_trial // (2 * PIECES)))
    return min(max(1 - sample.coded_size(excerpt, ["runs"]) / len(excerpt), 0.01) / FULL_SAVING, 1)


def bids(sample: Sample) -> Iterator[Bid]:
    def bid(name: str, loss: float, runs: int) -> Bid:
        return Bid(name, (BY_NAME[name],), None, costs.PER_RUN[name] * runs / sample.size, 1 + loss)

    if sample.size < SHORTEST:
        yield bid("mix", 0, sample.size)
        return
    is_short = sample.size < 2 * LEAST_TRIAL
    if is_short:
        runs = sum(changes_in(sample.data, sample.job))
    else:
        equal, by_chance = sample.job.kernel("statistics.run_counts").clustering(sample.data)
        runs = sample.size * (1000 - equal) // 1000
    suited = _suited(sample, runs)
    if suited == "lf-mix" and runs < SMALL:  # whether it earns back its counts shows only in a full trial
        sizes = {name: sample.coded_size(sample.data, [name]) for name in ("mix", suited)}
        yield from (bid(name, size / sizes["mix"] - 1, runs) for name, size in sizes.items())
        return
    if is_short:
        yield bid(suited, 0, runs)
        return
    spread = _spread(sample, runs)
    yield bid(suited, CODERS[suited].loss * spread, runs)
    for name in ("quick", "tally", "runs", "mix") if spread < 1 else ():
        if costs.PER_RUN[name] < costs.PER_RUN[suited] and runs >= CODERS[name].least_runs:
            yield bid(name, CODERS[name].loss * spread, runs)
    excess = equal - by_chance - CODERS[suited].least_clustering
    if 2 * runs <= sample.size or excess > 0:
        return
    if (
        sample.level.coder != "swift"
        or suited == "runs"
        or len(set(sample.data[:: sample.size // 1024])) <= FEW_SYMBOLS
    ):
        yield bid("symbols", min(CODERS[suited].loss, 0) * spread + excess / 1000, runs)
