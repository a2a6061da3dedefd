"""`bwca --recover`: saves what it can, and says what it could not."""

from __future__ import annotations

import io
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import IO

from bwca._buffers import Bytes
from bwca._container import recovery
from bwca._container.options import Limits
from bwca._container.reader import window


def _span(start: int, end: int) -> str:
    return f"{start} to {end - 1} ({end - start} bytes)"


def _losses(report: recovery.Report) -> Iterator[str]:
    for start, end, stream in report.losses:
        span = f"{start} to the end, whose offset is unknown" if end is None else _span(start, end)
        yield f"lost original bytes {span}" + (
            f", counting from the start of stream {stream}" if stream else ""
        )
    for start, end in report.unreadable:
        yield f"lost whatever compressed bytes {_span(start, end)} held: they belong to no readable stream"


def recover(
    source: IO[bytes], write: Callable[[Bytes], object], limits: Limits, tell: Callable[[str], None]
) -> tuple[int, bool]:
    """How many blocks were saved, and whether anything is lost."""
    with ExitStack() as closing:
        if not source.seekable():
            copy = closing.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(source, copy)
            copy.seek(0)
            source = copy
        base = source.tell()
        length = source.seek(0, io.SEEK_END) - base
        report = recovery.recover(window(source, base), length, write, limits)
    losses = list(_losses(report))
    for line in losses:
        tell(line)
    if report.strays:
        tell(f"left out {report.strays} block(s) that came from another stream")
    return report.blocks, bool(losses)
