"""What each level means: a block size, and the stages for a block."""

from __future__ import annotations

from bwca import _pipeline
from bwca._buffers import Bytes
from bwca._choose import choose
from bwca._steps.job import Job
from bwca._steps.table import BY_NAME

DEFAULT_LEVEL = 6
BLOCK_SIZES = {1: 2 << 20, 2: 4 << 20, 3: 8 << 20, 4: 4 << 20, 5: 8 << 20, 6: 16 << 20, 7: 8 << 20, 8: 16 << 20, 9: 64 << 20}
CODERS = BY_NAME["quick"], BY_NAME["runs"], BY_NAME["mix"]
"""By effort, which climbs every three levels."""

REPEATS, WORDS, ALPHABET, BWT = (BY_NAME[name] for name in ("repeats", "words", "alphabet", "bwt"))
SMALL = 1 << 15
"""Below this size, a dictionary or a list of repeats costs more than it saves."""
LARGE = 1 << 20
"""From this size on, text without words gains too little from the alphabet to be worth a pass."""


def _choose_stages(encoder: _pipeline.Encoder, job: Job) -> None:
    size = len(encoder.streams[0])
    choice = choose(encoder.streams[0], job.effort, job)
    if not choice.sort and not choice.filters:
        if not encoder.run(REPEATS, job):
            return
        choice = choose(encoder.streams[0], job.effort, job)
    elif choice.sort and not choice.filters and size >= SMALL:
        encoder.run(REPEATS, job)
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
    encoder.run(CODERS[job.effort], job)


def encode(data: Bytes, level: int, job: Job, watch: _pipeline.Watcher | None = None) -> _pipeline.Block:
    """Choose stages that suit this block, and run them."""
    encoder = _pipeline.Encoder(data, watch)
    _choose_stages(encoder, job._replace(picky=True, effort=(level - 1) // 3))
    return encoder.finish()
