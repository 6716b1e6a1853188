"""The box search: bisect cells of parameters until bounds settle a question.

Cells are rows of two ``(cells, parameters)`` arrays, `low` and `high`. The cost is exponential in
the number of parameters, so every search has a budget of cells.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.bracket import Bracket
from ..base.errors import UndecidedError
from ..base.rounding import EPS
from .progress import progress_bar

# A numpy call costs about as much as this many small cells, so short lists are split further.
FULL_BATCH = 48

# Up to this many entries a cell costs numpy's overhead; default budgets shrink for larger ones.
SMALL_CELL = 2_000


class PrecisionReached(UndecidedError):
    """Rounding, not the budget, keeps a cell from being settled."""


@dataclass(frozen=True)
class Assessment:
    """What is known of a function on some cells.

    Attributes
    ----------
    bounds
        A proved lower bound on each cell; NaN counts as no bound.
    weights
        ``(cells, parameters)``: how much each side adds to the error bound. The heaviest is halved.
        A row of zeros gives the cell up, and its bound stands.
    value, point
        The lowest value seen to be attained, and where.
    """

    bounds: Array
    weights: Array
    value: float = np.inf
    point: Array | None = None


def minimize(
    assess: Callable[[Array, Array, float], Assessment],
    low: Array,
    high: Array,
    *,
    rtol: float,
    budget: int,
    batch: int,
    atol: float = 0.0,
    enough: float = np.inf,
    progress: bool = False,
) -> Bracket:
    """Bracket a minimum over cells by branch and bound. To maximise, negate.

    ``assess(low, high, best)`` gets at most `batch` cells and the best value so far. Cells are
    dropped once their bound is within the tolerances of that value, or reaches `enough`. If the
    budget runs out first, the bracket is wider and `converged` is false.

    The dropped and the waiting cells always cover the first ones, and a piece inherits the bound of
    its parent. So ``minimum >= min(bounds of dropped and waiting cells)``, which is `lower`.
    """
    best, point, dropped, used = np.inf, None, np.inf, 0
    bounds, stuck = np.full(len(low), -np.inf), False
    with progress_bar(budget, "cells", progress) as advance, np.errstate(all="ignore"):
        while len(low) and used < budget:
            now = np.zeros(len(low), dtype=bool)
            now[np.argpartition(bounds, min(batch, len(low)) - 1)[:batch]] = True
            a, b = low[now], high[now]
            found = assess(a, b, best)
            used += len(a)
            advance(len(a))
            if found.value < best:
                best, point = float(found.value), found.point
            target = min(enough, best - atol - rtol * abs(best) if np.isfinite(best) else best)
            known, weights = np.fmax(found.bounds, bounds[now]), _usable(found.weights, a, b)
            split = (known < target) & weights.any(axis=1) & (found.weights != 0).any(axis=1)
            stuck |= bool((known[~split] < target).any())
            waiting = ~now & (bounds < target)
            dropped = min(
                dropped, np.r_[known[~split], bounds[~now & ~waiting]].min(initial=np.inf)
            )
            room = min(batch, FULL_BATCH) - int(waiting.sum())
            a, b, parents = bisect(a[split], b[split], weights[split], room)
            low, high = np.vstack([low[waiting], a]), np.vstack([high[waiting], b])
            bounds = np.r_[bounds[waiting], known[split][parents]]
    lower = min(best, dropped, bounds.min(initial=np.inf))
    return Bracket(float(lower), best, point, not len(low) and not stuck, used, len(low) > 0)


def subdivide(
    examine: Callable[[Array, Array], Array],
    low: Array,
    high: Array,
    *,
    budget: int,
    batch: int,
    progress: bool = False,
) -> None:
    """Bisect cells until ``examine(low, high)`` is done with all of them.

    `examine` records what it needs, and returns weights as in `Assessment`: a row of zeros for a
    cell that it is done with. Raises `UndecidedError` if the budget or the precision runs out.
    """
    used = 0
    with progress_bar(budget, "cells", progress) as advance, np.errstate(all="ignore"):
        while len(low):
            a, b = low[-batch:], high[-batch:]
            used += len(a)
            if used > budget:
                raise UndecidedError(f"the search was not finished after {budget} cells")
            weights = examine(a, b)
            advance(len(a))
            split = (weights != 0).any(axis=1)
            weights = _usable(weights, a, b)[split]
            if not weights.any(axis=1).all():
                raise PrecisionReached("the search reached the limit of floating-point precision")
            room = min(batch, FULL_BATCH) - len(low[:-batch])
            a, b, _ = bisect(a[split], b[split], weights, room)
            low, high = np.vstack([low[:-batch], a]), np.vstack([high[:-batch], b])


def cell_budget(entries: int, cells: int) -> int:
    """Scale a default budget down for cells of many `entries`, to bound the time."""
    return max(cells // 50, min(cells, cells * SMALL_CELL // max(entries, 1)))


def bisect(low: Array, high: Array, weights: Array, room: int = 0) -> tuple[Array, Array, Array]:
    """Halve each cell along its heaviest side, and again while the pieces fit in `room`.

    Returns the pieces and the index of the cell that each came from.
    """
    parents = np.arange(len(low))
    while len(low):
        side = np.arange(low.shape[1]) == np.argmax(weights, axis=1)[:, None]
        middle = (low + high) / 2
        low, high = (
            np.concatenate([low, np.where(side, middle, low)]),
            np.concatenate([np.where(side, middle, high), high]),
        )
        weights = np.concatenate([np.where(side, weights / 2, weights)] * 2)
        parents = np.concatenate([parents, parents])
        if 2 * len(low) > room:
            break
    return low, high, parents


def _usable(weights: Array, low: Array, high: Array) -> Array:
    """Make weights positive and finite, and zero on the sides too short to be halved."""
    weights = np.clip(np.nan_to_num(weights, nan=np.inf), EPS**4, 1 / EPS**4)
    return np.where(high - low > 4 * EPS * np.maximum(np.abs(low), np.abs(high)), weights, 0.0)


def frequency_cells(lowest: float, highest: float, per_decade: float = 3.0) -> tuple[Array, Array]:
    """Cover ``[0, highest]`` by one cell up to `lowest`, and cells of equal ratio above it."""
    lowest = min(lowest, highest / 2)
    count = 1 + int(np.ceil(per_decade * np.log10(highest / lowest)))
    edges = np.r_[0.0, np.geomspace(lowest, highest, count)]
    return edges[:-1, None], edges[1:, None]
