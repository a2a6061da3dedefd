"""Finds the files that are to be added, and describes each as a member."""

from __future__ import annotations

import errno
import os
import stat
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import PurePath
from typing import NamedTuple

from bwca._archive.catalogue import above
from bwca._archive.members import (
    BLOCK_DEVICE,
    CHARACTER_DEVICE,
    FILE,
    HARD_LINK,
    KINDS,
    LINK,
    Member,
    Regions,
    from_system,
)

_KIND_OF_MODE = {bits: kind for kind, (_, bits) in KINDS.items() if kind != HARD_LINK}

_MOST_SPARSE_DATA = (8 << 30) - (1 << 26)
_MOST_REGIONS = 1 << 20
"""tarfile misreads a file with holes whose map and data take 8 GiB. Such a file is stored with its zeros."""

Report = Callable[[OSError], None]


class Entry(NamedTuple):
    name: str
    path: str
    status: os.stat_result


class Tree(NamedTuple):
    entries: dict[str, Entry]
    """By name, each folder before what it holds."""
    unknown: set[str]
    """The names at and below which we could not look."""


def name_of(path: str) -> str:
    """As tar has it: without a drive, a leading slash, or steps that lead out of the current folder."""
    pure = PurePath(os.path.normpath(path))
    parts = [part for part in pure.parts[bool(pure.anchor) :] if part != os.pardir]
    return from_system("/".join(parts)) or "."


def roots_of(paths: Iterable[str], folder: str) -> dict[str, Entry]:
    """A mistyped path raises here, so that it never passes for files that were deleted."""
    roots: dict[str, Entry] = {}
    for given in paths:
        path = os.path.join(folder, given) if given else given
        root = Entry(name_of(given), path, os.lstat(path))
        if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
            raise OSError(
                errno.EINVAL,
                "a tar needs each size in advance, so save a pipe or a device to a file first",
                path,
            )
        if not os.path.samestat(roots.setdefault(root.name, root).status, root.status):
            raise ValueError(f"{roots[root.name].path} and {path} would both be named {root.name}")
    return roots


def walk(roots: list[Entry], archive: os.stat_result | None, report: Report) -> Tree:
    """It follows no link, and leaves out sockets and the archive itself."""
    names = {root.name for root in roots}
    outer_first = sorted(roots, key=lambda root: len(names.intersection(above(root.name))))
    tree, waiting = Tree({}, set()), outer_first[::-1]
    while waiting:
        name, path, status = entry = waiting.pop()
        if stat.S_IFMT(status.st_mode) not in _KIND_OF_MODE or (
            archive and os.path.samestat(status, archive)
        ):
            continue
        if (known := tree.entries.setdefault(name, entry)) is not entry:
            if not os.path.samestat(known.status, status):
                raise ValueError(f"{known.path} and {path} would both be named {name}")
        elif stat.S_ISDIR(status.st_mode):
            waiting += reversed(_children(entry, tree, report))
    for name in names:
        for parent in above(name):
            if parent in tree.entries and not stat.S_ISDIR(tree.entries[parent].status.st_mode):
                raise ValueError(f"{name} lies behind the link {parent}, and both cannot be restored")
    return tree


def _children(folder: Entry, tree: Tree, report: Report) -> list[Entry]:
    children, prefix = [], "" if folder.name == "." else folder.name + "/"
    try:
        files = sorted(os.listdir(folder.path))
    except OSError as error:
        tree.unknown.add(folder.name)
        report(error)
        return []
    for file in files:
        name, path = prefix + from_system(file), os.path.join(folder.path, file)
        try:
            children.append(Entry(name, path, os.lstat(path)))
        except OSError as error:
            tree.unknown.add(name)
            report(error)
    return children


@cache
def _owners(uid: int, gid: int) -> tuple[str, str]:
    user = group = ""
    if sys.platform != "win32":
        import grp
        import pwd

        with suppress(KeyError):
            user = from_system(pwd.getpwuid(uid).pw_name)
        with suppress(KeyError):
            group = from_system(grp.getgrgid(gid).gr_name)
    return user, group


def member_of(entry: Entry) -> Member:
    name, path, status = entry
    kind, uid, gid = _KIND_OF_MODE[stat.S_IFMT(status.st_mode)], status.st_uid, status.st_gid
    member = Member(
        name, kind, stat.S_IMODE(status.st_mode), uid, gid, *_owners(uid, gid), status.st_mtime_ns
    )
    if kind == LINK:
        return member._replace(linkname=from_system(os.readlink(path)))
    if kind in (CHARACTER_DEVICE, BLOCK_DEVICE) and sys.platform != "win32":
        return member._replace(device=(os.major(status.st_rdev), os.minor(status.st_rdev)))
    return member._replace(size=status.st_size) if kind == FILE else member


def regions_of(descriptor: int, status: os.stat_result) -> Regions | None:
    """None unless the file has holes that a tar can hold."""
    if sys.platform == "win32" or status.st_blocks * 512 >= status.st_size:
        return None
    regions, end = [], 0
    try:
        while (start := os.lseek(descriptor, end, os.SEEK_DATA)) < status.st_size:
            end = min(max(os.lseek(descriptor, start, os.SEEK_HOLE), start + 1), status.st_size)
            regions.append((start, end - start))
    except OSError as error:
        if error.errno != errno.ENXIO:  # which says that only a hole is left
            return None
    stored = sum(length for _, length in regions)
    is_sparse = stored < min(status.st_size, _MOST_SPARSE_DATA) and len(regions) <= _MOST_REGIONS
    return tuple(regions) if is_sparse else None
