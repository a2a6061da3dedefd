# Writes a batch of one column's numbers. Each numeral ends at a fixed place of its own room, so that no digit
# has to be moved once its length is known.

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from bwca._kernels.fields.numerals cimport (
    DECIMAL, KIND_BITS, SIXTIETHS, Format, as_text, modulus_of, spread_digits, take_group, write_numeral,
)
from bwca._kernels.support.primitives cimport b_splat, b_store, leading_zeros, store64, trailing_zeros

cdef enum:
    COPIED_AT_ONCE = 32  # the size of a words16
    EIGHT_DIGITS = 100000000
    SMALL = 4096  # the numerals of smaller magnitudes are written once for all columns
    SHORT_ROOM = 16
    DECIMAL_ROOM = 48
    DECIMAL_END = 40  # it leaves room for spaces in front, and for the spare digits of a fraction behind


cdef struct Cell:
    const uint8_t *text
    uint32_t size
    uint32_t slot  # the number of a template's first slot, or 0. `text` is what comes before that.


cdef struct SmallNumerals:
    size_t count  # that have been written
    uint8_t sizes[SMALL]
    uint8_t texts[8 * SMALL + COPIED_AT_ONCE]  # each has a minus in front, and ends its eight bytes


cdef inline uint64_t magnitude_of(int64_t number) noexcept nogil:
    return -number if number < 0 else number


cdef inline void write_small(
    const int64_t *numbers, const uint32_t *places, size_t count, size_t widest, SmallNumerals *small,
    Cell *cells,
) noexcept nogil:
    cdef uint64_t digits
    cdef size_t k, size
    for k in range(small.count, widest + 1):
        digits = spread_digits(k)
        small.sizes[k] = size = 8 - (trailing_zeros(digits | <uint64_t>1 << 56) >> 3)
        store64(small.texts + 8 * k, as_text(digits))
        small.texts[8 * k + 7 - size] = b"-"
    small.count = max(small.count, widest + 1)
    for k in range(count):
        digits = magnitude_of(numbers[k])
        size = small.sizes[digits] + (numbers[k] < 0)
        cells[places[k]] = Cell(&small.texts[8 * digits + 8 - size], <uint32_t>size, 0)


