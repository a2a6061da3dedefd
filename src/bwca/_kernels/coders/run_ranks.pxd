# Runs as ranks and lengths, for the coders `quick`, `runs` and `tally`.
#
# The ranks are those of QLFC (quantised local frequency coding; Ghido, 2004), as libbsc has them:
# move-to-front from the end backwards. So a run's rank is how many other symbols appear before its own symbol
# returns. The decoder keeps the symbols in the order in which they will next appear, and so knows a run's
# symbol before it reads anything. The best context is then that symbol's moving averages of its classes.

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from bwca._kernels.coders.run_parts cimport ENDS_SLACK, RUN_BATCH, Classes, fill_classes, find_run_ends
from bwca._kernels.support.memory cimport aligned, new_bytes
from bwca._kernels.support.primitives cimport (
    b_down, b_first4, b_load, b_select, b_shuffle, b_splat, b_store, bytes16, likely, top_bit, unlikely,
    w_load, w_store, words16,
)
from bwca._kernels.support.recency cimport USES, Recency, end_batch, start_recency, use

cdef enum:
    CHUNK = 1 << 15  # runs
    LONG_RUN = 521  # the first length of the last class
    FIRST_FAR_RANK = 14  # a class starts here in every set
    INITIAL_RANK_AVERAGE = 128
    CLASS_SETS = 3
    LONGEST_HEADER = 1 + 256 + 1  # the count of symbols less one, the symbols in order, and the class set
    SAMPLE_BITS = 15  # about 2 ** 15 ranks decide on the class set


cdef inline void fill_run_classes(Classes *ranks, Classes *lengths, int class_set) noexcept nogil:
    """Ranks within a class should be about equally common. The sets suit text, decimal and hex digits."""
    cdef const char **widths = [b"0000011233355566", b"0000000001123468", b"0000011211234567"]
    fill_classes(ranks, widths[class_set])
    fill_classes(lengths, b"0000111123456780")


cdef inline int rank_average_gain(int chosen) noexcept nogil:
    """A moving average is a byte. With each run of its symbol it loses a quarter, and gains this much."""
    return 4 * chosen + 2


cdef inline int length_average_gain(int chosen) noexcept nogil:
    return min(8 * chosen + 2, 63)


cdef struct Run:
    uint8_t symbol
    uint8_t rank
    uint16_t length  # at most LONG_RUN


cdef struct Runs:
    Run *each
    Py_ssize_t count
    uint32_t *excesses  # how much longer each run of LONG_RUN really is
    int class_set
    uint8_t header[LONGEST_HEADER]
    Py_ssize_t header_size


