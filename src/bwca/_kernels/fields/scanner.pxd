# Finds what may vary in a line: numbers, hexadecimal words and quoted strings. It also names the site of
# each, a hash of the words before it, so that like fields of unlike lines share a column.

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from bwca._kernels.fields.numerals cimport (
    COLON, COMMA, DASH, DAYS, DECIMAL, HOURS, KIND_BITS, LETTER_T, LOWER_HEX, MAX_DIGITS, MONTHS, POINT,
    SIXTIETHS, SLASH, SPACE, UPPER_HEX, modulus_of,
)
from bwca._kernels.support.primitives cimport (
    b_and, b_at_most, b_equal, b_load, b_mask, b_or, b_splat, b_sub, bytes16, likely, load64, top_bit,
    trailing_zeros,
)

cdef enum:
    NOTHING = 0
    NUMBER = 1
    STRING = 2
    BREAK = 3  # the record ends here

    LONGEST_WORD = 128
    MAX_HEX_DIGITS = 15
    HEX_CHUNK = 8  # a longer word is read so many digits at a time
    LEAST_HEX_LETTERS = 4  # in a hexadecimal word with no digit
    NUMBER_BITS = 61

    CONTEXT_BYTES = 40
    LEAST_NAME = 4  # fewer letters between two fields, such as a unit, do not name the second
    LONGEST_DATE_WORDS = 10  # at the start of a line, as "Sun Dec "; they do not name a field either


cdef struct Token:
    size_t start
    size_t end
    uint64_t magnitude  # of a decimal number
    uint64_t groups
    size_t lead  # digits before the first group
    int alphabet
    bint negative


cdef inline bint is_digit(uint8_t byte) noexcept nogil:
    return <uint8_t>(byte - 48) < 10


cdef inline bint is_letter(uint8_t byte) noexcept nogil:
    return <uint8_t>((byte | 32) - 97) < 26


cdef inline bint is_hex_letter(uint8_t byte) noexcept nogil:
    return <uint8_t>((byte | 32) - 97) < 6


cdef inline bint is_alphanumeric(uint8_t byte) noexcept nogil:
    return is_digit(byte) | is_letter(byte)


cdef inline uint32_t stir(uint32_t site, uint32_t byte) noexcept nogil:
    return (site << 5 | site >> 27) * 0x2F0B4C47U + byte + 1


cdef inline bint is_stop(const uint8_t *data, size_t at, size_t end, bint in_line) noexcept nogil:
    cdef uint8_t byte = data[at]
    if is_hex_letter(byte):
        return end - at >= 4 and is_hex_letter(data[at + 1]) & is_hex_letter(data[at + 2]) & (
            is_hex_letter(data[at + 3])
        )
    return is_digit(byte) or (
        in_line and (byte == b"\n" or byte == b'"' or byte == b">" or byte | 32 == b"}")
    )


cdef inline size_t next_stop(
    const uint8_t *data, size_t at, size_t end, size_t size, bint in_line
) noexcept nogil:
    """The first position from `at` on where a token may be, or `end`. It skips some that cannot be one."""
    cdef bytes16 here, folded, marks
    cdef uint32_t stops, letters
    while at < end and at + 17 <= size and at:
        here = b_load(data + at)
        folded = b_or(here, b_splat(32))
        marks = b_at_most(b_sub(here, b_splat(48)), b_splat(9))
        if in_line:
            marks = b_or(b_or(marks, b_equal(here, b_splat(10))), b_equal(here, b_splat(62)))
            marks = b_or(
                marks, b_and(b_equal(folded, b_splat(125)), b_equal(b_load(data + at + 1), b_splat(44)))
            )
            marks = b_or(marks, b_and(b_equal(here, b_splat(34)), may_precede_string(b_load(data + at - 1))))
        letters = b_mask(b_at_most(b_sub(folded, b_splat(97)), b_splat(5)))
        letters &= letters >> 1
        stops = (b_mask(marks) | letters & letters >> 2) & 0x1FFF  # four letters must fit into the sixteen
        if stops:
            at += trailing_zeros(stops)
            return at if at < end else end
        at += 13
    while at < end and not is_stop(data, at, end, in_line):
        at += 1
    return at if at < end else end


