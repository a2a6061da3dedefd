"""The window of a reader that goes through a stream from first to last."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from bwca._base.buffers import Bytes
from bwca._base.varint import MAX_BYTES
from bwca._errors import CorruptError, LimitError
from bwca._formats.bwca.blocks import decode_block, naming_the_block
from bwca._formats.bwca.checksum import checksum_of
from bwca._formats.bwca.frames import LAST, Header, max_length, unwrap
from bwca._formats.bwca.long import payload
from bwca._formats.bwca.long.table import NO_COPIES, Table
from bwca._io.arguments import DEFAULT_MEMORY_LIMIT, Limits
from bwca._io.source import ReadAt
from bwca._pipeline.job import Job, native

_FIRST_READ = 512
"""Bytes of a payload to read in the hope that they hold all of its head."""


class Parts(NamedTuple):
    """A block that is decoded but for its copies. An ordinary block is all literals."""

    header: Header
    table: Table
    literals: Bytes

    def assemble(self, window: Any) -> Bytes:
        """The block's bytes, checked."""
        summary, place, _ = self.header
        if not self.table:
            return self.literals
        with naming_the_block(self.header):
            data: bytes = native("distant.copies").assemble(
                self.table.rows, self.literals, window, place.offset, 0, summary.size
            )
            if checksum_of(data) != summary.checksum:
                raise CorruptError("it fails its checksum")
        return data


def read_head(header: Header, packed: Bytes, window: int) -> payload.Head:
    """Of a block that has one. `window` is what the stream's other blocks state, or 0."""
    with naming_the_block(header):
        head = payload.read_head(header.summary, unwrap(header.summary, packed))
        if window not in (0, head.window):
            raise CorruptError("it states another window than the rest of its stream")
    return head


def fetch_head(read_at: ReadAt, header: Header, position: int) -> bytes:
    """The start of the payload at `position`. A head vouches for its block, so the header can be skipped."""
    summary = header.summary
    start = read_at(position, min(summary.length, _FIRST_READ))
    with naming_the_block(header):
        length = max_length(payload.head_length(unwrap(summary, start[:MAX_BYTES])))
    rest = min(length, summary.length) - len(start)
    return start + read_at(position + len(start), rest) if rest > 0 else start


def decode_parts(header: Header, packed: Bytes, history: int, threads: int = 1) -> Parts:
    """`history` is how many bytes before the block may be copied. `memory_needed` comes first."""
    summary = header.summary
    if not summary.has_head:
        return Parts(header, NO_COPIES, decode_block(header, packed, threads))
    job, plain = Job(threads=threads), unwrap(summary, packed)
    with naming_the_block(header):
        head = payload.read_head(summary, plain)
        table = payload.decode_table(summary, head, history, job)
        return Parts(header, table, payload.decode_literals(summary, head, plain, job))


def admit_window(window: int, block_memory: int, limits: Limits) -> None:
    """Refuse a window that does not fit in the limit beside one block."""
    if window + block_memory > limits.block_memory:
        enough = window + max(block_memory, DEFAULT_MEMORY_LIMIT)
        raise LimitError(
            f"the stream has a window of {window:,} bytes, so it needs {-(-(window + block_memory) >> 20):,} "
            f"MiB of memory and the limit is {limits.block_memory:,} bytes; "
            f"raise memory_limit (--memory-limit={-(-enough >> 20)}M)"
        )


class History:
    """For one stream, from the block that opens its window to its last.

    `prepare` sees each frame in order, and then `finish` each result in order. It may lag behind.
    """

    def __init__(self, header: Header, packed: Bytes, limits: Limits) -> None:
        self.size = read_head(header, packed, 0).window
        self._opening = header.place.offset
        self._limits = limits
        self._window: Any = None

    def prepare(self, header: Header, packed: Bytes, memory: int) -> Callable[[int], Parts]:
        """Check the limit, and give the work that any thread may do. That takes a count of threads."""
        admit_window(self.size, memory, self._limits)
        if header.summary.is_long:
            read_head(header, packed, self.size)
        return partial(decode_parts, header, packed, header.place.offset - self._opening)

    def finish(self, parts: Parts) -> Bytes:
        summary, place, _ = parts.header
        if self._window is None:
            self._window = native("distant.window").Window(self.size)
        block = parts.assemble(self._window)
        if summary.kind == LAST:
            self._window = None
        else:
            self._window.write(place.offset, block)
        return block
