# SA-IS (Nong, Zhang and Chan): name the LMS substrings by rank, sort the suffixes of the text of those names,
# which is at most half as long, and induce the rest from them.
#
# A level of n symbols works in n entries of `order`. The names go to the end of those and their suffix array
# to the front. All else is taken from a Room, or from the gap between the two.

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from bwca._kernels.primitives cimport count_ones, prefetch, prefetch_write, top_bit, trailing_zeros, unlikely
from bwca._kernels.sort_column cimport Samples, induce_column
from bwca._kernels.sort_distinct cimport most_distinct, number_substrings
from bwca._kernels.sort_doubling cimport Groups, double_until_sorted, new_groups, sweep, write_ranks
from bwca._kernels.sort_induce cimport induce, spread_seeds
from bwca._kernels.sort_lms cimport Level, list_lms, lms_number, survey
from bwca._kernels.sort_space cimport (
    AHEAD, Room, bit, counts_to_starts, larger, next_clear, next_set, put_bit, room_between, set_bits, symbol,
    take, take_bitmap, take_zeros,
)
from bwca._kernels.sort_substrings cimport sort_substrings

cdef enum:
    NARROW = 1 << 16  # so many names fit 16 bits
    FEWEST_TO_HASH = 2048


cdef inline Py_ssize_t room_needed(Py_ssize_t size, Py_ssize_t alphabet) noexcept nogil:
    """Two tables of buckets; size / 4 for bitmaps; and as much again, should doubling have to finish."""
    return 8 * alphabet + size // 2 + 1024


cdef inline Py_ssize_t name_distinct(
    const symbol *text, const Level *level, uint32_t *order, uint64_t *ties, Room room
) noexcept nogil:
    """Name the substrings by sorting one copy of each. Returns the number of names, or 0 if that fails."""
    cdef Py_ssize_t count = level.lms_count, i, alphabet = 0
    if count < FEWEST_TO_HASH:
        return 0
    cdef uint32_t *names = order + level.size - count
    cdef uint32_t *firsts = names - most_distinct(count, count) - 32
    list_lms(level, names)
    cdef Py_ssize_t found = number_substrings(text, level, names, firsts, room_between(order, firsts))
    if not found or not sort_substrings(
        text, level, firsts, found, False, order, ties, room, room_between(order + found, firsts)
    ):
        return 0
    for i in range(found):
        order[i] = lms_number(level, order[i])
    for i in range(found):
        prefetch(names + order[i + AHEAD])
        firsts[names[order[i]]] = alphabet
        alphabet += 1 - bit(ties, i)
    for i in range(count):
        names[i] = firsts[names[i]]
    return alphabet


cdef inline void sort_by_induction(
    const symbol *text, const Level *level, uint32_t *order, uint64_t *ties, Room room
) noexcept nogil:
    """The textbook way to sort the LMS substrings: slower than sort_substrings, but it needs no memory."""
    cdef Py_ssize_t size = level.size, i, count = 0, start, length, previous = 0, previous_length = 0
    cdef uint32_t *tails = <uint32_t *>memcpy(room.start, level.edges + 1, 4 * level.alphabet)
    memset(order, 0, 4 * size)
    start = next_set(level.is_lms, 0, size)
    while start < size:
        tails[text[start]] -= 1
        order[tails[text[start]]] = start
        start = next_set(level.is_lms, start + 1, size)
    induce(text, level, order, room)
    for i in range(size):
        order[count] = order[i]
        count += bit(level.is_lms, order[i])
    for i in range(count):
        prefetch(text + order[i + AHEAD])
        start = order[i]
        length = next_set(level.is_lms, start + 1, size) + 1 - start
        if length == previous_length and max(start, previous) + length <= size:
            put_bit(ties, i - 1, memcmp(text + start, text + previous, length * sizeof(symbol)) == 0)
        previous, previous_length = start, length


cdef inline void group_all(
    const symbol *text, const Level *level, uint32_t *order, uint64_t *ties, Room room
) noexcept nogil:
    """Sort every LMS substring, and leave their numbers in `order`."""
    cdef Py_ssize_t count = level.lms_count, i
    cdef uint32_t *starts = order + level.size - count
    list_lms(level, starts)
    if not sort_substrings(
        text, level, starts, count, True, order, ties, room, room_between(order + count, starts)
    ):
        sort_by_induction(text, level, order, ties, room)
    for i in range(count):
        order[i] = lms_number(level, order[i])


cdef inline Py_ssize_t name_groups(const Groups *groups) noexcept nogil:
    """Replace the ranks by names without gaps. Returns their number."""
    cdef Py_ssize_t i, alphabet = 0
    for i in range(groups.size):
        prefetch_write(groups.ranks + groups.order[i + AHEAD])
        groups.ranks[groups.order[i]] = alphabet
        alphabet += 1 - bit(groups.ties, i)
    return alphabet


cdef inline Py_ssize_t sweep_cost(const uint64_t *ties, Py_ssize_t count) noexcept nogil:
    """The sum of g log2 g over the groups, which is about how many suffixes a sweep sorts."""
    cdef Py_ssize_t cost = 0, members, first = next_set(ties, 0, count)
    while first < count:
        members = next_clear(ties, first) + 1 - first
        cost += members * top_bit(members)
        first = next_set(ties, first + members, count)
    return cost


