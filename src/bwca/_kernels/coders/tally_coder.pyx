# build: also for AVX2
"""The default coder for long columns: ranks and lengths of runs, by tallied distributions and rANS.

The ranks are those of QLFC (Ghido, 2004; libbsc). One step of rANS (Duda, 2013) codes both classes of a run,
under the product of their distributions, so that a decoder can seek them at once. Two states take turns, and
the extra bits have a stream of their own.
Memory: 4 bytes a run to encode, and a copy of the code to decode.
"""

from bwca._errors import CorruptError

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from bwca._kernels.coders.ans cimport TOTAL, TOTAL_BITS
from bwca._kernels.coders.run_parts cimport LONGEST_SEGMENT, write_run
from bwca._kernels.coders.run_ranks cimport (
    CLASS_SETS, LONG_RUN, LONGEST_HEADER, Front, RankList, Run, Runs, end_chunk, list_runs, note_rank,
    reserve_runs, start_chunk, start_rank_list,
)
from bwca._kernels.coders.tally_model cimport (
    COUNT, LARGEST_BATCH, Averages, Context, Model, Token, batch_after, end_batch, length_context, levels_of,
    next_averages, rank_context, start_model,
)
from bwca._kernels.support.memory cimport aligned, first_bytes, new_bytes, writable
from bwca._kernels.support.primitives cimport (
    likely, load64, outlined, store32, store64, top_bit, unlikely, w_first_offset, w_greater, w_load, w_splat,
    w_store, words16,
)

cdef enum:
    CHUNK_BATCHES = 32  # after so many, the states start anew
    STATE_BITS = 31  # a state has more, and at most 32 more
    COUNTS_SIZE = 8  # bytes, for the count of runs and the size of the chunks
    WIDTH_BITS = 5  # which give the width of a long run's excess
    SLACK = 7 * LARGEST_BATCH + 32  # bytes after the code that a batch may read

cdef uint64_t LEAST_STATE = 1ULL << STATE_BITS


cdef struct Step:
    uint16_t rank_end
    uint16_t rank_frequency
    uint16_t length_end
    uint16_t length_frequency


cdef struct Writer:
    # Puts the noted steps of a chunk from the last to the first, and so writes backwards.
    const Step *first
    const Step *steps  # just after those that are left
    uint8_t *cursor
    uint64_t states[2]


cdef struct Extras:
    # Bits, from the lowest of each byte up.
    uint8_t *next
    uint64_t buffer
    size_t count  # of the bits in the buffer


cdef struct Encoder:
    Averages of_all[2]  # after the last run of each turn
    Model model
    Writer writer
    Extras extras
    const uint32_t *excesses


cdef inline size_t turn_of(const Step *step) noexcept nogil:
    """The steps of a chunk start at an even multiple of their size."""
    return <size_t>step // sizeof(Step) % 2


cdef inline void put_step(Writer *writer) noexcept nogil:
    cdef const Step *step = writer.steps - 1
    cdef uint64_t *turn = writer.states + turn_of(step)
    cdef uint32_t frequency = <uint32_t>step.rank_frequency * step.length_frequency
    cdef uint64_t state = turn[0]
    cdef size_t spilled = 4 * (state >> (STATE_BITS + 32 - 2 * TOTAL_BITS) >= frequency)  # bytes
    store32(writer.cursor - 4, <uint32_t>state)
    state >>= 8 * spilled
    cdef uint32_t rest = <uint32_t>(state % frequency)
    cdef uint32_t rank_slot = step.rank_end - 1 - rest % step.rank_frequency
    cdef uint32_t length_slot = step.length_end - 1 - rest // step.rank_frequency
    writer.steps, writer.cursor = step, writer.cursor - spilled
    turn[0] = state // frequency << 2 * TOTAL_BITS | length_slot << TOTAL_BITS | rank_slot


cdef uint8_t *finish_chunk(Writer writer) noexcept nogil:
    """Gives where its code starts."""
    while writer.steps > writer.first:
        put_step(&writer)
    return <uint8_t *>memcpy(writer.cursor - 16, writer.states, 16)


