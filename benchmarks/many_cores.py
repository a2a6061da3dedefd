"""What limits the use of many cores: the time under the GIL, and a reader at the end of a pipe.

    python benchmarks/many_cores.py gil FILE... [--levels 1 6]
    python benchmarks/many_cores.py pipe LOG...

`gil` needs py-spy. It samples one thread twice, once counting only the samples that hold the GIL. No number
of threads can gain more than one over that share: it is a bound, and no measurement on many cores.
`pipe` joins the logs to 200 MB, and times `bwcat` into a pipe on one thread and on two.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import sysconfig
import tempfile
from functools import partial
from pathlib import Path

from timing import best_times, side_by_side

import bwca

WORKER = """
import sys, time, bwca
data, level = open(sys.argv[1], "rb").read(), int(sys.argv[2])
bwca.decompress(packed := bwca.compress(data, level, threads=1), threads=1)
def measured():
    if sys.argv[3] == "in":
        return bwca.compress(data, level, threads=1)
    return bwca.decompress(packed, threads=1)
end = time.monotonic() + 2
while time.monotonic() < end:
    measured()  # freeing the result is the caller's work
"""
SCRIPTS = Path(sysconfig.get_path("scripts"))
PIPED_SIZE = 200_000_000


def samples(folder: Path, arguments: list[str], *flags: str) -> int:
    record = [SCRIPTS / "py-spy", "record", "--rate", "500", "--format", "raw", "--output", folder / "stacks"]
    subprocess.run([*record, *flags, "--", sys.executable, "-c", WORKER, *arguments], capture_output=True)
    lines = (folder / "stacks").read_text().splitlines()
    return sum(int(line.rpartition(" ")[2]) for line in lines if "measured" in line)


def gil(paths: list[Path], levels: list[str], folder: Path) -> None:
    runs = [(level, way) for level in levels for way in ("in", "out")]
    print(
        "| File |", *(f"Level {level}, {way} |" for level, way in runs), "\n| --- |" + " ---: |" * len(runs)
    )
    for path in paths:
        cells = []
        for run in runs:
            held, every = (samples(folder, [str(path), *run], flag) for flag in ("--gil", "--idle"))
            cells.append(f"{held / every:.0%} (bound {every / max(held, 1):.0f}x) |")
        print(f"| {path.name} |", *cells, flush=True)


def pipe(paths: list[Path], levels: list[str], folder: Path) -> None:
    logs = b"".join(path.read_bytes() for path in paths)
    data, packed = (logs * (PIPED_SIZE // len(logs) + 1))[:PIPED_SIZE], folder / "log.bwca"

    def read(threads: int) -> None:
        with subprocess.Popen([SCRIPTS / "bwcat", f"-T{threads}", packed], stdout=subprocess.PIPE) as reader:
            subprocess.run(["cat"], stdin=reader.stdout, stdout=subprocess.DEVNULL, check=True)

    print("| Level | MB/s on one thread | Two threads | Two commands side by side |\n" + "| ---: " * 4 + "|")
    for level in levels:
        packed.write_bytes(bwca.compress(data, int(level)))
        works = [partial(read, 1), partial(read, 2), partial(side_by_side, partial(read, 1))]
        one, two, both = best_times(dict(enumerate(works)), rounds=7).values()
        print(f"| {level} | {len(data) / one / 1e6:.0f} | {one / two:.2f}x | {2 * one / both:.2f}x |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("measure", choices=["gil", "pipe"])
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--levels", nargs="+", default=["1", "6"], choices=list("123456789"))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        (gil if options.measure == "gil" else pipe)(options.files, options.levels, Path(folder))


if __name__ == "__main__":
    main()
