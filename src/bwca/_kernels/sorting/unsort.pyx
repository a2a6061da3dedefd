"""The inverse transform, from the rows at which the forward transform saw evenly spaced suffixes.

The k-th occurrence of a byte in the last column is its k-th occurrence in the first. That is the LF mapping
(Burrows and Wheeler, 1994): a table of links, from the row of each suffix to that of the suffix before it.
Each step through the table is a cache miss. Dozens of chains walk in lockstep to overlap the misses, and a
large block takes two bytes a step to halve them; both are from Kärkkäinen, Kempa and Puglisi (2012). As in
libsais, the pairs need no wider table, because a row's first byte is looked up from the row's number.

Rows count from 0 to n. Row 0 is the empty suffix, and row `index` has the marker that the column leaves
out. Whatever the column holds, every link is a row, so a walk cannot leave the table. A walk that meets
the marker too soon falls into row n + 1 and stays there.
Memory: 4 bytes a symbol, and the result.
"""

from bwca._errors import CorruptError

cimport cython
from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy, memset

from bwca._kernels.support.histogram cimport add_counts
from bwca._kernels.support.memory cimport aligned, new_bytes, reserve, writable
from bwca._kernels.support.primitives cimport (
    b_equal, b_load, b_mask, b_splat, likely, prefetch, top_bit, unlikely,
)

cdef enum:
    LANES = 64  # chains that walk in lockstep
    STRIDE = 256  # bytes that each lane gathers before they go to the result; the least chain length
    LANE_SIZE = STRIDE + 8  # no power of two, so that the lanes write to different cache sets
    PAIRS_FROM = 7 << 19  # bytes; a smaller table stays in the cache, and pairs do not repay their cost
    PACKED_UP_TO = 1 << 24
    CHECKPOINTS = 512
    CELLS = 1 << 12
    PAIR_ROW = 256 + 16  # entries for each byte in the table of pairs; likewise no power of two
    RUN = 16  # equal bytes that are linked as one vector
    PAIR_BATCH = 16 * RUN
    MARKER = 256  # as the second byte of a pair
    MOST_PARTS = 8
    LEAST_PART = 1 << 19  # bytes
    LEAST_SHIFT = 8  # which makes a chain one STRIDE long
    CHAIN_COUNT_BITS = 5  # with no entry points, 32 to 64 are found
    MARK_SHIFT = 9  # with no entry points, every 512th row starts a sublist


cdef enum Mode:
    # A link is its row less one. Up to PACKED_UP_TO bytes, the column's byte fits below that.
    SINGLE  # one byte a step
    PAIR  # two: the link's, and the first byte of the row that it leads to
    WIDE  # one, with no byte in the link


cdef struct FirstColumn:
    # The byte that starts a row: take that of the row's cell, and go on while the row lies beyond it.
    int cell_shift
    uint32_t start[257]
    uint8_t byte_of_cell[CELLS]


cdef inline uint8_t first_byte(const FirstColumn *first, size_t row) noexcept nogil:
    cdef size_t byte = first.byte_of_cell[row >> first.cell_shift]
    while unlikely(row >= first.start[byte + 1]):
        byte += 1
    return <uint8_t>byte


cdef inline uint32_t step(
    const uint32_t *links, const FirstColumn *first, size_t row, uint8_t *out, Mode mode
) noexcept nogil:
    """Write the one or two bytes before a row's suffix, and give the row at which they start."""
    cdef uint32_t link = links[row]
    row = <size_t>(link if mode == WIDE else link >> 8) + 1
    prefetch(links + row)
    if mode != SINGLE:
        out[0] = first_byte(first, row)
    if mode != WIDE:
        out[mode == PAIR] = <uint8_t>link
    return <uint32_t>row


cdef inline void gather(
    const uint32_t *links, const FirstColumn *first, uint32_t *rows, Py_ssize_t lanes, uint8_t *gathered,
    Mode mode
) noexcept nogil:
    cdef Py_ssize_t at = STRIDE, lane
    while at:
        at -= 1 + (mode == PAIR)
        for lane in range(lanes):
            rows[lane] = step(links, first, rows[lane], gathered + lane * LANE_SIZE + at, mode)


