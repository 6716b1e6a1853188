"""Roots of loops whose slow modes crowd together beside very fast ones, against the typed formula."""

import control as ct
import numpy as np
import pytest

import control_delay as cd

s = ct.tf("s")


def lags(*groups):
    return lambda z: np.prod([1 / (T * z + 1) ** count for T, count in groups])


def resonant(z):
    K = 4 + sum(4 * 0.046 * 0.02 * z / (z**2 + (h * 0.046) ** 2) for h in (1, 3, 5))
    return K * lags((11, 1), (0.18, 6), (4e-5, 3))(z)


def with_integrator(z):
    return 0.01 / z * lags((8.0, 4), (1.4, 1), (4e-3, 4), (1.7e-6, 8))(z)


@pytest.mark.parametrize("formula", [resonant, with_integrator])
@pytest.mark.parametrize("tau", [0.0, 0.002, 0.3])
def test_the_slow_poles_solve_the_typed_equation(formula, tau):
    loop = cd.feedback(formula(s) * cd.delay(tau))
    roots = loop.poles(right_of=-0.5)
    assert loop.is_stable() and roots.real.max() < 0 and len(roots) >= 5
    assert [formula(z) * np.exp(-z * tau) for z in roots] == pytest.approx([-1] * len(roots))


def test_many_close_roots_are_not_taken_for_one_cluster():
    G = [
        [2.37 / (3.29 * s + 1) / (0.0013 * s + 1), 0.132 / (28.9 * s + 1), 0.202 / (28.9 * s + 1)],
        [0.222 / (3.29 * s + 1) ** 2, 2.3 / (28.9 * s + 1), -0.114 / (14.7 * s + 1)],
        [-0.139 / (28.9 * s + 1), 0.175 / (4.8 * s + 1), 2.55 / (7.86e-4 * s + 1) / (15 * s + 1)],
    ]
    K = ct.append(
        0.413 * (1 + 1 / (3.29 * s)), 3.74 * (1 + 1 / (16 * s)), 1.76 * (1 + 1 / (15 * s))
    )
    loop = cd.feedback(K * (cd.delay(0.07252) * ct.combine_tf(G)))
    expected = loop.pade(6).poles()  # so short a delay is its approximant, for roots this slow
    roots = loop.poles(right_of=-0.5)
    assert loop.is_stable()
    assert np.sort_complex(roots) == pytest.approx(np.sort_complex(expected[expected.real > -0.5]))


def test_a_tiny_delay_before_a_fast_resonance_takes_few_steps():
    plant = 0.34 / (6.25e-14 * s**2 + 1.08e-08 * s + 1) / (0.000183 * s + 1)
    t = np.linspace(0, 1.6e-3, 5)
    response = cd.step_response(cd.delay(5.58e-12) * plant, t).outputs
    assert response == pytest.approx(cd.step_response(plant, t).outputs, abs=1e-7)
