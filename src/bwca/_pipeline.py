"""Runs stages over one block, forwards or backwards. docs/format.md describes the payload."""

from __future__ import annotations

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


def _bytes_in(streams: Sequence[Bytes]) -> int:
    return sum([stream.nbytes if isinstance(stream, memoryview) else len(stream) for stream in streams])


class Encoder:
    """A block on its way through stages. `data` must not change meanwhile."""

    def __init__(self, data: Bytes, watch: Watcher | None = None) -> None:
        self.streams = [data]
        self._data = data
        self._watch = watch
        self._ids = bytearray()
        self._fields: list[bytes] = []
        self._swollen = False

    def run(self, stage: Stage, job: Job) -> bool:
        """Apply a stage to every stream. False if it declined, which the first stream decides."""
        if self._swollen:
            return False
        sides, streams = [], []
        for stream in self.streams:
            if job.width != _width(stream) or (job.picky and sides):
                job = job._replace(width=_width(stream), picky=job.picky and not sides)
            encoded = stage.step.encode(stream, job)
            if encoded is None:
                return False
            side, outputs = encoded
            self._fields += (varints(len(side)), side, b"" if stage.same_size else varints(*map(len, outputs)))
            sides.append(side)
            streams += outputs
        self.streams = streams
        self._ids.append(stage.id)
        if self._watch:
            self._watch(stage, sides, streams)
        self._swollen = _bytes_in(streams) > _most_bytes(len(self._data))
        return True

    def finish(self) -> Block:
        """A block that the stages did not shrink comes back stored."""
        fields = [*self._fields, *self.streams]
        if self._swollen or len(self._ids) + _bytes_in(fields) + 4 >= len(self._data):
            return Block(b"", self._data)
        return Block(bytes(self._ids), b"".join(fields))


def encode(data: Bytes, stages: Sequence[Stage], job: Job, watch: Watcher | None = None) -> Block:
    encoder = Encoder(data, watch)
    for stage in stages:
        encoder.run(stage, job)
    return encoder.finish()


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
        stream if width == 1 else memoryview(bytes(stream)).cast(FORMATS[width])  # type: ignore[call-overload]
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
