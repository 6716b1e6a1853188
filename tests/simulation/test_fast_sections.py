"""A fast second-order lag behind a slow plant has a tiny velocity, which is no cancellation."""

import control as ct
import numpy as np
import pytest

import control_delay as cd

s = ct.tf("s")


@pytest.mark.parametrize("fast", [1e-3, 1e-7, 1e-10, 1e-13])
@pytest.mark.parametrize("damping", [0.5, 1.0])
def test_the_slow_response_comes_through(fast, damping):
    sensor = cd.delay(1) / (fast**2 * s**2 + 2 * damping * fast * s + 1)
    sys, t = sensor / (10 * s + 1) ** 3, np.array([0, 11, 31, 61.0])
    x = np.maximum(t - 1 - 2 * damping * fast, 0) / 10
    expected = 1 - np.exp(-x) * (1 + x + x**2 / 2)
    assert cd.step_response(sys, t).outputs == pytest.approx(expected, abs=1e-7)
    assert cd.step_response(sys).time[-1] > cd.step_info(sys)["SettlingTime"] > 70
