"""Sends a stream through `bwca | bwca -d`, and then one ten times as long.

Memory should stay flat, and time should grow tenfold. Needs POSIX.

    python benchmarks/streaming.py 5G [FLAG]...

Flags go to both commands; the default is -1.
"""

from __future__ import annotations

import argparse
import os
import random
import subprocess
import sys
import threading
import time
import zlib
from collections.abc import Iterator
from typing import IO, NamedTuple

CHUNK = 1 << 20
UNITS = {"K": 10**3, "M": 10**6, "G": 10**9}


class Run(NamedTuple):
    seconds: float
    processor_seconds: float
    peaks: list[int]


def chunks(size: int) -> Iterator[bytes]:
    """Cheap to make and to compress, and no two blocks alike: a few fresh log lines, then stock ones."""
    rng = random.Random(0)
    stock = b"".join(
        b"GET /item/%d 200 %d\n" % (rng.randrange(999), rng.randrange(9999)) for _ in range(2000)
    )
    stock *= CHUNK // len(stock) + 1
    for start in range(0, size, CHUNK):
        fresh = b"".join(
            b"%d worker %d took %d ms\n" % (start + n, n % 7, rng.randrange(500)) for n in range(200)
        )
        yield (fresh + stock)[: min(CHUNK, size - start)]


def send(pipe: IO[bytes], size: int, checksums: list[int]) -> None:
    checksum = 0
    with pipe:
        for chunk in chunks(size):
            checksum = zlib.crc32(chunk, checksum)
            pipe.write(chunk)
    checksums.append(checksum)


def round_trip(size: int, flags: list[str]) -> Run:
    command = [sys.executable, "-m", "bwca", *flags]
    started = time.perf_counter()
    packer = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    unpacker = subprocess.Popen([*command, "-d"], stdin=packer.stdout, stdout=subprocess.PIPE)
    assert packer.stdout and unpacker.stdout
    packer.stdout.close()
    sent: list[int] = []
    sender = threading.Thread(target=send, args=(packer.stdin, size, sent), daemon=True)
    sender.start()
    received = checksum = 0
    while chunk := unpacker.stdout.read(CHUNK):
        received, checksum = received + len(chunk), zlib.crc32(chunk, checksum)
    sender.join()
    ends = [os.wait4(process.pid, 0) for process in (packer, unpacker)]
    if any(status for _, status, _ in ends) or (received, [checksum]) != (size, sent):
        sys.exit("the stream did not come back as it was sent")
    return Run(
        time.perf_counter() - started,
        sum(usage.ru_utime + usage.ru_stime for *_, usage in ends),
        [usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) for *_, usage in ends],
    )


def byte_count(text: str) -> int:
    unit = text[-1:].upper()
    return int(float(text[:-1]) * UNITS[unit]) if unit in UNITS else int(text)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("size", type=byte_count, help="bytes in the longer stream, such as 500M or 5G")
    parser.add_argument("flags", nargs=argparse.REMAINDER)
    arguments = parser.parse_args()
    print("| Input, MB | Seconds | CPU seconds | MB/s | Peak of `bwca`, MB | Peak of `bwca -d`, MB |")
    print("| --- " * 6 + "|")
    runs = []
    for size in (arguments.size // 10, arguments.size):
        runs.append(run := round_trip(size, arguments.flags or ["-1"]))
        figures = (size / 1e6, run.seconds, run.processor_seconds, size / 1e6 / run.seconds)
        cells = [f"{figure:,.1f}" for figure in (*figures, *(peak / 1e6 for peak in run.peaks))]
        print(f"| {' | '.join(cells)} |", flush=True)
    short, long = runs
    print(
        f"\nTen times the input took {long.seconds / short.seconds:.1f} times as long, "
        f"{long.processor_seconds / short.processor_seconds:.1f} times the CPU time, "
        f"and {sum(long.peaks) / sum(short.peaks):.2f} times the memory."
    )


if __name__ == "__main__":
    main()
