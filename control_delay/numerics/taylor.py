"""Arithmetic on sets of matrices, to bound what happens between sample points.

Everything is batched: the first axis of each array counts cells. Bounds are entrywise, so they do
not depend on the units of states and signals. A bound that fails is infinite or NaN, and every
test here reads both as "not proved".

The derivations write a model as ``A = A0 + LA + EA``: its center, its linear part and its error, with
``|LA| <= lA = sum_i |slopes_i|`` and ``|EA| <= rA``, the remainder.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.rounding import EPS, ROUNDING
from .stacks import inversion_error, invert, neumann_bound, spectral_norm

# Beyond this many radians, the whole disc encloses a phasor better than its tangent does.
# Both enclosures hold at any angle.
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
    """The matrices ``center + sum_i t_i slopes[:, i] + E``, real ``|t_i| <= 1``, ``|E| <= remainder``.

    A cell of parameters is mapped to ``t``. The remainder is of second order in the cell's size, so
    bounds near a smooth maximum converge quadratically.

    Attributes
    ----------
    center, remainder : (cells, rows, columns) arrays
    slopes : (cells, parameters, rows, columns) array
    """

    center: Array
    slopes: Array
    remainder: Array

    __array_ufunc__ = None  # makes ``array @ model`` reach __rmatmul__

    @classmethod
    def constant(cls, matrices: Array, parameters: int = 1) -> TaylorModel:
        """Enclose an exact matrix on one cell, or one matrix on each cell."""
        center = matrices[None] if matrices.ndim == 2 else matrices
        slopes = np.zeros((len(center), parameters, *center.shape[1:]), center.dtype)
        return cls(center, slopes, np.zeros(center.shape))

    @classmethod
    def exponential(
        cls, exponent: Array, steps: Array, phase_error: Array | float = 0.0
    ) -> TaylorModel:
        """Enclose ``exp(exponent + sum_i t_i steps[:, i] + j c)``, real ``|c| <= phase_error``.

        Call the sum `u`; then ``|u| <= reach`` and ``|exp(x u)| <= growth`` for ``0 <= x <= 1``.
        Taylor's theorem and ``|exp(j c) - 1| <= |c|`` give ::

            |exp(u + j c) - 1 - u| <= (reach^2 / 2 + phase_error) growth.

        On a wide cell the center is zero, and the bound is ``|exp(u + j c)| <= growth``. The exponent
        and the steps may each be off by `ROUNDING` of themselves, and so may the exponential.
        """
        center = np.exp(exponent)
        reach, growth = np.abs(steps).sum(axis=1), np.exp(np.abs(steps.real).sum(axis=1))
        wide = reach + phase_error > WIDE_ANGLE
        curved = reach**2 / 2 + phase_error + ROUNDING * (np.abs(exponent) + reach)
        disc = 1 + ROUNDING * (np.abs(exponent.real) + np.log(growth))
        remainder = np.abs(center) * (np.where(wide, disc, curved) + ROUNDING) * growth
        tangent = np.where(wide, 0.0, center)
        return cls(tangent[:, None], (tangent[:, None] * steps)[:, :, None], remainder[:, None])

    @property
    def spread(self) -> Array:
        """An entrywise bound on the distance from the center."""
        return np.abs(self.slopes).sum(axis=1) + self.remainder

    @property
    def rounded_remainder(self) -> Array:
        """The remainder, with room for the rounding of the slopes in one more operation."""
        return self.remainder + ROUNDING * np.abs(self.slopes).sum(axis=1)

    def corners(self) -> Array:
        """Return the linear part at the corners of each cell, along axis 1."""
        return self.center[:, None] + corner_sums(self.slopes)

    def size_bound(self) -> Array:
        """Bound the modulus of each entry over each cell; it is convex, so corners decide."""
        return np.abs(self.corners()).max(axis=1) + self.remainder

    def norm_bound(self) -> Array:
        """Bound the largest singular value over each cell.

        ``||A|| <= ||A0 + LA|| + ||rA||``, and the first term is convex in `t`, so corners decide.
        """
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

    def before_ones(self, count: int) -> TaylorModel:
        """Put so many exact ones at the end of each row."""
        center, slopes, remainder = (
            np.concatenate([M, np.full((*M.shape[:-1], count), fill)], axis=-1)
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
        """Add the parts. Each sum errs by less than `EPS` of itself.

        The center of `other` may be off by `ROUNDING` of itself, as the result of an operation is.
        """
        if not isinstance(other, TaylorModel):
            center = self.center + other
            rounding = EPS * np.abs(center) + ROUNDING * np.abs(other)
            return TaylorModel(center, self.slopes, self.remainder + rounding)
        shifted, slopes = self + other.center, self.slopes + other.slopes
        remainder = shifted.remainder + other.remainder + EPS * np.abs(slopes).sum(axis=1)
        return TaylorModel(shifted.center, slopes, remainder)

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
        """Enclose a product, of matrices or of entries, by the identity ::

            A B = A0 B0 + (LA B0 + A0 LB) + EA B0 + A0 EB + (LA + EA) (LB + EB).

        The last three terms are at most ``rA |B0| + |A0| rB + (lA + rA) (lB + rB)``. Computing the
        others errs by ``ROUNDING (|A0| |B0| + lA |B0| + |A0| lB)``.
        """
        size, spread = np.abs(self.center), self.spread
        own = self.remainder + ROUNDING * (size + spread)
        if not isinstance(other, TaylorModel):
            slopes = times(self.slopes, other[:, None] if np.ndim(other) == 3 else other)
            return TaylorModel(times(self.center, other), slopes, times(own, np.abs(other)))
        slopes = times(self.slopes, other.center[:, None])
        slopes = slopes + times(self.center[:, None], other.slopes)
        remainder = times(own, np.abs(other.center)) + times(size, other.remainder)
        remainder = remainder + times(spread + ROUNDING * size, other.spread)
        return TaylorModel(times(self.center, other.center), slopes, remainder)

    def solve(self, right: TaylorModel) -> TaylorModel:
        """Enclose ``X = A^-1 B``, for `A` = `self`; it is unbounded where `A` may be singular.

        With `Y` the computed inverse of `A0`, take ``X0 = Y B0`` and ``LX = Y (LB - LA X0)``. Write
        ``Y A = I + N``, where ``N = Y LA + M`` and ``M = Y EA - (I - Y A0)``. Then the error obeys ::

            (I + N) EX = Y EB - M X0 - N LX,

        so ``|EX| <= residual + change |EX|``, where `own` bounds `M`, `change` bounds `N`, and
        ``residual = |Y| rB + own |X0| + change lX``. The rounding of `LX` is added to `rA` and `rB`.
        That of `X0` is in ``own |X0|``, which holds ``ROUNDING |Y| |A0| |X0| >= ROUNDING |Y| |B0|``.
        """
        inverse = invert(self.center)
        center, size = inverse @ right.center, np.abs(inverse)
        slopes = inverse[:, None] @ (right.slopes - self.slopes @ center[:, None])
        own = size @ self.rounded_remainder + inversion_error(self.center, inverse)
        change = np.abs(inverse[:, None] @ self.slopes).sum(axis=1) + own
        residual = size @ right.rounded_remainder + own @ np.abs(center)
        residual = residual + change @ np.abs(slopes).sum(axis=1)
        return TaylorModel(center, slopes, neumann_bound(change, residual))
