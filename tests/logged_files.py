"""A file system whose every read leaves a note of who fetched what. Dask's workers import it too."""

import os
from collections import defaultdict
from pathlib import Path
from uuid import uuid4

from fsspec.implementations.local import LocalFileSystem


class Logged(LocalFileSystem):
    protocol = "logged"

    def __init__(self, log):
        super().__init__()
        self.log = log

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.removeprefix("logged://"))

    def _open(self, *arguments, **options):
        raise AssertionError("an open file would read unseen")

    def cat_file(self, path, start, end):
        Path(self.log, f"{os.getpid()}-{start}-{end}-{uuid4().hex}").touch()
        with open(path, "rb") as file:
            file.seek(start)
            return file.read(end - start)


def fetches(log):
    """The ranges that the caller fetched, and those of each other process."""
    found = defaultdict(list)
    for name in os.listdir(log):
        process, start, end = map(int, name.split("-")[:3])
        found[process].append((start, end))
    return found.pop(os.getpid(), []), found
