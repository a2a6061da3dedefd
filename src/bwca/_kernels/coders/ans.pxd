# rANS, the range variant of Duda's asymmetric numeral systems (2013), for one of 16 classes and raw bits.
#
# It encodes backwards, so an encoder notes its steps and then puts them in reverse. The state stays between
# 2 ** 24 and 2 ** 32, and moves to or from memory in whole bytes, with no branch.
# `bounds` is scratch space of 32 entries, of which entry 15 is 0: the CDF goes behind that.

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from bwca._kernels.support.primitives cimport (
    leading_zeros, load32, store32, unlikely, w_first_set, w_greater, w_splat, w_store, words16,
)

cdef enum:
    LEAST_STATE = 1 << 24
    TOTAL_BITS = 15
    TOTAL = 1 << TOTAL_BITS  # of the frequencies


cdef struct Step:
    uint16_t start  # the cumulative frequencies below and above the class
    uint16_t end
    uint16_t extra
    uint16_t extra_bits


cdef inline void note_class(Step *step, words16 cdf, uint16_t *bounds, size_t chosen) noexcept nogil:
    w_store(bounds + 16, cdf)
    store32(&step.start, load32(bounds + 15 + chosen))  # and its end


cdef inline uint32_t put(uint32_t state, Step step, uint8_t **cursor) noexcept nogil:
    """Moves the cursor back by up to 3 bytes, and writes to the 4 before it."""
    cdef uint32_t frequency = step.end - step.start, limit = frequency << (32 - TOTAL_BITS - step.extra_bits)
    cdef size_t spilled = <size_t>(state >= limit) + <size_t>(state >> 8 >= limit)
    if unlikely(state >> 16 >= limit):
        spilled = 3
    store32(cursor[0] - 4, <uint32_t>(<uint64_t>state << 32 >> 8 * spilled))
    cursor[0] -= spilled
    state = state >> (8 * spilled) << step.extra_bits | step.extra
    return state + step.start + state // frequency * (<uint32_t>TOTAL - frequency)


cdef inline size_t take_class(uint32_t *state, words16 cdf, uint16_t *bounds) noexcept nogil:
    """The raw bits are then the lowest of the state. Shift them out, and `refill`."""
    cdef uint32_t slot = state[0] & (TOTAL - 1)
    cdef size_t chosen = w_first_set(w_greater(cdf, w_splat(slot)))
    w_store(bounds + 16, cdf)
    cdef uint32_t start = bounds[15 + chosen]
    state[0] = (bounds[16 + chosen] - start) * (state[0] >> TOTAL_BITS) + slot - start
    return chosen


cdef inline uint32_t refill(uint32_t state, const uint8_t **cursor) noexcept nogil:
    """Renormalise. Reads 4 bytes, and uses up to 3."""
    cdef uint32_t bits = leading_zeros(state | 1) & 24
    state = state << bits | (load32(cursor[0]) & ((1U << bits) - 1))
    cursor[0] += bits >> 3
    return state
