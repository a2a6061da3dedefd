"""The compiled kernels. Each has a twin of the same name in bwca.reference."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any


@cache
def load(name: str) -> Any:
    """The fastest build of a kernel that this processor can run."""
    try:
        from bwca._kernels.processor import has_avx2
    except ModuleNotFoundError as error:
        raise ImportError("bwca's compiled kernels are missing; reinstall bwca to build them") from error
    if has_avx2() and find_spec(f"{__name__}.avx2.{name}"):
        return import_module(f"{__name__}.avx2.{name}")
    return import_module(f"{__name__}.{name}")
