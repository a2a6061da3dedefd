# Codes one value of a column, by the column's plan.
#
# The plan names sources. Three of them add up to a base, which is taken from a number to leave its residual.
# Two pairs of them are keys, under which the model remembers the last two residuals and the statistics of
# digits. Most values are the guess, the residual last seen under the first key, and cost one binary decision.

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from bwca._kernels.coders.binary_coder cimport Coder, Decoder, Encoder, decide, narrow
from bwca._kernels.fields.digit_model cimport Contexts, Digits, Weights, code_digit, pair_of
from bwca._kernels.fields.numeral_writer cimport NumeralWriter
from bwca._kernels.fields.sources cimport (
    LAST_NUMBER, SOURCES_EACH, is_wide, key_of, magnitude_of, note_last, note_trail, scramble,
)
from bwca._kernels.fields.templates cimport text_value
from bwca._kernels.support.primitives cimport likely, prefetch, top_bit, unlikely

cdef enum:
    # What the first digit of a value that is not the guess can mean. The first six are also those digits.
    SECOND_GUESS = 0
    OTHER_KEYS_GUESS = 1
    OTHER_KEYS_SECOND = 2
    NEW_TEMPLATE = 3
    OLD_TEMPLATE = 4
    RECENT_VALUE = 5
    POSITIVE = 6
    NEGATIVE = 7
    COUNT_FOLLOWS = 17  # as the count of digits in the number that goes with a meaning

    RECENT_BITS = 18
    RECENT_MASK = (1 << RECENT_BITS) - 1
    RECENT_MARGIN = 2  # bits that a distance must save, for the encoder to use it
    INDEX_DEPTH = 5
    DISTANCE_DEPTH = 2

    MAX_FOLLOWERS = 4
    HISTORIES = 18
    AGREEMENTS = 5
    MAX_COUNT = 255
    INHERITED_COUNT = 2
    SHARING_COUNT = 8  # below it, a column's probability also trains that of all columns


cdef struct Memory:
    uint32_t check  # 0 while it is free
    uint32_t history  # the last seven guesses, 1 for right, below a leading 1
    uint64_t number
    uint64_t first
    uint64_t second


cdef struct Probability:
    uint32_t right  # out of 2 ** 22
    uint32_t count


cdef struct Opening:
    uint8_t meaning
    uint8_t count  # of digits
    uint8_t number  # if there are none


cdef struct Plan:
    uint16_t plus[2]
    uint16_t minus
    uint16_t key[2][2]
    uint8_t guesses
    uint8_t relative  # the base also takes the last number under the first key
    uint8_t depth  # digits of a number that are modelled
    uint8_t seeks_recent  # for the encoder alone


cdef struct Column:
    Plan plan
    uint32_t number
    uint32_t texts  # so far
    uint64_t seed
    uint64_t residual  # the last one
    Memory memory  # if there is no key
    bint has_numbers
    bint has_trail  # a plan needs more of its sources than the last value and the last number
    uint32_t follower_count
    Column *followers[MAX_FOLLOWERS]  # columns whose key is complete once this one has its value
    NumeralWriter numerals  # this and the next two are for the decoder alone
    uint32_t first_text
    uint32_t all_texts
    Probability probability[HISTORIES * AGREEMENTS]
    Weights weights


cdef struct Model:
    Digits digits
    Probability probability[HISTORIES * AGREEMENTS]  # of all columns, for each to start from
    uint8_t history_class[256]
    uint8_t next_history[2][256]  # after a wrong guess, and after a right one
    uint16_t reciprocal[MAX_COUNT + 1]
    Opening openings[2][17]  # for columns without numbers, and with them; the last is for no digit
    uint64_t *sources
    Memory *memories
    size_t memory_shift
    uint64_t *recent
    uint32_t recent_count
    uint32_t *recent_places  # for the encoder alone: by the hash of a value, the count after it came
    size_t places_shift
    bint failed


cdef inline Memory *recall(Model *model, uint64_t key) noexcept nogil:
    """What is remembered under a key. Its history is 0 if that is nothing."""
    cdef Memory *memory = model.memories + (key >> model.memory_shift)
    if memory.check != <uint32_t>key | 1:
        memory.check, memory.history, memory.first, memory.second = <uint32_t>key | 1, 0, 0, 0
    return memory


cdef inline void remember(Model *model, Memory *memory, uint64_t residual) noexcept nogil:
    cdef bint right = memory.first == residual
    memory.second = memory.second if right else memory.first
    memory.first, memory.history = residual, model.next_history[right][memory.history]


cdef inline void learn(Model *model, Probability *probability, bint right) noexcept nogil:
    cdef uint64_t rate = model.reciprocal[probability.count]
    if right:
        probability.right += ((1 << 22) - 1 - probability.right) * rate >> 16
    else:
        probability.right -= probability.right * rate >> 16
    probability.count += probability.count < MAX_COUNT


