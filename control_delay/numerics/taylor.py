"""Arithmetic on sets of matrices, to bound what happens between sample points.

Everything is batched: the first axis of each array counts cells. Bounds are entrywise, so they do
not depend on the units of states and signals. A bound that fails is infinite or NaN, and every
test here reads both as "not proved".
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.rounding import ROUNDING
from .stacks import inversion_error, invert, is_contraction, solve, spectral_norm

# Beyond this many radians, the whole disc encloses a phasor better than its tangent does.
WIDE_ANGLE = 1.2


def segment_distance(points: Array, middle: Array, step: Array) -> Array:
    """Return the distance from points to the segments ``middle + t step``, ``|t| <= 1``."""
    along = ((points - middle) * step.conj()).real / np.where(step == 0, 1.0, np.abs(step) ** 2)
    return np.abs(points - middle - np.clip(along, -1, 1) * step)


def corner_sums(slopes: Array) -> Array:
    """Add up the matrices along axis 1 with every choice of signs, all minus first."""
    cells, count, rows, columns = slopes.shape
    signs = np.array(list(product((-1.0, 1.0), repeat=count)))
    return (signs @ slopes.reshape(cells, count, rows * columns)).reshape(
        cells, 2**count, rows, columns
    )


@dataclass(frozen=True)
class TaylorModel:
    """The matrices ``center + sum_i t_i slopes[:, i] + E``, for real ``|t_i| <= 1``, ``|E| <= rest``.

    A cell of parameters is mapped to ``t``. The rest is of second order in the cell's size, so
    bounds near a smooth maximum converge quadratically.

    Attributes
    ----------
    center, rest : (cells, rows, columns) arrays
    slopes : (cells, parameters, rows, columns) array
    """

    center: Array
    slopes: Array
    remainder: Array

    __array_ufunc__ = None  # makes ``array @ enclosure`` reach __rmatmul__

    @classmethod
    def exponential(
        cls, exponent: Array, steps: Array, phase_error: Array | float = 0.0
    ) -> TaylorModel:
        """Enclose ``exp(exponent + sum_i t_i steps[:, i] + j c)``, real ``|c| <= phase_error``."""
        center = np.exp(exponent)
        reach, growth = np.abs(steps).sum(axis=1), np.exp(np.abs(steps.real).sum(axis=1))
        wide = reach + phase_error > WIDE_ANGLE
        curved = reach**2 / 2 + phase_error + ROUNDING * np.abs(exponent)
        remainder = np.abs(center) * (np.where(wide, 1.0, curved) * growth + ROUNDING)
        tangent = np.where(wide, 0.0, center)
        return cls(tangent[:, None], (tangent[:, None] * steps)[:, :, None], remainder[:, None])

    @property
    def spread(self) -> Array:
        """An entrywise bound on the distance from the center."""
        return np.abs(self.slopes).sum(axis=1) + self.remainder

    def corners(self) -> Array:
        """Return the linear part at the corners of each cell, along axis 1."""
        return self.center[:, None] + corner_sums(self.slopes)

    def size_bound(self) -> Array:
        """Bound the modulus of each entry over each cell."""
        return np.abs(self.corners()).max(axis=1) + self.remainder

    def norm_bound(self) -> Array:
        """Bound the largest singular value over each cell; a norm is convex, so corners decide."""
        return spectral_norm(self.corners()).max(axis=1) + spectral_norm(self.remainder)

    def with_unit_discs(self, entries: Array) -> TaylorModel:
        """Let the marked entries, which must have no slope, range over the whole unit disc."""
        return TaylorModel(
            self.center * ~entries, self.slopes, np.where(entries, 1.0, self.remainder)
        )

    def after_ones(self, count: int) -> TaylorModel:
        """Put so many exact ones in front of each row."""
        center, slopes, remainder = (
            np.concatenate([np.full((*M.shape[:-1], count), fill), M], axis=-1)
            for M, fill in ((self.center, 1.0), (self.slopes, 0.0), (self.remainder, 0.0))
        )
        return TaylorModel(center, slopes, remainder)

    def take(self, cells: Any) -> TaylorModel:
        """Keep the indexed cells."""
        return TaylorModel(self.center[cells], self.slopes[cells], self.remainder[cells])

    def __getitem__(self, index: tuple[Any, Any]) -> TaylorModel:
        rows, columns = index
        return TaylorModel(
            *(M[..., rows, :][..., columns] for M in (self.center, self.slopes, self.remainder))
        )

    def transposed(self) -> TaylorModel:
        """Transpose each matrix."""
        return TaylorModel(self.center.mT, self.slopes.mT, self.remainder.mT)

    def __neg__(self) -> TaylorModel:
        return TaylorModel(-self.center, -self.slopes, self.remainder)

    def __add__(self, other: TaylorModel | Array) -> TaylorModel:
        if isinstance(other, TaylorModel):
            remainder = self.remainder + other.remainder + ROUNDING * np.abs(other.center)
            return TaylorModel(self.center + other.center, self.slopes + other.slopes, remainder)
        return TaylorModel(
            self.center + other, self.slopes, self.remainder + ROUNDING * np.abs(other)
        )

    __radd__ = __add__

    def __sub__(self, other: TaylorModel | Array) -> TaylorModel:
        return self + -other

    def __rsub__(self, other: Array) -> TaylorModel:
        return -self + other

    def __mul__(self, other: TaylorModel | Array) -> TaylorModel:
        """Multiply entry by entry, with broadcasting: a row vector scales the columns."""
        return self._times(other, np.multiply)

    __rmul__ = __mul__

    def __matmul__(self, other: TaylorModel | Array) -> TaylorModel:
        return self._times(other, np.matmul)

    def __rmatmul__(self, other: Array) -> TaylorModel:
        return (self.transposed() @ other.mT).transposed()

    def _times(self, other: TaylorModel | Array, times: Any) -> TaylorModel:
        size = np.abs(self.center)
        own = self.remainder + ROUNDING * size
        if not isinstance(other, TaylorModel):
            slopes = times(self.slopes, other[:, None] if np.ndim(other) == 3 else other)
            return TaylorModel(times(self.center, other), slopes, times(own, np.abs(other)))
        slopes = times(self.slopes, other.center[:, None]) + times(
            self.center[:, None], other.slopes
        )
        remainder = times(own, np.abs(other.center)) + times(size, other.remainder)
        remainder = remainder + times(self.spread, other.spread)
        return TaylorModel(times(self.center, other.center), slopes, remainder)

    def solve(self, right: TaylorModel) -> TaylorModel:
        """Enclose ``inverse(self) @ right``; it is unbounded where `self` may be singular."""
        inverse = invert(self.center)
        center = inverse @ right.center
        slopes = inverse[:, None] @ (right.slopes - self.slopes @ center[:, None])
        own = np.abs(inverse) @ self.remainder + inversion_error(self.center, inverse)
        change = np.abs(inverse[:, None] @ self.slopes).sum(axis=1) + own
        residual = np.abs(inverse) @ right.remainder + own @ np.abs(center)
        residual = residual + change @ np.abs(slopes).sum(axis=1)
        valid = is_contraction(change)[:, None, None]
        remainder = solve(np.eye(change.shape[-1]) - np.where(valid, change, 0.0), residual)
        return TaylorModel(center, slopes, np.where(valid, np.abs(remainder), np.inf))
