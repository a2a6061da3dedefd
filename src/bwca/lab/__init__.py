"""Tools for studying the stages."""
