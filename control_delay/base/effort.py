"""The settings of a search over cells."""

from dataclasses import dataclass

from .checks import as_integer, as_positive

DEFAULT_RTOL = 1e-4


@dataclass(frozen=True)
class Effort:
    """The relative width to reach, the most cells to spend, and whether to show a progress bar."""

    rtol: float = DEFAULT_RTOL
    budget: int | None = None
    progress: bool = False


def as_effort(rtol: float, budget: int | None, progress: bool) -> Effort:
    """Check the arguments that all box searches take."""
    if not 1e-10 <= (rtol := as_positive(rtol, "rtol")) < 1:
        raise ValueError(f"rtol must be at least 1e-10 and below 1, not {rtol:g}")
    return Effort(rtol, None if budget is None else as_integer(budget, "budget", 1), bool(progress))
