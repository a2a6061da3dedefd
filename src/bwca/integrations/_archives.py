"""The .tar.bwca format, in the shape that shutil asks for."""

from __future__ import annotations

import io
import os
import shutil
import stat
import sys
import tarfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from bwca._api import files
from bwca._archive.archive import Archive
from bwca._archive.members import Member, from_tar, to_tar
from bwca._errors import ForeignError
from bwca._io.new_file import NewFile, is_temporary

SUFFIX = ".tar.bwca"

_ANY_OWNER: dict[str, Any] = dict.fromkeys(("uid", "gid", "uname", "gname"))


def _ownership(owner: str | None, group: str | None) -> dict[str, Any]:
    """The fields that every member gets. As with shutil's own formats, an unknown name changes nothing."""
    fields: dict[str, Any] = {}
    if sys.platform != "win32":
        import grp
        import pwd

        with suppress(KeyError):
            if owner is not None:
                fields.update(uid=pwd.getpwnam(owner).pw_uid, uname=owner)
        with suppress(KeyError):
            if group is not None:
                fields.update(gid=grp.getgrnam(group).gr_gid, gname=group)
    return fields


@contextmanager
def _replacing(path: str) -> Iterator[io.FileIO]:
    """Where to write, so that a failure leaves neither half an archive nor damage to an older one."""
    if os.path.exists(path) and not os.path.isfile(path):  # a FIFO or a device
        with io.FileIO(path, "wb") as stream:
            yield stream
        return
    target = os.path.realpath(path) if os.path.islink(path) else path
    with NewFile(target, target if os.path.exists(target) else None, overwrite=True) as new:
        yield new.file
        new.commit()


def make(
    base_name: str | os.PathLike[str],
    base_dir: str,
    *,
    root_dir: str | None = None,
    owner: str | None = None,
    group: str | None = None,
    dry_run: bool = False,
    logger: Any = None,
) -> str:
    """Make an archive, and return its name. The arguments are those of `shutil.make_archive`."""
    path = os.fspath(base_name) + SUFFIX
    if root_dir is not None:
        path = os.path.abspath(path)
    if logger is not None:
        logger.info("creating %s", path)
    if dry_run:
        return path
    ownership = _ownership(owner, group)

    def prepare(member: tarfile.TarInfo) -> tarfile.TarInfo | None:
        if is_temporary(member.name):
            return None
        for field, value in ownership.items():
            setattr(member, field, value)
        return member

    tree = os.path.join(root_dir or "", base_dir)
    os.lstat(tree)  # a mistyped name must not leave new folders behind
    os.makedirs(os.path.dirname(path) or os.curdir, exist_ok=True)
    with (
        _replacing(path) as beneath,
        files.open(beneath, "wb") as file,
        tarfile.open(path, "w", file) as archive,  # given the path, it leaves out an older archive there
    ):
        archive.add(tree, os.fspath(base_dir), filter=prepare)
    return path


make.supports_root_dir = True  # type: ignore[attr-defined]  # from Python 3.12 on, this saves a chdir


def _harmless(member: tarfile.TarInfo, folder: str) -> tarfile.TarInfo:
    """The default filter. The archive may be anybody's, so no file gets more rights than its reader has."""
    if os.pardir in member.name.split("/"):
        raise tarfile.OutsideDestinationError(member, os.path.join(folder, member.name))
    if member.isdev():
        raise tarfile.SpecialFileError(member)
    return member.replace(mode=member.mode & ~(stat.S_ISUID | stat.S_ISGID), **_ANY_OWNER)


def _filtered(member: Member, filter: Any, folder: str) -> Member | None:
    """A field that the filter has set to None is left to the system."""
    if (header := filter(to_tar(member), folder)) is None:
        return None
    usual = {"mode": 0o755 if member.is_dir() else 0o644, "mtime": time.time(), "uid": -1, "gid": -1}
    for field, value in (usual | {"uname": "", "gname": ""}).items():
        if getattr(header, field) is None:
            setattr(header, field, value)
    return from_tar(header)._replace(size=member.size, regions=member.regions, offset=member.offset)


def unpack(filename: str, extract_dir: str, *, filter: Any = None) -> None:
    """Unpack an archive. The arguments are those of `shutil.unpack_archive`."""
    if not hasattr(tarfile, "data_filter"):
        raise shutil.ReadError("unpacking needs tarfile's filters, which came with Python 3.11.4")
    if isinstance(filter, str) and not (filter := getattr(tarfile, f"{filter}_filter", None)):
        raise ValueError("filter must be 'data', 'tar', 'fully_trusted' or a function")
    try:
        archive = Archive(filename)
    except ForeignError as error:
        raise shutil.ReadError(f"{filename} is not a {SUFFIX} archive: {error}") from error
    with archive:
        folder = os.fspath(extract_dir)
        members = [_filtered(member, filter or _harmless, folder) for member in archive.infolist()]
        archive.extractall(folder, [member for member in members if member], overwrite=True)
