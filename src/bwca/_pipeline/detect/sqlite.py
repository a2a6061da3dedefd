"""Finds the pages of SQLite databases: from a file's header, or else from a page that looks sound.

Both are only hints. The kernel checks every page, and keeps whatever is none as it is.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from bwca._base.buffers import Bytes
from bwca._base.layout import Pages
from bwca._pipeline.detect import tar
from bwca._pipeline.job import Job
from bwca._pipeline.steps.sqlite import LEAST_USABLE, MOST_USABLE

MAGIC = b"SQLite format 3\0"
PAGE_SIZES = [512 << doublings for doublings in range(8)]
PROBES, CHECKED_PAGES = 4, 32
"""So many stretches are searched for a page, and so many pages check what was found."""
SEARCHED_SHARE = 128
"""The stretches are one part in so many of a file without its header."""

_LEAF_TYPE = re.compile(rb"[\x0a\x0d]")
_CLEAN_LEAF = re.compile(rb"\0\0(?<=[\x0a\x0d]\0\0)(?!\0\0)[\0-\x1f]...\0", re.DOTALL)
"""From its second byte on, the header of a leaf that has cells, and no free space between them."""


class File(NamedTuple):
    start: int
    end: int
    pages: Pages


def _from_header(file: memoryview) -> Pages | None:
    """The pages after the first."""
    if file[: len(MAGIC)] != MAGIC or len(file) < PAGE_SIZES[0]:
        return None
    page_size = int.from_bytes(file[16:18])
    page_size = MOST_USABLE if page_size == 1 else page_size
    usable = page_size - file[20]
    if page_size not in PAGE_SIZES or usable < LEAST_USABLE:
        return None
    return Pages(range(page_size, len(file) - usable + 1, page_size), usable)


def _possible_leaves(file: memoryview) -> Iterator[int]:
    """A leaf's type at a multiple of the least page, where blocks mostly start; or a clean leaf anywhere."""
    spacing, step = len(file) // PROBES, PAGE_SIZES[0]
    for start in range(0, PROBES * spacing, spacing or 1):
        aligned = start - start % step
        if leaf := _LEAF_TYPE.search(file[aligned : aligned + MOST_USABLE : step].tobytes()):
            yield aligned + leaf.start() * step
        if leaf := _CLEAN_LEAF.search(file, start, start + max(spacing // SEARCHED_SHARE, PAGE_SIZES[3])):
            yield leaf.start() - 1


def _from_a_leaf(file: memoryview, job: Job) -> Pages | None:
    """For a later part of a file. Cells lie at the end of a page, so it is sound at no smaller size."""
    count_pages = job.kernel("filters.sqlite").count_pages
    for at in _possible_leaves(file):
        sound = (size for size in PAGE_SIZES if at + size <= len(file) and count_pages(file, [at], size))
        if page_size := next(sound, 0):
            starts = range(at % page_size, len(file) - page_size + 1, page_size)
            if count_pages(file, starts[:: len(starts) // CHECKED_PAGES + 1], page_size) > 1:
                return Pages(starts, page_size)
    return None


def files(data: memoryview, tar_headers: list[int], job: Job) -> list[File]:
    """A database, a later part of one, or those in a tar. Their pages count from their own starts."""
    found = []
    for start, end in tar.members(tar_headers, len(data)):
        file = data[start:end]
        if pages := _from_header(file) or (None if start else _from_a_leaf(file, job)):
            found.append(File(start, end, pages))
    return found


def find(data: Bytes, job: Job) -> Pages | None:
    """The pages of all files. Of several sizes of page, the commonest wins."""
    view = memoryview(data)
    starts: defaultdict[int, list[int]] = defaultdict(list)
    for start, _, pages in files(view, job.kernel("statistics.segments").tar_headers(view), job):
        starts[pages.usable] += [start + each for each in pages.starts]
    usable = max(starts, key=lambda usable: usable * len(starts[usable]), default=0)
    return Pages(starts[usable], usable) if starts[usable] else None
