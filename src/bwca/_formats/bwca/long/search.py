"""Keeps the writer's window, finds each block's copies in it, and chooses those that are worth making."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from typing import Any, NamedTuple

from bwca._base.buffers import Bytes, as_bytes
from bwca._base.sampling import BEYOND_ASCII, share_of
from bwca._errors import MismatchError
from bwca._formats.bwca.frames import MAGIC
from bwca._formats.bwca.long.table import MIN_COPY, NO_COPIES, Copy, Table
from bwca._formats.bwca.options import SMALL_BLOCK, Settings

_OPENING_BYTES = 16
"""What the head of a block without copies may add to its payload, escapes included."""

# The index. A larger window has sparser anchors, so that the index stays near a hundredth of its size.
_MIN_SPACING, _MAX_SPACING = 256, 1024
_ANCHORS_WANTED = 1 << 20
_INDEX_BYTES_PER_ANCHOR = 10  # eight, and a quarter to spare
_BUCKET_BYTES = 64
_INDEX_GROWTH = 4

# The choice of copies, tuned on source trees, logs, tables and arrays.
_SHORT_COPY = 1024
"""A shorter repeat is often a phrase that the block holds many times, which the sort codes for less."""
_FEW, _MOST = 1 / 8, 7 / 8
"""The short copies' share of what the long ones leave. Between these, only a trial shows if they pay."""
_LEAST_SHARE, _ALWAYS_ENOUGH = 1 / 64, 32 << 10
"""Copies that cover less do not make up for cutting into the rows and members that filters look for."""

_SAMPLE_BYTES = 4096
_BINARY_SHARE = 1 / 8
"""Of bytes above 127, from which on a block may hold arrays."""
_BINARY_UNIT = 24
"""Copies that are a multiple of this long leave items of 2, 3, 4, 6, 8 and 12 bytes in step."""
_MAX_UNIT = 256

_BYTES_PER_SHORTCUT, _MIN_SHORTCUTS, _MAX_SHORTCUTS = 16 << 10, 4, 64
"""How many copies a block may have, so that they name their origin and not another copy."""


class Found(NamedTuple):
    """What the search has to say of one block."""

    opens_window: bool = False
    tables: tuple[Table, ...] = (NO_COPIES,)
    """The copies to make. If there are several tables, the one that gives the fewest bytes wins."""


class _Searched(NamedTuple):
    offset: int  # from the opening of the window
    block: Bytes
    anchors: bytes
    table: Table


def new_index(anchors: int) -> memoryview:
    """An empty hash table for the matcher, with room for that many."""
    buckets = anchors * _INDEX_BYTES_PER_ANCHOR // _BUCKET_BYTES + 1
    return memoryview(bytearray(buckets * _BUCKET_BYTES)).cast("Q")


def _can_open_window(block: Bytes, last: bool) -> bool:
    """The format limits how much longer than its block a payload may be, and the head must fit."""
    if last and len(block) < SMALL_BLOCK:
        return False
    return as_bytes(block).count(MAGIC) + _OPENING_BYTES <= len(block) // len(MAGIC)


def unit_of(block: Bytes, item_size: int) -> int:
    """What the length of a copy must be a multiple of."""
    if 1 < item_size <= _MAX_UNIT:
        return item_size
    return _BINARY_UNIT if share_of(BEYOND_ASCII, block, _SAMPLE_BYTES) > _BINARY_SHARE else 1


def worth_making(table: Table, size: int) -> tuple[Table, ...]:
    """The tables to try, of those copies that may pay."""
    long_copies = [copy for copy in table if copy[1] - copy[0] >= _SHORT_COPY]
    in_long = sum(end - start for start, end, _ in long_copies)
    in_short = sum(end - start for start, end, _ in table) - in_long
    if in_short and in_short >= _MOST * (size - in_long):
        return (table,)
    only_long = Table.of(long_copies) if in_long >= min(_LEAST_SHARE * size, _ALWAYS_ENOUGH) else NO_COPIES
    return (only_long,) if in_short <= _FEW * (size - in_long) else (table, only_long)


