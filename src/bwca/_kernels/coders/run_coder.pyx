# build: also for AVX2
"""The default coder: each run is a rank and a length, coded by adaptive distributions and rANS.

The ranks are those of QLFC (Ghido, 2004; libbsc). Ranks and lengths have a state of rANS (Duda, 2013) each,
in one stream of bytes (Giesen, 2014), so that their dependency chains overlap.
Memory: 4 bytes a run to encode, and a copy of the code to decode.
"""

from bwca._errors import CorruptError

from libc.stdint cimport uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from bwca._kernels.coders.ans cimport LEAST_STATE, Step, note_class, put, refill, take_class
from bwca._kernels.coders.distributions cimport TOP_BOUND
from bwca._kernels.coders.run_model cimport (
    Averages, Contexts, History, Model, Outcome, averages_of, learn_length, learn_rank, length_contexts,
    next_average, predict_length, predict_rank, rank_contexts, start_model,
)
from bwca._kernels.coders.run_parts cimport LONGEST_SEGMENT, MOST_VALUES, Classes, write_run
from bwca._kernels.coders.run_ranks cimport (
    CHUNK, CLASS_SETS, LONG_RUN, LONGEST_HEADER, Front, RankList, Run, Runs, end_chunk, list_runs,
    note_rank, reserve_runs, start_chunk, start_rank_list,
)
from bwca._kernels.support.memory cimport aligned, first_bytes, new_bytes, writable
from bwca._kernels.support.primitives cimport (
    likely, load16, load32, outlined, store16, store32, unlikely, words16,
)

cdef enum:
    MOST_PER_RUN = 12  # bytes: three for the rank, three for the length, and six for its excess
    ESCAPE = 0xFFFF  # an excess that does not fit 16 bits follows in 32
    PADDING = 16  # bytes after the code that the decoder may read


cdef struct Spelling:
    # Of one rank or length.
    uint16_t extra
    uint16_t extra_bits
    uint32_t chosen  # its class


cdef struct Encoder:
    Model model
    Spelling ranks[MOST_VALUES + 1]
    Spelling lengths[MOST_VALUES + 1]


cdef void fill_spellings(Spelling *spellings, const Classes *classes, size_t most) noexcept nogil:
    cdef size_t value, chosen
    for value in range(1, most + 1):
        chosen = classes.of_value[value]
        spellings[value] = Spelling(<uint16_t>(value - classes.first[chosen]), classes.bits[chosen], chosen)


cdef inline size_t note_step(
    Step *step, words16 cdf, uint16_t *bounds, const Spelling *spelling
) noexcept nogil:
    """Gives the class."""
    cdef size_t chosen = spelling.chosen
    store32(&step.extra, load32(&spelling.extra))  # and its bits
    note_class(step, cdf, bounds, chosen)
    return chosen


cdef struct Writer:
    # Puts the noted steps of a chunk from the last to the first, and so writes backwards.
    const Step *steps  # just after those that are left
    const uint32_t *excesses  # likewise
    uint8_t *cursor
    uint32_t rank_state
    uint32_t length_state
    Py_ssize_t left  # runs


cdef inline void put_run(Writer *writer) noexcept nogil:
    cdef const Step *steps = writer.steps - 2
    cdef uint8_t *cursor = writer.cursor
    if unlikely(steps[1].end == TOP_BOUND):  # the last class of lengths
        writer.excesses -= 1
        if writer.excesses[0] >= ESCAPE:
            cursor -= 4
            store32(cursor, writer.excesses[0] - ESCAPE)
        cursor -= 2
        store16(cursor, min(writer.excesses[0], <uint32_t>ESCAPE))
    writer.length_state = put(writer.length_state, steps[1], &cursor)
    writer.rank_state = put(writer.rank_state, steps[0], &cursor)
    writer.steps, writer.cursor, writer.left = steps, cursor, writer.left - 1


