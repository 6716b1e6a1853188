import control as ct
import numpy as np
import pytest

import control_delay as cd
from tests import oracles, systems

s = ct.tf("s")


@pytest.mark.parametrize(
    ("ratio", "truth"), [((1, 1), np.pi / 4), ((1, 2), 0.60460), ((1, 5), 0.52360)]
)
def test_two_delays_of_a_scalar_system(ratio, truth):
    margin = cd.DelayStateSpace(0, [-1, -1], [1, 1]).delay_margin(ratio)
    assert margin.lower <= truth + 5e-6
    assert margin.upper == pytest.approx(truth, rel=1e-4)
    assert margin.upper - margin.lower <= 1e-4 * margin.upper
    assert (
        abs(
            1j * margin.witness.omega
            + np.exp(-1j * margin.witness.omega * margin.witness.tau).sum()
        )
        < 1e-9
    )


def test_delays_in_series_add_up():
    margin = cd.feedback(cd.delay(1) * cd.delay(1) / s, cd.delay(1)).delay_margin([1, 2, 3])
    assert margin.lower <= np.pi / 12 <= margin.upper <= margin.lower * (1 + 1e-9)
    assert margin.witness.tau == pytest.approx(np.pi / 12 * np.array([1, 2, 3]))


def test_delays_in_series_stop_at_zero_one_by_one():
    """The loop is stable for a total delay from 0.1002 on, and the short delay runs out first."""
    plant = cd.delay(0.01) * cd.delay(0.29) / (s**2 - 0.1 * s + 2)
    radius = cd.feedback(plant, -1).stability_radius()
    assert radius.lower <= 0.29 - 0.100168268452804 <= radius.upper <= radius.lower * (1 + 1e-4)
    assert radius.witness.tau.min() >= 0


def test_delays_outside_the_loop_cost_nothing():
    sys = cd.add_delay(systems.benchmark(), input=[1, 2], output=[3, 4])
    assert sys.delay_margin(budget=1).value == pytest.approx(systems.BENCHMARK_MARGIN, rel=1e-9)


def test_stable_for_all_delays():
    assert cd.DelayStateSpace(-3, [1, -1], [1, 2]).delay_margin().lower == np.inf


def test_boundary_of_delay_independence_gives_an_honest_bracket():
    margin = cd.DelayStateSpace(-2, [-1, -1], [1, 2]).delay_margin()
    assert margin.lower > 1e4
    assert margin.upper == np.inf


def test_a_spent_budget_widens_the_bracket():
    with pytest.warns(cd.AccuracyWarning, match="budget"):
        margin = cd.DelayStateSpace(0, [-1, -1], [1, 1]).delay_margin(budget=100)
    assert margin.lower <= np.pi / 4 <= margin.upper


def test_neutral_loop():
    sys = cd.feedback((0.5 * s + 2) / (s + 1) * cd.delay(1) * cd.delay(1))
    truth = cd.feedback((0.5 * s + 2) / (s + 1) * cd.delay(1)).delay_margin().value / 2
    margin = sys.delay_margin()
    assert margin.lower <= truth <= margin.upper <= margin.lower * (1 + 1e-4)


def test_wood_berry_over_all_four_delays():
    loop = systems.wood_berry_loop()
    margin = loop.delay_margin()
    assert margin.upper <= margin.lower * (1 + 1e-4)
    assert loop.with_tau(margin.witness.tau).spectral_abscissa() == pytest.approx(0, abs=1e-9)
    for share in np.random.default_rng(0).uniform(0, 1, (10, 4)).round():
        assert loop.with_tau(share * margin.lower).is_stable()


@pytest.mark.parametrize("seed", range(16))
def test_random_systems_in_any_units(seed):
    rng = np.random.default_rng(seed)
    n, delays, unit = rng.integers(2, 5), 2 + seed % 2, 10.0 ** rng.integers(-6, 7)
    A, Ad = systems.random_matrices(rng, n, delays, rng.integers(1, n + 1))
    ratio = rng.uniform(1, 3, delays)
    sampled = oracles.box_margin(A, Ad, ratio, samples=12 if delays == 2 else 4)
    margin = cd.DelayStateSpace(*systems.disguised(rng, A, Ad, unit, 1e6), ratio).delay_margin(
        ratio
    )
    assert margin.lower * unit <= sampled
    assert margin.upper <= margin.lower * (1 + 1e-4)
    if witness := margin.witness:
        assert (witness.tau <= ratio * margin.upper).all()
        assert oracles.residual(A, Ad, witness.tau * unit, 1j * witness.omega / unit) < 1e-9
