"""The progress bar of `bwca`, which moves between one block and the next."""

from __future__ import annotations

import os
import stat
import time

from bwca._cli.bwca.estimate import Estimate
from bwca._cli.bwca.flags import Request
from bwca._cli.bwca.paths import walk
from bwca._cli.bwca.transfer import Transfer
from bwca._cli.inputs import STDIN
from bwca._cli.progress import Bar, shortened

# Guesses of the bytes of input that a processor second takes, as measured on text at 2 GHz. They pace the
# bar until the first block is done.
_COMPRESS_SPEED, _SLOW_LEVEL_SPEED, _FIRST_SLOW_LEVEL = 12e6, 3.5e6, 7
_DECODE_SPEED = 1e6  # of the slow levels: at the others, a block is done before the bar appears
_CROSS_CHECK_SPEED = 1e4


def _guess_speed(request: Request) -> float:
    if request.mode == "compress":
        speed = _SLOW_LEVEL_SPEED if request.settings.level >= _FIRST_SLOW_LEVEL else _COMPRESS_SPEED
        return speed / 2 if request.settings.verify else speed
    return _DECODE_SPEED if request.reads_compressed else _CROSS_CHECK_SPEED


def _size_of(name: str) -> int | None:
    """None for a pipe or a device, and 0 for what cannot be read."""
    try:
        found = os.fstat(0) if name == STDIN else os.stat(name)
    except OSError:
        return 0
    if stat.S_ISDIR(found.st_mode):
        return 0
    return found.st_size if stat.S_ISREG(found.st_mode) else None


class ProgressBar(Bar):
    """The caller says which file is in hand."""

    def __init__(self, request: Request) -> None:
        super().__init__()
        inputs = [(name, _size_of(name)) for name, _ in walk(request, lambda name, error: None)]
        self._sizes = dict(inputs)
        self._file_count = len(inputs)
        self._total = None if None in self._sizes.values() else sum(size or 0 for _, size in inputs)
        self._guessed_speed = _guess_speed(request)
        self._files_done = self._bytes_done = 0
        self._current: tuple[Transfer, Estimate] | None = None

    def begin_file(self, label: str, transfer: Transfer) -> None:
        with self._lock:
            self._label = shortened(label)
            self._current = transfer, Estimate(self._guessed_speed, time.process_time())

    def end_file(self, name: str) -> None:
        """Count a file as done, even if it was skipped or failed."""
        with self._lock:
            size = self._sizes.get(name)
            if size is None:
                size = self._progress_of_file()
            self._bytes_done += size
            self._files_done += 1
            self._current = None

    def _progress_of_file(self) -> int:
        if self._current is None:
            return 0
        transfer, estimate = self._current
        try:
            done, read = transfer.bytes_done(), transfer.bytes_read()
        except (OSError, ValueError):  # the file has just been closed
            done = read = 0
        return int(estimate.position(done, read, time.process_time()))

    def _state(self) -> tuple[str, int, int | None]:
        count = f"{min(self._files_done + 1, self._file_count)}/{self._file_count} " * (self._file_count > 1)
        return count + self._label, self._bytes_done + self._progress_of_file(), self._total
