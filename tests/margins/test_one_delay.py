import control as ct
import numpy as np
import pytest

import control_delay as cd
from tests import oracles, systems

s = ct.tf("s")


def check(bound, truth, rtol=1e-9):
    assert bound.lower <= truth * (1 + 1e-13)
    assert bound.upper >= truth * (1 - 1e-13)
    assert bound.upper - bound.lower <= rtol * truth


def test_benchmark():
    margin = systems.benchmark().delay_margin()
    check(margin, systems.BENCHMARK_MARGIN)
    assert margin.witness.tau == pytest.approx([systems.BENCHMARK_MARGIN], rel=1e-12)
    assert margin.witness.omega == pytest.approx(np.sqrt(0.19), rel=1e-12)
    assert float(margin) == margin.value == margin.lower
    assert str(margin).startswith("stable for every delay in [0, 6.17258); a root is on the axis")


def test_first_order_loop_and_integrator():
    omega = np.sqrt(3) / 5
    check(cd.feedback(2 / (5 * s + 1) * cd.delay(1)).delay_margin(), 2 * np.pi / 3 / omega)
    check(cd.feedback(cd.delay(7) / s).delay_margin(), np.pi / 2)
    check(cd.feedback(cd.delay(7) / s).delay_margin(4), np.pi / 8)


def test_published_neutral_margin():
    A, Ad = [[-0.9, 0.2], [0.1, -0.9]], [[-1.1, -0.2], [-0.1, -1.1]]
    sys = cd.DelayStateSpace(A, Ad, 1, Nd=[[-0.2, 0], [0.2, -0.1]])
    assert sys.delay_margin().value == pytest.approx(2.2254790356767287, rel=1e-9)


@pytest.mark.parametrize(
    "sys",
    [
        cd.DelayStateSpace(-2, 1, 1),
        cd.DelayStateSpace(-1, -1, 1),
        cd.DelayStateSpace(-1, 0, 1),
        cd.feedback(cd.delay(1) / (s**2 + np.sqrt(2) * s + 1)),
        cd.feedback(0.5 * cd.delay(1)),
        systems.wood_berry(),
    ],
)
def test_infinite_margin(sys):
    margin = sys.delay_margin()
    assert margin.lower == margin.upper == np.inf
    assert margin.witness is None
    assert list(sys.stability_windows(50)) == [(0, 50)]


@pytest.mark.parametrize(
    "sys",
    [
        cd.DelayStateSpace(1, -0.5, 1),
        cd.DelayStateSpace(-1, 1, 1),
        cd.feedback(2 * (s + 2) / (s + 1) * cd.delay(1)),
        cd.delay(1) / (s - 1),
    ],
)
def test_zero_margin(sys):
    margin = sys.delay_margin()
    assert margin.lower == margin.upper == 0
    assert list(sys.stability_windows(5)) == []
    assert sys.stability_windows(5).plot().get_xlim() == (0, 5)


def test_hidden_mode_on_the_axis_leaves_no_window():
    A = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, -1.0]])
    A, Ad = systems.disguised(np.random.default_rng(0), A, [np.diag([0, 0, -2.0])])
    assert list(cd.DelayStateSpace(A, Ad, 1).stability_windows(3)) == []


def test_a_delay_can_stabilise():
    windows = cd.DelayStateSpace([[0, 1], [-2, 0.1]], [[0, 0], [1, 0]], 1).stability_windows(10)
    assert np.array(windows) == pytest.approx(
        np.array([[0.100168268452804, 1.7178581782971363]]), rel=1e-9
    )
    assert [crossing.direction for crossing in windows.crossings[:2]] == [-1, 1]
    assert windows.unstable_roots[:3] == (2, 0, 2)
    assert len(windows.plot().patches) == 2


def test_oscillator_that_starts_on_the_axis():
    """``x'' + x = k x(t - h)`` switches at multiples of pi over ``sqrt(1 -+ k)``."""
    windows = cd.feedback(0.1 * cd.delay(1) / (s**2 + 1), 1, sign=1).stability_windows(16)
    k = np.arange(3)
    expected = np.c_[2 * k * np.pi / np.sqrt(0.9), (2 * k + 1) * np.pi / np.sqrt(1.1)]
    assert np.array(windows) == pytest.approx(expected, rel=1e-9)


