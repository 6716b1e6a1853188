"""The figures of merit of a delay system's step responses."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.arrays import Array
from ..model.checks import as_array, as_matrix, as_positive
from ..model.errors import LimitError, UndecidedError
from ..model.realization import Realization
from ..model.structure import typical_rate
from ..model.warn import warn_caller
from ..simulation.horizon import AT_ORIGIN
from ..simulation.metrics import Trace, step_figures, without_final_value
from ..simulation.response import simulate
from ..spectrum.neutral import is_strongly_stable
from ..spectrum.roots import is_stable, poles
from .time_requests import Request, output_times

if TYPE_CHECKING:
    from .core import DelayStateSpace

Figures = list[list[dict[str, float]]]

# A default horizon is doubled, at most this often, until it is twice the settling time.
DOUBLINGS = 8


def step_table(
    sys: DelayStateSpace, timepts: Any, timepts_num: Any, final_output: Any, band: Any, limits: Any
) -> Figures:
    """Return the figures by output and input."""
    band, limits = as_positive(band, "SettlingTimeThreshold"), as_array(limits, "RiseTimeLimits")
    if limits.shape != (2,) or not 0 <= limits[0] < limits[1] <= 1:
        raise ValueError(f"RiseTimeLimits must be two rising shares from 0 to 1, not {limits}")
    request = Request(sys, "step")
    span = output_times([request], timepts, timepts_num)[[0, -1]]
    if final_output is None:
        final = np.reshape(sys.dcgain(), sys.shape)
    else:
        final = as_matrix(final_output, "final_output", *sys.shape)
    if not _may_settle(sys._model):
        return [[without_final_value() for _ in row] for row in final]
    for _ in range(DOUBLINGS + 1):
        table = _table(request, span, final, band, (limits[0], limits[1]))
        times = [e["SettlingTime"] for row in table for e in row if np.isfinite(e["Overshoot"])]
        if timepts is not None or all(2 * time <= span[1] for time in times):
            break
        if final_output is not None and np.isnan(times).any():
            break  # it may never get there
        span = 2 * span
    return table


def _may_settle(model: Realization) -> bool:
    """Warn unless the system is stable, and tell whether its responses can have final values.

    They can despite roots at the origin, which need not show in the outputs.
    """
    try:
        if is_stable(model):
            return True
        verdict, may_settle = "is not stable", is_strongly_stable(model)
        if may_settle:
            roots = poles(model)
            rounding = AT_ORIGIN * typical_rate(model)
            may_settle = bool((roots[np.abs(roots) > rounding].real < 0).all())
    except (UndecidedError, LimitError):
        verdict, may_settle = "could not be shown to be stable", True
    warn_caller(
        f"the system {verdict}, so figures of its step response say little; see its poles()",
        UserWarning,
    )
    return may_settle


def _table(
    request: Request, span: Array, final: Array, band: float, limits: tuple[float, float]
) -> Figures:
    table: Figures = [[] for _ in final]
    for j, experiment in enumerate(request.experiments(span)):
        curve = simulate(request.model, experiment, curve=True).curve
        assert curve is not None
        for i, row in enumerate(table):
            row.append(step_figures(Trace(curve, i, span[0]), final[i, j], band, limits))
    return table
