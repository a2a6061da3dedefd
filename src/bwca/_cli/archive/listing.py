"""The tables of `bwca-archive list`. No name can drive the terminal."""

from __future__ import annotations

import stat
import time
from collections.abc import Iterable, Iterator
from functools import cache

from bwca._archive.catalogue import Catalogue, Version
from bwca._archive.members import HARD_LINK, KINDS, SECOND, to_system
from bwca._cli.streams import printable

_MINUTE = 60 * SECOND
_VERSION_ROW = "{:>7}  {:<16}  {:>9}  {:>9}  {:>15}"


@cache
def _date(minutes: int) -> str:
    try:
        return time.strftime("%Y-%m-%d %H:%M", time.localtime(60 * minutes))
    except (OverflowError, OSError, ValueError):
        return "?".ljust(len("1970-01-01 00:00"))


def _shown(name: str) -> str:
    return name if name.isprintable() else printable(to_system(name))


@cache
def _mode_and_owners(kind: str, mode: int, uid: int, gid: int, user: str, group: str) -> str:
    letters = stat.filemode(KINDS[kind][1] | mode)
    return f"{'h' + letters[1:] if kind == HARD_LINK else letters} {_shown(f'{user or uid}/{group or gid}')}"


def member_rows(catalogue: Catalogue, rows: Iterable[int]) -> Iterator[str]:
    """As `tar -tv` shows them. It reads the columns, since making each Member would take as long again."""
    names, styles, sizes, times = catalogue.names, catalogue.styles, catalogue.sizes, catalogue.times
    for row in rows:
        name, size = names[row], sizes[row]
        if row in catalogue.extras:
            member = catalogue.member(row)
            size = member.size
            if member.linkname:
                name += f" {'link to' if member.kind == HARD_LINK else '->'} {member.linkname}"
        yield f"{_mode_and_owners(*styles[row])} {size:>12} {_date(times[row] // _MINUTE)} {_shown(name)}"


def version_rows(versions: list[Version]) -> Iterator[str]:
    yield _VERSION_ROW.format("Version", "Added on", "Stored", "Deleted", "Bytes of tar")
    for number, seconds, *counts in versions:
        yield _VERSION_ROW.format(number, "?" if seconds is None else _date(seconds // 60), *counts)
