# Estimates what a column would cost under a plan, from some of its values.
#
# The estimate is the length of a simple adaptive code: a value is the last one under its key, or one seen
# before under that key, or else is coded with no key. Costs are in sixteenths of a bit.

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from bwca._kernels.fields.sources cimport key_of, magnitude_of, scramble
from bwca._kernels.support.primitives cimport top_bit

cdef enum:
    BIT = 16
    MAX_ROWS = 1 << 13
    MAX_SOURCES = 48
    TABLE_BITS = 14
    LEAST_TO_WARM_UP = 256

    GUESSED = 0
    SEEN = 1
    UNSEEN = 2
    OUTCOMES = 3
    SITUATIONS = 7  # an unknown key; or the last outcome under it, while it is young and when it is not
    YOUNG = 4
    LENGTHS = 130  # classes of residual: by sign and bits, and two for templates


cdef struct Context:
    uint32_t check
    uint16_t count
    uint16_t outcome
    uint64_t last


cdef struct Tally:
    uint16_t check
    uint16_t count


cdef struct Trial:
    # Sources are given by their places in Work. Place 0 holds zeros.
    size_t plus[2]
    size_t minus
    size_t key[2]
    bint relative
    bint guesses
    int64_t cost


cdef struct Work:
    Context contexts[1 << TABLE_BITS]
    Tally tallies[1 << TABLE_BITS]
    uint64_t miss_price
    uint8_t logarithm[MAX_ROWS + 2]
    # The rows of the chosen column.
    uint64_t value[MAX_ROWS]
    uint64_t residual[MAX_ROWS]
    uint16_t unkeyed[MAX_ROWS]  # the cost with no key
    uint8_t distance_bits[MAX_ROWS]
    uint8_t is_new[MAX_ROWS]
    uint8_t missed[MAX_ROWS]  # in the last trial
    uint8_t counts[MAX_ROWS]  # the row is in focus
    uint64_t *source[MAX_SOURCES]  # these lie in `packed`, close together, so that few rows touch few pages
    uint64_t packed[MAX_SOURCES * (MAX_ROWS + 8)]


cdef inline uint32_t logarithm(uint32_t number) noexcept nogil:
    """BIT times log2, by a parabola through the powers of two."""
    cdef uint32_t whole = top_bit(number), part = (<uint64_t>number << 8 >> whole) - 256
    return BIT * whole + ((part + (part * (256 - part) * 88 >> 16) + 8) >> 4)


cdef inline uint64_t entropy(const uint32_t *counts, size_t kinds) noexcept nogil:
    """Of symbols with these counts, and what it takes to learn each count."""
    cdef uint64_t total = 0, cost = 0
    cdef size_t kind
    for kind in range(kinds):
        total += counts[kind]
    for kind in range(kinds):
        if counts[kind]:
            cost += <uint64_t>counts[kind] * (logarithm(total) - logarithm(counts[kind])) + 2 * BIT
    return cost


cdef inline size_t table_bits(size_t rows) noexcept nogil:
    return min(<size_t>top_bit(rows | 1) + 2, <size_t>TABLE_BITS)


cdef inline uint32_t tally(Work *work, uint64_t hashed, size_t bits) noexcept nogil:
    """Count one more of these, and give how many there were."""
    cdef Tally *entry = &work.tallies[hashed >> (64 - bits)]
    cdef uint32_t count = entry.count & -<uint32_t>(entry.check == <uint16_t>hashed)
    entry.check, entry.count = <uint16_t>hashed, count + 1
    return count


cdef inline size_t warm_up_rows(size_t rows) noexcept nogil:
    """Of many rows, the first half only warms the counts up, and the second counts twice.

    That is more like the rest of the block.
    """
    return 0 if rows < LEAST_TO_WARM_UP else (rows + 1) // 2


cdef inline void find_residuals(Work *work, const Trial *trial, size_t rows) noexcept nogil:
    cdef size_t row, bits = table_bits(rows)
    cdef uint64_t value, known, key, last = 0
    cdef const uint64_t *plus = work.source[trial.plus[0]]
    cdef const uint64_t *also_plus = work.source[trial.plus[1]]
    cdef const uint64_t *minus = work.source[trial.minus]
    cdef Context *context
    for row in range(rows):
        value = work.value[row]
        work.residual[row] = value - (plus[row] + also_plus[row] - minus[row] & (value & 1) - 1)
    if trial.relative:
        memset(work.contexts, 0, sizeof(Context) << bits)
        for row in range(rows):
            value = work.value[row]
            if not value & 1:
                key = key_of(0, work.source[trial.key[0]][row], work.source[trial.key[1]][row])
                context = &work.contexts[key >> (64 - bits)]
                known = -<uint64_t>(context.check == <uint32_t>key | 1)
                work.residual[row] -= context.last & known | last & ~known
                context.check, context.last, last = <uint32_t>key | 1, value, value


