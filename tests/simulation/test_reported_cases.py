"""Faults that users have met in other delay toolboxes, each with its whole kind."""

import control as ct
import numpy as np
import pytest

import control_delay as cd
from tests import oracles_time, systems

s = ct.tf("s")


def step(sys, times):
    return cd.step_response(sys, np.r_[0, times]).outputs[..., 1:]


def agrees(actual, expected):
    """The expected values have ten digits."""
    np.testing.assert_allclose(actual, expected, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("width", [0.1, 1e-4, 7.0])
def test_hold_whose_gain_is_a_limit(width):
    times = width * np.array([0.5, 1, 10, 1e4])
    for hold in ((1 - cd.exp(-width * s)) / s, 1 / s - cd.delay(width) / s):
        agrees(step(hold, times) / width, [0.5, 1, 1, 1])


def test_closed_loop_written_as_a_quotient():
    P, C = 10 * cd.exp(-5 * s) / (10 * s + 1), 0.1 * (1 + 1 / (10 * s))
    for T in (C * P / (1 + C * P), 1 - 1 / (1 + C * P), cd.feedback(C * P)):
        agrees(step(T, [4, 7.5, 12.5, 20, 40]), [0, 0.25, 0.71875, 1.020833333, 0.9993939112])


@pytest.mark.parametrize(
    ("tau", "expected"),
    [
        (0.0, [0.2744532756, 0.6720645861, 0.8985723069, 1.047912711, 1.002075885]),
        (0.2, [0.0, 0.3187307531, 0.9999423052, 1.15298338, 1.013549549]),
    ],
)
def test_ideal_pd_on_a_delayed_plant(tau, expected):
    plant = cd.exp(-tau * s) / (s**2 + 2 * s)
    for loop in ((10 + 3 * s) * plant, plant * (10 + 3 * s)):
        agrees(step(cd.feedback(loop), [0.1, 0.3, 0.5, 1.1, 2.1]), expected)


def test_improper_intermediate():
    lags = (s + 2) * (s + 0.5)
    for G in (cd.exp(-5 * s) * (s + 1) / lags, (s + 1) * cd.exp(-5 * s) / (s + 2) / (s + 0.5)):
        agrees(step(G, [4, 6, 10]), [0, 0.5505344658, 0.9452615343])


def test_pure_delays_in_series_and_in_a_loop():
    times = [0.5, 1.5, 2.5, 3.5, 4.5]
    agrees(step(cd.exp(-s) * cd.exp(-s), times), [0, 0, 1, 1, 1])
    agrees(step(cd.delay(0.4) ** 3 * cd.delay(0.8), times), [0, 0, 1, 1, 1])
    for loop in (cd.exp(-s), cd.delay(0.3) * cd.delay(0.7)):
        agrees(step(cd.feedback(0.5 * loop, 1), times), [0, 0.5, 0.25, 0.375, 0.3125])


def test_delay_in_the_return_path():
    T = cd.feedback(1 / (0.1 * s + 1), cd.exp(-0.1 * s))
    expected = [0.3934693403, 0.6866658294, 0.4901280797, 0.5123034151]
    agrees(step(T, [0.05, 0.15, 0.25, 0.55]), expected)
    agrees(step(cd.feedback(0.5, cd.delay(1)), [0.5, 1.5, 2.5]), [0.5, 0.25, 0.375])


def test_wood_berry_column():
    times = np.array([0.9, 2.9, 6.9, 10, 100])
    y = step(systems.wood_berry(), times)
    agrees(y[..., 3], [[5.332778203, -5.35755823], [1.587973666, -7.468738707]])
    since = np.maximum(times - systems.WOOD_BERRY_DELAYS[..., None], 0)
    rise = -np.expm1(-since / systems.WOOD_BERRY_LAGS[..., None])
    agrees(y, systems.WOOD_BERRY_GAINS[..., None] * rise)
    assert not y[since == 0].any()


def test_wood_berry_loop():
    loop, times = systems.wood_berry_loop(), np.array([0, 2.5, 8.5, 12])
    expected = oracles_time.by_steps(loop, times, [np.ones(4), np.zeros(4)])
    agrees(cd.step_response(loop, times).outputs[:, 0], expected)


def test_fractional_dead_time_gives_one_more_zero():
    sampled = ct.c2d(3 * cd.exp(-1.95 * s) / (s + 3), 0.1)
    z = np.exp(1j * np.array([0.0, 0.3, 1.0, 3.0]))
    agrees(sampled(z), z**-20 * (0.1392920236 * z + 0.1198897557) / (z - 0.7408182207))
    assert sampled.nstates == 21


def test_millisecond_delay_and_its_pade_approximant():
    loop, times = cd.feedback(cd.delay(1e-3) / s), np.linspace(0, 10, 21)
    exact, approximate = cd.step_response([loop, loop.pade(4)], times)
    agrees(exact.outputs, approximate.outputs)


def test_smith_predictor():
    P0, C0 = 1 / (s + 1), 1.8 + 4 / s
    T = cd.feedback(cd.feedback(C0, (1 - cd.exp(-s)) * P0) * P0 * cd.exp(-s))
    agrees(step(T, [0.5, 1.5, 2.5, 5.5]), [0, 0.7158406513, 1.095092061, 0.9982565776])
    times = np.linspace(0, 40, 81)
    agrees(step(T, times + 1), ct.step_response(ct.feedback(C0 * P0), times).outputs)


def test_loop_with_healthy_looking_margins_diverges_at_its_root():
    loop = cd.feedback(24 * cd.exp(-2.3 * s) / (11.5 * s + 1))
    period = 2 * np.pi / 0.8768536888
    early, late = step(loop, [80, 80 + period]) - 24 / 25
    assert np.log(late / early) / period == pytest.approx(0.33225919, rel=1e-7)
