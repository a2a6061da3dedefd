"""Finds the frames of a damaged file, and sorts them into the streams that they came from."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bwca._errors import BwcaError, CorruptError
from bwca._formats.bwca import frames
from bwca._formats.bwca.asides import HEADER_SIZE, read_aside
from bwca._formats.bwca.blocks import decode_block
from bwca._formats.bwca.frames import INDEX, LAST, MAGIC, OPENINGS, Header
from bwca._formats.bwca.index import ReadAt, listed_in

_SCAN_STEP = 1 << 20
"""Bytes that are searched for headers at a time."""


class Found(NamedTuple):
    position: int
    header: Header
    end: int | None
    """After a final frame, that of its stream. None if the asides there are damaged."""


def _found(read_at: ReadAt, position: int, header: Header) -> Found:
    end = after_frame = position + header.frame_length
    while header.has_asides and (aside := read_aside(read_at(end, HEADER_SIZE))):
        end += aside.frame_length
    if not header.ends_stream:
        return Found(position, header, end)
    tail = frames.tail(header, end - after_frame)
    is_known = not header.has_asides or read_at(end, len(tail)) == tail
    return Found(position, header, end + len(tail) if is_known else None)


class Stream:
    """What is left of one stream."""

    def __init__(self) -> None:
        self.seen: list[Found] = []
        self.headers: dict[int, Header] = {}
        """By number, the blocks that are known to belong."""
        self.positions: dict[int, list[int]] = {}
        """Where each of them may lie."""
        self.index: Found | None = None
        self.strays = 0

    def add(self, found: Found) -> None:
        self.seen.append(found)
        number = found.header.place.number
        if found.header.summary.kind == INDEX:
            self.index = found
        else:
            self.headers[number] = found.header
            self.positions.setdefault(number, []).append(found.position)

    def settle(self, read_at: ReadAt) -> None:
        """Drop blocks that contradict the index or the next header, and take lost headers from the index."""
        listed = self._listed(read_at)
        for number in sorted(self.headers, reverse=True):
            header, successor = self.headers[number], self.headers.get(number + 1)
            if listed:
                belongs = number < len(listed) and listed[number][1] == header
            else:
                belongs = successor is None or successor.place == header.next_place()
            if not belongs:
                del self.headers[number], self.positions[number]
                self.strays += 1
        self._place_by_neighbours(listed)

    def _listed(self, read_at: ReadAt) -> list[tuple[int, Header]]:
        """Each block, where it lies by the index."""
        if not self.index:
            return []
        position, header, _ = self.index
        try:
            payload = read_at(position + len(header.packed), header.summary.length)
            return listed_in(header, payload, position).blocks
        except BwcaError:
            return []

    def _place_by_neighbours(self, listed: list[tuple[int, Header]]) -> None:
        """Bytes may have been cut out or put in, so reckon from the frames on both sides."""
        shift = 0
        for position, header in reversed(listed):
            shift = self.positions.setdefault(header.place.number, [position + shift])[0] - position
        for number, (position, header) in enumerate(listed):
            if number in self.headers:
                shift = self.positions[number][-1] - position
            elif position + shift not in self.positions[number]:
                self.positions[number].append(position + shift)
            self.headers[number] = header

    @property
    def size(self) -> int | None:
        """Of the original, if the end of the stream survives."""
        if self.index:
            return self.index.header.place.offset
        last = self.headers[max(self.headers)]
        return last.next_place().offset if last.summary.kind == LAST else None

    @property
    def start(self) -> int | None:
        """In the file, if that is known."""
        return min(self.positions[0]) if 0 in self.positions else None

    @property
    def end(self) -> int | None:
        """In the file, if that is known."""
        if self.index or self.seen[0].header.ends_stream:
            return self.seen[-1].end
        if self.size is None or len(self.headers) <= max(self.headers) or self.headers[0].has_asides:
            return None
        framer, index = frames.Framer(), b""
        for number in range(len(self.headers)):
            index = framer.frame(self.headers[number].summary)[1]
        return max(found.end or 0 for found in self.seen) + len(index)


def _payload_reader(read_at: ReadAt, found: Iterable[Found]) -> ReadAt:
    """Reads nothing where a frame starts within the range, as no intact payload holds one.

    Otherwise each of many headers could claim the rest of the file, at a quadratic cost in time and memory.
    """
    starts = sorted(frame.position for frame in found)

    def read_payload(position: int, count: int) -> bytes:
        clear = bisect_left(starts, position) == bisect_left(starts, position + count)
        return read_at(position, count) if clear else b""

    return read_payload


def _header_in(data: bytes) -> Header | None:
    try:
        return frames.read_header(data)
    except BwcaError:
        return None


def _scan(read_at: ReadAt, length: int) -> Iterator[Found]:
    """No payload is skipped, since a stream may break off in one and another begin."""
    for base in range(0, length, _SCAN_STEP):
        chunk = read_at(base, _SCAN_STEP + frames.MAX_HEADER)
        at = -1
        while 0 <= (at := chunk.find(MAGIC, at + 1)) < _SCAN_STEP:
            if header := _header_in(chunk[at : at + frames.MAX_HEADER]):
                yield _found(read_at, base + at, header)


def _is_believable(read_at: ReadAt, found: Found) -> bool:
    """A check of one byte can hold by chance, so such a header needs its block or its tail to confirm it."""
    position, header, end = found
    if header.summary.check_length > 1 or (header.summary.is_patch and end is not None):
        return True
    try:
        decode_block(header, read_at(position + len(header.packed), header.summary.length))
    except CorruptError:
        tail = frames.tail(header)
        return end is not None and (header.has_asides or read_at(end - len(tail), len(tail)) == tail)
    except BwcaError:
        return False
    return True


def _find_frames(read_at: ReadAt, length: int) -> list[Found]:
    """Where a frame is due and none was seen, perhaps only its magic number is spoilt."""
    found = {frame.position: frame for frame in _scan(read_at, length)}
    found = {position: frame for position, frame in found.items() if position < length}
    due = [0, *(frame.end for frame in found.values())]
    while due:
        position = due.pop()
        if position is not None and position < length and position not in found:
            data = read_at(position, frames.MAX_HEADER)
            nested = data.startswith(frames.ESCAPED_MAGIC[1:])
            headers = (_header_in(opening + data[len(opening) :]) for opening in OPENINGS)
            if not nested and (header := next(filter(None, headers), None)):
                found[position] = _found(read_at, position, header)
                due.append(found[position].end)
    return [found[position] for position in sorted(found) if _is_believable(read_at, found[position])]


def _starts_afresh(stream: Stream, header: Header, following: Found | None) -> bool:
    """Streams with the same first block share an id. Tell the next such stream from a repeated block."""
    known = stream.headers.get(header.place.number)
    if known is None:
        return False
    if known != header or following is None:
        return known != header
    if stream.seen[-1].header == header:  # the same block twice in a row
        return False
    return following.header.place.number in stream.headers


def _find_repeats(read_at: ReadAt, length: int, found: list[Found]) -> dict[int, int]:
    """The end of each range, by its start, that follows a stream and only repeats the bytes before it.

    A copy that is resumed from too early leaves such a range. It starts in mid-stream, unlike a joined file.
    """
    repeats: dict[int, int] = {}
    latest: dict[Header, int] = {}  # where each header was last seen
    effort = 2 * length
    for frame, following in zip(found, [*found[1:], None], strict=False):
        latest[frame.header], end = frame.position, frame.end
        if not (frame.header.ends_stream and end):
            continue
        counts = [length - end]
        if following:
            if following.position == end and not following.header.place.number:
                continue
            counts += [following.position - end, following.position - latest.get(following.header, 0)]
        for count in sorted((count for count in counts if 0 < count <= min(end, length - end)), reverse=True):
            same = 0
            while same < count and effort > 0:
                step = min(count - same, same + frames.MAX_HEADER, _SCAN_STEP)
                if read_at(end + same, step) != read_at(end - count + same, step):
                    break
                same, effort = same + step, effort - step
            if same == count:
                repeats[end] = end + count
                break
    return repeats


class Remains(NamedTuple):
    streams: list[Stream]
    """In the order of the file."""
    strays: int
    """Blocks that had strayed into them from other streams."""
    repeats: dict[int, int]
    read_payload: ReadAt


def _outside(found: list[Found], ranges: dict[int, int]) -> Iterator[Found]:
    skipped_to = 0
    for frame in found:
        if frame.position >= skipped_to:
            yield frame
            skipped_to = ranges.get(frame.end or 0, 0)


def find_streams(read_at: ReadAt, length: int) -> Remains:
    found = _find_frames(read_at, length)
    repeats = _find_repeats(read_at, length, found)
    found = list(_outside(found, repeats))
    streams: list[Stream] = []
    unfinished: dict[int, Stream] = {}
    for frame, following in zip(found, [*found[1:], None], strict=False):
        header = frame.header
        name = header.place.stream if header.place.number else header.check
        stream = unfinished.pop(name, None)
        if stream is None or _starts_afresh(stream, header, following):
            streams.append(stream := Stream())
        stream.add(frame)
        if not header.ends_stream:
            unfinished[name] = stream

    kept, strays, reach = [], 0, 0
    read_payload = _payload_reader(read_at, found)
    for stream in streams:
        last = stream.seen[-1]
        if last.position < reach and not last.header.ends_stream:  # a fragment in the midst of another stream
            strays += len(stream.seen)
            continue
        stream.settle(read_payload)
        strays += stream.strays
        reach = max(reach, last.position)
        kept.append(stream)
    return Remains(kept, strays, repeats, read_payload)