cdef inline uint64_t cost_unkeyed(Work *work, size_t rows, bint seeks_recent, bint by_tally) noexcept nogil:
    """Cost each residual by its length, by how often it was seen, or as a recent value: whichever is least.
    """
    cdef uint32_t lengths[LENGTHS]
    cdef size_t row, bits = table_bits(rows), warm = warm_up_rows(rows), length, spelled
    cdef uint64_t residual, total = 0
    cdef uint32_t cost, count
    memset(lengths, 0, sizeof(lengths))
    memset(work.tallies, 0, sizeof(Tally) << bits)
    for row in range(rows):
        residual = work.residual[row]
        if residual & 1:
            spelled = 0 if work.is_new[row] else top_bit(<uint32_t>residual) + 1
            length = LENGTHS - 1 - work.is_new[row]
        else:
            spelled = top_bit(magnitude_of(residual) | 1)
            length = 2 * spelled + (residual >> 63)
            spelled += not spelled
        lengths[length] += 1
        count = tally(work, scramble(residual + 1), bits) if by_tally else 0
        if row < warm:
            continue
        if seeks_recent:
            spelled = min(spelled, <size_t>work.distance_bits[row] + 2)
        cost = BIT * spelled + work.logarithm[row + 2] - work.logarithm[lengths[length]]
        cost = min(cost, <uint32_t>(work.logarithm[row + 1] - work.logarithm[count]) | -<uint32_t>(not count))
        work.unkeyed[row] = cost
        total += cost * work.counts[row]
    return total << (warm != 0)


cdef inline void cost_keyed(Work *work, const Trial *trial, size_t rows, uint64_t *costs) noexcept nogil:
    """Sets the cost with guesses, and that without."""
    cdef uint32_t outcomes[SITUATIONS][OUTCOMES]
    cdef uint64_t spent[OUTCOMES]
    cdef size_t row, bits = table_bits(rows), warm = warm_up_rows(rows), situation, outcome
    cdef uint64_t key, residual
    cdef uint32_t count, cost, visits, weight, choice
    cdef Context *context
    cdef bint has_key = trial.key[0] != 0
    cdef uint64_t new_keys
    memset(outcomes, 0, sizeof(outcomes))
    memset(spent, 0, sizeof(spent))
    memset(work.contexts, 0, sizeof(Context) << bits)
    memset(work.tallies, 0, sizeof(Tally) << bits)
    for row in range(rows):
        residual, key = work.residual[row], key_of(
            0, work.source[trial.key[0]][row], work.source[trial.key[1]][row]
        )
        context = &work.contexts[key >> (64 - bits)]
        # Masks take the place of branches here, none of which could be predicted.
        visits = context.count & -<uint32_t>(context.check == <uint32_t>key | 1)
        count = min(tally(work, scramble(key + residual), bits), visits)
        count *= has_key | (context.last == residual)  # with no key, the unkeyed cost has the tally in it
        outcome = UNSEEN - ((1 + (context.last == residual)) & -<size_t>(count != 0))
        if row >= warm:
            situation = (1 + context.outcome + OUTCOMES * (visits >= YOUNG)) & -<size_t>(visits != 0)
            choice, weight = -<uint32_t>((count != 0) & has_key), work.counts[row] << (warm != 0)
            cost = (work.logarithm[visits] - work.logarithm[count]) & choice | work.unkeyed[row] & ~choice
            spent[outcome] += cost * weight
            outcomes[situation][outcome] += weight
        work.missed[row] = outcome != GUESSED
        context[0] = Context(<uint32_t>key | 1, visits + 1, outcome, residual)
    costs[0], costs[1] = spent[SEEN] + spent[UNSEEN], spent[GUESSED] + spent[SEEN] + spent[UNSEEN]
    new_keys = work.miss_price * outcomes[0][UNSEEN]  # each is a cache miss
    costs[0], costs[1] = costs[0] + new_keys, costs[1] + new_keys
    for situation in range(SITUATIONS):
        count = outcomes[situation][SEEN] + outcomes[situation][UNSEEN]
        costs[0] += work.miss_price * count
        costs[1] += work.miss_price * (count + outcomes[situation][GUESSED])
        costs[0] += entropy(outcomes[situation], OUTCOMES)
        outcomes[situation][SEEN] += outcomes[situation][GUESSED]
        costs[1] += entropy(&outcomes[situation][SEEN], OUTCOMES - 1) * has_key


cdef inline bint may_be_key(Work *work, size_t place, size_t rows, size_t least_recurrences) noexcept nogil:
    """The source changes, and its values come again."""
    cdef const uint64_t *values = work.source[place]
    cdef size_t row, bits = table_bits(rows), recurrences = 0
    cdef uint64_t differences = 0
    memset(work.tallies, 0, sizeof(Tally) << bits)
    for row in range(rows):
        recurrences += tally(work, scramble(values[row] + 1), bits) != 0
        differences |= values[row] ^ values[0]
        if differences and recurrences > least_recurrences:
            return True
    return False
