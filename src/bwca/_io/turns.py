"""Lets the writers of one file take turns, whether they are threads or processes.

Between processes this is a record lock, since a fork does not share one and any death releases it. It lies
far past the end of the file, where it hinders no reader on Windows.
"""

from __future__ import annotations

import errno
import os
import sys
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress

_LOCKED_BYTE = 1 << 40

_FIRST_PAUSE, _LONGEST_PAUSE, _PATIENCE = 1e-4, 0.02, 300.0
"""Seconds between attempts, and in all. A turn is short, unless it mends a file of gigabytes."""

_thread_locks: weakref.WeakValueDictionary[tuple[int, int], threading.RLock] = weakref.WeakValueDictionary()
_registering = threading.RLock()


def _after_fork() -> None:
    global _registering
    _registering = threading.RLock()
    for lock in _thread_locks.values():
        lock._at_fork_reinit()  # type: ignore[attr-defined]  # the thread that held it is gone


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)

if sys.platform == "win32":
    import msvcrt

    def _set_lock(descriptor: int, held: bool) -> None:
        position = os.lseek(descriptor, 0, os.SEEK_CUR)
        try:
            os.lseek(descriptor, _LOCKED_BYTE, os.SEEK_SET)
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK if held else msvcrt.LK_UNLCK, 1)
        finally:
            os.lseek(descriptor, position, os.SEEK_SET)
else:
    import fcntl

    def _set_lock(descriptor: int, held: bool) -> None:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN, 1, _LOCKED_BYTE)


class Turns:
    """For the file that is open for writing under `descriptor`. It waits at most `patience` seconds."""

    def __init__(self, descriptor: int, patience: float = _PATIENCE) -> None:
        self._patience = patience
        self._descriptor = descriptor
        found = os.fstat(descriptor)
        self.identity = found.st_dev, found.st_ino
        self._holder: tuple[int, int] | None = None  # the process and the thread
        with _registering:
            self.threads = _thread_locks.setdefault(self.identity, threading.RLock())
            """Hold it to close any descriptor of the file, since that releases the process's lock."""

    def take(self, work: Callable[[], object]) -> None:
        """Do `work` while no other writer does any."""
        with self.threads:
            if self._holder == (caller := (os.getpid(), threading.get_ident())):
                work()
                return
            try:
                self._wait()
                self._holder = caller
                work()
            finally:
                self._holder = None
                with suppress(OSError):
                    _set_lock(self._descriptor, False)

    def _wait(self) -> None:
        pause, waited = _FIRST_PAUSE, 0.0
        while waited < self._patience:
            try:
                return _set_lock(self._descriptor, True)
            except OSError as error:
                if error.errno not in (errno.EACCES, errno.EAGAIN):
                    return  # this kind of file has no locks, so each write stands on its own
            time.sleep(pause)
            pause, waited = min(2 * pause, _LONGEST_PAUSE), waited + pause
        raise TimeoutError(errno.ETIMEDOUT, "another process keeps the file locked")
