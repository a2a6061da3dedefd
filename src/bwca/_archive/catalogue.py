"""The members of all versions, and the asides that list them. docs/format-archive.md gives the fields.

It is kept in columns, and a Member is made only when it is asked for, so that 100,000 of them load quickly.
"""

from __future__ import annotations

import json
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from bwca._archive.members import ENCODING, FILE, HARD_LINK, KINDS, RECORD, Member, check_regions, padded
from bwca._errors import BwcaError, CorruptError
from bwca._formats.bwca.asides import make_aside
from bwca._formats.bwca.decoder import decompress
from bwca._formats.bwca.frames import ESCAPED_MAGIC, MAGIC
from bwca._io.arguments import Limits

_STYLE = slice(1, 7)
"""The fields of a Member that many share: its kind, its mode and its owners."""
_STYLE_TYPES = [str, int, int, int, str, str]

_MOST_TEXT = 8
"""An aside decodes to at most this many times the contents so far, since every name also stands there."""


class Version(NamedTuple):
    """One add."""

    number: int
    time: int | None
    """When it began, in seconds since 1970. None if that is not known."""
    stored: int
    """The members that were new or had changed."""
    deleted: int
    size: int
    """Of the tar that it added, before compression."""


class _Delta(NamedTuple):
    time: int | None
    rows: range
    deleted: list[int]
    start: int
    end: int


def differences(numbers: Iterable[int]) -> list[int]:
    return [later - earlier for earlier, later in pairwise([0, *numbers])]


def integers(column: Any, count: int | None = None) -> list[int]:
    if type(column) is not list or not set(map(type, column)) <= {int} or count not in (None, len(column)):
        raise ValueError("a column is no list of as many integers as it should be")
    return column


def pack(kind: int, fields: dict[str, Any], threads: int | None) -> bytes:
    """A whole aside."""
    from bwca._formats.bwca.encoder import compress

    stream = compress(
        json.dumps(fields, separators=(",", ":")).encode(), pipeline="bwt+runs", threads=threads
    )
    return make_aside(kind, stream.replace(MAGIC, ESCAPED_MAGIC))


@contextmanager
def unpacked(payload: bytes, contents: int, limits: Limits) -> Iterator[Any]:
    """The fields of an aside. Whatever is wrong with them, here or where they are used, is a CorruptError."""
    try:
        most = min(_MOST_TEXT * (contents + RECORD), limits.block_memory)
        yield json.loads(
            decompress(payload.replace(ESCAPED_MAGIC, MAGIC), threads=limits.threads, max_output_size=most)
        )
    except (
        BwcaError,
        ValueError,
        TypeError,
        LookupError,
        OverflowError,
        RecursionError,
        AttributeError,
    ) as error:
        raise CorruptError(f"a catalogue is damaged: {error}") from None


