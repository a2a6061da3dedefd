"""Loads modules by name, without the time that `importlib` takes to load itself."""

import sys

from bwca._base.typing import Any


def import_module(name: str) -> Any:
    __import__(name)
    return sys.modules[name]
