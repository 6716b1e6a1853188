import control as ct
import numpy as np
import pytest
import scipy.integrate
import scipy.special

import control_delay as cd
from tests import oracles, systems

s = ct.tf("s")
e = cd.delay


def test_published_hinf_norms():
    gain, omega = cd.linfnorm(cd.DelayStateSpace(0, -1, 1.5, D=1))
    assert gain == pytest.approx(25.90774871207312, rel=1e-9)
    assert omega == pytest.approx(1.0322422676737333, rel=1e-5)
    sys = systems.benchmark(0.846, B=[-0.5, 1], C=[1, 0])
    assert cd.norm(sys, "inf", 1e-9) == pytest.approx(0.23644293399483282, rel=1e-9)


def test_published_strong_norm():
    sys = (s + 2.1) * (1 / ((s + 0.1) * (1 - 0.25 * e(1) + 0.5 * e(2)) + 1))
    assert cd.linfnorm(sys) == pytest.approx((2.578790215695919, 1.6554651096948865), rel=1e-5)
    assert cd.linfnorm(sys)[0] == pytest.approx(2.578790215695919, rel=1e-9)
    assert cd.norm(sys, "inf", 1e-9, strong=True) == pytest.approx(4, rel=1e-9)


@pytest.mark.parametrize(
    ("sys", "truth"),
    [
        (e(3), 1),
        (0 * e(3), 0),
        (e(1000) * (s - 1) / (s + 1), 1),
        (e(1) * (2 * s + 1) / (s + 1), 2),
        (cd.feedback(0.5 * e(1)), 1),
        (1 - e(1), 2),
        (1 - e(1) + e(np.sqrt(2)), 3),
        (1 + e(1) - e(2), np.sqrt(5)),
        (e(1) - e(1), 0),
        (s / (s + 1) * cd.feedback(1, 0.5 * e(1)), 2),
        (cd.DelayStateSpace(-1e6, 5e5, 1, B=1e6), 2),
        (cd.feedback(e(0.1) / s), 1),
        (systems.wood_berry(), np.linalg.norm(systems.WOOD_BERRY_GAINS, 2)),
    ],
)
def test_flat_gains_and_peaks_at_zero_or_infinity(sys, truth):
    assert truth * (1 - 1e-14) <= cd.norm(sys, "inf", 1e-8) <= truth * (1 + 1e-8) + 1e-13


@pytest.mark.parametrize(("omega", "damping"), [(1, 1e-4), (1e4, 1e-6), (3e-3, 1e-6)])
def test_a_narrow_peak_is_not_missed(omega, damping):
    peak = 20 * damping * omega * s / (s**2 + 2 * damping * omega * s + omega**2)
    sys = cd.feedback(0.5 * e(1) / (s + 1)) + peak
    grid = omega * (1 + damping * np.linspace(-1, 1, 200_001))
    assert cd.norm(sys, "inf", 1e-8) == pytest.approx(np.abs(sys(1j * grid)).max(), rel=2e-8)


@pytest.mark.parametrize("p", [2, "inf"])
@pytest.mark.parametrize(
    "sys", [cd.DelayStateSpace(0, -2, 1), e(1) / s, 1 / (s - 1), cd.feedback(2 * e(1))]
)
def test_an_unstable_system_has_no_finite_norm(sys, p):
    with pytest.warns(UserWarning, match="unstable"):
        assert cd.norm(sys, p) == np.inf
    assert cd.norm(sys, p, print_warning=False) == np.inf


def test_linfnorm_of_unstable_systems():
    assert cd.linfnorm(e(1) / (s - 2)) == pytest.approx((0.5, 0), abs=1e-4)
    assert cd.linfnorm(cd.feedback(2 * e(1)))[0] == pytest.approx(2)
    assert cd.linfnorm(e(1) / s) == (np.inf, 0)
    assert cd.linfnorm(cd.DelayStateSpace(0, -np.pi / 2, 1)) == (np.inf, pytest.approx(np.pi / 2))


def test_ordinary_systems_and_bad_arguments():
    plant = 1 / (s**2 + s + 1)
    assert cd.norm(ct.ss(plant)) == ct.norm(plant)
    assert cd.norm(plant) == pytest.approx(ct.norm(plant), rel=1e-14)
    assert cd.norm(plant * e(2), tol=1e-10) == pytest.approx(ct.norm(plant), rel=1e-10)
    assert cd.linfnorm(ct.ss(plant)) == ct.linfnorm(plant)
    assert cd.linfnorm(plant) == pytest.approx(ct.linfnorm(plant))
    assert cd.linfnorm(1 / s)[0] == cd.linfnorm(1 / (s**2 + 2))[0] == np.inf
    assert cd.linfnorm(ct.tf(3, 1))[0] == cd.norm(ct.tf(3, 1), "inf") == pytest.approx(3)
    assert cd.norm(ct.tf(1, [1, -2], 0.1), "inf", print_warning=False) == np.inf
    with pytest.raises(ct.ControlArgument, match="p must be"):
        cd.norm(e(1), 1)
    with pytest.warns(UserWarning, match="feedthrough"):
        assert cd.norm(e(1)) == np.inf


