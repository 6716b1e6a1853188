"""Slow, plain computations to test against. They share no code with the package."""

from itertools import product
from math import factorial

import numpy as np
import scipy.optimize
import scipy.signal
from scipy.special import lambertw


def scalar_roots(a, b, tau, line, branches=4000):
    """The roots of ``x' = a x + b x(t - tau)`` right of a line, by Lambert W."""
    k = np.arange(-branches, branches + 1)
    roots = a + lambertw(b * tau * np.exp(-a * tau), k, tol=1e-14) / tau
    return roots[roots.real > line]


def characteristic(A, Ad, tau, s, Nd=()):
    """The characteristic matrices of a retarded or neutral system at the points `s`."""
    s = np.asarray(s, dtype=complex)[..., None, None]
    matrix = s * np.eye(len(A)) - np.asarray(A)
    matrix = matrix - sum(np.asarray(M) * np.exp(-s * h) for M, h in zip(Ad, tau))
    return matrix - s * sum(np.asarray(M) * np.exp(-s * h) for M, h in zip(Nd, tau))


def residual(A, Ad, tau, s, Nd=()):
    """How far from singular the characteristic matrix is at `s`, relative to its terms."""
    smallest = np.linalg.svd(characteristic(A, Ad, tau, s, Nd), compute_uv=False)[..., -1]
    return smallest / (np.abs(s) + np.linalg.norm(A) + sum(map(np.linalg.norm, Ad)))


def collocation_roots(A, Ad, tau, line, nodes=40, Nd=()):
    """The roots right of a line, from Chebyshev collocation of the history and Newton's method.

    Only roots with ``|s| max(tau)`` below about `nodes` are found.
    """
    A, n, longest = np.asarray(A, dtype=float), len(A), max(tau)
    if longest == 0:
        roots = np.linalg.eigvals(np.linalg.solve(np.eye(n) - sum(Nd), A + sum(Ad)))
        return roots[roots.real > line]
    x = np.cos(np.pi * np.arange(nodes + 1) / nodes)
    c = np.r_[2, np.ones(nodes - 1), 2] * (-1.0) ** np.arange(nodes + 1)
    D = np.outer(c, 1 / c) / (x[:, None] - x + np.eye(nodes + 1))
    D = (D - np.diag(D.sum(axis=1))) * 2 / longest

    def sample(h):
        gaps = 1 - 2 * h / longest - x
        weights = (gaps == 0) * 1.0 if (gaps == 0).any() else 1 / (c * gaps)
        return weights[None] / weights.sum()

    generator = np.kron(D, np.eye(n))
    generator[:n] = np.kron(sample(0), A) + sum(np.kron(sample(h), M) for M, h in zip(Ad, tau))
    generator[:n] += sum(np.kron(sample(h) @ D, M) for M, h in zip(Nd, tau))
    roots = np.linalg.eigvals(generator).astype(complex)
    roots = roots[(roots.real > line - 0.01 / longest) & (np.abs(roots) * longest < nodes)]
    for _ in range(3):
        step = 1e-7 * np.maximum(np.abs(roots), 1e-3 / longest)
        f, up, down = (
            np.linalg.det(characteristic(A, Ad, tau, roots + d, Nd)) for d in (0, step, -step)
        )
        with np.errstate(all="ignore"):
            change = 2 * step * f / (up - down)
        roots = roots - np.where(np.abs(change) * longest < 1e-2, change, 0)
    return roots[roots.real > line]


def abscissa(A, Ad, tau, nodes=40, Nd=()):
    """The largest real part among the roots that collocation finds."""
    line = -8 / max(tau) if max(tau) else -np.inf
    return collocation_roots(A, Ad, tau, line, nodes, Nd).real.max(initial=-np.inf)


def same_roots(found, expected, rtol=1e-10, atol=0.0):
    """Tell whether two lists hold the same roots, each as often."""
    found, expected = np.asarray(found), np.asarray(expected)
    if len(found) != len(expected):
        return False
    gaps = np.abs(found[:, None] - expected)
    rows, columns = scipy.optimize.linear_sum_assignment(gaps)
    return bool((gaps[rows, columns] <= atol + rtol * np.abs(expected[columns])).all())


def single_delay_margin(A, Ad):
    """The delay margin of a system that is stable without its one delay."""
    return min((angle / omega for omega, angle, _ in directed_crossings(A, Ad)), default=np.inf)


