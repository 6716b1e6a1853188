"""Simulate an experiment, and measure the error by simulating it again on another mesh."""

from __future__ import annotations

import copy
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..base.arrays import Array
from ..base.errors import AccuracyWarning, LimitError, UndecidedError
from ..base.rounding import EPS
from ..base.warn import warn_caller
from ..model.realization import Realization
from ..model.structure import balanced, balancing_scales, merge_equal_delays
from . import constant, superposition, varying
from .experiment import Experiment, first_motion, longest_dead_time
from .piecewise import Piecewise
from .series import join_series
from .stepper import TINY, Pass, Stepper
from .time_scales import time_scales

# The promised error of each output, relative to its largest size.
ACCURACY = 1e-8

# The difference of two passes can understate an error that is all rounding, but hardly by the
# inverse of this. From here on, the error may be as large as the output.
MEANINGLESS = 1e-2

# Two passes in a row must agree to `ACCURACY`; the later one, which is returned, is then far better.
# Only the first is not refined, so that the rounding of the Schur form shows in their difference.
PASSES = (Pass(13, 3e-10), Pass(16, 1e-11, refine=True), Pass(19, 2e-13, refine=True))

# While a cancelled mode grows by exp(this), the errors that excite it stay below `ACCURACY`.
HARMLESS_GROWTH = 8.0

# The error of an output that is below this share of its terms is put down to their cancelling.
SMALL_DIFFERENCE = 1e-4

# An error is put down to the dead time if the times span less than this multiple of it.
JUST_BEGUN = 1.5

# If the passes disagree and the states differ in size by more than this factor, each state is
# scaled by its own size and all is done again, up to so many times.
UNEVEN_STATES, RESCALINGS = 1e3, 3

# One pass that shows the shape of a response.
SKETCH = Pass(12, 1e-6)

# A delay of fewer than this many instants (see `Experiment.resolution`) is a wire.
SHORTEST_DELAY = 16


@dataclass(frozen=True)
class Trajectory:
    """States and outputs, one column for each time.

    `impulsive` marks the outputs that also have Dirac parts. `curve`, if asked for, gives the
    outputs at any time since the start.
    """

    states: Array
    outputs: Array
    impulsive: Array
    curve: Piecewise | None


def simulate(model: Realization, experiment: Experiment, *, curve: bool = False) -> Trajectory:
    """Return the response to within `ACCURACY`, or warn with the error that was reached.

    Raises `UndecidedError` if that error may be as large as an output.
    """
    run = _Simulation(model, experiment)
    if not curve and superposition.pays(experiment) and (response := run.by_superposition()):
        return response
    later, errors = run.checked(curve)
    if errors.max(initial=0.0) > ACCURACY:
        run, later, errors = _with_even_states(run, later, errors, curve)
    if (error := errors.max(initial=0.0)) > ACCURACY:
        advice = _cancellation_cause(later, errors) or _other_cause(later)
        if error >= MEANINGLESS:
            raise UndecidedError(f"the error of the response may be as large as itself: {advice}")
        warn_caller(
            f"the response is accurate only to about {error:.0e} of its size: {advice}",
            AccuracyWarning,
        )
    if later.overflowed:
        warn_caller(
            f"the response overflows at t = {experiment.times[0] + later.now:g}, and is NaN from "
            "there on; shorten timepts",
            AccuracyWarning,
        )
    return run.response(later)


def _with_even_states(
    run: _Simulation, stepper: Stepper, errors: Array, curve: bool
) -> tuple[_Simulation, Stepper, Array]:
    """Simulate again with rescaled states while the error is too large, and return the best try."""
    tries = [(run, stepper, errors)]
    with suppress(LimitError):
        for _ in range(RESCALINGS):
            if errors.max() <= ACCURACY or (rescaled := run.rescaled(stepper)) is None:
                break
            run, (stepper, errors) = rescaled, rescaled.checked(curve)
            tries.append((run, stepper, errors))
    return min(tries, key=lambda each: each[2].max())


def _errors(earlier: Stepper, later: Stepper) -> Array:
    """Return each output's error, relative to its largest size.

    Both passes lose the same digits where large terms cancel, so their rounding is added.
    """
    gaps = np.nan_to_num(np.abs(later.samples - earlier.samples)[:, later.y]).max(axis=0)
    errors, peak = gaps + EPS * later.cancellations.terms[later.y], later.peak[later.y]
    return errors / np.maximum(np.maximum(peak, errors), TINY)


def _longest_safe_span(model: Realization) -> float:
    """Return how long an unstable mode that cancels stays harmless."""
    growth = time_scales(model).growth
    return HARMLESS_GROWTH / growth if growth else np.inf


def _cancelled(stepper: Stepper) -> Array:
    """Mark the outputs that are reached only through sums whose terms have always cancelled."""
    cancelled = stepper.cancellations.errors_until[stepper.y] >= stepper.end
    if cancelled.any() and _longest_safe_span(stepper.model) < stepper.end:
        return np.zeros_like(cancelled)  # a signal could hide under terms that grow
    return cancelled


def _cancellation_cause(stepper: Stepper, errors: Array) -> str | None:
    """Name the cause and the remedy, if the largest error comes from terms that cancel."""
    if (span := _longest_safe_span(stepper.model)) < stepper.end:
        return (
            "an unstable mode cancels in the output, but rounding excites it; remove it with "
            f"minreal(), or let timepts span at most {span:.2g}"
        )
    k = stepper.y.start + int(errors.argmax())
    if stepper.peak[k] < SMALL_DIFFERENCE * stepper.cancellations.terms[k]:
        return (
            "an output is a small difference of large signals; take that difference between "
            "transfer functions, before they meet a delay or become states"
        )
    return None


