"""Checks an installed bwca, such as a wheel, with nothing but its own dependencies.

    python tests/installed_check.py [--no-build-tools]

It fails if bwca comes from this source tree and, with the flag, if a compiler or Cython is in reach.
"""

import argparse
import bz2
import importlib.metadata
import importlib.util
import math
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from array import array
from pathlib import Path

import samples
import store_samples

import bwca
from bwca._kernels import load
from bwca._pipeline.table import STAGES

PROJECT = Path(__file__).resolve().parents[1]
PACKAGE = Path(bwca.__file__).resolve().parent
TEXT = samples.text(300_000)
WAVE = array("h", (int(9000 * math.sin(step / 40)) + step * step % 7 for step in range(30_000)))


def expect(holds, fault):
    """Unlike assert, this survives -O."""
    if not holds:
        raise SystemExit(f"installed_check: {fault}")


def check_files():
    """The package is whole: every stub has a kernel that loads, and the entry points lead somewhere."""
    expect((PACKAGE / "py.typed").is_file(), "py.typed is missing")
    kernels = [f"{stub.parent.name}.{stub.stem}" for stub in (PACKAGE / "_kernels").glob("*/*.pyi")]
    expect(kernels, "the stubs are missing")
    for name in kernels:
        fastest, baseline = load(name), importlib.import_module(f"bwca._kernels.{name}")
        for module in fastest, baseline:
            expect(module.__file__.endswith((".so", ".pyd")), f"{name} is not compiled")
        expect(Path(baseline.__file__).parent.name != "avx2", f"the AVX2 build of {name} hides the other")
    if sysconfig.get_config_var("Py_GIL_DISABLED") and sys.version_info >= (3, 14):
        expect(not sys._is_gil_enabled(), "a kernel has turned the GIL on")
    expect(importlib.metadata.version("bwca") == bwca.__version__, "the versions differ")
    for group in "numcodecs.codecs", "zarr.codecs":
        found = importlib.metadata.entry_points(group=group, name="bwca")
        expect(found and importlib.util.find_spec(found["bwca"].module), f"no entry point in {group}")


def check_stable_abi():
    """What setup.py and the joiner do to keep the stable ABI cheap works with this Cython and this Python."""
    expect(load("support.joiner").RESIZES_IN_PLACE, "the joiner has to copy")
    program = "import sys; from bwca._kernels import load; load('sorting.unsort'); print(*sys.modules)"
    expect(b"inspect" not in run(sys.executable, "-c", program).split(), "a kernel imports inspect")


def check_lab():
    expect("<script" in bwca.lab.explain("banana").html(), "the lab's assets are missing")


def check_levels():
    for level in range(1, 10):
        for data in TEXT, WAVE, samples.noise(40_000), *samples.EDGES.values():
            expect(bwca.decompress(bwca.compress(data, level)) == bytes(data), f"level {level} loses data")
        alone, together = (bwca.compress(TEXT, level, block_size=1 << 16, threads=n) for n in (1, 3))
        expect(alone == together, f"level {level} depends on the threads")
        expect(len(alone) < len(TEXT) / 3, f"level {level} compresses poorly")
        expect(bwca.decompress(alone, threads=3) == TEXT, f"level {level} loses data on threads")


def check_stored():
    """What other builds wrote opens here."""
    paths = list(store_samples.FOLDER.glob("*.bwca"))
    expect(paths, "the stored samples are missing")
    for path in paths:
        digest = store_samples.digest(bwca.decompress(path.read_bytes()))
        expect(digest == path.name.split(".")[1], f"{path.name} decodes wrongly")


def check_damage():
    packed = bytearray(bwca.compress(TEXT))
    packed[len(packed) // 2] ^= 1
    try:
        bwca.decompress(packed)
    except bwca.CorruptError:
        return
    expect(False, "damage goes unseen")


def check_bz2():
    expect(bz2.decompress(bwca.bz2.compress(TEXT, 1)) == TEXT, "the standard library misreads our .bz2")
    expect(bwca.bz2.decompress(bz2.compress(TEXT, 1)) == TEXT, "we misread the standard library's .bz2")


def check_against_reference():
    """The bytes are those of plain Python, and so those of every other platform."""
    for level in 1, 6, 9:
        for data in TEXT[:6000], samples.runs(5000):
            bwca.cross_check(data, level)
    for data in TEXT[:40_000], WAVE[:5000]:  # long enough for the filters
        bwca.cross_check(data, 1)
    for stage in STAGES:
        bwca.cross_check(store_samples.stage_input(stage), pipeline=store_samples.stage_pipeline(stage))


def run(command, *arguments, data=b""):
    path = shutil.which(command, path=sysconfig.get_path("scripts")) or shutil.which(command)
    expect(path, f"the command {command} is missing")
    return subprocess.run([path, *arguments], input=data, stdout=subprocess.PIPE, check=True).stdout


def check_commands():
    data = TEXT + samples.EDGES["all-bytes"] + b"\r\n"  # Windows must not translate any of it
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "data")
        file.write_bytes(data)
        run("bwca", "--rm", str(file))
        expect(os.listdir(folder) == ["data.bwca"], "bwca --rm leaves the wrong files")
        with bwca.open(f"{file}.bwca") as opened:
            opened.seek(200_000)
            expect(opened.read() == data[200_000:], "bwca.open misreads the command's file")
        expect(run("bwcat", f"{file}.bwca") == data, "bwcat loses data")
        run("bwca", "-d", f"{file}.bwca")
        expect(file.read_bytes() == data, "bwca -d loses data")
        run("bwca-archive", "add", f"{file}.week", "-C", str(file.parent), file.name)
        expect(run("bwca-archive", "cat", f"{file}.week", file.name) == data, "bwca-archive loses data")
        table = run("bwca-lab", "compare", "--csv", "-p", "bwt+mtf+huffman", str(file))
        expect(b"bwt+mtf+huffman" in table, "bwca-lab compare shows no result")
    expect(run(sys.executable, "-m", "bwca", data=data) == bwca.compress(data), "a pipe gives other bytes")
    packed = run("bwca-bzip2", data=data)
    expect(bz2.decompress(packed) == run("bwca-bzip2", "-d", data=packed) == data, "bwca-bzip2 loses data")


CHECKS = (
    check_files,
    check_stable_abi,
    check_lab,
    check_levels,
    check_stored,
    check_damage,
    check_bz2,
    check_against_reference,
    check_commands,
)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--no-build-tools", action="store_true")
    if parser.parse_args().no_build_tools:
        tools = [name for name in ("cc", "gcc", "clang", "cl", "cython") if shutil.which(name)]
        expect(not tools, f"{', '.join(tools)} can be found on the PATH")
        expect(not importlib.util.find_spec("Cython"), "Cython can be imported")
    expect(not PACKAGE.is_relative_to(PROJECT / "src"), f"bwca comes from the source tree, {PACKAGE}")
    for check in CHECKS:
        check()
        print(f"{check.__name__}: ok", flush=True)


if __name__ == "__main__":
    main()
