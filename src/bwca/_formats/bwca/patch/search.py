"""Finds a new block's copies in an archive that is far larger than memory.

The matcher of `long` searches a window. Here that holds the latest blocks, and whatever else is likely to
help: the ranges that the caller suggests, and the blocks whose landmarks turn up. A block's landmarks are
its anchors with the least keys, which is Broder's sketch of resemblance.

A copy of a copy costs a reader one more step. So copies skip generations, as Subversion's deltas do:
generation 17 may copy from 16, but 32 only from 16 or 0, and 256 only from 0.
"""

from __future__ import annotations

from array import array
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from heapq import nsmallest
from itertools import pairwise
from typing import Any, NamedTuple

from bwca._base.buffers import Bytes
from bwca._errors import CorruptError
from bwca._formats.bwca.frames import LAST, MAX_WINDOW
from bwca._formats.bwca.long.search import new_index, unit_of, worth_making
from bwca._formats.bwca.long.table import Table
from bwca._formats.bwca.patch.shelf import Outline, Range, Shelf
from bwca._pipeline.job import native

_LEAST_WINDOW, _BLOCKS_IN_WINDOW = 128 << 20, 4
_SPACING = 256

_LANDMARKS = 64
_DRIFT = 1 / 256
"""One landmark may be a common phrase. Two must have moved alike, to within this share of a block."""
_MARGIN = 1 / 8
"""Of a block that is fetched for its landmarks. Its neighbours' edges may overlap too little to have any."""

_LEAST_SHARE = 1 / 256
"""A source must give this much of its own size, since a reader decodes all of it."""
_SMALL_SOURCES = 4
"""So many may give less, if they give that share of the new block."""

_RADIX = 16
"""A chain of copies has at most 15 links for each digit of its generation in this base."""
_LEAST_PASSED = 256
"""When a generation is skipped, fewer of its literals than this are stored again."""
_DROP = 1 << 62


Landmark = tuple[int, int]
"""A key, and its position in the block in units of the spacing."""


class Found(NamedTuple):
    generation: int
    tables: tuple[Table, ...]
    """If there are several, the one that gives the fewest bytes wins."""
    landmarks: list[Landmark]


class _Segment(NamedTuple):
    """A range of the window."""

    start: int
    end: int
    offset: int
    """Of its start, in the archive."""


def _may_copy(generation: int, source: int) -> bool:
    """Whether all the source's digits are zeros, below the highest in which the two differ."""
    unit = 1
    while source // (unit * _RADIX) != generation // (unit * _RADIX):
        unit *= _RADIX
    return source % unit == 0


def _keys(anchors: bytes) -> memoryview:
    """The upper half of each anchor's key."""
    return memoryview(anchors).cast("I")[3::4]


