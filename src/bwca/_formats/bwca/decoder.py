"""Decompression: decodes frames on threads, within the limits, and gives the blocks in order."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from bwca._base import machine
from bwca._base.buffers import Buffer, Bytes, as_bytes, byte_view, frozen
from bwca._base.parallel import OrderedPool, thread_count
from bwca._errors import BwcaError, LimitError
from bwca._formats.bwca import options
from bwca._formats.bwca.blocks import decode_block, decode_small_block, memory_needed
from bwca._formats.bwca.frames import MORE, Header
from bwca._formats.bwca.parser import Frame, Origin, Parser, small_stream_at
from bwca._io.incremental import BaseDecompressor
from bwca._io.output import Output
from bwca._io.reader import EVERYTHING
from bwca._io.source import Source, came_from_the_file

if TYPE_CHECKING:
    from bwca._formats.bwca.long.history import History
    from bwca._formats.bwca.patch.history import ArchiveHistory

    _Past = History | ArchiveHistory | None
    """What a block copies from."""

_SURE_TO_FIT = 32 << 20
"""Once the headers have stated more output than this, the rest of them are read ahead."""


class Decoder:
    """`next_frame` gives None when it has no more, and repeats its errors.

    A `live` input may keep us waiting, so what its writer has flushed is delivered before we read on.
    """

    def __init__(
        self,
        next_frame: Callable[[], Frame | None],
        limits: options.Limits,
        origin: Origin | None = None,
        live: bool = False,
    ) -> None:
        self._origin = origin
        self._next_frame = next_frame
        self._limits = limits
        self._live = live
        self._pool: OrderedPool[Any] | None = None
        self._in_flight: deque[tuple[int, int, _Past]] = deque()  # each block's size and memory too
        self._history: History | None = None  # of the latest frame's stream, once that has opened a window
        self._archive: ArchiveHistory | None = None
        self._budget = limits.memory_limit
        self._held: deque[Frame] = deque()  # read, and not yet started
        self._paused = False
        self._error: BaseException | None = None
        self._stall: OSError | None = None  # what the file raised while we were reading ahead

    def next_block(self, wanted: int = EVERYTHING) -> Bytes | None:
        """None if the frames have run out. Later blocks are started until `wanted` bytes are due."""
        if self._error:
            raise self._error
        if not (self._in_flight or self._held or self._hold()):
            return None
        try:
            if not self._in_flight:
                if self._held[0][0].summary.size < options.SMALL_BLOCK:
                    self._paused = self._live and self._held[0][0].summary.kind != MORE
                    return self._decode_here(*self._held.popleft())
                self._start(wanted)
            return self._take(wanted)
        except BaseException as error:
            # A block may be lost, and no later one may take its place.
            self._error = error if isinstance(error, OSError) else OSError("an earlier read was interrupted")
            raise

    def read_ahead(self, wanted: int = EVERYTHING) -> bool:
        """Start what blocks we can. True if more could start once a thread is free."""
        pool = self._pool
        while pool is not None and pool.threads > 1 and not (self._paused or self._error):
            if self.under_way() >= wanted:
                break
            if not pool.has_room():
                return True
            try:
                if not ((self._held or self._hold_early()) and self._start(wanted)):
                    break
            except BwcaError:  # it comes again in its turn
                break
        return False

    @property
    def idle(self) -> bool:
        """Every frame that it has taken has been given back as a block."""
        return not (self._in_flight or self._held)

    @property
    def has_window(self) -> bool:
        """The next blocks may copy from earlier ones, so none of them can be left out."""
        return self._history is not None

    def under_way(self) -> int:
        """The bytes that the blocks which have been started will give."""
        return sum(size for size, _, _ in self._in_flight)

    def _hold(self) -> bool:
        if self._stall:
            stall, self._stall = self._stall, None
            raise stall
        frame = self._next_frame()
        if frame:
            if frame[0].summary.is_patch:
                from bwca._formats.bwca.patch import history

                self._archive = self._archive or history.ArchiveHistory(self._origin, self._limits)
                self._archive.see(frame[1])
            self._held.append(frame)
        return frame is not None

    def _hold_early(self) -> bool:
        """As `_hold`, but an error waits for its turn, and does not hold back the blocks before it."""
        try:
            return not self._stall and self._hold()
        except BwcaError:  # it comes again by itself
            return False
        except OSError as error:
            if not came_from_the_file(error):
                raise
            self._stall = error
            return False

    def _another_follows(self) -> bool:
        """After a flush or the end of a stream, only looking can tell."""
        return len(self._held) > 1 or self._hold_early()

    def _prepare(self, header: Header, payload: Bytes) -> tuple[Callable[[int], Any], int, _Past]:
        """The work on the next frame, which takes a count of threads, and its memory. It may be repeated."""
        memory = memory_needed(header, payload, self._limits)
        if not header.place.number:
            self._history = None
        if self._history is None and header.summary.is_long and not header.ends_stream:
            from bwca._formats.bwca.long import history

            self._history = history.History(header, payload, self._limits)
        past = self._archive if header.summary.is_patch else self._history
        work = past.prepare(header, payload, memory) if past else partial(decode_block, header, payload)
        return work, memory, past

    def _decode_here(self, header: Header, payload: Bytes) -> Bytes:
        work, _, past = self._prepare(header, payload)
        block: Bytes = past.finish(work(1)) if past else work(1)
        return block

    def _take(self, wanted: int) -> Bytes:
        assert self._pool is not None
        while self.read_ahead(wanted) and not self._pool.ready():
            self._pool.wait(for_room=True)
        decoded, history = self._pool.take(), self._in_flight.popleft()[2]
        block: Bytes = history.finish(decoded) if history else decoded
        return block

    def _start(self, wanted: int) -> bool:
        """Start the held frame, unless it must wait for memory."""
        header, payload = self._held[0]
        size, kind = header.summary.size, header.summary.kind
        work, memory, past = self._prepare(header, payload)
        if self._in_flight:
            if self._budget is None:
                assert self._pool is not None
                automatic = self._limits.threads is None
                self._budget = machine.spare_memory(self._pool.threads) if automatic else EVERYTHING
            histories = (past, *(history for _, _, history in self._in_flight))
            window = max((history.size for history in histories if history), default=0)
            if window + memory + sum(taken for _, taken, _ in self._in_flight) > self._budget:
                return False
        if self._pool is None:
            threads = thread_count(self._limits.threads, memory)
            self._pool = OrderedPool(threads, queue=size <= options.QUICK_TO_READ)
        self._paused = self._live and kind != MORE
        more = wanted > size and not self._paused and (kind == MORE or self._another_follows())
        threads, inline = options.share_threads(self._pool.threads, self._pool.unfinished(), size, more)
        self._pool.start(partial(work, threads), inline)
        self._in_flight.append((size, memory, past))
        self._held.popleft()
        return True


def decompress(
    data: Buffer,
    *,
    threads: int | None = None,
    max_output_size: int | None = None,
    memory_limit: int | None = None,
) -> bytes:
    """Restore one .bwca stream, or several that were joined.

    Args:
        data: The compressed bytes, in any contiguous buffer.
        threads: How many to use. None or 0 uses every core.
        max_output_size: The most bytes to give. Set it for input that you do not trust.
        memory_limit: The most bytes that decoding may use. By default each block may use 1 GiB,
            together with the window of a stream that was written with `long`.

    Raises:
        BwcaError: The input is damaged, truncated or too new, or passes a limit. Its subclasses say which.
            Damage that the input's parity can mend gives only a DamageWarning.

    >>> import bwca
    >>> bwca.decompress(bwca.compress(b"one, ") + bwca.compress(b"two"), max_output_size=1000)
    b'one, two'
    """
    limits = options.limits(threads, max_output_size, memory_limit)
    try:
        return _decompress(data, limits)
    except BwcaError as error:
        fault = error.with_traceback(None)  # which frees the output so far
    from bwca._formats.bwca.parity.mend import after_damage

    with byte_view(data) as view:
        return after_damage(
            fault,
            lambda read_at, length: _decompress(read_at(0, length), limits),
            lambda position, count: bytes(view[position : position + count]),
            len(view),
            range(len(view)),
            limits,
        )


def _decompress(data: Buffer, limits: options.Limits) -> bytes:
    if type(data) is bytes and len(data) < options.SMALL_BLOCK and (stream := small_stream_at(data, 0)):
        header, payload, end = stream
        if end == len(data):
            limits.check_output(header.summary.size)
            return as_bytes(decode_small_block(header, payload, limits))
    source = Source()
    source.feed(byte_view(data))
    try:
        warnings: list[str] = []  # they wait, since worse damage may follow
        parser, output, checked = Parser(source, limits._replace(warn=warnings.append)), Output(), False

        def check_once() -> None:
            nonlocal checked
            if parser.output > _SURE_TO_FIT and not checked:
                _check_that_it_fits(data)
                checked = True

        def next_frame() -> Frame | None:
            frame = parser.next_block()
            check_once()
            return frame

        def read_at(position: int, count: int) -> bytes:
            with byte_view(data) as view:
                return bytes(view[position : position + count])

        decoder = Decoder(next_frame, limits, Origin(read_at, lambda: parser.position))
        while output.add((decoder.idle and parser.next_small_streams()) or decoder.next_block()):
            check_once()
        if warnings:
            limits.warn(warnings[0])
        return output.result()
    finally:
        source.clear()  # a traceback must not keep the caller's mmap or bytearray locked


def _check_that_it_fits(data: Buffer) -> None:
    """Refuse input whose headers state more output than this process could hold."""
    source, most = Source(), machine.most_memory()
    source.feed(byte_view(data))
    parser = Parser(source, None)
    try:
        with suppress(BwcaError):  # decoding comes to it in its turn
            while parser.next_block():
                pass
    finally:
        source.clear()
    if parser.output > most:
        raise LimitError(
            f"the output would take {parser.output:,} bytes, and this process can have at most {most:,}; "
            "read it piece by piece with bwca.open"
        )


class Decompressor(BaseDecompressor):
    """Decompresses one stream piece by piece. If the input ends while `eof` is false, it was truncated.

    Args:
        threads, max_output_size, memory_limit: As for `bwca.decompress`.

    >>> import bwca
    >>> packed, decompressor = bwca.compress(b"one, two"), bwca.Decompressor()
    >>> decompressor.decompress(packed[:10]) + decompressor.decompress(packed[10:])
    b'one, two'
    >>> decompressor.eof
    True
    """

    def __init__(
        self,
        *,
        threads: int | None = None,
        max_output_size: int | None = None,
        memory_limit: int | None = None,
    ) -> None:
        super().__init__()
        limits = options.limits(threads, max_output_size, memory_limit)
        self._source = Source()
        self._parser = Parser(self._source, limits, incremental=True)
        self._decoder = Decoder(self._parser.next_block, limits)

    def _feed(self, data: memoryview) -> None:
        self._source.feed(frozen(data))

    def _next_piece(self) -> memoryview | None:
        while (block := self._decoder.next_block()) is not None:
            if block:
                return memoryview(block)
        if self._parser.streams:
            self._unused_data = self._source.peek(self._source.available)
            self._source.clear()
        return None
