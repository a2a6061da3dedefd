"""Turns encoded blocks into the pieces of a stream, with parity or without."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from bwca._base.buffers import Bytes
from bwca._formats.bwca.frames import Framer, Summary, tail
from bwca._pipeline.job import Engine, native


class Framing(Protocol):
    """The state of one stream."""

    def frame(
        self, summary: Summary, payload: Bytes, asides: bytes = b""
    ) -> tuple[Framing, tuple[Bytes, ...]]:
        """The next state, and the pieces of the stream for the next block. This state stays valid.

        `asides` come with the last block. They follow the final frame, as a piece of their own.
        """


class _Plain(NamedTuple):
    framer: Framer

    def frame(
        self, summary: Summary, payload: Bytes, asides: bytes = b""
    ) -> tuple[Framing, tuple[Bytes, ...]]:
        framer = self.framer.copy()
        before, after = framer.frame(summary)
        if asides and framer.final:
            index = after.removesuffix(tail(framer.final))
            return _Plain(framer), (before, payload, index, asides, tail(framer.final, len(asides)))
        return _Plain(framer), (before, payload, after) if after else (before, payload)


def new_framing(parity: int, kernel: Engine = native, has_asides: bool = False) -> Framing:
    """`parity` is as in the settings. `has_asides` is for a stream that will have others too."""
    if not parity:
        return _Plain(Framer(has_asides))
    from bwca._formats.bwca.parity.protect import Protector

    return Protector(Framer(has_asides=True), parity, kernel)
