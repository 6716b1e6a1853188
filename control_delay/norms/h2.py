"""The H2 norm, by quadrature over frequency.

The integrand oscillates for ever and decays only like ``1 / omega^2``. A smooth window hands it over
to its average over the phases of the delays, which is smooth and easy to integrate to infinity; what
oscillates cancels under the window. Each time scale has its own hand-over, which is moved up until
the integrals of the gain and of its average agree on the octave before it.
"""

from itertools import pairwise

import numpy as np

from ..base import generic
from ..base.arrays import Array, clean_product
from ..base.errors import AccuracyWarning, LimitError, UndecidedError
from ..base.limits import MAX_QUADRATURE_POINTS
from ..base.warn import warn_caller
from ..evaluation.cells import Cells
from ..evaluation.enclosure import SystemEnclosure
from ..evaluation.evaluator import Evaluator
from ..evaluation.laurent import expand
from ..model.realization import Realization
from ..model.structure import balanced, connected_part, effective_delays, merge_equal_delays
from ..numerics.batches import batch_size, batches
from ..numerics.box import frequency_cells, subdivide
from ..numerics.stacks import is_contraction
from ..numerics.taylor import WIDE_ANGLE
from ..spectrum.outer import frequency_bound
from .averaging import Average, averages, near_relations
from .panels import NODES, TO_LEGENDRE, WEIGHTS, resolves, weighted_nodes, window

# The first hand-over is at this many radians of the shortest delay.
FIRST_RADIANS = 60.0

# A pole leaves no trace after a delay of this many of its time constants.
FORGOTTEN = 25.0

# Averages are taken over these numbers of phases in turn. Being primes, no two alias the same terms.
PHASE_COUNTS = (3, 7, 13, 29, 59, 127, 251, 509, 1021, 2039, 4093, 8191, 16381, 32749)

# This many phases are enough to see how the integral is spread over the frequencies.
SURVEY_PHASES = 29

# The size of a single term is read off rules of these many phases, from this many radians of the
# longest delay on. A term that has faded by then is left to the moving hand-over.
TERM_PHASES = (1009, 1013, 1019)
CHEAP_RADIANS = 2000.0

# A panel of this many radians resolves an echo that loses a thousandth of its size in each pass.
SHORTEST_PANEL = 1e-3

# A norm whose estimated relative error is above this, and above the tolerance, is not returned.
USELESS = 1e-3


def has_feedthrough(model: Realization) -> bool:
    """Tell whether the gain fails to vanish at infinite frequency.

    That takes a path without a state. Numbers only decide whether all such paths cancel.
    """
    paths = connected_part(model.select(states=[]))
    if not paths.nchannels:
        return bool(paths.D.any())
    paths = balanced(merge_equal_delays(paths))
    # One frequency for each delay's scale: much shorter ones can cancel to rounding there.
    lengths = np.r_[paths.tau, generic.DIRECTION.real * paths.tau, [1.0] * (not paths.nchannels)]
    frequencies = np.pi * np.e / lengths
    return any(expand(paths, 1j * omega).limit.any() for omega in frequencies)


def h2_norm(model: Realization, rtol: float) -> float:
    """Return the H2 norm of a stable system without feedthrough."""
    model = connected_part(merge_equal_delays(model))
    if not model.order:
        return 0.0
    quadrature = _Quadrature(
        model.with_tau(clean_product(effective_delays(model), model.tau)), rtol
    )
    square = quadrature.integrate()
    error = quadrature.error_estimate / (2 * square) if square else 0.0
    if not error <= max(rtol, USELESS):
        raise UndecidedError(
            f"the H2 norm had not settled after {quadrature.points} points, as the delays span "
            "too many time scales; round the delays to a common base, or remove fast modes"
        )
    if error > rtol:
        message = f"the H2 norm is accurate to about {error:.0e} only: it needs too many points"
        warn_caller(message, AccuracyWarning)
    return float(np.sqrt(square / np.pi))


