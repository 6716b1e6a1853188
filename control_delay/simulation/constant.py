"""Choose the pieces of a simulation with constant delays.

Every edge of the recorded signals comes back as an edge after each delay, so the delayed signals
are exact polynomials on each piece. The record keeps only the edges that its accuracy needs, which
ends the line of a jump or kink once it has faded.
"""

import numpy as np

from ..base.arrays import Array
from ..base.errors import LimitError, UndecidedError
from ..base.limits import MAX_STEPS
from ..model.realization import Realization
from ..spectrum.neutral import chain_abscissa, difference_part, is_strongly_stable
from .pace import Pace
from .stepper import Stepper

# Pieces are solved this many at a time, which bounds the memory and the work lost to a rejection.
BATCH = 256

# A step past the shortest delay costs more, and must be this many delays long to pay.
SHORTEST_LEAP = 4.0

# Setting up such steps costs about this many ordinary ones for each channel that they close.
SETUP_STEPS = 24

# Their equations are dense, in this many channels at most.
MAX_LEAP_CHANNELS = 120

# After a corner of the input, up to this many ordinary steps are taken without trying a leap.
REMEMBERED_PAUSE = 3

# Leaving out the first node changes the error estimate of a smooth signal by less than this factor.
ROUGH_START = 30.0

# What enters a delay of this share of the horizon may be far larger than what leaves it in time.
# The two are recorded apart, so that the small part keeps its digits.
LONG_DELAY = 0.125

# After this many ordinary steps the kinks have faded. What still looks rough at the start of a leap
# is a fast transient, and a shorter leap follows it.
SMOOTHED_AFTER = 24

# A jump matters to the promised accuracy for at least this many of its time constants.
VISIBLE_DECAYS = 15.0


def march(stepper: Stepper) -> None:
    """Simulate to the end. The model's delays must be distinct, positive and rising."""
    tau = stepper.model.tau
    if not len(tau):
        while stepper.running:
            _advance(stepper, _cuts(stepper, stepper.end))
        return
    spans = [(-delay, min(stepper.end - delay, 0.0)) for delay in tau[::-1]]
    stepper.past = stepper.history.over([*spans, (0.0, 0.0)])
    if len(long := tau[(tau > LONG_DELAY * stepper.end) & (tau < stepper.end)]):
        stepper.keep_edges(np.r_[0.0, stepper.end - long])
    longest = _longest_leap(stepper.model, stepper.end)
    for span, delay in ((stepper.end, longest), _ringing(stepper.model, stepper.end)):
        if span > MAX_STEPS * delay:
            raise LimitError(
                f"this system needs a step for each of {span / delay:.3g} passes through the delay "
                f"{delay:g}, and the limit is {MAX_STEPS}; shorten timepts, or use pade()"
            )
    shortest, pace = SHORTEST_LEAP * tau[0], Pace(longest)
    # Ordinary steps: those still to take before the next leap, and those since the last one.
    pause = waited = 0
    while stepper.running:
        stepper.past.forget(stepper.now - 2 * tau[-1])
        room = _next_cut(stepper) - stepper.now if pause <= 0 and longest >= shortest else 0.0
        if room >= shortest:
            length = min(room, max(pace.length, shortest), longest)
            excess, is_rough = _leap(stepper, length)
            # With delays of several scales, only the longer ones may be too soon to pass.
            for delay in tau[(tau >= shortest) & (tau < length)][::-1]:
                if is_rough:
                    length = delay
                    excess, is_rough = _leap(stepper, length)
            is_rough &= waited < SMOOTHED_AFTER
            if not is_rough:
                pace.record(length, excess)
            if excess <= 1:
                # The next corner of the input will take about as long to fade as the last.
                pause, waited = min(waited, REMEMBERED_PAUSE) if length == room else 0, 0
                continue
            if not is_rough and length > shortest:
                continue
            pause = 1 + waited // 4  # ask less and less often
        pause, waited = pause - 1, waited + 1
        _advance(stepper, _cuts(stepper, min(stepper.now + tau[0], stepper.end)))


def jumps_fade(model: Realization, channels: Array) -> bool:
    """Tell whether jumps surely die out in the loops of the marked channels, at any delays."""
    try:
        return not model.Dzw.any() or is_strongly_stable(model.select(channels=channels))
    except (UndecidedError, LimitError):
        return False


def _ringing(model: Realization, horizon: float) -> tuple[float, float]:
    """Return how long a jump stays visible in the neutral loops, and their longest delay."""
    part = difference_part(model)
    if not part.nchannels:
        return 0.0, horizon
    longest = float(part.channel_tau.max())
    if horizon <= MAX_STEPS * longest:
        return horizon, longest
    decay = -chain_abscissa(part, strong=False)
    return horizon / max(1.0, horizon * decay / VISIBLE_DECAYS), longest


