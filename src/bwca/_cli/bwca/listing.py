"""`bwca -l`: what compressed files hold, from their indexes."""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial

from bwca._base.buffers import Bytes
from bwca._errors import BwcaError
from bwca._formats.bwca.asides import PARITY, Aside, asides_within
from bwca._formats.bwca.frames import LONG, PATCH, Header, unwrap
from bwca._formats.bwca.index import Entry, entries_of, fetch_payload, read_layouts
from bwca._formats.bwca.long.payload import describe, read_head
from bwca._formats.bwca.options import Limits
from bwca._formats.bwca.parser import Parser
from bwca._io.source import ReadAt, Source, positional_reader
from bwca._pipeline import runner
from bwca._pipeline.table import BY_ID

_ROW = "{:>7} {:>7} {:>15} {:>15} {:>6}  {}"
_BLOCK_ROW = "{:>15} {:>15} {:>15} {:>6}  {}"

NO_RATIO = "-"
_LARGEST_RATIO = 10
"""Only a file of a few bytes grows more, and there a ratio says nothing."""

_Block = tuple[Header, str]
"""A block, and its pipeline as -v shows it."""


_NAMES = {LONG[0]: "long", PATCH[0]: "patch"} | {number: stage.name for number, stage in BY_ID.items()}

_OPENING_HEAD = 32
"""Enough of a payload for the head that opens a window, since that lists no copies."""


def _pipeline(ids: bytes) -> str:
    return "+".join(_NAMES.get(number, f"#{number}") for number in ids) or "stored"


def _exact_size(size: int) -> str:
    units = (
        unit for unit in ((40, "TiB"), (30, "GiB"), (20, "MiB"), (10, "KiB")) if not size % (1 << unit[0])
    )
    bits, name = next(units, (0, "bytes"))
    return f"{size >> bits} {name}"


class _Features:
    """Sees every block and every aside of a file in order, and notes its windows and its parity."""

    def __init__(self) -> None:
        self._windows: dict[str, None] = {}
        self._open = False
        self._parity = 0

    def labels(self, length: int) -> list[str]:
        """For a file of `length` bytes."""
        share = self._parity / (length - self._parity)
        parity = f"parity {share:.1%}" if share < 1 else f"parity {self._parity} bytes"
        return [*self._windows, *[parity] * bool(self._parity)]

    def see_aside(self, aside: Aside) -> None:
        self._parity += aside.frame_length * (aside.kind == PARITY)

    def see(self, header: Header, payload_start: Callable[[], Bytes]) -> None:
        self._open &= header.place.number > 0
        if header.summary.is_long and not self._open:
            self._open = True
            try:
                window = read_head(header.summary, unwrap(header.summary, payload_start())).window
                self._windows[f"window {_exact_size(window)}"] = None
            except BwcaError:
                self._windows["window unreadable"] = None


def _payload_start(read_at: ReadAt, entry: Entry) -> bytes:
    return read_at(entry.position + len(entry.header.packed), _OPENING_HEAD)


def ratio(packed: int, size: int) -> str:
    return f"{packed / size:.3f}" if packed < _LARGEST_RATIO * size else NO_RATIO


def _block_rows(blocks: Iterable[_Block]) -> Iterator[str]:
    start = 0
    for header, pipeline in blocks:
        size, length = header.summary.size, header.frame_length
        yield _BLOCK_ROW.format(
            header.place.number + 1, length, size, ratio(length, size), f"{pipeline} at {start}"
        )
        start += size


class Listing:
    """A table with a row for each file and, if `each_block`, for each of its blocks."""

    def __init__(self, limits: Limits, each_block: bool) -> None:
        self._limits = limits
        self._each_block = each_block
        self._rows: list[tuple[int, int, int, int]] = []

    def lines(self, file: io.BufferedReader, label: str) -> Iterator[str]:
        every_block, features, length = self._read(file)
        if not self._rows:
            yield _ROW.format("Streams", "Blocks", "Compressed", "Original", "Ratio", "Name and pipelines")
        streams = sum(not header.place.number for header, _ in every_block)
        blocks = [block for block in every_block if block[0].summary.size]
        size = sum(header.summary.size for header, _ in blocks)
        self._rows.append((streams, len(blocks), length, size))
        uses = Counter(_pipeline(header.summary.ids) for header, _ in blocks).most_common()
        pipelines = ", ".join(name if len(uses) == 1 else f"{name} ({count})" for name, count in uses)
        description = "  ".join([label, *features.labels(length), pipelines]).rstrip()
        yield _ROW.format(*self._rows[-1], ratio(length, size), description)
        if self._each_block:
            yield from _block_rows(blocks)

    def totals(self) -> Iterator[str]:
        if len(self._rows) > 1:
            sums = [sum(column) for column in zip(*self._rows, strict=True)]
            yield _ROW.format(*sums, ratio(*sums[2:]), f"{len(self._rows)} files")

    def _read(self, file: io.BufferedReader) -> tuple[list[_Block], _Features, int]:
        """Every block, the features, and the length of the file."""
        if file.seekable():
            base = file.tell()
            read_at, length = positional_reader(file, base), file.seek(0, io.SEEK_END) - base
            with suppress(BwcaError):  # reading from the top names the fault
                blocks, features = [], _Features()
                streams = read_layouts(read_at, length)
                for start, end in (run for stream in streams for run in stream.asides):
                    for _, aside in asides_within(read_at, start, end):
                        features.see_aside(aside)
                for entry in entries_of(streams):
                    features.see(entry.header, partial(_payload_start, read_at, entry))
                    blocks.append(
                        self._describe(entry.header, partial(fetch_payload, read_at, entry, self._limits))
                    )
                return blocks, features, length
            file.seek(base)
        source, blocks, features = Source(file.read), [], _Features()
        parser = Parser(source, None)
        parser.on_aside = features.see_aside
        for header, payload in iter(parser.next_block, None):
            features.see(header, partial(bytes, payload))
            blocks.append(self._describe(header, partial(bytes, payload)))
        return blocks, features, source.received

    def _describe(self, header: Header, payload: Callable[[], Bytes]) -> _Block:
        """Only its payload names the stages of the blocks that are nested within a block."""
        summary = header.summary
        if self._each_block and any(number in BY_ID and BY_ID[number].nests for number in summary.ids):
            with suppress(BwcaError):
                plain = unwrap(summary, payload())
                if summary.has_head:
                    return header, describe(summary, plain)
                return header, runner.describe(runner.Block(summary.ids, plain), summary.size)
        return header, _pipeline(summary.ids)
