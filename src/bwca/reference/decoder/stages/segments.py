"""The coders that cut their input into segments. See docs/format-coders.md."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from bwca._errors import CorruptError
from bwca.reference.coders import (
    brief_coder,
    lz77_coder,
    mix_coder,
    quick_coder,
    run_coder,
    swift_coder,
    symbol_coder,
    tally_coder,
)
from bwca.reference.decoder.stages import Coded
from bwca.reference.support.buffers import Bytes
from bwca.reference.support.varint import Cursor

BYTES_PER_SEGMENT = 1 << 16
"""Where there are several segments, they restore at least this much on average."""


def _read_segments(coded: Coded) -> list[tuple[int, Bytes]]:
    """The plain length and the coded bytes of each."""
    stream = Cursor(coded.stream, "a coded segment")
    segments: list[tuple[int, Bytes]] = []
    left = coded.size
    while coded.side.left:
        plain_length = coded.side.varint(most=left)
        segments.append((plain_length, stream.take(coded.side.varint())))
        left -= plain_length
    segments.append((left, stream.rest()))
    if len(segments) > max(coded.size // BYTES_PER_SEGMENT, 1):
        raise CorruptError("the block has too many segments")
    return segments


def decode_segments(fill: Callable[[Bytes, bytearray], None], coded: Coded) -> Bytes:
    """`fill` decodes one segment into a buffer of its plain length."""
    restored = bytearray()
    for plain_length, segment in _read_segments(coded):
        if len(segment) > plain_length:
            raise CorruptError("a segment is longer than what it stands for")
        if len(segment) == plain_length:
            restored += segment
        else:
            plain = bytearray(plain_length)
            fill(segment, plain)
            restored += plain
    return restored


swift = partial(decode_segments, swift_coder.decode)
quick = partial(decode_segments, quick_coder.decode)
runs = partial(decode_segments, run_coder.decode)
tally = partial(decode_segments, tally_coder.decode)
mix = partial(decode_segments, mix_coder.decode)
symbols = partial(decode_segments, symbol_coder.decode)
brief = partial(decode_segments, brief_coder.decode)
lz77 = partial(decode_segments, lz77_coder.decode)
