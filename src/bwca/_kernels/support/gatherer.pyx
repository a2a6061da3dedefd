"""The quick path of a writer's `write`, without the cost of a call in Python.

Text is written through, so it makes one call for each line.
"""

cimport cython
from cpython.bytearray cimport PyByteArray_AsString, PyByteArray_Resize
from libc.string cimport memcpy

from bwca._kernels.support.memory cimport bytes_contents


@cython.final
cdef class Gatherer:
    """Adds short bytes to `recent`, and leaves the rest to `writer`."""

    cdef object writer
    cdef dict attributes  # the writer's, in which a lookup is quicker
    cdef bytearray recent

    def __cinit__(self, writer, bytearray recent not None):
        self.writer, self.attributes, self.recent = writer, vars(writer), recent

    def write(self, data, /):
        # No signal handler and no other thread can close the writer between the test and the addition.
        if type(data) is not bytes:
            return self.writer.write(data)
        cdef Py_ssize_t size = len(<bytes>data), before = len(self.recent)
        if before + size >= <Py_ssize_t>self.attributes["_gather_limit"]:
            return self.writer.write(data)
        PyByteArray_Resize(self.recent, before + size)
        memcpy(PyByteArray_AsString(self.recent) + before, bytes_contents(data), size)
        return size
