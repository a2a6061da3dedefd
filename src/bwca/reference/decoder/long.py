"""The stages `long` and `patch`, which copy from earlier blocks. See docs/format-long.md."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple
from zlib import crc32

from bwca._errors import CorruptError
from bwca.reference.decoder.blocks import decode_block
from bwca.reference.decoder.frames import Frame
from bwca.reference.distant.copies import MIN_COPY, read_table, unpack
from bwca.reference.support.buffers import Bytes
from bwca.reference.support.varint import Cursor

LONG, PATCH = 25, 27
MOST_OFFSET = 1 << 61
MOST_WINDOW = 1 << 40
MOST_STAGES = 15
MOST_LISTED = 18
"""Bytes of the list for each copy."""


class Part(NamedTuple):
    """The list of copies or the literals, each of which is coded like a block."""

    ids: bytes
    payload: Bytes
    size: int

    def decode(self) -> bytes:
        if self.ids and not self.size:
            raise CorruptError("it has stages for no bytes")
        return decode_block(*self)


class LongBlock(NamedTuple):
    window: int
    copies: int
    listed: Part
    literals: Part
    literal_checksum: int
    offset: int
    """With `patch`, the bytes of the archive before the block."""


def is_long(ids: bytes) -> bool:
    return ids[:1] == bytes([LONG])


def is_patch(ids: bytes) -> bool:
    return ids[:1] == bytes([PATCH])


def has_head(ids: bytes) -> bool:
    return is_long(ids) or is_patch(ids)


def read_long_block(frame: Frame) -> LongBlock:
    header, payload = frame.header, Cursor(frame.payload, "the block")
    head = Cursor(payload.take(payload.varint()), "the head")
    checked = header.checksum.to_bytes(4, "little") + frame.payload[: payload.position]
    if payload.number(4) != crc32(checked):
        raise CorruptError("its head fails its checksum")
    if is_patch(header.ids):
        offset, _generation, window = head.varint(MOST_OFFSET), head.varint(MOST_OFFSET), MOST_WINDOW
    else:
        offset, window = 0, head.varint(MOST_WINDOW)
    count = head.varint(header.size // MIN_COPY)
    if not window:
        raise CorruptError("its window is empty")
    size, checksum, listed = header.size, header.checksum, Part(b"", b"", 0)
    if count:
        size, checksum = head.varint(header.size - count * MIN_COPY), head.number(4)
        list_size = head.varint(count * MOST_LISTED)
        listed = Part(bytes(head.take(head.varint(MOST_STAGES))), head.rest(), list_size)
    head.finish()
    return LongBlock(window, count, listed, Part(header.ids[1:], payload.rest(), size), checksum, offset)


def restore(block: LongBlock, size: int, history: int, read: Callable[[int, int], Bytes]) -> bytes:
    """The block that follows `history` bytes. `read` takes a position among those, and a count."""
    literals = block.literals.decode()
    if crc32(literals) != block.literal_checksum:
        raise CorruptError("its literals fail their checksum")
    if not block.copies:
        return literals
    table, literal_count = unpack(block.listed.decode(), block.copies, size, history, block.window)
    if literal_count != len(literals):
        raise CorruptError("its copies and its literals do not add up to its size")
    restored, used = bytearray(), 0
    for copy in read_table(table):
        restored += literals[used : copy.literals]
        restored += read(history + copy.start - copy.distance, copy.end - copy.start)
        used = copy.literals
    return bytes(restored + literals[used:])
