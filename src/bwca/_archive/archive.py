"""`bwca.Archive`."""

from __future__ import annotations

import errno
import io
import math
import os
import posixpath
import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from bwca._archive.catalogue import Catalogue, Version, above
from bwca._archive.contents import ArchiveContents, Contents, OrdinaryContents, member_file, range_of
from bwca._archive.members import LINK, Member, from_system, tidy, to_system
from bwca._errors import CorruptError, ForeignError, IncompleteError
from bwca._formats.bwca import options
from bwca._io import arguments
from bwca._io.new_file import O_BINARY, sync_folder
from bwca._io.sink import descriptor_of
from bwca._io.source import can_seek
from bwca._io.turns import Turns
from bwca._levels.settings import DEFAULT_LEVEL

if TYPE_CHECKING:
    from bwca._archive.tree import Entry

Path = str | bytes | os.PathLike[Any]
OnError = Callable[[OSError], object]
Progress = Callable[[int, int], object]

_FLAGS = {
    "r": os.O_RDONLY,
    "a": os.O_RDWR | os.O_CREAT,
    "w": os.O_RDWR | os.O_CREAT,
    "x": os.O_RDWR | os.O_CREAT | os.O_EXCL,
}
_OWNER_ONLY = 0o600
"""Any later add may bring a private file."""

_MOST_LINKS = 40


@contextmanager
def _reporting(on_error: OnError | None, work: str) -> Iterator[Callable[[OSError], None]]:
    errors: list[OSError] = []

    def report(error: OSError) -> None:
        (on_error or errors.append)(error)

    yield report
    if errors:
        raise IncompleteError(work, errors)


