"""Makes an output file so that no failure loses data, exposes it, or leaves half a file."""

from __future__ import annotations

import errno
import io
import os
import stat
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Self

O_BINARY = getattr(os, "O_BINARY", 0)
_ACL = "system.posix_acl_access"
_OPEN_FILES = "/proc/self/fd"
_READ_ONLY_FILES_ARE_LOCKED = sys.platform == "win32"

_OWNER_ONLY, _EVERYONE, _PERMISSION_BITS = 0o600, 0o666, 0o777

_naming = threading.RLock()
"""Held, briefly, while a name is made or removed. A command that ends on a signal waits for it."""

_unfinished: list[NewFile] = []


def _after_fork() -> None:
    global _naming
    _naming = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def discard_unfinished() -> None:
    """For a process that is about to die. No file is made or named afterwards."""
    _naming.acquire()
    for new in _unfinished:
        with suppress(OSError):
            if sys.platform == "win32":  # there an open file cannot be removed
                new.file.close()
        new._discard()


def temporary_name() -> str:
    return f".bwca-{os.urandom(8).hex()}.tmp"


def is_temporary(path: str) -> bool:
    """Whether this is the name of a NewFile that is being written."""
    return any(new._temporary and path.endswith(os.path.basename(new._temporary)) for new in _unfinished)


def remove(path: str) -> None:
    """Unlink a file, even if it is read-only, which Windows would refuse."""
    _despite_read_only(path, lambda: os.unlink(path))


def _despite_read_only(path: str, change: Callable[[], None]) -> None:
    """Run `change`, which removes or replaces the file at `path`."""
    try:
        change()
    except PermissionError:
        if not _READ_ONLY_FILES_ARE_LOCKED or not os.path.isfile(path):
            raise
        mode = os.stat(path).st_mode
        os.chmod(path, mode | stat.S_IWUSR)
        try:
            change()
        except OSError:
            os.chmod(path, mode)
            raise


def _access_list(file: int | str) -> bytes | None:
    if sys.platform == "linux":
        with suppress(OSError):
            return os.getxattr(file, _ACL)
    return None


class NewFile:
    """A file that nobody else can read, and that has no name until `commit`. Use it in a `with` block.

    `like` is the descriptor of the input, whose owner, permissions and times it takes. Or it is the path of
    an older version, whose owner and permissions it takes. With None, the umask rules unless it is `private`.
    Only a file that is a `renewal` may take the place of its own input.
    """

    def __init__(
        self,
        path: str,
        like: int | str | None,
        *,
        overwrite: bool,
        renewal: bool = False,
        private: bool = False,
    ) -> None:
        self._private = private or like is not None
        self._path = path
        self._folder = os.path.dirname(path) or os.curdir
        self._overwrite = overwrite
        self._like = None if like is None else os.stat(like)
        self._has_input = isinstance(like, int)
        self._access = None if like is None else _access_list(like)
        self._temporary: str | None = None
        if not renewal:
            self._check_name()
        with _naming:
            try:
                self.file = io.FileIO(self._create(), "wb")
            except OSError as error:
                raise OSError(error.errno, error.strerror, path) from None
            _unfinished.append(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with _naming:
            with suppress(OSError):
                self.file.close()
            self._discard()
            _unfinished.remove(self)

    def commit(self, *, sync: bool = False) -> None:
        """Give the whole file its name. With `sync`, both are on the disk when this returns."""
        descriptor = self.file.fileno()
        if self._like and not _READ_ONLY_FILES_ARE_LOCKED:
            self._copy_access(descriptor, self._like)
        if self._has_input and self._like and stat.S_ISREG(self._like.st_mode):
            with suppress(OSError):
                os.utime(self._temporary or descriptor, ns=(self._like.st_atime_ns, self._like.st_mtime_ns))
        if sync:
            sync_file(descriptor)
        with _naming:
            try:
                self._publish()
            except FileExistsError:
                raise self._exists() from None
        if self._like and _READ_ONLY_FILES_ARE_LOCKED:  # only now, or the temporary name could not be removed
            with suppress(OSError):
                os.chmod(self._path, self._like.st_mode)
        if sync and os.name == "posix":
            sync_folder(self._folder)

    def _exists(self) -> FileExistsError:
        return FileExistsError(errno.EEXIST, "already exists", self._path)

    def _check_name(self) -> None:
        try:
            found = os.lstat(self._path)
        except FileNotFoundError:
            return
        if stat.S_ISDIR(found.st_mode):
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), self._path)
        with suppress(FileNotFoundError):
            if self._has_input and self._like and os.path.samestat(os.stat(self._path), self._like):
                raise OSError(errno.EINVAL, "is the input file too", self._path)
        if not self._overwrite:
            raise self._exists()

    def _spare_name(self) -> str:
        return os.path.join(self._folder, temporary_name())

    def _create(self) -> int:
        mode = _OWNER_ONLY if self._private else _EVERYONE  # less the umask
        if sys.platform == "linux" and os.path.isdir(_OPEN_FILES):
            with suppress(OSError):  # a file with no name leaves nothing behind, even after kill -9
                return os.open(self._folder, os.O_WRONLY | os.O_TMPFILE, mode)
        name = self._spare_name()
        descriptor = os.open(name, os.O_WRONLY | os.O_CREAT | os.O_EXCL | O_BINARY, mode)
        self._temporary = name
        return descriptor

    def _copy_access(self, descriptor: int, like: os.stat_result) -> None:
        """Where the file system refuses a step, the file stays the more private."""
        is_device = not (stat.S_ISREG(like.st_mode) or stat.S_ISFIFO(like.st_mode))
        mode = like.st_mode & (_OWNER_ONLY if is_device else _PERMISSION_BITS)
        with suppress(OSError):
            os.fchown(descriptor, -1, like.st_gid)
        same_group = os.fstat(descriptor).st_gid == like.st_gid
        if not same_group:  # our group and everyone else get only what the input gave to both
            shared = 0 if self._access else mode >> 3 & mode & stat.S_IRWXO
            mode = mode & stat.S_IRWXU | shared << 3 | shared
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
        temporary = self._temporary
        _despite_read_only(self._path, lambda: os.replace(temporary, self._path))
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


def sync_file(descriptor: int) -> None:
    if sys.platform == "darwin":  # there, fsync stops at the drive's cache
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(path: str) -> None:
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except PermissionError:  # a folder that we may write to but not list
        os.sync()
        return
    try:
        sync_file(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot, and need not
            raise
    finally:
        os.close(descriptor)