def test_tangential_crossing():
    """The loop gain of ``s / (s^2 + s + 1)`` touches one at frequency 1, with phase zero."""
    sys = cd.feedback(s / (s**2 + s + 1) * cd.delay(1))
    # One rounding more of gain makes it cross, earlier by the root of that. The bracket allows for it.
    check(sys.delay_margin(), np.pi, rtol=1e-6)
    assert sys.delay_margin().witness.tau == pytest.approx([np.pi], rel=1e-9)
    gain = 1 + 2.0**-52
    root = np.sqrt(gain**2 - 1)
    earlier = (np.pi - np.arctan(root)) / (root / 2 + np.hypot(1, root / 2))
    check(cd.feedback(gain * s / (s**2 + s + 1) * cd.delay(1)).delay_margin(), earlier, rtol=1e-6)
    windows = sys.stability_windows(10)
    assert np.array(windows) == pytest.approx(
        np.pi * np.array([[0, 1], [1, 3], [3, 10 / np.pi]]), rel=1e-9
    )
    assert [crossing.direction for crossing in windows.crossings] == [0, 0]
    assert cd.feedback((1 - 1e-9) * s / (s**2 + s + 1) * cd.delay(1)).delay_margin().value == np.inf
    assert cd.feedback((1 + 1e-9) * s / (s**2 + s + 1) * cd.delay(1)).delay_margin().value < np.pi


@pytest.mark.parametrize(("coupling", "rtol"), [(0, 1e-9), (1, 1e-6)])
def test_repeated_crossing(coupling, rtol):
    A, Ad = systems.disguised(np.random.default_rng(0), coupling * np.eye(2, k=1), [-np.eye(2)])
    sys = cd.DelayStateSpace(A, Ad, 1)
    check(sys.delay_margin(), np.pi / 2, rtol)
    assert sys.stability_windows(3)[0][1] == pytest.approx(np.pi / 2, rel=1e-9)
    assert sys.stability_windows(3).unstable_roots == (0, 4)


def test_narrow_resonance_is_not_missed():
    loop = 0.1 / (s + 1) + 3e-7 * s / (s**2 + 2e-7 * s + 1e4)
    margin = cd.feedback(loop * cd.delay(1)).delay_margin()
    assert margin.witness.omega == pytest.approx(100, rel=1e-8)
    assert margin.upper < np.pi / 100


def test_other_delays_stay_fixed():
    sys = cd.feedback(cd.delay(0.5, "actuator") / s, cd.delay(0.1, "sensor"))
    margin = sys.delay_margin(vary="sensor")
    check(margin, np.pi / 2 - 0.5)
    assert margin.witness.tau == pytest.approx([0.5, np.pi / 2 - 0.5])
    assert sys.stability_windows(3, vary=0)[0] == pytest.approx((0, np.pi / 2 - 0.1), rel=1e-9)
    check(sys.delay_margin([1, 0]), np.pi / 2)


@pytest.mark.parametrize("ratio", [(1, 1), (1, 2), (0.3, 0.1), (1, np.sqrt(2)), (1, 0.013)])
def test_windows_on_a_ray(ratio):
    """``x' = -x(t - a h) - x(t - b h)`` first crosses where the mean phase is a quarter turn."""
    a, b = ratio
    angle = np.pi / (a + b)
    sys = cd.DelayStateSpace(0, [-1, -1], [1, 1])
    first = angle / (2 * np.cos(angle * (a - b) / 2))
    windows = sys.stability_windows(5.5 * first, ratio)
    assert windows[0] == pytest.approx((0, first), rel=1e-9)
    assert windows.crossings[0].direction == 1
    assert windows.unstable_roots[-1] == len(
        sys.with_tau(5.5 * first * np.array(ratio)).poles(right_of=0)
    )


