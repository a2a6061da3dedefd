# Turns the sorted LMS suffixes into seeds: the positions, in their buckets, from which induction starts.
#
# Counting cannot be cut into tasks without a table for each. So on several threads each count is one task,
# and runs beside the lookups, which can be cut anywhere.

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memmove, memset

from bwca._kernels.sorting.sort_arena cimport Arena
from bwca._kernels.sorting.sort_arrays cimport (
    LOOKAHEAD, counts_to_starts, look_up, look_up_range, look_up_twice, symbol,
)
from bwca._kernels.sorting.sort_bitmaps cimport bit
from bwca._kernels.sorting.sort_column cimport Samples
from bwca._kernels.sorting.sort_lms cimport Level, find_buckets, list_lms, lms_number
from bwca._kernels.sorting.sort_names cimport MOST_SAMPLES, names_of
from bwca._kernels.sorting.team cimport Range, range_of, run_tasks, tasks_for
from bwca._kernels.support.primitives cimport outlined, prefetch_write, trailing_zeros

cdef enum LmsForm:
    # How sorted LMS suffixes are given.
    POSITIONS
    NUMBERS

cdef enum:
    COUNTING_TASKS = 2
    BYTES_PER_NAME = 128  # with fewer, the buckets count sooner from the text than from the names; tuned

cdef struct Usage:
    # Of one name.
    uint32_t end  # of a copy of its substring
    uint32_t copies

cdef struct Seeding:
    const Level *level
    uint32_t *suffixes
    uint32_t *seed_counts
    Py_ssize_t lookup_tasks
    # Only for shared seeds:
    const void *name_before  # for each LMS position, the name of the substring that ends there
    int name_size
    Py_ssize_t name_count
    uint32_t *ends  # with space for a Usage for each name


cdef inline void seed_step(const symbol *text, const Seeding *job, Py_ssize_t task) noexcept nogil:
    cdef const uint32_t *positions = names_of(job.level, job.suffixes)
    cdef uint32_t *seed_counts = job.seed_counts
    cdef Py_ssize_t i
    cdef Range own
    if task == 0:
        find_buckets(text, job.level)
    elif task == 1:
        for i in range(job.level.lms_count):
            seed_counts[text[positions[i]]] += 1
    else:
        own = range_of(job.level.lms_count, task - COUNTING_TASKS, job.lookup_tasks)
        look_up_range(job.suffixes, own.start, own.stop, positions)


cdef inline void seed_task(void *context, Py_ssize_t task, Py_ssize_t _member) noexcept nogil:
    cdef const Seeding *job = <Seeding *>context
    if job.level.symbol_size == 1:
        seed_step(<const uint8_t *>job.level.text, job, task)
    elif job.level.symbol_size == 2:
        seed_step(<const uint16_t *>job.level.text, job, task)
    else:
        seed_step(<const uint32_t *>job.level.text, job, task)


cdef inline outlined find_seeds(
    const Level *level, LmsForm form, uint32_t *suffixes, uint32_t *seed_counts
) noexcept nogil:
    """Turn the sorted LMS suffixes into positions, count them by bucket, and find the buckets."""
    cdef Seeding job
    job.level, job.suffixes, job.seed_counts = level, suffixes, seed_counts
    job.lookup_tasks = tasks_for(level.team, level.lms_count) if form == NUMBERS else 0
    list_lms(level, names_of(level, suffixes))
    run_tasks(level.team, seed_task, &job, COUNTING_TASKS + job.lookup_tasks)


cdef inline void count_substring(const Level *level, Py_ssize_t end, uint32_t copies) noexcept nogil:
    """Count the bytes before `end`, as far back as the previous LMS position."""
    cdef const uint8_t *text = <const uint8_t *>level.text
    while end:
        end -= 1
        level.bucket_starts[text[end]] += copies
        if bit(level.is_lms, end):
            return


