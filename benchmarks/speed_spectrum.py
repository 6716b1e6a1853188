"""Roots against tdcpy, and the delay margin against one eigenvalue problem."""

import numpy as np
import scipy.linalg
import tdcpy

import control_delay as cd
from tests import oracles, systems

from .harness import Row, measure


def roots_row(n, delays, rank, faster):
    A, Ad = systems.random_matrices(np.random.default_rng(0), n, delays, rank)
    tau = np.linspace(1, 0.3, delays)
    sys, peer = cd.DelayStateSpace(A, Ad, tau), tdcpy.RDDE(np.dstack([A, *Ad]), np.r_[0, tau])
    ours = measure(lambda: sys.poles(right_of=-1), memory=True)
    theirs = measure(lambda: tdcpy.roots(peer, r=-1.0)[0])
    residual = oracles.residual(A, Ad, tau, ours.result).max()
    accuracy = f"{len(ours.result)} roots (tdcpy {len(theirs.result)}), residual {residual:.0e}"
    work = f"`poles`, n = {n}, {delays} x rank {rank}"
    return Row(work, ours, "tdcpy", theirs, accuracy, faster=faster)


def margin_row(n, rank, at_most):
    """A loop whose delayed term is the stabilising feedback, so that the margin is finite."""
    rng = np.random.default_rng(0)
    H = np.linalg.qr(rng.standard_normal((n, rank)))[0]
    Ad = -3 * H @ (np.eye(rank) + 0.3 * rng.standard_normal((rank, rank)) / np.sqrt(rank)) @ H.T
    A = rng.standard_normal((n, n)) / np.sqrt(n)
    A -= (np.linalg.eigvals(A).real.max() + 0.2) * np.eye(n)
    sys = cd.DelayStateSpace(A, Ad, 1)
    ours = measure(sys.delay_margin, memory=True)
    margin = ours.result
    residual = oracles.residual(A, [Ad], margin.witness.tau, 1j * margin.witness.omega)
    accuracy = f"bracket {1 - margin.lower / margin.upper:.0e}, residual {residual:.0e}"
    baseline = measure(lambda: scipy.linalg.eigvals(A))
    work = f"`delay_margin`, n = {n}, rank {rank}"
    return Row(work, ours, "`eigvals(A)`", baseline, accuracy, at_most=at_most, megabytes=500)


def rows():
    yield roots_row(100, 1, 1, faster=30)
    yield roots_row(40, 1, 40, faster=4)
    yield roots_row(100, 1, 100, faster=4)
    yield roots_row(20, 3, 20, faster=50)
    yield roots_row(2, 1, 2, faster=1)
    yield margin_row(500, 1, at_most=15)
    yield margin_row(100, 100, at_most=3000)
