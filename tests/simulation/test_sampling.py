"""`control.c2d` of delay systems."""

import control as ct
import numpy as np
import pytest

import control_delay as cd
from tests import systems

s = ct.tf("s")
PLANT = ct.ss([[0.2, 1], [-2, -0.1]], [[1, 0], [0.5, 1]], [[1, 2], [0, 1]], [[0.3, 0], [1, -1]])


def step_error(sys, period, count):
    """A hold reproduces a step, so the samples of the two step responses should agree."""
    times = period * np.arange(count)
    exact = cd.step_response(sys, times).y
    return np.abs(ct.step_response(ct.c2d(sys, period), times).y - exact).max() / abs(exact).max()


WITHOUT_LOOPS = {
    "whole": cd.delay(0.3) / (s + 1),
    "zero": cd.delay(0) * (s + 2) / (s + 1),
    "shorter than a sample": cd.delay(0.03) * (s + 2) / (s + 1),
    "stateless": cd.delay(0.25) - 2 * cd.delay(0.1) * cd.delay(0.2),
    "inputs": cd.add_delay(PLANT, input=[0.27, 0.5]),
    "outputs": cd.add_delay(PLANT, output=[0.27, 0.04]),
    "both": cd.add_delay(PLANT, input=[0.27, 0.05], output=[0.13, 0.38]),
    "entries": systems.wood_berry().with_tau([0.1, 0.33, 0.77, 0.3]),
    "between lags": 1 / (s + 1) * cd.delay(0.37) * (2 / (s + 3)) * cd.delay(0.11),
    "two paths": 1 / (s + 1) * (1 - cd.delay(0.37)) * (2 / (s + 3)) * (1 + cd.delay(0.15)) / s,
    "stiff": cd.delay(0.15) / (1e-6 * s + 1) / (s + 1),
}


@pytest.mark.parametrize("name", WITHOUT_LOOPS)
def test_exact_without_a_delay_in_a_loop(name):
    assert step_error(WITHOUT_LOOPS[name], 0.1, 30) < 1e-9


def test_no_states_are_wasted():
    assert ct.c2d(WITHOUT_LOOPS["whole"], 0.1).nstates == 1 + 3
    assert ct.c2d(WITHOUT_LOOPS["inputs"], 0.1).nstates == 2 + 3 + 5
    assert ct.c2d(WITHOUT_LOOPS["outputs"], 0.1).nstates == 2 + 3 + 1
    assert np.count_nonzero(abs(ct.c2d(WITHOUT_LOOPS["between lags"], 0.1).poles()) > 0.1) == 2


def test_hidden_unstable_mode_stays():
    sys = cd.DelayStateSpace(np.diag([-1, -2, 1]), np.eye(3, k=-1) * [1, 0, 0], 0.25, [1, 0, 0])
    assert np.abs(ct.c2d(sys, 0.1).poles()).max() == pytest.approx(np.exp(0.1))


@pytest.mark.parametrize("tau", [1.0, 0.937, 0.004])
def test_delay_in_a_loop_converges_with_the_square_of_the_period(tau):
    loop = cd.feedback(1 / (s * (s + 2)) * cd.delay(tau))
    for period in (0.2, 0.05, 0.0125):
        assert step_error(loop, period, round(5 / period)) < 0.05 * period**2
    assert ct.c2d(loop, 0.2).dcgain() == pytest.approx(1)


def test_neutral_loop_converges_with_the_period():
    loop = cd.feedback(0.5 * (s + 2) / (s + 1) * cd.delay(0.937)) / (s + 1)
    for period in (0.1, 0.025, 0.00625):
        assert step_error(loop, period, round(4 / period)) < 2 * period
    assert step_error(cd.feedback(0.5 * cd.delay(0.3)), 0.1, 30) < 1e-12


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_time_unit_does_not_matter(unit):
    def sampled(unit):
        G = cd.feedback(cd.delay(0.3 * unit) / (unit * s + 1)) * cd.delay(0.25 * unit)
        return ct.c2d(G, 0.1 * unit)

    assert sampled(unit).nstates == sampled(1).nstates
    assert sampled(unit)(0.6 + 0.8j) == pytest.approx(sampled(1)(0.6 + 0.8j), rel=1e-10)


def test_names_are_those_of_python_control():
    plant = ct.ss(-1, 1, 1, 0, name="tank", inputs="flow", outputs="level")
    for options in ({}, {"name": "d"}, {"inputs": "q"}):
        ours, theirs = (ct.c2d(G, 0.1, **options) for G in (cd.add_delay(plant, 0.2), plant))
        for field in ("name", "input_labels", "output_labels", "dt"):
            assert getattr(ours, field) == getattr(theirs, field)
    assert ct.c2d(cd.add_delay(plant, 0.2), 0.1, copy_names=False).input_labels == ["u[0]"]


def test_refusals():
    G = cd.delay(1) / (s + 1)
    with pytest.raises(ValueError, match="Ts must be positive"):
        ct.c2d(G, 0)
    with pytest.raises(ValueError, match=r"method.*pade"):
        ct.c2d(G, 0.1, "tustin")
    with pytest.raises(ValueError, match="prewarp_frequency"):
        ct.c2d(G, 0.1, prewarp_frequency=1)
    with pytest.raises(cd.LimitError, match="longer Ts"):
        ct.c2d(G, 1e-9)
