"""One run of a tuner: descend on quick estimates, check exactly, learn what was missed, repeat."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import UndecidedError
from ..base.results import Bound
from ..base.warn import collected_doubts
from ..model.realization import Realization
from ..numerics.nonsmooth import descend
from ..spectrum.neutral import is_strongly_stable
from ..spectrum.roots import is_stable
from .check import MARGIN_RESERVE, delayed_loop, input_delay_margin
from .rightmost import Rightmost
from .scales import poles_of, rates_of
from .structure import Structure
from .wiring import as_controller, close, control_part, with_input_delay, with_integrators

# A run ends after so many checks, even if each of them found something new.
MAX_CHECKS = 6

# Where a root is so nearly multiple that the check cannot decide, the gain is lowered by these
# shares in turn, which splits the root.
NUDGES = (0.0, 1e-6, 1e-3)

# Weights of the delay margin's violation, tried in turn until the optimum respects the margin.
PENALTIES = (3.0, 30.0, 1e3)

# Roots must stay this share of the plant's slowest decay rate left of the axis.
CLEARANCE = 1e-5

# Where the margin is lost short of the required delay, so many delays are tried for the worst.
PROBES = 12


@dataclass(frozen=True)
class Attempt:
    """A gain with its checked figures. `shortfall` is zero if it meets the requirements."""

    gain: Array
    value: float
    stable: bool
    margin: Bound | None
    shortfall: float
    doubts: tuple[str, ...] = ()

    @property
    def rank(self) -> tuple[float, float]:
        """What attempts are sorted by, the best first."""
        return self.shortfall, self.value


class Tuner(ABC):
    """The search for a controller of one order on one plant, with what it has learnt so far.

    Parameters
    ----------
    plant
        Its last inputs and outputs are closed by positive feedback.
    shape
        The numbers of controls and of measurements.
    pattern
        The entries of the gain that can be other than zero.
    margin
        The required delay margin, or zero.
    """

    def __init__(
        self, plant: Realization, shape: tuple[int, int], pattern: Array, margin: float
    ) -> None:
        self.plant, self.pattern, self.margin = plant, pattern, margin
        self.order = len(pattern) - shape[0]
        self.controlled = control_part(plant, shape)
        self.slow = float(rates_of(self.controlled, margin)[0])
        decay = -poles_of(self.controlled).real
        self.clearance = CLEARANCE * decay[decay > CLEARANCE * self.slow].min(initial=self.slow)
        self.nominal = self._rightmost(self.controlled)
        self.aim_at(margin)

    def aim_at(self, delay: float) -> None:
        """Steer the descents to a delay margin, which may be less than the required one."""
        self.aim = delay
        self.delayed = [self._with_delay(delay * (1 + MARGIN_RESERVE))] if delay else []

    @abstractmethod
    def cost(self, gain: Array, rate: float) -> tuple[float, Array]:
        """Estimate the objective, as a pure number of about unit size, and its gradient."""

    @abstractmethod
    def measure(self, gain: Array, loop: Realization, stable: bool) -> tuple[float, bool]:
        """Compute the objective exactly, and tell whether `cost` has learnt something from it."""

    def run(
        self, structure: Structure, rate: float, gain: Array, iterations: int, tolerance: float
    ) -> Attempt:
        """Improve a gain, and return the best checked attempt."""
        attempts, start = [], gain
        for _ in range(MAX_CHECKS):
            gain = _Descent(self, structure, rate, iterations, tolerance).run(gain)
            for nudge in NUDGES:
                attempt, learnt = self.check(gain * (1 - nudge * structure.free))
                if np.isfinite(attempt.shortfall):
                    break
            attempts.append(attempt)
            if not learnt:
                break
            if not attempt.stable:
                gain = start  # what was overlooked may have led far astray
        return min(attempts, key=lambda attempt: attempt.rank)

    def violation(self, gain: Array, nominal: bool) -> tuple[float, Array]:
        """Estimate how far the roots are right of where they must be, at the watched delays."""
        loops = [self.nominal] * nominal + self.delayed
        value, gradient = max((loop(gain) for loop in loops), key=lambda pair: pair[0])
        return value + self.clearance, gradient

    def check(self, gain: Array) -> tuple[Attempt, bool]:
        """Analyse a gain exactly, and tell whether the estimates have learnt something from it."""
        controller = as_controller(gain, self.order)
        with collected_doubts() as doubts:
            try:
                loop = close(self.plant, controller)
                stable = is_stable(loop)
                value, learnt = self.measure(gain, loop, stable)
                margin = input_delay_margin(self.plant, controller) if self.margin else None
            except (UndecidedError, ValueError) as error:
                return Attempt(gain, np.inf, False, None, np.inf, (str(error),)), False
        shortfall = 0.0
        if not stable:
            estimate = self.nominal(gain)[0]
            shortfall = 3 + float(np.arctan(estimate / self.slow))
            learnt = learnt or (
                estimate < -self.clearance and self.nominal.watch_rightmost(loop) is not None
            )
        elif margin is not None and margin.lower <= self.margin:
            shortfall = 1 + MARGIN_RESERVE - margin.lower / self.margin
            learnt = (margin.lower < self.aim and self._watch_margin(gain, margin)) or learnt
        return Attempt(gain, value, stable, margin, shortfall, tuple(doubts)), learnt

    def _watch_margin(self, gain: Array, margin: Bound) -> bool:
        """Add the delay at which the loop is least stable, if the watched ones looked fine."""
        controller = as_controller(gain, self.order)
        if margin.witness is None or self.violation(gain, nominal=False)[0] > self.clearance:
            return False
        if not is_strongly_stable(loop := delayed_loop(self.plant, controller, self.aim)):
            return self.delayed[0].watch_rightmost(loop) is not None
        omega = margin.witness.omega
        if not omega > 0:
            return False
        # The root that crosses is back at the same place one period later.
        reach = min(self.aim - margin.lower, np.pi / omega)
        delays = margin.lower + reach * np.geomspace(1e-2, 1, PROBES)
        probes = [self._with_delay(delay) for delay in delays]
        for probe in probes:
            if omega * probe.delay > np.pi:
                probe.watch(1j * omega)
        values = [probe(gain)[0] for probe in probes]
        self.delayed.append(probes[int(np.argmax(values))])
        # The worst delay shifts with the gain, so each miss also buys more room.
        self.clearance = max(2 * self.clearance, min(max(values) / 4, 30 * self.clearance))
        return True

    def _with_delay(self, added: float) -> Rightmost:
        return self._rightmost(with_input_delay(self.controlled, self.controlled.ninputs, added))

    def _rightmost(self, plant: Realization) -> Rightmost:
        return Rightmost(with_integrators(plant, self.order), self.pattern, self.slow)


class _Descent:
    """Reach the gains that meet the requirements, then lower the cost under an exact penalty."""

    def __init__(
        self, tuner: Tuner, structure: Structure, rate: float, iterations: int, tolerance: float
    ) -> None:
        self.tuner, self.structure, self.rate = tuner, structure, rate
        self.limits = iterations, tolerance
        self.best: tuple[float, Array] | None = None

    def run(self, gain: Array) -> Array:
        x = descend(self._violation, self.structure.coordinates(gain), *self.limits, target=0.0)
        if self._violation(x)[0] < 0:
            for self.weight in PENALTIES:
                end = descend(self._penalised, x, *self.limits)
                if self.best is None:
                    break
                x = self.best[1]
                if self.best[0] <= self._penalised(end)[0] + 10 * self.limits[1]:
                    break
        return self.structure.gain(x)[0]

    def _violation(self, x: Array) -> tuple[float, Array]:
        gain, slopes = self.structure.gain(x)
        value, gradient = self.tuner.violation(gain, nominal=True)
        return value / self.rate, gradient[self.structure.free] * slopes / self.rate

    def _penalised(self, x: Array) -> tuple[float, Array]:
        gain, slopes = self.structure.gain(x)
        value, gradient = self.tuner.cost(gain, self.rate)
        excess = 0.0
        if self.tuner.delayed and np.isfinite(value):
            excess, push = self.tuner.violation(gain, nominal=False)
        if excess > 0:
            value += self.weight * excess / self.rate
            gradient = gradient + self.weight * push / self.rate
        elif self.best is None or value < self.best[0]:
            self.best = value, x
        return value, gradient[self.structure.free] * slopes
