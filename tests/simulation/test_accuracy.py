"""Responses against closed forms and slow oracles, on the families that are hard to simulate."""

import math

import control as ct
import numpy as np
import pytest
from scipy.special import gammainc, lambertw

import control_delay as cd
from control_delay.simulation import stepper
from tests import oracles_time, systems

s = ct.tf("s")
UNEVEN = np.r_[0, np.sort(np.random.default_rng(0).uniform(0, 6, 12))]


def assert_accurate(actual, expected):
    """Each output must be within 1e-8 of its size."""
    expected = np.atleast_2d(expected)
    error = np.abs(np.reshape(actual, expected.shape) - expected).max(axis=1)
    assert (error <= 1e-8 * np.abs(expected).max(axis=1)).all(), error


@pytest.fixture
def trials(monkeypatch):
    """The number of pieces in each attempt at a step."""
    counts, attempt = [], stepper.Stepper.attempt

    def counting(self, edges, w, *more):
        counts.append(len(w))
        return attempt(self, edges, w, *more)

    monkeypatch.setattr(stepper.Stepper, "attempt", counting)
    return counts


LOOPS = {
    "pi": 2.4 * (1 + 1 / (5 * s)) / (5 * s + 1),
    "neutral": 0.999 * (s + 2) / (s + 1),
    "unstable neutral": 1.5 * (s + 2) / (s + 1),
    "stiff": 1 / (1e-5 * s + 1) / (s + 1),
    "lightly damped": 1e3 / (s**2 + 0.01 * s + 1e4),
    "unstable": 24 / (s - 1),
    "defective": ct.ss(3 / (s + 3)) ** 12,
    "double integrator": 0.3 / s**2,
}


@pytest.mark.filterwarnings("ignore:System has direct feedthrough")
@pytest.mark.parametrize("name", LOOPS)
def test_step_and_impulse_of_a_loop(name):
    loop = cd.feedback(LOOPS[name] * cd.delay(1))
    assert_accurate(cd.step_response(loop, UNEVEN).y, oracles_time.stacked_step(loop, UNEVEN))
    expected = oracles_time.stacked_step(loop, UNEVEN, impulse=True)
    assert_accurate(cd.impulse_response(loop, UNEVEN).y, expected)


@pytest.mark.parametrize("lag", [1e-2, 1e-4, 1e-6])
def test_inside_the_boundary_layers_of_a_stiff_loop(lag):
    times = np.r_[0, (np.arange(1, 6)[:, None] + lag * np.array([0.1, 1, 3, 10, 30])).ravel()]
    expected = sum(-((-0.8) ** k) * gammainc(k, (times - k).clip(0) / lag) for k in range(1, 6))
    loop = cd.feedback(0.8 / (lag * s + 1) * cd.delay(1))
    assert_accurate(cd.step_response(loop, times).y, expected)


@pytest.mark.parametrize("lag", [1e-4, 1e-7, 1e-10])
def test_a_narrow_pulse_survives_a_delay(lag):
    G = 1 / (s + 1) * cd.delay(0.7) * (1 / (lag * s + 1))
    expected = np.where(UNEVEN > 0.71, np.exp(0.7 - UNEVEN) / (1 - lag), 0.0)
    assert_accurate(cd.impulse_response(G, UNEVEN).y, expected)


def test_slow_mode_beside_a_very_fast_one():
    G = 1 / ((1e-11 * s + 1) * (s + 1) * (s + 2)) * cd.delay(0.5)
    since = (UNEVEN - 0.5).clip(0)
    assert_accurate(cd.step_response(G, UNEVEN).y, 0.5 - np.exp(-since) + np.exp(-2 * since) / 2)


