"""Histories, and delays that vary in time."""

import math

import control as ct
import numpy as np
import pytest
from scipy.integrate import quad

import control_delay as cd
from tests import oracles_time

s = ct.tf("s")
LAG = cd.DelayStateSpace(0, -1, 1)  # x' = -x(t - 1)


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-8 * np.abs(expected).max())


def test_history_and_initial_state_default_to_each_other():
    times = [0, 1, 2]
    close(cd.initial_response(LAG, times, 2).outputs, [2, 0, -1])
    close(cd.initial_response(LAG, times, history=2).outputs, [2, 0, -1])
    close(cd.initial_response(LAG, times, 2, history=0).outputs, [2, 2, 0])
    close(cd.initial_response(LAG, times, 0, history=lambda t: 2).outputs, [0, -2, -1])


@pytest.mark.parametrize("start", [0.0, 5.0])
@pytest.mark.parametrize("terms", [{}, {"Nd": [0.4, None]}, {"Nd": [0.3, -0.5], "Cd": [1, 2]}])
def test_history_on_a_mode_stays_on_it(terms, start):
    tau, rate, Ad = np.array([1, 0.37]), -0.3, np.array([-0.5, 0.2])
    Nd = np.array([value or 0 for value in terms.get("Nd", [0, 0])])
    A = rate - (Ad + rate * Nd) @ np.exp(-rate * tau)
    times = start + np.linspace(0, 5, 12)
    sys = cd.DelayStateSpace(A, Ad, tau, **terms)
    response = cd.initial_response(sys, times, history=lambda t: np.exp(rate * t))
    close(response.states[0], np.exp(rate * times))


def test_neutral_term_reads_the_slope_of_the_history():
    sys = cd.DelayStateSpace(-1, None, 1, Nd=0.5)
    close(cd.initial_response(sys, [0, 0.5, 1], 1).outputs, np.exp([0, -0.5, -1]))
    y = cd.initial_response(sys, [0, 0.5, 1], history=lambda t: 1 + 2 * t).outputs
    close(y, [1, 1, 1])


@pytest.mark.parametrize(
    "history",
    [lambda t: float(t > -0.3), lambda t: abs(t + 0.3), lambda t: np.sin(200 * t), np.cbrt],
)
def test_rough_history(history):
    times = np.array([0, 0.5, 0.8, 1.0])
    areas = [quad(history, -1, t - 1, points=[-0.3], limit=500, epsabs=1e-13)[0] for t in times]
    close(cd.initial_response(LAG, times, history=history).outputs, history(0) - np.array(areas))


def test_history_is_read_only_where_it_is_needed():
    def history(t):
        assert -1e6 <= t <= -1e6 + 2.001 or -1 <= t <= 0
        return np.sin(t)

    sys = cd.DelayStateSpace(0, [1, 0], [1e6, 1], Cd=[0, 1], C=1)
    x = cd.initial_response(sys, [0, 1, 2], history=history).states[0]
    close(x, np.cos(1e6) - np.cos(np.arange(3) - 1e6))


def test_pulse_in_the_history_of_a_short_delay():
    tau = 1e-3
    sys = cd.DelayStateSpace(0, -1, tau)
    y = cd.initial_response(sys, [0, 1, 2], history=lambda t: np.sin(np.pi * t / tau)).outputs
    assert y[1] == pytest.approx(2 * tau / np.pi * np.exp(-1), rel=2e-3)


def test_history_passes_through_delays_in_series():
    G = cd.delay(0.5) * cd.delay(1) * ct.ss(0, 1, 1, 0)
    times = np.array([0, 0.4, 1.2, 2])
    close(cd.initial_response(G, times, history=np.cos).outputs, np.cos(np.minimum(times - 1.5, 0)))
    close(cd.initial_response(G, times, 3).outputs, [3, 3, 3, 3])


def test_history_of_a_loop_without_states():
    times, integrator = np.array([0, 0.5, 1.5]), ct.ss(0.1, 1, 1, 0)
    G = cd.feedback(0.5, cd.delay(1)) * integrator
    y = cd.initial_response(G, times, history=lambda t: np.exp(0.1 * t)).outputs
    close(y, np.exp(0.1 * times) * 0.5 / (1 + 0.5 * np.exp(-0.1)))
    with pytest.raises(ValueError, match="constant history"):
        cd.initial_response(cd.feedback(2, cd.delay(1)) * integrator, times, history=np.cos)
    with pytest.raises(ValueError, match="history=0"):
        cd.initial_response(cd.feedback(1, cd.delay(1), sign=1) * integrator, times, 1)