@pytest.mark.parametrize("seed", range(25))
def test_random_margins_in_any_units(seed):
    rng = np.random.default_rng(seed)
    n, unit = rng.integers(1, 8), 10.0 ** rng.integers(-6, 7)
    A, Ad = systems.random_matrices(rng, n, 1, rng.integers(1, n + 1), damping=0.1)
    truth = oracles.single_delay_margin(A, Ad[0])
    margin = cd.DelayStateSpace(*systems.disguised(rng, A, Ad, unit, 1e6), 1).delay_margin()
    assert margin.value * unit == pytest.approx(truth, rel=1e-9)
    if margin.witness:
        assert (
            oracles.residual(A, Ad, margin.witness.tau * unit, 1j * margin.witness.omega / unit)
            < 1e-12
        )


@pytest.mark.parametrize("seed", range(12))
def test_random_windows_with_a_fixed_delay(seed):
    rng = np.random.default_rng(seed)
    A, Ad = systems.random_matrices(rng, 3, 2, damping=0.05)
    windows = cd.DelayStateSpace(A, Ad, [1, 0.3]).stability_windows(8, vary=0)
    for h in np.linspace(0.1, 7.9, 12):
        stable = oracles.abscissa(A, Ad, [h, 0.3]) < 0
        assert any(low < h < high for low, high in windows) == stable
    for crossing in windows.crossings:
        assert oracles.residual(A, Ad, [crossing.delay, 0.3], 1j * crossing.omega) < 1e-11


def test_too_many_crossings_are_refused():
    with pytest.raises(cd.LimitError, match="max_delay"):
        systems.benchmark().stability_windows(1e9)


@pytest.mark.parametrize("gain", [0.3, 0.8, 1.7])
@pytest.mark.parametrize("rate", [1e4, 1e5, 3e6])
def test_an_eigenvalue_resting_near_the_circle_hides_no_crossing(rate, gain):
    A, Ad = np.diag([-rate, 0]), np.array([[-0.9995 * rate, 1], [1e-6, -gain]])
    sys, truth = cd.DelayStateSpace(A, Ad, 1), oracles.single_delay_margin(A, Ad)
    assert sys.delay_margin().value == pytest.approx(truth, rel=1e-8)
    assert sys.stability_windows(1.3 * truth)[0] == pytest.approx((0, truth), rel=1e-8)


def test_nor_does_one_of_a_neutral_loop():
    plant = ct.ss(0, [[0, 1]], [[0], [1]], [[0.9995, 1e-3], [1e-3, 0]])
    assert cd.feedback(plant * cd.delay(1)).delay_margin().value == pytest.approx(
        np.pi / 2, rel=1e-4
    )


@pytest.mark.parametrize("gain", [3e-3, 1e-3, 1e-4])
def test_nor_does_one_that_hugs_the_circle_from_zero_frequency_on(gain):
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])
    plant = ct.append(ct.ss(1 / (s**2 + np.sqrt(2) * s + 1)), ct.ss(gain / s))
    check(cd.feedback(turn * plant * turn.T * cd.delay(1)).delay_margin(), np.pi / 2 / gain, 1e-8)


def test_a_neutral_delay_fixed_at_zero_counts_everywhere():
    sys = cd.DelayStateSpace(-1, [-2, 0], [0.3, 0], Nd=[0, -1.5])
    assert not sys.is_stable()
    assert sys.delay_margin(vary=0).upper == 0
    assert sys.worst_case_gain([0.3, 0]).lower == np.inf
    assert not sys.stability_windows(3, [1, 0])
    for kind in ("static", "dynamic"):
        with pytest.raises(ValueError, match="neutral chain"):
            sys.stability_radius(vary=0, kind=kind)
    verdict = cd.DelayStateSpace(-3, [-0.5, 0], [0.3, 0], Nd=[0, -1.5]).commensurate_test()
    assert verdict.stable is None
    assert "exactly these ratios" in str(verdict)


def test_two_equal_loops_in_cascade_seen_in_a_mixed_basis():
    A, Ad = np.array([[1.76, 1.96], [-0.28, 0.4]]), np.array([[-3.02, 0.34], [-0.71, 0.27]])
    cascade = np.kron(np.eye(2), A) + np.eye(4, k=2), [np.kron(np.eye(2), Ad)]
    sys = cd.DelayStateSpace(*systems.disguised(np.random.default_rng(0), *cascade), 1)
    check(sys.delay_margin(), oracles.single_delay_margin(A, Ad), 1e-6)