@pytest.mark.parametrize(("slow", "fast"), [(5e3, 1e-4), (30, 2e-5)])
def test_a_stiff_transfer_function_without_delay(slow, fast):
    def plant(s):
        return (10 * slow * s + 1) / (
            (slow * s + 1) ** 3 * (0.2 * s + 1) ** 3 * (fast * s + 1) ** 4
        )

    omega = np.r_[0, np.geomspace(1e-4, 1e4, 100_000) / slow]
    gains = np.abs(plant(1j * omega))
    assert cd.norm(plant(s)) ** 2 == pytest.approx(np.trapezoid(gains**2, omega) / np.pi)
    assert cd.norm(plant(s), "inf") == pytest.approx(gains.max(), rel=3e-6)
    assert cd.linfnorm(plant(s), 1e-8)[0] == pytest.approx(gains.max())


def scalar_h2(a, b, tau):
    """The delay Lyapunov equation of ``x' = a x + b x(t - tau) + u`` in closed form."""
    rate = np.emath.sqrt(a * a - b * b)
    tanh, sech = np.tanh(rate * tau), 2 * np.exp(-rate * tau) / (1 + np.exp(-2 * rate * tau))
    return np.sqrt(((b * tanh / rate - sech) / (2 * (a * sech + b))).real)


@pytest.mark.parametrize(
    ("a", "b", "tau"),
    [(0, -1, 0.5), (0, -1, 1.5707), (-2, 1, 3), (-2, -1, 100), (-1, -3, 1e-6), (-1e3, 5e2, 1)],
)
def test_h2_norm_in_closed_form(a, b, tau):
    assert cd.norm(cd.DelayStateSpace(a, b, tau), tol=1e-9) == pytest.approx(
        scalar_h2(a, b, tau), rel=1e-9
    )


def test_published_h2_norm():
    assert cd.norm(cd.DelayStateSpace(0, -1, 0.5, 2, 2), tol=1e-9) == pytest.approx(
        3.6723795197864173, rel=1e-9
    )


@pytest.mark.parametrize("tau", [(0, 1, 3), (0, 1, np.sqrt(2)), (0, 1e-5, 2), (0.3, 1, 1.7)])
def test_h2_norm_of_echoes(tau):
    gains = np.array([1, -2, 0.5])
    sys = sum(gain * e(h) for gain, h in zip(gains, tau)) / (s + 1)
    truth = np.sqrt(gains @ np.exp(-np.abs(np.subtract.outer(tau, tau))) @ gains / 2)
    assert cd.norm(sys, tol=1e-9) == pytest.approx(truth, rel=1e-8)


def echo_norm(gains, times, lag):
    """The H2 norm of ``sum_k gains[k] exp(-s times[k]) / (lag s + 1)``."""
    return np.sqrt(gains @ np.exp(-np.abs(np.subtract.outer(times, times)) / lag) @ gains / 2 / lag)


@pytest.mark.parametrize(
    ("tau", "lag"),
    [
        ((0, 100, 100.001), 1e-3),
        ((0, 1e4, 1e4 + 1e-5), 1e-5),
        ((0, 1e-3, 2.00001e-3), 1e-8),
        ((0, 100, 101), 1e-1),
        ((0, 1, np.sqrt(2), np.sqrt(2) + 1e-6), 1e-6),
        ((0, 1, np.sqrt(2), 1 + np.sqrt(2) + 1e-7), 1e-7),
        ((0, 50, 50.01, 50.010001), 1e-5),
    ],
)
def test_h2_norm_of_nearly_equal_delays(tau, lag):
    gains = np.array([1, 1, 1, -0.7])[: len(tau)]
    sys = sum(gain * e(h) for gain, h in zip(gains, tau)) / (lag * s + 1)
    assert cd.norm(sys) == pytest.approx(echo_norm(gains, np.array(tau), lag), rel=1e-6)


@pytest.mark.parametrize(("second", "lag"), [(100.001, 1e-3), (200.0001, 1e-4), (100 * np.e, 1e-3)])
def test_h2_norm_of_nearly_equal_delays_in_a_loop(second, lag):
    i, j = np.divmod(np.arange(900), 30)
    gains = scipy.special.comb(i + j, i) * (-0.3) ** i * 0.2**j
    sys = cd.feedback(1, 0.3 * e(100) - 0.2 * e(second)) / (lag * s + 1)
    assert cd.norm(sys) == pytest.approx(echo_norm(gains, 100 * i + second * j, lag), rel=1e-6)


