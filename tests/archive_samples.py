"""Small archives with many blocks and versions, and ways to compare folders."""

import io
import os
import random
import stat
import tarfile
from pathlib import Path

import samples
from long_samples import edited

import bwca


def adding(file, block_size=8192, **options):
    archive = bwca.Archive(file, "a", **options)
    archive._settings = archive._settings._replace(block_size=block_size)
    return archive


def nights(folder, count, size=20_000, name="dump", **options):
    """An archive in memory with that many versions of one file, its length after each, and each version."""
    rng, file, lengths, dumps = random.Random(0), io.BytesIO(), [], []
    for night in range(count):
        dumps.append(edited(dumps[-1], 3, rng) if dumps else samples.noise(size, 0, 64))
        Path(folder, name.format(night)).write_bytes(dumps[-1])
        with adding(file, **options) as archive:
            archive.add(name.format(night), root_dir=folder)
        lengths.append(len(file.getvalue()))
    return file.getvalue(), lengths, dumps


def snapshot(folder):
    """All that must come back of what a folder holds."""
    found = {}
    for parent, folders, files in os.walk(folder):
        for path in (os.path.join(parent, name) for name in folders + files):
            status = os.lstat(path)
            is_file, is_link = stat.S_ISREG(status.st_mode), stat.S_ISLNK(status.st_mode)
            contents = (
                (Path(path).read_bytes(), status.st_nlink) if is_file else is_link and os.readlink(path)
            )
            described = status.st_mode, status.st_uid, status.st_gid, status.st_mtime_ns
            found[os.path.relpath(path, folder)] = (*described, contents)
    return found


def header(name, type=tarfile.REGTYPE, **fields):
    made = tarfile.TarInfo(name)
    for field, value in {"type": type, **fields}.items():
        setattr(made, field, value)
    return made


def ordinary_tar(*members):
    """Each file holds its own name."""
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as tar:
        for member in members:
            member.size = len(member.name.encode()) * member.isreg()
            tar.addfile(member, io.BytesIO(member.name.encode()))
    return io.BytesIO(bwca.compress(file.getvalue()))