def random_system(rng, tau, neutral):
    n, m, p, d = 3, 2, 2, len(tau)
    A, Ad = systems.random_matrices(rng, n, d, rank=1)
    Nd = [0.3 * np.outer(*rng.uniform(-1, 1, (2, n))), *[None] * (d - 1)] if neutral else None
    B, C, D = (rng.standard_normal(shape) for shape in ((n, m), (p, n), (p, m)))
    Bd, Dd = ([*[None] * (d - 1), rng.standard_normal(shape)] for shape in ((n, m), (p, m)))
    return cd.DelayStateSpace(A, Ad, tau, B, C, D, Bd=Bd, Dd=Dd, Nd=Nd)


@pytest.mark.parametrize("neutral", [False, True])
@pytest.mark.parametrize("tau", [[0.9, np.sqrt(2)], [0.8, 0.8], [1.1, 50.0], [0.2]])
def test_sampled_input_on_an_uneven_grid(tau, neutral):
    rng = np.random.default_rng(len(tau))
    sys = random_system(rng, tau, neutral)
    times = np.r_[0, np.sort(rng.uniform(0, 4, 4))] * min(tau[0] * 3, 1)
    u, x0 = rng.standard_normal((2, 5)), rng.standard_normal(3)
    response = cd.forced_response(sys, times, u, x0, history=0)
    assert_accurate(response.y, oracles_time.by_steps(sys, times, u, x0))


@pytest.mark.parametrize(("tau", "count"), [(1.2345, 301), (0.0517, 301), (1e-4, 70)])
def test_many_samples_on_even_and_uneven_grids(tau, count):
    """An extra sample on the straight line changes the method, but not the input."""
    rng, times = np.random.default_rng(0), 0.02 * np.arange(count)
    u = np.r_[0, rng.standard_normal(count - 1)]
    loop = cd.feedback(2 / (s + 1) * cd.delay(tau))
    bends = np.diff(np.r_[0, np.diff(u)]) / times[1]
    expected = np.convolve(bends, cd.step_response(loop / s, times).outputs)[:count]
    assert_accurate(cd.forced_response(loop, times, u).y, expected)
    y = cd.forced_response(loop, np.insert(times, 1, 0.01), np.insert(u, 1, u[1] / 2)).outputs
    assert_accurate(np.delete(y, 1), expected)


def test_even_samples_need_no_step_for_each(trials):
    rng, times = np.random.default_rng(0), 3 + 0.03 * np.arange(150)
    sys, u = random_system(rng, [0.9, 0.517], neutral=True), rng.standard_normal((2, 150))
    even = cd.forced_response(sys, times, u, [1, 2, 3], history=np.cos)
    assert sum(trials) < 1500
    times, u = np.r_[times, 7.48], np.c_[u, [0, 0]]
    uneven = cd.forced_response(sys, times, u, [1, 2, 3], history=np.cos)
    assert_accurate(even.y, uneven.y[:, :-1])
    assert_accurate(even.x, uneven.x[:, :-1])


def test_growing_response_to_many_samples_is_accurate_from_its_start():
    times = np.linspace(0, 50, 201)
    u, G = np.cos(times), cd.delay(0.1) / (s - 1)
    y = cd.forced_response(G, times, u).outputs
    assert_accurate(y[:5], oracles_time.by_steps(G, times[:5], u[:5]))


def test_stateless_loop_with_incommensurate_delays():
    root, times = np.sqrt(2), np.r_[0, np.linspace(0.01, 20, 40)]
    G = 1 / (1 - 0.5 * cd.delay(1) + 0.45 * cd.delay(root))
    expected = sum(
        math.comb(i + j, i) * 0.5**i * (-0.45) ** j * (times >= i + j * root)
        for i in range(21)
        for j in range(15)
    )
    assert_accurate(cd.step_response(G, times).y, expected)


