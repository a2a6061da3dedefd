# The ranks of move-to-front, by counting: with no list to search, and so with no branch to mispredict.
#
# Each symbol has the time of its last use. A batch starts with the times 0 to 255 in the order of the list,
# the front last, and its own uses take the times from 256 on. A use's rank is the number of distinct symbols
# since its symbol's last time t. With p(j) for the last time of the symbol of use j, that is 255 - t, plus
# the number of earlier uses j in the batch with p(j) < t. This is the stack distance of Bennett and Kruskal
# (1975), counted in vectors where they use a tree.

from libc.stdint cimport int16_t, uint8_t

from bwca._kernels.support.primitives cimport (
    w_add, w_greater, w_load, w_running_sum, w_splat, w_store, w_sub, words16,
)

cdef enum:
    USES = 128  # in a batch. Tuned: a use costs a comparison for each 32 of them, and 256 / USES renumberings
    TIMES = 256 + USES
    NEVER = 0x7FFF


cdef struct Recency:
    int16_t before[16 + USES]  # 16 times NEVER, and then p(j)
    int16_t ranks[USES]
    int16_t is_last[TIMES]  # 1 for the time of some symbol's last use
    int16_t time_of[256]


cdef inline void start_recency(Recency *recency, const uint8_t *order) noexcept nogil:
    """`order` lists all 256 bytes, the front first."""
    cdef int k
    for k in range(16 + USES):
        recency.before[k] = NEVER
    for k in range(256):
        recency.time_of[order[k]] = 255 - k
    for k in range(TIMES):
        recency.is_last[k] = 1


cdef inline void use(Recency *recency, size_t number, uint8_t symbol) noexcept nogil:
    """`number` counts the uses of the batch."""
    cdef size_t time = recency.time_of[symbol]
    recency.before[16 + number], recency.is_last[time] = <int16_t>time, 0
    recency.time_of[symbol] = <int16_t>(256 + number)


cdef inline void renumber(Recency *recency) noexcept nogil:
    """Bring the times back to 0 to 255, in the same order."""
    cdef int16_t new_time[TIMES]
    cdef int k, total = -1
    for k in range(0, TIMES, 16):
        w_store(new_time + k, w_add(w_running_sum(w_load(recency.is_last + k)), w_splat(total)))
        w_store(recency.is_last + k, w_splat(1))
        total = new_time[k + 15]
    for k in range(256):
        recency.time_of[k] = new_time[recency.time_of[k]]


cdef inline void end_batch(Recency *recency, size_t count) noexcept nogil:
    """Fill `ranks` for the `count` uses of the batch."""
    cdef const int16_t *before = recency.before + 16
    cdef words16 times, even, odd
    cdef Py_ssize_t first, back, k
    for first in range(0, <Py_ssize_t>count, 16):
        times = w_load(before + first)
        even, odd = w_sub(w_splat(255), times), w_splat(0)
        for back in range(0, first + 16, 16):
            for k in range(0, 16, 2):
                even = w_sub(even, w_greater(times, w_load(before + first - back - k - 1)))
                odd = w_sub(odd, w_greater(times, w_load(before + first - back - k - 2)))
        w_store(recency.ranks + first, w_add(even, odd))
    renumber(recency)