@cython.final
cdef class _Inverse:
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
    cdef Mode mode
    cdef uint32_t trap_link  # to row n + 1
    cdef FirstColumn first

    cdef void rows_after(self, uint32_t row, uint32_t *found) noexcept nogil:
        """For each byte, the row to which its first occurrence at or after `row` leads."""
        cdef Py_ssize_t end = row - (row > self.index), byte
        cdef Py_ssize_t checkpoint = end // self.span
        for byte in range(256):
            found[byte] = self.first.start[byte] + self.checkpoints[256 * checkpoint + byte]
        add_counts(self.column + checkpoint * self.span, end - checkpoint * self.span, found)

    def count(self, Py_ssize_t part):
        cdef Py_ssize_t k, start
        with nogil:
            for k in range(CHECKPOINTS * part // self.parts, CHECKPOINTS * (part + 1) // self.parts):
                start = min(k * self.span, self.size)
                add_counts(
                    self.column + start, min(self.span, self.size - start), self.checkpoints + 256 * (k + 1)
                )

    cdef void fill_first(self, const uint32_t *counts) noexcept nogil:
        cdef Py_ssize_t byte, cell
        self.first.start[0] = 1
        for byte in range(255):
            self.first.start[byte + 1] = self.first.start[byte] + counts[byte]
        self.first.start[256] = 0xFFFFFFFFU
        self.first.cell_shift = top_bit((self.size + 1) // CELLS | 1) + 1
        byte = 0
        for cell in range(((self.size + 1) >> self.first.cell_shift) + 1 if self.mode != SINGLE else 0):
            while cell << self.first.cell_shift >= self.first.start[byte + 1]:
                byte += 1
            self.first.byte_of_cell[cell] = <uint8_t>byte

    cdef void link_singles(self, uint32_t *following, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
        """Link each row to that of the suffix before. `following` is as `rows_after(start)` gives it."""
        cdef uint32_t *links = self.links
        cdef const uint8_t *column = self.column
        cdef Py_ssize_t i, index = self.index
        cdef uint32_t link, unit = 1 if self.mode == WIDE else 256
        for i in range(256):
            following[i] = (following[i] - 1) * unit + <uint32_t>i % unit
        start -= start > index  # from here on, these count bytes of the column, and not rows
        end -= end > index
        while start < end:
            if start + RUN <= end and self.is_run(start):
                link = following[column[start]]
                following[column[start]] = link + RUN * unit
                for i in range(RUN):
                    links[start + (start >= index) + i] = link + <uint32_t>i * unit
            else:
                for i in range(start, min(start + RUN, end)):
                    link = following[column[i]]
                    following[column[i]] = link + unit
                    links[i + (i >= index)] = link
            start += RUN

    cdef inline bint is_run(self, size_t at) noexcept nogil:
        """A RUN of equal bytes stands here, with the marker's row not among them."""
        if at + RUN > <size_t>self.size or self.index - at <= RUN:
            return False
        return b_mask(b_equal(b_load(self.column + at), b_splat(self.column[at]))) == 0xFFFF

    cdef inline bint is_pair_run(self, const uint32_t *once, size_t at, size_t end) noexcept nogil:
        """A RUN of equal bytes stands here, and leads to another."""
        cdef size_t between = once[self.column[at]]
        if at + RUN > end or not self.is_run(at) or between == self.index:
            return False
        return self.is_run(between - (between > self.index))

    cdef void link_pairs(self, uint32_t *once, uint32_t *twice, size_t start, size_t end) noexcept nogil:
        """Link each row to the one two suffixes back. One byte's rows lead, in order, to consecutive rows.

        `once` has the next such row for each byte, and `twice` the next link for each pair of bytes.
        """
        cdef uint32_t *links = self.links
        cdef const uint8_t *column = self.column
        cdef size_t count, k, byte, before, pair, between, index = self.index
        cdef uint32_t link
        cdef uint32_t pairs[PAIR_BATCH]
        for byte in range(256):
            twice[PAIR_ROW * byte + MARKER] = self.trap_link
            if once[byte] < min(self.first.start[byte + 1], <uint32_t>self.size + 1):
                self.rows_after(once[byte], twice + PAIR_ROW * byte)
                for pair in range(PAIR_ROW * byte, PAIR_ROW * byte + 256):
                    twice[pair] = (twice[pair] - 1) << 8 | <uint32_t>byte
        start -= start > index  # from here on, these count bytes of the column, and not rows
        end -= end > index
        while start < end:
            if self.is_pair_run(once, start, end):
                byte = column[start]
                between = once[byte]
                pair = PAIR_ROW * byte + column[between - (between > index)]
                link = twice[pair]
                for k in range(RUN):
                    links[start + (start >= index) + k] = link + 256 * <uint32_t>k
                once[byte], twice[pair] = <uint32_t>between + RUN, link + 256 * RUN
                start += RUN
                continue
            count = min(end - start, <size_t>RUN)
            while count < PAIR_BATCH and start + count + RUN <= end and not self.is_run(start + count):
                count += RUN
            for k in range(count):  # in a loop of their own, the cache misses of each table overlap
                byte = column[start + k]
                between = once[byte]
                once[byte] = <uint32_t>between + 1
                before = column[between - (between > index)] if likely(between != index) else <size_t>MARKER
                prefetch(column + between + 64)
                pairs[k] = <uint32_t>(PAIR_ROW * byte + before)
            for k in range(count):
                link = twice[pairs[k]]
                twice[pairs[k]] = link + 256
                links[start + k + (start + k >= index)] = link
            start += count

    def link(self, Py_ssize_t part):
        cdef uint32_t following[256]
        cdef uint32_t *twice = <uint32_t *>reserve(self.owned, 4 * 256 * PAIR_ROW)
        cdef Py_ssize_t start = (self.size + 1) * part // self.parts
        cdef Py_ssize_t end = (self.size + 1) * (part + 1) // self.parts
        with nogil:
            self.rows_after(<uint32_t>start, following)
            if self.mode == PAIR:
                self.link_pairs(following, twice, start, end)
            else:
                self.link_singles(following, start, end)

    cdef uint32_t walk_tail(self, Py_ssize_t length) noexcept nogil:
        """Write the last `length` bytes of the text, and give the row where they start."""
        cdef Py_ssize_t position = self.size
        cdef uint32_t row = 0
        if self.mode == PAIR and length & 1:
            position -= 1
            self.out[position] = self.column[0]
            row = self.first.start[self.column[0]]
        while position > self.size - length:
            position -= 1 + (self.mode == PAIR)
            row = step(self.links, &self.first, row, self.out + position, self.mode)
        return row

    cdef bint walk_lanes(self, Py_ssize_t first, Py_ssize_t lanes) noexcept nogil:
        # Chains lie a power of two apart, so writing straight to the text would thrash one cache set.
        cdef uint8_t gathered[LANES][LANE_SIZE]
        cdef uint32_t rows[LANES]
        cdef const uint32_t *links = self.links
        cdef Py_ssize_t lane, active, offset = min(<Py_ssize_t>1 << self.shift, self.size & -STRIDE)
        cdef Py_ssize_t last_length = self.size - ((first + lanes - 1) << self.shift)
        for lane in range(lanes):
            if first + lane + 1 < self.chains:
                rows[lane] = self.rows[first + lane + 1]
            else:
                rows[lane] = self.walk_tail(last_length % STRIDE)
        while offset:
            active = lanes - (offset > last_length)
            offset -= STRIDE
            if self.mode == SINGLE:  # a call for each, so that each loop is compiled for its mode
                gather(links, &self.first, rows, active, gathered[0], SINGLE)
            elif self.mode == PAIR:
                gather(links, &self.first, rows, active, gathered[0], PAIR)
            else:
                gather(links, &self.first, rows, active, gathered[0], WIDE)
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
    """The text whose suffix at k << shift is in row rows[k].

    `spread` is a `map` that may run up to `parts` calls side by side. The result does not depend on either.
    """
    cdef Py_ssize_t size = column.shape[0], k
    if not LEAST_SHIFT <= shift <= 31 or size >= 0x7FFFFFFF or len(rows) != ((size - 1) >> shift) + 1:
        raise CorruptError("the transform has the wrong number of entry points")
    if not size:
        return b""
    cdef _Inverse work = _Inverse()
    work.owned = []
    work.column, work.size, work.shift, work.chains = &column[0], size, shift, len(rows)
    work.parts = max(1, min(parts, MOST_PARTS, size // LEAST_PART))
    work.rows = <uint32_t *>reserve(work.owned, 4 * work.chains)
    for k in range(work.chains):
        if not 1 <= rows[k] <= size:
            raise CorruptError(f"row {rows[k]} is outside the transform of {size} bytes")
        work.rows[k] = rows[k]
    work.index = work.rows[0]
    work.mode = SINGLE if size <= PAIRS_FROM else PAIR if size <= PACKED_UP_TO else WIDE
    # At exactly PACKED_UP_TO bytes this wraps round to row 1, which is as safe: the checksum then tells.
    work.trap_link = <uint32_t>(size if work.mode == WIDE else size << 8)
    work.links = <uint32_t *>reserve(work.owned, 4 * (size + 2))
    work.links[work.index] = work.links[size + 1] = work.trap_link
    work.text = new_bytes(size)
    work.out = writable(work.text)
    cdef uint32_t counts[256]
    if work.mode == SINGLE:
        with nogil:
            memset(counts, 0, sizeof(counts))
            add_counts(work.column, size, counts)
            work.fill_first(counts)
            memcpy(counts, work.first.start, sizeof(counts))
            work.link_singles(counts, 0, size + 1)
    else:
        work.span = size // CHECKPOINTS + 1
        work.checkpoints = <uint32_t *>reserve(work.owned, 1024 * (CHECKPOINTS + 1))
        memset(work.checkpoints, 0, 1024 * (CHECKPOINTS + 1))
        list(spread(work.count, range(work.parts)))
        for k in range(256, 256 * (CHECKPOINTS + 1)):
            work.checkpoints[k] += work.checkpoints[k - 256]
        work.fill_first(work.checkpoints + 256 * CHECKPOINTS)
        list(spread(work.link, range(work.parts)))
    list(spread(work.walk, range(work.parts)))
    return work.text


cdef struct Sublist:
    uint32_t length
    uint32_t following  # the sublist that starts where this one stops


cdef void measure_sublists(const uint32_t *links, Sublist *sublists, uint32_t count) noexcept nogil:
    """Walk from every marked row to the next. `links` is a permutation, so each walk ends."""
    cdef uint32_t rows[LANES]
    cdef uint32_t owners[LANES]
    cdef uint32_t started = 0, active = 0, lane, row
    while active or started < count:
        while active < LANES and started < count:
            owners[active], rows[active] = started, started << MARK_SHIFT
            sublists[started].length = 0
            active += 1
            started += 1
        lane = 0
        while lane < active:
            row = links[rows[lane]]
            prefetch(links + row)
            sublists[owners[lane]].length += 1
            if row & ((1 << MARK_SHIFT) - 1):
                rows[lane] = row
                lane += 1
            else:
                sublists[owners[lane]].following = row >> MARK_SHIFT
                active -= 1
                rows[lane], owners[lane] = rows[active], owners[active]


cdef list find_rows(const uint8_t *column, Py_ssize_t size, uint32_t index, int shift):
    """The entry points that the forward transform would have given.

    This is list ranking by sublists (Helman and JáJá, 1999).
    """
    cdef uint32_t count = <uint32_t>(size >> MARK_SHIFT) + 1, sublist = 0, row, total = 1
    cdef bytes link_memory = new_bytes(4 * size + 68), sublist_memory = new_bytes(8 * count + 64)
    cdef uint32_t *links = <uint32_t *>aligned(link_memory)
    cdef Sublist *sublists = <Sublist *>aligned(sublist_memory)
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
        measure_sublists(links, sublists, count)
    rows = []
    while True:
        row, reached = sublist << MARK_SHIFT, position
        position -= sublists[sublist].length
        while wanted > position and wanted >= 0:
            while reached > wanted:
                row = links[row]
                reached -= 1
            rows.append(row)
            wanted -= <Py_ssize_t>1 << shift
        sublist = sublists[sublist].following
        if not sublist:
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
    cdef int shift = max(<int>LEAST_SHIFT, top_bit(size) - CHAIN_COUNT_BITS)
    return inverse_chains(column, find_rows(&column[0], size, index, shift), shift)
