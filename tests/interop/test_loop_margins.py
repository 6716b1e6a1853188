"""Margins, Nyquist counts and bandwidths against closed forms and dense grids."""

import pickle
import warnings

import control as ct
import numpy as np
import pytest
from pytest import approx

import control_delay as cd
from tests import oracles_frequency as oracles
from tests import systems

s = ct.tf("s")
FOPDT = 2 * cd.delay(1) / (5 * s + 1)
UNSTABLE = 24 * cd.delay(2.3) / (11.5 * s + 1)
GRID = np.geomspace(1e-3, 60, 60_000)


def wood_berry_open_loop():
    controller = ct.append(0.375 * (1 + 1 / (8.29 * s)), -0.075 * (1 + 1 / (23.6 * s)))
    return systems.wood_berry() * controller


@pytest.mark.parametrize("seed", range(14))
def test_crossovers_margins_and_count_of_random_loops(seed):
    unit = 10.0 ** (3 * (seed % 5) - 6)
    L, response = oracles.random_loop(seed, unit)
    omega = GRID / unit
    at_pm, at_gm = oracles.crossovers(response, omega)
    found = cd.all_margins(L, omega_max=omega[-1])
    listed = (found.phase_crossovers > 0) & (found.phase_crossovers <= omega[-1])
    assert found.gain_crossovers == approx(at_pm, rel=1e-9)
    assert found.phase_crossovers[listed] == approx(at_gm, rel=1e-9)
    assert found.gain_margins[listed] == approx(1 / abs(response(at_gm)), rel=1e-8)
    assert np.exp(1j * np.radians(found.phase_margins)) == approx(-response(at_pm), rel=1e-8)

    count, nyquist = oracles.winding(response(omega)), cd.nyquist_response(L)
    assert nyquist.count == count == oracles.winding(nyquist.response)
    assert found.stable == (count == 0)
    lags = np.radians(found.phase_margins % 360) / at_pm
    assert found.delay_margin == approx(lags.min(initial=np.inf) if found.stable else 0, rel=1e-8)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        distance = cd.stability_margins(L)[2]
    assert bool(caught) != found.stable
    sampled = min(abs(1 + response(omega)).min(), 1.0)
    assert sampled * (1 - 2e-3) <= distance <= sampled


@pytest.mark.parametrize(
    "L", [4 / (s + 1) ** 3, 2 / (s - 1), (s + 0.5) ** 2 / s**3 * 4, 3 * (1 - 0.1 * s) / (s + 1)]
)
def test_a_zero_delay_gives_the_margins_of_python_control(L):
    assert cd.margin(L * cd.delay(0))[1::2] == approx(ct.margin(L)[1::2])
    assert cd.margin(L) == approx(ct.margin(L), nan_ok=True)
    gains = ct.stability_margins(L, returnall=True)[0]
    found = cd.all_margins(L)
    assert found.gain_margins[np.isfinite(found.phase_crossovers)] == approx(gains[gains > 0])


@pytest.mark.parametrize(
    "call",
    [
        cd.margin,
        cd.stability_margins,
        lambda L: cd.disk_margins(L, GRID[::6000]),
        lambda L: cd.bandwidth(cd.feedback(L)),
    ],
)
@pytest.mark.parametrize("L", [UNSTABLE, UNSTABLE.pade(3), 0.5 * cd.delay(0.1) / (s - 1)])
def test_an_unstable_loop_warns_at_the_callers_line(call, L):
    with pytest.warns(UserWarning, match="not stable") as caught:
        call(L)
    assert {w.filename for w in caught if "not stable" in str(w.message)} == {__file__}


def test_an_unstable_loop_has_no_margins():
    hidden = (s - 1) / (s + 1) * (cd.delay(1) * 0.1 / (s - 1))
    for L in (UNSTABLE, hidden, 2 * cd.delay(1), np.pi / 2 * cd.delay(1) / s):
        found = cd.all_margins(L)
        assert (found.stable, found.delay_margin) == (False, 0) and "not stable" in str(found)
        with pytest.warns(UserWarning, match="not stable"):
            assert cd.disk_margins(L) == (0, 0, 0)


def test_a_far_narrow_resonance_sets_the_gain_margin():
    def response(w):
        return np.exp(-1j * w) * (0.2 / (1j * w) + 100 / (1e6 - w**2 + 0.2j * w))

    gm, _, at_gm, _ = cd.margin(cd.delay(1) * (0.2 / s + 100 / (s**2 + 0.2 * s + 1e6)))
    crossings = oracles.crossovers(response, np.linspace(990, 1010, 4000))[1]
    best = crossings[np.argmax(abs(response(crossings)))]
    assert (gm, at_gm) == approx((1 / abs(response(best)), best), rel=1e-9)


