# build: also for AVX2
"""The default coder: each run is a rank and a length, coded by adaptive models on the range variant of ANS.

The ranks look ahead: a run's rank is how many other symbols appear before its own symbol returns. The
decoder keeps the symbols in the order in which they will next appear, so it knows a run's symbol before it
reads anything, and that is the best context there is. Ranks and lengths have a coder state each, so their
dependency chains overlap. ANS encodes backwards, which the encoder does a chunk of runs at a time.
Memory: 2 bytes a run to encode, and none to decode.
"""

from bwca._errors import CorruptError

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from bwca._kernels.memory cimport aligned, first_bytes, new_bytes, writable
from bwca._kernels.primitives cimport (
    b_down, b_equal, b_first4, b_load, b_mask, b_only_first, b_or, b_select, b_shuffle, b_splat, b_store,
    b_up, bytes16, leading_zeros, likely, load32, store32, trailing_zeros, unlikely, w_first_set, w_greater,
    w_load, w_splat, w_store, words16
)
from bwca._kernels.run_model cimport (
    LONG_RUN, NEAR, NEAR_CLASSES, Contexts, Depth, Habits, History, ManyContexts, Model, OneContext, Outcome,
    habits_of, learn_length, learn_rank, length_contexts, next_habit, predict_length, predict_rank,
    rank_contexts, start_model
)
from bwca._kernels.run_parts cimport ENDS_SLACK, find_run_ends, write_run

cdef enum:
    CHUNK = 1 << 15  # runs
    LEAST_STATE = 1 << 24
    MOST_PER_RUN = 10  # bytes: three for each symbol, and a long length
    LIST_ROOM = 256 + 32


cdef struct Step:
    # One symbol, as the model saw it.
    uint16_t start
    uint16_t end
    uint16_t extra
    uint16_t extra_bits


cdef Py_ssize_t rank_runs(
    const uint8_t *symbols, Py_ssize_t runs, uint8_t *ranks, uint8_t *order
) noexcept nogil:
    """Move-to-front from the last run to the first. Leaves the symbols in `order`, and gives their number."""
    cdef uint8_t up_to[16][16]  # for each rank, the lanes that move
    cdef uint8_t seen[256]
    cdef Py_ssize_t used = 0, run, rank, block
    cdef uint8_t symbol
    cdef uint32_t hits
    cdef bytes16 head, wanted, moved, old
    memset(up_to, 0, sizeof(up_to))
    for rank in range(16):
        memset(up_to[rank], 255, rank + 1)
    memset(seen, 0, 256)
    memset(order, 0, LIST_ROOM)
    for run in range(runs - 1, -1, -1):
        if not seen[symbols[run]]:
            seen[symbols[run]] = 1
            order[used] = symbols[run]
            used += 1
    head = b_load(order)
    for run in range(runs - 1, -1, -1):
        symbol = symbols[run]
        wanted = b_splat(symbol)
        hits = b_mask(b_equal(head, wanted))
        moved = b_or(b_up(head), b_only_first(symbol))
        if likely(hits):
            rank = trailing_zeros(hits)
            head = b_select(b_load(up_to[rank]), moved, head)
        else:
            b_store(order, head)
            head = moved
            block = 16
            moved = b_load(order + 15)
            while True:
                old = b_load(order + block)
                hits = b_mask(b_equal(old, wanted))
                if hits:
                    break
                old = b_load(order + block + 15)
                b_store(order + block, moved)
                moved = old
                block += 16
            rank = trailing_zeros(hits)
            b_store(order + block, b_select(b_load(up_to[rank]), moved, old))
            rank += block
        ranks[run] = <uint8_t>rank
    b_store(order, head)
    ranks[runs - 1] = 1
    return used