cdef inline bytes16 may_precede_string(bytes16 before) noexcept nogil:
    return b_or(
        b_or(b_equal(before, b_splat(58)), b_equal(before, b_splat(61))), b_equal(before, b_splat(32))
    )


cdef inline size_t leading_digits(const uint8_t *data, size_t room, uint64_t *value) noexcept nogil:
    """The count of digits at `data`, within `room` and at most 8. Eight bytes must be there to read."""
    cdef uint64_t digits = load64(data) ^ 0x3030303030303030ULL
    cdef uint64_t others = digits | (digits & 0x7F7F7F7F7F7F7F7FULL) + 0x7676767676767676ULL
    others &= 0x8080808080808080ULL
    cdef size_t count = min(<size_t>trailing_zeros(others) >> 3 if others else 8, room)
    digits = digits << 4 * (8 - count) << 4 * (8 - count)
    digits = (digits * 2561 >> 8) & 0x00FF00FF00FF00FFULL
    digits = (digits * 6553601 >> 16) & 0x0000FFFF0000FFFFULL
    value[0] = digits * 42949672960001ULL >> 32
    return count


cdef inline size_t read_digits(
    const uint8_t *data, size_t at, size_t end, size_t size, uint64_t *value
) noexcept nogil:
    """The count of digits at `at`. It may be one more than a number can have; `value` is then of no use."""
    cdef size_t count = 0, more
    cdef uint64_t rest
    value[0] = 0
    if likely(at + 16 <= size):
        count = leading_digits(data + at, end - at, value)
        if likely(count < 8):
            return count
        more = leading_digits(data + at + 8, end - at - 8, &rest)
        value[0], count = value[0] * modulus_of(more) + rest, 8 + more
        if more < 8:
            return count
    while at + count < end and count <= MAX_DIGITS and is_digit(data[at + count]):
        value[0], count = value[0] * 10 + data[at + count] - 48, count + 1
    return count


cdef inline uint64_t decimal_value(const uint8_t *data, size_t at, size_t end) noexcept nogil:
    cdef uint64_t value = 0
    while at < end:
        value = value * 10 + data[at] - 48
        at += 1
    return value


cdef inline uint64_t hex_value(const uint8_t *data, size_t at, size_t end) noexcept nogil:
    cdef uint64_t value = 0
    while at < end:
        value = value << 4 | (data[at] & 15) + 9 * (data[at] >> 6)
        at += 1
    return value


cdef inline bint extend(
    Token *token, int separator, size_t kind, uint64_t part, size_t digits
) noexcept nogil:
    cdef uint64_t modulus = modulus_of(kind)
    if part >= modulus or token.groups >> 56:
        return False
    if top_bit(token.magnitude | 1) + top_bit(modulus) + 1 > NUMBER_BITS:
        return False
    token.magnitude = token.magnitude * modulus + part
    token.groups = token.groups << 8 | separator << KIND_BITS | kind
    token.end += 1 + digits
    return True


cdef inline bint add_pair(
    const uint8_t *data, size_t end, Token *token, int separator, int kind
) noexcept nogil:
    """Extend the token over a separator and exactly two digits, if they fit."""
    cdef const uint8_t *pair = data + token.end + 1
    cdef size_t room = end - token.end - 1
    if room < 2 or not (is_digit(pair[0]) & is_digit(pair[1])) or (room > 2 and is_digit(pair[2])):
        return False
    return extend(token, separator, kind, 10 * pair[0] + pair[1] - 11 * 48, 2)


cdef inline bint add_digits(
    const uint8_t *data, size_t end, size_t size, Token *token, int separator
) noexcept nogil:
    """The same for any number of digits."""
    cdef uint64_t part
    cdef size_t count = read_digits(data, token.end + 1, end, size, &part)
    return 0 < count <= MAX_DIGITS and extend(token, separator, count, part, count)


cdef inline uint8_t following(const uint8_t *data, size_t end, const Token *token) noexcept nogil:
    return data[token.end] if token.end < end else 0


