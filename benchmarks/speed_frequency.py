"""The frequency response against dense solves, and the margins against that response."""

import numpy as np

import control_delay as cd
from tests import oracles, systems

from .harness import Row, measure

OMEGA = np.geomspace(1e-2, 1e2, 1000)


def response_row(n, rank, faster=None):
    """The system is built inside the timed call, so finding the rank is on its bill."""
    rng = np.random.default_rng(0)
    A, Ad = systems.random_matrices(rng, n, 1, rank)
    B, C = rng.standard_normal((n, 1)), rng.standard_normal((1, n))

    def dense():
        return np.array([oracles.response(A, Ad, [1.0], B, C, 0, 1j * w).item() for w in OMEGA])

    ours = measure(
        lambda: cd.DelayStateSpace(A, Ad, 1.0, B, C).frequency_response(OMEGA).complex, memory=True
    )
    theirs = measure(dense)
    accuracy = f"relative difference {np.abs(ours.result / theirs.result - 1).max():.0e}"
    work = f"`frequency_response`, 1,000 points, n = {n}, rank {rank}"
    return Row(work, ours, "dense solves", theirs, accuracy, faster=faster)


def margins_row(n):
    rng = np.random.default_rng(0)
    A, Ad = systems.random_matrices(rng, n, 1, 2)
    L = cd.DelayStateSpace(A, Ad, 0.1, rng.standard_normal((n, 1)), rng.standard_normal((1, n)))
    L = L * (cd.delay(1) * 0.9 / cd.norm(L, "inf"))
    ours = measure(lambda: cd.all_margins(L), memory=True)
    found = ours.result
    miss = np.abs(L(1j * found.phase_crossovers) * found.gain_margins + 1).max()
    accuracy = f"{len(found.gain_margins)} crossovers, residual {miss:.0e}"
    baseline = measure(lambda: L.frequency_response(OMEGA))
    return Row(f"`all_margins`, n = {n}, rank 2", ours, "1,000-point response", baseline, accuracy)


def rows():
    yield response_row(200, 2, faster=5)
    yield margins_row(20)
    yield margins_row(200)
