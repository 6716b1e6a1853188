"""The time responses take python-control's arguments and give its results."""

import pickle

import control as ct
import numpy as np
import pytest
from matplotlib.text import Text
from scipy.special import gammainc, gammaincinv

import control_delay as cd
from tests import systems

s = ct.tf("s")
TIMES = np.linspace(0, 2, 9)
MIMO = ct.ss([[-1, 1], [0, -2]], [[1, 0, 1], [2, 1, 0]], [[1, 0], [1, 3]], 0, name="plant")
SISO = ct.ss(MIMO.A, MIMO.B[:, :1], MIMO.C[:1], 0, name="plant", inputs="r", outputs="level")
FOPDT = cd.delay(2) / (s + 1)


def assert_same(ours, theirs):
    assert isinstance(ours, ct.TimeResponseData) and len(ours) == len(theirs)
    for field in ("time", "outputs", "states", "inputs"):
        a, b = getattr(ours, field), getattr(theirs, field)
        assert np.shape(a) == np.shape(b)
        if b is not None:
            np.testing.assert_allclose(np.asarray(a, float), np.asarray(b, float), atol=1e-10)
    for field in ("input_labels", "output_labels", "state_labels", "trace_labels", "trace_types"):
        assert getattr(ours, field) == getattr(theirs, field)
    for field in ("title", "sysname", "issiso", "plot_inputs", "ntraces"):
        assert getattr(ours, field) == getattr(theirs, field)


@pytest.mark.parametrize("plant", [SISO, MIMO], ids=["siso", "mimo"])
@pytest.mark.parametrize(
    "layout", [{}, {"squeeze": True}, {"squeeze": False}, {"transpose": True, "return_x": True}]
)
def test_without_delay_all_is_as_in_python_control(plant, layout):
    sys, u = cd.add_delay(plant, input=0), np.cos(np.outer(range(plant.ninputs), TIMES))
    calls = [
        ("step_response", {}),
        ("step_response", {"X0": [1, 2], "input": 0}),
        ("step_response", {"input_indices": 0, "output_indices": 0}),
        ("impulse_response", {}),
        ("impulse_response", {"output": 0}),
        ("initial_response", {"initial_state": [[1], [2]]}),
        ("initial_response", {"X0": 1, "output": 0}),
        ("forced_response", {"U": u.T if "transpose" in layout else u, "X0": [1, 2]}),
        ("forced_response", {"inputs": 2}),
    ]
    for name, options in calls:
        theirs = getattr(ct, name)(plant, T=TIMES, **options, **layout)
        assert_same(getattr(cd, name)(sys, T=TIMES, **options, **layout), theirs)
        assert_same(getattr(sys, name)(TIMES, **options, **layout), theirs)
        assert_same(getattr(cd, name)(plant, TIMES, **options, **layout), theirs)


def test_ordinary_systems_keep_their_defaults_and_gain_uneven_grids():
    for G in (1 / (s + 1), ct.tf(1, [1, -0.5], 0.1)):
        np.testing.assert_array_equal(cd.step_response(G).y, ct.step_response(G).y)
    assert cd.step_info(G) == ct.step_info(G)
    times = 1e-9 * np.array([0, 0.1, 1, 5])
    y = cd.step_response(1 / (1e-9 * s + 1), times).outputs
    np.testing.assert_allclose(y, 1 - np.exp(-1e9 * times), atol=1e-10)


@pytest.mark.parametrize("times", [[0, 1, 2, 3], [0, 1, 2.5, 3], None])
def test_an_open_time_base_is_continuous(times):
    for G in (ct.tf(1, [1, 1], None), ct.ss(-1, 1, 1, 0, None)):
        step = cd.step_response(G, times)
        t = step.time
        np.testing.assert_allclose(step.outputs, 1 - np.exp(-t), atol=1e-10)
        np.testing.assert_allclose(cd.forced_response(G, t, 1).outputs, step.outputs, atol=1e-10)
        for decay in (cd.impulse_response(G, times), cd.initial_response(ct.ss(G), times, 1)):
            np.testing.assert_allclose(decay.outputs, np.exp(-decay.time), atol=1e-10)
        assert cd.step_info(G, times)["RiseTime"] == pytest.approx(np.log(9))
        assert G.dt is None


