"""Choose the pieces of a simulation with constant delays.

Every edge of the recorded signals comes back as an edge after each delay, so the delayed signals
are exact polynomials on each piece. The record keeps only the edges that its accuracy needs, which
ends the line of a jump or kink once it has faded.
"""

import numpy as np

from ..model.arrays import Array
from ..model.errors import LimitError, UndecidedError
from ..model.realization import Realization
from ..spectrum.neutral import is_strongly_stable
from .stepper import MAX_TRIALS, Stepper

# Pieces are solved this many at a time, which bounds the memory and the work lost to a rejection.
BATCH = 256

# A step past the shortest delay costs more, and must be this many delays long to pay.
SHORTEST_LEAP = 4.0

# Setting up such steps costs about this many ordinary ones for each channel that they close.
SETUP_STEPS = 24

# Their equations are dense, in this many channels at most.
MAX_LEAP_CHANNELS = 120

# Errors, relative to the allowed one, at which the next leap is doubled or is cut by eight.
EASY, HOPELESS = 1e-2, 1e6

# Leaving out the first node changes the error estimate of a smooth signal by less than this factor.
ROUGH_START = 30.0


def march(stepper: Stepper) -> None:
    """Simulate to the end. The model's delays must be distinct, positive and rising."""
    tau = stepper.model.tau
    if not len(tau):
        while stepper.running:
            _advance(stepper, _cuts(stepper, stepper.end))
        return
    stepper.remember(stepper.history.over([(-t, min(stepper.end - t, 0.0)) for t in tau[::-1]]))
    longest = _longest_leap(stepper.model, stepper.end)
    if stepper.end > MAX_TRIALS * longest:
        raise LimitError(
            f"timepts spans {stepper.end / longest:.3g} times the delay {longest:g}, and this "
            f"system needs a step for each; the limit is {MAX_TRIALS}. Shorten timepts, or use pade()"
        )
    shortest = SHORTEST_LEAP * tau[0]
    leap, failures, pause = stepper.end, 0, 0
    while stepper.running:
        stepper.past.forget(stepper.now - 2 * tau[-1])
        if pause <= 0 and longest >= shortest:
            leap = min(max(leap, shortest), longest)
            room = _next_cut(stepper) - stepper.now
            if room >= shortest:
                length = min(room, leap)
                excess, is_rough = _leap(stepper, length)
                if excess <= 1:
                    leap = max(leap, 2 * length) if excess < EASY and not failures else leap
                    failures = 0
                    continue
                failures += 1
                if not is_rough and length > shortest:
                    leap = length / (8 if excess > HOPELESS else 2)
                    continue
                # The jump or kink just behind has yet to fade; ask less and less often.
                pause = (failures + 1) // 2
        pause -= 1
        _advance(stepper, _cuts(stepper, min(stepper.now + tau[0], stepper.end)))


def jumps_fade(model: Realization, channels: Array) -> bool:
    """Tell whether jumps surely die out in the loops of the marked channels, at any delays."""
    try:
        return not model.Dzw.any() or is_strongly_stable(model.select(channels=channels))
    except (UndecidedError, LimitError):
        return False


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
        for tau, signals in zip(model.tau, channels):
            w[..., signals] = stepper.past.read(batch[:-1] - tau, lengths, signals)
        trial = stepper.attempt(batch, w)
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
    recent = []
    for tau, signals in zip(model.tau, _channels(model)):
        known = stepper.past.read(np.array([now - tau]), np.array([min(tau, length)]), signals)[0]
        if tau >= length:
            w[:, signals] = known
            continue
        share = tau / length
        early = nodes < share
        w[early, signals] = basis.interpolation(nodes[early] / share) @ known
        own[signals, ~early] = basis.interpolation(nodes[~early] - share)
        recent.append((signals, share, known))
    trial, w = stepper.attempt_coupled(stop, w, own)
    # Few nodes, or none, fall where w still comes from the past; compare it there too.
    allowed, mismatch = trial.allowed[0, stepper.z], np.zeros(model.nchannels)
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
