"""Finds every block from the end of a file, with a few small reads for each stream.

The entries pickle, and each names its own bytes of the file, so other machines can fetch and decode them.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple
from zlib import crc32

from bwca._base.buffers import Bytes
from bwca._base.varint import MAX_BYTES, read_varint, varints
from bwca._errors import CorruptError, UnsupportedError
from bwca._formats.bwca import frames
from bwca._formats.bwca.asides import asides_within
from bwca._formats.bwca.blocks import admit, decode_block, memory_needed
from bwca._formats.bwca.frames import FIRST, INDEX, LAST, START, Header
from bwca._io.arguments import Limits
from bwca._io.source import ReadAt as ReadAt
from bwca._io.source import without_padding


class Entry(NamedTuple):
    position: int
    """Of the block's frame, in the file. It takes `header.frame_length` bytes."""
    start: int
    """Of the block's original bytes, counting through all the streams."""
    header: Header

    @property
    def end(self) -> int:
        return self.start + self.header.summary.size


class Layout(NamedTuple):
    """Where the frames of a stream lie."""

    blocks: list[tuple[int, Header]]
    asides: list[tuple[int, int]]
    """The start and the end of each run of them."""

    @property
    def start(self) -> int:
        return self.blocks[0][0]


def listed_in(index: Header, payload: Bytes, position: int) -> Layout:
    """The header and the position of each block of a stream, rebuilt from its index frame at `position`."""
    entries = bytes(frames.unwrap(index.summary, payload))
    if (len(entries), crc32(entries)) != (index.summary.size, index.summary.checksum):
        raise CorruptError("the index is damaged")
    blocks: list[tuple[int, Header]] = []
    gaps: list[tuple[int, int]] = []
    place, at, length, ended = START, 0, 0, False
    with suppress(IndexError, CorruptError):
        while at < len(entries) and not ended:
            if entries[at] == INDEX and blocks and index.has_asides:
                skipped, at = read_varint(entries, at + 1)
                gaps.append((length, length := length + skipped))
                continue
            summary, at = frames.read_summary(entries, at)
            if bool(summary.flags & FIRST) != (not blocks) or summary.kind == INDEX:
                break
            header = frames.make_header(summary, place, index.has_asides)
            blocks.append((length, header))
            place, length, ended = header.next_place(), length + header.frame_length, summary.kind == LAST
    if not (ended and at == len(entries) and place == index.place and len(blocks) > 1):
        raise CorruptError("the index does not match its stream")
    start = position - length
    runs = [(start + first, start + last) for first, last in gaps]
    return Layout([(start + offset, header) for offset, header in blocks], runs)


def final_frame(read_at: ReadAt, end: int) -> tuple[int, Header, int] | None:
    """If a stream ends at `end`: the position and header of its final frame, and where its tail is."""
    reach = min(end, MAX_BYTES)
    with suppress(IndexError, CorruptError):
        length, tail_length = read_varint(read_at(end - reach, reach)[::-1], 0)
        tail = end - tail_length
        header = frames.read_header(read_at(tail - length, frames.MAX_HEADER)) if length <= tail else None
        if header and header.ends_stream and header.frame_length <= length:
            after = tail - length + header.frame_length
            if after == tail or (header.has_asides and list(asides_within(read_at, after, tail))):
                return tail - length, header, tail
    return None


def ends_like_a_stream(read_at: ReadAt, length: int) -> bool:
    """For a file whose start is unknown: a tail leads to a final frame, or back to that start."""
    end = read_at(max(0, length - MAX_BYTES), MAX_BYTES)
    counts = range(2, min(length, MAX_BYTES))  # a tail of one byte would too often hold by chance
    spans_the_file = any(end[-count:] == varints(length - count)[::-1] for count in counts)
    return spans_the_file or final_frame(read_at, length) is not None


def last_stream(read_at: ReadAt, end: int) -> Layout:
    """Of the stream that ends at `end`."""
    missing = CorruptError("the index is missing or damaged")
    if not (found := final_frame(read_at, end)):
        raise missing
    position, header, tail = found
    if header.summary.kind != INDEX:
        layout = Layout([(position, header)], [])
    elif max(header.place.number, header.summary.size // frames.MAX_HEADER) > position // frames.MIN_HEADER:
        raise missing
    else:
        layout = listed_in(header, read_at(position + len(header.packed), header.summary.length), position)
    if layout.start < 0:
        raise CorruptError("the file is shorter than its index says")
    if position + header.frame_length < tail:
        layout.asides.append((position + header.frame_length, tail))
    return layout


def read_layouts(read_at: ReadAt, length: int) -> list[Layout]:
    """Of every stream in a file of `length` bytes, in order."""
    try:
        streams = [last_stream(read_at, length)]
    except CorruptError:
        streams = [last_stream(read_at, without_padding(read_at, length))]  # no tail ends in a zero
    while streams[-1].start:
        streams.append(last_stream(read_at, streams[-1].start))
    return streams[::-1]


def entries_of(streams: list[Layout]) -> list[Entry]:
    entries, start = [], 0
    for stream in streams:
        for position, header in stream.blocks:
            entries.append(Entry(position, start, header))
            start += header.summary.size
    return entries


def read_index(read_at: ReadAt, length: int) -> list[Entry]:
    """Every block of every stream in a file of `length` bytes, in order. There is at least one."""
    return entries_of(read_layouts(read_at, length))


def fetch_payload(read_at: ReadAt, entry: Entry, limits: Limits) -> Bytes:
    """Read a block's frame in one go, and check that it is the one that the index means."""
    header = entry.header
    limits.check_output(entry.end)
    admit(header, limits)
    frame = read_at(entry.position, header.frame_length)
    if len(frame) != header.frame_length or not frame.startswith(header.packed):
        raise CorruptError(f"the header of block {header.place.number + 1} does not match the index")
    return memoryview(frame)[len(header.packed) :]


def check_independent(entries: list[Entry]) -> None:
    """Refuse a file in which some block may copy from another."""
    window_is_open = False
    for _, _, (summary, place, _) in entries:
        if summary.is_patch:
            raise UnsupportedError(
                "the file is an archive, so its blocks copy from each other and cannot be read apart; "
                "read it with bwca.Archive or bwca.open"
            )
        window_is_open &= place.number > 0
        if window_is_open and summary.is_long:
            raise UnsupportedError(
                "the file was written with long (--long), so its blocks copy from each other and cannot be "
                "read apart; read it with bwca.open, or compress it again without that option"
            )
        window_is_open |= summary.is_long


def read_block(read_at: ReadAt, entry: Entry, limits: Limits) -> Bytes:
    """The original bytes of one block, of a file that `check_independent` has passed."""
    payload = fetch_payload(read_at, entry, limits)
    memory_needed(entry.header, payload, limits)
    return decode_block(entry.header, payload)
