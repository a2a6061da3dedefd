# build: also for AVX2
"""Predicts each sample of a raster as a weighted sum of its neighbours, and codes the error.

The weights are fitted by least squares, as in TMW and MRP, and the size of nearby errors gives the context,
as in CALIC. A row is coded one channel after another. So all but three of the thirty neighbours are known for
a whole span at once, and their sum is a loop that vectorises. Memory: seven rows, at two bytes a sample.
The neighbours, and the factors on their errors, are tuned and fixed by docs/format-filters.md.
"""

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from bwca._kernels.support.memory cimport aligned, new_bytes, writable
from bwca._kernels.support.primitives cimport prefetch, top_bit
from bwca._kernels.filters.residuals cimport (
    Coder, Format, Reader, Writer, at_end, close_writer, code_sample, folded_error, level_of, load_sample,
    open_reader, open_writer, sample_format, store_sample, write_error,
)

from bwca._errors import CorruptError

cdef enum:
    OWN_TAPS = 18  # neighbours in the sample's own channel
    CROSS_TAPS = 6  # in each of the two channels before it
    TAPS = 30
    FRACTION = 12  # bits of a weight
    LEVELS = 38  # contexts in a channel
    MARGIN = 4  # samples beside each row
    SPAN = 256  # samples that are summed at once
    POINTS_AHEAD = 4  # whose rows are prefetched
    BATCH = 64  # neighbourhoods whose products are summed at once
    MIN_CONTRAST = 128  # tuned: added to the contrast before it lowers a sample's influence on the fit

ctypedef struct Channel:
    int16_t *rows[4]  # this one, and three above
    uint16_t *errors[3]
    int16_t weights[TAPS]

ctypedef struct Raster:
    uint8_t *data
    Py_ssize_t samples
    Py_ssize_t row
    int count
    Format form
    Channel channels[4]


cdef bytes prepare(Raster *raster, Py_ssize_t size, layout, weights):
    """Gives the memory of the rows. Without weights it reads the layout alone."""
    cdef int number, k
    cdef Channel *channel
    if not (1 <= layout.depth <= 2 and 1 <= layout.channels <= 4 and layout.row >= layout.channels):
        raise ValueError("the layout is not that of a picture")
    raster.form = sample_format(layout.depth, layout.big_endian, layout.signed)
    raster.samples, raster.row, raster.count = size // raster.form.depth, layout.row, layout.channels
    if weights is None:
        return None
    cdef Py_ssize_t pitch = min(raster.row, raster.samples) // raster.count + 1 + 2 * MARGIN
    cdef bytes memory = new_bytes(14 * pitch * raster.count + 64)
    cdef int16_t *rows = <int16_t *>aligned(memory)
    memset(rows, 0, 14 * pitch * raster.count)
    memset(raster.channels, 0, sizeof(raster.channels))
    for number in range(raster.count):
        channel = &raster.channels[number]
        for k in range(4):
            channel.rows[k] = rows + (7 * number + k) * pitch + MARGIN
        for k in range(3):
            channel.errors[k] = <uint16_t *>rows + (7 * number + 4 + k) * pitch + MARGIN
        for k in range(OWN_TAPS + CROSS_TAPS * min(number, 2)):
            channel.weights[k] = weights[number][k]
    return memory


cdef inline uint32_t dot3(const int16_t *middle, const int16_t *weights) noexcept nogil:
    return (
        <uint32_t>((middle - 1)[0] * weights[0])
        + <uint32_t>(middle[0] * weights[1])
        + <uint32_t>(middle[1] * weights[2])
    )


cdef inline uint32_t dot2(const int16_t *left, int gap, int16_t first, int16_t second) noexcept nogil:
    return <uint32_t>(left[0] * first) + <uint32_t>(left[gap] * second)


