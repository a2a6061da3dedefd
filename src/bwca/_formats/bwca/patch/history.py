"""What a reader that goes from first to last remembers of an archive: where its blocks lie."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import partial

from bwca._base.buffers import Bytes
from bwca._errors import LimitError
from bwca._formats.bwca.frames import Header
from bwca._formats.bwca.long.history import Parts, decode_parts, read_head
from bwca._formats.bwca.long.payload import Head
from bwca._formats.bwca.parser import Origin
from bwca._formats.bwca.patch.shelf import Outline, Shelf, Shelved, check_place
from bwca._io.arguments import Limits


def _decode(header: Header, packed: Bytes, head: Head, threads: int) -> tuple[Parts, Head]:
    assert head.lineage
    return decode_parts(header, packed, head.lineage.offset, threads), head


class ArchiveHistory:
    """`see` gets each block with the stage `patch` as it is read, then `prepare`, and then `finish`.

    Without an `origin`, as on a pipe, the blocks cannot be read again, so they are kept as they came.
    """

    def __init__(self, origin: Origin | None, limits: Limits) -> None:
        self._origin = origin
        self._limits = limits
        self._kept = bytearray()
        self._positions: deque[int] = deque()
        self._shelf: Shelf | None = None

    @property
    def size(self) -> int:
        """The memory that it may hold."""
        return len(self._kept) + (self._shelf.room if self._shelf else 0)

    def see(self, packed: Bytes) -> None:
        if not self._origin:
            self._kept += packed
        self._positions.append((self._origin.reached() if self._origin else len(self._kept)) - len(packed))

    def prepare(self, header: Header, packed: Bytes, memory: int) -> Callable[[int], tuple[Parts, Head]]:
        """Check the limit, and give the work that any thread may do. That takes a count of threads."""
        if self._kept and len(self._kept) + memory > self._limits.block_memory:
            raise LimitError(
                "the input is an archive, whose later versions copy from earlier ones; from a pipe all of it "
                f"must stay in memory, and it passes the limit of {self._limits.block_memory:,} bytes; "
                "give it as a file, or raise memory_limit (--memory-limit) by the archive's size"
            )
        return partial(_decode, header, packed, read_head(header, packed, 0))

    def finish(self, decoded: tuple[Parts, Head]) -> Bytes:
        (header, table, literals), head = decoded
        assert head.lineage
        if self._shelf is None or not (head.lineage.offset or header.place.number):
            self._shelf = self._new_shelf(head.lineage.offset)
        shelf, number = self._shelf, len(self._shelf.blocks)
        check_place(header, head, shelf.size)
        shelf.reserved = len(self._kept)
        shelf.add(Shelved(header, self._positions.popleft()))
        shelf.keep(number, Outline(table, len(literals), head.lineage.generation), literals)
        return shelf.block(number)

    def _new_shelf(self, size: int) -> Shelf:
        """With the blocks that the reader has passed over, as far back as `size` bytes."""
        kept, passed = self._kept, []
        shelf = Shelf(
            self._origin.read_at if self._origin else lambda at, count: bytes(kept[at : at + count]),
            self._limits,
        )
        for block in reversed(self._origin.passed if self._origin else ()):
            if size <= 0:
                break
            passed.append(Shelved(*block))
            size -= block[0].summary.size
        for block in reversed(passed):
            shelf.add(block)
        return shelf
