"""Roots on the axis while several delays vary: Newton's method, and the search over phases."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array
from ..base.bracket import Bracket
from ..base.rounding import CONVERGED_STEP, GRAZING
from ..evaluation.cells import Cells
from ..evaluation.enclosure import SystemEnclosure
from ..numerics.batches import batch_size
from ..numerics.box import Assessment, minimize
from .bands import candidate_bands

NEWTON_STEPS = 12
NEWTON_STARTS = 6

# Derivatives are read off the slopes of cells of this relative size.
PROBE = 1e-4


def project(
    enclosure: SystemEnclosure,
    cells_of: Callable[[Array, Array], Cells],
    points: Array,
    directions: Array,
) -> Array:
    """Move points onto roots on the axis, and return those that got there.

    A point is a frequency followed by the parameters that `cells_of` takes. It moves within the span
    of its ``(directions, parameters)`` matrix, whose rows have about the size of a radian.
    """
    points, active = points.copy(), np.arange(len(points))
    arrived = np.zeros(len(points), dtype=bool)
    half = PROBE * np.abs(directions).max(axis=1)
    along = directions / np.where(half > 0, half, 1.0)[:, None]
    for _ in range(NEWTON_STEPS):
        at = points[active]
        slopes = enclosure.variation(cells_of(at - half[active], at + half[active]))[0].slopes
        moves = np.einsum("bdp,bpij->bdij", along[active], slopes)
        gradient = np.trace(moves, axis1=2, axis2=3)
        exact = ~np.isfinite(gradient).all(axis=1)
        gradient = np.nan_to_num(gradient, posinf=0.0, neginf=0.0)
        # Near a semisimple root of multiplicity k, trace(X)^2 / trace(X^2) is k.
        squares = np.einsum("bdij,bdji->bd", moves, moves)
        multiple = np.abs(gradient**2).sum(axis=1) / np.abs(squares).sum(axis=1)
        multiple = np.where(np.abs(gradient).max(axis=1) > 20, np.fmax(np.round(multiple), 1), 1)
        jacobian = np.stack([gradient.real, gradient.imag], axis=1)
        step = -np.linalg.pinv(jacobian)[:, :, 0] * multiple[:, None]
        size = np.abs(step).max(axis=1)
        step *= (0.5 / np.maximum(size, 0.5))[:, None]
        points[active] += np.einsum("bd,bdp->bp", step, directions[active])
        closeness = np.abs(gradient).max(axis=1)
        converged = (closeness * CONVERGED_STEP > 1) & (size < CONVERGED_STEP)
        done = exact | (closeness * GRAZING > 1) | converged
        arrived[active[done]] = True
        if not (active := active[~done & (points[active, 0] > 0)]).size:
            break
    return points[arrived & (points[:, 0] > 0)]


def search_phases(
    enclosure: SystemEnclosure,
    moving: Array,
    omega_max: float,
    cost: Callable[[Array, Array], Array],
    *,
    rtol: float,
    budget: int,
    enough: float = np.inf,
    lowest: float = 0.0,
    bands: tuple[Array, Array] | None = None,
    progress: bool = False,
) -> Bracket:
    """Minimise a cost over the roots on the axis, with a free phase for each delay in `moving`.

    Points are ``(omega, phases)`` with ``0 <= omega <= omega_max`` and phases in ``[0, 2 pi]``, and
    ``cost(low, high)`` bounds the cost from below on boxes of them. The other delays keep their
    values. If there is no such root, the minimum is infinite. Costs from `enough` up are of no
    interest, and cells below the frequency `lowest` are given up, leaving their bounds.
    `bands` saves finding the `candidate_bands` again.

    The lower end is the least ``cost(low, high)`` of the cells that `exclude_roots` did not clear.
    The upper end is the cost at a root that `project` reached.
    """
    mix = np.eye(len(enclosure.model.tau))[moving]
    fixed = enclosure.model.tau * ~mix.any(axis=0)

    def cells_of(low: Array, high: Array) -> Cells:
        return Cells.over_phases(low, high, fixed, mix)

    def assess(low: Array, high: Array, best: float) -> Assessment:
        free, weights = enclosure.exclude_roots(cells_of(low, high))
        bounds = np.where(free, np.inf, cost(low, high))
        weights[(high[:, 0] < lowest) & ((high - low)[:, 1:].max(axis=1) < 0.1)] = 0.0
        middle = (low + high) / 2
        promise = np.where(bounds < best, cost(middle, middle), np.inf)
        starts = np.argsort(promise)[: min(NEWTON_STARTS, np.count_nonzero(promise < best))]
        if not starts.size:
            return Assessment(bounds, weights)
        scale = np.ones_like(middle[starts])
        scale[:, 0] = middle[starts, 0] / (1 + middle[starts, 0] * fixed.max())
        roots = project(
            enclosure, cells_of, middle[starts], scale[:, None] * np.eye(scale.shape[1])
        )
        roots = roots[roots[:, 0] > lowest]
        roots[:, 1:] %= 2 * np.pi
        costs = cost(roots, roots)
        if not (costs < enough).any():
            return Assessment(bounds, weights)
        return Assessment(bounds, weights, costs.min(), roots[np.argmin(costs)])

    low, high = bands or candidate_bands(enclosure, enclosure.slow_rate / 10, omega_max)
    low, high = (
        np.pad(M, ((0, 0), (0, len(mix))), constant_values=v)
        for M, v in ((low, 0), (high, 2 * np.pi))
    )
    batch = batch_size(enclosure.entries * (1 + len(mix)))
    return minimize(
        assess, low, high, rtol=rtol, budget=budget, batch=batch, enough=enough, progress=progress
    )
