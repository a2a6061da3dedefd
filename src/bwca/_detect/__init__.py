"""Finds pictures, sound and records in a block. Only encoders use it, so none of it is part of the format."""
