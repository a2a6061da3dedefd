"""Prints a digest of what this build writes for many inputs. Every build must print the same.

python tests/fingerprint.py portable|sse2|avx2|neon

The argument is the code that is meant to run. It also reads back what it wrote, and the stored samples.
"""

import sys

import field_samples
import samples
from store_samples import FOLDER, cases, digest

import bwca
from bwca._kernels import load
from bwca._kernels.support import processor


def use(code):
    if code != "avx2":
        processor.has_avx2 = lambda: False
    running = "avx2" if ".avx2." in load("coders.run_coder").__name__ else processor.vector_code()
    if running != code:
        raise SystemExit(f"this build runs {running} code, not {code}")


def results():
    for name, original, packed in cases():
        if name not in ("stage-sqlite", "archive"):  # these hold the version of SQLite, and the time
            yield name, original, packed, bwca.decompress
    inputs = {**samples.EDGES, "long-text": samples.text(1_200_000), "mixed": b"".join(samples.assorted(300))}
    inputs["log"] = field_samples.log(3000)
    inputs["database"] = bwca.decompress(min(FOLDER.glob("stage-sqlite.*")).read_bytes())
    for name, data in inputs.items():
        for level in 1, 6, 9:
            yield f"{name}-{level}", data, bwca.compress(data, level), bwca.decompress
        yield f"{name}-bz2", data, bwca.bz2.compress(data), bwca.bz2.decompress


if __name__ == "__main__":
    use(sys.argv[1])
    for path in FOLDER.glob("*.bwca"):
        if digest(bwca.decompress(path.read_bytes())) != path.name.split(".")[1]:
            raise SystemExit(f"{path.name} decodes wrongly")
    for name, original, packed, decompress in results():
        if decompress(packed) != bytes(original):
            raise SystemExit(f"{name} does not come back")
        print(name, digest(packed))
