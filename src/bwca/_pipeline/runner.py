"""Runs stages over one block, forwards or backwards. docs/format.md describes the payload."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from bwca._base.buffers import FORMATS, Bytes
from bwca._base.varint import Cursor, varints
from bwca._errors import CorruptError, UnsupportedError
from bwca._pipeline.job import MAX_DEPTH, Encoded, Job
from bwca._pipeline.job import MAX_STAGES as MAX_STAGES
from bwca._pipeline.job import Block as Block
from bwca._pipeline.table import BY_ID, BY_NAME, Stage

MAX_STREAMS = 64
MAX_SYMBOLS = (1 << 31) - (1 << 16)
"""No stream is longer, so kernels may count in 32 bits."""

MAX_NESTED_BLOCKS = 4096
MAX_NESTED_WORK = 4
"""The streams of all nested blocks, over all their stages, add up to at most this many times `_max_bytes`."""

FIXED_MEMORY = 16 << 20
"""Covers the decoders' models and tables, whose size does not depend on the block's."""

_BWT_ID = bytes([BY_NAME["bwt"].id])

Watcher = Callable[[Stage, list[bytes], list[Bytes]], None]
"""Is shown the side information and the streams after each stage."""


class _Call(NamedTuple):
    """One stage's work on one stream."""

    symbols: int
    width: int
    side: Bytes


class _Pass(NamedTuple):
    """One stage's work on all streams."""

    stage: Stage
    calls: list[_Call]
    output_bytes: int


class _Cost(NamedTuple):
    """What it takes to decode a block, with the blocks nested in it."""

    memory: int
    """Bytes held at once, but for the payload and FIXED_MEMORY."""
    work: int
    """Bytes in the streams, summed over the stages."""
    nested_blocks: int


def _max_bytes(size: int) -> int:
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
        self._last_sides: list[bytes] = []
        self._too_large = False
        self._nests = False

    @property
    def bwt_side(self) -> bytes:
        """Of the first stream, if the last stage was `bwt`."""
        return self._last_sides[0] if self._ids.endswith(_BWT_ID) else b""

    def apply(self, stage: Stage, job: Job) -> list[Encoded]:
        """What a stage makes of each stream. The block stays as it is until that is `add`ed."""
        results: list[Encoded] = []
        for stream in self.streams:
            if job.width != _width(stream):
                job = job._replace(width=_width(stream))
            if stage.needs_index and self._ids.endswith(_BWT_ID):
                job = job._replace(bwt_side=self._last_sides[len(results)])
            results.append(stage.step.encode(stream, job))
        return results

    def add(self, stage: Stage, results: Sequence[Encoded]) -> None:
        """The caller sees to it that the streams stay within the format's limit."""
        sides: list[bytes] = []
        streams: list[Bytes] = []
        for side, outputs in results:
            self._fields += varints(len(side)), side, b"" if stage.same_size else varints(*map(len, outputs))
            sides.append(side)
            streams += outputs
        self.streams, self._last_sides = streams, sides
        self._ids.append(stage.id)
        self._nests |= stage.nests
        if self._watch:
            self._watch(stage, sides, streams)

    def run(self, stage: Stage, job: Job) -> None:
        if not self._too_large:
            self.add(stage, self.apply(stage, job))
            self._too_large = _bytes_in(self.streams) > _max_bytes(len(self._data))

    def finish(self) -> Block:
        """A block that the stages did not shrink comes back stored."""
        fields = [*self._fields, *self.streams]
        if self._too_large or len(self._ids) + _bytes_in(fields) + 4 >= len(self._data):
            return Block(b"", self._data)
        block = Block(bytes(self._ids), b"".join(fields))
        if self._nests:
            try:
                _cost(_read(block, len(self._data))[0], len(self._data), 0)
            except CorruptError:  # the nested blocks together pass a limit, so no reader would take them
                return Block(b"", self._data)
        return block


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


