"""The frequencies and phases at which one varying delay puts a root on the axis.

With that delay cut open, a root at ``j omega`` needs an eigenvalue ``exp(j omega tau)`` of the loop
matrix. The frequency axis is bisected until Gershgorin-type bounds keep all eigenvalues off the unit
circle, except on stretches so short that the crossing there can be solved for. The inequality behind
that, and behind the error of each crossing, is in `crossing_bounds`.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.optimize

from ..base.arrays import Array
from ..base.errors import UndecidedError
from ..base.rounding import EPS, EXCESS_AT_ZERO, REMAINDERS_AT_ZERO, ROUNDING, TOUCHING
from ..evaluation.enclosure import SystemEnclosure
from ..numerics.batches import batch_size
from ..numerics.box import frequency_cells, subdivide
from ..numerics.stacks import is_contraction
from ..numerics.taylor import segment_distance
from .crossing_bounds import REGION, diagonal_form, narrowed, subdivided
from .cut import CutLoop

# Except for the last two, these constants set the effort and the sharpness, but not the soundness.

SWEEP_BUDGET = 400_000

# An eigenvalue rests on the circle in a cell if it stays this close to one point of it.
RESTING = 1e-7

# Rounding can move it by more, as at a very sharp resonance. In a cell of this relative length it
# rests if it stays well within the distance at which eigenvalues count as one repeated eigenvalue.
SHORTEST_CELL = 1e-9
SAME_EIGENVALUE = 3e-5

# In guessing the first crossing, a move of at most this much is taken for straight.
SEEN_MOVE = 1e-2

# Crossing frequencies are solved to this relative accuracy, with slopes from cells of the second.
SOLVED = 16 * EPS
PROBE = 1e-12

# The regions of a crossing are cut into PIECES and narrowed again until its relative error is below
# SHARP, a round leaves more than STALLED of it, or there are over MOST_REGIONS of them.
PIECES = 8
SHARP = 1e-11
STALLED = 0.75
MOST_REGIONS = 512

# Where the loop gain leaves one only slowly from zero frequency on, rounding frays the end of that
# stretch. Stretches that end within this factor of it, at nearly its phase, belong to it.
FRINGE = 1.05
FRINGE_ANGLE = 1e-3


@dataclass(frozen=True)
class PhaseCrossing:
    """A root is at ``j omega`` whenever ``omega * tau = angle``, modulo full turns.

    Attributes
    ----------
    direction
        The number of root pairs that move right there as the delay grows: negative if they move
        left, zero if they only touch the axis.
    error
        A bound on the relative error of the delay ``(angle + 2 pi k) / omega``, for any `k`.
    """

    omega: float
    angle: float
    direction: int
    error: float

    @property
    def first_delay(self) -> float:
        """The smallest delay with this crossing."""
        return self.angle / self.omega


def phase_crossings(
    enclosure: SystemEnclosure,
    delay: int,
    omega_max: float,
    horizon: float,
    beyond_first: float = np.inf,
    *,
    budget: int | None = None,
    progress: bool = False,
) -> list[PhaseCrossing]:
    """Return the crossings of one delay of a loop without inputs and outputs.

    `omega_max` bounds their frequencies. All are returned that occur at delays up to `horizon` and up to
    `beyond_first` times the earliest one's. A crossing at zero frequency needs an infinite delay, and
    is left out.
    """
    sweep = _Sweep(CutLoop(enclosure, delay), horizon, beyond_first)
    low, high = frequency_cells(min(enclosure.slow_rate, omega_max) / 30, omega_max)
    subdivide(
        sweep.examine,
        low,
        high,
        budget=budget or SWEEP_BUDGET,
        batch=batch_size(8 * enclosure.entries),
        progress=progress,
    )
    with np.errstate(all="ignore"):
        crossings = [found for track in sweep.tracks() if (found := _solve(sweep.cut, track))]
    earliest = min((crossing.first_delay for crossing in crossings), default=np.inf)
    if np.isfinite(beyond_first) and sweep.horizon < min(horizon, beyond_first * earliest):
        # The horizon was lowered on a guess, and a near miss has cut the search short.
        return phase_crossings(
            enclosure, delay, omega_max, horizon, budget=budget, progress=progress
        )
    return _without_fringes(crossings)


def _without_fringes(crossings: list[PhaseCrossing]) -> list[PhaseCrossing]:
    """Count a touch as part of a true crossing if their errors overlap, and widen that one's error.

    Rounding frays the stretch of a defective eigenvalue into several. The ratio of the delays of two
    crossings, after any number of turns, lies between that of their first delays and that of their
    periods. So the error ``max |ratio (1 +- e) - 1|``, over those two ratios, covers the touch.
    """
    kept = [crossing for crossing in crossings if crossing.direction]
    passing = [k for k, crossing in enumerate(kept) if crossing.angle]
    for touch in (crossing for crossing in crossings if not crossing.direction):
        for k in passing:
            main = kept[k]
            ratios = np.array([touch.first_delay / main.first_delay, main.omega / touch.omega])
            if np.abs(ratios - 1).max() <= min(main.error + touch.error, SAME_EIGENVALUE):
                error = (np.abs(ratios - 1) + ratios * touch.error).max()
                kept[k] = replace(main, error=max(main.error, float(error)))
                break
        else:
            kept.append(touch)
    return sorted(kept, key=lambda crossing: crossing.omega)


# The region of each eigenvalue that rests on the circle in a cell; `outside` if clearly outside it.
_RECORD = np.dtype([*REGION.descr, ("outside", bool)])


class _Sweep:
    def __init__(self, cut: CutLoop, horizon: float, beyond_first: float) -> None:
        self.cut, self.horizon, self.beyond_first = cut, horizon, beyond_first
        self.records = [np.zeros(0, _RECORD)]

    def examine(self, low: Array, high: Array) -> Array:
        """Finish the cells in which every eigenvalue is off the circle or rests on it.

        `distance` bounds how near each diagonal entry comes to the arc of the circle that matters, and
        a cell is clear if ``rho(E / distance) < 1``. A resting entry moves by less than `limit`, so a
        point that is ``5 limit`` from its value is ``4 limit`` from it all along the cell. If the test
        holds with that distance instead, every crossing is within ``5 limit`` of a resting value.
        """
        M = self.cut.enclose(low[:, 0], high[:, 0])
        values, moves, E = diagonal_form(M)
        remainders = np.diagonal(E, 0, 1, 2)
        angles, ends = self.cut.angle(values), np.abs([values - moves, values + moves])
        outside = segment_distance(np.zeros(1), values, moves) - 1
        distance = np.maximum(np.maximum(outside, 1 - ends.max(axis=0)), 0.0)
        # Only the arc of angles that a delay up to the horizon can reach matters.
        reach = np.minimum(high * self.horizon, 2 * np.pi)
        to_arc = np.abs(values - self.cut.point(np.array([0 * reach, reach]))).min(axis=0)
        distance = np.where(angles > reach, np.maximum(distance, to_arc - np.abs(moves)), distance)
        clear = is_contraction(E / distance[:, :, None])

        # The same test for the points of the circle that are not next to a resting eigenvalue.
        limit = np.where(high - low < SHORTEST_CELL * low, SAME_EIGENVALUE / 4, RESTING)
        resting = (distance < limit) & (np.abs(moves) + remainders < limit) & ~clear[:, None]
        away = np.where(resting, 4 * limit, distance)
        resting &= is_contraction(E / away[:, :, None])[:, None]
        cells = np.nonzero(resting)[0]
        clearly_outside = outside > EXCESS_AT_ZERO + REMAINDERS_AT_ZERO * remainders
        columns = low[cells, 0], high[cells, 0], values[resting], 5 * limit[cells, 0]
        self.records.append(np.rec.fromarrays((*columns, clearly_outside[resting]), _RECORD))

        if np.isfinite(self.beyond_first):
            # An eigenvalue that is seen to pass through the circle ends the search at later delays.
            # This is a guess, which `phase_crossings` checks.
            passing = ((ends[0] > 1) != (ends[1] > 1)) & (np.abs(moves) < SEEN_MOVE)
            delays = self.beyond_first * (angles + 3 * np.abs(moves) + SEEN_MOVE / 10) / low
            self.horizon = min(self.horizon, delays[passing | resting].min(initial=np.inf))
        return 1.0 * (~clear & ~resting.any(axis=1))[:, None]

    def tracks(self) -> list[Array]:
        """Group the records by eigenvalue and stretch, and drop the stretches at zero frequency.

        Dropping them is the one step that is assumed, not proved: a gain that cannot be told from one
        from zero frequency on is taken to reach one only there.
        """
        runs = _adjacent(np.concatenate(self.records))
        tracks = [track for run in runs for part in _alike(run) for track in _adjacent(part)]
        at_zero = [track for track in tracks if track["low"][0] == 0]
        for track in at_zero:
            last = track["low"] == track["low"][-1]
            if track["outside"].any() and not track["outside"][last].any():
                raise UndecidedError("a crossing is lost in a loop gain of one at zero frequency")

        def is_at_zero(track: Array) -> bool:
            return track["low"][0] == 0 or any(
                track["high"][-1] <= FRINGE * end["high"]
                and abs(track["value"][-1] - end["value"]) < FRINGE_ANGLE
                for end in (zero[-1] for zero in at_zero)
            )

        return [track for track in tracks if not is_at_zero(track)]


def _adjacent(records: Array) -> list[Array]:
    """Sort records by frequency, and split them where their cells are not neighbours, or nearly."""
    records = records[np.argsort(records["low"])]
    widths, gaps = records["high"] - records["low"], records["low"][1:] - records["high"][:-1]
    breaks = np.flatnonzero(gaps > 4 * np.minimum(widths[1:], widths[:-1]))
    return np.split(records, breaks + 1) if len(records) else []


def _alike(records: Array) -> list[Array]:
    """Split records where their eigenvalues leave a gap around the circle."""
    angles = np.angle(records["value"] / records["value"][0] * np.exp(1j))
    order = np.argsort(angles)
    return np.split(records[order], np.flatnonzero(np.diff(angles[order]) > SAME_EIGENVALUE) + 1)


def _solve(cut: CutLoop, track: Array) -> PhaseCrossing | None:
    """Return the crossing of one eigenvalue, which may be repeated, on a stretch.

    Samples choose the point, and enclosures of the whole stretch bound its error. None is returned
    only if they prove that there is no crossing, and the eigenvalue does not touch the circle either.
    """
    omega, value, direction = _estimate(cut, track)
    regions, best = narrowed(cut, _regions(track)), None
    while len(regions):
        found = _bounded(cut, omega, value, direction, regions)
        if best is not None and not found.error < STALLED * best.error:
            return min(best, found, key=lambda crossing: crossing.error)
        if found.error < SHARP or len(regions) > MOST_REGIONS:
            return found
        regions, best = narrowed(cut, subdivided(regions, PIECES)), found
    if not abs(abs(value) - 1) <= TOUCHING:
        return None
    return _bounded(cut, omega, value, direction, np.array([(omega, omega, value, 0.0)], REGION))


def _regions(track: Array) -> Array:
    """Return one region for each cell of a track, which holds those of its members."""
    _, first, cell = np.unique(track["low"], return_index=True, return_inverse=True)
    regions = track[first][list(REGION.names or ())].astype(REGION)
    radii = track["radius"] + np.abs(track["value"] - regions["value"][cell])
    np.maximum.at(regions["radius"], cell, radii)
    return regions


def _bounded(
    cut: CutLoop, omega: float, value: complex, direction: int, regions: Array
) -> PhaseCrossing:
    """Return the crossing at a point, with an error that covers all crossings in the regions.

    Their eigenvalues are within a `chord` of the point of the circle next to `value`. That is an arc
    of ``2 arcsin(chord / 2)``, and a change of the angle by at most `CutLoop.stretch` times it. With
    `share` for that change over the angle, the true delay over this one lies between
    ``(1 - share) omega / high`` and ``(1 + share) omega / low``.
    """
    chord = (np.abs(regions["value"] - value / abs(value)) + regions["radius"]).max()
    blur = cut.stretch * (2 * np.arcsin(min(chord / 2, 1.0)) + ROUNDING)
    angle = float(cut.angle(np.array(value)))
    share = blur / max(angle, EPS)
    if angle + blur > 2 * np.pi:
        # It may be just past a full turn, so zero delay is not safe. Later turns are within 2 blur.
        angle, share = 0.0, blur / np.pi
    below = 1 - (1 - share) * omega / regions["high"].max()
    above = (1 + share) * omega / regions["low"].min() - 1
    return PhaseCrossing(omega, angle, direction, float(max(below, above) + ROUNDING))


def _estimate(cut: CutLoop, track: Array) -> tuple[float, complex, int]:
    """Return the frequency and value at which an eigenvalue is nearest the circle, and its direction."""
    low, high = track["low"][0], track["high"][-1]
    size = np.unique(track["low"], return_counts=True)[1].max()
    middles = (track["low"] + track["high"]) / 2
    samples: dict[float, tuple[Array, complex, float]] = {}

    def sample(*points: float) -> None:
        M = cut.enclose(np.array(points) * (1 - PROBE), np.array(points) * (1 + PROBE))
        for at, values, moves, E in zip(points, *diagonal_form(M)):
            group = np.argsort(np.abs(values - np.interp(at, middles, track["value"])))[:size]
            samples[at] = values[group], moves[group].mean() / (at * PROBE), E[group, group].max()

    def follow(at: float) -> tuple[Array, complex, float]:
        """Return the repeated eigenvalue's members, the slope of their mean, and their rounding."""
        if at not in samples:
            sample(at)
        return samples[at]

    def excess(at: float) -> float:
        return float(np.log(np.abs(follow(at)[0].mean())))

    def rise(at: float) -> float:
        group, slope, _ = follow(at)
        return float((slope / group.mean()).real)

    sample(low, high)
    direction = int((np.abs(follow(low)[0]) > 1).sum() - (np.abs(follow(high)[0]) > 1).sum())
    if excess(low) * excess(high) < 0:
        at = low - excess(low) * (high - low) / (excess(high) - excess(low))
        if abs(excess(at)) > follow(at)[2]:  # on so short a stretch, a secant is usually exact
            at = scipy.optimize.brentq(excess, low, high, xtol=SOLVED * low)
    elif rise(low) * rise(high) < 0:
        at = scipy.optimize.brentq(rise, low, high, xtol=SOLVED * low)
    else:
        at = min((low, high), key=lambda end: abs(excess(end)))
    return float(at), complex(follow(at)[0].mean()), direction
