"""Makes the members of an archive again, and trusts none of their names.

Each folder on the way to a member must be a real one. No folder is ever replaced, so one that has passed that
check stays safe. Links are made last, and a file gets its name only when it is whole.
"""

from __future__ import annotations

import errno
import ntpath
import os
import stat
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, partial

from bwca._archive.contents import Contents, Read, range_of
from bwca._archive.members import FIFO, HARD_LINK, KINDS, LINK, RECORD, Member, to_system
from bwca._errors import BwcaError
from bwca._io.new_file import NewFile, remove, temporary_name
from bwca._io.sparse import SparseWriter

_PRIVATE_FOLDER = 0o700
_JUNCTION = 0xA0000003
_FAILS_THEM_ALL = errno.ENOSPC, errno.EDQUOT, errno.EROFS

_RESERVED_ON_WINDOWS = {"CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"} | {
    port + digit for port in ("COM", "LPT") for digit in "123456789¹²³"
}


def _is_safe(part: str) -> bool:
    if part in ("", ".", "..") or "\0" in part:
        return False
    if os.path is not ntpath:
        return True
    is_device = part.partition(".")[0].rstrip(" ").upper() in _RESERVED_ON_WINDOWS
    return not (is_device or part.endswith((".", " ")) or set(part) & set("\\:"))


def _is_real_folder(status: os.stat_result) -> bool:
    """On Windows, a junction passes for a folder."""
    return stat.S_ISDIR(status.st_mode) and getattr(status, "st_reparse_tag", 0) != _JUNCTION


@cache
def _owners(uid: int, gid: int, user: str, group: str) -> tuple[int, int]:
    """As in tar, a name that this machine knows comes before the number."""
    if sys.platform != "win32":
        import grp
        import pwd

        with suppress(KeyError, ValueError):
            uid = pwd.getpwnam(to_system(user)).pw_uid
        with suppress(KeyError, ValueError):
            gid = grp.getgrnam(to_system(group)).gr_gid
    return uid, gid


def _set_metadata(target: int | str, member: Member) -> None:
    """Give it the member's owners where that is allowed, its mode and its time."""
    mode, is_link = member.mode, member.kind == LINK
    if sys.platform != "win32":
        uid, gid = _owners(member.uid, member.gid, member.uname, member.gname)
        for owners in ((uid, gid), (-1, gid)):
            with suppress(OSError, OverflowError):
                os.chown(target, *owners, follow_symlinks=not is_link)
                break
        if mode & (stat.S_ISUID | stat.S_ISGID) and not is_link:  # they must not pass to another owner
            status = os.stat(target)
            mode &= ~(stat.S_ISUID * (status.st_uid != uid) | stat.S_ISGID * (status.st_gid != gid))
    with suppress(OSError, OverflowError, NotImplementedError):  # some file systems keep neither
        os.utime(target, ns=(member.mtime_ns, member.mtime_ns), follow_symlinks=not is_link)
    if not is_link:
        with suppress(OSError):
            os.chmod(target, mode)


def _order(member: Member) -> tuple[int, int, str]:
    """Folders, then files in the order of their bytes so that each block is decoded once, and then links."""
    return (0, 0, member.name) if member.is_dir() else (1 + (member.kind == LINK), member.offset, member.name)