def test_an_h2_norm_that_has_not_settled_is_not_returned(monkeypatch):
    monkeypatch.setattr("control_delay.norms.averaging.SCALE_GAP", 1e12)
    monkeypatch.setattr("control_delay.norms.h2.MAX_QUADRATURE_POINTS", 200_000)
    with pytest.raises(cd.UndecidedError, match="not settled"):
        cd.norm((1 + e(100) + e(100 + 1e-8)) / (1e-8 * s + 1))


@pytest.mark.parametrize("unit", [1e-5, 1, 1e4])
def test_feedthrough_needs_a_path_without_a_state(unit):
    h, lag = e(0.1 * unit), 1 / (10 * unit * s + 1)
    for loop in (h * lag * h * 1.5, 1.5 * h * h * lag, lag * 1.5 * h * h):
        assert cd.norm(cd.feedback(loop)) * unit**0.5 == pytest.approx(0.21530638806)
    assert cd.norm(lag + h * e(0.2 * unit) - e(0.3 * unit)) == pytest.approx((20 * unit) ** -0.5)
    assert cd.norm(lag + 1e-30 * h, print_warning=False) == np.inf
    assert cd.norm(lag + h - e(0.1000001 * unit), print_warning=False) == np.inf


def test_a_peak_search_that_gives_up_is_not_an_infinite_norm(monkeypatch):
    monkeypatch.setattr("control_delay.norms.hinf.DEFAULT_BUDGET", 100)
    with pytest.raises(cd.UndecidedError, match="no upper bound"):
        cd.norm(cd.feedback(0.9 * e(1e6) * (s + 1) / (s**2 + s + 1) / 1.4), "inf")


def test_h2_norm_of_a_neutral_system():
    echo = -0.8 * np.exp(-1)
    truth = np.sqrt((1 + echo) / (1 - echo) / (1 - 0.64) / 2)
    assert cd.norm(cd.feedback(1, 0.8 * e(1)) / (s + 1), tol=1e-9) == pytest.approx(truth, rel=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_random_systems_in_any_units(seed):
    rng = np.random.default_rng(seed)
    n, unit = rng.integers(2, 25), 10.0 ** rng.integers(-6, 7)
    A, Ad = systems.random_matrices(rng, n, 2, rank=2, damping=1.5)
    B, C, tau = rng.standard_normal((n, 2)), rng.standard_normal((3, n)), rng.uniform(0.1, 0.5, 2)
    C -= C @ B @ np.linalg.pinv(B)  # a steeper roll-off, for the sake of the plain quadrature
    scale, omega = 1e6 ** rng.uniform(-1, 1, (n, 1)), np.r_[0, np.geomspace(1e-3, 3e3, 6000)]
    scaled = unit * scale * np.array([A, *Ad]) / scale.T
    sys = cd.DelayStateSpace(scaled[0], scaled[1:], tau / unit, unit * scale * B, C / scale.T)
    assert cd.linfnorm(sys, 1e-8)[0] == pytest.approx(
        oracles.peak_gain(A, Ad, tau, B, C, 0, omega), rel=2e-8, abs=1e-13
    )
    squares = (np.abs(oracles.response(A, Ad, tau, B, C, 0, 1j * omega)) ** 2).sum(axis=(1, 2))
    assert cd.norm(sys) ** 2 / unit == pytest.approx(
        scipy.integrate.simpson(squares, x=omega) / np.pi, rel=1e-6
    )


@pytest.mark.parametrize("order", [1, 2, 4])
def test_a_controller_with_a_runaway_pole(order):
    """The optimum of `ct.hinfsyn` has a pole near -1e8, and entries that nearly cancel."""
    error = np.array([[1, 0]]) - e(1) / (s + 1) * np.array([[0, 1]])
    signals = np.array([[1], [0], [1]]) * error + np.array([[0, 0], [0, 1], [0, 0]])
    P = cd.append(ct.ss((s / 2 + 0.5) / (s + 0.005)), 0.2, 1) * signals
    loop = cd.lft(P, ct.hinfsyn(P.pade(order), 1, 1)[0], 1, 1)
    sampled = np.linalg.norm(loop(1j * np.geomspace(0.1, 100, 20_000)), axis=(0, 1)).max()
    assert cd.norm(loop, "inf", tol=1e-3) == pytest.approx(sampled, rel=2e-3)


def test_a_peak_beyond_the_first_range():
    loop = ct.zpk([-0.324348, -0.178501], [0.037524, -0.416788], -0.309866) * e(0.241043)
    sensitivity = cd.feedback(1, loop * (1 + 0.0584416 * e(0.692628) / (s + 1)))
    sampled = np.abs(sensitivity(1j * np.linspace(0, 200, 200_001))).max()
    assert cd.linfnorm(sensitivity, 1e-8)[0] == pytest.approx(sampled, rel=1e-7)