cdef uint8_t *finish_chunk(Writer *shared) noexcept nogil:
    """Gives where its code starts."""
    cdef Writer writer = shared[0]
    while writer.left:
        put_run(&writer)
    store32(writer.cursor - 4, writer.length_state)
    store32(writer.cursor - 8, writer.rank_state)
    return writer.cursor - 8


cdef outlined model_chunk(
    Encoder *coder, const Run *runs, Py_ssize_t count, Step *steps, uint32_t **excesses, Writer *writer
) noexcept nogil:
    """Note two steps for each run, and move `excesses` past those of the long runs.

    Meanwhile `writer` puts the chunk before. Each of its steps waits for a division, which this work hides.
    """
    cdef Model *model = &coder.model
    cdef History history = History(0, 0, 0)
    cdef Averages averages
    cdef Contexts chosen
    cdef const Outcome *outcome
    cdef uint16_t bounds[32]
    cdef size_t symbol, value
    cdef Py_ssize_t run
    bounds[15] = 0
    for run in range(count):
        symbol, value = runs[run].symbol, runs[run].rank
        averages = averages_of(model, symbol)
        chosen = rank_contexts(model, history, averages, symbol)
        outcome = model.rank_outcomes + note_step(
            steps, predict_rank(model, chosen), bounds, coder.ranks + value
        )
        learn_rank(chosen, outcome, &history)
        model.rank_average[symbol] = next_average(averages.rank, outcome)
        value = runs[run].length
        if unlikely(value == LONG_RUN):
            excesses[0] += 1
        chosen = length_contexts(model, history, averages, symbol)
        outcome = model.length_outcomes + note_step(
            steps + 1, predict_length(model, chosen), bounds, coder.lengths + value
        )
        learn_length(chosen, outcome, &history)
        model.length_average[symbol] = next_average(averages.length, outcome)
        steps += 2
        if likely(writer.left):
            put_run(writer)


def encode(const uint8_t[::1] data):
    """The code of one segment, or None if it would be no shorter."""
    cdef Py_ssize_t size = data.shape[0], most = min(size, CHUNK), done = 0, count = 0, written, length
    if not 0 < size <= LONGEST_SEGMENT:
        return None
    cdef Runs runs
    _owner = reserve_runs(&runs, size)
    cdef bytes step_memory = new_bytes(4 * most * sizeof(Step) + 64)
    cdef bytes coder_memory = new_bytes(sizeof(Encoder) + 64)
    cdef bytes chunk_memory = new_bytes(MOST_PER_RUN * most + 16)
    cdef uint8_t *chunk_end = writable(chunk_memory) + len(chunk_memory)
    cdef uint8_t *chunk
    cdef Step *steps = <Step *>aligned(step_memory)
    cdef Step *other_steps = steps + 2 * most
    cdef Writer writer
    cdef Encoder *coder = <Encoder *>aligned(coder_memory)
    # Output that would outgrow the input is of no use, and is given up.
    cdef bytes coded = new_bytes(size + LONGEST_HEADER)
    cdef uint8_t *out = writable(coded)
    with nogil:
        list_runs(&data[0], size, &runs)
        memcpy(out, runs.header, runs.header_size)
        written = runs.header_size
        start_model(&coder.model, runs.class_set)
        fill_spellings(coder.ranks, &coder.model.ranks, 255)
        fill_spellings(coder.lengths, &coder.model.lengths, LONG_RUN)
        while (count or not done) and written < size:
            writer = Writer(steps + 2 * count, runs.excesses, chunk_end, LEAST_STATE, LEAST_STATE, count)
            steps, other_steps, count = other_steps, steps, min(runs.count - done, most)
            model_chunk(coder, runs.each + done, count, steps, &runs.excesses, &writer)
            if done:
                chunk = finish_chunk(&writer)
                length = chunk_end - chunk
                if written + length < size:
                    memcpy(out + written, chunk, length)
                written += length
            done += count
    return first_bytes(coded, written) if written < size else None


