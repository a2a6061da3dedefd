"""Follows a range of a stream back through the copies of its blocks, to the literals that it is made of.

An extent says that some bytes of a block belong at a place in the output. Passing extents through a block's
table turns each into extents of its literals and of earlier blocks. They never overlap in the output, so
there are never more of them than it has bytes. A writer sends its copies back in the same way.
Memory: the results, at 24 bytes for each extent.
"""

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy, memset

from bwca._kernels.distant.copy_table cimport MIN_COPY, Copy
from bwca._kernels.distant.window cimport is_position
from bwca._kernels.support.memory cimport bytes_contents, new_bytes, writable


cdef struct Extent:
    int64_t source
    int64_t target  # in the output
    int64_t length


cdef struct Extents:
    Extent *items  # NULL while they are only counted
    int64_t count


cdef inline void put(Extents *extents, int64_t source, int64_t target, int64_t length) noexcept nogil:
    if extents.items:
        extents.items[extents.count] = Extent(source, target, length)
    extents.count += 1


cdef Extents checked(bytes packed, int64_t size) except *:
    """They must lie in a source of `size` bytes."""
    cdef Extents extents = Extents(<Extent *>bytes_contents(packed), len(packed) // sizeof(Extent))
    cdef const Extent *extent
    cdef int64_t k
    for k in range(extents.count):
        extent = &extents.items[k]
        if not (is_position(extent.target) and 0 <= extent.source < size
                and 0 < extent.length <= size - extent.source):
            raise ValueError("an extent does not lie in its source")
    return extents


cdef inline int64_t first_after(
    const int64_t *ends, int64_t step, int64_t count, int64_t at, int64_t guess
) noexcept nogil:
    """The first of the rising `ends`, which lie `step` apart, that is past `at`. It is often `guess`."""
    if (not guess or ends[step * (guess - 1)] <= at) and (guess == count or at < ends[step * guess]):
        return guess
    cdef int64_t low = 0, middle
    while low < count:
        middle = (low + count) // 2
        if ends[step * middle] > at:
            count = middle
        else:
            low = middle + 1
    return low


cdef void split_all(
    Extents wanted, const Copy *copies, int64_t count, int64_t offset, Extents *literal, Extents *earlier
) noexcept nogil:
    cdef int64_t k, row = 0, at, end, target, stop, copied
    for k in range(wanted.count):
        at, target = wanted.items[k].source, wanted.items[k].target
        end = at + wanted.items[k].length
        row = first_after(&copies.end, sizeof(Copy) // sizeof(int64_t), count, at, row)
        while at < end:
            if row < count and copies[row].start <= at:
                stop = min(end, copies[row].end)
                put(earlier, offset + at - copies[row].distance, target, stop - at)
                row += stop == copies[row].end
            else:
                stop = min(end, copies[row].start) if row < count else end
                copied = copies[row - 1].end - copies[row - 1].literals if row else 0
                put(literal, at - copied, target, stop - at)
            target += stop - at
            at = stop


def split(bytes extents not None, bytes table not None, int64_t size, int64_t offset):
    """Extents of the block at `offset`, as extents of its literals and extents of the stream before it.

    `table` holds at least one copy, and comes from `copies.unpack`, which has checked it.
    """
    cdef Extents wanted = checked(extents, size), literal = Extents(NULL, 0), earlier = Extents(NULL, 0)
    cdef const Copy *copies = <const Copy *>bytes_contents(table)
    cdef int64_t count = len(table) // sizeof(Copy)
    if not (count and is_position(offset) and is_position(size)):
        raise ValueError("the block has no copies, or lies out of range")
    with nogil:
        split_all(wanted, copies, count, offset, &literal, &earlier)
    cdef bytes literals = new_bytes(literal.count * sizeof(Extent))
    cdef bytes earliers = new_bytes(earlier.count * sizeof(Extent))
    literal, earlier = Extents(<Extent *>writable(literals), 0), Extents(<Extent *>writable(earliers), 0)
    with nogil:
        split_all(wanted, copies, count, offset, &literal, &earlier)
    return literals, earliers


cdef void deal_all(Extents extents, const int64_t *bounds, int64_t blocks, Extents *hands) noexcept nogil:
    cdef int64_t k, block = 0, at, end, target, stop
    for k in range(extents.count):
        at, target = extents.items[k].source, extents.items[k].target
        end = at + extents.items[k].length
        while at < end:
            block = first_after(bounds + 1, 1, blocks, at, block)
            stop = min(end, bounds[block + 1])
            put(&hands[block], at - bounds[block], target, stop - at)
            target += stop - at
            at = stop


def deal(bytes extents not None, const int64_t[::1] bounds not None):
    """Extents of the stream, as pairs of a block's number and its extents, from the first block to the last.

    `bounds` holds the start of each block and then the end of the last, in order.
    """
    cdef const int64_t *starts = &bounds[0]
    cdef int64_t blocks = bounds.shape[0] - 1, k
    if blocks < 1 or not is_position(starts[blocks]):
        raise ValueError("there is no block")
    cdef Extents dealt = checked(extents, starts[blocks])
    cdef int64_t lowest = starts[blocks], highest = starts[0]
    for k in range(dealt.count):
        lowest = min(lowest, dealt.items[k].source)
        highest = max(highest, dealt.items[k].source + dealt.items[k].length - 1)
    if not dealt.count:
        return []
    if lowest < starts[0]:
        raise ValueError("an extent does not lie in its source")
    cdef int64_t first = first_after(starts + 1, 1, blocks, lowest, 0)
    blocks = first_after(starts + 1, 1, blocks, highest, first) + 1 - first
    cdef bytes owner = new_bytes(blocks * sizeof(Extents)), hand
    cdef Extents *hands = <Extents *>writable(owner)
    with nogil:
        memset(hands, 0, blocks * sizeof(Extents))
        deal_all(dealt, starts + first, blocks, hands)
    result = []
    for k in range(blocks):
        if hands[k].count:
            hand = new_bytes(hands[k].count * sizeof(Extent))
            hands[k] = Extents(<Extent *>writable(hand), 0)
            result.append((first + k, hand))
    with nogil:
        deal_all(dealt, starts + first, blocks, hands)
    return result


def scatter(bytes extents not None, const uint8_t[::1] source not None, uint8_t[::1] out not None):
    """Copy each extent of `source` to its place in `out`."""
    cdef Extents wanted = checked(extents, source.shape[0])
    cdef int64_t k
    for k in range(wanted.count):
        if wanted.items[k].length > out.shape[0] - wanted.items[k].target:
            raise ValueError("an extent does not lie in the output")
    with nogil:
        for k in range(wanted.count):
            memcpy(&out[wanted.items[k].target], &source[wanted.items[k].source], wanted.items[k].length)


def sources_of(bytes table not None, int64_t offset):
    """Where the copies of the block at `offset` come from, as extents of the stream."""
    cdef const Copy *copies = <const Copy *>bytes_contents(table)
    cdef int64_t count = len(table) // sizeof(Copy), k
    cdef bytes packed = new_bytes(count * sizeof(Extent))
    cdef Extents extents = Extents(<Extent *>writable(packed), 0)
    with nogil:
        for k in range(count):
            put(&extents, offset + copies[k].start - copies[k].distance, copies[k].start,
                copies[k].end - copies[k].start)
    return packed


cdef struct Rewrite:
    Copy *copies
    int64_t count
    Copy last  # not yet among the copies, since the next piece may prolong it


cdef inline void put_piece(Rewrite *rewrite, int64_t start, int64_t end, int64_t distance) noexcept nogil:
    cdef Copy *last = &rewrite.last
    cdef const Copy *before
    if start == end:
        return
    if start == last.end and distance == last.distance:
        last.end = end
        return
    if last.end - last.start >= MIN_COPY:
        last.literals = last.start
        if rewrite.count:
            before = &rewrite.copies[rewrite.count - 1]
            last.literals += before.literals - before.end
        rewrite.copies[rewrite.count] = last[0]
        rewrite.count += 1
    last[0] = Copy(start, end, distance, 0)


cdef void redirect_copy(
    Rewrite *rewrite, Copy copy, int64_t shift, const Copy *inner, int64_t count, int64_t size, int64_t least
) noexcept nogil:
    """`shift` leads from a position in the source block to where that byte lands in ours."""
    cdef int64_t at = min(max(shift, copy.start), copy.end), end = max(min(shift + size, copy.end), at), stop
    cdef int64_t row = first_after(&inner.end, sizeof(Copy) // sizeof(int64_t), count, at - shift, 0)
    put_piece(rewrite, copy.start, at, copy.distance)
    while at < end:
        if row < count and inner[row].start + shift <= at:
            stop = min(end, inner[row].end + shift)
            put_piece(rewrite, at, stop, copy.distance + inner[row].distance)
            row += 1
        else:
            stop = min(end, inner[row].start + shift) if row < count else end
            if stop - at >= least:
                put_piece(rewrite, at, stop, copy.distance)
        at = stop
    put_piece(rewrite, end, copy.end, copy.distance)


cdef const Copy *in_order(bytes table) except NULL:
    cdef const Copy *copies = <const Copy *>bytes_contents(table)
    cdef int64_t k, count = len(table) // sizeof(Copy)
    for k in range(count):
        if not (copies[k - 1].end if k else 0) <= copies[k].start < copies[k].end:
            raise ValueError("the copies are out of order")
    return copies


def redirect(bytes table not None, int64_t ahead, bytes through not None, int64_t size, int64_t least):
    """The table of a block, with its copies from one earlier block sent on to where that has them from.

    The earlier block starts `ahead` bytes before ours, has `size` bytes, and has the table `through`. Copies
    of its literals stay if they have `least` bytes. Whatever is too short for a copy becomes literals.
    """
    cdef const Copy *copies = in_order(table)
    cdef const Copy *inner = in_order(through)
    cdef int64_t count = len(table) // sizeof(Copy), inner_count = len(through) // sizeof(Copy), k
    cdef bytes result = new_bytes((copies[count - 1].end if count else 0) // MIN_COPY * sizeof(Copy))
    cdef Rewrite rewrite = Rewrite(<Copy *>writable(result), 0, Copy(0, 0, 0, 0))
    with nogil:
        for k in range(count):
            redirect_copy(&rewrite, copies[k], copies[k].distance - ahead, inner, inner_count, size, least)
        put_piece(&rewrite, -2, -1, 0)  # a piece that joins no other pushes the last one out
    return result[:rewrite.count * sizeof(Copy)]
