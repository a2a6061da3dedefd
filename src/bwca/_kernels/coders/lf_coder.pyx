# build: also for AVX2
"""The strongest coder: logistic mixing (Mahoney's PAQ) that also sees where the sorted contexts change.

Each row of the column has a flag, which says whether the run goes on. Where it does not, the rank of the next
symbol follows (lf_ranks.pxd). The symbols' counts come first, so the decoder can follow the LF mapping while
it decodes, and learn from it how much context neighbouring rows share (lf_notes.pxd). Maniscalco's M03 gains
from the same knowledge, by coding the column one order of context at a time; this takes a single pass.
Threads can share a column that is cut into lanes, each with a model and a code of its own.
Memory: 360 kB a lane, and 2 bytes a row.
"""

from bwca._errors import CorruptError

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from bwca._kernels.coders.binary_coder cimport Coder, Decoder, Encoder, decide, finish_coder, start_coder
from bwca._kernels.coders.lf_counts cimport end_run, start_bucket, start_run
from bwca._kernels.coders.lf_model cimport (
    DITHER_PERIOD, DITHER_STEP, FLAG_BIAS_RATE, FLAG_WEIGHT_SHIFT, LEARNING_RATE, LEAST_ERROR, MOST_LOG_ODDS,
    NO_RANK, FlagBiases, Model, Run, last_symbol, start_model,
)
from bwca._kernels.coders.lf_notes cimport (
    MOST_LANES, MOST_ROUNDS, NEW_BUCKET, NOTES_SLACK, NOTE_VALUES, Column, Notes, Target, coarse, echo_at,
    echo_at_boundary, echo_within_run, find_piece, half_octave, hint_at_boundary, hint_within_run,
    leave_notes, note_before, rows_to_come,
)
from bwca._kernels.coders.lf_ranks cimport code_rank
from bwca._kernels.coders.mixer cimport Lanes, gradient_step
from bwca._kernels.coders.run_parts cimport LONGEST_SEGMENT
from bwca._kernels.coders.symbol_ranks cimport rank_of
from bwca._kernels.support.histogram cimport add_counts
from bwca._kernels.support.memory cimport aligned, first_bytes, new_bytes, reserve, writable
from bwca._kernels.support.primitives cimport (
    unlikely, w_add_saturated, w_load, w_multiply_high, w_multiply_rounded, w_splat, w_store, words16,
)

cdef enum:
    FLAG_BIASES = 10
    # The time to code a row, and to end a run. A rank adds 1 for each run since its symbol was last seen.
    ROW_WORK = 11
    RUN_WORK = 15
    MOST_RANK_WORK = 256
    SPARE_ROOM = 64  # for a lane's code, beyond twice its rows
    LEAST_CERTAIN = -2900  # the log-odds at which the certainty starts to count bits


cdef struct Row:
    size_t symbol  # of the run before it
    size_t note
    size_t hint
    size_t echo
    size_t next_hint
    size_t next_echo
    size_t last_hint
    size_t last_flags  # one bit each, the latest lowest


cdef struct Lane:
    Model model
    Lanes flag_inputs  # this and the next two, as its last piece left them
    Row row
    Run run
    size_t next_row, end
    Encoder encoder
    Decoder decoder


cdef inline bint code_flag(
    Coder *coder, Model *model, Row row, Run run, words16 inputs, bint same, size_t *certainty
) noexcept nogil:
    """Whether the run goes on. `certainty` gets how sure of that the model was, from 0 to 15."""
    cdef FlagBiases *by = &model.flag_biases
    cdef uint32_t *biases[FLAG_BIASES]
    biases[0] = &by.symbol_and_length[row.symbol][run.length_class]
    biases[1] = &by.symbol_and_coarse_notes[row.symbol][coarse(row.hint)][coarse(row.echo)]
    biases[2] = &by.symbol_and_previous[row.symbol][model.symbols.row[1].lane[0] & 15]
    biases[3] = &by.last_flags[row.last_flags & 1023]
    biases[4] = &by.hint_with_detail[row.note]
    biases[5] = &by.hint_and_echo[row.hint][row.echo]
    biases[6] = &by.hint_and_neighbours[row.hint][coarse(row.next_hint)][coarse(row.last_hint)][
        row.last_flags & 3
    ]
    biases[7] = &by.hint_and_strongest[row.hint][run.strongest][min(run.length_class, 3)]
    biases[8] = &by.echo_and_length[row.echo][run.length_class]
    biases[9] = &by.echo_and_next[row.echo][row.next_echo]
    cdef Lanes *weights[3]
    weights[0] = &model.flag_weights_by_run[run.length_class][model.recent_ranks & 3]
    weights[1], weights[2] = &model.flag_weights_by_hint[row.hint], &model.flag_weights_by_echo[row.echo]

    cdef Lanes products
    cdef words16 step = w_add_saturated(w_load(weights[0]), w_load(weights[1]))
    cdef uint32_t bias = 0
    cdef int j
    w_store(&products, w_multiply_high(w_add_saturated(step, w_load(weights[2])), inputs))
    for j in range(FLAG_BIASES):
        bias += biases[j][0]
    cdef int log_odds = <int32_t>bias >> 7
    for j in range(4):
        log_odds += products.lane[j]
    log_odds = min(max(log_odds, -MOST_LOG_ODDS), <int>MOST_LOG_ODDS)
    certainty[0] = <size_t>min(max((log_odds - LEAST_CERTAIN) >> 9, 0), 15)
    cdef int probability = model.probability[(log_odds >> 3) + 1024]
    same = decide(coder, probability, same)

    cdef int error = (<int>same << 16) - probability
    model.dither = (model.dither + DITHER_STEP) & (DITHER_PERIOD - 1)
    if error > LEAST_ERROR or error < -LEAST_ERROR:
        for j in range(FLAG_BIASES):
            biases[j][0] += <uint32_t>((error * FLAG_BIAS_RATE + 32768) >> 16)
        step = w_multiply_rounded(w_splat(error * LEARNING_RATE >> 16), inputs)
        for j in range(3):
            gradient_step(weights[j], step, w_splat(model.dither), FLAG_WEIGHT_SHIFT)
    return same