cdef inline void put_extra(Extras *extras, uint64_t bits, size_t count) noexcept nogil:
    cdef uint64_t buffer = extras.buffer | bits << extras.count
    count += extras.count
    store64(extras.next, buffer)
    extras[0] = Extras(extras.next + (count >> 3), buffer >> (count & 56), count & 7)


cdef outlined model_batch(Encoder *coder, const Run *run, const Run *end, Step *step) noexcept nogil:
    """Note a step for each run.

    Meanwhile the writer puts the chunk before. Each of its steps waits for divisions, which this work hides.
    """
    cdef Model *model = &coder.model
    cdef words16 of_all = w_load(coder.of_all + 1)
    cdef Averages *own
    cdef Averages *turn
    cdef Extras extras = coder.extras
    cdef Context *context
    cdef const Token *token
    cdef size_t symbol, rank, length, rank_class, length_class, width
    cdef uint64_t levels
    while run < end:
        symbol, rank, length = run.symbol, run.rank, run.length
        rank_class, length_class = model.rank_classes.of_value[rank], model.length_classes.of_value[length]
        token, own = model.tokens + 16 * rank_class + length_class, model.by_symbol + symbol
        turn = coder.of_all + turn_of(step)
        levels = levels_of(own, turn)
        w_store(own, next_averages(model, w_load(own), token))
        of_all = next_averages(model, of_all, token)
        w_store(turn, of_all)
        context = rank_context(model, levels)
        step.rank_end, step.rank_frequency = context.ends[rank_class], context.frequencies[rank_class]
        context.recent[rank_class] += COUNT
        context = length_context(model, levels)
        step.length_end, step.length_frequency = context.ends[length_class], context.frequencies[length_class]
        context.recent[length_class] += COUNT
        put_extra(&extras, ((length - token.length) << token.rank_bits) + rank - token.rank, token.bits)
        if unlikely(length == LONG_RUN):
            width = top_bit(2 * <uint64_t>coder.excesses[0] + 1)
            put_extra(&extras, <uint64_t>coder.excesses[0] << WIDTH_BITS | width, WIDTH_BITS + width)
            coder.excesses += 1
        run, step = run + 1, step + 1
        if likely(coder.writer.steps > coder.writer.first):
            put_step(&coder.writer)
    coder.extras = extras


cdef size_t model_chunk(Encoder *coder, const Runs *runs, size_t first, Step *steps) noexcept nogil:
    """Gives its count of runs."""
    cdef size_t done = first, end, _batch
    for _batch in range(CHUNK_BATCHES):
        if done < <size_t>runs.count:
            end = min(done + batch_after(done), <size_t>runs.count)
            model_batch(coder, runs.each + done, runs.each + end, steps + done - first)
            end_batch(&coder.model)
            done = end
    return done - first


