"""The continuous phase, and what the frequency plots draw."""

import pickle
import warnings

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from pytest import approx

import control_delay as cd
from tests import oracles_frequency as oracles
from tests import systems

s = ct.tf("s")
G = cd.delay(2) / (s + 1)
OMEGA = np.array([0.1, 3.0, 70.0, 1e3])
PHASE = -np.degrees(2 * OMEGA + np.arctan(OMEGA))


def phase(sys, omega):
    return sys.frequency_response(omega).continuous_phase


@pytest.mark.parametrize("seed", range(10))
def test_phase_on_a_coarse_grid_is_that_of_a_dense_one(seed):
    unit = 10.0 ** (3 * (seed % 5) - 6)
    L, response = oracles.random_loop(seed, unit)
    omega = np.geomspace(1e-4, 300, 60_001) / unit
    for sys, values in ((L, response(omega)), (1 / (1 + L), 1 / (1 + response(omega)))):
        expected = np.unwrap(np.angle(values))[::15_000]
        assert phase(sys, omega[::15_000]) == approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("sys", "expected"),
    [
        (-G, lambda w: -np.pi - 2 * w - np.arctan(w)),
        (cd.delay(1) / s**3, lambda w: -1.5 * np.pi - w),
        (G * s, lambda w: np.pi / 2 - 2 * w - np.arctan(w)),
        (cd.delay(1) / (s**2 + 4) ** 2, lambda w: -w - 2 * np.pi * (w > 2)),
        (G * (s**2 + 4) / (s + 1), lambda w: -2 * w - 2 * np.arctan(w) + np.pi * (w > 2)),
        ((1 - cd.delay(0.1)) / s, lambda w: -(0.05 * w % np.pi)),
        (cd.delay(1) + 0.5 * cd.delay(0.4), lambda w: -w + np.angle(1 + 0.5 * np.exp(0.6j * w))),
        (
            cd.delay(1) * (s**2 - 1e-5 * s + 4) / (s**2 + 1e-5 * s + 4),
            lambda w: -w - 2 * np.arctan2(1e-5 * w, 4 - w**2),
        ),
        (
            cd.delay(1) * ct.zpk([], -np.arange(1.0, 13), 1),
            lambda w: -w - np.arctan(w[:, None] / np.arange(1, 13)).sum(axis=1),
        ),
        (0 * G, lambda w: 0 * w),
    ],
)
def test_phase_in_closed_form(sys, expected):
    assert phase(sys, OMEGA) == approx(expected(OMEGA), abs=1e-6)


def test_phase_after_a_billion_radians_and_at_zero_and_negative_frequencies():
    loop, w = cd.feedback(0.5 * cd.delay(1e3) / (s + 1)), np.array([1e6])
    assert phase(loop, w) == approx(-1e3 * w - np.pi / 2, abs=1e-5)
    assert phase(cd.delay(1) / s, [-9, 0, 9]) == approx([9 + np.pi / 2, -np.pi / 2, -9 - np.pi / 2])


@pytest.mark.parametrize("omega", [1e2, 1e3, 3e3, 1e4, 1e7])
def test_phase_is_right_or_warns_when_the_budget_ends(omega, monkeypatch):
    monkeypatch.setattr("control_delay.frequency.phase.PHASE_BUDGET", 4000)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = phase(cd.delay(1) + 0.5, [omega])[0]
    assert [w.category for w in caught] == [cd.AccuracyWarning] or abs(found + omega) < 0.6


def test_response_is_python_controls_and_can_be_pickled():
    response = pickle.loads(pickle.dumps(ct.frequency_response(G, OMEGA[::-1])))
    magnitude, principal, omega = response
    assert isinstance(response, ct.FrequencyResponseData) and (omega == OMEGA).all()
    assert (
        magnitude * np.exp(1j * principal) == approx(G(1j * OMEGA))
        and abs(principal).max() <= np.pi
    )
    assert np.degrees(response.continuous_phase) == approx(PHASE)
    assert G.frequency_response(OMEGA, squeeze=False).continuous_phase.shape == (1, 1, 4)


@pytest.mark.parametrize(
    "draw",
    [
        lambda: G.bode_plot(OMEGA),
        lambda: ct.frequency_response(G, OMEGA).plot(),
        lambda: cd.bode_plot([G.frequency_response(OMEGA)], None, "r--"),
        lambda: cd.bode_plot(G, OMEGA, plot_magnitude=False, Hz=True),
    ],
)
def test_every_way_to_a_bode_plot_shows_the_continuous_phase(draw):
    plot = draw()
    assert plot.lines[-1, 0][0].get_ydata() == approx(PHASE)
    assert plot.axes[-1, 0].get_ylim()[0] < PHASE[-1]


def test_phase_options():
    def drawn(**options):
        plt.close("all")
        return cd.bode_plot(G, OMEGA, **options).lines[1, 0][0].get_ydata()

    assert drawn(deg=False, initial_phase=2 * np.pi) == approx(np.radians(PHASE + 360))
    assert drawn(wrap_phase=True) == approx((PHASE + 180) % 360 - 180)
    assert drawn(wrap_phase=-360) == approx(PHASE % -360)


