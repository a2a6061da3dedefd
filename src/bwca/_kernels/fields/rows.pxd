# Finds where the cells of a table's row end.

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memchr

from bwca._kernels.fields.scanner cimport next_of
from bwca._kernels.support.primitives cimport b_equal, b_load, b_mask, b_splat, bytes16, trailing_zeros

cdef enum:
    MAX_CELLS = 1024
    LONGEST_QUOTED = 1 << 14
    FASTQ_LINES = 4


cdef struct Row:
    const uint8_t *data  # of the whole block
    uint8_t delimiter  # 0 if there is no table, and a line feed for FASTQ
    uint8_t quote
    size_t cell_ends[MAX_CELLS]


cdef inline size_t after_quotes(Row *row, size_t at, size_t end) noexcept nogil:
    """Where the quoted part of a cell ends. It is `at` if the cell has none, or leaves it open."""
    cdef const uint8_t *data = row.data
    cdef size_t stop = at + (at < end and data[at] == b" ")
    if stop >= end or data[stop] != row.quote:
        return at
    if end - stop > LONGEST_QUOTED:
        end = stop + LONGEST_QUOTED
    stop += 1
    while stop < end:
        if data[stop] == b"\\" and row.quote == b"'":
            stop += 1
        elif data[stop] == row.quote:
            stop += 1
            if stop == end or data[stop] != row.quote:
                return stop
        stop += 1
    return at


cdef inline size_t split_row(Row *row, size_t at, size_t end, size_t *row_end) noexcept nogil:
    """Find the ends of the cells, and give their count. In SQL, a row also ends between "),(". """
    cdef const uint8_t *data = row.data
    cdef size_t count = 0, start
    while True:
        start, at = at, after_quotes(row, at, end)
        at = next_of(data, at, end, row.delimiter, row.delimiter)
        row.cell_ends[count] = at
        count += 1
        if at == end:
            break
        at += 1
        if data[at - 1] == b"\n":
            row.cell_ends[count - 1] -= at - 1 > start and data[at - 2] == b"\r"
            break
        if row.quote == b"'" and at - 1 > start and data[at - 2] == b")" and at < end and data[at] == b"(":
            row.cell_ends[count - 1] -= 1
            break
        if count == MAX_CELLS:
            break
    row_end[0] = at
    return count


cdef inline size_t split_plain_row(Row *row, size_t at, size_t end, size_t *row_end) noexcept nogil:
    """As `split_row`, sixteen bytes at a time. Gives 0 if it meets a quote, or comes near a limit."""
    cdef const uint8_t *data = row.data
    cdef size_t count = 0, start = at
    cdef uint32_t marks, line_ends, within
    cdef bytes16 here
    while at + 16 <= end and count + 16 < MAX_CELLS:
        here = b_load(data + at)
        line_ends = b_mask(b_equal(here, b_splat(10)))
        within = line_ends ^ (line_ends - 1)
        if b_mask(b_equal(here, b_splat(row.quote))) & within:
            break
        marks = b_mask(b_equal(here, b_splat(row.delimiter))) & within
        while marks:
            row.cell_ends[count], marks = at + trailing_zeros(marks), marks & (marks - 1)
            count += 1
        if line_ends:
            at, start = at + trailing_zeros(line_ends), row.cell_ends[count - 1] + 1 if count else start
            row.cell_ends[count], row_end[0] = at - (at > start and data[at - 1] == b"\r"), at + 1
            return count + 1
        at += 16
    return 0


cdef inline size_t split_read(Row *row, size_t at, size_t end, size_t *row_end) noexcept nogil:
    """The four lines of a read in FASTQ are its cells. Gives 0 for anything else."""
    cdef const uint8_t *found
    cdef size_t line
    for line in range(FASTQ_LINES):
        if at == end or (line == 0 and row.data[at] != b"@") or (line == 2 and row.data[at] != b"+"):
            return 0
        found = <const uint8_t *>memchr(row.data + at, b"\n", end - at)
        if not found:
            return 0
        row.cell_ends[line] = found - row.data
        at = row.cell_ends[line] + 1
    row_end[0] = at
    return FASTQ_LINES