def box_margin(A, Ad, ratio, samples=25):
    """An upper estimate of the box margin: the earliest crossing on many rays into the box."""
    ratio, best = np.asarray(ratio, dtype=float), np.inf
    for share in product(np.linspace(0, 1, samples), repeat=len(Ad)):
        if max(share) < 1:
            continue
        ray = np.array(share) * ratio

        def rightmost(angle, ray=ray):
            phases = np.exp(-1j * np.multiply.outer(angle, ray / ray.max()))
            values = np.linalg.eigvals(A + np.tensordot(phases, Ad, 1))
            return np.take_along_axis(values, np.argsort(values.real, axis=-1), axis=-1)

        grid = np.linspace(0, 2 * np.pi, 200)
        real = rightmost(grid).real
        for i, j in zip(*np.nonzero(real[:-1] * real[1:] < 0)):
            angle = scipy.optimize.brentq(lambda x, j=j: rightmost(x)[j].real, grid[i], grid[i + 1])
            if (omega := rightmost(angle)[j].imag) > 0:
                best = min(best, angle / omega / ray.max())
    return best


def response(A, Ad, tau, B, C, D, s):
    """The transfer matrices of a system with state delays at the points `s`."""
    matrix = characteristic(A, Ad, tau, s)
    return C @ np.linalg.solve(matrix, np.broadcast_to(B, (*matrix.shape[:-1], B.shape[1]))) + D


def peak_gain(A, Ad, tau, B, C, D, omega):
    """The largest gain on a grid, with its three best peaks refined: a lower bound on the norm."""

    def gain(w):
        return np.linalg.svd(response(A, Ad, tau, B, C, D, 1j * w), compute_uv=False)[..., 0]

    values = gain(omega)
    peaks = np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] >= values[2:])) + 1
    refined = [
        -scipy.optimize.minimize_scalar(
            lambda w: -gain(w),
            bounds=(omega[k - 1], omega[k + 1]),
            options={"xatol": 1e-12 * omega[k]},
        ).fun
        for k in peaks[np.argsort(-values[peaks])[:3]]
    ]
    return max([values.max(), *refined])


def kronecker_margin(A, H, F, order, start):
    """Theorem 4 of Zhang, Knospe and Tsiotras (2003) as printed; `start` is a stable delay."""
    k = np.arange(order, -1, -1)
    Q = np.array([factorial(2 * order - j) / factorial(j) / factorial(order - j) for j in k])
    turn = scipy.optimize.brentq(lambda w: np.polyval(Q, 1j * w).imag, 6.0, 8.0, xtol=1e-15)
    alpha, Q = turn / (2 * np.pi), Q * turn**k / turn**order
    Ap, Bp, Cp, Dp = scipy.signal.tf2ss(Q * (-1.0) ** k, Q)
    Ap, Bp, Cp = (np.kron(np.eye(len(F)), M) for M in (2 * np.pi * Ap, 2 * np.pi * Bp, Cp))
    M1 = np.block([[A + Dp.item() * H @ F, 0 * H @ Cp], [Bp @ F, 0 * Ap]])
    M0 = start / alpha * M1 + np.block([[0 * A, H @ Cp], [0 * Bp @ F, Ap]])
    first, second = (np.kron(M, np.eye(len(M))) + np.kron(np.eye(len(M)), M) for M in (M0, M1))
    values = np.linalg.eigvals(-np.linalg.solve(first, second))
    real = values.real[(np.abs(values.imag) < 1e-6 * np.abs(values)) & (values.real > 1e-5)]
    return start / alpha + 1 / real.max() if real.size else np.inf


def directed_crossings(A, Ad, Nd=0.0, samples=3000):
    """All ``(omega, angle, direction)`` at which one delay puts a root on the axis."""

    def eigenvalues(angle):
        z = np.exp(-1j * np.asarray(angle))[..., None, None]
        values = np.linalg.eigvals(np.linalg.solve(np.eye(len(A)) - Nd * z, A + Ad * z))
        return np.take_along_axis(values, np.argsort(values.real, axis=-1), axis=-1)

    # A neutral term near one needs a finer grid around its own angles.
    near = np.geomspace(1e-6, 0.1, 200)
    angles = np.angle(np.linalg.eigvals(Nd * np.ones_like(A)))
    extra = np.add.outer(np.r_[angles, 0.0], np.r_[near, -near]).ravel() % (2 * np.pi)
    grid = np.union1d(np.linspace(0, 2 * np.pi, samples), extra)
    real, found = eigenvalues(grid).real, []
    for i, j in zip(*np.nonzero(real[:-1] * real[1:] < 0)):
        angle = scipy.optimize.brentq(
            lambda angle, j=j: eigenvalues(angle)[j].real, grid[i], grid[i + 1], xtol=1e-15
        )
        if (omega := eigenvalues(angle)[j].imag) > 0:
            found.append((omega, angle, np.sign(real[i + 1, j])))
    return found