@pytest.mark.parametrize("excess", [1e-3, 1e-6, -1e-6])
def test_a_peak_that_barely_crosses_is_found(excess):
    z = 1e-3
    L = (1 + excess) * 2 * z * s / (s**2 + 2 * z * s + 1) * cd.delay(0.3)
    half = z * np.sqrt(max((1 + excess) ** 2 - 1, 0))
    expected = np.hypot(1, half) + np.array([-half, half]) if excess > 0 else []
    assert cd.all_margins(L).gain_crossovers == approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("L", "expected"),
    [
        (0.5 * cd.delay(1), (2, np.inf, np.pi, np.nan)),
        (0.5 * cd.delay(1) / (1e-6 * s + 1), (2, np.inf, np.pi / (1 + 1e-6), np.nan)),
        (0.5 * (s + 1) / (s + 2) * cd.delay(1), (2, np.inf, np.inf, np.nan)),
        (1e-9 * cd.delay(1) / s, (np.pi / 2e-9, 90, np.pi / 2, 1e-9)),
        (2 * cd.delay(0.1) / (s - 1), (0.5, 60 - np.degrees(0.1 * 3**0.5), 0, 3**0.5)),
        (0.5 + 0.2 * cd.delay(1) / (s + 1), (np.inf, np.inf, np.nan, np.nan)),
        (0 * cd.delay(1), (np.inf, np.inf, np.nan, np.nan)),
    ],
)
def test_margins_at_the_ends_of_the_axis(L, expected):
    assert cd.margin(L) == approx(expected, rel=1e-8, nan_ok=True)


def test_poles_and_zeros_on_the_axis_are_no_crossovers():
    found = cd.all_margins(0.5 * cd.delay(1) / (s**2 + 2), omega_max=20)
    assert found.phase_crossovers == approx(2 * np.pi * np.arange(1, 4))
    assert found.gain_crossovers == approx(np.sqrt([1.5, 2.5]))
    assert not cd.all_margins((1 - cd.delay(0.1)) / s).phase_crossovers.size


def test_a_gain_that_never_falls_warns_that_the_list_ends():
    with pytest.warns(cd.AccuracyWarning, match="sought only up to"):
        found = cd.all_margins(0.8 * cd.delay(1) + 0.4 * cd.delay(2))
    assert found.gain_crossovers[0] == approx(np.arccos(0.2 / 0.64))


def test_returnall_lists_the_dips_of_the_distance():
    gm, pm, sm, wpc, wgc, wms = cd.stability_margins(FOPDT, returnall=True)
    size = abs(1 + 2 * np.exp(-1j * GRID) / (5j * GRID + 1))
    dips = 1 + np.flatnonzero(size[1:-1] < np.minimum(size[2:], size[:-2]))[:4]
    assert (sm[:4], wms[:4]) == (approx(size[dips], rel=1e-6), approx(GRID[dips], rel=1e-3))
    assert (len(gm), len(pm)) == (len(wpc), len(wgc))
    assert cd.stability_margins(FOPDT, epsw=2)[3] == wpc[1]


def test_mimo_margins_are_where_stability_ends():
    L = wood_berry_open_loop()
    found = pickle.loads(pickle.dumps(cd.all_margins(L)))
    assert found.stable and len(found.gain_margins) == sum(len(m.gain_margins) for m in found.loops)
    for factor, stable in ((0.999, True), (1.001, False)):
        assert cd.feedback(L * cd.delay(factor * found.delay_margin)).is_stable() == stable
        for one, unit in zip(found.loops, np.eye(2)):
            gain = np.diag(1 + unit * (factor * one.gain_margins.min() - 1))
            assert cd.feedback(L * gain).is_stable() == stable
            late = cd.add_delay(L, input=unit * factor * one.delay_margin)
            assert cd.feedback(late).is_stable() == stable


@pytest.mark.parametrize("skew", [0.0, 1.0, -0.1])
@pytest.mark.parametrize("L", [FOPDT, wood_berry_open_loop()], ids=["siso", "mimo"])
def test_disk_margins_match_a_high_order_approximant(L, skew):
    omega = np.geomspace(0.1, 2, 150)
    sampled = ct.disk_margins(L.pade(12), omega, skew)
    assert cd.disk_margins(L, skew=skew) == approx(sampled, rel=1e-3)
    assert cd.disk_margins(L, omega[:2], skew)[0] <= sampled[0]
    sizes = cd.disk_margins(L, omega[::10], skew, returnall=True)[0]
    assert sizes == approx(ct.disk_margins(L.pade(12), omega[::10], skew, True)[0], rel=1e-4)


