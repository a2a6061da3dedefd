# The model of the coder `runs`: for a rank four distributions, and for a length three, each chosen by its own
# context. Their mean predicts the class. The constants were tuned, and are fixed by the format.

from libc.stdint cimport uint8_t, uint32_t

from bwca._kernels.coders.distributions cimport Cdf, adapt, fill_cdfs, target_of, top_bound
from bwca._kernels.coders.run_parts cimport Classes, quantise, quantise_length, quantise_rank
from bwca._kernels.coders.run_ranks cimport (
    INITIAL_RANK_AVERAGE, fill_run_classes, length_average_gain, rank_average_gain,
)
from bwca._kernels.support.primitives cimport w_average_unsigned, w_load, w_or, words16

cdef enum:
    RATE_BOOST = 8000  # what a learning rate starts with above its final value
    SYMBOL_RATE_BOOST = 19000
    SLOW = 0  # the final rates, as indices
    MEDIUM = 1
    FAST = 2
    UPPER_HALF = 0xF0  # of a moving average: its 16 levels, as an offset


cdef struct Outcome:
    # All that follows from a class, in one place. It is 128 bytes.
    Cdf target[3]  # by rate
    uint32_t first
    uint32_t bits
    uint32_t gain  # what it adds to three quarters of a moving average
    uint32_t quantised  # as an offset
    uint32_t padding[4]


cdef struct Symbol:
    Cdf rank
    Cdf length


cdef struct Model:
    # Tables are indexed by sums of the offsets below, in steps of 8 bytes: an address scales that for free.
    Cdf last_lane
    Cdf padding
    Outcome rank_outcomes[16]
    Outcome length_outcomes[16]
    Symbol by_symbol[256]
    Cdf rank_by_average[64]
    Cdf rank_by_recent[256]
    Cdf rank_by_coarse_average[4]
    Cdf length_by_average[64]
    Cdf length_by_recent[64]
    # Of each symbol. They would fit a byte, but GCC then spills a byte and reloads a word, which stalls.
    uint32_t rank_average[256]
    uint32_t length_average[256]
    uint8_t quantised_rank_average[256]  # as the lowest digit of an offset in base 4
    uint8_t quantised_length_average[256]  # as the next digit
    Classes ranks
    Classes lengths


cdef struct History:
    # The last runs, quantised, as offsets: the lowest digit in base 4.
    size_t rank
    size_t rank_before
    size_t length


cdef struct Averages:
    size_t rank
    size_t length


cdef struct Contexts:
    Cdf *average
    Cdf *recent
    Cdf *symbol
    Cdf *coarse  # for ranks alone


cdef inline Cdf *entry(Cdf *table, size_t offset) noexcept nogil:
    return <Cdf *>(<char *>table + 8 * offset)


cdef inline void fill_outcome(
    Outcome *outcome, const Classes *classes, int chosen, const int *final_rates
) noexcept nogil:
    cdef int speed
    for speed in range(3):
        outcome.target[speed] = target_of(chosen, final_rates[speed])
    outcome.first, outcome.bits = classes.first[chosen], classes.bits[chosen]


