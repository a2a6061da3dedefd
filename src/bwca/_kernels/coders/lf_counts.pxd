# What `lf-mix` learns about each symbol: at the end of a run, at the start of one, and in a new bucket.

from libc.stdint cimport int16_t, uint64_t

from bwca._kernels.coders.lf_model cimport (
    ECHO_AT_BOUNDARY, ECHO_IN_RUN, ECHO_PER_CERTAINTY, ECHO_PER_RANK, ECHO_PER_SURPRISE, FAST_LOG_LENGTH_RATE,
    FLAG_PSEUDOCOUNT, HEAVIEST_CLASS, KEPT_BIAS, KEPT_COUNTS, LEAST_TOTAL, LONGEST_RUN, LONGEST_TERM_RATE,
    LONG_TERM, LONG_TERM_BOOST, LONG_TERM_BOOST_FROM, LONG_TERM_RATE, MEDIUM_TERM, MEDIUM_TERM_BOOST,
    MEDIUM_TERM_BOOST_FROM, MEDIUM_TERM_RATE, MOST_TOTAL, ORDER0_TABLES, ORDER1_RATE, RESCALE_LIMIT,
    RUN_WEIGHT, SHORT_TERM, SHORT_TERM_LIMIT, SHORT_TERM_RATE, SLOW_LOG_LENGTH_RATE, SPREAD_COUNTS,
    WEIGHT_PER_CLASS, Model, Run, last_symbol,
)
from bwca._kernels.coders.lf_notes cimport BOUNDARY, echo_at, rows_to_come
from bwca._kernels.coders.mixer cimport Lanes
from bwca._kernels.coders.run_parts cimport quantise, quantise_rank
from bwca._kernels.coders.symbol_ranks cimport lanes_up_to, move_to_front
from bwca._kernels.support.primitives cimport (
    outlined, top_bit, w_add_saturated, w_load, w_shift_right, w_splat, w_store, words16,
)


cdef inline int logarithm(size_t value) noexcept nogil:
    """As w_logarithm gives it."""
    cdef int top = top_bit(value)
    return 256 * (top - 1) + <int>(value << 8 >> top)


cdef inline void add_count(
    int16_t *counts, size_t rows, int16_t *chosen, int *total, int rate, int limit
) noexcept nogil:
    """Adding a fraction of the total makes all older counts decay."""
    cdef int amount = min(max(total[0], <int>LEAST_TOTAL) * rate >> 16, MOST_TOTAL - total[0])
    cdef size_t row
    chosen[0] += amount
    total[0] += amount
    if total[0] > limit:
        total[0] >>= 1
        for row in range(rows):
            w_store(counts + 16 * row, w_shift_right(w_load(counts + 16 * row), 1))


cdef inline void count_run(Model *model, Run run, int strength) noexcept nogil:
    """After a strong boundary the older counts say less, so the rates are boosted for a while."""
    cdef int *rates = [SHORT_TERM_RATE, MEDIUM_TERM_RATE, LONG_TERM_RATE, LONGEST_TERM_RATE]
    cdef int *boosts = [
        0, MEDIUM_TERM_BOOST * (strength - MEDIUM_TERM_BOOST_FROM),
        LONG_TERM_BOOST * (strength - LONG_TERM_BOOST_FROM), 0,
    ]
    cdef int weight = RUN_WEIGHT + WEIGHT_PER_CLASS * min(<int>run.length_class, <int>HEAVIEST_CLASS)
    cdef int j, boost, rate
    for j in range(ORDER0_TABLES):
        boost = max(model.rate_boosts[j], boosts[j])
        rate = rates[j] + boost
        model.rate_boosts[j] = boost - ((boost * rate + 65535) >> 16)
        add_count(
            <int16_t *>&model.counts[j], 17, &model.counts[j].row[0].lane[15], &model.totals[j],
            rate * weight >> 4, SHORT_TERM_LIMIT if j == SHORT_TERM else RESCALE_LIMIT,
        )


