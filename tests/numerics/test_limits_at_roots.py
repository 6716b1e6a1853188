"""Values at, and beside, a root that the transfer matrix may or may not show."""

from functools import reduce
from itertools import permutations
from operator import mul

import control as ct
import mpmath
import numpy as np
import pytest
from pytest import approx

import control_delay as cd

s = ct.tf("s")
e = cd.delay


def block(G):
    """Keep python-control from multiplying the factors out."""
    return cd.DelayStateSpace.from_lft(ct.ss(G), [], [])


@pytest.mark.parametrize(
    ("tau", "slow", "fast"), [(1e-3, 1e3, 1e-5), (1e-6, 1e4, 1), (1e4, 1, 1e-5)]
)
def test_a_hold_among_lags_in_any_order(tau, slow, fast):
    for factors in permutations(
        [1 - e(tau), block(1 / s), block(1 / ((slow * s + 1) * (fast * s + 1)))]
    ):
        sys = reduce(mul, factors)
        assert sys.dcgain() == approx(tau, rel=1e-11, abs=0)
        assert (sys * sys).dcgain() == approx(tau**2, rel=1e-11, abs=0)
        assert (sys * sys / s).dcgain() == np.inf
        assert (sys * (1 - e(tau))).dcgain() == 0


@pytest.mark.parametrize("residue", [1e-4, 1e-12, 1e-40])
def test_a_tiny_residue_is_a_pole(residue):
    assert ((1 + residue / s) * e(1e-6)).dcgain() == np.inf
    assert (e(1) + residue / s**2 + (1 - e(2)) / s).dcgain() == np.inf


def test_a_near_cancellation_is_a_pole():
    value = ((1 - (1 - 1e-11) * e(1)) / s)(0, warn_infinite=False)
    assert value.real == np.inf and np.isnan(value.imag)


@pytest.mark.parametrize("seed", range(12))
def test_hidden_integrators_in_any_unit(seed):
    rng = np.random.default_rng(seed)
    unit = 10.0 ** rng.uniform(-6, 6)
    T1, T2, Ti, tau = unit * 10.0 ** rng.uniform(-4, 4, 4)
    k, kc = 10.0 ** rng.uniform(-2, 2, 2)
    P, C = k / ((T1 * s + 1) * (T2 * s + 1)), kc * (1 + 1 / (Ti * s))
    for L in (C * e(tau) * P, C * e(tau) * (P / (unit * s))):
        assert (L / (1 + L)).dcgain() == approx(1, rel=1e-9)
    assert (cd.feedback(1, C * e(tau) * P) / s).dcgain() == approx(Ti / (k * kc), rel=1e-9, abs=0)
    predictor = cd.feedback(C, (1 - e(tau)) * P)
    assert predictor.dcgain() == np.inf
    assert (predictor * e(tau) * P * cd.feedback(1, predictor * P * e(tau))).dcgain() == approx(1)
    integrating = cd.feedback(kc, (1 - e(tau)) * (P / (T1 * s)))
    assert integrating.dcgain() == approx(kc / (1 + kc * k * tau / T1), rel=1e-9)


def test_entries_have_their_own_limits():
    column = np.array([[1], [0], [0]]) + np.array([[0], [1], [0]]) * (1 - e(1e-5))
    sys = cd.append(column * (1e-9 / s), 3 * e(2) / (s + 1))
    assert sys.dcgain() == approx(
        np.array([[np.inf, 0], [1e-14, 0], [0, 0], [0, 3]]), rel=1e-12, abs=0
    )


def test_a_root_of_a_large_dense_loop():
    rng = np.random.default_rng(0)
    weights = rng.uniform(size=(120, 120))
    laplacian = np.diag((weights + weights.T).sum(axis=1)) - weights - weights.T
    B = np.eye(120, 2) @ [[1, 1], [-1, 0]]
    gains = cd.DelayStateSpace(0 * laplacian, -laplacian, 1e-3, B, B.T).dcgain()
    exact = B.T @ np.linalg.pinv(laplacian, hermitian=True, rtol=1e-10) @ B
    assert gains[0] == approx(exact[0]) and gains[1, 1] == np.inf


def test_roots_away_from_zero_and_of_a_chain():
    assert ((1 - e(2 * np.pi)) / (s**2 + 1))(1j) == approx(-1j * np.pi)
    assert ((1 - e(1) / np.e) / (s + 1))(-1) == approx(1)
    assert ((1 - e(3)) / (1 - e(2))).dcgain() == approx(1.5)
    assert (1 / (1 - e(2))).dcgain() == np.inf


@pytest.mark.parametrize("tau", [1e-5, 1, 1e4])
def test_values_beside_a_hidden_root(tau):
    hold = (1 - e(tau)) / s
    omega = np.geomspace(1e-12, 1, 25) / tau
    with mpmath.workdps(50):
        exact = [complex((mpmath.expm1(-1j * mpmath.mpf(w) * tau) / (1j * w)) ** 2) for w in omega]
    assert (hold * hold).frequency_response(omega).complex == approx(exact, rel=1e-10, abs=0)


def test_an_entry_without_a_path_is_exactly_zero():
    first, second = cd.feedback(7 * e(0.1) / (s + 3)), cd.feedback(90 * e(0.3) / (s + 0.1))
    sys = cd.append(1, second) * np.array([[1, 0], [50, 1]]) * cd.append(first, 1)
    assert not sys(1j * np.geomspace(0.01, 100, 30))[0, 1].any()


def test_a_stiff_predictor_is_as_accurate_on_a_grid_as_at_one_point():
    def loop(s, e, feedback):
        P = 1 / ((5340 * s + 1) * (28.6 * s + 1) ** 3 * (1.19 * s + 1) ** 4 * (5e-5 * s + 1) ** 9)
        return feedback(29 * (1 + 1 / (5340 * s)), (1 - e(1.9)) * P) * P * e(2)

    points = 1j * np.geomspace(1e-5, 0.3, 40)
    exact = loop(points, lambda tau: np.exp(-tau * points), lambda C, P: C / (1 + C * P))
    assert loop(s, e, cd.feedback)(points) == approx(exact, rel=1e-9, abs=0)
