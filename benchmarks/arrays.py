"""The numcodecs codec on real integer and float arrays, beside Blosc with zstd, and bz2.

    python benchmarks/arrays.py [--runs N]

Needs numcodecs, and scikit-image and matplotlib for the data that they ship. Each array is one chunk. Speeds
are in MB/s of processor time on one thread, over all the arrays, from the best run of each.
"""

from __future__ import annotations

import argparse
import gzip
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from typing import Any, NamedTuple

import numcodecs
import numpy as np
from numcodecs import BZ2, Blosc
from skimage.io import imread
from timing import timed

SHUFFLES = Blosc.NOSHUFFLE, Blosc.SHUFFLE, Blosc.BITSHUFFLE

CODECS = {
    **{f"bwca {level}": [numcodecs.get_codec({"id": "bwca", "level": level})] for level in (1, 6, 9)},
    **{f"Blosc zstd {level}": [Blosc("zstd", level, shuffle) for shuffle in SHUFFLES] for level in (5, 9)},
    "bz2 9": [BZ2(9)],
}
"""Where a column has several settings, each array gets the one that makes it smallest."""


class Result(NamedTuple):
    size: int
    encoding: float
    decoding: float


def arrays() -> dict[str, Any]:
    images, samples = files("skimage") / "data", files("matplotlib") / "mpl-data" / "sample_data"
    return {
        "Grey photograph": imread(str(images / "camera.png")),
        "Stained tissue": imread(str(images / "ihc.png")),
        "MRI slice": np.frombuffer(gzip.decompress((samples / "s1045.ima.gz").read_bytes()), ">u2").astype(
            "u2"
        ),
        "Elevation": np.load(str(samples / "jacksboro_fault_dem.npz"))["elevation"],
        "Land and sea floor": np.load(str(samples / "topobathy.npz"))["topo"],
        "Stereo disparity": np.load(str(images / "motorcycle_disp.npz"))["arr_0"],
        "Membrane potential": np.frombuffer((samples / "membrane.dat").read_bytes(), "<f4"),
        "EEG": np.frombuffer((samples / "eeg.dat").read_bytes(), "<f8"),
        "Faces": np.load(str(images / "lfw_subset.npy")),
    }


def measure(settings: list[Any], array: Any, runs: int) -> Result:
    codec = min(settings, key=lambda codec: len(codec.encode(array)))
    packed, encoding = timed(lambda: codec.encode(array), runs)
    restored, decoding = timed(lambda: codec.decode(packed), runs)
    if bytes(restored) != array.tobytes("A"):
        raise SystemExit(f"{codec} did not give the array back")
    return Result(len(packed), encoding, decoding)


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|")


def report(runs: int) -> None:
    row("Array", "Type", "Bytes", *CODECS)
    row("---", "---", *["---:"] * (len(CODECS) + 1))
    table, size = [], 0
    for name, array in arrays().items():
        table.append([measure(settings, array, runs) for settings in CODECS.values()])
        size += array.nbytes
        row(name, array.dtype.name, f"{array.nbytes:,}", *(f"{result.size:,}" for result in table[-1]))
    totals = [Result(*map(sum, zip(*column, strict=True))) for column in zip(*table, strict=True)]
    row("All", "", f"{size:,}", *(f"{total.size:,}" for total in totals))
    row("Encoding, MB/s", "", "", *(f"{size / 1e6 / total.encoding:.1f}" for total in totals))
    row("Decoding, MB/s", "", "", *(f"{size / 1e6 / total.decoding:.0f}" for total in totals))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=3)
    with ThreadPoolExecutor(1) as pool:  # off the main thread, both bwca and Blosc keep to one
        pool.submit(report, parser.parse_args().runs).result()


if __name__ == "__main__":
    main()
