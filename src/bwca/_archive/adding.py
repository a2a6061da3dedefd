"""One add: decides what is new, and writes its members.

A header states a file's size before its bytes are read. If a large file then shrinks or cannot be read to
its end, the add starts again, so that no half of a file ever takes the place of an earlier whole.
"""

from __future__ import annotations

import errno
import io
import os
import stat
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from bwca._archive.catalogue import Version, above, parents_of
from bwca._archive.contents import ArchiveContents, range_of
from bwca._archive.growth import Growth
from bwca._archive.hints import Hints, Stamp, hint_fields
from bwca._archive.members import FILE, HARD_LINK, RECORD, SECOND, Member, headers_of, padded
from bwca._archive.packing import catalogue_aside, hints_aside
from bwca._archive.scan import comment_of
from bwca._archive.tree import Entry, Report, Tree, member_of, regions_of, walk
from bwca._archive.writer import Writer
from bwca._base.caching import cached
from bwca._errors import CorruptError, ForeignError
from bwca._formats.bwca import frames
from bwca._formats.bwca.asides import HEADER_SIZE
from bwca._formats.bwca.options import Settings
from bwca._formats.bwca.patch.shelf import Range
from bwca._io.arguments import Limits
from bwca._io.new_file import O_BINARY
from bwca._io.sink import descriptor_of
from bwca._io.source import read_fully

_PIECE = 4 << 20
"""A file of up to this size is read whole before its header is written."""

_MOST_TRIES = 2

_HEADERS = 3 * RECORD
"""Those of a member with a pax header of the usual size."""

_MOST_DELETED = 32 << 10
"""Letters of deleted names in one header, since bsdtar reads no header of over 1 MiB."""

_CLOCK_TICK, _COARSE_TICK = SECOND // 50, 2 * SECOND
"""A file may change twice within this time and show one stamp. The second is for times in whole seconds."""

_OPEN_FLAGS = os.O_RDONLY | O_BINARY | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)

_DESCRIPTION = slice(Member._fields.index("regions"))
"""The fields that a look at a file gives."""

Progress = Callable[[int, int], None]


class Restart(Exception):
    """The add must begin again, since this file has failed midway."""

    def __init__(self, name: str, error: OSError) -> None:
        self.name = name
        self.error = error


def _changed(path: str, outcome: str) -> OSError:
    return OSError(errno.EAGAIN, f"it changed while it was being read; {outcome}", path)


def _stamp(status: os.stat_result) -> Stamp:
    return status.st_ino, status.st_ctime_ns


def _is_settled(status: os.stat_result, now: int) -> bool:
    return now - status.st_ctime_ns > (_CLOCK_TICK if status.st_ctime_ns % SECOND else _COARSE_TICK)


def _pieces(file: io.FileIO, member: Member) -> Iterator[bytes]:
    for start, length in ((0, member.size),) if member.regions is None else member.regions:
        file.seek(start)
        while length:
            if not (piece := read_fully(file.read, min(length, _PIECE))):
                raise _changed("", "it was left out")
            length -= len(piece)
            yield piece


