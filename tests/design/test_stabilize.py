import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import control as ct
import numpy as np
import pytest

import control_delay as cd
from control_delay.design import rightmost
from control_delay.design.result import DesignError
from tests import oracles, oracles_design, systems

s = ct.tf("s")


def test_third_order_plant():
    design = cd.stabilize(systems.third_order_plant())
    Ad = -systems.THIRD_ORDER_B @ design.controller.D
    assert design.value <= -0.149
    assert design.value == design.closed_loop.spectral_abscissa()
    assert design.value == pytest.approx(
        oracles.abscissa(systems.THIRD_ORDER_A, [Ad], [5]), abs=1e-4
    )
    assert -design.controller.D[0] == pytest.approx([0.4712, 0.5036, 0.6023], abs=5e-3)


def test_neutral_plant():
    plant = systems.third_order_plant(neutral=True)
    design = cd.stabilize(plant)
    assert design.value <= -0.0305
    # With one input, the strong chain is where the moduli of the delayed terms add up to one.
    terms = np.abs(design.controller.D @ [[3, 0.4], [4, -0.4], [1, -0.4]])
    assert terms @ np.exp(-design.value * np.array([2.5, 5])) <= 1 + 1e-9
    assert cd.feedback(plant, design.controller).spectral_abscissa() == pytest.approx(design.value)


def test_heat_transfer_plant():
    design = cd.stabilize(systems.heat_transfer_plant())
    assert design.value <= -0.060
    A, Ad = design.closed_loop.state_matrices()
    assert oracles.abscissa(A, Ad, design.closed_loop.tau) <= -0.060


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_scalar_optimum_in_any_unit(unit):
    """``x' = a x - k x(t - tau)`` decays fastest, at ``1 / tau - a``, with a double root."""
    design = cd.stabilize(1e5 * cd.delay(2 * unit) / (unit * s - 0.2), restarts=2)
    assert design.value * unit == pytest.approx(-0.3, abs=1e-4)
    assert design.controller.D.item() == pytest.approx(np.exp(-0.6) / 2e5, rel=1e-6)


def test_scaled_states_change_nothing():
    T = np.array([[1e6], [1.0], [1e-6]])
    A, B = T * systems.THIRD_ORDER_A / T.T, T * systems.THIRD_ORDER_B
    assert cd.stabilize(cd.DelayStateSpace(A, None, 5, Bd=B)).value <= -0.149


def test_delay_margin_limits_the_gain():
    """An integrator under the gain `k` is stable up to the delay ``pi / (2 k)``."""
    design = cd.stabilize(cd.delay(1) / s, delay_margin=7, restarts=1)
    assert design.controller.D.item() == pytest.approx(np.pi / 16, rel=1e-3)
    assert design.controller.D.item() < np.pi / 16
    assert 7 < design.delay_margin.lower < 7.01


def test_margin_holds_between_its_ends():
    """This loop is stable again one period later, so the two ends alone would allow any gain."""
    plant = cd.delay(0.1) * s / (s**2 + 0.2 * s + 25)
    design = cd.stabilize(plant, delay_margin=1.3, restarts=1)
    gain = design.controller.D.item()
    assert oracles_design.delay_margin(lambda s: gain * plant(s)) > 1.3
    assert gain == pytest.approx(0.2, rel=0.02)


def test_margin_is_the_same_delay_in_every_input():
    plant = cd.add_delay(ct.ss([[0.2, 1], [0, 0.1]], np.eye(2), np.eye(2), 0), input=0.5)
    design = cd.stabilize(plant, delay_margin=1.5, restarts=1)
    for added in np.linspace(0, 1.5, 7):
        assert oracles.abscissa([[0.2, 1], [0, 0.1]], [-design.controller.D], [0.5 + added]) < 0


def test_margin_keeps_a_direct_feedthrough_below_one():
    design = cd.stabilize((s + 2) / (s - 1), delay_margin=0.3, restarts=2)
    gain = design.controller.D.item()
    assert 0.5 < gain < 1
    assert oracles_design.delay_margin(lambda s: gain * (s + 2) / (s - 1)) > 0.3


