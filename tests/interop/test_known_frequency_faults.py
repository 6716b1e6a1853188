"""Cases that other tools are reported to get wrong: frequency responses, roots and margins.

The expected values come from closed forms, Lambert W and the argument principle.
"""

import control as ct
import numpy as np
import pytest
from pytest import approx

import control_delay as cd
from tests import systems

s = ct.tf("s")
POINTS = np.array([0.05j, 0.3 + 1j, 7j])


def test_first_order_plant_with_dead_time_has_one_margin_of_each_kind():
    L = 2 * cd.exp(-s) / (5 * s + 1)
    assert cd.margin(L) == approx((4.251212494, 100.1521598, 1.68868269, 0.3464101615), rel=1e-8)
    found = cd.all_margins(L)
    assert found.phase_crossovers[:3] == approx([1.68868269, 7.87935896, 14.15129898], rel=1e-8)
    assert found.gain_margins[:3] == approx([4.251212494, 19.70474207, 35.38178051], rel=1e-9)
    assert found.stable and found.delay_margin == approx(5.045997881, rel=1e-9)
    assert cd.nyquist_response(L).count == 0
    assert cd.feedback(L).poles()[0] == approx(-1.009657808 + 0.7414587298j, rel=1e-9)


def test_gain_margin_of_an_unstable_loop_is_not_taken_at_540_degrees():
    L = 24 * cd.exp(-2.3 * s) / (11.5 * s + 1)
    with pytest.warns(UserWarning, match="not stable"):
        margins = cd.margin(L)
    assert margins == approx((0.3542677079, -182.3928901, 0.7342098652, 2.085144141), rel=1e-9)
    found = cd.all_margins(L)
    assert found.phase_crossovers[:3] == approx([0.7342098652, 3.425808244, 6.152738686], rel=1e-9)
    assert found.gain_margins[:3] == approx([0.3542677079, 1.642061839, 2.94848171], rel=1e-8)
    assert found.stable is False and cd.nyquist_response(L).count == 2
    assert cd.feedback(L).poles(0) == approx(0.33225919 + np.array([1j, -1j]) * 0.8768536888)


def test_phase_turns_more_than_half_a_circle_between_grid_points():
    line = cd.bode_plot(cd.exp(-2 * s) / (s + 1), [1, 10, 100, 1000]).lines[1, 0][0]
    expected = [-159.591559, -1230.204997, -11548.58296, -114681.5017]
    assert line.get_ydata() == approx(expected, rel=1e-9)


@pytest.mark.parametrize("T", [1e-6, 0.1, 1e6])
def test_gain_of_a_hold_at_zero_is_a_limit(T):
    hold = (1 - cd.exp(-T * s)) / s
    assert (ct.dcgain(hold), ct.dcgain(hold * hold)) == approx((T, T**2), rel=1e-9)
    magnitude = hold.frequency_response([0, 1 / T]).magnitude
    assert magnitude == approx([T, 0.9588510772 * T], rel=1e-9)


def test_closed_loop_written_as_a_quotient():
    P, C = 10 * cd.exp(-5 * s) / (10 * s + 1), 0.1 * (1 + 1 / (10 * s))
    T = C * P / (1 + C * P)
    assert T.dcgain() == approx(1) and T(POINTS) == approx(cd.feedback(C * P)(POINTS))
    assert cd.minreal(T, verbose=False).poles()[0] == approx(
        -0.1588047265 + 0.1540223501j, rel=1e-9
    )


@pytest.mark.parametrize("tau", [0, 0.2])
def test_ideal_pd_times_a_delayed_plant(tau):
    T = cd.feedback((10 + 3 * s) * (cd.exp(-tau * s) / (s**2 + 2 * s)))
    L = (10 + 3 * POINTS) * np.exp(-tau * POINTS) / (POINTS**2 + 2 * POINTS)
    assert T(POINTS) == approx(L / (1 + L)) and T.dcgain() == approx(1)


def test_improper_intermediate():
    G = cd.exp(-5 * s) * (s + 1) / ((s + 2) * (s + 0.5))
    assert G(POINTS) == approx(np.exp(-5 * POINTS) * (POINTS + 1) / (POINTS + 2) / (POINTS + 0.5))
    assert (G.poles(), G.zeros()) == (approx([-0.5, -2]), approx([-1]))


