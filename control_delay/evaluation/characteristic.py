"""The characteristic matrix in the states, without elimination."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array
from ..model.realization import Realization
from ..numerics.stacks import inversion_error, invert
from ..numerics.variation import Variation
from .cells import Cells


class Pencil:
    """The matrix ``s E - A - sum_k Ad[k] exp(-s tau[k])``."""

    def __init__(self, E: Array, A: Array, Ad: Array, tau: Array) -> None:
        self.E, self.A, self.Ad, self.tau = E, A, Ad, tau

    @classmethod
    def of(cls, model: Realization) -> Pencil:
        """Write the characteristic matrix in the states, and also the channels if they interact."""
        n, q, count = model.order, model.nchannels, len(model.tau)
        if not model.Dzw.any():
            Ad = np.array(model.state_matrices()[1]).reshape(count, n, n)
            return cls(np.eye(n), model.A, Ad, model.tau)
        matrix, owner = model.loop_matrix, np.r_[np.full(n, -1), model.owner]
        E = np.diag(owner < 0).astype(float)
        Ad = matrix * (owner == np.arange(count)[:, None, None])
        return cls(E, matrix * (owner < 0) + E - np.eye(n + q), Ad, model.tau)

    def combine(self, weights: Array) -> Array:
        """Return ``sum_k weights[..., k] Ad[k]``."""
        flat = weights @ self.Ad.reshape(len(self.Ad), self.A.size)
        return flat.reshape(*weights.shape[:-1], *self.A.shape)

    def at(self, s: Array, phasors: Array) -> Array:
        """Evaluate at points `s` with the given ``(points, delays)`` phasors."""
        return s[:, None, None] * self.E - self.A - self.combine(phasors)

    def log_derivative(self, s: Array) -> Array:
        """Return ``f'/f`` of the determinant; NaN exactly at a root."""
        phasors = np.exp(-s[:, None] * self.tau)
        derivative = self.E + self.combine(phasors * self.tau)
        return np.einsum("bij,bji->b", invert(self.at(s, phasors)), derivative)

    def variation(self, cells: Cells) -> Variation:
        """Describe the matrix on each cell relative to its center."""
        z = cells.phasors
        center = self.at(cells.s, z.center[:, 0])
        inverse = invert(center)
        terms = inverse[:, None] @ self.Ad
        flat = terms.reshape(len(center), len(self.Ad), self.A.size)
        slopes = (-z.slopes[:, :, 0] @ flat).reshape(len(center), cells.parameters, *self.A.shape)
        is_identity = np.array_equal(self.E, np.eye(len(self.E)))
        slopes[:, 0] += cells.step[:, None, None] * (inverse if is_identity else inverse @ self.E)
        rest = inversion_error(center, inverse, np.abs(self.A))
        return Variation(center, slopes, z.rest[:, 0, :, None, None] * terms, rest)
