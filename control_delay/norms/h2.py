"""The H2 norm, by quadrature over frequency.

The integrand oscillates for ever and decays only like ``1 / omega^2``. A smooth window hands it over
to its average over the phases of the delays, which is smooth and easy to integrate to infinity; what
oscillates cancels under the window. The hand-over is moved up until the result settles.
"""

import numpy as np
from scipy.special import erfc

from ..model.arrays import Array, clean_product, clean_sum
from ..model.errors import AccuracyWarning, LimitError
from ..model.realization import Realization
from ..model.structure import common_base, connected_part, merge_equal_delays, phase_roles
from ..model.warn import warn_caller
from ..numerics.box import frequency_cells, subdivide
from ..numerics.cells import Cells
from ..numerics.enclosure import WIDE_ANGLE, is_contraction
from ..numerics.frequency import Evaluator, batch_size, batches
from ..numerics.loop import Loop
from ..spectrum.neutral import MAX_UNROLLED
from ..spectrum.outer import root_free_height

MAX_POINTS = 20_000_000
NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)

# The first hand-over is at this many radians of the shortest delay.
FIRST_RADIANS = 60.0

# Delays shorter than their neighbour by this factor get a hand-over of their own.
SCALE_GAP = 50.0

# A pole leaves no trace after a delay of this many of its time constants.
FORGOTTEN = 25.0

# The first average is over at most this many phases.
FIRST_PHASES = 30


def has_feedthrough(model: Realization) -> bool:
    """Tell whether the gain fails to vanish at infinite frequency."""
    model = merge_equal_delays(model)
    # One frequency for each delay's scale: much shorter ones can cancel to rounding there.
    omega = np.pi * np.e / np.r_[model.tau, 0.61 * model.tau, [1.0] * (not model.nchannels)]
    z = np.exp(-1j * omega[:, None, None] * model.channel_tau)
    signals = np.linalg.solve(np.eye(model.nchannels) - model.Dzw * z, model.Dzu[None])
    return bool(clean_sum(model.D, clean_product(model.Dyw * z, signals)).any())


def h2_norm(model: Realization, rtol: float) -> float:
    """Return the H2 norm of a stable system without feedthrough."""
    model = connected_part(merge_equal_delays(model))
    if not model.order:
        return 0.0
    quadrature = _Quadrature(model.with_tau(clean_product(phase_roles(model), model.tau)))
    value = quadrature.integrate(0)
    for level in range(1, 30):
        try:
            value, previous = quadrature.integrate(level), value
        except LimitError:
            message = f"the H2 norm may be less accurate than {rtol:g}: it needs too many points"
            warn_caller(message, AccuracyWarning)
            break
        if abs(value - previous) <= rtol * value:
            break
    return float(np.sqrt(value / np.pi))


