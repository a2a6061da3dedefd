"""Where a command puts the result for one input: standard output, a device, a new file, or nowhere."""

from __future__ import annotations

import errno
import io
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from bwca._base.buffers import Bytes
from bwca._cli.streams import is_regular, is_terminal, standard_output
from bwca._io.new_file import NewFile
from bwca._io.sink import write_all

if TYPE_CHECKING:
    from bwca._io.sparse import SparseWriter

STDOUT_LABEL = "(stdout)"
PIPE_SIZE = 1 << 20
"""With the usual 64 KiB, much of the time goes to taking turns with the reader."""


class Output:
    """Takes the bytes for `file`, counts them, and names `label` in errors. With no file, it only counts."""

    def __init__(self, file: io.FileIO | None = None, label: str = "", new: NewFile | None = None) -> None:
        self.size = 0
        self.label = label
        self._file = file
        self._new = new
        self._sparse: SparseWriter | None = None

    @property
    def is_new_file(self) -> bool:
        return self._new is not None

    def appends_to(self) -> io.FileIO | None:
        """The file, if it is a regular one that only grows, as after `>>`."""
        if sys.platform == "win32" or self._new or not (self._file and is_regular(self._file.fileno())):
            return None
        import fcntl

        return self._file if fcntl.fcntl(self._file, fcntl.F_GETFL) & os.O_APPEND else None

    def allow_holes(self) -> None:
        """Make the file sparse, if it is of a kind where that is safe. Call this before any write."""
        from bwca._io.sparse import SparseWriter, can_have_holes

        if self._file and can_have_holes(self._file.fileno()):
            self._sparse = SparseWriter(self._file)

    def write(self, data: Bytes) -> None:
        with self.naming_errors():
            if self._sparse:
                self._sparse.write(data)
            elif self._file:
                write_all(self._file, data)
        self.size += len(data)

    def flush(self) -> None:
        with self.naming_errors():
            if self._sparse:
                self._sparse.flush()

    def finish(self, *, sync: bool = False) -> None:
        """The output is whole. A new file is kept only if this is called; see `NewFile.commit` for `sync`."""
        self.flush()
        with self.naming_errors():
            if self._new:
                self._new.commit(sync=sync)

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            error.filename, error.filename2 = self.label, None
            raise


@contextmanager
def to_new_file(path: str, like: int | None, *, overwrite: bool, renewal: bool = False) -> Iterator[Output]:
    """A file with the owner, permissions and times of the descriptor `like`, or else as the umask says."""
    with NewFile(path, like, overwrite=overwrite, renewal=renewal) as new:
        yield Output(new.file, path, new)


@contextmanager
def to_stream(
    source: int, program: str, *, compressed: bool, file: io.FileIO | None = None, label: str = STDOUT_LABEL
) -> Iterator[Output]:
    """Standard output, or another open `file`, which is closed afterwards.

    It must not be the descriptor `source`, nor a terminal if the data is `compressed`.
    """
    with file or standard_output() as stream:
        if compressed and is_terminal(stream.fileno()):
            raise OSError(
                f"compressed data is not written to a terminal; redirect it, or see '{program} --help'"
            )
        if _feeds_itself(source, stream.fileno()):
            raise OSError(errno.EINVAL, "is the input file too", label)
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):  # it is no pipe, or the user has many large ones
                fcntl.fcntl(stream, fcntl.F_SETPIPE_SZ, PIPE_SIZE)
        output = Output(stream, label)
        try:
            yield output
        except BaseException:
            with suppress(OSError):  # what came before the fault is owed; the fault is the error to report
                output.flush()
            raise


def existing_stream(path: str) -> io.FileIO | None:
    """`path`, opened, if it is a device, a FIFO or our own standard output. Those must not be replaced."""
    try:
        found = os.stat(path)
    except OSError:
        return None
    if not (stat.S_ISREG(found.st_mode) or stat.S_ISDIR(found.st_mode)):
        return io.FileIO(os.open(path, os.O_WRONLY | getattr(os, "O_NOCTTY", 0)), "wb")
    if os.path.islink(path) and os.path.samestat(found, os.fstat(1)):
        return standard_output()
    return None


def _feeds_itself(source: int, target: int) -> bool:
    """A terminal or a socket may well be both, since what is written to it is not read back."""
    found = os.fstat(source)
    reads_back = stat.S_ISREG(found.st_mode) or stat.S_ISFIFO(found.st_mode) or stat.S_ISBLK(found.st_mode)
    has_identity = found.st_ino != 0  # Windows gives every pipe 0
    return reads_back and has_identity and os.path.sameopenfile(source, target)
