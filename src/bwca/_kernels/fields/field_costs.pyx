# build: also for AVX2
"""Estimates what a column would cost under each of many plans, from a sample of the parser's events.

The estimate is the length of a simple adaptive code: a value is the last one under its key, or one seen
before under that key, or else is coded with no key. Costs are in sixteenths of a bit. Memory: at most 6 MB.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from bwca._kernels.fields.sources cimport (
    SOURCES_EACH, is_wide, key_of, magnitude_of, note_value, scramble,
)
from bwca._kernels.fields.templates cimport MAX_COLUMNS, NEW_TEXT, PAYLOAD_BITS, WIDE_NUMBER, Events, value_of
from bwca._kernels.support.memory cimport aligned, new_bytes
from bwca._kernels.support.primitives cimport top_bit, unlikely

cdef enum:
    BIT = 16
    MAX_ROWS = 1 << 13
    MAX_SOURCES = 48
    TABLE_BITS = 14
    REPLAYED = 64  # events before a value that are played to find its sources
    VANTAGE_POINTS = 16
    LEAST_TO_WARM_UP = 256
    NOT_RECENT = 255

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
    size_t plus[2]
    size_t minus
    size_t key[2]
    bint relative
    bint seeks_recent


cdef struct Work:
    Context contexts[1 << TABLE_BITS]
    Tally tallies[1 << TABLE_BITS]
    uint64_t sources[SOURCES_EACH * MAX_COLUMNS]
    uint32_t first[MAX_COLUMNS + 1]  # where each column's places start
    uint32_t texts[MAX_COLUMNS]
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


cdef uint64_t entropy(const uint32_t *counts, size_t kinds) noexcept nogil:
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


cdef void find_residuals(Work *work, const Trial *trial, size_t rows) noexcept nogil:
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


cdef uint64_t cost_unkeyed(Work *work, size_t rows, bint seeks_recent, bint by_tally) noexcept nogil:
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


cdef void cost_keyed(Work *work, const Trial *trial, size_t rows, uint64_t *costs) noexcept nogil:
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


cdef void skip_events(Events *events, size_t start, size_t stop, uint32_t *texts) noexcept nogil:
    """Only count their wide numbers, and the new templates of each column."""
    cdef const uint32_t *each = events.next
    cdef size_t number
    cdef uint32_t wide = 0, new_texts = 0
    for number in range(start, stop):
        wide += each[number] & NEW_TEXT == WIDE_NUMBER
        new_texts += each[number] & NEW_TEXT == NEW_TEXT
    events.wide += wide
    while new_texts:
        if unlikely(each[start] & NEW_TEXT == NEW_TEXT):
            texts[each[start] >> PAYLOAD_BITS] += 1
            new_texts -= 1
        start += 1


cdef class Sample:
    """The events within some windows. `choose` a column, and then ask for the `costs` of plans for it."""

    cdef list owned
    cdef Work *work
    cdef uint32_t *events
    cdef uint64_t *values
    cdef uint32_t *places  # of the events, by column
    cdef uint8_t *distance_bits
    cdef size_t count, rows

    def __init__(
        self, const uint8_t[::1] events, const uint8_t[::1] wide, size_t period, size_t length,
        size_t miss_price
    ):
        """Of every `period` events, the last `length` are taken."""
        cdef size_t total = events.shape[0] // 4, room = (total // period + 1) * length, number
        cdef Events source = Events(<const uint32_t *>&events[0], <const uint64_t *>&wide[0])
        self.owned = []
        self.work, self.values = <Work *>self.take(sizeof(Work)), <uint64_t *>self.take(8 * room)
        self.events, self.places = <uint32_t *>self.take(4 * room), <uint32_t *>self.take(4 * room)
        self.distance_bits = <uint8_t *>self.take(room)
        with nogil:
            memset(self.work, 0, <uint8_t *>self.work.value - <uint8_t *>self.work)
            for number in range(1, MAX_ROWS + 2):
                self.work.logarithm[number] = logarithm(number)
            self.work.miss_price = miss_price
            self.gather(&source, total, period, length)
            self.sort_places()
            self.measure_distances()

    cdef void *take(self, size_t size) except NULL:
        self.owned.append(new_bytes(size + 64))
        return aligned(self.owned[len(self.owned) - 1])

    cdef void gather(self, Events *source, size_t total, size_t period, size_t length) noexcept nogil:
        cdef size_t window, number, start, count = 0
        cdef uint32_t *texts = self.work.texts
        cdef uint32_t event
        for window in range((total + period - 1) // period):
            start = window * period
            skip_events(source, start, min(start + period - length, total), texts)
            for number in range(start + period - length, min(start + period, total)):
                event = self.events[count] = source.next[number]
                self.values[count] = value_of(source, event, texts[event >> PAYLOAD_BITS])
                texts[event >> PAYLOAD_BITS] += event & NEW_TEXT == NEW_TEXT
                count += 1
        self.count = count

    cdef void sort_places(self) noexcept nogil:
        cdef uint32_t *first = self.work.first
        cdef size_t place, column
        for place in range(self.count):
            first[self.events[place] >> PAYLOAD_BITS] += 1
        for column in range(MAX_COLUMNS):
            first[column + 1] += first[column]
        for place in reversed(range(self.count)):
            first[self.events[place] >> PAYLOAD_BITS] -= 1
            self.places[first[self.events[place] >> PAYLOAD_BITS]] = <uint32_t>place

    cdef void measure_distances(self) noexcept nogil:
        """How many wide values lie between each and its last occurrence. A column's repeats do not count."""
        cdef size_t place, count = 0
        cdef uint64_t value
        cdef uint64_t *last
        cdef Context *entry
        for place in range(self.count):
            value, last = self.values[place], &self.work.sources[self.events[place] >> PAYLOAD_BITS]
            entry = &self.work.contexts[scramble(value) >> (64 - TABLE_BITS)]
            self.distance_bits[place] = NOT_RECENT
            if is_wide(value) and entry.last == value:
                self.distance_bits[place] = top_bit((count - entry.check) | 1) + 1
            if is_wide(value) and value != last[0]:
                count += 1
                entry.last, entry.check = value, <uint32_t>count
            last[0] = value
        memset(self.work.sources, 0, sizeof(self.work.sources))

    def census(self, size_t column):
        """Of the column's values in the sample: how many in all, are numbers, and differ from the last."""
        cdef size_t numbers = 0, changes = 0, row, first = self.work.first[column]
        cdef size_t count = self.work.first[column + 1] - first
        for row in range(first, first + count):
            numbers += not self.values[self.places[row]] & 1
            changes += row > first and self.values[self.places[row]] != self.values[self.places[row - 1]]
        return count, numbers, changes

    def neighbours(self, size_t column):
        """The columns that come shortly before this one, each with a score that is higher for the nearer."""
        cdef size_t first = self.work.first[column], count = self.work.first[column + 1] - first
        cdef size_t points = min(count, <size_t>VANTAGE_POINTS), point, place, back, other
        cdef uint32_t *scores = self.work.texts
        found = []
        memset(scores, 0, sizeof(self.work.texts))
        for point in range(points):
            place = self.places[first + (2 * point + 1) * count // (2 * points)]
            for back in range(1, min(place, <size_t>REPLAYED) + 1):
                other = self.events[place - back] >> PAYLOAD_BITS
                if not scores[other]:
                    found.append(other)
                scores[other] += 1 + 4096 // (back * back + 15)
        return {other: scores[other] for other in found}

    def choose(self, size_t column, sources, size_t most):
        """Take up to `most` of the column's values, each with these `sources`. Gives how many."""
        cdef size_t wanted[MAX_SOURCES]
        cdef size_t count = len(sources), first = self.work.first[column], row, number, place, played = 0
        cdef size_t available = self.work.first[column + 1] - first
        cdef Work *work = self.work
        if count > MAX_SOURCES:
            raise ValueError("too many sources")
        for number in range(count):
            wanted[number] = sources[number]
        self.rows = min(available, most, <size_t>MAX_ROWS)
        first += (available - self.rows) // 2
        with nogil:
            for number in range(MAX_SOURCES):
                work.source[number] = work.packed + number * (self.rows // 8 * 8 + 8)
            for row in range(self.rows):
                place = self.places[first + row]
                for played in range(max(played, place - min(place, <size_t>REPLAYED)), place):
                    note_value(work.sources, self.events[played] >> PAYLOAD_BITS, self.values[played])
                for number in range(count):
                    work.source[number][row] = work.sources[wanted[number]]
                note_value(work.sources, <uint32_t>column, self.values[place])
                played = place + 1
                work.value[row], work.distance_bits[row] = self.values[place], self.distance_bits[place]
                work.is_new[row], work.counts[row] = self.events[place] & NEW_TEXT == NEW_TEXT, 1
        return self.rows

    def base_costs(self, bases, size_t rows, bint seeks_recent, bint by_tally):
        """The cost of the first `rows` with no key, for each base: three places among the sources."""
        cdef Trial trial
        costs = []
        rows, trial.relative = min(rows, self.rows), False
        for trial.plus[0], trial.plus[1], trial.minus in bases:
            find_residuals(self.work, &trial, rows)
            costs.append(cost_unkeyed(self.work, rows, seeks_recent, by_tally))
        return costs

    def key_costs(self, base, keys, size_t rows, bint relative, bint seeks_recent):
        """The cost of the first `rows` for each key, which is two places among the sources.

        A result is twice the lesser cost, plus 1 if that is the one without guesses.
        """
        cdef Trial trial
        cdef uint64_t cost[2]
        cdef bint stale = True
        costs = []
        trial.plus[0], trial.plus[1], trial.minus = base
        rows, trial.relative = min(rows, self.rows), relative
        for trial.key[0], trial.key[1] in keys:
            if stale:
                find_residuals(self.work, &trial, rows)
                cost_unkeyed(self.work, rows, seeks_recent, True)
            cost_keyed(self.work, &trial, rows, cost)
            costs.append(2 * min(cost[0], cost[1]) + (cost[1] < cost[0]))
            stale = relative
        return costs

    def focus(self):
        """From now on, count only the values that the last key did not guess.

        It must have run on all rows.
        """
        cdef size_t row
        for row in range(self.rows):
            self.work.counts[row] = self.work.missed[row]
