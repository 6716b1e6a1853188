"""Simulate an experiment, and measure the error by simulating it again on another mesh."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..model.arrays import Array
from ..model.errors import AccuracyWarning
from ..model.realization import Realization
from ..model.structure import balanced, balancing_scales, merge_equal_delays
from ..model.warn import warn_caller
from . import constant, superposition, varying
from .experiment import Experiment, arrival_times
from .piecewise import Piecewise
from .stepper import Stepper

# The promised error of each output, relative to its largest size.
ACCURACY = 1e-8

# Degree and local tolerance of the passes. Two in a row must agree to `ACCURACY`; the later one,
# which is returned, is then far better.
PASSES = ((13, 3e-10), (16, 1e-11), (19, 2e-13))

# One pass that shows the shape of a response.
SKETCH = (12, 1e-6)

# A delay of fewer than this many instants (see `Experiment.resolution`) is a wire.
SHORTEST_DELAY = 16


@dataclass(frozen=True)
class Response:
    """States and outputs, one column for each time.

    `impulsive` marks the outputs that also have Dirac parts. `curve`, if asked for, gives the
    outputs at any time since the start.
    """

    states: Array
    outputs: Array
    impulsive: Array
    curve: Piecewise | None


def simulate(model: Realization, experiment: Experiment, *, curve: bool = False) -> Response:
    """Return the response to within `ACCURACY`, or warn with the error that was reached."""
    run = _Simulation(model, experiment)
    if not curve and superposition.pays(experiment) and (response := run.by_superposition()):
        return response
    n, earlier = model.order, run.solve(*PASSES[0])
    for settings in PASSES[1:]:
        later = run.solve(*settings, curve)
        gaps = np.nan_to_num(np.abs(later.samples[:, n:] - earlier.samples[:, n:])).max(axis=0)
        error = (gaps[later.visible] / later.peak[later.y][later.visible]).max(initial=0.0)
        if error <= ACCURACY:
            break
        earlier = later
    else:
        warn_caller(
            f"the response is accurate only to about {error:.0e} of its size: an output is tiny "
            "beside the states, or errors grow, as when an unstable mode cancels; remove hidden "
            "modes with minreal(), or change the span of timepts",
            AccuracyWarning,
        )
    if later.overflowed:
        warn_caller(
            f"the response overflows at t = {experiment.times[0] + later.now:g}, and is NaN from "
            "there on; shorten timepts",
            AccuracyWarning,
        )
    return run.response(later)


def sketch(model: Realization, experiment: Experiment) -> Response:
    """Return the response to a few digits, unchecked."""
    run = _Simulation(model, experiment)
    return run.response(run.solve(*SKETCH))


class _Simulation:
    """An experiment in balanced coordinates, with its delays in the form that the steps need."""

    def __init__(self, model: Realization, experiment: Experiment) -> None:
        self._quiet = _quiet_samples(model, experiment)
        if experiment.delays is None:
            tiny = model.tau < SHORTEST_DELAY * experiment.resolution
            if tiny.any() and constant.jumps_fade(model, tiny[model.owner]):
                model = model.with_tau(np.where(tiny, 0.0, model.tau))
            model = merge_equal_delays(model)
        self._model, self._scale = balanced(model), balancing_scales(model)[0]
        history, scale = experiment.history, self._scale
        self._experiment = replace(
            experiment,
            state=experiment.state / scale,
            history=(lambda t: history(t) / scale) if callable(history) else history / scale,
        )

    def solve(self, degree: int, tolerance: float, curve: bool = False) -> Stepper:
        """Make one pass."""
        stepper = self._march(self._experiment, degree, tolerance, curve)
        stepper.samples[self._quiet] = 0.0
        return stepper

    def by_superposition(self) -> Response | None:
        """Return the response from two passes of convolutions, if they agree."""
        n, passes = self._model.order, []
        for degree, tolerance in PASSES[:2]:
            solve = partial(self._march, degree=degree, tolerance=tolerance)
            samples, rounding = superposition.superposed(self._experiment, solve)
            if not np.isfinite(rounding).all():
                return None
            samples[self._quiet] = 0.0
            passes.append(samples[:, n:])
        error = np.abs(passes[1] - passes[0]).max(axis=0) + rounding[n:]
        if not (error <= ACCURACY * np.abs(passes[1]).max(axis=0)).all():
            return None
        states, outputs = np.split(samples.T, [n])
        return Response(states * self._scale[:, None], outputs, np.zeros(len(outputs), bool), None)

    def _march(
        self, experiment: Experiment, degree: int, tolerance: float, curve: bool = False
    ) -> Stepper:
        delays = experiment.delays
        # A trial that overflows fails its test, and the steps stop before the response does.
        with np.errstate(over="ignore", invalid="ignore"):
            stepper = Stepper(self._model, experiment, degree, tolerance, curve)
            if delays is None:
                constant.march(stepper)
            else:
                varying.march(stepper, delays)
        return stepper

    def response(self, stepper: Stepper) -> Response:
        """Return the result of a pass in the caller's coordinates."""
        states, outputs = np.split(stepper.samples.T, [self._model.order])
        return Response(states * self._scale[:, None], outputs, stepper.impulsive, stepper.outputs)


def _quiet_samples(model: Realization, experiment: Experiment) -> Array:
    """Mark the samples of ``[x, y]`` that nothing can have reached yet: they are exactly zero."""
    clock, history, active = experiment.clock, experiment.history, experiment.inputs != 0
    inputs = np.where(active.any(axis=0), clock[(active.argmax(axis=0) - 1).clip(0)], np.inf)
    if experiment.impulse is not None:
        inputs[experiment.impulse != 0] = 0.0
    if experiment.delays is not None:
        model = model.with_tau(0 * model.tau)
    states = np.where(experiment.state != 0, 0.0, np.inf)
    channels = np.full(model.nchannels, 0.0 if callable(history) or history.any() else np.inf)
    arrivals = arrival_times(model, inputs, states, channels)
    return clock[:, None] < np.maximum(arrivals - experiment.resolution, arrivals / 2)
