"""The default coder: each run is a rank and a length, coded by adaptive models on the range variant of ANS.

A run's rank is how many other symbols appear before its own symbol returns. The decoder keeps the symbols
in the order in which they will next appear, so it knows a run's symbol before it reads anything.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from bwca._buffers import Bytes
from bwca._errors import CorruptError
from bwca._varint import Cursor
from bwca.reference.run_parts import LENGTH_GRADES, LENGTHS, LONG_CLASS, RANK_GRADES, Classes, grade, runs_of

RANKS = Classes(0, 0, 0, 0, 0, 0, 0, 1, 1, 2, 3, 3, 4, 4, 6, 7)
HABIT_GRADES = (1, 3, 8)
CHUNK = 1 << 15
LEAST_STATE = 1 << 24
TOTAL = 1 << 15
FIRST_RANKS = (
    5600,
    9400,
    12200,
    14400,
    16200,
    17700,
    19000,
    21200,
    22900,
    25500,
    28600,
    30300,
    31800,
    32300,
    32650,
)
FIRST_LENGTHS = (
    21000,
    26400,
    28700,
    29900,
    30600,
    31100,
    31600,
    32100,
    32330,
    32530,
    32620,
    32700,
    32735,
    32750,
    32758,
)
TARGETS = [[lane + 1 + (32751 if lane >= chosen else 0) for lane in range(15)] for chosen in range(16)]

Code = Callable[[Classes, list[int]], int]
"""Writes or reads one number, given the 17 bounds of its classes, and returns it."""


class Distribution:
    """Running totals over 16 classes. It learns fast while it is new."""

    def __init__(self, totals: tuple[int, ...], rate: int) -> None:
        self.totals = list(totals)
        self.rate = rate
        self.boost = 5000

    def learn(self, chosen: int) -> None:
        rate = self.rate + self.boost
        self.totals = [
            old + ((new - old) * rate >> 16) for old, new in zip(self.totals, TARGETS[chosen], strict=True)
        ]
        self.boost += -self.boost * rate >> 16


Table = defaultdict[object, Distribution]


def _tables(totals: tuple[int, ...], *rates: int) -> list[Table]:
    return [defaultdict(partial(Distribution, totals, rate)) for rate in rates]


def _code_number(code: Code, classes: Classes, tables: list[Table], contexts: list[object]) -> int:
    """Each further context is averaged with those before it."""
    chosen = [table[context] for table, context in zip(tables, contexts, strict=False)]
    totals = chosen[0].totals
    for other in chosen[1:]:
        totals = [(a + b + 1) >> 1 for a, b in zip(totals, other.totals, strict=True)]
    number = code(classes, [0, *totals, TOTAL - 1])
    for distribution in chosen:
        distribution.learn(classes.of(number))
    return number


class Model:
    def __init__(self, contexts: int) -> None:
        self.deep = contexts > 1
        self.rank_tables = _tables(FIRST_RANKS, 500, 1000, 2000)[:contexts]
        self.length_tables = _tables(FIRST_LENGTHS, 500, 500, 1000)[:contexts]
        self.rank_habits = [128] * 256  # for each symbol, a moving average of its classes, in sixteenths
        self.length_habits = [0] * 256
        self.start_chunk()

    def start_chunk(self) -> None:
        self.last_rank = self.rank_before = self.last_length = 0  # all grades

    def code_run(self, symbol: int, code: Code) -> tuple[int, int]:
        rank_habit, length_habit = self.rank_habits[symbol] >> 4, self.length_habits[symbol] >> 4
        usual_rank, usual_length = grade(rank_habit, RANK_GRADES), grade(length_habit, HABIT_GRADES)
        contexts: list[object]
        contexts = [
            (rank_habit, self.deep and self.rank_before),
            (self.last_rank, usual_rank, usual_length),
            symbol,
        ]
        rank = _code_number(code, RANKS, self.rank_tables, contexts)
        self.rank_before, self.last_rank = self.last_rank, grade(RANKS.of(rank), RANK_GRADES)
        contexts = [(usual_rank, length_habit), (self.last_rank, usual_length, self.last_length), symbol]
        length = _code_number(code, LENGTHS, self.length_tables, contexts)
        self.last_length = grade(LENGTHS.of(length), LENGTH_GRADES)
        self.rank_habits[symbol] = self.rank_habits[symbol] // 2 + 8 * RANKS.of(rank) + 4
        self.length_habits[symbol] = self.length_habits[symbol] // 2 + min(16 * LENGTHS.of(length) + 4, 128)
        return rank, length


def _rank_runs(symbols: list[int]) -> tuple[list[int], list[int]]:
    """Move-to-front from the last run to the first. Gives the ranks, and the list as it then stands."""
    order = list(dict.fromkeys(reversed(symbols)))
    ranks = []
    for symbol in reversed(symbols):
        ranks.append(order.index(symbol))
        order.insert(0, order.pop(ranks[-1]))
    return [*ranks[:0:-1], 1], order


def _encode_chunk(model: Model, runs: list[tuple[int, int, int]]) -> bytes:
    numbers = iter([number for _, rank, length in runs for number in (rank, length)])
    steps = []

    def note(classes: Classes, bounds: list[int]) -> int:
        steps.append((classes, bounds, next(numbers)))
        return steps[-1][2]

    model.start_chunk()
    for symbol, _, _ in runs:
        model.code_run(symbol, note)

    backwards = bytearray()  # what ANS writes last is read first
    states = {RANKS: LEAST_STATE, LENGTHS: LEAST_STATE}
    for classes, bounds, number in reversed(steps):
        chosen = classes.of(number)
        extra, bits = number - classes.first[chosen], classes.bits[chosen]
        if classes is LENGTHS and chosen == LONG_CLASS:
            backwards += extra.to_bytes(4, "big")
            extra = 0
        state, share = states[classes], bounds[chosen + 1] - bounds[chosen]
        spilled = bytearray()
        while state >= share << (17 - bits):
            spilled.append(state & 255)
            state >>= 8
        backwards += spilled[::-1]
        quotient, remainder = divmod(state << bits | extra, share)
        states[classes] = quotient * TOTAL + bounds[chosen] + remainder
    return b"".join(state.to_bytes(4, "little") for state in states.values()) + backwards[::-1]


def encode(data: Bytes, contexts: int) -> Bytes | None:
    """Code with 1 or 3 contexts. None if that saves nothing."""
    if not data:
        return None
    plain = runs_of(data)
    ranks, order = _rank_runs([symbol for symbol, _ in plain])
    runs = [(symbol, rank, length) for (symbol, length), rank in zip(plain, ranks, strict=True)]
    model = Model(contexts)
    chunks = [_encode_chunk(model, runs[start : start + CHUNK]) for start in range(0, len(runs), CHUNK)]
    coded = bytes([len(order) - 1, *order]) + b"".join(chunks)
    return coded if len(coded) < len(data) else None


def decode(coded: Bytes, out: memoryview | bytearray, contexts: int) -> None:
    """Fill `out`."""
    cursor = Cursor(coded, "the coded runs")
    order = list(bytes(cursor.take(cursor.take(1)[0] + 1)).ljust(256, b"\0"))
    states: dict[Classes, int] = {}

    def read(classes: Classes, bounds: list[int]) -> int:
        quotient, slot = divmod(states[classes], TOTAL)
        chosen = min(bisect_right(bounds, slot) - 1, 15)
        state = (bounds[chosen + 1] - bounds[chosen]) * quotient + slot - bounds[chosen]
        state, extra = divmod(state, 1 << classes.bits[chosen])
        refill = cursor.take(max(32 - state.bit_length(), 0) // 8)
        states[classes] = state << 8 * len(refill) | int.from_bytes(refill, "little")
        if classes is LENGTHS and chosen == LONG_CLASS:
            extra = int.from_bytes(cursor.take(4), "little")
        return classes.first[chosen] + extra

    model = Model(contexts)
    done = 0
    while done < len(out):
        states.update({classes: int.from_bytes(cursor.take(4), "little") for classes in (RANKS, LENGTHS)})
        model.start_chunk()
        for _ in range(CHUNK):
            symbol = order.pop(0)
            rank, length = model.code_run(symbol, read)
            order.insert(rank, symbol)
            if done + length > len(out):
                raise CorruptError("the coded runs are damaged")
            out[done : done + length] = bytes([symbol]) * length
            done += length
            if done == len(out):
                break
        if set(states.values()) != {LEAST_STATE}:
            raise CorruptError("the coded runs are damaged")
    cursor.finish()