cdef inline const Outcome *take_number(
    uint32_t *state, const uint8_t **cursor, words16 cdf, uint16_t *bounds, const Outcome *outcomes,
    size_t *value
) noexcept nogil:
    """Read one number: its class is returned, and its value stored."""
    cdef const Outcome *outcome = outcomes + take_class(state, cdf, bounds)
    value[0] = outcome.first + (state[0] & ((1U << outcome.bits) - 1))
    state[0] = refill(state[0] >> outcome.bits, cursor)
    return outcome


cdef struct Reader:
    Model model
    uint16_t bounds[32]
    RankList rank_list
    const uint8_t *coded
    const uint8_t *coded_end  # PADDING follows
    uint8_t *out  # NULL after a fault
    uint8_t *out_end


cdef outlined decode_chunk(Reader *reader) noexcept nogil:
    cdef Model *model = &reader.model
    cdef History history = History(0, 0, 0)
    cdef Averages averages
    cdef Contexts chosen
    cdef const Outcome *outcome
    cdef uint32_t rank_state = load32(reader.coded), length_state = load32(reader.coded + 4)
    cdef const uint8_t *cursor = reader.coded + 8
    cdef uint8_t *out = reader.out
    cdef size_t symbol, value, left = CHUNK
    cdef Front front = start_chunk(&reader.rank_list)
    reader.out = NULL
    while left and out < reader.out_end:
        left -= 1
        if unlikely(cursor > reader.coded_end):
            return
        symbol = front.symbol
        averages = averages_of(model, symbol)
        chosen = rank_contexts(model, history, averages, symbol)
        outcome = take_number(
            &rank_state, &cursor, predict_rank(model, chosen), reader.bounds, model.rank_outcomes, &value
        )
        learn_rank(chosen, outcome, &history)
        model.rank_average[symbol] = next_average(averages.rank, outcome)
        note_rank(&reader.rank_list, &front, value)
        chosen = length_contexts(model, history, averages, symbol)
        outcome = take_number(
            &length_state, &cursor, predict_length(model, chosen), reader.bounds, model.length_outcomes,
            &value
        )
        learn_length(chosen, outcome, &history)
        model.length_average[symbol] = next_average(averages.length, outcome)
        if unlikely(value == LONG_RUN):
            value += load16(cursor)
            cursor += 2
            if value == LONG_RUN + ESCAPE:
                value += load32(cursor)
                cursor += 4
        if unlikely(not write_run(out, reader.out_end, <uint8_t>symbol, value)):
            return
        out += value
    end_chunk(&reader.rank_list, front)
    if rank_state == LEAST_STATE and length_state == LEAST_STATE:
        reader.coded, reader.out = cursor, out


def decode(const uint8_t[::1] coded, uint8_t[::1] out):
    """Fill `out` from the code of one segment, or raise CorruptError."""
    cdef Py_ssize_t used = coded[0] + 1 if coded.shape[0] else 0, size = coded.shape[0] - 2 - used
    cdef int class_set = coded[1 + used] if size > 0 else CLASS_SETS
    if class_set >= CLASS_SETS or not out.shape[0]:
        raise CorruptError("the coded runs are damaged")
    cdef bytes padded = new_bytes(size + PADDING), reader_memory = new_bytes(sizeof(Reader) + 64)
    cdef uint8_t *start = writable(padded)
    cdef Reader *reader = <Reader *>aligned(reader_memory)
    with nogil:
        memcpy(start, &coded[2 + used], size)
        memset(start + size, 0, PADDING)
        start_model(&reader.model, class_set)
        start_rank_list(&reader.rank_list, &coded[1], used)
        reader.bounds[15] = 0
        reader.coded, reader.coded_end = start, start + size
        reader.out, reader.out_end = &out[0], &out[0] + out.shape[0]
        while reader.out and reader.out < reader.out_end and reader.coded_end - reader.coded >= 8:
            decode_chunk(reader)
    if reader.out != reader.out_end or reader.coded != reader.coded_end:
        raise CorruptError("the coded runs are damaged")
