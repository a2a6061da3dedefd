"""Puts a range of one block together from the literals that it comes from, in whichever blocks those lie.

Copies only point back, so one pass from the last block to the first meets each block once, with all that is
wanted of it. A block that is at hand whole ends the search there.
"""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterable
from heapq import heappop, heappush
from typing import NamedTuple, Protocol

from bwca._base.buffers import Bytes
from bwca._base.parallel import ordered_map
from bwca._formats.bwca.long.sources import Sources
from bwca._formats.bwca.long.table import Table
from bwca._pipeline.job import native

EXTENT_BYTES = 24

_BYTES_PER_STEP = 32
"""Decoding the stream from its top gives about this many bytes in the time of one extent's step back."""
_LEAST_STEPS = 1 << 16
_MOST_EXTENTS = 1 << 21
"""At one time, which bounds their memory."""


class Traceable(Protocol):
    """Numbered blocks that follow each other."""

    bounds: array[int]
    """The start of each, and then the end of the last."""

    def whole(self, number: int) -> Bytes | None:
        """Its bytes, if they are at hand."""

    def table(self, number: int) -> Table: ...


class Share(NamedTuple):
    """What one block gives to a range: extents of its bytes if those are `whole`, or else of its literals."""

    number: int
    extents: bytes
    whole: Bytes | None


def extents_of(ranges: Iterable[tuple[int, int]]) -> bytes:
    """Those that put the ranges end to end."""
    extents, target = array("q"), 0
    for start, end in ranges:
        extents.extend((start, target, end - start))
        target += end - start
    return extents.tobytes()


def trace(blocks: Traceable, number: int, wanted: bytes, steps: int) -> list[Share] | None:
    """Where the `wanted` extents of a block come from. None if that takes too many steps or extents."""
    kernel, bounds = native("distant.extents"), blocks.bounds
    found: list[Share] = []
    waiting, heap, held = {number: [wanted]}, [-number], len(wanted) // EXTENT_BYTES
    while heap:
        number = -heappop(heap)
        extents, whole = b"".join(waiting.pop(number)), blocks.whole(number)
        if whole is None and (table := blocks.table(number)):
            if found and (steps < 0 or held > _MOST_EXTENTS):
                return None
            held -= len(extents) // EXTENT_BYTES
            start, end = bounds[number : number + 2]
            extents, earlier = kernel.split(extents, table.rows, end - start, start)
            held += len(extents) // EXTENT_BYTES
            for source, dealt in kernel.deal(earlier, bounds):
                if source not in waiting:
                    heappush(heap, -source)
                waiting.setdefault(source, []).append(dealt)
                held, steps = held + len(dealt) // EXTENT_BYTES, steps - len(dealt) // EXTENT_BYTES
        found.append(Share(number, extents, whole))
    return found


def gather(sources: Sources, number: int, start: int, end: int, workers: int) -> Bytes | None:
    """That range of a block. None if it comes in so many pieces that decoding from the top is quicker."""
    steps = max((sources.bounds[number + 1] - sources.bounds[0]) // _BYTES_PER_STEP, _LEAST_STEPS)
    if (found := trace(sources, number, extents_of([(start, end)]), steps)) is None:
        return None
    needed = [(source, extents, whole) for source, extents, whole in found if extents]
    threads = min(workers, 2) if len(needed) == 1 else 1

    def work_for(source: int, whole: Bytes | None) -> Callable[[int], Bytes]:
        return sources.literal_work(source) if whole is None else lambda threads: whole

    works = (work_for(source, whole) for source, _, whole in needed)
    missing = sum(whole is None and sources.literals.get(source) is None for source, _, whole in needed)
    decoded = ordered_map(lambda work: work(threads), works, min(workers, max(missing, 1)))
    out: bytearray = native("support.blank").blank(end - start)
    for (source, extents, whole), data in zip(needed, decoded, strict=True):
        native("distant.extents").scatter(extents, data, out)
        if whole is None:
            sources.keep_literals(source, data)
    return out
