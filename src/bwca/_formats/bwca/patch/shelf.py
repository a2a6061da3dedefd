"""Reads any range of an archive's contents, and decodes only the blocks that its bytes come from."""

from __future__ import annotations

from array import array
from bisect import bisect_left, bisect_right
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import NamedTuple, TypeVar

from bwca._base.buffers import Bytes
from bwca._base.caching import Cache
from bwca._base.parallel import OrderedPool
from bwca._errors import BwcaError, CorruptError
from bwca._formats.bwca.blocks import admit, damaged, memory_needed, naming_the_block
from bwca._formats.bwca.checksum import checksum_of
from bwca._formats.bwca.frames import Header, unwrap
from bwca._formats.bwca.long import payload
from bwca._formats.bwca.long.gather import EXTENT_BYTES, Share, extents_of, trace
from bwca._formats.bwca.long.history import fetch_head, read_head
from bwca._formats.bwca.long.table import Table
from bwca._formats.bwca.options import MEMORY_FACTOR, SMALL_BLOCK
from bwca._io.arguments import Limits
from bwca._io.source import ReadAt
from bwca._pipeline.job import Job, native
from bwca._pipeline.runner import FIXED_MEMORY

Result = TypeVar("Result")
Range = tuple[int, int]

_MOST_CACHED = 192 << 20
"""More than a writer's window, so that reading a version from first to last decodes each block once."""
_OUTLINE_CACHE = 32 << 20
_UNLIMITED_STEPS = 1 << 62

_MOST_REWORK = 64
"""Reading may decode this many times `max_output_size`, since a few bytes can name many large blocks."""

_LITERALS, _WHOLE = range(2)


class Shelved(NamedTuple):
    header: Header
    position: int
    """Of its payload, in the file."""


class Outline(NamedTuple):
    """What the head of a block says."""

    table: Table
    literals: int
    generation: int


class Plan(NamedTuple):
    """What a reader is going to ask for."""

    numbers: list[int]
    """The blocks, in order."""
    wanted: Counter[int]
    """The bytes of each."""