def test_a_pendulum_needs_a_state():
    plant = cd.delay(0.1) / (s**2 - 9.81)
    with pytest.raises(DesignError, match="higher order") as caught:
        cd.stabilize(plant, restarts=2)
    best = pickle.loads(pickle.dumps(caught.value)).best
    assert not best.stable and best.value >= 0 and best.controller.nstates == 0

    design = cd.stabilize(plant, 1, restarts=2)
    assert design.controller.nstates == 1 and design.value < -3
    assert oracles_design.is_stable(lambda s: plant(s) * design.controller(s), unstable_poles=1)


def test_an_impossible_margin_is_an_error_with_the_widest_found():
    """No gain stabilises ``1 / (s - 1)`` beyond a delay of one."""
    with pytest.raises(DesignError, match="delay margin of 2") as caught:
        cd.stabilize(cd.delay(0.2) / (s - 1), delay_margin=2, restarts=1)
    assert caught.value.best.stable
    assert 0.7 < caught.value.best.delay_margin.lower < 0.8


def test_an_uncontrollable_mode_is_never_called_stable():
    for pole in (0.0, 1e-7):
        plant = cd.DelayStateSpace(np.diag([pole, -1]), None, 1.0, Bd=[[0], [1]])
        with pytest.raises(DesignError):
            cd.stabilize(plant, restarts=1)


def test_an_overlooked_root_is_fed_back(monkeypatch):
    plant = cd.delay(1) * (1 / (s + 0.1) + 30 * s / (s**2 + 4 * s + 37.7**2 / 1.2))
    expected = cd.stabilize(plant, restarts=1).value
    watched = []
    watch = rightmost.Rightmost.watching
    monkeypatch.setattr(rightmost, "CANDIDATES", 1)
    monkeypatch.setattr(
        rightmost.Rightmost, "watching", lambda self, at: watched.append(at) or watch(self, at)
    )
    design = cd.stabilize(plant, restarts=1)
    assert max(np.imag(watched)) > 30
    assert design.value == pytest.approx(expected, rel=0.02)


def test_unbounded_optimum():
    with pytest.warns(cd.AccuracyWarning, match="max_gain"):
        assert cd.stabilize(1 / (s + 1)).value < -1e3
    design = cd.stabilize(ct.ss(-1, 1, 1, 0), max_gain=5)
    assert design.value == pytest.approx(-6) and design.controller.D.item() <= 5


def test_descent_does_not_stall_on_a_double_root():
    """Every ``(s + a)^2`` is a trap on the way to the largest that the bound allows."""
    plant = ct.ss([[0, 1], [0, 0]], [[0], [1]], np.eye(2), 0)
    values = [cd.stabilize(plant, max_gain=100, seed=seed).value for seed in range(3)]
    assert min(values) == pytest.approx(-10, rel=1e-3) and max(values) < -5


@pytest.mark.parametrize("order", [0, 2])
def test_decentralised_mask(order):
    design = cd.stabilize(systems.wood_berry(), order, mask=np.eye(2), restarts=1)
    response = design.controller(0.3j)
    assert response[0, 1] == response[1, 0] == 0 and np.diag(response).all()
    assert design.value < -1 / 21


def test_mask_keeps_the_other_entries_of_the_initial_controller():
    """A PI controller on an integrator with unit delay has at best a triple root at sqrt(2) - 2."""
    initial = ct.ss(0, 1, 0.01, 0.2)
    design = cd.stabilize(cd.delay(1) / s, 1, initial=initial, mask=[[0, 0], [1, 1]], restarts=0)
    assert (design.controller.A.item(), design.controller.B.item()) == (0, 1)
    assert design.value == pytest.approx(np.sqrt(2) - 2, abs=5e-3)
    assert (initial.C.item(), initial.D.item()) == (0.01, 0.2)


