"""The bytes of the tar and its catalogue, from an archive or from an ordinary compressed file."""

from __future__ import annotations

import io
import threading
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import accumulate
from typing import Any

from bwca._archive.catalogue import Catalogue, integers, unpacked
from bwca._archive.layout import Ending, Layout, read_layout
from bwca._archive.members import Member
from bwca._archive.view import View
from bwca._base.buffers import Bytes
from bwca._errors import BwcaError, CorruptError, ForeignError, TruncatedError
from bwca._formats.bwca.patch.shelf import Range, Shelf
from bwca._io.arguments import Limits

Read = Callable[[int, int], Iterator[Bytes]]
"""Gives the bytes of the tar from a start up to an end."""

_PIECE = 1 << 20
_NO_END = 1 << 62

UNFINISHED = "it ends in an unfinished add, or was cut short; the versions before that are whole"


class Contents:
    catalogue: Catalogue

    def reader(self, ranges: Iterable[Range]) -> Read:
        """For a caller that will go through these ranges in order."""
        raise NotImplementedError


class ArchiveContents(Contents):
    """Raises ForeignError for any other file."""

    def __init__(self, file: Any, limits: Limits) -> None:
        self.view = View(file, limits)
        self.layout: Layout
        self.ending: Ending | None
        self.layout, self.ending = read_layout(self.view)
        self.shelf = Shelf(self.view.read_growing, limits, self.view.mend)
        self.catalogue = Catalogue()
        self.rebuilt: list[int] = []
        """The versions whose catalogues had to be made from the tar."""
        self._limits = limits
        if not all(block.header.summary.is_patch for _, block in self.layout.blocks):
            raise ForeignError("other streams have been joined to it")
        self.shelf.add_all(self.layout.blocks)
        for payload in self.layout.catalogues:
            self._load(payload)
        self._rebuild(self.layout.size)
        while len(self.catalogue) < self.layout.most_versions and not self.layout.damage:
            self.catalogue.end_version(None, self.catalogue.end)

    def reader(self, ranges: Iterable[Range]) -> Read:
        within = ((start, min(end, self.shelf.size)) for start, end in ranges)
        return partial(self.shelf.read, plan=self.shelf.plan(within))

    def _load(self, payload: bytes) -> None:
        catalogue, is_in_order = self.catalogue, True
        with suppress(CorruptError), unpacked(payload, self.layout.size, self._limits) as fields:
            number, start = integers([fields["version"][0], fields["version"][2]])
            if is_in_order := start >= catalogue.end and len(catalogue) < number <= self.layout.most_versions:
                self._rebuild(start, number - 1)
                while len(catalogue) < number - 1:
                    catalogue.end_version(None, start)
                catalogue.load(fields)
        if not (is_in_order or self.layout.damage):
            raise ForeignError("its versions do not follow each other")

    def _rebuild(self, end: int, most_versions: int | None = None) -> None:
        if (start := self.catalogue.end) < end:
            from bwca._archive.scan import scan

            self.rebuilt.append(len(self.catalogue) + 1)
            try:
                file = _Regions(self.reader([(start, end)]), 0, ((0, end),), end)
                scan(io.BufferedReader(file), end, self.catalogue, most_versions or self.layout.most_versions)
            except BwcaError as error:
                self.catalogue.lose(str(error))


def open_tar(file: Any, limits: Limits) -> Any:
    """As `bwca.open` reads it."""
    from bwca._api.sniff import open_source
    from bwca._io.buffered import Feeder, binary_reader

    file.seek(0)
    return binary_reader(Feeder(file, open_source, limits, False))


class OrdinaryContents(Contents):
    """Any tar that `bwca.open` can read. It is read to its end here, so that a truncation shows."""

    def __init__(self, file: Any, limits: Limits) -> None:
        from bwca._archive.scan import scan

        self._file = open_tar(file, limits)
        self.catalogue = Catalogue()
        scan(self._file, _NO_END, self.catalogue, 0)
        self.catalogue.shorten(self._file.seek(0, io.SEEK_END))

    def reader(self, ranges: Iterable[Range]) -> Read:
        return self._read

    def _read(self, start: int, end: int) -> Iterator[Bytes]:
        while start < end:
            self._file.seek(start)
            if not (piece := self._file.read(min(end - start, _PIECE))):
                raise TruncatedError("the tar ends within it")
            start += len(piece)
            yield piece


def range_of(member: Member) -> Range:
    return member.offset, member.offset + member.stored_size


class _Regions(io.RawIOBase):
    """A file of `size` bytes, whose `regions` lie end to end from `offset` of the tar. The rest is zeros."""

    def __init__(
        self, read: Read, offset: int, regions: Iterable[tuple[int, int]], size: int, lock: Any = None
    ) -> None:
        self._read = read
        self._regions = list(regions)
        self._ends = [start + length for start, length in self._regions]
        self._offsets = list(accumulate((length for _, length in self._regions), initial=offset))
        self._size = size
        self._lock = lock or threading.Lock()
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        offset += (0, self._position, self._size)[whence]
        if offset < 0:
            raise ValueError(f"negative seek position {offset}")
        self._position = offset
        return offset

    def readinto(self, buffer: Any) -> int:
        out, position = memoryview(buffer).cast("B"), self._position
        number = bisect_right(self._ends, position)
        start, length = self._regions[number] if number < len(self._regions) else (self._size, 0)
        if position < start or not (length and out):
            piece: Bytes = bytes(max(min(start - position, len(out)), 0))
        else:
            first = self._offsets[number] + position - start
            with self._lock:
                piece = next(self._read(first, first + min(start + length - position, len(out))))
        out[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)


def member_file(member: Member, read: Read, lock: Any = None) -> io.BufferedReader:
    regions = ((0, member.size),) if member.regions is None else member.regions
    return io.BufferedReader(
        _Regions(read, member.offset, regions, member.size, lock), min(_PIECE, member.size + 1)
    )
