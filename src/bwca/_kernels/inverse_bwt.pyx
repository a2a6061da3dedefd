"""The inverse transform, from the rows at which the forward transform saw evenly spaced suffixes.

The k-th occurrence of a byte in the last column is its k-th occurrence in the first, so one table leads
from the row of each suffix to the row of the suffix before it. Each step through that table is a cache
miss. Dozens of chains walk in lockstep to overlap the misses, and a large block takes two bytes a step
to halve them.

Rows count from 0 to n. Row 0 is the empty suffix, and row `index` has the marker that the column leaves
out. Whatever the column holds, every link is a row, so a walk cannot leave the table.
Memory: 4 bytes a symbol, and the result.
"""

from bwca._errors import CorruptError

cimport cython
from libc.stdint cimport uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from bwca._kernels.histogram cimport add_counts
from bwca._kernels.memory cimport aligned, new_bytes, writable
from bwca._kernels.primitives cimport prefetch, store16, top_bit, unlikely

cdef enum:
    LANES = 64
    STRIDE = 256  # bytes that each lane gathers before they go to the result; the least chain length
    PAIRS_FROM = 1 << 20
    CHECKPOINTS = 512
    CELLS = 1 << 15
    MARK_SHIFT = 9  # with no entry points, every 512th row starts a stretch


cdef struct Pairs:
    # The first two bytes of a row: start at the bucket of its cell, and go on while the row lies beyond it.
    int cell_shift
    uint16_t bucket_of_cell[CELLS]
    uint32_t bucket_end[65536]
    uint16_t bucket_bytes[65536]


cdef inline uint32_t step_pair(const uint32_t *links, const Pairs *pairs, uint32_t row, uint8_t *out) noexcept nogil:
    row = links[row]
    prefetch(links + row)
    cdef size_t bucket = pairs.bucket_of_cell[row >> pairs.cell_shift]
    while unlikely(row >= pairs.bucket_end[bucket]):
        bucket += 1
    store16(out, pairs.bucket_bytes[bucket])
    return row


cdef inline uint32_t step_single(const uint32_t *links, uint32_t row, uint8_t *out) noexcept nogil:
    cdef uint32_t link = links[row]
    prefetch(links + (link >> 8))
    out[0] = <uint8_t>link
    return link >> 8


