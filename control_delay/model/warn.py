"""Warnings that point at the user's own line."""

import inspect
import warnings

LIBRARIES = ("control_delay", "control")


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called in, because Python shows a warning only once for each place."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
