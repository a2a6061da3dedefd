"""Runs stages over one block, forwards or backwards. docs/format.md describes the payload."""

from __future__ import annotations

import sys
from array import array
from collections.abc import Callable, Sequence
from typing import NamedTuple

from bwca._buffers import FORMATS, Bytes
from bwca._errors import CorruptError, UnsupportedError
from bwca._steps.job import Job
from bwca._steps.table import BY_ID, Stage
from bwca._varint import Cursor, varints

MAX_STAGES = 15
MAX_STREAMS = 64
MAX_SYMBOLS = (1 << 31) - (1 << 16)
"""No stream is longer, so kernels may count in 32 bits."""

FIXED_MEMORY = 16 << 20
"""Covers the decoders' models and tables, whose size does not depend on the block's."""

Watcher = Callable[[Stage, list[bytes], list[Bytes]], None]
"""Is shown the side information and the streams after each stage."""


class Block(NamedTuple):
    """An encoded block. With no ids, the payload is the original bytes."""

    ids: bytes
    payload: Bytes


class _Call(NamedTuple):
    """One stage's work on one stream, as the payload describes it."""

    size: int
    width: int
    side: Bytes
    outputs: list[int]


def _most_bytes(size: int) -> int:
    """What the streams of a block of `size` bytes may add up to after any stage."""
    return min(8 * size + (1 << 16), MAX_SYMBOLS)


def _width(stream: Bytes) -> int:
    return stream.itemsize if isinstance(stream, memoryview) else 1


def _little_endian(stream: Bytes, width: int) -> Bytes:
    """Swaps between the machine's byte order and the format's, in either direction."""
    if width == 1 or sys.byteorder == "little":
        return stream
    symbols = array(FORMATS[width], bytes(stream))
    symbols.byteswap()
    return symbols.tobytes()


def encode(data: Bytes, stages: Sequence[Stage], job: Job, watch: Watcher | None = None) -> Block:
    """Run the stages. A block that they do not shrink comes back stored. `data` must not change meanwhile."""
    ids = bytearray()
    fields: list[Bytes] = []
    streams = [data]
    for stage in stages:
        results = [stage.step.encode(stream, job._replace(width=_width(stream))) for stream in streams[:1]]
        if results[0] is None:
            continue
        insist = job._replace(picky=False)  # the first stream has decided for the rest
        results += [stage.step.encode(stream, insist._replace(width=_width(stream))) for stream in streams[1:]]
        encoded = [result for result in results if result is not None]
        streams = [stream for _, outputs in encoded for stream in outputs]
        ids.append(stage.id)
        for side, outputs in encoded:
            fields += [varints(len(side)), side, b"" if stage.same_size else varints(*map(len, outputs))]
        if watch:
            watch(stage, [side for side, _ in encoded], streams)
        if sum(len(stream) * _width(stream) for stream in streams) > _most_bytes(len(data)):
            return Block(b"", data)
    fields += [_little_endian(stream, _width(stream)) for stream in streams]
    if not ids or len(ids) + sum(len(field) * _width(field) for field in fields) + 4 >= len(data):
        return Block(b"", data)
    return Block(bytes(ids), b"".join(fields))


def stages_of(ids: bytes) -> list[Stage]:
    for number in ids:
        if number not in BY_ID:
            raise UnsupportedError(f"stage {number} is unknown to this release; upgrade bwca to read it")
    return [BY_ID[number] for number in ids]


def _read(block: Block, size: int) -> tuple[list[tuple[Stage, list[_Call]]], list[tuple[Bytes, int]]]:
    """Check the whole layout of a payload. Gives each stage's calls, and the last streams with their widths."""
    cursor = Cursor(block.payload, "the block")
    shapes = [(size, 1)]
    plan = []
    for stage in stages_of(block.ids):
        calls = []
        for count, width in shapes:
            if width > stage.takes:
                raise CorruptError(f"the block feeds {stage.name} with symbols that it cannot take")
            side = cursor.take(cursor.varint())
            outputs = [count] if stage.same_size else [cursor.varint() for _ in stage.gives]
            calls.append(_Call(count, width, side, outputs))
        shapes = [shape for call in calls for shape in zip(call.outputs, stage.gives, strict=True)]
        if len(shapes) > MAX_STREAMS or sum(count * width for count, width in shapes) > _most_bytes(size):
            raise CorruptError(f"the block claims too much data after {stage.name}")
        plan.append((stage, calls))
    streams: list[tuple[Bytes, int]] = [(cursor.take(count * width), width) for count, width in shapes]
    cursor.finish()
    return plan, streams


def memory_to_decode(block: Block, size: int) -> int:
    """An upper bound on the bytes that `decode` holds at once, payload and result included. Allocates nothing."""
    peak = 0
    for stage, calls in _read(block, size)[0]:
        plain = sum(call.size * (call.width + stage.scratch) for call in calls)
        coded = sum(count * width for call in calls for count, width in zip(call.outputs, stage.gives, strict=True))
        peak = max(peak, plain + coded + FIXED_MEMORY)
    return len(block.payload) + peak


def decode(block: Block, size: int, job: Job, watch: Watcher | None = None) -> Bytes:
    """Restore a block of `size` bytes, or raise a BwcaError. The caller checks the checksum."""
    plan, stored = _read(block, size)
    streams: list[Bytes] = [
        stream if width == 1 else memoryview(bytes(_little_endian(stream, width))).cast(FORMATS[width])  # type: ignore[call-overload]
        for stream, width in stored  # the copy aligns wide symbols
    ]
    for stage, calls in reversed(plan):
        each = len(stage.gives)
        streams = [
            stage.step.decode(
                call.side, streams[number * each : (number + 1) * each], call.size, job._replace(width=call.width)
            )
            for number, call in enumerate(calls)
        ]
        if any(len(stream) != call.size for stream, call in zip(streams, calls, strict=True)):
            raise CorruptError(f"{stage.name} does not give the length that the block states")
        if watch:
            watch(stage, [bytes(call.side) for call in calls], streams)
    return streams[0]
