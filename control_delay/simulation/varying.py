"""Choose the pieces of a simulation with delays that vary in time: ``w(t) = z(t - tau(t))``."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array
from ..base.rounding import CANCELLATION
from ..model.structure import neutral_channels
from .constant import jumps_fade
from .pace import Pace
from .stepper import Stepper

# Nothing is known of the delays between the times at which they are asked for. No piece is longer
# than this many output intervals, so that they are asked at least as densely as the output.
OUTPUTS_PER_PIECE = 8

# Under magnification the change of slope stays at a kink, and falls by this factor elsewhere.
SMOOTH = 1e-3

Delays = Callable[[float], Array]


def march(stepper: Stepper, delays: Delays) -> None:
    """Simulate to the end, with `delays` as a function of the caller's time."""
    clock, origin = stepper.experiment.clock, stepper.experiment.times[0]

    def tau(t: float) -> Array:
        return delays(origin + min(t, clock[-1]))

    model, longest = stepper.model, max(tau(0.0).max(), 8 * stepper.resolution)
    stepper.past = stepper.history.over([(-longest, 0.0)])
    # No step may pass a delay in a loop where jumps last.
    is_barrier = np.zeros(len(model.tau), dtype=bool)
    for channels in neutral_channels(model):
        is_barrier[model.owner[channels]] |= not jumps_fade(model, channels)
    pace, corner = Pace(stepper.end), stepper.end
    while stepper.running:
        now = stepper.now
        after = now + stepper.resolution
        ahead = clock.searchsorted(after) + OUTPUTS_PER_PIECE
        stop = min(
            now + max(pace.length, 4 * stepper.resolution),
            stepper.stops[stepper.stops.searchsorted(after)],
            clock[ahead] if ahead < len(clock) - 1 else stepper.end,
            corner if corner > after else stepper.end,
        )
        stop, values = _up_to_edge(stepper, tau, stop, is_barrier)
        excess = _step(stepper, stop, values)
        if excess > 1 and (found := _corner(stepper, tau, stop, values)) is not None:
            corner = found
        else:
            pace.record(stop - now, excess)


def _offsets(stepper: Stepper, stop: float) -> Array:
    """Return the nodes, counted from now; the ends just inside, in case a delay jumps there."""
    length, nudge = stop - stepper.now, stepper.resolution / 64
    return np.clip(length * stepper.basis.nodes, nudge, length - nudge)


def _up_to_edge(
    stepper: Stepper, tau: Delays, stop: float, is_barrier: Array
) -> tuple[float, Array]:
    """Shorten a piece until no delayed signal has an edge in it; return its end and its delays."""
    now, slack = stepper.now, 2 * stepper.resolution
    while True:
        stop = float(stepper.snapped(np.array(stop)))
        times = now + _offsets(stepper, stop)
        values = np.array([tau(t) for t in times.tolist()])
        lags = times[:, None] - values
        _reach_back(stepper, lags.min())
        if (values[:, is_barrier] <= 4 * slack).any():
            raise ValueError(
                "the system is ill-posed where tau is zero: that delay lies in a loop without a "
                "state whose gain is 1 or more; keep it positive"
            )
        edges = stepper.past.edges[1:-1]
        # The first node may sit on an edge, so the second one tells the piece that is being read.
        bounds = edges.searchsorted(lags[1] + stepper.resolution)
        low = np.array([edges[k - 1] if k else -np.inf for k in bounds])
        high = np.array([edges[k] if k < len(edges) else np.inf for k in bounds])
        high[is_barrier] = np.minimum(high[is_barrier], now)
        outside = ((lags < low - slack) | (lags > high + slack)).any(axis=1)
        if not outside.any() or stop - now <= 4 * slack:
            return stop, values
        j = int(outside.argmax())
        if j == 1:  # past a barrier already
            stop = times[1]
            continue
        inside, beyond = times[j - 1 if j else 1], times[j]
        while abs(beyond - inside) > stepper.resolution / 256:
            middle = (inside + beyond) / 2
            if middle in (inside, beyond):
                break
            lag = middle - tau(middle)
            is_out = ((lag < low) | (lag > high)).any()
            inside, beyond = (inside, middle) if is_out else (middle, beyond)
        if beyond > stop - slack:
            return stop, values
        stop = max(beyond, now + 2 * slack)


