# How a column writes its numbers. A decimal, a time and a date are each one integer in a mixed radix, so that
# the difference of two is small: groups of digits come off its low end, and what is left leads.

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from bwca._kernels.support.primitives cimport FOUR_DIGITS, POWERS_OF_TEN, store64, trailing_zeros

cdef enum:
    DECIMAL = 0
    LOWER_HEX = 1
    UPPER_HEX = 2

    KEEP_ZEROS = 0
    TRIM_TO_POINT = 1  # 1.50 is written 1.5, and 1.00 is written 1
    TRIM_TO_DIGIT = 2  # 1.00 is written 1.0

    # A group is a byte: the number of its separator above its kind. Kinds 1 to 18 are so many digits.
    KIND_BITS = 5
    MAX_DIGITS = 18
    SIXTIETHS = 19
    HOURS = 20
    DAYS = 21
    MONTHS = 22

    NO_SEPARATOR = 0
    POINT = 1
    COMMA = 2
    COLON = 3
    DASH = 4
    LETTER_T = 5
    SPACE = 6
    SLASH = 7

    MAX_WIDTH = 63
    LONGEST_NUMERAL = 208  # eight groups of 19 bytes, 32 leading digits, and room to write eight at once


cdef struct Format:
    uint64_t groups  # the last group of the numeral in the lowest byte
    uint8_t alphabet
    uint8_t trim
    uint8_t digits  # that the lead has at least; with 0, the whole numeral loses its leading zeros
    uint8_t width  # spaces in front fill it up to this


cdef inline uint64_t modulus_of(size_t kind) noexcept nogil:
    if kind > MAX_DIGITS:
        return 60 if kind == SIXTIETHS else 24 if kind == HOURS else 32 if kind == DAYS else 13
    return POWERS_OF_TEN[kind]


cdef inline uint64_t as_text(uint64_t digits) noexcept nogil:
    return digits | 0x3030303030303030ULL


cdef inline uint64_t spread_digits(uint64_t number) noexcept nogil:
    """The eight digits of a number below 10 ** 8, one to a byte, the first in the lowest."""
    cdef uint32_t upper = <uint32_t>number // 10000
    return FOUR_DIGITS[upper] | <uint64_t>FOUR_DIGITS[<uint32_t>number - upper * 10000] << 32


cdef inline uint64_t take_digits(uint64_t rest, size_t count, uint8_t *end) noexcept nogil:
    """Write the lowest `count` digits before `end`, and give what is above them."""
    while count:
        end -= 1
        end[0] = <uint8_t>(48 + rest % 10)
        rest //= 10
        count -= 1
    return rest


cdef inline uint8_t *write_lead(uint64_t lead, size_t least, uint8_t *end) noexcept nogil:
    """Write a decimal number of at least so many digits before `end`, and give its start."""
    cdef uint8_t *at = end
    cdef uint64_t digits
    while lead >= 100000000 or at - 8 > end - least:
        at -= 8
        store64(at, spread_digits(lead % 100000000) | 0x3030303030303030ULL)
        lead //= 100000000
    digits = spread_digits(lead)
    store64(at - 8, digits | 0x3030303030303030ULL)
    at -= 8 - (trailing_zeros(digits) >> 3) if digits else 0
    return at if at < end - least else end - least


cdef inline uint64_t take_group(uint64_t rest, size_t kind, uint8_t *end) noexcept nogil:
    # Each divisor is spelled out, so that the compiler multiplies instead.
    cdef uint64_t above
    if kind <= MAX_DIGITS:
        return take_digits(rest, kind, end)
    if kind <= HOURS:
        above = rest // 60 if kind == SIXTIETHS else rest // 24
    else:
        above = rest // 32 if kind == DAYS else rest // 13
    take_digits(rest - above * modulus_of(kind), 2, end)
    return above


cdef inline size_t write_numeral(
    const Format *format, uint64_t value, uint8_t *end, uint8_t **start
) noexcept nogil:
    """Uses the LONGEST_NUMERAL bytes before `end`. Sets where the numeral starts, and gives its length."""
    cdef const char *separators = b" .,:-T /"
    cdef const char *alphabet = b"0123456789abcdef" if format.alphabet == LOWER_HEX else b"0123456789ABCDEF"
    cdef bint negative = <int64_t>value < 0
    cdef uint64_t rest = (0 - value if negative else value) >> 1, groups = format.groups
    cdef uint8_t *at = end
    cdef uint8_t *lead_end
    cdef size_t kind, separator
    while groups:
        kind, separator = groups & ((1 << KIND_BITS) - 1), (groups & 255) >> KIND_BITS
        rest = take_group(rest, kind, at)
        at -= kind if kind <= MAX_DIGITS else 2
        if separator:
            at -= 1
            at[0] = separators[separator]
        groups >>= 8
    if format.trim:  # the format has one group, and it has a separator
        while (end - 1)[0] == b"0" and end > at + format.trim:
            end -= 1
        end -= end == at + 1
    if format.alphabet == DECIMAL:
        at = write_lead(rest, format.digits, at)
    else:
        lead_end = at
        while rest or at + format.digits > lead_end:
            at -= 1
            at[0], rest = alphabet[rest & 15], rest >> 4
    while not format.digits and at + 1 < end and at[0] == b"0":
        at += 1
    (at - 1)[0] = b"-"
    at -= negative
    while end - at < format.width:
        at -= 1
        at[0] = b" "
    start[0] = at
    return end - at
