"""Stability radii against a semidefinite program per frequency, and one eigenvalue problem."""

import warnings

import cvxpy as cp
import numpy as np
import scipy.linalg

import control_delay as cd
from tests import oracles_radii

from .harness import Row, measure


def random_system(seed, n, delays, rank):
    """A loop whose delayed terms are stabilising feedback, so that the radius is finite."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, n)) / np.sqrt(n)
    A -= (np.linalg.eigvals(A).real.max() + 0.2) * np.eye(n)
    factors = []
    for _ in range(delays):
        B = np.linalg.qr(rng.standard_normal((n, rank)))[0]
        factors.append((B, -1.5 * B.T + 0.5 * rng.standard_normal((rank, n)) / np.sqrt(n)))
    tau = np.linspace(0.4, 0.2, delays)
    return cd.DelayStateSpace(A, [B @ C for B, C in factors], tau), A, factors


def one_program_each(gains, rank, level):
    """Test ``G' U G < level^2 U`` at each frequency: a single step of the usual bisection."""
    margins = []
    for G in gains:
        count = len(G) // rank
        parts = [cp.Variable((rank, rank), hermitian=True) for _ in range(count)]
        zero, margin = np.zeros((rank, rank)), cp.Variable()
        U = cp.bmat(
            [[part if i == j else zero for j in range(count)] for i, part in enumerate(parts)]
        )
        gap = U - G.conj().T @ U @ G / level**2
        constraints = [(gap + gap.H) / 2 >> margin * np.eye(len(G)), cp.real(cp.trace(U)) == 1]
        constraints += [part >> 0 for part in parts]
        with warnings.catch_warnings(action="ignore"):
            problem = cp.Problem(cp.Maximize(margin), constraints)
            problem.solve(solver="CLARABEL", static_regularization_constant=1e-6)
        margins.append(margin.value)
    return np.array(margins)


def mu_row():
    sys, A, factors = random_system(0, 10, 3, 2)
    ours = measure(lambda: sys.stability_radius(method="mu"), memory=True)
    omega = np.r_[np.geomspace(0.05, 50, 199), ours.result.omega]
    gains = oracles_radii.delay_gain(A, factors, sys.tau, np.ones(3), omega)
    theirs = measure(lambda: one_program_each(gains, 2, 1.001 / ours.result.lower))
    below = one_program_each(gains[-1:], 2, 0.999 / ours.result.lower)[0]
    accuracy = (
        f"{np.count_nonzero(theirs.result > 0)} of 200 programs feasible 0.1% above the peak, "
        f"{'none' if below < 0 else 'one'} at the peak 0.1% below"
    )
    work = '`stability_radius(method="mu")`, n = 10, 3 x rank 2'
    return Row(work, ours, "cvxpy at 200 frequencies", theirs, accuracy, faster=20)


def large_rows():
    sys, A, _ = random_system(0, 200, 2, 1)
    baseline = measure(lambda: scipy.linalg.eigvals(A))
    D, E = np.random.default_rng(1).standard_normal((2, 3, 200)) / np.sqrt(200)
    low_rank = cd.NormBounded(D[:, :, None], E[:, None])
    for uncertainty, note in ((None, ""), (low_rank, ", matrices uncertain in rank 1")):
        for method in ("small_gain", "scaled", "mu", "implicit"):
            options = {"method": method, "uncertainty": uncertainty}
            ours = measure(lambda options=options: sys.stability_radius(**options), memory=True)
            work = f'`stability_radius(method="{method}")`, n = 200, 2 x rank 1{note}'
            accuracy = f"bracket [{ours.result.lower:.4g}, {ours.result.upper:.4g}]"
            yield Row(work, ours, "`eigvals(A)`", baseline, accuracy, at_most=300, megabytes=500)


def rows():
    yield mu_row()
    yield from large_rows()
