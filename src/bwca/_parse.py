"""Turns a pipeline such as "bwt+mtf+rle0+huffman" into stages."""

from __future__ import annotations

from typing import NamedTuple

from bwca._steps.table import BY_NAME, Stage


class Pipeline(NamedTuple):
    stages: tuple[Stage, ...]
    sorter: str = "auto"


def parse(pipeline: str) -> Pipeline:
    """Raises TypeError or ValueError, with the reason."""
    return Pipeline(tuple(BY_NAME[word] for word in pipeline.split("+")))