@pytest.mark.parametrize("lag", [1e-6, 1e-3, 1, 10, 1e4])
@pytest.mark.parametrize("times", [None, np.linspace(0, 60, 7), np.array([0, 20, 50])])
def test_transfer_function_of_high_order(lag, times):
    response = cd.step_response(1 / (lag * s + 1) ** 25, None if times is None else lag * times)
    np.testing.assert_allclose(response.outputs, gammainc(25, response.time / lag), atol=1e-8)
    assert 1 < response.time[-1] / lag / gammaincinv(25, 0.98) < 3


def test_transfer_function_has_the_states_of_python_control():
    G = (s + 3) / ((s + 1) * (s**2 + s + 4) * (0.1 * s + 1))
    for start in (0, [1, 2, 3, 4]):
        theirs = ct.step_response(ct.ss(G), TIMES, start)
        ours = cd.step_response(G, TIMES[[0, 1, 5]], start)
        np.testing.assert_allclose(ours.x, theirs.x[..., [0, 1, 5]], atol=1e-10)
        np.testing.assert_allclose(ours.y, theirs.y[..., [0, 1, 5]], atol=1e-10)
    with pytest.raises(ValueError, match="as a StateSpace"):
        cd.initial_response(1 / (1e4 * s + 1) ** 25, TIMES, 1)


def test_common_factors_of_a_transfer_function_are_no_modes():
    L = 3 / (s - 1)
    np.testing.assert_allclose(cd.step_response(L / (1 + L), [0, 90, 99]).outputs, [0, 1.5, 1.5])
    assert cd.step_info(L / (1 + L))["RiseTime"] == pytest.approx(np.log(9) / 2)


def test_signals_by_name_and_in_lists():
    G, whole = systems.wood_berry(), cd.step_response(systems.wood_berry(), 20).y
    part = cd.step_response(G, 20, input="u[1]", output=[1, 0])
    assert part.output_labels == ["y[1]", "y[0]"] and part.trace_labels == ["From u[1]"]
    np.testing.assert_allclose(part.y[:, 0, -1], whole[::-1, 1, -1])


def test_exact_pade_and_sampled_responses_overlay():
    responses = cd.step_response([FOPDT, FOPDT.pade(3), ct.c2d(FOPDT, 0.3), 1 / (9 * s + 1)])
    assert isinstance(responses, ct.TimeResponseList)
    np.testing.assert_array_equal(responses[0].time, responses[1].time)
    assert responses[0].time[-1] > 36 and np.allclose(np.diff(responses[2].time), 0.3)
    assert len(responses.plot().lines[0, 0]) == 4
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(responses))[0].y, responses[0].y)


def test_every_kind_plots():
    for G in (cd.delay(1), systems.wood_berry()):
        u = np.ones((G.ninputs, 9))
        for response in (G.step_response(), G.initial_response(X0=1), G.forced_response(TIMES, u)):
            assert response.plot().lines[0, 0]


def test_names_in_figures_are_plain_text():
    names = {"name": r"$\oops$", "inputs": "$^$", "outputs": "<b>$ per $</b>"}
    G = cd.DelayStateSpace(-1, -0.5, 1, **names)
    for response in (cd.forced_response(G, TIMES, 1), cd.step_response([G, G.pade()], 2)):
        figure = response.plot().figure
        figure.canvas.draw()
        shown = [text._preprocess_math(text.get_text()) for text in figure.findobj(Text)]
        assert (names["outputs"], False) in shown and not any(is_math for _, is_math in shown)
    assert cd.step_response(G, 2).output_labels == [names["outputs"]]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("tau", [0.01, 2, 300])
