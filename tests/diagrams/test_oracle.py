"""The oracle against closed forms and mpmath, and the checks against answers that are wrong."""

import math
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
from pytest import approx
from scipy.special import lambertw

from tests.diagrams import checks, oracle
from tests.diagrams.diagram import Diagram
from tests.diagrams.families import script
from tests.soundness.campaign import CRASH, FATAL, run_check


def truth(text):
    return Diagram(text).truth


def roots(ratio):
    factors = oracle.Function(ratio, ()).factors
    return sorted(r.real for f, power in factors for r in [*f.polynomial_roots] * power)


@pytest.mark.parametrize(
    ("text", "modes", "spare"),
    [
        ("(s - 1) / (s + 2) * h / (s - 1)", [-2, 1], []),
        ("h / s + 2 * h / s", [0, 0], []),
        ("cd.minreal(h / s + 2 * h / s)", [0], [0]),
        ("(h * h / (s + 1)) / (h * (s - 3) / (s + 2))", [-1, 3], []),
        ("ct.combine_tf([[1 / s, 2 / s], [2 / s, 4 / s]]) * h", [0], []),
        ("ct.combine_tf([[1 / s, 2 / s], [2 / s, 5 / s]]) * h", [0, 0], []),
        ("(ct.combine_tf([[1 / s], [1 / (s + 2)]]) * h)[1, 0]", [-2, 0], []),
        ("ct.combine_tf([[1, 2, 3], [4, 5, 6]]) * (h / (s + 1))", [-1, -1], []),
        ("cd.add_delay(ct.combine_tf([[1 / s, 1 / s]]), io=[[1, 2]])", [0], [0]),
    ],
)
def test_hidden_modes(text, modes, spare):
    block = truth(f"h = cd.delay(1, 'h'); sys = {text}").block
    assert (roots(block.modes), roots(block.spare)) == (modes, spare)


def test_stability_of_quotients_and_neutral_loops():
    L = "L = 0.5 * cd.delay(1) / s; "
    assert truth(L + "sys = cd.feedback(L)").modes.stable
    assert not truth(L + "sys = L / (1 + L)").modes.stable
    assert truth(L + "sys = cd.minreal(L / (1 + L))").modes.stable
    # Stable at these very delays, but not after the least change of them.
    assert not truth("sys = 1 / (1 - 0.75 * cd.delay(1) + 0.5 * cd.delay(2))").modes.stable
    assert truth("sys = 1 / (1 - 0.45 * cd.delay(1) + 0.5 * cd.delay(2))").modes.stable


@pytest.mark.parametrize("line", [0.0, -0.1, -0.35, 0.03])
def test_root_counts_agree_with_lambert_w(line):
    ((f, _),) = truth("sys = 1 / (s + 1 + 2 * cd.delay(10))").modes.factors
    right = lambertw(-20 * np.exp(10), np.arange(-500, 500)) / 10 - 1
    assert f.count(line) == (right.real > line).sum()


def test_margins_and_windows():
    lags = "sys = cd.feedback(2 / ((s + 1)**8 * (0.1*s + 1)**8 * (10*s + 1)) * cd.delay(1))"
    assert truth(lags).margin(1)[0] == approx(5.37842769, rel=1e-8)
    ((low, high),) = truth("sys = 1 / (s**2 - 0.1*s + 2 - cd.delay(1))").windows(1, 5)
    assert (low[0], high[0]) == approx((0.100169, 1.71785), rel=1e-5)
    resonant = truth(
        "K = 10 + sum(200*s / (s**2 + (314.1592653589793*h)**2) for h in (1, 5, 7, 11, 13)); "
        "sys = cd.feedback(K / (5e-3*s + 0.1) * cd.delay(5e-5))"
    )
    ((low, high),) = resonant.windows(1, 5e-4)
    assert (low[0], high[0]) == approx((0, 1.261317e-4), rel=1e-6)


def test_gains():
    hold = truth("sys = (1 - cd.delay(1e-3)) / s / ((1000*s + 1) * (1e-5*s + 1))")
    assert hold.transfer.flat[0].dc_gain == 1e-3
    norm, error = truth("sys = cd.feedback(cd.delay(0.2) * 1.5 / (10*s + 1))").transfer.h2_norm()
    assert norm == approx(0.21530638806, rel=1e-9 + error) and error < 1e-6
    fast = truth("sys = cd.feedback(0.5 / (1e-4*s + 1)**8 * cd.delay(1e-4))")
    assert fast.transfer.peak()[0] == approx(0.49748820, rel=2e-8)


def test_jitter_at_the_typed_place():
    network = Diagram(
        "G = ct.combine_tf([[1 / (s + 1)], [1 / (s + 10)]]); "
        "K = ct.combine_tf([[200 / (s + 10), -199 / (s + 1)]]); "
        "sys = cd.feedback(K * cd.delay(0.5) * G); around = -(G * K)"
    )
    assert checks.small_gain_radius(network, 1, []) == approx(0.0239315, rel=2e-4)


def test_step_response_agrees_with_the_method_of_steps():
    entry = truth("sys = cd.feedback(cd.delay(1) / s)").transfer.flat[0]
    times, values, error = oracle.step_response(entry, 6.0)
    terms = (-((-np.maximum(times - k, 0)) ** k) / math.factorial(k) for k in range(1, 7))
    assert (np.abs(values - sum(terms)) <= error).all() and np.median(error) < checks.RESPONSES / 10


def test_step_figures_of_a_lag():
    tube = oracle.Tube(truth("sys = cd.delay(2) / (s + 1)").transfer.flat[0], 20.0, 0.0)
    for (low, high), right in ((tube.first_reaches(0.9), 10), (tube.last_outside(0.02), 50)):
        assert low <= 2 + np.log(right) <= high <= low + 1e-5


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 5, 7, 15, 17, 19, 21])
def test_values_agree_with_the_script_in_mpmath(seed):
    diagram = Diagram(script(seed))
    omega = 0.731 / diagram.truth.time
    with mpmath.workdps(40):
        s = mpmath.mpc(0, omega)
        numbers = SimpleNamespace(
            delay=lambda tau, name=None: mpmath.exp(-tau * s),
            exp=mpmath.exp,
            feedback=lambda a, b=1: a / (1 + a * b),
        )
        right = complex(diagram.run({"s": s, "cd": numbers})["sys"])
    assert diagram.truth.transfer(np.array([omega])).item() == approx(right, rel=1e-10)


@pytest.mark.parametrize("check", checks.CHECKS, ids=lambda check: check.__name__)
def test_each_check_notices_another_system(check):
    lines = "cd.delay(0.7, 'h') * cd.delay(0.3)"
    text = "L = {} * (s + {}) / ((s + 1) * (2*s + 1)) * " + lines + "; sys = cd.feedback(L)"
    diagram = Diagram(text.format(0.7, 3))
    assert not run_check(check, diagram).faults
    other = {"stability": (7, 3), "dynamic_radius": (0.7, 3.01)}.get(check.__name__, (0.7, 3.0001))
    diagram.built = Diagram(text.format(*other)).built
    assert run_check(check, diagram).faults & set(FATAL) - {CRASH}