class _Quadrature:
    """The integral of the squared gain over positive frequencies, with an `error_estimate`."""

    def __init__(self, model: Realization, rtol: float) -> None:
        self.enclosure, self.evaluator = SystemEnclosure(model), Evaluator(model)
        self.omega_max, self.rtol = frequency_bound(self.enclosure), rtol
        self.points, self.error_estimate = 0, 0.0
        self.averages = averages(model.tau, self._weighty(near_relations(model.tau), model.tau))
        # The tolerance is shared among the hand-overs and the averages between them.
        self.rtol = rtol / (2 * len(self.averages))

    def _weighty(self, relations: Array, tau: Array) -> Array:
        """Keep the relations whose terms still matter at high frequency, the largest first.

        Among many delays, most near relations are accidents that the system knows nothing of.
        """
        if not len(relations):
            return relations
        identity, longest = np.eye(len(tau), dtype=int), np.abs(tau).max()
        low = max(3 * self.omega_max, CHEAP_RADIANS / longest)
        rates = np.maximum(np.r_[low, np.abs(self.enclosure.modes.poles)], low)
        omega = low * 2.0 ** np.unique(np.round(np.log2(rates / low)))
        whole = self._integral(
            Average(tau, identity[:0], np.inf), 0.0, FIRST_RADIANS / longest, 0.0
        )
        sizes = np.full(len(relations), np.inf)
        # A rule may take one term for another, but several rules will not all do so.
        for count in TERM_PHASES:
            phases = Average(0 * tau, identity, 0.0).phases(count)
            shares = omega[:, None] * self._squared_gains(omega, 0 * tau, phases) / count
            terms = np.abs(shares @ np.exp(1j * phases @ relations.T)).sum(axis=0)
            sizes = np.minimum(sizes, terms / (whole + shares.sum() or 1.0))
        return relations[np.argsort(-sizes)[: np.count_nonzero(sizes > self.rtol)]]

    def integrate(self) -> float:
        poles, total, start = self.enclosure.modes.poles, 0.0, 0.0
        for before, after in pairwise(self.averages):
            remembered = np.abs(poles.real) * after.shortest < FORGOTTEN
            ringing = np.abs(poles.imag[remembered]).max(initial=0.0)
            end = max(FIRST_RADIANS / after.shortest, 3 * ringing, 3 * self.omega_max, 2 * start)
            total, start = self._hand_over(before, after, start, end, total)
        return total + self._integral(self.averages[-1], start, np.inf, total)

    def _hand_over(
        self, before: Average, after: Average, start: float, end: float, total: float
    ) -> tuple[float, float]:
        """Add to `total` from `start` up to where `after` can take over; return that place too.

        A slow term that `after` wrongly removes has the same share of all higher frequencies as of
        the last octave. The relative miss on that octave is therefore charged to all of them.
        """
        omega, weights = self._nodes(self.averages[-1], end, np.inf)
        above = np.abs(weights) * self._squared_gain(self.averages[-1], omega, SURVEY_PHASES)
        total += self._integral(before, start, end, total + above.sum())
        whole = total + above.sum()
        while True:
            spent, octave = self.points, above @ window(omega, 2 * end)
            weight = max(above.sum() / octave, 1.0) if octave else 1.0
            exact = self._integral(before, end, 2 * end, whole, weight)
            miss = weight * abs(exact - self._integral(after, end, 2 * end, whole, weight))
            total, end = total + exact, 2 * end
            above = above * (1 - window(omega, end))
            # The next octave costs twice as much, and half of the budget is kept for the rest.
            is_last = 3 * self.points - 2 * spent > MAX_QUADRATURE_POINTS / 2
            if miss <= self.rtol * whole or is_last:
                self.error_estimate += miss
                return total, end

    def _integral(
        self, average: Average, start: float, end: float, whole: float, weight: float = 1.0
    ) -> float:
        """Integrate between two windows, with ever more phases until the result settles.

        Its error counts `weight` times, beside the `whole` integral as far as that is known.
        """
        omega, weights = self._nodes(average, start, end)
        # Fewer phases than twice the highest multiple could not tell the delays apart.
        fewest = min(2 * np.abs(average.directions).sum(), SURVEY_PHASES)
        counts = [count for count in PHASE_COUNTS if count >= fewest]
        value = float(weights @ self._squared_gain(average, omega, counts[0]))
        if not len(average.directions):
            return value
        for count in counts[1:]:
            value, previous = float(weights @ self._squared_gain(average, omega, count)), value
            change = abs(value - previous)
            if weight * change <= self.rtol * max(whole, value):
                break
            if self.points + 2 * count * len(omega) > 0.9 * MAX_QUADRATURE_POINTS:
                break
        self.error_estimate += change
        return value

    def _nodes(self, average: Average, start: float, end: float) -> tuple[Array, Array]:
        """Return nodes and weights that include the windows; `end` may be infinite."""
        if np.isfinite(end):
            middle, half = self._panels(average, start, 1.5 * end, {start, end})
            return weighted_nodes(middle, half, start, end)
        top = 4 * max(start, self.omega_max, np.abs(self.enclosure.modes.poles).max())
        omega, weights = weighted_nodes(*self._panels(average, start, top, {start}), start, end)
        # The rest of the axis is a short, smooth stretch in one over the frequency.
        beyond = 2 * top / (1 + NODES)
        return np.r_[omega, beyond], np.r_[weights, WEIGHTS * beyond**2 / (2 * top)]

    def _panels(
        self, average: Average, start: float, top: float, windows: set[float]
    ) -> tuple[Array, Array]:
        """Return the middles and half widths of panels that are short beside the nearest root."""
        enclosure, panels, turning = self.enclosure, [], np.abs(average.turning).sum()
        self._spend(0, ahead=top * turning / WIDE_ANGLE * len(NODES))

        def examine(low: Array, high: Array) -> Array:
            middle, half = 0.5 * (low + high)[:, 0], 0.5 * (high - low)[:, 0]
            fine, plain = half * turning <= WIDE_ANGLE, resolves(middle, half, windows)
            if len(average.directions):
                poles = enclosure.modes.poles
                fine[fine] = self._is_smooth(average, middle[fine], half[fine], plain[fine])
            else:
                cells = Cells.along(1j * middle, 1j * half, average.turning)
                variation, poles = enclosure.variation(cells)
                fine &= plain & is_contraction(2 * variation.size())
            # Interpolation has half the order of Gauss's rule, so it keeps further from the poles.
            distance = np.abs(1j * middle[:, None] - poles).min(axis=1, initial=np.inf)
            fine &= distance > np.where(plain, 2, 4) * half
            panels.append(np.c_[middle, half][fine])
            return 1.0 * ~fine[:, None]

        low, high = frequency_cells(start / 2 or enclosure.slow_rate, top, per_decade=5)
        first = int(start > 0)
        subdivide(
            examine,
            low[first:],
            high[first:],
            budget=MAX_QUADRATURE_POINTS,
            batch=batch_size(enclosure.entries),
        )
        middle, half = np.vstack(panels).T
        return middle, half

    def _is_smooth(self, average: Average, middle: Array, half: Array, plain: Array) -> Array:
        """Mark the panels that resolve what still turns.

        Interpolation errs by about the last terms, and a `plain` Gauss rule by their square.
        """
        if not average.turning.any():
            return np.ones(len(middle), dtype=bool)
        omega = middle[:, None] + half[:, None] * NODES
        values = self._squared_gain(average, omega.ravel(), PHASE_COUNTS[1]).reshape(omega.shape)
        last = np.abs(values @ TO_LEGENDRE[:, -2:]).sum(axis=1)
        # Rounding noise is never smooth, so there is a shortest panel.
        shortest = half * np.abs(average.turning).sum() < SHORTEST_PANEL
        return (last <= self.rtol ** np.where(plain, 0.5, 1.0) * values.mean(axis=1)) | shortest

    def _squared_gain(self, average: Average, omega: Array, count: int) -> Array:
        """Return the squared Frobenius norm, averaged over `count` phases."""
        return self._squared_gains(omega, average.turning, average.phases(count)).mean(axis=1)

    def _squared_gains(self, omega: Array, turning: Array, phases: Array) -> Array:
        """Return it at each frequency and row of `phases`, which add to ``omega * turning``."""
        self._spend(len(phases) * len(omega))
        total = np.zeros(len(phases) * len(omega))
        for part in batches(len(total), phases.shape[1] + self.enclosure.model.D.size):
            point, turn = np.divmod(np.arange(*part.indices(len(total))), len(phases))
            lags = np.outer(omega[point], turning) + phases[turn]
            values = self.evaluator.with_phasors(1j * omega[point], np.exp(-1j * lags))
            total[part] = (np.abs(values) ** 2).sum(axis=(1, 2))
        return total.reshape(-1, len(phases))

    def _spend(self, points: int, ahead: float = 0.0) -> None:
        self.points += points
        if self.points + ahead > MAX_QUADRATURE_POINTS:
            raise LimitError(
                f"the H2 norm needs over {MAX_QUADRATURE_POINTS} points, as the delays span too "
                "many periods of the fastest oscillation; remove fast modes, or use "
                "ct.norm(sys.pade())"
            )
