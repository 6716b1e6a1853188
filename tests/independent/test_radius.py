"""The radius of parameters for commensurate delays."""

import pickle

import numpy as np
import pytest

import control_delay as cd
from tests import oracles_independent as brute
from tests.oracles_independent import SU_A, SU_AD, SU_DAD


def test_example_of_the_paper():
    sys, uncertainty = cd.DelayStateSpace(SU_A, SU_AD, [1, 2]), cd.Parametric(None, SU_DAD)
    radius = pickle.loads(pickle.dumps(sys.commensurate_radius(uncertainty)))
    assert 1.41176 <= radius.lower <= 2.4 / 1.7 <= radius.upper <= 1.41177
    assert radius.witness.perturbation == pytest.approx([2.4 / 1.7, 0], abs=1e-4)
    plain = sys.commensurate_radius(uncertainty, balance=False)
    assert plain.lower == pytest.approx(1.381708, abs=2e-6)


@pytest.mark.parametrize("seed", range(4))
def test_bracket_holds_the_truth_in_any_units(seed):
    rng, n, multiples = np.random.default_rng(seed), 2 + seed % 2, (1, 2 + seed)
    A, Ad = brute.on_the_boundary(rng, n, 2, multiples)
    nominal, moves = np.array([A - 0.5 * np.eye(n), *Ad]), rng.standard_normal((2, 3, n, n))

    def radius(change):
        sys = cd.DelayStateSpace(change * nominal[0], change * nominal[1:], multiples)
        return sys.commensurate_radius(cd.Parametric(change * moves[:, 0], change * moves[:, 1:]))

    def abscissa(k, polish):
        A, *Ad = nominal + np.tensordot(k, moves, 1)
        return brute.over_phases(brute.abscissa, A, Ad, multiples, 120, polish)

    found = radius(1.0)
    assert 0.2 * found.upper < found.lower <= found.upper
    assert np.linalg.norm(found.witness.perturbation) == pytest.approx(found.upper)
    assert abscissa(found.witness.perturbation, True) > 0
    for angle in np.linspace(0, 2 * np.pi, 24):
        assert abscissa(0.99 * found.upper * np.array([np.cos(angle), np.sin(angle)]), False) < 0
    units = 1e6 ** rng.uniform(-1, 1, n)
    scaled = radius(1e6 ** (-1) ** seed * units[:, None] / units)
    assert [scaled.lower, scaled.upper] == pytest.approx([found.lower, found.upper], rel=1e-4)


def test_safe_end_is_the_formula():
    terms = np.random.default_rng(5).standard_normal((3, 2, 2, 2))
    terms[0, 0] -= 5 * np.eye(2)

    def gain(angle):
        sums = terms[:, 0] + np.exp(1j * angle) * terms[:, 1]
        M, *moves = (np.kron(A, np.eye(2)) + np.kron(np.eye(2), A.conj()) for A in sums)
        return np.linalg.norm(np.vstack([np.linalg.solve(M, move) for move in moves]), 2)

    sampled = 1 / max(map(gain, np.linspace(0, np.pi, 400)))
    uncertainty = cd.Parametric(terms[1:, 0], terms[1:, 1])
    lower = cd.DelayStateSpace(*terms[0], 1).commensurate_radius(uncertainty, balance=False).lower
    assert sampled * (1 - 1e-4) < lower <= sampled


def test_limit_at_zero_frequency_has_a_finite_witness():
    radius = cd.DelayStateSpace(-2, -1, 1).commensurate_radius(cd.Parametric(None, [1]))
    assert 1 - 1e-5 < radius.lower <= 1 <= radius.upper < 1 + 1e-5
    omega, tau, k = radius.witness.omega, radius.witness.tau[0], radius.witness.perturbation[0]
    assert 1j * omega + 2 == pytest.approx((k - 1) * np.exp(-1j * omega * tau))


def test_extremes():
    gain = cd.Parametric(None, [1])
    assert cd.DelayStateSpace(-1, -2, 1).commensurate_radius(gain).upper == 0
    boundary = cd.DelayStateSpace(-1, -1, 1).commensurate_radius(gain)
    assert boundary.lower == 0
    assert boundary.upper < 1e-3
    assert cd.DelayStateSpace(-2, None, 1).commensurate_radius(gain).lower == pytest.approx(2, 1e-5)
    one_way = cd.Parametric([[[0, 0], [1, 0]]])
    assert cd.DelayStateSpace(SU_A, SU_AD, [1, 2]).commensurate_radius(one_way).lower == np.inf
    turning = cd.Parametric([[[0, 1], [-1, 0]]])
    rotation = cd.DelayStateSpace(-np.eye(2), None, []).commensurate_radius(turning)
    assert 0 < rotation.lower < rotation.upper == np.inf


def test_refusals():
    with pytest.raises(TypeError, match="must be a Parametric"):
        cd.DelayStateSpace(-2, 1, 1).commensurate_radius(cd.Interval(1))
    with pytest.raises(ValueError, match="not commensurate"):
        cd.DelayStateSpace(-2, [1, 0], [1, np.pi]).commensurate_radius(
            cd.Parametric(None, [[0, 1]])
        )
    with pytest.raises(ValueError, match="neutral"):
        cd.DelayStateSpace(-2, 1, 1, Nd=0.1).commensurate_radius(cd.Parametric([1]))
    with pytest.raises(cd.LimitError, match="matrix_measure_margin"):
        cd.DelayStateSpace(-np.eye(30), None, 1).commensurate_radius(
            cd.Parametric([np.ones((30, 30))])
        )


def test_parameter_that_cancels_through_a_zero_delay():
    sys = cd.DelayStateSpace(-3, [1, 1], [0, 1])
    with pytest.warns(cd.AccuracyWarning, match=r"only known to lie in .*, inf\]"):
        assert sys.commensurate_radius(cd.Parametric([1], [[-1, 0]])).lower > 1e12
