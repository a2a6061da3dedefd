"""Runs as ranks and lengths, for the coders `quick`, `runs` and `tally`.

The ranks are those of QLFC (Ghido, 2004), as libbsc has them: a run's rank is how many other symbols appear
before its own symbol returns. The decoder keeps the symbols in the order in which they will next appear, so
it knows a run's symbol before it reads anything.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from bwca._errors import CorruptError
from bwca.reference.coders.run_parts import Classes, runs_of
from bwca.reference.support.buffers import Bytes
from bwca.reference.support.varint import Cursor

WIDE = Classes(0, 0, 0, 0, 0, 1, 1, 2, 3, 3, 3, 5, 5, 5, 6, 6)
NARROW = Classes(0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 2, 3, 4, 6, 8)
HEXADECIMAL = Classes(0, 0, 0, 0, 0, 1, 1, 2, 1, 1, 2, 3, 4, 5, 6, 7)
CLASS_SETS = (WIDE, NARROW, HEXADECIMAL)
"""The classes that a segment may choose for its ranks."""
LENGTHS = Classes(0, 0, 0, 0, 1, 1, 1, 1, 2, 3, 4, 5, 6, 7, 8, 0)
SAMPLE_BITS = 15
"""About 2 ** 15 ranks decide on the class set."""


class Run(NamedTuple):
    symbol: int
    rank: int
    length: int


class MovingAverages(NamedTuple):
    """Moving averages of the classes of one symbol's runs."""

    rank: int = 128
    length: int = 0

    def after(self, rank_class: int, length_class: int) -> MovingAverages:
        return MovingAverages(
            self.rank - self.rank // 4 + 4 * rank_class + 2,
            self.length - self.length // 4 + min(8 * length_class + 2, 63),
        )


def _log256(count: int) -> int:
    """256 log2(count). Each squaring gives one more bit."""
    result = count.bit_length() - 1
    count <<= 30 - result
    for _ in range(8):
        count = count * count >> 30
        result = 2 * result + (count >> 31)
        count >>= count >> 31
    return result


def _best_class_set(runs: list[Run]) -> Classes:
    """The set in which a sample of the ranks has the least entropy, extra bits included."""

    def cost(ranks: Classes) -> int:
        totals = Counter(ranks.of(run.rank) for run in runs[:: len(runs) >> SAMPLE_BITS | 1])
        return sum(total * (256 * ranks.bits[k] - _log256(total)) for k, total in totals.items())

    return min(CLASS_SETS, key=cost)


def list_runs(data: Bytes) -> tuple[bytes, Classes, list[Run]]:
    """The segment's header, its classes of ranks, and its runs.

    The ranks are move-to-front, from the last run to the first.
    """
    backwards = runs_of(data)[::-1]
    order = list(dict.fromkeys(symbol for symbol, _ in backwards))
    runs = []
    for symbol, length in backwards:
        rank = order.index(symbol)
        order.insert(0, order.pop(rank))
        runs.append(Run(symbol, max(rank, 1), length))
    runs.reverse()
    ranks = _best_class_set(runs)
    return bytes([len(order) - 1, *order, CLASS_SETS.index(ranks)]), ranks, runs


class Writer:
    """Fills `out` with runs. `cursor` is at the start of the segment."""

    def __init__(self, cursor: Cursor, out: memoryview | bytearray) -> None:
        self._order = list(bytes(cursor.take(cursor.take(1)[0] + 1)).ljust(256, b"\0"))
        class_set = cursor.take(1)[0]
        if class_set >= len(CLASS_SETS):
            raise CorruptError("the coded runs are damaged")
        self.ranks = CLASS_SETS[class_set]
        self._out = out
        self.room = len(out)

    @property
    def symbol(self) -> int:
        """That of the next run."""
        return self._order[0]

    def write(self, rank: int, length: int) -> None:
        if length > self.room:
            raise CorruptError("the coded runs are damaged")
        start = len(self._out) - self.room
        self._out[start : start + length] = bytes([self.symbol]) * length
        self.room -= length
        self._order.insert(rank, self._order.pop(0))
