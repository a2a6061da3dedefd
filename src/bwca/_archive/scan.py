"""Makes a catalogue from the tar itself: for an ordinary tar, and where an archive's own is lost."""

from __future__ import annotations

import json
import tarfile
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

from bwca._archive.catalogue import Catalogue, integers
from bwca._archive.members import ENCODING, RECORD, Member, check_regions, from_tar
from bwca._errors import CorruptError, ForeignError

_MARK = "bwca "
"""It opens the comment in which a member starts a version, or names what that has deleted."""


def comment_of(note: dict[str, Any]) -> str:
    return _MARK + json.dumps(note, separators=(",", ":")) if note else ""


def _note_in(header: tarfile.TarInfo) -> tuple[int, int | None, list[str]]:
    """The version that it starts or 0, the time of that, and the deleted names."""
    comment = header.pax_headers.get("comment", "")
    with suppress(ValueError, TypeError, AttributeError, RecursionError):
        note = json.loads(comment.removeprefix(_MARK)) if comment.startswith(_MARK) else {}
        version, time = integers([note.get("version", 0), note.get("time", 0)])
        return version, time or None, [name for name in note.get("deleted", ()) if type(name) is str]
    return 0, None, []


def _members(file: IO[bytes], end: int) -> Iterator[tuple[tarfile.TarInfo, Member]]:
    """From the file's position, up to `end` or the tar's own."""
    position = file.tell()
    try:
        tar = tarfile.open(fileobj=file, mode="r:", encoding=ENCODING[0], errors=ENCODING[1])  # noqa: SIM115
        while position < end and (header := tar.next()):
            tar.members.clear()  # type: ignore[attr-defined]
            check_regions(member := from_tar(header))
            if not (position < header.offset_data <= tar.offset <= end and 0 <= member.size < 1 << 63):
                raise tarfile.ReadError("a member's bytes do not lie within it")
            position = tar.offset
            yield header, member
    except (tarfile.TarError, ValueError, OverflowError, IndexError, RecursionError) as error:
        if not position:
            raise ForeignError(f"it holds no tar: {error}") from None
        raise CorruptError(f"its tar is damaged at byte {position:,}: {error}") from None
    file.seek(position)
    if position < end and file.read(RECORD).strip(b"\0"):
        raise CorruptError(f"its tar is damaged at byte {position:,}: there is no header")


def scan(file: IO[bytes], end: int, catalogue: Catalogue, most_versions: int) -> None:
    """Add the members from the catalogue's end up to `end`. After an error it has those that came before."""
    file.seek(catalogue.end)
    time, is_begun = None, False
    try:
        for header, member in _members(file, end):
            version, stated_time, deleted = _note_in(header)
            if len(catalogue) + is_begun < version <= most_versions:
                if is_begun:
                    catalogue.end_version(time, header.offset)
                while len(catalogue) + 1 < version:  # one that changed nothing has left no member
                    catalogue.end_version(None, header.offset)
                time = stated_time
            catalogue.delete(deleted)
            catalogue.add(member)
            is_begun = True
    finally:
        catalogue.end_version(time, end)
