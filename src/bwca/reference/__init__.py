"""Every stage in plain Python: slow, readable, and byte for byte the same as the kernels."""
