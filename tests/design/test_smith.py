import control as ct
import numpy as np
import pytest

import control_delay as cd
from tests import oracles_design, systems

s = ct.tf("s")
MODEL, CONTROLLER = 1 / (s + 1), 2 + 2 / s


def test_matched_loop_is_the_delay_free_one_delayed():
    predictor = cd.smith_predictor(CONTROLLER, MODEL, 3)
    assert predictor.delay_names == ("model",) and predictor.order == 2
    loop, points = cd.feedback(MODEL * cd.delay(3) * predictor), 1j * np.geomspace(0.01, 50, 9)
    assert loop(points) == pytest.approx(2 / (points + 2) * np.exp(-3 * points))
    assert loop.is_stable()


def test_mismatch_window_against_nyquist():
    loop = cd.feedback(MODEL * cd.delay(3, "plant") * cd.smith_predictor(CONTROLLER, MODEL, 3))
    (window,) = [w for w in loop.stability_windows(6, vary="plant") if w[0] < 3 < w[1]]

    def is_stable(tau):
        return oracles_design.is_stable(lambda s: 2 / (s + 2) * (np.exp(-tau * s) - np.exp(-3 * s)))

    trials = np.add.outer(window, [-0.01, 0.01]).ravel()
    assert [is_stable(tau) for tau in trials] == [False, True, True, False]


@pytest.mark.parametrize("tau", [2.0, [1.0, 3.0]])
def test_several_outputs(tau):
    G, C = systems.wood_berry().pade(0), np.array([[0.3, 0.1], [0.0, -0.1]])
    predictor, point = cd.smith_predictor(C, G, tau, delay_name="guess"), 0.1 + 0.4j
    lag = np.eye(2) * (1 - np.exp(-point * np.array(tau)))
    assert predictor(point) == pytest.approx(C @ np.linalg.inv(np.eye(2) + lag @ G(point) @ C))
    assert predictor.delay_names == (("guess",) if tau == 2.0 else ("guess[0]", "guess[1]"))


@pytest.mark.parametrize("model", [1 / (s - 1), 1 / s, 1 / (s**2 + 1)])
def test_unstable_model_is_refused_with_the_reason(model):
    with pytest.raises(ValueError, match="leaves the model's poles in the closed loop"):
        cd.smith_predictor(1, model, 1)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((1, MODEL, -1), "tau"),
        ((1, MODEL, [1, 2]), "tau"),
        ((np.ones((2, 2)), MODEL, 1), "controller"),
        ((1, MODEL * cd.delay(1, "model"), 1), "delay_name"),
    ],
)
def test_bad_arguments(arguments, text):
    with pytest.raises(ValueError, match=text):
        cd.smith_predictor(*arguments)
