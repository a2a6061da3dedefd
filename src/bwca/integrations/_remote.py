"""Files behind fsspec URLs."""

from __future__ import annotations

import os
import posixpath
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from glob import has_magic
from typing import IO, Any

from fsspec import AbstractFileSystem
from fsspec.core import url_to_fs
from fsspec.implementations.local import LocalFileSystem

Url = str | os.PathLike[str]
Options = Mapping[str, Any] | None

_FACTS = ("type", "size", "mtime", "ETag", "etag", "generation")
"""What file systems tell of a file that does not change when it is only read."""


def _is_generic(system: AbstractFileSystem, method: str) -> bool:
    """Whether the file system has no such method of its own."""
    return getattr(getattr(system, method), "__func__", None) is getattr(AbstractFileSystem, method)


class RemoteFile:
    """Reads byte ranges and nothing more. It pickles, so that any worker can use it."""

    def __init__(self, url: Url, options: Options) -> None:
        self.system, self.path = url_to_fs(os.fspath(url), **(options or {}))
        self._facts = self._look()
        if self._facts["type"] != "file":
            raise OSError(f"{self.path} is not a regular file")
        if self._facts.get("size") is None:
            raise OSError(f"{self.path} cannot be split, since its server does not tell its size")
        self.size: int = self._facts["size"]

    def _look(self) -> dict[str, Any]:
        self.system.invalidate_cache(self.path)
        facts = self.system.info(self.path)
        return {field: facts.get(field) for field in _FACTS}

    def read_at(self, position: int, count: int) -> bytes:
        """`count` bytes, or fewer at the end of the file."""
        end = min(position + count, self.size)
        if end <= position:
            return b""
        reads_ahead = _is_generic(self.system, "cat_file")
        options = {"cache_type": "none"} if reads_ahead else {}
        data = bytes(self.system.cat_file(self.path, start=position, end=end, **options))
        if len(data) != end - position:
            raise OSError(
                f"{self.path} gave {len(data):,} bytes in place of {end - position:,}: "
                "it has changed, or its server does not support byte ranges"
            )
        return data

    def is_at(self, system: AbstractFileSystem, path: str) -> bool:
        """Whether this is the file that exists at `path`."""
        if isinstance(system, LocalFileSystem) and isinstance(self.system, LocalFileSystem):
            return os.path.samefile(path, self.path)
        return (system.protocol, path) == (self.system.protocol, self.path)

    def check_unchanged(self) -> None:
        if self._look() != self._facts:
            raise OSError(f"{self.path} changed while it was being read")


def _rename(system: AbstractFileSystem, old: str, new: str) -> None:
    if isinstance(system, LocalFileSystem):
        os.replace(old, new)  # in one step, also on Windows
    elif has_magic(old) and _is_generic(system, "mv"):  # it would take the name for a pattern
        system.cp_file(old, new)
        system.rm_file(old)
    else:
        system.mv(old, new)


@contextmanager
def new_file(url: Url, options: Options, overwrite: bool, source: RemoteFile) -> Iterator[IO[bytes]]:
    """A file that gets its name only if all goes well."""
    system, path = url_to_fs(os.fspath(url), **(options or {}))

    def check_name() -> None:
        system.invalidate_cache(path)
        if not system.exists(path):
            return
        if system.isdir(path):
            raise IsADirectoryError(f"{path} is a directory")
        if source.is_at(system, path):
            raise ValueError(f"{path} is the source itself")
        if not system.isfile(path):
            raise OSError(f"{path} is not a regular file")
        if not overwrite:
            raise FileExistsError(f"{path} exists; overwrite=True replaces it")

    check_name()
    temporary = posixpath.join(posixpath.dirname(path), f".bwca-{uuid.uuid4().hex}.tmp")
    try:
        with system.open(temporary, "wb") as file:
            if isinstance(system, LocalFileSystem) and system.exists(path):
                shutil.copymode(path, temporary)  # a private file stays private
            yield file
        check_name()
        _rename(system, temporary, path)
    except BaseException:
        with suppress(OSError):
            system.rm_file(temporary)
        raise
