"""Results do not depend on the state of the process, and leave it as it was."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import control as ct
import numpy as np
import pytest

import control_delay as cd
from control_delay.base.warn import collected_doubts, warn_caller
from control_delay.design.synthesis import _reduced, reduced_synthesis
from control_delay.model.realization import Realization
from control_delay.numerics import lmi

s = ct.tf("s")
LAG = ct.tf(1, [1, 1], 0, inputs="u", outputs="y")
PLANT = cd.add_delay(LAG, input=1)
MIXED = cd.DelayStateSpace(
    -1, None, 0.5, [[1, 0]], [[1], [0], [1]], [[0, 0], [0, 1], [1, 0]], Bd=[[0, 1]]
)
# Its second state is what python-control calls useless, and is not stable.
IDLE = cd.DelayStateSpace(np.diag([-1, 0]), np.diag([-0.5, 0]), 1, [1, 0], [1, 0])
PID = cd.PIDDesign(PLANT, 1, True, None, "", None, kp=1, ki=2, kd=3, filter_time=4, sensitivity=1)


def facts(sys):
    parts = (sys.A, sys.B, sys.C, sys.D) if hasattr(sys, "A") else (sys.num_list, sys.den_list)
    return [repr(sys.dt), *(np.array(part).tolist() for part in parts)]


def results():
    lag = ct.tf(1, [1, 1], 0, inputs="y", outputs="z")
    return {
        "pade": facts(IDLE.pade(2)),
        "comparison": facts(IDLE.comparison_system(1)),
        "lft": facts(IDLE.to_lft()[0]),
        "pid": facts(PID.controller),
        "start": reduced_synthesis(MIXED._model, (1, 1), 1, 1.0).matrix.tolist(),
        "quotient": facts((PLANT / ct.tf([1, 2], [1, 3], None)).to_lft()[0]),
        "wired": facts(cd.interconnect([PLANT, lag], inputs="u", outputs="z").to_lft()[0]),
        "gang": cd.gangof4_plot(PLANT, 0.5, [1, 10, 100]).lines[0, 0][0].get_xydata().tolist(),
        "nyquist": cd.nyquist_response(PLANT).response.tolist(),
        "margins": cd.margin(2 * PLANT),
    }


usual_results = cache(results)


@pytest.mark.parametrize(
    "defaults",
    [
        {"control.default_dt": 0.1, "statesp.remove_useless_states": True},
        {"control.default_dt": None, "control.squeeze_frequency_response": False},
        {"control.default_dt": True, "control.squeeze_frequency_response": True},
    ],
    ids=str,
)
def test_the_defaults_of_python_control_change_nothing(defaults, monkeypatch):
    expected = usual_results()
    for key, value in defaults.items():
        monkeypatch.setitem(ct.config.defaults, key, value)
    assert results() == expected


@pytest.mark.filterwarnings("error")
def test_certify_on_two_threads_leaves_the_warning_filters_alone(monkeypatch):
    from cvxpy.reductions.solvers.solving_chain import SolvingChain

    sys = cd.DelayStateSpace(0, -1, 1)
    assert sys.certify(1).stable
    before, seen, both = list(warnings.filters), [], threading.Barrier(2, timeout=60)
    solve = SolvingChain.solve_via_data

    def meet(*args, **kwargs):
        both.wait()
        seen.append(list(warnings.filters))
        return solve(*args, **kwargs)

    monkeypatch.setattr(SolvingChain, "solve_via_data", meet)
    with ThreadPoolExecutor(2) as pool:
        assert all(verdict.stable for verdict in pool.map(sys.certify, [1, 1]))
    assert seen
    assert all(filters == before for filters in [*seen, warnings.filters])


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_inaccurate_solve_does_not_warn(monkeypatch):
    monkeypatch.setattr(lmi, "ATTEMPTS", (("SCS", {"max_iters": 30}),))
    assert cd.DelayStateSpace(0, -1, 1).certify(1.56).stable is None


@pytest.mark.filterwarnings("error")
def test_a_reduction_to_an_impossible_order_does_not_warn():
    def modes(poles, inputs):
        return Realization.rational(
            np.diag(poles), np.c_[inputs], np.ones((1, 3)), np.zeros((1, 1))
        )

    assert _reduced(modes([1.0, 2, -1], [1, 1, 1]), 1) is None
    assert pytest.approx(-1) == _reduced(modes([-1.0, -2, -3], [1, 0, 0]), 2).A
    full = modes([1.0, -2, -3], [1, 1, 1])
    expected = ct.balred(ct.ss(full.A, full.B, full.C, full.D), 2, "matchdc")
    assert pytest.approx(expected.A) == _reduced(full, 2).A


def test_a_design_holds_back_only_the_doubts_of_its_own_thread():
    with (
        pytest.warns(cd.AccuracyWarning) as caught,
        collected_doubts() as doubts,
        ThreadPoolExecutor(1) as pool,
    ):
        warn_caller("own", cd.AccuracyWarning)
        pool.submit(warn_caller, "other", cd.AccuracyWarning).result()
    assert (doubts, [str(warning.message) for warning in caught]) == (["own"], ["other"])
