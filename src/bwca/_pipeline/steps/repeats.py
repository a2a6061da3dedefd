"""Repeats: long ones are cheaper to copy than to sort, and predicted ones are cheap to name."""

from __future__ import annotations

from bwca._base.buffers import Bytes
from bwca._errors import CorruptError
from bwca._pipeline.job import Encoded, Job

MIN_TRIAL, MAX_TRIAL = 1 << 17, 1 << 20
"""Whether `lzp` pays depends on the data, so it is tried on a quarter of the block, within these sizes."""
TRIAL_SLICES = 4

# Each is tuned, and means one part in so many.
MIN_REPEATED = 256
"""Of the block, for `repeats` to be worth a pass when decoding."""
MIN_SHORTENING = 64
"""Of the sample's length, for `lzp` to be worth sorting it both ways."""
MIN_SAVING = 250
"""Of the sample's coded size, for `lzp` to be kept."""

ONE_ENTRY_POINT = 31
"""The sort notes an entry point for the inverse every 2 to this power bytes, and a trial needs none."""


class _Repeats:
    def encode(self, data: Bytes, job: Job) -> Encoded | None:
        found = job.kernel("filters.repeats").remove_repeats(data, job.min_repeat, job.min_rare_repeat)
        tokens, literals = found or (b"", data)
        if job.may_decline and len(data) - len(literals) <= len(data) // MIN_REPEATED:
            return None
        return tokens, [literals]

    def decode(self, side: Bytes, streams: list[Bytes], size: int, job: Job) -> Bytes:
        text: Bytes = job.kernel("filters.repeats").restore_repeats(side, streams[0], size)
        return text


def _cost(text: Bytes, job: Job) -> int:
    column = job.kernel("sorting.block_sort").forward(text, ONE_ENTRY_POINT, job.sorter)[0]
    return len(job.kernel("coders.run_coder").encode(column) or column)


def _sample(data: Bytes) -> Bytes:
    size = min(max(len(data) // 4, MIN_TRIAL), MAX_TRIAL)
    if size >= len(data):
        return data
    starts = [(len(data) * (2 * k + 1) - size) // (2 * TRIAL_SLICES) for k in range(TRIAL_SLICES)]
    return b"".join(memoryview(data)[start:][: size // TRIAL_SLICES] for start in starts)


def _gains(before: int, after: int, one_in: int) -> bool:
    return one_in * (before - after) > before


def lzp_pays(data: Bytes, job: Job, samples: bool = True) -> bool:
    """A sample is quicker than all of `data`, but misses the repeats that lie far apart."""
    sample = _sample(data) if samples else data
    shorter = job.kernel("filters.lzp").encode(sample)[1]
    if not _gains(len(sample), len(shorter), MIN_SHORTENING):
        return False
    return _gains(_cost(sample, job), _cost(shorter, job), MIN_SAVING)


class _Lzp:
    def encode(self, data: Bytes, job: Job) -> Encoded | None:
        if job.may_decline and not lzp_pays(data, job):
            return None
        marker, text = job.kernel("filters.lzp").encode(data)
        return bytes([marker]), [text]

    def decode(self, side: Bytes, streams: list[Bytes], size: int, job: Job) -> Bytes:
        if len(side) != 1:
            raise CorruptError("the predicted repeats have no single marker")
        text: Bytes = job.kernel("filters.lzp").decode(streams[0], side[0], size)
        return text


REPEATS = _Repeats()
LZP = _Lzp()
