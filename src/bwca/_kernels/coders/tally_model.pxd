# The model of the coder `tally`: one distribution for a run's rank, and one for its length.
#
# Four features of the runs each have three moving averages: a fast and a slow one of the symbol's own runs,
# and a fast one of all runs. Their sums choose the two contexts. Coding a run only counts its classes there,
# and the distributions are made anew from the counts after each batch of runs. That is less work than to
# adapt and mix distributions for every run, as `runs` does, but it takes longer to learn.
# The constants were tuned, and are fixed by the format.

from libc.stdint cimport int16_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from bwca._kernels.coders.ans cimport TOTAL
from bwca._kernels.coders.run_parts cimport Classes
from bwca._kernels.coders.run_ranks cimport fill_run_classes
from bwca._kernels.support.primitives cimport (
    outlined, top_bit, w_add, w_load, w_multiply_high, w_multiply_rounded, w_running_sum, w_shift_left,
    w_splat, w_store, w_sub, words16,
)

cdef enum:
    LEVELS = 16  # of a feature. One gives the row of a context, and another its column.
    LENGTH_COLUMNS = 8  # the last feature stays in the lower half of its range
    FIRST_TOKEN = 0x80  # the averages start as if all runs had had this token

    LEAST_BATCH = 32
    LARGEST_BATCH = 2048
    BATCH_GROWTH = 8  # a batch has one more run for so many that came before it
    COUNT = 4  # what a run adds to the count of its class
    CONTEXT_MEMORY = 5460  # older counts fade to this total
    ROW_MEMORY = 800
    ROW_WEIGHT = 384  # the total with which the counts of a row join those of each of its contexts


cdef struct Context:
    # It is 128 bytes.
    uint16_t ends[16]  # the cumulative frequencies
    uint16_t frequencies[16]
    int16_t recent[16]  # the counts of this batch
    int16_t counts[16]


cdef struct Averages:
    # Each has four lanes, one for each feature. All move together, as one vector.
    uint64_t overall  # it is read only from the averages of all runs
    uint64_t fast  # these two only from those of a symbol
    uint64_t slow
    uint64_t unused


cdef struct Token:
    # All that follows from a class of ranks and a class of lengths. It is 64 bytes.
    Averages gains
    uint64_t bits  # extra ones, of both
    uint32_t rank  # the first of its class
    uint32_t rank_mask
    uint32_t rank_bits
    uint32_t length
    uint64_t length_mask


cdef struct Model:
    Context ranks[LEVELS * LEVELS]
    Context lengths[LENGTH_COLUMNS * LEVELS]
    Token tokens[256]
    Averages by_symbol[256]
    Averages rates  # out of 65536: a quarter for the fast ones, and a 32nd for the slow
    int16_t row_counts[2][LEVELS][16]
    int16_t ramp[16]  # 1 to 16
    Classes rank_classes
    Classes length_classes


cdef inline void add_feature(
    Model *model, int feature, const uint8_t *by_rank, const uint8_t *by_length, const uint8_t *weights
) noexcept nogil:
    """A run's value is the sum of those for its two classes. The three averages add up to under 2 ** 15."""
    cdef int token, kind
    for token in range(256):
        for kind in range(3):
            (<int16_t *>&model.tokens[token].gains)[4 * kind + feature] = (
                (by_rank[token >> 4] + by_length[token & 15]) * weights[kind] >> 1
            )


cdef inline void start_tokens(Model *model) noexcept nogil:
    cdef Classes *ranks = &model.rank_classes
    cdef Classes *lengths = &model.length_classes
    cdef int token, rank, length
    for token in range(256):
        rank, length = token >> 4, token & 15
        model.tokens[token] = Token(
            Averages(0, 0, 0, 0), ranks.bits[rank] + lengths.bits[length], ranks.first[rank],
            (1 << ranks.bits[rank]) - 1, ranks.bits[rank], lengths.first[length],
            (1 << lengths.bits[length]) - 1,
        )
    add_feature(
        model, 0, [2, 2, 0, 2, 4, 11, 16, 22, 30, 29, 29, 33, 45, 51, 61, 61],
        [2, 0, 0, 0, 1, 1, 2, 1, 1, 1, 1, 1, 1, 0, 0, 0], [36, 151, 9],
    )
    add_feature(
        model, 1, [32, 20, 14, 6, 1, 2, 0, 4, 17, 25, 33, 44, 58, 57, 41, 8],
        [0, 1, 3, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5], [59, 88, 14],
    )
    add_feature(
        model, 2, [8, 4, 1, 0, 1, 2, 2, 2, 3, 1, 2, 4, 2, 1, 3, 6],
        [0, 13, 23, 31, 36, 41, 46, 51, 55, 55, 55, 55, 55, 55, 55, 55], [45, 118, 12],
    )
    add_feature(
        model, 3, [0, 7, 12, 16, 18, 20, 22, 23, 26, 30, 33, 36, 36, 37, 37, 38],
        [23, 10, 3, 0, 0, 2, 3, 2, 9, 16, 23, 23, 24, 24, 25, 25], [2, 95, 4],
    )


