"""The x86 filter. Its side information is one byte: the kinds of displacement that were made absolute."""

from __future__ import annotations

from bwca._buffers import Bytes
from bwca._errors import CorruptError
from bwca._steps.job import Encoded, Job


class _X86:
    def encode(self, data: Bytes, job: Job) -> Encoded | None:
        kernel = job.kernel("x86")
        least = 16 + len(data) // 8192
        kinds = sum(1 << bit for bit, gain in enumerate(kernel.gains(data)) if gain > least)
        if job.picky and not kinds:
            return None
        return bytes([kinds or 1]), [kernel.encode(data, kinds or 1)]

    def decode(self, side: Bytes, streams: list[Bytes], size: int, job: Job) -> Bytes:
        if len(side) != 1 or not 0 < side[0] < 8:
            raise CorruptError("x86 has side information that is not valid")
        code: bytes = job.kernel("x86").decode(streams[0], side[0])
        return code


X86 = _X86()
