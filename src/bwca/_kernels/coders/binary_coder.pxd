# A range coder (Martin, 1979), 64 bits wide, that carries into the bytes already written.
#
# It codes binary decisions, and choices of one outcome out of 17. A model that is written once over `Coder`
# both encodes and decodes: a call is given the answer when encoding, and returns it either way.
# A decision's probability is that of "yes", from 1 to 65535 out of 65536.

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from bwca._kernels.support.primitives cimport (
    likely, load32, store32, swap32, unlikely, w_first_set, w_greater, w_splat, words16,
)


cdef struct Encoder:
    uint64_t low
    uint64_t span  # the width of the range
    uint8_t *data
    Py_ssize_t position  # goes on counting when `data` is full
    Py_ssize_t size


cdef struct Decoder:
    uint64_t offset  # of the coded number from the low end of the range
    uint64_t span
    const uint8_t *data
    Py_ssize_t position
    Py_ssize_t size


ctypedef fused Coder:
    Encoder
    Decoder


cdef inline void add_to_low(Encoder *coder, uint64_t amount) noexcept nogil:
    cdef Py_ssize_t at = coder.position
    coder.low += amount
    if unlikely(coder.low < amount) and at <= coder.size:
        while at:
            at -= 1
            coder.data[at] += 1
            if coder.data[at]:
                break


cdef inline void renormalise(Coder *coder) noexcept nogil:
    cdef bint inside = coder.position + 4 <= coder.size
    if Coder is Encoder:
        if inside:
            store32(coder.data + coder.position, swap32(<uint32_t>(coder.low >> 32)))
        coder.low <<= 32
    else:
        coder.offset = coder.offset << 32 | (swap32(load32(coder.data + coder.position)) if inside else 0)
    coder.position += 4
    coder.span <<= 32


cdef inline void start_coder(Coder *coder, const uint8_t *data, Py_ssize_t size) noexcept nogil:
    coder.data, coder.position, coder.size, coder.span = <uint8_t *>data, 0, size, 0
    if Coder is Encoder:
        coder.low = 0
    else:
        coder.offset = 0
        renormalise(coder)
        renormalise(coder)
    coder.span = <uint64_t>-1


cdef inline bint finish_coder(Coder *coder) noexcept nogil:
    """Whether the code fitted into `data`, or was read exactly to its end."""
    if Coder is Encoder:
        add_to_low(coder, 0xFFFFFFFFU)
        renormalise(coder)
        return coder.position <= coder.size
    else:
        return coder.position == coder.size + 4 and not coder.offset >> 32


cdef inline void narrow(Coder *coder, uint64_t start, uint64_t end) noexcept nogil:
    coder.span = end - start
    if Coder is Encoder:
        add_to_low(coder, start)
    else:
        coder.offset -= start
    if unlikely(not coder.span >> 32):
        renormalise(coder)


cdef inline bint decide(Coder *coder, uint32_t probability, bint answer) noexcept nogil:
    cdef uint64_t split = (coder.span >> 16) * probability
    if Coder is Decoder:
        answer = coder.offset < split
    if answer:
        narrow(coder, 0, split)
    else:
        narrow(coder, split, coder.span)
    return answer


cdef inline size_t code_unary(
    Coder *coder, const uint16_t *probabilities, size_t count, size_t answer
) noexcept nogil:
    """Up to `count` decisions, until one is a yes. Returns its number, or `count`."""
    cdef size_t k
    for k in range(count):
        if decide(coder, probabilities[k], k == answer):
            return k
    return count


cdef inline size_t choose(Coder *coder, const uint16_t *bounds, size_t answer) noexcept nogil:
    """One of 16 outcomes, or 16 for none. Outcome k has bounds[k] to bounds[k + 1], out of 32768."""
    cdef uint64_t unit = coder.span >> 15, none = unit * bounds[16]
    cdef size_t step
    if Coder is Decoder:
        answer = 16 * (coder.offset >= none)
    if answer >= 16:
        narrow(coder, none, coder.span)
        return 16
    if Coder is Decoder:
        for step in range(4):  # a bisection
            answer += <size_t>(coder.offset >= unit * bounds[answer + (8 >> step)]) << (3 - step)
    narrow(coder, unit * bounds[answer], unit * bounds[answer + 1])
    return answer


cdef inline size_t choose_by_vector(
    Coder *coder, const uint16_t *bounds, words16 upper_bounds, size_t answer
) noexcept nogil:
    """As `choose`, given bounds[1] to bounds[16] as a vector too. They must be below 32768.

    A division finds the outcome sooner than the bisection does. It is rounded, so it only makes a guess.
    """
    cdef uint64_t unit = coder.span >> 15, start, end
    cdef float place
    if Coder is Decoder:
        place = <float><int64_t>(coder.offset >> 1) / <float><int64_t>(unit >> 1 | 1)
        answer = w_first_set(w_greater(upper_bounds, w_splat(<int><int64_t>place)))
        start, end = unit * bounds[answer], unit * bounds[answer + 1]
        if likely(coder.offset - start < end - start):
            narrow(coder, start, end)
            return answer
    return choose(coder, bounds, answer)
