"""Newton's method for roots, and how a root moves with a delay or a matrix."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import zgetrf, zgetrs

from ..base.arrays import Array
from ..base.rounding import EPS
from ..evaluation.characteristic import CharacteristicMatrix

NEWTON_STEPS = 14

# exp(-s tau) overflows not far beyond this exponent.
LARGEST_EXPONENT = 600.0

# A step this much shorter than the last shows that the convergence has become quadratic.
QUADRATIC = 1e-3

# At this share of its scale beside a root, the inverse is still finite and all but of rank one.
BESIDE = 1e-12

# A null vector that leaves more than this share of the terms is none.
RESIDUAL = 1e-6


def newton(
    log_derivative: Callable[[Array], Array],
    guesses: Array,
    tolerance: Callable[[Array], Array],
    delay: float,
    left: Callable[[Array, Array], Array | float],
    steps: int = NEWTON_STEPS,
) -> tuple[Array, Array]:
    """Refine guesses. Return the last iterates and steps: zero if converged, infinite if given up.

    `delay` is the longest one, or any time scale. An iterate is given up left of
    ``left(iterates, steps)``, and has converged once its error is below its `tolerance`.
    """
    s, sizes = guesses.astype(complex), np.full(len(guesses), np.inf)
    active = np.arange(len(s))
    for _ in range(steps):
        line = np.maximum(left(s, sizes), -LARGEST_EXPONENT / delay)
        strayed = (~(s.real > line) | ~np.isfinite(s))[active]
        sizes[active[strayed]] = np.inf
        if not (active := active[~strayed]).size:
            break
        slope = log_derivative(points := s[active])
        step = np.where(np.isfinite(slope), -1 / slope, 0.0)
        # Far left the exponentials dominate, and the way back from there is slow.
        room = np.maximum(points.real, 0.0) + 2 / delay
        step *= room / np.maximum(-step.real, room)
        s[active] = points = points + step
        size, before = np.abs(step), sizes[active]
        quadratic = np.isfinite(before) & (size < QUADRATIC * before)
        done = np.where(quadratic, size * (size / before) ** 2, size) <= tolerance(points)
        sizes[active] = np.where(done, 0.0, size)
        if not (active := active[~done]).size:
            break
    return s, sizes


@dataclass(frozen=True, eq=False)
class Root:
    """A root `s` of a matrix in signals, at which its inverse has the residue ``right @ left``.

    A change `dK` of the matrix moves the root by ``-trace(left @ dK @ right)``.
    """

    matrix: CharacteristicMatrix
    s: complex
    left: Array
    right: Array

    @classmethod
    def at(cls, matrix: CharacteristicMatrix, s: complex, scale: float) -> Root:
        """Take a refined root. That of a multiple one moves as the mean of its copies."""
        inverse, slope = matrix.resolvent(np.array([s + BESIDE * (abs(s) + scale)]))
        return cls(matrix, s, np.eye(len(inverse[0])), inverse[0] / slope[0])

    @classmethod
    def follow(
        cls, matrix: CharacteristicMatrix, start: Root | complex, scale: float, rtol: float
    ) -> Root | None:
        """Refine a root near `start`, which may be that of a matrix close by; None if there is none.

        The steps are those of `newton` with the null vectors in place of the whole inverse. They
        cost a third, and stay with their own root where others crowd it.
        """
        if isinstance(start, Root):
            s, left, right, steps = start.s, start.left[0], start.right[:, 0], NEWTON_STEPS // 2 + 1
        else:
            left = right = np.cos(1.0 + np.arange(len(matrix.links)) ** 2) + 0j
            s, steps = start, 2 * NEWTON_STEPS
        for _ in range(steps):
            # The tiny shift keeps the matrix regular exactly at a root.
            shift, values = EPS * (abs(s) + scale), matrix.operators.at(s)
            K, slope = matrix.at(s + shift, values), matrix.derivative(s, values)
            factors, pivots, _ = zgetrf(K)
            right = zgetrs(factors, pivots, slope @ right)[0]
            left = zgetrs(factors, pivots, left @ slope, trans=1)[0]
            right = right / np.abs(right).max()
            left, residual = left / (left @ slope @ right), K @ right
            step = shift * (left @ (matrix.is_state * right)) - left @ residual
            if not np.isfinite(step):
                return None
            s += step
            if abs(step) < rtol * max(abs(s), np.sqrt(rtol) * scale):
                terms = (np.abs(matrix.links) + abs(s) + scale) @ np.abs(right)
                if np.abs(residual).max() <= RESIDUAL * terms.max():
                    return cls(matrix, complex(s), left[None], right[:, None])
        return None

    def by_matrix(self, into: Array, out_of: Array) -> Array:
        """Return ``ds / dDelta`` for links that change by ``into @ Delta @ out_of``."""
        columns = self.matrix.by_column(self.matrix.operators.at(self.s))
        return ((out_of * columns) @ self.right @ (self.left @ into)).T

    def by_delays(self) -> Array:
        """Return ``ds / dtau`` for each delay."""
        matrix, operators = self.matrix, self.matrix.operators
        shares = np.einsum("ri,ir->i", self.left @ matrix.links, self.right)
        by_operator = (matrix.owner == np.arange(len(matrix.tau))[:, None]) @ shares
        return by_operator * operators.sensitivity(self.s, operators.at(self.s))