@pytest.mark.parametrize("options", [{}, {"overlay_inputs": True}, {"overlay_outputs": True}])
def test_each_entry_of_a_mimo_plot_gets_its_own_phase(options):
    plot = cd.bode_plot(systems.wood_berry(), OMEGA, **options)
    ends = [line.get_ydata()[-1] for lines in plot.lines[1::2].flat for line in lines]
    expected = systems.WOOD_BERRY_DELAYS * 1e3 + np.arctan(systems.WOOD_BERRY_LAGS * 1e3)
    expected = -np.degrees(expected + np.pi * (systems.WOOD_BERRY_GAINS < 0))
    assert ends == approx((expected.T if options.get("overlay_outputs") else expected).ravel())


def test_an_entry_of_a_response_keeps_its_continuous_phase():
    response = systems.wood_berry().frequency_response(OMEGA)
    assert response["y[1]", 0].continuous_phase == approx(-7 * OMEGA - np.arctan(10.9 * OMEGA))


def test_lists_mix_all_kinds_on_one_default_grid():
    sampled = ct.c2d(G.pade(2), 0.5)
    exact, pade, discrete = cd.bode_plot([G, G.pade(6), sampled]).lines[1, 0]
    assert exact.get_ydata()[:300] == approx(pade.get_ydata()[:300], abs=1e-6)
    assert pade.get_ydata()[-1] < -1000 and discrete.get_xdata().max() <= 2 * np.pi


@pytest.mark.parametrize("tau", [1e-9, 1e-3, 0.33, 1e4])
def test_default_range_shows_the_lag_and_the_delay(tau):
    omega = (cd.delay(tau) / (s + 1)).frequency_response().omega
    assert omega[0] <= 0.5 * min(1, 1 / tau) and omega[-1] >= max(3, 2 * np.pi / tau)


def test_displayed_margins_are_the_solved_ones():
    L = 24 * cd.delay(2.3) / (11.5 * s + 1)
    with pytest.warns(UserWarning, match="not stable"):
        title = cd.bode_plot(L, OMEGA, display_margins=True).axes[0, 0].get_title()
    assert "NOT STABLE" in title and "Gm = 0.354" in title and "Pm = -182.4" in title


def test_nichols_singular_values_gang_of_four_and_poles():
    assert G.nichols_plot(OMEGA).lines[0][0].get_xdata() == approx(PHASE)
    plt.close("all")
    column = systems.wood_berry()
    sigma = cd.singular_values_plot([column, column.pade(0)], OMEGA).lines[0][1].get_ydata()
    assert sigma == approx([np.linalg.svd(column(1j * w))[1][1] for w in OMEGA])

    C = 0.5 + 0.2 / s + 0.1 * s
    p, c = np.exp(-2j * OMEGA) / (1j * OMEGA + 1), C(1j * OMEGA)
    gains = [lines[0].get_ydata() for lines in cd.gangof4_plot(G, C, OMEGA).lines.flat]
    assert np.array(gains) == approx(abs(np.array([p * c, p, c, p**0]) / (1 + p * c)))
    with pytest.warns(UserWarning, match="not stable"):
        cd.gangof4_plot(G, 10, OMEGA)

    plt.close("all")
    loop = cd.feedback(G)
    crosses = cd.pole_zero_plot([loop, column[0, :], loop.pade(2)], right_of=-1).lines[0, 0][0]
    assert crosses.get_xydata() @ [1, 1j] == approx(loop.poles(-1))


@pytest.mark.parametrize(
    "name", ["bode", "nichols", "nyquist", "singular_values", "pole_zero", "gangof4"]
)
def test_names_stay_plain_text(name):
    hostile = r"$\nocommand{$ <b>x</b>"
    sys = systems.wood_berry() if name == "bode" else 0.1 * G
    sys.update_names(name=hostile, inputs=[hostile + str(k) for k in range(sys.ninputs)])
    plot = getattr(cd, f"{name}_plot")(*[sys] * (1 + (name == "gangof4")))
    plot.figure.canvas.draw()  # a name read as a formula would fail here
    assert hostile in plot.figure.get_suptitle().replace(r"\$", "$") and sys.name == hostile
    for shown in (sys, sys.frequency_response(OMEGA)):
        assert shown._repr_html_() is shown._repr_markdown_() is shown._repr_latex_() is None


def test_without_delays_the_plots_are_python_controls():
    P = 1 / (s + 1)
    for name in ("bode", "nichols", "nyquist", "singular_values", "pole_zero"):
        plt.close("all")
        assert isinstance(getattr(cd, f"{name}_plot")(P), ct.ControlPlot)


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (lambda: G.frequency_response([1, np.nan]), ValueError, "omega"),
        (lambda: G.frequency_response([1j]), ValueError, "omega"),
        (lambda: G.frequency_response([]), ValueError, "omega"),
        (lambda: cd.bode_plot(G, omega_limits=[10, 1]), ValueError, "omega_limits"),
        (lambda: cd.bode_plot([G, "G"]), TypeError, "systems"),
        (lambda: cd.bode_plot([G, systems.wood_berry()]), ValueError, "shape"),
        (lambda: cd.bode_plot(systems.wood_berry(), display_margins=True), ValueError, "SISO"),
        (lambda: cd.gangof4_plot(systems.wood_berry(), 1), NotImplementedError, "SISO"),
    ],
)
def test_bad_input(call, error, text):
    with pytest.raises(error, match=text):
        call()
