"""A stream is a chain of frames, each a header and a payload. docs/format.md gives every field.

Each header opens with the magic number, which no payload may hold, and says where its block belongs.
So a frame can be found and placed with nothing else left of the file.
"""

from __future__ import annotations

from typing import NamedTuple
from zlib import crc32

from bwca._base.buffers import Bytes
from bwca._base.varint import MAX_BYTES, read_varint, varints
from bwca._errors import CorruptError, UnsupportedError
from bwca._pipeline.job import Engine

MAGIC = b"\x89BWC"
VERSION = 1
HAS_ASIDES = 0x80
"""Added to the version in every header of a stream that may hold asides."""
OPENING = MAGIC + bytes([VERSION])
OPENINGS = (OPENING, MAGIC + bytes([VERSION | HAS_ASIDES]))
"""Of a header, without asides and with them."""
ASIDE_OPENING, PACKET_OPENING = MAGIC + b"\x80", MAGIC + b"\xff"
ESCAPED_MAGIC = MAGIC + b"\0"

LONG, PATCH = bytes([25]), bytes([27])
"""The ids of the stages that copy from earlier blocks: of the stream, or of the archive. They come first."""

MAX_BLOCK_SIZE = 1 << 30
MAX_WINDOW = 1 << 40
MAX_OFFSET = 1 << 61
"""So kernels may add a size or a distance to an offset in 64 bits."""
MIN_HEADER = len(OPENING) + 3
MAX_HEADER = len(OPENING) + 1 + 15 + 4 * MAX_BYTES + 4 * 4
"""The flags, up to 15 stage ids, four varints and four checksums."""

# The flags byte. Its low four bits count the stages.
MORE, FLUSHED, LAST, INDEX = 0x00, 0x10, 0x20, 0x30
KIND, FIRST, ESCAPED = 0x30, 0x40, 0x80

_TINY = 1 << 12
"""A stream of one block under this size has a header check of one byte. Fixed by the format."""

_SEARCH_STEP = 1 << 17
"""Bytes of a payload that are searched for the magic number at a time."""
_MIN_FOR_KERNEL = 1 << 17
"""On less, the kernel for that search does not save the time that it takes to load."""


class Summary(NamedTuple):
    """What a frame holds. It does not depend on any other frame."""

    flags: int
    """The kind, FIRST and ESCAPED."""
    ids: bytes
    size: int
    length: int
    """Of the payload, as it stands in the stream."""
    checksum: int

    @property
    def kind(self) -> int:
        return self.flags & KIND

    @property
    def is_long(self) -> bool:
        """The block states a window, and may copy from it."""
        return self.ids.startswith(LONG)

    @property
    def is_patch(self) -> bool:
        """The block is part of an archive, and may copy from any earlier part."""
        return self.ids.startswith(PATCH)

    @property
    def has_head(self) -> bool:
        """Its payload opens with a list of copies."""
        return self.ids.startswith((LONG, PATCH))

    @property
    def check_length(self) -> int:
        """The header of a tiny stream can ask for little and places nothing, so one byte guards it."""
        return 1 if self.size < _TINY and self.flags & ~ESCAPED == FIRST | LAST else 4

    def pack(self) -> bytes:
        flags, ids, size, length, checksum = self
        if not size:
            return bytes((flags, 0))
        sizes = varints(size, length) if ids or flags & ESCAPED else varints(size)
        return bytes((flags | len(ids),)) + sizes + ids + checksum.to_bytes(4, "little")


class Place(NamedTuple):
    """Where a frame belongs."""

    number: int = 0
    offset: int = 0
    """In the stream's original bytes."""
    stream: int = 0
    """The check of the stream's first header."""
    link: int = 0
    """The check of the header before."""


START = Place()


class Header(NamedTuple):
    summary: Summary
    place: Place
    packed: bytes

    @property
    def check(self) -> int:
        return int.from_bytes(self.packed[-self.summary.check_length :], "little")

    @property
    def has_asides(self) -> bool:
        return self.packed[len(MAGIC)] != VERSION

    @property
    def frame_length(self) -> int:
        return len(self.packed) + self.summary.length

    @property
    def ends_stream(self) -> bool:
        """Only asides and the tail follow this frame: it is an index, or the only block."""
        return self.summary.flags & ~ESCAPED in (INDEX, FIRST | LAST)

    def next_place(self) -> Place:
        number, offset, stream, _ = self.place
        check = self.check
        return Place(number + 1, offset + self.summary.size, stream if number else check, check)


def _check(fields: bytes, summary: Summary) -> bytes:
    return crc32(fields).to_bytes(4, "little")[: summary.check_length]


def make_header(summary: Summary, place: Place, has_asides: bool = False) -> Header:
    if place.number:
        where = varints(place.number, place.offset) + (place.stream | place.link << 32).to_bytes(8, "little")
    else:
        summary, where = Summary(summary.flags | FIRST, *summary[1:]), b""
    fields = OPENINGS[has_asides] + summary.pack() + where
    return Header(summary, place, fields + _check(fields, summary))


def tail_of(length: int) -> bytes:
    """The length of a stream's final frame and of the asides after it, written to be read backwards."""
    return varints(length)[::-1]


def tail(header: Header, asides: int = 0) -> bytes:
    return tail_of(header.frame_length + asides)


