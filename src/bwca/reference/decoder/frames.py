"""Reads the frames of a file, and checks that they make whole streams."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple
from zlib import crc32

from bwca._errors import CorruptError, ForeignError, TruncatedError, UnsupportedError
from bwca.reference.support.varint import Cursor, varints

MAGIC = b"\x89BWC"
ESCAPE, VERSION = 0, 1
HAS_ASIDES, ASIDE, PACKET = 0x81, 0x80, 0xFF
"""The bytes that may follow the magic number."""
ASIDE_HEADER = 18
PARITY = 1
"""A kind of aside."""
MORE, FLUSHED, LAST, INDEX = range(4)
"""The kinds of frame."""
PATCH = bytes([27])
"""Either every block of a stream opens with this stage, or none does. An empty one does not count."""
LARGEST_BLOCK = 1 << 30
SHORT_CHECK_BELOW = 4096
"""The header of a stream's only block has a check of one byte if the block is smaller than this."""


class Place(NamedTuple):
    """Where a frame says that it belongs. A first frame leaves these fields out."""

    number: int = 0
    offset: int = 0
    stream: int = 0
    link: int = 0


class Header(NamedTuple):
    kind: int
    first: bool
    escaped: bool
    size: int
    length: int
    ids: bytes
    checksum: int
    summary: bytes
    """The fields from the flags to the checksum, as they are written."""
    place: Place
    check: int
    has_asides: bool


class Frame(NamedTuple):
    header: Header
    payload: bytes
    """Without its escapes."""
    start: int
    end: int

    def verify(self, contents: bytes) -> None:
        """Refuse `contents` unless they are what the header describes."""
        if (len(contents), crc32(contents)) != (self.header.size, self.header.checksum):
            raise CorruptError("it fails its checksum")


def _read_opening(file: Cursor) -> bool:
    """Whether the stream may hold asides."""
    for expected in MAGIC:
        at_start = file.position < len(MAGIC)
        if file.number(1) != expected:
            raise ForeignError("this is not bwca data") if at_start else CorruptError("a header is missing")
    version = file.number(1)
    if version in (ESCAPE, ASIDE, PACKET):
        raise CorruptError("a header is damaged")
    if version not in (VERSION, HAS_ASIDES):
        raise UnsupportedError(f"the input is of format version {version}; upgrade bwca to read it")
    return version == HAS_ASIDES


def _read_header(file: Cursor) -> Header:
    start = file.position
    has_asides = _read_opening(file)
    summary_start = file.position
    flags = file.number(1)
    stages, kind, first, escaped = flags & 15, flags >> 4 & 3, bool(flags & 64), bool(flags & 128)
    size = file.varint()
    if size == 0 and (kind != LAST or stages or escaped):
        raise CorruptError("a header is damaged: only a last block that is stored may be empty")
    length = file.varint() if stages or escaped else size
    if kind == INDEX and (stages or first):
        raise CorruptError("a header is damaged: an index has no stages, and follows a block")
    if (kind != INDEX and size > LARGEST_BLOCK) or length > size + size // 4:
        raise CorruptError("a header is damaged: its block or its payload is too long")
    ids = bytes(file.take(stages))
    checksum = file.number(4) if size else 0
    summary = bytes(file.data[summary_start : file.position])
    place = Place() if first else Place(file.varint(), file.varint(), file.number(4), file.number(4))

    check_width = 1 if first and kind == LAST and size < SHORT_CHECK_BELOW else 4
    check = crc32(file.data[start : file.position]) % 256**check_width
    if file.number(check_width) != check:
        raise CorruptError("a header fails its checksum")
    return Header(kind, first, escaped, size, length, ids, checksum, summary, place, check, has_asides)


def _read_payload(file: Cursor, header: Header, start: int) -> Frame:
    payload = bytes(file.take(header.length))
    if header.escaped:
        payload = payload.replace(MAGIC + bytes([ESCAPE]), MAGIC)
    return Frame(header, payload, start, file.position)


def _pass_aside(file: Cursor) -> int:
    """Its length. A decoder of the contents needs nothing of it."""
    fields = bytes(file.take(ASIDE_HEADER - 4))
    if file.number(4) != crc32(fields) or not fields.startswith(MAGIC + bytes([ASIDE])):
        raise CorruptError("the header of an aside is damaged")
    return ASIDE_HEADER + len(file.take(int.from_bytes(fields[6:10], "little")))


def _comes(file: Cursor, opening: bytes) -> bool:
    return file.data[file.position : file.position + len(opening)] == opening


def _read_stream(file: Cursor, admit: Callable[[Header], None]) -> Iterator[Frame]:
    place, index, index_is_due, has_asides, is_archived = Place(), bytearray(), False, False, False
    for number in count():
        while has_asides and not index_is_due and _comes(file, MAGIC + bytes([ASIDE])):
            index += bytes([INDEX << 4]) + varints(_pass_aside(file))
        start = file.position
        header = _read_header(file)
        if (header.first, header.place, header.kind == INDEX) != (number == 0, place, index_is_due):
            raise CorruptError(f"frame {number + 1} is out of place: blocks are lost, repeated or swapped")
        is_stray = header.size and not index_is_due and header.ids.startswith(PATCH) != is_archived
        if number and (is_stray or header.has_asides != has_asides):
            raise CorruptError(f"frame {number + 1} is from another stream")
        has_asides, is_archived = header.has_asides, header.ids.startswith(PATCH)
        if not index_is_due:
            admit(header)
        elif (header.size, header.checksum) != (len(index), crc32(index)):
            raise CorruptError("the index does not match the blocks")
        frame = _read_payload(file, header, start)
        if index_is_due and frame.payload != index:
            raise CorruptError("the index is damaged")
        yield frame
        if index_is_due or (header.first and header.kind == LAST):
            break
        stream = header.check if header.first else place.stream
        place = Place(number + 1, place.offset + header.size, stream, header.check)
        index += header.summary
        index_is_due = header.kind == LAST

    while has_asides and _comes(file, MAGIC[:1]):  # no tail starts so
        _pass_aside(file)
    tail = varints(file.position - frame.start)[::-1]
    if file.take(len(tail)) != tail:
        raise CorruptError("the tail of a stream is damaged")


def read_frames(data: bytes, admit: Callable[[Header], None] = lambda header: None) -> Iterator[Frame]:
    """Every frame of every stream, indexes included. `admit` may refuse a block on its header alone."""
    file = Cursor(data, "the input", at_end=TruncatedError)
    padding = len(data) - len(data.rstrip(b"\0"))  # no tail ends in a zero
    yield from _read_stream(file, admit)
    while file.left > padding:
        yield from _read_stream(file, admit)
