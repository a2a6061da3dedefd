"""The flags of `bwca` and `bwcat`. They are read as xz reads them: in any order, and clustered."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence

from bwca._cli.arguments import (
    LEVEL_FLAGS,
    LEVELS,
    MOST_DIGITS,
    Flag,
    help_lines,
    parity_option,
    parse,
    refuse_levels_above_9,
    size_option,
    thread_option,
)
from bwca._cli.inputs import STDIN
from bwca._formats.bwca import options
from bwca._formats.bwca.frames import MAX_BLOCK_SIZE, MAX_OFFSET, MAX_WINDOW
from bwca._levels.settings import DEFAULT_LEVEL

SORTERS = ("auto", "doubling", "induced")
COMPANIONS = ("man", "bash", "zsh", "fish", "magic", "decoder")

FLAGS = (
    Flag("z", "compress", "", "compress FILE to FILE.bwca (the default)"),
    Flag("d", "decompress", "", "restore FILE from FILE.bwca, .bz2, .gz, .xz or .zst"),
    Flag("", "convert", "", "turn FILE.gz, .xz, .zst or .bz2 into FILE.bwca, verified"),
    Flag("t", "test", "", "decode and check, and write nothing"),
    Flag("l", "list", "", "show sizes, blocks and pipelines without decoding"),
    Flag("", "repair", "", "mend FILE.bwca from its parity, in place"),
    Flag("", "recover", "", "save what is intact of a damaged file to FILE.recovered"),
    Flag("", "losses", "FILE", "with --recover, list every loss in this file"),
    Flag("", "cross-check", "", "compare the kernels with the reference on FILE (slow)"),
    Flag("", "tail", "LINES", "give only the last lines of the contents"),
    Flag("", "range", "START:END", "give only these bytes of the contents; END is left out"),
    Flag("", "explain", "", "show the stages that each block would get, and why"),
    Flag("c", "stdout", "", "write to standard output"),
    Flag("o", "output", "FILE", "write to this file"),
    Flag("f", "force", "", "overwrite files and follow links; -dcf copies plain files"),
    Flag("k", "keep", "", "keep the input (the default)"),
    Flag("", "rm", "", "remove the input once the output is verified and synced"),
    Flag("", "verify", "", "decode each new block and compare it with its input"),
    Flag("r", "recursive", "", "go through the files within folders"),
    Flag("", "no-sparse", "", "write runs of zeros out, and leave no holes in the file"),
    *LEVEL_FLAGS,
    Flag("", "fast", "", "level 1"),
    Flag("", "best", "", "level 9"),
    Flag("T", "threads", "N", "use N threads; 0, the default, is every core"),
    Flag("", "block-size", "SIZE", "replace the level's block size; at most 1G"),
    Flag("", "long", "SIZE", "find repeats up to SIZE back; by default 512M", optional=True),
    Flag("", "parity", "PERCENT", "add parity, by default 2%; also to FILE.bwca", optional=True),
    Flag("", "pipeline", "STAGES", "replace the level's stages, as in bwt+mtf+rle0+huffman"),
    Flag("", "sorter", "NAME", "auto, induced or doubling; the output is the same", SORTERS),
    Flag("M", "memory-limit", "SIZE", "most memory to decode with; by default 1G a block"),
    Flag("", "max-output-size", "SIZE", "refuse a file that decodes to more"),
    Flag("q", "quiet", "", "show no warnings or progress; twice, no errors"),
    Flag("v", "verbose", "", "show each file's saving; with -l, each block"),
    Flag("", "generate", "KIND", "print a file: man, bash, zsh, fish, magic or decoder", COMPANIONS),
    Flag("h", "help", "", "show this help"),
    Flag("V", "version", "", "show the version"),
)
"""The parser, --help, the man page and the completions all come from this table."""

_CAT_NAMES = (
    "tail",
    "range",
    "no-sparse",
    "threads",
    "memory-limit",
    "max-output-size",
    "quiet",
    "help",
    "version",
)
FLAGS_OF = {"bwca": FLAGS, "bwcat": tuple(flag for flag in FLAGS if flag.long in _CAT_NAMES)}

PURPOSE_OF = {
    "bwca": "Compress or restore each FILE.",
    "bwcat": "Print each FILE: decoded if it is .bwca, .bz2, .gz, .xz or .zst, and otherwise as it is.",
}
STDIN_HELP = "With no FILE, or -, read standard input."
LEVELS_HELP = f"level, from fastest to smallest; the default is {DEFAULT_LEVEL}"
SIZE_HELP = "A SIZE is in bytes, or ends in K, M, G or T (powers of 1024)."
STATUS_HELP = ("success", "an error", "a warning, as for a skipped file", "--recover found data lost")
"""What each exit status means."""

_MODES = ("compress", "convert", "decompress", "test", "list", "repair", "cross-check", "explain")
_LEVEL_OF = {"fast": 1, "best": 9, **{level: int(level) for level in LEVELS}}


def help_text(program: str) -> str:
    statuses = STATUS_HELP if program == "bwca" else STATUS_HELP[:-1]
    return "\n".join([
        f"Usage: {program} [FLAG]... [FILE]...",
        PURPOSE_OF[program],
        STDIN_HELP,
        "",
        *help_lines(FLAGS_OF[program], LEVELS_HELP),
        "",
        SIZE_HELP,
        f"Exit status: {'; '.join(f'{status} {meaning}' for status, meaning in enumerate(statuses))}.",
    ])  # fmt: skip


def _lines(text: str | None) -> int | None:
    if text is not None and not (text.isdecimal() and len(text) <= MOST_DIGITS):
        raise ValueError(f"--tail takes a number of lines, not {text!r}")
    return None if text is None else int(text)


def _range(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    first, colon, last = text.partition(":")
    start, end = size_option("range", first or "0") or 0, size_option("range", last or str(sys.maxsize)) or 0
    if not colon or start > end:
        raise ValueError(f"--range takes a start and a later end, such as 1M:2M, :100 or 5G:, not {text!r}")
    return min(start, MAX_OFFSET), end


def _choice(flag: str, value: str, choices: Sequence[str]) -> str:
    if value not in choices:
        raise ValueError(f"--{flag} takes {', '.join(choices)}, not {value!r}")
    return value


class Request:
    """A command line of `program`, checked. Raises ValueError, with the reason."""

    def __init__(self, arguments: Sequence[str], program: str = "bwca") -> None:
        flags_first = bool(os.environ.get("POSIXLY_CORRECT"))
        flags, files = parse(arguments, FLAGS_OF[program], abbreviations=True, flags_first=flags_first)
        if program == "bwcat":
            flags += parse(["-dcf"], FLAGS)[0]
        refuse_levels_above_9(flags)
        given = {flag.name: flag.value for flag in flags}
        names = [flag.name for flag in flags]
        last_first = names[::-1]

        self.program = program
        self.files = files or [STDIN]
        self.help, self.version = "help" in given, "version" in given
        self.generate = _choice("generate", given["generate"], COMPANIONS) if "generate" in given else None
        self.force, self.recursive, self.recover = "force" in given, "recursive" in given, "recover" in given
        self.sparse = "no-sparse" not in given
        self.mode = next((name for name in last_first if name in _MODES), "compress")
        if self.recover and self.mode == "compress" and "compress" not in given:
            self.mode = "decompress"
        self.remove = next((name for name in last_first if name in ("keep", "rm")), "keep") == "rm"
        self.verbosity = names.count("verbose") - names.count("quiet")
        self.follow_links = self.force or ("keep" in given and not self.remove)
        self.stdout = "stdout" in given or given.get("output") == "-"
        self.output = None if given.get("output") == "-" else given.get("output")
        self.losses, self.sets_parity = given.get("losses"), "parity" in given
        self.tail, self.range = _lines(given.get("tail")), _range(given.get("range"))
        self._check_together()
        level = next((_LEVEL_OF[name] for name in last_first if name in _LEVEL_OF), DEFAULT_LEVEL)
        self._read_values(level, given)
        if self.mode == "explain" and (self.settings.stages is not None or self.settings.window):
            raise ValueError("--explain shows a level's choice for each block, without --pipeline or --long")

    @property
    def reads_compressed(self) -> bool:
        return self.mode not in ("compress", "cross-check", "explain")

    @property
    def writes_data(self) -> bool:
        return self.mode in ("compress", "convert", "decompress", "repair")

    @property
    def writes_compressed(self) -> bool:
        return self.mode in ("compress", "convert", "repair")

    @property
    def takes_part(self) -> bool:
        return self.tail is not None or self.range is not None

    @property
    def parity_in_words(self) -> str:
        return f"{100 * self.settings.parity / options.WHOLE:g}%" if self.settings.parity else "no"

    def goes_to_stdout(self, name: str) -> bool:
        """Whether the data for this input is written to standard output."""
        return self.writes_data and (self.stdout or (name == STDIN and not self.output))

    def _check_together(self) -> None:
        if self.recover and self.mode not in ("decompress", "test"):
            raise ValueError(f"--recover does not go with --{self.mode}")
        if self.recover and self.remove:
            raise ValueError("--recover never removes its input, so it does not go with --rm")
        if self.mode == "repair" and self.remove:
            raise ValueError("--repair replaces its input by itself, so it does not go with --rm")
        if self.tail is not None and self.range:
            raise ValueError("--tail does not go with --range")
        if self.takes_part and (
            self.mode != "decompress" or self.recover or not (self.stdout or self.output)
        ):
            raise ValueError("--tail and --range go with bwcat, or with -d and either -c or -o")
        if self.takes_part and self.remove:
            raise ValueError("--rm would lose all but the part that was asked for")
        if self.losses is not None and not (self.losses and self.recover and len(self.files) == 1):
            raise ValueError("--losses takes a file name, and goes with --recover on one input")
        if self.output is None:
            return
        if not self.output:
            raise ValueError("-o needs a file name")
        if self.stdout or not self.writes_data:
            raise ValueError(f"-o does not go with --{'stdout' if self.stdout else self.mode}")
        if len(self.files) > 1 or self.recursive:
            raise ValueError("-o takes one input; -c joins several")

    def _read_values(self, level: int, given: dict[str, str]) -> None:
        threads = thread_option(given.get("threads", "0"))
        block_size, max_output_size, memory_limit = (
            size_option(flag, given.get(flag)) for flag in ("block-size", "max-output-size", "memory-limit")
        )
        if block_size is not None and not 1 <= block_size <= MAX_BLOCK_SIZE:
            raise ValueError(f"--block-size runs from 1 to 1G, not {given['block-size']!r}")
        window = size_option("long", given.get("long") or None)
        if window is not None and not options.MIN_WINDOW <= window <= MAX_WINDOW:
            raise ValueError(f"--long takes a size from 1K to 1T, such as 2G, not {given['long']!r}")
        if window and memory_limit is None:  # tar -I gives the same flags in both directions
            memory_limit = window + options.DEFAULT_MEMORY_LIMIT
        long, parity = window or "long" in given, parity_option(given.get("parity"))
        pipeline = given.get("pipeline")
        settings = options.settings(level, pipeline, block_size, threads, long=long, parity=parity)
        sorter = _choice("sorter", given["sorter"], SORTERS) if "sorter" in given else settings.sorter
        verify = self.remove or "verify" in given or self.mode == "convert"
        self.settings = settings._replace(sorter=sorter, verify=verify)
        self.limits = options.limits(threads, max_output_size, memory_limit)
