"""The one table of stages. An id is part of the format, and keeps its meaning for good."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import NamedTuple

from bwca._pipeline.job import Step

FILTER, SORT, LIST_UPDATE, RUNS, CODER = "filter", "sort", "list update", "runs and bits", "coder"


class Stage(NamedTuple):
    name: str
    id: int
    role: str
    location: str
    """Its step, as "module.name" within bwca._pipeline.steps."""
    aliases: tuple[str, ...] = ()
    takes: int = 1
    """The widest symbol that it accepts, in bytes."""
    gives: tuple[int, ...] = (1,)
    """The symbol width of each stream that it makes. Later stages treat each stream on its own."""
    same_size: bool = False
    """It makes one stream, of as many symbols as it was given."""
    scratch: int = 0
    """Working memory of its decoder, in bytes a symbol, beside its input and output."""
    nests: bool = False
    """Its side information holds nested blocks."""
    needs_index: bool = False
    """Its encoder is given the side information of the stage before, if that is `bwt`."""
    given: Step | None = None
    """A step with parameters, in place of the one at `location`."""

    @property
    def step(self) -> Step:
        return _load(self.location) if self.given is None else self.given


@cache
def _load(location: str) -> Step:
    module, name = location.split(".")
    step: Step = getattr(import_module(f"bwca._pipeline.steps.{module}"), name)
    return step


STAGES = (
    Stage("bwt", 1, SORT, "sorts.BWT", same_size=True, scratch=5),
    Stage("cyclic-bwt", 2, SORT, "sorts.CYCLIC_BWT", same_size=True, scratch=5),
    Stage("quick", 3, CODER, "run_coders.QUICK"),
    Stage("runs", 4, CODER, "run_coders.RUNS"),
    Stage("mix", 5, CODER, "run_coders.MIX"),
    Stage("symbols", 6, CODER, "run_coders.SYMBOLS"),
    Stage("lf-mix", 7, CODER, "lf_mix.LF_MIX", scratch=2, needs_index=True),
    Stage("repeats", 8, FILTER, "repeats.REPEATS"),
    Stage("words", 9, FILTER, "text.WORDS"),
    Stage("alphabet", 10, FILTER, "text.ALPHABET", same_size=True, scratch=1),
    Stage("lzp", 11, FILTER, "repeats.LZP"),
    Stage("fields", 12, FILTER, "fields.FIELDS", scratch=4),
    Stage("utf16", 13, FILTER, "utf16.UTF16", scratch=1),
    Stage("phrases", 14, FILTER, "phrases.PHRASES"),
    Stage("swift", 15, CODER, "run_coders.SWIFT", scratch=3),
    # Filters for machine code, records, pictures, sound and other content: ids 16 to 31. 25 is `long`,
    # and 27 is `patch`.
    Stage("x86", 16, FILTER, "machine_code.X86", same_size=True),
    Stage("arm64", 17, FILTER, "machine_code.ARM64", same_size=True),
    Stage("records", 18, FILTER, "records.RECORDS", scratch=1),
    Stage("picture", 19, FILTER, "media.PICTURE", scratch=1),
    Stage("sound", 20, FILTER, "media.SOUND", scratch=1),
    Stage("split", 21, FILTER, "split.SPLIT", scratch=1, nests=True),
    Stage("transpose", 22, FILTER, "transpose.TRANSPOSE", same_size=True, scratch=1),
    Stage("instructions", 23, FILTER, "instructions.INSTRUCTIONS"),
    Stage("prefixes", 24, FILTER, "prefixes.PREFIXES"),
    Stage("sqlite", 26, FILTER, "sqlite.SQLITE"),
    Stage("columns", 28, FILTER, "fields.COLUMNS", scratch=6),
    Stage("lz77", 29, CODER, "run_coders.LZ77", scratch=2),
    Stage("lanes", 30, FILTER, "fields.LANES", scratch=5),
    Stage("brief", 31, CODER, "run_coders.BRIEF"),
    # The classic stages: ids 32 to 63.
    Stage("mtf", 32, LIST_UPDATE, "classic.MTF", same_size=True),
    Stage("mtf1", 33, LIST_UPDATE, "classic.MTF1", aliases=("m1ff",), same_size=True),
    Stage("mtf2", 34, LIST_UPDATE, "classic.MTF2", same_size=True),
    Stage("m1ff2", 35, LIST_UPDATE, "classic.M1FF2", same_size=True),
    Stage("ifc", 36, LIST_UPDATE, "classic.IFC", same_size=True),
    Stage("dc", 37, LIST_UPDATE, "classic.DC", gives=(4,)),
    Stage("if", 38, LIST_UPDATE, "classic.IF", aliases=("inversion-frequencies",), gives=(4,)),
    Stage("rle", 40, RUNS, "classic.RLE"),
    Stage("rle0", 41, RUNS, "classic.RLE0", gives=(2,)),
    Stage("jbe", 42, RUNS, "classic.JBE", gives=(1, 1)),
    Stage("mjbe", 43, RUNS, "classic.MJBE", gives=(1, 1)),
    Stage("wide-rle0", 44, RUNS, "classic.WIDE_RLE0", takes=4, gives=(4,)),
    Stage("huffman", 48, CODER, "classic.HUFFMAN", takes=4),
    Stage("range", 49, CODER, "classic.RANGE", aliases=("arithmetic",), takes=4),
    Stage("fibonacci", 50, CODER, "classic.FIBONACCI", takes=4),
    # Further filters and coders.
    Stage("thousands", 64, FILTER, "thousands.THOUSANDS", scratch=3),
    Stage("lf-lanes", 65, CODER, "lf_mix.LF_LANES", scratch=2, needs_index=True),
    Stage("tally", 66, CODER, "run_coders.TALLY"),
)
BY_ID = {stage.id: stage for stage in STAGES}
BY_NAME = {name: stage for stage in STAGES for name in (stage.name, *stage.aliases)}


def planned(name: str, step: Step) -> Stage:
    """The stage of that name, with a step that has been given its parameters."""
    return BY_NAME[name]._replace(given=step)