cdef inline void sort_names(
    uint32_t *names, Py_ssize_t count, Py_ssize_t alphabet, uint32_t *order, Room room
) noexcept nogil:
    """Recurse. A NARROW alphabet is first packed into the upper half of `names`."""
    cdef uint16_t *narrow = <uint16_t *>names + count
    cdef Py_ssize_t i
    if alphabet <= NARROW:
        for i in range(count - 1, -1, -1):
            narrow[i] = names[i]
        sort_suffixes(<const uint16_t *>narrow, count, alphabet, order, larger(room, room_between(order + count, narrow)))
    else:
        sort_suffixes(<const uint32_t *>names, count, alphabet, order, room)


cdef inline Py_ssize_t sort_lms(const symbol *text, const Level *level, uint32_t *order, Room room) noexcept nogil:
    """Leave at the front of `order` the numbers of the LMS suffixes, in sorted order.

    Returns the number of names if the text of names is left at the end of `order`, and otherwise 0.
    """
    cdef Py_ssize_t count = level.lms_count, alphabet = 0
    cdef uint32_t *names = order + level.size - count
    cdef uint64_t *ties = take_bitmap(&room, count)
    cdef Room below = larger(room, room_between(order + count, names))
    cdef Groups groups = new_groups(count, order, ties, names, below)
    alphabet = name_distinct(text, level, order, ties, room)
    if not alphabet or room_needed(count, alphabet) > below.size:
        memset(ties, 0, count // 8 + 1)
        group_all(text, level, order, ties, room)
        if sweep_cost(ties, count) <= 8 * count // 4:
            write_ranks(&groups, 0, count)
            if sweep(&groups, 4 * count):
                return 0
        alphabet = name_groups(&groups)
        if room_needed(count, alphabet) > below.size:
            write_ranks(&groups, 0, count)
            double_until_sorted(&groups, 1)
            return 0
    sort_names(names, count, alphabet, order, below)
    return alphabet


cdef inline void look_up(uint32_t *order, Py_ssize_t count, const uint32_t *table) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        prefetch(table + order[i + AHEAD])
        order[i] = table[order[i]]


cdef inline void find_seeds(
    const symbol *text, const Level *level, uint32_t *order, uint32_t *seed_counts
) noexcept nogil:
    """Turn the numbers of the LMS suffixes into positions, and count them by bucket."""
    cdef uint32_t *positions = order + level.size - level.lms_count
    cdef Py_ssize_t i
    list_lms(level, positions)
    for i in range(level.lms_count):
        seed_counts[text[positions[i]]] += 1
    look_up(order, level.lms_count, positions)


cdef inline void sort_suffixes(
    const symbol *text, Py_ssize_t size, Py_ssize_t alphabet, uint32_t *order, Room room
) noexcept nogil:
    """The suffix array of a text that is not empty, given at least room_needed."""
    cdef Level level = survey(text, size, alphabet, &room)
    sort_lms(text, &level, order, room)
    cdef Room borrowed = room
    cdef uint32_t *seed_counts = take_zeros(&borrowed, alphabet)
    find_seeds(text, &level, order, seed_counts)
    spread_seeds(&level, order, seed_counts, True)
    induce(text, &level, order, room)


cdef inline void find_shared_seeds(
    const uint8_t *text, const Level *level, Py_ssize_t alphabet, const Samples *samples, uint32_t *order,
    uint32_t *seed_counts, Room room,
) noexcept nogil:
    """Like find_seeds, but a seed is the end of the first substring with the same name as the one before it.

    A substring that holds a sampled suffix stands for itself alone.
    """
    cdef uint32_t *seeds = order + level.size - level.lms_count
    cdef const uint16_t *narrow = <uint16_t *>seeds + level.lms_count
    cdef uint32_t *ends = take_zeros(&room, alphabet)
    cdef Py_ssize_t word, i = 0, position, sampled = 0, name = 0, following
    cdef uint32_t end
    cdef uint64_t bits
    for word in range(level.size // 64 + 1):
        bits = level.is_lms[word]
        while bits:
            position = 64 * word + trailing_zeros(bits)
            bits &= bits - 1
            seed_counts[text[position]] += 1
            following = narrow[i] if alphabet <= NARROW else seeds[i]
            if unlikely(sampled < position):
                seeds[i] = position
                sampled = ((position - 1 >> samples.shift) + 1) << samples.shift
                if position <= samples.extra < sampled:
                    sampled = samples.extra
            else:
                end = ends[name]
                end |= position & -<uint32_t>(end == 0)
                seeds[i] = ends[name] = end
            name = following
            i += 1
    look_up(order, level.lms_count, seeds)


cdef inline void sort_column(
    const uint8_t *text, Py_ssize_t size, Samples *samples, uint32_t *order, uint8_t *column, Room room
) noexcept nogil:
    """See induce_column. `room` may lie in `column`."""
    cdef uint32_t edges[257]
    cdef uint32_t seed_counts[256]
    cdef Level level = survey(text, size, 256, &room)
    cdef Py_ssize_t alphabet = sort_lms(text, &level, order, room)
    memset(seed_counts, 0, sizeof(seed_counts))
    room = larger(room, room_between(order + level.lms_count, order + size - level.lms_count))
    if alphabet and size > 0:
        find_shared_seeds(text, &level, alphabet, samples, order, seed_counts, room)
    else:
        find_seeds(text, &level, order, seed_counts)
    spread_seeds(&level, order, seed_counts, False)
    level.edges = <uint32_t *>memcpy(edges, level.edges, sizeof(edges))
    induce_column(text, &level, order, seed_counts, samples, column)
