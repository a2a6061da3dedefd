"""Runs the kernels beside the reference, and stops at the first stage where they part."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import TypeVar

from bwca import _pipeline
from bwca._buffers import Buffer, Bytes, frozen
from bwca._container import options
from bwca._container.blocks import run_stages
from bwca._container.encoder import fit_block_size, item_size
from bwca._errors import CorruptError, MismatchError
from bwca._levels import DEFAULT_LEVEL
from bwca._steps.job import Job, reference
from bwca._steps.table import Stage

Result = TypeVar("Result")


def _compare(ours: Bytes, theirs: Bytes, stage: str, where: str, what: str) -> None:
    """Offsets count symbols, which may be wider than a byte."""
    if bytes(ours) != bytes(theirs):
        pairs = enumerate(zip(ours, theirs, strict=False))
        offset = next((at for at, (one, other) in pairs if one != other), min(len(ours), len(theirs)))
        raise MismatchError(f"{where}: {stage} differs at offset {offset} of {what}", stage, offset)


def _side_by_side(
    run: Callable[[Job, _pipeline.Watcher], Result], job: Job, where: str
) -> tuple[Result, Result]:
    """What `run` gives on the kernels and on the reference, if they agree after every stage."""
    expected: deque[tuple[Stage, list[bytes], list[Bytes]]] = deque()

    def compare(stage: Stage, sides: list[bytes], streams: list[Bytes]) -> None:
        if not expected or expected[0][0] != stage:
            name = expected[0][0].name if expected else "no further stage"
            raise MismatchError(
                f"{where}: the kernels ran {stage.name}, and the reference {name}", stage.name, 0
            )
        _, their_sides, their_streams = expected.popleft()
        for number, pair in enumerate(zip(streams, their_streams, strict=True), 1):
            _compare(*pair, stage.name, where, "its output" if len(streams) == 1 else f"its stream {number}")
        _compare(b"".join(sides), b"".join(their_sides), stage.name, where, "its side information")

    try:
        theirs = run(job._replace(kernel=reference), lambda *seen: expected.append(seen))
    except CorruptError as error:
        raise MismatchError(f"{where}: the reference fails on what both have made ({error})") from error
    try:
        ours = run(job, compare)
    except CorruptError as error:
        name = expected[0][0].name if expected else "the block"
        raise MismatchError(f"{where}: the kernels fail in {name} ({error})", name, 0) from error
    if expected:
        name = expected[0][0].name
        raise MismatchError(f"{where}: only the reference ran {name}", name, 0)
    return ours, theirs


def check_block(data: Bytes, number: int, settings: options.Settings, items: int = 1) -> None:
    job = Job(item_size=items, sorter=settings.sorter)
    where = f"compressing block {number}"
    block, twin = _side_by_side(lambda job, watch: run_stages(data, settings, job, watch), job, where)
    _compare(block.ids + block.payload, twin.ids + twin.payload, "the payload", where, "the block")
    where = f"decompressing block {number}"
    restored, _ = _side_by_side(
        lambda job, watch: _pipeline.decode(block, len(data), job, watch), Job(), where
    )
    _compare(restored, data, "the round trip", where, "the input")


def cross_check(
    data: Buffer, level: int = DEFAULT_LEVEL, *, pipeline: str | None = None, block_size: int | None = None
) -> None:
    """Compress and restore `data` with both the kernels and the reference, which is slow.

    Raises MismatchError, with its `stage` and `offset`, at the first difference.
    """
    settings = options.settings(level, pipeline, block_size)
    view, items = frozen(data), item_size(data)
    size = fit_block_size(settings.block_size, items)
    for number, start in enumerate(range(0, len(view), size), 1):
        check_block(view[start : start + size], number, settings, items)
