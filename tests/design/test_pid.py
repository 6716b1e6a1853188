import pickle
from dataclasses import replace

import control as ct
import numpy as np
import pytest
from matplotlib.path import Path

import control_delay as cd
from control_delay.design import shapes
from control_delay.design.result import DesignError
from tests import oracles_design as oracle
from tests import systems

s = ct.tf("s")
LAG = cd.delay(1) / (s + 1)
RESONANCE = cd.delay(1) * (1 / (s + 1) + 400 / (s**2 + 0.4 * s + 200**2))

# Each plant with its numbers of unstable poles and of integrators.
PLANTS = {
    "lag": (LAG, 0, 0),
    "integrating": (cd.delay(1) / s, 0, 1),
    "unstable": (cd.delay(0.1) / (s - 1), 1, 0),
    "reverse": (-2 * cd.delay(3) / (5 * s + 1) ** 2, 0, 0),
    "no delay": ((1 - 2 * s) / (s + 1) ** 3, 0, 0),
    "two delays": ((cd.delay(1) + 0.5 * cd.delay(2.3)) / (s + 1), 0, 0),
    "resonance": (RESONANCE, 0, 0),
}


def open_loop(plant, *gains):
    return lambda s: plant(s) * oracle.pid(*gains)(s)


def test_published_pi():
    design = pickle.loads(pickle.dumps(cd.pid_tune(LAG)))
    assert (design.kp, design.ki, design.kd) == pytest.approx((0.3603, 0.3730, 0), abs=5e-5)
    assert design.value == design.ki and design.sensitivity <= 1.4
    assert isinstance(design.controller, ct.TransferFunction)
    assert design.closed_loop(0.5j) == pytest.approx(cd.feedback(LAG * design.controller)(0.5j))


@pytest.mark.parametrize("kind", ["p", "pi"])
@pytest.mark.parametrize("name", PLANTS)
def test_designs_are_stable_and_on_the_limit(name, kind):
    plant, unstable, integrators = PLANTS[name]
    design = cd.pid_tune(plant, kind)
    loop = open_loop(plant, design.kp, design.ki)
    assert oracle.is_stable(loop, unstable, integrators + (kind == "pi"))
    assert 1.395 < oracle.peak_sensitivity(loop) <= design.sensitivity <= 1.4
    assert (design.kp < 0) == (name == "reverse")
    assert design.value == abs(design.ki if kind == "pi" else design.kp)


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("integrating", (0.2, 0.01)),
        ("unstable", (3.0, 0.5)),
        ("lag", (0.4, 0.3, 0.1)),
        ("integrating", (0.3, 0.03, 0.1)),
    ],
)
def test_optimum_against_a_general_solver(name, start):
    plant = PLANTS[name][0]
    design = cd.pid_tune(plant, "PID"[: len(start)], max_sensitivity=1.6)
    assert design.ki == pytest.approx(oracle.largest_integral_gain(plant, start, 1.6)[1], rel=1e-3)
    assert design.filter_time == pytest.approx(design.kd / design.kp / 10)
    gains = design.kp, design.ki, design.kd, design.filter_time
    assert design.controller(2j) == pytest.approx(oracle.pid(*gains)(2j))


def test_proportional_gains_in_closed_form():
    assert cd.pid_tune(cd.delay(1), "p").kp == pytest.approx(1 - 1 / 1.4, rel=1e-4)
    assert cd.pid_tune(1 / s, "p", delay_margin=2).kp == pytest.approx(np.pi / 4, rel=1e-3)


@pytest.mark.parametrize("plant", [LAG, 1 / (s + 1), RESONANCE, cd.delay(1) * (s + 2) / (s + 1)])
def test_delay_margin(plant):
    design = cd.pid_tune(plant, delay_margin=4)
    margin = oracle.delay_margin(open_loop(plant, design.kp, design.ki))
    assert 4 < design.delay_margin.lower <= margin * (1 + 1e-9) < 4.01
    for kp in design.kp * np.array([0.9, 1.0, 1.1]):
        better = open_loop(plant, kp, 1.01 * design.ki)
        assert oracle.delay_margin(better) < 4 or oracle.peak_sensitivity(better) > 1.4


