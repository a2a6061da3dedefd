"""Encodes a block once its copies are known. That needs no window, so any thread may do it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from bwca._base.buffers import Bytes, as_bytes
from bwca._errors import BwcaError, MismatchError
from bwca._formats.bwca.blocks import encode_block, run_stages
from bwca._formats.bwca.checksum import checksum_of
from bwca._formats.bwca.frames import LAST, LONG, MAX_WINDOW, PATCH, Summary, max_length, unwrap, wrap
from bwca._formats.bwca.long import payload
from bwca._formats.bwca.long.search import Found, Search
from bwca._formats.bwca.long.table import NO_COPIES, Table
from bwca._formats.bwca.options import Settings
from bwca._pipeline import runner
from bwca._pipeline.job import Job
from bwca._pipeline.table import BY_NAME

_LEAST_CODED_LIST = 48
"""Bytes. No stages shrink a shorter list."""

_MIXING_LEVEL = 7
"""From this level on, lists take `mix`: a twentieth smaller than with `runs`, and slower to seek through."""


def _head(table: Table, literals: Bytes, settings: Settings, job: Job) -> payload.Head:
    if not table:
        return payload.Head(settings.window, 0, len(literals), 0)
    listed = job.kernel("distant.copies").pack(table.rows)
    names = ("bwt", "mix" if settings.level >= _MIXING_LEVEL else "runs")
    stages = [BY_NAME[name] for name in names] if len(listed) >= _LEAST_CODED_LIST else []
    coded = runner.encode(listed, stages, Job(job.kernel))
    checksum = checksum_of(literals, job.kernel)
    return payload.Head(settings.window, len(table), len(literals), checksum, len(listed), coded)


def _verify(summary: Summary, packed: Bytes, table: Table, literals: Bytes, job: Job) -> None:
    """The search has compared the copies with their sources."""
    try:
        plain = unwrap(summary, packed)
        head = payload.read_head(summary, plain)
        rows = payload.decode_table(summary, head, MAX_WINDOW, job).rows
        restored = payload.decode_literals(summary, head, plain, job)
    except BwcaError as error:
        raise MismatchError(f"verification failed: a new block is unreadable ({error})") from error
    if rows != table.rows or as_bytes(restored) != as_bytes(literals):
        raise MismatchError("verification failed: a new block does not decode to its input")


def encode_with(
    block: Bytes,
    table: Table,
    kind: int,
    settings: Settings,
    job: Job,
    lineage: payload.Lineage | None = None,
) -> tuple[Summary, Bytes]:
    """With the stage `patch` if the block has a lineage, and otherwise with `long`."""
    literals = job.kernel("distant.copies").literals_of(block, table.rows) if table else block
    ids, coded = run_stages(literals, settings, job)
    checksum = checksum_of(block, job.kernel)
    head = payload.pack_head(_head(table, literals, settings, job)._replace(lineage=lineage), checksum)
    ids = (PATCH if lineage else LONG) + ids
    summary, packed = wrap(kind, ids, head + coded, block, checksum, job.kernel)
    if settings.verify:
        _verify(summary, packed, table, literals, Job(job.kernel, job.threads))
    return summary, packed


def _encode_smallest(
    found: Found, block: Bytes, kind: int, settings: Settings, threads: int, item_size: int
) -> tuple[Summary, Bytes]:
    """A block that has no copies and does not open the window is an ordinary one."""
    job = Job(settings.kernel, threads, item_size, settings.sorter)

    def encode(table: Table) -> tuple[Summary, Bytes]:
        if table or found.opens_window:
            summary, packed = encode_with(block, table, kind, settings, job)
            if summary.length <= max_length(len(block)):  # only a flood of escapes makes it longer
                return summary, packed
        if found.opens_window:
            return encode_with(block, NO_COPIES, kind, settings._replace(stages=()), job)
        return encode_block(block, kind, settings, threads, item_size)

    return min(map(encode, found.tables), key=lambda encoded: encoded[0].length)


class LongEncoder:
    def __init__(self, settings: Settings) -> None:
        self._search = Search(settings)

    def prepare(
        self, block: Bytes, offset: int, kind: int, item_size: int
    ) -> Callable[..., tuple[Summary, Bytes]]:
        """Search the window for the next block, and give what stands in for `encode_block` on it."""
        return partial(_encode_smallest, self._search.find(block, offset, kind == LAST, item_size))
