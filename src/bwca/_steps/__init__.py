"""Each stage as a pipeline runs it: what it stores, and which kernel (or reference twin) it calls."""
