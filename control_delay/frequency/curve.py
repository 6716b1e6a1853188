"""The frequency response of a SISO system as a curve: its points, and bounds between them."""

from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..evaluation.cells import Cells
from ..evaluation.enclosure import SystemEnclosure, enclose_directly
from ..evaluation.evaluator import Evaluator
from ..evaluation.grids import mode_rates
from ..evaluation.tail import tail_range
from ..model.dead_time import split_dead_time
from ..model.realization import Realization
from ..model.structure import connected_part
from ..numerics.batches import batch_size
from ..numerics.taylor import TaylorModel

# A modal sum cancels where the gain falls steeply. Up to this many states and channels, the
# equations are therefore enclosed as they stand too.
DIRECT_SIZE = 40

# This far below the slowest of the rates, the response follows a power of `s`.
BELOW_SLOWEST = 1e-4

# Many lags in series bend the response somewhat below the slowest of them, but not by this factor.
FAR_BELOW = 0.03

# A cell this short, relative to its place, lies on a pole or zero for every purpose.
SHORTEST_CELL = 1e-10

# Halving a cell does not pay once its error bound is within this factor of the rounding at a point.
NEAR_ROUNDING = 8.0

# The gain at high frequency is bounded on a grid of this many cells, for up to so many delays.
PHASE_CELLS = 1024
FREE_PHASES = 2


class FrequencyCurve:
    """The response ``exp(-s dead_time) undelayed(s)`` on the imaginary axis.

    Gains are bounded on `undelayed` alone, so their cost does not grow with the dead time.
    """

    def __init__(self, model: Realization) -> None:
        self.dead_time, undelayed = split_dead_time(model)
        self.undelayed, self.enclosure = Evaluator(undelayed), SystemEnclosure(undelayed)
        self.delay = self.dead_time + float(undelayed.channel_tau.max(initial=0.0))
        size = undelayed.order + undelayed.nchannels
        self._is_small = 0 < size <= DIRECT_SIZE
        self.batch = batch_size(4 * max(self.enclosure.entries, self._is_small * size**2))

    def __call__(self, omega: Array) -> Array:
        """Return the response at the frequencies."""
        with np.errstate(invalid="ignore"):
            return self.undelayed(1j * omega)[:, 0, 0] * np.exp(-1j * omega * self.dead_time)

    def gain(self, omega: Array) -> Array:
        """Return the gain at the frequencies; infinity at a pole."""
        return np.abs(self.undelayed(1j * omega)[:, 0, 0])

    @cached_property
    def rates(self) -> Array:
        """The natural frequencies of the modes, and one over the delay; never empty.

        A slow zero, or a slow root that rounding hides beside a fast one, shows in the series at
        zero. Its rate is included if it is far below the others.
        """
        rates = np.r_[mode_rates(self.enclosure.model), [1 / self.delay] if self.delay else []]
        bend = self.undelayed.series.asymptote_radius()
        if bend < FAR_BELOW * rates.min(initial=np.inf):
            rates = np.r_[rates, bend]
        return rates if rates.size else np.ones(1)

    @property
    def lowest(self) -> float:
        """The frequency below which the response is taken to follow its asymptote."""
        return BELOW_SLOWEST * float(self.rates.min())

    @property
    def feedthrough(self) -> float:
        """The direct feedthrough of `undelayed`."""
        return float(self.enclosure.model.D.item())

    @cached_property
    def has_delayed_feedthrough(self) -> bool:
        """Whether `undelayed` keeps oscillating at high frequency."""
        return connected_part(self.enclosure.model.select(states=[])).nchannels > 0

    def enclose(self, low: Array, high: Array) -> TaylorModel:
        """Enclose `undelayed` on cells of frequency, given as vectors.

        Both the modal and the direct Taylor model hold it, so each cell takes the sharper one.
        """
        cells = Cells.along(0.5j * (low + high), 0.5j * (high - low), self.enclosure.model.tau)
        modal = self.enclosure.transfer(cells)
        if not self._is_small:
            return modal
        direct = enclose_directly(self.enclosure.model, cells)
        better = (direct.remainder < modal.remainder) | ~np.isfinite(modal.remainder)
        return TaylorModel(
            np.where(better, direct.center, modal.center),
            np.where(better[:, None], direct.slopes, modal.slopes),
            np.where(better, direct.remainder, modal.remainder),
        )

    def can_split(self, low: Array, high: Array, spread: Array) -> Array:
        """Mark the cells whose Taylor model, of the given spread, halving can improve."""
        lost = np.flatnonzero(high - low > SHORTEST_CELL * high)
        useful = np.isin(np.arange(len(low)), lost)
        spread = np.nan_to_num(spread, nan=np.inf, posinf=np.inf)
        for point in ((low + high) / 2, low, high):
            if lost.size:
                rounding = self.enclose(point[lost], point[lost]).remainder[:, 0, 0]
                lost = lost[~(NEAR_ROUNDING * rounding < spread[lost])]
        useful[lost] = False
        return useful

    def gain_beyond(self, omega: float) -> tuple[float, float]:
        """Bound the gain from below and above at all higher frequencies, by `tail_range`."""
        ranges, count = [tail_range(self.enclosure, omega)], len(self.enclosure.model.tau)
        if self.has_delayed_feedthrough and count <= FREE_PHASES:
            # The gain keeps oscillating, so each delay's phase is taken around its circle.
            steps = round(min(PHASE_CELLS, self.batch) ** (1 / count))
            ranges.append(tail_range(self.enclosure, omega, steps))
        return max(least.item() for least, _ in ranges), min(most.item() for _, most in ranges)

    def stays_right_beyond(self, omega: float) -> bool:
        """Prove that the real part is positive at all higher frequencies.

        With the unit disc for every phasor, `tail_range` is that of a disc around the feedthrough.
        If that is positive and the disc leaves out the origin, it lies in the right half-plane.
        """
        if self.dead_time or self.feedthrough <= 0:
            return False
        return bool(tail_range(self.enclosure, omega)[0].item() > 0)