class Search:
    """For the blocks of one stream, in order.

    A block enters the window only when the next one comes, which shows that it was kept. So a call may be
    interrupted or its result dropped, and any other block may then take the same offset.
    """

    def __init__(self, settings: Settings) -> None:
        self._size = settings.window
        self._verify = settings.verify
        self._matcher = settings.kernel("distant.matcher")
        self._copies = settings.kernel("distant.copies")
        self._window: Any = settings.kernel("distant.window").Window(settings.window)
        self._spacing = min(max(settings.window // _ANCHORS_WANTED, _MIN_SPACING), _MAX_SPACING)
        self._index = memoryview(b""), 0  # the hash table, and the bytes of the stream that it has room for
        self._indexed: dict[int, bytes] = {}  # anchors by their block's offset, while the table may grow
        self._earlier: list[Copy] = []  # by their offsets: the copies of the blocks that have few
        self._latest: tuple[int, _Searched] | None = None  # after the offset at which the window opens

    def find(self, block: Bytes, offset: int, last: bool, item_size: int) -> Found:
        """`offset` is the block's in its stream."""
        latest = self._latest
        if latest is None or latest[0] == offset:
            self._latest = None
            if not _can_open_window(block, last):
                return Found()
            anchors = b"" if last else self._matcher.find_anchors(block, self._spacing)
            self._latest = offset, _Searched(0, block, anchors, NO_COPIES)
            return Found(opens_window=True)
        opening, previous = latest
        offset -= opening
        if previous.offset != offset:
            if previous.offset + len(previous.block) != offset:  # a signal handler has ended the stream
                return Found()
            self._keep(previous)
            self._latest = opening, _Searched(offset, b"", b"", NO_COPIES)
        del latest, previous
        anchors = self._matcher.find_anchors(block, self._spacing)
        rows = self._matcher.find_copies(
            block, anchors, offset, self._window, self._index[0], unit_of(block, item_size)
        )
        first, *others = worth_making(Table(rows), len(block))
        tables = self._shorten_chains(first, offset, len(block)), *others
        for table in tables if self._verify else ():
            self._check(block, offset, table)
        self._latest = opening, _Searched(offset, block, anchors, tables[0])
        return Found(tables=tables)

    def _keep(self, searched: _Searched) -> None:
        """It does no harm to run this again after an interrupt."""
        offset, block, anchors, table = searched
        self._window.write(offset, block)
        if self._index[1] < min(offset + len(block), self._size):
            self._grow_index(min(_INDEX_GROWTH * (offset + len(block)), self._size))
        self._matcher.index_anchors(self._index[0], anchors, offset)
        if self._index[1] == self._size:
            self._indexed.clear()
        elif anchors:
            self._indexed[offset] = anchors
        earlier = self._earlier
        if len(table) <= _MAX_SHORTCUTS and not (earlier and earlier[-1][1] > offset):
            earlier += [(offset + start, offset + end, distance) for start, end, distance in table]
        if earlier and earlier[len(earlier) // 2][1] < offset - self._size:
            self._earlier = earlier[len(earlier) // 2 + 1 :]

    def _grow_index(self, reach: int) -> None:
        index = new_index(reach // self._spacing)
        for offset, anchors in list(self._indexed.items()):
            self._matcher.index_anchors(index, anchors, offset)
        self._index = index, reach

    def _shorten_chains(self, table: Table, offset: int, size: int) -> Table:
        """Copy from where the source was itself copied from, as long as that takes only a few more copies.

        The search finds the latest version of the data, which has the fewest edits. But a chain of copies
        costs a seek one read for each link, and damage to any link is passed down it.
        """
        most = min(max(size // _BYTES_PER_SHORTCUT, _MIN_SHORTCUTS), _MAX_SHORTCUTS)
        copies: list[Copy] = []
        for copy in table:
            for start, end, distance in self._split_by_origin(copy, offset):
                if copies and copies[-1][1:] == (start, distance):
                    start = copies.pop()[0]
                copies.append((start, end, distance))
                if len(copies) > most:
                    return table
        return Table.of(copies)

    def _split_by_origin(self, copy: Copy, offset: int) -> Iterator[Copy]:
        done, end, distance = copy
        earlier, shift = self._earlier, distance - offset  # from a source's offset to its copy in the block
        for row in range(bisect_right(earlier, done - shift, key=lambda known: known[1]), len(earlier)):
            first, last, further = earlier[row]
            first, last = max(first + shift, done), min(last + shift, end)
            if first >= end:
                break
            first = max(first, done + MIN_COPY) if first > done else first  # what is left is a copy too
            last = min(last, end - MIN_COPY) if last < end else last
            if last - first >= MIN_COPY and distance + further <= self._size:
                if first > done:
                    yield done, first, distance
                yield first, last, distance + further
                done = last
        if done < end:
            yield done, end, distance

    def _check(self, block: Bytes, offset: int, table: Table) -> None:
        literals = self._copies.literals_of(block, table.rows)
        if self._copies.assemble(table.rows, literals, self._window, offset, 0, len(block)) != as_bytes(
            block
        ):
            raise MismatchError("verification failed: the copies of a new block differ from their sources")
