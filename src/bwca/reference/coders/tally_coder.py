"""The default coder for long columns: ranks and lengths of runs, by tallied distributions and rANS.

Moving averages of the runs choose a context for each rank and each length. A context counts its classes, and
gets a new distribution from those counts after each batch of runs.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate, islice
from typing import NamedTuple

from bwca._errors import CorruptError
from bwca.reference.coders.run_parts import LONG_CLASS, Classes
from bwca.reference.coders.run_ranks import LENGTHS, Writer, list_runs
from bwca.reference.support.buffers import Bytes
from bwca.reference.support.varint import Cursor


class Feature(NamedTuple):
    by_rank: tuple[int, ...]
    by_length: tuple[int, ...]
    weights: tuple[int, int, int]
    """Of its average over all runs, and of a symbol's fast and slow averages."""

    def gains(self, rank_class: int, length_class: int) -> list[int]:
        value = self.by_rank[rank_class] + self.by_length[length_class]
        return [value * weight // 2 for weight in self.weights]


FEATURES = (
    Feature(
        (2, 2, 0, 2, 4, 11, 16, 22, 30, 29, 29, 33, 45, 51, 61, 61),
        (2, 0, 0, 0, 1, 1, 2, 1, 1, 1, 1, 1, 1, 0, 0, 0),
        (36, 151, 9),
    ),
    Feature(
        (32, 20, 14, 6, 1, 2, 0, 4, 17, 25, 33, 44, 58, 57, 41, 8),
        (0, 1, 3, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5),
        (59, 88, 14),
    ),
    Feature(
        (8, 4, 1, 0, 1, 2, 2, 2, 3, 1, 2, 4, 2, 1, 3, 6),
        (0, 13, 23, 31, 36, 41, 46, 51, 55, 55, 55, 55, 55, 55, 55, 55),
        (45, 118, 12),
    ),
    Feature(
        (0, 7, 12, 16, 18, 20, 22, 23, 26, 30, 33, 36, 36, 37, 37, 38),
        (23, 10, 3, 0, 0, 2, 3, 2, 9, 16, 23, 23, 24, 24, 25, 25),
        (2, 95, 4),
    ),
)
"""They give the row and the column of a rank's context, and then those of a length's."""
FAST, SLOW = 4, 32
"""With each run, an average loses one part in so many."""
FIRST_CLASSES = 8, 0
"""A symbol's averages start as if all its runs had had these."""
LEVEL = 1 << 11
"""Each step of so much in a feature's sum leads to another row or column."""

TOTAL = 1 << 15
LEAST_STATE = 1 << 31
LEAST_BATCH, BATCH_GROWTH, LARGEST_BATCH = 32, 8, 2048
CHUNK_BATCHES = 32
WIDTH_BITS = 5
COUNT = 4
CONTEXT_MEMORY, ROW_MEMORY, ROW_WEIGHT = 5460, 800, 384


def _product(one: int, other: int) -> int:
    """Rounded, where `other` is a share of TOTAL."""
    return (one * other + TOTAL // 2) // TOTAL


def _faded(counts: list[int], most: int) -> list[int]:
    share = (TOTAL - 1) * most // max(sum(counts), most)
    return [_product(count, share) for count in counts]


def _added(*counts: list[int]) -> list[int]:
    return [sum(each) for each in zip(*counts, strict=True)]


class Context:
    def __init__(self) -> None:
        self.bounds = list(range(0, TOTAL + 1, TOTAL // 16))
        self.counts, self.recent = [0] * 16, [0] * 16

    def renew(self, shared: list[int]) -> None:
        """Each class gets a frequency of 1, and the rest goes by the counts."""
        self.counts, self.recent = _added(_faded(self.counts, CONTEXT_MEMORY), self.recent), [0] * 16
        sums = list(accumulate(_added(self.counts, shared)))
        shift = 14 - sums[-1].bit_length()
        scale = (TOTAL - 16) * (TOTAL // 4 - 1) // (sums[-1] << shift)
        ends = [2 * _product(2 * each << shift, scale) + k for k, each in enumerate(sums[:-1], 1)]
        self.bounds = [0, *ends, TOTAL]

    def span(self, chosen: int) -> tuple[int, int]:
        """The last slot of a class, and its frequency."""
        return self.bounds[chosen + 1] - 1, self.bounds[chosen + 1] - self.bounds[chosen]


class Row:
    """Its contexts share their latest counts, so that a rare one learns from the others."""

    def __init__(self, columns: int) -> None:
        self.contexts, self.counts = [Context() for _ in range(columns)], [0] * 16

    def end_batch(self) -> None:
        if any(any(context.recent) for context in self.contexts):
            self.counts = _added(_faded(self.counts, ROW_MEMORY), *(each.recent for each in self.contexts))
            shared = [count + 1 for count in _faded(self.counts, ROW_WEIGHT)]
            for context in self.contexts:
                context.renew(shared)


class Model:
    def __init__(self) -> None:
        self.rank_rows, self.length_rows = [Row(16) for _ in range(16)], [Row(8) for _ in range(16)]
        first = [feature.gains(*FIRST_CLASSES) for feature in FEATURES]
        self.by_symbol = [[(FAST * fast, SLOW * slow) for _, fast, slow in first]] * 256
        self.of_all = self.of_all_before = [0] * len(FEATURES)

    def contexts(self, symbol: int) -> tuple[Context, Context]:
        averages = zip(self.by_symbol[symbol], self.of_all_before, strict=True)
        row, column, length_row, length_column = ((sum(own) + of_all) // LEVEL for own, of_all in averages)
        return self.rank_rows[row].contexts[column], self.length_rows[length_row].contexts[length_column]

    def learn(self, symbol: int, rank_class: int, length_class: int) -> None:
        for context, chosen in zip(self.contexts(symbol), (rank_class, length_class), strict=True):
            context.recent[chosen] += COUNT
        own, of_all = [], []
        for feature, (fast, slow), overall in zip(FEATURES, self.by_symbol[symbol], self.of_all, strict=True):
            overall_gain, fast_gain, slow_gain = feature.gains(rank_class, length_class)
            own.append((fast - fast // FAST + fast_gain, slow - slow // SLOW + slow_gain))
            of_all.append(overall - overall // FAST + overall_gain)
        self.by_symbol[symbol], self.of_all_before, self.of_all = own, self.of_all, of_all

    def end_batch(self) -> None:
        for row in self.rank_rows + self.length_rows:
            row.end_batch()


def _batches(runs: int) -> Iterator[range]:
    done = 0
    while done < runs:
        size = min((LEAST_BATCH + done // BATCH_GROWTH) // 2 * 2, LARGEST_BATCH)
        yield range(done, min(done + size, runs))
        done += size


def _chunks(runs: int) -> Iterator[list[range]]:
    batches = _batches(runs)
    while chunk := list(islice(batches, CHUNK_BATCHES)):
        yield chunk


def _lowest_first(number: int, count: int) -> list[int]:
    return [number >> bit & 1 for bit in range(count)]


def _extra_bits(classes: Classes, number: int) -> list[int]:
    chosen = classes.of(number)
    extra = number - classes.first[chosen]
    if classes is LENGTHS and chosen == LONG_CLASS:
        return _lowest_first(extra << WIDTH_BITS | extra.bit_length(), WIDTH_BITS + extra.bit_length())
    return _lowest_first(extra, classes.bits[chosen])


def _code_chunk(steps: list[tuple[int, int, int, int]]) -> bytes:
    """rANS encodes backwards. The runs take turns between two states."""
    states, words = [LEAST_STATE, LEAST_STATE], []
    for number in reversed(range(len(steps))):
        rank_last, rank_frequency, length_last, length_frequency = steps[number]
        state = states[number % 2]
        if state // (rank_frequency * length_frequency) * TOTAL**2 >= LEAST_STATE << 32:
            state, word = divmod(state, 1 << 32)
            words.append(word.to_bytes(4, "little"))
        state, rank_rest = divmod(state, rank_frequency)
        state, length_rest = divmod(state, length_frequency)
        states[number % 2] = (state * TOTAL + length_last - length_rest) * TOTAL + rank_last - rank_rest
    return b"".join([*(state.to_bytes(8, "little") for state in states), *reversed(words)])


def encode(data: Bytes) -> Bytes | None:
    """The code of one segment, or None if it would be no shorter."""
    if not data:
        return None
    header, ranks, runs = list_runs(data)
    model, chunks, bits = Model(), b"", list[int]()
    for chunk in _chunks(len(runs)):
        steps = []
        for batch in chunk:
            for symbol, rank, length in runs[batch.start : batch.stop]:
                rank_context, length_context = model.contexts(symbol)
                steps.append((*rank_context.span(ranks.of(rank)), *length_context.span(LENGTHS.of(length))))
                model.learn(symbol, ranks.of(rank), LENGTHS.of(length))
                bits += _extra_bits(ranks, rank) + _extra_bits(LENGTHS, length)
            model.end_batch()
        chunks += _code_chunk(steps)
    extras = bytes(sum(bit << k for k, bit in enumerate(bits[at : at + 8])) for at in range(0, len(bits), 8))
    coded = header + len(runs).to_bytes(4, "little") + len(chunks).to_bytes(4, "little") + chunks + extras
    return coded if len(coded) < len(data) else None


class _Extras:
    """Reads the extra bits, from the lowest of each byte up."""

    def __init__(self, coded: Bytes) -> None:
        self.cursor, self.waiting, self.count = Cursor(coded, "the coded runs"), 0, 0

    def take(self, count: int) -> int:
        while self.count < count:
            self.waiting, self.count = self.waiting | self.cursor.take(1)[0] << self.count, self.count + 8
        self.waiting, bits = divmod(self.waiting, 1 << count)
        self.count -= count
        return bits

    def number(self, classes: Classes, chosen: int) -> int:
        is_long = classes is LENGTHS and chosen == LONG_CLASS
        return classes.first[chosen] + self.take(self.take(WIDTH_BITS) if is_long else classes.bits[chosen])


def _take_classes(state: int, contexts: tuple[Context, Context], chunks: Cursor) -> tuple[int, int, int]:
    """The next state, the class of the rank, and that of the length."""
    state, rank_slot = divmod(state, TOTAL)
    state, length_slot = divmod(state, TOTAL)
    classes = []
    for context, slot in (contexts[1], length_slot), (contexts[0], rank_slot):
        classes.append(bisect_right(context.bounds, slot) - 1)
        last, frequency = context.span(classes[-1])
        state = state * frequency + last - slot
    if state < LEAST_STATE:
        state = state << 32 | int.from_bytes(chunks.take(4), "little")
    return state, classes[1], classes[0]


def decode(coded: Bytes, out: memoryview | bytearray) -> None:
    """Fill `out` from the code of one segment, or raise CorruptError."""
    cursor = Cursor(coded, "the coded runs")
    writer, model = Writer(cursor, out), Model()
    runs, chunks_size = (int.from_bytes(cursor.take(4), "little") for _ in range(2))
    chunks, extras = Cursor(cursor.take(chunks_size), "the coded runs"), _Extras(cursor.rest())
    for chunk in _chunks(runs):
        states = [int.from_bytes(chunks.take(8), "little") for _ in range(2)]
        if not all(LEAST_STATE <= state < LEAST_STATE << 32 for state in states):
            raise CorruptError("the coded runs are damaged")
        for batch in chunk:
            for number in batch:
                contexts = model.contexts(writer.symbol)
                states[number % 2], rank, length = _take_classes(states[number % 2], contexts, chunks)
                model.learn(writer.symbol, rank, length)
                writer.write(extras.number(writer.ranks, rank), extras.number(LENGTHS, length))
            model.end_batch()
        if states != [LEAST_STATE, LEAST_STATE]:
            raise CorruptError("the coded runs are damaged")
    chunks.finish()
    extras.cursor.finish()
    if writer.room or extras.waiting or not runs:
        raise CorruptError("the coded runs are damaged")