class Adding:
    def __init__(
        self, contents: ArchiveContents, hints: Hints, growth: Growth, settings: Settings, report: Report
    ) -> None:
        self._contents = contents
        self._catalogue = contents.catalogue()
        self._hints = hints
        self._block_size = settings.block_size
        self._report = report
        self._writer = Writer(growth, contents.shelf, hints.landmarks, settings)
        self._time = int(time.time())
        self._note: dict[str, Any] = {"version": len(self._catalogue) + 1, "time": self._time}
        self._earlier = dict(self._catalogue.newest)
        self._stamps: dict[int, Stamp] = {}
        self._first_names: dict[tuple[int, int], str] = {}  # of the files that have several
        self._advance: Callable[[int], None] = lambda count: None

    def run(self, roots: list[str], tree: Tree, failed: set[str], progress: Progress) -> None:
        """`failed` names the files that are to be left out."""
        gone, sizes = self._deleted(roots, tree), [_work(entry.status) for entry in tree.entries.values()]
        total, done = sum(sizes), 0
        self._advance = lambda count: progress(done + count, total)
        for entry, size in zip(tree.entries.values(), sizes, strict=True):
            if entry.name not in failed:
                self._add(entry, gone.get(entry.name, []))
            done += size
            self._advance(0)
        self._writer.finish(self._asides)

    def _asides(self) -> bytes:
        self._catalogue.end_version(self._time, self._writer.offset)
        hints = hint_fields(self._stamps, self._writer.landmarks)
        return catalogue_aside(self._catalogue) + hints_aside(hints)

    def _deleted(self, roots: list[str], tree: Tree) -> dict[str, list[str]]:
        """For each root: the topmost names that are gone from it, and any parent that was no folder."""
        gone: dict[str, list[str]] = {root: [] for root in roots if root in tree.entries}
        for name in sorted(self._earlier.keys() - tree.entries.keys() - {"."}):
            parents = above(name)
            root = next((parent for parent in parents if parent in gone), None)
            is_topmost = parents[0] in tree.entries or parents[0] not in self._earlier
            was_looked_for = tree.unknown.isdisjoint([name, *parents])
            if root and is_topmost and was_looked_for and not self._replaces_folder(parents[0], tree):
                gone[root].append(name)
        for root in gone:
            kept = [name for name in parents_of(root) if name in self._earlier and name not in tree.entries]
            gone[root] += (name for name in kept if not self._was_folder(name))
        return gone

    def _was_folder(self, name: str) -> bool:
        return name in self._earlier and self._catalogue.member(self._earlier[name]).is_dir()

    def _replaces_folder(self, name: str, tree: Tree) -> bool:
        """Such a member deletes what was in the folder by itself."""
        entry = tree.entries.get(name)
        return bool(entry and not stat.S_ISDIR(entry.status.st_mode) and self._was_folder(name))

    def _add(self, entry: Entry, deleted: list[str]) -> None:
        row = self._catalogue.newest.get(entry.name)
        earlier = None if row is None else self._catalogue.member(row)
        try:
            member = member_of(entry)
        except OSError as error:
            return self._report(error)
        identity = entry.status.st_dev, entry.status.st_ino
        if member.kind == FILE and identity not in self._first_names:
            stored = self._add_file(entry, member, earlier, deleted)
            if stored and stored.st_nlink > 1 and stored.st_ino:
                self._first_names[stored.st_dev, stored.st_ino] = entry.name
            return
        offset = earlier.offset if earlier else 0
        if member.kind == FILE:
            file = self._catalogue.member(self._catalogue.newest[self._first_names[identity]])
            member, offset = member._replace(kind=HARD_LINK, linkname=file.name, size=file.size), file.offset
        if (
            deleted
            or not earlier
            or (earlier[_DESCRIPTION], earlier.offset) != (member[_DESCRIPTION], offset)
        ):
            self._write_headers(member, deleted, None)

    def _add_file(
        self, entry: Entry, member: Member, earlier: Member | None, deleted: list[str]
    ) -> os.stat_result | None:
        """The status of the file that the version now has. It may have replaced the one that was found."""
        seems_known = bool(earlier and not deleted and earlier[_DESCRIPTION] == member[_DESCRIPTION])
        if earlier and seems_known and self._hints.stamps.get(earlier.offset) == _stamp(entry.status):
            return entry.status
        try:
            file = io.FileIO(entry.path, opener=lambda path, _: os.open(path, _OPEN_FLAGS))
        except OSError as error:
            self._report(error)
            return None
        with file:
            now, before = time.time_ns(), os.fstat(file.fileno())
            try:
                if not stat.S_ISREG(before.st_mode):
                    raise _changed(entry.path, "it was left out")
                regions = regions_of(file.fileno(), before)
                member = member_of(entry._replace(status=before))._replace(regions=regions)
                is_known = bool(earlier and seems_known and self._is_the_same(file, member, earlier))
                whole = list(_pieces(file, member)) if member.size <= _PIECE and not is_known else None
            except OSError as error:
                self._report(OSError(error.errno, error.strerror or str(error), entry.path))
                return None
            if not is_known:
                pieces = _pieces(file, member) if whole is None else iter(whole)
                self._write_file(member, pieces, entry, deleted)
            after = os.fstat(file.fileno())
            has_changed = (after.st_size, after.st_mtime_ns) != (before.st_size, before.st_mtime_ns)
            if has_changed or _exceeds_its_size(file, member):
                self._report(_changed(entry.path, "it was stored as it was read"))
            elif _is_settled(before, now) and _stamp(after) == _stamp(before):
                self._stamps[self._catalogue.places[self._catalogue.newest[entry.name]]] = _stamp(before)
        return before

    def _is_the_same(self, file: io.FileIO, member: Member, earlier: Member) -> bool:
        """A file that only seems unchanged is compared. If its member is damaged, it is stored anew."""
        if (member[_DESCRIPTION], member.regions) != (earlier[_DESCRIPTION], earlier.regions):
            return False
        read, position, done = self._contents.reader([range_of(earlier)]), earlier.offset, 0
        with suppress(CorruptError):
            for piece in _pieces(file, member):
                if piece != b"".join(read(position + done, position + done + len(piece))):
                    return False
                done += len(piece)
                self._advance(done)
            return True
        return False

    def _write_file(self, member: Member, pieces: Iterator[bytes], entry: Entry, deleted: list[str]) -> None:
        like, done = self._like(member), 0
        self._write_headers(member, deleted, like)
        while True:
            try:
                piece = next(pieces, None)
            except OSError as error:
                raise Restart(entry.name, OSError(error.errno, error.strerror, entry.path)) from None
            if piece is None:
                break
            self._writer.write(piece, like)
            done += len(piece)
            self._advance(done)
        self._writer.write(bytes(padded(done) - done))

    def _write_headers(self, member: Member, deleted: list[str], like: Range | None) -> None:
        """A folder is repeated until all that was deleted from it has been named."""
        batches: list[list[str]] = [[]]
        letters = 0
        for name in deleted:
            if letters > _MOST_DELETED and member.is_dir():
                batches, letters = [*batches, []], 0
            batches[-1].append(name)
            letters += len(name)
        self._catalogue.delete(deleted)
        for batch in batches:
            note, self._note = self._note | ({"deleted": batch} if batch else {}), {}
            self._writer.write(headers_of(member, comment_of(note)), like)
            self._catalogue.add(member._replace(offset=self._writer.offset))

    @cached
    def _by_size_and_time(self) -> dict[tuple[int, int], int]:
        """A file keeps both when it is renamed."""
        sizes, times = self._catalogue.sizes, self._catalogue.times
        return {(sizes[row], times[row]): row for row in self._earlier.values()}

    def _like(self, member: Member) -> Range | None:
        """The member that it is most likely a version of. A large one is found by its landmarks."""
        row = self._earlier.get(member.name)
        row = self._by_size_and_time.get((member.size, member.mtime_ns)) if row is None else row
        if row is None or not (earlier := self._catalogue.member(row)).has_contents:
            return None
        start, end = max(earlier.offset - _HEADERS, 0), padded(range_of(earlier)[1])
        return (start, end) if end - start <= self._block_size and earlier.offset else None


