"""The last bytes of a stream, addressed by their position in it.

A ring buffer in pages, each allocated when it is first written. So a short stream takes little memory
however large its window is, and so does a seek, which writes only the ranges that it needs.
Memory: the size of the window and one page, at most.
"""

from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from bwca._kernels.support.memory cimport new_bytes, writable
from bwca._kernels.support.primitives cimport populate


cdef class Window:
    """Keeps the `size` bytes before the end of the latest write. One thread at a time may use it."""

    def __cinit__(self, int64_t size):
        if size < 1:
            raise ValueError("a window holds at least one byte")
        cdef int64_t count = size // PAGE_SIZE + 1
        self.ring.pages = <uint8_t **>calloc(count, sizeof(uint8_t *))
        if not self.ring.pages:
            raise MemoryError()
        self.ring.count, self.size, self.slabs = count, size, []

    def __dealloc__(self):
        free(self.ring.pages)

    cdef int allocate(self, int64_t first, int64_t most) except -1:
        """Up to `most` missing pages in a row get one slab, so that the system can give it huge pages.

        The caller fills all of them but the first and the last.
        """
        cdef int64_t count = 1, page
        while count < most and first + count < self.ring.count and not self.ring.pages[first + count]:
            count += 1
        cdef bytes slab = new_bytes(count * PAGE_SIZE)
        cdef uint8_t *start = writable(slab)
        self.slabs.append(slab)
        self.allocated += count * PAGE_SIZE
        for page in range(count):
            self.ring.pages[first + page] = start + page * PAGE_SIZE
        with nogil:
            populate(start, count * PAGE_SIZE)
            memset(start, 0, PAGE_SIZE)
            memset(start + (count - 1) * PAGE_SIZE, 0, PAGE_SIZE)
        return 0

    def write(self, int64_t position, const uint8_t[::1] data not None):
        if not is_position(position):
            raise ValueError("the position is out of range")
        cdef int64_t size = data.shape[0], done = max(0, size - self.size), piece, page
        cdef int64_t end_page = (position + size + PAGE_SIZE - 1) // PAGE_SIZE
        for page in range((position + done) // PAGE_SIZE, end_page if size else 0):
            if not self.ring.pages[page % self.ring.count]:
                self.allocate(page % self.ring.count, end_page - page)
        with nogil:
            while done < size:
                piece = min(size - done, left_in_page(position + done))
                memcpy(<uint8_t *>address(&self.ring, position + done), &data[done], piece)
                done += piece
