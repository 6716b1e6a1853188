"""What a simulation is asked: the times, the input, the initial state and the past."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array, clean_product
from ..base.errors import LimitError
from ..base.limits import MAX_IMPULSES
from ..base.rounding import CANCELLATION, EPS
from ..model.realization import Realization
from .series import join_series

# Times this close, relative to the largest, are one instant: sums of delays carry such rounding.
SAME_INSTANT = 256 * EPS


@dataclass(frozen=True, eq=False)
class Experiment:
    """The data of one simulation. Its clock starts at zero, at ``times[0]``.

    Attributes
    ----------
    times
        Rising output times.
    inputs
        One row for each time; linear in between, and zero before the start.
    state
        The state at the start.
    history
        The state before the start: a vector, or a function of the caller's time.
    impulse
        The weight of a Dirac impulse at the start in each input, or None.
    delays
        A function of the caller's time that gives all delays, or None for the model's values.
    """

    times: Array
    inputs: Array
    state: Array
    history: Array | Callable[[float], Array]
    impulse: Array | None = None
    delays: Callable[[float], Array] | None = None

    @cached_property
    def clock(self) -> Array:
        """The output times, counted from the start."""
        return self.times - self.times[0]

    @cached_property
    def resolution(self) -> float:
        """The distance below which two times are the same."""
        return SAME_INSTANT * float(np.abs(self.times).max())

    @cached_property
    def corners(self) -> Array:
        """The samples at which the input changes its slope, and the first and the last one."""
        t, u = self.clock, self.inputs
        rounding = CANCELLATION * np.abs(u).max(axis=0)
        share = ((t[1:-1] - t[:-2]) / (t[2:] - t[:-2]))[:, None]
        bends = np.abs(u[:-2] + share * (u[2:] - u[:-2]) - u[1:-1]) > rounding
        kept = np.r_[True, bends.any(axis=1), True]
        # Bends that are each below rounding can add up.
        for column, allowed in zip(u.T, rounding):
            if (np.abs(np.interp(t, t[kept], column[kept]) - column) > 4 * allowed).any():
                return np.arange(len(t))
        return np.flatnonzero(kept)

    def scaled(self, scale: Array) -> "Experiment":
        """Return the experiment for states that are measured in multiples of `scale`."""
        history = self.history
        return replace(
            self,
            state=self.state / scale,
            history=(lambda t: history(t) / scale) if callable(history) else history / scale,
        )


def is_even(times: Array) -> bool:
    """Tell whether times are evenly spaced, up to rounding."""
    even = np.linspace(times[0], times[-1], len(times))
    return bool(np.abs(times - even).max() <= SAME_INSTANT * np.abs(times).max())


def impulse_train(model: Realization, experiment: Experiment) -> tuple[Array, Array, Array]:
    """Follow the impulse along the paths without a state.

    Returns the times at which it arrives, the jump of the state at each, and a mask of the
    signals ``[y; z]`` that it reaches.
    """
    weights, resolution = experiment.impulse, experiment.resolution
    if weights is None:
        nowhere = np.zeros(model.noutputs + model.nchannels, dtype=bool)
        return np.zeros(0), np.zeros((0, model.order)), nowhere
    times, jumps, reached = [0.0], [model.B @ weights], model.D @ weights != 0
    queue: list[tuple[float, int, float]] = []
    z, tau = model.Dzu @ weights, model.channel_tau
    largest, end = np.abs(z), experiment.clock[-1] + resolution
    while True:
        for i in np.flatnonzero(np.abs(z) > EPS * largest):
            heapq.heappush(queue, (times[-1] + tau[i], int(i), z[i]))
        if not queue or queue[0][0] > end:
            return np.array(times), np.array(jumps), np.r_[reached, largest > 0]
        if len(times) >= MAX_IMPULSES:
            raise LimitError(
                f"the impulse comes back more than {MAX_IMPULSES} times; shorten timepts, or use "
                "pade() for the short delays"
            )
        times.append(queue[0][0])
        w = np.zeros(model.nchannels)
        while queue and queue[0][0] <= times[-1] + resolution:
            _, channel, weight = heapq.heappop(queue)
            w[channel] += weight
        jumps.append(model.H @ w)
        reached |= clean_product(model.Dyw, w) != 0
        z = clean_product(model.Dzw, w)
        largest = np.maximum(largest, np.abs(z))


def arrival_times(model: Realization, inputs: Array, states: Array, channels: Array) -> Array:
    """Return the earliest time at which each of ``[x; y; z]`` can leave zero.

    The arguments give that time for the inputs, and for the states and the delayed signals `w`
    if nothing drove them. Infinity is never.
    """
    n, p, links = model.order, model.noutputs, model.matrix != 0
    sources = np.concatenate([states, inputs, channels])
    driven, done = np.full(len(links), np.inf), np.zeros(len(sources), dtype=bool)
    while np.isfinite(now := sources[~done].min(initial=np.inf)):
        fresh = (sources == now) & ~done
        done |= fresh
        driven[links[:, fresh].any(axis=1) & (driven > now)] = now
        offered = np.concatenate([driven[:n], inputs, driven[n + p :] + model.channel_tau])
        sources = np.minimum(sources, offered)
    return np.concatenate([sources[:n], driven[n:]])


def first_motion(model: Realization, experiment: Experiment) -> Array:
    """Return the earliest time at which each of ``[x; y; z]`` can leave zero in an experiment."""
    clock, history, active = experiment.clock, experiment.history, experiment.inputs != 0
    inputs = np.where(active.any(axis=0), clock[(active.argmax(axis=0) - 1).clip(0)], np.inf)
    if experiment.impulse is not None:
        inputs[experiment.impulse != 0] = 0.0
    if experiment.delays is not None:
        model = model.with_tau(0 * model.tau)
    states = np.where(experiment.state != 0, 0.0, np.inf)
    channels = np.full(model.nchannels, 0.0 if callable(history) or history.any() else np.inf)
    return arrival_times(model, inputs, states, channels)


def longest_dead_time(model: Realization) -> float:
    """Return the longest time that an input takes to reach an output that it does reach."""
    model = join_series(model)
    n, q, (p, m) = model.order, model.nchannels, model.D.shape
    arrivals = np.array(
        [
            arrival_times(model, start, np.full(n, np.inf), np.full(q, np.inf))[n : n + p]
            for start in np.where(np.eye(m), 0.0, np.inf)
        ]
    )
    return float(arrivals[np.isfinite(arrivals)].max(initial=0.0))