def _work(status: os.stat_result) -> int:
    return RECORD + status.st_size * stat.S_ISREG(status.st_mode)


def _exceeds_its_size(file: io.FileIO, member: Member) -> bool:
    """As do the files of /proc, whose size is given as 0."""
    with suppress(OSError):
        file.seek(member.size)
        return bool(file.read(1))
    return False


def _ready(file: Any, limits: Limits) -> ArchiveContents:
    """The archive as it is now, with its last stream closed."""
    try:
        contents = ArchiveContents(file, limits)
    except ForeignError as error:
        raise ForeignError(
            f"nothing can be added, since {error}; only a file that an add has made can grow"
        ) from None
    layout, needs_repair, losses = contents.layout, contents.view.has_mended, contents.catalogue().lost
    if layout.joined_at is not None:
        raise CorruptError(
            "nothing can be added, since another file has been joined to the archive; "
            f"only its first {layout.joined_at:,} bytes are its own, so cut off the rest"
        )
    if contents.ending is None or losses:
        raise CorruptError(
            f"nothing can be added, since the archive is damaged ({layout.damage or losses[min(losses)]}); "
            "extract what is left, and start a new one"
        )
    position, closing, dropped, uncatalogued = contents.ending
    if uncatalogued:
        aside = catalogue_aside(contents.catalogue())
        closing = aside + frames.tail(uncatalogued, len(aside))
    if closing or (dropped and needs_repair):  # a repair takes only a file that ends well
        with Growth(file, position) as growth:
            growth.write(closing)
            growth.commit()
    if closing:
        limits.warn("its last version was closed anew, and may lack parity; 'bwca --parity' adds that")
    elif dropped:
        limits.warn(f"it ended in an unfinished add, whose {dropped:,} bytes were cut off")
    if needs_repair:
        raise CorruptError("nothing can be added, since the archive is damaged; 'bwca --repair' mends it")
    if closing:
        return _ready(file, limits)
    contents.view.grow_from(position)
    return contents


def add_version(
    file: Any, roots: list[Entry], settings: Settings, limits: Limits, report: Report, progress: Progress
) -> Version:
    """The caller has the file's turn. Errors of single files are reported once the version is safe."""
    errors: list[OSError] = []
    descriptor = descriptor_of(file)
    contents = _ready(file, limits)
    tree = walk(roots, None if descriptor is None else os.fstat(descriptor), errors.append)
    if not tree.entries:
        raise ValueError("there is nothing to add: the archive itself is left out")
    tries: Counter[str] = Counter()
    while True:
        read_errors: list[OSError] = []
        hints = Hints()
        for blocks, position, aside in contents.layout.hints:
            hints.load(contents.view.read_at(position + HEADER_SIZE, aside.length), blocks, contents.unpacker)
        try:
            with Growth(file, contents.view.length) as growth:
                failed = {name for name, count in tries.items() if count >= _MOST_TRIES}
                adding = Adding(contents, hints, growth, settings, read_errors.append)
                adding.run([root.name for root in roots], tree, failed, progress)
                if not contents.catalogue().newest:  # no first version is made of nothing
                    raise (errors + read_errors)[0]
                growth.commit()
            break
        except Restart as restart:
            tries[restart.name] += 1
            if tries[restart.name] == _MOST_TRIES:
                errors.append(restart.error)
            contents = _ready(file, limits)
    for error in errors + read_errors:
        report(error)
    return contents.catalogue().versions()[-1]
