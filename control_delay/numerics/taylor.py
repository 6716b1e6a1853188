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
from ..numerics.stacks import inversion_error, invert, is_contraction, solve, spectral_norm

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
class Enclosure:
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
    rest: Array

    __array_ufunc__ = None  # makes ``array @ enclosure`` reach __rmatmul__

    @classmethod
    def exponential(cls, exponent: Array, steps: Array, wobble: Array | float = 0.0) -> Enclosure:
        """Enclose the row ``exp(exponent + sum_i t_i steps[:, i] + j c)``, real ``|c| <= wobble``."""
        center = np.exp(exponent)
        reach, growth = np.abs(steps).sum(axis=1), np.exp(np.abs(steps.real).sum(axis=1))
        wide = reach + wobble > WIDE_ANGLE
        curved = reach**2 / 2 + wobble + ROUNDING * np.abs(exponent)
        rest = np.abs(center) * (np.where(wide, 1.0, curved) * growth + ROUNDING)
        tangent = np.where(wide, 0.0, center)
        return cls(tangent[:, None], (tangent[:, None] * steps)[:, :, None], rest[:, None])

    @property
    def spread(self) -> Array:
        """An entrywise bound on the distance from the center."""
        return np.abs(self.slopes).sum(axis=1) + self.rest

    def corners(self) -> Array:
        """Return the linear part at the corners of each cell, along axis 1."""
        return self.center[:, None] + corner_sums(self.slopes)

    def size_bound(self) -> Array:
        """Bound the modulus of each entry over each cell."""
        return np.abs(self.corners()).max(axis=1) + self.rest

    def norm_bound(self) -> Array:
        """Bound the largest singular value over each cell; a norm is convex, so corners decide."""
        return spectral_norm(self.corners()).max(axis=1) + spectral_norm(self.rest)

    def with_unit_discs(self, entries: Array) -> Enclosure:
        """Let the marked entries, which must have no slope, range over the whole unit disc."""
        return Enclosure(self.center * ~entries, self.slopes, np.where(entries, 1.0, self.rest))

    def take(self, cells: Any) -> Enclosure:
        """Keep the indexed cells."""
        return Enclosure(self.center[cells], self.slopes[cells], self.rest[cells])

    def __getitem__(self, index: tuple[Any, Any]) -> Enclosure:
        rows, columns = index
        return Enclosure(
            *(M[..., rows, :][..., columns] for M in (self.center, self.slopes, self.rest))
        )

    def transposed(self) -> Enclosure:
        """Transpose each matrix."""
        return Enclosure(self.center.mT, self.slopes.mT, self.rest.mT)

    def __neg__(self) -> Enclosure:
        return Enclosure(-self.center, -self.slopes, self.rest)

    def __add__(self, other: Enclosure | Array) -> Enclosure:
        if isinstance(other, Enclosure):
            rest = self.rest + other.rest + ROUNDING * np.abs(other.center)
            return Enclosure(self.center + other.center, self.slopes + other.slopes, rest)
        return Enclosure(self.center + other, self.slopes, self.rest + ROUNDING * np.abs(other))

    __radd__ = __add__

    def __sub__(self, other: Enclosure | Array) -> Enclosure:
        return self + -other

    def __rsub__(self, other: Array) -> Enclosure:
        return -self + other

    def __mul__(self, other: Enclosure | Array) -> Enclosure:
        """Multiply entry by entry, with broadcasting: a row vector scales the columns."""
        return self._times(other, np.multiply)

    __rmul__ = __mul__

    def __matmul__(self, other: Enclosure | Array) -> Enclosure:
        return self._times(other, np.matmul)

    def __rmatmul__(self, other: Array) -> Enclosure:
        return (self.transposed() @ other.mT).transposed()

    def _times(self, other: Enclosure | Array, times: Any) -> Enclosure:
        size = np.abs(self.center)
        own = self.rest + ROUNDING * size
        if not isinstance(other, Enclosure):
            slopes = times(self.slopes, other[:, None] if np.ndim(other) == 3 else other)
            return Enclosure(times(self.center, other), slopes, times(own, np.abs(other)))
        slopes = times(self.slopes, other.center[:, None]) + times(
            self.center[:, None], other.slopes
        )
        rest = times(own, np.abs(other.center)) + times(size, other.rest)
        rest = rest + times(self.spread, other.spread)
        return Enclosure(times(self.center, other.center), slopes, rest)

    def solve(self, right: Enclosure) -> Enclosure:
        """Enclose ``inverse(self) @ right``; the rest is infinite where `self` may be singular."""
        inverse = invert(self.center)
        center = inverse @ right.center
        slopes = inverse[:, None] @ (right.slopes - self.slopes @ center[:, None])
        own = np.abs(inverse) @ self.rest + inversion_error(self.center, inverse)
        change = np.abs(inverse[:, None] @ self.slopes).sum(axis=1) + own
        residual = np.abs(inverse) @ right.rest + own @ np.abs(center)
        residual = residual + change @ np.abs(slopes).sum(axis=1)
        valid = is_contraction(change)[:, None, None]
        rest = solve(np.eye(change.shape[-1]) - np.where(valid, change, 0.0), residual)
        return Enclosure(center, slopes, np.where(valid, np.abs(rest), np.inf))