cdef inline bint code_guess(
    Coder *coder, Model *model, Column *column, size_t context, bint right
) noexcept nogil:
    cdef Probability *probability = &column.probability[context]
    if likely(probability.count >= SHARING_COUNT):
        right = decide(coder, probability.right >> 6 | 1, right)
    else:
        if not probability.count:
            probability.right, probability.count = model.probability[context].right, INHERITED_COUNT
        right = decide(coder, probability.right >> 6 | 1, right)
        learn(model, &model.probability[context], right)
    learn(model, probability, right)
    return right


cdef inline uint64_t code_plain(Coder *coder, Model *model, uint64_t number, size_t bits) noexcept nogil:
    """The lowest `bits` of a number, up to 16 at a time from the top, each value as likely as any other."""
    cdef uint64_t result = 0, unit, part
    cdef size_t count
    while bits:
        count = bits if bits < 16 else 16
        bits -= count
        unit = coder.span >> count
        if Coder is Decoder:
            part = coder.offset // unit
            model.failed |= part >> count != 0
        else:
            part = number >> bits & ((1 << count) - 1)
        narrow(coder, unit * part, unit * (part + 1))
        result = result << count | part
    return result


cdef inline void start_openings(Model *model) noexcept nogil:
    cdef uint8_t digit
    model.openings[0][16] = model.openings[1][16] = Opening(POSITIVE, 1, 0)
    for digit in range(16):
        if digit <= RECENT_VALUE:
            model.openings[0][digit] = Opening(digit, COUNT_FOLLOWS * (digit >= OLD_TEMPLATE), 0)
            model.openings[1][digit] = model.openings[0][digit]
            continue
        model.openings[0][digit] = Opening(
            OLD_TEMPLATE, digit - 5 if digit < 9 else 0, 0 if digit < 9 else digit - 9
        )
        if digit < 8:
            model.openings[1][digit] = Opening(POSITIVE, 0, digit - 6)
        else:
            model.openings[1][digit] = Opening(
                POSITIVE if digit < 12 else NEGATIVE, COUNT_FOLLOWS if digit & 3 == 3 else 1 + (digit & 3), 0
            )


cdef inline size_t opening_for(Column *column, size_t meaning, uint64_t number, size_t count) noexcept nogil:
    if meaning == OLD_TEMPLATE and not column.has_numbers and count <= 3:
        return 9 + number if number < 7 else 5 + count
    if meaning < POSITIVE:
        return meaning
    if meaning == POSITIVE and number < 2:
        return 6 + number
    return (7 if meaning == POSITIVE else 11) + (count if count < 4 else 4)


cdef inline uint64_t path_after(uint64_t path, size_t digit) noexcept nogil:
    return (path + digit + 1) * 0x2545F4914F6CDD1DULL


cdef inline uint64_t code_miss(
    Coder *coder, Model *model, Column *column, Contexts *contexts, size_t situation, size_t *meaning,
    uint64_t number,
) noexcept nogil:
    """Code a meaning, and the number that goes with it: an index, a distance or a magnitude."""
    cdef size_t count = top_bit(number | 1) // 4 + 1, depth = column.plan.depth, step = 2, digit = 0, seen
    cdef uint64_t path, result = 0
    cdef Opening opening
    if Coder is Encoder:
        digit = opening_for(column, meaning[0], number, count)
    contexts.each[0] = column.seed + situation
    seen = digit = code_digit(coder, &model.digits, contexts, 0, &column.weights, 0, digit)
    opening = model.openings[column.has_numbers][digit]
    meaning[0] = opening.meaning
    if not opening.count:
        return opening.number
    contexts.each[0], path = column.seed, path_after(0, digit)
    if opening.meaning < POSITIVE:
        depth = INDEX_DEPTH if opening.meaning == OLD_TEMPLATE else DISTANCE_DEPTH
    if opening.count == COUNT_FOLLOWS:
        digit = code_digit(coder, &model.digits, contexts, path, &column.weights, 1, count - 1)
        count, path, seen = digit + 1, path_after(path, digit), seen | digit
    else:
        count = opening.count
    depth = count - min(depth, count)  # now the digits that are left plain
    while count > depth:
        count -= 1
        digit = code_digit(
            coder, &model.digits, contexts, path, &column.weights, step, number >> (4 * count & 63) & 15
        )
        result, path, seen, step = result << 4 | digit, path_after(path, digit), seen | digit, 3
    if unlikely(seen > 15):
        model.failed = True
        return 0
    return result << 4 * count | code_plain(coder, model, number, 4 * count) if count else result


cdef inline size_t choose_meaning(
    Model *model, Column *column, uint64_t value, uint64_t residual, uint64_t *number
) noexcept nogil:
    """The cheapest way to spell out a value that no memory holds."""
    cdef size_t meaning
    cdef uint32_t distance, place
    if value == text_value(column.number, column.texts):
        return NEW_TEMPLATE
    if value & 1:
        meaning, number[0] = OLD_TEMPLATE, <uint32_t>value >> 1
    else:
        meaning, number[0] = NEGATIVE if residual >> 63 else POSITIVE, magnitude_of(residual)
    if column.plan.seeks_recent:
        place = model.recent_places[scramble(value) >> model.places_shift]
        distance = model.recent_count - place
        if place and not distance >> RECENT_BITS and model.recent[(place - 1) & RECENT_MASK] == value:
            if top_bit(distance | 1) + RECENT_MARGIN < top_bit(number[0] | 1):
                meaning, number[0] = RECENT_VALUE, distance
    return meaning


