"""The fastest coder: move-to-front in a list of fifteen symbols, and then Huffman codes.

A run becomes a token of one byte: its symbol's rank and its length. A symbol that is not in the list goes to
a second string, of literals, and the rest of a long length to a third.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from bwca._errors import CorruptError
from bwca.reference.classic.huffman_coder import code_lengths
from bwca.reference.coders.quick_coder import BitReader, canonical_codes
from bwca.reference.coders.run_parts import runs_of
from bwca.reference.support.bit_stream import is_padding, pack_bits
from bwca.reference.support.buffers import Bytes
from bwca.reference.support.varint import Cursor, varints

LITERAL, LONG_RUN, LANES, TOKEN_TABLES, PIECE = 15, 16, 4, 8, 1 << 14
GAINS = 0, 0, 3, 6, 6, 9, 9, 9, 9, 12, 12, 12, 12, 12, 12, 15
"""What a token of each rank adds to the moving average that chooses the next table. They were tuned."""


def _next_average(average: int, value: int, tables: int) -> int:
    return average - average // 8 + GAINS[value // 16] if tables > 1 else 0


def _lanes(count: int) -> Iterator[tuple[int, int]]:
    return pairwise([*(count // LANES * lane for lane in range(LANES)), count])


def _pieces(counts: list[int]) -> Iterator[tuple[int, slice, int]]:
    """Each part of the three strings that has its own tables, and how many of those."""
    for string, count in enumerate(counts):
        size = PIECE if string else max(count, 1)
        for start in range(0, count, size):
            yield string, slice(start, min(start + size, count)), 1 if string else TOKEN_TABLES


def put_values(values: bytearray, tables: int) -> bytes:
    lanes = []
    for start, end in _lanes(len(values)):
        average, lane = 0, []
        for value in values[start:end]:
            lane.append((average // 16, value))
            average = _next_average(average, value, tables)
        lanes.append(lane)
    coded, codes = b"", []
    for number in range(tables):
        lengths = code_lengths(Counter(value for lane in lanes for table, value in lane if table == number))
        codes.append(canonical_codes(lengths))
        coded += bytes(16 * lengths.get(k, 0) + lengths.get(k + 1, 0) for k in range(0, 256, 2))
    for lane in lanes:
        packed = pack_bits("".join(codes[table][value] for table, value in lane))
        coded += len(packed).to_bytes(4, "little") + packed
    return coded


def take_values(cursor: Cursor, count: int, tables: int) -> bytearray:
    meanings = []
    for _ in range(tables):
        lengths = [length for byte in bytes(cursor.take(128)) for length in divmod(byte, 16)]
        meanings.append({code: value for value, code in canonical_codes(dict(enumerate(lengths))).items()})
    values = bytearray()
    for start, end in _lanes(count):
        average, reader = 0, BitReader(cursor.take(cursor.number(4)))
        for _ in range(start, end):
            values.append(reader.token(meanings[average // 16]))
            average = _next_average(average, values[-1], tables)
        if not is_padding(reader.bits, reader.position):
            raise CorruptError("the coded runs are damaged")
    return values


def encode(data: Bytes) -> Bytes | None:
    """The code of one segment, or None if it would be no shorter."""
    strings = tokens, literals, excesses = bytearray(), bytearray(), bytearray()
    recent = list(range(LITERAL))
    for symbol, length in runs_of(data):
        if symbol not in recent:
            recent.append(symbol)
            literals.append(symbol)
        rank = recent.index(symbol)
        recent = [recent.pop(rank), *recent][:LITERAL]
        tokens.append(16 * rank + min(length, LONG_RUN) - 1)
        if length >= LONG_RUN:
            excesses += varints(length - LONG_RUN)
    counts = [len(string) for string in strings]
    coded = b"".join(count.to_bytes(4, "little") for count in counts)
    coded += b"".join(put_values(strings[string][part], tables) for string, part, tables in _pieces(counts))
    return coded if len(coded) < len(data) else None


def take_excess(excesses: Cursor) -> int:
    excess = 0
    for shift in range(0, 35, 7):
        byte = excesses.number(1)
        excess |= byte % 128 << shift
        if byte < 128:
            return excess
    raise CorruptError("the coded runs are damaged")


def decode(coded: Bytes, out: memoryview | bytearray) -> None:
    """Fill `out` from the code of one segment, or raise CorruptError."""
    cursor = Cursor(coded, "the coded runs")
    counts = [cursor.number(4) for _ in range(3)]
    if max(counts) > len(out) or counts[2] > len(out) // LONG_RUN:
        raise CorruptError("the coded runs are damaged")
    strings = [bytearray() for _ in counts]
    for string, part, tables in _pieces(counts):
        strings[string] += take_values(cursor, part.stop - part.start, tables)
    literals, excesses = (Cursor(string, "the coded runs") for string in strings[1:])
    recent, done = list(range(LITERAL)), 0
    for token in strings[0]:
        rank, length = token // 16, token % 16 + 1
        symbol = literals.number(1) if rank == LITERAL else recent.pop(rank)
        recent = [symbol, *recent][:LITERAL]
        if length == LONG_RUN:
            length += take_excess(excesses)
        if done + length > len(out):
            raise CorruptError("the coded runs are damaged")
        out[done : done + length] = bytes([symbol]) * length
        done += length
    if done < len(out) or cursor.left or literals.left or excesses.left:
        raise CorruptError("the coded runs are damaged")
