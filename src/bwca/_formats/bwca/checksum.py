"""The CRC-32 of a block's bytes."""

from zlib import crc32

from bwca._base.buffers import Bytes
from bwca._pipeline.job import Engine, native

MIN_SHORTENED = 1 << 19
"""On less, the kernel does not save the time that it takes to load."""


def checksum_of(data: Bytes, kernel: Engine | None = native) -> int:
    """What `zlib.crc32` gives. With no `kernel`, nothing is imported."""
    return crc32(kernel("support.crc").shorten(data) if kernel and len(data) >= MIN_SHORTENED else data)
