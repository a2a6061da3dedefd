# A site is a place in lines where a field stands. A survey gathers what each site's fields look like; from
# that the step makes a rule for each site that is to become a column.

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from bwca._kernels.fields.numerals cimport (
    DECIMAL, KEEP_ZEROS, KIND_BITS, MAX_DIGITS, MAX_WIDTH, SIXTIETHS, TRIM_TO_DIGIT, Format, modulus_of,
)
from bwca._kernels.fields.scanner cimport MAX_HEX_DIGITS, Token, hex_value

cdef enum:
    SITE_BITS = 14
    MAX_SITES = 1 << (SITE_BITS - 1)
    MIDNIGHT = 2400  # the greatest time that is written as hours and minutes with nothing between
    LAST_SECOND = 235959
    PRIVATE_FINDINGS = 4  # at their end

    # What becomes of a cell that is not just a number.
    WHOLE = 0  # it is a template with no slots
    NESTED = 1  # it is a template with a slot for each number
    INLINE = 2  # its text and its numbers' slots are part of the row's template


cdef struct Findings:
    uint32_t count
    uint32_t changes  # from the field before
    uint32_t surplus  # of the usual field over all others, at least; by Boyer and Moore's majority vote
    uint32_t novelties  # cells that were not seen before
    uint32_t bare  # cells that are just a number
    uint32_t shape_changes  # cells that differ from the one before in more than their numbers
    uint32_t alphabets[3]
    uint32_t zero_led
    uint32_t zero_led_digits  # of the last such number
    uint32_t least_digits
    uint32_t most_digits
    uint32_t width  # of the last number, with the spaces before it
    uint32_t same_width  # as the number before, but with other spaces
    uint32_t other_width
    uint32_t clocks[2]  # integers that could be a time, as HHMM and as HHMMSS
    uint32_t point
    uint32_t zero_ended  # decimals that end in 0 after another digit
    uint32_t point_zero  # those that end in .0
    uint32_t decimals[MAX_DIGITS + 1]  # integers and decimals, by their places
    uint32_t spaces  # this and the rest are for the survey alone
    uint32_t last
    uint32_t usual
    uint32_t shape


cdef struct Rule:
    uint8_t alphabet
    uint8_t digits
    uint8_t width
    uint8_t trim
    uint8_t fraction  # the group to which trimmed decimals are filled up
    uint8_t clock  # groups of sixtieths in an integer
    uint8_t nesting


cdef struct Site:
    uint32_t name
    uint32_t number  # from 1; 0 marks a free place


cdef struct Sites:
    uint32_t count
    uint32_t bits  # of the part of the table that is used, which must stay half empty
    Findings *findings  # only in a survey
    Site table[1 << SITE_BITS]


cdef inline uint32_t find_site(Sites *sites, uint32_t name, bint add) noexcept nogil:
    """Its number, or 0."""
    cdef size_t place = <uint32_t>(name * 0x9E3779B1U) >> (32 - sites.bits)
    while sites.table[place].number and sites.table[place].name != name:
        place = (place + 1) & ((1 << sites.bits) - 1)
    if add and not sites.table[place].number and sites.count < MAX_SITES - 1:
        sites.count += 1
        sites.table[place].name, sites.table[place].number = name, sites.count
        if sites.findings:
            memset(&sites.findings[sites.count], 0, sizeof(Findings))
    return sites.table[place].number


cdef inline size_t spaces_before(const uint8_t *data, size_t since, size_t start) noexcept nogil:
    cdef size_t count = 0
    while start - count > since and count < MAX_WIDTH and data[start - count - 1] == b" ":
        count += 1
    return count


cdef inline bint is_fraction(uint64_t groups) noexcept nogil:
    """Of an integer or a decimal, and not of a time."""
    return groups < 256 and groups & 31 <= MAX_DIGITS


cdef inline bint is_clock(uint64_t number, int groups) noexcept nogil:
    if groups == 1:
        return number <= MIDNIGHT and number % 100 < 60
    return number <= LAST_SECOND and number % 100 < 60 and number % 10000 < 6000


cdef inline void note_field(Findings *found, uint32_t fingerprint) noexcept nogil:
    found.changes += found.count != 0 and fingerprint != found.last
    found.count += 1
    found.last = fingerprint
    found.usual = found.usual if found.surplus else fingerprint
    found.surplus += 1 if fingerprint == found.usual else -1


