"""Tries a filter on a sample, against sorting the same sample as it is.

A sort gains more from a long input than a filter does, so each score is corrected for what the sample cannot
show. The corrections are tuned on photographs, speech, numeric arrays and the files of the corpora.
"""

from __future__ import annotations

from bwca._base.buffers import Bytes
from bwca._base.layout import Records, Region
from bwca._base.sampling import windows
from bwca._pipeline import runner
from bwca._pipeline.detect.shapes import PIECES, sample
from bwca._pipeline.job import Effort, Job
from bwca._pipeline.steps.media import Media
from bwca._pipeline.steps.records import split
from bwca._pipeline.table import BY_NAME

BWT, RUNS = BY_NAME["bwt"], BY_NAME["runs"]

BREAK_EVEN = 1 << 10
"""Scores are the filtered size in such parts of the sorted size, so a filter pays if it scores less."""
CLEAR_WIN = BREAK_EVEN * 7 // 8

SAMPLE_SHARE = {Effort.FAST: 64, Effort.NORMAL: 64, Effort.BEST: 32}
"""A sample is one part in so many of the data."""
MIN_SAMPLE, MAX_SAMPLE = 8 << 10, 256 << 10
MIN_SOUND_SAMPLE = 12 << 10
LARGE_SAMPLE = 64 << 10
MIN_RECORDS, MIN_RECORDS_IN_PIECE = 160, 64
MIN_TILE_ROWS, MIN_TILE_PIXELS = 12, 64
SECOND_SAMPLE_DOUBLINGS = 2

MARGIN = 8
"""Added to every score: a filter that gains less than 1% is not worth its time."""
MEDIA_HANDICAP, RECORDS_HANDICAP = 10, 12
"""Added to a score for each doubling from the sample to the data."""
BAND_HEADER = 16
DRAWING_FACTOR = 20
"""A sample that sorts to one part in so many is a drawing, or blank."""
SORTS_WELL = 3 / 4
"""Of its size. A sample that sorts to more says enough."""

LONG_STRING, SHORT_STRING = 32, 3
STRINGS_BITS = 13
"""About 2 ** this many strings are counted, to estimate how many differ."""
VOCABULARY_UNITS = range(3, 17)
MIN_VOCABULARY = 16

MIN_PLANE_GAIN = 4 / 5
"""Planes whose entropy is at most this share of the whole's always get a trial."""
SHORT_REPEAT_GAIN = 9 / 8
"""Others get none if their share is above so many times the share of short strings that differ."""

PLANE_SHARE, MIN_PLANE_WINDOW = 512, 1 << 10
"""Each window on the planes of records is one part in so many of them."""
NOISY_SHARE, LEAST_SORT_GAIN = 1 / 4, 1.01
"""Planes are noisy if they code to this share of their length, and the sort gains less than this factor."""


