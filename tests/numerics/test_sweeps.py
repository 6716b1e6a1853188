"""Grids, the bound on the tail and the scaled supremum, against closed forms and samples."""

import control as ct
import numpy as np
import pytest
from pytest import approx

import control_delay as cd
from control_delay.evaluation import grids
from control_delay.evaluation.enclosure import SystemEnclosure
from control_delay.evaluation.tail import tail_range

s = ct.tf("s")


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_natural_rates_leave_out_integrators_in_any_unit(unit):
    sys = cd.DelayStateSpace(np.diag([0, -1, -5]) / unit, np.diag([0, -2, 0]) / unit, 4 * unit)
    assert grids.natural_rates(sys._model) * unit == approx([0.25, 3, 5])
    assert np.sort(grids.mode_rates(sys._model)) * unit == approx([1, 3, 5, 5])


def test_sampled_peaks_are_located():
    def gain(omega):
        return 1 / np.hypot(omega - 2.03, 0.1)

    omega = grids.log_grid(0.1, 10, 20)
    (top,) = tops = grids.local_maxima(gain(omega))
    assert grids.resonance_tops(omega, gain(omega), tops) == approx([2.03])
    assert grids.climb(gain, omega, top) == approx((2.03, 10))
    assert grids.zoom_to_peak(gain, omega, 1e-6) == approx(2.03, abs=1e-6)
    assert grids.local_maxima(np.array([9, 1, 2, 2, 0, 3, 1])).tolist() == [5, 2]


@pytest.mark.parametrize("steps", [0, 16])
@pytest.mark.parametrize("seed", range(6))
def test_the_tail_holds_the_response(seed, steps):
    rng = np.random.default_rng(seed)
    (a, b, c), (first, second) = rng.uniform(-0.4, 0.4, 3), rng.uniform(0.2, 2, 2)
    loop = cd.delay(first) * (a + b / (s + 1))
    sys = cd.feedback(1, loop) + c * cd.delay(second)
    z = 1j * np.geomspace(20, 2e4, 20_000)
    gain = abs(1 / (1 + np.exp(-z * first) * (a + b / (z + 1))) + c * np.exp(-z * second))
    least, most = (end.item() for end in tail_range(SystemEnclosure(sys._model), 20.0, steps))
    assert least <= gain.min() and gain.max() <= most < 1.3 * gain.max()


def test_the_disk_margin_of_a_peak_at_infinity():
    # The sensitivity of the second loop rises towards 1 / (1 - 0.6), and never reaches it.
    L = cd.append(0.1 * cd.delay(1) / (s + 1), 0.6 * cd.delay(0.7) * s / (s + 1))
    assert 0.4 * (1 - 1e-3) < cd.disk_margins(L, skew=1.0)[0] <= 0.4
