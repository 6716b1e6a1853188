"""Habits from python-control scripts that must not lead to a wrong answer."""

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from pytest import approx

import control_delay as cd

s = ct.tf("s")
G = 2 * cd.delay(1) / (5 * s + 1)
LEVEL = 10 ** (-3 / 20)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_a_coarse_frequency_response_has_the_margins_of_its_system():
    response = (24 * cd.delay(2.3) / (11.5 * s + 1)).frequency_response([0.01, 0.1, 1])
    crossover = np.sqrt(24**2 - 1) / 11.5
    pm = 180 - np.degrees(np.arctan(11.5 * crossover) + 2.3 * crossover)
    for margins in (cd.margin, cd.stability_margins):
        with pytest.warns(UserWarning, match="not stable"):
            assert margins(response)[1] == approx(pm)
    with pytest.warns(UserWarning, match="not stable"):
        assert cd.disk_margins(response)[0] == 0
    assert cd.all_margins(response).stable is False


def test_a_coarse_frequency_response_has_the_nyquist_count_of_its_system():
    response = (2 * cd.delay(20) / (s + 1)).frequency_response(np.linspace(0.1, 100, 50))
    lag = 20 * np.sqrt(3) + np.pi / 3  # at the gain crossover
    assert cd.nyquist_response(response).count == 2 * round(lag / (2 * np.pi))


def test_a_phase_in_radians_is_not_silently_read_as_degrees():
    response = G.frequency_response(np.geomspace(0.1, 3, 40))
    with pytest.warns(UserWarning, match="radians"):
        cd.margin(*response)
    with pytest.warns(UserWarning, match="radians"):
        cd.stability_margins(tuple(response))
    degrees = np.degrees(response.continuous_phase)
    assert cd.margin(response.magnitude, degrees, response.omega) == approx(cd.margin(G), rel=1e-3)


def test_the_bandwidth_of_an_ordinary_system_is_solved_for():
    assert cd.bandwidth(-2 / (5 * s + 1)) == approx(np.sqrt(LEVEL**-2 - 1) / 5)
    notched = (s**2 + 1e-6 * s + 1.21) / (s**2 + 1e-3 * s + 1.21) / (0.01 * s + 1)
    assert cd.bandwidth(notched) == approx(1.1 - 0.5e-3, rel=1e-5)


def test_the_disk_margin_of_an_ordinary_system_sees_between_the_samples():
    L, fine = 0.1 / (s**2 + 1e-3 * s + 1), np.linspace(1.04, 1.06, 20001)
    size = 1 / np.abs(1 / (1 + L(1j * fine)) - 0.5).max()
    assert cd.disk_margins(L, np.logspace(-2, 2, 50))[0] == approx(size, rel=1e-4)


@pytest.mark.parametrize(
    "call",
    [
        lambda: cd.step_info(ct.tf([1, 0], [1, -1, 1.02], 0.1)),
        lambda: cd.gangof4_plot(9 / (s + 1) ** 3, ct.tf(1, 1), [1, 2, 3]),
        lambda: cd.bode_plot(9 / (s + 1) ** 3, [1, 2, 3], display_margins=True),
    ],
)
def test_unstable_ordinary_systems_warn_too(call):
    with pytest.warns(UserWarning, match="not stable") as caught:
        call()
    assert caught[0].filename == __file__


def test_limits_set_the_axis_of_a_plot_of_data():
    response = G.frequency_response([0.01, 1, 100])
    plot = cd.singular_values_plot(response, omega_limits=[0.1, 10])
    assert plot.axes[0, 0].get_xlim() == approx((0.1, 10))


def test_the_phase_margin_is_large_enough_to_see():
    with pytest.warns(FutureWarning, match="display_margins"):
        plot = cd.bode_plot(0.5 * cd.delay(1) / s, omega_limits=[0.1, 100], margins=True)
    low, high = plot.axes[1, 0].get_ylim()
    assert low == approx(-450, abs=0.1) and -95 < high < -60


def test_jitter_drawn_inside_the_delay_function_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="beforehand"):
        cd.forced_response(cd.feedback(G), [0, 5, 10], 1, tau=lambda t: rng.choice([1, 2]))


def test_minreal_takes_an_improper_product():
    product = G * (s + 1) * (s + 2) * (5 * s + 1)
    filtered = cd.minreal(product, verbose=False) / (s + 1) ** 2
    assert filtered(1j) == approx(2 * np.exp(-1j) * (2 + 1j) / (1 + 1j))