cdef bint code_piece(Coder *coder, Lane *lane, uint8_t *column) noexcept nogil:
    """False if the code does not fit, or is damaged. Only a decoder writes to `column`."""
    cdef Model *model = &lane.model
    cdef Notes *notes = &model.notes
    cdef Row row = lane.row
    cdef Run run = lane.run
    cdef words16 inputs = w_load(&lane.flag_inputs)
    cdef size_t at, rank = 0, detail, hint, echo, end = notes.column.piece_ends[notes.piece]
    cdef bint same
    for at in range(256):
        find_piece(notes, at)
    for at in range(lane.next_row, min(end, lane.end)):
        row.note = notes.of_row[at]
        row.hint, row.next_hint = row.note % NOTE_VALUES, note_before(notes, at + 1, end) % NOTE_VALUES
        row.echo, row.next_echo = echo_at(notes, row.symbol, 0, at), echo_at(notes, row.symbol, 1, at)
        run.length_class = min(half_octave(run.length), 15)
        if unlikely(row.hint == NEW_BUCKET):
            start_bucket(model, lane.end - at)
        same = Coder is Encoder and column[at] == row.symbol
        same = code_flag(coder, model, row, run, inputs, same, &detail)
        row.last_flags, row.last_hint = 2 * row.last_flags + same, row.hint
        if same:
            run.length, run.strongest = run.length + 1, max(run.strongest, row.hint)
            hint, echo = hint_within_run(row.hint), echo_within_run(row.echo, detail)
        else:
            end_run(model, run, at)
            if Coder is Encoder:
                rank = rank_of(&model.symbols, column[at])
            rank = code_rank(coder, model, run.length_class, row.hint, rank)
            if rank >= NO_RANK or coder.position > coder.size + 4:
                return False
            inputs = start_run(model, rank)
            row.symbol, run.length, run.strongest = last_symbol(model), 1, row.hint
            hint, echo = hint_at_boundary(notes, row.symbol, at), echo_at_boundary(rank, detail)
            detail = half_octave(rank)
        if unlikely(not rows_to_come(notes, row.symbol)):
            return False
        leave_notes(notes, row.symbol, at, hint + NOTE_VALUES * detail, echo)
        if Coder is Decoder:
            column[at] = <uint8_t>row.symbol
    w_store(&lane.flag_inputs, inputs)
    lane.row, lane.run, lane.next_row = row, run, end
    notes.piece += 1
    return notes.piece % notes.column.rounds != 0 or finish_coder(coder)