cdef inline const Outcome *note_step(
    Step *step, words16 totals, uint16_t *bounds, const Outcome *outcomes, size_t chosen, size_t value
) noexcept nogil:
    w_store(bounds + 16, totals)
    step.start, step.end = bounds[15 + chosen], bounds[16 + chosen]
    step.extra, step.extra_bits = <uint16_t>(value - outcomes[chosen].first), <uint16_t>outcomes[chosen].bits
    return outcomes + chosen


cdef inline uint32_t put(uint32_t state, Step step, uint8_t **cursor) noexcept nogil:
    cdef uint32_t share = step.end - step.start, limit = share << (17 - step.extra_bits)
    cdef uint32_t spilled = (state >= limit) + (state >> 8 >= limit) + (state >> 16 >= limit)
    store32(cursor[0] - 4, <uint32_t>(<uint64_t>state << (32 - 8 * spilled)))
    cursor[0] -= spilled
    state = state >> (8 * spilled) << step.extra_bits | step.extra
    return state + step.start + state // share * (32768 - share)


cdef uint8_t *put_chunk(
    const Step *steps, const uint32_t *ends, Py_ssize_t runs, uint8_t *cursor
) noexcept nogil:
    """Write backwards from `cursor`. The first run starts at ends[-1]."""
    cdef uint32_t rank_state = LEAST_STATE, length_state = LEAST_STATE
    cdef Py_ssize_t run
    for run in range(runs - 1, -1, -1):
        if unlikely(steps[2 * run + 1].end == 32767):
            cursor -= 4
            store32(cursor, ends[run] - ends[run - 1] - LONG_RUN)
        length_state = put(length_state, steps[2 * run + 1], &cursor)
        rank_state = put(rank_state, steps[2 * run], &cursor)
    store32(cursor - 4, length_state)
    store32(cursor - 8, rank_state)
    return cursor - 8


cdef void model_chunk(
    Model *model, const uint8_t *symbols, const uint8_t *ranks, const uint32_t *ends, Py_ssize_t runs,
    Step *steps, Depth *depth
) noexcept nogil:
    cdef History history = History(0, 0, 0)
    cdef Habits habits
    cdef Contexts chosen
    cdef const Outcome *outcome
    cdef uint16_t bounds[32]
    cdef size_t symbol, value
    cdef Py_ssize_t run
    bounds[15] = 0
    for run in range(runs):
        symbol, value = symbols[run], ranks[run]
        habits = habits_of(model, symbol)
        chosen = rank_contexts(model, history, habits, symbol, depth)
        outcome = note_step(
            steps, predict_rank(model, chosen, depth), bounds, model.rank_outcomes,
            model.ranks.of_value[value], value
        )
        learn_rank(chosen, outcome, &history, depth)
        model.rank_habit[symbol] = next_habit(habits.rank, outcome)
        value = min(ends[run] - ends[run - 1], <uint32_t>LONG_RUN)
        chosen = length_contexts(model, history, habits, symbol, depth)
        outcome = note_step(
            steps + 1, predict_length(model, chosen, depth), bounds, model.length_outcomes,
            model.lengths.of_value[value], value
        )
        learn_length(chosen, outcome, &history, depth)
        model.length_habit[symbol] = next_habit(habits.length, outcome)
        steps += 2


