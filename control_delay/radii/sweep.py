"""A proved supremum over frequency of a scaled norm, with fixed scalings or the best ones.

One scaling serves a whole cell of frequencies, so the cell's enclosure bounds the scaled norm, and
with it mu, between the grid points. The tail is a few more cells, in which the phases are free.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.rounding import EPS
from ..evaluation.cells import Cells
from ..evaluation.enclosure import SystemEnclosure
from ..evaluation.grids import local_maxima
from ..model.structure import connected_part, neutral_channels
from ..numerics.batches import batch_size
from ..numerics.box import Assessment, bisect, frequency_cells, minimize
from ..numerics.mu import Blocks
from ..numerics.mu_scaling import balancing, best_scalings
from ..numerics.taylor import TaylorModel
from ..spectrum.torus import cell_budget

# A smooth peak is resolved this much better than asked, at little cost. After the given number of
# cells the peak is taken to have a kink, and the tolerance asked for must do.
SHARPER = 1e-3
SHARP_CELLS = {"fixed": 5_000, "best": 1_000}
BUDGET = {"fixed": 60_000, "best": 20_000}

# Scalings for the first look are found as if the gain changed by this share across a cell.
FIRST_LOOK = 0.1

# The best cells are bisected first, which short batches make the most of.
BATCH = 256

# The tail is bounded from each rung of a ladder. It ends this far above the fastest rate, where the
# gain has reached its limit to about as many digits.
RUNG = 4.0
FAR = 1e10

# Cells close in on a peak at zero without reaching it; this far below the grid they are there.
AT_ZERO = 1e-2

# Local maxima this close, relatively, are ripples of one peak that rough scalings left.
SAME_PEAK = 0.03

# In the tail, at most this many delays have their phases searched, in this many cells.
MAX_PHASES = 4
TAIL_CELLS = 1_500

Rows = Callable[[Array, Array], TaylorModel]


@dataclass(frozen=True)
class Supremum:
    """The gain is at most `upper` at all frequencies, and about `attained` at `omega`.

    Attributes
    ----------
    limit
        A value that the gain comes back to at ever higher frequencies.
    at_infinity
        A stack of the matrices that were the highest there, for some phases of the delays.
    peaks
        The frequencies of the local maxima that were seen, highest first.
    """

    upper: float
    attained: float
    omega: float
    limit: float
    at_infinity: Array
    peaks: Array


class Sweep:
    """The search for the supremum of ``rows(omega) * loop.transfer``, scaled.

    Without a fixed `scaling`, each cell gets its own, starting from that of the nearest frequency
    seen. ``rows(omega, half)`` bounds factors on the rows that do not fall with the frequency.
    """

    def __init__(
        self,
        enclosure: SystemEnclosure,
        blocks: Blocks,
        rtol: float,
        scaling: Array | None = None,
        rows: Rows | None = None,
    ) -> None:
        self.enclosure, self.blocks, self.rtol, self.scaling, self.rows = (
            enclosure,
            blocks,
            rtol,
            scaling,
            rows,
        )
        self.kind = "best" if scaling is None and blocks.size > 1 else "fixed"
        self.level, self.omega, self.limit, self.used = 0.0, 0.0, 0.0, 0
        self.seen, self.values, self.scalings = np.zeros(0), np.zeros(0), blocks.identity(0)
        self.floor = 0.0
        self.limits: list[Array] = []

    def run(self, grid: Array, progress: bool = False, useless: float = np.inf) -> Supremum:
        """Bracket the supremum, after a first look at `grid`; only roughly once it is `useless`."""
        enclosure, self.useless = self.enclosure, useless
        batch = min(BATCH, batch_size(enclosure.entries))
        count = 2 + int(np.log(FAR * enclosure.rate / enclosure.slow_rate) / np.log(RUNG))
        self.frequency_bounds = enclosure.slow_rate * RUNG ** np.arange(count)
        with np.errstate(all="ignore"):
            for part in np.array_split(grid, -(-len(grid) // batch)):
                self._measure_cells(part[:, None], part[:, None], distance=FIRST_LOOK)
            self.tails = np.minimum.accumulate(self._tail_bounds())
        if self._target() < self.tails[-1] < np.inf:
            self.floor = float(self.tails[-1]) * (
                1 + self.rtol / 4
            )  # no sweep can get below the tail
        top = min(int(np.count_nonzero(self.tails > self._target())), count - 1)
        lowest = min(grid[grid > 0].min(), enclosure.slow_rate)
        found = minimize(
            self._assess,
            *frequency_cells(lowest, self.frequency_bounds[top]),
            rtol=SHARPER * self.rtol,
            budget=cell_budget(enclosure, BUDGET[self.kind]),
            batch=batch,
            progress=progress,
        )
        upper = float(max(-found.lower, self.tails[top]))
        omega = self.omega if self.omega > AT_ZERO * lowest else 0.0
        return Supremum(upper, self.level, omega, self.limit, np.array(self.limits), self._peaks())

    def _peaks(self) -> Array:
        """Return the highest frequency seen in each neighbourhood, where that is a local maximum."""
        left, peaks = self.seen[local_maxima(np.r_[0.0, self.values, 0.0]) - 1], []
        while left.size:
            peaks.append(left[0])
            left = left[np.abs(left - left[0]) > SAME_PEAK * left[0]]
        return np.array(peaks)

    def _target(self) -> float:
        """The bound with which a cell is done."""
        share = SHARPER if self.used < SHARP_CELLS[self.kind] else 0.9
        slack = share * self.rtol if self.level < self.useless else 1.0
        return max(self.level * (1 + slack), self.floor)

    def _record(self, value: float, omega: float) -> None:
        """Raise the level. A peak at zero or infinity is not displaced by one that only ties."""
        if value > (
            self.level if 0 < self.omega < np.inf else self.level * (1 + SHARPER * self.rtol)
        ):
            self.omega = float(omega)
        self.level = max(self.level, float(value))

    def _enclose(self, low: Array, high: Array) -> tuple[TaylorModel, Cells]:
        tau = self.enclosure.model.tau
        cells = Cells.over_phases(low, high, tau, np.zeros((0, len(tau))))
        gain = self.enclosure.transfer(cells)
        return gain if self.rows is None else gain * self.rows(cells.s.imag, cells.step.imag), cells

    def _assess(self, low: Array, high: Array, best: float) -> Assessment:
        bounds = self._measure_cells(low, high)
        rung = np.searchsorted(self.frequency_bounds, low[:, 0], side="right")
        bounds = np.fmin(bounds, np.r_[np.inf, self.tails][rung])
        self.used += len(low)
        return Assessment(-bounds, 1.0 * ~(bounds <= self._target())[:, None], -self.level)

    def _measure_cells(self, low: Array, high: Array, distance: float = 0.0) -> Array:
        """Bound the gain on cells of frequency, and record what their middles show."""
        (gain, cells), middle = self._enclose(low, high), (low + high)[:, 0] / 2
        centers = gain.center.copy()
        if (wide := (cells.phasors.center == 0).any(axis=(1, 2))).any():
            centers[wide] = self._enclose(middle[wide, None], middle[wide, None])[0].center
        start = None
        if len(self.scalings):
            above = np.minimum(np.searchsorted(self.seen, middle), len(self.seen) - 1)
            below = np.maximum(above - 1, 0)
            is_above = self.seen[above] - middle < middle - self.seen[below]
            start = self.scalings[np.where(is_above, above, below)]
        bounds, values, scalings = self._measure(gain, centers, start, distance)
        self._record(values.max(), middle[values.argmax()])
        # Only what is near the top is worth its memory once the first cells are done.
        kept = (values > 0.5 * self.level) | (self.used < SHARP_CELLS["best"])
        order = np.argsort(np.r_[self.seen, middle[kept]])
        self.seen, self.values = (
            np.r_[self.seen, middle[kept]][order],
            np.r_[self.values, values[kept]][order],
        )
        if self.kind == "best":
            self.scalings = np.concatenate([self.scalings, scalings[kept]])[order]
        return bounds

    def _measure(
        self, gain: TaylorModel, centers: Array, start: Array | None, distance: float = 0.0
    ) -> tuple[Array, Array, Array]:
        """Return for each cell a proved bound, a value that the gain reaches, and the scaling."""
        blocks, centers = self.blocks, np.nan_to_num(centers, posinf=0.0, neginf=0.0)
        if self.kind == "fixed":
            scaling = blocks.identity(1) if self.scaling is None else self.scaling
            return blocks.norm_bound(gain, scaling), blocks.norms(centers, scaling), scaling

        # A scaling must not profit from an entry that is small only at the middle of the cell.
        remainder = np.where(np.isfinite(gain.remainder), gain.remainder, 0.0)
        padded = centers + remainder * np.exp(1j * np.angle(centers))
        start = balancing(padded[:, None], blocks) if start is None else start
        before, norms = blocks.norm_bound(gain, start), blocks.norms(padded, start)
        # There is no use in scaling more finely than the gain changes across the cell.
        excess = np.clip(np.nan_to_num(before / norms - 1, nan=1.0), distance, 1.0)
        rtol = np.maximum(excess / 4, self.rtol / 4)
        enough = np.where(before <= self._target(), np.inf, self._target() / (1 + 1.5 * excess))
        scalings = best_scalings(
            padded[:, None],
            blocks,
            start,
            rtol=rtol,
            enough=enough,
            distance=np.maximum(excess, rtol),
        )
        after, values = blocks.norm_bound(gain, scalings), blocks.norms(centers, scalings)
        norms = blocks.norms(padded, scalings)
        # A value counts only as far as its scaling is known to be the best.
        unsure = np.where(rtol > self.rtol / 4, rtol, 0.0)
        unsure += 2 * blocks.norms(padded - centers, scalings) / (values + EPS**16)
        values = np.minimum(values, np.where(norms > enough, norms, self.level)) / (1 + unsure)
        bounds, scalings = (
            np.fmin(before, after),
            np.where((before < after)[:, None, None], start, scalings),
        )
        # A scaling that mixes channels inflates an entrywise rest, so wide cells may prefer none.
        if (rough := np.flatnonzero((bounds > self._target()) & (excess > FIRST_LOOK))).size:
            diagonal = balancing(padded[rough, None], blocks)
            plain = blocks.norm_bound(gain.take(rough), diagonal)
            better = plain < bounds[rough]
            bounds[rough[better]], scalings[rough[better]] = plain[better], diagonal[better]
        return bounds, values, scalings

    def _tail_bounds(self) -> Array:
        """Bound the gain above each of `frequency_bounds`, for all phases of the delays."""
        model, bounds = self.enclosure.model, np.zeros(len(self.frequency_bounds))
        direct = connected_part(model.select(states=[])).owner
        free = np.unique(np.r_[direct, *(model.owner[group] for group in neutral_channels(model))])
        mix = np.eye(len(model.tau))[free[:MAX_PHASES]]
        batch = min(BATCH, batch_size(self.enclosure.entries * 2 ** len(mix)))
        low, high, scalings = self._cover_phases(mix, batch)
        cells, rungs = np.nonzero(np.ones((len(low), len(bounds))))
        for first in range(0, len(cells), batch):
            cell, rung = cells[first : first + batch], rungs[first : first + batch]
            gain = self._beyond(self.frequency_bounds[rung], low[cell], high[cell], mix)
            found = self.blocks.norm_bound(gain, scalings[cell])
            np.maximum.at(bounds, rung, np.where(np.isnan(found), np.inf, found))
        return bounds

    def _cover_phases(self, mix: Array, batch: int) -> tuple[Array, Array, Array]:
        """Return boxes that cover all phases, and their scalings; the worst are bisected first."""
        high = np.r_[0.0, np.full(len(mix), 2 * np.pi)][None]
        low = 0 * high
        bounds, scalings = self._measure_limit(low, high, mix)
        while len(mix) and len(low) < TAIL_CELLS and not (bounds <= self._target()).all():
            order = np.argsort(-np.nan_to_num(bounds, nan=np.inf))
            count = min(np.count_nonzero(~(bounds <= self._target())), 1 + batch // 4)
            split, kept = order[:count], order[count:]
            a, b, _ = bisect(low[split], high[split], (high - low)[split])
            fresh = (a, b, *self._measure_limit(a, b, mix))
            low, high, bounds, scalings = (
                np.concatenate([old[kept], new])
                for old, new in zip((low, high, bounds, scalings), fresh)
            )
        return low, high, scalings

    def _measure_limit(self, low: Array, high: Array, mix: Array) -> tuple[Array, Array]:
        """Return bounds and scalings for the last rung on boxes of phases, and record the limit."""
        middle = (low + high) / 2
        centers = self._beyond(np.full(len(low), np.inf), middle, middle, mix).center
        gain = self._beyond(np.full(len(low), self.frequency_bounds[-1]), low, high, mix)
        start = np.repeat(self.scalings[-1:], len(low), axis=0) if len(self.scalings) else None
        bounds, values, scalings = self._measure(gain, centers, start)
        self._record(values.max(), np.inf)
        self.limits.append(np.nan_to_num(centers[values.argmax()], posinf=0.0, neginf=0.0))
        if self.kind == "fixed" or self.omega == np.inf:
            self.limit = max(self.limit, float(values.max()))
        return bounds, np.broadcast_to(scalings, (len(low), *scalings.shape[1:]))

    def _beyond(self, frequency_bounds: Array, low: Array, high: Array, mix: Array) -> TaylorModel:
        """Enclose the gain above `frequency_bounds`, on boxes of the phases in `mix`, for all others."""
        z = Cells.over_phases(low, high, 0 * self.enclosure.model.tau, mix).phasors
        searched = mix.any(axis=0)
        z = TaylorModel(z.center * searched, z.slopes, np.where(searched, z.remainder, 1.0))
        gain = self.enclosure.transfer_beyond(frequency_bounds, z)
        return (
            gain if self.rows is None else gain * self.rows(np.full(1, np.inf), np.zeros(1)).center
        )
