from itertools import product

import control as ct
import numpy as np
import pytest

import control_delay as cd
from tests import oracles, systems

s = ct.tf("s")
SISO = {"B": [-0.5, 1], "C": [1, 0]}


def gain_at(sys, witness):
    return np.linalg.norm(sys.with_tau(witness.tau)(1j * witness.omega, squeeze=False), 2)


@pytest.mark.parametrize(
    ("matrices", "h", "truth", "theorem"),
    [
        (SISO, 0.846, 0.236443, 0.23693),
        (SISO, 3, 0.419627, 0.42003),
        (SISO, 5, 0.463097, 0.46332),
        ({}, 5, 32.6490, 33.318),
    ],
)
def test_the_benchmark(matrices, h, truth, theorem):
    sys = systems.benchmark(**matrices)
    exact, pade, lmi = (
        sys.worst_case_gain(h, method=method) for method in ("exact", "pade", "lmi")
    )
    for bound in (exact, pade, lmi):
        assert bound.lower <= truth * (1 + 3e-6)
        assert bound.value == bound.upper >= truth * (1 - 3e-6)
        assert gain_at(sys, bound.witness) == pytest.approx(bound.lower, rel=1e-9)
        assert 0 <= bound.witness.tau[0] <= h
    assert exact.upper <= exact.lower * (1 + 1e-4)
    assert pade.upper <= lmi.upper * (1 + 1e-4)
    assert lmi.value == pytest.approx(theorem, rel=5e-5)
    assert lmi.certificate.verify()
    lmi.certificate.matrices["gamma"] *= 0.99
    assert not lmi.certificate.verify()


@pytest.mark.parametrize("method", ["exact", "pade", "lmi"])
def test_a_box_with_an_unstable_point(method):
    for sys in (systems.benchmark(), cd.DelayStateSpace(1, -0.5, 1)):
        bound = sys.worst_case_gain(7, method=method)
        assert bound.lower == bound.upper == np.inf
        assert sys.with_tau(bound.witness.tau).spectral_abscissa() > -1e-10


@pytest.mark.parametrize("method", ["pade", "lmi"])
def test_a_box_beyond_the_comparison_margin_proves_nothing(method):
    bound = systems.benchmark().worst_case_gain(6.16, method=method)
    assert bound.lower < bound.upper == np.inf


def test_a_loop_with_feedthrough_and_delayed_signals():
    plant = cd.add_delay(ct.ss(-1, 1, [[1], [0.5]], [[0], [0]]), input=1, output=[0.2, 0.2])
    sys = np.array([[1, 0], [0, 1], [1, 1]]) * cd.feedback(np.eye(2), plant * np.array([[1.5, 0]]))
    exact, pade, lmi = (
        sys.worst_case_gain([0.4, 0.2, 0.3], method=m, order=4) for m in ("exact", "pade", "lmi")
    )
    assert pade.lower <= exact.upper <= pade.upper <= lmi.upper * (1 + 1e-4) <= 1.1 * exact.upper
    assert gain_at(sys, exact.witness) == pytest.approx(exact.lower)
    assert lmi.certificate.verify()


def test_gains_at_infinite_frequency():
    neutral = cd.feedback(1, 0.5 * s / (s + 1) * cd.delay(1))
    assert neutral.worst_case_gain(0.1).value == pytest.approx(2, rel=1e-4)
    assert (1 - cd.delay(1)).worst_case_gain(1e-3).value == pytest.approx(2, rel=1e-4)
    assert (1 - cd.delay(1)).worst_case_gain(0).value == pytest.approx(0, abs=1e-12)


def test_wood_berry():
    for sys in (systems.wood_berry(), systems.wood_berry_loop()):
        bound = sys.worst_case_gain([1, 3, 7, 3], rtol=1e-3)
        assert gain_at(sys, bound.witness) == pytest.approx(bound.lower)
        assert cd.norm(sys, "inf") <= bound.upper <= bound.lower * 1.001


@pytest.mark.parametrize("seed", range(8))
def test_random_systems_against_a_grid(seed):
    rng = np.random.default_rng(seed)
    delays, unit = 1 + seed % 2, 10.0 ** rng.integers(-6, 7)
    A, Ad = systems.random_matrices(rng, 3, delays)
    B, C, D = rng.standard_normal((3, 2)), rng.standard_normal((1, 3)), rng.standard_normal((1, 2))
    h = min(0.8 * cd.DelayStateSpace(A, Ad, np.ones(delays)).delay_margin().value, 3)
    omega = np.r_[0, np.geomspace(1e-2, 1e2, 600)]
    grid = product(np.linspace(0, h, 5), repeat=delays)
    sampled = max(oracles.peak_gain(A, Ad, tau, B, C, D, omega) for tau in grid)
    sys = cd.DelayStateSpace(unit * A, unit * np.array(Ad), np.ones(delays), unit * B, C, D)
    bound = sys.worst_case_gain(h / unit)
    assert sampled <= bound.upper <= bound.lower * (1 + 1e-4)
    assert gain_at(sys, bound.witness) == pytest.approx(bound.lower)
