import control as ct
import numpy as np
import pytest
import scipy.optimize

import control_delay as cd
from control_delay.design import hinf, peaks
from control_delay.design.result import DesignError
from control_delay.design.synthesis import reduced_synthesis
from tests import oracles_design

s = ct.tf("s")
POINTS = 1j * oracles_design.OMEGA


def weight(s):
    return (s / 2 + 0.5) / (s + 0.005)


def mixed(plant, unit=1.0):
    """From the reference and the control to the weighted error, the control and the error."""
    weights = cd.append(ct.ss(weight(unit * s)), 0.2, 1)
    sums = np.array([[1, -1, 0], [0, 0, 1], [1, -1, 0]])
    return weights * sums * cd.append(ct.ss([], [], [], 1), plant, 1) * np.eye(2)[[0, 1, 1]]


def mixed_norm(plant, controller):
    K = controller(POINTS)
    return (np.hypot(abs(weight(POINTS)), 0.2 * abs(K)) / abs(1 + plant(POINTS) * K)).max()


def scalar_plant(pole):
    """``x' = pole x + w + u(t - 0.5)``, with ``z = [x; u]`` and ``y = x``."""
    matrices = {"B": [[1, 0]], "Bd": [[0, 1]], "C": [[1], [0], [1]], "D": [[0, 0], [0, 1], [0, 0]]}
    return cd.DelayStateSpace(pole, None, 0.5, **matrices, inputs=["w", "u"], outputs=list("xuy"))


@pytest.mark.parametrize(("pole", "bounds"), [(-1, (-2, 0)), (1, (-2.5, -1.01))])
def test_static_gain_against_a_scalar_search(pole, bounds):
    def norm(k):
        return np.hypot(1, k) / np.abs(POINTS - pole - k * np.exp(-0.5 * POINTS)).min()

    best = scipy.optimize.minimize_scalar(norm, bounds=bounds, options={"xatol": 1e-8})
    design = cd.hinf_tune(scalar_plant(pole), 1, 1, restarts=1)
    assert design.value == pytest.approx(best.fun, rel=1e-4)
    assert design.controller.D.item() == pytest.approx(best.x, rel=1e-2)
    assert design.value >= norm(design.controller.D.item())
    assert (design.closed_loop.input_labels, design.closed_loop.output_labels) == (
        ["w"],
        ["x", "u"],
    )


def test_full_order_reaches_hinfsyn_without_delay():
    P = ct.ss(mixed(ct.ss(1 / (s + 1) ** 2)))
    design = cd.hinf_tune(P, 1, 1, 3, restarts=1)
    assert design.value == pytest.approx(ct.hinfsyn(P, 1, 1)[2], rel=5e-3)
    assert design.closed_loop(0.4j) == pytest.approx(P.lft(design.controller, 1, 1)(0.4j))


def test_mixed_sensitivity_with_and_without_a_margin():
    plant = cd.delay(1) / (s + 1)
    values = []
    for margin in (None, 4.0):
        design = cd.hinf_tune(mixed(plant), 1, 1, 1, delay_margin=margin, restarts=1)

        def loop(s, design=design):
            return plant(s) * design.controller(s)

        assert design.value * (1 - 1e-4) < mixed_norm(plant, design.controller) <= design.value
        assert oracles_design.is_stable(loop)
        assert (oracles_design.delay_margin(loop) > 4) == (margin is not None)
        values.append(design.value)
    assert values[0] < 1.064 < values[1] < 1.6


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_time_unit_changes_nothing(unit):
    P = mixed(cd.delay(unit) / (unit * s + 1), unit)
    assert cd.hinf_tune(P, 1, 1, 1, restarts=1).value == pytest.approx(1.0635, abs=1e-3)


def test_riccati_start_is_near_the_optimum():
    """The routine for one level also answers for levels far below the optimum."""
    plant = cd.delay(1) / (s + 1)
    start = reduced_synthesis(mixed(plant)._model, (1, 1), 5, 1.0)
    assert mixed_norm(plant, ct.ss(start.A, start.B, start.C, start.D)) < 1.2


def test_an_overlooked_peak_is_fed_back(monkeypatch):
    expected = cd.hinf_tune(scalar_plant(1), 1, 1, restarts=1).value
    monkeypatch.setattr(hinf, "response_grid", lambda *_: np.array([1e-3, 1e3]))
    monkeypatch.setattr(peaks, "LIGHT_DAMPING", 0.0)
    assert cd.hinf_tune(scalar_plant(1), 1, 1, restarts=1).value == pytest.approx(
        expected, rel=2e-3
    )


def test_decentralised_gain_for_two_copies():
    single = cd.hinf_tune(scalar_plant(-1), 1, 1, restarts=1)
    P = cd.append(scalar_plant(-1), scalar_plant(-1))[[0, 1, 3, 4, 2, 5], [0, 2, 1, 3]]
    design = cd.hinf_tune(P, 2, 2, mask=np.eye(2), restarts=1)
    assert design.value == pytest.approx(single.value, rel=1e-4)
    assert design.controller.D[0, 1] == design.controller.D[1, 0] == 0


def test_no_stable_loop():
    with pytest.raises(DesignError, match="is stable") as caught:
        cd.hinf_tune(scalar_plant(3), 1, 1, restarts=1)
    assert caught.value.best.value == np.inf
    assert not caught.value.best.closed_loop.is_stable()


@pytest.mark.parametrize(
    ("nmeas", "ncon", "text"), [(3, 1, "nmeas"), (1, 2, "ncon"), (0, 1, "nmeas"), (1, 0.5, "ncon")]
)
def test_bad_partition(nmeas, ncon, text):
    with pytest.raises(ValueError, match=text):
        cd.hinf_tune(scalar_plant(-1), nmeas, ncon)
