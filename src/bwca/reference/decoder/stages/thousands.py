"""`thousands`. See docs/format-fields.md."""

from __future__ import annotations

from bwca._errors import CorruptError
from bwca.reference.decoder.stages import Coded
from bwca.reference.filters.thousands import swap
from bwca.reference.support.buffers import Bytes


def thousands(coded: Coded) -> Bytes:
    delimiter, separator, quoting = coded.side.take(3)
    places = coded.side.number(8)
    is_known = delimiter in b",;|\t" and separator in b",." and quoting <= 2
    if not is_known or (separator == delimiter and not quoting) or len(coded.stream) > 2 * coded.size:
        raise CorruptError("thousands has side information that is not valid")
    return swap(coded.stream, delimiter, separator, quoting, places)
