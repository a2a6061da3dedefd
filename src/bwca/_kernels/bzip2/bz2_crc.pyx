"""The CRC-32 of .bz2: zlib's polynomial, taken from the top bit of each byte down.

A long message is first folded into a short one (crc_folding.pxd). The table that finishes it is slicing-by-4.
"""

from libc.stdint cimport uint8_t, uint32_t

from bwca._kernels.support.crc_folding cimport REACH, fold
from bwca._kernels.support.primitives cimport load32, swap32

cdef enum:
    POLYNOMIAL = 0x04C11DB7

cdef uint32_t TABLES[4][256]  # the CRC of a byte and then 0 to 3 zeros; constant once the module is loaded


cdef void fill_tables() noexcept:
    cdef uint32_t byte, value, zeros, _bit
    for byte in range(256):
        value = byte << 24
        for zeros in range(4):
            for _bit in range(8):
                value = value << 1 ^ (value >> 31) * <uint32_t>POLYNOMIAL
            TABLES[zeros][byte] = value


fill_tables()


cdef uint32_t by_table(uint32_t state, const uint8_t *data, size_t size) noexcept nogil:
    cdef size_t k
    for k in range(size // 4):
        state ^= swap32(load32(data + 4 * k))
        state = (
            TABLES[3][state >> 24] ^ TABLES[2][state >> 16 & 255] ^ TABLES[1][state >> 8 & 255]
            ^ TABLES[0][state & 255]
        )
    for k in range(size - size % 4, size):
        state = state << 8 ^ TABLES[0][state >> 24 ^ data[k]]
    return state


def crc(const uint8_t[::1] data not None, uint32_t before=0):
    """The checksum of `data`, or of earlier bytes whose checksum is `before` and then `data`."""
    cdef size_t size = data.shape[0], folded = size - size % 16 if size >= REACH else 0
    cdef uint32_t state = ~before
    cdef uint8_t shorter[REACH]
    with nogil:
        if folded:
            fold(swap32(state), &data[0], folded, shorter)
            state = by_table(0, shorter, REACH)
        if size > folded:
            state = by_table(state, &data[folded], size - folded)
    return <uint32_t>~state
