# Codes a hexadecimal digit under up to three contexts, from the most general to the most particular.
#
# Each context has a node: a distribution as 15 running totals. The prediction starts out uniform, and moves
# towards each node in turn by a weight that is learned for that node's age. A new node starts as the
# prediction so far, as in Shkarin's PPMII, so a rare context costs nothing to learn. A node that has reached
# maturity predicts alone, which takes a third of the time.

from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t, uint64_t

from bwca._kernels.coders.binary_coder cimport Coder, choose_by_vector
from bwca._kernels.support.primitives cimport (
    likely, outlined, top_bit, unlikely, w_add, w_and, w_load, w_multiply_rounded, w_or, w_splat, w_store,
    w_sub, words16,
)

cdef enum:
    MAX_ORDERS = 3
    STEPS = 4  # kinds of digit that have weights of their own
    AGE_CLASSES = 8
    # These are tuned, and fixed by the format.
    FULL = 32751  # the last total; the coder adds 1 for each digit
    AGE_BITS = 6
    MAX_AGE = 63
    SLOW_AGEING = 32  # from this age on, a node ages only on every eighth digit
    LONGEST_MEMORY = 160
    WEIGHT_RATE = 300
    LEAST_WEIGHT = 512
    MOST_WEIGHT = 32500


cdef struct Node:
    int16_t total[15]
    uint16_t tag  # check bits of the context, above the age; 0 while it is free


cdef struct Contexts:
    uint64_t each[MAX_ORDERS]
    size_t count


cdef struct Weights:
    int16_t weight[MAX_ORDERS][STEPS][AGE_CLASSES]


cdef struct Digits:
    Node uniform
    Node ramp  # 1 to 16
    Node only_totals  # a mask
    Node only_tag
    Node full  # FULL in the place of the tag
    Node full_ramp  # the sum of those two
    Node ageing[2]  # 0 and 1 in the place of the tag
    Node rate[MAX_AGE + 1]  # 0 in the place of the tag
    Node target[16]
    uint16_t bounds[32]  # from lane 16, after a 0
    uint8_t ages[8][MAX_AGE + 1]  # whether a node does, by the clock
    size_t maturity
    size_t mature_ages  # how many there are
    Node *nodes  # in pairs
    size_t shift
    uint32_t clock


cdef inline void start_digits(Digits *digits, Node *nodes, size_t bits, size_t maturity) noexcept nogil:
    """`nodes` has 2 ** `bits` of them. They and `digits` must be all zeros."""
    cdef int lane, digit, age, seen, tick
    for lane in range(16):
        (<int16_t *>&digits.uniform)[lane] = (lane + 1) * FULL // 16
        (<int16_t *>&digits.ramp)[lane] = lane + 1
        (<int16_t *>&digits.only_totals)[lane] = -(lane < 15)
        (<int16_t *>&digits.only_tag)[lane] = -(lane == 15)
        (<int16_t *>&digits.full)[lane] = FULL * (lane == 15)
        (<int16_t *>&digits.full_ramp)[lane] = FULL * (lane == 15) + lane + 1
        (<int16_t *>&digits.ageing[1])[lane] = lane == 15
        for digit in range(16):
            (<int16_t *>&digits.target[digit])[lane] = FULL * (lane >= digit)
    for age in range(MAX_AGE + 1):
        seen = age if age < SLOW_AGEING else SLOW_AGEING + 8 * (age - SLOW_AGEING)
        for lane in range(15):
            digits.rate[age].total[lane] = 32768 // (min(seen, LONGEST_MEMORY) + 2)
        for tick in range(8):
            digits.ages[tick][age] = age < (SLOW_AGEING if tick else MAX_AGE)
    digits.nodes, digits.shift, digits.maturity = nodes, 65 - bits, maturity
    digits.mature_ages = MAX_AGE + 1 - maturity


cdef inline void start_weights(Weights *weights) noexcept nogil:
    cdef int order, step, age
    for order in range(MAX_ORDERS):
        for step in range(STEPS):
            for age in range(AGE_CLASSES):
                weights.weight[order][step][age] = min(16000 + 2500 * age, 30000)


cdef inline words16 towards(words16 start, words16 end, int weight) noexcept nogil:
    """Totals that never fall from lane to lane keep that property, rounding and all."""
    return w_add(start, w_multiply_rounded(w_sub(end, start), w_splat(weight)))


cdef inline Node *pair_of(Digits *digits, uint64_t context) noexcept nogil:
    return digits.nodes + 2 * (context * 0x9E3779B97F4A7C15ULL >> digits.shift)


cdef inline size_t check_of(uint64_t context) noexcept nogil:
    return (context * 0x9E3779B97F4A7C15ULL >> 32 & 1023) << AGE_BITS


