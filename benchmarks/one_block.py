"""How much more threads gain on a single block: in the sort alone, in `compress` and in `decompress`.

    python benchmarks/one_block.py FILE ... [--level 6] [--threads 2 4 8]

Each file gives its first 16 MiB. Times are by the clock, so the machine must be quiet. "Side by side" is two
separate calls at once, which is the most that two threads can gain on this machine.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from timing import best_times, side_by_side

import bwca
from bwca._pipeline.job import Job
from bwca._pipeline.steps.sorts import BWT

BLOCK_SIZE = 16 << 20


def sort(data: bytes, threads: int) -> object:
    return BWT.encode(data, Job(threads=threads))


def row(work: Callable[..., object], size: int, counts: list[int], rounds: int) -> list[str]:
    """MB/s on one thread, and then the gains over that."""
    contestants: dict[int, Callable[[], object]] = {
        count: partial(work, threads=count) for count in (1, *counts)
    }
    contestants[0] = partial(side_by_side, contestants[1])
    seconds = best_times(contestants, rounds)
    gains = [*(seconds[1] / seconds[count] for count in counts), 2 * seconds[1] / seconds[0]]
    return [f"{size / seconds[1] / 1e6:.1f}", *(f"{gain:.2f}x" for gain in gains)]


def main() -> None:
    parser = argparse.ArgumentParser(description="Time one block on more and more threads.")
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--level", type=int, default=6)
    parser.add_argument("--threads", type=int, nargs="+", default=[2], help="counts to try (default: 2)")
    parser.add_argument("--rounds", type=int, default=3, help="turns for each count (default: 3)")
    arguments = parser.parse_args()
    if min(arguments.threads) < 2 or arguments.rounds < 1:
        parser.error("--threads must be at least 2, and --rounds at least 1")
    headings = ["File", "Work", "MB/s", *(f"{count} threads" for count in arguments.threads), "Side by side"]
    print("|", " | ".join(headings), "|\n|" + " --- |" * len(headings))
    for path in arguments.files:
        with path.open("rb") as file:
            data = file.read(BLOCK_SIZE)
        compress = partial(bwca.compress, data, arguments.level, block_size=BLOCK_SIZE)
        for work in (partial(sort, data), compress, partial(bwca.decompress, compress())):
            cells = row(work, len(data), arguments.threads, arguments.rounds)
            print("|", " | ".join([path.name, work.func.__name__, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
