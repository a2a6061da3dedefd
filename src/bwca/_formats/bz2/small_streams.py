"""Decodes many small .bz2 streams in one loop, as a log that is appended to line by line holds them.

For such a stream, the parser's steps would cost ten times as much as the kernels.
"""

from __future__ import annotations

from bwca._errors import CorruptError
from bwca._formats.bz2.block import Decoders
from bwca._formats.bz2.framing import BLOCK, CHECKSUM_BITS, END, MAGIC, SIGNATURE_BITS
from bwca._kernels import load

SMALL_STREAM = 1 << 15
"""A stream is small if it has one block, of fewer original bytes than this. Any level allows that many."""

_BATCH = 1 << 16
"""Streams are decoded together until their input or their output reaches this many bytes."""

_OPENINGS = tuple(MAGIC + b"%d" % level + BLOCK.to_bytes(6) for level in range(9, 0, -1))
_OPENING_BITS = 8 * len(_OPENINGS[0])
_ENDING_BITS = SIGNATURE_BITS + CHECKSUM_BITS
_ENDING_MASK = (1 << _ENDING_BITS) - 1


def decode_small_streams(source: bytearray, decoders: Decoders, room: int) -> tuple[bytes, int]:
    """The whole, sound, small streams that `source` opens with, joined, and the bytes of it that they take.

    The result has at most `room` bytes.
    """
    expand, crc = load("bzip2.bz2_runs").expand, load("bzip2.bz2_crc").crc
    data, blocks, position, size = bytes(source[:_BATCH]), [], 0, 0
    decoder = decoders.borrow()
    try:
        while size < _BATCH and data.startswith(_OPENINGS, position):
            decoder.begin()
            block_end = decoder.feed(data, 8 * position + _OPENING_BITS)
            end_bit = block_end + _ENDING_BITS
            end = (end_bit + 7) // 8
            if not decoder.done or decoder.randomised or end > len(data):
                break
            checksum = decoder.checksum  # with one block, it is the stream's too
            ending = int.from_bytes(data[block_end // 8 : end]) >> -end_bit % 8 & _ENDING_MASK
            if ending != END << CHECKSUM_BITS | checksum:
                break
            text = decoder.text()
            block, used = expand(text, SMALL_STREAM)
            if used < len(text) or size + len(block) > room or crc(block) != checksum:
                break
            blocks.append(block)
            position, size = end, size + len(block)
    except CorruptError:  # the parser will come to it, and say what is wrong
        pass
    decoders.give_back(decoder)
    return b"".join(blocks), position
