# Writes the numbers of one column of `fields`, one at a time, by the quickest way that suits each.

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from bwca._kernels.fields.numerals cimport (
    DECIMAL, KIND_BITS, LONGEST_NUMERAL, MAX_DIGITS, SIXTIETHS, Format, as_text, modulus_of, spread_digits,
    write_numeral,
)
from bwca._kernels.support.primitives cimport (
    b_load, b_splat, b_store, bytes16, leading_zeros, outlined, store64, trailing_zeros,
)

cdef enum:
    SPARE_ROOM = 48  # bytes that a quick way may write
    SHORT_LIMIT = 60000000  # a smaller magnitude has eight digits at most, also with a group of sixtieths
    LEAST_SMALL = -1024
    SMALL_COUNT = 4096
    LONGEST_COPIED = 32
    TAIL_DIGITS = 7  # of a long integer


cdef struct NumeralWriter:
    Format format
    uint64_t small_range  # of the values that are looked up, or 0
    uint64_t short_range  # likewise, of those that have at most eight digits
    uint8_t least_digits  # of a short numeral, with its fraction
    uint8_t decimals
    uint8_t separator
    uint8_t tail_digits  # at the end of a long numeral, which may change while the rest is copied; or 0
    const uint8_t *last  # the last long numeral
    size_t last_size
    uint64_t lowest  # its value, less that of its tail
    uint64_t tail_range


cdef inline void list_small(uint64_t *small) noexcept nogil:
    """The numerals of SMALL_COUNT integers, each with its length in its top byte."""
    cdef int64_t number
    cdef uint64_t digits, zeros
    for number in range(LEAST_SMALL, LEAST_SMALL + SMALL_COUNT):
        digits = spread_digits(-number if number < 0 else number)
        zeros = trailing_zeros(digits | <uint64_t>1 << 56) >> 3
        digits = as_text(digits) >> 8 * zeros
        if number < 0:
            digits, zeros = digits << 8 | c"-", zeros - 1
        small[number - LEAST_SMALL] = digits | (8 - zeros) << 56


cdef inline void start_numerals(NumeralWriter *writer) noexcept nogil:
    """Its format has been set, and the rest is zeros."""
    cdef const Format *format = &writer.format
    cdef size_t kind = format.groups & 31, decimals = kind if 1 << KIND_BITS < format.groups < 256 else 0
    if format.alphabet != DECIMAL:
        return
    if format.digits and not format.trim and (kind <= 8 or kind > MAX_DIGITS):
        writer.tail_digits = TAIL_DIGITS if not kind else 2 if kind > MAX_DIGITS else kind
    if format.groups == SIXTIETHS and format.digits <= 6:
        writer.least_digits = format.digits + 2 if format.digits else 1
    elif format.digits and (decimals or not kind) and format.digits + decimals <= 8:
        writer.least_digits, writer.decimals = format.digits + decimals, decimals
        writer.separator = (<const char *>b" .,:-T /")[format.groups >> KIND_BITS]
    if writer.least_digits and format.width <= 16:
        writer.short_range = 4 * SHORT_LIMIT - 1
    if format.digits == 1 and not (kind or format.width):
        writer.small_range = 2 * SMALL_COUNT


cdef inline uint8_t *write_short(const NumeralWriter *writer, uint64_t value, uint8_t *out) noexcept nogil:
    cdef uint64_t negative = value >> 63, number = ((value ^ (0 - negative)) + negative) >> 1
    if writer.format.groups == SIXTIETHS:
        number += number // 60 * 40
    cdef uint64_t digits = spread_digits(number)
    cdef size_t zeros = trailing_zeros(digits | <uint64_t>1 << (64 - 8 * writer.least_digits)) >> 3
    cdef size_t decimals = writer.decimals, size = negative + 8 - zeros + (decimals != 0), dropped
    if writer.format.trim:
        dropped = min(<size_t>leading_zeros(digits | 1) >> 3, decimals + 1 - writer.format.trim)
        size -= dropped + (dropped == decimals)
    if writer.format.width:
        b_store(out, b_splat(32))
        out += max(<size_t>writer.format.width, size) - size
    out[0] = b"-"
    store64(out + negative, as_text(digits) >> 8 * zeros)
    if decimals:
        store64(
            out + negative + 8 - zeros - decimals,
            as_text(digits) >> 8 * (8 - decimals) << 8 | writer.separator,
        )
    return out + size


cdef inline uint8_t *write_tail(const NumeralWriter *writer, uint64_t value, uint8_t *out) noexcept nogil:
    """A time, or a counter, mostly differs from the one before in its last digits alone."""
    cdef bytes16 head = b_load(writer.last), rest = b_load(writer.last + 16)
    cdef uint64_t digits = as_text(spread_digits((value - writer.lowest) >> 1))
    b_store(out, head)
    b_store(out + 16, rest)
    out += writer.last_size
    store64(out - writer.tail_digits, digits >> 8 * (8 - writer.tail_digits))
    return out


cdef inline outlined write_any(
    NumeralWriter *writer, uint64_t value, uint8_t **out, uint8_t *end
) noexcept nogil:
    """Moves `out` on, or sets it to NULL if the numeral would pass `end`."""
    cdef uint8_t scratch[LONGEST_NUMERAL]
    cdef uint8_t *numeral
    cdef size_t size = write_numeral(&writer.format, value, scratch + LONGEST_NUMERAL, &numeral)
    cdef uint64_t tail_range = 2 * modulus_of(writer.format.groups & 31 or TAIL_DIGITS)
    if size > <size_t>(end - out[0]):
        out[0] = NULL
        return
    if writer.tail_digits and size <= LONGEST_COPIED and tail_range <= value < <uint64_t>1 << 62:
        writer.last, writer.last_size = out[0], size
        writer.lowest, writer.tail_range = value - value % tail_range, tail_range
    memcpy(out[0], numeral, size)
    out[0] += size


cdef inline uint8_t *write_quickly(
    const NumeralWriter *writer, const uint64_t *small, uint64_t value, uint8_t *out
) noexcept nogil:
    """Gives the numeral's end, or NULL if it takes `write_any`. There must be SPARE_ROOM."""
    cdef uint64_t found = value - 2 * LEAST_SMALL
    if found < writer.small_range:
        found = small[found >> 1]
        store64(out, found)
        return out + (found >> 56)
    if value + 2 * SHORT_LIMIT - 1 < writer.short_range:
        return write_short(writer, value, out)
    if value - writer.lowest < writer.tail_range:
        return write_tail(writer, value, out)
    return NULL