class _Quadrature:
    def __init__(self, model: Realization) -> None:
        self.loop, self.evaluator, self.tau = Loop(model), Evaluator(model), model.tau
        self.height, self.points = root_free_height(self.loop), 0
        lengths = np.abs(self.tau)
        values = np.unique(lengths[lengths > 0])[::-1]
        shortest = (
            values[np.r_[values[:-1] > SCALE_GAP * values[1:], True]] if values.size else values
        )
        self.scales = [(length, lengths >= length) for length in shortest]

    def integrate(self, level: int) -> float:
        """Integrate the squared gain over positive frequencies; each level doubles the effort."""
        poles, total, start = self.loop.modes.poles, 0.0, 0.0
        averaged = np.zeros(len(self.tau), dtype=bool)
        for shortest, longer in self.scales:
            ringing = np.abs(poles.imag[np.abs(poles.real) * shortest < FORGOTTEN]).max(initial=0.0)
            end = 2**level * max(
                FIRST_RADIANS / shortest, 3 * ringing, 3 * self.height, 4 * start / 2**level
            )
            omega, weights = self._panels(start, end, averaged)
            weights = weights * (_window(omega, end) - _window(omega, start))
            total += weights @ self._squared_gain(omega, averaged, level)
            start, averaged = end, longer
        top = 4 * max(start, self.height, np.abs(poles).max())
        omega, weights = self._panels(start, top / 1.5, averaged)
        # The rest of the axis is a short, smooth stretch in one over the frequency.
        beyond = 2 * top / (1 + NODES)
        omega, weights = np.r_[omega, beyond], np.r_[weights, WEIGHTS * beyond**2 / (2 * top)]
        return total + (weights * (1 - _window(omega, start))) @ self._squared_gain(
            omega, averaged, level
        )

    def _panels(self, start: float, end: float, averaged: Array) -> tuple[Array, Array]:
        """Return Gauss nodes and weights on panels that are short beside the nearest root."""
        loop, panels = self.loop, []
        turning = np.abs(self.tau[~averaged]).sum()
        self._spend(0, ahead=1.5 * end * turning / WIDE_ANGLE * len(NODES))

        def examine(low: Array, high: Array) -> Array:
            s, half = 0.5j * (low + high)[:, 0], 0.5 * (high - low)[:, 0]
            fine = half * turning <= WIDE_ANGLE
            for place in {start, end} - {0.0}:
                fine &= (half < place / 16) | (np.abs(s.imag - place) > half + place / 2)
            if averaged.any():
                poles = loop.modes.poles
            else:
                variation, poles = loop.variation(Cells.along(s, 1j * half, self.tau))
                fine &= is_contraction(2 * variation.size())
            fine &= np.abs(s[:, None] - poles).min(axis=1, initial=np.inf) > 2 * half
            panels.append(np.c_[s.imag, half][fine])
            return 1.0 * ~fine[:, None]

        low, high = frequency_cells(start / 2 or loop.slow_rate, 1.5 * end, per_decade=5)
        first = int(start > 0)
        subdivide(
            examine, low[first:], high[first:], budget=MAX_POINTS, batch=batch_size(loop.entries)
        )
        middle, half = np.vstack(panels).T[:, :, None]
        return (middle + half * NODES).ravel(), (half * WEIGHTS).ravel()

    def _squared_gain(self, omega: Array, averaged: Array, level: int) -> Array:
        """Return the squared Frobenius norm, averaged over the phases of the marked delays."""
        found = common_base(np.abs(self.tau) * averaged, MAX_UNROLLED)
        # Without a common base, powers of a growing number stand in for independent phases.
        powers = (3.0 + level) ** (np.cumsum(averaged) - 1) * averaged
        multiples = powers if found is None else np.sign(self.tau) * found[1]
        # Fewer phases than that alias some terms, but others at each level, which then disagree.
        needed = 2 ** (level + 2) * np.abs(multiples).max(initial=0)
        count = 1 + int(min(needed, FIRST_PHASES * 2**level))
        self._spend(count * len(omega))
        total = np.zeros(count * len(omega))
        for part in batches(len(total), len(self.tau) + self.loop.model.D.size):
            point, turn = np.divmod(np.arange(*part.indices(len(total))), count)
            lags = np.outer(omega[point], self.tau * ~averaged) + np.outer(
                2 * np.pi * turn / count, multiples
            )
            values = self.evaluator.with_phasors(1j * omega[point], np.exp(-1j * lags))
            total[part] = (np.abs(values) ** 2).sum(axis=(1, 2))
        return total.reshape(-1, count).mean(axis=1)

    def _spend(self, points: int, ahead: float = 0.0) -> None:
        self.points += points
        if self.points + ahead > MAX_POINTS:
            raise LimitError(
                f"the H2 norm needs over {MAX_POINTS} points, as the delays span too many periods of "
                "the fastest oscillation; remove fast modes, or use ct.norm(sys.pade())"
            )


def _window(omega: Array, middle: float) -> Array:
    """Fall smoothly from one to zero between half of `middle` and one and a half times it."""
    return erfc(12 * (omega / middle - 1)) / 2 if middle else np.zeros_like(omega)