def are_noisy(planes: Bytes, job: Job) -> bool:
    """As those of measurements are. Neighbours then tell about as much as the sort's contexts."""
    part = b"".join(windows(planes, PIECES, max(len(planes) // PLANE_SHARE, MIN_PLANE_WINDOW)))
    as_is, after_sort = runner.trial_size(part, (RUNS,), job), runner.trial_size(part, (BWT, RUNS), job)
    return NOISY_SHARE * len(part) < as_is < LEAST_SORT_GAIN * after_sort


def _distinct_strings(data: Bytes, step: int, length: int, bits: int, job: Job) -> tuple[int, int, int]:
    """Strings are picked by their contents: how many were, how many differ, and one in 2 ** how many."""
    rarity = max((len(data) // step).bit_length() - bits, 0)
    picked, distinct = job.kernel("statistics.measures").repetition(data, step, length, rarity)
    return picked, distinct, rarity


def distinct_share(data: Bytes, step: int, job: Job) -> int:
    """How many of the long strings at every `step` differ, in parts of BREAK_EVEN."""
    picked, distinct, _ = _distinct_strings(data, step, LONG_STRING, STRINGS_BITS, job)
    return BREAK_EVEN * (distinct + 1) // (picked + 1)


class Trial:
    """On one block, or on one file within it."""

    def __init__(self, data: Bytes, job: Job) -> None:
        self._data = memoryview(data)
        self._job = job._replace(threads=1, may_decline=False)
        self._size = min(max(len(data) // SAMPLE_SHARE[job.effort], MIN_SAMPLE), MAX_SAMPLE)
        self._sorted: dict[bytes, int] = {}
        self._distinct_share: int | None = None

    def _sorted_size(self, part: bytes) -> int:
        if part not in self._sorted:
            self._sorted[part] = runner.trial_size(part, (BWT, RUNS), self._job) + 1
        return self._sorted[part]

    def _left_after_copies(self, part: bytes, step: int) -> int:
        """What far-off copies, which the sample cannot show, leave of the data; in parts of BREAK_EVEN."""
        if self._distinct_share is None:
            self._distinct_share = distinct_share(self._data, step, self._job)
        in_sample = max(distinct_share(part, step, self._job), 1)
        return max(min(BREAK_EVEN * self._distinct_share // in_sample, BREAK_EVEN), 1)

    def _score(self, filtered: int, part: bytes, unit: int, handicap: int) -> int:
        doublings = (len(self._data) // len(part)).bit_length() - 1
        plain = self._sorted_size(part)
        score = filtered * (BREAK_EVEN + MARGIN + handicap * doublings) // plain
        if score < BREAK_EVEN and doublings and unit in VOCABULARY_UNITS:
            score = max(score, filtered * BREAK_EVEN // self._by_vocabulary(len(part), plain, unit))
        return score

    def _by_vocabulary(self, size: int, plain: int, unit: int) -> int:
        """The cost of `size` bytes to a sort that learns each distinct item once and then only picks one."""
        items = len(self._data) // unit
        _, distinct, rarity = _distinct_strings(self._data, unit, unit, STRINGS_BITS + 1, self._job)
        if distinct < MIN_VOCABULARY:
            return plain
        distinct <<= rarity
        return plain * distinct // items + size // unit * (distinct.bit_length() + 1) // 8 + 1

    def _planes_cannot_pay(self, part: bytes, planes: Bytes, stride: int) -> bool:
        """Planes lower the entropy a little, and short repeats, which they would cut up, are worth more."""
        measures = self._job.kernel("statistics.measures")
        together, apart = measures.plane_costs(part, 1)[0], sum(measures.plane_costs(planes, stride))
        picked, distinct = measures.repetition(part[:MIN_SAMPLE], 1, SHORT_STRING, 0)
        gains_little = apart > MIN_PLANE_GAIN * together
        repeats_gain_more = apart * picked > SHORT_REPEAT_GAIN * together * distinct
        return bool(gains_little and repeats_gain_more)

    def _tiles(self, region: Region) -> tuple[bytes, int]:
        """Rectangles of a picture stacked into a narrower one, and the bytes in its row."""
        start, size, layout = region
        row, pixel = layout.period, layout.depth * layout.channels
        width = (
            min(max(self._size // (PIECES * MIN_TILE_ROWS) // pixel, MIN_TILE_PIXELS), row // pixel) * pixel
        )
        height = min(max(self._size // (PIECES * width), MIN_TILE_ROWS), size // row)
        tiles = min(PIECES, size // row // height)
        lines = []
        for tile in range(tiles):
            # Even steps could land on the same blank margin of every slice in a stack of pictures. So each
            # tile moves on within its stretch by the golden ratio, 39/64, and by 3 eighths across.
            top = (64 * tile + (32 + 39 * tile) % 64) * (size // row - height) // (64 * tiles)
            left = start + tile * 3 % PIECES * ((row - width) // pixel) // (PIECES - 1) * pixel
            lines += [self._data[left + y * row : left + y * row + width] for y in range(top, top + height)]
        return b"".join(lines), width

    def media(self, step: Media, region: Region) -> int:
        start, size, layout = region
        unit = layout.depth * layout.channels
        if layout.row:
            part, width = self._tiles(region)
            layout = layout._replace(row=width // layout.depth)
        else:
            pieces = PIECES if self._size >= LARGE_SAMPLE else PIECES // 2
            part = sample(self._data[: start + size], start, unit, max(self._size, MIN_SOUND_SAMPLE), pieces)
        if self._sorted_size(part) * DRAWING_FACTOR < len(part):
            return BREAK_EVEN
        model, coded = step.model.pack(part, layout, step.model.trial_strength, self._job)
        filtered = len(coded) + (len(model) + BAND_HEADER) * len(part) // size
        score = self._score(filtered, part, unit, MEDIA_HANDICAP)
        if score >= BREAK_EVEN:
            return score
        return score * BREAK_EVEN // self._left_after_copies(part, layout.depth)

    def _records_sample(self, shape: Records, times: int) -> bytes:
        pieces = PIECES if self._size >= MIN_RECORDS_IN_PIECE * PIECES * shape.stride else PIECES // 2
        return sample(
            self._data, 0, shape.stride, times * max(self._size, MIN_RECORDS * shape.stride), pieces
        )

    def records(self, shape: Records, times: int = 1) -> int:
        part = self._records_sample(shape, times)
        side, (rest,) = split(part, shape, self._job)
        if len(rest) == len(part) and self._planes_cannot_pay(part, rest, shape.stride):
            return 2 * BREAK_EVEN
        score = self._score(len(side) + self._sorted_size(bytes(rest)), part, shape.stride, RECORDS_HANDICAP)
        if CLEAR_WIN < score < BREAK_EVEN:  # planes keep far-off copies, but in shorter pieces
            copies = BREAK_EVEN - self._left_after_copies(part, shape.fields[0].width)
            score += copies * (BREAK_EVEN - CLEAR_WIN) // BREAK_EVEN
        return score

    def confirms(self, shape: Records, score: int) -> bool:
        """Whether a score holds on a second, larger sample.

        A small sample understates the sort on data that sorts well, and on values that recur only far apart.
        If the score was close, its rise from the first sample to the second is taken to go on to the end.
        """
        part = self._records_sample(shape, 1)
        if len(part) > len(self._data) // 2:
            return True
        says_enough = self._size >= LARGE_SAMPLE or self._sorted_size(part) > SORTS_WELL * len(part)
        if says_enough and (score <= CLEAR_WIN or self._job.effort == Effort.FAST):
            return True
        second = self.records(shape, 1 << SECOND_SAMPLE_DOUBLINGS)
        doublings_left = (len(self._data) // len(part) >> SECOND_SAMPLE_DOUBLINGS + 1).bit_length()
        rise = max(second - score, 0) * doublings_left // SECOND_SAMPLE_DOUBLINGS if score > CLEAR_WIN else 0
        return second + rise < BREAK_EVEN
