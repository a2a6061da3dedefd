"""Asides: frames that hold none of the contents, such as parity. A decoder passes over those of any kind."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import NamedTuple
from zlib import crc32

from bwca._base.buffers import Bytes
from bwca._errors import CorruptError
from bwca._formats.bwca.frames import ASIDE_OPENING
from bwca._io.source import ReadAt

PARITY, CATALOGUE, HINTS = 1, 2, 3
"""The kinds of aside."""

_FIELDS = struct.Struct("<5sBII")
HEADER_SIZE = _FIELDS.size + 4


class Aside(NamedTuple):
    kind: int
    length: int
    """Of its payload."""
    checksum: int

    @property
    def frame_length(self) -> int:
        return HEADER_SIZE + self.length

    def pack(self) -> bytes:
        fields = _FIELDS.pack(ASIDE_OPENING, *self)
        return fields + crc32(fields).to_bytes(4, "little")


def make_aside(kind: int, payload: Bytes) -> bytes:
    """The whole frame. Nothing in `payload` may pass for the header of another."""
    return Aside(kind, len(payload), crc32(payload)).pack() + payload


def read_aside(data: bytes) -> Aside | None:
    """The header that `data` opens with, if that is a sound one."""
    if len(data) < HEADER_SIZE:
        return None
    aside = Aside(*_FIELDS.unpack_from(data)[1:])
    return aside if data.startswith(aside.pack()) else None


def asides_within(read_at: ReadAt, start: int, end: int) -> Iterator[tuple[int, Aside]]:
    """The position and header of each. They must fill that range of the file."""
    while start < end:
        aside = read_aside(read_at(start, HEADER_SIZE))
        if not aside or start + aside.frame_length > end:
            raise CorruptError("the header of an aside is damaged")
        yield start, aside
        start += aside.frame_length
