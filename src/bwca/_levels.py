"""What each level means: a block size, and the stages for a block."""

from __future__ import annotations

from bwca import _pipeline
from bwca._buffers import Bytes
from bwca._steps.job import Job

DEFAULT_LEVEL = 6
BLOCK_SIZES = {1: 2 << 20, 2: 4 << 20, 3: 8 << 20, 4: 4 << 20, 5: 8 << 20, 6: 16 << 20, 7: 32 << 20, 8: 16 << 20, 9: 64 << 20}


def encode(data: Bytes, level: int, job: Job, watch: _pipeline.Watcher | None = None) -> _pipeline.Block:
    """Choose stages that suit this block, and run them."""
    return _pipeline.encode(data, (), job._replace(picky=True), watch)
