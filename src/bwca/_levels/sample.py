"""What the kinds share: labelled windows of a stream, excerpts of it, and what a plain sort makes of those.

Each fact is worked out when a kind first asks for it, and then kept.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import Flag, auto
from itertools import compress
from math import ceil
from typing import TYPE_CHECKING, NamedTuple

from bwca._base.buffers import Bytes
from bwca._base.caching import cached
from bwca._base.layout import Field
from bwca._base.sampling import BEYOND_ASCII, PIECES, SYLLABLES, share_of
from bwca._levels import costs
from bwca._levels.settings import Level
from bwca._pipeline.detect.noise import Census, census
from bwca._pipeline.job import Job
from bwca._pipeline.table import BY_NAME

if TYPE_CHECKING:
    from bwca._pipeline.detect.segments import Survey
    from bwca._pipeline.detect.shapes import Shapes
    from bwca._pipeline.fields.dialect import Dialect

TINY, SMALL = 1 << 11, 1 << 15
"""Under the first size no filter earns its side information, and under the second no list or dictionary."""
SHORTEST = 960
"""Below this size, `mix` takes next to no time, and spares the list of symbols that `runs` stores."""
HANDICAP = 0.012
"""A sort learns more from a long stream than most filters do: so much for each doubling of its length."""
FIRST_TRIAL_SHARE, LEAST_TRIAL = 512, 1 << 13
"""The first trial is on one part in so many, and on at least so many bytes; in a short stream, half."""
PICTURE_SIGNATURES = b"P5", b"P6", b"BM", b"II", b"MM"
SMOOTH_LAGS = 64
DENSE_ENTROPY = 7.8
"""Bits a byte, above which a stream may be of the form DENSE."""
PICKED_BITS = 14
"""About 2 ** 14 records show how often the records of a stream recur."""
COPY_PROBES, COPY_LENGTH = 64, 128
"""So many strings are sought in the whole stream. The kernel fixes their length."""


def doublings(smaller: int, larger: int) -> int:
    """About how many lead from one size to the other."""
    return max(3 * larger // (2 * smaller), 1).bit_length() - 1


class Form(Flag):
    """What a stream looks like, before any kind has bid."""

    TEXT = auto()
    BINARY = auto()
    DENSE = auto()
    """All bytes are about equally common, and no window shows text, code or a stride. Most is compressed."""


class Coded(NamedTuple):
    """What a bid made of an excerpt."""

    sorted: int
    """Bytes that came out of the sort and the coder."""
    unsorted: int = 0
    """Bytes that a filter coded itself. They gain nothing from copies elsewhere in the stream."""


class Sample:
    """`block` is the sample of the whole block, of which this stream is a part or a later state."""

    def __init__(self, data: Bytes, level: Level, job: Job, block: Sample | None = None) -> None:
        self.data, self.size, self.level, self.job = data, len(data), level, job
        self._view, self._block = memoryview(data), block
        self.after = ""
        """The last stage that was put to the stream, whether or not it was kept."""
        self.fields: tuple[Field, ...] = ()
        """Of its records, if a header has given them."""
        self.part_sizes: Sequence[int] = ()
        """If the stage that made the stream made it of parts."""
        self.dialect: Dialect | None = None
        """If it has been found to have lines with fields."""
        self.first_trial = max(
            self.size // FIRST_TRIAL_SHARE, LEAST_TRIAL if self.size > 4 * SMALL else LEAST_TRIAL // 2
        )
        self.sort_time = costs.of_sort(level)
        self._sorted: dict[bytes, int] = {}
        self._recurrences: dict[int, tuple[int, int, int]] = {}

    @property
    def block(self) -> Sample:
        return self._block or self

    @cached
    def survey(self) -> Survey:
        from bwca._pipeline.detect.segments import Survey

        return Survey(memoryview(self.data), self.job)

    @cached
    def census(self) -> Census:
        return census(self.data, self.job)

    @cached
    def text_share(self) -> float:
        """Of what is not blank."""
        found = self.census
        if found.text and found.patterned and self.live_size < self.size:
            found = census(self.excerpt(self.first_trial), self.job)
        return found.text / found.windows

    @cached
    def is_text(self) -> bool:
        return self.text_share > 3 / 4 and not self._may_be_picture()

    @cached
    def entropy(self) -> float:
        """Of order 0, in bits a byte."""
        return float(self.job.kernel("statistics.segments").entropy(self.glance) / len(self.glance))

    @cached
    def form(self) -> Form:
        if self.is_text:
            return Form.TEXT
        is_dense = self.size >= SMALL and self.entropy > DENSE_ENTROPY and not self.survey.shows_structure
        return Form.DENSE if is_dense else Form.BINARY

    def _may_be_picture(self) -> bool:
        """The samples of a dim one look like text. A header tells, or else that near ones are the most alike.

        So are the bytes of some text, but that has lines, or is set in columns with many spaces.
        """
        if self.size >= TINY and bytes(self.data[:2]) in PICTURE_SIGNATURES:
            from bwca._pipeline.detect import headers

            if headers.samples(self.data, self.job):
                return True
        if self.size < SMALL or self.glance.count(b"\n") > PIECES:
            return False
        distances = self.job.kernel("statistics.measures").distances(self.data, 1, SMOOTH_LAGS, SMOOTH_LAGS)
        is_smooth = min(distances[:4]) < 3 / 4 * min(distances[-SMOOTH_LAGS // 4 :])
        return is_smooth and share_of(b" ", self.glance) < 1 / 4

    @property
    def plain_time(self) -> float:
        """Of the plain sort, with whatever will shorten the stream first.

        Prose sorts to about a third. A text that sorts to less repeats more, so a dictionary takes more out.
        """
        share = costs.SHORTENED_TEXT if self.is_text else 1
        is_excerpt_cheap = self.size >= 64 * SMALL
        if self.is_text and not self.after and is_excerpt_cheap:
            excerpt = self.excerpt(self.first_trial)
            share = min(share, costs.SHORTENED_TEXT * 3 * self.sorted_size(excerpt) / len(excerpt))
        return self.sort_time * share

    @cached
    def is_latin(self) -> bool:
        return not self.is_text or share_of(BEYOND_ASCII, self.glance) <= 1 / 2

    @cached
    def is_syllabic(self) -> bool:
        """Nearly all of it is characters of Chinese, Japanese or Korean, which have three bytes each."""
        return not self.is_latin and share_of(SYLLABLES, self.glance) > 1 / 4

    @cached
    def shapes(self) -> Shapes:
        from bwca._pipeline.detect import shapes

        return shapes.find(self.data, self.job)

    @cached
    def _cells(self) -> tuple[Sequence[int], int]:
        """The starts of the stretches that are not blank, as runs of one byte are; and their length."""
        if self.size < SMALL or not any(self.survey.labels):
            return [0], self.size
        spacing = self.survey.spacing
        return list(compress(range(0, self.size, spacing), self.survey.labels)), spacing

    @property
    def live_size(self) -> int:
        """Bytes outside the blank stretches."""
        starts, length = self._cells
        return self.size if len(starts) == self.size // length else len(starts) * length

    def _places(self, count: int, size: int) -> list[int]:
        """The starts of so many windows, spread evenly over what is not blank."""
        starts, length = self._cells
        span = max(len(starts) * length - size, 0)
        places = (divmod(span * (2 * number + 1) // (2 * count), length) for number in range(count))
        return [starts[cell] + offset for cell, offset in places]

    def windows(self, size: int, unit: int = 1) -> list[bytes]:
        """About `size` bytes in all, or the whole stream. Each starts and ends at a multiple of `unit`."""
        if 3 * size > 2 * self.live_size:
            return [bytes(self.data)]
        each = max(size // PIECES // unit, 1) * unit
        return [bytes(self._view[at - at % unit :][:each]) for at in self._places(PIECES, each)]

    def excerpt(self, size: int, unit: int = 1) -> bytes:
        return b"".join(self.windows(size, unit))

    @cached
    def glance(self) -> bytes:
        """The smallest excerpt."""
        return self.excerpt(LEAST_TRIAL // 2, 2)

    def coded_size(self, part: Bytes, stages: Sequence[str] = ("bwt", "runs")) -> int:
        """Whatever the level's coder, most trials take `runs`: it is quick, and has no tables to store."""
        for name in stages:
            side, (part,) = BY_NAME[name].step.encode(part, self.job)
        return len(side) + len(part) + 1

    def sorted_size(self, excerpt: bytes) -> int:
        if excerpt not in self._sorted:
            self._sorted[excerpt] = self.coded_size(excerpt)
        return self._sorted[excerpt]

    @cached
    def copies(self) -> list[int]:
        """How often each of some long strings occurs in the stream, in rising order."""
        starts = self._places(min(self.live_size // (4 * COPY_LENGTH), COPY_PROBES), COPY_LENGTH)
        return sorted(filter(None, self.job.kernel("statistics.measures").copies(self.data, starts)))

    def recurrence(self, stride: int) -> tuple[int, int, int]:
        """How many records are picked, and how many of them differ; and r, if one in 2 ** r is picked."""
        if stride not in self._recurrences:
            rarity = max((self.size // stride).bit_length() - PICKED_BITS, 0)
            counts = self.job.kernel("statistics.measures").repetition(self.data, stride, stride, rarity)
            self._recurrences[stride] = counts[0], counts[1], rarity
        return self._recurrences[stride]

    def left_by_copies(self, size: int, counted: float = 1 / 4) -> float:
        """The share of its cost that an excerpt of `size` bytes keeps within the whole stream.

        A sort pays for a string once, however often it occurs, and an excerpt shows only some of its copies.
        Only the rarest strings are `counted`, since the others cost little in any plan.
        """
        seen, rarest = min(size / self.live_size, 1), self.copies[: ceil(len(self.copies) * counted)]
        in_excerpt = sum(1 / (1 + (copies - 1) * seen) for copies in rarest)
        return sum(1 / copies for copies in rarest) / in_excerpt if rarest else 1

    def plain_size(self, size: int) -> float:
        """The bytes that a plain sort makes of the stream, judged by an excerpt of about `size` bytes."""
        excerpt = self.excerpt(size)
        return self.sorted_size(excerpt) * self.left_by_copies(len(excerpt)) * self.live_size / len(excerpt)

    def share(self, coded: Coded, excerpt: bytes, handicap: float = 0) -> float:
        """The trial: what a bid made of an excerpt, over what a plain sort makes of it.

        The share grows by `handicap` for each doubling from the excerpt to the stream.
        """
        unsorted = coded.unsorted / self.left_by_copies(len(excerpt)) if coded.unsorted else 0
        return (
            (coded.sorted + unsorted)
            / self.sorted_size(excerpt)
            * (1 + handicap * doublings(len(excerpt), self.live_size))
        )