def test_series_and_loop_of_pure_delays():
    assert (cd.exp(-s) * cd.exp(-s)).frequency_response([50]).continuous_phase == approx([-100])
    H = cd.feedback(0.5 * cd.exp(-s), 1)
    assert (H.dcgain(), cd.norm(H, "inf")) == approx((1 / 3, 1))
    assert H.poles().real == approx(-0.6931471806) and H.poles().imag / np.pi % 2 == approx(1)


def test_delay_as_second_argument_of_feedback():
    T = cd.feedback(1 / (0.1 * s + 1), cd.exp(-0.1 * s))
    assert T(POINTS) == approx(1 / (0.1 * POINTS + 1 + np.exp(-0.1 * POINTS)))
    assert T.dcgain() == approx(0.5)


def test_wood_berry_singular_values_and_relative_gain():
    G = systems.wood_berry()
    sigma = ct.singular_values_response(G, [0.1]).magnitude
    assert np.ravel(sigma) == approx([15.58270735, 2.967488439], rel=1e-9)
    assert (G.dcgain() * np.linalg.inv(G.dcgain()).T)[0, 0] == approx(2.009386632, rel=1e-9)


def test_nyquist_curve_of_a_delayed_integrator():
    L = cd.exp(-0.1 * s) / s
    responses = cd.nyquist_response([L, 20 * L, 100 * L])
    assert [response.count for response in responses] == [0, 2, 4]
    assert cd.margin(L)[:2] == approx((15.70796327, 84.27042205), rel=1e-9)
    on_axis = responses[0].response[responses[0].contour.real == 0]
    assert on_axis[0].real == approx(-0.1, rel=1e-6)


@pytest.mark.parametrize(
    ("L", "count"),
    [(2 * cd.delay(100) / (s + 1), 56), (0.5 * cd.delay(1) / (s**2 + 2), 2), (cd.delay(1) / s, 0)],
)
def test_nyquist_counts_that_samples_miss(L, count):
    assert cd.nyquist_response(L).count == count


def test_pade_of_a_short_delay():
    approximant = cd.exp(-0.001 * s).pade(4)
    upper = np.array([-5792.421206 + 1734.468258j, -4207.578794 + 5314.836084j])
    assert np.sort(approximant.poles()) == approx(np.sort(np.r_[upper, upper.conj()]), rel=1e-9)
    assert approximant(1000j) == approx(np.exp(-0.9999999618j), abs=1e-10)


@pytest.mark.parametrize("tau", [1e-6, 1e4])
@pytest.mark.parametrize("order", [20, 40])
def test_pade_of_high_order_in_any_time_unit(tau, order):
    radians = np.linspace(0, order / 2, 9)
    assert cd.delay(tau).pade(order)(1j * radians / tau) == approx(np.exp(-1j * radians), abs=1e-9)


def test_delay_cancels_out_of_a_smith_predictors_roots():
    P0, C0 = 1 / (s + 1), 1.8 + 4 / s
    T = cd.feedback(cd.feedback(C0, (1 - cd.exp(-s)) * P0) * P0 * cd.exp(-s))
    roots = T.poles(right_of=-30)
    assert roots[abs(roots + 1) > 1e-6] == approx(
        -1.4 + np.array([1j, -1j]) * 1.428285686, rel=1e-9
    )
    assert T(POINTS) == approx(
        np.exp(-POINTS) * (1.8 * POINTS + 4) / np.polyval([1, 2.8, 4], POINTS)
    )


def test_bandwidth_far_above_the_delays_own_frequency():
    assert ct.bandwidth(cd.exp(-s) / (0.001 * s + 1)) == approx(1000 * np.sqrt(10**0.3 - 1))


def test_an_improper_entry_is_not_dropped():
    row = ct.tf([[[1], [1, 0]]], [[[1, 1], [1]]])
    with pytest.raises(ValueError, match="improper"):
        (cd.delay(1) * row).frequency_response([1.0])
    filtered = cd.delay(1) / (s + 2) * row
    assert filtered(POINTS) == approx(np.exp(-POINTS) / (POINTS + 2) * row(POINTS))
