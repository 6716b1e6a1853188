"""Proofs that a matrix function is nonsingular on cells."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.rounding import NORM_ROUNDING, ROUNDING
from .stacks import inversion_error, invert, is_contraction, neumann_bound
from .taylor import TaylorModel, corner_sums

# Norms are taken at all corners of a cell only up to this many parameters.
MAX_CORNER_PARAMETERS = 5


@dataclass(frozen=True)
class Variation:
    """A square matrix function on cells, written as ``center @ (I + X)``.

    ``X = sum_i t_i slopes[:, i] + sum_k c_k discs[:, k] + E``, with real ``|t_i| <= 1``, complex
    ``|c_k| <= 1`` and ``|E| <= remainder``.
    """

    center: Array
    slopes: Array
    discs: Array
    remainder: Array

    @classmethod
    def of(cls, matrix: TaylorModel) -> Variation:
        """Factor the center out of a Taylor model ``A0 + L + E``.

        With `Y` the computed inverse of `A0`, ``Y (A0 + L + E) = I + Y L + Y E - (I - Y A0)``. So the
        factor is, strictly, the inverse of `Y`, which is `A0` up to rounding.
        """
        inverse = invert(matrix.center)
        slopes = inverse[:, None] @ matrix.slopes
        remainder = np.abs(inverse) @ matrix.rounded_remainder
        remainder += inversion_error(matrix.center, inverse)
        return cls(matrix.center, slopes, slopes[:, :0], remainder)

    def size(self) -> Array:
        """Bound `X` entry by entry."""
        return np.abs(self.slopes).sum(axis=1) + np.abs(self.discs).sum(axis=1) + self.remainder

    def take(self, cells: Any) -> Variation:
        """Keep the indexed cells."""
        return Variation(
            self.center[cells], self.slopes[cells], self.discs[cells], self.remainder[cells]
        )

    def in_basis(self, Q: Array) -> Variation:
        """Write `X` in a basis per cell that is unitary up to rounding.

        ``Q* (I + X) Q = I + Q* X Q - (I - Q* Q)``, and its determinant has the same phase. Each of
        the two products errs by `ROUNDING` of its terms.
        """
        left, right = Q.conj().mT, Q
        remainder = np.abs(left) @ (self.remainder + 2 * ROUNDING * self.size()) @ np.abs(right)
        remainder += inversion_error(right, left)
        slopes, discs = (left[:, None] @ M @ right[:, None] for M in (self.slopes, self.discs))
        return Variation(self.center, slopes, discs, remainder)

    def triangular_size(self) -> Array:
        """Bound `X` in a basis that makes it nearly triangular.

        Near a defective root `X` is large but almost nilpotent, which only such a basis shows.
        """
        return self.in_basis(_triangular_basis(self.slopes.sum(axis=1))).size()

    def is_nonsingular(self) -> Array:
        """Mark the cells on which the matrix is proved nonsingular, by one test after another.

        The first is ``rho(X) <= rho(size) < 1``. Each test is a proof by itself.
        """
        size = self.size()
        proved, finite = is_contraction(size), np.isfinite(size).all(axis=(1, 2))
        tests = [Variation._pivot_misses_zero]
        if size.shape[1] > 1:
            tests += [Variation._has_positive_real_part, Variation._is_nearly_nilpotent]
        for test in tests:
            if (doubtful := np.flatnonzero(~proved & finite)).size:
                proved[doubtful] = test(self.take(doubtful))
        return proved

    def _pivot_misses_zero(self) -> Array:
        """Use that the parameters are real: this clears long cells that run alongside the roots.

        Near a simple root `X` is almost of rank one. In a basis that puts this part in the last row,
        the last pivot of ``I + X`` stays near a polygon, and the other pivots near one.

        Split off the last row and column, and let `S` bound `X`. If ``rho(S11) < 1``, the matrix is
        singular only where the pivot ``1 + X22 - X21 (I + X11)^-1 X12`` vanishes. That differs from
        ``1 + sum_i t_i slopes_i22`` by at most ``S22 - sum_i |slopes_i22| + S21 (I - S11)^-1 S12``.
        """
        room = _polygon_distance(np.trace(self.slopes, axis1=2, axis2=3))
        hopeful = np.flatnonzero(room > 0)
        part = self.take(hopeful)
        if self.center.shape[1] > 1:
            part = part.in_basis(
                np.linalg.eigh((part.slopes @ part.slopes.conj().mT).sum(axis=1))[1]
            )
        size = part.size()
        inner, slopes = size[:, :-1, :-1], part.slopes[:, :, -1, -1]
        with np.errstate(invalid="ignore"):
            coupling = size[:, -1:, :-1] @ neumann_bound(inner, size[:, :-1, -1:])
        own = size[:, -1, -1] - np.abs(slopes).sum(axis=1) * (1 - ROUNDING)
        room[hopeful] = _polygon_distance(slopes) - own - coupling[:, 0, 0]
        return room > 0

    def _has_positive_real_part(self) -> Array:
        """Bound the Hermitian part of `X` by norms, which beats entries for full matrices.

        With `H_i` the Hermitian part of a slope, every unit vector has ::

            Re v* (I + X) v >= 1 - ||sum_i t_i H_i|| - sum_k ||discs_k|| - ||remainder||_F.

        The first norm is convex and even in `t`, so the corners with ``t_0 = 1`` decide.
        """
        count, order = self.slopes.shape[1:3]
        room = 1 - np.linalg.norm(self.remainder, axis=(1, 2))
        real = (self.slopes + self.slopes.conj().mT) / 2
        # A cheap lower bound on the norms below, to skip most of the cells that must fail.
        least = np.sqrt((np.abs(real) ** 2).sum(axis=(1, 2, 3)) / np.sqrt(order))
        hopeful = np.flatnonzero((least < room) & (count <= MAX_CORNER_PARAMETERS))
        proved = np.zeros(len(room), dtype=bool)
        corners = real[hopeful, :1] + corner_sums(real[hopeful, 1:]) if hopeful.size else real[:0]
        largest = _hermitian_norm_bound(corners).max(axis=1)
        discs = self.discs[hopeful]
        largest += np.sqrt(_hermitian_norm_bound(discs @ discs.conj().mT)).sum(axis=1)
        proved[hopeful] = largest * (1 + NORM_ROUNDING) < room[hopeful]
        return proved

    def _is_nearly_nilpotent(self) -> Array:
        """Repeat the first test in a triangular basis; the thresholds only pick the cells to try."""
        squares = np.abs(np.einsum("bpij,bpji->bp", self.slopes, self.slopes))
        sizes = np.einsum("bpij,bpji->b", np.abs(self.slopes), np.abs(self.slopes))
        proved = (np.sqrt(squares).sum(axis=1) < 0.5) & (sizes > 4)
        proved[proved] = is_contraction(self.take(proved).triangular_size())
        return proved


def _polygon_distance(sides: Array) -> Array:
    """Bound from below the distance from zero to ``1 + sum_i t_i sides[:, i]``, real ``|t_i| <= 1``.

    For any ``|n| = 1``, ``|w| >= |Re n w| >= |Re n| - sum_i |Re n sides_i|``. The directions tried are
    the real axis and the normals of the sides.
    """
    normals = np.c_[np.ones(len(sides)), 1j * np.exp(-1j * np.angle(sides))]
    widths = np.abs((normals[:, :, None] * sides[:, None, :]).real).sum(axis=2)
    return (np.abs(normals.real) - widths).max(axis=1)


def _hermitian_norm_bound(matrices: Array) -> Array:
    """Bound the spectral norms by the eighth root of the sum of the eigenvalues' eighth powers."""
    squares = matrices @ matrices
    return np.linalg.norm(squares @ squares, axis=(-2, -1)) ** 0.25


def _triangular_basis(matrices: Array) -> Array:
    """Return unitary bases in which the matrices are nearly triangular."""
    return np.linalg.qr(np.linalg.eig(np.nan_to_num(matrices, posinf=0.0, neginf=0.0))[1])[0]
