"""Burrows–Wheeler compression."""