def _read(block: Block, size: int) -> tuple[list[_Pass], list[tuple[Bytes, int]]]:
    """Check the layout of a payload. Gives each stage's work, and the last streams with their widths."""
    cursor = Cursor(block.payload, "the block")
    most = _max_bytes(size)
    shapes = [(size, 1)]
    plan = []
    for stage in stages_of(block.ids):
        calls: list[_Call] = []
        given, shapes, made = shapes, [], 0
        for count, width in given:
            if width > stage.takes:
                raise CorruptError(f"the block feeds {stage.name} with symbols that it cannot take")
            calls.append(_Call(count, width, cursor.take(cursor.varint())))
            for new_width in stage.gives:
                new_count = count if stage.same_size else cursor.varint()
                shapes.append((new_count, new_width))
                made += new_count * new_width
        if len(shapes) > MAX_STREAMS or made > most:
            raise CorruptError(f"the block claims too much data after {stage.name}")
        plan.append(_Pass(stage, calls, made))
    streams: list[tuple[Bytes, int]] = [(cursor.take(count * width), width) for count, width in shapes]
    cursor.finish()
    return plan, streams


def _groups(each: _Pass) -> Iterator[tuple[int, Block]]:
    """The nested blocks of a stage, each with its size."""
    if each.stage.nests:
        from bwca._pipeline import nesting

        for call in each.calls:
            yield from nesting.read(call.side, call.symbols)[1]


def _cost(plan: list[_Pass], size: int, depth: int) -> _Cost:
    """Checks the layout of all nested blocks too, and the limits on them."""
    peak = nested_work = nested_blocks = 0
    for each in plan:
        own = sum(call.symbols * (call.width + each.stage.scratch) for call in each.calls)
        nested = 0  # with threads enough, all groups are decoded at once, and only then joined
        for group_size, block in _groups(each):
            if depth >= MAX_DEPTH:
                raise CorruptError("the block nests blocks too deeply")
            inner = _cost(_read(block, group_size)[0], group_size, depth + 1)
            nested += max(inner.memory, group_size)
            nested_work += group_size + inner.work
            nested_blocks += 1 + inner.nested_blocks
            if nested_blocks > MAX_NESTED_BLOCKS or nested_work > MAX_NESTED_WORK * _max_bytes(size):
                raise CorruptError("the block claims too much in its nested blocks")
        peak = max(peak, each.output_bytes + max(own, nested))
    return _Cost(peak, nested_work + sum(each.output_bytes for each in plan), nested_blocks)


def memory_to_decode(block: Block, size: int) -> int:
    """An upper bound on the bytes that `decode` holds at once, payload and result included."""
    plan = _read(block, size)[0]
    return len(block.payload) + (_cost(plan, size, 0).memory + FIXED_MEMORY if plan else 0)


def describe(block: Block, size: int) -> str:
    """The names of the stages, with those of nested blocks in brackets: "split(sound, bwt+runs)"."""
    plan = _read(block, size)[0]
    _cost(plan, size, 0)
    names = []
    for each in plan:
        inner = ", ".join([describe(nested, length) for length, nested in _groups(each)])
        names.append(f"{each.stage.name}({inner})" if inner else each.stage.name)
    return "+".join(names) or "stored"


def _aligned(stream: Bytes, width: int) -> Bytes:
    symbols: Bytes = memoryview(bytes(stream)).cast(FORMATS[width])  # type: ignore[call-overload]
    return symbols


def decode(block: Block, size: int, job: Job, watch: Watcher | None = None) -> Bytes:
    """Restore a block of `size` bytes, or raise a BwcaError. The caller checks the checksum."""
    plan, stored = _read(block, size)
    if any(each.stage.nests for each in plan):
        _cost(plan, size, job.depth)
    streams = [stream if width == 1 else _aligned(stream, width) for stream, width in stored]
    for stage, calls, _ in reversed(plan):
        each = len(stage.gives)
        for number, (count, width, side) in enumerate(calls):
            if job.width != width:
                job = job._replace(width=width)
            streams[number : number + each] = [
                stage.step.decode(side, streams[number : number + each], count, job)
            ]
            if len(streams[number]) != count:
                raise CorruptError(f"{stage.name} does not give the length that the block states")
        if watch:
            watch(stage, [bytes(side) for _, _, side in calls], list(streams))
    return streams[0]
