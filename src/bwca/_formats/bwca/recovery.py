"""Saves all that is intact of a damaged file, at its original offset, and accounts for the rest."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress

from bwca._base.buffers import Bytes
from bwca._base.parallel import ordered_map
from bwca._errors import CorruptError, ForeignError, UnsupportedError
from bwca._formats.bwca.blocks import admit, decode_block, memory_needed
from bwca._formats.bwca.frames import MAGIC, MAX_BLOCK_SIZE, MAX_HEADER, MIN_HEADER, Header
from bwca._formats.bwca.index import final_frame
from bwca._formats.bwca.long.history import admit_window, decode_parts, read_head
from bwca._formats.bwca.long.payload import decode_table, memory_for_table
from bwca._formats.bwca.long.recovery import LongRecovery, Remnant
from bwca._formats.bwca.long.table import NO_COPIES, Table
from bwca._formats.bwca.options import MEMORY_FACTOR, Limits
from bwca._formats.bwca.parity.mend import Mender
from bwca._formats.bwca.patch.recovery import LenientShelf, is_archived, surviving_blocks
from bwca._formats.bwca.remains import Stream, find_streams
from bwca._io.losses import Report, Unreadable
from bwca._io.signatures import foreign_error
from bwca._io.source import ReadAt, doubled_end, without_padding
from bwca._pipeline.job import Job, native
from bwca._pipeline.runner import FIXED_MEMORY

_NO_STREAM = "they belong to no readable stream"
_NO_END = "the end of the stream is missing"

_STEP = 1 << 20
"""Bytes of zeros that are written, or of a mask that are searched, at a time."""

Write = Callable[[Bytes], object]


class _Output:
    """Zeros wait for the first byte that is saved, so that a file with none gives no output."""

    def __init__(self, write: Write, limits: Limits, report: Report) -> None:
        self._write = write
        self._limits = limits
        self._report = report
        self._owed = 0

    def add_zeros(self, count: int) -> None:
        self._grow(count)
        self._owed += count

    def add(self, block: Bytes) -> None:
        self._grow(len(block))
        self._report.blocks += 1
        self.flush()
        self._write(block)

    def flush(self) -> None:
        while self._owed and self._report.blocks:
            self._write(bytes(count := min(self._owed, _STEP)))
            self._owed -= count

    def _grow(self, count: int) -> None:
        self._limits.check_output(self._report.size + count)
        self._report.size += count


class _StreamRecovery:
    """`most_size` bounds the offsets that are believed, and with them the zeros that a header can ask for."""

    def __init__(self, read_at: ReadAt, stream: Stream, limits: Limits, most_size: int) -> None:
        self._read_at = read_at
        self._stream = stream
        self._limits = limits
        in_order = (stream.headers[number] for number in sorted(stream.headers))
        self._headers = [header for header in in_order if header.place.offset <= most_size]
        self.size = stream.size if stream.size is not None and stream.size <= most_size else None
        self._window = self._stated_window()

    def _payloads(self, header: Header) -> list[bytes]:
        admit(header, self._limits)
        starts = [position + len(header.packed) for position in self._stream.positions[header.place.number]]
        payloads = (self._read_at(start, header.summary.length) for start in starts if start >= 0)
        return list(dict.fromkeys(payloads))

    def _stated_window(self) -> int:
        """By the first intact head, or 0 if no block can copy from another."""
        for header in self._headers:
            may_copy = header.summary.is_long and not header.ends_stream
            for payload in self._payloads(header) if may_copy else ():
                with suppress(CorruptError):
                    return read_head(header, payload, 0).window
        return 0

    def _best_remnant(self, block: tuple[Header, list[bytes]]) -> Remnant | None:
        """A limit or an unknown stage is no damage, so those errors pass."""
        (header, payloads), window, limits = block, self._window, self._limits
        may_copy = bool(window and header.summary.is_long)
        for payload in payloads:
            with suppress(CorruptError):
                admit_window(window, memory_needed(header, payload, limits), limits)
                if not may_copy:
                    return Remnant(header, NO_COPIES, decode_block(header, payload))
                read_head(header, payload, window)
                return Remnant(*decode_parts(header, payload, header.place.offset))
        table = self._table_in(header, payloads) if may_copy else None
        return Remnant(header, table, None) if table else None

    def _table_in(self, header: Header, payloads: list[bytes]) -> Table | None:
        for payload in payloads:
            with suppress(CorruptError):
                head = read_head(header, payload, self._window)
                admit_window(self._window, memory_for_table(head), self._limits)
                return decode_table(header.summary, head, header.place.offset, Job())
        return None

    def _table_again(self, header: Header) -> Table:
        if not (table := self._table_in(header, self._payloads(header))):
            raise OSError("the file changed while it was being read")
        return table

    def _remnants(self) -> Iterator[Remnant]:
        largest = max((header.summary.size for header in self._headers), default=0)
        threads = self._limits.workers(MEMORY_FACTOR * largest + FIXED_MEMORY, shared=self._window)
        blocks = ((header, self._payloads(header)) for header in self._headers)
        return filter(None, ordered_map(self._best_remnant, blocks, threads))

    def save(self, output: _Output, report: Report) -> None:
        admit_window(self._window, 0, self._limits)
        base, long = report.size, LongRecovery(self._window) if self._window else None
        for remnant in self._remnants():
            gap = base + remnant.header.place.offset - report.size
            if gap >= 0 and (block := long.restore(remnant) if long else remnant.literals) is not None:
                if not long:
                    report.lose(report.size, report.size + gap)
                output.add_zeros(gap)
                output.add(block)
                del block
            del remnant
        reached = report.size
        output.add_zeros(max(base + (self.size or 0) - reached, 0))
        output.flush()
        for start, lost in long.losses(self._table_again) if long else ():
            _note_losses(report, base + start, lost)
        report.lose(reached, report.size)


class _ArchiveRecovery:
    """For the streams of archives, in order. Each block's offset is known, whatever is lost before it."""

    def __init__(self, read_at: ReadAt, limits: Limits, most_size: int) -> None:
        self._read_at = read_at
        self._limits = limits
        self._most_size = most_size
        self._shelf = LenientShelf(read_at, limits)

    def save(self, stream: Stream, output: _Output, report: Report) -> bool:
        """False if it is not known where the stream belongs."""
        if not (blocks := surviving_blocks(self._read_at, stream, self._most_size)):
            return False
        start = blocks[0][0] - blocks[0][1].header.place.offset
        if start < self._shelf.size:  # another archive was joined to the file
            self._shelf = LenientShelf(self._read_at, self._limits)
        shelf, first = self._shelf, len(self._shelf.blocks)
        shelf.add_all(blocks)
        if shelf.size < (end := start + (stream.size or 0)) <= self._most_size:
            shelf.add_lost(end - shelf.size)
        for number in range(first, len(shelf.blocks)):
            offset = report.size
            if shelf.blocks[number]:
                block, mask = shelf.remnant(number)
                output.add(block)
                _note_losses(report, offset, mask or 0)
            else:
                output.add_zeros(shelf.size_of(number))
                report.lose(offset, report.size)
        output.flush()
        return True


