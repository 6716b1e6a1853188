"""What a type checker accepts, infers and rejects in a user's script. mypy reads it; nothing runs it.

Each ignored error is an assertion, because mypy reports an ignore that is not needed.
"""

from typing import assert_type

import control as ct
import numpy as np

import control_delay as cd


def accepted(sys: cd.DelayStateSpace) -> None:
    cd.DelayStateSpace([[0, 1], [-2, 0.1]], [np.eye(2), None], [1, 2.5], delay_names=["a", None])
    assert_type(2 * sys / 3 + np.eye(1), cd.DelayStateSpace)
    cd.feedback(sys / ct.tf("s"), ct.ss([], [], [], 1))
    assert_type(sys[0, "u[0]"].with_tau({"a": 1}).copy(), cd.DelayStateSpace)
    assert_type(sys.shape, tuple[int, int])
    assert_type(sys.delay_margin(vary=["a", 1], method="pade") > 2, bool)
    assert_type(round(sys.stability_radius("dynamic"), 2), float)
    assert_type(sys.stability_windows(5)[0], tuple[float, float])
    assert_type(sys.comparison_system(1, vary=0), cd.DelayStateSpace)
    assert_type(cd.feedback(sys), cd.DelayStateSpace)
    assert_type(cd.feedback(2, sys), cd.DelayStateSpace)
    assert_type(cd.append(2, sys), cd.DelayStateSpace)
    assert_type(cd.minreal(sys), cd.DelayStateSpace)
    assert_type(cd.all_margins(sys), cd.Margins)
    assert_type(cd.all_margins([sys, sys]), list[cd.Margins])
    assert_type(cd.bandwidth(sys), float)
    cd.step_response([sys, sys], T=10)
    cd.forced_response(sys, T=[0, 1], U=1, X0=0)
    sys.step_response(T=10, X0=1)


def rejected(sys: cd.DelayStateSpace) -> None:
    sys.delay_margn()  # type: ignore[attr-defined]
    print(sys.A)  # type: ignore[attr-defined]
    cd.feedback(sys).is_stabel()  # type: ignore[attr-defined]
    sys.delay_margin(method="pad")  # type: ignore[arg-type]
    sys.delay_margin(vary=0.5)  # type: ignore[arg-type]
    sys.stability_radius("dynamical")  # type: ignore[arg-type]
    sys.step_response(Tfinal=10)  # type: ignore[call-arg]
    cd.norm(sys, "infinity")  # type: ignore[arg-type]
    print(sys.delay_margin() < "2")  # type: ignore[operator]
