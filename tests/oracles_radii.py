"""Slow, plain computations of mu and the stability radii. They share no code with the package."""

import numpy as np
import scipy.linalg
import scipy.optimize


def scaled_norm(matrices, blocks, real=False):
    """The least norm of a stack of matrices under one scaling, by a general-purpose optimiser."""
    widths = [1 if c else r for r, c in blocks]
    ends = np.cumsum([2 * width**2 for width in widths])

    def log_norm(x):
        left, right = [], []
        for (r, c), width, part in zip(blocks, widths, np.split(x, ends[:-1])):
            X = part.reshape(width, width, 2) @ [1, 0 if real else 1j]
            T = scipy.linalg.expm(X + X.conj().T)
            left.append(T * np.eye(c) if c else T)
            right.append(np.eye(r) / T if c else np.linalg.inv(T))
        scaled = scipy.linalg.block_diag(*left) @ matrices @ scipy.linalg.block_diag(*right)
        return np.log(np.linalg.svd(scaled, compute_uv=False).max())

    return np.exp(scipy.optimize.minimize(log_norm, np.zeros(ends[-1])).fun)


def two_scalar_mu(M, first, samples=721):
    """Mu of a stack of matrices for two repeated scalars, from below, over their relative phase."""
    phases = np.linspace(0, 2 * np.pi, samples)[:, None] * (np.arange(M.shape[-1]) < first)
    turned = M[..., None, :, :] * np.exp(1j * phases)[:, None]
    return np.abs(np.linalg.eigvals(turned)).max(axis=(-2, -1))


def resolvent(A, Ad, tau, omega):
    s = 1j * np.asarray(omega)[:, None, None]
    return np.linalg.inv(s * np.eye(len(A)) - A - sum(M * np.exp(-s * h) for M, h in zip(Ad, tau)))


def delay_gain(A, factors, tau, weights, omega, radius=None):
    """Equation (6) of Michiels et al., or (24) at `radius`, for ``Ad[k] = B @ C`` in `factors`."""
    inverse = resolvent(A, [B @ C for B, C in factors], tau, omega)
    w = np.asarray(omega)[:, None, None]
    rows = [
        (
            1j * w * weight
            if radius is None
            else 2 * np.sin(np.minimum(weight * radius * w, np.pi) / 2)
        )
        * C
        for (_, C), weight in zip(factors, weights)
    ]
    return np.concatenate(rows, axis=1) @ inverse @ np.hstack([B for B, _ in factors])


def combined_gain(A, Ad, tau, D, E, omega, factor):
    """The transfer matrix of equation (29) for one delay and the trivial factorisation."""
    s = 1j * np.asarray(omega)[:, None, None]
    rows = [E[0] + 0 * s, np.exp(-s * tau) * E[1], -factor * s * np.eye(len(A))]
    G = np.concatenate(rows, axis=1) @ resolvent(A, [Ad], [tau], omega) @ np.hstack([*D, Ad])
    G[:, len(E[0]) : len(E[0]) + len(E[1]), -len(A) :] += E[1]
    return G


def supremum(function, omega):
    """The largest value of a vectorised function on a grid that is refined around its best point."""
    for _ in range(4):
        values = function(omega)
        k = int(np.argmax(values))
        omega = np.linspace(omega[max(k - 1, 0)], omega[min(k + 1, len(omega) - 1)], 21)
    return values.max()


def shift_operator_gain(shifts, reach):
    """The norm, over `reach`, of the map from x to its sums from sample ``t - shifts[t]`` to `t`."""
    t, s = np.arange(len(shifts))[:, None], np.arange(-reach, len(shifts) + reach)
    kernel = 1.0 * ((t - shifts[:, None] <= s) & (s < t)) - ((t <= s) & (s < t - shifts[:, None]))
    return np.linalg.norm(kernel, 2) / reach
