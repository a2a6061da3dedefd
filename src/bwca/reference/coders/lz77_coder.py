"""LZ77 with Huffman codes, for data in which a sort would find no more than short copies.

A token is a count of literals and the length of the match after them. Tokens, distances, the excesses of
long counts and lengths, and literals each make a string of their own.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from bwca._errors import CorruptError
from bwca.reference.coders.quick_coder import BitReader
from bwca.reference.coders.swift_coder import put_values, take_excess, take_values
from bwca.reference.support.bit_stream import is_padding, pack_bits
from bwca.reference.support.buffers import Bytes
from bwca.reference.support.varint import Cursor, varints

PIECE, LEAST_MATCH, LONG, PRECISION = 1 << 15, 4, 15, 4
HASHED, MOST_TABLE_BITS, PATIENCE_BITS, PROBED_ONE_IN, LEAST_SAVING = 5, 17, 8, 16, 64


def _matches(data: bytes) -> Iterator[tuple[int, int, int]]:
    """The start, the end and the distance of each."""
    bits, table = min(max(len(data).bit_length() - 2, 8), MOST_TABLE_BITS), dict[int, int]()

    def slot(at: int) -> int:
        key = int.from_bytes(data[at : at + HASHED], "little") << (64 - 8 * HASHED)
        return key * 0x9E3779B97F4A7C15 % (1 << 64) >> (64 - bits)

    at, done, last = 1, 0, 1
    while at + 16 <= len(data):
        distance, table[slot(at)] = at - table.get(slot(at), 0), at
        if data.startswith(data[at : at + LEAST_MATCH], at - last):
            distance = last
        elif not data.startswith(data[at : at + HASHED], at - distance):
            at += 1 + ((at - done) >> PATIENCE_BITS)
            continue
        end = at
        while end < len(data) and data[end] == data[end - distance]:
            end += 1
        while at > max(done, distance) and data[at - 1] == data[at - 1 - distance]:
            at -= 1
        yield at, end, distance
        if end + 16 <= len(data):
            table.update((slot(place), place) for place in (at + 1, end - 2))
        last, at, done = distance, end, end


def _is_noise(piece: bytearray) -> bool:
    """Whether a sample of a whole piece has hardly more equal pairs than chance gives."""
    probes = range(PIECE // PROBED_ONE_IN if len(piece) == PIECE else 0)
    counts = Counter(piece[k * PROBED_ONE_IN + k % PROBED_ONE_IN] for k in probes)
    return 8 * 256 * sum(count * (count - 1) for count in counts.values()) < 9 * len(probes) ** 2


def _piece(piece: bytearray) -> bytes:
    coded = b"" if _is_noise(piece) else b"\1" + put_values(piece, 1)
    return coded if 0 < len(coded) <= len(piece) - len(piece) // LEAST_SAVING else b"\0" + piece


def encode(data: Bytes) -> Bytes | None:
    """The code of one segment, or None if it would be no shorter."""
    strings = tokens, symbols, excesses, literals = bytearray(), bytearray(), bytearray(), bytearray()
    raw, done, last = [], 0, 1
    for start, end, distance in _matches(bytes(data)):
        numbers = start - done, end - start - LEAST_MATCH
        tokens.append(16 * min(numbers[0], LONG) + min(numbers[1], LONG))
        excesses += varints(*(number - LONG for number in numbers if number >= LONG))
        literals += data[done:start]
        shift = max(distance.bit_length() - PRECISION, 0)
        symbols.append(0 if distance == last else (shift << (PRECISION - 1)) + (distance >> shift))
        raw.append("" if distance == last else f"{distance:b}"[PRECISION:])
        done, last = end, distance
    literals += data[done:]
    coded = b"".join(len(string).to_bytes(4, "little") for string in strings[1:])
    coded += b"".join(_piece(each[at : at + PIECE]) for each in strings for at in range(0, len(each), PIECE))
    coded += pack_bits("".join(raw))
    return coded if len(coded) < len(data) else None


def _check(holds: object) -> None:
    if not holds:
        raise CorruptError("the coded matches are damaged")


def _take_string(cursor: Cursor, count: int) -> bytearray:
    string = bytearray()
    while size := min(count - len(string), PIECE):
        is_coded, start = cursor.number(1), cursor.position
        string += take_values(cursor, size, 1) if is_coded else cursor.take(size)
        _check(is_coded <= 1 and cursor.position - start <= size)
    return string


def decode(coded: Bytes, out: memoryview | bytearray) -> None:
    """Fill `out` from the code of one segment, or raise CorruptError."""
    cursor, restored, distance = Cursor(coded, "the coded matches"), bytearray(), 1
    counts = [cursor.number(4) for _ in range(3)]
    _check(
        all(count <= len(out) // least for count, least in zip(counts, (LEAST_MATCH, LONG, 1), strict=True))
    )
    tokens, symbols, *others = (_take_string(cursor, count) for count in (counts[0], *counts))
    (excesses, literals), raw = (
        (Cursor(each, "the coded matches") for each in others),
        BitReader(cursor.rest()),
    )
    for token, symbol in zip(tokens, symbols, strict=True):
        count, length = (
            number + (take_excess(excesses) if number == LONG else 0) for number in divmod(token, 16)
        )
        shift = max((symbol >> (PRECISION - 1)) - 1, 0)
        distance = (symbol - (shift << (PRECISION - 1)) << shift) + raw.number(shift) or distance
        restored += literals.take(count)
        _check(distance <= len(restored) <= len(out) - length - LEAST_MATCH)
        for _ in range(length + LEAST_MATCH):
            restored.append(restored[-distance])
    restored += literals.rest()
    _check(len(restored) == len(out) and not excesses.left and is_padding(raw.bits, raw.position))
    out[:] = restored
