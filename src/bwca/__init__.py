"""Fast Burrows–Wheeler compression.

>>> import bwca
>>> packed = bwca.compress(b"to be or not to be, " * 1000)
>>> bwca.decompress(packed)[:18]
b'to be or not to be'

compress, decompress        bytes or arrays, in one call
open                        a compressed file, as an ordinary binary or text file
Archive                     files and folders in one file, which grows by versions
Compressor, Decompressor    piece by piece
analyze                     what each stage of a pipeline does to some data
cross_check                 compares the compiled kernels with the plain Python reference
BwcaError                   an OSError, and the base of the errors for input that cannot be read
DamageWarning               says that parity has mended a file as it was read

bwca.bz2                    a faster stand-in for the standard library's bz2
bwca.stages                 the transforms and coders, one by one
bwca.integrations           fsspec, joblib, shutil, Dask and Zarr
bwca.lab                    shows the stages step by step
bwca.reference              all of it in plain Python, to read and to check against
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from bwca._errors import (
    BwcaError,
    CorruptError,
    DamageWarning,
    IncompleteError,
    LimitError,
    MismatchError,
    TruncatedError,
    UnsupportedError,
)
from bwca._version import __version__ as __version__

__all__ = [
    "Archive",
    "BwcaError",
    "Compressor",
    "CorruptError",
    "DamageWarning",
    "Decompressor",
    "IncompleteError",
    "LimitError",
    "MismatchError",
    "TruncatedError",
    "UnsupportedError",
    "analyze",
    "compress",
    "cross_check",
    "decompress",
    "open",
]

# These load on first use, so that a program pays only for what it calls.
_LAZY_MODULES = ("bz2", "integrations", "lab", "reference", "stages")
_LAZY_NAMES = {
    "Archive": "_archive.archive",
    "Compressor": "_formats.bwca.encoder",
    "Decompressor": "_formats.bwca.decoder",
    "analyze": "_api.analyze",
    "compress": "_formats.bwca.encoder",
    "cross_check": "_api.cross_check",
    "decompress": "_formats.bwca.decoder",
    "open": "_api.files",
}

if TYPE_CHECKING:
    from bwca import bz2 as bz2
    from bwca import integrations as integrations
    from bwca import lab as lab
    from bwca import reference as reference
    from bwca import stages as stages
    from bwca._api.analyze import analyze
    from bwca._api.cross_check import cross_check
    from bwca._api.files import open
    from bwca._archive.archive import Archive
    from bwca._formats.bwca.decoder import Decompressor, decompress
    from bwca._formats.bwca.encoder import Compressor, compress
else:

    def __getattr__(name: str) -> object:
        if name in _LAZY_MODULES:
            return _import_module(f"bwca.{name}")
        if name in _LAZY_NAMES:
            return globals().setdefault(name, getattr(_import_module(f"bwca.{_LAZY_NAMES[name]}"), name))
        raise AttributeError(f"module 'bwca' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LAZY_MODULES, *_LAZY_NAMES})


del TYPE_CHECKING
