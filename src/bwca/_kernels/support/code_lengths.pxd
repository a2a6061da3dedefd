# Length-limited Huffman codes (Huffman, 1952), built by the two-queue method (van Leeuwen, 1976).
#
# With the leaves sorted, merged nodes appear in order of weight, so two queues do the work of a heap. Ties
# go to the leaf, and among leaves to the lower symbol. A tree that is too deep is rebuilt on halved weights,
# as in bzip2.

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

cdef enum:
    MAX_LEAVES = 1024
    LEAF_SHIFT = 16  # a leaf is its weight << LEAF_SHIFT | its symbol, so that it moves as one word
    LEAF_MASK = (1 << LEAF_SHIFT) - 1
    RADIX_BITS = 6
    RADIX = 1 << RADIX_BITS


cdef inline void _sort_by_weight(uint64_t *leaves, int count) noexcept nogil:
    """A radix sort, so leaves of one weight stay in the order of their symbols."""
    cdef uint64_t moved[MAX_LEAVES]
    cdef uint16_t starts[RADIX]
    cdef uint16_t total
    cdef uint64_t all_bits = 0
    cdef int shift = LEAF_SHIFT, i, digit
    for i in range(count):
        all_bits |= leaves[i]
    while all_bits >> shift:
        memset(starts, 0, sizeof(starts))
        for i in range(count):
            starts[(leaves[i] >> shift) % RADIX] += 1
        total = 0
        for digit in range(RADIX):
            starts[digit], total = total, total + starts[digit]
        for i in range(count):
            digit = (leaves[i] >> shift) % RADIX
            moved[starts[digit]] = leaves[i]
            starts[digit] += 1
        memcpy(leaves, moved, count * sizeof(uint64_t))
        shift += RADIX_BITS


cdef inline int _build_tree(const uint64_t *leaves, int count, uint8_t *lengths) noexcept nogil:
    """Set the depth of two or more sorted leaves. Gives the greatest."""
    cdef uint64_t weights[2 * MAX_LEAVES]
    cdef uint16_t parents[2 * MAX_LEAVES]  # a node's parent, and later its depth
    cdef int leaf = 0, merged = count, root = 2 * count - 2, deepest = 0, node, child
    for node in range(count):
        weights[node] = leaves[node] >> LEAF_SHIFT
    for node in range(count, root + 1):
        weights[node] = 0
        for _ in range(2):
            if leaf < count and (merged == node or weights[leaf] <= weights[merged]):
                child = leaf
                leaf += 1
            else:
                child = merged
                merged += 1
            weights[node] += weights[child]
            parents[child] = <uint16_t>node
    parents[root] = 0
    for node in range(root - 1, -1, -1):
        parents[node] = parents[parents[node]] + 1
    for node in range(count):
        lengths[leaves[node] & LEAF_MASK] = <uint8_t>parents[node]
        deepest = max(deepest, parents[node])
    return deepest


cdef inline void code_lengths(const uint32_t *counts, int size, int limit, uint8_t *lengths) noexcept nogil:
    """Unused symbols get 0, and a lone one 1. `size` is at most MAX_LEAVES and at most 1 << limit."""
    cdef uint64_t leaves[MAX_LEAVES]
    cdef uint64_t by_weight[MAX_LEAVES]
    cdef int used = 0, i
    for i in range(size):
        lengths[i] = counts[i] != 0
        if counts[i]:
            leaves[used] = <uint64_t>counts[i] << LEAF_SHIFT | <uint64_t>i
            used += 1
    while used > 1:
        memcpy(by_weight, leaves, used * sizeof(uint64_t))
        _sort_by_weight(by_weight, used)
        if _build_tree(by_weight, used, lengths) <= limit:
            break
        for i in range(used):
            leaves[i] = ((leaves[i] >> LEAF_SHIFT) + 1) >> 1 << LEAF_SHIFT | leaves[i] & LEAF_MASK