cdef inline void start_model(Model *model, int class_set) noexcept nogil:
    cdef int k, lane
    memset(model, 0, sizeof(Model))
    fill_run_classes(&model.rank_classes, &model.length_classes, class_set)
    start_tokens(model)
    cdef Averages first = model.tokens[<int>FIRST_TOKEN].gains
    model.rates = Averages(0x4000400040004000ULL, 0x4000400040004000ULL, 0x0800080008000800ULL, 0)
    for k in range(256):
        model.by_symbol[k] = Averages(0, 4 * first.fast, 32 * first.slow, 0)
    for lane in range(16):
        model.ramp[lane] = lane + 1
        model.ranks[0].ends[lane], model.ranks[0].frequencies[lane] = (lane + 1) * TOTAL // 16, TOTAL // 16
    for k in range(LEVELS * LEVELS):
        model.ranks[k] = model.ranks[0]
    for k in range(LENGTH_COLUMNS * LEVELS):
        model.lengths[k] = model.ranks[0]


cdef inline size_t batch_after(size_t runs) noexcept nogil:
    """It is even, so that every batch starts with the first of the two states of rANS."""
    return min(LEAST_BATCH + runs // BATCH_GROWTH & -2, <size_t>LARGEST_BATCH)


cdef inline uint64_t levels_of(const Averages *own, const Averages *of_all) noexcept nogil:
    """The top 16 bits of each half are the offset of a context.

    `of_all` leaves out the run just before, so that a decoder can work on two runs at a time.
    """
    cdef uint64_t levels = (own.fast + own.slow + of_all.overall) & 0x7800780078007800ULL
    return levels + (levels << 12)


cdef inline Context *rank_context(Model *model, uint64_t levels) noexcept nogil:
    return <Context *>(<char *>model.ranks + (<uint32_t>levels >> 16))


cdef inline Context *length_context(Model *model, uint64_t levels) noexcept nogil:
    return <Context *>(<char *>model.lengths + (levels >> 48))


cdef inline words16 next_averages(const Model *model, words16 averages, const Token *token) noexcept nogil:
    return w_add(w_sub(averages, w_multiply_high(averages, w_load(&model.rates))), w_load(&token.gains))


cdef inline uint32_t total_of(words16 counts) noexcept nogil:
    cdef uint16_t sums[16]
    w_store(sums, w_running_sum(counts))
    return sums[15]


cdef inline words16 faded(words16 counts, uint32_t most) noexcept nogil:
    """Scaled down, if they add up to more than `most`."""
    cdef uint32_t total = total_of(counts)
    return w_multiply_rounded(counts, w_splat((TOTAL - 1) * most // max(total, most)))


cdef inline void set_distribution(const Model *model, Context *context, words16 counts) noexcept nogil:
    """Each class gets a frequency of 1, and the rest goes by the counts.

    Their total is below 2 ** 14: a context's memory, a whole batch, and a row's weight.
    """
    cdef uint16_t ends[32]  # from lane 16, after a 0
    cdef uint32_t total = total_of(counts), shift = 13 - top_bit(total)
    cdef uint32_t scale = (TOTAL - 16) * (TOTAL // 4 - 1) // (total << shift)
    cdef words16 sums = w_shift_left(w_running_sum(counts), shift)
    sums = w_multiply_rounded(w_add(sums, sums), w_splat(scale))
    ends[15] = 0
    w_store(ends + 16, w_add(w_add(sums, sums), w_load(model.ramp)))
    ends[31] = TOTAL
    w_store(context.ends, w_load(ends + 16))
    w_store(context.frequencies, w_sub(w_load(ends + 16), w_load(ends + 15)))


cdef inline void renew_row(Model *model, Context *first, size_t columns, int16_t *row) noexcept nogil:
    """A row that had no run in the batch stays as it is."""
    cdef words16 recent = w_splat(0), shared, counts
    cdef Context *context
    cdef size_t column
    for column in range(columns):
        recent = w_add(recent, w_load(first[column * LEVELS].recent))
    if not total_of(recent):
        return
    shared = w_add(faded(w_load(row), ROW_MEMORY), recent)
    w_store(row, shared)
    shared = w_add(faded(shared, ROW_WEIGHT), w_splat(1))
    for column in range(columns):
        context = first + column * LEVELS
        counts = w_add(faded(w_load(context.counts), CONTEXT_MEMORY), w_load(context.recent))
        w_store(context.counts, counts)
        w_store(context.recent, w_splat(0))
        set_distribution(model, context, w_add(counts, shared))


cdef inline outlined end_batch(Model *model) noexcept nogil:
    cdef size_t row
    for row in range(LEVELS):
        renew_row(model, model.ranks + row, LEVELS, model.row_counts[0][row])
        renew_row(model, model.lengths + row, LENGTH_COLUMNS, model.row_counts[1][row])
