# Sorts 64-bit words that hold a key above a payload, in time linear in their number.

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from bwca._kernels.primitives cimport top_bit
from bwca._kernels.sort_space cimport counts_to_starts

cdef enum:
    FEW_WORDS = 16
    WIDEST_DIGIT = 10


cdef inline void sort_few(const uint64_t *source, Py_ssize_t count, uint64_t *words) noexcept nogil:
    """Insertion by minimum and maximum, so that no branch depends on a key. `words` may be `source`."""
    cdef Py_ssize_t i, j
    cdef uint64_t word, other
    for i in range(count):
        word = source[i]
        for j in range(i):
            other = words[j]
            words[j] = min(word, other)
            word = max(word, other)
        words[i] = word


cdef inline void sort_words(uint64_t *words, Py_ssize_t count, uint64_t *spare, int low_bits) noexcept nogil:
    """Sort by all but the `low_bits`. Where those ascend among equal keys, they still do afterwards."""
    if count <= FEW_WORDS:
        sort_few(words, count, words)
    else:
        sort_many(words, count, spare, low_bits)


cdef inline void sort_many(uint64_t *words, Py_ssize_t count, uint64_t *spare, int low_bits) noexcept nogil:
    """A radix sort, from the highest bit in which the keys differ."""
    cdef uint32_t heads[1 << WIDEST_DIGIT]
    cdef Py_ssize_t i, j, digit, start = 0, size
    cdef uint64_t word, differences = 0
    for i in range(count):
        differences |= words[i] ^ words[0]
    if not differences >> low_bits:
        return
    cdef int top = top_bit(differences) + 1
    cdef int shift = max(low_bits, top - min(top_bit(count) + 1, <int>WIDEST_DIGIT))
    cdef Py_ssize_t mask = (1 << (top - shift)) - 1
    memset(heads, 0, 4 * (mask + 1))
    for i in range(count):
        heads[words[i] >> shift & mask] += 1
    counts_to_starts(heads, mask + 1)
    for i in range(count):
        word = words[i]
        digit = word >> shift & mask
        spare[heads[digit]] = word
        heads[digit] += 1
    if shift == low_bits:
        memcpy(words, spare, 8 * count)
        return
    cdef uint32_t crowded[1 << WIDEST_DIGIT]
    j = 0
    for digit in range(mask + 1):
        crowded[j] = digit
        j += heads[digit] - start > 1
        start = heads[digit]
    memcpy(words, spare, 8 * count)
    for i in range(j):
        digit = crowded[i]
        start = heads[digit - 1] if digit else 0
        size = heads[digit] - start
        sort_words(words + start, size, spare, low_bits)
