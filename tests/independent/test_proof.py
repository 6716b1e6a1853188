"""The enclosures behind the verdicts of the exact tests."""

import control as ct
import mpmath
import numpy as np
import pytest
import scipy.signal

import control_delay as cd
from control_delay.independent import commensurate, exact
from control_delay.independent.gain import LoopGain
from control_delay.independent.series import TERMS, Series, transfer_series
from tests import systems
from tests.independent.test_exact import each_test

s = ct.tf("s")


@each_test
@pytest.mark.parametrize("static", [0.5, 1])
def test_enclosure_finds_a_resonance_that_eigenvalues_and_samples_miss(test, static, monkeypatch):
    monkeypatch.setattr(commensurate, "crossing_matrix", lambda _: np.zeros((1, 1)))
    monkeypatch.setattr(LoopGain, "grid", lambda gain: np.array([0.0, gain.omega_max]))

    def loop(peak):
        mode = peak * 2e-3 * s / (s**2 + 2e-3 * s + 1e6)
        return (mode + static / (s + 1) ** 2) * cd.delay(1)

    assert test(cd.feedback(loop(0.999))).stable is True
    verdict = test(cd.feedback(loop(1.001)))
    assert verdict.stable is False
    root = 1j * verdict.witness.omega
    assert loop(1.001).with_tau(verdict.witness.tau)(root) == pytest.approx(-1, abs=1e-6)


@each_test
@pytest.mark.parametrize("T", [1e-5, 1, 1e4])
def test_a_rise_too_small_for_samples_is_not_called_stable(test, T):
    """``|G|^-2 = 1 + (a^2 - 2) w^2 + w^4`` dips below one, by 8e-15, if ``a < sqrt(2)``."""
    for delay in (cd.delay(T), cd.delay(T) * cd.delay(3 * T)):
        below, above = (
            test(cd.feedback(delay / ((T * s) ** 2 + a * T * s + 1)))
            for a in (1.4142135, 1.4142136)
        )
        assert below.stable is not True
        assert (above.stable, above.robust) == (True, False)


@each_test
def test_a_gain_at_zero_just_beyond_rounding_is_no_boundary(test):
    assert test(cd.DelayStateSpace(-1, -1 - 1e-13, 1)).stable is not True
    assert test(cd.DelayStateSpace(-1, -1 + 1e-13, 1)).robust


@each_test
@pytest.mark.parametrize("T", [1e-5, 1e4])
def test_boundary_in_physical_units(test, T):
    flat = ct.ss(ct.tf(*scipy.signal.butter(8, 1, analog=True)))
    for loop in (
        cd.delay(T) * ct.ss(1 / (T * s + 1)) ** 25,
        cd.delay(T) * ct.ss(flat.A / T, flat.B / T, flat.C, 0),
        cd.delay(T) * ((0.9 * T * s + 1) / (T * s + 1)),
        0.3 * cd.delay(T) / (T * s + 1) ** 2 + 0.7 * cd.delay(3 * T) / (2 * T * s + 1) ** 3,
    ):
        verdict = test(cd.feedback(loop))
        assert (verdict.stable, verdict.robust) == (True, False)


@each_test
@pytest.mark.parametrize("gain", [0.999999, 1, 1.01])
def test_stiff_plant_of_order_25(test, gain):
    plant = gain / np.prod([T * s + 1 for T in np.geomspace(1e-5, 1e4, 25)])
    verdict = test(cd.feedback(plant * cd.delay(1)))
    assert (verdict.stable, verdict.robust) == (gain <= 1, gain < 1)


def test_boundary_past_the_limit_says_so():
    Ad = np.random.default_rng(0).uniform(0, 1, (65, 65))
    verdict = cd.DelayStateSpace(-np.diag(Ad.sum(axis=1)), -Ad, 1).delay_independent_test()
    assert verdict.stable is None
    assert "limit of 64" in str(verdict)


@pytest.mark.parametrize("seed", range(5))
def test_coupled_lags_whose_eigenvalues_all_start_at_one(seed):
    """``(I + s X^-1)^-1 (I + s Y^-1)^-1`` is a strict contraction for positive definite `X`, `Y`."""
    rng, zero = np.random.default_rng(seed), np.zeros((3, 3))
    X, Y = (M @ M.T + np.eye(3) for M in rng.standard_normal((2, 3, 3)))
    A, Ad = np.block([[-X, zero], [Y, -Y]]), np.block([[zero, -X], [zero, zero]])
    hidden = systems.disguised(rng, A, [Ad], 10.0 ** rng.integers(-5, 5), 1e3)
    verdict = cd.DelayStateSpace(*hidden, 1).delay_independent_test()
    assert (verdict.stable, verdict.robust) == (True, False)


@each_test
def test_scattered_eigenvalues_do_not_refute(test):
    """The loop has one defective eigenvalue, below one; rounding scatters it across the circle."""
    basis = np.tril(np.ones((8, 8))) @ np.triu(np.ones((8, 8)))
    Ad = basis @ ((1 - 2.0**-20) * np.eye(8) + np.eye(8, k=1)) @ np.round(np.linalg.inv(basis))
    assert np.abs(np.linalg.eigvals(Ad)).max() > 1
    assert test(cd.DelayStateSpace(-np.eye(8), -Ad, 1)).stable is not False


@each_test
def test_doubt_about_the_system_without_delay_does_not_refute(test, monkeypatch):
    monkeypatch.setattr(exact, "is_stable", lambda _: False)
    sys = cd.DelayStateSpace(-2, 1, 1)
    assert test(sys).stable is None
    assert test(sys, decay_rate=0.01, max_delay=1).stable is None


@pytest.mark.parametrize("seed", range(4))
def test_series_hold_the_true_values(seed):
    rng = np.random.default_rng(seed)
    A, B, C = rng.standard_normal((3, 3, 3))
    step = 0.8j * np.abs(np.linalg.eigvals(A)).min()  # so wide that the remainder matters
    G = transfer_series(A, B, C, step)
    shift = 1.5 * G.sizes.sum() * np.eye(3)
    with np.errstate(all="ignore"):
        inverse, moduli = (G + Series.exact(shift)).inverse(), (G @ G).moduli()
    assert np.isfinite([G.errors, inverse.errors, moduli.errors]).all()

    def at(coefficients, t):
        return sum(mpmath.matrix(coefficients[k]) * mpmath.mpf(t) ** k for k in range(TERMS))

    def holds(excess, series, t):
        return all(e <= bound for e, bound in zip(excess, at(series.errors, t)))

    with mpmath.workdps(40):
        A, B, C, shift = map(mpmath.matrix, (A, B, C, shift))
        for t in (0, 0.25, 1):
            true = C * (t * step * mpmath.eye(3) - A) ** -1 * B
            assert holds((true - at(G.terms, t)).apply(abs), G, t)
            assert holds(((true + shift) ** -1 - at(inverse.terms, t)).apply(abs), inverse, t)
            assert holds((true * true).apply(abs) - at(moduli.terms.real, t), moduli, t)
