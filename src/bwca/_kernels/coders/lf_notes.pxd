# What the LF mapping tells `lf-mix` about where the contexts of the sorted rows change.
#
# Rows of the column with the same symbol map, in order, to neighbouring rows, whose contexts are theirs with
# that symbol in front. So if two of them lie far apart, their images have little context in common, and a run
# is likely to end between those. And if a run does end there, the two are likely to lie apart. Of a row and
# its image, the one that is coded first leaves a note for the other:
#
#     a hint   is left in a later row, and says how far back its symbol had last been seen
#     an echo  is left in a row once it is coded, and says how surely a run ended there or went on
#
# Both are 0 for "nothing known", below BOUNDARY within a run, and from BOUNDARY on where one starts.
#
# The column may be cut into lanes, and each lane into one piece for each round. The pieces of a round are
# coded side by side, so no note passes between them. All others do, which is why lanes cost so little.

from libc.stdint cimport uint16_t, uint32_t

from bwca._kernels.support.primitives cimport outlined, prefetch_write, top_bit, unlikely

cdef enum:
    BOUNDARY = 32
    LONGEST_GAP = 55
    NEW_BUCKET = 56  # the hint where the first symbol of the context changes
    NOTE_VALUES = 64  # a hint has a detail above its own bits
    NOTES_SLACK = 80  # entries after the last row
    MOST_LANES = 8
    MOST_ROUNDS = 16


cdef struct Column:
    # What the lanes share.
    uint16_t *notes  # the echo of a row that is coded, and else its hint. notes[-1] stays 0.
    size_t marker  # the row that the column leaves out
    size_t lanes, rounds
    uint32_t piece_ends[MOST_LANES * MOST_ROUNDS]  # lane by lane. The last piece also has the row after it.


cdef struct Target:
    # Where the LF mapping takes a symbol's next row, and what the present piece may do there.
    uint32_t image  # counting the marker's row
    uint32_t images_end  # in this lane
    uint32_t piece  # that holds the image
    uint32_t piece_end  # the first image that lies beyond it
    uint32_t is_own  # all ones if that is the present piece
    uint32_t coded_end  # the end of the piece if it is of an earlier round, and else 0
    uint32_t is_closed  # all ones if it takes no hint
    uint32_t last_seen


cdef struct Notes:
    # Those of one lane.
    const Column *column
    uint16_t *of_row
    size_t marker
    size_t piece
    Target of_symbol[256]


cdef inline size_t half_octave(size_t value) noexcept nogil:
    """Values up to 3 stand for themselves. Then each doubling adds 2."""
    cdef int top = top_bit(value | 2)
    return 2 * (top - 1) + (value >> (top - 1))


cdef inline size_t coarse(size_t note) noexcept nogil:
    return (note > 0) + (note >= BOUNDARY) + (note >= BOUNDARY + 8)


cdef inline size_t image_of(const Notes *notes, size_t symbol) noexcept nogil:
    """Where in the column the LF mapping takes the symbol's next row."""
    return notes.of_symbol[symbol].image - (notes.of_symbol[symbol].image > notes.marker)


cdef inline outlined find_piece(Notes *notes, size_t symbol) noexcept nogil:
    """Bring the symbol's target up to date, once its image or the present row has entered another piece."""
    cdef const Column *column = notes.column
    cdef Target *target = &notes.of_symbol[symbol]
    while column.piece_ends[target.piece] <= image_of(notes, symbol):
        target.piece += 1
    cdef uint32_t end = column.piece_ends[target.piece]
    cdef size_t its_round = target.piece % column.rounds, this_round = notes.piece % column.rounds
    target.piece_end = end + (end > notes.marker)
    target.is_own = -<uint32_t>(target.piece == notes.piece)
    target.coded_end = end if its_round < this_round else <uint32_t>0
    target.is_closed = -<uint32_t>(its_round <= this_round) & ~target.is_own
    # The marker's row and the next have the same image, so two lanes could write to it at once.
    if column.lanes > 1 and target.image < notes.marker:
        target.piece_end = min(target.piece_end, <uint32_t>notes.marker)
    elif column.lanes > 1 and target.image == notes.marker:
        target.piece_end, target.is_closed = target.image + 1, <uint32_t>-1


cdef inline size_t note_before(const Notes *notes, size_t row, size_t end) noexcept nogil:
    """0 from `end` on, where another thread may be at work."""
    return notes.of_row[<Py_ssize_t>row | -<Py_ssize_t>(row >= end)]


cdef inline size_t echo_at(const Notes *notes, size_t symbol, size_t ahead, size_t row) noexcept nogil:
    """At the symbol's image, or so many rows after it."""
    cdef const Target *target = &notes.of_symbol[symbol]
    return note_before(notes, image_of(notes, symbol) + ahead, row & target.is_own | target.coded_end)


cdef inline size_t hint_within_run(size_t hint) noexcept nogil:
    """Four times the steps of the mapping since something was known, plus how near a boundary that was."""
    if hint >= BOUNDARY:
        return 1 + (hint < BOUNDARY + 6) + (hint < BOUNDARY + 2)
    return min(hint + 4, 28 + (hint & 3))


cdef inline size_t echo_within_run(size_t echo, size_t certainty) noexcept nogil:
    cdef size_t steps = 0 if echo == 0 else 1 if echo >= BOUNDARY else 2 if echo & 3 == 2 else 3
    return 1 + steps + 4 * min((max(certainty, 3) - 3) * 3 // 4, 6)


cdef inline size_t echo_at_boundary(size_t rank, size_t certainty) noexcept nogil:
    return BOUNDARY + min(half_octave(rank), 7) + 8 * ((certainty > 5) + (certainty > 7) + (certainty > 9))


cdef inline size_t hint_at_boundary(const Notes *notes, size_t symbol, size_t row) noexcept nogil:
    return min(BOUNDARY + half_octave(row - notes.of_symbol[symbol].last_seen), <size_t>LONGEST_GAP)


cdef inline size_t rows_to_come(const Notes *notes, size_t symbol) noexcept nogil:
    return notes.of_symbol[symbol].images_end - notes.of_symbol[symbol].image


cdef inline void leave_notes(
    Notes *notes, size_t symbol, size_t row, size_t hint, size_t echo
) noexcept nogil:
    cdef Target *target = &notes.of_symbol[symbol]
    cdef size_t image = image_of(notes, symbol)
    cdef size_t is_shut = -<size_t>(image < (row & target.is_own | target.is_closed))
    cdef uint16_t *later = notes.of_row + (row & is_shut | image & ~is_shut)  # the echo overwrites its own
    later[0] = <uint16_t>(<size_t>NEW_BUCKET if later[0] == NEW_BUCKET else hint)
    notes.of_row[row] = <uint16_t>echo
    prefetch_write(notes.of_row + image + 64)
    target.image += 1
    target.last_seen = <uint32_t>row + 1
    if unlikely(target.image == target.piece_end):
        find_piece(notes, symbol)