cdef inline void code_span(
    Coder *shared, const Raster *raster, int number, Py_ssize_t start, Py_ssize_t size, bint top
) noexcept nogil:
    cdef Coder coder = shared[0]  # in registers
    cdef const Channel *channel = &raster.channels[number]
    cdef const int16_t *w = &channel.weights[0]
    cdef int16_t *row = channel.rows[0] + start
    cdef const int16_t *up = channel.rows[1] + start
    cdef const int16_t *up2 = channel.rows[2] + start
    cdef const int16_t *up3 = channel.rows[3] + start
    cdef uint16_t *errors = channel.errors[0] + start
    cdef const uint16_t *near = channel.errors[1] + start - 2
    cdef const uint16_t *far = channel.errors[2] + start - 1
    cdef uint32_t[SPAN] sums, scales
    cdef Py_ssize_t x
    cdef int back
    for x in range(size):
        sums[x] = (
            (1u << (FRACTION - 1)) + dot2(up + x - 3, 1, w[3], w[4]) + dot3(up + x, w + 5)
            + dot2(up + x + 2, 1, w[8], w[9]) + dot2(up2 + x - 2, 4, w[10], w[14]) + dot3(up2 + x, w + 11)
            + dot3(up3 + x, w + 15)
        )
    for x in range(size):
        scales[x] = (
            4 + near[x] + 2 * (near[x + 1] + near[x + 3]) + 3 * near[x + 2] + near[x + 4]
            + far[x] + far[x + 1] + far[x + 2]
        )
    for back in range(1, min(number, 2) + 1):
        up, up2 = (channel - back).rows[0] + start, (channel - back).rows[1] + start
        w = channel.weights + OWN_TAPS + CROSS_TAPS * (back - 1)
        for x in range(size):
            sums[x] += dot3(up + x, w) + dot3(up2 + x, w + 3)
    if number:
        near = (channel - 1).errors[0] + start - 1
        for x in range(size):
            scales[x] += near[x] + 4 * near[x + 1] + near[x + 2]

    cdef int32_t w1 = channel.weights[2], w2 = channel.weights[1], w3 = channel.weights[0], value = 0
    if top:
        w1, w2, w3 = 1 << FRACTION, 0, 0
        memset(sums, 0, sizeof(sums))
    cdef int32_t west = (row - 1)[0], west2 = (row - 2)[0], west3 = (row - 3)[0]
    cdef uint32_t error = (errors - 1)[0], error2 = (errors - 2)[0], scale, total
    cdef uint32_t half = raster.form.half, first = number * LEVELS
    if Coder is Writer:  # it knows the whole row, so these loops vectorise too
        for x in range(size):
            total = sums[x] + dot2(row + x - 3, 1, w3, w2) + <uint32_t>(w1 * (row + x - 1)[0])
            sums[x] = folded_error(row[x], <int32_t>total >> FRACTION, half)
        for x in range(size):
            errors[x] = <uint16_t>sums[x]
        for x in range(size):
            scales[x] += 2 * (errors + x - 2)[0] + 3 * (errors + x - 1)[0]
        for x in range(size):
            write_error(&coder, sums[x], first + level_of(scales[x]), scales[x])
    else:
        for x in range(size):
            total = sums[x] + <uint32_t>(w3 * west3) + <uint32_t>(w2 * west2) + <uint32_t>(w1 * west)
            scale, error2 = scales[x] + 2 * error2 + 3 * error, error
            error = code_sample(
                &coder, &value, <int32_t>total >> FRACTION, half, first + level_of(scale), scale
            )
            row[x], errors[x] = <int16_t>value, <uint16_t>error
            west, west2, west3 = value, west, west2
    shared[0] = coder


cdef inline void move_row(
    Coder *coder, uint8_t *data, int16_t *row, Py_ssize_t size, Py_ssize_t step, Format form, int depth
) noexcept nogil:
    """Takes a row out of the data for a writer, and puts it there for a reader. `depth` is a constant."""
    cdef Py_ssize_t x
    form.depth = depth
    for x in range(size):
        if Coder is Writer:
            row[x] = <int16_t>load_sample(data + x * step * depth, form)
        else:
            store_sample(data + x * step * depth, form, row[x])


