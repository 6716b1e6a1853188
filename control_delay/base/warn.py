"""Warnings that point at the user's own line."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from .errors import AccuracyWarning

LIBRARIES = ("control_delay", "control")

# Unlike a warning filter, a context variable belongs to one thread.
_DOUBTS: ContextVar[list[str] | None] = ContextVar("doubts", default=None)


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called in, because Python shows a warning only once for each place."""
    if (doubts := _DOUBTS.get()) is not None:
        if category is AccuracyWarning:
            doubts.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collected_doubts() -> Iterator[list[str]]:
    """Hold back the warnings about a trial, and list the text of each `AccuracyWarning`."""
    doubts: list[str] = []
    token = _DOUBTS.set(doubts)
    try:
        with np.errstate(all="ignore"):
            yield doubts
    finally:
        _DOUBTS.reset(token)
