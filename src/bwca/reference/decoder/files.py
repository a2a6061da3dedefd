"""Decodes a whole file, within the caller's limits."""

from __future__ import annotations

import operator
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterator
from itertools import islice
from typing import IO

from bwca._errors import BwcaError, CorruptError, DamageWarning, LimitError
from bwca.reference.decoder import long
from bwca.reference.decoder.blocks import cost_of, decode_block
from bwca.reference.decoder.frames import INDEX, LAST, Frame, Header, read_frames
from bwca.reference.decoder.parity import mend
from bwca.reference.decoder.table import stage_of
from bwca.reference.support.buffers import Buffer, Bytes

DEFAULT_MEMORY_LIMIT = 1 << 30
MODEL_MEMORY = 16 << 20
"""What the kernels allow for the models and tables of any stage."""
COPY_MEMORY = 32
MOST_IN_MEMORY = 256 << 20


def _least_memory(header: Header) -> int:
    """What the kernels need at least, going by the header alone."""
    stages = [stage_of(number) for number in header.ids[long.has_head(header.ids) :]]
    if long.has_head(header.ids):
        return max(header.length, header.size)
    return header.length + (header.size * (1 + stages[0].scratch) + MODEL_MEMORY if stages else 0)


def _memory_for(ids: bytes, payload: Bytes, size: int) -> int:
    return len(payload) + (cost_of(ids, payload, size).memory + MODEL_MEMORY if ids else 0)


def _peak_memory(frame: Frame) -> int:
    """What the kernels need, going by the payload. They hold an escaped one twice."""
    header = frame.header
    escaped = header.length if header.escaped else 0
    if not long.has_head(header.ids):
        return escaped + _memory_for(header.ids, frame.payload, header.size)
    block = long.read_long_block(frame)
    if not block.copies:
        return escaped + _memory_for(*block.literals)
    phases = _memory_for(*block.listed), _memory_for(*block.literals), block.literals.size + header.size
    return escaped + len(frame.payload) + COPY_MEMORY * block.copies + max(phases)


class Archive:
    """The contents of an archive so far, since any may be copied. Past a size they go to a temporary file."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._size = 0

    def add(self, block: long.LongBlock, header: Header) -> bytes:
        if self._file is None:
            self._file = tempfile.SpooledTemporaryFile(MOST_IN_MEMORY)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        if header.first and not block.offset:
            self._size = 0
        if block.offset != self._size:
            raise CorruptError("it belongs to an archive whose earlier versions are not all here")
        restored = long.restore(block, header.size, self._size, self._read)
        self._file.seek(self._size)
        self._size += self._file.write(restored)
        return restored

    def _read(self, position: int, count: int) -> bytes:
        assert self._file
        self._file.seek(position)
        return self._file.read(count)


class Output:
    """Restores blocks in order, and keeps what later ones may copy. `decode` may replace `decode_block`."""

    def __init__(self, decode: Callable[[bytes, Bytes, int], bytes] = decode_block) -> None:
        self.size = 0
        self._recent = bytearray()
        self._decode = decode
        self._window = 0
        self._archive = Archive()

    def _read_recent(self, position: int, count: int) -> Bytes:
        return self._recent[position : position + count]

    def window_for(self, frame: Frame) -> int:
        """The size of the window that a reader holds along with the next block."""
        header = frame.header
        if header.first:
            self._window = 0
            self._recent.clear()
        if long.is_long(header.ids):
            window = long.read_long_block(frame).window
            self._window = self._window or window
            if window != self._window:
                raise CorruptError("it states another window than the rest of its stream")
        return 0 if header.first and header.kind == LAST else self._window

    def add(self, frame: Frame) -> bytes:
        """The frame's block, once it has passed its checksum."""
        header = frame.header
        self.window_for(frame)
        if long.is_long(header.ids):
            block = long.restore(
                long.read_long_block(frame), header.size, len(self._recent), self._read_recent
            )
        elif long.is_patch(header.ids):
            block = self._archive.add(long.read_long_block(frame), header)
        else:
            block = self._decode(header.ids, frame.payload, header.size)
        frame.verify(block)
        self.size += len(block)
        self._recent += block
        del self._recent[: max(len(self._recent) - self._window, 0)]
        return block


def read_blocks(data: bytes, max_output_size: int | None, memory_limit: int) -> Iterator[bytes]:
    """The contents of a file, block by block. Damage that its parity cannot mend is raised in its turn."""
    given = 0
    try:
        for block in _blocks(data, max_output_size, memory_limit):
            yield block
            given += 1
        return
    except BwcaError:
        if (mended := mend(data)) == data:
            raise
    yield from islice(_blocks(mended, max_output_size, memory_limit), given, None)
    warnings.warn("the file is damaged, and was mended from its parity", DamageWarning, stacklevel=3)


def _blocks(data: bytes, max_output_size: int | None, memory_limit: int) -> Iterator[bytes]:
    output = Output()

    def check_memory(needed: int) -> None:
        if needed > memory_limit:
            raise LimitError(
                f"a block needs at least {needed:,} bytes of memory and the limit is {memory_limit:,} bytes; "
                "raise memory_limit"
            )

    def admit(header: Header) -> None:
        if max_output_size is not None and output.size + header.size > max_output_size:
            raise LimitError(
                f"the output would pass the limit of {max_output_size:,} bytes; raise max_output_size"
            )
        check_memory(_least_memory(header))

    for frame in read_frames(data, admit):
        if frame.header.kind != INDEX:
            try:
                check_memory(output.window_for(frame) + _peak_memory(frame))
                block = output.add(frame)
            except CorruptError as error:
                raise CorruptError(f"block {frame.header.place.number + 1} is damaged: {error}") from None
            yield block


def _count(name: str, value: int | None) -> int | None:
    try:
        number = None if value is None else operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer or None, not {type(value).__name__!r}") from None
    if number is not None and number < 0:
        raise ValueError(f"{name} must be at least 0, not {number}")
    return number


def _contents(data: Buffer) -> bytes:
    with memoryview(data) as view:  # type: ignore[arg-type]  # an array exports a buffer too
        if view.nbytes and not view.c_contiguous:
            raise BufferError("the buffer is not contiguous in C order; copy it first")
        return view.tobytes()


def decompress(
    data: Buffer,
    *,
    threads: int | None = None,
    max_output_size: int | None = None,
    memory_limit: int | None = None,
) -> bytes:
    """Restore what `bwca.decompress` restores, in plain Python and with none of its code.

    Args:
        data: One .bwca stream, or several that were joined, in any contiguous buffer.
        threads: Checked, and otherwise ignored: threads would not make plain Python faster.
        max_output_size: The most bytes that the result may have. None sets no limit.
        memory_limit: Refuse a block for which the kernels would need more bytes than this. None means 1 GiB.
            The reference itself takes far more memory than they do.

    Raises:
        BwcaError: The input is damaged, truncated, of a later format or beyond a limit.

    >>> from bwca import compress, reference
    >>> reference.decompress(compress(b"banana"))
    b'banana'
    """
    _count("threads", threads)
    max_output_size = _count("max_output_size", max_output_size)
    memory_limit = _count("memory_limit", memory_limit)
    most_memory = DEFAULT_MEMORY_LIMIT if memory_limit is None else memory_limit
    return b"".join(read_blocks(_contents(data), max_output_size, most_memory))
