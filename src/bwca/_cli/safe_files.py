"""Opens inputs and makes outputs so that no failure loses data, exposes it, or leaves half a file."""

from __future__ import annotations

import errno
import io
import os
import stat
import sys
from contextlib import suppress
from typing import Self

from bwca._cli import signals

_BINARY = getattr(os, "O_BINARY", 0)
_ACL = "system.posix_acl_access"
_OPEN_FILES = "/proc/self/fd"


class Skipped(Exception):
    """A file that a command leaves alone, with the reason."""


def printable(name: str) -> str:
    """A name that stays on one line and cannot drive a terminal."""
    return "".join(
        letter if letter.isprintable() else "".join(f"\\x{byte:02x}" for byte in os.fsencode(letter))
        for letter in name
    )


def open_input(path: str, *, follow_links: bool, only_regular: bool) -> io.BufferedReader:
    """Raises Skipped for a folder, and for a link or a special file that is not wanted."""

    def check(mode: int) -> None:
        if stat.S_ISDIR(mode):
            raise Skipped("is a directory")
        if stat.S_ISLNK(mode):
            raise Skipped("is a symbolic link")
        if only_regular and not stat.S_ISREG(mode):
            raise Skipped("is not a regular file")

    check(os.stat(path, follow_symlinks=follow_links).st_mode)
    # The name may have changed hands since, so neither follow it nor wait on it, and look again.
    names = ["O_NOCTTY"] + ["O_NOFOLLOW"] * (not follow_links) + ["O_NONBLOCK"] * only_regular
    descriptor = os.open(path, os.O_RDONLY | _BINARY | sum(getattr(os, name, 0) for name in names))
    try:
        check(os.fstat(descriptor).st_mode)
        return open(descriptor, "rb")
    except BaseException:
        os.close(descriptor)
        raise


def remove_input(path: str, before: os.stat_result) -> None:
    """Remove a file that has been read, unless it has changed or been replaced since `before`."""
    now = os.stat(path)
    if not os.path.samestat(now, before) or (now.st_size, now.st_mtime_ns) != (
        before.st_size,
        before.st_mtime_ns,
    ):
        raise OSError("the file changed while it was being read, so it is not removed")
    os.unlink(path)


def _access_list(descriptor: int) -> bytes | None:
    if sys.platform == "linux":
        with suppress(OSError):
            return os.getxattr(descriptor, _ACL)
    return None


class NewFile:
    """A file that nobody else can read, and that has no name until `commit`. Use it in a `with` block.

    `source` is the open input, whose owner, permissions and times it takes. Without one, the umask rules.
    """

    def __init__(self, path: str, source: int | None, *, overwrite: bool) -> None:
        self._path = path
        self._folder = os.path.dirname(path) or os.curdir
        self._overwrite = overwrite
        self._like = None if source is None else os.fstat(source)
        self._access = None if source is None else _access_list(source)
        self._temporary: str | None = None
        self._check_name()
        with signals.uninterrupted:
            try:
                self.file = open(self._create(), "wb")  # noqa: SIM115
            except OSError as error:
                raise OSError(error.errno, error.strerror, path) from None
            signals.cleanups.append(self._discard)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with signals.uninterrupted:
            with suppress(OSError):
                self.file.close()
            self._discard()
            signals.cleanups.remove(self._discard)

    def commit(self, *, sync: bool = False) -> None:
        """Give the whole file its name. With `sync`, both are on the disk when this returns."""
        self.file.flush()
        descriptor = self.file.fileno()
        if self._like and os.name == "posix":
            self._copy_access(descriptor, self._like)
        if self._like and stat.S_ISREG(self._like.st_mode):
            with suppress(OSError):
                os.utime(self._temporary or descriptor, ns=(self._like.st_atime_ns, self._like.st_mtime_ns))
        if sync:
            _sync(descriptor)
        with signals.uninterrupted:
            try:
                self._publish()
            except FileExistsError:
                raise self._exists() from None
        if sync and os.name == "posix":
            _sync_folder(self._folder)

    def _exists(self) -> FileExistsError:
        return FileExistsError(errno.EEXIST, "already exists; -f overwrites it", self._path)

    def _check_name(self) -> None:
        try:
            found = os.lstat(self._path)
        except FileNotFoundError:
            return
        if stat.S_ISDIR(found.st_mode):
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), self._path)
        with suppress(FileNotFoundError):
            if self._like and os.path.samestat(os.stat(self._path), self._like):
                raise OSError(errno.EINVAL, "is the input file too", self._path)
        if not self._overwrite:
            raise self._exists()

    def _spare_name(self) -> str:
        return os.path.join(self._folder, f".bwca-{os.urandom(8).hex()}.tmp")

    def _create(self) -> int:
        mode = 0o666 if self._like is None else self._like.st_mode & 0o600
        if sys.platform == "linux" and os.path.isdir(_OPEN_FILES):
            with suppress(OSError):  # a file with no name leaves nothing behind, even after kill -9
                return os.open(self._folder, os.O_WRONLY | os.O_TMPFILE, mode)
        name = self._spare_name()
        descriptor = os.open(name, os.O_WRONLY | os.O_CREAT | os.O_EXCL | _BINARY, mode)
        self._temporary = name
        return descriptor

    def _copy_access(self, descriptor: int, like: os.stat_result) -> None:
        """Where the file system refuses a step, the file stays the more private."""
        mode = like.st_mode & (0o777 if stat.S_ISREG(like.st_mode) else 0o600)
        with suppress(OSError):
            os.fchown(descriptor, -1, like.st_gid)
        same_group = os.fstat(descriptor).st_gid == like.st_gid
        if not same_group:  # our group and everyone else get only what the input gave to both
            shared = 0 if self._access else mode >> 3 & mode & 0o7
            mode = mode & 0o700 | shared << 3 | shared
        with suppress(OSError):
            if sys.platform == "linux":
                if self._access and same_group:
                    os.setxattr(descriptor, _ACL, self._access)
                elif _access_list(descriptor):  # inherited from the folder
                    os.removexattr(descriptor, _ACL)
            os.fchmod(descriptor, mode)

    def _publish(self) -> None:
        if self._temporary is None:
            descriptor = self.file.fileno()
            name = self._spare_name() if self._overwrite else self._path
            # Passing any descriptor makes Python call linkat, which can follow the link in /proc.
            os.link(f"{_OPEN_FILES}/{descriptor}", name, src_dir_fd=descriptor)
            self._temporary = name
            self._close()
            if not self._overwrite:
                self._temporary = None
                return
        else:
            self._close()
        if not self._overwrite:
            try:
                os.link(self._temporary, self._path)  # unlike a rename, it never replaces a file
            except OSError:  # the name is taken, or the file system has no hard links
                if os.path.lexists(self._path):
                    raise self._exists() from None
            else:
                self._discard()
                return
        os.replace(self._temporary, self._path)
        self._temporary = None

    def _close(self) -> None:
        if self._like and os.name == "posix":
            with suppress(OSError):
                os.fchown(self.file.fileno(), self._like.st_uid, -1)
        self.file.close()

    def _discard(self) -> None:
        if self._temporary:
            with suppress(OSError):
                os.unlink(self._temporary)
            self._temporary = None


def _sync(descriptor: int) -> None:
    if sys.platform == "darwin":  # there, fsync stops at the drive's cache
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def _sync_folder(path: str) -> None:
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except PermissionError:  # a folder that we may write to but not list
        os.sync()
        return
    try:
        _sync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot, and need not
            raise
    finally:
        os.close(descriptor)
