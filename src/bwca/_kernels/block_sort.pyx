"""Suffix sorting by induction, and the forward Burrows-Wheeler transforms."""

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy, memset

from bwca._kernels.memory cimport aligned, new_bytes, writable
from bwca._kernels.primitives cimport prefetch

ctypedef fused symbol:
    uint8_t
    int32_t


cdef void edges(const symbol *text, Py_ssize_t n, int32_t *bucket, Py_ssize_t k, bint ends) noexcept nogil:
    cdef Py_ssize_t i
    cdef int32_t total = 0
    memset(bucket, 0, 4 * k)
    for i in range(n):
        bucket[text[i]] += 1
    for i in range(k):
        total += bucket[i]
        bucket[i] = total if ends else total - bucket[i]


cdef void induce(const symbol *text, Py_ssize_t n, int32_t *sa, int32_t *bucket, Py_ssize_t k,
                 bint last) noexcept nogil:
    cdef Py_ssize_t i, p
    cdef symbol c
    edges(text, n, bucket, k, False)
    for i in range(-1, n):
        if i + 32 < n and sa[i + 32] > 0:
            prefetch(text + sa[i + 32] - 1)
        p = sa[i] if i >= 0 else n
        if i >= 0:
            sa[i] = ~p if last or p < 0 else 0
        if p > 0:
            p -= 1
            c = text[p]
            sa[bucket[c]] = ~p if p and text[p - 1] < c else p
            bucket[c] += 1
    edges(text, n, bucket, k, True)
    for i in range(n - 1, -1, -1):
        if i >= 32 and sa[i - 32] > 0:
            prefetch(text + sa[i - 32] - 1)
        p = sa[i]
        if p > 0:
            p -= 1
            c = text[p]
            bucket[c] -= 1
            sa[bucket[c]] = ~p if p and text[p - 1] > c else p
        elif last and p < 0:
            sa[i] = ~p


cdef Py_ssize_t find_lms(const symbol *text, Py_ssize_t n, int32_t *end) noexcept nogil:
    cdef Py_ssize_t i, m = 0
    cdef int s = 0, before
    for i in range(n - 1, 0, -1):
        before = text[i - 1] < text[i] + s
        end[-1 - m] = i
        m += s & ~before
        s = before
    return m


cdef int sort(const symbol *text, Py_ssize_t n, int32_t *sa, Py_ssize_t k) except -1:
    cdef bytes held = new_bytes(4 * k + 64), held_lms = new_bytes(2 * n + 128)
    cdef int32_t *bucket = <int32_t *>aligned(held)
    cdef int32_t *lms = <int32_t *>aligned(held_lms) + n // 2 + 1
    cdef Py_ssize_t i, j = 0, m, p, q = 0, size, last_size = 0, names = 0, d
    with nogil:
        m = find_lms(text, n, lms)
        lms -= m
        lms[m] = n
        memset(sa, 0, 4 * n)
        edges(text, n, bucket, k, True)
        for i in range(m):
            bucket[text[lms[i]]] -= 1
            sa[bucket[text[lms[i]]]] = lms[i]
        induce(text, n, sa, bucket, k, False)
        for i in range(n):
            p = sa[i]
            sa[j] = ~p
            j += p < 0
        for i in range(m):
            sa[m + (lms[i] >> 1)] = lms[i + 1] - lms[i] + 1
        for i in range(m):
            if i + 16 < m:
                prefetch(text + sa[i + 16])
                prefetch(sa + m + (sa[i + 16] >> 1))
            p = sa[i]
            size = sa[m + (p >> 1)]
            d = 0
            if size == last_size and p + size <= n and q + size <= n:
                while d < size and text[p + d] == text[q + d]:
                    d += 1
            names += d < size
            q, last_size = p, size
            sa[m + (p >> 1)] = names - 1
    if names < m:
        for i in range(m):
            sa[m + i] = sa[m + (lms[i] >> 1)]
        sort[int32_t](sa + m, m, sa, names)
        for i in range(m):
            sa[i] = lms[sa[i]]
    with nogil:
        memset(sa + m, 0, 4 * (n - m))
        edges(text, n, bucket, k, True)
        for i in range(m - 1, -1, -1):
            if i >= 32:
                prefetch(text + sa[i - 32])
            p = sa[i]
            sa[i] = 0
            bucket[text[p]] -= 1
            sa[bucket[text[p]]] = p
        induce(text, n, sa, bucket, k, True)
    return 0


def suffix_array(const uint8_t[::1] data, method="auto"):
    cdef Py_ssize_t n = data.shape[0]
    if method not in ("auto", "doubling", "induced"):
        raise ValueError(f"method must be 'auto', 'doubling' or 'induced', not {method!r}")
    if n > 2147418112:
        raise ValueError(f"cannot sort {n:,} bytes at once")
    cdef bytes made = new_bytes(4 * n)
    if n:
        sort[uint8_t](&data[0], n, <int32_t *>writable(made), 256)
    return memoryview(made).cast("i")


def forward(const uint8_t[::1] data, int shift, method="auto"):
    cdef const int32_t[::1] sa = suffix_array(data, method)
    cdef Py_ssize_t n = data.shape[0], i, j = 1, p
    if not n:
        return b"", []
    shift = min(shift, 31)
    cdef bytes column = new_bytes(n)
    cdef uint8_t *out = writable(column)
    cdef Py_ssize_t mask = (<Py_ssize_t>1 << shift) - 1
    rows = [0] * (((n - 1) >> shift) + 1)
    out[0] = data[n - 1]
    for i in range(n):
        p = sa[i]
        if not p & mask:
            rows[p >> shift] = i + 1
        if p:
            out[j] = data[p - 1]
            j += 1
    return column, rows


def forward_cyclic(const uint8_t[::1] data, method="auto"):
    cdef Py_ssize_t n = data.shape[0], i = 0, j = 1, k = 0, index = 0, p, copies
    if not n:
        suffix_array(data, method)
        return b"", 0
    cdef bytes held = new_bytes(2 * n), column = new_bytes(n)
    cdef uint8_t *twice = writable(held)
    cdef uint8_t *out = writable(column)
    memcpy(twice, &data[0], n)
    memcpy(twice + n, &data[0], n)
    while j < n and k < n:
        if twice[i + k] == twice[j + k]:
            k += 1
        else:
            if twice[i + k] > twice[j + k]:
                i, j = j, max(j + 1, i + k + 1)
            else:
                j += k + 1
            k = 0
    cdef Py_ssize_t period = j - i if k == n else n
    copies = n // period
    cdef const int32_t[::1] sa = suffix_array(held[i:i + period], method)
    k = (period - i % period) % period
    for j in range(period):
        p = sa[j]
        if p == k:
            index = j * copies
        if copies == 1:
            out[j] = twice[i + (p if p else period) - 1]
        else:
            memset(out + j * copies, twice[i + (p if p else period) - 1], copies)
    return column, index
