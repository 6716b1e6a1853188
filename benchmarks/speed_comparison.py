"""Margins and norms against the formulas and sweeps that they replace."""

import numpy as np

import control_delay as cd
from tests import oracles, systems

from .harness import Row, measure


def finite_margin_system(n, rank, delays=1):
    """The first seeded system whose margin is finite."""
    for seed in range(100):
        A, Ad = systems.random_matrices(np.random.default_rng(seed), n, delays, rank, damping=0.05)
        sys = cd.DelayStateSpace(A, Ad, np.ones(delays))
        if np.isfinite(sys.delay_margin().upper):
            return sys
    raise RuntimeError("no seed gave a finite margin")


def lmi_against_bisection():
    sys = systems.benchmark()

    def bisect():
        low, high = 0.0, 10.0
        for _ in range(10):
            middle = (low + high) / 2
            low, high = (middle, high) if sys.certify(middle) else (low, middle)
        return low

    sys.certify(1)  # imports cvxpy
    ours, baseline = measure(lambda: sys.delay_margin(method="lmi"), memory=True), measure(bisect)
    accuracy = f"{ours.result:.4f} (bisection {baseline.result:.4f})"
    return Row(
        "LMI margin, benchmark system", ours, "ten-step bisection", baseline, accuracy, faster=3
    )


def pade_against_kronecker():
    sys = finite_margin_system(30, 2)
    P, n = sys.to_lft()[0], sys.order
    ours = measure(lambda: sys.delay_margin(method="pade"), memory=True)
    start = ours.result.value / 2
    baseline = measure(lambda: oracles.kronecker_margin(P.A, P.B[:, n:], P.C[n:], 5, start))
    accuracy = f"differ by {abs(ours.result.value / baseline.result - 1):.0e}"
    return Row(
        "Padé margin, n = 30, rank 2", ours, "Kronecker formula", baseline, accuracy, faster=100
    )


def exact_against_lmi():
    small, large = finite_margin_system(6, 6), finite_margin_system(10, 10, delays=2)
    h = small.delay_margin().value / 2
    ours, baseline = measure(large.delay_margin, memory=True), measure(lambda: small.certify(h))
    accuracy = f"bracket {1 - ours.result.lower / ours.result.upper:.0e}"
    return Row(
        "two-delay margin, n = 10, full rank", ours, "one LMI, n = 6", baseline, accuracy, faster=1
    )


def norm_against_sweep():
    rng = np.random.default_rng(0)
    A, Ad = systems.random_matrices(rng, 200, rank=2)
    B, C = rng.standard_normal((200, 2)), rng.standard_normal((2, 200))
    sys = cd.DelayStateSpace(A, Ad, 1, B, C)

    def sweep():
        points = 1j * np.geomspace(1e-2, 1e2, 5000)
        return max(np.linalg.norm(oracles.response(A, Ad, [1], B, C, 0, s), 2) for s in points)

    ours, baseline = measure(lambda: cd.norm(sys, "inf", 1e-8), memory=True), measure(sweep)
    accuracy = f"proved to 1e-8; the sweep is {1 - baseline.result / ours.result:.0e} low"
    work = "H-infinity norm, n = 200, rank 2"
    return Row(work, ours, "5,000 dense solves", baseline, accuracy, faster=10, megabytes=500)


def rows():
    yield lmi_against_bisection()
    yield pade_against_kronecker()
    yield exact_against_lmi()
    yield norm_against_sweep()
