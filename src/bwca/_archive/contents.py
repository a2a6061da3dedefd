"""The bytes of the tar and its catalogue, from an archive or from an ordinary compressed file."""

from __future__ import annotations

import io
import threading
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import accumulate
from typing import Any

from bwca._archive.catalogue import Catalogue
from bwca._archive.layout import read_layout
from bwca._archive.members import Member
from bwca._archive.packing import Head, Page, Unpacker, distrusting
from bwca._archive.view import Snapshot, View
from bwca._base.buffers import Bytes
from bwca._errors import BwcaError, CorruptError, ForeignError, LimitError, TruncatedError
from bwca._formats.bwca.patch.shelf import Range, Shelf
from bwca._io.arguments import Limits
from bwca._io.signatures import START_SIZE, format_of, looks_plain
from bwca._io.source import ReadAt, positional_reader

Read = Callable[[int, int], Iterator[Bytes]]
"""Gives the bytes of the tar from a start up to an end."""

_PIECE, _LARGEST_READ = 1 << 20, 16 << 20
_NO_END = 1 << 62
_MOST_NAMES = 1000
"""For more names than this, the whole catalogue is loaded."""


class Contents:
    def catalogue(self, names: Collection[str] | None = None) -> Catalogue:
        """Given `names`, it may lack any member that is not one of them or below one."""
        raise NotImplementedError

    def reader(self, ranges: Iterable[Range]) -> Read:
        """For a caller that will go through these ranges in order."""
        raise NotImplementedError


class ArchiveContents(Contents):
    """Raises ForeignError for any other file."""

    def __init__(self, file: Any, limits: Limits) -> None:
        self.view = View(file, limits)
        self.layout, self.ending = read_layout(self.view)
        self.shelf = Shelf(self.view.read_growing, limits, self.view.mend)
        self.shelf.add_all(self.layout.blocks)
        self.unpacker = Unpacker(self.layout.size, limits)
        self.rebuilt: list[int] = []
        """The versions whose catalogues had to be made from the tar."""
        self._heads: list[Head] = []
        for payload in self.layout.catalogues:
            with suppress(CorruptError), distrusting():
                self._heads.append(self.unpacker.head(payload))
        self._budget = sum(head.cost(head.pages) for head in self._heads)
        """Bytes that may yet be unpacked for single names, before it is cheaper to unpack all."""
        self._whole = None if self._has_every_head() else self._load_all()

    def catalogue(self, names: Collection[str] | None = None) -> Catalogue:
        if self._whole is None and names is not None and "." not in names and len(names) <= _MOST_NAMES:
            chosen = [(head, [page for page in head.pages if page.may_hold(names)]) for head in self._heads]
            self._budget -= sum(head.cost(pages) for head, pages in chosen)
            if self._budget > 0:
                with suppress(CorruptError):
                    part = Catalogue()
                    for head, pages in chosen:
                        self._load(part, head, pages)
                    return part
        if self._whole is None:
            self._whole = self._load_all()
        return self._whole

    def reader(self, ranges: Iterable[Range]) -> Read:
        within = ((start, min(end, self.shelf.size)) for start, end in ranges)
        return partial(self.shelf.read, plan=self.shelf.plan(within))

    def _has_every_head(self) -> bool:
        heads, layout = self._heads, self.layout
        return (
            not layout.damage
            and [head.number for head in heads] == list(range(1, layout.most_versions + 1))
            and [0, *(head.end for head in heads)] == [*(head.start for head in heads), layout.size]
        )

    def _load(self, catalogue: Catalogue, head: Head, pages: list[Page]) -> None:
        with distrusting():
            catalogue.load(head.fields, (self.unpacker.fields(page.stream) for page in pages))

    def _load_all(self) -> Catalogue:
        """What the asides lack is made from the tar."""
        catalogue, layout = Catalogue(), self.layout
        for head in self._heads:
            if head.start >= catalogue.end and len(catalogue) < head.number <= layout.most_versions:
                self._rebuild(catalogue, head.start, head.number - 1)
                while len(catalogue) < head.number - 1:
                    catalogue.end_version(None, head.start)
                with suppress(CorruptError):
                    self._load(catalogue, head, head.pages)
            elif not layout.damage:
                raise ForeignError("several archives have been joined in it")
        self._rebuild(catalogue, layout.size, layout.most_versions)
        while len(catalogue) < layout.most_versions and not layout.damage:
            catalogue.end_version(None, catalogue.end)
        return catalogue

    def _rebuild(self, catalogue: Catalogue, end: int, most_versions: int) -> None:
        if (start := catalogue.end) < end:
            from bwca._archive.scan import scan

            self.rebuilt.append(len(catalogue) + 1)
            try:
                file = _Regions(self.reader([(start, end)]), 0, ((0, end),), end)
                scan(io.BufferedReader(file), end, catalogue, most_versions)
            except LimitError:
                raise
            except BwcaError as error:
                catalogue.lose(str(error))


def open_tar(read_at: ReadAt, length: int, limits: Limits) -> Any:
    """As `bwca.open` reads it."""
    from bwca._api.sniff import open_source
    from bwca._io.buffered import Feeder, binary_reader

    return binary_reader(Feeder(Snapshot(read_at, length), open_source, limits, False))


class OrdinaryContents(Contents):
    """Any tar that `bwca.open` can read. It is read to its end here, so that a truncation shows."""

    def __init__(self, file: Any, limits: Limits) -> None:
        from bwca._archive.scan import scan

        read_at = positional_reader(file, 0)
        if looks_plain(start := read_at(0, START_SIZE)) and not format_of(start):
            raise ForeignError("it is not compressed, so it is neither an archive nor a compressed tar")
        self._file = open_tar(read_at, file.seek(0, io.SEEK_END), limits)
        self._catalogue = Catalogue()
        scan(self._file, _NO_END, self._catalogue, 0)
        self._catalogue.move_end(self._file.seek(0, io.SEEK_END))

    def catalogue(self, names: Collection[str] | None = None) -> Catalogue:
        return self._catalogue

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
        if whence not in (io.SEEK_SET, io.SEEK_CUR, io.SEEK_END):
            raise ValueError(f"whence must be 0, 1 or 2, not {whence}")
        offset += (0, self._position, self._size)[whence]
        if offset < 0:
            raise ValueError(f"negative seek position {offset}")
        self._position = offset
        return offset

    def readall(self) -> bytes:
        """The inherited one reads 8 KiB at a time, and each read may trace its copies anew."""
        return b"".join(iter(lambda: self.read(min(max(self._size - self._position, 0), _LARGEST_READ)), b""))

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