cdef inline void find_ends(const symbol *name_before, const Seeding *job, bint count_copies) noexcept nogil:
    """For each name, where its last copy ends: in an array of positions, or else of Usage."""
    cdef uint32_t *ends = job.ends
    cdef Usage *usage = <Usage *>ends
    cdef Py_ssize_t word, position, i = 0
    cdef uint64_t bits
    for word in range(job.level.size // 64 + 1):
        bits = job.level.is_lms[word]
        while bits:
            position = 64 * word + trailing_zeros(bits)
            if sizeof(symbol) > 2:
                prefetch_write(ends + (<size_t>name_before[i + LOOKAHEAD] << count_copies))
            if count_copies:
                usage[name_before[i]].end = position
                usage[name_before[i]].copies += 1
            else:
                ends[name_before[i]] = position
            bits &= bits - 1
            i += 1


cdef inline void find_ends_and_buckets(const symbol *name_before, const Seeding *job) noexcept nogil:
    """The buckets come from one copy of each substring, and the number of its copies."""
    cdef const Level *level = job.level
    cdef const Usage *usage = <Usage *>memset(job.ends, 0, sizeof(Usage) * job.name_count)
    cdef Py_ssize_t name
    find_ends(name_before, job, True)
    memset(level.bucket_starts, 0, 4 * 257)
    count_substring(level, level.size, 1)
    for name in range(job.name_count):
        count_substring(level, usage[name].end, usage[name].copies)
        job.ends[name] = usage[name].end
    counts_to_starts(level.bucket_starts, 257)


cdef inline void shared_seed_step(
    const symbol *name_before, const Seeding *job, Py_ssize_t task
) noexcept nogil:
    cdef Range own
    if task >= COUNTING_TASKS:
        own = range_of(job.level.lms_count, task - COUNTING_TASKS, job.lookup_tasks)
        look_up_range(job.suffixes, own.start, own.stop, name_before)
    elif job.name_count <= job.level.size // BYTES_PER_NAME:
        if task == 0:
            find_ends_and_buckets(name_before, job)
    elif task == 0:
        find_ends(name_before, job, False)
    else:
        find_buckets(<const uint8_t *>job.level.text, job.level)


cdef inline void shared_seed_task(void *context, Py_ssize_t task, Py_ssize_t _member) noexcept nogil:
    cdef const Seeding *job = <Seeding *>context
    if job.name_size == 2:
        shared_seed_step(<const uint16_t *>job.name_before, job, task)
    else:
        shared_seed_step(<const uint32_t *>job.name_before, job, task)


cdef inline void count_sorted_seeds(
    const Level *level, const uint32_t *seeds, uint32_t *seed_counts
) noexcept nogil:
    """Finds where those of each byte end, by bisection."""
    cdef const uint8_t *text = <const uint8_t *>level.text
    cdef Py_ssize_t byte, start, low = 0, high, middle
    for byte in range(256):
        start = low
        high = min(level.lms_count, start + level.bucket_starts[byte + 1] - level.bucket_starts[byte])
        while low < high:
            middle = (low + high) // 2
            if text[seeds[middle]] <= byte:
                low = middle + 1
            else:
                high = middle
        seed_counts[byte] = low - start


cdef inline Py_ssize_t shared_seeds_memory(Py_ssize_t name_count) noexcept nogil:
    """Each sample may add a name, and so may the extra one."""
    return sizeof(Usage) * (name_count + MOST_SAMPLES + 1)


cdef inline outlined find_shared_seeds(
    const Level *level, symbol *names, Py_ssize_t name_count, const Samples *samples, uint32_t *suffixes,
    uint32_t *seed_counts, Arena arena,
) noexcept nogil:
    """Like find_seeds, but a seed is the end of the last copy of the substring before it: see sort_column.

    A substring that holds a sampled suffix gets a name of its own. So does the text before the first LMS
    position, whose name goes in front of `names`.
    """
    cdef Py_ssize_t i
    for i in range((level.size - 1 >> samples.shift) + 1):
        names[lms_number(level, (i << samples.shift) + 1) - 1] = name_count
        name_count += 1
    names[lms_number(level, samples.extra + 1) - 1] = name_count
    name_count += 1
    cdef Seeding job = Seeding(
        level, suffixes, seed_counts, tasks_for(level.team, level.lms_count),
        names - 1, sizeof(symbol), name_count, <uint32_t *>arena.start,
    )
    if sizeof(symbol) == 2 and level.team.size == 1:  # the ends stay in the cache, so one pass is quicker
        run_tasks(level.team, shared_seed_task, &job, COUNTING_TASKS)
        look_up_twice(suffixes, level.lms_count, names - 1, job.ends)
    else:
        run_tasks(level.team, shared_seed_task, &job, COUNTING_TASKS + job.lookup_tasks)
        look_up(level.team, suffixes, level.lms_count, job.ends)
    count_sorted_seeds(level, suffixes, seed_counts)


cdef inline outlined place_seeds(
    const Level *level, uint32_t *suffixes, const uint32_t *seed_counts, bint clear
) noexcept nogil:
    """Move the seeds from the front of `suffixes` to the ends of their buckets, and `clear` the rest."""
    cdef Py_ssize_t bucket, count, left = level.lms_count, stop, placed = level.size
    for bucket in range(level.alphabet - 1, -1, -1):
        count = seed_counts[bucket]
        if count:
            stop = level.bucket_starts[bucket + 1]
            left -= count
            if clear:
                memset(suffixes + stop, 0, 4 * (placed - stop))
            placed = stop - count
            memmove(suffixes + placed, suffixes + left, 4 * count)
    if clear:
        memset(suffixes, 0, 4 * placed)
