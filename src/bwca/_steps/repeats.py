"""Long repeats: cheaper to copy than to sort."""

from __future__ import annotations

from bwca._buffers import Bytes
from bwca._steps.job import Encoded, Job

SHORT = 56
TRIAL_UP_TO = 1 << 20
"""Whether short repeats pay depends on the data. The strongest levels try them on a block up to this size."""


def _cost(found: tuple[bytes, Bytes], job: Job) -> int:
    tokens, literals = found
    column = job.kernel("block_sort").forward(literals, 31, job.sorter)[0]
    return len(tokens) + len(job.kernel("run_coder").encode(column) or column)


class _Repeats:
    def encode(self, data: Bytes, job: Job) -> Encoded | None:
        remove = job.kernel("repeats").remove_repeats
        found = remove(data, job.least_repeat) or (b"", data)
        if job.effort == 2 and len(data) <= TRIAL_UP_TO:
            short = remove(data, SHORT)
            if (
                short
                and len(short[1]) + len(data) // 32 < len(found[1])
                and _cost(short, job) < _cost(found, job)
            ):
                found = short
        tokens, literals = found
        return None if job.picky and len(literals) >= len(data) - len(data) // 256 else (tokens, [literals])

    def decode(self, side: Bytes, streams: list[Bytes], size: int, job: Job) -> Bytes:
        text: Bytes = job.kernel("repeats").restore_repeats(side, streams[0], size)
        return text


REPEATS = _Repeats()
