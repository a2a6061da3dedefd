"""`bwca --repair`, and `bwca --parity` on a .bwca file: both write the file anew, from its mended view."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial

from bwca._cli.bwca.flags import Request
from bwca._cli.inputs import check_unchanged, random_access
from bwca._cli.outputs import Output
from bwca._errors import BwcaError, ForeignError, TruncatedError, UnknownStartError
from bwca._formats.bwca.append import is_archive
from bwca._formats.bwca.parity.mend import Mender
from bwca._formats.bwca.parity.rewrite import change_parity, repair
from bwca._io.turns import Turns


def rewrite(
    source: io.BufferedReader,
    replaced: str | None,
    open_output: Callable[[], AbstractContextManager[Output]],
    request: Request,
) -> str:
    """Says what it did. `replaced` is the input's name if the output takes its place."""
    before = os.fstat(source.fileno())
    with random_access(source) as (read_at, length):
        mender = Mender(read_at, length)
        is_damaged = mender.check(0, length)
        if replaced and not (is_damaged or request.sets_parity):
            _run(mender, Output(), request)
            return "is sound, so nothing was changed"
        with open_output() as output:
            _run(mender, output, request)
            if replaced:
                source.close()  # Windows cannot replace an open file
                _between_appends(replaced, partial(_replace, replaced, before, output))
            else:
                output.finish(sync=True)
    done = ["repaired from its parity"] * is_damaged
    if request.sets_parity:
        done.append(f"written with {request.parity_in_words} parity")
    return ", and ".join(done) or "is sound"


def _replace(path: str, before: os.stat_result, output: Output) -> None:
    check_unchanged(path, before, "replaced")
    output.finish(sync=True)


def _between_appends(path: str, work: Callable[[], None]) -> None:
    """Those who append to the file go on with its successor. Windows replaces no file that they have open."""
    if sys.platform == "win32" or not os.access(path, os.W_OK):
        return work()
    with open(path, "r+b", buffering=0) as file:
        Turns(file.fileno()).take(work)


def _run(mender: Mender, output: Output, request: Request) -> None:
    try:
        if request.sets_parity:
            change_parity(mender, output.write, request.settings.parity, request.limits)
        else:
            repair(mender, output.write, request.limits)
    except BwcaError as error:
        if isinstance(error, TruncatedError) and is_archive(mender.read_at):
            raise TruncatedError(f"{error}; if an add was interrupted, add again first") from None
        if mender.found_parity or (isinstance(error, ForeignError) and type(error) is not UnknownStartError):
            raise
        raise type(error)(f"{error}, and no parity was found") from None
