"""bwca in other libraries. The modules `dask`, `numcodecs` and `zarr` each need the library of that name."""

from bwca.integrations._register import register

__all__ = ["register"]