cdef inline void note_number(Findings *found, const uint8_t *data, size_t since, Token *token) noexcept nogil:
    cdef size_t start = token.start - token.negative, spaces = spaces_before(data, since, start)
    cdef size_t width = token.end - start + spaces, places = token.groups & 31
    found.alphabets[token.alphabet] += 1
    if token.lead > 1 and data[token.start] == b"0":
        found.zero_led += 1
        found.zero_led_digits = <uint32_t>token.lead
    if found.count == 1 or token.lead < found.least_digits:
        found.least_digits = <uint32_t>token.lead
    if token.lead > found.most_digits:
        found.most_digits = <uint32_t>token.lead
    found.same_width += width == found.width and spaces != found.spaces
    found.other_width += width != found.width
    found.width, found.spaces = <uint32_t>width, <uint32_t>spaces
    if token.alphabet != DECIMAL or not is_fraction(token.groups):
        return
    found.decimals[places] += 1
    if places:
        found.point = <uint32_t>(token.groups >> KIND_BITS)
        found.zero_ended += places > 1 and data[token.end - 1] == b"0"
        found.point_zero += places == 1 and data[token.end - 1] == b"0"
    elif not token.negative:
        found.clocks[0] += is_clock(token.magnitude, 1)
        found.clocks[1] += is_clock(token.magnitude, 2)


cdef inline void fill_fraction(
    const Rule *rule, uint8_t last_digit, Token *token, Format *format
) noexcept nogil:
    """Scale a decimal to the places of its site, if trimming the zeros again gives it back."""
    cdef size_t places = token.groups & 31, wanted = rule.fraction & 31
    cdef bint zero_is_kept = rule.trim == TRIM_TO_DIGIT and places == 1
    if places > wanted or token.lead + wanted > MAX_DIGITS:
        return
    if places and token.groups >> KIND_BITS != rule.fraction >> KIND_BITS:
        return
    if places and last_digit == b"0" and not zero_is_kept:
        return
    if places or rule.trim != TRIM_TO_DIGIT:
        token.magnitude *= modulus_of(wanted - places)
        format.groups, format.trim = rule.fraction, rule.trim


cdef inline void read_clock(const Rule *rule, Token *token, Format *format) noexcept nogil:
    cdef uint64_t number = token.magnitude
    cdef int digits = format.digits - 2 * rule.clock
    if not is_clock(number, rule.clock) or (format.digits > 1 and digits < 1):
        return
    if rule.clock == 1:
        token.magnitude, format.groups = number // 100 * 60 + number % 100, SIXTIETHS
    else:
        token.magnitude = number // 10000 * 3600 + number // 100 % 100 * 60 + number % 100
        format.groups = SIXTIETHS << 8 | SIXTIETHS
    format.digits = digits if digits > 0 else 0


cdef inline bint apply_rule(
    const Rule *rule, const uint8_t *data, size_t since, Token *token, Format *format, uint64_t *value
) noexcept nogil:
    """Find a format and a value that give the token back, and widen the token to its sign and padding."""
    cdef bint zero_led = token.lead > 1 and data[token.start] == b"0"
    cdef size_t length
    if token.alphabet != DECIMAL and token.alphabet != rule.alphabet:
        return False
    format.groups, format.alphabet, format.trim, format.width = token.groups, DECIMAL, KEEP_ZEROS, 0
    format.digits = <uint8_t>token.lead if zero_led else rule.digits if token.lead >= rule.digits else 1
    if rule.alphabet != DECIMAL and not token.groups and token.lead <= MAX_HEX_DIGITS:
        token.magnitude, token.negative = hex_value(data, token.start, token.end), False
        format.alphabet = rule.alphabet
    elif rule.trim and is_fraction(token.groups):
        fill_fraction(rule, data[token.end - 1], token, format)
    elif rule.clock and not token.groups:
        read_clock(rule, token, format)
    value[0] = (0 - token.magnitude if token.negative else token.magnitude) << 1
    token.start -= token.negative
    length = token.end - token.start
    if length <= rule.width and length + spaces_before(data, since, token.start) >= rule.width:
        token.start, format.width = token.end - rule.width, rule.width
    return True
