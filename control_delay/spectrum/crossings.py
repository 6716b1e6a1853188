"""The frequencies and phases at which one varying delay puts a root on the axis.

With that delay cut open, a root at ``j omega`` needs an eigenvalue ``exp(j omega tau)`` of the loop
matrix. The frequency axis is bisected until Gershgorin-type bounds keep all eigenvalues off the unit
circle, except on stretches so short that the crossing there can be solved for.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy.optimize

from ..model.arrays import EPS, Array
from ..numerics.box import frequency_cells, subdivide
from ..numerics.cells import Cells
from ..numerics.enclosure import ROUNDING, Enclosure, invert, is_contraction
from ..numerics.frequency import batch_size
from ..numerics.loop import Loop
from ..numerics.modes import MAX_CONDITION, segment_distance

SWEEP_BUDGET = 400_000
FEW_CHANNELS = 5

# Where the open loop may have poles on the axis, its eigenvalues `mu` are replaced by
# ``(mu - conj(SHIFT)) / (1 - SHIFT mu)``, which keeps the unit circle and has no such poles. Any
# generic number inside the circle will do; a real one would fail for lossless loops.
SHIFT = 0.2719 + 0.2141j

# A stretch is short enough once the eigenvalues near the circle move less than this on it.
SHORT_STRETCH = 1e-7
NEAR_CIRCLE = 1e-3

# A move of at most this much is taken for straight in guessing the first crossing.
SEEN_MOVE = 1e-2

# Rounding can move them by more, as at a very sharp resonance. Then this relative length will do.
SHORTEST_STRETCH = 1e-9

# Eigenvalues this close are one repeated eigenvalue.
SAME_EIGENVALUE = 3e-5

# Crossing frequencies are solved to this relative accuracy.
SOLVED = 16 * EPS

# Where the loop gain leaves one only slowly from zero frequency on, rounding frays the end of that
# stretch. Stretches that end within this factor of it belong to it.
FRINGE = 1.05

# A closest approach within this distance of the circle touches it.
TOUCHING = 1e-13


@dataclass(frozen=True)
class PhaseCrossing:
    """A root is at ``j omega`` whenever ``omega * tau = angle``, modulo full turns.

    Attributes
    ----------
    direction
        The number of root pairs that move right there as the delay grows: negative if they move
        left, zero if they only touch the axis.
    error
        The doubt about ``angle / omega`` that rounding leaves, relative to it.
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
    loop: Loop, delay: int, height: float, horizon: float, beyond_first: float = np.inf
) -> list[PhaseCrossing]:
    """Return the crossings of one delay of a loop without inputs and outputs.

    `height` bounds their frequencies. All are returned that occur at delays up to `horizon` and up to
    `beyond_first` times the earliest one's. A crossing at zero frequency needs an infinite delay, and
    is left out.
    """
    sweep = _Sweep(loop, delay, horizon, beyond_first)
    low, high = frequency_cells(min(sweep.loop.slow_rate, height) / 30, height)
    batch = batch_size(8 * sweep.loop.entries)
    subdivide(sweep.examine, low, high, budget=SWEEP_BUDGET, batch=batch)
    crossings = [found for stretch in sweep.stretches() for found in sweep.solve(*stretch)]
    if sweep.horizon < min(
        [horizon, *(beyond_first * crossing.first_delay for crossing in crossings)]
    ):
        return phase_crossings(loop, delay, height, horizon)  # a near miss had cut the search short
    return crossings


