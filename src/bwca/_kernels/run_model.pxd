# The adaptive model of the run coder. A distribution over 16 classes is one vector: lanes 0 to 14 hold
# running totals out of 32768, and lane 15 holds the learning rate. The update that moves the
# totals also wears the rate down to its floor, about as 1/n, so a new context learns fast and an old one
# is steady.

from libc.stdint cimport int16_t, uint8_t, uint32_t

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


cdef enum:
    FIRST_BOOST = 5000
    SLOW = 0  # floors of the learning rate: 500, 1000 and 2000 out of 65536
    MEDIUM = 1
    FAST = 2


cdef struct Totals:
    int16_t lane[16]


cdef struct Outcome:
    # All that follows from a class, in one place. It is 128 bytes.
    Totals target[3]  # where an update pulls the totals, by rate; it leaves each class a share of at least 1
    uint32_t first
    uint32_t bits
    uint32_t habit  # what it adds to half a habit
    uint32_t grade
    uint32_t padding[4]


cdef struct Symbol:
    Totals rank
    Totals length


cdef struct Model:
    # Tables are indexed by sums of the offsets below, in steps of 8 bytes: an address scales that for free.
    Totals last_lane
    Totals padding
    Outcome rank_outcomes[16]
    Outcome length_outcomes[16]
    Symbol by_symbol[256]
    Totals rank_by_habit[64]
    Totals rank_by_recent[64]
    Totals length_by_habit[64]
    Totals length_by_recent[64]
    uint8_t rank_habit[256]  # for each symbol, a moving average of its rank classes, in sixteenths
    uint8_t length_habit[256]
    uint8_t fine[256]  # offsets for a habit: its class,
    uint8_t usual_rank[256]  # and its grade, as the highest of three digits in base 4
    uint8_t usual_length[256]  # or as the middle one
    Classes ranks
    Classes lengths


cdef struct History:
    # Grades of the last runs, as offsets: the lowest of three digits in base 4.
    size_t rank
    size_t rank_before
    size_t length


cdef struct Habits:
    size_t rank
    size_t length


cdef struct Contexts:
    Totals *habit
    Totals *symbol
    Totals *recent


cdef inline Totals *entry(Totals *table, size_t offset) noexcept nogil:
    return <Totals *>(<char *>table + 8 * offset)


cdef inline void fill(Totals *table, int count, int step, Totals start, int speed) noexcept nogil:
    cdef int k
    start.lane[15] = FIRST_BOOST + (500 << speed)
    for k in range(count):
        table[k * step] = start


cdef inline void fill_outcome(Outcome *outcome, const Classes *classes, int chosen) noexcept nogil:
    cdef int speed, lane
    for speed in range(3):
        for lane in range(15):
            outcome.target[speed].lane[lane] = lane + 1 + (32751 if lane >= chosen else 0)
        outcome.target[speed].lane[15] = 500 << speed
    outcome.first, outcome.bits = classes.first[chosen], classes.bits[chosen]


cdef inline void start_model(Model *model, Depth *depth) noexcept nogil:
    cdef Totals ranks, lengths
    cdef int k
    ranks.lane = [
        5600, 9400, 12200, 14400, 16200, 17700, 19000, 21200,
        22900, 25500, 28600, 30300, 31800, 32300, 32650, 0,
    ]
    lengths.lane = [
        21000, 26400, 28700, 29900, 30600, 31100, 31600, 32100,
        32330, 32530, 32620, 32700, 32735, 32750, 32758, 0,
    ]
    fill_classes(&model.ranks, b"0000000112334467")
    fill_length_classes(&model.lengths)
    for k in range(16):
        model.last_lane.lane[k] = 32767 if k == 15 else 0
        fill_outcome(&model.rank_outcomes[k], &model.ranks, k)
        fill_outcome(&model.length_outcomes[k], &model.lengths, k)
        model.rank_outcomes[k].habit = 8 * k + 4
        model.length_outcomes[k].habit = min(16 * k + 4, 128)
        model.rank_outcomes[k].grade = 4 * ((k >= 1) + (k >= 3) + (k >= 7))
        model.length_outcomes[k].grade = 4 * ((k >= 1) + (k >= 2) + (k >= 5))
    for k in range(256):
        model.rank_habit[k], model.length_habit[k] = 128, 0
        model.fine[k] = 4 * (k >> 4)
        model.usual_rank[k] = 64 * ((k >= 16) + (k >= 48) + (k >= 112))
        model.usual_length[k] = 16 * ((k >= 16) + (k >= 48) + (k >= 128))
    fill(model.rank_by_habit, 64, 1, ranks, SLOW)
    fill(model.length_by_habit, 64, 1, lengths, SLOW)
    if Depth is ThreeContexts:
        fill(model.rank_by_recent, 64, 1, ranks, MEDIUM)
        fill(model.length_by_recent, 64, 1, lengths, SLOW)
        fill(<Totals *>model.by_symbol, 256, 2, ranks, FAST)
        fill(<Totals *>model.by_symbol + 1, 256, 2, lengths, MEDIUM)


