"""Splits a block into literals and copies from earlier blocks, as LZ77 does, and puts it together again.

The list of copies is stored as three columns of varints, chosen to repeat where the data has a grid:
in a tar or a disk image, copies end a whole number of sectors apart and keep their distance.
Memory: the result.
"""

from bwca._errors import CorruptError

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from bwca._kernels.distant.copy_table cimport MIN_COPY, Copy
from bwca._kernels.distant.window cimport Ring, Window, address, is_position, left_in_page
from bwca._kernels.support.memory cimport first_bytes, new_bytes, writable

cdef enum:
    COLUMNS = 3
    MAX_VARINT_BYTES = 6  # enough for the change between two distances of up to 2^40


cdef inline const Copy *rows(bytes table) noexcept:
    return <const Copy *><const char *>table


cdef inline int64_t row_count(bytes table) noexcept:
    return len(table) // sizeof(Copy)


cdef inline uint8_t *put_varint(uint8_t *out, uint64_t value) noexcept nogil:
    while value > 127:
        out[0] = <uint8_t>(value | 128)
        out += 1
        value >>= 7
    out[0] = <uint8_t>value
    return out + 1


def pack(bytes table not None):
    """The list of copies as the format stores it."""
    cdef const Copy *copies = rows(table)
    cdef int64_t count = row_count(table), k, change
    cdef bytes packed = new_bytes(count * COLUMNS * 10)  # any 64-bit number fits ten bytes
    cdef uint8_t *out = writable(packed)
    with nogil:
        for k in range(count):
            out = put_varint(out, copies[k].start - (copies[k - 1].end if k else 0))
        for k in range(count):
            out = put_varint(out, copies[k].end - (copies[k - 1].end if k else 0))
        for k in range(count):
            change = copies[k].distance - (copies[k - 1].distance if k else 0)
            out = put_varint(out, 2 * change if change >= 0 else -2 * change - 1)
    return first_bytes(packed, out - writable(packed))


cdef inline bint take_varint(const uint8_t **cursor, const uint8_t *end, int64_t *value) noexcept nogil:
    cdef int64_t byte
    cdef int shift = 0
    value[0] = 0
    while shift < 7 * MAX_VARINT_BYTES and cursor[0] < end:
        byte = cursor[0][0]
        cursor[0] += 1
        value[0] |= (byte & 127) << shift
        if byte < 128:
            return byte or not shift
        shift += 7
    return False


cdef bint read_columns(const uint8_t *cursor, const uint8_t *end, Copy *copies, int64_t count) noexcept nogil:
    """Leaves each number as it is stored, in the field that it leads to."""
    cdef int64_t k
    for k in range(count):
        if not take_varint(&cursor, end, &copies[k].start):
            return False
    for k in range(count):
        if not take_varint(&cursor, end, &copies[k].end):
            return False
    for k in range(count):
        if not take_varint(&cursor, end, &copies[k].distance):
            return False
    return cursor == end


cdef int64_t add_up(
    Copy *copies, int64_t count, int64_t size, int64_t history, int64_t window
) noexcept nogil:
    """Turns the stored numbers into positions. Gives the count of literals, or -1 for an impossible copy."""
    cdef int64_t k, end = 0, distance = 0, literals = 0, start, change
    for k in range(count):
        start, change = end + copies[k].start, copies[k].distance
        literals += copies[k].start
        end += copies[k].end
        distance += -(change + 1) // 2 if change & 1 else change // 2
        if end - start < MIN_COPY or end > size or not end <= distance <= min(window, history + start):
            return -1
        copies[k] = Copy(start, end, distance, literals)
    return literals + size - end


def unpack(const uint8_t[::1] packed not None, int64_t count, int64_t size, int64_t history, int64_t window):
    """The table of `count` copies in a block of `size` bytes, and how many literals they leave.

    `history` is how many bytes precede the block and may be copied, as far as the `window` reaches.
    """
    cdef int64_t literals = -1
    if not is_position(history):
        raise ValueError("the position is out of range")
    if not 0 < count <= min(size // MIN_COPY, packed.shape[0] // COLUMNS):
        raise CorruptError("its list of copies is damaged")
    cdef bytes table = new_bytes(count * sizeof(Copy))
    cdef Copy *copies = <Copy *>writable(table)
    with nogil:
        if read_columns(&packed[0], &packed[0] + packed.shape[0], copies, count):
            literals = add_up(copies, count, size, history, window)
    if literals < 0:
        raise CorruptError("its list of copies is damaged")
    return table, literals


def literals_of(const uint8_t[::1] block not None, bytes table not None):
    """The bytes of a block that its copies do not cover."""
    cdef const Copy *copies = rows(table)
    cdef int64_t count = row_count(table), size = block.shape[0], k, done = 0, left = size
    for k in range(count):
        if not done <= copies[k].start <= copies[k].end <= size:
            raise ValueError("the copies do not fit the block")
        done = copies[k].end
        left -= done - copies[k].start
    cdef bytes literals = new_bytes(left)
    cdef uint8_t *out = writable(literals)
    with nogil:
        done = 0
        for k in range(count):
            memcpy(out, &block[done], copies[k].start - done)
            out += copies[k].start - done
            done = copies[k].end
        memcpy(out, &block[done], size - done)
    return literals


cdef inline bint read_ring(const Ring *ring, int64_t position, uint8_t *out, int64_t count) noexcept nogil:
    cdef const uint8_t *source
    cdef int64_t piece
    while count:
        source = address(ring, position) if position >= 0 else NULL
        if not source:
            return False
        piece = min(count, left_in_page(position))
        memcpy(out, source, piece)
        out += piece
        position += piece
        count -= piece
    return True


cdef int64_t first_ending_after(const Copy *copies, int64_t count, int64_t at) noexcept nogil:
    cdef int64_t low = 0, middle
    while low < count:
        middle = (low + count) // 2
        if copies[middle].end > at:
            count = middle
        else:
            low = middle + 1
    return low


cdef bint fill(
    const Copy *copies, int64_t count, const uint8_t *literals, int64_t literal_count, const Ring *ring,
    int64_t offset, int64_t at, int64_t end, uint8_t *out
) noexcept nogil:
    cdef int64_t k = first_ending_after(copies, count, at), piece, literal
    while at < end:
        if k < count and at >= copies[k].start:
            piece = min(end, copies[k].end) - at
            if piece < 0 or not read_ring(ring, offset + at - copies[k].distance, out, piece):
                return False
            k += 1
        else:
            piece = (min(end, copies[k].start) if k < count else end) - at
            literal = copies[k - 1].literals + at - copies[k - 1].end if k else at
            if not 0 <= literal <= literal_count - piece:
                return False
            memcpy(out, literals + literal, piece)
        at += piece
        out += piece
    return True


def assemble(
    bytes table not None, const uint8_t[::1] literals not None, Window window not None, int64_t offset,
    int64_t start, int64_t end
):
    """The bytes from `start` up to `end` of the block that stands at `offset` in its stream."""
    if not (0 <= start <= end and is_position(offset)):
        raise ValueError("the range does not lie in the block")
    cdef bytes piece = new_bytes(end - start)
    cdef uint8_t *out = writable(piece)
    cdef const Copy *copies = rows(table)
    cdef int64_t count = row_count(table)
    cdef bint whole
    with nogil:
        whole = fill(copies, count, &literals[0], literals.shape[0], &window.ring, offset, start, end, out)
    if not whole:
        raise CorruptError("it copies bytes that are not there")
    return piece
