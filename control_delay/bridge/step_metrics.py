"""The metrics of merit of a delay system's step responses."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.checks import as_integer, as_matrix, as_positive, as_range
from ..base.errors import LimitError, UndecidedError
from ..base.warn import warn_caller
from ..evaluation.evaluator import Evaluator
from ..model.dead_time import split_dead_time
from ..model.realization import Realization
from ..model.structure import connected_part, split_loops
from ..simulation.experiment import Experiment
from ..simulation.horizon import DECAY, horizons
from ..simulation.metrics import Trace, step_metrics, without_final_value
from ..simulation.piecewise import Piecewise
from ..simulation.response import simulate
from ..simulation.series import join_series
from ..simulation.time_scales import time_scales
from ..spectrum.neutral import is_strongly_stable
from ..spectrum.roots import is_stable, poles
from .labelled import Labelled
from .time_requests import Request, output_times

Metrics = list[list[dict[str, float]]]

# A default horizon is doubled, at most this often, until it is this many settling times long.
DOUBLINGS, SETTLING_TIMES = 8, 2.0

# A root this much slower than every other mode is an integrator with rounding.
AT_ORIGIN = 1e-2

# The time after a dead time is at least this share of it, so that their sum does not round it away.
SHORTEST_SHARE = 1e-12

# The shares of the horizon at which the passes of a simulation are compared.
CHECKED = np.r_[0, np.geomspace(1e-9, 1, 200)]


def step_table(
    sys: Labelled, timepts: Any, timepts_num: Any, final_output: Any, band: Any, limits: Any
) -> Metrics:
    """Return the metrics by output and input."""
    band = as_positive(band, "SettlingTimeThreshold")
    limits = as_range(limits, "RiseTimeLimits", 0, 1)
    span = None
    if timepts is not None:
        span = output_times([Request(sys, "step")], timepts, timepts_num)[[0, -1]]
    elif timepts_num is not None:
        as_integer(timepts_num, "timepts_num", 2)
    if final_output is None:
        final = Evaluator(sys.model)(np.zeros(1))[0].real
    else:
        final = as_matrix(final_output, "final_output", *sys.model.D.shape)
    model, table = join_series(sys.model), [[without_final_value() for _ in row] for row in final]
    if not _may_settle(model):
        return table
    question = _Question(span, band, (limits[0], limits[1]), final_output is not None)
    for j, column in enumerate(final.T):
        for rows, dead_time, part in _parts(model, j, np.flatnonzero(np.isfinite(column))):
            for i, metrics in zip(rows, question.answer(part, dead_time, column[rows])):
                table[i][j] = metrics
    return table


def _parts(model: Realization, j: int, rows: Array) -> list[tuple[Array, float, Realization]]:
    """Split the responses to input `j` into outputs, their dead time, and the system after it.

    Without delays a simulation takes many pieces at once, so a plain dead time is taken out.
    """
    if not len(rows):
        return []
    column = connected_part(model.select(outputs=rows, inputs=[j]))
    if not column.nchannels or split_loops(column)[1]:
        return [(rows, 0.0, column)]
    return [(rows[[k]], *split_dead_time(column.select(outputs=[k]))) for k in range(len(rows))]


@dataclass(frozen=True)
class _Question:
    """The caller's span of time, if any, and the levels that define the metrics."""

    span: Array | None
    band: float
    limits: tuple[float, float]
    is_final_given: bool

    def answer(self, model: Realization, dead_time: float, final: Array) -> list[dict[str, float]]:
        """Return the metrics of each output of a system with one input, after a dead time."""
        if self.span is not None:
            return self._up_to(self.span[1] - self.span[0], model, dead_time, final)
        # No mode is left out for being small, since a late overshoot of any size is a metric.
        length, whole = horizons(model, time_scales(model), max(DECAY, -2 * np.log(self.band)))
        length = max(length, SHORTEST_SHARE * dead_time)
        for _ in range(DOUBLINGS + 1):
            row = self._up_to(dead_time + length, model, dead_time, final)
            times = np.array([e["SettlingTime"] for e in row if np.isfinite(e["Overshoot"])])
            if (SETTLING_TIMES * times <= dead_time + length).all():
                break
            if self.is_final_given and np.isnan(times).any():
                break  # it may never get there
            length = max(2 * length, whole, SETTLING_TIMES * np.nanmax(times, initial=0.0))
        return row

    def _up_to(
        self, end: float, model: Realization, dead_time: float, final: Array
    ) -> list[dict[str, float]]:
        start = 0.0 if self.span is None else self.span[0]
        curve = _step_curve(model, dead_time, end)
        if self.span is None and not self.is_final_given:
            final = np.where(curve.values.any(axis=(0, 1)), final, 0.0)  # its gain is rounding
        return [
            step_metrics(Trace(curve, k, start), value, self.band, self.limits)
            for k, value in enumerate(final)
        ]


def _step_curve(model: Realization, dead_time: float, end: float) -> Piecewise:
    """Return the step response up to `end`, with the dead time put back."""
    length, rest = max(end - dead_time, SHORTEST_SHARE * end), np.zeros(model.order)
    experiment = Experiment(length * CHECKED, np.ones((len(CHECKED), 1)), rest, rest)
    curve = simulate(model, experiment, curve=True).curve
    assert curve is not None
    if not dead_time:
        return curve
    nothing = np.zeros_like(curve.values[:1])
    if end < dead_time:
        return Piecewise(curve.basis, np.array([0, end]), nothing)
    return Piecewise(curve.basis, np.r_[0, dead_time + curve.edges], np.r_[nothing, curve.values])


def _may_settle(model: Realization) -> bool:
    """Warn unless the system is stable, and tell whether its responses can have final values.

    They can despite roots at the origin, which need not show in the outputs.
    """
    try:
        if is_stable(model):
            return True
        verdict, may_settle = "is not stable", is_strongly_stable(model)
        if may_settle:
            roots, scales = poles(model), time_scales(model)
            if scales.integrators:
                roots = roots[np.abs(roots) > AT_ORIGIN * np.abs(scales.modes).min(initial=np.inf)]
            may_settle = bool((roots.real < 0).all())
    except (UndecidedError, LimitError):
        verdict, may_settle = "could not be shown to be stable", True
    warn_caller(
        f"the system {verdict}, so metrics of its step response say little; see its poles()",
        UserWarning,
    )
    return may_settle