def test_default_horizon_shows_dead_time_and_settling(tau, unit):
    response = cd.step_response(cd.delay(tau * unit) / (unit * s + 1))
    assert tau + 5 < response.time[-1] / unit < 2.1 * tau + 10
    assert tau < 1 or np.isclose(response.time / unit, tau, rtol=1e-12).any()


def test_default_horizon_of_other_shapes():
    assert 2 <= cd.step_response(cd.delay(1)).time[-1] <= 5
    assert 3 <= cd.step_response(cd.delay(1) / s).time[-1] <= 10
    assert cd.step_response(cd.feedback(0.9 * cd.delay(1))).time[-1] > 40
    assert 5 < abs(cd.step_response(cd.feedback(3 / s * cd.delay(1))).y).max() < 1e3
    cancelled = cd.feedback(0.3 * (1 + 1 / (100 * s)) * (100 / (100 * s + 1) * cd.delay(1)))
    assert 8 < cd.step_response(cancelled).time[-1] < 30
    np.testing.assert_array_equal(cd.step_response(FOPDT, 2, T_num=9).time, TIMES)
    assert cd.step_response(FOPDT, np.pi).time[-1] == np.pi


def test_dirac_parts_get_a_warning_and_drive_the_states():
    with pytest.warns(UserWarning, match="System has direct feedthrough") as caught:
        y = cd.impulse_response(cd.delay(1) * (s + 2) / (s + 1), TIMES).outputs
    assert caught[0].filename == __file__
    np.testing.assert_allclose(y, np.exp(1 - TIMES) * (TIMES >= 1), atol=1e-10)
    y = cd.impulse_response(1 / s * cd.feedback(1, 0.5 * cd.delay(1)), TIMES).outputs
    np.testing.assert_allclose(y, np.array([1, 0.5, 0.75])[TIMES.astype(int)])


@pytest.mark.parametrize("gain", [3, -3])
def test_step_info_of_a_delayed_oscillator(gain):
    plant, turn = gain / (s**2 + s + 1), np.pi / np.sqrt(0.75)
    info = cd.step_info(plant * cd.delay(4))
    assert info["PeakTime"] == pytest.approx(4 + turn, rel=1e-8)
    assert info["Overshoot"] == pytest.approx(100 * np.exp(-turn / 2), rel=1e-8)
    sampled = ct.step_info(plant, np.linspace(0, 20, 20_001))
    sampled["PeakTime"] += 4
    sampled["SettlingTime"] += 4
    assert info == pytest.approx(sampled, abs=2e-3) and list(info) == list(sampled)


def test_step_info_with_jumps_and_undershoot():
    info = cd.step_info(cd.feedback(0.5 * cd.delay(1)))
    expected = {"RiseTime": 0, "SettlingTime": 6, "Overshoot": 50, "PeakTime": 1, "Peak": 0.5}
    assert {key: info[key] for key in expected} == pytest.approx(expected)
    assert cd.step_info(cd.delay(1) * (1 - s) / (1 + s))["Undershoot"] == pytest.approx(100)


def test_step_info_options_and_shapes():
    table = cd.step_info(systems.wood_berry(), SettlingTimeThreshold=1e-4, RiseTimeLimits=(0, 0.5))
    assert table[1][0]["SettlingTime"] == pytest.approx(7 + 10.9 * np.log(1e4))
    assert table[1][0]["RiseTime"] == pytest.approx(10.9 * np.log(2))
    assert np.isnan(cd.step_info(FOPDT, T=3)["SettlingTime"])
    assert cd.step_info(FOPDT, yfinal=0.5)["Overshoot"] == pytest.approx(100, abs=1)
    assert np.isnan(cd.step_info(s * FOPDT)["RiseTime"])
    rises = [info["RiseTime"] for info in cd.step_info([FOPDT, FOPDT.pade(0), FOPDT.pade(9)])]
    assert rises[:2] == pytest.approx([np.log(9)] * 2) and abs(rises[2] - np.log(9)) < 0.05
    assert cd.step_info([0, 1, 1], [0, 1, 2])["Peak"] == 1


