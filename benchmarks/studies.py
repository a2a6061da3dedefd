"""Runs both published studies, and sets bwca's figure beside each published one, as Markdown.

    python benchmarks/studies.py [--shared FOLDER]

Every size of ours is that of a whole stream from bwca.compress, which is checked to decompress. Exits with
status 1 if a figure is out of bounds. docs/studies.md holds the output.
"""

import argparse
import csv
import sys
from collections import Counter
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import bwca

SHARED = Path(__file__).resolve().parents[2] / "shared"
RULES = ("mtf", "mtf1", "mtf2")
SCHEMES = ("mtf+jbe", "mtf+mjbe", "mtf1+jbe", "mtf1+mjbe")
LIST_UPDATES = (*RULES, "m1ff2", "ifc", "dc", "if")
ENDINGS = ("rle0+huffman", "rle0+range", "huffman", "range", "fibonacci")
JBE_BLOCK = 1 << 20
RATIO_SLACK = 0.002
DIGIT_SLACK = 0.007


class MtfRow(NamedTuple):
    file: str
    rule: str
    length: int
    published_digits: int
    digits: int
    published_size: int
    size: int

    @property
    def holds(self):
        return self.size < self.published_size and abs(self.digits / self.published_digits - 1) <= DIGIT_SLACK


class JbeRow(NamedTuple):
    file: str
    scheme: str
    published_ratio: float
    ratio: float

    @property
    def holds(self):
        return self.ratio <= self.published_ratio + RATIO_SLACK


def packed_size(data, pipeline, block_size=None):
    packed = bwca.compress(data, pipeline=pipeline, block_size=block_size, threads=1)
    if bwca.decompress(packed, threads=1) != data:
        sys.exit(f"{pipeline} does not restore its input")
    return len(packed)


def published(shared, study):
    """Each row, with the bytes of its file."""
    for row in csv.DictReader((shared / "published" / f"{study}-study.csv").read_text().splitlines()):
        data = (shared / "corpus" / row["file"]).read_bytes()
        if len(data) != int(row["bytes"]):
            sys.exit(f"{row['file']} is not the file that the study used")
        yield row, data


def mtf_study(shared):
    for row, data in published(shared, "mtf"):
        alphabet = bytes(sorted(set(data)))  # the published counts fit this list best
        positions = getattr(bwca.stages, row["rule"])(bwca.stages.bwt(data)[0], alphabet)
        digits = sum(len(str(position)) * count for position, count in Counter(positions).items())
        size = packed_size(data, f"bwt+{row['rule']}+rle0+huffman")
        theirs = int(row["after_list_update"]), int(row["after_huffman"])
        yield MtfRow(row["file"], row["rule"], len(data), theirs[0], digits, theirs[1], size)


def jbe_study(shared):
    for row, data in published(shared, "jbe"):
        for scheme in SCHEMES:
            ratio = packed_size(data, f"cyclic-bwt+{scheme}+range", JBE_BLOCK) / len(data)
            yield JbeRow(row["file"], scheme, float(row[scheme.replace("+", "_")]), ratio)


def print_table(title, headings, rows):
    print(f"### {title}\n")
    for cells in (headings, ["---"] + ["---:"] * (len(headings) - 1), *rows):
        print(f"| {' | '.join(cells)} |")
    print()


def print_mtf(rows):
    headings = ["File and rule", "Digits, published", "Ours", "Difference", "Bytes, published", "Ours"]
    lines = [
        [
            *(f"{row.file} `{row.rule}`", f"{row.published_digits:,}", f"{row.digits:,}"),
            *(f"{row.digits / row.published_digits - 1:+.2%}", f"{row.published_size:,}", f"{row.size:,}"),
        ]
        for row in rows
    ]
    print_table("MTF study, by file", headings, lines)
    least = {row.file: min(other.size for other in rows if other.file == row.file) for row in rows}
    lines = []
    for rule in RULES:
        own = [row for row in rows if row.rule == rule]
        theirs, ours = mean(r.published_size / r.length for r in own), mean(r.size / r.length for r in own)
        lines.append(
            [f"`{rule}`", f"{theirs:.4f}", f"{ours:.4f}", str(sum(r.size == least[r.file] for r in own))]
        )
    print_table(
        "MTF study, by rule", ["Rule", "Mean ratio, published", "Ours", "Files where ours is best"], lines
    )


def print_jbe(rows):
    def line(label, chosen):
        groups = [[row for row in chosen if row.scheme == scheme] for scheme in SCHEMES]
        cells = [(mean(r.published_ratio for r in group), mean(r.ratio for r in group)) for group in groups]
        return [label, *(f"{theirs:.3f} / {ours:.4f}" for theirs, ours in cells)]

    files = dict.fromkeys(row.file for row in rows)
    lines = [line(file, [row for row in rows if row.file == file]) for file in files]
    for corpus in dict.fromkeys(file.split("/")[0] for file in files):
        lines.append(line(f"**Mean of {corpus}**", [row for row in rows if row.file.startswith(corpus)]))
    winners = Counter(
        min((r for r in rows if r.file == file), key=lambda r: r.ratio).scheme for file in files
    )
    lines.append(["**Files where ours is best**", *(str(winners[scheme]) for scheme in SCHEMES)])
    print_table("JBE study: published ratio / ours", ["File", *(f"`{scheme}`" for scheme in SCHEMES)], lines)


def print_list_updates(shared):
    files = [path.read_bytes() for path in sorted((shared / "corpus/calgary").iterdir())]
    lines = [
        [f"`{update}`"]
        + [
            f"{mean(packed_size(data, f'bwt+{update}+{ending}') / len(data) for data in files):.4f}"
            for ending in ENDINGS
        ]
        for update in LIST_UPDATES
    ]
    title = f"Every list update: mean ratio on the {len(files)} Calgary files"
    print_table(title, ["After `bwt`", *(f"`{ending}`" for ending in ENDINGS)], lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--shared", type=Path, default=SHARED, help="the folder with corpus/ and published/")
    shared = parser.parse_args().shared
    if not (shared / "published").is_dir():
        parser.error(f"{shared} holds no published/ folder")
    mtf_rows, jbe_rows = list(mtf_study(shared)), list(jbe_study(shared))
    print_mtf(mtf_rows)
    print_jbe(jbe_rows)
    print_list_updates(shared)
    failed = [str(row) for row in mtf_rows + jbe_rows if not row.holds]
    sys.exit("\n".join(["out of bounds:", *failed]) if failed else 0)


if __name__ == "__main__":
    main()
