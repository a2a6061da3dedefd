# Shortens a message without changing its CRC-32, in either order of the bits.
#
# The CRC's polynomial divides x^300 + x^155 + x^117 + x^89 + 1, and so also the same with x^128 for x. Hence
# 16 bytes can be dropped from the front of a message if they are added to four later places. That takes only
# XOR, and leaves 300 vectors. Folding by a sparse multiple of the polynomial is the method of Sam Russell's
# Chorba.

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memmove, memset

from bwca._kernels.support.primitives cimport store32, w_load, w_store, w_xor, words16

cdef enum:
    REACH = 300 * 16  # bytes from a dropped vector to the farthest place that it is added to
    BATCH = 2 * REACH  # bytes that are dropped between two moves of the buffer


cdef inline words16 gathered(const uint8_t *data, const uint8_t *dropped) noexcept nogil:
    """Two vectors of the message, with what was added to them. `dropped` is their place in the buffer."""
    cdef words16 near = w_xor(w_load(dropped - 16 * (300 - 155)), w_load(dropped - 16 * (300 - 117)))
    cdef words16 far = w_xor(w_load(dropped - 16 * (300 - 89)), w_load(dropped - REACH))
    return w_xor(w_load(data), w_xor(near, far))


cdef inline void fold(uint32_t first_word, const uint8_t *data, size_t size, uint8_t *out) noexcept nogil:
    """Write the REACH bytes that are left of `data`, with `first_word` added to its first four bytes.

    `size` is a multiple of 16, and at least REACH.
    """
    cdef uint8_t dropped[REACH + BATCH]
    cdef size_t batch, k
    memset(dropped, 0, REACH)
    store32(dropped, first_word)  # from there it reaches the first vector alone
    while size > REACH:
        batch = min(size - REACH, <size_t>BATCH)
        for k in range((batch + 16) // 32):
            w_store(dropped + REACH + 32 * k, gathered(data + 32 * k, dropped + REACH + 32 * k))
        memmove(dropped, dropped + batch, REACH)
        data += batch
        size -= batch
    memset(dropped + REACH, 0, REACH)
    for k in range(REACH // 32):
        w_store(out + 32 * k, gathered(data + 32 * k, dropped + REACH + 32 * k))