cdef void code_row(
    Coder *coder, Raster *raster, int number, Py_ssize_t first, Py_ssize_t size
) noexcept nogil:
    """One channel of the row that starts at sample `first`."""
    cdef Channel *channel = &raster.channels[number]
    cdef uint8_t *data = raster.data + (first + number) * raster.form.depth
    cdef int16_t *row = channel.rows[3]
    cdef uint16_t *errors = channel.errors[2]
    cdef Py_ssize_t k
    for k in range(3, 0, -1):
        channel.rows[k] = channel.rows[k - 1]
        (row - k)[0] = channel.rows[0][0]
    channel.errors[2], channel.errors[1] = channel.errors[1], channel.errors[0]
    channel.rows[0], channel.errors[0] = row, errors
    if Coder is Writer and raster.form.depth == 1:
        move_row(coder, data, row, size, raster.count, raster.form, 1)
    elif Coder is Writer:
        move_row(coder, data, row, size, raster.count, raster.form, 2)
    for k in range((size + SPAN - 1) // SPAN):
        code_span(coder, raster, number, k * SPAN, min(size - k * SPAN, <Py_ssize_t>SPAN), first == 0)
    if Coder is Reader and raster.form.depth == 1:
        move_row(coder, data, row, size, raster.count, raster.form, 1)
    elif Coder is Reader:
        move_row(coder, data, row, size, raster.count, raster.form, 2)
    for k in range(3):
        row[size + k] = row[size - 1]
    errors[size] = 0
    if first == 0:
        for k in range(1, 4):
            memcpy(channel.rows[k] - 3, row - 3, 2 * (size + 6))


cdef void code_raster(Coder *coder, Raster *raster) noexcept nogil:
    cdef Py_ssize_t first = 0, size
    cdef int number
    while first < raster.samples:
        size = min(raster.row, raster.samples - first)
        for number in range(min(<Py_ssize_t>raster.count, size)):
            code_row(coder, raster, number, first, (size - number + raster.count - 1) // raster.count)
        first += size


def encode(const uint8_t[::1] data, layout, list weights not None) -> tuple:
    """The symbols and the plain bits of the samples."""
    cdef Raster raster
    cdef Writer writer
    _rows = prepare(&raster, data.shape[0], layout, weights)
    memory = open_writer(&writer, raster.samples, raster.form.depth)
    raster.data = <uint8_t *>&data[0]
    with nogil:
        code_raster(&writer, &raster)
    return close_writer(&writer, memory)


def decode(
    const uint8_t[::1] coded, Py_ssize_t words, list tables, Py_ssize_t size, layout, list weights not None
) -> bytes:
    cdef Raster raster
    cdef Reader reader
    _rows = prepare(&raster, size, layout, weights)
    if len(tables) < raster.count * LEVELS or size % raster.form.depth:
        raise ValueError("the tables or the size do not suit the layout")
    _tables = open_reader(&reader, tables, coded, words)
    cdef bytes result = new_bytes(size)
    raster.data = writable(result)
    with nogil:
        code_raster(&reader, &raster)
    if not at_end(&reader, words):
        raise CorruptError("the samples of a picture do not end where they should")
    return result


cdef inline void differences(
    int32_t *out, const Raster *raster, Py_ssize_t first, int size, int32_t base
) noexcept nogil:
    cdef Format form = raster.form
    cdef int k
    if form.depth == 1:  # a loop for each, so that each is compiled for its depth
        for k in range(size):
            out[k] = load_sample(raster.data + first + k * raster.count, form) - base
    else:
        form.depth = 2
        for k in range(size):
            out[k] = load_sample(raster.data + 2 * (first + k * raster.count), form) - base


cdef inline void neighbourhood(int32_t *out, const Raster *raster, Py_ssize_t at, int taps) noexcept nogil:
    """The taps and then the sample itself, each less the sample above `at` in its own channel."""
    cdef Py_ssize_t row = raster.row, step = raster.count, other
    cdef int32_t base = load_sample(raster.data + (at - row) * raster.form.depth, raster.form)
    differences(out, raster, at - 3 * step, 3, base)
    differences(out + 3, raster, at - row - 3 * step, 7, base)
    differences(out + 10, raster, at - 2 * row - 2 * step, 5, base)
    differences(out + 15, raster, at - 3 * row - step, 3, base)
    differences(out + taps, raster, at, 1, base)
    while taps > OWN_TAPS:
        other = at - (taps - OWN_TAPS) // CROSS_TAPS
        base = load_sample(raster.data + (other - row) * raster.form.depth, raster.form)
        differences(out + taps - 6, raster, other - step, 3, base)
        differences(out + taps - 3, raster, other - row - step, 3, base)
        taps -= CROSS_TAPS


cdef struct Batch:
    int32_t values[TAPS + 1][BATCH]
    int32_t scaled[TAPS + 1][BATCH]  # times the influence of their neighbourhood


cdef inline void add_to_batch(
    Batch *batch, int place, const int32_t *values, const int32_t *weights, int taps
) noexcept nogil:
    cdef int64_t residual = <int64_t>values[taps] * (1 << FRACTION)
    cdef int32_t contrast = 0
    cdef int i
    for i in range(taps):
        residual -= <int64_t>values[i] * weights[i]
        contrast = max(contrast, values[i], -values[i])
    residual = max(residual, -residual) >> FRACTION
    cdef int halvings = top_bit(residual + 1) + top_bit(contrast + MIN_CONTRAST)
    cdef int32_t influence = <int32_t>((1LL << 24) >> halvings)
    for i in range(taps + 1):
        batch.values[i][place], batch.scaled[i][place] = values[i], values[i] * influence


cdef inline int64_t sum_of_products(const int32_t *first, const int32_t *second) noexcept nogil:
    cdef int64_t total = 0
    cdef int k
    for k in range(BATCH):
        total += <int64_t>first[k] * second[k]
    return total


cdef inline Py_ssize_t place_of(const Raster *raster, int point, int points) noexcept nogil:
    """The first sample of a pixel. The points go down evenly, and across by the golden ratio."""
    cdef Py_ssize_t width = raster.row // raster.count - 6, height = raster.samples // raster.row - 3
    cdef Py_ssize_t y = 3 + <Py_ssize_t>(<int64_t>point * height // points)
    cdef Py_ssize_t x = 3 + <Py_ssize_t>(<uint64_t><uint32_t>(point * 0x9E3779B1u) * <uint64_t>width >> 32)
    return y * raster.row + x * raster.count


def moments(const uint8_t[::1] data, layout, int number, list weights, int points) -> list[list[int]]:
    """The lower triangle of the sums of products of neighbourhoods, over `points` samples of one channel.

    A sample counts for less where `weights` predict it badly and where its neighbours differ much. So fitting
    again and again (iteratively reweighted least squares) tends to the least coded size, and a stretch that
    is no picture cannot spoil the fit.
    """
    cdef Raster raster
    prepare(&raster, data.shape[0], layout, None)
    cdef bint has_inside = raster.row // raster.count > 6 and raster.samples // raster.row > 3
    cdef Py_ssize_t ahead
    cdef int taps = OWN_TAPS + CROSS_TAPS * min(number, 2), i, j, point
    cdef int64_t[TAPS + 1][TAPS + 1] sums
    cdef int32_t[TAPS + 1] values
    cdef int32_t[TAPS] known
    cdef Batch batch
    if not (0 <= number < raster.count and points <= 65536):
        raise ValueError("no such channel, or too many points")
    for i in range(taps):
        known[i] = <int16_t>weights[i]
    memset(sums, 0, sizeof(sums))
    memset(&batch, 0, sizeof(batch))
    raster.data = <uint8_t *>&data[0]
    with nogil:
        for point in range(points if has_inside else 0):
            ahead = place_of(&raster, min(point + POINTS_AHEAD, points - 1), points)
            for i in range(4):
                prefetch(raster.data + (ahead - i * raster.row) * raster.form.depth)
            neighbourhood(values, &raster, place_of(&raster, point, points) + number, taps)
            add_to_batch(&batch, point % BATCH, values, known, taps)
            if point % BATCH == BATCH - 1 or point == points - 1:
                for i in range(taps + 1):
                    for j in range(i + 1):
                        sums[i][j] += sum_of_products(batch.scaled[i], batch.values[j])
                memset(batch.scaled, 0, sizeof(batch.scaled))
    return [[sums[i][j] for j in range(i + 1)] for i in range(taps + 1)]
