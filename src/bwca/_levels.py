"""What each level means: a block size, and the stages for a block."""

from __future__ import annotations

from bwca import _pipeline
from bwca._buffers import Bytes
from bwca._choose import choose
from bwca._steps.job import Job
from bwca._steps.table import BY_NAME

DEFAULT_LEVEL = 6
BLOCK_SIZES = {level: mebibytes << 20 for level, mebibytes in enumerate((1, 2, 4, 4, 8, 16, 16, 32, 64), 1)}
CODERS = BY_NAME["quick"], BY_NAME["runs"], BY_NAME["mix"]
"""By effort, which climbs every three levels."""

REPEATS, WORDS, ALPHABET, BWT = (BY_NAME[name] for name in ("repeats", "words", "alphabet", "bwt"))
TINY = 960
"""Below this size, mixing takes next to no time, and spares the list of symbols that `runs` stores."""
SMALL = 1 << 15
"""Below this size, a dictionary or a list of repeats costs more than it saves."""
LARGE = 1 << 20
"""From this size on, text without words gains too little from the alphabet to be worth a pass."""


def _choose_stages(encoder: _pipeline.Encoder, job: Job) -> None:
    size = len(encoder.streams[0])
    choice = choose(encoder.streams[0], job.effort, job)
    if not choice.filters and (size >= SMALL or not choice.sort):
        encoder.run(REPEATS, job)
        if not choice.text and len(encoder.streams[0]) < size - size // 8:  # what is left may look different
            choice = choose(encoder.streams[0], job.effort, job)
    for stage in choice.filters:
        encoder.run(stage, job)
    if not choice.sort:
        return
    if choice.filters:
        encoder.run(REPEATS, job)
    size = len(encoder.streams[0])
    if choice.text and not (size >= SMALL and encoder.run(WORDS, job)) and (size < LARGE or job.effort == 2):
        encoder.run(ALPHABET, job)
    encoder.run(BWT, job)
    encoder.run(CODERS[2 if job.effort and size < TINY else job.effort], job)


def encode(data: Bytes, level: int, job: Job, watch: _pipeline.Watcher | None = None) -> _pipeline.Block:
    """Choose stages that suit this block, and run them."""
    encoder = _pipeline.Encoder(data, watch)
    _choose_stages(encoder, job._replace(picky=True, effort=(level - 1) // 3))
    return encoder.finish()
