"""The characteristic matrix and a root's sensitivities, against dense formulas and differences."""

import numpy as np
import pytest
from scipy.special import lambertw

import control_delay as cd
from control_delay.evaluation.characteristic import CharacteristicMatrix
from control_delay.spectrum.newton import Root
from tests import systems

TAU = np.array([0.4, 1.1])


def random_case(seed, neutral):
    rng = np.random.default_rng(seed)
    A, Ad = systems.random_matrices(rng, 3, 2, rank=2)
    Nd = 0.1 * neutral * rng.standard_normal((2, 3, 3))

    def determinant(s):
        z = np.exp(-s * TAU)
        return np.linalg.det(s * (np.eye(3) - np.tensordot(z, Nd, 1)) - A - np.tensordot(z, Ad, 1))

    return cd.DelayStateSpace(A, Ad, TAU, Nd=Nd), determinant


@pytest.mark.parametrize("form", [CharacteristicMatrix.of, CharacteristicMatrix.in_signals])
@pytest.mark.parametrize("neutral", [False, True])
def test_each_form_has_the_determinant_of_the_equations(form, neutral):
    sys, determinant = random_case(0, neutral)
    matrix, s, h = form(sys._model), np.array([0.3 + 2j, -0.5 + 0.1j]), 1e-6
    assert np.linalg.det(matrix.at(s)) == pytest.approx([determinant(z) for z in s])
    slopes = [(determinant(z + h) - determinant(z - h)) / (2 * h * determinant(z)) for z in s]
    assert matrix.log_derivative(s) == pytest.approx(slopes, rel=1e-7)


def test_the_root_of_one_delay_moves_as_lamberts_function_says():
    s = complex(lambertw(-2 * 0.7)) / 0.7  # of s + 2 exp(-0.7 s)
    matrix = CharacteristicMatrix.in_signals(cd.DelayStateSpace(0, -2, 0.7)._model)
    for root in (Root.at(matrix, s, 1.0), Root.follow(matrix, s + 0.05, 1.0, 1e-8)):
        assert root.s == pytest.approx(s, rel=1e-12)
        assert root.by_delays() == pytest.approx([-(s**2) / (1 + 0.7 * s)], rel=1e-7)


@pytest.mark.parametrize("neutral", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_sensitivities_are_the_slopes_of_the_poles(seed, neutral):
    sys, _ = random_case(seed, neutral)
    model, s, h = sys._model, sys.poles()[0], 1e-6
    into, out_of = np.vstack([model.B, model.Dzu]), np.hstack([model.C, model.Dyw])

    def slope(changed):
        ends = [changed(step).poles() for step in (h, -h)]
        plus, minus = (roots[np.abs(roots - s).argmin()] for roots in ends)
        return (plus - minus) / (2 * h)

    by_delays = [slope(lambda step, e=e: sys.with_tau(TAU + step * e)) for e in np.eye(2)]
    entry = np.outer(np.eye(3)[0], np.eye(3)[2])
    by_entry = slope(lambda step: cd.feedback(sys, step * entry, sign=1))
    matrix = CharacteristicMatrix.in_signals(model)
    for root in (Root.at(matrix, s, 1.0), Root.follow(matrix, s, 1.0, 1e-8)):
        assert root.by_delays() == pytest.approx(by_delays, rel=1e-5, abs=1e-7)
        assert root.by_matrix(into, out_of)[0, 2] == pytest.approx(by_entry, rel=1e-5, abs=1e-7)