cdef object encode_with(const uint8_t *data, Py_ssize_t size, Depth *depth):
    cdef Py_ssize_t most = min(size, CHUNK), runs = 0, done = 0, start = 0, found, run, written, length
    cdef bytes run_memory = new_bytes(2 * size), step_memory = new_bytes(2 * most * sizeof(Step) + 64)
    cdef bytes end_memory = new_bytes(4 * (most + ENDS_SLACK) + 128)
    cdef bytes model_memory = new_bytes(sizeof(Model) + 64)
    cdef bytes chunk_memory = new_bytes(MOST_PER_RUN * most + 16)
    cdef uint8_t *symbols = writable(run_memory)
    cdef uint8_t *ranks
    cdef uint8_t *chunk_end = writable(chunk_memory) + len(chunk_memory)
    cdef uint32_t *ends = <uint32_t *>aligned(end_memory) + 16
    cdef Step *steps = <Step *>aligned(step_memory)
    cdef Model *model = <Model *>aligned(model_memory)
    cdef uint8_t order[LIST_ROOM]
    # Output that would outgrow the input is of no use, and is given up.
    cdef bytes coded = new_bytes(size + 257)
    cdef uint8_t *out = writable(coded)
    with nogil:
        while start < size:
            found = find_run_ends(data, start, size, ends, most)
            for run in range(found):
                symbols[runs + run] = data[ends[run] - 1]
            runs += found
            start = ends[found - 1]
        ranks = symbols + runs
        written = 1 + rank_runs(symbols, runs, ranks, order)
        out[0] = <uint8_t>(written - 2)
        memcpy(out + 1, order, written - 1)
        start_model(model, depth)
        start = 0
        while done < runs and written < size:
            (ends - 1)[0] = <uint32_t>start
            found = min(find_run_ends(data, start, size, ends, most), runs - done)
            model_chunk(model, symbols + done, ranks + done, ends, found, steps, depth)
            length = chunk_end - put_chunk(steps, ends, found, chunk_end)
            if written + length < size:
                memcpy(out + written, chunk_end - length, length)
            written += length
            done += found
            start = ends[found - 1]
    return first_bytes(coded, written) if written < size else None


def encode(const uint8_t[::1] data, bint deep):
    """Code with one context for each number or, if `deep`, with several. None if that saves nothing."""
    if not 0 < data.shape[0] < 1 << 31:
        return None
    if not deep:
        return encode_with(&data[0], data.shape[0], <OneContext *>NULL)
    return encode_with(&data[0], data.shape[0], <ManyContexts *>NULL)


cdef inline const Outcome *take(
    uint32_t *state, const uint8_t **cursor, words16 totals, uint16_t *bounds, const Outcome *outcomes,
    size_t *value
) noexcept nogil:
    """Read one symbol: its class is returned, and its value stored."""
    cdef uint32_t slot = state[0] & 32767
    cdef size_t chosen = w_first_set(w_greater(totals, w_splat(slot)))
    cdef const Outcome *outcome = outcomes + chosen
    w_store(bounds + 16, totals)
    cdef uint32_t start = bounds[15 + chosen]
    cdef uint32_t left = (bounds[16 + chosen] - start) * (state[0] >> 15) + slot - start
    value[0] = outcome.first + (left & ((1U << outcome.bits) - 1))
    left >>= outcome.bits
    cdef uint32_t refill = leading_zeros(left | 1) & 24
    state[0] = left << refill | (load32(cursor[0]) & ((1U << refill) - 1))
    cursor[0] += refill >> 3
    return outcome


cdef inline void make_way(uint8_t *place, uint8_t symbol) noexcept nogil:
    """Insert a symbol. Moving 256 bytes, needed or not, is quicker than a loop whose end is a surprise."""
    cdef words16 moved[8]
    cdef int k
    for k in range(8):
        moved[k] = w_load(place + 32 * k)
    for k in range(8):
        w_store(place + 32 * k + 1, moved[k])
    place[0] = symbol


cdef struct Reader:
    Model model
    uint16_t bounds[32]
    uint8_t sink[16][16]  # shuffles that move the first symbol to each rank
    uint8_t last_near[16]
    uint8_t order[CHUNK + 512]  # the NEAR first symbols stay in a vector, and the others slide along


