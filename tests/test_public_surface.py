"""Pins the names, signatures and flags that the manual shows, and the stage ids.

Change or remove a line of public_surface.txt only with an upgrade step in CHANGELOG.md, and never that of a
stage. `python tests/test_public_surface.py` prints the lines for the installed bwca.
"""

import dataclasses
import inspect
import re
from importlib import import_module
from pathlib import Path

from bwca._api.analyze import Analysis, Measure
from bwca._archive.catalogue import Version
from bwca._archive.members import Member
from bwca._cli.archive import flags as archive_flags
from bwca._cli.bwca import flags
from bwca._cli.bzip2 import flags as bzip2_flags
from bwca._pipeline.table import BY_NAME
from bwca.lab import _command
from bwca.lab._explanation import Explanation

ROOT = Path(__file__).resolve().parents[1]
MODULES = ("", ".bz2", ".stages", ".reference", ".reference.bz2", ".lab", ".integrations")
MODULES += (".integrations.dask", ".integrations.numcodecs", ".integrations.zarr")


def parameters(label, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r:.40}"
        where = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else place
        if parameter.name != "self":
            yield f"{label} {where}: {parameter.name}{default}"


def members(label, cls):
    for owner in (each for each in cls.__mro__ if each.__module__.startswith("bwca")):
        for name, member in vars(owner).items():
            if name == "__init__" or not name.startswith("_"):
                yield f"{label}.{name}"
                if inspect.isfunction(member):
                    yield from parameters(f"{label}.{name}", member)


def functions_in(module):
    return [name for name, value in vars(module).items() if callable(value) and not name.startswith("_")]


def names():
    for module in (import_module(f"bwca{suffix}") for suffix in MODULES):
        listed = getattr(module, "__all__", None) or functions_in(module)
        for name in {*listed, *vars(module).keys() & {"range"}}:  # a star import must not hide the built-in
            label, value = f"{module.__name__}.{name}", getattr(module, name)
            yield label
            if inspect.isclass(value):
                yield from members(label, value)
                if issubclass(value, Exception):
                    yield from (f"{label} is a {base.__name__}" for base in value.__mro__[1:-3])
            elif callable(value):
                yield from parameters(label, value)


def results():
    for cls in (Analysis, Measure):
        yield from (f"{cls.__name__}.{field.name}" for field in dataclasses.fields(cls))
    for cls in (Analysis, Measure, Explanation, Member, Version):
        yield from (line for line in members(cls.__name__, cls) if "__init__" not in line)


def commands():
    for program, table in flags.FLAGS_OF.items():
        for flag in (flag for flag in table if flag.long):
            yield f"{program} --{flag.long} {flag.value}".strip()
            if flag.short:
                yield f"{program} -{flag.short} is --{flag.long}"
    for program, table in ("bwca-bzip2", bzip2_flags.FLAGS), ("bwca-archive", archive_flags.FLAGS):
        yield from (f"{program} {' is '.join(reversed(flag.spellings))}" for flag in table)
    for name, parser in _command._parser()._subparsers._group_actions[0].choices.items():
        for action in parser._actions:
            yield from (f"bwca-lab {name} {option}" for option in action.option_strings)


def is_shown(line, words):
    """By the manual. An inverse is shown with its stage, and a constructor with its class."""
    label, *rest = line.replace(".__init__", "").split()
    name = [word for word in rest if word.startswith("-")][-1] if "-" in line.split(":")[0] else label
    return name.rpartition(".")[2].removeprefix("inverse_") in words and "Error.__init__" not in line


def surface():
    pages = [page for page in ROOT.glob("docs/*.md") if page.stem not in ("contributing", "fuzzing")]
    words = set(re.findall(r"-*\w[\w-]*", " ".join(page.read_text("utf-8") for page in pages)))
    return {
        *(line for line in (*names(), *results(), *commands()) if is_shown(line, words)),
        *(f"stage {word} is {stage.id}" for word, stage in BY_NAME.items()),
    }


def test_nothing_is_withdrawn_and_nothing_is_added_unawares():
    pinned = set(Path(__file__).with_name("public_surface.txt").read_text("utf-8").splitlines())
    assert sorted(pinned - surface()) == [], "programs may rely on these"
    assert sorted(surface() - pinned) == [], "the manual shows these, so add them to public_surface.txt"


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
