"""Compression to .bwca: where blocks end, how they are framed, and the public function and class."""

from __future__ import annotations

import io
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from bwca._base.buffers import Buffer, Bytes, frozen, item_size
from bwca._base.parallel import OrderedPool, Task, thread_count
from bwca._formats.bwca import options
from bwca._formats.bwca.blocks import encode_block
from bwca._formats.bwca.frames import FLUSHED, LAST, MORE, Framer, Summary
from bwca._formats.bwca.framing import Framing, new_framing
from bwca._io.encoder import END_OF_BLOCK, END_OF_STREAM, FLUSH, NO_END, BaseEncoder
from bwca._io.incremental import BaseCompressor
from bwca._levels.settings import DEFAULT_LEVEL

if TYPE_CHECKING:
    from bwca._formats.bwca.long.encode import LongEncoder

_OpenBlock = tuple[io.BytesIO, int]
"""A buffer, and how many of its bytes count. A full block too stays open until we know if it is the last."""

_Encoded = tuple[Summary, Bytes]

_Framing = tuple[Framing, int]
"""The state of the stream, and the original bytes that have been framed."""

_KINDS = {END_OF_BLOCK: MORE, FLUSH: FLUSHED, END_OF_STREAM: LAST}


def fit_block_size(block_size: int, items: int) -> int:
    """Blocks hold whole items, if they can hold one."""
    return block_size - block_size % items or block_size


class Encoder(BaseEncoder[_OpenBlock, _Encoded, _Framing]):
    def __init__(self, settings: options.Settings, items: int = 1) -> None:
        """`items` is the item size, for input that does not come as an array."""
        framing = new_framing(settings.parity, settings.kernel)
        pool: OrderedPool[_Encoded] = OrderedPool(1, queue=settings.block_size <= options.QUICK_TO_WRITE)
        super().__init__((io.BytesIO(), 0), (framing, 0), pool)
        self.gather_limit = min(self.gather_limit, settings.block_size)
        self._settings = settings
        self._block_size = fit_block_size(settings.block_size, items)
        self._item_size = items
        self._threads_counted = False  # not until a block is large enough to use them
        self._long: LongEncoder | None = None
        if settings.window:
            from bwca._formats.bwca.long import encode

            self._long = encode.LongEncoder(settings)

    @property
    def done(self) -> int:
        """The original bytes that have been framed."""
        return self._framing[1]

    def copy(self, source: io.BufferedReader) -> Iterator[Bytes]:
        """The whole stream for a file, with no block held back."""
        more = True
        while more:
            block = source.read(self._block_size)
            more = len(block) == self._block_size and bool(source.peek(1))
            pieces = self.pieces(memoryview(block), END_OF_BLOCK if more else END_OF_STREAM)
            del block
            yield from pieces

    def _begin(self, data: Buffer) -> None:
        self._item_size = max(item_size(data), self._item_size)
        self._block_size = fit_block_size(self._settings.block_size, self._item_size)

    def _cut(
        self, block: _OpenBlock, data: memoryview, end: int
    ) -> tuple[_OpenBlock, int, Task[_Encoded] | None]:
        buffer, size = block
        if len(data) > self._block_size - size:
            data, end = data[: self._block_size - size], END_OF_BLOCK
        if end == FLUSH and not (size or data):
            return block, 0, None
        if size or end == NO_END:
            buffer.seek(size)
            buffer.write(data)
            buffer.truncate(size + len(data))  # a step that was dropped may have left more
        if end == NO_END:
            return (buffer, size + len(data)), len(data), None
        task = self._task(buffer.getvalue() if size else frozen(data), self._input[1] - size, _KINDS[end])
        return (io.BytesIO(), 0), len(data), task

    def _task(self, block: Bytes, offset: int, kind: int) -> Task[_Encoded]:
        settings, pool, size = self._settings, self._pool, len(block)
        if size >= options.SMALL_BLOCK and not self._threads_counted:
            memory = options.MEMORY_FACTOR * (size if kind == LAST else self._block_size)
            window = 0 if kind == LAST else settings.window
            pool.threads, self._threads_counted = thread_count(settings.threads, memory, window), True
        threads, inline = options.share_threads(pool.threads, pool.unfinished(), size, kind == MORE)
        encode = self._long.prepare(block, offset, kind, self._item_size) if self._long else encode_block
        work = partial(encode, block, kind, settings, threads, self._item_size)
        return Task(work, inline, last=kind == LAST)

    def _frame(self, framing: _Framing, encoded: _Encoded) -> tuple[_Framing, tuple[Bytes, ...]]:
        summary = encoded[0]
        following, pieces = framing[0].frame(*encoded)
        if summary.kind == LAST:
            self._long = None  # a file that is closed must not hold on to its window
        return (following, framing[1] + summary.size), pieces


def compress(
    data: Buffer,
    level: int = DEFAULT_LEVEL,
    *,
    pipeline: str | None = None,
    block_size: int | None = None,
    threads: int | None = None,
    long: bool | int | None = False,
    parity: bool | float | None = False,
) -> bytes:
    """Compress `data` into one .bwca stream.

    Args:
        data: Any buffer that is contiguous in C order, such as bytes, an mmap or a NumPy array. Only its
            bytes are kept. For an array in Fortran order, pass `numpy.ascontiguousarray(array)`.
        level: From 1, the fastest, to 9, the smallest.
        pipeline: Stages to use in place of the level's, such as "bwt+mtf+rle0+huffman".
        block_size: Bytes in a block, from 1 to 1 GiB, in place of the level's.
        threads: How many to use. None or 0 uses every core. The result does not depend on it.
        long: Also find repeats in earlier blocks, up to this many bytes back. True takes 512 MiB, or what
            the default `memory_limit` leaves beside a block. Writer and reader hold that much in memory.
        parity: Add this percentage of parity, from 1 to 50, by which readers mend damage. True adds 2%.

    >>> import bwca
    >>> packed = bwca.compress(b"to be or not to be, " * 1000, level=9)
    >>> len(packed) < 100
    True
    """
    settings = options.settings(level, pipeline, block_size, threads, long=long, parity=parity)
    return compress_with(data, settings)


def compress_with(data: Buffer, settings: options.Settings) -> bytes:
    small = 0 if settings.parity else min(options.SMALL_BLOCK, settings.block_size)
    if type(data) is bytes and len(data) < small:  # skip the set-up
        summary, payload = encode_block(data, LAST, settings)
        before, after = Framer().frame(summary)
        return b"".join((before, payload, after))
    return b"".join(Encoder(settings).write(data, last=True))


class Compressor(BaseCompressor):
    """Compresses piece by piece, to the same bytes as `bwca.compress`.

    Args:
        level, pipeline, block_size, threads, long, parity: As for `bwca.compress`.

    >>> import bwca
    >>> compressor = bwca.Compressor()
    >>> packed = compressor.compress(b"one, ") + compressor.compress(b"two") + compressor.flush()
    >>> bwca.decompress(packed)
    b'one, two'
    """

    def __init__(
        self,
        level: int = DEFAULT_LEVEL,
        *,
        pipeline: str | None = None,
        block_size: int | None = None,
        threads: int | None = None,
        long: bool | int | None = False,
        parity: bool | float | None = False,
    ) -> None:
        settings = options.settings(level, pipeline, block_size, threads, long=long, parity=parity)
        self._start(Encoder(settings))

    def flush_block(self) -> bytes:
        """End the block early, so that the output so far decodes to all the input so far."""
        return self._advance(memoryview(b""), FLUSH)
