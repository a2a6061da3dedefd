"""Follows a range of a stream back through the copies of its blocks, to the literals that it is made of.

An extent is three 64-bit numbers. It says that the bytes from a `source` offset on belong at a `target`
offset of the output, for some `length`.
"""

from __future__ import annotations

import struct
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence

from bwca.reference.distant.copies import MIN_COPY, NO_COPY, Copy, make_table, read_table
from bwca.reference.support.buffers import Bytes

EXTENT = struct.Struct("<3q")


def _read(extents: bytes, start: int, end: int) -> list[tuple[int, int, int]]:
    read = list(EXTENT.iter_unpack(extents))
    if not all(target >= 0 and start <= source < source + length <= end for source, target, length in read):
        raise ValueError("an extent does not lie in its source")
    return read


def split(extents: bytes, table: bytes, size: int, offset: int) -> tuple[bytes, bytes]:
    """Extents of the block at `offset`, as extents of its literals and extents of the stream before it."""
    copies, literal, earlier = list(read_table(table)), bytearray(), bytearray()
    for at, target, length in _read(extents, 0, size):
        end = at + length
        while at < end:
            row = bisect_right(copies, at, key=lambda copy: copy.end)
            if row < len(copies) and copies[row].start <= at:
                stop = min(end, copies[row].end)
                earlier += EXTENT.pack(offset + at - copies[row].distance, target, stop - at)
            else:
                stop = min(end, copies[row].start) if row < len(copies) else end
                copied = copies[row - 1].end - copies[row - 1].literals if row else 0
                literal += EXTENT.pack(at - copied, target, stop - at)
            at, target = stop, target + stop - at
    return bytes(literal), bytes(earlier)


def deal(extents: bytes, bounds: Sequence[int]) -> list[tuple[int, bytes]]:
    """Extents of the stream, as pairs of a block's number and its extents, from the first block to the last.

    `bounds` holds the start of each block and then the end of the last, in order.
    """
    hands: defaultdict[int, bytearray] = defaultdict(bytearray)
    for at, target, length in _read(extents, bounds[0], bounds[-1]):
        end = at + length
        while at < end:
            block = bisect_right(bounds, at) - 1
            stop = min(end, bounds[block + 1])
            hands[block] += EXTENT.pack(at - bounds[block], target, stop - at)
            at, target = stop, target + stop - at
    return [(block, bytes(hands[block])) for block in sorted(hands)]


def scatter(extents: bytes, source: Bytes, out: bytearray | memoryview) -> None:
    """Copy each extent of `source` to its place in `out`."""
    wanted = _read(extents, 0, len(source))
    if any(target + length > len(out) for _, target, length in wanted):
        raise ValueError("an extent does not lie in the output")
    for at, target, length in wanted:
        out[target : target + length] = source[at : at + length]


def sources_of(table: bytes, offset: int) -> bytes:
    """Where the copies of the block at `offset` come from, as extents of the stream."""
    copies = read_table(table)
    return b"".join(EXTENT.pack(offset + start - back, start, end - start) for start, end, back, _ in copies)


def _pieces(copy: Copy, ahead: int, through: list[Copy], size: int, least: int) -> Iterator[Copy]:
    shift = copy.distance - ahead  # from a position in the earlier block to where that byte lands in ours

    def piece(start: int, end: int, further: int = 0) -> Copy:
        return Copy(max(start, copy.start), min(end, copy.end), copy.distance + further, 0)

    yield piece(copy.start, shift)
    done = 0
    for inner in [*through, Copy(size, size, 0, 0)]:
        literals = piece(shift + done, shift + inner.start)
        if literals.end - literals.start >= least:
            yield literals
        yield piece(shift + inner.start, shift + inner.end, inner.distance)
        done = inner.end
    yield piece(shift + size, copy.end)


def redirect(table: bytes, ahead: int, through: bytes, size: int, least: int) -> bytes:
    """The table of a block, with its copies from one earlier block sent on to where that has them from.

    The earlier block starts `ahead` bytes before ours, has `size` bytes, and has the table `through`. Copies
    of its literals stay if they have `least` bytes. Whatever is too short for a copy becomes literals.
    """
    joined: list[Copy] = []
    for copy in read_table(table):
        for piece in _pieces(copy, ahead, read_table(through), size, least):
            if piece.start >= piece.end:
                continue
            if joined and (joined[-1].end, joined[-1].distance) == (piece.start, piece.distance):
                piece = piece._replace(start=joined.pop().start)
            joined.append(piece)
    copies, before = [], NO_COPY
    for copy in joined:
        if copy.end - copy.start >= MIN_COPY:
            copies.append(before := copy._replace(literals=before.literals + copy.start - before.end))
    return make_table(copies)