cdef inline void add_date(const uint8_t *data, size_t end, Token *token) noexcept nogil:
    cdef Token date = token[0]
    cdef uint8_t byte = data[token.end]
    cdef int separator = DASH if byte == b"-" else SLASH
    if not add_pair(data, end, &date, separator, MONTHS) or following(data, end, &date) != byte:
        return
    if not add_pair(data, end, &date, separator, DAYS):
        return
    token[0] = date
    byte = following(data, end, &date)
    if (
        (byte == b"T" or byte == b" ")
        and add_pair(data, end, &date, LETTER_T if byte == b"T" else SPACE, HOURS)
    ):
        if following(data, end, &date) == b":":
            token[0] = date


cdef inline void add_groups(
    const uint8_t *data, size_t first, size_t end, size_t size, bint commas, Token *token
) noexcept nogil:
    """Extend an integer to a date, a time or a decimal."""
    cdef uint8_t byte = following(data, end, token)
    cdef Token longer
    if token.lead == 4 and (byte == b"-" or byte == b"/"):
        add_date(data, end, token)
    while following(data, end, token) == b":" and add_pair(data, end, token, COLON, SIXTIETHS):
        pass
    byte = following(data, end, token)
    if byte != b"." and not (byte == b"," and (commas or token.groups & 31 == SIXTIETHS)):
        return
    # The parts of an address or a version, as 10.0.0.1, are no decimals.
    if token.start >= first + 2 and data[token.start - 1] == b"." and is_digit(data[token.start - 2]):
        return
    longer = token[0]
    if add_digits(data, end, size, &longer, POINT if byte == b"." else COMMA):
        if not (longer.end + 1 < end and data[longer.end] == b"." and is_digit(data[longer.end + 1])):
            token[0] = longer


cdef inline bint read_word(
    const uint8_t *data, size_t first, size_t start, size_t end, size_t size, bint commas, Token *token
) noexcept nogil:
    """Whether the word at `start` holds a number. If not, `token.end` is the end of the word."""
    cdef size_t count = read_digits(data, start, end, size, &token.magnitude)
    cdef uint8_t after = data[start + count] if start + count < end else 0
    if likely(count - 1 < MAX_DIGITS) and likely(not is_letter(after)):
        token.start, token.end, token.lead, token.groups, token.alphabet = (
            start, start + count, count, 0, DECIMAL
        )
        if <uint8_t>(after - 44) <= 58 - 44:  # from a comma to a colon
            add_groups(data, first, end, size, commas, token)
    elif not read_other_word(data, first, start, end, size, commas, token):
        return False
    token.negative = False
    if (
        token.alphabet == DECIMAL and token.start > first and data[token.start - 1] == b"-"
        and token.magnitude
    ):
        token.negative = token.start - 1 == first or not is_alphanumeric(data[token.start - 2])
    return True


cdef inline bint read_other_word(
    const uint8_t *data, size_t first, size_t start, size_t end, size_t size, bint commas, Token *token
) noexcept nogil:
    cdef size_t at, digits = 0, first_digit = 0, last_digit = 0, length
    cdef int cases = 0
    cdef bint is_hex = True
    cdef uint8_t byte
    if (
        end - start > 2 and data[start] == b"0" and data[start + 1] == b"x"
        and is_alphanumeric(data[start + 2])
    ):
        start += 2
    at = start
    while at < end:
        byte = data[at]
        if is_digit(byte):
            first_digit = first_digit if digits else at
            last_digit = at
            digits += 1
        elif is_letter(byte):
            is_hex &= is_hex_letter(byte)
            cases |= LOWER_HEX if byte & 32 else UPPER_HEX
        else:
            break
        at += 1
    token.end, token.groups, length = at, 0, at - start
    if length > LONGEST_WORD:
        return False
    if is_hex and (cases == LOWER_HEX or cases == UPPER_HEX) and (digits or length >= LEAST_HEX_LETTERS):
        token.start, token.alphabet = start, cases
        token.lead = length if length <= MAX_HEX_DIGITS else HEX_CHUNK
        token.end = start + token.lead
        return True
    if not digits or last_digit + 1 - first_digit != digits:
        return False
    token.start, token.alphabet = first_digit, DECIMAL
    token.lead = digits if digits <= MAX_DIGITS else HEX_CHUNK
    token.end = first_digit + token.lead
    token.magnitude = decimal_value(data, first_digit, token.end)
    if token.end == at:
        add_groups(data, first, end, size, commas, token)
    return True