@cython.final
cdef class _Unsorter:
    """One block's tables. Each phase comes in `parts` that may run side by side."""

    cdef const uint8_t *column
    cdef Py_ssize_t size, parts, chains, span
    cdef uint32_t index
    cdef int shift
    cdef list owned
    cdef bytes text
    cdef uint8_t *out
    cdef uint32_t *rows
    cdef uint32_t *links
    cdef uint32_t *checkpoints  # the counts of each byte before every `span` bytes of the column
    cdef Pairs *pairs
    cdef uint32_t first_row[257]

    cdef void *reserve(self, Py_ssize_t size) except NULL:
        cdef bytes made = new_bytes(size + 64)
        self.owned.append(made)
        return aligned(made)

    cdef void rows_after(self, uint32_t row, uint32_t *found) noexcept nogil:
        """For each byte, the row to which its first occurrence at or after `row` leads."""
        cdef Py_ssize_t end = row - (row > self.index), byte
        cdef Py_ssize_t checkpoint = end // self.span
        for byte in range(256):
            found[byte] = self.first_row[byte] + self.checkpoints[256 * checkpoint + byte]
        add_counts(self.column + checkpoint * self.span, end - checkpoint * self.span, found)

    def count(self, Py_ssize_t part):
        cdef Py_ssize_t k, start
        with nogil:
            for k in range(CHECKPOINTS * part // self.parts, CHECKPOINTS * (part + 1) // self.parts):
                start = min(k * self.span, self.size)
                add_counts(self.column + start, min(self.span, self.size - start), self.checkpoints + 256 * (k + 1))

    cdef void sum_counts(self, const uint32_t *counts) noexcept nogil:
        cdef int byte
        self.first_row[0] = 1
        for byte in range(256):
            self.first_row[byte + 1] = self.first_row[byte] + counts[byte]

    cdef void link_singles(self) noexcept nogil:
        cdef uint32_t following[256]
        cdef uint32_t *links = self.links
        cdef const uint8_t *column = self.column
        cdef Py_ssize_t i, index = self.index
        cdef uint32_t link
        memset(following, 0, sizeof(following))
        add_counts(column, self.size, following)
        self.sum_counts(following)
        for i in range(256):
            following[i] = self.first_row[i] << 8 | <uint32_t>i
        for i in range(self.size):
            link = following[column[i]]
            following[column[i]] = link + 256
            links[i + (i >= index)] = link
        links[index] = 0

    cdef void list_pairs(self, uint32_t *starts) noexcept nogil:
        cdef Pairs *pairs = self.pairs
        cdef Py_ssize_t i, first, second, buckets = 0
        for i in range(256, 256 * (CHECKPOINTS + 1)):
            self.checkpoints[i] += self.checkpoints[i - 256]
        self.sum_counts(self.checkpoints + 256 * CHECKPOINTS)
        for second in range(257):
            if second and self.first_row[second] == self.first_row[second - 1]:
                memcpy(starts + 256 * second, starts + 256 * (second - 1), 1024)
            else:
                self.rows_after(self.first_row[second], starts + 256 * second)
        for first in range(256):
            if self.first_row[first] == self.first_row[first + 1]:
                continue
            for second in range(256):
                if starts[256 * (second + 1) + first] > starts[256 * second + first]:
                    pairs.bucket_end[buckets] = starts[256 * (second + 1) + first]
                    pairs.bucket_bytes[buckets] = <uint16_t>(first | second << 8)
                    buckets += 1
        pairs.bucket_end[buckets - 1] = 0xFFFFFFFFU
        pairs.cell_shift = top_bit(self.size // CELLS) + 1
        buckets = 0
        for i in range((self.size >> pairs.cell_shift) + 1):
            while i << pairs.cell_shift >= pairs.bucket_end[buckets]:
                buckets += 1
            pairs.bucket_of_cell[i] = <uint16_t>buckets

    def link_pairs(self, Py_ssize_t part):
        """Link each row to the one two suffixes back. One byte's rows lead, in order, to consecutive rows."""
        cdef uint32_t once[256]
        cdef uint32_t *twice = <uint32_t *>self.reserve(4 * 256 * 272)
        cdef uint32_t *links = self.links
        cdef const uint8_t *column = self.column
        cdef uint32_t index = self.index, between
        cdef uint32_t start = <uint32_t>((self.size + 1) * part // self.parts)
        cdef uint32_t end = <uint32_t>((self.size + 1) * (part + 1) // self.parts)
        cdef size_t row, byte, pair
        with nogil:
            self.rows_after(start, once)
            for byte in range(256):
                if once[byte] < self.first_row[byte + 1]:
                    self.rows_after(once[byte], twice + 272 * byte)
            for row in range(start, end):
                if unlikely(row == index):
                    links[row] = 0
                    continue
                byte = column[row - (row > index)]
                between = once[byte]
                once[byte] = between + 1
                if unlikely(between == index):
                    links[row] = 0
                    continue
                pair = 272 * byte + column[between - (between > index)]
                links[row] = twice[pair]
                twice[pair] += 1

    cdef uint32_t walk_tail(self, Py_ssize_t length) noexcept nogil:
        """Write the last `length` bytes of the text, and give the row where they start."""
        cdef Py_ssize_t position = self.size
        cdef uint32_t row = 0
        if self.pairs and length & 1:
            position -= 1
            self.out[position] = self.column[0]
            row = self.first_row[self.column[0]]
        while position > self.size - length:
            if self.pairs:
                position -= 2
                row = step_pair(self.links, self.pairs, row, self.out + position)
            else:
                position -= 1
                row = step_single(self.links, row, self.out + position)
        return row

    cdef bint walk_lanes(self, Py_ssize_t first, Py_ssize_t lanes) noexcept nogil:
        # Chains lie a power of two apart, so writing straight to the text would thrash one cache set.
        cdef uint8_t gathered[LANES][STRIDE + 8]
        cdef uint32_t rows[LANES]
        cdef const uint32_t *links = self.links
        cdef const Pairs *pairs = self.pairs
        cdef Py_ssize_t lane, at, active, offset = min(<Py_ssize_t>1 << self.shift, self.size & -STRIDE)
        cdef Py_ssize_t last_length = self.size - ((first + lanes - 1) << self.shift)
        for lane in range(lanes):
            if first + lane + 1 < self.chains:
                rows[lane] = self.rows[first + lane + 1]
            else:
                rows[lane] = self.walk_tail(last_length % STRIDE)
        while offset:
            active = lanes - (offset > last_length)
            offset -= STRIDE
            if pairs:
                for at in range(STRIDE - 2, -1, -2):
                    for lane in range(active):
                        rows[lane] = step_pair(links, pairs, rows[lane], &gathered[lane][at])
            else:
                for at in range(STRIDE - 1, -1, -1):
                    for lane in range(active):
                        rows[lane] = step_single(links, rows[lane], &gathered[lane][at])
            for lane in range(active):
                memcpy(self.out + ((first + lane) << self.shift) + offset, gathered[lane], STRIDE)
        for lane in range(lanes):
            if rows[lane] != self.rows[first + lane]:
                return False
        return True

    def walk(self, Py_ssize_t part):
        cdef Py_ssize_t first = self.chains * part // self.parts, end = self.chains * (part + 1) // self.parts
        cdef Py_ssize_t lanes
        cdef bint joined = True
        with nogil:
            while first < end and joined:
                lanes = (end - first) // ((end - first + LANES - 1) // LANES)
                joined = self.walk_lanes(first, lanes)
                first += lanes
        if not joined:
            raise CorruptError("the column and its rows are not the transform of any text")


def inverse_chains(const uint8_t[::1] column, rows, int shift, Py_ssize_t parts=1, spread=map):
    """The text whose suffix at k << shift is in row rows[k]. `spread` maps a function over `parts` numbers."""
    cdef Py_ssize_t size = column.shape[0], k
    if not 8 <= shift <= 31 or size >= 0x7FFFFFFF or len(rows) != (size + (<Py_ssize_t>1 << shift) - 1) >> shift:
        raise CorruptError("the transform has the wrong number of entry points")
    if not size:
        return b""
    cdef _Unsorter work = _Unsorter()
    work.owned = []
    work.column, work.size, work.shift, work.chains = &column[0], size, shift, len(rows)
    work.parts = max(1, min(parts, 8, size >> 19))
    work.rows = <uint32_t *>work.reserve(4 * work.chains)
    for k in range(work.chains):
        if not 1 <= rows[k] <= size:
            raise CorruptError(f"row {rows[k]} is outside the transform of {size} bytes")
        work.rows[k] = rows[k]
    work.index = work.rows[0]
    work.links = <uint32_t *>work.reserve(4 * (size + 1))
    work.text = new_bytes(size)
    work.out = writable(work.text)
    cdef uint32_t *starts
    numbers = range(work.parts)
    if size <= PAIRS_FROM:
        with nogil:
            work.link_singles()
    else:
        work.span = size // CHECKPOINTS + 1
        work.checkpoints = <uint32_t *>work.reserve(1024 * (CHECKPOINTS + 1))
        memset(work.checkpoints, 0, 1024 * (CHECKPOINTS + 1))
        work.pairs = <Pairs *>work.reserve(sizeof(Pairs))
        starts = <uint32_t *>work.reserve(1024 * 257)
        list(spread(work.count, numbers))
        with nogil:
            work.list_pairs(starts)
        list(spread(work.link_pairs, numbers))
    list(spread(work.walk, numbers))
    return work.text


cdef struct Stretch:
    uint32_t length
    uint32_t following  # the stretch that starts where this one stops


cdef void measure_stretches(const uint32_t *links, Stretch *stretches, uint32_t count) noexcept nogil:
    """Walk from every marked row to the next. `links` is a permutation, so each walk ends."""
    cdef uint32_t rows[LANES]
    cdef uint32_t owners[LANES]
    cdef uint32_t started = 0, active = 0, lane, row
    while active or started < count:
        while active < LANES and started < count:
            owners[active], rows[active] = started, started << MARK_SHIFT
            stretches[started].length = 0
            active += 1
            started += 1
        lane = 0
        while lane < active:
            row = links[rows[lane]]
            prefetch(links + row)
            stretches[owners[lane]].length += 1
            if row & ((1 << MARK_SHIFT) - 1):
                rows[lane] = row
                lane += 1
            else:
                stretches[owners[lane]].following = row >> MARK_SHIFT
                active -= 1
                rows[lane], owners[lane] = rows[active], owners[active]


cdef list find_rows(const uint8_t *column, Py_ssize_t size, uint32_t index, int shift):
    """The entry points that the forward transform would have given."""
    cdef uint32_t count = <uint32_t>(size >> MARK_SHIFT) + 1, stretch = 0, row, total = 1
    cdef bytes link_memory = new_bytes(4 * size + 68), stretch_memory = new_bytes(8 * count + 64)
    cdef uint32_t *links = <uint32_t *>aligned(link_memory)
    cdef Stretch *stretches = <Stretch *>aligned(stretch_memory)
    cdef uint32_t following[256]
    cdef Py_ssize_t i, position = size, wanted = (size - 1) >> shift << shift, reached
    with nogil:
        memset(following, 0, sizeof(following))
        add_counts(column, size, following)
        for i in range(256):
            following[i], total = total, total + following[i]
        for i in range(size):
            links[i + (i >= index)] = following[column[i]]
            following[column[i]] += 1
        links[index] = 0
        measure_stretches(links, stretches, count)
    rows = []
    while True:
        row, reached = stretch << MARK_SHIFT, position
        position -= stretches[stretch].length
        while wanted > position and wanted >= 0:
            while reached > wanted:
                row = links[row]
                reached -= 1
            rows.append(row)
            wanted -= <Py_ssize_t>1 << shift
        stretch = stretches[stretch].following
        if not stretch:
            break
    if position != -1:
        raise CorruptError("the column and its index are not the transform of any text")
    return rows[::-1]


def inverse(const uint8_t[::1] column, index):
    """The text, from the row of the marker alone."""
    cdef Py_ssize_t size = column.shape[0]
    if not min(size, 1) <= index <= size or size >= 0x7FFFFFFF:
        raise CorruptError(f"row {index} is outside the transform of {size} bytes")
    if not size:
        return b""
    cdef int shift = max(8, top_bit(size) - 5)
    return inverse_chains(column, find_rows(&column[0], size, index, shift), shift)