cdef inline void write_integers(
    const Format *format, const int64_t *numbers, const uint32_t *places, size_t count, uint8_t *room,
    Cell *cells,
) noexcept nogil:
    """Of up to eight digits, with no padding."""
    cdef size_t least = format.digits + 2 * (format.groups != 0) if format.digits else 1, zeros, size, k
    cdef uint64_t digits, sixty = 40 if format.groups else 0, last = <uint64_t>1 << (64 - 8 * least)
    for k in range(count):
        digits = magnitude_of(numbers[k])
        digits = spread_digits(digits + <uint32_t>digits // 60 * sixty)
        zeros = trailing_zeros(digits | last) >> 3
        store64(room + 8, as_text(digits))
        room[7 + zeros] = b"-"
        size = 8 - zeros + (numbers[k] < 0)
        cells[places[k]] = Cell(room + SHORT_ROOM - size, <uint32_t>size, 0)
        room += SHORT_ROOM


cdef inline void write_decimals(
    const Format *format, const int64_t *numbers, const uint32_t *places, size_t count, uint8_t *room,
    Cell *cells, bint is_long,
) noexcept nogil:
    """Of up to sixteen digits, of which up to eight may be a fraction."""
    cdef size_t decimals = format.groups & 31, point = decimals != 0, least = format.digits + decimals, k
    cdef size_t width = format.width, trim = format.trim, length, dropped = 0
    cdef uint8_t separator = (<const char *>b" .,:-T /")[format.groups >> KIND_BITS]
    cdef uint64_t upper = 0, lower, magnitude
    cdef uint8_t *end = room + DECIMAL_END
    cdef uint8_t *start
    for k in range(count):
        magnitude = magnitude_of(numbers[k])
        lower = spread_digits(magnitude % EIGHT_DIGITS if is_long else magnitude)
        length = 8 - (trailing_zeros(lower | <uint64_t>1 << 56) >> 3)
        if is_long:
            upper = spread_digits(magnitude // EIGHT_DIGITS)
            length = 16 - (trailing_zeros(upper) >> 3) if upper else length
        store64(end - point - 16, as_text(upper))
        store64(end - point - 8, as_text(lower))
        if point:
            store64(end - decimals, as_text(lower) >> 8 * (8 - decimals))
            (end - decimals - 1)[0] = separator
        if trim:
            dropped = min(<size_t>leading_zeros(lower | 1) >> 3 if lower else 8, decimals + 1 - trim)
            dropped += dropped == decimals
        length = max(length, least) + point
        start = end - length
        if width:
            b_store(start - 16, b_splat(32))
        (start - 1)[0] = 32 + 13 * (numbers[k] < 0)  # a space or a minus
        length = max(length + (numbers[k] < 0) - dropped, width)
        cells[places[k]] = Cell(end - dropped - length, <uint32_t>length, 0)
        end += DECIMAL_ROOM


cdef inline void write_others(
    const Format *format, const int64_t *numbers, const uint32_t *places, size_t count, uint8_t *room,
    size_t each, Cell *cells,
) noexcept nogil:
    """A time mostly differs from the one before in its last group alone."""
    cdef size_t kind = format.groups & 31, size = 0, k
    cdef bint has_steps = kind != 0 and format.digits != 0 and not format.trim
    cdef uint64_t modulus = modulus_of(kind) if has_steps else 1, lowest = 0
    cdef uint8_t *start = NULL
    cdef uint8_t *end = room
    for k in range(count):
        end += each
        if k and numbers[k] == numbers[k - 1]:
            pass
        elif k and numbers[k] - lowest < modulus and size <= COPIED_AT_ONCE and numbers[k - 1] >= 0:
            memcpy(end - COPIED_AT_ONCE, start + size - COPIED_AT_ONCE, COPIED_AT_ONCE)
            take_group(numbers[k] - lowest, kind, end)
            start = end - size
        else:
            size = write_numeral(format, 2 * <uint64_t>numbers[k], end, &start)
            lowest = magnitude_of(numbers[k]) // modulus * modulus
        cells[places[k]] = Cell(start, <uint32_t>size, 0)


cdef inline size_t write_numerals(
    const Format *format, const int64_t *numbers, const uint32_t *places, size_t count, SmallNumerals *small,
    uint8_t *room, size_t each, Cell *cells
) noexcept nogil:
    """Set the cells of the numbers. Gives the bytes of `room` that each has taken: at most `each`."""
    cdef uint64_t widest = 0, groups = format.groups
    cdef size_t decimals = groups & 31, k
    for k in range(count):
        widest |= magnitude_of(numbers[k])
    if format.alphabet == DECIMAL and not format.width and format.digits <= 6 and widest < 1 << 25:
        if format.digits == 1 and not groups and widest < SMALL:
            write_small(numbers, places, count, widest, small, cells)
            return 0
        if groups == SIXTIETHS or (format.digits and not groups):
            write_integers(format, numbers, places, count, room, cells)
            return SHORT_ROOM
    if (
        format.alphabet == DECIMAL and format.width <= 16
        and 0 < format.digits <= 16 - min(decimals, <size_t>16)
        and (not groups or (decimals <= 8 and 1 << KIND_BITS < groups < 256)) and widest < <uint64_t>1 << 53
    ):
        if widest < EIGHT_DIGITS:
            write_decimals(format, numbers, places, count, room, cells, False)
        else:
            write_decimals(format, numbers, places, count, room, cells, True)
        return DECIMAL_ROOM
    write_others(format, numbers, places, count, room, each, cells)
    return each
