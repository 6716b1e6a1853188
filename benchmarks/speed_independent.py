"""The commensurate test against the plain Kronecker eigenproblem, and the interval test."""

import numpy as np
import scipy.linalg

import control_delay as cd
from tests import oracles_independent as brute
from tests import systems

from .harness import Row, measure

MULTIPLES = (1, 2, 3)


def commensurate_system(n, gap):
    """Three full-rank delayed terms, and `gap` between the axis and the nearest root for any phase."""
    A, Ad = systems.random_matrices(np.random.default_rng(0), n, len(MULTIPLES))
    edge = brute.over_phases(brute.abscissa, A, Ad, MULTIPLES, samples=60)
    return A - (edge + gap) * np.eye(n), Ad


def kronecker_row(n, gap, faster):
    A, Ad = commensurate_system(n, gap)
    ours = measure(cd.DelayStateSpace(A, Ad, [0.1, 0.2, 0.3]).commensurate_test, memory=True)
    plain = measure(lambda: brute.kronecker_test([A, *Ad]))
    work = f"`commensurate_test`, n = {n}, 3 delays, {gap:g} from the boundary"
    accuracy = f"{ours.result.stable} (Kronecker {plain.result})"
    return Row(work, ours, "plain Kronecker eigenproblem", plain, accuracy, faster=faster)


def memory_row(n, megabytes):
    A, Ad = commensurate_system(n, 0.1)
    ours = measure(cd.DelayStateSpace(A, Ad, [0.1, 0.2, 0.3]).commensurate_test, memory=True)
    baseline = measure(lambda: scipy.linalg.eigvals(A))
    work, accuracy = f"`commensurate_test`, n = {n}, 3 delays", f"{ours.result.stable} (truth True)"
    return Row(work, ours, "`eigvals(A)`", baseline, accuracy, megabytes=megabytes)


def interval_row(n, p, at_most):
    rng = np.random.default_rng(0)
    A, B = rng.standard_normal((2, n, n)) / (np.sqrt(n) if p == 2 else n)
    A -= 4 * np.eye(n)
    sys, bounds = cd.DelayStateSpace(A, B, 1), cd.Interval(*rng.uniform(0, 0.5 / n, (2, n, n)))
    ours = measure(lambda: sys.matrix_measure_test(bounds, p=p), memory=True)
    printed = brute.over_phases(lambda M: brute.measure(M, p), A, [B], samples=60)
    printed += brute.measure(bounds.dA, p) + brute.measure(bounds.dAd, p)
    accuracy = f"left side {ours.result.value:.6f} (Theorem 5, sampled: {printed:.6f})"
    work = f"`matrix_measure_test` of an `Interval`, n = {n}, p = {p}"
    baseline = measure(lambda: scipy.linalg.eigvals(A))
    return Row(work, ours, "`eigvals(A)`", baseline, accuracy, at_most=at_most)


def rows():
    yield kronecker_row(20, 0.1, faster=5)
    yield kronecker_row(20, 1e-6, faster=5)
    yield memory_row(100, megabytes=1000)
    yield interval_row(100, 2, at_most=1000)
    yield interval_row(100, 1, at_most=1000)
