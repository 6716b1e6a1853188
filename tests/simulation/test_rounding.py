"""Tiny, cancelled and ill-conditioned responses are right, or say what to do about it."""

import re

import control as ct
import numpy as np
import pytest
from scipy.special import gammainc

import control_delay as cd
from control_delay.model.realization import Realization
from control_delay.simulation.experiment import Experiment
from control_delay.simulation.response import simulate
from tests.simulation.test_accuracy import assert_accurate

s = ct.tf("s")


def test_zeros_are_exact():
    y = cd.step_response(cd.delay(1) / (s + 1), [0, 0.5, 1, 2]).outputs
    assert y[:3].tolist() == [0, 0, 0]
    assert cd.step_response(cd.DelayStateSpace(-1, -0.5, 1), [0, 1]).outputs[0] == 0
    assert cd.forced_response(cd.delay(1), [0, 1, 2, 3], [0, 1, 0, 1]).outputs[1] == 0


@pytest.mark.parametrize("seed", range(6))
def test_cascade_of_widely_different_lags_in_any_order(seed):
    rng = np.random.default_rng(seed)
    lags = rng.permutation(10.0 ** np.arange(-8, 5, 2) * rng.uniform(1, 2, 7))
    A = (np.eye(7, k=-1) - np.eye(7)) / lags[:, None]
    k = rng.permutation(7)
    plant = ct.ss(A[np.ix_(k, k)], np.eye(7)[k, :1] / lags[0], np.eye(7)[-1:, k], 0)
    times = np.r_[0, np.geomspace(1, 1e5, 9)]
    shares = [np.prod(lag / (lag - lags[lags != lag])) for lag in lags]
    expected = 1 - np.exp(-(times - 0.5).clip(0)[:, None] / lags) @ shares
    assert_accurate(cd.step_response(plant * cd.delay(0.5), times).y, expected)


def test_small_fast_output_beside_a_large_slow_one():
    small = ct.ss([[0, 40], [-40, 0]], [[0], [40e-30]], [[1, 0]], 0)
    G = ct.append(ct.ss(1 / (s + 1)), small) * np.ones((2, 1)) * cd.delay(1)
    times = np.linspace(0, 9, 14)
    since = (times - 1).clip(0)
    expected = [1 - np.exp(-since), 1e-30 * (1 - np.cos(40 * since))]
    assert_accurate(cd.step_response(G, times).y, expected)


@pytest.mark.parametrize("end", [2, 2.05, 2.5])
def test_output_that_has_hardly_begun(end):
    lags = 1 / (s + 1) ** 8
    for G in (cd.delay(2) * lags, lags * cd.delay(2), cd.delay(1) * lags * cd.delay(1)):
        assert_accurate(cd.step_response(G, [0, end]).y, [0, gammainc(8, end - 2)])


def test_longer_times_cure_an_output_that_has_hardly_begun():
    """In this basis the first seven derivatives vanish only by cancellation within the solver."""
    A = np.vstack([-np.poly(-np.ones(8))[1:], np.eye(7, 8)])
    G = cd.DelayStateSpace(A, 0 * A, 2, np.eye(8, 1), np.zeros((1, 8)), Cd=np.eye(1, 8, 7))
    with pytest.raises(cd.UndecidedError, match="lengthen timepts"):
        cd.step_response(G, [0, 2.0001])
    assert_accurate(cd.step_response(G, [0, 3]).y, [0, gammainc(8, 1)])


def test_mode_too_fast_for_one_sylvester_equation():
    G = ct.ss(np.diag([-1e14, -1e-3]), [[1e14], [1e-3]], [[1, 1]], 0) * cd.delay(1)
    times = np.linspace(0, 1e3, 6)
    assert_accurate(cd.step_response(G, times).y[..., 1:], 2 - np.exp((1 - times[1:]) / 1e3))
    with pytest.raises(cd.LimitError, match="shorten timepts"):
        cd.step_response(G, 1e9)


def test_cross_terms_of_a_decoupled_loop_are_zero():
    lag, cross, zero = 1 / (700 * s + 1), 0.5 / (1400 * s + 1), 0 * s
    plant = cd.add_delay(ct.combine_tf([[lag, cross], [zero, lag]]), io=[[1, 2], [0, 1]])
    decoupler = ct.combine_tf([[1 + zero, -cross / lag], [zero, 1 + zero]])
    pi = ct.ss(350 * (1 + 1 / (700 * s)))
    L = plant * cd.add_delay(decoupler, io=[[0, 1], [0, 0]]) * ct.append(pi, pi)
    loop = cd.feedback(L, np.eye(2))
    assert not cd.step_response(loop).y[0, 1].any()
    table = cd.step_info(loop)
    assert table[0][1]["Peak"] == 0 and table[1][1]["SettlingTime"] == pytest.approx(6.0564482)


@pytest.mark.parametrize(
    ("end", "complaint"),
    [(24, pytest.warns(cd.AccuracyWarning)), (60, pytest.raises(cd.UndecidedError))],
)
def test_cancelled_unstable_mode_and_its_remedies(end, complaint):
    def check(sys, end):
        response = cd.step_response(sys, end)
        assert_accurate(response.y, -np.expm1(-1.3 * (response.time - 1).clip(0)) / 1.3)

    G = (1 / (s - 1) * cd.delay(1)) * ((s - 1) / (s + 1.3))
    with complaint as caught:
        cd.step_response(G, end)
    message = str(caught.value if hasattr(caught, "value") else caught[0].message)
    check(G.minreal(), end)
    check(G, float(re.search(r"minreal\(\), or let timepts span at most (.*)", message)[1]))


def test_signal_under_growing_terms_is_not_taken_for_zero():
    twins = ct.ss(np.eye(2), [[1], [1]], [[1, -1]], 0)
    with pytest.raises(cd.UndecidedError, match="unstable mode cancels"):
        cd.step_response(twins + cd.delay(50) / (s + 1), 60)


def test_small_difference_and_its_remedy():
    """Both passes would lose the same digits here."""
    first, second = ct.tf(1 + 2.0**-32, [1, 1]), ct.tf(1, [1, 1])
    with pytest.warns(cd.AccuracyWarning, match="take that difference between transfer"):
        cd.step_response(first * cd.delay(1) - second * cd.delay(1), [0, 3])
    y = cd.step_response((first - second) * cd.delay(1), [0, 3]).y
    assert_accurate(y, [0, -(2.0**-32) * np.expm1(-2)])


def test_mixed_modes_and_their_remedy():
    def response(Q):
        A, B = np.diag([-1, -1e11]), np.array([1, 1e11])
        return cd.step_response(
            cd.DelayStateSpace(0 * A, Q @ A @ Q.T, 1e-20, Q @ B, Q.T), [0, 1, 5]
        )

    with pytest.warns(cd.AccuracyWarning, match="coordinates of its modes"):
        response(np.array([[0.6, 0.8], [-0.8, 0.6]]))
    assert_accurate(response(np.eye(2)).y, [-np.expm1([0, -1, -5]), [0, 1, 1]])


def test_companion_form_whose_schur_form_is_unstable():
    A = np.vstack([-np.poly(np.full(25, -1e-4))[1:], np.eye(24, 25)])
    model = Realization.rational(A, np.eye(25, 1), 1e-100 * np.eye(1, 25, 24), np.zeros((1, 1)))
    times, rest = np.linspace(0, 6e5, 7), np.zeros(25)
    response = simulate(model, Experiment(times, np.ones((7, 1)), rest, rest))
    assert_accurate(response.outputs, gammainc(25, times / 1e4))
