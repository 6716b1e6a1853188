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
