"""Where on a stretch of frequencies an eigenvalue of a cut loop can lie on the unit circle.

On a cell, write the loop matrix as ``diag(d(t)) + N``, where ``d(t) = values + t moves`` is the diagonal
of its Taylor model and ``|N| <= E`` holds all else. If ``|w - d_i(t)| >= r_i`` for every `i`, then

    rho(diag(1 / r) E) < 1   proves that `w` is no eigenvalue,

since ``w I - diag(d) - N = diag(w - d) (I - diag(w - d)^-1 N)``. All bounds on crossings come from this.
"""

import numpy as np

from ..base.arrays import Array
from ..base.rounding import EPS
from ..numerics.batches import batches
from ..numerics.stacks import is_contraction, neumann_bound, spectral_radius
from ..numerics.taylor import TaylorModel
from .cut import CutLoop

# A region says: between these frequencies, a crossing eigenvalue is within `radius` of `value`.
REGION = np.dtype([("low", float), ("high", float), ("value", complex), ("radius", float)])

# A computed spectral radius is raised by this factor, and then checked.
RADIUS_ROOM = 1.01


def diagonal_form(M: TaylorModel) -> tuple[Array, Array, Array]:
    """Return `values`, `moves` and `E` of a model with one parameter."""
    values, moves = (np.diagonal(X, 0, 1, 2) for X in (M.center, M.slopes[:, 0]))
    off_diagonal = (np.abs(M.center) + np.abs(M.slopes[:, 0])) * (1 - np.eye(values.shape[1]))
    return values, moves, off_diagonal + M.remainder


def subdivided(regions: Array, pieces: int) -> Array:
    """Cut the frequencies of each region into equal pieces."""
    edges = np.linspace(regions["low"], regions["high"], pieces + 1, axis=1)
    parts = np.repeat(regions, pieces)
    parts["low"], parts["high"] = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    return parts


def narrowed(cut: CutLoop, regions: Array) -> Array:
    """Return smaller regions that hold all crossings of the given ones; those with none are dropped."""
    parts = batches(len(regions), 8 * cut.enclosure.entries)
    return np.concatenate([_narrowed(cut, regions[part]) for part in parts])


def _narrowed(cut: CutLoop, regions: Array) -> Array:
    """Narrow each region by one enclosure.

    A crossing `w` is within `r` of ``d + t m`` for a diagonal entry that is near the region, where
    `r` is from `_cluster_radius`. With ``rise = Re(m conj(d)) / |d|`` and ``|d| - |m| >= 1/2``, ::

        0 <= |d + t m| - (|d| + t rise) <= |m|^2,

    from ``sqrt(a^2 + b^2) <= a + b^2 / (2 a)``. So ``|w| = 1`` needs
    ``| |d| + t rise - 1 | <= r + |m|^2``, which is an interval of `t`. The new region is the hull of
    these intervals, with a disc around the points ``d + t m`` on them.
    """
    low, high, value, radius = (regions[name][:, None] for name in REGION.names or ())
    d, m, E = diagonal_form(cut.enclose(low[:, 0], high[:, 0]))
    distances = np.abs(d - value) - np.abs(m) - radius
    near = ~(distances > radius)
    r = _cluster_radius(E, near, distances)[:, None]
    is_valid = (r < np.inf)[:, 0] & (~near | (np.abs(d) - np.abs(m) >= 0.5)).all(axis=1)

    rise, slack = (m * d.conj()).real / np.abs(d), r + np.abs(m) ** 2 + EPS
    meets = near & (np.abs(np.abs(d) - 1) <= slack + np.abs(rise))
    ends = np.array([1 - np.abs(d) - slack, 1 - np.abs(d) + slack]) / rise
    t = np.clip([np.fmax(ends.min(axis=0), -1), np.fmin(ends.max(axis=0), 1)], -1, 1)
    omega, points = (low + high) / 2 + t * (high - low) / 2, d + t * m

    found = regions.copy()
    found["low"] = np.fmax(omega[0].min(axis=1, where=meets, initial=np.inf), low[:, 0])
    found["high"] = np.fmin(omega[1].max(axis=1, where=meets, initial=0.0), high[:, 0])
    center = points.sum(axis=(0, 2), where=meets) / (2 * meets.sum(axis=1))
    spread = np.abs(points - center[:, None]).max(axis=(0, 2), where=meets, initial=0.0) + r[:, 0]
    smaller = spread < regions["radius"]
    found["value"][smaller], found["radius"][smaller] = center[smaller], spread[smaller]
    return np.concatenate([found[is_valid & meets.any(axis=1)], regions[~is_valid]])


def _cluster_radius(E: Array, near: Array, distances: Array) -> Array:
    """Bound how far an eigenvalue is from the `near` diagonal entries; infinity if that fails.

    The eigenvalue must be at least `distances` from the other entries. With 1 for the near entries
    and 2 for the others, the test of this module holds for ``r_1 = r`` and ``r_2 = distances`` if ::

        rho(E11 + E12 (diag(distances) - E22)^-1 E21) < r.

    For a simple eigenvalue that is its remainder, and terms of second order. For a defective one it
    is a root of the remainder, as its sensitivity demands.
    """
    if E.shape[1] == 1:
        return E[:, 0, 0]
    rows, columns = near[:, :, None], near[:, None, :]
    scaled = np.where(rows, 0.0, E / distances[:, :, None])
    through = neumann_bound(scaled * ~columns, scaled * columns)
    inner = (E + E @ through) * (rows & columns)
    r = RADIUS_ROOM * spectral_radius(np.where(np.isfinite(inner), inner, 0.0)) + EPS
    return np.where(is_contraction(inner / r[:, None, None]), r, np.inf)