def encode(const uint8_t[::1] data):
    """The code of one segment, or None if it would be no shorter."""
    cdef size_t size = data.shape[0], most = min(size, <size_t>CHUNK_BATCHES * LARGEST_BATCH)
    cdef size_t done = 0, count = 0, written, length
    if not 0 < size <= LONGEST_SEGMENT:
        return None
    cdef Runs runs
    _owner = reserve_runs(&runs, size)
    cdef bytes step_memory = new_bytes(2 * (most + 1) * sizeof(Step) + 64)
    cdef bytes coder_memory = new_bytes(sizeof(Encoder) + 64)
    cdef bytes chunk_memory = new_bytes(4 * most + 24)
    cdef bytes extra_memory = new_bytes(size + 16)  # a run has no more bytes of them than its length
    cdef uint8_t *chunk_end = writable(chunk_memory) + len(chunk_memory)
    cdef uint8_t *extras = writable(extra_memory)
    cdef uint8_t *chunk
    cdef Step *steps = <Step *>aligned(step_memory)
    cdef Step *other_steps = steps + most + most % 2
    cdef Encoder *coder = <Encoder *>aligned(coder_memory)
    # Output that would outgrow the input is of no use, and is given up.
    cdef bytes coded = new_bytes(size + LONGEST_HEADER + COUNTS_SIZE)
    cdef uint8_t *out = writable(coded)
    with nogil:
        list_runs(&data[0], size, &runs)
        memcpy(out, runs.header, runs.header_size)
        written = runs.header_size + COUNTS_SIZE
        start_model(&coder.model, runs.class_set)
        memset(coder.of_all, 0, sizeof(coder.of_all))
        coder.extras, coder.excesses = Extras(extras, 0, 0), runs.excesses
        while (count or not done) and written < size:
            coder.writer = Writer(steps, steps + count, chunk_end, [LEAST_STATE, LEAST_STATE])
            steps, other_steps = other_steps, steps
            count = model_chunk(coder, &runs, done, steps)
            if done:
                chunk = finish_chunk(coder.writer)
                length = chunk_end - chunk
                if written + length < size:
                    memcpy(out + written, chunk, length)
                written += length
            done += count
        store64(out + runs.header_size, <uint64_t>(written - runs.header_size - COUNTS_SIZE) << 32 | done)
        length = coder.extras.next - extras + (coder.extras.count > 0)
        if written + length < size:
            memcpy(out + written, extras, length)
        written += length
    return first_bytes(coded, written) if written < size else None


cdef struct Reader:
    Averages of_all[2]  # after the last run of each turn
    Model model
    RankList rank_list
    uint64_t states[2]
    const uint8_t *cursor
    const uint8_t *coded
    size_t position  # of the next extra bit
    uint8_t *out  # NULL after a fault
    uint8_t *out_end


cdef inline size_t class_at(const Context *context, size_t slot) noexcept nogil:
    """As an offset in bytes, into any of the context's arrays."""
    return w_first_offset(w_greater(w_load(context.ends), w_splat(slot)))


cdef inline uint64_t take_class(Context *context, size_t offset, size_t slot, uint64_t state) noexcept nogil:
    context = <Context *>(<char *>context + offset)
    context.recent[0] += COUNT
    return state * context.frequencies[0] + context.ends[0] - 1 - slot