@pytest.mark.parametrize("plant", [1 / (s + 1), 1 / (s + 1) ** 2])
def test_pid_margin_where_a_new_crossover_is_about_to_appear(plant):
    design = cd.pid_tune(plant, "pid", delay_margin=2)
    assert oracle.delay_margin(lambda s: plant(s) * design.controller(s)) > 2
    assert design.ki > cd.pid_tune(plant, "pi", delay_margin=2).ki


def test_a_resonant_plant_gets_a_negative_kp():
    design = cd.pid_tune(9 / ((s + 1) * (s**2 + 0.1 * s + 9)), max_sensitivity=2)
    assert design.kp < 0 < design.ki


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_change_nothing(unit):
    design = cd.pid_tune(-1e4 * cd.delay(unit) / (unit * s + 1))
    assert (design.kp, design.ki * unit) == pytest.approx((-0.36026e-4, -0.37303e-4), rel=1e-4)


def test_an_overlooked_peak_is_fed_back(monkeypatch):
    expected = cd.pid_tune(RESONANCE).ki
    complete = shapes.sample_plant

    def with_a_hole(*arguments, **options):
        samples = complete(*arguments, **options)
        keep = samples.omega < 100
        return replace(samples, omega=samples.omega[keep], values=samples.values[keep])

    monkeypatch.setattr(shapes, "sample_plant", with_a_hole)
    assert cd.pid_tune(RESONANCE).ki == pytest.approx(expected, rel=1e-2)


@pytest.mark.parametrize(("call", "unit"), [(cd.pid_tune, "shapes"), (cd.pid_region, "columns")])
def test_progress_is_shown_only_on_request(call, unit, capsys):
    quiet = call(LAG)
    assert not capsys.readouterr().err
    assert str(call(LAG, progress=True)) == str(quiet)
    assert unit in capsys.readouterr().err


def test_unmet_requirements_carry_the_best_attempt():
    plant = cd.delay(0.5) / (s - 1)
    with pytest.raises(DesignError, match="Relax") as caught:
        cd.pid_tune(plant, "p")
    least = min(oracle.peak_sensitivity(open_loop(plant, kp)) for kp in np.linspace(1.3, 1.4, 41))
    assert caught.value.best.sensitivity == pytest.approx(least, rel=1e-2)
    # Just above that sensitivity, only a sliver of PI controllers is left.
    assert cd.pid_tune(plant, max_sensitivity=3.6).ki > 0
    with pytest.raises(DesignError, match="not stable") as caught:
        cd.pid_tune(cd.delay(1.5) / (s - 1), "p")
    assert not caught.value.best.closed_loop.is_stable()


@pytest.mark.parametrize(
    ("plant", "options", "text"),
    [
        (systems.wood_berry(), {}, "one input"),
        (LAG, {"kind": "pd"}, "kind"),
        (LAG, {"max_sensitivity": 1}, "max_sensitivity"),
        (LAG, {"delay_margin": -1}, "delay_margin"),
        (LAG, {"filter_ratio": 0}, "filter_ratio"),
        (LAG * s, {}, "zero or a hidden mode"),
        (0 * LAG, {"kind": "p"}, "plant is zero"),
        (1 / (s + 1), {}, "no largest"),
        (1 / (s + 1) ** 2, {"kind": "pid"}, "no largest"),
    ],
)
def test_bad_tuning_problems(plant, options, text):
    with pytest.raises(ValueError, match=text):
        cd.pid_tune(plant, **options)


