"""`minimal` keeps the transfer matrix and removes what it does not need."""

import control as ct
import numpy as np
import pytest

import control_delay as cd
from control_delay.evaluation.minimal import minimal
from tests import systems

s = ct.tf("s")


def reduce(sys, tol=None, unit=1.0):
    small = cd.DelayStateSpace._of(minimal(sys._model, tol))
    points = np.array([0.03j, 0.2 + 0.5j, 4j]) / unit
    np.testing.assert_allclose(small(points), sys(points), rtol=100 * (tol or 1e-11), atol=1e-13)
    return small


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_quotient_form_becomes_the_closed_loop(unit):
    z = s * unit
    L = 0.1 * (1 + 1 / (10 * z)) * (10 / (10 * z + 1) * cd.delay(5 * unit))
    small = reduce(L / (1 + L), unit=unit)
    assert (small.order, small.tau.tolist()) == (1, [5 * unit])
    assert small.is_stable() and not (L / (1 + L)).is_stable()
    assert small.poles()[0] * unit == pytest.approx(-0.1588047265 + 0.1540223501j)


def test_an_entry_keeps_only_its_own_lag_and_delay():
    small = reduce(systems.wood_berry()[1, 0])
    assert (small.order, small.tau.tolist()) == (1, [7.0])


def test_a_minimal_system_is_untouched():
    for sys in (systems.wood_berry(), systems.benchmark(), cd.delay(1) * cd.delay(1)):
        np.testing.assert_array_equal(minimal(sys._model).matrix, sys._model.matrix)
        np.testing.assert_array_equal(minimal(sys._model).tau, sys.tau)


def test_differently_named_delays_stay_apart():
    first, second = (cd.delay(1, name) / (s + 1) for name in "ab")
    assert reduce(first - second).delay_names == ("a", "b")
    assert (reduce(first - first).order, len(reduce(first - first).tau)) == (0, 0)


def test_a_near_cancellation_needs_a_tolerance():
    sys = cd.delay(1) * (s + 1 + 1e-6) / ((s + 1) * (s + 2))
    assert (reduce(sys).order, reduce(sys, 1e-4).order) == (2, 1)


def test_slow_modes_of_a_stiff_system_stay():
    sys = cd.delay(1) * (1 / (s + 1e6) + 1e-6 / (s + 1e-6) + 1e-6 / (s + 2e-6))
    assert reduce(sys, unit=1e6).order == 3


@pytest.mark.parametrize("seed", range(12))
def test_hidden_modes_go_in_any_basis(seed):
    rng = np.random.default_rng(seed)
    unit = 10.0 ** rng.integers(-6, 7)
    A, (Ad,) = systems.random_matrices(rng, 5)
    B, C = rng.standard_normal((5, 2)), rng.standard_normal((2, 5))
    for M in (A, Ad):  # state 3 is not driven, and state 4 is not seen
        M[3, :3] = M[:4, 4] = 0
    B[3] = C[:, 4] = 0
    T = 1e3 ** rng.uniform(-1, 1, (5, 1)) * np.linalg.qr(rng.standard_normal((5, 5)))[0]
    inverse = np.linalg.inv(T)
    A, Ad = (T @ M @ inverse / unit for M in (A, Ad))
    small = reduce(cd.DelayStateSpace(A, Ad, unit, T @ B / unit, C @ inverse), unit=unit)
    assert (small.order, small.to_lft()[2]) == (3, (3,))


@pytest.mark.parametrize(
    "plant", [1 / s**2, 1 / (s * (s + 2)), (s - 1) / (s**2 + 4), 1 / (s - 0.1)]
)
def test_quotient_forms_lose_the_open_loop_poles(plant):
    L = (1 + 0.1 / s) * (3 * s + 1) / (0.1 * s + 1) * (plant * cd.delay(0.2))
    assert reduce(L / (1 + L)).order == L.order


@pytest.mark.parametrize("name", [None, "pipe"])
def test_a_zero_cancels_a_pole_across_a_delay(name):
    L = (s + 0.1) / s * cd.delay(5, name) / (10 * s + 1)
    for sys in (L, cd.feedback(L), L / (1 + L)):
        small = reduce(sys)
        assert (small.order, small.tau.tolist(), small.delay_names) == (1, [5.0], (name,))
