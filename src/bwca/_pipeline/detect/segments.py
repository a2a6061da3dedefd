"""Cuts a stretch of a block into segments of one kind each, from its contents alone.

The kernel labels evenly spaced windows. The labels are smoothed by Viterbi's algorithm, and each border is
then placed where the statistics of the bytes most likely change.
"""

from __future__ import annotations

import re
from bisect import bisect_left, bisect_right
from itertools import compress
from typing import NamedTuple

from bwca._pipeline.detect import kinds
from bwca._pipeline.detect.kinds import Kind
from bwca._pipeline.job import Job

# The kernel's labels. A stride or the number of a cluster is added to the last three.
BLANK, NOISE, X86, ARM64, STRIDE, TEXT, BINARY = 0, 1, 2, 3, 32, 128, 192
WINDOW = 512
STRIDED, CLUSTER = "stride", "cluster"
"""The names of the kinds that have a number."""

MAX_SPACING = 32 << 10
"""Of the windows. A block under 1 MiB has 32 of them or fewer, and from 8 kB on at least 8."""

SCORE, UNKNOWN_SCORE = 11, 4
"""Of a window, for its own label and for none. A switch costs what a window gains, so amid another label a
segment needs three windows. Where no label holds about a third of them, the bytes are of no known kind."""

SAMPLED_WINDOWS = 16
"""So many stand for the statistics of a segment or of a group."""
MAX_DIVERGENCE = 0.18
"""Bits a byte that two samples lose by sharing their order-0 statistics, up to which they count as alike."""


class Segment(NamedTuple):
    label: int
    """BLANK if it is of no known kind."""
    windows: list[int]
    """Where its windows start. It reaches at least from the first to the last."""

    @property
    def stride(self) -> int:
        return self.label - STRIDE if STRIDE < self.label < TEXT else 0

    @property
    def kind(self) -> Kind:
        if self.stride:  # one set of fields, or one row length, seldom suits two files
            return Kind(STRIDED, self.windows[0])
        known = {BLANK: kinds.REST, NOISE: kinds.NOISE, X86: kinds.X86, ARM64: kinds.ARM64}
        return known.get(self.label) or Kind(CLUSTER, self.label)


_Path = tuple[int, int, int, "_Path | None"]
"""A labelling so far: its score, the label and first window of its last segment, and those before."""


def _smoothed(labels: bytes) -> list[tuple[int, int]]:
    """The label and the first window of each segment.

    Every switch costs the same, so only the paths that gain from a run of windows are brought up to date.
    """
    paths: dict[int, _Path] = {}
    best: _Path | None = None
    for run in re.finditer(rb"(?s)(.)\1*", labels):
        seen, leader = labels[run.start()], best
        for label, gain in ((seen, SCORE), (BLANK, UNKNOWN_SCORE)):
            score, _, first, before = paths.get(label) or (0, label, 0, None)
            if leader and leader[0] - SCORE > score:
                score, first, before = leader[0] - SCORE, run.start(), leader
            path = paths[label] = score + gain * len(run[0]), label, first, before
            if not best or path[0] > best[0]:
                best = path
    found = []
    while best:
        _, label, first, best = best
        found.append((label, first))
    return found[::-1]


class Survey:
    """The labelled windows of one block."""

    def __init__(self, data: memoryview, job: Job) -> None:
        self.data = data
        self.job, self.kernel = job, job.kernel("statistics.segments")
        self.spacing = (
            min(max(len(data) // 32, min(len(data) // 8, MAX_SPACING // 8), 2 * WINDOW), MAX_SPACING) & ~7
        )
        self.labels: bytes = self.kernel.label_windows(data, self.spacing)
        self._tar_headers: list[int] | None = None
        self._starts = range(self.spacing // 2, len(self.labels) * self.spacing, self.spacing)

    @property
    def tar_headers(self) -> list[int]:
        if self._tar_headers is None:
            self._tar_headers = self.kernel.tar_headers(self.data)
        return self._tar_headers

    def share_of(self, first: int, stop: int = 0) -> float:
        """Of the windows that are not blank: those with the label `first`, or any from it up to `stop`."""
        others = self.labels.translate(None, bytes(range(first, stop or first + 1)))
        return (len(self.labels) - len(others)) / max(len(self.labels) - self.labels.count(BLANK), 1)

    @property
    def shows_structure(self) -> bool:
        """Some window holds machine code, a stride or text."""
        return self.share_of(X86, BINARY) > 0

    def _headers_between(self, low: int, high: int) -> list[int]:
        return self.tar_headers[bisect_right(self.tar_headers, low) : bisect_right(self.tar_headers, high)]

    def sample(self, windows: list[int]) -> bytes:
        """Always of the same size, so that two samples weigh the same."""
        picked = (windows[k * len(windows) // SAMPLED_WINDOWS] for k in range(SAMPLED_WINDOWS))
        return b"".join([self.data[at : at + WINDOW] for at in picked])

    def _facing_samples(self, left: Segment, right: Segment) -> tuple[bytes, bytes]:
        return self.sample(left.windows[-SAMPLED_WINDOWS:]), self.sample(right.windows[:SAMPLED_WINDOWS])

    def divergence(self, one: bytes, other: bytes) -> float:
        """The Jensen-Shannon divergence of two samples, in bits a byte."""
        entropy = self.kernel.entropy
        return float((entropy(one + other) - entropy(one) - entropy(other)) / (len(one) + len(other)))

    def _is_one_file(self, left: Segment, right: Segment) -> bool:
        """The stride of a picture or a table may fade, or seem to double, from one part to the next."""
        if not (left.stride or right.stride) or self._headers_between(left.windows[-1], right.windows[0]):
            return False
        return self.divergence(*self._facing_samples(left, right)) <= MAX_DIVERGENCE

    def segments(self, start: int, end: int) -> list[Segment]:
        """Those from `start` to `end`. There are none if no window there shows anything."""
        within = slice(bisect_left(self._starts, start), bisect_right(self._starts, end - WINDOW))
        windows = list(compress(self._starts[within], self.labels[within]))
        labels = self.labels[within].replace(bytes([BLANK]), b"")
        runs = _smoothed(labels)
        found: list[Segment] = []
        for (label, first), (_, stop) in zip(runs, [*runs[1:], (BLANK, len(labels))], strict=False):
            segment = Segment(label, windows[first:stop])
            if found and self._is_one_file(found[-1], segment):
                before = found.pop()
                larger = max(before, segment, key=lambda each: len(each.windows))
                segment = Segment(larger.label, before.windows + segment.windows)
            found.append(segment)
        return found

    def border(self, left: Segment, right: Segment) -> int:
        """Where one segment ends and the next begins."""
        low, high = left.windows[-1], right.windows[0] + WINDOW
        border: int = low + self.kernel.change_point(self.data[low:high], *self._facing_samples(left, right))
        if candidates := self._headers_between(low, high):
            return min(candidates, key=lambda header: abs(header - border))
        return border - border % kinds.ARM64_PAGE if ARM64 in (left.label, right.label) else border