cdef inline int echo_as_input(int echo) noexcept nogil:
    if echo >= BOUNDARY:
        return ECHO_AT_BOUNDARY + ECHO_PER_RANK * (echo & 7) + ECHO_PER_SURPRISE * (echo >> 3 & 3)
    return -ECHO_IN_RUN - ECHO_PER_CERTAINTY * (echo >> 2) if echo else 0


cdef inline void end_run(Model *model, Run run, size_t next_row) noexcept nogil:
    cdef size_t symbol = last_symbol(model), length = min(run.length, <size_t>LONGEST_RUN), row
    cdef int strength = max(<int>run.strongest - BOUNDARY + 1, 0), log_length = 8 * logarithm(max(length, 1))
    cdef words16 older = w_splat(<int>length + (1 << (strength >> 1)) - 1)
    count_run(model, run, strength)
    model.fast_log_length[symbol] += (log_length - model.fast_log_length[symbol]) * FAST_LOG_LENGTH_RATE >> 6
    model.slow_log_length[symbol] += (log_length - model.slow_log_length[symbol]) * SLOW_LOG_LENGTH_RATE >> 6
    model.recent_lengths = model.recent_lengths * 4 + quantise(<int>run.length_class, 2, 3, 5)
    cdef size_t echo = echo_at(&model.notes, symbol, 0, next_row)
    model.echo.row[0].lane[15] = <int16_t>echo_as_input(<int>echo)
    for row in range(1, 17):
        w_store(&model.age.row[row], w_add_saturated(w_load(&model.age.row[row]), older))
    model.age.row[0].lane[15] = 0


cdef inline words16 start_run(Model *model, size_t rank) noexcept nogil:
    """Bring the symbol to the front. Returns the inputs for the flags of its run."""
    cdef size_t previous = last_symbol(model), j
    cdef words16 moving = lanes_up_to(&model.lane_numbers, rank)
    move_to_front(&model.symbols, rank, moving)
    move_to_front(&model.symbol_bias, rank, moving)
    move_to_front(&model.echo, rank, moving)
    move_to_front(&model.age, rank, moving)
    for j in range(ORDER0_TABLES):
        move_to_front(&model.counts[j], rank, moving)
    model.recent_ranks = model.recent_ranks * 4 + quantise_rank(<int>rank)
    cdef size_t symbol = last_symbol(model)
    cdef int16_t *order1 = <int16_t *>model.order1[previous]
    add_count(order1, 16, order1 + symbol, &model.order1_totals[previous], ORDER1_RATE, RESCALE_LIMIT)

    cdef Lanes inputs
    cdef int count, rest
    w_store(&inputs, w_splat(0))
    for j in range(MEDIUM_TERM, LONG_TERM + 1):
        count = model.counts[j].row[0].lane[15]
        rest = model.totals[j] - count
        inputs.lane[j + 1] = 8 * (logarithm(count + FLAG_PSEUDOCOUNT) - logarithm(rest + FLAG_PSEUDOCOUNT))
    inputs.lane[0], inputs.lane[1] = model.fast_log_length[symbol], model.slow_log_length[symbol]
    return w_load(&inputs)


cdef inline outlined start_bucket(Model *model, size_t rows_left) noexcept nogil:
    """The contexts start with another symbol, so the counts fall back towards those of the rows to come."""
    cdef const int16_t *symbols = <int16_t *>&model.symbols + 15
    cdef int16_t *values = <int16_t *>&model.symbol_bias + 15
    cdef uint64_t spread, to_come
    cdef size_t j, k
    for k in range(256):
        values[k] = values[k] * KEPT_BIAS >> 8
    for j in range(MEDIUM_TERM, ORDER0_TABLES):
        values, spread = <int16_t *>&model.counts[j] + 15, model.totals[j] * SPREAD_COUNTS >> 8
        model.totals[j] = 0
        for k in range(256):
            to_come = rows_to_come(&model.notes, symbols[k])
            values[k] = <int16_t>((values[k] * KEPT_COUNTS >> 8) + to_come * spread // rows_left)
            model.totals[j] += values[k]
