from collections.abc import Sequence

from bwca._buffers import Bytes
from bwca._layout import Field

def split(records: Bytes, fields: Sequence[Field]) -> bytes: ...
def join(planes: Bytes, fields: Sequence[Field]) -> bytes: ...