def _other_cause(stepper: Stepper) -> str:
    """Name the cause of the largest error, and the remedy, if no terms of that output cancel."""
    if stepper.end < JUST_BEGUN * longest_dead_time(stepper.model):
        return "an output has hardly begun to move after its dead time; lengthen timepts"
    return (
        "the matrices hold slow or small signals only as differences of large entries; build the "
        "system from its separate blocks, or in the coordinates of its modes"
    )


def unchecked(model: Realization, experiment: Experiment) -> Trajectory:
    """Return the response from a single pass, whose error is not measured."""
    run = _Simulation(model, experiment)
    return run.response(run.solve(PASSES[1]))


def sketch(model: Realization, experiment: Experiment) -> Array:
    """Return the outputs to a few digits; those too small beside their terms for that are zero."""
    stepper = _Simulation(model, experiment).solve(SKETCH)
    stepper.clear(_cancelled(stepper))
    return stepper.samples[:, stepper.y].T


class _Simulation:
    """An experiment in balanced coordinates, with its delays in the form that the steps need."""

    def __init__(self, model: Realization, experiment: Experiment) -> None:
        if experiment.delays is None:
            model = join_series(model)
        self._quiet = _quiet_samples(model, experiment)
        if experiment.delays is None:
            tiny = model.tau < SHORTEST_DELAY * experiment.resolution
            if tiny.any() and constant.jumps_fade(model, tiny[model.owner]):
                model = model.with_tau(np.where(tiny, 0.0, model.tau))
            model = merge_equal_delays(model)
        self._model, self._scale = balanced(model), balancing_scales(model)[0]
        self._experiment = experiment.scaled(self._scale)

    def checked(self, curve: bool) -> tuple[Stepper, Array]:
        """Make passes until two agree; return the last, and the relative error of each output."""
        earlier = self.solve(PASSES[0])
        for settings in PASSES[1:]:
            later = self.solve(settings, curve)
            errors = _errors(earlier, later)
            errors[self._quiet[-1, later.y]] = 0.0
            is_zero = errors >= MEANINGLESS
            if is_zero.any():
                is_zero &= _cancelled(later)
            errors[is_zero] = 0.0
            if errors.max(initial=0.0) <= ACCURACY:
                break
            earlier = later
        later.clear(is_zero)
        return later, errors

    def rescaled(self, stepper: Stepper) -> _Simulation | None:
        """Measure each state in its size in a pass, so that none gets the rounding of a larger one.

        Returns None if the sizes are even already, or if one is only the error of a cancelled sum.
        """
        model, peak = self._model, stepper.peak[: self._model.order]
        if stepper.overflowed or stepper.cancellations.sums.any() or not peak.any():
            return None
        smallest = peak[peak > 0].min()
        if peak.max() < UNEVEN_STATES * smallest:
            return None
        scale = 2.0 ** np.round(np.log2(np.maximum(peak, smallest)))
        rows, columns = (np.r_[scale, np.ones(k - model.order)] for k in model.matrix.shape)
        matrix, Fn = model.matrix * columns / rows[:, None], model.Fn * scale
        run = copy.copy(self)
        run._model = Realization.from_matrix(matrix, model.order, model.tau, model.owner, Fn=Fn)
        run._scale, run._experiment = self._scale * scale, self._experiment.scaled(scale)
        return run

    def solve(self, settings: Pass, curve: bool = False) -> Stepper:
        """Make one pass."""
        stepper = self._march(self._experiment, settings, curve)
        stepper.samples[self._quiet] = 0.0
        return stepper

    def by_superposition(self) -> Trajectory | None:
        """Return the response from two passes of convolutions, if they agree."""
        n, passes = self._model.order, []
        for settings in PASSES[:2]:
            solve = partial(self._march, settings=settings)
            samples, rounding = superposition.superposed(self._experiment, solve)
            if not np.isfinite(rounding).all():
                return None
            samples[self._quiet] = 0.0
            passes.append(samples[:, n:])
        error = np.abs(passes[1] - passes[0]).max(axis=0) + rounding[n:]
        if not (error <= ACCURACY * np.abs(passes[1]).max(axis=0)).all():
            return None
        states, outputs = np.split(samples.T, [n])
        return Trajectory(
            states * self._scale[:, None], outputs, np.zeros(len(outputs), bool), None
        )

    def _march(self, experiment: Experiment, settings: Pass, curve: bool = False) -> Stepper:
        delays = experiment.delays
        # A trial that overflows fails its test, and the steps stop before the response does.
        with np.errstate(over="ignore", invalid="ignore"):
            stepper = Stepper(self._model, experiment, settings, curve)
            if delays is None:
                constant.march(stepper)
            else:
                varying.march(stepper, delays)
        return stepper

    def response(self, stepper: Stepper) -> Trajectory:
        """Return the result of a pass in the caller's coordinates."""
        states, outputs = np.split(stepper.samples.T, [self._model.order])
        return Trajectory(
            states * self._scale[:, None], outputs, stepper.impulsive, stepper.outputs
        )


def _quiet_samples(model: Realization, experiment: Experiment) -> Array:
    """Mark the samples of ``[x, y]`` that nothing can have reached yet: they are exactly zero."""
    n, count = model.order, model.order + model.noutputs
    clock, resolution = experiment.clock[:, None], experiment.resolution
    arrivals = jumps = first_motion(model, experiment)[:count]
    if experiment.impulse is None:
        # What arrives through a state starts from zero.
        direct = replace(model, A=np.zeros((n, n)), B=0 * model.B, H=0 * model.H)
        jumps = first_motion(direct, experiment)[:count]
    is_early = clock <= arrivals + np.minimum(resolution, arrivals)
    return is_early & (clock < np.maximum(jumps - resolution, jumps / 2))
