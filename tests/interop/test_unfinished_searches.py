"""A crossover is found wherever it lies, and a search that gives up never reports that there is none."""

import control as ct
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import control_delay as cd

s = ct.tf("s")


def test_bandwidth_after_thousands_of_turns():
    def excess(omega):
        return np.abs(0.5 / (1j * omega + 1 + 0.5 * np.exp(-2e4j * omega))) - 10**-0.15 / 3

    # Below 1.27 even the least favourable phase leaves the gain above the level.
    grid = np.linspace(1.27, 1.28, 400_001)
    first = np.argmax(excess(grid) < 0)
    expected = brentq(excess, *grid[first - 1 : first + 1], xtol=1e-14)
    assert cd.bandwidth(cd.feedback(0.5 * cd.delay(2e4) / (s + 1))) == approx(expected, rel=1e-10)


def test_a_spent_budget_is_not_an_answer(monkeypatch):
    monkeypatch.setattr("control_delay.frequency.crossovers.CROSSOVER_BUDGET", 2000)
    monkeypatch.setattr("control_delay.frequency.crossovers.BAND_BUDGET", 200)
    with pytest.raises(cd.UndecidedError, match="sought only up to"):
        cd.bandwidth(cd.feedback(0.5 * cd.delay(2e4) / (s + 1)))
    # The real part is positive, so the loop is stable; its gain crosses one near 1.
    with pytest.raises(cd.UndecidedError, match="sought only up to"):
        cd.margin((1.5 + 0.3 * cd.delay(300)) / (s + 1))


def test_two_crossovers_around_a_slow_notch():
    L = 2e-9 * (1e14 * s**2 + 1e3 * s + 1) / s * cd.delay(1) / (s + 1) ** 2
    found = cd.all_margins(1e3 * L, omega_max=1).gain_crossovers
    # Far below the lags, |2e-6 (1 - 1e14 w^2 + 1e3 j w)| = w is a quadratic in w^2.
    squares = np.roots([4e16, -8e2 + 4e-6 - 1, 4e-12])
    assert found[:2] == approx(np.sqrt(np.sort(squares)), rel=1e-6)


def test_bandwidth_of_a_tiny_but_true_dc_gain():
    sys = cd.delay(1) * (1e-20 / (1e3 * s + 1)) * cd.delay(2)
    assert sys.bandwidth() == approx(1e-3 * np.sqrt(10**0.3 - 1))
    assert cd.feedback(1, 0.3 * (1 + 1 / (7 * s)) * cd.delay(1) / (3 * s + 1)).bandwidth() == np.inf


def test_a_gain_that_tends_to_one_has_no_crossover():
    with pytest.warns(UserWarning, match="not stable"):
        assert cd.margin(cd.delay(1) * (s + 2) / (s + 1))[1] == np.inf
