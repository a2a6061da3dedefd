"""Takes long repeats out of a block, and lists them as LZ77 tokens: (literals, length, distance)."""

from __future__ import annotations

from collections.abc import Iterator

from bwca._errors import CorruptError
from bwca.reference.support.buffers import Bytes
from bwca.reference.support.varint import Cursor, varints

CELL = 64
"""Anchors are chosen a cell at a time, and every cell has one."""
ANCHOR_MODULUS, ANCHOR_VALUE = 16, 5
BYTES_PER_SLOT_BITS, MIN_TABLE_BITS, MAX_TABLE_BITS = 5, 8, 22
GOLDEN = 0x9E3779B97F4A7C15
KEY_BYTES = 32
MIN_LENGTH = 32


def _anchors(data: bytes) -> Iterator[int]:
    """Positions chosen by the bytes there, so that both copies of a repeat choose the same ones."""
    for cell in range(0, len(data) - CELL - KEY_BYTES + 1, CELL):
        hits = [
            at
            for at in range(cell, cell + CELL)
            if (2 * ((2 * data[at] + data[at + 1]) ^ data[at + 3]) + data[at + 6]) % ANCHOR_MODULUS
            == ANCHOR_VALUE
        ]
        yield from [at for at in hits if at - 1 not in hits] or [cell]


def _hash(key: bytes) -> int:
    value = 0
    for at in range(0, KEY_BYTES, 8):
        value = ((value ^ value >> 29) + int.from_bytes(key[at : at + 8], "little")) * GOLDEN % 2**64
    return value


def remove_repeats(data: Bytes, min_length: int) -> tuple[bytes, Bytes] | None:
    """(tokens, literals), for repeats of `min_length` bytes or more; None if there is no such repeat."""
    if min_length < MIN_LENGTH:
        raise ValueError("repeats are at least 32 bytes long, in a block below 2 GiB")
    data = bytes(data)
    bits = min(max(len(data).bit_length() - 1 - BYTES_PER_SLOT_BITS, MIN_TABLE_BITS), MAX_TABLE_BITS)
    table: dict[int, tuple[int, int]] = {}
    tokens, literals = bytearray(), bytearray()
    done = last_distance = 0
    for anchor in _anchors(data):
        if anchor < done:
            continue
        hashed = _hash(data[anchor : anchor + KEY_BYTES])
        slot, check = hashed >> (64 - bits), (hashed >> 8) % 2**32 | 1
        earlier, earlier_check = table.get(slot, (0, 0))
        table[slot] = anchor, check
        if earlier_check != check:
            continue
        start, end, distance = anchor, anchor, anchor - earlier
        while end < len(data) and data[end] == data[end - distance]:
            end += 1
        while start > max(done, distance) and data[start - 1] == data[start - 1 - distance]:
            start -= 1
        if end - start >= min_length:
            tokens += varints(
                start - done, end - start - MIN_LENGTH, 0 if distance == last_distance else distance
            )
            literals += data[done:start]
            done, last_distance = end, distance
    return (bytes(tokens), bytes(literals) + data[done:]) if tokens else None


def restore_repeats(tokens: Bytes, literals: Bytes, size: int) -> bytes:
    numbers, plain = Cursor(tokens, "the list of repeats"), Cursor(literals, "the text between repeats")
    text = bytearray()
    distance = 0
    while numbers.position < len(tokens):
        text += plain.take(numbers.varint())
        length = numbers.varint() + MIN_LENGTH
        distance = numbers.varint() or distance
        if len(text) + length > size or not 0 < distance <= len(text):
            raise CorruptError("the list of repeats is damaged")
        for _ in range(length):
            text.append(text[-distance])
    text += plain.rest()
    if len(text) != size:
        raise CorruptError("the list of repeats is damaged")
    return bytes(text)