@pytest.mark.parametrize("start", [0.0, -3.0, 1000.0])
def test_jumps_fall_on_their_grid_points(start):
    times = start + np.arange(401) * 0.05
    y = cd.step_response(cd.feedback(cd.delay(0.1)), times).outputs
    np.testing.assert_allclose(y, np.arange(401) // 2 % 2, atol=1e-12)


def test_output_is_exactly_zero_before_its_dead_time():
    rng, times = np.random.default_rng(0), np.linspace(0, 4, 81)
    A = systems.random_matrices(rng, 6)[0]
    plant = ct.ss(A, rng.standard_normal((6, 1)), rng.standard_normal((2, 6)), 0)
    G = cd.add_delay(plant * ct.ss(5 / (s + 5)) ** 15, input=0.5, output=[1, 30])
    y = cd.step_response(G, times).y[:, 0]
    assert not y[0, times < 1.5].any() and y[0, -1] and not y[1].any()
    y = cd.forced_response(G, times, times > 1).y
    assert not y[0, times < 2.5].any() and y[0, -1]


@pytest.mark.parametrize("tau", [1e-2, 1e-5, 1e-9, 1e-16])
def test_delay_far_shorter_than_the_step(tau, trials):
    """After a few delays only the slow root of ``x' = -x(t - tau)`` is left."""
    root, times = lambertw(-tau).real / tau, np.arange(9.0)
    expected = -np.exp(root * times[1:]) / (root * (1 + root * tau))
    y = cd.initial_response(cd.DelayStateSpace(0, -1, tau), times, 1).outputs
    assert_accurate(y[1:], expected)
    assert len(trials) < 100


@pytest.mark.parametrize("tau", [1e-3, 1e-8])
def test_short_delay_in_a_neutral_loop(tau, trials):
    loop, times = cd.feedback(0.5 * (s + 2) / (s + 1) * cd.delay(tau)), np.arange(1.0, 9)
    root = -4 / 3
    for _ in range(20):
        root = -(1 + np.exp(-root * tau)) / (1 + np.exp(-root * tau) / 2)
    slope = 1 + np.exp(-root * tau) * (1 - tau * (root + 2)) / 2
    expected = 0.5 - (root + 1) * np.exp(root * times) / (root * slope)
    assert_accurate(cd.step_response(loop, np.r_[0, times]).outputs[1:], expected)
    assert len(trials) < 300


def test_short_and_long_delays_together():
    inner = cd.feedback(2 / s * cd.delay(1e-4))
    expected = oracles_time.stacked_step(cd.feedback(inner.pade(2) * cd.delay(1)), UNEVEN)
    assert_accurate(cd.step_response(cd.feedback(inner * cd.delay(1)), UNEVEN).y, expected)


def test_delays_of_three_scales_need_few_steps(trials):
    A, Ad = systems.random_matrices(np.random.default_rng(0), 3, 3)
    sys = cd.DelayStateSpace(A, Ad, [1e-7, 1e-3, 1], [1, -1, 2])
    y = cd.step_response(sys, UNEVEN).y[:, 0]
    assert len(trials) < 500
    # To first order, a short delay subtracts tau x'; the next order is below the tolerance.
    mass = np.linalg.inv(np.eye(3) + 1e-7 * Ad[0])
    near = cd.DelayStateSpace(mass @ (A + Ad[0]), mass @ Ad[1:], [1e-3, 1], mass @ [1, -1, 2])
    assert_accurate(y, cd.step_response(near, UNEVEN).y[:, 0])


def test_stiff_system_in_a_basis_that_mixes_its_modes(trials):
    def response(Q, rate):
        A, Ad = np.diag([-1, -rate]), np.array([[-0.5, 0], [rate / 2, rate / 3]])
        sys = cd.DelayStateSpace(Q @ A @ Q.T, Q @ Ad @ Q.T, 1, Q @ [1, rate], Q.T)
        return cd.step_response(sys, UNEVEN).y[:, 0]

    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    assert_accurate(response(turn, 1e6), response(np.eye(2), 1e6))
    # These matrices hold the slow mode to five digits.
    np.testing.assert_allclose(response(turn, 1e11), response(np.eye(2), 1e11), atol=1e-4)
    assert sum(trials) < 5000


def test_long_steps_do_not_hide_an_unstable_neutral_chain():
    loop = cd.feedback(1.1 * cd.delay(1e-3)) * ct.ss(1 / (s + 1))
    assert np.abs(cd.step_response(loop, [0, 0.2, 0.201]).outputs).max() > 1e4
    with pytest.raises(cd.LimitError, match="pade"):
        cd.step_response(loop.with_tau(1e-15), 2)


@pytest.mark.parametrize(("unit", "spread"), [(1e-6, 1), (1e6, 1), (1, 1e6), (1e6, 1e6)])
def test_time_unit_and_state_scaling_do_not_matter(unit, spread):
    rng, tau = np.random.default_rng(3), np.array([0.02, 1.3])
    A, Ad = systems.random_matrices(rng, 4, 2)
    B, C, x0 = rng.standard_normal((4, 1)), rng.standard_normal((2, 4)), rng.standard_normal(4)
    expected = cd.step_response(cd.DelayStateSpace(A, Ad, tau, B, C), UNEVEN, x0)
    scale = spread ** np.array([1, -1, 0.3, 0])
    A, *Ad = (unit * scale[:, None] * M / scale for M in (A, *Ad))
    sys = cd.DelayStateSpace(A, Ad, tau / unit, unit * scale[:, None] * B, C / scale)
    response = cd.step_response(sys, UNEVEN / unit, scale * x0)
    assert_accurate(response.y, expected.y[:, 0])
    assert_accurate(response.x, scale[:, None] * expected.x[:, 0])


def test_work_is_linear_in_the_horizon(trials):
    sys = cd.DelayStateSpace([[0, 1], [-25, -0.01]], [[0, 0], [0.05, 0]], [np.pi / 5], C=[1, 0])
    cd.initial_response(sys, [0, 30], [1, 0])
    short = sum(trials)
    cd.initial_response(sys, [0, 300], [1, 0])
    assert sum(trials) - short < 11 * short


def test_response_that_cancels_to_zero_is_no_cause_for_doubt():
    G = cd.delay(1) * (1 / (3 * s + 1)) - 1 / (s + 1 / 3) * cd.delay(1) / 3
    assert np.abs(cd.step_response(G, 10).outputs).max() < 1e-13


def test_overflow_is_reported():
    G = cd.delay(1) / (s - 10)
    with pytest.warns(cd.AccuracyWarning, match="overflows.*shorten timepts"):
        y = cd.step_response(G, [0, 2, 100]).outputs
    assert y[1] == pytest.approx(np.expm1(10) / 10) and np.isnan(y[2])
    assert_accurate(cd.step_response(G, [0, 50]).y, [0, np.expm1(490) / 10])


@pytest.mark.parametrize("closed", [False, True])
def test_delays_in_series_cost_as_their_sum(closed, trials):
    def response(delay):
        L = delay * (0.3 / s)
        return cd.step_response(cd.feedback(L) if closed else L, UNEVEN).y

    tau = np.random.default_rng(0).uniform(0.005, 0.015, 100)
    expected, single = response(cd.delay(tau.sum())), len(trials)
    assert_accurate(response(math.prod(map(cd.delay, tau))), expected[0])
    assert len(trials) <= 2 * single + 2


def test_delays_in_series_keep_their_gains_taps_and_history():
    first = cd.delay(0.3)
    L = (1 + 2 * cd.delay(0.2) * -0.4 * cd.delay(0.5)) * first * (1 / (s + 1))
    loop, times = cd.feedback(L), np.linspace(0, 3, 7)
    apart = cd.forced_response(loop, times, times, 1, tau=lambda t: loop.tau)
    assert_accurate(cd.forced_response(loop, times, times, 1).y, apart.y)


def test_varying_delays_in_series_stay_apart():
    times = np.linspace(0, 4, 9)
    y = cd.forced_response(cd.delay(1) * cd.delay(2), times, times, tau=lambda t: [t / 2] * 2).y
    assert_accurate(y, times / 4)
