# The adaptive model of the run coder. A distribution over 16 classes is one vector: lanes 0 to 14 hold
# running totals out of 32768, and lane 15 holds a boost to the learning rate. The update that moves the
# totals also wears the boost down, about as 1/n, so a new context learns fast and an old one is steady.

from libc.stdint cimport int16_t, uint8_t, uint16_t, uint32_t

from bwca._kernels.primitives cimport (
    w_add, w_average_unsigned, w_load, w_multiply_high, w_or, w_splat, w_store, w_sub, words16
)
from bwca._kernels.run_parts cimport Classes, fill_classes, fill_length_classes

# The depth of the model is a type, so that each depth is compiled on its own.
cdef struct OneContext:
    char unused

cdef struct ThreeContexts:
    char unused

ctypedef fused Depth:
    OneContext
    ThreeContexts


cdef struct Totals:
    int16_t lane[16]


cdef struct Model:
    Totals target[16]  # where an update pulls the totals; it leaves each class a share of at least 1
    Totals last_lane
    Totals rank_by_symbol[256]
    Totals rank_by_habit[64]
    Totals rank_by_recent[64]
    Totals length_by_symbol[256]
    Totals length_by_habit[64]
    Totals length_by_recent[64]
    uint8_t rank_habit[256]  # for each symbol, a moving average of its rank classes, in sixteenths
    uint8_t length_habit[256]
    uint8_t rank_grade[16]
    uint8_t length_grade[16]
    uint8_t habit_grade[16]
    Classes ranks
    Classes lengths


cdef struct History:
    size_t ranks  # the grades of the last ranks, two bits each
    size_t length


cdef struct Contexts:
    Totals *habit
    Totals *symbol
    Totals *recent


cdef inline void fill(Totals *table, int count, const int16_t *start) noexcept nogil:
    cdef int k
    for k in range(count):
        w_store(table + k, w_load(start))


cdef inline void start_model(Model *model, Depth *depth) noexcept nogil:
    cdef int16_t *ranks = [
        5600, 9400, 12200, 14400, 16200, 17700, 19000, 21200, 22900, 25500, 28600, 30300, 31800, 32300, 32650, 12000
    ]
    cdef int16_t *lengths = [
        21000, 26400, 28700, 29900, 30600, 31100, 31600, 32100, 32330, 32530, 32620, 32700, 32735, 32750, 32758, 12000
    ]
    cdef int k, lane
    for k in range(16):
        for lane in range(15):
            model.target[k].lane[lane] = lane + 1 + (32751 if lane >= k else 0)
        model.target[k].lane[15] = 0
        model.last_lane.lane[k] = 32767 if k == 15 else 0
        model.rank_grade[k] = (k >= 1) + (k >= 3) + (k >= 7)
        model.length_grade[k] = (k >= 1) + (k >= 2) + (k >= 5)
        model.habit_grade[k] = (k >= 1) + (k >= 3) + (k >= 8)
    for k in range(256):
        model.rank_habit[k] = 128
        model.length_habit[k] = 0
    fill(model.rank_by_habit, 64, ranks)
    fill(model.length_by_habit, 64, lengths)
    if Depth is ThreeContexts:
        fill(model.rank_by_symbol, 256, ranks)
        fill(model.rank_by_recent, 64, ranks)
        fill(model.length_by_symbol, 256, lengths)
        fill(model.length_by_recent, 64, lengths)
    fill_classes(&model.ranks, b"0000000112334467")
    fill_length_classes(&model.lengths)


cdef inline Contexts rank_contexts(Model *model, History history, size_t symbol, Depth *depth) noexcept nogil:
    cdef Contexts chosen
    cdef size_t habit = model.rank_habit[symbol] >> 4
    if Depth is OneContext:
        chosen.habit = chosen.symbol = chosen.recent = model.rank_by_habit + habit
    else:
        chosen.habit = model.rank_by_habit + (history.ranks & 12) * 4 + habit
        chosen.symbol = model.rank_by_symbol + symbol
        chosen.recent = (
            model.rank_by_recent + (history.ranks & 3) * 16 + model.rank_grade[habit] * <size_t>4
            + model.habit_grade[model.length_habit[symbol] >> 4]
        )
    return chosen


cdef inline Contexts length_contexts(Model *model, History history, size_t symbol, Depth *depth) noexcept nogil:
    """`history` includes this run's rank, and the habits do not."""
    cdef Contexts chosen
    cdef size_t habit = model.length_habit[symbol] >> 4
    chosen.habit = model.length_by_habit + model.rank_grade[model.rank_habit[symbol] >> 4] * <size_t>16 + habit
    if Depth is OneContext:
        chosen.symbol = chosen.recent = chosen.habit
    else:
        chosen.symbol = model.length_by_symbol + symbol
        chosen.recent = (
            model.length_by_recent + (history.ranks & 3) * 16 + model.habit_grade[habit] * <size_t>4 + history.length
        )
    return chosen


cdef inline words16 predict(Model *model, Contexts chosen, Depth *depth) noexcept nogil:
    """The upper bounds of all 16 classes."""
    cdef words16 totals = w_load(chosen.habit)
    if Depth is ThreeContexts:
        totals = w_average_unsigned(w_average_unsigned(totals, w_load(chosen.recent)), w_load(chosen.symbol))
    return w_or(totals, w_load(&model.last_lane))


cdef inline void pull(Totals *totals, words16 target, int rate) noexcept nogil:
    cdef words16 old = w_load(totals)
    w_store(totals, w_add(old, w_multiply_high(w_sub(target, old), w_add(w_splat(totals.lane[15]), w_splat(rate)))))


cdef inline void learn_rank(Model *model, Contexts chosen, size_t rank_class, Depth *depth) noexcept nogil:
    cdef words16 target = w_load(model.target + rank_class)
    pull(chosen.habit, target, 500)
    if Depth is ThreeContexts:
        pull(chosen.symbol, target, 2000)
        pull(chosen.recent, target, 1000)


cdef inline void learn_length(Model *model, Contexts chosen, size_t length_class, Depth *depth) noexcept nogil:
    cdef words16 target = w_load(model.target + length_class)
    pull(chosen.habit, target, 500)
    if Depth is ThreeContexts:
        pull(chosen.symbol, target, 1000)
        pull(chosen.recent, target, 500)


cdef inline void learn_habits(Model *model, size_t symbol, size_t rank_class, size_t length_class) noexcept nogil:
    model.rank_habit[symbol] = <uint8_t>((model.rank_habit[symbol] >> 1) + rank_class * 8 + 4)
    model.length_habit[symbol] = <uint8_t>((model.length_habit[symbol] >> 1) + min(length_class * 16 + 4, 128))
