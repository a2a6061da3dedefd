"""Pictures and sound: with the layouts that their headers give, or else with those that the data suggests."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from bwca._base.buffers import Bytes
from bwca._base.layout import Layout, Region
from bwca._base.sampling import PIECES
from bwca._levels import costs
from bwca._levels.plan import Bid, Question
from bwca._levels.sample import HANDICAP, LEAST_TRIAL, Coded, Sample
from bwca._pipeline.table import Stage, planned

if TYPE_CHECKING:
    from bwca._pipeline.detect.samples import Samples
    from bwca._pipeline.steps.media import Media

TILE_ROWS, TILE_PIXELS = 12, 64
"""The least in each piece of an excerpt of a picture."""
BATCH = 16 * LEAST_TRIAL
"""Files are tried in batches of at least so many bytes, by the largest of each."""


def _tiles(data: memoryview, region: Region, size: int) -> tuple[bytes, Layout]:
    """Rectangles of a picture, stacked into a narrower one."""
    start, layout = region.start, region.layout
    row, pixel, rows = layout.period, layout.depth * layout.channels, region.size // layout.period
    width = min(max(size // (PIECES * TILE_ROWS) // pixel, TILE_PIXELS), row // pixel) * pixel
    height = min(max(size // (PIECES * width), TILE_ROWS), rows)
    tiles = min(PIECES, rows // height)
    lines = []
    for tile in range(tiles):
        # Even steps could land on the same blank margin of every slice in a stack of pictures. So each
        # tile moves on within its stretch by the golden ratio, 39/64, and by 3 eighths across.
        top = (64 * tile + (32 + 39 * tile) % 64) * (rows - height) // (64 * tiles)
        left = start + tile * 3 % PIECES * ((row - width) // pixel) // (PIECES - 1) * pixel
        lines += [data[left + y * row : left + y * row + width] for y in range(top, top + height)]
    return b"".join(lines), layout._replace(row=width // layout.depth)


def _share(sample: Sample, step: Media, data: Bytes, region: Region, size: int, handicap: float) -> float:
    """Of one region of `data`. Its model counts only in proportion."""
    from bwca._pipeline.detect import shapes

    start, length, layout = region
    view = memoryview(data)[: start + length]
    if layout.row:
        excerpt, layout = _tiles(view, region, size)
    else:  # a predictor takes a while to settle after each seam
        excerpt = shapes.sample(view, start, layout.period, 3 * size // 2, PIECES // 2)
    model, coded = step.model.pack(excerpt, layout, step.model.trial_strength, sample.job)
    return sample.share(Coded(0, len(coded) + len(model) * len(excerpt) // length), excerpt, handicap)


def _batches(files: list[Samples]) -> Iterator[list[Samples]]:
    batch, size = [], 0
    for each in files:
        batch.append(each)
        if (size := size + each.plain.size) >= BATCH or each is files[-1]:
            yield batch
            batch, size = [], 0


def _bid(sample: Sample, step: Media, files: list[Samples], handicap: float = HANDICAP) -> Iterator[Bid]:
    """For those of the files that gain, if there are several batches. Drawings and loops do not."""
    from bwca._pipeline.steps import transpose

    matrices = [matrix for each in files for matrix in each.matrices]
    if not (files and transpose.fit(matrices, sample.size)):
        return
    data = transpose.transposed(sample.data, matrices, sample.job)

    def share_of(batch: list[Samples], size: int) -> float:
        largest = max(batch, key=lambda each: each.plain.size).plain
        size = max(size * largest.size // sample.size, LEAST_TRIAL)
        return _share(sample, step, data, largest, size, handicap)

    batches = list(_batches(files))
    shares = [share_of(batch, sample.first_trial) for batch in batches] if len(batches) > 1 else [0]
    gaining = [(batch, share) for batch, share in zip(batches, shares, strict=True) if share < 1]
    if not (kept := [each for batch, _ in gaining for each in batch]):
        return
    covered = sum(each.stored.size for each in kept) / sample.size
    stages: tuple[Stage, ...] = (
        planned(step.model.name, step._replace(regions=tuple(each.plain for each in kept))),
    )
    if matrices := [matrix for each in kept for matrix in each.matrices]:
        stages = (planned("transpose", transpose.Transpose(matrices)), *stages)
    time = costs.of_stages(stages) * covered + sample.sort_time * (1 - covered)
    time += costs.PER_MODEL * (len(kept) - 1) / sample.size if kept[0].plain.layout.row else 0
    bid = Bid(step.model.name, stages, Question.SHORTENING, time)
    if len(batches) == 1:
        yield bid._replace(trial=lambda size: 1 - covered * (1 - share_of(kept, size)))
    else:
        gain = sum(each.stored.size * (1 - share) for batch, share in gaining for each in batch)
        yield bid._replace(share=1 - gain / sample.size)


def _widened_sound(sample: Sample) -> list[Samples]:
    """16-bit sound that was saved as 24-bit, in a block without the header: as mono, and as stereo."""
    from bwca._pipeline.detect import samples

    view = memoryview(sample.data)
    phases = [phase for phase in range(3) if samples.holds_only(b"\0", view[phase:], 3)]
    if len(phases) != 1:
        return []
    size = (sample.size - phases[0]) // 3 * 3
    layouts = (Layout(3, channels, signed=True) for channels in (1, 2))
    return [samples.narrowed(view, Region(phases[0], size, layout)) for layout in layouts]


def bids(sample: Sample) -> Iterator[Bid]:
    if sample.fields:
        return
    from bwca._pipeline.detect import headers, samples
    from bwca._pipeline.steps.media import PICTURE, SOUND

    files = headers.samples(sample.data, sample.job)
    bid = partial(_bid, sample)
    # On real sound, the predictor gains as much from a longer stream as a sort does.
    for step, handicap in (PICTURE, HANDICAP), (SOUND, 0):
        yield from bid(step, [each for each in files if step.model.suits(each.plain.layout)], handicap)
    if 2 * sum(each.stored.size for each in files) < sample.size:
        for guess in _widened_sound(sample) or map(samples.as_stored, sample.shapes.regions):
            yield from bid(PICTURE if guess.plain.layout.row else SOUND, [guess])
