"""The frequencies and phases at which one varying delay puts a root on the axis.

With that delay cut open, a root at ``j omega`` needs an eigenvalue ``exp(j omega tau)`` of the loop
matrix. The frequency axis is bisected until Gershgorin-type bounds keep all eigenvalues off the unit
circle, except on stretches so short that the crossing there can be solved for.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.optimize

from ..base.arrays import Array
from ..base.errors import UndecidedError
from ..base.rounding import EPS, TOUCHING
from ..evaluation.enclosure import SystemEnclosure
from ..numerics.batches import batch_size
from ..numerics.box import frequency_cells, subdivide
from ..numerics.stacks import is_contraction
from ..numerics.taylor import segment_distance
from .cut import CutLoop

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
        The error in ``angle / omega`` that rounding leaves, relative to it.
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
        return phase_crossings(
            enclosure, delay, omega_max, horizon, budget=budget, progress=progress
        )  # a near miss had cut the search short
    return crossings


# One row for each eigenvalue that rests on the circle in a cell; `outside` if clearly outside it.
_RECORD = np.dtype([("low", float), ("high", float), ("value", complex), ("outside", bool)])


class _Sweep:
    def __init__(self, cut: CutLoop, horizon: float, beyond_first: float) -> None:
        self.cut, self.horizon, self.beyond_first = cut, horizon, beyond_first
        self.records = [np.zeros(0, _RECORD)]

    def examine(self, low: Array, high: Array) -> Array:
        """Finish the cells in which every eigenvalue is off the circle or rests on it."""
        M = self.cut.enclose(low[:, 0], high[:, 0])
        values, moves, remainders = (
            np.diagonal(X, 0, 1, 2) for X in (M.center, M.slopes[:, 0], M.remainder)
        )
        angles, ends = self.cut.angle(values), np.abs([values - moves, values + moves])
        outside = segment_distance(np.zeros(1), values, moves) - 1
        distance = np.maximum(np.maximum(outside, 1 - ends.max(axis=0)), 0.0)
        # Only the arc of angles that a delay up to the horizon can reach matters.
        reach = np.minimum(high * self.horizon, 2 * np.pi)
        to_arc = np.abs(values - self.cut.point(np.array([0 * reach, reach]))).min(axis=0)
        distance = np.where(angles > reach, np.maximum(distance, to_arc - np.abs(moves)), distance)
        error_bound = (np.abs(M.center) + np.abs(M.slopes[:, 0])) * (
            1 - np.eye(values.shape[1])
        ) + M.remainder
        clear = is_contraction(error_bound / distance[:, :, None])

        # The same test for the points of the circle that are not next to a resting eigenvalue.
        limit = np.where(high - low < SHORTEST_CELL * low, SAME_EIGENVALUE / 4, RESTING)
        resting = (distance < limit) & (np.abs(moves) + remainders < limit) & ~clear[:, None]
        resting &= is_contraction(error_bound / np.where(resting, 4 * limit, distance)[:, :, None])[
            :, None
        ]
        cells = np.nonzero(resting)[0]
        clearly_outside = outside > 100 * TOUCHING + 8 * remainders
        columns = low[cells, 0], high[cells, 0], values[resting], clearly_outside[resting]
        self.records.append(np.rec.fromarrays(columns, _RECORD))

        if np.isfinite(self.beyond_first):
            # An eigenvalue that is seen to pass through the circle ends the search at later delays.
            passing = ((ends[0] > 1) != (ends[1] > 1)) & (np.abs(moves) < SEEN_MOVE)
            delays = self.beyond_first * (angles + 3 * np.abs(moves) + SEEN_MOVE / 10) / low
            self.horizon = min(self.horizon, delays[passing | resting].min(initial=np.inf))
        return 1.0 * (~clear & ~resting.any(axis=1))[:, None]

    def tracks(self) -> list[Array]:
        """Group the records by eigenvalue and stretch, and drop the stretches at zero frequency."""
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
    """Solve for the crossing of one eigenvalue, which may be repeated, on a stretch."""
    low, high = track["low"][0], track["high"][-1]
    size = np.unique(track["low"], return_counts=True)[1].max()
    middles = (track["low"] + track["high"]) / 2

    @cache
    def follow(at: float) -> tuple[Array, complex, float]:
        """Return the repeated eigenvalue's members, the slope of their mean, and their rounding."""
        M = cut.enclose(np.array([at * (1 - PROBE)]), np.array([at * (1 + PROBE)]))
        values, slopes, remainders = (
            np.diag(X) for X in (M.center[0], M.slopes[0, 0], M.remainder[0])
        )
        group = np.argsort(np.abs(values - np.interp(at, middles, track["value"])))[:size]
        return values[group], slopes[group].mean() / (at * PROBE), remainders[group].max()

    def excess(at: float) -> float:
        return float(np.log(np.abs(follow(at)[0].mean())))

    def rise(at: float) -> float:
        group, slope, _ = follow(at)
        return float((slope / group.mean()).real)

    direction = int((np.abs(follow(low)[0]) > 1).sum() - (np.abs(follow(high)[0]) > 1).sum())
    transversal = excess(low) * excess(high) < 0
    if transversal:
        at = low - excess(low) * (high - low) / (excess(high) - excess(low))
        if abs(excess(at)) > follow(at)[2]:  # on so short a stretch, a secant is usually exact
            at = scipy.optimize.brentq(excess, low, high, xtol=SOLVED * low)
    elif rise(low) * rise(high) < 0:
        at = scipy.optimize.brentq(rise, low, high, xtol=SOLVED * low)
    else:
        at = min((low, high), key=lambda end: abs(excess(end)))
    group, slope, noise = follow(at)
    scatter, gap = np.abs(group - group.mean()).max(), excess(at) * np.sign(excess(low))
    # On a long stretch the eigenvalue hugs the circle: unless it is steady, it could cross anywhere.
    travel = np.abs(track["value"] - group.mean()).max()
    change = excess(high) - excess(low)
    is_steady = transversal and all(rise(x) * (high - low) / change > 0.5 for x in (low, at, high))
    is_long = travel > SAME_EIGENVALUE and not is_steady
    if not (transversal or direction or is_long) and gap > TOUCHING + 4 * noise + scatter:
        return None
    error_bound = noise + scatter + EPS + transversal * abs(gap)
    if transversal and not is_long:
        shift = min(high - low, error_bound / (abs(rise(at)) or EPS**4))
    else:
        shift = high - low if direction or is_long else 0.0
    # Undoing the shift of the circle stretches angles by less than this factor.
    angle, blur = (
        float(cut.angle(group.mean())),
        2.2 * (error_bound + shift * abs(slope) + is_long * travel),
    )
    if angle + blur > 2 * np.pi:
        return PhaseCrossing(float(at), 0.0, direction, 0.0)  # it may be just past a full turn
    return PhaseCrossing(
        float(at), angle, direction, float(shift / (at + shift) + blur / max(angle, EPS))
    )