def test_region_in_closed_form():
    """For ``1 / (s + 1)^3``, Routh's array gives ``0 < ki < (1 + kp) (8 - kp) / 9``."""
    region = cd.pid_region(1 / (s + 1) ** 3)
    (outline,) = region.boundaries
    kp, ki = outline[outline[:, 1] > 0].T
    assert ki == pytest.approx((1 + kp) * (8 - kp) / 9, abs=1e-3)
    assert (kp.min(), kp.max()) == pytest.approx((-1, 8), abs=2e-3)
    assert not region.clipped
    assert region.contains(3.5, 2.2499) and not region.contains(3.5, 2.2501)
    assert region.contains(7.9, 0)


@pytest.mark.parametrize(
    ("case", "kd", "filter_time"),
    [
        (PLANTS["lag"], 0.5, 0.0),
        (PLANTS["unstable"], 0.2, 0.01),
        (PLANTS["reverse"], 0.0, 0.0),
        (PLANTS["resonance"], 0.0, 0.0),
        ((cd.delay(1), 0, 0), 0.0, 0.0),
    ],
)
def test_region_and_margin_lines_against_nyquist(case, kd, filter_time):
    plant, unstable, integrators = case
    region = cd.pid_region(plant, kd, filter_time=filter_time)
    (outline,) = region.boundaries
    values, rng = plant(1j * oracle.OMEGA), np.random.default_rng(0)
    low, size = outline.min(axis=0), np.ptp(outline, axis=0)
    # The boundary is smooth or has a corner or two; spurious cuts would lengthen it.
    assert np.abs(np.diff(outline, axis=0) / size).sum() < 4.01
    for kp, ki in low + size * rng.uniform(-0.1, 1.1, (40, 2)):
        loop = open_loop(lambda _: values, kp, ki, kd, filter_time)
        stable = abs(loop(1j * oracle.OMEGA)[-1]) < 1 and oracle.is_stable(
            loop, unstable, integrators + 1
        )
        assert Path(outline).contains_point((kp, ki)) == stable
    assert len(region.margin_lines) >= 3
    for margin, curves in region.margin_lines.items():
        for kp, ki in (curve[len(curve) // 2] for curve in curves):
            found = oracle.delay_margin(open_loop(plant, kp, ki, kd, filter_time))
            assert found == pytest.approx(margin, rel=0.02)
    assert region.delay_margin(kp, ki).value == pytest.approx(found, rel=1e-6)


def test_conditionally_stable_plant_has_two_regions():
    region = cd.pid_region(cd.delay(0.01) * (s + 6) ** 2 / (s * (s + 1) ** 2 * (s + 36)))
    assert "2 regions" in str(region)
    gap = (region.boundaries[0][:, 0].max() + region.boundaries[1][:, 0].min()) / 2
    assert not region.contains(gap, 1e-3)


def test_empty_unbounded_and_windowed_regions():
    empty = cd.pid_region(LAG, 1.2)
    assert not empty.boundaries and "no stabilising" in str(empty)
    assert empty.plot().texts[0].get_text() == "no stabilising gains"
    assert cd.pid_region(1 / (s + 1)).clipped
    window = cd.pid_region(LAG, kp_range=(0, 1), ki_range=(-1, 0.5), delay_margins=[2])
    window = pickle.loads(pickle.dumps(window))
    assert window.clipped and window.boundaries[0].max(axis=0) == pytest.approx([1, 0.5])
    assert {text.get_text() for text in window.plot().texts} == {"2"}


@pytest.mark.parametrize(
    ("plant", "options", "text"),
    [
        (systems.wood_berry(), {}, "one input"),
        (cd.delay(1), {"kd": 1}, "filter_time"),
        (LAG, {"filter_time": -1}, "filter_time"),
        (LAG, {"kp_range": (1, 0)}, "kp_range"),
        (LAG, {"delay_margins": [0]}, "delay_margins"),
    ],
)
def test_bad_region_arguments(plant, options, text):
    with pytest.raises(ValueError, match=text):
        cd.pid_region(plant, **options)