class Extraction:
    """`report` gets each member's error, and the others go on. `archive` is the status of its own file."""

    def __init__(
        self,
        contents: Contents,
        folder: str,
        overwrite: bool,
        archive: os.stat_result | None,
        report: Callable[[OSError], None],
    ) -> None:
        self._contents = contents
        self._folder = folder
        self._overwrite = overwrite
        self._archive = archive
        self._report = report
        self._checked = {""}  # the names that are real folders
        self._made: set[str] = set()  # those of them that were not there
        self._first_paths: dict[int, str] = {}  # by offset, for hard links
        self._advance: Callable[[int], None] = lambda count: None

    def run(self, members: Iterable[Member], progress: Callable[[int, int], None]) -> None:
        members = sorted(members, key=_order)
        read = self._contents.reader(range_of(member) for member in members if member.has_contents)
        total, done = sum(RECORD + member.stored_size for member in members), 0
        self._advance = lambda count: progress(done + count, total)
        if not os.path.isdir(self._folder):
            if os.path.lexists(self._folder):
                raise NotADirectoryError(errno.ENOTDIR, "it is not a folder", self._folder)
            os.makedirs(self._folder)
            self._made.add(".")
        for member in members:
            self._attempt(member, partial(self._make, read=read))
            done += RECORD + member.stored_size
            self._advance(0)
        folders = (member for member in members if member.is_dir())
        for member in sorted(folders, key=lambda member: (member.name != ".", member.name), reverse=True):
            if member.name in self._made or (self._overwrite and member.name in self._checked):
                self._attempt(member, lambda member: _set_metadata(self._path(member.name), member))

    def _attempt(self, member: Member, work: Callable[[Member], None]) -> None:
        try:
            work(member)
        except BwcaError as error:
            self._report(type(error)(f"{member.name}: {error}"))
        except OSError as error:
            named = OSError(error.errno, error.strerror or str(error), self._path(member.name))
            if error.errno in _FAILS_THEM_ALL:
                raise named from None
            self._report(named)
        except (ValueError, OverflowError) as error:  # as for a name that this system cannot have
            self._report(OSError(errno.EINVAL, str(error), member.name))

    def _path(self, name: str) -> str:
        return os.path.join(self._folder, to_system(name))

    def _make(self, member: Member, read: Read) -> None:
        if member.name == "." and member.is_dir():
            return
        parts = member.name.split("/")
        if not all(map(_is_safe, parts)):
            raise OSError(errno.EPERM, "its name leads out of the folder, or is not possible here")
        if member.name.rpartition("/")[0] not in self._checked:
            for count in range(1, len(parts)):
                self._enter("/".join(parts[:count]), None)
        path = self._path(member.name)
        if member.is_dir():
            self._enter(member.name, member)
        elif member.kind == HARD_LINK and not member.offset:
            raise OSError(errno.ENOENT, f"it is a hard link to {member.linkname}, which the archive lacks")
        elif member.has_contents:
            self._make_file(member, path, read)
        elif member.kind == LINK:
            self._put(path, partial(os.symlink, to_system(member.linkname)), member)
        elif sys.platform == "win32":
            raise OSError(errno.ENOTSUP, f"Windows has no such thing as a {member.kind}")
        elif member.kind == FIFO:
            self._put(path, partial(os.mkfifo, mode=0), member)
        else:
            device = os.makedev(*member.device)
            self._put(path, partial(os.mknod, mode=KINDS[member.kind][1], device=device), member)

    def _enter(self, name: str, member: Member | None) -> None:
        """A folder that is a member stays private until all of it is there."""
        if name in self._checked:
            return
        path = self._path(name)
        if os.path.lexists(path) and not _is_real_folder(os.lstat(path)):
            if not member:
                raise OSError(
                    errno.ENOTDIR, f"{name} is a link or a file, and nothing is written through one"
                )
            self._check_free(path)
            remove(path)
        if not os.path.lexists(path):
            os.mkdir(path, _PRIVATE_FOLDER if member else 0o777)
            self._made.add(name)
        elif member and self._overwrite and not os.access(path, os.W_OK | os.X_OK):
            os.chmod(path, _PRIVATE_FOLDER)
        self._checked.add(name)

    def _check_free(self, path: str) -> None:
        try:
            status = os.lstat(path)
        except FileNotFoundError:
            return
        if _is_real_folder(status):
            raise IsADirectoryError(
                errno.EISDIR, "a folder is in its place, and none is ever replaced; remove it first"
            )
        if self._archive and os.path.samestat(status, self._archive):
            raise OSError(errno.EINVAL, "it would replace the archive itself; extract to another folder")
        if not self._overwrite:
            raise FileExistsError(errno.EEXIST, "already exists")

    def _put(self, path: str, make: Callable[[str], None], member: Member | None = None) -> None:
        """`make` fails rather than replace anything. With `overwrite` it works beside the path first."""
        self._check_free(path)
        first = os.path.join(os.path.dirname(path), temporary_name()) if self._overwrite else path
        make(first)
        try:
            if member:
                _set_metadata(first, member)
            if first != path:
                os.replace(first, path)
        finally:
            if first != path and os.path.lexists(first):
                os.unlink(first)

    def _make_file(self, member: Member, path: str, read: Read) -> None:
        self._check_free(path)
        if member.offset in self._first_paths:
            with suppress(OSError, NotImplementedError):  # where no hard link can be made, it is a copy
                return self._put(path, partial(os.link, self._first_paths[member.offset]))
        with NewFile(path, None, overwrite=self._overwrite, private=True) as new:
            position, done = member.offset, 0
            for start, length in ((0, member.size),) if member.regions is None else member.regions:
                new.file.seek(start)
                writer = SparseWriter(new.file)
                for piece in read(position + done, position + done + length):
                    writer.write(piece)
                    done += len(piece)
                    self._advance(done)
            new.file.truncate(member.size)
            if os.utime in os.supports_fd:
                _set_metadata(new.file.fileno(), member)
            new.commit()
        if os.utime not in os.supports_fd:
            _set_metadata(path, member)
        self._first_paths[member.offset] = path
