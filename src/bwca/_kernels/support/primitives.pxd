# Declares primitives.h, where each operation has SSE2, AVX2, NEON and plain C forms with the same results.

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t


cdef extern from "primitives.h" nogil:
    const char *VECTOR_NAME
    const uint64_t *POWERS_OF_TEN  # up to the 18th. Cython has no constant arrays of its own.
    const uint32_t *FOUR_DIGITS  # of each number below 10000, one to a byte, the first in the lowest
    bint cpu_has_avx2()
    void advise_huge(void *start, size_t size)  # asks for huge pages
    void populate(void *start, size_t size)  # faults pages in ahead of their first write
    void *first_cache_line(char *start, size_t size)
    void pin_sibling_count(void *view)  # of a memoryview

    # As a return type: void, and never inlined, so that a hot loop has the registers to itself.
    ctypedef void outlined "OUTLINED_VOID"

    bint likely(bint condition)
    bint unlikely(bint condition)
    void prefetch(const void *address)
    void prefetch_write(const void *address)
    int trailing_zeros(uint64_t nonzero)
    int leading_zeros(uint64_t nonzero)
    int top_bit(uint64_t nonzero)
    int count_ones(uint64_t word)
    uint32_t swap32(uint32_t word)
    uint64_t swap64(uint64_t word)

    # Little-endian, at any alignment.
    uint16_t load16(const void *address)
    uint32_t load32(const void *address)
    uint64_t load64(const void *address)
    void store16(void *address, uint16_t word)
    void store32(void *address, uint32_t word)
    void store64(void *address, uint64_t word)

    # Sixteen lanes of unsigned bytes. A comparison gives 255 or 0 in each lane.
    ctypedef struct bytes16:
        pass
    bytes16 b_load(const void *address)
    void b_store(void *address, bytes16 a)
    bytes16 b_splat(uint8_t value)  # in every lane
    bytes16 b_only_first(uint8_t value)  # in lane 0, and zeros elsewhere
    bytes16 b_up(bytes16 a)  # lane i moves to i + 1, and a zero comes in
    bytes16 b_down(bytes16 a)
    uint32_t b_first4(bytes16 a)  # lanes 0 to 3, as a little-endian number
    uint32_t b_mask(bytes16 a)  # bit i is the top bit of lane i
    bytes16 b_select(bytes16 mask, bytes16 where_set, bytes16 where_clear)
    bytes16 b_shuffle(bytes16 a, const uint8_t *order)  # slow where it is emulated: on plain SSE2
    bytes16 b_equal(bytes16 a, bytes16 b)
    bytes16 b_at_most(bytes16 a, bytes16 b)
    bytes16 b_and(bytes16 a, bytes16 b)
    bytes16 b_or(bytes16 a, bytes16 b)
    bytes16 b_xor(bytes16 a, bytes16 b)
    bytes16 b_add(bytes16 a, bytes16 b)
    bytes16 b_sub(bytes16 a, bytes16 b)

    # Sixteen lanes of 16 bits, signed unless the name says otherwise.
    ctypedef struct words16:
        pass
    words16 w_load(const void *address)
    void w_store(void *address, words16 a)
    words16 w_splat(int value)
    int w_first_set(words16 comparison)  # the first lane that is not zero, or 15
    size_t w_first_offset(words16 comparison)  # the same in bytes, as AVX2 gives it
    words16 w_running_sum(words16 a)  # the inclusive prefix sum
    words16 w_logarithm(words16 positive)  # 256 log2(a), with straight lines between the powers of two
    words16 w_add(words16 a, words16 b)
    words16 w_sub(words16 a, words16 b)
    words16 w_add_saturated(words16 a, words16 b)
    words16 w_min(words16 a, words16 b)
    words16 w_max(words16 a, words16 b)
    words16 w_greater(words16 a, words16 b)
    words16 w_and(words16 a, words16 b)
    words16 w_or(words16 a, words16 b)
    words16 w_xor(words16 a, words16 b)
    words16 w_average_unsigned(words16 a, words16 b)
    words16 w_multiply_high(words16 a, words16 b)  # a * b >> 16; in both products, b must not be -32768
    words16 w_multiply_rounded(words16 a, words16 b)  # a * b + 16384 >> 15
    words16 w_shift_left(words16 a, int bits)
    words16 w_shift_right(words16 a, int bits)
