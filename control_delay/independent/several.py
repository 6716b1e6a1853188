"""Stability of one loop for all values of several independent delays.

The largest gain over the phases is the structured singular value of ``G(j omega)``, with a repeated
scalar for each delay. Its lower bound finds most counterexamples, and its upper bound clears most
frequencies. The box search over frequency and phases takes those that lie between the two.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from ..base.arrays import Array
from ..base.errors import LimitError, UndecidedError
from ..base.limits import MAX_MU_ORDER
from ..base.rounding import BLURRED_GAIN
from ..evaluation.cells import Cells
from ..evaluation.enclosure import SystemEnclosure
from ..numerics.batches import batch_size, batches
from ..numerics.box import cell_budget, frequency_cells, subdivide
from ..numerics.mu import Blocks, lower_bounds, upper_bounds
from ..spectrum.torus import search_phases
from .boundary import blurred, clear_low_band
from .confirm import reaches_one
from .gain import NEAR_BOUNDARY, LoopGain, Outcome, within_rounding

# These constants steer the search; none of them affects soundness.

DEFAULT_BUDGET = 400_000

# A cell of the sweep costs about as much as this many of the box search.
SWEEP_COST = 20

# A scaling is good enough if it brings the norm below ROOMY, or nearly as low as its neighbour's.
# Otherwise it is optimised roughly, and to SHARP where that leaves the norm near one.
ROOMY = 0.9
ROUGH = 1e-2
SHARP = 1e-9
POWER_STARTS = 3
REMEMBERED = 100
SIGNED_DELAYS = 6

# Frequencies that the upper bound does not clear are narrowed to this relative width.
NARROW = 0.03

# A counterexample is confirmed at its frequency or, if that is next to a pole, at these multiples.
NEARBY = np.array([1.0, 1 + 1e-8, 1 + 1e-5, 1 + 1e-2])


def decide_several(gain: LoopGain, budget: int | None, progress: bool) -> Outcome:
    """Test a loop that is stable without delay and whose neutral chains are stable."""
    model = gain.enclosure.model
    if model.nchannels > MAX_MU_ORDER:
        raise LimitError(
            f"a loop has {model.nchannels} delayed signals, and the limit is {MAX_MU_ORDER}; "
            "use matrix_measure_test()"
        )
    search = _Search(gain, budget, progress)
    omega = gain.grid()
    values, phasors = search.sample(omega)
    values[0], phasors[0] = max(search.best_signs(), (values[0], phasors[0]), key=lambda x: x[0])
    rounding = gain.rounding_at_zero(phasors[0])
    if values.max() > 1 + rounding:
        last = np.flatnonzero(values > 1 + rounding)[-1]
        found = search.counterexample(omega[last], phasors[last], "mu")
        if found.stable is False:
            return found
    band = clear_low_band(model) if abs(values[0] - 1) < NEAR_BOUNDARY else None
    if band is None and abs(values[0] - 1) <= rounding:
        return blurred(model, "mu")
    found = search.clear(band.edge if band else 0.0)
    return replace(found, robust=found.robust and (band is None or band.robust))


class _Search:
    def __init__(self, gain: LoopGain, budget: int | None, progress: bool) -> None:
        self.gain, self.progress, channels = gain, progress, gain.enclosure.model.channels
        self.budget = (
            cell_budget(gain.enclosure.entries, DEFAULT_BUDGET) if budget is None else budget
        )
        self.moving = np.flatnonzero(channels)
        self.blocks = Blocks((size, 0) for size in channels[self.moving])
        self.scaled: list[tuple[float, float, Array]] = []  # frequency, norm and scaling

    def sample(self, omega: Array) -> tuple[Array, Array]:
        """Return a lower bound on the gain at each frequency, and each channel's phasor for it."""
        found = []
        for part in batches(len(omega), 4 * POWER_STARTS * self.blocks.size**2):
            G = self.gain.matrices(1j * omega[part])
            G[~np.isfinite(G).all(axis=(1, 2))] = 0.0  # a pole shows at the samples around it
            scalings = upper_bounds(G, self.blocks, enough=np.inf)[1]
            values, Z = lower_bounds(G, self.blocks, scalings, POWER_STARTS)
            found.append((values, np.diagonal(Z, 0, 1, 2)))
        values, phasors = map(np.concatenate, zip(*found))
        return values, phasors

    def best_signs(self) -> tuple[float, Array]:
        """Return the largest gain at zero frequency with real phasors, where a boundary usually is."""
        count = len(self.moving)
        signs = np.array(list(product((1.0, -1.0), repeat=min(count - 1, SIGNED_DELAYS))))
        signs = np.pad(signs, ((0, 0), (count - signs.shape[1], 0)), constant_values=1.0)
        signs = signs[:, self.blocks.owner]
        values = [self.gain(np.zeros(1), row)[0] for row in signs]
        return max(values), signs[np.argmax(values)]

    def counterexample(self, omega: float, phasors: Array, method: str) -> Outcome:
        """Turn phasors at which the gain reaches one into delays with a root on the axis."""
        if not reaches_one(self.gain, omega * NEARBY, phasors):
            return within_rounding(method, omega)
        omega, angle = self.gain.crossing(omega, self.gain.omega_max, phasors)
        tau = np.zeros(len(self.gain.enclosure.model.tau))
        tau[self.gain.enclosure.model.owner] = (angle - np.angle(phasors)) % (2 * np.pi) / omega
        return Outcome(False, method, omega=omega, tau=tau)

    def clear(self, lowest: float) -> Outcome:
        """Prove that no phases put a root at a frequency from `lowest` on, or find some that do."""
        enclosure = self.gain.enclosure
        if lowest >= self.gain.omega_max:
            return Outcome(True, "mu", robust=True)
        doubtful = self._sweep(enclosure, lowest, self.gain.omega_max)
        if not len(doubtful):
            return Outcome(True, "mu", robust=True)
        omega = doubtful.mean(axis=1)[:: 1 + len(doubtful) // 64]
        values, phasors = self.sample(omega)
        if values[best := values.argmax()] > 1 + BLURRED_GAIN:
            return self.counterexample(omega[best], phasors[best], "mu")
        starts, ends = np.sort(doubtful, axis=0).T

        def cost(low: Array, high: Array) -> Array:
            meets = np.searchsorted(starts, high[:, 0], "right") > np.searchsorted(ends, low[:, 0])
            return np.where(meets, 0.0, np.inf)

        found = search_phases(
            enclosure,
            self.moving,
            ends[-1],
            cost,
            rtol=0.0,
            budget=self.budget,
            progress=self.progress,
        )
        if found.point is not None:
            phasors = np.repeat(
                np.exp(-1j * found.point[1:]), enclosure.model.channels[self.moving]
            )
            return self.counterexample(found.point[0], phasors, "box")
        if found.lower == np.inf:
            return Outcome(True, "box", robust=True)
        band = f"frequencies {starts[0]:.4g} to {ends[-1]:.4g}"
        if found.cells < self.budget:
            return Outcome(None, "box", reason=f"a root is within rounding of the axis at {band}")
        reason = f"the budget of {self.budget} cells was spent on {band}"
        return Outcome(None, "box", reason=reason, budget_spent=True)

    def _scale(self, omega: Array, G: Array) -> tuple[Array, Array]:
        """Return scaled norms and their scalings, starting from those at the nearest frequencies."""
        start, enough = None, np.full(len(G), ROOMY)
        if self.scaled:
            known = np.array([entry[0] for entry in self.scaled])
            nearest = [
                self.scaled[k] for k in np.abs(np.log(omega[:, None] / known)).argmin(axis=1)
            ]
            start = np.array([entry[2] for entry in nearest])
            enough = np.maximum([(1 + 2 * entry[1]) / 3 for entry in nearest], ROOMY)
        norms, scalings = upper_bounds(G, self.blocks, start, rtol=ROUGH, enough=enough)
        fresh = (norms > enough) | (start is None)
        if (tight := (norms > enough) & (np.abs(norms - 1) < 3 * ROUGH)).any():
            norms[tight], scalings[tight] = upper_bounds(
                G[tight], self.blocks, scalings[tight], rtol=SHARP, enough=1 - 3 * ROUGH
            )
        fresh &= norms < 1
        self.scaled += zip(omega[fresh], norms[fresh], scalings[fresh])
        del self.scaled[:-REMEMBERED]
        return norms, scalings

    def _sweep(self, enclosure: SystemEnclosure, lowest: float, highest: float) -> Array:
        """Return the ``(low, high)`` of the cells on which no scaling proves the gain below one.

        The others have ``rho(G Z) <= ||S G S^-1|| < 1`` for all phasors `Z`, by `Blocks.norm_bound`.
        """
        opened, doubtful, used = SystemEnclosure(enclosure.model.opened()), [np.zeros((0, 2))], 0
        low, high = frequency_cells(lowest or min(enclosure.rate, highest) / 10, highest)
        low, high = np.maximum(low[high[:, 0] > lowest], lowest), high[high[:, 0] > lowest]
        finest = high.min() * NARROW

        def examine(low: Array, high: Array) -> Array:
            nonlocal used
            a, b = low[:, 0], high[:, 0]
            if used * SWEEP_COST >= self.budget:
                doubtful.append(np.c_[a, b])
                return 0 * low
            used += len(low)
            G = opened.transfer(
                Cells.along(0.5j * (a + b), 0.5j * (b - a), 0 * enclosure.model.tau)
            )
            centers, scalings = self._scale((a + b) / 2, G.center)
            cleared = self.blocks.norm_bound(G, scalings) < 1
            hopeless = ~cleared & ~(centers < 1 - SHARP) & (b - a < NARROW * np.maximum(b, finest))
            hopeless |= ~cleared & (b - a < SHARP * b)
            doubtful.append(np.c_[a, b][hopeless])
            return 1.0 * (~cleared & ~hopeless)[:, None]

        batch = batch_size(16 * opened.entries)
        try:
            subdivide(examine, low, high, budget=self.budget + 100 * batch, batch=batch)
        except UndecidedError:
            return np.array([[lowest, highest]])
        return np.vstack(doubtful)