class _Sweep:
    def __init__(self, loop: Loop, delay: int, horizon: float, beyond_first: float) -> None:
        self.loop, self.horizon, self.beyond_first = loop, horizon, beyond_first
        self.is_cut = np.arange(len(loop.model.tau)) == delay
        self.channels = np.flatnonzero(loop.model.owner == delay)
        alone = len(self.channels) == loop.model.nchannels and not loop.partition()[0].poles.size
        self.shift = 0j if alone else SHIFT
        self.short = [np.zeros((0, 2))]

    def _shifted_loop(self, s: Array, step: Array, *basis: Array) -> Enclosure:
        """Close the cut delay through a constant, and read the loop matrix off the result."""
        cells = Cells.along(s, step, self.loop.model.tau * ~self.is_cut)
        phasors = cells.phasors * np.where(self.is_cut, self.shift or 1.0, 1.0)
        K = self.loop.characteristic(replace(cells, phasors=phasors), *basis)
        identity = np.eye(K.center.shape[1])
        if not self.shift:
            return identity - K
        columns = K[:, self.channels] * np.zeros(1) + identity[:, self.channels]
        inverse = K.solve(columns)[self.channels, :]
        return (
            inverse * np.array(1 - abs(self.shift) ** 2) - np.eye(len(self.channels))
        ) * np.array(1 / self.shift)

    def _angle(self, shifted: Array) -> Array:
        """Return the delay phase, in ``[0, 2 pi)``, of shifted eigenvalues on the circle."""
        return np.angle(_shift(shifted / np.abs(shifted), -self.shift)) % (2 * np.pi)

    def enclose(self, low: Array, high: Array) -> Enclosure:
        """Enclose the shifted loop matrix in a basis that makes its center triangular."""
        s, step = 0.5j * (low + high), 0.5j * (high - low)
        M = self._shifted_loop(s, step)
        if M.center.shape[1] == 1:
            return M
        V = np.linalg.eig(np.nan_to_num(M.center, posinf=0.0, neginf=0.0))[1]
        inverse = invert(V)
        skewed = ~(np.abs(inverse).max(axis=(1, 2)) < MAX_CONDITION)
        V[skewed] = np.linalg.qr(V[skewed])[0]
        inverse[skewed] = V[skewed].conj().mT
        if len(self.channels) > FEW_CHANNELS:
            # Turning a finished entrywise bound loses a factor of the size; start again instead.
            basis = np.tile(np.eye(self.loop.model.nchannels, dtype=complex), (2, len(s), 1, 1))
            basis[:, :, self.channels[:, None], self.channels] = V, inverse
            return self._shifted_loop(s, step, *basis)
        rest = np.abs(inverse) @ (M.rest + ROUNDING * np.abs(M.center)) @ np.abs(V)
        return Enclosure(inverse @ M.center @ V, inverse[:, None] @ M.slopes @ V[:, None], rest)

    def examine(self, low: Array, high: Array) -> Array:
        """Clear cells, record short ones, and ask for the rest to be split."""
        M = self.enclose(low[:, 0], high[:, 0])
        values, moves = np.diagonal(M.center, 0, 1, 2), np.diagonal(M.slopes[:, 0], 0, 1, 2)
        outside = segment_distance(np.zeros(1), values, moves) - 1
        inside = 1 - np.maximum(np.abs(values + moves), np.abs(values - moves))
        distance = np.maximum(outside, inside)
        # Only the arc of angles that a delay up to the horizon can reach matters.
        reach = np.minimum(high * self.horizon, 2 * np.pi)
        start, end = (_shift(np.exp(1j * angle), self.shift) for angle in (0 * reach, reach))
        to_arc = np.minimum(np.abs(values - start), np.abs(values - end)) - np.abs(moves)
        distance = np.where(self._angle(values) > reach, np.maximum(distance, to_arc), distance)
        coupling = (np.abs(M.center) + np.abs(M.slopes[:, 0])) * (1 - np.eye(values.shape[1]))
        clear = is_contraction((coupling + M.rest) / np.maximum(distance, 0.0)[:, :, None])

        near = np.abs(np.abs(values) - 1) < NEAR_CIRCLE
        movement = np.where(near[:, :, None] & near[:, None, :], M.spread, 0.0).max(axis=(1, 2))
        shortest = (high - low < SHORTEST_STRETCH * low)[:, 0]
        limit = np.where(shortest, SAME_EIGENVALUE / 4, SHORT_STRETCH)
        short = ~clear & near.any(axis=1) & (movement < limit)
        self.short.append(np.c_[low[short], high[short]])
        if np.isfinite(self.beyond_first):
            # An eigenvalue that is seen to pass through the circle ends the search at later delays.
            passing = (np.abs(values + moves) > 1) != (np.abs(values - moves) > 1)
            passing &= np.abs(moves) < SEEN_MOVE
            passing |= short[:, None] & (distance < 10 * SHORT_STRETCH)
            delays = (
                self.beyond_first * (self._angle(values) + 3 * np.abs(moves) + NEAR_CIRCLE) / low
            )
            self.horizon = min(self.horizon, delays[passing].min(initial=np.inf))
        return 1.0 * (~clear & ~short)[:, None]

    def stretches(self) -> list[tuple[float, float]]:
        """Join the short cells that touch, or nearly, and drop the stretch at zero frequency."""
        cells = np.vstack(self.short)
        low, high = cells[np.argsort(cells[:, 0])].T
        widths = high - low
        breaks = np.flatnonzero(low[1:] - high[:-1] > 4 * np.minimum(widths[1:], widths[:-1]))
        starts, ends = np.r_[low[:1], low[breaks + 1]], np.r_[high[breaks], high[-1:]]
        zero = FRINGE * ends[starts == 0].max(initial=0.0)
        return [(start, end) for start, end in zip(starts, ends) if start > 0 and end > zero]

    def solve(self, low: float, high: float) -> list[PhaseCrossing]:
        """Return the crossings on a short stretch, one for each distinct eigenvalue."""
        omega = np.array([low, (low + high) / 2, high])
        with np.errstate(all="ignore"):
            values = np.linalg.eigvals(self.enclose(omega, omega).center)
            near = values[1][np.abs(np.abs(values[1]) - 1) < NEAR_CIRCLE]
            crossings = []
            while near.size:
                same = np.abs(near - near[0]) < SAME_EIGENVALUE
                crossings += self._solve_group(omega, values, near[same].mean(), int(same.sum()))
                near = near[~same]
        return crossings

    def _solve_group(
        self, omega: Array, values: Array, mean: complex, size: int
    ) -> list[PhaseCrossing]:
        low, _, high = omega
        width = (high - low) / 2

        def members(spectrum: Array) -> Array:
            return np.argsort(np.abs(spectrum - mean))[:size]

        @cache
        def follow(at: float) -> tuple[Array, complex, float]:
            """Return the group, the change of its mean over half the stretch, and its rounding."""
            M = self.enclose(np.array([at - 1e-3 * width]), np.array([at + 1e-3 * width]))
            group = members(np.diag(M.center[0]))
            slope = 1e3 * np.diag(M.slopes[0, 0])[group].mean()
            return np.diag(M.center[0])[group], slope, np.diag(M.rest[0])[group].max()

        def excess(at: float) -> float:
            return float(np.log(np.abs(follow(at)[0].mean())))

        def rise(at: float) -> float:
            group, slope, _ = follow(at)
            return float((slope / group.mean()).real)

        before, after = (np.abs(side[members(side)]) > 1 for side in values[::2])
        direction = int(before.sum()) - int(after.sum())
        transversal = excess(low) * excess(high) < 0
        if transversal:
            at = scipy.optimize.brentq(excess, low, high, xtol=SOLVED * low)
        elif rise(low) * rise(high) < 0:
            at = scipy.optimize.brentq(rise, low, high, xtol=SOLVED * low)
        else:
            at = min((low, high), key=lambda end: abs(excess(end)))
        group, slope, noise = follow(at)
        scatter = np.abs(group - group.mean()).max()
        gap = excess(at) * np.sign(excess(low))
        if not transversal and not direction and gap > TOUCHING + 4 * noise + scatter:
            return []
        doubt = noise + scatter + EPS + transversal * abs(gap)
        shift = min(2.0, doubt / abs((slope / group.mean()).real)) if transversal else 0.0
        shift = 2.0 if direction and not transversal else shift
        angle = float(self._angle(group.mean()))
        error = shift * width / at + 2.2 * (doubt + shift * abs(slope)) / max(angle, EPS)
        return [PhaseCrossing(float(at), angle, direction, float(error))]


def _shift(values: Array, shift: complex) -> Array:
    return (values - shift.conjugate()) / (1 - shift * values)
