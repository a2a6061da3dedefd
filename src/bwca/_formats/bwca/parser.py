"""Reads frames from first to last, and checks that they make whole streams.

An error consumes nothing, so it comes again on the next call, unless the file has grown meanwhile.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple
from zlib import crc32

from bwca._base.buffers import Bytes
from bwca._errors import BwcaError, CorruptError, TruncatedError
from bwca._formats.bwca import asides, frames
from bwca._formats.bwca.blocks import admit, decode_small_block
from bwca._formats.bwca.frames import ESCAPED, FIRST, INDEX, LAST, START, Header
from bwca._formats.bwca.options import SMALL_BLOCK
from bwca._io.arguments import Limits
from bwca._io.signatures import foreign_error
from bwca._io.source import Read, ReadAt, Source, read_some

Frame = tuple[Header, Bytes]


class Origin(NamedTuple):
    """Where frames come from, if they can be read again. The blocks of an archive copy from earlier ones."""

    read_at: ReadAt
    reached: Callable[[], int]
    """The end of the latest frame."""
    passed: Sequence[tuple[Header, int]] = ()
    """The blocks with the stage `patch` that lie before the first frame, and where their payloads are."""


_BATCH = 1 << 16
"""Small streams are decoded together, until their input or their output reaches this many bytes."""

_DAMAGE_TO = {
    asides.PARITY: "the file's parity is damaged; 'bwca --repair' mends it",
    **dict.fromkeys(
        (asides.CATALOGUE, asides.HINTS), "the archive's catalogue is damaged; 'bwca-archive check' says more"
    ),
}


def small_stream_at(data: bytes, start: int) -> tuple[Header, bytes, int] | None:
    """The header, payload and end of a whole stream of one small block. A Parser costs more than it does."""
    try:
        header = frames.read_header(data[start : start + frames.MAX_HEADER])
    except BwcaError:  # a Parser explains it better
        return None
    if not header or header.summary.flags & ~ESCAPED != FIRST | LAST or header.summary.size >= SMALL_BLOCK:
        return None
    end, tail = start + header.frame_length, frames.tail(header)
    if not data.startswith(tail, end) or header.summary.is_patch:
        return None
    return header, data[start + len(header.packed) : end], end + len(tail)


class Parser:
    """`incremental` input may go on later, so it is never truncated; it is read to the end of one stream.

    With no `limits`, blocks are passed on whatever they would take to decode.
    """

    def __init__(self, source: Source, limits: Limits | None, incremental: bool = False) -> None:
        self.streams = 0
        """Those read to their end."""
        self.output = 0
        """The original bytes in the blocks given so far."""
        self.end_of_streams = 0
        """The position after the last of those."""
        self.on_aside: Callable[[asides.Aside], None] = lambda aside: None
        """Is shown each one that is passed over."""
        self._source = source
        self._limits = limits
        self._incremental = incremental
        self._header: Header | None = None  # read and accepted, while its payload is still to come
        self._final: Header | None = None  # of the stream, while its tail is still to come
        self._warned = False
        self._after_small_stream = False
        self._in_padding = False
        self._begin_stream()

    @property
    def position(self) -> int:
        """The bytes of input that have been parsed."""
        return self._source.position

    def _begin_stream(self) -> None:
        self._place = START
        self._index_due = self._has_asides = self._is_archived = False
        self._final_asides = 0  # the bytes in those after the final frame
        self._index_size = self._index_checksum = 0

    def next_block(self) -> Frame | None:
        """None at the end of the input."""
        source = self._source
        while True:
            if self._final and not self._read_tail(self._final):
                return None
            if self._header is None:
                if self.streams and not self._place.number and (self._incremental or self._at_end()):
                    return None
                if self._has_asides and not (self._index_due or self._pass_asides()):
                    return None
                self._header = self._read_header()
            header = self._header
            if header is None or not self._have(header.summary.length):
                return None
            if header.summary.kind != INDEX:
                payload = source.take(header.summary.length)
                self._advance(header)
                return header, payload
            index = frames.unwrap(header.summary, source.peek(header.summary.length))
            if (len(index), crc32(index)) != (self._index_size, self._index_checksum):
                raise CorruptError("the index is damaged")
            source.skip(header.summary.length)
            self._header, self._final = None, header

    def next_small_streams(self, read_soon: Read | None = None) -> bytes:
        """After a small stream, decode those that follow it and join them. The result may be empty.

        It stops before any fault, and leaves that to `next_block`. `read_soon` gets more input.
        """
        source, limits = self._source, self._limits
        if (
            not (self._after_small_stream and limits)
            or self._header
            or self._in_padding
            or (self._final and not self._read_tail(self._final))
        ):
            return b""
        if read_soon and not source.available:
            source.feed(read_some(read_soon, _BATCH))
        data, blocks, position, size = source.front(_BATCH), [], 0, 0
        with suppress(BwcaError):
            while size < _BATCH and (stream := small_stream_at(data, position)):
                header, payload, end = stream
                limits.check_output(self.output + size + header.summary.size)
                blocks.append(decode_small_block(header, payload, limits))
                position, size = end, size + header.summary.size
        source.skip(position)
        self.end_of_streams = source.position
        self.streams += len(blocks)
        self.output += size
        return b"".join(blocks)

    def _at_end(self) -> bool:
        """Between streams. Zeros may follow the last, as tar pads with, but they may not stand for one."""
        source = self._source
        self._in_padding |= source.fill(1) and source.front(1) == b"\0"
        while self._in_padding and (source.fill(_BATCH) or source.available):
            zeros = source.front(_BATCH)
            if zeros.strip(b"\0"):
                raise CorruptError(f"stream {self.streams + 1} is damaged: it starts with zeros")
            source.skip(len(zeros))
        return not source.available

    def _advance(self, header: Header) -> None:
        self._after_small_stream = header.ends_stream and header.summary.size < SMALL_BLOCK
        self._header, self._is_archived = None, header.summary.is_patch
        self.output += header.summary.size
        if header.ends_stream:
            self._final = header
            return
        self._list(header.summary.pack())
        self._index_due = header.summary.kind == LAST
        self._place = header.next_place()

    def _list(self, entry: bytes) -> None:
        self._index_size += len(entry)
        self._index_checksum = crc32(entry, self._index_checksum)

    def _pass_asides(self) -> bool:
        """False if more input is needed to come past them. No tail starts as a frame does."""
        source, opening = self._source, frames.ASIDE_OPENING
        while self._have(1):
            if source.peek(1) != opening[:1]:
                return True
            if not self._have(len(opening)):
                break
            if not self._final and source.peek(len(opening)) != opening:
                return True
            if not self._have(asides.HEADER_SIZE):
                break
            if not (aside := asides.read_aside(source.peek(asides.HEADER_SIZE))):
                raise CorruptError("the header of an aside, such as the parity, is damaged")
            if not self._have(aside.frame_length):
                break
            self._pass(aside)
        return False

    def _pass(self, aside: asides.Aside) -> None:
        if self._limits and aside.kind in _DAMAGE_TO and not self._warned:
            frame = self._source.peek(aside.frame_length)
            if crc32(memoryview(frame)[asides.HEADER_SIZE :]) != aside.checksum:
                self._limits.warn(_DAMAGE_TO[aside.kind])
                self._warned = True
        self._source.skip(aside.frame_length)
        if self._final:
            self._final_asides += aside.frame_length
        else:
            self._list(frames.aside_entry(aside.frame_length))
        self.on_aside(aside)

    def _expected(self) -> str:
        return "the index" if self._index_due else f"block {self._place.number + 1}"

    def _have(self, count: int) -> bool:
        if self._source.available >= count or self._source.fill(count):
            return True
        if self._incremental:
            return False
        if not (self.streams or self._place.number or self._header or self._final or self._source.available):
            raise TruncatedError("the input is empty")
        where = "its last bytes" if self._final else self._expected()
        raise TruncatedError(f"the input is truncated: the stream breaks off at {where}")

    def _read_tail(self, final: Header) -> bool:
        if self._has_asides and not self._pass_asides():
            return False
        tail = frames.tail(final, self._final_asides)
        if not self._have(len(tail)):
            return False
        if self._source.peek(len(tail)) != tail:
            raise CorruptError("the last bytes of the stream are damaged")
        self._source.skip(len(tail))
        self._final = None
        self.streams, self.end_of_streams = self.streams + 1, self._source.position
        self._begin_stream()
        return True

    def _read_header(self) -> Header | None:
        source = self._source
        source.fill(frames.MIN_HEADER)
        while True:
            start = source.peek(frames.MAX_HEADER)
            try:
                header = frames.read_header(start)
            except BwcaError as error:
                if not self._place.number and not start.startswith(frames.MAGIC):
                    raise self._foreign(start) from None
                raise type(error)(f"the header of {self._expected()} {error}") from None
            if header:
                self._accept(header)
                source.skip(len(header.packed))
                self._has_asides = header.has_asides
                return header
            if not self._have(len(start) + 1):
                return None

    def _foreign(self, start: bytes) -> CorruptError:
        if self.streams:
            return CorruptError("the last stream is followed by bytes that are not bwca data")
        return foreign_error(start)

    def _accept(self, header: Header) -> None:
        summary, place, _ = header
        if place != self._place or (summary.kind == INDEX) != self._index_due:
            if place.number == self._place.number:
                raise CorruptError(f"{self._expected()} does not follow from the block before it")
            found = "the index" if summary.kind == INDEX else f"block {place.number + 1}"
            raise CorruptError(
                f"{found} stands where {self._expected()} should: blocks are lost, repeated or out of order"
            )
        is_stray = summary.size and not self._index_due and summary.is_patch != self._is_archived
        if place.number and (is_stray or header.has_asides != self._has_asides):
            raise CorruptError(f"{self._expected()} does not follow from the block before it")
        if self._index_due:
            if (summary.size, summary.checksum) != (self._index_size, self._index_checksum):
                raise CorruptError("the index does not match the blocks")
        elif self._limits:
            self._limits.check_output(self.output + summary.size)
            admit(header, self._limits)