class Shelf:
    """Blocks are numbered from 0, and offsets count through the archive's contents.

    After a sign of damage `mend` is called, and says whether `read_at` may now give better bytes.
    """

    def __init__(
        self, read_at: ReadAt, limits: Limits, mend: Callable[[OSError], bool] | None = None
    ) -> None:
        self.blocks: list[Shelved | None] = []
        """None stands for a range that is lost."""
        self.bounds = array("q", [0])
        self.reserved = 0
        """Bytes of the memory limit that the owner holds."""
        self._read_at = read_at
        self._limits = limits
        self._mend = mend
        self._largest = self._work = 0
        self._cache: Cache[tuple[int, int], Bytes] = Cache()
        self._outlines: Cache[int, Outline] = Cache()
        self._faults: dict[tuple[int, int], BwcaError] = {}
        self._pool: OrderedPool[Bytes] = OrderedPool(1)
        self._started: deque[int] = deque()  # the blocks whose literals the pool is decoding

    @property
    def size(self) -> int:
        return self.bounds[-1]

    @property
    def room(self) -> int:
        """For decoded blocks: half of what the limit leaves."""
        spare = self._limits.block_memory - self.reserved - MEMORY_FACTOR * self._largest - FIXED_MEMORY
        return max(min(spare // 2, _MOST_CACHED), 0)

    def add(self, block: Shelved) -> None:
        size = block.header.summary.size
        self.blocks.append(block)
        self.bounds.append(self.size + size)
        if size > self._largest:
            self._largest = size
            self._pool.threads = self._limits.workers(MEMORY_FACTOR * size + FIXED_MEMORY, self.room)

    def add_all(self, blocks: Iterable[tuple[int, Shelved]]) -> None:
        """Each at its offset. What lies between them is lost."""
        for offset, block in blocks:
            if offset > self.size:
                self.add_lost(offset - self.size)
            if offset == self.size:
                self.add(block)

    def add_lost(self, size: int) -> None:
        self.blocks.append(None)
        self.bounds.append(self.size + size)

    def keep(self, number: int, outline: Outline, literals: Bytes) -> None:
        """Parts that the caller has decoded."""
        self._outlines.put(number, outline, len(outline.table.rows), _OUTLINE_CACHE)
        self._keep(number, _LITERALS, literals)

    def size_of(self, number: int) -> int:
        return self.bounds[number + 1] - self.bounds[number]

    def whole(self, number: int) -> Bytes | None:
        return self._cache.get((number, _WHOLE))

    def table(self, number: int) -> Table:
        return self.outline(number).table

    def outline(self, number: int) -> Outline:
        if (outline := self._outlines.get(number)) is None:
            outline = self._mending(partial(self._read_outline, number))
            self._outlines.put(number, outline, len(outline.table.rows), _OUTLINE_CACHE)
        return outline

    def literals(self, number: int) -> Bytes:
        while number in self._started:
            self._take()
        if (literals := self._cache.get((number, _LITERALS))) is None:
            threads = 1 if self._pool.unfinished() else min(self._pool.threads, 2)
            literals = self._once(number, _LITERALS, lambda: self._literal_work(number)(threads))
        return literals

    def block(self, number: int, upcoming: Iterable[int] = ()) -> Bytes:
        """All of its bytes, checked. The literals of the `upcoming` blocks are decoded ahead."""
        if not self.table(number):
            self._decode_ahead([number, *upcoming])
            return self.literals(number)
        return self.whole(number) or self._once(number, _WHOLE, partial(self._assemble, number, upcoming))

    def plan(self, ranges: Iterable[Range]) -> Plan:
        wanted: Counter[int] = Counter()
        for start, end in ranges:
            for number, low, high in self.parts_of(start, end):
                wanted[number] += high - low
        return Plan(sorted(wanted), wanted)

    def parts_of(self, start: int, end: int) -> Iterator[tuple[int, int, int]]:
        """Each block that the range touches, with the start and the end within it."""
        if end > self.size:
            raise CorruptError("its bytes lie past the end of the archive")
        number = bisect_right(self.bounds, start) - 1
        while start < end:
            first, stop = self.bounds[number], min(self.bounds[number + 1], end)
            yield number, start - first, stop - first
            number, start = number + 1, stop

    def read(self, start: int, end: int, plan: Plan) -> Iterator[Bytes]:
        """Damage stops it only if it has hit these very bytes, or the literals that they lie among."""
        for number, low, high in self.parts_of(start, end):
            whole, upcoming = self.whole(number), self._upcoming(number, plan)
            if whole is None and (2 * plan.wanted[number] >= self.size_of(number) or not self.table(number)):
                try:
                    whole = self.block(number, upcoming)
                except WrongBlock:
                    raise
                except CorruptError:
                    if high - low == self.size_of(number):
                        raise
            yield self._gather(number, low, high, ()) if whole is None else memoryview(whole)[low:high]

    def shares(self, number: int, start: int, end: int) -> Iterator[tuple[int, list[Share]]]:
        """Where a range of a block comes from, part by part. Each part comes with its start."""
        parts = [(start, end)]
        while parts:
            start, end = parts.pop()
            if (shares := trace(self, number, extents_of([(start, end)]), _UNLIMITED_STEPS)) is None:
                parts += ((start + end) // 2, end), (start, (start + end) // 2)
                continue
            self._note_work(sum(len(share.extents) + EXTENT_BYTES for share in shares))
            yield start, [share for share in shares if share.extents]

    def _assemble(self, number: int, upcoming: Iterable[int]) -> Bytes:
        header = self._shelved(number).header
        data = self._gather(number, 0, header.summary.size, upcoming)
        if checksum_of(data) != header.summary.checksum:
            raise WrongBlock(*damaged(header, CorruptError("it fails its checksum")).args)
        return data

    def _gather(self, number: int, start: int, end: int, upcoming: Iterable[int]) -> Bytes:
        out: bytearray = native("support.blank").blank(end - start)
        for first, shares in self.shares(number, start, end):
            waiting = deque(share.number for share in shares if share.whole is None)
            ahead = list(upcoming)
            for _, extents, data in shares:
                if data is None:
                    self._decode_ahead(chain(waiting, ahead))
                    data = self.literals(waiting.popleft())
                native("distant.extents").scatter(extents, data, memoryview(out)[first - start :])
        return out

    def _upcoming(self, number: int, plan: Plan) -> Iterator[int]:
        """The next blocks of the plan, each after those that it copies from if most of it is wanted."""
        first, kernel = bisect_left(plan.numbers, number + 1), native("distant.extents")
        for later in plan.numbers[first : first + self._pool.threads] if self._pool.threads > 1 else ():
            with suppress(OSError):
                if 2 * plan.wanted[later] >= self.size_of(later) and (later, _WHOLE) not in self._cache:
                    sources = kernel.deal(
                        kernel.sources_of(self.table(later).rows, self.bounds[later]), self.bounds
                    )
                    yield from (source for source, _ in sources)
                yield later

    def _decode_ahead(self, numbers: Iterable[int]) -> None:
        """If there is only one to decode, the caller does it. An error comes again in its turn."""
        while self._pool.ready():
            self._take()
        missing: dict[int, None] = {}
        for number in numbers if self._pool.threads > 1 else ():
            known = (number, _LITERALS) in self._cache or (number, _WHOLE) in self._cache
            with suppress(OSError):
                if not (known or (number, _LITERALS) in self._faults or number in self._started):
                    missing.update({number: None} if self.outline(number).literals >= SMALL_BLOCK else {})
            if len(missing) > self._pool.threads:
                break
        for number in missing if len(missing) + len(self._started) > 1 else ():
            with suppress(OSError):
                if self._pool.has_room():
                    self._pool.start(partial(self._literal_work(number), 1))
                    self._started.append(number)

    def _take(self) -> None:
        self._pool.wait()
        number = self._started.popleft()
        with suppress(BwcaError):
            self._keep(number, _LITERALS, self._pool.take())

    def _keep(self, number: int, part: int, data: Bytes) -> None:
        self._cache.put((number, part), data, len(data), self.room)

    def _once(self, number: int, part: int, decode: Callable[[], Bytes]) -> Bytes:
        """Keep the result, or else the fault."""
        if (number, part) not in self._faults:
            try:
                self._keep(number, part, data := self._mending(decode))
                return data
            except CorruptError as error:
                self._faults[number, part] = type(error)(*error.args)
        fault = self._faults[number, part]
        raise type(fault)(*fault.args)

    def _mending(self, step: Callable[[], Result]) -> Result:
        try:
            return step()
        except OSError as error:
            if not (self._mend and self._mend(error)):
                raise
        return step()

    def _note_work(self, count: int) -> None:
        self._work += count
        self._limits.check_output(self._work // _MOST_REWORK)

    def _shelved(self, number: int) -> Shelved:
        if (block := self.blocks[number]) is None:
            raise CorruptError("a block that holds some of it is lost")
        return block

    def _read_outline(self, number: int) -> Outline:
        header, position = self._shelved(number)
        admit(header, self._limits)
        head = read_head(header, fetch_head(self._read_at, header, position), 0)
        check_place(header, head, self.bounds[number])
        self._note_work(head.list_size)
        with naming_the_block(header):
            self._limits.check_memory(payload.memory_for_table(head), header.place.number, exact=False)
            table = payload.decode_table(header.summary, head, self.bounds[number], Job())
        assert head.lineage
        return Outline(table, head.literals, head.lineage.generation)

    def _literal_work(self, number: int) -> Callable[[int], Bytes]:
        """Read the block, and give the work that decodes its literals. That takes a count of threads."""
        self._note_work(self.outline(number).literals)
        header, position = self._shelved(number)
        packed = self._read_at(position, header.summary.length)
        memory_needed(header, packed, self._limits)
        return partial(_decode_literals, header, packed)


class WrongBlock(CorruptError):
    """All the parts of a block are sound, and yet it fails its checksum. None of it can be trusted."""


def check_place(header: Header, head: payload.Head, offset: int) -> None:
    if not head.lineage or head.lineage.offset != offset:
        raise damaged(
            header, CorruptError("it belongs to an archive whose earlier versions are not all here")
        )


def _decode_literals(header: Header, packed: Bytes, threads: int) -> Bytes:
    plain = unwrap(header.summary, packed)
    with naming_the_block(header):
        head = payload.read_head(header.summary, plain)
        return payload.decode_literals(header.summary, head, plain, Job(threads=threads))
