"""Writes a file anew from its mended view: as it was, or with other parity. Every block is checked."""

from __future__ import annotations

from collections.abc import Callable
from typing import NoReturn

from bwca._base.buffers import Bytes
from bwca._errors import BwcaError, CorruptError
from bwca._formats.bwca.asides import CATALOGUE, HINTS, Aside
from bwca._formats.bwca.decoder import Decoder
from bwca._formats.bwca.frames import ESCAPED, FLUSHED, LAST, MORE, Summary
from bwca._formats.bwca.framing import Framing, new_framing
from bwca._formats.bwca.parity.mend import Mender
from bwca._formats.bwca.parser import Frame, Origin, Parser
from bwca._io.arguments import Limits
from bwca._io.source import Read, Source, sequential_reader

Write = Callable[[Bytes], object]

_NO_BLOCK: tuple[Summary, Bytes] = Summary(LAST, b"", 0, 0, 0), b""


def _refuse(message: str) -> NoReturn:
    raise CorruptError(message)


def _check(mender: Mender, parser: Parser, limits: Limits, see: Callable[[Frame], None]) -> None:
    """Decode all that `parser` gives. `see` gets each frame, before it has been checked."""

    def next_frame() -> Frame | None:
        if frame := parser.next_block():
            see(frame)
        return frame

    decoder = Decoder(next_frame, limits, Origin(mender.read_at, lambda: parser.position))
    try:
        while decoder.next_block() is not None:
            pass
    except BwcaError as error:
        raise mender.explain(error) from None


def _reader(mender: Mender) -> Read:
    mender.check(mender.length - 1, mender.length)  # the file may have lost its last bytes
    return sequential_reader(mender.read_at, mender.length)


def repair(mender: Mender, write: Write, limits: Limits) -> None:
    """Write the file as it was before the damage. After an error, what was written must be thrown away."""
    read_mended = _reader(mender)

    def read(count: int) -> bytes:
        chunk = read_mended(count) or b""
        write(chunk)
        return chunk

    _check(mender, Parser(Source(read), limits._replace(warn=_refuse)), limits, lambda frame: None)


class _Reframer:
    """Joins streams where it can, since each would need some kilobytes of parity, however short it is."""

    def __init__(self, write: Write, parity: int) -> None:
        self._write = write
        self._parity = parity
        self._framing: Framing | None = None
        self._stands_apart = False  # as a window needs, or a version of an archive
        self._held = _NO_BLOCK  # until we know if it is the last
        self._asides = b""

    def add(self, frame: Frame) -> None:
        (summary, place, _), payload = frame
        if not place.number and (self._stands_apart or (self._held[0].size and summary.has_head)):
            self.end_stream()
        if summary.size:
            if self._held[0].size:
                self._release(MORE if self._held[0].kind == MORE else FLUSHED)
            self._held, self._stands_apart = (summary, payload), self._stands_apart or summary.has_head

    def add_aside(self, frame: bytes) -> None:
        self._asides, self._stands_apart = self._asides + frame, True

    def end_stream(self) -> None:
        self._release(LAST, self._asides)
        self._framing, self._stands_apart, self._asides = None, False, b""

    def _release(self, kind: int, asides: bytes = b"") -> None:
        (summary, payload), self._held = self._held, _NO_BLOCK
        summary = summary._replace(flags=summary.flags & ESCAPED | kind)
        self._framing = self._framing or new_framing(
            self._parity, has_asides=summary.is_patch or bool(asides)
        )
        self._framing, pieces = self._framing.frame(summary, payload, asides)
        for piece in pieces:
            self._write(piece)


def change_parity(mender: Mender, write: Write, parity: int, limits: Limits) -> None:
    """Write the file's blocks as they are, with this share of parity in place of any that it has."""
    reframer = _Reframer(write, parity)
    parser = Parser(Source(_reader(mender)), limits._replace(warn=lambda message: None))

    def keep_aside(aside: Aside) -> None:
        if aside.kind in (CATALOGUE, HINTS):
            reframer.add_aside(mender.read_at(parser.position - aside.frame_length, aside.frame_length))

    parser.on_aside = keep_aside
    _check(mender, parser, limits, reframer.add)
    reframer.end_stream()