class Catalogue:
    """Members are numbered by rows, in the order of the tar."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.styles: list[tuple[str, int, int, int, str, str]] = []
        self.times: list[int] = []
        self.sizes = array("q")
        """Of plain files alone. Any other member has its size among its `extras`."""
        self.places = array("q")
        """Where each member's headers end."""
        self.extras: dict[int, dict[str, Any]] = {}
        self.newest: dict[str, int] = {}
        """The row of each member of the newest version."""
        self.lost: dict[int, str] = {}
        """The versions of which some members are not known, each with the cause."""
        self._deltas: list[_Delta] = []
        self._deleted: list[int] = []  # since the last version ended

    @property
    def end(self) -> int:
        """Of the last version, in the tar."""
        return self._deltas[-1].end if self._deltas else 0

    def __len__(self) -> int:
        return len(self._deltas)

    def versions(self) -> list[Version]:
        return [
            Version(number, time, len(rows), len(deleted), end - start)
            for number, (time, rows, deleted, start, end) in enumerate(self._deltas, 1)
        ]

    def member(self, row: int) -> Member:
        plain = Member(
            self.names[row], *self.styles[row], self.times[row], self.sizes[row], offset=self.places[row]
        )
        return plain._replace(**self.extras[row]) if row in self.extras else plain

    def version_of(self, row: int) -> int:
        return bisect_right(self._deltas, row, key=lambda delta: delta.rows.stop) + 1

    def row_at(self, place: int) -> int | None:
        row = bisect_left(self.places, place)
        return row if self.places[row : row + 1] == array("q", [place]) else None

    def rows(self, version: int | None = None) -> dict[str, int]:
        """The row of each member of that version, by its name."""
        if version in (None, len(self)):
            return self.newest
        if version is None or not 1 <= version <= len(self):
            raise ValueError(f"there is no version {version}; the newest is {len(self)}")
        rows: dict[str, int] = {}
        for delta in self._deltas[:version]:
            self._apply(delta, rows)
        return rows

    def _apply(self, delta: _Delta, rows: dict[str, int]) -> None:
        rows.update(zip(self.names[delta.rows.start : delta.rows.stop], delta.rows, strict=True))
        for row in delta.deleted:
            if rows.get(self.names[row]) == row:
                del rows[self.names[row]]

    # Member by member, as a writer or a scan makes it.

    def add(self, member: Member) -> None:
        """Its `offset` is the end of its headers. What was below a folder that it replaces is deleted."""
        row, place, earlier = len(self.names), member.offset, self.newest.get(member.name)
        if earlier is not None and self.member(earlier).is_dir() and not member.is_dir():
            self.delete([member.name])
            self._deleted.remove(earlier)
        if member.kind == HARD_LINK:
            file = self.member(self.newest[member.linkname]) if member.linkname in self.newest else None
            size, regions, offset = (
                (file.size, file.regions, file.offset) if file and file.has_contents else (0, None, 0)
            )
            member = member._replace(size=size, regions=regions, offset=offset)
        self.names.append(member.name)
        self.styles.append(member[_STYLE])  # type: ignore[arg-type]
        self.times.append(member.mtime_ns)
        self.sizes.append(member.size if member.kind == FILE and member.regions is None else 0)
        self.places.append(place)
        if (plain := self.member(row)) != member:
            fields = zip(Member._fields, member, plain, strict=True)
            self.extras[row] = {field: value for field, value, usual in fields if value != usual}
        self.newest[member.name] = row

    def delete(self, names: Iterable[str]) -> None:
        """Those members, and all that is below them."""
        gone = {name for name in names if name in self.newest}
        if folders := {name for name in gone if self.member(self.newest[name]).is_dir()}:
            gone.update(name for name in self.newest if not folders.isdisjoint(parents_of(name)))
        self._deleted += (self.newest.pop(name) for name in gone)

    def end_version(self, time: int | None, end: int) -> None:
        first = self._deltas[-1].rows.stop if self._deltas else 0
        self._deltas.append(_Delta(time, range(first, len(self.names)), sorted(self._deleted), self.end, end))
        self._deleted = []

    def lose(self, cause: str) -> None:
        self.lost[len(self)] = cause

    def shorten(self, end: int) -> None:
        """The last version's end was not known when it was scanned."""
        self._deltas[-1] = self._deltas[-1]._replace(end=end)

    # Version by version, as the asides hold it.

    def fields(self, version: int) -> dict[str, Any]:
        time, rows, deleted, start, end = self._deltas[version - 1]
        part = slice(rows.start, rows.stop)
        styles = {style: number for number, style in enumerate(dict.fromkeys(self.styles[part]))}
        ends = [start, *(self.places[row] + padded(self.sizes[row]) for row in rows)]
        split = [name.rpartition("/") for name in self.names[part]]
        folders = [folder + slash for folder, slash, _ in split]
        return {
            "version": [version, time, start, end],
            "styles": list(styles),
            "folders": [0 if folder == before else folder for before, folder in pairwise([None, *folders])],
            "names": [name for _, _, name in split],
            "style": [styles[style] for style in self.styles[part]],
            "gaps": [(self.places[row] - before) // RECORD for row, before in zip(rows, ends, strict=False)],
            "sizes": self.sizes[part].tolist(),
            "times": differences(self.times[part]),
            "extras": [[row - rows.start, self.extras[row]] for row in rows if row in self.extras],
            "deleted": differences(self.places[row] // RECORD for row in deleted),
        }

    def load(self, fields: Any) -> None:
        """The next version. It raises a built-in error, before any change, if the fields are not sound."""
        _, time, start, end = fields["version"]
        integers([time or 0, start, end])
        folders: Iterator[str] = accumulate(
            fields["folders"], lambda before, folder: folder if folder != 0 else before
        )
        names = [folder + name for folder, name in zip(folders, fields["names"], strict=True)]
        "".join(names).encode(*ENCODING)
        style, gaps, sizes, times = (
            integers(fields[key], len(names)) for key in ("style", "gaps", "sizes", "times")
        )
        known = [_style(*each) for each in fields["styles"]]
        styles = [known[number] for number in style]
        steps = [RECORD * gap + size + -size % RECORD for gap, size in zip(gaps, [0, *sizes], strict=False)]
        places, first = array("q", accumulate(steps, initial=start))[1:], len(self.names)
        if (
            start != self.end
            or end < start
            or (names and (min(gaps) < 1 or min(sizes) < 0 or places[-1] + sizes[-1] > end))
        ):
            raise ValueError("its members do not lie in its version")
        extras = {first + range(len(names))[row]: _extras(**extra) for row, extra in fields["extras"]}
        packed_sizes, gone = (
            array("q", sizes),
            array("q", accumulate(RECORD * step for step in integers(fields["deleted"]))),
        )

        self.names += names
        self.styles += styles
        self.times += accumulate(times)
        self.sizes += packed_sizes
        self.places += places
        self.extras |= extras
        self._deleted = [row for row in map(self.row_at, gone) if row is not None]
        self.end_version(time, end)
        self._apply(self._deltas[-1], self.newest)


def parents_of(name: str) -> Iterator[str]:
    """The nearest first."""
    while name := name.rpartition("/")[0]:
        yield name


def _style(*style: Any) -> Any:
    if list(map(type, style)) != _STYLE_TYPES or style[0] not in KINDS or not 0 <= style[1] <= 0o7777:
        raise ValueError("a member has no known kind, mode or owner")
    "".join(style[-2:]).encode(*ENCODING)
    return style


def _extras(**extras: Any) -> dict[str, Any]:
    member = Member("", FILE, 0, 0, 0, "", "", 0)._replace(**extras)
    major, minor = integers(list(member.device))
    regions = member.regions and tuple((start, length) for start, length in map(integers, member.regions))
    member = member._replace(device=(major, minor), regions=None if regions is None else tuple(regions))
    member.linkname.encode(*ENCODING)
    check_regions(member)
    if (
        min(array("q", integers([member.size, member.offset]))) < 0
        or extras.keys() & Member._fields[: _STYLE.stop + 1]
    ):
        raise ValueError("a member has fields that it cannot have")
    return {field: getattr(member, field) for field in extras}