cdef inline uint8_t *decode_chunk(
    Reader *reader, const uint8_t **coded, const uint8_t *coded_end, uint8_t *out, uint8_t *out_end,
    Depth *depth
) noexcept nogil:
    """Where the output has got to, or NULL. `coded_end` is followed by 16 bytes that may be read."""
    cdef Model *model = &reader.model
    cdef History history = History(0, 0, 0)
    cdef Habits habits
    cdef Contexts chosen
    cdef const Outcome *outcome
    cdef uint32_t rank_state = load32(coded[0]), length_state = load32(coded[0] + 4)
    cdef const uint8_t *cursor = coded[0] + 8
    cdef size_t symbol, value, left = CHUNK
    cdef bytes16 head = b_load(reader.order)
    cdef uint8_t *far = reader.order + NEAR
    while left and out < out_end:
        left -= 1
        if unlikely(cursor > coded_end):
            return NULL
        symbol = b_first4(head) & 255
        habits = habits_of(model, symbol)
        chosen = rank_contexts(model, history, habits, symbol, depth)
        outcome = take(
            &rank_state, &cursor, predict_rank(model, chosen, depth), reader.bounds, model.rank_outcomes,
            &value
        )
        if likely(outcome < model.rank_outcomes + NEAR_CLASSES):
            head = b_shuffle(head, reader.sink[value])
        else:
            head = b_select(b_load(reader.last_near), b_splat(far[0]), b_down(head))
            far += 1
            make_way(far + min(value, <size_t>255) - NEAR, <uint8_t>symbol)
        learn_rank(chosen, outcome, &history, depth)
        model.rank_habit[symbol] = next_habit(habits.rank, outcome)
        chosen = length_contexts(model, history, habits, symbol, depth)
        outcome = take(
            &length_state, &cursor, predict_length(model, chosen, depth), reader.bounds,
            model.length_outcomes, &value
        )
        learn_length(chosen, outcome, &history, depth)
        model.length_habit[symbol] = next_habit(habits.length, outcome)
        if unlikely(value == LONG_RUN):
            value += load32(cursor)
            cursor += 4
        if unlikely(not write_run(out, out_end, <uint8_t>symbol, value)):
            return NULL
        out += value
    memmove(reader.order + NEAR, far, 256 - NEAR)
    memcpy(reader.order, &head, NEAR)
    coded[0] = cursor
    return out if rank_state == LEAST_STATE and length_state == LEAST_STATE else NULL


cdef bint decode_with(
    Reader *reader, const uint8_t *cursor, const uint8_t *coded_end, uint8_t *out, uint8_t *out_end,
    Depth *depth
) noexcept nogil:
    cdef int rank, lane
    start_model(&reader.model, depth)
    reader.bounds[15] = 0
    for rank in range(16):
        reader.last_near[rank] = 255 if rank == NEAR - 1 else 0
        for lane in range(16):
            reader.sink[rank][lane] = 0 if lane == rank else lane + (lane < rank)
    while out and out < out_end and coded_end - cursor >= 8:
        out = decode_chunk(reader, &cursor, coded_end, out, out_end, depth)
    return out == out_end and cursor == coded_end


def decode(const uint8_t[::1] coded, uint8_t[::1] out, bint deep):
    """Fill `out`."""
    cdef Py_ssize_t size = coded.shape[0], used = coded[0] + 1 if size else 0
    if size <= used or not out.shape[0]:
        raise CorruptError("the coded runs end too early")
    cdef bytes padded = new_bytes(size + 16), reader_memory = new_bytes(sizeof(Reader) + 64)
    cdef uint8_t *start = writable(padded)
    cdef uint8_t *out_end = &out[0] + out.shape[0]
    cdef Reader *reader = <Reader *>aligned(reader_memory)
    cdef bint whole
    with nogil:
        memcpy(start, &coded[0], size)
        memset(start + size, 0, 16)
        memset(reader.order, 0, 512)
        memcpy(reader.order, start + 1, used)
        if not deep:
            whole = decode_with(reader, start + 1 + used, start + size, &out[0], out_end, <OneContext *>NULL)
        else:
            whole = decode_with(
                reader, start + 1 + used, start + size, &out[0], out_end, <ManyContexts *>NULL
            )
    if not whole:
        raise CorruptError("the coded runs are damaged")
