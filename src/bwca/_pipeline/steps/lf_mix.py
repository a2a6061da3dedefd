"""`lf-mix` and `lf-lanes`: they follow the LF mapping, and so need the column's counts and its marker."""

from bisect import bisect_left
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

from bwca._base.buffers import Bytes
from bwca._base.varint import Cursor, varints
from bwca._errors import CorruptError
from bwca._pipeline.job import Encoded, Job
from bwca._pipeline.steps.run_coders import changes_in
from bwca._pipeline.steps.sorts import index_in

MOST_LANES, MOST_ROUNDS = 8, 16
"""The format's limits. No note passes within a round, so the encoder takes all rounds."""
RUNS_PER_PAIR = 1 << 22
"""A pair of lanes has up to this many runs. Each lane has to learn its model anew."""
CUTS = 1 << 12
"""Pieces end at one of about so many places."""


def _pack_counts(counts: list[int]) -> bytes:
    """A 0 is followed by how many more symbols have no count."""
    packed: list[int] = []
    for occurs, group in groupby(counts, bool):
        same = list(group)
        packed += same if occurs else (0, len(same) - 1)
    return varints(*packed)


def _read_counts(cursor: Cursor, size: int) -> list[int]:
    counts: list[int] = []
    while len(counts) < 256:
        count = cursor.varint(size)
        counts += [count] if count else [0] * (1 + cursor.varint(255 - len(counts)))
    return counts


def _cut(column: Bytes, job: Job) -> list[list[int]]:
    """The lengths of each lane's pieces. All take about equally long."""
    step = len(column) // CUTS + 1
    times = list(accumulate(job.kernel("coders.lf_coder").estimate_work(column, step), initial=0))
    count = MOST_ROUNDS * min(2 + 2 * (sum(changes_in(column, job)) // RUNS_PER_PAIR), MOST_LANES)
    cuts = [min(step * bisect_left(times, times[-1] * k // count), len(column)) for k in range(count)]
    lengths = [end - start for start, end in pairwise([*cuts, len(column)])]
    return [lengths[first : first + MOST_ROUNDS] for first in range(0, count, MOST_ROUNDS)]


class _LfCoder(NamedTuple):
    has_lanes: bool

    def encode(self, data: Bytes, job: Job) -> Encoded:
        kernel, marker = job.kernel("coders.lf_coder"), index_in(job.bwt_side, len(data))
        lengths = _cut(data, job) if self.has_lanes else [[len(data)]]
        lanes = pairwise(accumulate(map(sum, lengths), initial=0))
        counts = job.map(kernel.count_symbols, [memoryview(data)[start:end] for start, end in lanes])
        if not (codes := kernel.encode(data, marker, counts, lengths, job.map)):
            return b"", [data]
        if self.has_lanes:
            side = varints(marker, len(lengths), MOST_ROUNDS) + b"".join(
                _pack_counts(its_counts) + varints(*its_lengths, len(code))
                for its_counts, its_lengths, code in zip(counts, lengths, codes, strict=True)
            )
        else:
            side = varints(marker) + _pack_counts(counts[0])
        coded = b"".join(codes)
        return (side, [coded]) if len(side) + len(coded) < len(data) else (b"", [data])

    def decode(self, side: Bytes, streams: list[Bytes], size: int, job: Job) -> Bytes:
        if not side:
            return streams[0]
        cursor = Cursor(side, "the list of counts")
        marker = cursor.varint(size)
        if self.has_lanes:
            lanes, rounds = cursor.varint(MOST_LANES), cursor.varint(MOST_ROUNDS)
            if lanes < 2 or not rounds:
                raise CorruptError("the column has too few lanes or rounds")
            counts, lengths, code_sizes = [], [], []
            for _ in range(lanes):
                counts.append(_read_counts(cursor, size))
                lengths.append([cursor.varint(size) for _ in range(rounds)])
                code_sizes.append(cursor.varint(len(streams[0])))
        else:
            counts, lengths, code_sizes = [_read_counts(cursor, size)], [[size]], [len(streams[0])]
        cursor.finish()
        out: bytearray = job.kernel("support.blank").blank(size)
        job.kernel("coders.lf_coder").decode(streams[0], code_sizes, marker, counts, lengths, job.map, out)
        return out


LF_MIX, LF_LANES = _LfCoder(has_lanes=False), _LfCoder(has_lanes=True)
