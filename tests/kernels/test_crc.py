import zlib

import pytest
import samples

from bwca._formats.bwca.checksum import MIN_SHORTENED, checksum_of
from bwca._pipeline.job import native, reference


@pytest.mark.parametrize("size", [0, 3, 4799, 4800, 4801, 4816, 9600, 14_399, 14_400, 14_417, 50_001])
def test_a_shortened_message_has_the_same_crc(size):
    for data in samples.noise(size, size), bytes(size):
        shorter = native("support.crc").shorten(data)
        assert shorter == reference("support.crc").shorten(data)
        assert len(shorter) < 4816 and zlib.crc32(shorter) == zlib.crc32(data)


def test_the_checksum_of_a_block_is_zlibs(engine):
    data = memoryview(samples.noise(MIN_SHORTENED + 20))
    for block in data[3:], data[:99]:
        assert checksum_of(block, engine) == zlib.crc32(block)
