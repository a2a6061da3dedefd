"""Writes a file so that its pages of zeros become holes, which take no room on the disk."""

from __future__ import annotations

import io
import os
import stat
import sys
from collections.abc import Iterator

from bwca._base.buffers import Bytes
from bwca._io.sink import write_all

PAGE = 4096
"""The block size of most file systems. Only whole, aligned blocks can be holes."""

_ZEROS = bytes(PAGE)


def can_have_holes(descriptor: int) -> bool:
    """Whether bytes that are skipped from here on will read as zeros.

    They will not in a pipe or a device, nor where they lie over older data, as after `1<>FILE`. In append
    mode, as after `>>FILE`, every write goes to the end whatever was skipped. Windows fills the gap itself.
    """
    if sys.platform == "win32":
        return False
    import fcntl

    found = os.fstat(descriptor)
    if not stat.S_ISREG(found.st_mode) or fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_APPEND:
        return False
    return os.lseek(descriptor, 0, os.SEEK_CUR) >= found.st_size


def _pages_that_start_with_zero(view: memoryview, first_start: int) -> Iterator[int]:
    """Their starts. The first page may have begun before `view`."""
    first_bytes = bytes(view[:1]) + bytes(view[first_start + PAGE :: PAGE])
    number = first_bytes.find(0)
    while number >= 0:
        yield first_start + number * PAGE
        number = first_bytes.find(0, number + 1)


class SparseWriter:
    """Seeks over pages of zeros. The file has its whole length only after `flush`."""

    def __init__(self, file: io.FileIO) -> None:
        self._file = file
        self._offset = file.tell()  # of the next byte, counting the zeros that are pending
        self._pending_zeros = 0

    def write(self, data: Bytes) -> None:
        view = memoryview(data)
        written = 0  # how much of `view` is in the file or pending
        for page_start in _pages_that_start_with_zero(view, -(self._offset % PAGE)):
            start = max(page_start, 0)
            page = view[start : page_start + PAGE]
            if _ZEROS.startswith(page):
                self._write_data(view[written:start])
                self._pending_zeros += len(page)
                written = start + len(page)
        self._write_data(view[written:])
        self._offset += len(view)

    def flush(self) -> None:
        """A seek does not make a file longer, so the last zero of a trailing hole is really written."""
        if self._pending_zeros:
            self._pending_zeros -= 1
            self._write_data(b"\0")

    def _write_data(self, data: Bytes) -> None:
        if not data:
            return
        if self._pending_zeros:
            self._file.seek(self._pending_zeros, os.SEEK_CUR)
            self._pending_zeros = 0
        write_all(self._file, data)