cdef inline const Token *take_token(Reader *reader, uint64_t levels, uint64_t *turn) noexcept nogil:
    cdef Context *ranks = rank_context(&reader.model, levels)
    cdef Context *lengths = length_context(&reader.model, levels)
    cdef uint64_t state = turn[0]
    cdef size_t rank_slot = state & (TOTAL - 1), length_slot = state >> TOTAL_BITS & (TOTAL - 1)
    cdef size_t rank_class = class_at(ranks, rank_slot), length_class = class_at(lengths, length_slot)
    state = take_class(lengths, length_class, length_slot, state >> 2 * TOTAL_BITS)
    state = take_class(ranks, rank_class, rank_slot, state)
    cdef size_t refill = (state - (1ULL << STATE_BITS)) >> 58 & 32  # bits, if the difference is negative
    turn[0] = state << refill | load64(reader.cursor) & ((1ULL << refill) - 1)
    reader.cursor += refill >> 3
    return <Token *>(<char *>reader.model.tokens + sizeof(Token) // 2 * (16 * rank_class + length_class))


cdef inline uint64_t extra_bits(const Reader *reader) noexcept nogil:
    return load64(reader.coded + (reader.position >> 3)) >> (reader.position & 7)


cdef inline size_t take_excess(Reader *reader) noexcept nogil:
    cdef uint64_t bits = extra_bits(reader)
    cdef size_t width = bits & ((1 << WIDTH_BITS) - 1)
    reader.position += WIDTH_BITS + width
    return bits >> WIDTH_BITS & ((1ULL << width) - 1)


cdef inline bint decode_run(Reader *reader, size_t turn, words16 *of_all, Front *front) noexcept nogil:
    cdef size_t symbol = front.symbol
    cdef Averages *own = reader.model.by_symbol + symbol
    cdef const Token *token = take_token(reader, levels_of(own, reader.of_all + turn), reader.states + turn)
    w_store(own, next_averages(&reader.model, w_load(own), token))
    of_all[0] = next_averages(&reader.model, of_all[0], token)
    w_store(reader.of_all + turn, of_all[0])
    cdef uint64_t bits = extra_bits(reader)
    cdef uint32_t rank = token.rank + (<uint32_t>bits & token.rank_mask)
    cdef size_t length = token.length + <uint32_t>(bits >> token.rank_bits & token.length_mask)
    reader.position += token.bits
    if unlikely(length == LONG_RUN):
        length += take_excess(reader)
    if unlikely(not write_run(reader.out, reader.out_end, <uint8_t>symbol, length)):
        return False
    reader.out += length
    note_rank(&reader.rank_list, front, rank)
    return True


cdef outlined decode_batch(Reader *reader, size_t count) noexcept nogil:
    """Only the last batch has an odd count."""
    cdef words16 of_all = w_load(reader.of_all + 1)
    cdef Front front = start_chunk(&reader.rank_list)
    while decode_run(reader, 0, &of_all, &front) and (count == 1 or decode_run(reader, 1, &of_all, &front)):
        if count <= 2:
            end_chunk(&reader.rank_list, front)
            return
        count -= 2
    reader.out = NULL


cdef bint decode_chunks(Reader *reader, size_t runs, size_t chunks_size, size_t size) noexcept nogil:
    """Whether they use up both their own bytes and the extra bits after them, which end at `size`."""
    cdef const uint8_t *chunks_end = reader.coded + chunks_size
    cdef size_t done = 0, count, _batch
    memset(reader.of_all, 0, sizeof(reader.of_all))
    reader.cursor, reader.position = reader.coded, 8 * chunks_size
    while done < runs:
        memcpy(reader.states, reader.cursor, 16)
        reader.cursor += 16
        if min(reader.states[0], reader.states[1]) < LEAST_STATE:
            return False
        if (reader.states[0] | reader.states[1]) >> (STATE_BITS + 32):
            return False
        for _batch in range(CHUNK_BATCHES):
            count = min(batch_after(done), runs - done)
            if count:
                decode_batch(reader, count)
                if not reader.out or reader.cursor > chunks_end or reader.position > 8 * size:
                    return False
                end_batch(&reader.model)
                done += count
        if reader.states[0] != LEAST_STATE or reader.states[1] != LEAST_STATE:
            return False
    return reader.cursor == chunks_end and (reader.position + 7) >> 3 == size and not extra_bits(reader)


def decode(const uint8_t[::1] coded, uint8_t[::1] out):
    """Fill `out` from the code of one segment, or raise CorruptError."""
    cdef Py_ssize_t used = coded[0] + 1 if coded.shape[0] else 0
    cdef Py_ssize_t size = coded.shape[0] - 2 - used - COUNTS_SIZE
    cdef int class_set = coded[1 + used] if size > 0 else CLASS_SETS
    cdef uint64_t counts = load64(&coded[2 + used]) if size > 0 else 0
    if class_set >= CLASS_SETS or not out.shape[0] or counts >> 32 > <size_t>size:
        raise CorruptError("the coded runs are damaged")
    cdef bytes padded = new_bytes(size + SLACK), memory = new_bytes(sizeof(Reader) + 64)
    cdef uint8_t *start = writable(padded)
    cdef Reader *reader = <Reader *>aligned(memory)
    cdef bint whole
    with nogil:
        memcpy(start, &coded[2 + used + COUNTS_SIZE], size)
        memset(start + size, 0, SLACK)
        start_model(&reader.model, class_set)
        start_rank_list(&reader.rank_list, &coded[1], used)
        reader.coded, reader.out, reader.out_end = start, &out[0], &out[0] + out.shape[0]
        whole = decode_chunks(reader, <uint32_t>counts, counts >> 32, size)
    if not whole or reader.out != reader.out_end:
        raise CorruptError("the coded runs are damaged")
