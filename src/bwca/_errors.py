"""What bwca raises when it cannot take its input."""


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


class ForeignError(CorruptError):
    """The input is in some other format, or in none."""


class OtherFormatError(ForeignError):
    """The input is in a compressed format that we can name."""


class UnknownStartError(ForeignError):
    """The input opens like nothing that we know, so it may as well be damaged as foreign."""


class TrailingError(CorruptError):
    """Every stream is whole, but the last is followed by something other than zeros."""


class UnusableError(CorruptError, ValueError):
    """A BZ2Decompressor was used again after damage. The standard library raises a ValueError for that."""


class MismatchError(BwcaError):
    """A check of bwca's own work failed: the kernels and the reference differ, or a block does not verify."""

    def __init__(self, message: str, stage: str | None = None, offset: int | None = None) -> None:
        super().__init__(message)
        self.stage = stage
        self.offset = offset


class IncompleteError(OSError):
    """The work on an archive is done, but for some files. `errors` has an OSError for each."""

    def __init__(self, work: str, errors: list[OSError]) -> None:
        super().__init__(f"{len(errors)} file(s) could not be {work}; the first: {errors[0]}")
        self.errors = errors
        self._work = work

    def __reduce__(self) -> tuple[type, tuple[str, list[OSError]]]:
        return type(self), (self._work, self.errors)


class LayoutError(BufferError, ValueError):
    """A buffer is not contiguous in C order. The standard library raises either of these for that."""


class DamageWarning(UserWarning):
    """The contents are right, but the file is damaged, and should be repaired while that is possible."""
