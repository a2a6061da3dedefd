"""Every stage in plain Python: slow, readable, and byte for byte the same as the kernels."""

from bwca.reference.container import compress as compress
from bwca.reference.container import decompress as decompress
