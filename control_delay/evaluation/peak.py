"""Proved suprema of a gain over cells of frequency and other parameters."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array
from ..base.bracket import Bracket
from ..numerics.box import Assessment, minimize
from ..numerics.stacks import spectral_norm
from ..numerics.taylor import TaylorModel
from .cells import Cells


def maximize_gain(
    enclose: Callable[[Array, Array], tuple[TaylorModel, Cells]],
    low: Array,
    high: Array,
    *,
    rtol: float,
    budget: int,
    batch: int,
    attained: float = 0.0,
    evaluate: Callable[[Array], Array] | None = None,
    progress: bool = False,
) -> Bracket:
    """Bracket the largest singular value of a matrix function over cells.

    ``enclose(low, high)`` encloses the function on cells. `attained` is a value known from elsewhere,
    below which nothing needs resolving; if it stays the largest, `point` is None.
    `evaluate` gives the gains at points; by default they are read off `enclose`.

    The norm is convex in the cell's parameters, and ``|E| <= R`` implies ``||E|| <= ||R||``. So with
    the remainder `R` of the Taylor model, which includes rounding,

        ||G|| <= max ||corner|| + ||R||  on a cell,    ||G|| >= ||center|| - ||R||  at a point.
    """

    noise = 0.0

    def read_off(points: Array) -> Array:
        nonlocal noise
        exact = enclose(points, points)[0]
        rounding = spectral_norm(exact.remainder)
        gains = np.where(
            np.isfinite(rounding), np.fmax(spectral_norm(exact.center) - rounding, 0.0), 0.0
        )
        noise = rounding[np.argmax(gains)] if gains.max() > 0 else 0.0
        return gains

    def assess(low: Array, high: Array, best: float) -> Assessment:
        T, cells = enclose(low, high)
        corners, remainder = spectral_norm(T.corners()), spectral_norm(T.remainder)
        # Each cell's highest corner is tried too, because a maximum often lies on the boundary.
        order = np.argsort(
            -np.where(np.isfinite(remainder), corners.max(axis=1) - remainder, -np.inf)
        )[:4]
        sides = (corners[order].argmax(axis=1)[:, None] >> np.arange(low.shape[1])[::-1]) & 1
        points = np.vstack([np.where(sides, high[order], low[order]), (low + high)[order] / 2])
        gains = (evaluate or read_off)(points)
        weights = cells.weights(spectral_norm(T.slopes), remainder)
        bounds = -(corners.max(axis=1) + remainder)
        # No bisection removes the rounding of a point's own value.
        weights[-bounds < gains.max() + 3 * noise] = 0.0
        if gains.max() <= attained:
            return Assessment(bounds, weights, -attained)
        return Assessment(bounds, weights, -gains.max(), points[np.argmax(gains)])

    return -minimize(assess, low, high, rtol=rtol, budget=budget, batch=batch, progress=progress)
