"""Finds out whether a .bwca file can take another stream, and closes one that its writer left unfinished."""

from __future__ import annotations

from contextlib import suppress

from bwca._errors import CorruptError, TruncatedError, UnsupportedError
from bwca._formats.bwca.asides import Aside
from bwca._formats.bwca.blocks import admit, memory_needed
from bwca._formats.bwca.frames import (
    INDEX,
    LAST,
    MAGIC,
    MAX_HEADER,
    OPENINGS,
    PACKET_OPENING,
    Framer,
    Header,
    Summary,
    read_header,
)
from bwca._formats.bwca.index import final_frame, last_stream
from bwca._formats.bwca.parser import Parser
from bwca._formats.bwca.reader import Blocks
from bwca._io.append_sink import Appendable
from bwca._io.arguments import Limits
from bwca._io.source import ReadAt, Source, sequential_reader, without_padding

_MOST_CHECKED = 20_000
"""On opening, this many blocks at the end must be in streams that follow each other. It takes 0.2 seconds."""

_EMPTY_LAST_BLOCK = Summary(LAST, b"", 0, 0, 0)


def is_archive(read_at: ReadAt) -> bool:
    with suppress(CorruptError):
        header = read_header(read_at(0, MAX_HEADER))
        return bool(header and header.summary.is_patch)
    return False


def _refuse_archive(read_at: ReadAt) -> None:
    if is_archive(read_at):
        raise UnsupportedError("nothing can be appended to an archive; 'bwca-archive add' adds a version")


def _ends_well(read_at: ReadAt, length: int, checked: int) -> bool:
    if checked >= length:
        return final_frame(read_at, length) is not None
    _refuse_archive(read_at)
    blocks = 0
    try:
        while length > checked and blocks < _MOST_CHECKED:
            stream = last_stream(read_at, length)
            length, blocks = stream.start, blocks + len(stream.blocks)
    except CorruptError:
        return False
    return True


def _has_copies(torn: bytes) -> bool:
    """Whether a block that is cut short still has its list of copies, which recovery would make use of."""
    from bwca._formats.bwca.long.history import read_head

    with suppress(CorruptError):
        if (header := read_header(torn[:MAX_HEADER])) and header.summary.is_long:
            return read_head(header, torn[len(header.packed) :], 0).copies > 0
    return False


def _frame_at(read_at: ReadAt, position: int) -> Header | None:
    """The header there, if its block decodes."""
    from bwca._formats.bwca.long.history import decode_parts

    with suppress(CorruptError):
        if (header := read_header(read_at(position, MAX_HEADER))) and header.summary.kind != INDEX:
            admit(header, Limits())
            payload = read_at(position + len(header.packed), header.summary.length)
            memory_needed(header, payload, Limits())
            decode_parts(header, payload, header.place.offset)
            return header if len(payload) == header.summary.length else None
    return None


class _Closer:
    """Follows the frames of a file. `kept` is the end of the last whole one, and `ending` closes it there."""

    def __init__(self) -> None:
        self.kept, self.ending, self.has_asides = 0, b"", False
        self._framer = Framer()

    def add_block(self, header: Header, end: int) -> None:
        if not header.place.number:
            self._framer, self.has_asides = Framer(header.has_asides), header.has_asides
        self.kept, self.ending = end, self._framer.frame(header.summary)[1]

    def add_aside(self, aside: Aside) -> None:
        if not self._framer.final:
            self._framer.add_aside(aside.frame_length)
            self.kept += aside.frame_length

    def close(self) -> tuple[int, bytes]:
        return self.kept, self.ending or b"".join(self._framer.frame(_EMPTY_LAST_BLOCK))


def with_renewed_parity(read_at: ReadAt, length: int, start: int) -> tuple[int, bytes] | None:
    """If some of the last parity is left after `start`, that gives back the rest, and nothing is cut."""
    from bwca._formats.bwca.parity.mend import Mender

    mender = Mender(read_at, length, lenient=True)
    mender.check(start, length)
    if mender.beyond_mending:
        raise CorruptError("its last stream is damaged, and so is the parity of that")
    end = without_padding(mender.read_at, mender.length)
    if end > start and final_frame(mender.read_at, end):
        return start, mender.read_at(start, end - start)
    return None


def _ending(read_at: ReadAt, length: int) -> tuple[int, bytes]:
    """Only a frame that is cut short is given up. After a power cut, its missing bytes may read as zeros."""
    written = without_padding(read_at, length)
    if written < length and _ends_well(read_at, written, 0):
        return written, b""
    closer, parser = _Closer(), Parser(Source(sequential_reader(read_at, written)), None)
    parser.on_aside = closer.add_aside
    with suppress(TruncatedError):
        while frame := parser.next_block():
            closer.add_block(frame[0], parser.position)
    between_streams = parser.end_of_streams >= closer.kept
    torn = parser.end_of_streams if between_streams else closer.kept + len(closer.ending)
    if torn < written < length and (header := _frame_at(read_at, torn)):  # it really ends in zeros
        closer.add_block(header, torn + header.frame_length)
        return closer.close()
    count = max(written - torn, 0)
    remnant = read_at(torn, count + 1)
    rest = remnant[1:]
    if any(opening in rest for opening in OPENINGS):
        raise CorruptError("a frame breaks off, and others follow it")
    if _has_copies(remnant[:count]):
        raise CorruptError("its last block breaks off, and some of it can still be saved")
    if between_streams:
        return torn, b""
    has_parity = closer.has_asides and PACKET_OPENING in rest
    return (has_parity and with_renewed_parity(read_at, length, closer.kept)) or closer.close()


APPENDABLE = Appendable("bwca", MAGIC, _ends_well, _ending, Blocks)