cdef inline size_t next_of(
    const uint8_t *data, size_t at, size_t end, uint8_t one, uint8_t other
) noexcept nogil:
    """Where the first of these two bytes or a line feed stands; or `end`."""
    cdef bytes16 here
    cdef uint32_t stops
    while at + 16 <= end:
        here = b_load(data + at)
        stops = b_mask(b_or(b_equal(here, b_splat(one)), b_equal(here, b_splat(other))))
        stops |= b_mask(b_equal(here, b_splat(10)))
        if stops:
            return at + trailing_zeros(stops)
        at += 16
    while at < end and data[at] != one and data[at] != other and data[at] != b"\n":
        at += 1
    return at


cdef inline bint read_string(
    const uint8_t *data, size_t first, size_t at, size_t end, Token *token
) noexcept nogil:
    """Whether a value starts after the quote or the tag that ends at `at`. JSON's keys are not values."""
    cdef size_t stop = at + 1
    if data[at] == b">":
        stop = next_of(data, stop, end, b"<", b">")
        if stop == at + 1 or stop + 1 >= end or data[stop] != b"<" or data[stop + 1] != b"/":
            return False
    else:
        if at == first or not (data[at - 1] == b":" or data[at - 1] == b"=" or data[at - 1] == b" "):
            return False
        stop = next_of(data, stop, end, b'"', b"\\")
        while stop < end and data[stop] == b"\\":
            stop = next_of(data, stop + 2, end, b'"', b"\\")
        if stop >= end or data[stop] != b'"' or (stop + 1 < end and data[stop + 1] == b":"):
            return False
    token.start, token.end = at + 1, stop
    return True


cdef inline int next_token(
    const uint8_t *data, size_t first, size_t at, size_t end, size_t size, bint in_line, bint commas,
    Token *token,
) noexcept nogil:
    """The first token from `at` on, in the text from `first` to `end`.

    Within a cell there are only numbers.
    """
    cdef size_t start, unread = at
    cdef uint8_t byte
    while True:
        at = next_stop(data, at, end, size, in_line)
        if at == end:
            token.end = end
            return NOTHING
        byte = data[at]
        if is_alphanumeric(byte):
            start = at
            while start > unread and is_letter(data[start - 1]):
                start -= 1
            if read_word(data, first, start, end, size, commas, token):
                return NUMBER
            at = token.end
        elif byte == b"\n":
            token.end = at + 1
            return BREAK
        elif byte | 32 == b"}" and at + 1 < end and data[at + 1] == b",":
            token.end = at + 2
            if token.end < end and data[token.end] != b"\n" and data[token.end] != b"\r":
                return BREAK
            at += 1
        elif (byte == b'"' or byte == b">") and read_string(data, unread, at, end, token):
            return STRING
        else:
            at += 1


cdef inline uint32_t name_site(
    const uint8_t *data, size_t since, size_t start, bint starts_line, uint32_t *name
) noexcept nogil:
    """Hash the punctuation before `start` and the phrase before that, from `since` on, without spaces.

    Gives 0 if the phrase names the field. Otherwise it gives a hash of the punctuation alone.
    """
    cdef size_t at = start, least = since if start - since <= CONTEXT_BYTES else start - CONTEXT_BYTES
    cdef size_t letters = 0
    cdef uint32_t hashed = 0, punctuation
    cdef uint8_t byte
    while at > least and not (is_letter(data[at - 1]) or data[at - 1] > 127):
        at -= 1
        if data[at] != b" ":
            hashed = stir(hashed, data[at])
    punctuation = hashed | 1
    while at > least:
        byte = data[at - 1]
        if is_alphanumeric(byte) or byte == b"_" or byte > 127:
            hashed = stir(hashed, byte)
            letters += 1
        elif byte != b" ":
            break
        at -= 1
    name[0] = hashed
    if at == since and (letters < LEAST_NAME or (starts_line and start - since <= LONGEST_DATE_WORDS)):
        return punctuation
    return 0
