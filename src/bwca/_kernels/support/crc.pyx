# build: also for AVX2
"""Does most of the work of zlib's CRC-32, several times as fast as zlib 1.2 does (crc_folding.pxd)."""

from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from bwca._kernels.support.crc_folding cimport REACH, fold
from bwca._kernels.support.memory cimport new_bytes, writable
from bwca._kernels.support.primitives cimport load32, store32


def shorten(const uint8_t[::1] data not None):
    """A message of a few kB for which `zlib.crc32` gives what it gives for `data`."""
    cdef size_t size = data.shape[0], rest = size % 16
    if size < REACH:
        return bytes(data)
    cdef bytes shorter = new_bytes(REACH + rest)
    cdef uint8_t *out = writable(shorter)
    with nogil:
        fold(0xFFFFFFFFU, &data[0], size - rest, out)  # zlib inverts the first four bytes of a message
        store32(out, ~load32(out))
        memcpy(out + REACH, &data[0] + size - rest, rest)
    return shorter
