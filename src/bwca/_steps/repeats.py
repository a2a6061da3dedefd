"""Long repeats: cheaper to copy than to sort."""

from __future__ import annotations

from bwca._buffers import Bytes
from bwca._steps.job import Encoded, Job

LEAST_BY_EFFORT = (128, 512, 512)
"""Shorter repeats save more time, but the sort would have coded them in fewer bytes."""


class _Repeats:
    def encode(self, data: Bytes, job: Job) -> Encoded | None:
        found = job.kernel("repeats").remove_repeats(data, LEAST_BY_EFFORT[job.effort])
        if job.picky and (found is None or len(found[1]) > len(data) - len(data) // 256):
            return None
        tokens, literals = found or (b"", data)
        return tokens, [literals]

    def decode(self, side: Bytes, streams: list[Bytes], size: int, job: Job) -> Bytes:
        text: Bytes = job.kernel("repeats").restore_repeats(side, streams[0], size)
        return text


REPEATS = _Repeats()
