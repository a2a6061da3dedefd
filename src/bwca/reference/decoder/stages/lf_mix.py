"""`lf-mix` and `lf-lanes`. See docs/format-lf-mix.md."""

from __future__ import annotations

from bwca._errors import CorruptError
from bwca.reference.coders import lf_coder
from bwca.reference.decoder.stages import Coded
from bwca.reference.support.buffers import Bytes

MOST_LANES, MOST_ROUNDS = 8, 16


def _counts(coded: Coded) -> list[int]:
    counts: list[int] = []
    while len(counts) < 256:
        counts.append(coded.side.varint(most=coded.size))
        if not counts[-1]:
            counts += [0] * coded.side.varint(most=256 - len(counts))
    return counts


def lf_mix(coded: Coded) -> Bytes:
    if not coded.side.left:
        return coded.stream
    marker, column = coded.side.varint(most=coded.size), bytearray(coded.size)
    lf_coder.decode(coded.stream, [len(coded.stream)], marker, [_counts(coded)], [[coded.size]], map, column)
    return column


def lf_lanes(coded: Coded) -> Bytes:
    if not coded.side.left:
        return coded.stream
    marker, lanes, rounds = (coded.side.varint(most) for most in (coded.size, MOST_LANES, MOST_ROUNDS))
    if lanes < 2 or not rounds:
        raise CorruptError("the column has too few lanes or rounds")
    counts, lengths, code_sizes = [], [], []
    for _ in range(lanes):
        counts.append(_counts(coded))
        lengths.append([coded.side.varint() for _ in range(rounds)])
        code_sizes.append(coded.side.varint())
    column = bytearray(coded.size)
    lf_coder.decode(coded.stream, code_sizes, marker, counts, lengths, map, column)
    return column
