"""The default length and grid of a simulation."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np

from ..base.arrays import Array
from ..evaluation.evaluator import Evaluator
from ..model.realization import Realization
from ..model.structure import common_base
from .experiment import Experiment, longest_dead_time
from .response import sketch
from .series import join_series
from .time_scales import TimeScales, time_scales

# A mode is shown while it decays or grows by exp(this).
DECAY, GROWTH = 8.0, 4.0

# An oscillation that needs more cycles than the first number to decay is shown for the second.
MOST_CYCLES, SHOWN_CYCLES = 3000, 40

# A response has settled within this share of its size, and is shown for a quarter longer.
SETTLED, MARGIN = 3e-3, 1.25

# The usual band of a settling time.
BAND = 0.02

# The rough simulation shows no motion below this share of the peak.
FINEST = 1e-7

# The first guess is doubled at most this often while the response moves on.
DOUBLINGS = 6

# If the modes do not all decay, a doubling must cut what is left of the motion to this share.
CALMING = 0.7

# With neither modes nor delays there is no time scale; python-control then shows this long.
STATIC_HORIZON = 5.0

# Intervals of the grid: enough for a jump to look upright, and for smooth oscillations.
FEWEST_INTERVALS, MOST_INTERVALS, INTERVALS_PER_TURN = 1000, 20_000, 15

# A grid puts delays on its points only if that takes no more intervals than this.
MOST_ALIGNED_INTERVALS = 5000

# The rough simulation is read on this many intervals. To see a motion that is over long before the
# slowest mode is, it is also read at times in this ratio, down to this share of its length.
SKETCH_INTERVALS, EARLY_RATIO, EARLIEST = 4000, 1.02, 1e-10

# A motion that ends within this share of the rough simulation is simulated again by itself.
CLOSER_LOOK = 1e-6

Experiments = Callable[[Array], list[Experiment]]


@dataclass(frozen=True)
class Horizon:
    """A length of time that shows the responses, and a number of intervals for it.

    By the time `settled` they are within `BAND` of where they stay; it is zero if they never are.
    """

    end: float
    intervals: int
    settled: float


def default_horizon(model: Realization, experiments: Experiments) -> Horizon:
    """Simulate roughly until all modes have decayed, and keep the part in which outputs move.

    A mode that cancels, or that the inputs or outputs miss, thus adds nothing to the horizon.
    """
    scales, dead_time = time_scales(model), longest_dead_time(model)
    guess, whole = horizons(model, scales)
    first = view = _View(model, experiments, guess)
    if whole > guess and not view.settles and not view.grows:
        first = view = _View(model, experiments, whole)
    for _ in range(DOUBLINGS):
        if view.settles or view.grows or scales.growth or _rings_on(scales.modes).any():
            break
        shorter, view = view, _View(model, experiments, 2 * view.end)
        if not scales.all_decay and view.motion > CALMING * shorter.motion:
            break
    if not view.settles:
        view = first if view.grows or not scales.all_decay else view
        # Growth that the modes did not foretell: shorten the guess until it can be seen.
        while view.grows and not scales.growth and view.end > 8 * dead_time > 0:
            view = _View(model, experiments, view.end / 2)
        return Horizon(view.end, _intervals(view, view.end), 0.0)
    if 0 < view.needed < CLOSER_LOOK * view.end:
        view = _View(model, experiments, CLOSER_LOOK * view.end)
    end = max(view.needed, 2 * dead_time) or guess
    return Horizon(end, _intervals(view, end), view.settled)


def horizons(model: Realization, scales: TimeScales, decay: float = DECAY) -> tuple[float, float]:
    """Return a time in which every mode shows its size, and one in which it also decays.

    It then falls by ``exp(-decay)``. The first time is shorter only for lightly damped modes, which
    are costly to follow and often too small to matter.
    """
    modes, rings_on = scales.modes, _rings_on(scales.modes)
    with np.errstate(divide="ignore"):
        cycles = 2 * np.pi * SHOWN_CYCLES / np.abs(modes.imag)
        decays = np.where(rings_on, cycles, decay / np.abs(modes.real))
        # Two close modes can hide each other until they beat.
        gaps = np.abs(modes[:, None] - modes) + np.diag(np.full(len(modes), np.inf))
        beats = 2 * np.pi / gaps.min(axis=1, initial=np.inf)
    shows = np.minimum(decays, np.maximum(cycles, beats))
    short, long = (_with_delays(model, scales, t.max(initial=0.0)) for t in (shows, decays))
    return short, long


def _with_delays(model: Realization, scales: TimeScales, end: float) -> float:
    """Add the lags and dead times to the time that the slowest mode needs, and limit growth."""
    modes, dead_time = scales.modes, longest_dead_time(model)
    end += np.abs((1 / modes).real).sum()  # lags in series add up, as those of a repeated pole do
    if scales.growth:
        end = min(end, GROWTH / scales.growth)
    lead = max(dead_time, join_series(model).channel_tau.max(initial=0.0))
    passes = 2 if scales.all_decay else 4 if len(modes) or not model.Dzw.any() else 10
    return float(max(end + dead_time, passes * lead)) or STATIC_HORIZON


def _rings_on(modes: Array) -> Array:
    """Mark the modes that are too lightly damped to be followed to their end."""
    return DECAY * np.abs(modes.imag) > 2 * np.pi * MOST_CYCLES * np.abs(modes.real)


class _View:
    """The outputs to a few digits, each relative to its largest size, up to a time `end`.

    Attributes
    ----------
    needed
        The time that shows all their motion; zero if they do not move.
    settled
        The last time at which one is further than `BAND` from its last value.
    motion
        How far they are from their last values in the second half.
    grows
        Whether they grow by more than a plot should show.
    """

    def __init__(self, model: Realization, experiments: Experiments, end: float) -> None:
        # Uneven times do not keep step with an oscillation.
        even = np.linspace(0, 1, SKETCH_INTERVALS + 1) ** 1.1
        early = EARLY_RATIO ** np.arange(np.log(EARLIEST) / np.log(EARLY_RATIO), 0)
        self.end, self.times = end, np.unique(end * np.r_[even, early])
        runs = experiments(self.times)
        y = np.vstack([sketch(model, each) for each in runs])
        overflows, y = np.isnan(y).any(), np.nan_to_num(y)
        peak, is_late = np.abs(y).max(axis=1, keepdims=True), self.times > end / 2
        self.y = y / np.where(peak > 0, peak, 1.0)
        distances = np.abs(self.y - self.y[:, -1:])
        moving = np.flatnonzero((distances > _tolerances(model, runs, peak)).any(axis=0))
        distance = distances.max(axis=0)
        self.needed = MARGIN * float(self.times[moving[-1] + 1]) if len(moving) else 0.0
        self.settled = float(self.times[distance > BAND].max(initial=0.0))
        self.motion = float(distance[is_late].max())
        before = np.abs(self.y[:, ~is_late]).max(axis=1)
        self.grows = bool(overflows or ((before > 0) & (before < np.exp(-GROWTH))).any())
        self.settles = self.needed <= end and not overflows


def _tolerances(model: Realization, runs: list[Experiment], peak: Array) -> Array:
    """Return the share of its peak within which each output has settled.

    The band of a settling time is a share of the final value, which can be far below the peak.
    """
    gains = np.nan_to_num(Evaluator(model)(np.zeros(1))[0].real, posinf=0.0, neginf=0.0)
    finals = np.concatenate([gains @ each.inputs[-1] for each in runs])[:, None]
    band = BAND / 2 * np.abs(finals) / np.where(peak > 0, peak, 1.0)
    return np.where(band > FINEST, np.minimum(band, SETTLED), SETTLED)


def _intervals(view: _View, end: float) -> int:
    """Return a number of intervals that follows the turns of the outputs up to `end`."""
    rises = np.diff(view.y[:, view.times <= end])
    rises[np.abs(rises) < SETTLED**2] = 0.0
    turns = (np.sign(rises[:, 1:]) * np.sign(rises[:, :-1]) < 0).sum(axis=1).max(initial=0)
    return int(np.clip(INTERVALS_PER_TURN * turns, FEWEST_INTERVALS, MOST_INTERVALS))


def even_grid(end: float, intervals: int, delays: Array, fixed_end: bool) -> Array:
    """Return even times from zero, with the delays on grid points if they have a common base.

    The grid has at least `intervals` steps, and may run a little past an `end` that is not fixed.
    """
    delays = delays[(delays >= end / intervals) & (delays <= end)]
    found = common_base(np.r_[delays, end] if fixed_end else delays, MOST_ALIGNED_INTERVALS)
    if not len(delays) or found is None or found[0] < end / MOST_ALIGNED_INTERVALS:
        return np.linspace(0, end, intervals + 1)
    step = found[0] / ceil(found[0] * intervals / end)
    count = round(end / step)
    return np.linspace(0, end if fixed_end else count * step, count + 1)