cdef inline uint64_t code_unguessed(
    Coder *coder, Model *model, Column *column, Contexts *contexts, const uint64_t *spares,
    size_t situation, uint64_t base, uint64_t value,
) noexcept nogil:
    cdef uint64_t number = 0, residual = value if value & 1 else value - base
    cdef size_t meaning = 0
    if Coder is Encoder:
        while meaning < NEW_TEMPLATE and spares[meaning] != residual:
            meaning += 1
        if meaning == NEW_TEMPLATE or not residual:  # a spare of 0 may only be an empty one
            meaning = choose_meaning(model, column, value, residual, &number)
    number = code_miss(coder, model, column, contexts, situation, &meaning, number)
    if meaning >= POSITIVE:
        value = base + ((~number if meaning == NEGATIVE else number) << 1)
    elif meaning < NEW_TEMPLATE:
        return spares[meaning] if spares[meaning] & 1 else spares[meaning] + base
    elif meaning == NEW_TEMPLATE:
        value = text_value(column.number, column.texts)
        model.failed |= column.texts == column.all_texts
        column.texts += 1
    elif meaning == OLD_TEMPLATE:
        value = text_value(column.number, number)
        model.failed |= number >= column.texts
    elif number >= model.recent_count or number > RECENT_MASK:
        model.failed = True
    else:
        value = model.recent[(model.recent_count - 1 - number) & RECENT_MASK]
    if is_wide(value):
        model.recent[model.recent_count & RECENT_MASK] = value
        model.recent_count += 1
        if Coder is Encoder and model.recent_places:
            model.recent_places[scramble(value) >> model.places_shift] = model.recent_count
    return value


cdef inline uint64_t first_key(Model *model, Column *column) noexcept nogil:
    return key_of(column.seed, model.sources[column.plan.key[0][0]], model.sources[column.plan.key[0][1]])


cdef inline void fetch_ahead(Model *model, Column *column) noexcept nogil:
    """Most of the time goes to cache misses, so ask early for what later columns will look up."""
    cdef size_t number
    cdef uint64_t key
    for number in range(column.follower_count):
        key = first_key(model, column.followers[number])
        if column.followers[number].plan.guesses | column.followers[number].plan.relative:
            prefetch(model.memories + (key >> model.memory_shift))
        prefetch(pair_of(&model.digits, key))


cdef inline uint64_t code_value(Coder *coder, Model *model, Column *column, uint64_t value) noexcept nogil:
    """A decoder must look at `model.failed` before it uses a template."""
    cdef uint64_t *sources = model.sources
    cdef const Plan *plan = &column.plan
    cdef uint64_t base = (sources[plan.plus[0]] + sources[plan.plus[1]] - sources[plan.minus]) & ~<uint64_t>1
    cdef Contexts contexts
    cdef uint64_t spares[3]
    cdef Memory *memory = &column.memory
    cdef Memory *other = NULL
    cdef uint64_t guess, key = 0
    cdef size_t agreement = 0, history, orders = 1
    if plan.key[0][0]:
        key = first_key(model, column)
        orders = 2
        if plan.guesses | plan.relative:
            memory = recall(model, key)
            if not memory.history:
                memory.number = sources[SOURCES_EACH * column.number + LAST_NUMBER]
                memory.first = column.residual
            base += memory.number if plan.relative else 0
    guess, history = memory.first, memory.history
    if unlikely(plan.key[1][0]):  # only a column with a first key has another
        contexts.each[1] = key_of(~column.seed, sources[plan.key[1][0]], sources[plan.key[1][1]])
        orders += 1
        if plan.guesses:
            other = recall(model, contexts.each[1])
            guess = guess if history or not other.history else other.first
            agreement = 1 + (other.history & 1) + 2 * (other.first != guess) if other.history else 0
    if plan.guesses and likely(
        code_guess(
            coder, model, column, agreement * HISTORIES + model.history_class[history],
            guess == (value if value & 1 else value - base),
        )
    ):
        column.residual = guess
        value = guess if guess & 1 else guess + base
        if likely(not other):
            memory.history = model.next_history[True][history]
        else:
            remember(model, memory, guess)
    else:
        contexts.each[orders - 1], contexts.count = key, orders
        spares[0] = memory.second if plan.guesses else 0
        spares[1], spares[2] = other.first if other else 0, other.second if other else 0
        value = code_unguessed(
            coder, model, column, &contexts, spares, 1 + (history > 0) + 2 * (agreement > 2), base, value
        )
        column.residual = value if value & 1 else value - base
        remember(model, memory, column.residual)
    note_last(sources, column.number, value)
    if column.has_trail:
        note_trail(sources, column.number, value)
    fetch_ahead(model, column)
    if not value & 1:
        memory.number = value
    if unlikely(other != NULL):
        remember(model, other, column.residual)
    return value
