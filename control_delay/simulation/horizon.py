"""The default length and grid of a simulation."""

from collections.abc import Callable
from math import ceil

import numpy as np

from ..model.arrays import Array
from ..model.pade import pade_matrices
from ..model.realization import Realization
from ..model.structure import balanced, common_base
from .experiment import Experiment, arrival_times
from .response import sketch

# The modes of a low-order approximation only give the first guess, which a rough simulation trims.
GUESS_ORDER = 4

# A mode is shown while it decays or grows by exp(this), but for no more than so many cycles.
DECAY, GROWTH, MOST_CYCLES = 8.0, 4.0, 40

# A mode this much slower than the fastest is an integrator with rounding.
AT_ORIGIN = 1e-11

# A response has settled within this share of its size, and is shown for a quarter longer.
SETTLED, MARGIN = 3e-3, 1.25

# The guess is doubled at most this often while the response of a stable system moves on.
DOUBLINGS = 3

# With neither modes nor delays there is no time scale; python-control then shows this long.
STATIC_HORIZON = 5.0

# Intervals of the grid: enough for a jump to look upright, and for smooth oscillations.
FEWEST_INTERVALS, MOST_INTERVALS, INTERVALS_PER_TURN = 1000, 5000, 15

Experiments = Callable[[Array], list[Experiment]]


def default_horizon(model: Realization, experiments: Experiments) -> tuple[float, int]:
    """Return a length of time that shows the responses, and a number of intervals for it."""
    end, dead_time, settles = _first_guess(model)
    for _ in range(DOUBLINGS + 1):
        times = np.linspace(0, end, FEWEST_INTERVALS + 1)
        y = np.nan_to_num(np.vstack([sketch(model, each).outputs for each in experiments(times)]))
        moving = (np.abs(y - y[:, -1:]) > SETTLED * np.abs(y).max(axis=1)[:, None]).any(axis=0)
        needed = MARGIN * times[moving][-1] if moving.any() else end
        if needed <= end or not settles:
            break
        end *= 2
    end = max(min(needed, end), 2 * dead_time)
    rises = np.diff(y)
    rises[np.abs(rises) < SETTLED**2 * np.abs(y).max(axis=1)[:, None]] = 0.0
    turns = (np.sign(rises[:, 1:]) * np.sign(rises[:, :-1]) < 0).sum(axis=1).max(initial=0)
    return float(end), int(np.clip(INTERVALS_PER_TURN * turns, FEWEST_INTERVALS, MOST_INTERVALS))


def _first_guess(model: Realization) -> tuple[float, float, bool]:
    """Return a generous horizon, the longest dead time, and whether all modes seem to decay."""
    n, m, q = model.order, model.ninputs, model.nchannels
    arrivals = np.array(
        [
            arrival_times(model, start, np.full(n, np.inf), np.full(q, np.inf))[n:]
            for start in np.where(np.eye(m), 0.0, np.inf)
        ]
    )
    dead_time = float(arrivals[np.isfinite(arrivals)].max(initial=0.0))
    lead = max(dead_time, model.channel_tau.max(initial=0.0))
    try:
        modes = np.linalg.eigvals(pade_matrices(balanced(model), GUESS_ORDER)[0])
    except np.linalg.LinAlgError:  # a loop of delays with unit gain
        return 10 * lead, dead_time, False
    moving = modes[np.abs(modes) > AT_ORIGIN * np.abs(modes).max(initial=0.0)]
    rates = np.maximum(np.abs(moving.real) / DECAY, np.abs(moving.imag) / (2 * np.pi * MOST_CYCLES))
    end = 1 / rates.min(initial=np.inf)
    if (growth := moving.real.max(initial=0.0)) > 0:
        end = min(end, GROWTH / growth)
    settles = len(moving) == len(modes) and bool((moving.real < -AT_ORIGIN * abs(moving)).all())
    end = max(end + dead_time, (2 if settles else 4) * lead)
    return end or STATIC_HORIZON, dead_time, settles


def even_grid(end: float, intervals: int, delays: Array, fixed_end: bool) -> Array:
    """Return even times from zero, with the delays on grid points if they have a common base.

    The grid has at least `intervals` steps, and may run a little past an `end` that is not fixed.
    """
    delays = delays[(delays >= end / intervals) & (delays <= end)]
    found = common_base(np.r_[delays, end] if fixed_end else delays, MOST_INTERVALS)
    if not len(delays) or found is None or found[0] < end / MOST_INTERVALS:
        return np.linspace(0, end, intervals + 1)
    step = found[0] / ceil(found[0] * intervals / end)
    count = round(end / step)
    return np.linspace(0, end if fixed_end else count * step, count + 1)
