"""The coders for a transformed block. Each cuts it into segments that are coded on their own."""

from __future__ import annotations

from itertools import accumulate, pairwise
from typing import NamedTuple

from bwca._base.buffers import Bytes
from bwca._base.varint import Cursor, varints
from bwca._errors import CorruptError
from bwca._pipeline.job import Encoded, Job

LEAST_SEGMENT = 1 << 16
"""Bytes, on average, since each segment costs a decoder time to set up."""
PIECE = 1 << 14
"""Segments are cut at multiples of this many bytes."""
MAX_UNCUT_RUNS = 1 << 18
"""Up to this many runs stay in one segment."""
LZ77_SEGMENT = 4 << 20
"""Its search seldom finds a copy from further back."""


def changes_in(data: Bytes, job: Job) -> list[int]:
    """How many runs end in each PIECE."""
    changes: list[int] = job.kernel("statistics.run_counts").count_changes(data, PIECE)
    return changes


class _RunCoder(NamedTuple):
    module: str
    runs_per_pair: int
    """A pair of segments has up to this many runs. Each segment has to learn its model anew."""
    decodes_two: bool = False
    """Its kernel decodes two segments together in less time than one after the other."""

    def _cut(self, data: Bytes, job: Job) -> list[Bytes]:
        """Into segments of about equally many runs, which take about equally long."""
        totals = list(accumulate(changes_in(data, job)))
        if totals[-1] <= MAX_UNCUT_RUNS:
            return [data]
        from bisect import bisect_left  # which short inputs need not load

        count = 2 * -(-totals[-1] // self.runs_per_pair)
        cuts = [PIECE * bisect_left(totals, totals[-1] * k // count) for k in range(count)]
        return [memoryview(data)[start:end] for start, end in pairwise([*cuts, len(data)])]

    def encode(self, data: Bytes, job: Job) -> Encoded:
        kernel = job.kernel(self.module)
        if len(data) <= MAX_UNCUT_RUNS:
            return b"", [bytes(kernel.encode(data) or data)]
        parts = self._cut(data, job)
        segments = job.map(lambda plain: kernel.encode(plain) or plain, parts)
        side = [varints(len(plain), len(coded)) for plain, coded in zip(parts, segments, strict=True)]
        return b"".join(side[:-1]), [b"".join(segments) if len(segments) > 1 else segments[0]]

    def decode(self, side: Bytes, streams: list[Bytes], size: int, job: Job) -> Bytes:
        out: bytearray = job.kernel("support.blank").blank(size)
        if not side:
            self._restore(streams[0], out, job)
            return out
        lengths, stream = Cursor(side, "the list of segments"), Cursor(streams[0], "the coded block")
        unfilled, segments = memoryview(out), []
        while lengths.position < len(side):
            plain = lengths.varint(len(unfilled))
            segments.append((stream.take(lengths.varint()), unfilled[:plain]))
            unfilled = unfilled[plain:]
            if len(segments) >= size // LEAST_SEGMENT:
                raise CorruptError("the block has too many segments")
        segments.append((stream.rest(), unfilled))
        each = 2 if self.decodes_two and len(segments) >= 2 * job.threads else 1
        shares = [segments[first : first + each] for first in range(0, len(segments), each)]
        job.map(lambda share: self._restore_share(share, job), shares)
        return out

    def _restore_share(self, segments: list[tuple[memoryview, memoryview]], job: Job) -> None:
        if len(segments) == 2 and all(len(coded) < len(plain) for coded, plain in segments):
            job.kernel(self.module).decode_two(*segments[0], *segments[1])
        else:
            for coded, plain in segments:
                self._restore(coded, plain, job)

    def _restore(self, coded: Bytes, plain: memoryview | bytearray, job: Job) -> None:
        if len(coded) > len(plain):
            raise CorruptError("a segment is longer than what it stands for")
        if len(coded) == len(plain):  # coding would have saved nothing
            plain[:] = coded
        else:
            job.kernel(self.module).decode(coded, plain)


class _Unsorted(_RunCoder):
    """Its stream has no runs to speak of, so it is cut by its length."""

    def _cut(self, data: Bytes, job: Job) -> list[Bytes]:
        count = max(len(data) // LZ77_SEGMENT, 1)
        return [memoryview(data)[len(data) * k // count : len(data) * (k + 1) // count] for k in range(count)]


LZ77, BRIEF = _Unsorted("coders.lz77_coder", 0), _Unsorted("coders.brief_coder", 0)
SWIFT = _RunCoder("coders.swift_coder", 1 << 20)
QUICK = _RunCoder("coders.quick_coder", 1 << 20, decodes_two=True)
RUNS = _RunCoder("coders.run_coder", 1 << 21)
TALLY = _RunCoder("coders.tally_coder", 1 << 21)
SYMBOLS = _RunCoder("coders.symbol_coder", 1 << 21)
MIX = _RunCoder("coders.mix_coder", 1 << 22)
