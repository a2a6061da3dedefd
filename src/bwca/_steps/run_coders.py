"""The three coders for a transformed block. Each cuts it into segments that are coded on their own."""

from __future__ import annotations

from typing import NamedTuple

from bwca._buffers import Bytes
from bwca._errors import CorruptError
from bwca._steps.job import Encoded, Job
from bwca._varint import Cursor, varints

LEAST_SEGMENT = 1 << 16


def _cut(data: Bytes, count: int) -> list[memoryview]:
    view = memoryview(data)
    return [view[len(view) * k // count : len(view) * (k + 1) // count] for k in range(count)]


class _RunCoder(NamedTuple):
    module: str
    pair_size: int
    """A pair of segments covers up to this many bytes. Each segment has to learn its model anew."""

    def encode(self, data: Bytes, job: Job) -> Encoded:
        kernel = job.kernel(self.module)
        count = 2 * -(-len(data) // self.pair_size) if len(data) > 1 << 20 else 1
        segments = job.map(lambda plain: kernel.encode(plain) or plain, _cut(data, count))
        return varints(*map(len, segments[:-1])), [b"".join(segments)]

    def decode(self, side: Bytes, streams: list[Bytes], size: int, job: Job) -> Bytes:
        out: bytearray = job.kernel("blank").blank(size)
        if not side:
            self._restore(streams[0], out, job)
            return out
        lengths, stream = Cursor(side, "the list of segments"), Cursor(streams[0], "the coded block")
        segments = []
        while lengths.position < len(side):
            segments.append(stream.take(lengths.varint()))
            if len(segments) >= size // LEAST_SEGMENT:
                raise CorruptError("the block has too many segments")
        segments.append(stream.rest())
        parts = _cut(out, len(segments))
        job.map(lambda k: self._restore(segments[k], parts[k], job), range(len(segments)))
        return out

    def _restore(self, coded: Bytes, plain: memoryview | bytearray, job: Job) -> None:
        if len(coded) == len(plain):  # coding would have saved nothing
            plain[:] = coded
        else:
            job.kernel(self.module).decode(coded, plain)


QUICK = _RunCoder("quick_coder", 1 << 22)
RUNS = _RunCoder("run_coder", 1 << 22)
MIX = _RunCoder("mix_coder", 1 << 24)
