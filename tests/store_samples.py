"""Adds to tests/stored the samples that it lacks, made from our own inputs. It never replaces one.

python tests/store_samples.py
"""

import hashlib
import io
import tempfile
from pathlib import Path
from unittest import mock

import field_samples
import media_samples as media
import samples
import sqlite_samples
from archive_samples import adding
from long_samples import versions

import bwca
from bwca._formats.bwca import frames
from bwca._formats.bwca.parity import protect
from bwca._pipeline import runner
from bwca._pipeline.job import Job
from bwca._pipeline.steps.phrases import LARGE_DICTIONARY, Dictionary, Phrases
from bwca._pipeline.table import CODER, FILTER, STAGES, planned

FOLDER = Path(__file__).with_name("stored")


def digest(data):
    """A sample's name ends with this, of its contents."""
    return hashlib.sha256(data).hexdigest()[:16]


def stage_input(stage):
    return {
        "repeats": samples.text(700) * 4,
        "lzp": samples.rows(2000) + bytes(range(256)) + bytes(700),
        "words": samples.text(9000),
        "fields": field_samples.spoiled(field_samples.log(90), 0),
        "thousands": b"".join(b'%d,"-%d,%03d.5", "$1,234,567",07\n' % (n * 77, n, n) for n in range(60)),
        "lanes": field_samples.spoiled(field_samples.json_lines(90), 0),
        "columns": field_samples.spoiled(field_samples.log(90) + field_samples.table(300), 0),
        "utf16": samples.text(700).decode("latin-1").encode("utf-16") + b"!",
        "phrases": samples.text(3000),
        "x86": media.x86(3000),
        "arm64": media.arm64(3000),
        "records": media.table(200),
        "picture": media.ppm(media.photo(40, 30)),
        "sound": media.wav(600, 2),
        "brief": field_samples.spoiled(field_samples.json_lines(40), 0)
        + samples.text(2000)
        + bytes(range(256)),
        "lz77": samples.text(3000) + samples.noise(300) + samples.runs(900),
        "swift": samples.text(3000) + samples.runs(3000),
        "lf-mix": samples.text(1500) + samples.noise(300) + samples.rows(1200),
        "lf-lanes": samples.text(2500) + samples.noise(300) + samples.rows(1200),
        "transpose": media.table(100),
        "instructions": media.instructions(2000),
        "prefixes": sqlite_samples.sorted_words(300) + b"a" * 300 + b"\nb",
        "sqlite": sqlite_samples.database(150, churn=True),
        "split": media.wav(1200, 2) + samples.text(1500),
    }.get(stage.name, samples.text(700) + samples.runs(1500))


def stage_pipeline(stage):
    if stage.name == "wide-rle0":
        return "bwt+if+rle0+range"
    if stage.name in ("lz77", "brief"):
        return stage.name
    if stage.needs_index:
        return f"bwt+{stage.name}"
    if stage.role == FILTER:
        return f"{stage.name}+bwt+runs"
    before = "" if "bwt" in stage.name else "bwt+mtf+" if stage.role == CODER else "bwt+"
    return before + stage.name + ("" if stage.role == CODER else "+range")


def flushed(data):
    compressor = bwca.Compressor()
    start = compressor.compress(data[:500]) + compressor.flush_block()
    return start + compressor.compress(data[500:]) + compressor.flush()


def retouched(data):
    """Followed by a copy with a byte changed at even steps, as in the headers of a tar."""
    copy = bytearray(data)
    copy[700::70] = bytes(len(copy[700::70]))
    return data + copy


def with_two_byte_phrases(data):
    """Only the levels learn the large dictionary, and only from megabytes."""
    stage = planned("phrases", Phrases(Dictionary(data[:-256], LARGE_DICTIONARY, Job())))
    summary, payload = frames.wrap(frames.LAST, *runner.encode(data, [stage], Job()), data)
    before, after = frames.Framer().frame(summary)
    return before + payload + after


def grown_archive():
    """Four versions: a folder, an edit and a link, nothing, and a deletion."""
    with tempfile.TemporaryDirectory() as folder, adding(file := io.BytesIO(), 4096, parity=False) as archive:
        first, second = Path(folder, "first"), Path(folder, "second")
        first.write_bytes(samples.text(3000))
        archive.add(".", root_dir=folder)
        first.write_bytes(retouched(samples.text(3000))[3000:])
        second.hardlink_to(first)
        for _ in range(2):
            archive.add(".", root_dir=folder)
        first.unlink()
        archive.add(".", root_dir=folder)
    return file.getvalue()


