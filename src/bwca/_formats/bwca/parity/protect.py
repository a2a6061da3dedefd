"""Frames a stream's blocks, and puts parity among them.

A short last group could not outlast a long run of damage. So a group is coded only once another as large has
followed it, and the last takes all that is left. The asides before it are themselves part of later groups.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from bwca._base.buffers import Bytes
from bwca._formats.bwca import frames
from bwca._formats.bwca.frames import LAST, Framer, Summary
from bwca._formats.bwca.options import WHOLE
from bwca._formats.bwca.parity.geometry import choose
from bwca._formats.bwca.parity.packets import Group, aside_for, checksums_of, group_checksum
from bwca._pipeline.job import Engine

GROUP_SIZE = 20 << 20
"""At 2%, a group of 15 MiB outlasts a run of 256 KiB."""

_Chain = tuple["_Chain", Bytes] | None
"""Pieces, the newest outermost. It can be added to while the older chain stays as it is."""


def _in_order(chain: _Chain) -> deque[Bytes]:
    pieces: deque[Bytes] = deque()
    while chain:
        chain, piece = chain
        pieces.appendleft(piece)
    return pieces


def _take(pieces: deque[Bytes], count: int) -> list[Bytes]:
    taken: list[Bytes] = []
    while count:
        piece = pieces.popleft()
        if len(piece) > count:
            pieces.appendleft(memoryview(piece)[count:])
            piece = memoryview(piece)[:count]
        taken.append(piece)
        count -= len(piece)
    return taken


class Protector(NamedTuple):
    """A Framing."""

    framer: Framer
    share: int
    """The parity's part of the rest of the stream, out of WHOLE."""
    kernel: Engine
    waiting: _Chain = None
    """What has been written, and is in no group yet."""
    start: int = 0
    end: int = 0
    """Of those bytes, in the stream."""
    spent: int = 0
    """The bytes in the asides so far."""

    def frame(
        self, summary: Summary, payload: Bytes, asides: bytes = b""
    ) -> tuple[Protector, tuple[Bytes, ...]]:
        framer, is_last = self.framer.copy(), summary.kind == LAST
        before, after = framer.frame(summary)
        pieces: list[Bytes] = [before, payload]
        if framer.final:  # the tail must wait for the asides
            pieces += after.removesuffix(frames.tail(framer.final)), asides
        state = self._replace(framer=framer)._add(pieces)
        if not (is_last or state.end - state.start >= 2 * GROUP_SIZE):
            return state, tuple(pieces)
        waiting = _in_order(state.waiting)
        final_frame = framer.final.frame_length + len(asides) if framer.final else 0
        while state.end - state.start >= 2 * GROUP_SIZE:
            # The group holds earlier asides, which must not earn parity of their own.
            aside = state._aside(waiting, GROUP_SIZE, GROUP_SIZE * self.share // (WHOLE + self.share), 0)
            state = state._add([aside])._replace(start=state.start + GROUP_SIZE)
            state = state._replace(spent=state.spent + len(aside))
            waiting.append(aside)
            pieces.append(aside)
            if is_last:
                final_frame += len(aside)
            else:
                framer.add_aside(len(aside))
        if is_last:
            budget = (state.end - state.spent) * self.share // WHOLE - state.spent
            pieces.append(state._aside(waiting, state.end - state.start, budget, final_frame))
        return state._replace(waiting=None, end=state.start)._add(list(waiting)), tuple(pieces)

    def _add(self, pieces: list[Bytes]) -> Protector:
        waiting = self.waiting
        for piece in pieces:
            waiting = waiting, piece
        return self._replace(waiting=waiting, end=self.end + sum(map(len, pieces)))

    def _aside(self, waiting: deque[Bytes], length: int, budget: int, final_frame: int) -> bytes:
        """For the first `length` bytes of `waiting`, which it removes."""
        geometry = choose(self.start, length, budget, is_last=bool(final_frame))
        filling = -(geometry.lead + length) % geometry.shard_size
        padded = b"".join([bytes(geometry.lead), *_take(waiting, length), bytes(filling)])
        checksums = checksums_of(padded, geometry.shard_size)
        group = Group(self.start, geometry, self.end, final_frame, group_checksum(checksums))
        return aside_for(group, padded, checksums, self.kernel)
