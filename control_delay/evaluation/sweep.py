"""A proved supremum over frequency of a scaled norm, with fixed scalings or the best ones.

For every scaling `D` that commutes with the blocks, ``mu(G) <= ||D G D^-1||``. One scaling serves a
whole cell of frequencies, on which `Blocks.norm_bound` bounds the right side from the Taylor model of
`G`. Above some frequency, `enclose_tail` gives such models for boxes of phases. The upper end is the
largest bound of any cell or box. How the scalings were found does not matter to it.

The unscaled norm has a search of its own in `norms.hinf`, on the same box search and the same tail.
That one ranges over delays as well as frequency, and proves its lower end at a point. Here cells are
intervals, so that each can start from its neighbour's scaling, and the lower end is an estimate, as
no scaling is known to be the best.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.bracket import Bracket
from ..base.rounding import EPS
from ..model.structure import connected_part, neutral_channels
from ..numerics.batches import batch_size
from ..numerics.box import Assessment, bisect, cell_budget, frequency_cells, minimize
from ..numerics.mu import Blocks
from ..numerics.mu_scaling import balancing, best_scalings
from ..numerics.taylor import TaylorModel
from .cells import Cells
from .enclosure import SystemEnclosure
from .grids import local_maxima
from .tail import enclose_tail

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


@dataclass(frozen=True, eq=False, kw_only=True)
class Supremum(Bracket):
    """A bracket on the gain, whose `lower` end is about reached at `omega`, with what was seen.

    Attributes
    ----------
    limit
        A value that the gain comes back to at ever higher frequencies.
    at_infinity
        A stack of the matrices that were the highest there, for some phases of the delays.
    peaks
        The frequencies of the local maxima that were seen, highest first.
    """

    omega: float
    limit: float
    at_infinity: Array
    peaks: Array


class Sweep:
    """The search for the supremum of ``rows(omega) * enclosure.transfer``, scaled.

    Without a fixed `scaling`, each cell gets its own, starting from that of the nearest frequency
    seen. ``rows(omega, half)`` bounds factors on the rows that do not fall with the frequency.
    With `sharpen`, a smooth peak is resolved `SHARPER` than `rtol` asks.
    """

    def __init__(
        self,
        enclosure: SystemEnclosure,
        blocks: Blocks,
        rtol: float,
        scaling: Array | None = None,
        rows: Rows | None = None,
        sharpen: bool = True,
    ) -> None:
        self.enclosure, self.blocks, self.rtol = enclosure, blocks, rtol
        self.scaling, self.rows = scaling, rows
        self.kind = "best" if scaling is None and blocks.size > 1 else "fixed"
        self.sharp_cells = SHARP_CELLS[self.kind] if sharpen else 0
        self.level, self.omega, self.limit, self.used = 0.0, 0.0, 0.0, 0
        self.seen, self.values, self.scalings = np.zeros(0), np.zeros(0), blocks.identity(0)
        self.floor = 0.0
        self.limits: list[Array] = []

    def run(self, grid: Array, progress: bool = False, useless: float = np.inf) -> Supremum:
        """Bracket the supremum, after a first look at `grid`; only roughly once it is `useless`."""
        enclosure, self.useless = self.enclosure, useless
        batch = min(BATCH, batch_size(enclosure.entries))
        count = 2 + int(np.log(FAR * enclosure.rate / enclosure.slow_rate) / np.log(RUNG))
        self.rungs = enclosure.slow_rate * RUNG ** np.arange(count)
        with np.errstate(all="ignore"):
            for part in np.array_split(grid, -(-len(grid) // batch)):
                self._measure_cells(part[:, None], part[:, None], distance=FIRST_LOOK)
            if self.kind == "best" and self._searched.size and self.values.size:
                # A rough level is low, and would have the tail's phases resolved for nothing.
                highest = self.seen[self.values.argmax()].reshape(1, 1)
                self._measure_cells(highest, highest)
            self.tails = np.minimum.accumulate(self._tail_bounds())
        if self._target() < self.tails[-1] < np.inf:
            # No sweep can get below the bound on the tail.
            self.floor = float(self.tails[-1]) * (1 + self.rtol / 4)
        top = min(int(np.count_nonzero(self.tails > self._target())), count - 1)
        lowest = min(grid[grid > 0].min(), enclosure.slow_rate)
        found = minimize(
            self._assess,
            *frequency_cells(lowest, self.rungs[top]),
            rtol=SHARPER * self.rtol,
            budget=cell_budget(enclosure.entries, BUDGET[self.kind]),
            batch=batch,
            progress=progress,
        )
        upper = float(max(-found.lower, self.tails[top]))
        omega = self.omega if self.omega > AT_ZERO * lowest else 0.0
        return Supremum(
            self.level,
            upper,
            converged=upper <= self.level * (1 + 2 * self.rtol),
            cells=found.cells,
            budget_spent=found.budget_spent,
            omega=omega,
            limit=self.limit,
            at_infinity=np.array(self.limits),
            peaks=self._peaks(),
        )

    def _peaks(self) -> Array:
        """Return the highest frequency seen in each neighbourhood, where that is a local maximum."""
        left, peaks = self.seen[local_maxima(np.r_[0.0, self.values, 0.0]) - 1], []
        while left.size:
            peaks.append(left[0])
            left = left[np.abs(left - left[0]) > SAME_PEAK * left[0]]
        return np.array(peaks)

    def _target(self) -> float:
        """The bound with which a cell is done."""
        share = SHARPER if self.used < self.sharp_cells else 0.9
        slack = share * self.rtol if self.level < self.useless else 1.0
        return max(self.level * (1 + slack), self.floor)

    def _record(self, value: float, omega: float) -> None:
        """Raise the level. A peak at zero or infinity is not displaced by one that only ties."""
        tie = 0.0 if 0 < self.omega < np.inf else SHARPER * self.rtol
        if value > self.level * (1 + tie):
            self.omega = float(omega)
        self.level = max(self.level, float(value))

    def _enclose(self, low: Array, high: Array) -> tuple[TaylorModel, Cells]:
        tau = self.enclosure.model.tau
        cells = Cells.over_phases(low, high, tau, np.zeros((0, len(tau))))
        gain = self.enclosure.transfer(cells)
        return gain if self.rows is None else gain * self.rows(cells.s.imag, cells.step.imag), cells

    def _assess(self, low: Array, high: Array, best: float) -> Assessment:
        bounds = self._measure_cells(low, high)
        # The bound on the tail from a rung below a cell holds on that cell, too.
        rung = np.searchsorted(self.rungs, low[:, 0], side="right")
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
        self.seen = np.r_[self.seen, middle[kept]][order]
        self.values = np.r_[self.values, values[kept]][order]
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
        bounds = np.fmin(before, after)
        scalings = np.where((before < after)[:, None, None], start, scalings)
        # A scaling that mixes channels inflates an entrywise remainder; wide cells may prefer none.
        if (rough := np.flatnonzero((bounds > self._target()) & (excess > FIRST_LOOK))).size:
            diagonal = balancing(padded[rough, None], blocks)
            plain = blocks.norm_bound(gain.take(rough), diagonal)
            better = plain < bounds[rough]
            bounds[rough[better]], scalings[rough[better]] = plain[better], diagonal[better]
        return bounds, values, scalings

    @cached_property
    def _searched(self) -> Array:
        """The delays whose phases are searched in the tail: some that still act at infinity."""
        model = self.enclosure.model
        direct = connected_part(model.select(states=[])).owner
        neutral = [model.owner[group] for group in neutral_channels(model)]
        return np.unique(np.r_[direct, *neutral])[:MAX_PHASES]

    def _tail_bounds(self) -> Array:
        """Bound the gain above each of the `rungs`, for all phases of the delays."""
        model, bounds = self.enclosure.model, np.zeros(len(self.rungs))
        mix = np.eye(len(model.tau))[self._searched]
        batch = min(BATCH, batch_size(self.enclosure.entries * 2 ** len(mix)))
        low, high, scalings = self._cover_phases(mix, batch)
        rungs, cells = np.nonzero(np.ones((len(bounds), len(low))))
        for first in range(0, len(cells), batch):
            cell, rung = cells[first : first + batch], rungs[first : first + batch]
            gain = self._beyond(self.rungs[rung], low[cell], high[cell], mix)
            found = self.blocks.norm_bound(gain, scalings[cell])
            np.maximum.at(bounds, rung, np.where(np.isnan(found), np.inf, found))
            done = (first + batch) // len(low)
            if done and bounds[:done].min() <= self._target():
                bounds[done:] = np.inf  # the bound from a lower rung serves them
                break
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
        gain = self._beyond(np.full(len(low), self.rungs[-1]), low, high, mix)
        start = np.repeat(self.scalings[-1:], len(low), axis=0) if len(self.scalings) else None
        bounds, values, scalings = self._measure(gain, centers, start)
        self._record(values.max(), np.inf)
        self.limits.append(np.nan_to_num(centers[values.argmax()], posinf=0.0, neginf=0.0))
        if self.kind == "fixed" or self.omega == np.inf:
            self.limit = max(self.limit, float(values.max()))
        return bounds, np.broadcast_to(scalings, (len(low), *scalings.shape[1:]))

    def _beyond(self, omega: Array, low: Array, high: Array, mix: Array) -> TaylorModel:
        """Enclose the gain above `omega`; the factors on the rows are largest at infinity."""
        gain = enclose_tail(self.enclosure, omega, low, high, mix)
        if self.rows is None:
            return gain
        return gain * self.rows(np.full(1, np.inf), np.zeros(1)).center
