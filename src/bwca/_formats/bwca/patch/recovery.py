"""What is left of an archive that has lost some blocks. Each of the others states where it belongs."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from bwca._base.buffers import Bytes
from bwca._errors import CorruptError
from bwca._formats.bwca.frames import Header
from bwca._formats.bwca.long.gather import Share
from bwca._formats.bwca.long.history import fetch_head, read_head
from bwca._formats.bwca.long.table import NO_COPIES, Table
from bwca._formats.bwca.patch.shelf import Shelf, Shelved, WrongBlock
from bwca._formats.bwca.remains import Stream
from bwca._io.source import ReadAt
from bwca._pipeline.job import native


def is_archived(stream: Stream) -> bool:
    return any(header.summary.is_patch for header in stream.headers.values())


def _placed(read_at: ReadAt, stream: Stream, header: Header) -> Iterator[tuple[int, Shelved]]:
    for frame in stream.positions[header.place.number]:
        block = Shelved(header, frame + len(header.packed))
        with suppress(CorruptError):
            if frame >= 0 and (lineage := read_head(header, fetch_head(read_at, *block), 0).lineage):
                yield lineage.offset, block
                return


def surviving_blocks(read_at: ReadAt, stream: Stream, most_size: int) -> list[tuple[int, Shelved]]:
    """Those whose heads are sound, each with its offset in the archive. No greater offset is believed."""
    headers = (stream.headers[number] for number in sorted(stream.headers))
    found = (
        block for header in headers if header.summary.is_patch for block in _placed(read_at, stream, header)
    )
    return [(offset, block) for offset, block in found if block.header.place.offset <= offset <= most_size]


class LenientShelf(Shelf):
    """A block whose list of copies is lost counts as one of lost literals."""

    def table(self, number: int) -> Table:
        try:
            return super().table(number)
        except CorruptError:
            return NO_COPIES

    def remnant(self, number: int) -> tuple[Bytes, Bytes | None]:
        """The block with zeros for what is lost, and a mask with ones there if anything is."""
        size = self.size_of(number)
        try:
            return self.block(number), None
        except WrongBlock:
            return bytes(size), b"\1" * size
        except CorruptError:
            out, mask = bytearray(size), bytearray(size)
        for start, shares in self.shares(number, 0, size):
            for share in shares:
                self._fill(share, memoryview(out)[start:], memoryview(mask)[start:])
        return out, mask

    def _fill(self, share: Share, out: memoryview, mask: memoryview) -> None:
        try:
            native("distant.extents").scatter(share.extents, share.whole or self.literals(share.number), out)
        except CorruptError:
            numbers = memoryview(share.extents).cast("q")
            for target, length in zip(numbers[1::3], numbers[2::3], strict=True):
                mask[target : target + length] = b"\1" * length
