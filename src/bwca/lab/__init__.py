"""Tools for studying the stages."""

from bwca.lab._explanation import Explanation, explain

__all__ = ["Explanation", "explain"]
