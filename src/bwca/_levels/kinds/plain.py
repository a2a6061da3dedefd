"""The plain sort, which bids for any stream: long repeats are taken out, and the rest is sorted as it is."""

from __future__ import annotations

from collections.abc import Iterator

from bwca._levels import costs
from bwca._levels.plan import OWN_PLAN_GAIN, Bid, Question
from bwca._levels.sample import SHORTEST, SMALL, TINY, Coded, Sample
from bwca._pipeline.job import Effort
from bwca._pipeline.table import BY_NAME, Stage, planned

ALPHABET, BRIEF, BWT, LZP, MIX = (BY_NAME[name] for name in ("alphabet", "brief", "bwt", "lzp", "mix"))

MIN_REPEAT = {"swift": 128, "quick": 512, "tally": 512, "mix": 512, "lf-lanes": 2048}
"""The better the coder, the longer a repeat must be for a copy to cost less than sorting it."""
MIN_RARE_REPEAT = 160
"""The same for a string that occurs just twice."""
FEW_LETTERS = 64
"""On fewer, `alphabet` does not earn its two bytes."""
_PRINTABLE = b"\t\n\r" + bytes(range(32, 127))


def repeats(sample: Sample, shrunk: int = 1, least_size: int = SMALL) -> tuple[Stage, ...]:
    """The stage, unless the stream is small. A dictionary before it has `shrunk` each repeat so much."""
    if sample.size < least_size:
        return ()
    from bwca._pipeline.steps.repeats import Repeats

    return (planned("repeats", Repeats(MIN_REPEAT[sample.level.coder] // shrunk, MIN_RARE_REPEAT // shrunk)),)


def _is_brief(sample: Sample) -> bool:
    """Short text in ASCII. On few different bytes, as in digits or DNA, `mix` soon does better."""
    if sample.size >= TINY // 4:
        return False
    text = bytes(sample.data)
    is_varied = sample.size < FEW_LETTERS or len(set(text)) > FEW_LETTERS // 3
    return is_varied and 16 * len(text.translate(None, _PRINTABLE)) <= sample.size


def content(sample: Sample) -> Iterator[Bid]:
    """A small stream has nothing to shorten it, so its bid answers the later questions too."""
    if _is_brief(sample):
        yield Bid("brief", (BRIEF,), None, costs.PER_BYTE["brief"])
        return
    time = sample.plain_time
    if sample.size >= SMALL:
        yield Bid("plain", (), Question.SHORTENING, time)
        return
    stages = (ALPHABET, BWT) if sample.is_text and sample.size >= FEW_LETTERS else (BWT,)
    yield (
        Bid("plain", stages, Question.CODER, time)
        if sample.size >= SHORTEST
        else Bid("plain", (*stages, MIX), None, time)
    )


def shortening(sample: Sample) -> Iterator[Bid]:
    """Where most of a stream is copies, they go first, and what is left is looked at anew."""
    yield Bid("plain", () if sample.after == "repeats" else repeats(sample), Question.SORT, sample.sort_time)
    if sample.size >= SMALL and not sample.after and (left := sample.left_by_copies(0)) <= 1 / 2:
        yield Bid("copies", repeats(sample), Question.CONTENT, sample.sort_time * left, OWN_PLAN_GAIN)


def _may_gain_from_lzp(sample: Sample) -> bool:
    """`lf-mix` finds for itself what `lzp` would, except in text of other scripts."""
    if sample.level.effort != Effort.BEST or sample.size < SMALL:
        return False
    if sample.level.coder == "lf-lanes" and sample.block.is_latin:
        return False
    return sample.coded_size(sample.data, ["lzp"]) < sample.size


def sort(sample: Sample) -> Iterator[Bid]:
    yield Bid("plain", (BWT,), Question.CODER, sample.sort_time)
    if not _may_gain_from_lzp(sample):
        return

    def trial(size: int) -> float:
        excerpt = sample.excerpt(size)
        return sample.share(Coded(sample.coded_size(excerpt, ("lzp", "bwt", "runs"))), excerpt)

    yield Bid("predicted", (LZP, BWT), Question.CODER, sample.sort_time + costs.PER_BYTE["lzp"], trial=trial)
