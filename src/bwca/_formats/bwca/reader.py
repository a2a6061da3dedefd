"""The blocks of a .bwca file, for a RawReader: from first to last, or from any offset by way of the index."""

from __future__ import annotations

import io
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from bwca._errors import BwcaError
from bwca._formats.bwca.decoder import Decoder
from bwca._formats.bwca.index import Entry, fetch_payload, read_index
from bwca._formats.bwca.parser import Frame, Origin, Parser
from bwca._io.arguments import Limits
from bwca._io.reader import EVERYTHING, Decoded
from bwca._io.source import ReadAt, Source, can_seek, eager_read, positional_reader

if TYPE_CHECKING:
    from bwca._formats.bwca.long.ranges import RangeReader

NextFrame = Callable[[], Frame | None]
Spans = deque[tuple[int, int]]
"""Where each frame that has gone to the decoder, and has not come back yet, starts and ends in the file."""


class Blocks:
    """A BlockSource. `head` holds the first bytes of the file, which have been read already."""

    refuses_negative_seek = True

    def __init__(self, file: Any, head: bytes, limits: Limits) -> None:
        self._file = file
        self._limits = limits
        self._base = file.tell() - len(head) if can_seek(file) else None
        self._entries: list[Entry] | None = None
        self._long: list[int] = []  # the entries that have the stage `long`
        self._archived: list[Entry] = []  # those that have the stage `patch`
        self._ranges: RangeReader | None = None  # for the stream with a window that was last sought in
        self._length = 0  # of the file, once its index has been read
        self._read_soon = eager_read(file)
        source = Source(file.read)
        source.feed(head)
        parser, spans = Parser(source, limits), Spans()
        self._unsure_from = 0  # in the file: the blocks before have been delivered, or are not needed
        self._unsure_to = 0  # how far we have read, other than at the file's position
        self._begin(0, _parsed_frames(parser, spans), spans, parser)

    def _begin(
        self,
        offset: int,
        next_frame: NextFrame,
        spans: Spans,
        parser: Parser | None,
        passed: Sequence[Entry] = (),
    ) -> None:
        """`passed` are the blocks before the first frame that have the stage `patch`."""
        self.offset = offset
        self._in_ranges = False  # the rest of this stream comes from `_ranges`, and then the decoder goes on
        self._spans = spans
        self._parser = parser  # None if the frames come by way of the index
        self._passed_sources = bool(passed)
        sources = [(header, position + len(header.packed)) for position, _, header in passed]
        origin = (
            None
            if self._base is None
            else Origin(_rereader(self._file, self._base), lambda: spans[-1][1], sources)
        )
        self._decoder = Decoder(next_frame, self._limits, origin, live=self._base is None)

    @property
    def compressed_position(self) -> int:
        return self._parser.position if self._parser else self._length

    def next_block(self, wanted: int) -> Decoded | None:
        if self._in_ranges and self._ranges:
            if self.offset < self._ranges.end:
                piece = self._ranges.next_piece(wanted)
                self.offset += piece.size
                return piece
            self._in_ranges, self._ranges = False, None
        parser, start = self._parser, self.compressed_position
        if parser and not self._spans and (joined := parser.next_small_streams(self._read_soon)):
            block, span = memoryview(joined), (start, parser.position)
        elif (decoded := self._decoder.next_block(wanted)) is not None:
            block, span = memoryview(decoded), self._spans.popleft()
        else:
            return None
        self.offset, self._unsure_from = self.offset + len(block), span[1]
        return Decoded(len(block), lambda: (block,), *span)

    def read_ahead(self, wanted: int) -> None:
        self._decoder.read_ahead(wanted)

    def can_skip_to(self, offset: int) -> bool:
        if offset < self.offset + self._decoder.under_way():
            return False
        return not self._decoder.has_window or bool(self._index())

    def clamp(self, offset: int) -> int:
        if offset < self.offset + self._decoder.under_way():
            return offset
        if entries := self._index():
            return min(offset, entries[-1].end)
        if offset < EVERYTHING:  # reading there will show whether the file is that long
            return offset
        position, parser = self._file.tell(), self._parser_from_top(None)
        try:
            while parser.next_block():  # this names the fault
                pass
        finally:
            self._unsure_to = self._file.tell() - self._base
            self._file.seek(position)
        return parser.output

    def suspects(self) -> range:
        """The bytes of the file among which the cause of a failure must lie."""
        assert self._base is not None
        ends = (self._unsure_from, self._unsure_to, self._file.tell() - self._base)
        start = 0 if self._passed_sources else self._unsure_from
        return range(start, max(*ends, *(end for _, end in self._spans)) + 1)

    def restart(self, offset: int) -> None:
        if entries := self._index():
            self._restart_by_index(entries, offset)
        else:
            self._restart_by_scan(offset)

    def _read_at(self) -> ReadAt:
        assert self._base is not None
        return positional_reader(self._file, self._base)

    def _index(self) -> list[Entry]:
        """Empty if the file has none that is sound."""
        if self._entries is None:
            position = self._file.tell()
            try:
                self._file.seek(0, io.SEEK_END)
                self._length = self._file.tell() - self._base
                entries = read_index(self._read_at(), self._length)
                self._long = [number for number, entry in enumerate(entries) if entry.header.summary.is_long]
                self._archived = [entry for entry in entries if entry.header.summary.is_patch]
                self._entries = entries
            except BwcaError:
                return []
            finally:
                self._file.seek(position)
        return self._entries

    def _parser_from_top(self, limits: Limits | None) -> Parser:
        assert self._base is not None
        self._file.seek(self._base)
        self._unsure_from = 0
        return Parser(Source(self._file.read), limits)

    def _restart_by_index(self, entries: list[Entry], offset: int) -> None:
        read_at, limits, spans = self._read_at(), self._limits, Spans()
        number = bisect_right(entries, offset, key=lambda entry: entry.end)
        start = entries[number].start if number < len(entries) else entries[-1].end
        ranges = self._ranges = self._range_reader(entries, number)
        self._unsure_from = entries[min(number, len(entries) - 1)].position
        if ranges:
            self._unsure_from = entries[number - entries[number].header.place.number].position
            ranges.seek(offset)
            start, number = offset, bisect_right(entries, ranges.end, key=lambda entry: entry.end)
            self._unsure_to = entries[number - 1].position + entries[number - 1].header.frame_length

        def next_frame() -> Frame | None:
            nonlocal number
            if number == len(entries):
                return None
            entry = entries[number]
            payload = fetch_payload(read_at, entry, limits)
            spans.append((entry.position, entry.position + entry.header.frame_length))
            number += 1
            return entry.header, payload

        self._begin(
            start,
            next_frame,
            spans,
            None,
            self._archived[: bisect_left(self._archived, start, key=lambda entry: entry.start)],
        )
        self._in_ranges = ranges is not None

    def _range_reader(self, entries: list[Entry], number: int) -> RangeReader | None:
        """For the stream of this block, if its window was opened by an earlier one."""
        if not self._long or number == len(entries):
            return None
        first = bisect_left(self._long, number - entries[number].header.place.number)
        if first == len(self._long) or (opening := self._long[first]) >= number:
            return None
        if self._ranges and self._ranges.start == entries[opening].start:
            return self._ranges
        from bwca._formats.bwca.long import ranges

        end = next((at for at in range(number, len(entries)) if not entries[at].header.place.number), None)
        return ranges.RangeReader(self._read_at(), entries[opening:end], self._limits)

    def _restart_by_scan(self, offset: int) -> None:
        """For a file that is damaged or still being written: pass over blocks without decoding them."""
        if (opening := self._scan(offset)) is not None:
            self._scan(opening)

    def _scan(self, offset: int) -> int | None:
        """Go to the block that holds `offset`. If an earlier one opened its window, say where that starts."""
        parser, spans, opening = self._parser_from_top(self._limits), Spans(), None
        next_frame = _parsed_frames(parser, spans)
        found: list[Frame] = []
        passed: list[Entry] = []
        try:
            while not found and (frame := next_frame()):
                summary, place, _ = frame[0]
                opening = opening if place.number else None
                if parser.output > offset:
                    found.append(frame)
                else:
                    if summary.is_patch:
                        passed.append(Entry(spans[-1][0], parser.output - summary.size, frame[0]))
                    spans.clear()
                    if opening is None and summary.is_long:
                        opening = parser.output - summary.size
        except BwcaError:  # it comes again on reading
            pass
        start = parser.output - sum(header.summary.size for header, _ in found)
        self._begin(start, lambda: found.pop() if found else next_frame(), spans, parser, passed)
        return opening


def _rereader(file: Any, base: int) -> ReadAt:
    """It leaves the file where it was."""

    def read_at(position: int, count: int) -> bytes:
        here = file.tell()
        try:
            return positional_reader(file, base)(position, count)
        finally:
            file.seek(here)

    return read_at


def _parsed_frames(parser: Parser, spans: Spans) -> NextFrame:
    def next_frame() -> Frame | None:
        if frame := parser.next_block():
            spans.append((parser.position - frame[0].frame_length, parser.position))
        return frame

    return next_frame
