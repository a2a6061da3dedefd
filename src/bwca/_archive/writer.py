"""Writes the tar of one version as one stream, whose blocks copy from the archive before them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from bwca._archive.growth import Growth
from bwca._base.buffers import Bytes
from bwca._base.parallel import OrderedPool, thread_count
from bwca._errors import MismatchError
from bwca._formats.bwca import options
from bwca._formats.bwca.frames import LAST, MORE, Summary, max_length, read_header
from bwca._formats.bwca.framing import new_framing
from bwca._formats.bwca.long.encode import encode_with
from bwca._formats.bwca.long.payload import Lineage
from bwca._formats.bwca.patch.search import Found, Landmark, Search
from bwca._formats.bwca.patch.shelf import Range, Shelf, Shelved
from bwca._pipeline.job import Job

_Encoded = tuple[Summary, Bytes]

_NO_BLOCK: _Encoded = Summary(LAST, b"", 0, 0, 0), b""


def _encode(
    block: bytes, offset: int, found: Found, kind: int, settings: options.Settings, threads: int
) -> _Encoded:
    job = Job(settings.kernel, threads, sorter=settings.sorter)
    tried = (
        encode_with(block, table, kind, settings, job, Lineage(offset, found.generation if table else 0))
        for table in found.tables
    )
    summary, payload = min(tried, key=lambda encoded: encoded[0].length)
    if summary.length > max_length(len(block)):
        raise MismatchError("a new block is longer than the format allows")
    return summary, payload


class Writer:
    """It puts each block on the shelf once that is in the file."""

    def __init__(
        self, growth: Growth, shelf: Shelf, landmarks: dict[int, tuple[int, int]], settings: options.Settings
    ) -> None:
        self.offset = shelf.size
        """Of the next byte, in the tar."""
        self.landmarks: list[list[Landmark]] = []
        """Those of each block so far."""
        self._growth = growth
        self._shelf = shelf
        self._settings = settings
        self._search = Search(shelf, landmarks, self._shelve, settings.block_size)
        self._framing = new_framing(settings.parity, has_asides=True)
        memory = options.MEMORY_FACTOR * settings.block_size
        self._pool: OrderedPool[_Encoded] = OrderedPool(
            thread_count(settings.threads, memory, self._search.window_size + shelf.room)
        )
        self._pieces: list[Bytes] = []
        self._room = settings.block_size
        self._suggested: list[Range] = []

    def write(self, data: Bytes, like: Range | None = None) -> None:
        """`like` is a range of the archive that these bytes may resemble."""
        view = memoryview(data)
        while view:
            if not self._room:
                self._start(MORE)
            if like and like not in self._suggested[-1:]:
                self._suggested.append(like)
            piece, view = view[: self._room], view[self._room :]
            self._pieces.append(piece)
            self._room, self.offset = self._room - len(piece), self.offset + len(piece)

    def finish(self, make_asides: Callable[[], bytes]) -> None:
        if self._pieces:
            self._start(LAST)
        asides = make_asides()
        while len(self._pool) > 1:
            self._put(self._pool.take())
        self._put(self._pool.take() if self._pool else _NO_BLOCK, asides)

    def _start(self, kind: int) -> None:
        block, suggested, pool = b"".join(self._pieces), self._suggested, self._pool
        self._pieces, self._suggested, self._room = [], [], self._settings.block_size
        found = self._search.find(block, suggested)
        self.landmarks.append(found.landmarks)
        while pool.ready() or not pool.has_room():
            pool.wait(for_room=True)
            if pool.ready():
                self._put(pool.take())
        threads, inline = options.share_threads(pool.threads, pool.unfinished(), len(block), kind == MORE)
        pool.start(
            partial(_encode, block, self.offset - len(block), found, kind, self._settings, threads), inline
        )

    def _shelve(self, number: int) -> None:
        while len(self._shelf.blocks) <= number and self._pool:
            self._put(self._pool.take())

    def _put(self, encoded: _Encoded, asides: bytes = b"") -> None:
        self._framing, pieces = self._framing.frame(*encoded, asides)
        if (header := read_header(bytes(pieces[0]))) and header.summary.size:
            self._shelf.add(Shelved(header, self._growth.end + len(header.packed)))
        for piece in pieces:
            if asides and piece is asides:  # a reader takes them as proof that all the blocks are there
                self._growth.sync()
            self._growth.write(piece)
