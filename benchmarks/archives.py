"""bwca-archive beside zpaq, borg, zip and tar, as far as those are on PATH.

    python benchmarks/archives.py nights FOLDER      adds each file of the folder, in order, as a version
    python benchmarks/archives.py trees OLD NEW      adds one folder, and then the other
    python benchmarks/archives.py small              10,000 and 100,000 small files

All are commands, and use the threads that they choose. Memory needs Linux.
"""

from __future__ import annotations

import argparse
import random
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

from peers import Way
from timing import best_times

BWCA, ARCHIVE = (shlex.quote(str(Path(sys.executable).with_name(name))) for name in ("bwca", "bwca-archive"))


class Archiver(NamedTuple):
    """The commands take {archive}, {name}, {number} and {out}. `add` runs in the folder that holds {name}."""

    add: str
    extract: str
    program: str = "true"


def _tar(program: str, flags: str) -> Archiver:
    """A new archive for each version."""
    return Archiver(
        "mkdir -p {archive} && "
        f"tar -I {shlex.quote(f'{program} {flags}')} -cf {{archive}}/{{number}} {{name}}",
        f"tar -I {program} -xf {{archive}}/{{number}} -C {{out}}",
        program,
    )


BORG = "BORG_BASE_DIR={archive}-cache borg"
ARCHIVERS = {
    "bwca-archive": Archiver(
        ARCHIVE + " add {archive} {name}", ARCHIVE + " extract {archive} -C {out} {name}"
    ),
    "bwca-archive --parity=0": Archiver(
        ARCHIVE + " add --parity=0 {archive} {name}", ARCHIVE + " extract {archive} -C {out} {name}"
    ),
    "zpaq -m3": Archiver(
        "zpaq a {archive}.zpaq {name} -m3", "zpaq x {archive}.zpaq {name} -to {out}/x", "zpaq"
    ),
    "borg, zstd 9": Archiver(
        f"(test -d {{archive}} || {BORG} init -e none {{archive}}) && "
        f"{BORG} create -C zstd,9 {{archive}}::{{number}} {{name}}",
        f"cd {{out}} && {BORG} extract {{archive}}::{{number}}",
        "borg",
    ),
    "zip": Archiver(
        "zip -qry {archive}{number}.zip {name}", "unzip -q {archive}{number}.zip -d {out}", "zip"
    ),
    "tar, xz -6": _tar("xz", "-6 -T0"),
    "tar, zstd -9": _tar("zstd", "-9 -T0"),
    "tar, bwca": _tar(BWCA, "-6"),
}


def run(command: str, folder: Path | None = None) -> None:
    subprocess.run(command, shell=True, check=True, cwd=folder, capture_output=True)


def measured(command: str) -> tuple[float, float]:
    """Seconds, and the peak in MiB."""
    start = time.perf_counter()
    peak = Way(f"({command}) 2>/dev/null".replace("{", "{{").replace("}", "}}")).peak(Path(), Path())
    return time.perf_counter() - start, peak / (1 << 20)


def size_of(folder: Path) -> int:
    return sum(
        path.stat().st_size for path in folder.rglob("*") if path.is_file() and "-cache" not in str(path)
    )


def compare(paths: list[Path], only: list[str] | None) -> None:
    print("Archiver | first, bytes | all, bytes | last add, s | MiB | extracting the last, s | MiB")
    for label, (add, extract, program) in ARCHIVERS.items():
        if not shutil.which(shlex.split(program)[0]) or (only and label not in only):
            continue
        with tempfile.TemporaryDirectory() as kept, tempfile.TemporaryDirectory() as out:
            sizes, peak = [], 0.0
            for number, path in enumerate(paths):
                fields = {
                    "archive": f"{kept}/a",
                    "name": shlex.quote(path.name),
                    "number": number,
                    "out": out,
                }
                seconds, memory = measured(f"cd {shlex.quote(str(path.parent))} && {add.format(**fields)}")
                sizes, peak = [*sizes, size_of(Path(kept))], max(peak, memory)
            taken = "{:.2f} | {:.0f}".format(*measured(extract.format(**fields)))
            print(
                f"{label} | {sizes[0]:,} | {sizes[-1]:,} | {seconds:.2f} | {peak:.0f} | {taken}", flush=True
            )


def against_one_night(nights: list[Path], scratch: Path, rounds: int) -> None:
    """The second, the 17th, which skips back to the first, and the last."""
    archive, chosen = scratch / "a", {2, 17, len(nights)}
    for number, night in enumerate(nights, 1):
        add = f"{ARCHIVE} add -C {night.parent} {{}} {night.name}"
        if number in chosen:
            run(f"{BWCA} -c {night} > {scratch}/alone; cp {archive} {scratch}/before")
        run(add.format(archive))
        if number in chosen:
            commands = {
                "add": f"cp {scratch}/before {scratch}/b; {add.format(scratch / 'b')}",
                "compress": f"{BWCA} -f {night} -o {scratch}/alone",
                "extract": f"{ARCHIVE} extract -f -C {scratch} {archive} {night.name}",
                "decompress": f"{BWCA} -df {scratch}/alone -o {scratch}/out",
            }
            times = best_times({name: partial(run, command) for name, command in commands.items()}, rounds)
            shown = (
                f"{name} {times[name]:.3f} s, {measured(commands[name])[1]:.0f} MiB" for name in commands
            )
            print(f"Night {number}, {archive.stat().st_size:,} bytes:", "; ".join(shown), flush=True)


def small_files(count: int, scratch: Path, rounds: int) -> None:
    rng, text = (
        random.Random(0),
        b"".join(path.read_bytes() for path in Path(random.__file__).parent.glob("*.py")),
    )
    for number in range(count):
        path = scratch / "files" / f"{number // 300}" / f"{rng.getrandbits(24):x}-{number}.txt"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text[(start := rng.randrange(len(text))) : start + rng.randrange(2000)])
    run(f"zip -qr a.zip files; tar -c files | head -c 16M | {BWCA} > block", scratch)
    commands = {
        "add": f"rm -f a; {ARCHIVE} add a files",
        "add again": f"{ARCHIVE} add a files",
        "extract": f"{ARCHIVE} extract -C $(mktemp -dp .) a",
    }
    times = best_times({name: partial(run, command, scratch) for name, command in commands.items()}, 1)
    commands = {
        "list": f"{ARCHIVE} list a",
        "unzip -l": "unzip -l a.zip",
        "one member": f"{ARCHIVE} cat a files/{path.parent.name}/{path.name}",
        "one block": f"{BWCA} -t block",
    }
    times |= best_times({name: partial(run, command, scratch) for name, command in commands.items()}, rounds)
    print(f"{count:,} files:", "; ".join(f"{name} {seconds:.3f} s" for name, seconds in times.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("kind", choices=("nights", "trees", "small"))
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--only", nargs="+", help="these archivers, of: " + "; ".join(ARCHIVERS))
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    folders = [folder.resolve() for folder in options.folders]
    if options.kind == "trees":
        return compare(folders, options.only)
    for count in (10_000, 100_000) if options.kind == "small" else ():
        with tempfile.TemporaryDirectory() as scratch:
            small_files(count, Path(scratch), options.rounds)
    for folder in folders:
        with tempfile.TemporaryDirectory() as scratch:
            against_one_night(sorted(folder.iterdir()), Path(scratch), options.rounds)
        compare(sorted(folder.iterdir())[:30], options.only)


if __name__ == "__main__":
    main()
