"""Make requests for time responses of delay systems and of python-control's continuous ones.

python-control realizes a transfer function in a way that can lose it, if its order is high or its
coefficients are far from one. The outputs therefore come from this package's realization, and only
the states, which a caller may know and set, are python-control's.
"""

import copy
from dataclasses import replace
from typing import Any

import control as ct
import numpy as np

from ..base import generic
from ..base.checks import as_array
from ..evaluation.conditioning import condition
from ..evaluation.evaluator import Evaluator
from ..model.realization import Realization
from ..simulation.time_scales import time_scales
from .conversion import analysable, realize
from .labelled import Labelled
from .time_requests import Request

# On python-control's way to a realization, SciPy drops leading coefficients this small, and warns.
DROPPED_COEFFICIENT = 1e-14

# Two realizations are one system if each entry agrees to this share of its largest gain.
SAME_SYSTEM = 1e-7


def as_request(kind: str, sys: Any, options: dict[str, Any]) -> Request | None:
    """Return the request for a continuous linear system, and None for python-control's others."""
    if isinstance(sys, Labelled):
        return Request(sys, kind, **options)
    if not isinstance(sys, ct.TransferFunction | ct.NonlinearIOSystem):
        raise TypeError(
            "sysdata must be a DelayStateSpace, a StateSpace, a TransferFunction or a list of "
            f"them, not {type(sys).__name__}"
        )
    if not isinstance(sys, ct.LTI) or sys.isdtime(strict=True):
        return None
    model, reported = analysable(realize(sys, "sysdata"), "sysdata"), None
    if isinstance(sys, ct.TransferFunction):
        model, reported = _realizations(sys, model, _is_at_rest(options))
    wrapped = Labelled(model, condition(model), sys.name, sys.input_labels, sys.output_labels)
    return replace(Request(wrapped, kind, **options), tau=None, reported=reported)


def as_continuous(sys: Any) -> Any:
    """Close an open time base, which python-control would simulate as a discrete one."""
    if sys.dt is None:
        sys = copy.copy(sys)
        sys.dt = 0
    return sys


def is_lost(sys: Any, request: Request) -> bool:
    """Tell whether python-control's realization of a system is another system."""
    if not isinstance(sys, ct.TransferFunction):
        return False
    if request.reported is None:
        return _drops_coefficients(sys)
    return not _are_same(request.sys.model, request.reported)


def _realizations(
    sys: ct.TransferFunction, ours: Realization, is_at_rest: bool
) -> tuple[Realization, Realization | None]:
    """Return the realization to simulate, and another one if its states are to be returned."""
    theirs = None
    if not _drops_coefficients(sys):
        converted = ct.ss(sys)
        theirs = Realization.rational(converted.A, converted.B, converted.C, converted.D)
    if not is_at_rest:
        if theirs is None or not _are_same(ours, theirs):
            raise ValueError(
                "initial_state and history refer to python-control's realization, which is not "
                "accurate for this transfer function; give sysdata as a StateSpace"
            )
        return theirs, None
    # Common factors, as in L / (1 + L), are no part of the response, even if they are unstable.
    if (
        theirs is not None
        and theirs.order < ours.order
        and not time_scales(ours).all_decay
        and _are_same(ours, theirs)
    ):
        return theirs, None
    return ours, theirs


def _is_at_rest(options: dict[str, Any]) -> bool:
    """Tell whether the start is given in a way that fits every realization."""
    given = {name: options.get(name) for name in ("initial_state", "history")}
    return not any(
        callable(value) or as_array(value, name).ndim or value != 0
        for name, value in given.items()
        if value is not None
    )


def _drops_coefficients(sys: ct.TransferFunction) -> bool:
    fractions = zip(sys.num_array.flat, sys.den_array.flat)
    return any(0 < abs(num[0] / den[0]) <= DROPPED_COEFFICIENT for num, den in fractions)


def _are_same(ours: Realization, theirs: Realization) -> bool:
    """Compare two realizations at the rate of each mode, and below the slowest."""
    if not np.isfinite(theirs.matrix).all():
        return False
    rates = np.abs(time_scales(ours).modes)
    points = generic.DIRECTION * np.unique(np.r_[rates, 1e-3 * rates.min(initial=1.0)])
    expected, actual = (Evaluator(model)(points) for model in (ours, theirs))
    return bool((np.abs(actual - expected) <= SAME_SYSTEM * np.abs(expected).max(axis=0)).all())
