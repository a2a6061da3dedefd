"""What each level means."""

from __future__ import annotations

from typing import NamedTuple

from bwca._pipeline.job import Effort


class Level(NamedTuple):
    block_size: int
    coder: str
    price: float
    """The share of its size that the level gives up to save a nanosecond a byte, in writing or in reading."""
    is_hasty: bool = False
    """A long block of lines goes to `columns`, and its templates to `lz77`, so that reading is quick."""

    @property
    def effort(self) -> Effort:
        """How long a step may search for its parameters, at this price."""
        return Effort(sum(self.price <= price for price in _EFFORT_PRICES))


# Smaller blocks are no faster: each block has a fixed cost.
LEVELS = {
    1: Level(4 << 20, "swift", price=0.015, is_hasty=True),
    2: Level(4 << 20, "quick", price=0.013),
    3: Level(8 << 20, "quick", price=0.007),
    4: Level(8 << 20, "quick", price=0.0025),
    5: Level(8 << 20, "tally", price=0.002),
    6: Level(16 << 20, "tally", price=0.0007),
    7: Level(16 << 20, "mix", price=0.0002),
    8: Level(32 << 20, "mix", price=0.00004),
    9: Level(64 << 20, "lf-lanes", price=0.00001),
}
DEFAULT_LEVEL = 6
_EFFORT_PRICES = LEVELS[4].price, LEVELS[8].price
