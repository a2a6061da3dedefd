"""Where compressors tend to be weak: a second thread, short texts, and degenerate input.

    python benchmarks/corners.py ../shared/corpus/silesia/dickens

The file should be text, of 10 MB or so.
"""

from __future__ import annotations

import argparse
import bz2
import random
import timeit
from functools import partial
from pathlib import Path

from timing import best_times, side_by_side

import bwca

HARD_SIZE = 32_000_000


def threads(text: bytes, rounds: int) -> None:
    for title, data in (("four blocks", text * 4), ("one block", text)):
        compress = partial(bwca.compress, data, block_size=len(text))
        packed = compress(threads=1)
        if compress(threads=2) != packed or bwca.decompress(packed, threads=2) != data:
            raise SystemExit("two threads changed the result")
        for name, work in (("compress", compress), ("decompress", partial(bwca.decompress, packed))):
            one, two = partial(work, threads=1), partial(work, threads=2)
            best = best_times({"one": one, "two": two, "apart": partial(side_by_side, one)}, rounds)
            print(
                f"two threads, {title}, {name}: {best['one'] / best['two']:.2f}x one thread;",
                f"two separate calls reach {2 * best['one'] / best['apart']:.2f}x",
            )


def short_texts(text: bytes, rounds: int) -> None:
    for size in (100, 1000, 4000, 16_000, 64_000, 256_000):
        data = text[len(text) // 2 :][:size]
        packed = {module: module.compress(data) for module in (bz2, bwca)}
        calls = {(m, "compress"): partial(m.compress, data) for m in packed}
        calls |= {(m, "decompress"): partial(m.decompress, packed[m]) for m in packed}
        repeated = {
            key: partial(timeit.timeit, call, number=100_000 // size + 1) for key, call in calls.items()
        }
        best = best_times(repeated, 2 * rounds)
        ratios = [
            f"{way} takes {best[bwca, way] / best[bz2, way]:.2f}x" for way in ("compress", "decompress")
        ]
        print(
            f"{size:,} bytes beside bz2: {len(packed[bwca]):,} against {len(packed[bz2]):,};",
            ", ".join(ratios),
        )


def hard_inputs(text: bytes, rounds: int) -> None:
    shorter, fibonacci = b"a", b"ab"
    while len(fibonacci) < HARD_SIZE:
        shorter, fibonacci = fibonacci, fibonacci + shorter
    noise = random.Random(0).randbytes(HARD_SIZE)
    inputs = {
        "text": text,
        "zeros": bytes(HARD_SIZE),
        '"ab" repeated': b"ab" * (HARD_SIZE // 2),
        "a Fibonacci word": fibonacci[:HARD_SIZE],
        "random bytes": noise,
        "a random megabyte repeated": noise[:1_000_000] * (HARD_SIZE // 1_000_000),
    }
    packed = {name: bwca.compress(data) for name, data in inputs.items()}
    forth = best_times(
        {name: partial(bwca.compress, data, threads=1) for name, data in inputs.items()}, rounds
    )
    back = best_times(
        {name: partial(bwca.decompress, data, threads=1) for name, data in packed.items()}, rounds
    )
    for name, data in list(inputs.items())[1:]:
        if bwca.decompress(packed[name]) != data:
            raise SystemExit(f"{name} did not come back")
        ratios = [times[name] / len(data) / (times["text"] / len(text)) for times in (forth, back)]
        print(f"{name}: {len(packed[name]):,} bytes; {ratios[0]:.2f}x and {ratios[1]:.2f}x text, per byte")


def main() -> None:
    parts = {"threads": threads, "short": short_texts, "hard": hard_inputs}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("text", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    for name in options.only:
        parts[name](options.text.read_bytes(), options.rounds)


if __name__ == "__main__":
    main()