def _note_losses(report: Report, start: int, lost: Bytes | int) -> None:
    """`lost` is a length, or a mask."""
    if isinstance(lost, int):
        return report.lose(start, start + lost)
    find = native("repair.lost_ranges").ranges_of
    for at in range(0, len(lost), _STEP):
        report.lose_all(*find(memoryview(lost)[at : at + _STEP], start + at))


def _doubled_end(read_at: ReadAt, length: int) -> int:
    """It starts in mid-stream, unlike a stream that was appended twice."""
    for count in doubled_end(read_at, length):
        with suppress(UnsupportedError):
            ends_well = final_frame(read_at, without_padding(read_at, length - count))
            if ends_well and read_at(length - count, len(MAGIC)) != MAGIC:
                return count
    return 0


def recover(
    read_at: ReadAt, length: int, write: Write, limits: Limits, report: Report | None = None
) -> Report:
    """Pass the contents of a file of `length` bytes to `write`. Its parity first mends what it can."""
    report, mender = report or Report(), Mender(read_at, length, lenient=True)
    mender.check(0, length)
    length, doubled = mender.length, _doubled_end(mender.read_at, mender.length)
    length -= doubled
    remains = find_streams(mender.read_at, length)
    if not remains.streams:
        raise ForeignError(f"no block can be found: {foreign_error(mender.read_at(0, MAX_HEADER))}")
    output, most_size = _Output(write, limits, report), MAX_BLOCK_SIZE * (length // MIN_HEADER)
    archive = _ArchiveRecovery(remains.read_payload, limits, most_size)
    reached: int | None = 0  # in the damaged file

    def note_bytes_up_to(position: int | None) -> None:
        if reached is not None and position is not None and position > reached:
            report.unreadable.append(Unreadable(reached, position, report.size, _NO_STREAM))

    for stream in remains.streams:
        note_bytes_up_to(stream.start)
        if is_archived(stream):
            has_end = archive.save(stream, output, report) and stream.size is not None
        else:
            recovery = _StreamRecovery(remains.read_payload, stream, limits, most_size)
            recovery.save(output, report)
            has_end = recovery.size is not None
        if not has_end:
            report.unreadable.append(Unreadable(0, 0, report.size, _NO_END))
        reached = stream.end and remains.repeats.get(stream.end, stream.end)
    if mender.end_is_unreadable or without_padding(mender.read_at, length) > (reached or 0):
        note_bytes_up_to(length)
    report.finish()
    if mender.mended:
        report.notes.append(f"mended {mender.mended} bytes of the file from its parity")
    if repeated := doubled + sum(end - start for start, end in remains.repeats.items()):
        report.notes.append(f"left out {repeated} bytes of the file that repeat those before them")
    if remains.strays:
        report.notes.append(f"left out {remains.strays} block(s) that came from another stream")
    return report