def aside_entry(length: int) -> bytes:
    """What the index holds for an aside between two blocks."""
    return bytes([INDEX]) + varints(length)


def max_length(size: int) -> int:
    """The most that `size` bytes can grow to by escapes, and so the longest payload for a block."""
    return size + size // len(MAGIC)


def read_summary(data: bytes, at: int) -> tuple[Summary, int]:
    """A summary and the position after it. IndexError if `data` ends first."""
    flags, count = data[at] & 0xF0, data[at] & 0x0F
    size, at = read_varint(data, at + 1)
    length = size
    if not size:
        if count or flags & ~FIRST != LAST:
            raise CorruptError("is damaged")
        return Summary(flags, b"", 0, 0, 0), at
    if count or flags & ESCAPED:
        length, at = read_varint(data, at)
    impossible = count or flags & FIRST if flags & KIND == INDEX else size > MAX_BLOCK_SIZE
    if impossible or length > max_length(size):
        raise CorruptError("is damaged")
    end = at + count + 4
    if end > len(data):
        raise IndexError(end)
    return Summary(
        flags, data[at : end - 4], size, length, int.from_bytes(data[end - 4 : end], "little")
    ), end


def read_header(data: bytes) -> Header | None:
    """The header that `data` opens with, or None if it is cut short. An error's text follows "the header"."""
    if not data.startswith(OPENINGS):
        if OPENING.startswith(data):
            return None
        if data.startswith(MAGIC) and not data.startswith((ESCAPED_MAGIC, ASIDE_OPENING, PACKET_OPENING)):
            raise UnsupportedError(f"is of format version {data[4]}; upgrade bwca to read it")
        raise CorruptError("is damaged or missing")
    place = START
    try:
        summary, at = read_summary(data, len(OPENING))
        if not summary.flags & FIRST:
            number, at = read_varint(data, at)
            offset, at = read_varint(data, at)
            links = int.from_bytes(data[at : at + 8], "little")
            place = Place(number, offset, links & 0xFFFFFFFF, links >> 32)
            at += 8
    except IndexError:
        return None
    check = _check(data[:at], summary)
    if len(data) < at + len(check):
        return None
    if not data.startswith(check, at):
        raise CorruptError("fails its checksum")
    if not (place.number or summary.flags & FIRST) or place.offset > MAX_OFFSET:
        raise CorruptError("is damaged")
    return Header(summary, place, data[: at + len(check)])


def _holds_magic(payload: Bytes, kernel: Engine | None) -> bool:
    if kernel and len(payload) >= _MIN_FOR_KERNEL:
        return bool(kernel("support.search").holds(payload, MAGIC))
    if isinstance(payload, bytes):
        return MAGIC in payload
    steps = range(0, len(payload), _SEARCH_STEP)  # a view cannot search, and small copies stay in the cache
    return any(MAGIC in bytes(payload[at : at + _SEARCH_STEP + len(MAGIC)]) for at in steps)


def wrap(
    kind: int,
    ids: bytes,
    payload: Bytes,
    original: Bytes,
    checksum: int | None = None,
    kernel: Engine | None = None,
) -> tuple[Summary, Bytes]:
    """Escape the magic number in a payload, and sum up its frame. `checksum` is the original's, if known."""
    if checksum is None:
        checksum = crc32(original)
    if _holds_magic(payload, kernel):
        kind, payload = kind | ESCAPED, bytes(payload).replace(MAGIC, ESCAPED_MAGIC)
    return Summary(kind, ids, len(original), len(payload), checksum), payload


def unwrap(summary: Summary, payload: Bytes) -> Bytes:
    return bytes(payload).replace(ESCAPED_MAGIC, MAGIC) if summary.flags & ESCAPED else payload


class Framer:
    """Chains encoded blocks into a stream. It needs only their summaries, so anyone may encode them."""

    def __init__(self, has_asides: bool = False) -> None:
        self.final: Header | None = None
        """That of the stream's final frame, once the last block has been framed."""
        self._has_asides = has_asides
        self._place = START
        self._index = bytearray()
        self._index_size = 0  # a copy shares `_index`, and may have added to it

    def copy(self) -> Framer:
        """A framer to go on with, while this one stays as it is in case the copy is dropped."""
        other = Framer(self._has_asides)
        other._place, other._index, other._index_size = self._place, self._index, self._index_size
        return other

    def add_aside(self, length: int) -> None:
        """Note an aside of this many bytes before the next block."""
        self._list(aside_entry(length))

    def _list(self, entry: bytes) -> None:
        self._index[self._index_size :] = entry
        self._index_size = len(self._index)

    def frame(self, summary: Summary) -> tuple[bytes, bytes]:
        """What goes before the next block's payload, and what goes after it."""
        header = make_header(summary, self._place, self._has_asides)
        if header.ends_stream:
            self.final = header
            return header.packed, tail(header)
        self._place = header.next_place()
        self._list(header.summary.pack())
        if summary.kind != LAST:
            return header.packed, b""
        entries = bytes(self._index)
        index, payload = wrap(INDEX, b"", entries, entries)
        closing = self.final = make_header(index, self._place, self._has_asides)
        return header.packed, b"".join((closing.packed, payload, tail(closing)))
