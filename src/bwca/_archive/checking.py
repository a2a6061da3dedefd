"""Checks all of an archive: every block, the parity, and that the catalogue says what the tar does."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import Any

from bwca._archive.catalogue import Catalogue
from bwca._archive.contents import ArchiveContents, Contents, open_tar
from bwca._archive.layout import payload_of
from bwca._archive.scan import scan
from bwca._errors import CorruptError
from bwca._io.arguments import Limits
from bwca._io.source import positional_reader

_PIECE = 1 << 20


class _Everything(io.RawIOBase):
    """A file that reads what it is asked to skip, so that all of it is decoded."""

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


def check(file: Any, contents: Contents, limits: Limits, progress: Callable[[int, int], None]) -> None:
    listed, scanned, read_at = contents.catalogue(), Catalogue(), positional_reader(file, 0)
    if not isinstance(contents, ArchiveContents):
        with open_tar(read_at, file.seek(0, io.SEEK_END), limits) as tar:
            _Everything(tar, lambda done: progress(done, listed.end)).seek(listed.end + 1)
        return
    ending, length = contents.ending, contents.view.unmended_length
    if ending and (ending.closing or ending.position < length):
        read_at, length = ending.applied_to(read_at)
    with open_tar(read_at, length, limits) as tar:
        everything: Any = _Everything(tar, lambda done: progress(done, listed.end))
        scan(everything, listed.end, scanned, len(listed))
        everything.seek(listed.end + 1)
    for number, ours in enumerate(listed.versions(), 1):
        if ours.size and (number > len(scanned) or scanned.fields(number) != listed.fields(number)):
            raise CorruptError(f"the catalogue of version {number} does not match its tar")
    if contents.rebuilt:
        limits.warn(
            f"the catalogue of version {contents.rebuilt[0]} is lost, and is made from the tar each time"
        )
    if not all(payload_of(contents.view.read_at, at, aside) for _, at, aside in contents.layout.hints):
        limits.warn("the hints for its next add are damaged; if it has parity, 'bwca --repair' mends them")