class Search:
    """For the blocks of one add, in order. `shelve(number)` returns once that block is on the shelf.

    `landmarks` gives for each key the latest block that has it, and its position there.
    """

    def __init__(
        self,
        shelf: Shelf,
        landmarks: dict[int, tuple[int, int]],
        shelve: Callable[[int], None],
        block_size: int,
    ) -> None:
        self.window_size = max(_LEAST_WINDOW, _BLOCKS_IN_WINDOW * block_size)
        self._shelf = shelf
        self._landmarks = landmarks
        self._shelve = shelve
        self._matcher, self._extents = native("distant.matcher"), native("distant.extents")
        self._window: Any = native("distant.window").Window(self.window_size)
        self._index = new_index(self.window_size // _SPACING)
        self._segments: deque[_Segment] = deque()
        self._top = 0  # of the window
        self._bounds = array("q", shelf.bounds)
        self._recent: dict[int, Outline] = {}  # of our own blocks, which may not be encoded yet
        self._latest: tuple[Bytes, bytes] | None = None  # a block and its anchors, until another follows

    def find(self, block: Bytes, suggested: list[Range]) -> Found:
        number, offset = len(self._bounds) - 1, self._bounds[-1]
        if self._latest:
            self._enter(self._bounds[-2], *self._latest)
            self._latest = None
        anchors = self._matcher.find_anchors(block, _SPACING)
        place_of = dict(zip(_keys(anchors), memoryview(anchors).cast("q")[::2], strict=True))
        room = self._top + self.window_size // 2
        self._fetch(self._worth_fetching(suggested, len(block)), room)
        table = self._match(block, anchors)
        for source, places in self._landmarks_in(place_of):
            moves = sorted(at - there for at, there in places if not table.origin(at, len(block))[1])
            drift = _SPACING + _DRIFT * (self._bounds[source + 1] - self._bounds[source])
            is_like = any(later - earlier <= drift for earlier, later in pairwise(moves))
            if is_like and self._fetch([self._with_margins(source)], room):
                table = self._match(block, anchors)
        generation, table = self._skip_generations(self._without_weak_sources(table, len(block)))
        landmarks = [(key, place_of[key] // _SPACING) for key in nsmallest(_LANDMARKS, place_of)]
        found = Found(generation, worth_making(table, len(block)), landmarks)

        self._latest = block, anchors
        self._landmarks.update((key, (number, place)) for key, place in landmarks)
        self._bounds.append(offset + len(block))
        self._recent[number] = Outline(found.tables[0], len(block), generation if found.tables[0] else 0)
        while self._bounds[(oldest := next(iter(self._recent))) + 1] < offset - self.window_size:
            del self._recent[oldest]
        return found

    def _enter(self, offset: int, data: Bytes, anchors: bytes) -> None:
        self._window.write(self._top, data)
        self._matcher.index_anchors(self._index, anchors, self._top)
        self._segments.append(_Segment(self._top, self._top + len(data), offset))
        self._top += len(data)
        while self._segments[0].end < self._top - self.window_size:
            self._segments.popleft()

    def _fetch(self, ranges: list[Range], room: int) -> bool:
        """Bring them into the window, up to `room`. What is damaged or out of reach is left out."""
        top, plan = self._top, self._shelf.plan(ranges)
        for start, end in ranges:
            if self._top + end - start <= room and self._bounds[-1] - start < MAX_WINDOW // 2:
                with suppress(CorruptError):
                    for piece in self._shelf.read(start, end, plan):
                        self._enter(start, piece, self._matcher.find_anchors(piece, _SPACING))
                        start += len(piece)
        return self._top > top

    def _match(self, block: Bytes, anchors: bytes) -> Table:
        """The copies from the window, with their distances in the archive."""
        top, offset = self._top, self._bounds[-1]
        rows = self._matcher.find_copies(block, anchors, top, self._window, self._index, unit_of(block, 1))
        segments = Table.of((start, end, offset - top + start - at) for start, end, at in self._segments)
        return Table(self._extents.redirect(rows, top, segments.rows, top, _DROP))

    def _strong(self, given: Counter[int], size: int) -> set[int]:
        """Of blocks that give so many bytes each to one of `size`, those that are worth decoding."""
        bounds = self._bounds
        large = {
            source
            for source, count in given.items()
            if count >= _LEAST_SHARE * (bounds[source + 1] - bounds[source])
        }
        return large | {
            source for source, count in given.most_common(_SMALL_SOURCES) if count >= _LEAST_SHARE * size
        }

    def _worth_fetching(self, suggested: list[Range], size: int) -> list[Range]:
        """In order, and joined where they touch."""
        strong, bounds = self._strong(self._shelf.plan(suggested).wanted, size), self._bounds
        ranges: list[Range] = []
        for start, end in sorted(suggested):
            for number, low, high in self._shelf.parts_of(start, end):
                first, last = bounds[number] + low, bounds[number] + high
                if number in strong and ranges and first <= ranges[-1][1]:
                    ranges[-1] = ranges[-1][0], max(last, ranges[-1][1])
                elif number in strong:
                    ranges.append((first, last))
        return ranges

    def _landmarks_in(self, place_of: dict[int, int]) -> list[tuple[int, list[tuple[int, int]]]]:
        """The blocks whose landmarks turn up, from the latest back, each with their places here and there."""
        places: dict[int, list[tuple[int, int]]] = {}
        for key in place_of.keys() & self._landmarks.keys():
            source, there = self._landmarks[key]
            places.setdefault(source, []).append((place_of[key], there * _SPACING))
        least, bounds = self._top - self.window_size // 2, self._bounds
        held = {(offset, offset + end - start) for start, end, offset in self._segments if start >= least}
        absent = [source for source in places if (bounds[source], bounds[source + 1]) not in held]
        return [(source, places[source]) for source in sorted(absent, reverse=True)]

    def _with_margins(self, number: int) -> Range:
        """They stay within the block's own version."""
        self._shelve(number + 1)
        start, end = self._bounds[number : number + 2]
        margin, block = int(_MARGIN * (end - start)), self._shelf.blocks[number]
        if block and block.header.place.number:
            start = max(start - margin, self._bounds[number - 1])
        if block and block.header.summary.kind != LAST:
            end = min(end + margin, self._bounds[min(number + 2, len(self._bounds) - 1)])
        return start, end

    def _sources(self, table: Table) -> list[tuple[int, bytes]]:
        sources: list[tuple[int, bytes]] = (
            self._extents.deal(self._extents.sources_of(table.rows, self._bounds[-1]), self._bounds)
            if table
            else []
        )
        return sources

    def _through(self, table: Table, source: int, through: Table, least: int) -> Table:
        start, end = self._bounds[source : source + 2]
        return Table(
            self._extents.redirect(table.rows, self._bounds[-1] - start, through.rows, end - start, least)
        )

    def _without_weak_sources(self, table: Table, size: int) -> Table:
        given = Counter(
            {source: sum(memoryview(extents).cast("q")[2::3]) for source, extents in self._sources(table)}
        )
        for source in sorted(given.keys() - self._strong(given, size)):
            table = self._through(table, source, Table(), _DROP)
        return table

    def _outline(self, number: int) -> Outline:
        if number in self._recent:
            return self._recent[number]
        self._shelve(number)
        return self._shelf.outline(number)

    def _skip_generations(self, table: Table) -> tuple[int, Table]:
        """The block's generation, and its copies sent on through the sources that it may not copy from."""
        sources = [source for source, _ in self._sources(table)]
        generation = max((self._outline(source).generation + 1 for source in sources), default=0)
        while sources:
            outline = self._outline(source := sources.pop())
            if outline.table and not _may_copy(generation, outline.generation):
                table = self._through(table, source, outline.table, _LEAST_PASSED)
                sources = [earlier for earlier, _ in self._sources(table) if earlier < source]
        return generation, table
