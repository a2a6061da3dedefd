"""A group's aside. Each of its packets describes the whole group, so any that survives can be used."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple
from zlib import crc32

from bwca._base.buffers import Bytes
from bwca._base.varint import Cursor, varints
from bwca._errors import CorruptError
from bwca._formats.bwca import asides
from bwca._formats.bwca.frames import ESCAPED_MAGIC, MAGIC, PACKET_OPENING, max_length, tail_of
from bwca._formats.bwca.parity.code import parity_of
from bwca._formats.bwca.parity.geometry import SECTOR, Geometry
from bwca._pipeline.job import Engine, native

MAX_PACKET = len(PACKET_OPENING) + max_length(SECTOR + 128)
"""A shard, with ample room for its description."""


class Group(NamedTuple):
    """Positions count in the stream while it is written, and in the file once a packet has been found."""

    start: int
    geometry: Geometry
    aside: int
    """The position of its aside."""
    final_frame: int
    """If its aside is the last of the stream: the bytes from the stream's final frame to there. Or else 0."""
    checksum: int
    """Of the checksums of all its shards."""

    @property
    def end(self) -> int:
        return self.start + self.geometry.length

    @property
    def end_of_all(self) -> int:
        """Of the group and, if it is a short stream's last, of its aside and the tail, less any escapes."""
        is_short = self.geometry.codewords == 1
        return self.aside + _ending_length(self) if self.final_frame and is_short else self.end

    @property
    def furthest(self) -> int:
        """No byte of its aside, or of a tail after that, lies here or later."""
        return self.aside + max_length(asides.HEADER_SIZE + self.geometry.cost)


class Packet(NamedTuple):
    group: Group
    codeword: int
    row: int | None
    """Of the parity shard that it holds, or None if it holds the checksums of the codeword's shards."""
    contents: bytes


def checksums_of(padded: Bytes, shard_size: int) -> list[int]:
    view = memoryview(padded)
    return [crc32(view[start : start + shard_size]) for start in range(0, len(view), shard_size)]


def _packed(checksums: list[int]) -> bytes:
    return struct.pack(f"<{len(checksums)}I", *checksums)


def group_checksum(checksums: list[int]) -> int:
    return crc32(_packed(checksums))


def _place_of(geometry: Geometry, number: int) -> tuple[int, int | None]:
    """The codeword and the row of a packet. Checksums come first and last, so that no run takes both."""
    layer, turn = divmod(number, geometry.codewords)
    return (geometry.shards + turn) % geometry.codewords, layer - 1 if 0 < layer <= geometry.rows else None


def _description(group: Group) -> bytes:
    return varints(*group.geometry, group.aside - group.start, group.final_frame) + group.checksum.to_bytes(
        4, "little"
    )


@lru_cache(maxsize=1024)
def _ending_length(group: Group) -> int:
    geometry, length = group.geometry, 0
    fixed = len(PACKET_OPENING + _description(group)) + 4
    for number in range(geometry.codewords * (geometry.rows + 2)):
        codeword, row = _place_of(geometry, number)
        contents = 4 * len(geometry.shards_of(codeword)) if row is None else geometry.shard_size
        length += fixed + len(varints(number, length)) + contents
    length += asides.HEADER_SIZE
    return length + len(tail_after(group, length))


def aside_for(group: Group, padded: Bytes, checksums: list[int], kernel: Engine = native) -> bytes:
    """The frame and, if it is the last of its stream, the tail. `padded` is the group in whole shards."""
    geometry, size = group.geometry, group.geometry.shard_size
    parity = [parity_of(padded, geometry, codeword, kernel) for codeword in range(geometry.codewords)]
    description, payload = _description(group), bytearray()
    for number in range(geometry.codewords * (geometry.rows + 2)):
        codeword, row = _place_of(geometry, number)
        if row is None:
            contents = _packed(checksums[codeword :: geometry.codewords])
        else:
            contents = parity[codeword][row * size : (row + 1) * size]
        fields = description + varints(number, len(payload)) + contents
        fields += crc32(fields).to_bytes(4, "little")
        payload += PACKET_OPENING + fields.replace(MAGIC, ESCAPED_MAGIC)
    frame = asides.make_aside(asides.PARITY, payload)
    return frame + tail_after(group, len(frame))


def tail_after(group: Group, aside_length: int) -> bytes:
    return tail_of(group.final_frame + aside_length) if group.final_frame else b""


def read_packet(data: bytes, position: int) -> Packet | None:
    """The packet that `data` opens with, if that is sound. It was found at `position` in the file."""
    with suppress(CorruptError):
        plain = data[len(PACKET_OPENING) :].replace(ESCAPED_MAGIC, MAGIC)
        cursor = Cursor(plain, "a packet")
        geometry = Geometry(*(cursor.varint() for _ in Geometry._fields))
        distance, final_frame = cursor.varint(), cursor.varint(1 << 62)
        checksum = int.from_bytes(cursor.take(4), "little")
        number, offset = cursor.varint(), cursor.varint()
        if not (geometry.is_possible() and number < geometry.codewords * (geometry.rows + 2)):
            return None
        codeword, row = _place_of(geometry, number)
        contents = cursor.take(4 * len(geometry.shards_of(codeword)) if row is None else geometry.shard_size)
        if crc32(plain[: cursor.position]) != int.from_bytes(cursor.take(4), "little"):
            return None
        aside = position - offset - asides.HEADER_SIZE
        group = Group(aside - distance, geometry, aside, final_frame, checksum)
        is_placed = group.start >= 0 and (group.end == aside if final_frame else group.end <= aside)
        return Packet(group, codeword, row, bytes(contents)) if is_placed else None
    return None


def packets_in(data: bytes, position: int, count: int) -> Iterator[Packet]:
    """Those that start in the first `count` bytes of `data`, which lies at `position` in the file."""
    at = data.find(PACKET_OPENING)
    while 0 <= at < count:
        following = data.find(PACKET_OPENING, at + 1)
        end = min(at + MAX_PACKET, following if following >= 0 else len(data))
        if packet := read_packet(data[at:end], position + at):
            yield packet
        at = following
