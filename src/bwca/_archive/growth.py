"""Adds bytes to the end of a file, and takes them back unless they are committed."""

from __future__ import annotations

import os
import threading
from contextlib import suppress
from typing import Any, Self

from bwca._base.buffers import Bytes
from bwca._io.new_file import sync_file
from bwca._io.sink import descriptor_of, write_all

_unfinished: list[Growth] = []


def take_back_unfinished() -> None:
    """For a process that is about to die. Nothing is written afterwards."""
    for growth in _unfinished.copy():
        growth._lock.acquire()
        growth._take_back()


class Growth:
    """Use it in a `with` block. Whatever the file holds from `start` on is given up."""

    def __init__(self, file: Any, start: int) -> None:
        self.end = start
        self._file = file
        self._start = start
        self._lock = threading.RLock()

    def __enter__(self) -> Self:
        if self._file.seek(0, os.SEEK_END) > self._start:
            self._file.truncate(self._start)
            self.sync()  # or a power cut might leave old bytes among the new ones
        _unfinished.append(self)
        return self

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._take_back()
            _unfinished.remove(self)

    def write(self, data: Bytes) -> None:
        with self._lock:
            self._file.seek(self.end)
            self.end += len(data)
            write_all(self._file, data)

    def sync(self) -> None:
        self._file.flush()
        if (descriptor := descriptor_of(self._file)) is not None:
            sync_file(descriptor)

    def commit(self) -> None:
        self.sync()
        self._start = self.end

    def _take_back(self) -> None:
        if self.end > self._start:
            with suppress(OSError):  # then the next add does it
                self._file.truncate(self._start)
