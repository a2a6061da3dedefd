"""One progress bar on standard error for the whole command, if it turns out to take long."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Self

from bwca._cli import signals

if TYPE_CHECKING:
    from rich.progress import Progress

DELAY = 0.7
"""Seconds before a bar appears. Shorter work never loads rich."""

REFRESH = 0.15
"""Seconds between two drawings."""

_LABEL_WIDTH = 20
_WIPE = b"\r\x1b[2K\x1b[?25h"  # clears the line and shows the cursor


def _new_display() -> Progress | None:
    from rich import progress
    from rich.console import Console
    from rich.table import Column

    console = Console(stderr=True)
    if not console.is_interactive:
        return None
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=None, table_column=Column(ratio=1)),
        progress.TaskProgressColumn(table_column=Column(no_wrap=True)),
        progress.DownloadColumn(binary_units=True, table_column=Column(no_wrap=True)),
        progress.TransferSpeedColumn(table_column=Column(no_wrap=True)),
        progress.TimeRemainingColumn(table_column=Column(no_wrap=True)),
        console=console,
        expand=True,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )


def shortened(label: str) -> str:
    return label if len(label) <= _LABEL_WIDTH else "..." + label[3 - _LABEL_WIDTH :]


class Bar:
    """Use it in a `with` block. A thread of its own draws it."""

    def __init__(self, label: str = "") -> None:
        self._lock = threading.Lock()  # guards the terminal, and all that `_state` reads
        self._label = shortened(label)
        self._position: tuple[int, int | None] = 0, None
        self._display: Progress | None = None
        self._finished = threading.Event()
        self._painter = threading.Thread(target=self._paint, daemon=True)

    def __enter__(self) -> Self:
        signals.cleanups.append(self._wipe)
        with suppress(RuntimeError):  # out of threads
            self._painter.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._finished.set()
        if self._painter.is_alive():
            self._painter.join()
        with self.hidden():
            signals.cleanups.remove(self._wipe)

    def update(self, done: int, total: int) -> None:
        self._position = done, total

    def _state(self) -> tuple[str, int, int | None]:
        """The description, the bytes that are done, and all that there are."""
        return self._label, *self._position

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Take the bar off the terminal, so that a message gets a line of its own."""
        with self._lock:
            if self._display and self._display.live.is_started:
                with suppress(OSError):
                    self._display.stop()
            yield

    def _wipe(self) -> None:
        if self._display and self._display.live.is_started:
            self._display.console.quiet = True
            os.write(2, _WIPE)

    def _paint(self) -> None:
        if self._finished.wait(DELAY) or not (display := _new_display()):
            return
        task = display.add_task("", total=None)
        with suppress(OSError):  # a terminal that has gone stops no work
            while not self._finished.is_set():
                with self._lock:
                    self._display = display
                    description, done, total = self._state()
                    display.update(task, description=description, completed=done, total=total)
                    display.start()
                    display.refresh()
                self._finished.wait(REFRESH)