def test_constant_function_gives_the_constant_delays():
    sys = cd.DelayStateSpace(-1, [-1, 0.3], [1, 1], Nd=[0.4, None], Bd=[None, 1])
    times, u = np.array([0, 0.7, 2.2, 3.1]), [1, -1, 2, 0]
    y = cd.forced_response(sys, times, u, tau=lambda t: [0.6, 0.83]).outputs
    close(y, oracles_time.by_steps(sys.with_tau([0.6, 0.83]), times, u)[0])


def test_pantograph_equation():
    """With ``tau = t / 2`` the delay vanishes at the start, and the solution is a power series."""
    times = np.linspace(0, 10, 11)
    expected = sum((-times) ** k / 2 ** (k * (k - 1) / 2) / math.factorial(k) for k in range(30))
    close(cd.forced_response(LAG, times, 0, 1, tau=lambda t: t / 2).outputs, expected)


@pytest.mark.parametrize("period", [0.5, 0.3, 1.7])
def test_sawtooth_delay_is_a_sample_and_hold(period):
    times = np.linspace(0, 5, 24)
    expected = (1 - period) ** (times // period) * (1 - times % period)
    y = cd.forced_response(LAG, times, 0, 1, history=0, tau=lambda t: t % period).outputs
    close(y, expected)


@pytest.mark.parametrize(
    "tau",
    [
        lambda t: 1 + 0.9 * np.sin(3 * t),  # the delayed time runs backward at times
        lambda t: 0.3 if t < 1.4 else 1.9,
        lambda t: np.interp(t, [0, 1.1, 2.3, 4], [0, 0.8, 0, 2]),
        lambda t: 1e-7,
    ],
)
def test_varying_delay_before_an_integrator(tau):
    times, u = np.array([0, 0.9, 2.0, 3.1, 4.0]), np.array([0, 1, -1, 2, 0])
    fine = np.linspace(0, 4, 400_001)
    middles = (fine[1:] + fine[:-1]) / 2
    delays = np.where(middles < 1.4, 0.3, 1.9) if tau(0) == 0.3 else tau(middles)
    area = np.r_[0, np.cumsum(np.interp(middles - delays, times, u))] * fine[1]
    y = cd.forced_response(1 / s * cd.delay(1), times, u, tau=tau).outputs
    close(y, np.interp(times, fine, area))


def test_growing_delay_reaches_further_into_the_history():
    times = np.linspace(2, 5, 7)
    y = cd.forced_response(LAG, times, history=np.cos, tau=lambda t: 2 * t).outputs
    close(y, np.cos(2) + np.sin(2) - np.sin(times))


def test_zero_delay_is_a_wire():
    times = np.linspace(0, 3, 4)
    close(cd.forced_response(LAG, times, 0, 1, tau=lambda t: 0).outputs, np.exp(-times))
    with pytest.raises(ValueError, match="ill-posed"):
        cd.forced_response(cd.feedback(cd.delay(1), sign=1), times, 1, tau=lambda t: 0)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_varying_delay_in_another_time_unit(unit):
    times = np.linspace(0, 6, 7)

    def tau(t):
        return 1 + 0.5 * abs(np.sin(2 * t))

    sys = cd.DelayStateSpace(0, -1 / unit, unit)
    y = cd.forced_response(sys, unit * times, 0, 1, tau=lambda t: unit * tau(t / unit)).outputs
    close(y, cd.forced_response(LAG, times, 0, 1, tau=tau).outputs)


def jitters(size):
    """Changes of a delay by up to `size`: slow, fast, resonant, switching and sawtooth."""
    levels = size * np.random.default_rng(0).uniform(-1, 1, 200)
    yield lambda t: size * np.sin(0.3 * t)
    yield lambda t: size * np.sin(9 * t)
    yield lambda t: size * np.sign(np.sin(2.67 * t))
    yield lambda t: levels[int(t / 0.7)]
    yield lambda t: t % (2 * size) - size


def test_jitter_inside_the_dynamic_radius_decays():
    radius = LAG.stability_radius("dynamic").lower
    jw = 1j * np.linspace(1, 2, 10_001)
    gain = np.abs(jw / (jw + np.exp(-jw))).max()
    assert radius == pytest.approx(1 / (np.sqrt(7 / 4) * gain), rel=1e-4)
    times = np.linspace(0, 18, 37)
    for jitter in jitters(0.999 * radius):
        y = cd.forced_response(LAG, times, 0, 1, tau=lambda t, d=jitter: 1 + d(t)).outputs
        assert np.abs(y[times > 14]).max() < 0.1
