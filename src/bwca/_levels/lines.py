"""A quick look at a few lines, which spares prose and source code a closer one."""

from bwca._base import sampling
from bwca._base.buffers import Bytes

SMALLEST = 1 << 15
"""In less, there are too few rows to learn from."""
WINDOWS, WINDOW = 8, 1 << 9
BYTES_PER_WINDOW = 1 << 15
# These were tuned.
DIGIT_ONE_IN = 25
"""Of the bytes of a log, at least."""
DIGIT_ONE_IN_LIST = 8
"""The same for text in which no line is seen to end, such as a long list of numbers."""
READ_ONE_IN = 8
"""Of the lines of FASTQ, at least, start with a plus sign."""
MOST = 2 / 3
"""Of the lines that have digits, and of the windows that have fields."""
ASCII_SHARE = 3 / 4

_CLASSES = bytearray(b"a" * 256)
_CLASSES[:32] = b"?" * 32
for _members, _class in (
    (b"0123456789", b"0"),
    (b"\t;|,", b","),
    (b"\r\x1b ", b" "),
    (b"\n", b"\n"),
    (b'"', b'"'),
):
    for _byte in _members:
        _CLASSES[_byte] = _class[0]
_CELLS = bytes.maketrans(b'0"', b"aa")


def _windows(data: Bytes) -> list[bytes]:
    return sampling.windows(data, min(max(len(data) // BYTES_PER_WINDOW, 2), WINDOWS), WINDOW)


def _has_fields(window: bytes, digit_one_in: int) -> bool:
    """Most of its lines have digits; or they are rows, or JSON."""
    classes = window.translate(_CLASSES)
    if b"?" in classes:
        return False
    lines = classes.count(b"\n")
    keys = window.count(b'":') + window.count(b'="')
    if 2 * keys > lines + 2 or window.count(b"\n+") * READ_ONE_IN > lines > 0:
        return True
    has_digits = classes.count(b"0") * digit_one_in > len(classes)
    if has_digits and classes.translate(None, b'a, "').count(b"0\n") >= lines * MOST:
        return True
    # Prose and code put a space after a comma, and tabs at the start of a line.
    return lines > 1 and classes.translate(_CELLS).count(b",a") - classes.count(b"\n,") >= 2 * lines


def may_have_fields(data: Bytes) -> bool:
    if len(data) < SMALLEST:
        return False
    windows = _windows(data)
    digit_one_in = DIGIT_ONE_IN if any(b"\n" in window for window in windows) else DIGIT_ONE_IN_LIST
    misses_left = int(len(windows) * (1 - MOST))
    for window in windows:
        misses_left -= not _has_fields(window, digit_one_in)
        if misses_left < 0:
            return False
    return True


def is_utf16(data: Bytes) -> bool:
    """Of text that is mostly in ASCII's letters.

    Other scripts would not shrink, and small integers are no text.
    """
    if len(data) < WINDOW or all(data[len(data) // 2 : len(data) // 2 + 16]):
        return False
    sample = b"".join(_windows(data))
    low, high = sorted((sample[::2], sample[1::2]), key=lambda half: half.count(0))
    if high.count(0) <= len(low) * ASCII_SHARE or low.count(0) > len(low) * (1 - ASCII_SHARE):
        return False  # as the test below would find, in far more time
    ascii_text = bytes([byte for byte, above in zip(low, high, strict=True) if not above]).translate(_CLASSES)
    return len(ascii_text) > len(low) * ASCII_SHARE and b"?" not in ascii_text and b"\n" in ascii_text
