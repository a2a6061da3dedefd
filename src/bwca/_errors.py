"""What bwca raises when it cannot read its input."""


class BwcaError(OSError):
    """The input cannot be decompressed."""


class CorruptError(BwcaError):
    """The input is damaged, or is not in the format at all."""


class TruncatedError(BwcaError):
    """The input ends too early."""


class UnsupportedError(BwcaError):
    """The input uses a format version or a stage that this release does not know."""


class LimitError(BwcaError):
    """The input needs more memory, or gives more output, than the caller allows."""
