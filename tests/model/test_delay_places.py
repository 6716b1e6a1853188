"""A delay that varies in time does not commute with a system, so it must stay where it was typed."""

import control as ct
import numpy as np
import pytest

import control_delay as cd

s = ct.tf("s")
G = ct.ss([[-1, 0], [0, -10]], [[1], [1]], np.eye(2), 0)
K = ct.ss([[-10, 0], [0, -1]], np.eye(2), [[200, -199]], 0)
PLANT, PID = 1 / ((s + 1) * (3 * s + 1) * (0.5 * s + 1)), 1 + 0.2 / s + 0.5 * s


def jitter(t):
    return 1 + 0.9 * np.sin(3 * t)


def radius(L):
    return cd.feedback(L).stability_radius("dynamic").lower


def test_the_jitter_radius_is_that_of_the_typed_place():
    line = cd.delay(0.5)
    between = cd.add_delay(G, output=0.5)
    for L in (K * line * G, K * (line * G), K * between):
        assert radius(L) == pytest.approx(0.0239315, rel=2e-4)
    assert radius(K * G * line) == pytest.approx(8.068, rel=1e-3)


def test_the_response_is_that_of_the_typed_place():
    t = np.linspace(0, 2, 21)
    after = cd.forced_response(cd.delay(1) * G, t, 1, tau=jitter).outputs
    assert after[0] == pytest.approx(1 - np.exp(-np.maximum(t - jitter(t), 0)), abs=1e-8)
    assert after[0, -1] == pytest.approx(0.71391719)


def test_a_delay_beside_an_ideal_pid_keeps_its_place_if_the_derivative_need_not_pass_it():
    line, t = cd.delay(1), np.linspace(0, 5, 51)
    for typed, plain in (
        (line * PID * PLANT, cd.add_delay(PID * PLANT, output=1)),
        (PLANT * (PID * line), cd.add_delay(PID * PLANT, input=1)),
    ):
        found, expected = (cd.forced_response(x, t, t, tau=jitter).outputs for x in (typed, plain))
        assert found == pytest.approx(expected, abs=1e-8)
        assert radius(typed) == pytest.approx(radius(plain), rel=1e-3)


MOVED = [
    "PID * (cd.delay(1) * PLANT)",
    "PLANT * cd.delay(1) * PID",
    "[[1, 1]] * (0.1 / (s + 1) * (cd.delay(1) * G))",
    "(cd.delay(3) * PLANT) / (cd.delay(2) * (2 + 1 / (s + 1)))",
    "cd.minreal(PLANT * cd.delay(1) * ((3 * s + 1) / (5 * s + 1)), verbose=False)",
    "cd.add_delay(ct.combine_tf([[PLANT, PLANT]]), io=[[1, 1]]) * [[1], [0]]",
    "[[1, 1]] * (0.1 / (s + 1) * cd.delay(1) * G)",
]


@pytest.mark.parametrize("text", MOVED)
def test_a_delay_that_had_to_move_may_not_vary_in_time(text):
    L = eval(text) * (1 / (0.1 * s + 1)) * cd.delay(0.1) * (1 / (0.1 * s + 1))
    assert cd.feedback(L).stability_radius().lower > 0
    with pytest.raises(ValueError, match="where a delay sits"):
        radius(2 * L / 2)
    with pytest.raises(ValueError, match="where a delay sits"):
        cd.forced_response(L, [0, 1], 1, tau=lambda t: L.tau + t)


def test_the_place_of_the_only_signal_that_varies_makes_no_difference_to_the_loop():
    for text in MOVED[:2]:
        assert radius(eval(text)) == pytest.approx(radius(PID * PLANT * cd.delay(1)), rel=1e-3)
    with pytest.raises(ValueError, match="where a delay sits"):
        radius(eval(MOVED[-1]))  # it was typed on two signals


def test_only_the_delays_that_vary_need_their_place():
    loop = cd.feedback(PLANT * cd.delay(1, "pipe") * PID, cd.delay(0.1, "network") / (s + 1))
    assert loop.stability_radius("dynamic", vary="network").lower > 0
    t = np.linspace(0, 3, 7)
    response = cd.forced_response(loop, t, 1, tau=lambda t: [1, 0.1 + 0.01 * t])
    assert response.outputs[-1] == pytest.approx(cd.step_response(loop, t).outputs[-1], rel=0.01)


def test_a_scalar_with_modes_hides_no_copy_of_them():
    for L in (
        [[1, 1]] * (0.1 / s * cd.delay(1) * G),
        (K * (cd.delay(1) * 0.1 / s)) * [[1], [0]] / 50,
    ):
        assert cd.feedback(L).is_stable()
