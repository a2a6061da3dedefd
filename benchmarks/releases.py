"""This build beside another release: sizes, and speeds on one thread, for each file and each folder.

python benchmarks/releases.py OTHER/bin/python ../shared/corpus/silesia --levels 1 6

Each release runs in a process of its own, and both are pinned to the same processor where the system allows
it. They take turns, and the least processor time of several rounds counts. A speed above 1x is faster here,
and a size below 1x is smaller here. "over .bz2" compares decompression with this build's `bwca.bz2`.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

WORKER = """
import sys, time
import bwca, bwca.bz2

for request in sys.stdin:
    level, path = request.rstrip("\\n").split(" ", 1)
    codec, level = (bwca.bz2, 9) if level == "bz2" else (bwca, int(level))
    with open(path, "rb") as file:
        data = file.read()
    start = time.process_time()
    packed = codec.compress(data, level, threads=1)
    middle = time.process_time()
    restored = codec.decompress(packed, threads=1)
    end = time.process_time()
    if restored != data:
        sys.exit(f"{path} does not come back")
    print(len(packed), middle - start, end - middle, flush=True)
    del data, packed, restored
"""
SHORTEST_TIME = 1e-7
"""Stands in for a time that the clock is too coarse to show."""


class Result(NamedTuple):
    size: int
    compress: float
    decompress: float


class Release:
    def __init__(self, python: str) -> None:
        self._process = subprocess.Popen(
            [python, "-c", WORKER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    def measure(self, level: str, path: Path) -> Result:
        assert self._process.stdin and self._process.stdout
        print(level, path, file=self._process.stdin, flush=True)
        if not (answer := self._process.stdout.readline()):
            raise SystemExit(f"a release failed on {path} at level {level}")
        size, *times = answer.split()
        return Result(int(size), *(max(float(seconds), SHORTEST_TIME) for seconds in times))

    def close(self) -> None:
        self._process.communicate()


def best_results(contestants: list[tuple[Release, str]], path: Path, rounds: int) -> list[Result]:
    taken = [[release.measure(level, path) for release, level in contestants] for _ in range(rounds)]
    return [Result(*map(min, zip(*results, strict=True))) for results in zip(*taken, strict=True)]


def show(name: str, length: int, results: list[Result]) -> None:
    ours, theirs, *bz2 = results
    cells = [
        f"{ours.size:,}",
        f"{ours.size / theirs.size:.3f}x",
        f"{length / ours.compress / 1e6:.1f}",
        f"{theirs.compress / ours.compress:.2f}x",
        f"{length / ours.decompress / 1e6:.1f}",
        f"{theirs.decompress / ours.decompress:.2f}x",
    ]
    for other in bz2:
        cells += [f"{ours.size / other.size:.3f}x", f"{other.decompress / ours.decompress:.2f}x"]
    show_row(name, cells)


def show_row(name: str, cells: list[str]) -> None:
    print(f"{name[:20]:20}" + "".join(f"{cell:>12}" for cell in cells), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("python", help="an interpreter in which the other release is installed")
    parser.add_argument("paths", nargs="+", type=Path, help="folders, or single files")
    parser.add_argument("--levels", nargs="+", default=["1", "6"], choices=list("123456789"))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--bz2", action="store_true", help="also compare with bwca.bz2")
    options = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    ours, theirs = Release(sys.executable), Release(options.python)
    heads = ["bytes", "size", "MB/s in", "speed in", "MB/s out", "speed out"]
    try:
        for level in options.levels:
            contestants = [(ours, level), (theirs, level)] + [(ours, "bz2")] * options.bz2
            show_row(f"Level {level}", heads + ["of .bz2", "over .bz2"] * options.bz2)
            for path in options.paths:
                files = sorted(file for file in path.iterdir() if file.is_file()) if path.is_dir() else [path]
                rows = []
                for file in files:
                    rows.append(best_results(contestants, file, options.rounds))
                    show(file.name, file.stat().st_size, rows[-1])
                if len(files) > 1:
                    totals = [Result(*map(sum, zip(*each, strict=True))) for each in zip(*rows, strict=True)]
                    show(f"all of {path.name}", sum(file.stat().st_size for file in files), totals)
    finally:
        ours.close()
        theirs.close()


if __name__ == "__main__":
    main()
