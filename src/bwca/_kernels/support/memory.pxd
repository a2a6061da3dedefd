# Memory for kernels, owned by Python objects: nothing leaks on an error, and running out is a MemoryError.

from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.memoryview cimport PyMemoryView_FromObject
from libc.stdint cimport uint8_t

from bwca._kernels.support.primitives cimport advise_huge, first_cache_line


cdef extern from "Python.h":
    # Neither can fail on a bytes object.
    char *bytes_contents "PyBytes_AsString"(bytes owner)
    Py_ssize_t bytes_size "PyBytes_Size"(bytes owner)


cdef inline bytes new_bytes(Py_ssize_t size):
    """Uninitialised. Pages that are never written cost nothing."""
    cdef bytes owner = PyBytes_FromStringAndSize(NULL, size)
    advise_huge(bytes_contents(owner), size)
    return owner


cdef inline uint8_t *writable(bytes owner) noexcept:
    """The contents of a result of new_bytes that nobody else has seen yet. A call: keep it out of loops."""
    return <uint8_t *>bytes_contents(owner)


cdef inline void *aligned(bytes owner) noexcept:
    """The first cache line within a result of new_bytes, which needs 64 bytes to spare."""
    return first_cache_line(bytes_contents(owner), bytes_size(owner))


cdef inline void *reserve(list owned, Py_ssize_t size) except NULL:
    """Uninitialised and aligned. It lasts for as long as the list does."""
    cdef bytes made = new_bytes(size + 64)
    owned.append(made)
    return aligned(made)


cdef inline object first_bytes(bytes owner, Py_ssize_t size):
    """The part of `owner` that was written, without a copy."""
    return PyMemoryView_FromObject(owner)[:size]