cdef inline bytes reserve_runs(Runs *runs, Py_ssize_t size):
    """The owner of the memory that list_runs needs."""
    cdef bytes memory = new_bytes(sizeof(Run) * size + 4 * (size // LONG_RUN) + 64)
    runs.each = <Run *>aligned(memory)
    runs.excesses = <uint32_t *>(runs.each + size)
    return memory


cdef inline void list_runs(const uint8_t *data, Py_ssize_t size, Runs *runs) noexcept nogil:
    """Find the runs, their ranks and the header of a segment."""
    cdef uint32_t ends[RUN_BATCH + ENDS_SLACK]
    cdef Run *latest[256]
    cdef uint32_t *excess = runs.excesses
    cdef Run *run = runs.each
    cdef size_t start = 0, length
    cdef Py_ssize_t k, symbol, unused = 256
    memset(latest, 0, sizeof(latest))
    while start < <size_t>size:
        for k in range(find_run_ends(data, start, size, ends, RUN_BATCH)):
            symbol, length = data[start], ends[k] - start
            start += length
            if unlikely(length >= LONG_RUN):
                excess[0], length = <uint32_t>(length - LONG_RUN), LONG_RUN
                excess += 1
            latest[symbol] = run
            run[0] = Run(<uint8_t>symbol, 1, <uint16_t>length)
            run += 1
    runs.count, runs.header_size = run - runs.each, 1
    for symbol in range(256):  # the latest first, so that a last run's rank is as low as it can be
        if latest[symbol]:
            k = runs.header_size
            while k > 1 and latest[runs.header[k - 1]] < latest[symbol]:
                runs.header[k] = runs.header[k - 1]
                k -= 1
            runs.header[k] = <uint8_t>symbol
            runs.header_size += 1
        else:
            runs.header[unused] = <uint8_t>symbol
            unused -= 1
    runs.header[0] = <uint8_t>(runs.header_size - 2)
    rank_runs(runs.each, runs.count, runs.header + 1)
    runs.each[runs.count - 1].rank = 1
    runs.class_set = best_class_set(runs.each, runs.count)
    runs.header[runs.header_size] = <uint8_t>runs.class_set
    runs.header_size += 1


cdef inline int64_t log256(uint64_t count) noexcept nogil:
    """256 log2(count), for a count below 2 ** 31. Each squaring gives one more bit."""
    cdef int64_t result = top_bit(count)
    cdef int _bit
    count <<= 30 - result
    for _bit in range(8):
        count = count * count >> 30
        result = 2 * result + <int64_t>(count >> 31)
        count >>= count >> 31
    return result


cdef inline int best_class_set(const Run *runs, Py_ssize_t count) noexcept nogil:
    """The set in which a sample of the ranks has the least entropy, extra bits included."""
    cdef uint32_t counts[256]
    cdef int64_t totals[16]
    cdef int64_t cost, least = 0
    cdef Classes ranks, lengths
    cdef Py_ssize_t run = 0
    cdef int class_set, k, best = 0
    memset(counts, 0, sizeof(counts))
    while run < count:
        counts[runs[run].rank] += 1
        run += (count >> SAMPLE_BITS) | 1
    for class_set in range(<int>CLASS_SETS):
        fill_run_classes(&ranks, &lengths, class_set)
        memset(totals, 0, sizeof(totals))
        for k in range(1, 256):
            totals[ranks.of_value[k]] += counts[k]
        cost = 0
        for k in range(16):
            cost += totals[k] * (256 * ranks.bits[k] - log256(totals[k])) if totals[k] else 0
        if not class_set or cost < least:
            best, least = class_set, cost
    return best


cdef inline void rank_runs(Run *runs, size_t count, uint8_t *order) noexcept nogil:
    """Move-to-front from the last run to the first, in a list of all 256 bytes."""
    cdef Recency recency
    cdef Run *last
    cdef size_t batch, k
    start_recency(&recency, order)
    while count:
        batch, last = min(count, <size_t>USES), runs + count - 1
        for k in range(batch):
            use(&recency, k, (last - k).symbol)
        end_batch(&recency, batch)
        for k in range(batch):
            (last - k).rank = <uint8_t>recency.ranks[k]
        count -= batch
    for k in range(256):
        order[255 - recency.time_of[k]] = <uint8_t>k


cdef struct RankList:
    # The decoder's symbols, in the order of their next runs.
    uint8_t shuffles[FIRST_FAR_RANK][16]  # which move the first symbol to each rank
    uint8_t last_near[16]  # a mask for the lane of the last near rank
    uint8_t order[CHUNK + 512]


cdef struct Front:
    # Within a chunk, the symbols of the near ranks stay in a vector, and the others slide along `order`.
    bytes16 first
    uint8_t *others
    size_t rank  # of the first symbol, whose run has been read but which has not moved yet
    size_t symbol  # of the next run: the second, so it need not wait for that rank


cdef inline void start_rank_list(RankList *rank_list, const uint8_t *order, size_t count) noexcept nogil:
    cdef int rank, lane
    memset(rank_list.order, 0, 512)
    memcpy(rank_list.order, order, count)
    for lane in range(16):
        rank_list.last_near[lane] = 255 if lane == FIRST_FAR_RANK - 1 else 0
        for rank in range(FIRST_FAR_RANK):
            rank_list.shuffles[rank][lane] = 0 if lane == rank else lane + (lane < rank)


cdef inline Front start_chunk(RankList *rank_list) noexcept nogil:
    cdef Front front
    front.first, front.others = b_load(rank_list.order), &rank_list.order[<int>FIRST_FAR_RANK]
    front.rank, front.symbol = 0, rank_list.order[0]
    return front


cdef inline void reinsert_far(const RankList *rank_list, Front *front, size_t rank) noexcept nogil:
    """Moving 256 bytes out of the way, needed or not, is quicker than a loop whose end is mispredicted."""
    cdef uint8_t symbol = <uint8_t>b_first4(front.first)
    cdef uint8_t *place = front.others + 1 + min(rank, <size_t>255) - FIRST_FAR_RANK
    cdef words16 moved[8]
    cdef int k
    front.first = b_select(b_load(rank_list.last_near), b_splat(front.others[0]), b_down(front.first))
    front.others += 1
    for k in range(8):
        moved[k] = w_load(place + 32 * k)
    for k in range(8):
        w_store(place + 32 * k + 1, moved[k])
    place[0] = symbol


cdef inline void reinsert(const RankList *rank_list, Front *front) noexcept nogil:
    if likely(front.rank < FIRST_FAR_RANK):
        front.first = b_shuffle(front.first, rank_list.shuffles[front.rank])
    else:
        reinsert_far(rank_list, front, front.rank)


cdef inline void note_rank(const RankList *rank_list, Front *front, size_t rank) noexcept nogil:
    """Of the run just read. Its symbol moves one run later.

    Whether a rank is far is hard to predict. A branch on the rank before is resolved at once, and its cost
    then hides behind the work that is under way.
    """
    reinsert(rank_list, front)
    front.rank, front.symbol = rank, b_first4(front.first) >> 8 & 255


cdef inline void end_chunk(RankList *rank_list, Front front) noexcept nogil:
    cdef uint8_t near[16]
    reinsert(rank_list, &front)
    b_store(near, front.first)
    memmove(rank_list.order + FIRST_FAR_RANK, front.others, 256 - FIRST_FAR_RANK)
    memcpy(rank_list.order, near, FIRST_FAR_RANK)
