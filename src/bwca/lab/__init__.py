"""Tools for studying the stages."""

from bwca.lab._explanation import explain

__all__ = ["explain"]