@pytest.mark.parametrize(
    "sys",
    [
        cd.feedback(1.571 / s * cd.delay(1)),
        cd.feedback(1.001 * cd.delay(1)),
        cd.delay(1) / s,
        FOPDT + 1e-12 / (s - 0.01),
    ],
)
def test_step_info_of_an_unstable_system_never_looks_healthy(sys):
    with pytest.warns(UserWarning, match="not stable"):
        assert not np.isfinite(list(cd.step_info(sys).values())).any()


def test_step_info_sees_past_a_hidden_integrator():
    with pytest.warns(UserWarning, match="not stable"):
        assert cd.step_info((1 - cd.delay(2)) / s)["RiseTime"] == pytest.approx(1.6)


def test_minreal_keeps_the_names():
    G = cd.add_delay(ct.tf([1, 1], [1, 3, 2], inputs="r", outputs="level"), input=1)
    reduced = ct.minreal(G, verbose=False)
    assert (reduced.order, reduced.input_labels, reduced.output_labels) == (1, ["r"], ["level"])
    assert reduced(1j) == pytest.approx(G(1j))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"T": [0, 2, 1]}, ValueError, "timepts must rise"),
        ({"T": [0, 1, 1]}, ValueError, "timepts must rise"),
        ({"T": [0, np.nan]}, ValueError, "timepts contains NaN"),
        ({"T": np.ones((2, 2))}, ValueError, "timepts has shape"),
        ({"T": 5}, ValueError, "at least two times"),
        ({"T": None}, TypeError, "timepts is None"),
        ({"T": [1e12, 1e12 + 1]}, ValueError, "subtract its start"),
        ({"timepts": TIMES}, TypeError, "only one"),
        ({"U": np.ones(8)}, ValueError, r"inputs has shape \(8,\); give shape \(1, 9\)"),
        ({"U": np.ones((2, 9))}, ValueError, "inputs has shape"),
        ({"U": 1j}, ValueError, "inputs has complex"),
        ({"X0": [1, 2]}, ValueError, "initial_state has shape"),
        ({"history": [1, 2]}, ValueError, "history has shape"),
        ({"history": lambda t: [1, 2]}, ValueError, r"history\(0\) has shape"),
        ({"history": lambda t: np.nan if t < -1 else 0}, ValueError, "history.* NaN"),
        ({"tau": 1.0}, TypeError, "with_tau"),
        ({"tau": lambda t: 1 - t}, ValueError, r"tau\(.*\) must not be negative"),
        ({"tau": lambda t: [1, 2]}, ValueError, "has 2 values; give 1"),
        ({"colour": 1}, TypeError, "colour"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        cd.forced_response(FOPDT, **{"T": TIMES, **options})


def test_other_bad_arguments():
    for call, error, message in [
        (lambda: cd.step_response(FOPDT, -1), ValueError, "timepts must be positive"),
        (lambda: cd.step_response(FOPDT, T_num=1), ValueError, "timepts_num"),
        (lambda: cd.step_response(FOPDT, input="flow"), ValueError, "unknown input"),
        (lambda: cd.step_response(s * cd.delay(1)), ValueError, "improper"),
        (lambda: cd.step_response("plant"), TypeError, "sysdata"),
        (lambda: cd.step_response([]), ValueError, "empty"),
        (lambda: cd.forced_response(SISO, TIMES, tau=abs), ValueError, "no delays"),
        (lambda: cd.step_info(FOPDT, RiseTimeLimits=(0.9, 0.1)), ValueError, "RiseTimeLimits"),
    ]:
        with pytest.raises(error, match=message):
            call()


def test_the_callers_arrays_are_left_alone():
    times, u, x0 = TIMES + 1, np.ones(9), np.ones(1)
    response = cd.forced_response(FOPDT, times, u, x0)
    response.t[:], response.u[:], response.x[:] = 0, 0, 0
    assert times[0] == 1 and u.all() and x0.all()