class Archive:
    """An archive that grows by versions. It also reads any ordinary compressed tar, as one version.

    Args:
        file: A path, or a binary file object that can seek, which is left open.
        mode: "r" to read. "a" to add too, creating the archive if need be. "x" only creates, and "w" empties
            an existing file.
        level: For adding, from 1, the fastest, to 9, the smallest.
        parity: For adding, as for `bwca.compress`, but on by default: versions share their bytes.
        threads, max_output_size, memory_limit: As for `bwca.decompress`.

    Where a method takes a `version`, None is the newest.

    >>> import bwca, pathlib
    >>> _ = pathlib.Path("tonight.sql").write_text("INSERT INTO nights VALUES (1);")
    >>> with bwca.Archive("week.bwca", "a") as archive:
    ...     archive.add("tonight.sql").number
    ...     archive.read("tonight.sql")
    1
    b'INSERT INTO nights VALUES (1);'
    """

    def __init__(
        self,
        file: arguments.File,
        mode: str = "r",
        *,
        level: int = DEFAULT_LEVEL,
        parity: bool | float | None = True,
        threads: int | None = None,
        max_output_size: int | None = None,
        memory_limit: int | None = None,
    ) -> None:
        if mode not in _FLAGS:
            raise ValueError(f"mode must be 'r', 'a', 'w' or 'x', not {mode!r}")
        self.mode = mode
        self._settings = options.settings(level, threads=threads, parity=parity)
        self._limits = arguments.limits(threads, max_output_size, memory_limit)._replace(warn=self._warn)
        self._path = os.path.realpath(os.fsdecode(file)) if arguments.is_path(file) else None  # type: ignore[arg-type]
        self._lock = threading.RLock()
        self._loaded: Contents | None = None
        self._file: Any = self._open(file, mode) if self._path else arguments.binary_file(file, "r")
        self._is_closed = False
        try:
            if mode == "r" and not can_seek(self._file):
                raise io.UnsupportedOperation(
                    "an archive must be a file that can seek; "
                    "from a pipe, 'bwca -d | tar -x' extracts the newest of every file"
                )
            if mode != "r" and not (can_seek(self._file) and self._file.readable() and self._file.writable()):
                raise io.UnsupportedOperation(
                    "adding needs a file that can be read, written and sought in; add to a local copy"
                )
            if mode == "w":
                self._in_turn(partial(self._file.truncate, 0))
            elif mode == "r":
                self._contents()
        except BaseException:
            self.close()
            raise

    @staticmethod
    def _open(path: Any, mode: str) -> io.FileIO:
        flags = _FLAGS[mode] | O_BINARY | getattr(os, "O_NONBLOCK", 0)  # so that a FIFO is refused at once
        return io.FileIO(
            path, "r" if mode == "r" else "r+", opener=lambda path, _: os.open(path, flags, _OWNER_ONLY)
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Each add is on the disk when it returns, so this writes nothing."""
        with self._lock:
            self._loaded, self._is_closed = None, True
            if self._path and not self._file.closed:
                with Turns(self._file.fileno()).threads:
                    self._file.close()

    # Reading

    def versions(self) -> list[Version]:
        """Each add, from the first on."""
        return self._catalogue().versions()

    def namelist(self, version: int | None = None) -> list[str]:
        """The names of the members, sorted."""
        return sorted(self._catalogue().rows(version))

    def infolist(self, version: int | None = None) -> list[Member]:
        """The members, in the order of `namelist`."""
        catalogue = self._catalogue()
        return [catalogue.member(row) for _, row in sorted(catalogue.rows(version).items())]

    def getinfo(self, name: Path, version: int | None = None) -> Member:
        """Raises KeyError if that version has no such member."""
        name = _name(name)
        catalogue = self._catalogue([name])
        row = catalogue.rows(version).get(name)
        for error in catalogue.losses(version, 0 if row is None else catalogue.version_of(row)):
            raise error
        if row is None:
            raise _missing(name, version)
        return catalogue.member(row)

    def open(self, member: Member | Path, version: int | None = None) -> io.BufferedReader:
        """A member as a binary file that can seek. A link is followed as long as it stays in the archive."""
        member = member if isinstance(member, Member) else self.getinfo(member, version)
        member = self._behind_links(member, version)
        if member.is_dir():
            raise IsADirectoryError(errno.EISDIR, "it is a folder; name a file in it", member.name)
        if not (member.has_contents and member.offset):
            target = f" to {member.linkname} that leads to no file" if member.linkname else ""
            raise OSError(errno.EINVAL, f"it is a {member.kind}{target}", member.name)
        self._limits.check_output(member.size)
        with self._lock:
            return member_file(member, self._contents().reader([range_of(member)]), self._lock)

    def read(self, member: Member | Path, version: int | None = None) -> bytes:
        """All the bytes of a member."""
        with self.open(member, version) as file:
            return file.read()

    def extractall(
        self,
        path: Path = os.curdir,
        members: Iterable[Member | Path] | None = None,
        *,
        version: int | None = None,
        overwrite: bool = False,
        on_error: OnError | None = None,
        progress: Progress | None = None,
    ) -> None:
        """Make the files of a version in the folder `path`, and nothing outside it or through a link.

        Args:
            members: Only these. The name of a folder brings all that it holds.
            overwrite: Replace the files that are there.
            on_error: Gets the error of each member that fails. Without it, an IncompleteError lists them
                once all the others have been made.
            progress: Gets the bytes that are done, and all that there are.
        """
        from bwca._archive.extraction import Extraction

        with self._lock, _reporting(on_error, "extracted") as report:
            catalogue, chosen = self._select(members, version)
            self._limits.check_output(sum(member.size for member in chosen))
            for error in catalogue.losses(version):
                report(error)
            descriptor = descriptor_of(self._file)
            own = None if descriptor is None else os.fstat(descriptor)
            extraction = Extraction(self._contents(), os.fsdecode(path) or os.curdir, overwrite, own, report)
            extraction.run(chosen, _or_nothing(progress))

    def check(self, progress: Progress | None = None) -> None:
        """Decode every version, and compare the catalogue with the tar. Raises BwcaError for damage."""
        from bwca._archive.checking import check

        with self._lock:
            check(self._file, self._contents(), self._limits, _or_nothing(progress))

    # Adding

    def add(
        self,
        *paths: Path,
        root_dir: Path = "",
        on_error: OnError | None = None,
        progress: Progress | None = None,
    ) -> Version:
        """Add a version in which these files and folders are as they are now. All other members stay.

        Args:
            root_dir: The folder that the paths start from. It is no part of the members' names.
            on_error: Gets the error of each file that cannot be read, or changes meanwhile. Without it, an
                IncompleteError lists them once the version has been added.
            progress: Gets the bytes that are done, and all that there are.
        """
        from bwca._archive.tree import roots_of

        self._check_open()
        if self.mode == "r":
            raise io.UnsupportedOperation("adding needs the mode 'a', 'w' or 'x'")
        if not paths:
            raise ValueError("name at least one file or folder to add")
        roots = list(roots_of(map(os.fsdecode, paths), os.fsdecode(root_dir)).values())
        added: list[Version] = []
        with self._lock, _reporting(on_error, "added as they were") as report:
            self._in_turn(lambda: added.append(self._add(roots, report, _or_nothing(progress))))
        return added[0]

    def _in_turn(self, work: Callable[[], object]) -> None:
        """If another file has taken the place of ours, as after `bwca --repair`, the work is done on that."""
        is_done = False

        def unless_replaced() -> None:
            nonlocal is_done
            if not self._is_replaced():
                work()
                is_done = True

        while (descriptor := descriptor_of(self._file)) is not None:
            turns = Turns(descriptor, math.inf)
            turns.take(unless_replaced)
            if is_done:
                return
            with turns.threads:
                self._file.close()
            self._file = self._open(self._path, "a")
        work()

    def _is_replaced(self) -> bool:
        if self._path is None:
            return False
        with suppress(FileNotFoundError):
            return not os.path.samestat(os.stat(self._path), os.fstat(self._file.fileno()))
        return True

    def _add(
        self, roots: list[Entry], report: Callable[[OSError], None], progress: Callable[[int, int], None]
    ) -> Version:
        from bwca._archive.adding import add_version

        self._loaded = None
        version = add_version(self._file, roots, self._settings, self._limits, report, progress)
        if self._path and version.number == 1 and os.name == "posix":
            sync_folder(os.path.dirname(os.path.realpath(self._path)))
        return version

    # What they share

    def _warn(self, message: str) -> None:
        arguments.warn_of_damage(f"{self._path}: {message}" if self._path else message)

    def _check_open(self) -> None:
        if self._is_closed:
            raise ValueError("the archive has been closed")

    def _contents(self) -> Contents:
        with self._lock:
            self._check_open()
            if self._loaded is None:
                self._loaded = self._load()
            return self._loaded

    def _load(self) -> Contents:
        try:
            contents = ArchiveContents(self._file, self._limits)
        except ForeignError:
            return OrdinaryContents(self._file, self._limits)
        if self.mode == "r" and not contents.layout.size:
            raise CorruptError("it holds no version: its first add has not finished, or it was cut short")
        if damage := contents.layout.damage:
            self._limits.warn(f"it is damaged ({damage}), so its newest versions may be missing")
        elif (joined_at := contents.layout.joined_at) is not None:
            self._limits.warn(f"another file has been joined to its {joined_at:,} bytes, and is left out")
        elif contents.ending and contents.ending.dropped:
            self._limits.warn(
                "it ends in an unfinished add, or was cut short; the versions before that are whole"
            )
        elif contents.ending and contents.ending.closing:
            self._limits.warn(
                "its last bytes are missing or damaged; the next add closes its last version anew"
            )
        return contents

    def _catalogue(self, names: Collection[str] | None = None) -> Catalogue:
        with self._lock:
            return self._contents().catalogue(names)

    def _behind_links(self, member: Member, version: int | None) -> Member:
        """The member that it leads to, or else the last link on the way."""
        with suppress(KeyError):
            for _ in range(_MOST_LINKS):
                if member.kind != LINK:
                    break
                target = posixpath.normpath(posixpath.join(posixpath.dirname(member.name), member.linkname))
                if target.partition("/")[0] in ("", os.pardir):
                    break
                member = self.getinfo(to_system(target), version)
        return member

    def _select(
        self, members: Iterable[Member | Path] | None, version: int | None
    ) -> tuple[Catalogue, list[Member]]:
        if arguments.is_path(members):
            raise TypeError("members must be a list of names, and not one name")
        given = list(members or ())
        names = None if members is None else [member for member in given if not isinstance(member, Member)]
        catalogue, rows = self._rows(names, version)
        described = [member for member in given if isinstance(member, Member)]
        return catalogue, [*described, *map(catalogue.member, rows.values())]

    def _rows(self, paths: Iterable[Path] | None, version: int | None) -> tuple[Catalogue, dict[str, int]]:
        """Of those members and of all that is below them, or of all members."""
        names = None if paths is None else set(map(_name, paths))
        catalogue = self._catalogue(names)
        rows = catalogue.rows(version)
        if names is None:
            return catalogue, rows
        found = {name: rows[name] for name in names if name in rows}
        used = set(found)
        if folders := {name for name in names if name not in rows or catalogue.member(rows[name]).is_dir()}:
            for name, row in rows.items():
                if parents := folders.intersection(above(name)):
                    found[name] = row
                    used |= parents
        if missing := names - used:
            raise _missing(min(missing), version)
        return catalogue, found


def _missing(name: str, version: int | None) -> KeyError:
    where = f"version {version}" if version else "the archive"
    hint = "; an add drops a leading '../' from each name" if name.startswith("../") else ""
    return KeyError(f"{where} has no member {name!r}{hint}")


def _name(path: Path) -> str:
    """An empty path, as from an unset variable, must not stand for the top folder."""
    name = from_system(os.fsdecode(path)).replace(os.sep, "/")
    return name and tidy(name)


def _or_nothing(progress: Progress | None) -> Callable[[int, int], None]:
    def show(done: int, total: int) -> None:
        if progress:
            progress(done, total)

    return show
