"""Enclosures of ``C (s I - A)^-1 B`` from the resolvent itself, with no decomposition.

Their rounding follows the entries of `A`, where that of a decomposition follows its norm.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.rounding import ROUNDING
from ..numerics.stacks import inversion_error, invert, neumann_bound


@dataclass(frozen=True)
class Resolvent:
    """A strictly proper system whose true `B` and `C` are within `B_error` and `C_error` of these."""

    A: Array
    B: Array
    C: Array
    B_error: Array
    C_error: Array

    def expand(self, s: Array, step: Array) -> tuple[Array, Array, Array]:
        """Return the value, minus the derivative, and the remainder on segments ``s + t step``.

        Let ``K = s I - A``, `Y` its computed inverse, and ``x = (K + h I)^-1 B``, ``|h| <= |step|``.
        From ``x = Y B + (I - Y K) x - h Y x`` comes a bound on ``|x|``. Let ``L_k`` be the computed
        ``C Y^k``, with the residual ``r_k = L_(k-1) - L_k K``. Since ``K x = B - h x``, ::

            L_(k-1) x = L_k B - h L_k x + r_k x,
            C x = L_1 B - h L_2 B + h^2 L_3 B - h^3 L_3 x + (r_1 - h r_2 + h^2 r_3) x.

        The remainder is the moduli of all terms but the first two, with the errors of `B` and `C`
        and the rounding in each ``L_k B`` and ``r_k``.
        """
        h, K = np.abs(step)[:, None, None], s[:, None, None] * np.eye(len(self.A)) - self.A
        Y, B_error = invert(K), self.B_error + ROUNDING * np.abs(self.B)
        size = np.abs(Y)
        x = neumann_bound(h * size + inversion_error(K, Y), np.abs(Y @ self.B) + size @ B_error)
        L, terms, weights, residuals = self.C, [], np.zeros(1), self.C_error
        for k in range(3):
            previous, L = L, L @ Y
            terms.append(L @ self.B)
            weights = weights + h**k * np.abs(L)
            residuals = residuals + h**k * np.abs(previous - L @ K)
        residuals = residuals + ROUNDING * weights @ np.abs(K) + h**3 * np.abs(L)
        return terms[0], terms[1], h**2 * np.abs(terms[2]) + residuals @ x + weights @ B_error
