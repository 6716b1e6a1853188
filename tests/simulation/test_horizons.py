"""Default horizons reach the settling time, whatever cancels and whatever the scales."""

import control as ct
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import gammaincinv

import control_delay as cd
from control_delay.simulation.time_scales import time_scales

s = ct.tf("s")
UNITS = [1e-6, 1, 1e4]
FOURTH_ORDER = ct.tf([1, 5, 5], [1, 1.65, 5, 6.5, 2])

# When 0.5 exp(-s) / s in a unit loop settles, by the method of steps.
SETTLING = 6.0564482


def assert_settles_at(sys, expected):
    assert cd.step_info(sys)["SettlingTime"] == pytest.approx(expected, rel=1e-7)
    assert expected < cd.step_response(sys).time[-1] < 3 * expected


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("lag", [1e3, 1e9])
def test_slow_pole_cancelled_by_a_pi_zero(lag, unit):
    pi = lag / 2 * (1 + 1 / (lag * unit * s))
    L = pi * cd.delay(unit) / (lag * unit * s + 1)
    assert_settles_at(cd.feedback(L), SETTLING * unit)
    error = cd.step_info(cd.feedback(1, L))
    assert error["Peak"] == pytest.approx(1) and np.isnan(error["SettlingTime"])
    assert SETTLING < cd.step_response(cd.feedback(1, L)).time[-1] / unit < 3 * SETTLING


@pytest.mark.parametrize("unit", UNITS)
def test_hidden_modes_and_integrators(unit):
    lag = cd.delay(unit) / (unit * s + 1)
    expected = unit * (1 + np.log(50))
    assert_settles_at(lag * ct.ss(-1e-7 / unit, 0, 1 / unit, 1), expected)
    with pytest.warns(UserWarning, match="not stable"):
        assert_settles_at(cd.delay(unit) * (1 / s) * (s / (unit * s + 1)), expected)
    L = 0.5 / (unit * s) * cd.delay(unit)
    with pytest.warns(UserWarning, match="not stable"):
        assert_settles_at(cd.feedback(L) + lag * ct.ss(0, 1 / unit, 0, 0), SETTLING * unit)


def test_slow_unstable_mode_is_no_integrator():
    G = cd.delay(1) / (1e-9 * s + 1) + 1e-9 / (s - 1e-4)
    with pytest.warns(UserWarning, match="not stable"):
        assert not np.isfinite(list(cd.step_info(G).values())).any()


@pytest.mark.parametrize("tau", [1e-8, 1e-12, 1e-20])
def test_tiny_delay_changes_nothing(tau):
    assert cd.step_info(FOURTH_ORDER * cd.delay(tau))["RiseTime"] == pytest.approx(3.84, abs=5e-3)
    expected = ct.step_info(ct.feedback(0.1 * FOURTH_ORDER), np.linspace(0, 100, 10_001))
    loop = cd.feedback(0.1 * FOURTH_ORDER * cd.delay(tau))
    assert cd.step_info(loop) == pytest.approx(expected, abs=0.02)
    assert 1 < cd.step_response(loop).time[-1] / expected["SettlingTime"] < 3


@pytest.mark.parametrize("tau", [1e-6, 1e-12])
def test_slow_modes_of_a_loop_are_found_beside_a_tiny_delay(tau):
    L = 2e-4 / s * cd.delay(tau) * (1 / (1e3 * s + 1)) * (1 / (1e-5 * s + 1))
    scales = time_scales(cd.feedback(L)._model)
    slowest = np.sort(scales.modes.real)[-2:]
    np.testing.assert_allclose(slowest, np.sort(np.roots([1e3, 1, 2e-4])), rtol=1e-6)
    assert scales.all_decay


def test_stiff_system_that_overshoots_late_and_little():
    G = (1e4 * s + 5e3) / (s**2 + 1e4 * s + 5e3)
    fast, slow = np.sort(G.poles().real)
    at_peak = 2 * np.log(fast / slow) / (slow - fast)
    over = (fast * np.exp(fast * at_peak) - slow * np.exp(slow * at_peak)) / (slow - fast)
    info = cd.step_info(G)
    assert info["Overshoot"] == pytest.approx(100 * over, rel=1e-5)
    assert info["PeakTime"] == pytest.approx(at_peak, rel=1e-3)
    assert info["RiseTime"] == pytest.approx(np.log(9) / 1e4, rel=1e-3)


def test_slow_bump_after_the_response_seems_to_have_settled():
    G = cd.delay(1) * (1 / (s + 1) + 1e4 * s / (1e4 * s + 1) ** 2)
    assert_settles_at(G, 1 + 1e4 * brentq(lambda t: t * np.exp(-t) - 0.02, 1, 20))


@pytest.mark.parametrize("unit", UNITS)
def test_slow_tail_of_a_fast_loop(unit):
    """A load on a plant whose lag the PI cancels dies out with that lag, 1e9 delays long."""
    p, tau, gain = unit * s, 2e-5, 1e8
    plant = cd.delay(tau * unit) * (1 / (1e4 * p + 1)) * (1 / (1e-5 * p + 1))
    response = cd.step_response(cd.feedback(plant, gain * (1 + 1 / (1e4 * p))))
    t = response.time[1:] / unit
    assert 4e4 < t[-1] < 1e5
    residue = 1 / (gain - (1 - 1e-9) * np.exp(-1e-4 * tau))
    np.testing.assert_allclose(response.outputs[1:], residue * np.exp(-t / 1e4), atol=1e-8 / gain)


def test_lightly_damped_system_is_followed_until_it_settles():
    decay = 0.00075
    turn = np.sqrt(1 - decay**2)
    last = np.pi / turn * np.floor(np.log(50) / decay * turn / np.pi)

    def distance(t):
        return abs(np.exp(-decay * t) * (np.cos(turn * t) + decay / turn * np.sin(turn * t)))

    info = cd.step_info(cd.delay(1) / (s**2 + 2 * decay * s + 1))
    expected = 1 + brentq(lambda t: distance(t) - 0.02, last, last + 1)
    assert info["SettlingTime"] == pytest.approx(expected, rel=1e-9)


def test_many_equal_lags():
    assert_settles_at(cd.delay(1) * ct.ss(1 / (s + 1)) ** 25, 1 + gammaincinv(25, 0.98))


def test_span_that_ends_in_the_dead_time():
    G = cd.delay(2) / (s + 1) ** 3
    for end in (1, 2):
        info = cd.step_info(G, end)
        assert info["Peak"] < 1e-30 and np.isnan(info["RiseTime"])


def test_faint_ringing_is_not_followed_to_its_end(monkeypatch):
    monkeypatch.setattr("control_delay.simulation.stepper.MAX_PIECES", 500)
    G = cd.delay(1) * (1 / (s + 1) + 1e-9 / (s**2 + 0.001 * s + 1))
    assert_settles_at(G, 1 + np.log(50))


def test_close_modes_that_show_only_when_they_beat():
    beat = 0.05 / (s**2 + 0.001 * s + 1) - 0.05 / (s**2 + 0.001 * s + 1.002)
    assert cd.step_info(cd.delay(1) * (1 / (s + 1) + beat))["SettlingTime"] > 2000
