"""Decompression in memory: all at once, or piece by piece."""

from __future__ import annotations

import operator
import sys
import threading
from collections.abc import Iterator
from typing import Any, NoReturn, Self

from bwca._buffers import Buffer, byte_view
from bwca._container.decoder import Output
from bwca._errors import CorruptError, TruncatedError
from bwca._kernels import load
from bwca._parallel import thread_count
from bwca.bz2._block import MEMORY
from bwca.bz2._format import BLOCK
from bwca.bz2._parser import Parser
from bwca.bz2._window import Window

_FIRST_BLOCK = 32


def decompress(data: Buffer, *, threads: int | None = None) -> bytes:
    """Restore one stream, or several that were joined. Damage is an OSError, truncation a ValueError."""
    with byte_view(data) as view:
        lone_block = load("bz2_scan").find(view, _FIRST_BLOCK + 1, BLOCK) < 0
        threads = 1 if lone_block and threads is None else thread_count(threads, MEMORY)
        position = 0

        def read(count: int) -> bytes:
            nonlocal position
            position += count
            return bytes(view[position - count : position])

        parser, output = Parser(Window(read), threads), Output()
        try:
            while view and (block := parser.next_of_all()):
                for piece in block.pieces():
                    output.add(piece)
        except TruncatedError as error:
            raise ValueError(str(error)) from None
        return output.result()


class BZ2Decompressor:
    """Decompresses one stream piece by piece. Blocks that arrive together are decoded side by side."""

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        made = super().__new__(cls)
        BZ2Decompressor.__init__(made)  # the standard one works without a call to __init__
        return made

    def __init__(self, *, threads: int | None = None) -> None:
        self._parser = Parser(Window(), thread_count(threads, MEMORY), one_stream=True)
        self._pieces: Iterator[memoryview] = iter(())
        self._piece: memoryview | None = None
        self._lock = threading.Lock()
        self._eof, self._needs_input, self._unused_data = False, True, b""
        self._failed = False

    @property
    def eof(self) -> bool:
        """The whole stream has been returned. If the input ends while this is false, it was truncated."""
        return self._eof

    @property
    def needs_input(self) -> bool:
        """False while `decompress(b"")` has more to give."""
        return self._needs_input

    @property
    def unused_data(self) -> bytes:
        """What followed the end of the stream."""
        return self._unused_data

    def decompress(self, data: Buffer, max_length: int = -1) -> bytes:
        """Take more input, and return the blocks that it completes: at most `max_length` bytes, if given."""
        room = operator.index(max_length)
        with byte_view(data) as view, self._lock:
            if self._eof:
                raise EOFError("End of stream already reached")
            if self._failed:
                raise ValueError("an earlier call was interrupted, and its output lost")
            self._parser.window.data += view
            try:
                return self._drain(sys.maxsize if room < 0 else room)
            except BaseException as error:
                self._failed = not isinstance(error, CorruptError)  # that comes again by itself
                raise

    def _drain(self, room: int) -> bytes:
        output = Output()
        self._needs_input = False
        try:
            while (piece := self._piece or self._next_piece()) and room:
                output.add(piece[:room])
                self._piece = piece[room:] or None
                room -= min(room, len(piece))
        except CorruptError:
            if room or not (result := output.result()):
                raise
            return result  # the fault lies beyond what was asked for
        return output.result()

    def _next_piece(self) -> memoryview | None:
        parser = self._parser
        while not (piece := next(self._pieces, None)) and (block := parser.next_block()):
            self._pieces = block.pieces()
        self._piece = piece
        if piece is None:
            self._eof, self._needs_input = parser.ended, not parser.ended
        if self._eof:
            self._unused_data = bytes(parser.window.cut(parser.place.position, parser.window.end))
            del self._parser
        return piece

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"cannot pickle {type(self).__name__!r} object")
