# build: also for AVX2
"""Searches for each column's plan: a base that its numbers are near, and keys that predict its values.

A column's share of the search follows how often it changes. Memory: 10 MB, and 4 MB for each thread.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from bwca._kernels.fields.plan_costs cimport (
    BIT, MAX_ROWS, MAX_SOURCES, Trial, Work, cost_keyed, cost_unkeyed, find_residuals, logarithm, may_be_key,
)
from bwca._kernels.fields.plan_sample cimport (
    Sample, choose_rows, find_neighbours, gather, is_numeric, take_census,
)
from bwca._kernels.fields.sources cimport (
    LAST_COLUMN, LAST_EIGHT, LAST_NUMBER, LAST_THREE, LAST_VALUE, SOURCES_EACH,
)
from bwca._kernels.fields.templates cimport MAX_COLUMNS, RECORDS, Events
from bwca._kernels.support.memory cimport reserve

# Tuned on logs and tables. None is part of the format.
cdef enum:
    WINDOW = 1 << 12  # events that are sampled in a row
    LEAST_ROWS = 48  # enough to tell which bases and keys are worth a longer look
    SOURCE_COST = 12 * BIT  # in the side information, and in learning
    KEY_WORTH = 6 * SOURCE_COST  # a column that costs no more gets no search for a key, or for a second one
    LEAST_GAIN = 10  # recent values, and modelling all digits, must each save one part in so many

cdef enum:
    OWN_KEYS = 3
    MOST_NEIGHBOURS = 19
    DEEP = 5  # the most digits that are modelled
    PLAN_FIELDS = 11
    NO_COST = 0x7FFFFFFF


cdef struct Budget:
    size_t stride
    size_t changes_per_row
    size_t most_rows
    size_t neighbours
    size_t miss_price
    size_t key_price
    bint is_thorough


cdef struct Search:
    Budget budget
    size_t rows
    bint seeks_recent
    size_t source_count
    size_t first_number  # the sources from here on may be part of a base, and those before it of a key
    size_t key_count
    size_t wanted[MAX_SOURCES]
    size_t keys[MAX_SOURCES]
    uint64_t sources[SOURCES_EACH * MAX_COLUMNS]
    Work work


cdef inline Trial with_base(size_t plus, size_t also_plus, size_t minus) noexcept nogil:
    cdef Trial trial
    memset(&trial, 0, sizeof(Trial))
    trial.plus[0], trial.plus[1], trial.minus, trial.cost = plus, also_plus, minus, NO_COST
    return trial


cdef inline Trial better(Trial best, Trial other) noexcept nogil:
    return other if other.cost < best.cost else best


cdef inline void keep_two(Trial *finalists, Trial trial) noexcept nogil:
    finalists[1] = finalists[0] if trial.cost < finalists[0].cost else better(finalists[1], trial)
    finalists[0] = better(finalists[0], trial)


cdef inline int64_t price_of_base(const Trial *trial) noexcept nogil:
    return SOURCE_COST * ((trial.plus[0] != 0) + (trial.plus[1] != 0) + (trial.minus != 0))


cdef Trial without_key(
    Search *search, Trial trial, size_t rows, bint seeks_recent, bint by_tally
) noexcept nogil:
    """It leaves the residuals and their costs for `under_key`."""
    find_residuals(&search.work, &trial, rows)
    trial.cost = cost_unkeyed(&search.work, rows, seeks_recent, by_tally)
    return trial


cdef Trial under_key(Search *search, Trial trial, size_t rows, bint is_prepared) noexcept nogil:
    cdef uint64_t costs[2]
    cdef size_t keys = (trial.key[0] != 0) + (trial.key[1] != 0)
    if trial.relative or not is_prepared:
        without_key(search, trial, rows, search.seeks_recent, True)
    cost_keyed(&search.work, &trial, rows, costs)
    trial.guesses, trial.cost = costs[0] <= costs[1], min(costs[0], costs[1]) + price_of_base(&trial)
    trial.cost += keys * (SOURCE_COST + rows * search.budget.key_price)
    return trial


cdef Trial best_base(Search *search) noexcept nogil:
    """A few rows narrow the field to two single numbers, and two sums or differences of the nearest ones."""
    cdef Trial finalists[4]
    cdef Trial trial, best = without_key(search, with_base(0, 0, 0), search.rows, False, True)
    cdef size_t one, other, k, rows = min(search.rows, <size_t>LEAST_ROWS)
    cdef size_t last_summand = min(search.first_number + search.budget.neighbours // 3, search.source_count)
    for k in range(4):
        finalists[k] = with_base(0, 0, 0)
    for one in range(search.first_number, search.source_count):
        keep_two(finalists, without_key(search, with_base(one, 0, 0), rows, False, True))
        for other in range(one + 1, last_summand):
            keep_two(finalists + 2, without_key(search, with_base(one, other, 0), rows, False, True))
            keep_two(finalists + 2, without_key(search, with_base(one, 0, other), rows, False, True))
            keep_two(finalists + 2, without_key(search, with_base(other, 0, one), rows, False, True))
    for k in range(4):
        if finalists[k].plus[0]:
            trial = without_key(search, finalists[k], search.rows, False, True)
            trial.cost += price_of_base(&trial)
            best = better(best, trial)
    return best


cdef Trial best_key(Search *search, Trial trial, size_t slot, size_t barred) noexcept nogil:
    """The best source for that slot of the key, but for the `barred` one.

    Half of the rows narrow the field. With fewer, a key that has many values would not show its worth.
    """
    cdef Trial finalists[2]
    cdef size_t k, rows = search.rows // 2 if search.rows > 4 * LEAST_ROWS else search.rows
    finalists[0] = finalists[1] = with_base(0, 0, 0)
    for k in range(search.key_count):
        if search.keys[k] != barred and (slot or not trial.relative or search.keys[k] > OWN_KEYS):
            trial.key[slot] = search.keys[k]
            keep_two(finalists, under_key(search, trial, rows, finalists[0].key[0] != 0))
    for k in range(2):
        if rows < search.rows and finalists[k].key[0]:
            finalists[k] = under_key(search, finalists[k], search.rows, k)
    return better(finalists[0], finalists[1])


cdef size_t other_key(Search *search, Trial best) noexcept nogil:
    """The source that does best on the values that the first key did not guess, or 0."""
    cdef Trial bare = with_base(best.plus[0], best.plus[1], best.minus), other
    under_key(search, best, search.rows, False)
    memcpy(search.work.counts, search.work.missed, search.rows)
    other = best_key(search, bare, 0, 0 if best.key[1] else best.key[0])
    bare = under_key(search, bare, search.rows, False)
    return other.key[0] if (bare.cost - other.cost) * 5 * LEAST_GAIN > best.cost else 0


cdef Trial best_plan(Search *search, size_t column) noexcept nogil:
    cdef Trial base = best_base(search), none = with_base(0, 0, 0), best, trial
    cdef int64_t recent = without_key(search, base, search.rows, True, True).cost
    cdef size_t place
    search.seeks_recent = recent * LEAST_GAIN < (base.cost - price_of_base(&base)) * (LEAST_GAIN - 1)
    best = under_key(search, base, search.rows, search.seeks_recent)
    if base.plus[0]:
        best = better(best, under_key(search, none, search.rows, False))
    if best.cost > KEY_WORTH:
        best = better(best, best_key(search, base, 0, 0))
        if base.plus[0]:
            best = better(best, best_key(search, none, 0, 0))
    if best.cost > KEY_WORTH and search.first_number < search.source_count:
        none.relative = True
        trial = best = better(best, best_key(search, none, 0, 0))
        for place in range(search.first_number, search.source_count if trial.relative else 0):
            if place < search.first_number + search.budget.neighbours // 3:
                trial.plus[0] = place
                best = better(best, under_key(search, trial, search.rows, False))
    if best.cost > KEY_WORTH and column == RECORDS and not best.key[0]:
        best.key[0] = 1  # which line follows which shows only on many of them
        best = under_key(search, best, search.rows, False)
    if best.cost > KEY_WORTH and best.key[0]:
        best = better(best, best_key(search, best, 1, best.key[0]))
    return best


cdef inline void want(Search *search, size_t source) noexcept nogil:
    search.wanted[search.source_count] = source
    search.source_count += 1


cdef void list_sources(Search *search, const Sample *sample, size_t column) noexcept nogil:
    cdef uint32_t near[1 + MOST_NEIGHBOURS]
    cdef size_t k, count = 1 + find_neighbours(sample, column, near + 1, search.budget.neighbours)
    near[0], search.source_count = <uint32_t>column, 1
    for k in range(LAST_VALUE, LAST_EIGHT + 1):
        want(search, SOURCES_EACH * column + k)
    for k in range(LAST_THREE, LAST_COLUMN + 1):
        want(search, k)
    want(search, SOURCES_EACH * RECORDS + LAST_VALUE)
    for k in range(1, count):
        if near[k] != RECORDS:
            want(search, SOURCES_EACH * near[k] + LAST_VALUE)
    search.first_number = search.source_count
    for k in range(count if is_numeric(sample, column) else 0):
        if is_numeric(sample, near[k]):
            want(search, SOURCES_EACH * near[k] + LAST_NUMBER)


cdef void plan_column(
    Search *search, const Sample *sample, size_t column, size_t rows, uint32_t *plan
) noexcept nogil:
    """`plan` gets the fields of a Plan. A column with few rows gets only the record's template as a key."""
    cdef size_t place, other = 0
    cdef bint is_brief = rows < LEAST_ROWS and not search.budget.is_thorough
    list_sources(search, sample, column)
    search.rows = choose_rows(
        sample, &search.work, search.sources, column, search.wanted, search.source_count,
        max(rows, <size_t>LEAST_ROWS),
    )
    search.key_count = 0
    for place in range(1, search.first_number):
        if is_brief and search.wanted[place] != SOURCES_EACH * RECORDS + LAST_VALUE:
            continue
        if may_be_key(&search.work, place, search.rows, search.rows // LEAST_ROWS):
            search.keys[search.key_count] = place
            search.key_count += 1
    cdef Trial best = best_plan(search, column)
    if search.budget.is_thorough and best.key[0] and best.cost > KEY_WORTH and not best.relative:
        other = other_key(search, best)
    plan[0], plan[1], plan[2] = (
        search.wanted[best.plus[0]], search.wanted[best.plus[1]], search.wanted[best.minus]
    )
    plan[3], plan[4], plan[5] = search.wanted[best.key[0]], search.wanted[best.key[1]], search.wanted[other]
    plan[7], plan[8], plan[10], best.relative = best.guesses, best.relative, search.seeks_recent, False
    cdef int64_t by_length = without_key(search, best, search.rows, search.seeks_recent, False).cost
    cdef int64_t by_tally = cost_unkeyed(&search.work, search.rows, search.seeks_recent, True)
    cdef size_t parts = LEAST_GAIN << search.budget.is_thorough
    plan[9] = DEEP if by_tally * parts < by_length * (parts - 1) else 1 + search.budget.is_thorough


@cython.final
cdef class _Planner:
    cdef list owned
    cdef Sample *sample
    cdef Budget budget
    cdef size_t columns, all_rows, parts
    cdef uint32_t *plans

    def search(self, size_t part):
        """Every `parts`-th column."""
        cdef Search *search = <Search *>reserve(self.owned, sizeof(Search))
        cdef size_t column = RECORDS + part, changes, number
        with nogil:
            search.budget, search.work.miss_price, search.wanted[0] = self.budget, self.budget.miss_price, 0
            for number in range(1, min(self.all_rows + LEAST_ROWS, <size_t>MAX_ROWS) + 2):
                search.work.logarithm[number] = logarithm(number)
            search.work.logarithm[0] = 0
            memset(search.sources, 0, 8 * SOURCES_EACH * (RECORDS + self.columns))
            while column < RECORDS + self.columns:
                changes = self.sample.changes[column]
                if changes > 1:
                    number = self.all_rows * changes // self.sample.all_changes
                    plan_column(search, self.sample, column, number, self.plans + PLAN_FIELDS * column)
                column += self.parts


def find(
    const uint8_t[::1] events, const uint8_t[::1] wide, size_t columns, budget, size_t parts=1, spread=map
):
    """The fields of a Plan for each column, or None for one that hardly changes.

    `spread` is a `map` that may run up to `parts` calls side by side. The result does not depend on either.
    """
    cdef _Planner planner = _Planner()
    cdef Budget *given = &planner.budget
    cdef Events source = Events(<const uint32_t *>&events[0], <const uint64_t *>&wide[0])
    given.stride, given.changes_per_row, given.most_rows, given.neighbours = budget[:4]
    given.miss_price, given.key_price, given.is_thorough = budget[4:]
    if given.neighbours > MOST_NEIGHBOURS:
        raise ValueError("too many neighbours")
    cdef size_t k, total = events.shape[0] // 4
    cdef size_t room = min((total // (given.stride * WINDOW) + 1) * WINDOW, total)
    planner.owned, planner.columns, planner.parts = [], columns, parts
    cdef Sample *sample = <Sample *>reserve(planner.owned, sizeof(Sample) + 17 * room)
    cdef uint32_t *plans = <uint32_t *>reserve(planner.owned, 4 * PLAN_FIELDS * (RECORDS + columns))
    with nogil:
        memset(sample, 0, sizeof(Sample))
        memset(plans, 0, 4 * PLAN_FIELDS * (RECORDS + columns))
        sample.values = <uint64_t *>(sample + 1)
        sample.events = <uint32_t *>(sample.values + room)
        sample.places = sample.events + room
        sample.distance_bits = <uint8_t *>(sample.places + room)
        gather(sample, source, total, given.stride * WINDOW, WINDOW)
        take_census(sample)
    planner.sample, planner.plans = sample, plans
    planner.all_rows = min(given.most_rows, given.stride * sample.all_changes // given.changes_per_row)
    list(spread(planner.search, range(parts)))
    return [
        [field for field in plans[PLAN_FIELDS * k:PLAN_FIELDS * (k + 1)]] if sample.changes[k] > 1 else None
        for k in range(RECORDS, RECORDS + columns)
    ]
