"""Long repeats: cheaper to copy than to sort."""

from __future__ import annotations

from bwca._buffers import Bytes
from bwca._steps.job import Encoded, Job

TRIAL = 1 << 20
"""Whether short repeats pay depends on the data. The strongest levels try them on up to this many bytes."""
SHORT = 56
SHORT_IN_A_LONG_BLOCK = 112
"""A sort gains more from the rest of a long block than a sample of it shows."""


def _remove(data: Bytes, least: int, job: Job) -> tuple[bytes, Bytes]:
    return job.kernel("repeats").remove_repeats(data, least) or (b"", data)


def _cost(found: tuple[bytes, Bytes], job: Job) -> int:
    tokens, literals = found
    column = job.kernel("block_sort").forward(literals, 31, job.sorter)[0]
    return len(tokens) + len(job.kernel("run_coder").encode(column) or column)


def _best_least(data: Bytes, job: Job) -> int:
    sample, short = data, SHORT
    if len(data) > TRIAL:
        sample = memoryview(data)[len(data) * 3 // 8 :][: min(len(data) // 4, TRIAL)]
        short = SHORT_IN_A_LONG_BLOCK
    usual, more = _remove(sample, job.least_repeat, job), _remove(sample, short, job)
    pays = len(more[1]) + len(sample) // 32 < len(usual[1]) and _cost(more, job) < _cost(usual, job)
    return short if pays else job.least_repeat


class _Repeats:
    def encode(self, data: Bytes, job: Job) -> Encoded | None:
        tokens, literals = _remove(data, _best_least(data, job) if job.effort == 2 else job.least_repeat, job)
        return None if job.picky and len(literals) >= len(data) - len(data) // 256 else (tokens, [literals])

    def decode(self, side: Bytes, streams: list[Bytes], size: int, job: Job) -> Bytes:
        text: Bytes = job.kernel("repeats").restore_repeats(side, streams[0], size)
        return text


REPEATS = _Repeats()