def _reach_back(stepper: Stepper, time: float) -> None:
    """Extend the record into the history, when a growing delay looks further back."""
    past = stepper.past
    if time < past.edges[0] - stepper.resolution:
        longer = stepper.history.over([(time, past.edges[0])])
        longer.extend(past.edges[1:], past.values)
        stepper.past = longer


def _step(stepper: Stepper, stop: float, values: Array) -> float:
    """Try the piece up to `stop` and keep it if it passes; return its relative error."""
    model, basis, past, now = stepper.model, stepper.basis, stepper.past, stepper.now
    length, nodes = stop - now, len(basis.nodes)
    w, own = np.zeros((nodes, model.nchannels)), np.zeros((model.nchannels, nodes, nodes))
    source = np.zeros(model.nchannels)
    for k in np.unique(model.owner):
        signals, offsets = model.owner == k, _offsets(stepper, stop) - values[:, k]
        is_own = (offsets > 2 * stepper.resolution) | (values[:, k] <= stepper.resolution)
        is_own |= offsets.min() > -stepper.resolution  # a held sample of this instant
        if not is_own.all():
            piece = past.index(now + offsets[~is_own].mean() + stepper.resolution)
            left, right = past.edges[piece : piece + 2]
            fractions = (now - left + offsets[~is_own]) / (right - left)
            rows = basis.interpolation(np.clip(fractions, -basis.overhang, 1 + basis.overhang))
            w[np.ix_(~is_own, signals)] = rows @ past.values[piece][:, signals]
            source[signals] = np.abs(past.values[piece][:, signals]).max(axis=0)
        if is_own.any():
            own[np.ix_(signals, is_own)] = basis.interpolation(offsets[is_own].clip(0) / length)
    trial, w, allowed = stepper.attempt_coupled(stop, w, source, own)
    # The rounding of the times shows in every signal that moves.
    signals = np.hstack([trial.signals[0], w])
    allowed = np.concatenate([trial.allowed[0], allowed])
    moves = np.ptp(signals, axis=0)
    moves[len(model.matrix) :] += moves[stepper.z.start : len(model.matrix)]
    allowed += moves * stepper.resolution / length / 32
    excess = float(np.nan_to_num((basis.tail(signals) / allowed).max(), nan=np.inf))
    if length <= 16 * stepper.resolution:
        excess = 0.0
    if excess <= 1:
        stepper.accept(trial)
    return excess


def _corner(stepper: Stepper, tau: Delays, stop: float, values: Array) -> float | None:
    """Find a jump or kink of the delays before `stop`, by zooming in on second differences."""
    rounding = CANCELLATION * values.max()
    tails = stepper.basis.tail(values)
    if tails.max() <= rounding:
        return None
    k = int(tails.argmax())
    times = np.linspace(stepper.now + stepper.resolution, stop - stepper.resolution, 5)
    delay, sharpest = np.array([tau(t)[k] for t in times]), 0.0
    while (width := times[1] - times[0]) > stepper.resolution / 256:
        bends = np.abs(np.diff(delay, 2))
        j, sharpest = int(bends.argmax()), max(sharpest, bends.max() / width)
        if bends[j] < SMOOTH * sharpest * width:
            return None
        if bends[j] <= rounding:
            break
        times, kept = np.linspace(times[j], times[j + 2], 5), delay[j : j + 3]
        delay = np.array([kept[0], tau(times[1])[k], kept[1], tau(times[3])[k], kept[2]])
    margin = 4 * stepper.resolution
    return float(times[2]) if stepper.now + margin < times[2] < stop - margin else None
