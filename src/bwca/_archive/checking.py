"""Checks all of an archive: every block, the parity, and that the catalogue says what the tar does."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import Any

from bwca._archive.catalogue import Catalogue
from bwca._archive.contents import ArchiveContents, Contents, open_tar
from bwca._archive.scan import scan
from bwca._errors import CorruptError
from bwca._io.arguments import Limits

_PIECE = 1 << 20


class _Everything(io.RawIOBase):
    """Reads what it is asked to skip. It goes back only within its buffer's reach."""

    def __init__(self, file: Any, progress: Callable[[int], None]) -> None:
        self._file = file
        self._progress = progress

    def read(self, count: int = -1) -> bytes:
        data: bytes = self._file.read(count)
        self._progress(self.tell())
        return data

    def tell(self) -> int:
        position: int = self._file.tell()
        return position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        while self.tell() < offset and self.read(min(offset - self.tell(), _PIECE)):
            pass
        return self.tell() if self.tell() <= offset else int(self._file.seek(offset))


class _Prefix:
    """The first `length` bytes of a file."""

    def __init__(self, file: Any, length: int) -> None:
        self._file = file
        self._length = length
        self.tell = file.tell

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return int(self._file.seek(offset + self._length * (whence == io.SEEK_END)))

    def read(self, count: int) -> bytes:
        return bytes(self._file.read(max(min(count, self._length - self.tell()), 0)))


def check(file: Any, contents: Contents, limits: Limits, progress: Callable[[int, int], None]) -> None:
    listed, scanned = contents.catalogue, Catalogue()
    if isinstance(contents, ArchiveContents) and contents.ending and contents.ending.dropped:
        file = _Prefix(file, contents.ending.position)
    with open_tar(file, limits) as tar:
        everything: Any = _Everything(tar, lambda done: progress(done, listed.end))
        if isinstance(contents, ArchiveContents):
            scan(everything, listed.end, scanned, len(listed))
        everything.seek(listed.end + 1)
    if not isinstance(contents, ArchiveContents):
        return
    for number, ours in enumerate(listed.versions(), 1):
        if ours.size and (number > len(scanned) or scanned.fields(number) != listed.fields(number)):
            raise CorruptError(f"the catalogue of version {number} does not match its tar")
    if contents.rebuilt:
        limits.warn(
            f"the catalogue of version {contents.rebuilt[0]} is lost, and is made from the tar each time"
        )
