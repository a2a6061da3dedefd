"""Takes long repeats out of a block, and lists them as LZ77 tokens: (literals, length, distance)."""

from __future__ import annotations

from collections.abc import Iterator

from bwca._errors import CorruptError
from bwca.reference.support.buffers import Bytes
from bwca.reference.support.varint import Cursor, varints

CELL = 64
"""Anchors are chosen a cell at a time, and every cell has one."""
ANCHOR_MODULUS, ANCHOR_VALUE = 32, 5
BYTES_PER_SLOT_BITS, MIN_TABLE_BITS, MAX_TABLE_BITS = 5, 8, 22
GOLDEN = 0x9E3779B97F4A7C15
KEY_BYTES = 32
MIN_LENGTH = 32
RARE_ANCHORS = 3
"""A repeat is rare if so many of its anchors have been seen just once before."""
TWO_ANCHORS_FROM = 256
"""A repeat that has to be so long is looked at only after two hits in a row."""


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


def remove_repeats(data: Bytes, min_length: int, min_rare_length: int = 0) -> tuple[bytes, Bytes] | None:
    """(tokens, literals), for repeats of `min_length` bytes or more; None if there is no such repeat.

    Rare repeats need only `min_rare_length`, if that is given and less.
    """
    min_rare_length = min(min_rare_length or min_length, min_length)
    if min_rare_length < MIN_LENGTH:
        raise ValueError("repeats are at least 32 bytes long, in a block below 2 GiB")
    data = bytes(data)
    bits = min(max(len(data).bit_length() - 1 - BYTES_PER_SLOT_BITS, MIN_TABLE_BITS), MAX_TABLE_BITS)
    table: dict[int, tuple[int, int, bool]] = {}
    tokens, literals = bytearray(), bytearray()
    done = last_distance = hit_distance = rare_hits = 0
    for anchor in _anchors(data):
        if anchor < done:
            continue
        hashed = _hash(data[anchor : anchor + KEY_BYTES])
        slot, check = hashed >> (64 - bits), (hashed >> 8) % 2**30
        earlier, earlier_check, seen_twice = table.get(slot, (0, -1, False))
        table[slot] = anchor, check, earlier_check == check
        if earlier_check != check:
            continue
        start, end, distance = anchor, anchor, anchor - earlier
        continues = distance == hit_distance
        hit_distance, rare_hits = distance, continues * rare_hits + (not seen_twice)
        if rare_hits < RARE_ANCHORS and not continues and min_length >= TWO_ANCHORS_FROM:
            continue
        while end < len(data) and data[end] == data[end - distance]:
            end += 1
        while start > max(done, distance) and data[start - 1] == data[start - 1 - distance]:
            start -= 1
        if end - start >= (min_rare_length if rare_hits >= RARE_ANCHORS else min_length):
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