cdef inline Node *find_node(Digits *digits, uint64_t context, uint32_t *tag) noexcept nogil:
    """The node of a context, or else the younger of the two that it might have, with a tag of age 0."""
    cdef Node *pair = pair_of(digits, context)
    cdef uint32_t check = <uint32_t>check_of(context)
    cdef Node *node = pair + (<uint32_t>(pair[1].tag - check - 1) < MAX_AGE)
    if likely(<uint32_t>(node.tag - check - 1) < MAX_AGE):
        tag[0] = node.tag
        return node
    tag[0] = check
    return pair + (pair[1].tag & MAX_AGE < pair[0].tag & MAX_AGE)


cdef inline words16 totals_of(Digits *digits, Node *node) noexcept nogil:
    return w_or(w_and(w_load(node), w_load(&digits.only_totals)), w_load(&digits.full))


cdef inline size_t code_by_bounds(Coder *coder, Digits *digits, words16 bounds, size_t digit) noexcept nogil:
    w_store(digits.bounds + 16, bounds)
    digits.clock += 1
    return choose_by_vector(coder, digits.bounds + 15, bounds, digit)


cdef inline void train(Digits *digits, Node *node, size_t age, words16 lanes, size_t digit) noexcept nogil:
    """`lanes` are the node's totals and its tag."""
    cdef words16 step = w_multiply_rounded(
        w_sub(w_load(&digits.target[digit]), lanes), w_load(&digits.rate[age])
    )
    w_store(node, w_add(w_add(lanes, w_load(&digits.ageing[digits.ages[digits.clock & 7][age]])), step))


cdef inline outlined code_by_mixing(
    Coder *coder, Digits *digits, Contexts *contexts, uint64_t path, Weights *weights, size_t step,
    size_t *coded,
) noexcept nogil:
    cdef uint16_t mixed[MAX_ORDERS][32]  # the totals start at lane 16, after a 0
    cdef uint16_t own[MAX_ORDERS][32]
    cdef Node *node[MAX_ORDERS]
    cdef int16_t *weight[MAX_ORDERS]
    cdef uint32_t tag[MAX_ORDERS]
    cdef words16 totals, prediction = w_load(&digits.uniform)
    cdef size_t order, digit, age = 0, orders = contexts.count
    cdef int32_t before = FULL // 16, after, moved
    for order in range(orders):
        node[order] = find_node(digits, contexts.each[order] + path, &tag[order])
        age = tag[order] & MAX_AGE
        totals = totals_of(digits, node[order]) if age else prediction
        weight[order] = &weights.weight[order][step][top_bit(age | 1) + (age >= 3) + (age >= 48)]
        prediction = towards(prediction, totals, weight[order][0])
        own[order][15] = mixed[order][15] = 0
        w_store(&own[order][16], totals)
        w_store(&mixed[order][16], prediction)
    contexts.count -= (orders > 1) & (age == 0)  # no context of the next digit can be older
    digit = coded[0] = code_by_bounds(coder, digits, w_add(prediction, w_load(&digits.ramp)), coded[0])
    if unlikely(digit > 15):
        return
    for order in range(orders):
        after = mixed[order][16 + digit] - mixed[order][15 + digit]
        moved = own[order][16 + digit] - own[order][15 + digit] - before
        moved = moved * WEIGHT_RATE >> top_bit(after + 64)
        weight[order][0] = max(LEAST_WEIGHT, min(MOST_WEIGHT, weight[order][0] + moved))
        before = after
        totals = w_and(w_load(&own[order][16]), w_load(&digits.only_totals))
        totals = w_or(totals, w_and(w_splat(tag[order]), w_load(&digits.only_tag)))
        train(digits, node[order], tag[order] & MAX_AGE, totals, digit)


cdef inline size_t code_digit(
    Coder *coder, Digits *digits, Contexts *contexts, uint64_t path, Weights *weights, size_t step,
    size_t digit,
) noexcept nogil:
    """`path` tells this digit from the others under the same contexts. A decoder gives 16 for no digit."""
    cdef uint64_t context = contexts.each[contexts.count - 1] + path
    cdef Node *node = pair_of(digits, context)
    cdef size_t check = check_of(context), age, mixed_digit
    cdef Coder lent  # a copy, so that the coder itself can stay in registers
    cdef words16 lanes
    node += node[1].tag - check - 1 < MAX_AGE
    age = node.tag - check
    if unlikely(age - digits.maturity >= digits.mature_ages):
        lent, mixed_digit = coder[0], digit
        code_by_mixing(&lent, digits, contexts, path, weights, step, &mixed_digit)
        coder[0] = lent
        return mixed_digit
    lanes = w_load(node)
    digit = code_by_bounds(
        coder, digits, w_add(w_and(lanes, w_load(&digits.only_totals)), w_load(&digits.full_ramp)), digit
    )
    train(digits, node, age, lanes, digit & 15)
    return digit
