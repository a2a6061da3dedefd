"""How the runs of a column are spread, which is how the work of coding it is spread."""

from libc.stdint cimport uint8_t, uint16_t

from bwca._kernels.memory cimport new_bytes, writable


def count_changes(const uint8_t[::1] data, Py_ssize_t piece):
    """In each `piece` of bytes, how many differ from the byte before."""
    if not 0 < piece < 1 << 16:
        raise ValueError("a piece has 1 to 65,535 bytes")
    cdef Py_ssize_t size = data.shape[0], pieces = (size + piece - 1) // piece, number, k
    cdef bytes counts = new_bytes(2 * pieces)
    cdef uint16_t *out = <uint16_t *>writable(counts)
    cdef uint16_t changes
    with nogil:
        for number in range(pieces):
            changes = 0
            for k in range(max(number * piece, 1), min((number + 1) * piece, size)):
                changes += data[k] != data[k - 1]
            out[number] = changes
    return [out[number] for number in range(pieces)]
