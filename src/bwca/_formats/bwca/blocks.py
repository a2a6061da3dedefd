"""One block, from its original bytes to a payload and back, apart from any stream."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from bwca._base.buffers import Bytes, as_bytes
from bwca._errors import BwcaError, CorruptError, MismatchError
from bwca._formats.bwca.checksum import checksum_of
from bwca._formats.bwca.frames import Header, Summary, unwrap, wrap
from bwca._formats.bwca.options import MEMORY_FACTOR, Limits, Settings
from bwca._levels import levels
from bwca._pipeline import runner
from bwca._pipeline.job import Job

_ALWAYS_FITS = 1 << 20
"""No payload can make a block of this size pass the default memory limit."""
_ONE_THREAD = Job()


def run_stages(
    data: Bytes, settings: Settings, job: Job, watch: runner.Watcher | None = None
) -> runner.Block:
    if not data:
        return runner.Block(b"", b"")
    if settings.stages is None:
        return levels.encode(data, settings.level, job, watch)
    return runner.encode(data, settings.stages, job, watch)


def _within_an_import() -> bool:
    frame: FrameType | None = sys._getframe()
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    return frame is not None


def encode_block(
    data: Bytes, kind: int, settings: Settings, threads: int = 1, item_size: int = 1
) -> tuple[Summary, Bytes]:
    """What a Framer needs, and the payload. `data` must not change meanwhile."""
    try:
        return _encode(data, kind, settings, threads, item_size)
    except (ImportError, AttributeError):
        if not _within_an_import():
            raise
    # A signal handler is closing a file while the code that it interrupted has half imported a stage. That
    # import cannot end before the handler does, so the block is stored, which needs no stage.
    return _encode(data, kind, settings._replace(stages=()), 1, item_size)


def _encode(
    data: Bytes, kind: int, settings: Settings, threads: int, item_size: int
) -> tuple[Summary, Bytes]:
    job = Job(settings.kernel, threads, item_size, settings.sorter)
    kernel = None if settings.stages == () else job.kernel  # storing must work while Python shuts down
    summary, payload = wrap(kind, *run_stages(data, settings, job), data, checksum_of(data, kernel), kernel)
    if settings.verify:
        try:
            restored = _restore(summary, payload, Job(settings.kernel, threads))
        except BwcaError as error:
            raise MismatchError(f"verification failed: a new block is unreadable ({error})") from error
        if not as_bytes(restored).startswith(data):  # as long as `data`; comparing views is far slower
            raise MismatchError("verification failed: a new block does not decode to its input")
    return summary, payload


def _restore(summary: Summary, payload: Bytes, job: Job) -> Bytes:
    data = unwrap(summary, payload)
    if summary.has_head:
        from bwca._formats.bwca.long.payload import decode_alone

        return decode_alone(summary, data, job)
    if summary.ids:
        data = runner.decode(runner.Block(summary.ids, data), summary.size, job)
    if len(data) != summary.size or checksum_of(data, job.kernel) != summary.checksum:
        raise CorruptError("it fails its checksum")
    return data


def damaged(header: Header, error: CorruptError) -> CorruptError:
    return CorruptError(f"block {header.place.number + 1} is damaged: {error}")


@contextmanager
def naming_the_block(header: Header) -> Iterator[None]:
    """Say which block a CorruptError is about."""
    try:
        yield
    except CorruptError as error:
        raise damaged(header, error) from None


def admit(header: Header, limits: Limits) -> None:
    """Refuse a block on its header alone, before its payload is read."""
    _, ids, size, length, _ = header.summary
    needed = length
    if header.summary.has_head:  # its other stages may have only a few literals to work on
        runner.stages_of(ids[1:])
        needed = max(length, size)
    elif ids:
        needed += size * (1 + runner.stages_of(ids)[0].scratch) + runner.FIXED_MEMORY
    limits.check_memory(needed, header.place.number, exact=False)


def memory_needed(header: Header, payload: Bytes, limits: Limits) -> int:
    """What decoding will take, or LimitError. Only the payload says how far its stages expand."""
    summary = header.summary
    if summary.size <= _ALWAYS_FITS and limits.memory_limit is None and not summary.has_head:
        return MEMORY_FACTOR * summary.size + runner.FIXED_MEMORY
    plain = unwrap(summary, payload)
    try:
        if summary.has_head:
            from bwca._formats.bwca.long.payload import memory_to_decode

            needed = memory_to_decode(summary, plain)
        else:
            needed = runner.memory_to_decode(runner.Block(summary.ids, plain), summary.size)
    except CorruptError as error:
        raise damaged(header, error) from None
    if plain is not payload:
        needed += len(payload)
    limits.check_memory(needed, header.place.number, exact=True)
    return needed


def decode_block(header: Header, payload: Bytes, threads: int = 1) -> Bytes:
    """The original bytes, checked. `admit` and `memory_needed` come first."""
    try:
        return _restore(header.summary, payload, _ONE_THREAD if threads == 1 else Job(threads=threads))
    except CorruptError as error:
        raise damaged(header, error) from None


def decode_small_block(header: Header, payload: Bytes, limits: Limits) -> Bytes:
    """All three of the above, on the caller's thread."""
    if limits.memory_limit is not None or header.summary.has_head:  # or else it is too small for the limit
        admit(header, limits)
        memory_needed(header, payload, limits)
    return decode_block(header, payload)
