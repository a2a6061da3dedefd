"""Fetches the tables and the literals of one stream's blocks, in any order, and keeps the recent ones."""

from __future__ import annotations

from array import array
from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Callable
from functools import partial

from bwca._base.buffers import Bytes
from bwca._base.caching import Cache
from bwca._formats.bwca.blocks import admit, decode_block, memory_needed, naming_the_block
from bwca._formats.bwca.frames import unwrap
from bwca._formats.bwca.index import Entry, fetch_payload
from bwca._formats.bwca.long import payload
from bwca._formats.bwca.long.history import admit_window, fetch_head, read_head
from bwca._formats.bwca.long.table import NO_COPIES, Table
from bwca._formats.bwca.options import MEMORY_FACTOR
from bwca._io.arguments import Limits
from bwca._io.source import ReadAt
from bwca._pipeline.job import Job
from bwca._pipeline.runner import FIXED_MEMORY

_MIN_CACHED_BLOCKS = 3
_TABLE_CACHE = 16 << 20


class Sources:
    """`entries` are a stream's blocks from the one that opens its window. They are numbered from 0 here."""

    def __init__(self, read_at: ReadAt, entries: list[Entry], limits: Limits) -> None:
        self.entries = entries
        self.limits = limits
        self.window = 0
        """Its size, once a head has been read. The first block may be damaged and not needed."""
        self.largest = max(entry.header.summary.size for entry in entries)
        self.bounds = array("q", [entries[0].start, *(entry.end for entry in entries)])
        self.literals: Cache[int, Bytes] = Cache()
        self._blocks: OrderedDict[int, Bytes] = OrderedDict()
        """The latest that were put together whole, as far as a window reaches."""
        self._block_bytes = 0
        self._tables: Cache[int, Table] = Cache()
        self._read_at = read_at
        self._ends = [entry.end for entry in entries]

    def number_at(self, offset: int) -> int:
        """The block that holds the byte at this offset of the file's original."""
        return bisect_right(self._ends, offset)

    def whole(self, number: int) -> Bytes | None:
        return self._blocks.get(number)

    def keep_block(self, number: int, block: Bytes) -> None:
        """For a reader that goes on in order, every source of the next block is then at hand."""
        if number not in self._blocks:
            self._blocks[number], self._block_bytes = block, self._block_bytes + len(block)
        self._blocks.move_to_end(number)
        while self._blocks and self._block_bytes - len(next(iter(self._blocks.values()))) >= self.window:
            self._block_bytes -= len(self._blocks.popitem(last=False)[1])
        self.make_room()

    def keep_literals(self, number: int, literals: Bytes) -> None:
        self.literals.put(number, literals, len(literals), self._literal_room())

    def make_room(self) -> None:
        self.literals.trim(self._literal_room())

    def _literal_room(self) -> int:
        """What the whole blocks leave of the window. Or room for a few blocks, if the limit leaves that."""
        spare = self.limits.block_memory - self.window - MEMORY_FACTOR * self.largest - FIXED_MEMORY
        return max(self.window - self._block_bytes, min(_MIN_CACHED_BLOCKS * self.largest, spare))

    def has_table(self, number: int) -> bool:
        """Whether `table` has nothing to decode."""
        return not self.entries[number].header.summary.is_long or self._tables.get(number) is not None

    def table(self, number: int) -> Table:
        """Reads only the head of the block."""
        entry = self.entries[number]
        if not entry.header.summary.is_long:
            return NO_COPIES
        table = self._tables.get(number)
        if table is None:
            admit(entry.header, self.limits)
            start = fetch_head(self._read_at, entry.header, entry.position + len(entry.header.packed))
            head = read_head(entry.header, start, self.window)
            history, job = entry.start - self.entries[0].start, Job()
            with naming_the_block(entry.header):
                admit_window(head.window, payload.memory_for_table(head), self.limits)
                table = payload.decode_table(entry.header.summary, head, history, job)
            self.window = head.window
            self._tables.put(number, table, len(table.rows), _TABLE_CACHE)
        return table

    def literal_work(self, number: int) -> Callable[[int], Bytes]:
        """Read the block, and give the work that decodes its literals. That takes a count of threads."""
        if (literals := self.literals.get(number)) is not None:
            return lambda threads: literals
        entry, limits = self.entries[number], self.limits
        packed = fetch_payload(self._read_at, entry, limits)
        memory = memory_needed(entry.header, packed, limits)
        if self.window:
            admit_window(self.window, memory, limits)
        if entry.header.summary.is_long:
            return partial(self._decode_literals, entry, packed)
        return partial(decode_block, entry.header, packed)

    def _decode_literals(self, entry: Entry, packed: Bytes, threads: int) -> Bytes:
        summary = entry.header.summary
        plain = unwrap(summary, packed)
        with naming_the_block(entry.header):
            head = payload.read_head(summary, plain)
            return payload.decode_literals(summary, head, plain, Job(threads=threads))