cdef inline void start_model(Model *model, int class_set) noexcept nogil:
    cdef int *rank_rates = [600, 2000, 3000]
    cdef int *length_rates = [500, 1000, 0]
    cdef Cdf ranks, lengths  # the initial distributions
    cdef int k
    ranks.lane = [
        5600, 9400, 12200, 14400, 16200, 19000, 21200, 24200,
        28000, 29900, 30900, 32300, 32500, 32600, 32700, 0,
    ]
    lengths.lane = [
        21000, 26400, 28700, 29900, 31100, 31600, 31900, 32100,
        32330, 32530, 32650, 32705, 32735, 32750, 32758, 0,
    ]
    fill_run_classes(&model.ranks, &model.lengths, class_set)
    model.last_lane = top_bound()
    for k in range(16):
        fill_outcome(&model.rank_outcomes[k], &model.ranks, k, rank_rates)
        fill_outcome(&model.length_outcomes[k], &model.lengths, k, length_rates)
        model.rank_outcomes[k].gain = rank_average_gain(k)
        model.length_outcomes[k].gain = length_average_gain(k)
        model.rank_outcomes[k].quantised = 4 * quantise_rank(k)
        model.length_outcomes[k].quantised = 4 * quantise_length(k)
    for k in range(256):
        model.rank_average[k], model.length_average[k] = INITIAL_RANK_AVERAGE, 0
        model.quantised_rank_average[k] = 4 * quantise(k, 24, 48, 160)
        model.quantised_length_average[k] = 16 * quantise(k, 24, 64, 128)
    fill_cdfs(model.rank_by_average, 64, 1, ranks, rank_rates[SLOW] + RATE_BOOST)
    fill_cdfs(model.length_by_average, 64, 1, lengths, length_rates[SLOW] + RATE_BOOST)
    fill_cdfs(model.rank_by_recent, 256, 1, ranks, rank_rates[SLOW] + RATE_BOOST)
    fill_cdfs(model.rank_by_coarse_average, 4, 1, ranks, rank_rates[FAST] + RATE_BOOST)
    fill_cdfs(model.length_by_recent, 64, 1, lengths, length_rates[SLOW] + RATE_BOOST)
    cdef Cdf *by_symbol = <Cdf *>model.by_symbol
    fill_cdfs(by_symbol, 256, 2, ranks, rank_rates[MEDIUM] + SYMBOL_RATE_BOOST)
    fill_cdfs(by_symbol + 1, 256, 2, lengths, length_rates[MEDIUM] + SYMBOL_RATE_BOOST)


cdef inline Averages averages_of(const Model *model, size_t symbol) noexcept nogil:
    return Averages(model.rank_average[symbol], model.length_average[symbol])


cdef inline Contexts rank_contexts(
    Model *model, History history, Averages averages, size_t symbol
) noexcept nogil:
    cdef size_t average = averages.rank & UPPER_HALF, length = model.quantised_length_average[averages.length]
    return Contexts(
        entry(model.rank_by_average, average + history.rank_before),
        entry(model.rank_by_recent, 4 * average + length + history.rank),
        &model.by_symbol[symbol].rank,
        entry(model.rank_by_coarse_average, model.quantised_rank_average[averages.rank]),
    )


cdef inline Contexts length_contexts(
    Model *model, History history, Averages averages, size_t symbol
) noexcept nogil:
    """`history` includes this run's rank."""
    cdef size_t rank = model.quantised_rank_average[averages.rank]
    cdef size_t length = model.quantised_length_average[averages.length]
    return Contexts(
        entry(model.length_by_average, (averages.length & UPPER_HALF) + rank),
        entry(model.length_by_recent, 16 * history.length + length + history.rank),
        &model.by_symbol[symbol].length,
        NULL,
    )


cdef inline words16 mean_cdf(Model *model, Contexts chosen, words16 other) noexcept nogil:
    """The upper bounds of all 16 classes."""
    cdef words16 cdf = w_average_unsigned(w_load(chosen.average), w_load(chosen.recent))
    return w_or(w_average_unsigned(cdf, other), w_load(&model.last_lane))


cdef inline words16 predict_rank(Model *model, Contexts chosen) noexcept nogil:
    return mean_cdf(model, chosen, w_average_unsigned(w_load(chosen.symbol), w_load(chosen.coarse)))


cdef inline words16 predict_length(Model *model, Contexts chosen) noexcept nogil:
    return mean_cdf(model, chosen, w_load(chosen.symbol))


cdef inline void learn_rank(Contexts chosen, const Outcome *outcome, History *history) noexcept nogil:
    cdef words16 slow = w_load(&outcome.target[SLOW])
    adapt(chosen.average, slow)
    adapt(chosen.recent, slow)
    adapt(chosen.symbol, w_load(&outcome.target[MEDIUM]))
    adapt(chosen.coarse, w_load(&outcome.target[FAST]))
    history.rank_before, history.rank = history.rank, outcome.quantised


cdef inline void learn_length(Contexts chosen, const Outcome *outcome, History *history) noexcept nogil:
    cdef words16 slow = w_load(&outcome.target[SLOW])
    adapt(chosen.average, slow)
    adapt(chosen.recent, slow)
    adapt(chosen.symbol, w_load(&outcome.target[MEDIUM]))
    history.length = outcome.quantised


cdef inline uint32_t next_average(size_t average, const Outcome *outcome) noexcept nogil:
    return <uint32_t>(average - (average >> 2) + outcome.gain)
