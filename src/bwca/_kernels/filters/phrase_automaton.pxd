# The parse of phrase_parser.pxd as an automaton, which takes one table lookup a byte.
#
# A state is a node of the dictionary's trie: the bytes that have been read and are not in code yet. When the
# next byte leads out of the trie, the longest symbols are taken off their front until it fits. That is
# LinMaxMatch (Song and others, 2021), with its failure links resolved in advance. What a step writes is a
# start of the state's own parse, so an entry of the table holds only the next state and a length.
# Memory: 1.3 MB at most.

from libc.stdint cimport uint8_t, uint16_t
from libc.string cimport memcpy, memset

from bwca._kernels.filters.phrase_parser cimport LANES, MAX_LENGTH, Dictionary, Lane, Symbol, length_of
from bwca._kernels.support.primitives cimport b_load, b_store, outlined, store16

cdef enum:
    LENGTH_BITS = 5  # of an entry, below the next state
    LENGTH_MASK = (1 << LENGTH_BITS) - 1
    MAX_STATES = 1 << (16 - LENGTH_BITS)
    MAX_CODED = 16  # bytes in the parse of a state
    ROOT = 0  # the states from 1 to 256 are the single bytes
    ROW = 256 + 32  # entries for each state; no power of two, so that the letters' lines use all cache sets


cdef struct State:
    # It is 1 << LENGTH_BITS bytes, so an entry holds its offset.
    uint8_t coded[MAX_CODED]  # its parse
    uint16_t parent
    uint16_t failure  # what is left once its first symbols are taken off
    uint16_t code  # if it is a symbol
    uint8_t byte  # its last
    uint8_t depth
    uint8_t code_length  # 0 unless it is a symbol
    uint8_t taken  # how many bytes of `coded` stand for those first symbols
    uint8_t coded_length
    uint8_t padding[5]


cdef struct Automaton:
    State states[MAX_STATES]
    uint16_t entries[MAX_STATES * ROW]


cdef inline size_t build_trie(Automaton *automaton, const Dictionary *dictionary) noexcept nogil:
    """Gives the number of states, or 0 if there are too many. Only edges have entries so far."""
    cdef size_t count = 1, number, state, depth
    cdef const Symbol *symbol
    cdef uint16_t *entry
    cdef State *made
    memset(automaton.states, 0, sizeof(State))
    memset(automaton.entries, 0, 2 * 256)
    for number in range(dictionary.count):
        symbol = dictionary.symbols + number
        state = ROOT
        for depth in range(length_of(symbol.step)):
            entry = automaton.entries + ROW * state + symbol.text[depth]
            if not entry[0]:
                if count == MAX_STATES:
                    return 0
                made = <State *>memset(automaton.states + count, 0, sizeof(State))
                made.parent, made.byte, made.depth = <uint16_t>state, symbol.text[depth], <uint8_t>(depth + 1)
                memset(automaton.entries + ROW * count, 0, 2 * 256)
                entry[0] = <uint16_t>(count << LENGTH_BITS)
                count += 1
            state = entry[0] >> LENGTH_BITS
        automaton.states[state].code = <uint16_t>symbol.step
        automaton.states[state].code_length = <uint8_t>(symbol.step >> 16)
    return count


cdef inline bint finish_state(Automaton *automaton, size_t number) noexcept nogil:
    """The shallower states are finished. False if its parse is too long."""
    cdef State *state = automaton.states + number
    cdef const State *parent = automaton.states + state.parent
    cdef uint16_t *row = automaton.entries + ROW * number
    cdef uint16_t entry, taken
    cdef size_t byte
    if state.code_length:
        store16(state.coded, state.code)
        state.failure, taken = ROOT, state.code_length
    else:
        entry = automaton.entries[ROW * parent.failure + state.byte]
        memcpy(state.coded, parent.coded, MAX_CODED)
        state.failure, taken = entry >> LENGTH_BITS, parent.taken + (entry & LENGTH_MASK)
    cdef const State *rest = automaton.states + state.failure
    cdef const uint16_t *failure_row = automaton.entries + ROW * state.failure
    state.taken, state.coded_length = <uint8_t>taken, <uint8_t>(taken + rest.coded_length)
    if state.coded_length > MAX_CODED:
        return False
    memcpy(state.coded + taken, rest.coded, rest.coded_length)
    for byte in range(256):
        row[byte] |= (failure_row[byte] + taken) & -<uint16_t>(row[byte] == 0)
    return True


cdef inline bint build_automaton(Automaton *automaton, const Dictionary *dictionary) noexcept nogil:
    """False if the dictionary is too large for it."""
    cdef size_t count = build_trie(automaton, dictionary), depth, number
    for depth in range(1, MAX_LENGTH + 1):
        for number in range(count):
            if automaton.states[number].depth == depth and not finish_state(automaton, number):
                return False
    return count != 0


cdef struct Walk:
    const uint8_t *text
    size_t offset  # of the state
    uint8_t *out


cdef inline outlined run_in_lockstep(const Automaton *automaton, Lane *lanes) noexcept nogil:
    """Until the lanes are near their ends. They must be equally long, but for one byte."""
    cdef Walk walks[LANES]
    cdef const uint8_t *states = <const uint8_t *>automaton.states
    cdef const uint16_t *entries = &automaton.entries[0]
    cdef Py_ssize_t steps = max(lanes[0].end - lanes[0].text - MAX_LENGTH - 1, 0), at
    cdef size_t entry
    cdef int k
    for k in range(LANES):
        walks[k] = Walk(lanes[k].text, ROOT, lanes[k].out)
    for at in range(steps):
        for k in range(LANES):
            entry = entries[walks[k].offset * (ROW >> LENGTH_BITS) + walks[k].text[at]]
            b_store(walks[k].out, b_load(states + walks[k].offset))
            walks[k].out += entry & LENGTH_MASK
            walks[k].offset = entry & ~<size_t>LENGTH_MASK
    for k in range(LANES):
        lanes[k].text += steps - (<const State *>(states + walks[k].offset)).depth
        lanes[k].out = walks[k].out
