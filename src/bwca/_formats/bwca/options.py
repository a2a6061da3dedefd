"""The options of .bwca, checked once, and how its blocks share the threads."""

from __future__ import annotations

from typing import NamedTuple

from bwca._base.parallel import check_threads
from bwca._formats.bwca.frames import MAX_BLOCK_SIZE, MAX_WINDOW
from bwca._io.arguments import DEFAULT_MEMORY_LIMIT as DEFAULT_MEMORY_LIMIT
from bwca._io.arguments import Limits as Limits
from bwca._io.arguments import integer
from bwca._io.arguments import limits as limits
from bwca._levels.settings import DEFAULT_LEVEL, LEVELS
from bwca._pipeline.job import Engine, native
from bwca._pipeline.runner import FIXED_MEMORY, MAX_STAGES
from bwca._pipeline.table import Stage

MEMORY_FACTOR = 7
"""About what a worker holds for each byte of its block, in either direction."""

SMALL_BLOCK = 1 << 15
"""A thread would cost more than it saves on a block under this size."""

QUICK_TO_WRITE, QUICK_TO_READ = 4 << 20, 16 << 20
"""Blocks up to these sizes wait in a queue, since a new thread for each would cost too much of their time."""
LONG_BLOCK = 16 << 20
"""Above this size a block always gets a thread, so that its caller can answer Ctrl-C."""

MIN_WINDOW = 1 << 10
"""A smaller number is most likely meant as a power of two, as zstd takes it."""

DEFAULT_PARITY, MIN_PARITY, MAX_PARITY = 2, 1, 50
"""Percentages. The checksums that find the damage and the least that mends it take most of 1%."""
WHOLE = 10_000

_DEFAULT_WINDOW, _LEAST_DEFAULT_WINDOW = 512 << 20, 64 << 20
_PEAK_MEMORY_FACTOR = 10
"""The most that decoding takes for each byte of a block that a level has encoded."""


class Settings(NamedTuple):
    """How to compress."""

    level: int
    stages: tuple[Stage, ...] | None
    """None leaves the choice to the level."""
    sorter: str
    block_size: int
    threads: int | None
    kernel: Engine = native
    verify: bool = False
    window: int = 0
    """How far back a block may copy from. With 0, blocks are independent."""
    parity: int = 0
    """How much to add, as a share of WHOLE."""


def parity_share(parity: bool | float | None) -> int:
    """A percentage as an integer, so that no rounding decides a byte later on."""
    if parity is None or isinstance(parity, bool):
        parity = DEFAULT_PARITY if parity else 0
    if not hasattr(parity, "__float__"):
        raise TypeError(f"parity must be True or a percentage, not {type(parity).__name__!r}")
    if parity and not MIN_PARITY <= parity <= MAX_PARITY:
        raise ValueError(f"parity is a percentage from {MIN_PARITY} to {MAX_PARITY}, or 0, not {parity}")
    return round(float(parity) * WHOLE / 100)


def _window(long: bool | int | None, block_size: int) -> int:
    if long is None or long is False:
        return 0
    if long is True:
        room = DEFAULT_MEMORY_LIMIT - _PEAK_MEMORY_FACTOR * block_size - 2 * FIXED_MEMORY
        return max(min(room >> 20 << 20, _DEFAULT_WINDOW), _LEAST_DEFAULT_WINDOW)
    return integer("long, a size in bytes,", long, MIN_WINDOW, MAX_WINDOW)


def settings(
    level: int = DEFAULT_LEVEL,
    pipeline: str | None = None,
    block_size: int | None = None,
    threads: int | None = None,
    kernel: Engine = native,
    long: bool | int | None = False,
    parity: bool | float | None = False,
) -> Settings:
    level = integer("level", level, 1, 9)
    stages, sorter = None, "auto"
    if pipeline is not None:
        from bwca._pipeline.parse import parse

        parsed = parse(pipeline)
        stages, sorter = parsed.stages, parsed.sorter
    size = LEVELS[level].block_size if block_size is None else block_size
    threads = check_threads(threads)
    size = integer("block_size", size, 1, MAX_BLOCK_SIZE)
    window = _window(long, size)
    if window and stages and len(stages) == MAX_STAGES:
        raise ValueError(f"long counts as a stage, so the pipeline may have at most {MAX_STAGES - 1} others")
    share = 0 if parity is False else parity_share(parity)
    return Settings(level, stages, sorter, size, threads, kernel, window=window, parity=share)


def share_threads(threads: int, running: int, size: int, more: bool) -> tuple[int, bool]:
    """The threads for a block that starts beside `running` others, and whether its caller should run it.

    The number of blocks is not known ahead, so one with `more` behind it leaves threads free for those.
    """
    if size < SMALL_BLOCK:
        return 1, True
    inline = size <= LONG_BLOCK and (threads == 1 or not (more or running))
    if more:
        return max(1, threads // (2 * running + 2)), inline
    return max(min(threads, 2), threads // (running + 1)), inline
