"""Packs a version's catalogue and hints into asides, and unpacks them. See docs/format-archive.md.

A long catalogue is cut into pages, and its head gives the range of names in each. So one name is found
without decoding the others.
"""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from bwca._archive.catalogue import Catalogue, integers
from bwca._archive.members import RECORD
from bwca._errors import BwcaError, CorruptError
from bwca._formats.bwca.asides import CATALOGUE, HINTS, make_aside
from bwca._formats.bwca.decoder import decompress
from bwca._formats.bwca.frames import ESCAPED_MAGIC, MAGIC
from bwca._formats.bwca.index import last_stream
from bwca._io.arguments import Limits

_MOST_IN_HEAD, _MOST_IN_PAGE = 256, 4096
"""Members. A version that has more than the first number keeps them all in pages."""

_MOST_TEXT = 8
"""A stream decodes to at most this many times the size of the tar, since every name also stands there."""

_FAULTS = BwcaError, ValueError, TypeError, LookupError, OverflowError, RecursionError, AttributeError


class Page(NamedTuple):
    stream: bytes
    least: str
    greatest: str

    def may_hold(self, names: Collection[str]) -> bool:
        """One of these, or anything below it. "0" is the character after "/"."""
        return any(self.least < name + "0" and name <= self.greatest for name in names)


class Head(NamedTuple):
    """Of one version's catalogue."""

    number: int
    start: int
    end: int
    fields: dict[str, Any]
    length: int
    """Of its own stream."""
    pages: list[Page]

    def cost(self, pages: list[Page]) -> int:
        """The compressed bytes of the head and of those pages."""
        return self.length + sum(len(page.stream) for page in pages)


def _compressed(fields: dict[str, Any]) -> bytes:
    from bwca._formats.bwca.encoder import compress

    return compress(json.dumps(fields, separators=(",", ":")).encode(), pipeline="bwt+runs", threads=1)


def hints_aside(fields: dict[str, Any]) -> bytes:
    return make_aside(HINTS, _compressed(fields).replace(MAGIC, ESCAPED_MAGIC))


def catalogue_aside(catalogue: Catalogue) -> bytes:
    """Of the newest version."""
    version = len(catalogue)
    rows, streams, pages = catalogue.stored_in(version), [], []
    if len(rows) > _MOST_IN_HEAD:
        for first in range(0, len(rows), _MOST_IN_PAGE):
            page = rows[first : first + _MOST_IN_PAGE]
            names = catalogue.names[page.start : page.stop]
            streams.append(_compressed(catalogue.columns(version, page)))
            pages.append([len(streams[-1]), min(names), max(names)])
    head = (
        catalogue.fields(version, range(0)) | {"pages": pages} if pages else catalogue.fields(version, rows)
    )
    return make_aside(CATALOGUE, b"".join([*streams, _compressed(head)]).replace(MAGIC, ESCAPED_MAGIC))


@contextmanager
def distrusting() -> Iterator[None]:
    """Whatever is wrong with the fields of an aside becomes a CorruptError."""
    try:
        yield
    except _FAULTS as error:
        raise CorruptError(f"a catalogue is damaged: {error}") from None


class Unpacker:
    """For an archive whose tar has `size` bytes. Call it within `distrusting`."""

    def __init__(self, size: int, limits: Limits) -> None:
        self._most = min(_MOST_TEXT * (size + RECORD), limits.block_memory)

    def fields(self, stream: bytes) -> Any:
        return json.loads(decompress(stream, threads=1, max_output_size=self._most))

    def hints(self, payload: bytes) -> Any:
        return self.fields(payload.replace(ESCAPED_MAGIC, MAGIC))

    def head(self, payload: bytes) -> Head:
        streams = payload.replace(ESCAPED_MAGIC, MAGIC)
        own = streams[last_stream(lambda at, count: streams[at : at + count], len(streams)).start :]
        fields, pages, position = self.fields(own), [], 0
        for length, least, greatest in fields.get("pages", ()):
            if length <= 0 or not "" <= least <= greatest:
                raise ValueError("a page has no length or no names")
            pages.append(Page(streams[position : position + length], least, greatest))
            position += length
        if position + len(own) != len(streams):
            raise ValueError("its pages do not fill it")
        number, _, start, end = fields["version"]
        integers([number, start, end])
        return Head(number, start, end, fields, len(own), pages)
