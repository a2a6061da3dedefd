"""Lines with fields: logs and tables."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby, pairwise
from math import inf
from typing import TYPE_CHECKING

from bwca._levels import costs
from bwca._levels.kinds import parts
from bwca._levels.plan import Bid, Part, Question
from bwca._levels.sample import HANDICAP, LEAST_TRIAL, SMALL, Coded, Sample
from bwca._pipeline.job import Effort, Piece
from bwca._pipeline.table import BY_NAME, Stage, planned

if TYPE_CHECKING:
    from bwca._pipeline.fields.dialect import Dialect
    from bwca._pipeline.fields.encoder import Parsed

DIGIT_ONE_IN = 25
"""Of the bytes of a log, at least."""
COLUMN_BYTES = {"fields": 9, "columns": 16}
"""To describe a column and to learn its model. The whole stream pays that once, as an excerpt does."""
STRETCH = 1 << 22
OWN_GROUP = 8 * SMALL
"""A column with so many bytes of templates is sorted on its own."""

_MEMBERS = {"0": b"0123456789", ",": b"\t;|,\x01\x1f", "\n": b"\r\n", " ": b" "}
_CLASSES = bytes(
    next((ord(name) for name, each in _MEMBERS.items() if byte in each), 97) for byte in range(256)
)


def _has_fields(window: bytes) -> bool:
    """Most of its lines have digits; or they are rows, JSON or FASTQ. Prose and source code seldom pass."""
    classes = window.translate(_CLASSES).replace(b"\n\n", b"\n")
    lines = classes.count(b"\n")
    if 3 * (window.count(b'":') + window.count(b'="')) > lines + 2 or 8 * window.count(b"\n+") > lines > 0:
        return True
    has_digits = classes.count(b"0") * DIGIT_ONE_IN > len(classes)
    if has_digits and 3 * classes.translate(None, b"a, ").count(b"0\n") >= 2 * lines:
        return True
    # Prose and code put a space after a comma, and tabs at the start of a line.
    return lines > 1 and classes.count(b",a") + classes.count(b",0") - classes.count(b"\n,") >= 2 * lines


def _is_hasty(sample: Sample) -> bool:
    """Whether quick reading comes before size. A short block is soon read in any form."""
    return sample.level.is_hasty and sample.block.size > STRETCH // 4


def _differ(ones: dict[int, float], others: dict[int, float]) -> bool:
    """As two programs' logs do: a third of their fields differ, and each has sites that the other lacks."""
    common = [(ones[site], others[site]) for site in ones if site in others]
    known = max(sum(one for one, _ in common), sum(other for _, other in common))
    return bool(ones or others) and sum(map(min, common)) < 2 / 3 and known < 1 - 1 / 20


def _changes(sample: Sample, dialect: Dialect, stage: Stage) -> list[tuple[int, Stage | None]]:
    """One plan for each column seldom suits the logs of several programs. A table keeps its columns."""
    from bwca._pipeline.fields import rules

    stretches = parts.stretches(sample, STRETCH)
    if len(stretches) < 2 or dialect.delimiter:
        return []
    sites = [rules.site_shares(stretch, dialect, SMALL, sample.job) for stretch in stretches]
    stages = [stage, *(stage if _differ(*pair) else None for pair in pairwise(sites))]
    return list(zip(map(len, stretches), stages, strict=True))


def _share(sample: Sample, excerpt: bytes, parsed: Parsed, side: bytes | None, name: str) -> float:
    if not side:
        return inf
    in_lines, *in_cells = parsed.template_sizes
    once = min(COLUMN_BYTES[name] * len(parsed.columns), len(side) // 3)
    values = len(side) - once * (sample.size - len(excerpt)) // sample.size
    if parsed.is_dense:  # even the commonest strings then hold values, which only a sort codes just once
        values = int(values * sample.left_by_copies(len(excerpt)) / sample.left_by_copies(len(excerpt), 1))
    # On a long stream, a sort catches up on the templates of lines. Those of cells gain, as they are split.
    handicap = HANDICAP / 2 * (in_lines - sum(in_cells) / 2) / len(excerpt)
    return sample.share(Coded(sample.coded_size(parsed.templates), values), excerpt, handicap)


def _bid(sample: Sample, dialect: Dialect) -> Iterator[Bid]:
    from bwca._pipeline.fields import encoder
    from bwca._pipeline.steps.fields import Columns, Fields, Lanes

    first_size, job = max(sample.first_trial, min(2 * LEAST_TRIAL, sample.size // 8), LEAST_TRIAL), sample.job
    first = sample.excerpt(first_size)
    if not (parsed := encoder.parse(first, dialect, job)):
        return
    is_fast = job.effort == Effort.FAST and bool(_is_hasty(sample) or parsed.is_dense or dialect.delimiter)
    name, step = ("columns", Columns(dialect)) if is_fast else ("fields", Fields(dialect))

    def trial(size: int) -> float:
        """The search for each column's plan takes longer than all the rest, so the first trial tries without.

        Dense lines gain the most from it, so they get it even then, unless they have won already.
        """
        if size <= first_size and not is_fast:
            side = encoder.code(parsed, encoder.plans_without_search(parsed), len(first), job)
            if (share := _share(sample, first, parsed, side, name)) < 1 or not parsed.is_dense:
                return share
        excerpt = first if size <= first_size else sample.excerpt(size)
        found = parsed if size <= first_size else encoder.parse(excerpt, dialect, job)
        return _share(sample, excerpt, found, step.code(found, len(excerpt), job), name) if found else inf

    per_excerpt = costs.PER_VALUE[name] * parsed.values + sample.plain_time * len(parsed.templates)
    time = (
        costs.PER_BYTE[name]
        + per_excerpt / len(first)
        + costs.PER_COLUMN[name] * len(parsed.columns) / sample.size
    )
    has_lanes = not is_fast and job.effort != Effort.BEST and 2 * sample.size >= encoder.LANE
    stage = planned("lanes", Lanes(dialect)) if has_lanes else planned(name, step)
    bid = Bid(
        "table" if dialect.delimiter else "lines", (stage,), Question.TEMPLATES, time, 1, trial, doubt=0
    )
    yield parts.by_stretch(bid, _changes(sample, dialect, stage), sample)


def bids(sample: Sample) -> Iterator[Bid]:
    if sample.text_share < 1 / 2 or sample.job.item_size > 1:
        return
    windows = sample.windows(LEAST_TRIAL // 2)
    if 2 * sum(map(_has_fields, windows)) > len(windows):
        from bwca._pipeline.fields import dialect

        sample.dialect = dialect.find(sample.data)
        yield from _bid(sample, sample.dialect)
        if sample.dialect.delimiter == ord(" "):  # a log's lines may have equally many words too
            yield from _bid(sample, dialect.Dialect(returns_end_lines=sample.dialect.returns_end_lines))


def templates(sample: Sample) -> Iterator[Bid]:
    if _is_hasty(sample) and 2 * sample.size < sample.block.size:
        yield Bid("unsorted", (BY_NAME["lz77"],), None, costs.PER_BYTE["lz77"])
        return
    yield Bid("together", (), Question.SHORTENING, sample.plain_time)
    pieces, group = [], 1
    for is_large, sizes in groupby(sample.part_sizes, lambda size: size >= OWN_GROUP):
        if is_large:
            pieces += [Piece(group := group + 1, size) for size in sizes]
        else:
            pieces.append(Piece(1, sum(sizes)))
    if group > 2:
        yield from parts.cut("by column", pieces, [Part(Question.SHORTENING)] * group, sample)
