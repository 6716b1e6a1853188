"""Turn a request for a time response into experiments, and their results into response data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.checks import as_integer, as_positive, as_signal_indices
from ..base.warn import warn_caller
from ..model.realization import Realization
from ..simulation.experiment import Experiment
from ..simulation.horizon import FEWEST_INTERVALS, default_horizon, even_grid
from ..simulation.response import Trajectory, simulate, unchecked
from ..simulation.series import join_series
from .labelled import Labelled
from .time_arguments import as_delay_function, as_inputs, as_start, as_times, is_grid
from .time_data import TimeResponse

# The words of python-control's own warning, so that one filter catches both.
DIRAC_WARNING = (
    "System has direct feedthrough: `D != 0`. The infinite impulse at `t=0` does not appear in "
    "the output, nor do those that come through a delay.\nResults may be meaningless!"
)


@dataclass(frozen=True)
class Request:
    """A response of one `kind` (step, impulse, initial or forced), with the caller's arguments.

    `reported` is another realization of a system at rest, whose states are returned for its own.
    """

    sys: Labelled
    kind: str
    initial_state: Any = None
    history: Any = None
    input_indices: Any = None
    output_indices: Any = None
    inputs: Any = 0.0
    tau: Any = None
    transpose: bool = False
    return_states: bool = False
    squeeze: bool | None = None
    reported: Realization | None = None

    @property
    def columns(self) -> Array:
        """The inputs that are excited."""
        return _chosen(self.input_indices, self.sys.input_labels, "input")

    @property
    def rows(self) -> Array:
        """The outputs that are reported."""
        return _chosen(self.output_indices, self.sys.output_labels, "output")

    @property
    def model(self) -> Realization:
        """The system with only those inputs and outputs."""
        if self.input_indices is None and self.output_indices is None:
            return self.sys.model
        return self.sys.model.select(outputs=self.rows, inputs=self.columns)

    def experiments(self, times: Array) -> list[Experiment]:
        """Return one experiment for each trace."""
        m = len(self.columns)
        state, history = as_start(
            self.initial_state, self.history, self.sys.expression.order, times[0]
        )
        if (inverse := self.sys.conditioned.inverse) is not None:
            typed, state = history, inverse @ state
            history = (lambda t: inverse @ typed(t)) if callable(typed) else inverse @ typed
        rest = np.zeros((len(times), m))
        if self.kind == "step":
            return [Experiment(times, rest + unit, state, history) for unit in np.eye(m)]
        if self.kind == "impulse":
            return [Experiment(times, rest, state, history, impulse=unit) for unit in np.eye(m)]
        inputs = as_inputs(self.inputs, m, len(times), self.transpose)
        delays = as_delay_function(self.tau, self.sys.expression.names, times)
        if delays is not None and self.model.moved:
            delays = _in_typed_places(self.model, delays, times[0])
        return [Experiment(times, inputs, state, history, delays=delays)]

    def respond(self, times: Array) -> TimeResponse:
        """Simulate, and lay out the result as python-control does."""
        sys, model, experiments = self.sys, self.model, self.experiments(times)
        responses = [simulate(model, experiment) for experiment in experiments]
        if any(response.impulsive.any() for response in responses):
            warn_caller(DIRAC_WARNING)
        y = np.stack([response.outputs for response in responses], axis=1)
        x = np.stack(list(map(self._states, experiments, responses)), axis=1)
        u = np.stack([experiment.inputs.T for experiment in experiments], axis=1)
        labels = [sys.input_labels[k] for k in self.columns]
        if self.kind in ("step", "impulse"):
            layout = {"trace_labels": [f"From {label}" for label in labels], "plot_inputs": False}
        else:
            y, x, u, layout = y[:, 0], x[:, 0], u[:, 0], {}
        if self.kind != "initial":
            layout.update(inputs=u, input_labels=labels)
        is_single = self.kind == "initial" and self.output_indices is not None
        return TimeResponse(
            *(times, y, x),
            issiso=len(y) == 1 and (len(labels) == 1 or is_single),
            output_labels=[sys.output_labels[k] for k in self.rows],
            state_labels=[f"x[{k}]" for k in range(len(x))],
            title=f"{self.kind.capitalize()} response for {sys.name}",
            sysname=sys.name,
            trace_types=[self.kind] * len(responses),
            transpose=self.transpose,
            return_x=self.return_states,
            squeeze=self.squeeze,
            **layout,
        )

    def _states(self, experiment: Experiment, response: Trajectory) -> Array:
        if self.reported is None:
            basis = self.sys.conditioned.basis
            return response.states if basis is None else basis @ response.states
        model, rest = self.reported.select(inputs=self.columns), np.zeros(self.reported.order)
        return unchecked(model, replace(experiment, state=rest, history=rest)).states


def _in_typed_places(
    model: Realization, delays: Callable[[float], Array], start: float
) -> Callable[[float], Array]:
    """Return the same delays, with a check that those which the algebra has moved stay constant."""
    first = delays(start)

    def checked(t: float) -> Array:
        values = delays(t)
        model.require_typed_places(np.flatnonzero(values != first), "a response with tau=")
        return values

    return checked


def _chosen(key: Any, labels: list[str], kind: str) -> Array:
    return np.arange(len(labels)) if key is None else as_signal_indices(key, labels, kind)


def output_times(requests: Sequence[Request], timepts: Any, timepts_num: Any) -> Array:
    """Return the given times, or one even grid that suits all the requests."""
    if is_grid(timepts):
        return as_times(timepts)
    count = None if timepts_num is None else as_integer(timepts_num, "timepts_num", 2)
    if timepts is None:
        wishes = [default_horizon(request.model, request.experiments) for request in requests]
        end, intervals = max(wish.end for wish in wishes), max(wish.intervals for wish in wishes)
    else:
        end, intervals = as_positive(timepts, "timepts"), FEWEST_INTERVALS
    if count is not None:
        return np.linspace(0, end, count)
    delays = np.concatenate([join_series(request.model).channel_tau for request in requests])
    return even_grid(end, intervals, delays, fixed_end=timepts is not None)