def cases():
    """(name, original, compressed) of every level, every stage, and each feature of the container."""
    text = samples.text(2500)
    inputs = {f"level-{level}": (text, {"level": level}) for level in range(1, 10)}
    inputs |= {f"stage-{s.name}": (stage_input(s), {"pipeline": stage_pipeline(s)}) for s in STAGES}
    kinds = {
        "tiff": media.tiff(media.photo(64, 48)),
        "deep-grey": media.ppm(media.photo(48, 40, 1, depth=2)),
        "wav": media.wav(1500, 2),
        "table": media.table(600),
        "x86": media.x86(9000),
    }
    program = media.elf(media.instructions(25_000), media.relocations(200))
    inputs |= {
        "nested-twice": (program + bytes(3000), {}),
        "planar-tiles": (media.tiff_pages([media.photo(40, 36)], planar=True, tile=(16, 32)), {}),
        "widened-wav": (media.widened_wav(1200, 2), {}),
    }
    inputs |= {f"{kind}-{n}": (data, {"level": n}) for kind, data in kinds.items() for n in (1, 9)}
    vocabulary = sorted(set(samples.text(60_000).split()))
    long = bytes(40_000) + samples.runs(60_000) * 18
    far = samples.noise(1500) + b"".join(bytes([k]) * (k * k // 90 + 1) for k in range(256))
    coders = "swift", "quick", "runs", "tally", "mix", "symbols"
    inputs |= {
        "empty": (b"", {}),
        "csv-9": (field_samples.table(420), {"level": 9}),
        "two-byte-words": ((b" ".join(vocabulary) + b"\n") * 300, {"pipeline": "words+repeats+bwt+runs"}),
        "long": (versions(2500, 4, 3, make=samples.text), {"block_size": 2000, "long": 3000}),
        "long-coded-list": (retouched(samples.noise(4000, 0, 128)), {"block_size": 4000, "long": 1 << 20}),
        "blocks": (text, {"block_size": 1000}),
        "chunks": (b"".join(bytes([k % 7]) * (1 + k % 3) for k in range(70_000)), {"pipeline": "runs"}),
        "full-batches": (samples.noise(22_000, 0, 20) + samples.runs(9000), {"pipeline": "tally"}),
        "entry-points": (long, {"pipeline": "bwt+runs"}),
        **{f"segments-{coder}": (bytes(9000) + b"ab" * 135_000, {"pipeline": coder}) for coder in coders},
        **{f"every-class-{coder}": (far, {"pipeline": coder}) for coder in coders},
        "long-run": (far + b"abc" * 5000 + bytes(70_000), {"pipeline": "runs"}),
        **{
            f"{count}-symbols-{coder}": (samples.noise(1500, 0, count) + bytes(900), {"pipeline": coder})
            for count in (10, 16, 100)  # one for each set of rank classes
            for coder in coders
        },
    }
    for name, (data, options) in inputs.items():
        yield name, data, bwca.compress(data, **options)
    nested = samples.noise(100) + bwca.compress(b"a")
    yield "escapes", nested, bwca.compress(nested)
    late = bwca.Compressor(block_size=2500, long=5000)
    opened = late.compress(b"short") + late.flush_block() + late.compress(text * 3) + late.flush()
    yield "long-opened-late", b"short" + text * 3, opened
    strings = samples.strings(20_000, 150) + bytes(range(256))
    yield "two-byte-phrases", strings, with_two_byte_phrases(strings)
    yield "parity", text, bwca.compress(text, block_size=1000, parity=True)
    with mock.patch.object(protect, "GROUP_SIZE", 10_000):
        spread = samples.noise(20_500) + bwca.compress(b"a")
        yield "parity-between-blocks", spread, bwca.compress(spread, block_size=10_100, parity=True)
    yield "archive", bwca.decompress(archive := grown_archive()), archive
    yield "flushed", text, flushed(text)
    yield "joined", text * 2, bwca.compress(text, 1) + bwca.compress(text, block_size=2000)


if __name__ == "__main__":
    for name, original, packed in cases():
        if not any(FOLDER.glob(f"{name}.*")):
            (FOLDER / f"{name}.{digest(original)}.bwca").write_bytes(packed)
