"""Taylor models of high order: matrix polynomials on ``0 <= t <= 1``, with error bounds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.rounding import ROUNDING
from ..numerics.stacks import invert, is_contraction, neumann_bound

# A gain as flat as a Butterworth filter's of order n leaves one with the power 2 n, and the
# remainder must be small beside that. This many terms serve up to order ten.
TERMS = 40


@dataclass(frozen=True)
class Series:
    """The functions with ``|f(t) - sum_k terms[k] t^k| <= sum_k errors[k] t^k``, entry by entry.

    Both arrays are ``(TERMS, rows, columns)``. The last error holds the remainder, and the others
    hold rounding only. A bound that fails is infinite or NaN.
    """

    terms: Array
    errors: Array

    @classmethod
    def exact(cls, *terms: Array) -> Series:
        """Return the polynomial with these first coefficients."""
        padded = np.zeros((TERMS, *terms[0].shape), dtype=complex)
        padded[: len(terms)] = terms
        return cls(padded, np.zeros(padded.shape))

    @classmethod
    def factor(cls, matrix: Array) -> Series:
        """Return a constant in the memory of one term. It serves only to multiply a full series."""
        return cls(matrix[None], np.zeros((1, *matrix.shape)))

    @property
    def sizes(self) -> Array:
        """The coefficients of a polynomial that bounds the moduli."""
        return np.abs(self.terms) + self.errors

    def __getitem__(self, index: tuple[Any, Any]) -> Series:
        rows, columns = index
        return Series(*(M[:, rows][:, :, columns] for M in (self.terms, self.errors)))

    def __add__(self, other: Series) -> Series:
        terms = self.terms + other.terms
        return Series(terms, self.errors + other.errors + ROUNDING * np.abs(terms))

    def __sub__(self, other: Series) -> Series:
        return self + Series(-other.terms, other.errors)

    def __mul__(self, other: Series) -> Series:
        """Multiply entry by entry, with broadcasting."""
        return self._times(other, np.multiply)

    def __matmul__(self, other: Series) -> Series:
        return self._times(other, np.matmul)

    def _times(self, other: Series, times: Callable[[Array, Array], Array]) -> Series:
        """Use ``|f g - p q| <= |f - p| |g| + |p| |g - q|``; higher powers join the remainder."""
        terms, size = convolve(self.terms, other.terms, times), np.abs(self.terms)
        errors = convolve(self.errors + ROUNDING * size, other.sizes, times)
        errors += convolve(size, other.errors, times)
        errors[TERMS:] += np.abs(terms[TERMS:])
        return Series(terms[:TERMS], _folded(errors))

    def inverse(self) -> Series:
        """Enclose the inverse of `K` by its Taylor polynomial `Y`.

        With ``E = I - Y K``, the error ``K^-1 - Y`` is ``(I - E)^-1 E Y``. On ``0 <= t <= 1``, ``|E|``
        is at most the sum `S` of its coefficients' sizes, and ``|(I - E)^-1| <= (I - S)^-1``.
        """
        identity, terms = np.eye(self.terms.shape[1]), np.zeros_like(self.terms)
        terms[0] = invert(self.terms[0])
        used = 1 + np.flatnonzero(self.terms[1:].any(axis=(1, 2)))
        for k in range(1, TERMS):
            lower = used[used <= k]
            terms[k] = -terms[0] @ (self.terms[lower] @ terms[k - lower]).sum(axis=0)
        defect = (Series.exact(identity) - Series.exact(*terms) @ self).sizes
        if not is_contraction(largest := defect.sum(axis=0)):
            return Series(terms, np.full(terms.shape, np.inf))
        errors = _folded(convolve(defect, np.abs(terms), np.matmul))
        return Series(terms, neumann_bound(largest, identity) @ errors)

    def moduli(self) -> Series:
        """Enclose an upper bound on the modulus of each entry.

        For any positive `u`, ``|f| <= u + (|f|^2 - u^2) / (2 u)``. Where `f` keeps away from zero, `u`
        is the Taylor polynomial of ``|f|``, and ``u >= least > 0``. Elsewhere the moduli of the terms
        are added. Both are bounds, so the choice between them does not affect soundness.
        """
        square = self * Series(self.terms.conj(), self.errors)
        root = np.zeros(self.terms.shape)
        root[0] = np.abs(self.terms[0])
        for k in range(1, TERMS):
            known = (root[1:k] * root[k - 1 : 0 : -1]).sum(axis=0)
            root[k] = (square.terms[k].real - known) / (2 * root[0])
        least = root[0] - np.abs(root[1:]).sum(axis=0)
        is_smooth = (least > root[0] / 2) & (root[0] > 2 * self.errors[0])
        u = Series.exact(*np.where(is_smooth, root, 0.0))
        errors = (square - u * u).sizes / (2 * least)
        return Series(
            np.where(is_smooth, root, np.abs(self.terms)), np.where(is_smooth, errors, self.errors)
        )


def transfer_series(A: Array, B: Array, C: Array, step: complex) -> Series:
    """Enclose ``C R B`` for ``R = (t step - A)^-1``, with memory for a few matrices like `A`.

    Let `X` and `Y` be the Taylor polynomials of ``R B`` and ``C R``, and `x` and `y` the residuals
    ``B - R^-1 X`` and ``C - Y R^-1``. Then ``C R B - C X = (Y + y R) x``. In that product of two
    residuals a coarse bound on `R` will do, from ``R = sum_{k < N} R_k t^k + (t step / A)^N R``.
    """
    term = -invert(A)
    ratio, total, right, left = -step * term, np.zeros(A.shape), [term @ B], [C @ term]
    for _ in range(TERMS):
        right.append(ratio @ right[-1])
        left.append(left[-1] @ ratio)
        total, term = total + np.abs(term), term @ ratio
    tail = np.abs(term @ A)
    # |R| <= total + tail |R|. It is doubled for the rounding in the powers, which is not followed.
    largest = 2 * neumann_bound(tail, total)
    X, Y = Series.exact(*right[:TERMS]), Series.exact(*left[:TERMS])
    shift = Series.exact(np.zeros((1, 1)), np.full((1, 1), step))
    x = (Series.exact(B) + Series.factor(A) @ X - X * shift).sizes
    y = (Series.exact(C) + Y @ Series.factor(A) - Y * shift).sizes
    weights = Y.sizes
    weights[0] += y.sum(axis=0) @ largest if is_contraction(tail) else np.inf
    G = Series.factor(C) @ X
    return Series(G.terms, G.errors + _folded(convolve(weights, x, np.matmul)))


def convolve(left: Array, right: Array, times: Callable[[Array, Array], Array]) -> Array:
    """Return all coefficients of the product of two matrix polynomials."""
    first = times(left[0], right[0])
    product = np.zeros((len(left) + len(right) - 1, *first.shape), dtype=first.dtype)
    # The first term is never skipped, so a failed bound survives a product with zero.
    for k in np.union1d(0, np.flatnonzero(right.any(axis=(1, 2)))):
        product[k : k + len(left)] += times(left, right[k])
    return product


def _folded(bounds: Array) -> Array:
    """Shorten a polynomial with non-negative coefficients, by ``t^k <= t^j`` for ``k >= j``."""
    return np.concatenate([bounds[: TERMS - 1], bounds[TERMS - 1 :].sum(axis=0, keepdims=True)])
