"""The actions of `bwca-archive`, and their flags."""

from __future__ import annotations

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
from bwca._formats.bwca import options
from bwca._levels.settings import DEFAULT_LEVEL

FLAGS = (
    Flag("C", "directory", "FOLDER", "add from this folder, or extract to it"),
    Flag("", "version", "N", "list, extract or print version N, and not the newest"),
    Flag("", "versions", "", "list the versions"),
    Flag("f", "force", "", "overwrite files when extracting"),
    *LEVEL_FLAGS,
    Flag("", "parity", "PERCENT", "add this much parity; by default 2%, and 0 is none", optional=True),
    Flag("T", "threads", "N", "use N threads; 0, the default, is every core"),
    Flag("M", "memory-limit", "SIZE", "most memory to decode with; by default 1G"),
    Flag("", "max-output-size", "SIZE", "refuse to extract more"),
    Flag("q", "quiet", "", "show no warnings or progress"),
    Flag("v", "verbose", "", "say what was added, or that the archive is sound"),
    Flag("h", "help", "", "show this help"),
    Flag("V", "", "", "show the version of bwca"),
)

ACTIONS = {
    "add": ("PATH...", "create it, or add a version", ("directory", "parity", *LEVELS)),
    "list": ("[NAME]...", "show its members, or its versions", ("version", "versions")),
    "extract": ("[NAME]...", "make its files again", ("directory", "version", "force")),
    "cat": ("NAME...", "print members", ("version",)),
    "check": ("", "decode and check every version", ()),
}
"""What each takes after the archive, what it does, and the flags that are its own."""

_OWN_FLAGS = {flag for _, _, flags in ACTIONS.values() for flag in flags}

HELP = "\n".join([
    "Usage: bwca-archive ACTION ARCHIVE [FLAG]... [NAME]...",
    "Keep files and folders in an archive that grows by versions.",
    "",
    *(f"  {f'{action} ARCHIVE {names}':<27}  {purpose}" for action, (names, purpose, _) in ACTIONS.items()),
    "",
    *help_lines(FLAGS, f"level for adding, from fastest to smallest; the default is {DEFAULT_LEVEL}"),
    "",
    "Exit status: 0 success; 1 an error; 2 a warning, as when a file changed or could not be added.",
])  # fmt: skip


class Request:
    """A command line, checked. Raises ValueError, with the reason."""

    def __init__(self, arguments: Sequence[str]) -> None:
        flags, words = parse(["-V"] if list(arguments) == ["--version"] else arguments, FLAGS)
        refuse_levels_above_9(flags)
        given = {flag.name: flag.value for flag in flags}
        self.help, self.shows_release = "help" in given, "V" in given
        if self.help or self.shows_release:
            return
        if len(words) < 2 or words[0] not in ACTIONS:
            raise ValueError(f"name an action ({', '.join(ACTIONS)}), and then an archive")
        self.action, self.archive, *self.names = words
        names, _, own_flags = ACTIONS[self.action]
        if stray := next(
            (flag for flag in flags if flag.name in _OWN_FLAGS and flag.name not in own_flags), None
        ):
            raise ValueError(f"{stray.word} does not go with {self.action}")
        if (self.names and not names) or (not self.names and names.startswith(("PATH", "NAME"))):
            raise ValueError(f"the usage is: {self.action} ARCHIVE {names}".rstrip())
        if self.action == "add" and self.archive == "-":
            raise ValueError("add needs a file that it can read back, and cannot write to a pipe")
        self.versions, self.force = "versions" in given, "force" in given
        if self.versions and (self.names or "version" in given):
            raise ValueError("--versions lists all of them, and takes no name")
        number = given.get("version")
        if number is not None and not (number.isdecimal() and len(number) <= MOST_DIGITS and int(number)):
            raise ValueError(f"--version takes a number from 1 on, not {number!r}")
        self.version = None if number is None else int(number)
        self.folder = given.get("directory", "")
        self.quiet, self.verbose = "quiet" in given, "verbose" in given
        self.level = next(
            (int(flag.name) for flag in reversed(flags) if flag.name in set(LEVELS)), DEFAULT_LEVEL
        )
        self.parity = parity_option(given.get("parity", ""))
        options.parity_share(self.parity)
        self.threads = thread_option(given.get("threads", "0"))
        self.max_output_size, self.memory_limit = (
            size_option(flag, given.get(flag)) for flag in ("max-output-size", "memory-limit")
        )