def test_initial_controller():
    plant, gain = systems.third_order_plant(), [-0.47119084, -0.50358086, -0.60227427]
    before = cd.feedback(plant, np.array([gain])).spectral_abscissa()
    assert cd.stabilize(plant, initial=gain, restarts=0).value <= before
    assert cd.stabilize(cd.delay(1) / s, 1, initial=0.3, restarts=0).value < -1.1


def test_same_seed_same_controller_on_any_executor(capsys):
    def gain(**options):
        return cd.stabilize(systems.third_order_plant(), restarts=2, **options).controller.D

    expected = gain(seed=3, progress=True)
    assert "starts" in capsys.readouterr().err
    assert not np.array_equal(gain(seed=4), expected)
    spawn = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(2), ProcessPoolExecutor(1, spawn)):
        with executor:
            assert np.array_equal(gain(seed=3, executor=executor), expected)


def test_result_keeps_names_prints_and_pickles():
    plant = cd.DelayStateSpace(0, None, 1.0, Bd=1, inputs="u", outputs="y", delay_names="pipe")
    design = pickle.loads(pickle.dumps(cd.stabilize(plant, delay_margin=1, restarts=1)))
    loop = design.closed_loop
    assert (loop.input_labels, loop.output_labels, loop.delay_names) == (["u"], ["y"], ("pipe",))
    assert loop(0.7j) == pytest.approx(cd.feedback(plant, design.controller)(0.7j))
    assert isinstance(design.controller, ct.StateSpace)
    assert str(design).startswith("static gain: stable, spectral abscissa -0.99")
    assert "delay margin 3.26" in str(design)


@pytest.mark.parametrize("seed", range(4))
def test_random_plants_are_as_stable_as_reported(seed):
    rng = np.random.default_rng(seed)
    A, (Ad,) = systems.random_matrices(rng, 3, rank=1, damping=-0.05)
    B, C = rng.standard_normal((3, 2)), rng.standard_normal((2, 3))
    plant = cd.DelayStateSpace(A, [Ad, None], [0.7, 0.3], Bd=[None, B], C=C)
    design = cd.stabilize(plant, delay_margin=0.3, max_gain=20, restarts=1)
    terms = [Ad, -B @ design.controller.D @ C]
    assert oracles.abscissa(A, terms, [0.7, 0.3]) == pytest.approx(design.value, abs=1e-3)
    assert all(oracles.abscissa(A, terms, [0.7, tau]) < 0 for tau in (0.4, 0.5, 0.6))


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"order": -1}, ValueError, "order"),
        ({"order": 30}, cd.LimitError, "free entries"),
        ({"order": 10**9}, cd.LimitError, "states"),
        ({"delay_margin": -1}, ValueError, "delay_margin"),
        ({"seed": None}, TypeError, "seed"),
        ({"mask": [1, 1]}, ValueError, "mask"),
        ({"mask": [0, 0, 0]}, ValueError, "nothing to tune"),
        ({"mask": [0.5, 1, 1]}, ValueError, "True or False"),
        ({"initial": [1, 2]}, ValueError, "initial"),
        ({"initial": cd.delay(1) * np.ones((1, 3))}, ValueError, "initial has delays"),
        ({"initial": ct.ss(-1, [[1, 1, 1]], 1, 0)}, ValueError, "raise order"),
        ({"initial": [1, 2, 3], "max_gain": 2}, ValueError, "max_gain"),
        ({"max_gain": 0}, ValueError, "max_gain"),
        ({"restarts": 0}, ValueError, "restarts"),
        ({"executor": 4}, TypeError, "executor"),
    ],
)
def test_bad_arguments(options, error, text):
    with pytest.raises(error, match=text):
        cd.stabilize(systems.third_order_plant(), **options)


def test_bad_plants():
    for plant, text in ((s, "improper"), (ct.tf(1, [1, 2], 0.1), "discrete")):
        with pytest.raises(ValueError, match=text):
            cd.stabilize(plant)
