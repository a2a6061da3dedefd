"""Short text, by copies and fixed Huffman codes. The class of a byte picks the code for the next symbol."""

from __future__ import annotations

from functools import cache

from bwca._errors import CorruptError
from bwca.reference.support.bit_stream import is_padding, pack_bits, unpack_bits
from bwca.reference.support.buffers import Bytes

PLAIN = b"\t\n\r" + bytes(range(32, 127))
ESCAPE, COPY = 98, 99
LEAST_COPY = 3
MOST_DISTANCE_BITS, MOST_LENGTH_ZEROS = 12, 20
CLASS_MEMBERS = (
    b"aeiou",
    b"bcdfghjklmnpqrstvwxyz",
    bytes(range(65, 91)),
    b"0123456789",
    b" \t",
    b"\"'",
    b",;:\n\r",
)
CODE_LENGTHS = (
    "97a4b8bbbbab9bb7878babbabbbbb9ab99bbbbbbbbbbbbbbbbbbbbbabbbbbbbabb8a6645656a6a7453569344667688bbbbb4",
    "a794a7bbbb998bb6767999aaaaaab79a79bbbbaabbbb9bbaabbab999bbbbbb988b7a476637654a757746b554588a6bbbbbb3",
    "77b4b8babb988b96779877998999979a9999565657566a8666669555688889998a6a5a8858a65ba78657b68767a87bbbbbb3",
    "77b5b9abbbab8bb56584444444444599b9baaaaaabbbbbbaabbbbbb8bbbbb8ba7bab899888bbbbbb9ababb9bbbbbbbbbabb3",
    "8895b8b7ba85a88b6986567889989aa98abb6867877869977787b766887aab888bb845566676598666569655785a8b99aab3",
    "b685b99bab897ba598886689999a939bb5bb7857678768867776b76677ababa67b5b7857588659888797b85666aaabab6ab3",
    "6483b49a6b98ab9965764566677779a789b87778878878a88787b8767a8bbb68bbbb686877a77ba88877b876798bab6bbbb3",
    "859496a9ba887897776545667777678778997778898989988888a8779889996779886766767667966775966588699aab8883",
)


@cache
def _codes_after(byte: int) -> dict[int, str]:
    """The canonical code of each symbol: shorter ones come first, and then lower symbols."""
    kind = next((kind for kind, members in enumerate(CLASS_MEMBERS) if byte in members), -1)
    codes, start = {}, 0
    for length, symbol in sorted((int(digit, 16), symbol) for symbol, digit in enumerate(CODE_LENGTHS[kind])):
        codes[symbol] = f"{start:011b}"[:length]
        start += 1 << 11 - length
    return codes


def _distance_bits(position: int) -> int:
    return min(position.bit_length(), MOST_DISTANCE_BITS)


def _hash(three: bytes) -> int:
    return int.from_bytes(three, "little") * 0x9E3779B1 % (1 << 32) >> 22


def encode(data: Bytes) -> bytes | None:
    """The code of one segment, or None if it would be no shorter."""
    data, at, bits, latest = bytes(data), 0, list[str](), dict[int, int]()
    while at < len(data):
        codes, source = (
            _codes_after(data[at - 1] if at else ord("\n")),
            latest.get(_hash(data[at : at + 3]), 0),
        )
        length, most = (
            0,
            min(len(data) - at, 1 << MOST_LENGTH_ZEROS) * (0 < at - source <= 1 << MOST_DISTANCE_BITS),
        )
        while length < most and data[source + length] == data[at + length]:
            length += 1
        if length >= LEAST_COPY:
            number = f"{length - 1:b}"
            bits += codes[COPY], f"{at - source - 1:0{_distance_bits(at)}b}", "0" * (len(number) - 2), number
        else:
            length, byte = 1, data[at]
            bits.append(codes[PLAIN.index(byte)] if byte in PLAIN else f"{codes[ESCAPE]}{byte:08b}")
        latest |= {_hash(data[place : place + 3]): place for place in range(at, at + length)}
        at += length
    coded = pack_bits("".join(bits))
    return coded if len(coded) < len(data) else None


def decode(coded: Bytes, out: memoryview | bytearray) -> None:
    """Fill `out` from the code of one segment, or raise CorruptError."""
    bits, position, text = unpack_bits(coded), 0, bytearray()

    def check(holds: object) -> None:
        if not holds:
            raise CorruptError("the code of brief is damaged")

    def take(count: int) -> int:
        nonlocal position
        check(count and (position := position + count) <= len(bits))
        return int(bits[position - count : position], 2)

    while len(text) < len(out):
        codes = _codes_after(text[-1] if text else ord("\n"))
        ahead = bits[position : position + 11].ljust(11, "0")
        symbol = next(symbol for symbol, code in codes.items() if ahead.startswith(code))
        take(len(codes[symbol]))
        if symbol != COPY:
            text.append(take(8) if symbol == ESCAPE else PLAIN[symbol])
            continue
        distance = 1 + take(_distance_bits(len(text)))
        zeros = bits.find("1", position) - position
        check(distance <= len(text) and 0 <= zeros < MOST_LENGTH_ZEROS)
        length = 1 + take(2 * zeros + 2)
        check(len(text) + length <= len(out))
        for _ in range(length):
            text.append(text[-distance])
    check(is_padding(bits, position))
    out[:] = text
