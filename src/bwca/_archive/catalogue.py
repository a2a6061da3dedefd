"""The members of all versions. docs/format-archive.md gives the fields in which they are stored.

It is kept in columns, and a Member is made only when it is asked for, so that 100,000 of them load quickly.
"""

from __future__ import annotations

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from itertools import accumulate, chain, pairwise
from typing import Any, NamedTuple

from bwca._archive.members import ENCODING, FILE, HARD_LINK, KINDS, RECORD, Member, check_regions, padded
from bwca._errors import CorruptError

_STYLE = slice(1, 7)
"""The fields of a Member that many share: its kind, its mode and its owners."""
_STYLE_TYPES = [str, int, int, int, str, str]
Style = tuple[str, int, int, int, str, str]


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


class _Columns(NamedTuple):
    """Some members of one version, checked."""

    names: list[str]
    styles: list[Style]
    times: Iterable[int]
    sizes: array[int]
    places: array[int]
    extras: dict[int, dict[str, Any]]


class Catalogue:
    """Members are numbered by rows, in the order of the tar."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.styles: list[Style] = []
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

    def losses(self, version: int | None, since: int = 0) -> Iterator[CorruptError]:
        """An error for each version from `since` up to `version` that has lost members."""
        for number, cause in self.lost.items():
            if since <= number <= (version or number):
                yield CorruptError(
                    f"members of version {number} are lost, and older ones may stand for them: {cause}"
                )

    def version_of(self, row: int) -> int:
        return bisect_right(self._deltas, row, key=lambda delta: delta.rows.stop) + 1

    def stored_in(self, version: int) -> range:
        return self._deltas[version - 1].rows

    def _row_at(self, place: int) -> int | None:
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
            member = _linked(member, file)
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

    def move_end(self, end: int) -> None:
        """For a tar whose length was not known when it was scanned."""
        self._deltas[-1] = self._deltas[-1]._replace(end=end)

    # Version by version, as the asides hold it.

    def fields(self, version: int, rows: range | None = None) -> dict[str, Any]:
        """With the columns of those of its rows, or of all."""
        time, stored, deleted, start, end = self._deltas[version - 1]
        return {
            "version": [version, time, start, end],
            **self.columns(version, stored if rows is None else rows),
            "deleted": differences(self.places[row] // RECORD for row in deleted),
        }

    def columns(self, version: int, rows: range) -> dict[str, Any]:
        part = slice(rows.start, rows.stop)
        styles = {style: number for number, style in enumerate(dict.fromkeys(self.styles[part]))}
        ends = [
            self._deltas[version - 1].start,
            *(self.places[row] + padded(self.sizes[row]) for row in rows),
        ]
        split = [name.rpartition("/") for name in self.names[part]]
        folders = [folder + slash for folder, slash, _ in split]
        return {
            "styles": list(styles),
            "folders": [0 if folder == before else folder for before, folder in pairwise([None, *folders])],
            "names": [name for _, _, name in split],
            "style": [styles[style] for style in self.styles[part]],
            "gaps": [(self.places[row] - before) // RECORD for row, before in zip(rows, ends, strict=False)],
            "sizes": self.sizes[part].tolist(),
            "times": differences(self.times[part]),
            "extras": [[row - rows.start, self.extras[row]] for row in rows if row in self.extras],
        }

    def load(self, fields: Any, pages: Iterable[Any]) -> None:
        """The next version. It raises a built-in error, before any change, if the fields are not sound."""
        _, time, start, end = fields["version"]
        integers([time or 0, start, end])
        parts = [part for each in chain(pages, [fields]) if (part := _checked(each, start)).names]
        ends = [start, *(part.places[-1] + part.sizes[-1] for part in parts)]
        overlaps = any(part.places[0] <= before for part, before in zip(parts, ends, strict=False))
        if start != self.end or ends[-1] > end or overlaps:
            raise ValueError("its members do not lie in its version")
        gone = array("q", accumulate(RECORD * step for step in integers(fields["deleted"])))

        for part in parts:
            self.extras |= {len(self.names) + row: extras for row, extras in part.extras.items()}
            self.names += part.names
            self.styles += part.styles
            self.times += part.times
            self.sizes += part.sizes
            self.places += part.places
        self._deleted = [row for row in map(self._row_at, gone) if row is not None]
        self.end_version(time, end)
        self._apply(self._deltas[-1], self.newest)


def _linked(link: Member, target: Member | None) -> Member:
    """A hard link has the bytes of its file. One to a link, a FIFO or a device becomes a copy of that."""
    if target is None or target.is_dir():
        return link._replace(size=0, regions=None, offset=0)
    if not target.has_contents:
        return target._replace(name=link.name, offset=link.offset)
    return link._replace(size=target.size, regions=target.regions, offset=target.offset)


def _checked(columns: Any, start: int) -> _Columns:
    folders: Iterator[str] = accumulate(
        columns["folders"], lambda before, folder: folder if folder != 0 else before
    )
    names = [folder + name for folder, name in zip(folders, columns["names"], strict=True)]
    "".join(names).encode(*ENCODING)
    style, gaps, sizes, times = (
        integers(columns[key], len(names)) for key in ("style", "gaps", "sizes", "times")
    )
    if names and (min(gaps) < 1 or min(sizes) < 0):
        raise ValueError("its members overlap")
    styles = [_style(*each) for each in columns["styles"]]
    steps = [RECORD * gap + size + -size % RECORD for gap, size in zip(gaps, [0, *sizes], strict=False)]
    return _Columns(
        names=names,
        styles=[styles[number] for number in style],
        times=accumulate(times),
        sizes=array("q", sizes),
        places=array("q", accumulate(steps, initial=start))[1:],
        extras={range(len(names))[row]: _extras(**extra) for row, extra in columns["extras"]},
    )


def parents_of(name: str) -> Iterator[str]:
    """The nearest first."""
    while name := name.rpartition("/")[0]:
        yield name


def above(name: str) -> list[str]:
    """Its parents, and then the top folder."""
    return [] if name == "." else [*parents_of(name), "."]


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
