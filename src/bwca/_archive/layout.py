"""Finds the blocks and the asides of an archive, and tells an unfinished add from damage.

A writer puts all of a version's blocks on the disk before the asides that follow them. So a stream that
shows any of those asides has all its blocks, and is never given up.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple
from zlib import crc32

from bwca._archive.view import View
from bwca._errors import BwcaError, CorruptError, ForeignError, OtherFormatError
from bwca._formats.bwca import frames
from bwca._formats.bwca.asides import CATALOGUE, HEADER_SIZE, HINTS, PARITY, Aside, asides_within, read_aside
from bwca._formats.bwca.frames import ASIDE_OPENING, MAGIC, MAX_HEADER, OPENINGS, PACKET_OPENING, Header
from bwca._formats.bwca.index import final_frame, last_stream
from bwca._formats.bwca.patch.shelf import Shelved
from bwca._io.signatures import START_SIZE, foreign_error, format_of, looks_plain
from bwca._io.source import ReadAt, without_padding

_STEP = 1 << 20
"""Bytes that are searched for frames at a time."""


class Layout(NamedTuple):
    blocks: list[tuple[int, Shelved]]
    """Each with its offset in the contents."""
    size: int
    catalogues: list[bytes]
    hints: list[tuple[range, int, Aside]]
    """The blocks of each version, and the position and the header of its hints."""
    most_versions: int
    damage: CorruptError | None = None
    """What has kept us from going by the indexes."""
    joined_at: int | None = None
    """Where another file starts that has been joined to the archive."""


class Ending(NamedTuple):
    """What must be done to the file before it can grow."""

    position: int
    """Where to cut it."""
    closing: bytes = b""
    """What closes its last stream there."""
    dropped: int = 0
    """The bytes of an unfinished add."""
    uncatalogued: Header | None = None
    """The final frame of the last stream, if that has lost all its asides."""

    def applied_to(self, read_at: ReadAt) -> tuple[ReadAt, int]:
        """The file as it would be then, and its length."""

        def read(position: int, count: int) -> bytes:
            before = read_at(position, max(min(count, self.position - position), 0))
            return before + self.closing[max(position - self.position, 0) :][: count - len(before)]

        return read, self.position + len(self.closing)


def _backwards(read_at: ReadAt, end: int) -> Iterator[int]:
    """Each position of the magic number."""
    while end > 0:
        start = max(end - _STEP, 0)
        chunk, at = read_at(start, end - start + len(MAGIC) - 1), end - start
        while (at := chunk.rfind(MAGIC, 0, at + len(MAGIC) - 1)) >= 0:
            yield start + at
        end = start


def _header(data: bytes) -> Header | None:
    with suppress(BwcaError):
        return frames.read_header(data)
    return None


def payload_of(read_at: ReadAt, position: int, aside: Aside) -> bytes | None:
    payload = read_at(position + HEADER_SIZE, aside.length)
    return payload if (len(payload), crc32(payload)) == aside[1:] else None


def _follows_all_blocks(read_at: ReadAt, position: int, start: bytes) -> bool:
    if start.startswith(PACKET_OPENING):
        from bwca._formats.bwca.parity.packets import MAX_PACKET, read_packet

        packet = read_packet(read_at(position, MAX_PACKET), position)
        return bool(packet and packet.group.final_frame)
    aside = read_aside(start)
    return bool(aside and aside.kind != PARITY)


def _closed(read_at: ReadAt, length: int, position: int, header: Header, proof: int = 0) -> Ending:
    """For the stream whose final frame is there. It keeps the asides that are whole, and any parity of use.

    `proof` is the position of the last sound part of its asides.
    """
    from bwca._formats.bwca.append import with_renewed_parity

    end = whole = after_frame = position + header.frame_length
    while aside := read_aside(read_at(end, HEADER_SIZE)):
        whole += aside.frame_length * (whole == end and payload_of(read_at, end, aside) is not None)
        end += aside.frame_length
    if read_at(end, len(tail := frames.tail(header, end - after_frame))) == tail:
        return Ending(end + len(tail), dropped=length - end - len(tail))
    # The start of a later add would keep the parity from showing where its stream ends.
    for reach in (length, proof) if proof > whole else (length,):
        if renewed := with_renewed_parity(read_at, reach, whole):
            return Ending(*renewed)
    uncatalogued = header if whole == after_frame and header.has_asides else None
    return Ending(whole, frames.tail(header, whole - after_frame), uncatalogued=uncatalogued)


def _are_its_own(read_at: ReadAt, after_frame: int, asides: dict[int, int]) -> bool:
    """Whether these asides, each a position and a kind, can all follow the final frame that ends there."""
    catalogue = read_aside(read_at(after_frame, HEADER_SIZE))
    hints_at = after_frame + catalogue.frame_length if catalogue else max(asides, default=0)
    return asides.items() <= {after_frame: CATALOGUE, hints_at: HINTS}.items()


def find_ending(read_at: ReadAt, length: int) -> Ending:
    """Raises CorruptError if the last stream is not merely unfinished."""
    if final_frame(read_at, length):
        return Ending(length)
    proof = 0  # the position of the latest frame that shows its stream to have all its blocks
    asides: dict[int, int] = {}
    for position in _backwards(read_at, length):
        start = read_at(position, MAX_HEADER)
        if (aside := read_aside(start)) and aside.kind in (CATALOGUE, HINTS):
            asides[position] = aside.kind
        proof = proof or position * _follows_all_blocks(read_at, position, start)
        if (header := _header(start)) and header.ends_stream:
            after_frame = position + header.frame_length
            if not _are_its_own(read_at, after_frame, asides):  # a later version has lost its final frame
                break
            if read_at(after_frame, len(ASIDE_OPENING)) == ASIDE_OPENING or proof:
                ending = _closed(read_at, length, position, header, proof)
                if not ending.closing and proof >= ending.position:
                    break
                return ending
            if read_at(after_frame, len(tail := frames.tail(header))) == tail:
                return _closed(read_at, length, position, header)
        elif header and proof:
            break
    if proof:
        raise CorruptError("its last version is damaged")
    return Ending(0, dropped=length)


def _by_indexes(read_at: ReadAt, end: int, is_mended: bool) -> Layout:
    streams, catalogues, hints = [], [], {}
    while end:
        streams.append(stream := last_stream(read_at, end))
        last = stream.asides[-1] if stream.asides and stream.asides[-1][0] > stream.blocks[-1][0] else (0, 0)
        for position, aside in asides_within(read_at, *last):
            if aside.kind == CATALOGUE and (payload := payload_of(read_at, position, aside)) is not None:
                catalogues.append(payload)
            elif aside.kind == CATALOGUE and not is_mended:
                raise CorruptError("a catalogue is damaged")
            elif aside.kind == HINTS:
                hints[stream.start] = position, aside
        end = stream.start
    layout, size = Layout([], 0, catalogues[::-1], [], len(streams)), 0
    for count, stream in enumerate(reversed(streams)):
        if any(header.summary.size and not header.summary.is_patch for _, header in stream.blocks):
            layout = layout._replace(joined_at=stream.start, most_versions=count)
            break
        first = len(layout.blocks)
        for position, header in stream.blocks:
            if header.summary.size:
                layout.blocks.append((size, Shelved(header, position + len(header.packed))))
                size += header.summary.size
        if stream.start in hints:
            layout.hints.append((range(first, len(layout.blocks)), *hints[stream.start]))
    return layout._replace(size=size)


def _by_search(read_at: ReadAt, length: int, damage: CorruptError) -> Layout:
    from bwca._formats.bwca.patch.recovery import surviving_blocks
    from bwca._formats.bwca.remains import find_streams

    most_size, remains = frames.MAX_BLOCK_SIZE * (length // frames.MIN_HEADER), find_streams(read_at, length)
    blocks = [
        block
        for stream in remains.streams
        for block in surviving_blocks(remains.read_payload, stream, most_size)
    ]
    catalogues: list[bytes] = []
    end = length
    for position in _backwards(read_at, length):
        aside = read_aside(read_at(position, HEADER_SIZE))
        if aside and aside.kind == CATALOGUE and position + aside.frame_length <= end:
            catalogues += filter(None, [payload_of(read_at, position, aside)])
            end = position
    size = max((offset + block.header.summary.size for offset, block in blocks), default=0)
    return Layout(blocks, size, catalogues[::-1], [], length // frames.MIN_HEADER, damage)


def _is_foreign(read_at: ReadAt, length: int) -> bool:
    """Unless it opens as an archive does, only parity can show it to be one."""
    start = read_at(0, MAX_HEADER)
    if header := _header(start):
        return not header.summary.is_patch
    if not start.startswith(MAGIC) and isinstance(foreign_error(start), OtherFormatError):
        return True
    written = (
        without_padding(read_at, length) if start.rstrip(b"\0") != start or length < MAX_HEADER else length
    )
    if written >= MAX_HEADER or not OPENINGS[True].startswith(start[: min(written, len(OPENINGS[True]))]):
        raise CorruptError("its start is damaged")
    return False


def _whole(view: View, is_mended: bool) -> tuple[Layout, Ending]:
    if _is_foreign(view.read_at, view.length):
        raise ForeignError("it is no archive")
    ending = find_ending(view.read_at, view.length)
    layout = _by_indexes(*ending.applied_to(view.read_at), is_mended)
    after = view.read_at(ending.position, START_SIZE) if ending.dropped else b""
    if layout.joined_at is None and (looks_plain(after) or format_of(after) not in (None, "bwca")):
        layout = layout._replace(joined_at=ending.position)
    return layout, ending if layout.joined_at is None else Ending(layout.joined_at)


def read_layout(view: View) -> tuple[Layout, Ending | None]:
    """There is no ending if the indexes are beyond mending. Raises ForeignError if it is no archive."""
    try:
        return _whole(view, is_mended=False)
    except OSError as error:
        if isinstance(error, ForeignError) or not view.mend(error):
            raise
    try:
        return _whole(view, is_mended=True)
    except ForeignError:
        raise
    except CorruptError as error:
        layout = _by_search(view.read_at, view.length, error)
    if not layout.blocks:
        raise ForeignError("it is no archive")
    return layout, None