cdef inline Habits habits_of(const Model *model, size_t symbol) noexcept nogil:
    return Habits(model.rank_habit[symbol], model.length_habit[symbol])


cdef inline Contexts rank_contexts(
    Model *model, History history, Habits habits, size_t symbol, Depth *depth
) noexcept nogil:
    cdef Contexts chosen
    if Depth is OneContext:
        chosen.habit = chosen.symbol = chosen.recent = entry(model.rank_by_habit, model.fine[habits.rank])
    else:
        chosen.habit = entry(model.rank_by_habit, history.rank_before + <size_t>4 * model.fine[habits.rank])
        chosen.symbol = &model.by_symbol[symbol].rank
        chosen.recent = entry(
            model.rank_by_recent,
            history.rank + model.usual_rank[habits.rank] + model.usual_length[habits.length]
        )
    return chosen


cdef inline Contexts length_contexts(
    Model *model, History history, Habits habits, size_t symbol, Depth *depth
) noexcept nogil:
    """`history` includes this run's rank."""
    cdef Contexts chosen
    chosen.habit = entry(
        model.length_by_habit, <size_t>model.usual_rank[habits.rank] + model.fine[habits.length]
    )
    if Depth is OneContext:
        chosen.symbol = chosen.recent = chosen.habit
    else:
        chosen.symbol = &model.by_symbol[symbol].length
        chosen.recent = entry(
            model.length_by_recent, 16 * history.length + model.usual_length[habits.length] + history.rank
        )
    return chosen


cdef inline words16 predict(Model *model, Contexts chosen, Depth *depth) noexcept nogil:
    """The upper bounds of all 16 classes."""
    cdef words16 totals = w_load(chosen.habit)
    if Depth is ThreeContexts:
        totals = w_average_unsigned(w_average_unsigned(totals, w_load(chosen.recent)), w_load(chosen.symbol))
    return w_or(totals, w_load(&model.last_lane))


cdef inline void pull(Totals *totals, const Totals *target) noexcept nogil:
    cdef words16 old = w_load(totals)
    w_store(totals, w_add(old, w_multiply_high(w_sub(w_load(target), old), w_splat(totals.lane[15]))))


cdef inline void learn_rank(
    Contexts chosen, const Outcome *outcome, History *history, Depth *depth
) noexcept nogil:
    pull(chosen.habit, &outcome.target[SLOW])
    if Depth is ThreeContexts:
        pull(chosen.recent, &outcome.target[MEDIUM])
        pull(chosen.symbol, &outcome.target[FAST])
        history.rank_before, history.rank = history.rank, outcome.grade


cdef inline void learn_length(
    Contexts chosen, const Outcome *outcome, History *history, Depth *depth
) noexcept nogil:
    pull(chosen.habit, &outcome.target[SLOW])
    if Depth is ThreeContexts:
        pull(chosen.recent, &outcome.target[SLOW])
        pull(chosen.symbol, &outcome.target[MEDIUM])
        history.length = outcome.grade


cdef inline uint8_t next_habit(size_t habit, const Outcome *outcome) noexcept nogil:
    return <uint8_t>((habit >> 1) + outcome.habit)