def _longest_leap(model: Realization, horizon: float) -> float:
    """Return the shortest delay that no step may pass.

    A long step cannot see fast oscillations, so it must not close a loop in which they could grow.
    """
    for k, tau in enumerate(model.tau):
        closed = model.owner <= k
        count = int(closed.sum())
        if (
            horizon < SETUP_STEPS * count * tau
            or count > MAX_LEAP_CHANNELS
            or not jumps_fade(model, closed)
        ):
            return float(tau)
    return horizon


def _next_cut(stepper: Stepper) -> float:
    """Return the next time at which the input or a delayed signal has an edge."""
    after, tau = stepper.now + stepper.resolution, stepper.model.tau
    cut = stepper.stops[stepper.stops.searchsorted(after)]
    edges = stepper.past.edges[:-1]
    k = edges.searchsorted(after - tau)
    return float((edges[k[k < len(edges)]] + tau[k < len(edges)]).min(initial=cut))


def _cuts(stepper: Stepper, stop: float) -> Array:
    """Return the edges from now to `stop`."""
    span = np.array([stepper.now, stop])
    first, last = stepper.stops.searchsorted(span)
    found = [span, stepper.stops[first:last]]
    for tau in stepper.model.tau:
        first, last = stepper.past.edges.searchsorted(span - tau)
        found.append(stepper.past.edges[first:last] + tau)
    cuts = np.sort(stepper.snapped(np.concatenate(found)))
    cuts[0] = stepper.now
    kept = np.ones(len(cuts), dtype=bool)
    kept[1:] = cuts[1:] - cuts[:-1] > stepper.resolution
    if not kept[1:].any():
        return span
    return cuts[kept]


def _channels(model: Realization) -> list[slice]:
    ends = np.cumsum(model.channels).tolist()
    return [slice(start, stop) for start, stop in zip([0, *ends], ends)]


def _advance(stepper: Stepper, cuts: Array) -> None:
    """Simulate across `cuts`, which span no more than a delay, dividing the pieces that fail."""
    model, channels = stepper.model, _channels(stepper.model)
    edges, waiting = cuts[:1], cuts[1:]
    while (len(edges) > 1 or len(waiting)) and not stepper.overflowed:
        more = max(BATCH + 1 - len(edges), 0)
        edges, waiting = np.concatenate([edges, waiting[:more]]), waiting[more:]
        batch = edges[: BATCH + 1]
        lengths = batch[1:] - batch[:-1]
        w = np.empty((len(lengths), len(stepper.basis.nodes), model.nchannels))
        source = np.empty((len(lengths), model.nchannels))
        for tau, signals in zip(model.tau, channels):
            w[..., signals], source[:, signals] = stepper.past.read(
                batch[:-1] - tau, lengths, signals
            )
        trial = stepper.attempt(batch, w, source)
        failed = ((trial.excess > 1) & (lengths > 8 * stepper.resolution)).nonzero()[0]
        count = failed[0] if len(failed) else len(lengths)
        if count:
            stepper.accept(trial, count)
        edges = edges[count:]
        if len(failed):
            offsets = [stepper.integrator.subdivision(lengths[k]) for k in failed]
            new = [batch[k] + at[at > 4 * stepper.resolution] for k, at in zip(failed, offsets)]
            edges = np.unique(np.concatenate([edges, *new]))


def _leap(stepper: Stepper, length: float) -> tuple[float, bool]:
    """Try one piece that is longer than the shortest delay, and keep it if it passes.

    Returns its error relative to the allowed one, and whether the fault lies with the recent past.
    """
    model, basis, now = stepper.model, stepper.basis, stepper.now
    stop = float(stepper.snapped(np.array(now + length)))
    length, nodes = stop - now, basis.nodes
    w = np.zeros((len(nodes), model.nchannels))
    own = np.zeros((model.nchannels, len(nodes), len(nodes)))
    source, recent = np.zeros(model.nchannels), []
    for tau, signals in zip(model.tau, _channels(model)):
        start, span = np.array([[now - tau], [min(tau, length)]])
        (known,), source[signals] = stepper.past.read(start, span, signals)
        if tau >= length:
            w[:, signals] = known
            continue
        share = tau / length
        early = nodes < share
        w[early, signals] = basis.interpolation(nodes[early] / share) @ known
        own[signals, ~early] = basis.interpolation(nodes[~early] - share)
        recent.append((signals, share, known))
    trial, w, allowed = stepper.attempt_coupled(stop, w, source, own)
    # Few nodes, or none, fall where w still comes from the past; compare it there too.
    mismatch = np.zeros(model.nchannels)
    for signals, share, known in recent:
        fitted = basis.interpolation(nodes * share) @ w[:, signals]
        mismatch[signals] = np.abs(fitted - known).max(axis=0)
    excess = max(trial.excess[0], ((basis.tail(w) + mismatch) / allowed).max())
    if excess <= 1:
        stepper.accept(trial)
        return float(excess), False
    # The recent past is at fault if all is much smoother without the first node, which reads it.
    later = (basis.tail_after_start(trial.signals[0]) / trial.allowed[0]).max()
    return float(excess), bool(later < excess / ROUGH_START)
