"""A member, and its headers in the tar. Names are bytes, held as UTF-8 with surrogate escapes."""

from __future__ import annotations

import os
import stat
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from tarfile import TarInfo

RECORD = 512
ENCODING = "utf-8", "surrogateescape"
SECOND = 10**9

FILE, FOLDER, LINK, HARD_LINK = "file", "folder", "link", "hard link"
FIFO, CHARACTER_DEVICE, BLOCK_DEVICE = "fifo", "character device", "block device"

KINDS = {
    FILE: (b"0", stat.S_IFREG),
    HARD_LINK: (b"1", stat.S_IFREG),
    LINK: (b"2", stat.S_IFLNK),
    CHARACTER_DEVICE: (b"3", stat.S_IFCHR),
    BLOCK_DEVICE: (b"4", stat.S_IFBLK),
    FOLDER: (b"5", stat.S_IFDIR),
    FIFO: (b"6", stat.S_IFIFO),
}
"""Each kind's type in a tar header, and in a file's mode."""

_KIND_OF_TYPE = {flag: kind for kind, (flag, _) in KINDS.items()}
_SPARSE_NAME = "GNUSparseFile.0/holes"
"""What a tar that knows nothing of holes calls such a file."""

Regions = tuple[tuple[int, int], ...]


class Member(NamedTuple):
    """A file, a folder or a link in an archive."""

    name: str
    """With a slash between its parts, and none at either end."""
    kind: str
    """"file", "folder", "link", "hard link", "fifo", "character device" or "block device"."""
    mode: int
    """The permission bits."""
    uid: int
    gid: int
    uname: str
    gname: str
    mtime_ns: int
    size: int = 0
    linkname: str = ""
    device: tuple[int, int] = (0, 0)
    regions: Regions | None = None
    """For a file with holes, the start and the length of each part that is none."""
    offset: int = 0
    """Of its bytes in the tar. A hard link has that of its file."""

    def is_dir(self) -> bool:
        return self.kind == FOLDER

    @property
    def has_contents(self) -> bool:
        return self.kind in (FILE, HARD_LINK)

    @property
    def stored_size(self) -> int:
        return self.size if self.regions is None else sum(length for _, length in self.regions)


def padded(size: int) -> int:
    return size + -size % RECORD


def from_system(path: str) -> str:
    """The same bytes give the same name in any locale."""
    return os.fsencode(path).decode(*ENCODING)


def to_system(name: str) -> str:
    return os.fsdecode(name.encode(*ENCODING))


def tidy(name: str) -> str:
    """Without dots and slashes that say nothing."""
    return "/".join(part for part in name.split("/") if part not in ("", ".")) or "."


def _decimal(nanoseconds: int) -> str:
    seconds, fraction = divmod(abs(nanoseconds), SECOND)
    return f"{'-' * (nanoseconds < 0)}{seconds}.{fraction:09}"


def _nanoseconds(header: TarInfo) -> int:
    """tarfile gives a float, which has too few digits."""
    text = header.pax_headers.get("mtime", "")
    seconds, _, fraction = text.removeprefix("-").partition(".")
    if not (seconds + fraction).isdecimal() or abs(float(text) - header.mtime) > 1:
        return round(header.mtime * SECOND)
    return int(seconds + fraction[:9].ljust(9, "0")) * (-1 if text.startswith("-") else 1)


def to_tar(member: Member) -> TarInfo:
    from tarfile import TarInfo

    header = TarInfo(member.name)
    header.type, header.mode, header.linkname = KINDS[member.kind][0], member.mode, member.linkname
    header.uid, header.gid, header.uname, header.gname = member.uid, member.gid, member.uname, member.gname
    header.size, header.mtime = member.size * (member.kind == FILE), member.mtime_ns // SECOND
    header.devmajor, header.devminor = member.device
    header.pax_headers = {"mtime": _decimal(member.mtime_ns)} if member.mtime_ns % SECOND else {}
    return header


def from_tar(header: TarInfo) -> Member:
    """As POSIX has it, a member of an unknown type is a file."""
    kind = _KIND_OF_TYPE.get(header.type, FILE)
    holes: list[tuple[int, int]] | None = header.sparse  # type: ignore[assignment]
    return Member(
        tidy(header.name),
        kind,
        stat.S_IMODE(header.mode & 0o7777),
        header.uid,
        header.gid,
        header.uname,
        header.gname,
        _nanoseconds(header),
        header.size * (kind == FILE),
        tidy(header.linkname) if kind == HARD_LINK else header.linkname * (kind == LINK),
        (header.devmajor, header.devminor) if kind in (CHARACTER_DEVICE, BLOCK_DEVICE) else (0, 0),
        None if holes is None else tuple((start, length) for start, length in holes if length),
        header.offset_data,
    )


def check_regions(member: Member) -> None:
    done = 0
    for start, length in member.regions or ():
        if not done <= start < start + length <= member.size:
            raise ValueError("the parts of a file with holes are out of order")
        done = start + length


def headers_of(member: Member, comment: str = "") -> bytes:
    """All that precedes its bytes. A file with holes takes GNU's format 1.0, whose map opens the data."""
    from tarfile import PAX_FORMAT

    header, holes = to_tar(member), b""
    fields = {**header.pax_headers, **({"comment": comment} if comment else {})}
    if member.regions is not None and member.kind == FILE:
        regions = [*member.regions, (member.size, 0)]
        holes = "".join(
            [f"{len(regions)}\n", *(f"{start}\n{length}\n" for start, length in regions)]
        ).encode()
        holes = holes.ljust(padded(len(holes)), b"\0")
        sparse = {"major": "1", "minor": "0", "name": member.name, "realsize": str(member.size)}
        fields |= {f"GNU.sparse.{key}": value for key, value in sparse.items()}
        header.name, header.size = _SPARSE_NAME, len(holes) + member.stored_size
    header.pax_headers = fields
    return header.tobuf(PAX_FORMAT, *ENCODING) + holes
