"""Sizes of logs and tables, file by file, beside general compressors and those made for such data.

    python benchmarks/tables.py ../shared/corpus/real

Parquet needs pyarrow, and OpenZL its command `zli`; they take .csv and .tsv files, without their comments.
clp-s must be on PATH, and takes .jsonl files. No peer is restored here. Parquet and clp-s do not keep the
exact bytes. A peer that is missing, or refuses a file, leaves its cell empty.
"""

from __future__ import annotations

import argparse
import bz2
import importlib.util
import lzma
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import bwca

ZSTD_LEVEL = 19
DELIMITERS = {".csv": ",", ".tsv": "\t"}


def ours(level: int, path: Path) -> int:
    data = path.read_bytes()
    packed = bwca.compress(data, level)
    if bwca.decompress(packed) != data:
        raise SystemExit(f"{path} did not come back")
    return len(packed)


def zstd(path: Path) -> int | None:
    command = ["zstd", f"-{ZSTD_LEVEL}", "-c", str(path)]
    return len(subprocess.check_output(command)) if shutil.which("zstd") else None


def kanzi(path: Path) -> int | None:
    command = ["kanzi", "-c", "-l", "7", "-b", "16m", "-v", "0", "-i", str(path), "-o", "stdout"]
    return len(subprocess.check_output(command)) if shutil.which("kanzi") else None


def without_comments(path: Path) -> bytes:
    return b"".join(line for line in path.read_bytes().splitlines(True) if not line.startswith(b"#"))


def openzl(path: Path) -> int | None:
    """With its CSV profile, untrained. It refuses blank lines."""
    if path.suffix not in DELIMITERS or not shutil.which("zli"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        rows, packed = Path(folder, "rows"), Path(folder, "packed")
        rows.write_bytes(b"".join(filter(bytes.strip, without_comments(path).splitlines(True))))
        command = ["zli", "compress", "--profile", "csv", "--profile-arg", DELIMITERS[path.suffix]]
        refused = subprocess.run([*command, str(rows), "-o", str(packed)], capture_output=True).returncode
        return None if refused else packed.stat().st_size


def parquet(path: Path) -> int | None:
    """The first line is read as a header."""
    if path.suffix not in DELIMITERS or not importlib.util.find_spec("pyarrow"):
        return None
    import pyarrow
    from pyarrow import csv, parquet

    rows = without_comments(path)
    options = csv.ParseOptions(delimiter=DELIMITERS[path.suffix])
    table, sink = csv.read_csv(pyarrow.py_buffer(rows), parse_options=options), pyarrow.BufferOutputStream()
    parquet.write_table(table, sink, compression="zstd", compression_level=ZSTD_LEVEL)
    return int(sink.tell())


def clp_s(path: Path) -> int | None:
    if path.suffix != ".jsonl" or not shutil.which("clp-s"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        command = ["clp-s", "c", "--compression-level", str(ZSTD_LEVEL), folder, str(path)]
        subprocess.run(command, check=True, capture_output=True)
        return sum(file.stat().st_size for file in Path(folder).rglob("*") if file.is_file())


COLUMNS: dict[str, Callable[[Path], int | None]] = {
    "Bytes": lambda path: path.stat().st_size,
    **{f"Level {level}": partial(ours, level) for level in (1, 6, 9)},
    "`bzip2 -9`": lambda path: len(bz2.compress(path.read_bytes())),
    "`xz -6`": lambda path: len(lzma.compress(path.read_bytes())),
    f"`zstd -{ZSTD_LEVEL}`": zstd,
    "`kanzi -l 7`": kanzi,
    "OpenZL": openzl,
    "Parquet": parquet,
    "clp-s": clp_s,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    print("| File |", " | ".join(COLUMNS), "|\n| --- |" + " ---: |" * len(COLUMNS))
    for path in sorted(path for path in folder.iterdir() if path.is_file()):
        sizes = [size_of(path) for size_of in COLUMNS.values()]
        print(f"| {path.name} |", " | ".join(f"{size:,}" if size else "" for size in sizes), "|", flush=True)


if __name__ == "__main__":
    main()
