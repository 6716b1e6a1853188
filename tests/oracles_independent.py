"""Brute force over phases and vertices, and the examples of Fang (1997) and Su et al. (1992)."""

from itertools import product

import numpy as np
import scipy.optimize

FANG_1 = {
    "A": np.diag([-4.0, -3.0]),
    "B": np.array([[1.0, 1.0], [0.0, 2.0]]),
    "E": np.array([[0.3, -0.2], [0.5, 0.1]]),
    "F": np.array([[-0.1, 0.25], [0.0, 0.2]]),
}
FANG_2 = {
    "A": np.array([[-6.85, 4.0], [2.25, -6.65]]),
    "B": np.array([[0.675, -0.5], [-1.05, 0.1]]),
    "dA": np.array([[0.35, 3.0], [0.25, 0.35]]),
    "dB": np.array([[0.325, 0.5], [0.55, 0.5]]),
}
FANG_3 = {
    "A": np.array([[0.0, 1.0], [-2.0, -3.0]]),
    "B": np.array([[-1.8, -1.4], [2.3, 1.9]]),
    "T": np.array([[2.0, 1.0], [-1.0, -1.0]]),
}
SU_A = np.diag([-4.0, -3.0])
SU_AD = np.array([[[0.3, 0], [0.1, 0.5]], [[-0.2, 0], [1, 0.1]]])
SU_DAD = np.array(
    [[[[0.5, 0], [0, 1.2]], [[-0.2, 0], [0.1, 0.5]]], [[[0, 0], [0, 0]], [[0.2, 0], [0, 0]]]]
)


def measure(M, p):
    """The textbook formulas, for a stack of matrices."""
    if p == 2:
        return np.linalg.eigvalsh(M + M.conj().mT)[..., -1] / 2
    diagonal = np.diagonal(M, 0, -2, -1)
    return (np.abs(M).sum(axis=-2 if p == 1 else -1) - np.abs(diagonal) + diagonal.real).max(-1)


def abscissa(M):
    return np.linalg.eigvals(M).real.max(axis=-1)


def over_phases(function, A, Ad, multiples=None, samples=None, polish=True):
    """The largest ``function(A + sum z_k Ad_k)`` on a polished grid: a lower bound on the maximum."""
    mix = np.eye(len(Ad)) if multiples is None else np.array([multiples])
    samples = samples or {1: 360, 2: 36}.get(len(mix), 12)

    def at(angles):
        return function(A + np.tensordot(np.exp(1j * angles @ mix), np.array(Ad), 1))

    grid = np.array(list(product(np.arange(samples) * 2 * np.pi / samples, repeat=len(mix))))
    values = at(grid)
    starts = grid[np.argsort(-values)[: 3 * polish]]
    tops = [-scipy.optimize.minimize(lambda x: -at(x), start, tol=1e-10).fun for start in starts]
    return max([values.max(), *tops])


def on_the_boundary(rng, n, delays, multiples=None, rank=None):
    """Random ``A, [Ad_k]`` whose rightmost eigenvalue over the phases is on the axis."""
    rank = rank or n
    Ad = [
        rng.standard_normal((n, rank)) @ rng.standard_normal((rank, n)) / n for _ in range(delays)
    ]
    A = rng.standard_normal((n, n))
    return A - over_phases(abscissa, A, Ad, multiples) * np.eye(n), Ad


def corners(center, widths):
    """Every vertex of an interval array."""
    signs = np.array(list(product((-1, 1), repeat=np.size(center))))
    return center + signs.reshape(-1, *np.shape(center)) * widths


def printed_theorem_accepts(matrices):
    """Theorem 1 of Su et al. as printed, for ``x' = sum_i matrices[i] x(t - i h)``."""
    matrices = [np.atleast_2d(M) for M in matrices]
    identity = np.eye(len(matrices[0]))
    first, *others = (np.kron(M, identity) + np.kron(identity, M) for M in matrices)
    F = -np.eye(len(first) * len(others), k=-len(first))
    F[: len(first)] = np.linalg.solve(first, np.hstack(others))
    is_stable = max(abscissa(matrices[0]), abscissa(sum(matrices))) < 0
    return is_stable and np.abs(np.abs(np.linalg.eigvals(F)) - 1).min() > 1e-6


def kronecker_test(matrices):
    """The corrected theorem as one plain eigenproblem of order ``2 m n^2``, for full-rank terms."""
    m, identity = len(matrices) - 1, np.eye(len(matrices[0]))
    terms = [np.kron(identity, M) for M in matrices[::-1]] + [
        np.kron(M, identity) for M in matrices[1:]
    ]
    terms[m] = terms[m] + np.kron(matrices[0], identity)
    size = len(terms[0])
    companion = np.eye(2 * m * size, k=size)
    companion[-size:] = -np.linalg.solve(terms[-1], np.hstack(terms[:-1]))
    roots = np.linalg.eigvals(companion)
    on_circle = np.r_[1.0, roots[np.abs(np.abs(roots) - 1) < 1e-6]]
    sums = [sum(z**k * M for k, M in enumerate(matrices)) for z in on_circle / np.abs(on_circle)]
    return bool(abscissa(np.array(sums)).max() < -1e-8)