cdef class _Coding:
    """The state of one column. It holds all buffers, since a thread may outlive an interrupted call."""

    cdef const uint8_t[::1] symbols, coded
    cdef list owned
    cdef Column column
    cdef Lane *lanes[MOST_LANES]

    def __init__(self, const uint8_t[::1] symbols, size_t marker, list counts, list lengths):
        cdef size_t size = symbols.shape[0], rounds = len(lengths[0]), lane, k, row = 0
        if not (
            0 < len(counts) == len(lengths) <= MOST_LANES and 0 < rounds <= MOST_ROUNDS
            and marker <= size < LONGEST_SEGMENT and sum(map(sum, counts)) == size
            and [(len(each), sum(each)) for each in counts] == [(256, sum(each)) for each in lengths]
            and {len(each) for each in lengths} == {rounds} and min(map(min, counts + lengths)) >= 0
        ):
            raise CorruptError("the counts or the marker do not fit the column")
        self.symbols, self.owned = symbols, []
        self.column.notes = <uint16_t *>reserve(self.owned, 2 * (1 + size + NOTES_SLACK)) + 1
        self.column.marker, self.column.lanes, self.column.rounds = marker, len(counts), rounds
        for lane in range(self.column.lanes):
            self.lanes[lane] = <Lane *>reserve(self.owned, sizeof(Lane))
            self.lanes[lane].next_row = row
            for k in range(rounds):
                row += <size_t>lengths[lane][k]
                self.column.piece_ends[lane * rounds + k] = <uint32_t>row
            self.lanes[lane].end = row
        self.column.piece_ends[self.column.lanes * rounds - 1] += 1
        with nogil:
            memset(self.column.notes - 1, 0, 2 * (1 + size + NOTES_SLACK))
            for lane in range(self.column.lanes):
                self.start_lane(lane)
        self.find_images(counts)

    cdef void start_lane(self, size_t number) noexcept nogil:
        cdef Lane *lane = self.lanes[number]
        cdef Notes *notes = &lane.model.notes
        start_model(&lane.model)
        w_store(&lane.flag_inputs, w_splat(0))
        lane.row, lane.run = Row(0, 0, 0, 0, 0, 0, 0, 0), Run(0, 0, 0)
        notes.column, notes.of_row, notes.marker = &self.column, self.column.notes, self.column.marker
        notes.piece = number * self.column.rounds

    cdef int find_images(self, list counts) except -1:
        cdef uint32_t image = 1
        cdef size_t symbol, lane
        cdef Target *target
        for symbol in range(256):
            self.column.notes[image - (image > self.column.marker)] = NEW_BUCKET
            for lane in range(self.column.lanes):
                target = &self.lanes[lane].model.notes.of_symbol[symbol]
                target.image, target.last_seen = image, <uint32_t>self.lanes[lane].next_row
                image += <uint32_t>counts[lane][symbol]
                target.images_end = image
        return 0

    def encode_piece(self, size_t number):
        cdef Encoder coder = self.lanes[number].encoder
        with nogil:
            fits = code_piece(&coder, self.lanes[number], <uint8_t *>&self.symbols[0])
        self.lanes[number].encoder = coder
        return fits

    def decode_piece(self, size_t number):
        cdef Decoder coder = self.lanes[number].decoder
        with nogil:
            is_sound = code_piece(&coder, self.lanes[number], <uint8_t *>&self.symbols[0])
        self.lanes[number].decoder = coder
        return is_sound

    cdef bint run_rounds(self, method, spread) except -1:
        cdef size_t _
        for _ in range(self.column.rounds):
            if not all(list(spread(method, range(self.column.lanes)))):
                return False
        return True


def count_symbols(const uint8_t[::1] column):
    cdef uint32_t counts[256]
    with nogil:
        memset(counts, 0, sizeof(counts))
        add_counts(&column[0], column.shape[0], counts)
    return counts


def estimate_work(const uint8_t[::1] column, size_t step):
    """For each `step` rows, a number that is about in proportion to the time that coding them takes."""
    cdef size_t size = column.shape[0], steps = (size + step - 1) // max(step, 1), number, at
    cdef bytes memory = new_bytes(8 * steps + 64)
    cdef uint64_t *work = <uint64_t *>aligned(memory)
    cdef uint32_t last_run[256]
    cdef uint32_t runs = 0, since
    with nogil:
        memset(last_run, 0, sizeof(last_run))
        for number in range(steps):
            work[number] = 0
            for at in range(number * step, min((number + 1) * step, size)):
                since = min(runs - last_run[column[at]], <uint32_t>MOST_RANK_WORK)
                work[number] += ROW_WORK + RUN_WORK * (since > 0) + since
                runs += at == 0 or column[at] != column[at - 1]
                last_run[column[at]] = runs
    return [work[number] for number in range(steps)]


def encode(const uint8_t[::1] column, size_t marker, list counts, list lengths, spread):
    """The code of each lane, or None if one is far too long.

    A lane has the `counts` of its 256 symbols, and the `lengths` of its pieces. `spread` is a `map` that may
    run its calls side by side.
    """
    cdef _Coding work = _Coding(column, marker, counts, lengths)
    cdef list codes = [new_bytes(min(column.shape[0], 2 * sum(each) + SPARE_ROOM)) for each in lengths]
    cdef size_t lane
    work.owned += codes
    for lane in range(work.column.lanes):
        start_coder(&work.lanes[lane].encoder, writable(codes[lane]), len(codes[lane]))
    if not work.run_rounds(work.encode_piece, spread):
        return None
    return [first_bytes(codes[lane], work.lanes[lane].encoder.position) for lane in range(work.column.lanes)]


def decode(
    const uint8_t[::1] coded, list code_sizes, size_t marker, list counts, list lengths, spread,
    uint8_t[::1] out,
):
    """Fill `out` from the lanes' codes, which lie end to end, or raise CorruptError."""
    cdef _Coding work = _Coding(out, marker, counts, lengths)
    cdef size_t lane, start = 0
    if len(code_sizes) != len(counts) or sum(code_sizes) != coded.shape[0] or min(code_sizes) < 0:
        raise CorruptError("the lengths of the codes do not add up")
    work.coded = coded
    for lane in range(work.column.lanes):
        start_coder(&work.lanes[lane].decoder, &coded[0] + start, <Py_ssize_t>code_sizes[lane])
        start += <size_t>code_sizes[lane]
    if not work.run_rounds(work.decode_piece, spread):
        raise CorruptError("the mixed code is damaged")
