"""The quick estimates inside the tuners, against exact values and difference quotients."""

import control as ct
import numpy as np
import pytest

import control_delay as cd
from control_delay.design.peaks import SampledPeak
from control_delay.design.rightmost import Rightmost
from control_delay.design.wiring import as_controller, close, control_part, with_integrators
from control_delay.evaluation.grids import response_grid
from control_delay.numerics.nonsmooth import descend


def random_plant(rng, feedthrough):
    """Two inputs and three outputs, the last one and two of them for the controller."""
    A, Ad, B, C = (rng.standard_normal(shape) for shape in ((3, 3), (2, 3, 3), (3, 2), (3, 3)))
    D, Dd = 0.3 * rng.standard_normal((3, 2)), feedthrough * rng.standard_normal((2, 3, 2))
    return cd.DelayStateSpace(A - 4 * np.eye(3), 0.3 * Ad, [1.0, 0.37], B, C, D, Dd=Dd)._model


def assert_gradient(function, gain, rng, rtol=1e-3):
    direction = 1e-6 * rng.standard_normal(gain.shape)
    quotient = (function(gain + direction)[0] - function(gain - direction)[0]) / 2
    assert np.sum(function(gain)[1] * direction) == pytest.approx(quotient, rel=rtol)


@pytest.mark.parametrize("feedthrough", [0.0, 0.3, 3.0])
@pytest.mark.parametrize("seed", range(3))
def test_abscissa(seed, feedthrough):
    rng = np.random.default_rng(seed)
    plant, gain = random_plant(rng, feedthrough), 0.3 * rng.standard_normal((2, 3))
    gain[1, 2] = -2.0
    estimate = Rightmost(with_integrators(control_part(plant, (1, 2)), 1), gain != 0, 1.0)
    loop = cd.DelayStateSpace._of(close(plant, as_controller(gain, 1)))
    assert estimate(gain)[0] == pytest.approx(loop.spectral_abscissa(), abs=1e-6)
    assert_gradient(estimate, gain, rng)


@pytest.mark.parametrize("seed", range(3))
def test_peak(seed):
    rng = np.random.default_rng(seed)
    plant, gain = random_plant(rng, 0.0), 0.3 * rng.standard_normal((2, 3))
    gain[1, 2] = -2.0
    estimate = SampledPeak(with_integrators(plant, 1), gain.shape, response_grid(plant, 0.2))
    loop = cd.DelayStateSpace._of(close(plant, as_controller(gain, 1)))
    assert estimate(gain, np.zeros(0))[0] == pytest.approx(cd.linfnorm(loop)[0], rel=1e-4)
    # An error in the peak's frequency shows in the gradient, and only squared in the value.
    assert_gradient(lambda gain: estimate(gain, np.zeros(0)), gain, rng, rtol=np.sqrt(1e-4))


def test_watching_leaves_the_first_estimate_as_it_was():
    """The starts of a search share their estimates, and must not learn from each other."""
    plant, gain = random_plant(np.random.default_rng(0), 0.0), np.full((1, 2), 0.1)
    roots = Rightmost(control_part(plant, (1, 2)), gain != 0, 1.0)
    before = roots.evaluate(gain)[2]
    assert len(roots.watching(30j).evaluate(gain)[2]) > len(before)
    assert np.array_equal(roots.evaluate(gain)[2], before)

    resonance = cd.delay(1) * ct.tf(1, [1, 0.1, 1]) * np.ones((2, 2))
    peak = SampledPeak(resonance._model, (1, 1), np.array([1e2, 1e3]))
    no_feedback = np.zeros((1, 1)), np.zeros(0)
    height = 1 / (0.1 * np.sqrt(1 - 0.05**2))
    assert peak.watching(1.0)(*no_feedback)[0] == pytest.approx(height, rel=1e-4)
    assert peak(*no_feedback)[0] < 1e-3


def test_descent_follows_a_curved_kink():
    def valley(x):
        gap = x[1] - x[0] ** 2
        slope = 8 * np.sign(gap) * np.array([-2 * x[0], 1.0]) + [2 * (x[0] - 1), 0.0]
        return 8 * abs(gap) + (1 - x[0]) ** 2, slope

    assert descend(valley, np.array([-1.2, 0.7]), 500, 1e-12) == pytest.approx([1, 1], abs=1e-4)
