"""The package's exceptions and its warning."""


class LimitError(ValueError):
    """The work asked for is past a stated size limit, or infinite."""


class UndecidedError(RuntimeError):
    """The computation could neither prove nor disprove its answer."""


class AccuracyWarning(UserWarning):
    """A result is sound but less sharp than was asked for, or its accuracy is in doubt."""
