"""What a search returns, and the warning for one that stopped short of its tolerance."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from .arrays import Array
from .errors import AccuracyWarning
from .results import PRINTED_DIGITS, Witness
from .warn import warn_caller


@dataclass(frozen=True, eq=False)
class Bracket:
    """Two numbers around a minimum or a maximum.

    The outer end is proved: `lower` for a minimum, `upper` for a maximum.

    Attributes
    ----------
    point
        Where the other end is attained, if that is known.
    converged
        Whether the ends are within the tolerance of the search.
    cells
        The number of cells that it examined.
    budget_spent
        Whether it stopped for lack of cells, so that a larger budget may narrow the bracket.
    """

    lower: float
    upper: float
    point: Array | None = None
    converged: bool = True
    cells: int = 0
    budget_spent: bool = False

    @property
    def witness(self) -> Witness | None:
        """The `point`, for a search whose points are a frequency followed by all delays."""
        return None if self.point is None else Witness(self.point[1:], self.point[0])

    def __neg__(self) -> Bracket:
        """Turn the minimum of ``-f`` into the maximum of `f`."""
        return replace(self, lower=-self.upper, upper=-self.lower)

    def reciprocal(self) -> Bracket:
        """Turn the peak of a gain into the margin that it leaves."""
        lower, upper = (1 / end if end else math.inf for end in (self.upper, self.lower))
        return replace(self, lower=lower, upper=upper)


def warn_wide(subject: str, found: Bracket, *, takes_budget: bool = False) -> None:
    """Warn that the bracket on `subject` is wider than was asked for.

    A larger budget is advised only if cells were lacking and the user's call `takes_budget`.
    """
    cause = "ran out of cells or precision; the safe end is used"
    if takes_budget and found.budget_spent:
        cause = "ran out of cells; raise budget= to narrow it"
    digits = PRINTED_DIGITS
    if 0 < found.lower < found.upper < math.inf:  # enough digits to tell the ends apart
        digits = max(digits, 3 - math.floor(math.log10(1 - found.lower / found.upper)))
    ends = f"[{found.lower:.{digits}g}, {found.upper:.{digits}g}]"
    warn_caller(f"{subject} is only known to lie in {ends}: the search {cause}", AccuracyWarning)