def test_bandwidth_is_the_first_drop():
    level = 10 ** (-3 / 20)
    assert (-cd.delay(1e3) / (1e-6 * s + 1)).bandwidth() == approx(1e6 * np.sqrt(level**-2 - 1))
    notched = cd.delay(1) * (s**2 + 1e-6 * s + 1) / (s**2 + 1e-4 * s + 1) / (0.01 * s + 1)
    assert ct.bandwidth(notched) == approx(1 - 0.5e-4, rel=1e-6)

    def miss(w):
        return abs(0.5 / (1j * w * np.exp(1j * w) + 0.5)) - level

    assert cd.bandwidth(cd.feedback(0.5 * cd.delay(1) / s)) == approx(
        oracles.sign_changes(miss, GRID)[0], rel=1e-12
    )
    assert cd.bandwidth([cd.delay(1), cd.feedback(0.5 * cd.delay(1))]) == [np.inf, np.inf]
    assert np.isnan(cd.bandwidth(cd.delay(1) / s))


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize(
    ("rational", "tau", "count"),
    [
        (lambda s: 2 / (s + 1), 10, 6),
        (lambda s: 0.5 / (s**2 + 2), 1, 2),
        (lambda s: 0.1 / (s**2 + 1) ** 2, 1, 2),
        (lambda s: 0.1 / s**2, 1, 2),
        (lambda s: (s + 0.1) ** 2 / s**3, 0.1, 0),
        (lambda s: 2 / (s - 1), 0.1, -1),
        (lambda s: (2 * s + 1) / (s * (s - 1)), 0.1, -1),
    ],
)
def test_nyquist_count_with_poles_on_and_right_of_the_axis(rational, tau, count, unit):
    found = cd.nyquist_response(rational(s * unit) * cd.delay(tau * unit))
    assert found.count == count == oracles.winding(found.response)
    exact = rational(found.contour * unit) * np.exp(-found.contour * tau * unit)
    assert found.response == approx(exact, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_nyquist_count_when_rounding_moves_integrators_off_the_axis(seed):
    plant = ct.ss((s + 0.1) ** 2 / s**3)
    T = np.random.default_rng(seed).standard_normal((3, 3))
    found = cd.nyquist_response(ct.similarity_transform(plant, T) * cd.delay(0.1))
    assert found.count == 0 == oracles.winding(found.response)


def test_nyquist_count_ignores_the_grid_and_follows_the_indentation():
    L = 20 * cd.delay(0.1) / s
    coarse = cd.nyquist_response(L, [0.0, 1.0, 1000.0])
    assert coarse.count == 2 and coarse.contour.tolist() == [1j, 1000j]
    left = cd.nyquist_response(L, indent_direction="left", indent_radius=0.01)
    assert left.count == 1 == oracles.winding(left.response) and left.contour[0] == -0.01
    assert [r.count for r in cd.nyquist_response([L, (L / 2).pade(2)])] == [2, 0]


@pytest.mark.parametrize(
    ("L", "count", "text"),
    [
        (np.pi / 2 * cd.delay(1) / s, 2, "passes through -1"),
        ((1 - cd.delay(0.1)) / s, 0, "does not show"),
        (2 * cd.delay(1), np.inf, "without end"),
        (0.8 * cd.delay(1) + 0.4 * cd.delay(2), 0, "small changes"),
    ],
)
def test_nyquist_warns_where_the_count_does_not_settle_stability(L, count, text):
    with pytest.warns(UserWarning, match=text):
        assert cd.nyquist_response(L).count == count


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (lambda: cd.margin(systems.wood_berry()), NotImplementedError, "all_margins"),
        (lambda: cd.nyquist_response(systems.wood_berry()), NotImplementedError, "SISO"),
        (lambda: cd.all_margins(systems.wood_berry()[0, :]), ValueError, "square"),
        (lambda: cd.all_margins(FOPDT, omega_max=1e9), cd.LimitError, "omega_max"),
        (lambda: cd.all_margins(FOPDT, omega_max=-1), ValueError, "omega_max"),
        (lambda: cd.all_margins(ct.tf(1, [1, 0.5], 0.1)), ValueError, "discrete"),
        (lambda: cd.all_margins(-cd.delay(0)), ValueError, "ill-posed"),
        (lambda: cd.margin(cd.delay(1) * s), ValueError, "improper"),
        (lambda: cd.disk_margins(FOPDT, returnall=True), ValueError, "omega"),
        (lambda: cd.nyquist_response(1e7 * FOPDT), cd.LimitError, "is_stable"),
        (lambda: cd.bandwidth(FOPDT, 3), ValueError, "dbdrop"),
        (lambda: cd.bandwidth(systems.wood_berry()), TypeError, "SISO"),
        (lambda: cd.nyquist_response(FOPDT, indent=1), TypeError, "indent"),
    ],
)
def test_bad_input(call, error, text):
    with pytest.raises(error, match=text):
        call()


def test_gain_margin_of_a_turning_cut_lies_on_its_lobe():
    tool = 1 / (s**2 + 0.06 * s + 1)
    gm, _, omega, _ = cd.margin(0.05 * tool * (1 - cd.delay(13.0)))
    assert 0.05 * gm == approx(-0.5 / tool(1j * omega).real, rel=1e-10)
    assert 0.05 * gm > 2 * 0.03 * 1.03
