# Prefix doubling for a whole text of bytes. A radix pass sorts the suffixes by as many symbols as fit a word,
# each packed into the fewest bits, and the rounds go on from there. With the result it takes 16.2 bytes a byte.

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from bwca._kernels.primitives cimport prefetch_write, top_bit
from bwca._kernels.sort_doubling cimport Groups, double_until_sorted, new_groups, write_ranks
from bwca._kernels.sort_lms cimport count_symbols
from bwca._kernels.sort_space cimport Room, counts_to_starts, set_bits, take, take_bitmap, take_zeros
from bwca._kernels.sort_words cimport sort_words

cdef enum:
    BUCKET_BITS = 16

cdef struct Packing:
    uint32_t codes[256]
    # The last byte has a code of its own, just below that of its equals. So no suffix ties at its end.
    uint32_t last_code
    int bits


cdef inline Py_ssize_t room_for_doubling(Py_ssize_t size) noexcept nogil:
    return 12 * size + size // 8 + 4 * min(2 * size, 1 << BUCKET_BITS) + 4096


cdef inline void choose_codes(const uint8_t *text, Py_ssize_t size, Packing *packing) noexcept nogil:
    cdef uint32_t code = 0, present
    cdef int byte
    memset(packing.codes, 0, sizeof(packing.codes))
    count_symbols(text, size - 1, packing.codes)
    for byte in range(256):
        if byte == text[size - 1]:
            packing.last_code = code
            code += 1
        present = packing.codes[byte] > 0
        packing.codes[byte] = code
        code += present
    packing.bits = top_bit((code - 1) | 1) + 1


cdef inline void sort_by_doubling(
    const uint8_t *text, Py_ssize_t size, uint32_t *order, Room room
) noexcept nogil:
    """The suffix array of a text that is not empty, given room_for_doubling."""
    cdef Packing packing
    choose_codes(text, size, &packing)
    cdef int bits = packing.bits, position_bits = top_bit(size) + 1
    cdef int bucket_bits = min(position_bits, <int>BUCKET_BITS)
    cdef Py_ssize_t depth = (64 - position_bits + bucket_bits) // bits, start, bucket, slot = 0, stop
    cdef uint64_t *ties = take_bitmap(&room, size)
    cdef uint32_t *heads = take_zeros(&room, 1 << bucket_bits)
    cdef uint32_t *ranks = <uint32_t *>take(&room, 4 * size + 4)
    cdef uint64_t *words = <uint64_t *>room.start
    cdef uint64_t prefix = 0, position_mask = (<uint64_t>1 << position_bits) - 1
    cdef uint64_t kept = ~<uint64_t>0 << (64 - bits * depth)

    for start in range(size - 1, -1, -1):
        prefix = with_symbol(&packing, text, size, start, prefix)
        heads[prefix >> (64 - bucket_bits)] += 1
    counts_to_starts(heads, 1 << bucket_bits)
    prefix = 0
    for start in range(size - 1, -1, -1):
        prefix = with_symbol(&packing, text, size, start, prefix)
        bucket = prefix >> (64 - bucket_bits)
        words[heads[bucket]] = (prefix & kept) << bucket_bits | start
        prefetch_write(words + heads[bucket] + 8)
        heads[bucket] += 1

    for bucket in range(1 << bucket_bits):
        stop = heads[bucket]
        sort_large(words + slot, stop - slot, <uint64_t *>ranks, (size + 1) // 2, position_bits)
        while slot < stop:
            order[slot] = words[slot] & position_mask
            ties[slot >> 6] |= <uint64_t>(slot + 1 < stop and words[slot] ^ words[slot + 1] <= position_mask) << (slot & 63)
            slot += 1
    cdef Groups groups = new_groups(size, order, ties, ranks, room)
    write_ranks(&groups, 0, size)
    double_until_sorted(&groups, depth)


cdef inline uint64_t with_symbol(
    const Packing *packing, const uint8_t *text, Py_ssize_t size, Py_ssize_t start, uint64_t following
) noexcept nogil:
    """The packed prefix at `start`, in the top bits, from that of the next suffix."""
    cdef uint64_t code = packing.codes[text[start]] if start + 1 < size else packing.last_code
    return code << (64 - packing.bits) | following >> packing.bits


cdef inline void sort_large(
    uint64_t *words, Py_ssize_t count, uint64_t *spare, Py_ssize_t capacity, int low_bits
) noexcept nogil:
    """sort_words for up to twice the capacity of `spare`: sort two halves and merge them."""
    cdef Py_ssize_t half = count // 2, left = 0, right = half, i
    if count <= capacity:
        sort_words(words, count, spare, low_bits)
        return
    sort_words(words, half, spare, low_bits)
    sort_words(words + half, count - half, spare, low_bits)
    for i in range(half):
        spare[i] = words[i]
    while left < half:
        if right < count and words[right] < spare[left]:
            words[left + right - half] = words[right]
            right += 1
        else:
            words[left + right - half] = spare[left]
            left += 1
