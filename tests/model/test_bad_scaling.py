"""High orders, repeated poles, stiff loops and ill-scaled controllers, in physical units."""

import warnings

import control as ct
import mpmath
import numpy as np
import pytest

import control_delay as cd

s = ct.tf("s")


def resonant_loop(harmonics):
    K = 10 + sum(200 * s / (s**2 + (100 * np.pi * h) ** 2) for h in harmonics)
    return cd.feedback(K / (5e-3 * s + 0.1) * cd.delay(5e-5))


@pytest.mark.parametrize("unit", [1e-4, 1, 1e3])
def test_a_lag_of_order_eight(unit):
    T = cd.feedback(0.5 / (unit * s + 1) ** 8 * cd.delay(unit))
    assert list(T.stability_windows(5 * unit)) == [(0, 5 * unit)]
    assert cd.linfnorm(T)[0] == pytest.approx(0.49748820, rel=1e-8)


def test_resonant_controllers():
    (window,) = resonant_loop((1, 5, 7, 11, 13)).stability_windows(5e-4)
    assert window == pytest.approx((0, 1.261317e-4), rel=1e-6)
    margin = resonant_loop((1, 5, 7, 11, 13, 17, 19, 23)).delay_margin()
    assert margin.value == pytest.approx(3.916448e-5, rel=1e-6)


def test_margins_of_stiff_loops_with_repeated_poles():
    L = 0.02 / (s * (5 * s + 1) ** 4 * (1e-4 * s + 1) ** 2) * cd.delay(1)
    assert cd.all_margins(L).delay_margin == pytest.approx(59.12243741, rel=1e-8)
    L = 2 / ((s + 1) ** 8 * (0.1 * s + 1) ** 8 * (10 * s + 1)) * cd.delay(1)
    assert cd.feedback(L).delay_margin().value == pytest.approx(5.37842769, rel=1e-8)


def by_mpmath(sys, points):
    """Evaluate a StateSpace in 50 digits."""
    with mpmath.workdps(50):
        A, B, C, D = (mpmath.matrix(M.tolist()) for M in (sys.A, sys.B, sys.C, sys.D))
        values = (D + C * mpmath.lu_solve(complex(z) * mpmath.eye(A.rows) - A, B) for z in points)
        return np.array([complex(value[0]) for value in values])


@pytest.fixture(scope="module")
def mixed_sensitivity():
    g = 200 / (10 * s + 1) / (0.05 * s + 1) ** 2 * cd.delay(0.005)
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        k = ct.mixsyn(g.pade(3), (s / 1.5 + 10) / (s + 1e-3), ct.tf(1, 1))[0]
    assert np.abs(k.A).max() > 1e9
    return g, k


def test_a_controller_from_mixsyn(mixed_sensitivity):
    g, k = mixed_sensitivity
    S = cd.feedback(1, g * k)
    points = np.array([0, 0.1j, 7j, 300j])
    # One rounding of the entries of k changes its gain at zero by 3e-6.
    assert S(points) == pytest.approx(1 / (1 + g(points) * by_mpmath(k, points)), rel=1e-6)
    margin = S.delay_margin()
    root = 1j * margin.witness.omega
    assert g.with_tau(margin.value)(root) * by_mpmath(k, [root]) == pytest.approx([-1], rel=1e-7)
    response = cd.step_response(S * (100 / (10 * s + 1)), [0, 0.5, 1, 3]).outputs
    assert response == pytest.approx([0, 1.339437, 1.276186, 1.047383], rel=1e-5)


def test_a_controller_whose_output_is_a_small_difference():
    G = ct.ss(1 / (s**2 + 0.02 * s + 1) / (s + 1))
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        K = ct.mixsyn(G, ct.ss((s / 2 + 1) / (s + 1e-3)), ct.ss([], [], [], 1e-2))[0]
    margin = cd.feedback(G * cd.delay(0.01) * K).delay_margin()
    root = 1j * margin.witness.omega
    assert G(root) * np.exp(-root * margin.value) * by_mpmath(K, [root]) == pytest.approx([-1])
    assert margin.value == pytest.approx(0.98087, rel=1e-4)


def skewed_plant():
    """Return a stiff plant in a basis that mixes its time scales, and that basis."""
    T = np.array([[1.0, 2, 1], [1, 3, 4], [0, 1, 4]])
    inverse = np.round(np.linalg.inv(T))
    rates = np.array([1.0, 3, 2.0**27])
    return ct.ss(-T * rates @ inverse, T @ rates[:, None], np.ones(3) @ inverse, 0), T


def test_conditioning_keeps_the_states_that_were_typed():
    plant, T = skewed_plant()
    sys, t = plant * cd.delay(1), np.array([0, 0.5, 2])
    assert sys.poles() == pytest.approx([-1, -3, -(2.0**27)], rel=1e-13)
    for A in (sys.state_matrices()[0], sys.to_lft()[0].A, sys.pade(0).A):
        assert np.array_equal(A, plant.A)
    response = cd.initial_response(sys, t, T[:, 1])
    assert response.states == pytest.approx(np.outer(T[:, 1], np.exp(-3 * t)), rel=1e-9)
    past = cd.initial_response(cd.delay(1) * plant, t, history=lambda t: T[:, 0] * np.exp(-t))
    assert past.outputs == pytest.approx(np.exp(1 - t), rel=1e-9)


def test_conditioning_does_not_make_an_integrator_stable():
    plant, T = skewed_plant()
    A = -T * [0, 3, 2.0**27] @ np.round(np.linalg.inv(T))
    with warnings.catch_warnings(action="ignore", category=cd.AccuracyWarning):
        assert not (ct.ss(A, plant.B, plant.C, 0) * cd.delay(1)).is_stable()


def test_integer_coefficients_that_python_control_overflows():
    with pytest.warns(UserWarning, match="type its numbers as floats"):
        cd.delay(1) / (s + 1000) ** 7
    with warnings.catch_warnings(action="error"):
        assert (cd.delay(1) / (s + 1000.0) ** 7).poles() == pytest.approx([-1000] * 7, rel=1e-14)
