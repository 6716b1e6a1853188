"""One run of a tuner: descend on quick estimates, check exactly, learn what was missed, repeat.

A `Tuner` is immutable. A step that learns something returns a tuner with better estimates, and a
step that learns nothing returns the tuner that it was given.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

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
from .rightmost import Rightmost, rightmost_root
from .scales import decay_rates, rates_of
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
    """A gain with its checked results. `shortfall` is zero if it meets the requirements."""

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


@dataclass(frozen=True, eq=False)
class Tuner(ABC):
    """The search for a controller of one order on one plant, with what it has learnt so far.

    Attributes
    ----------
    plant, controlled
        The plant, whose last inputs and outputs are closed by positive feedback; and its part
        between those.
    pattern, order
        The entries of the gain that can be other than zero, and the number of its states.
    margin, aim
        The required delay margin, or zero; and the one that the descents are steered to.
    slow, clearance
        The slowest rate of the plant, and how far left of the axis the roots must stay.
    nominal, delayed
        The estimates of the rightmost root: without an added delay, and at each watched one.
    """

    plant: Realization
    controlled: Realization
    pattern: Array
    order: int
    margin: float
    slow: float
    clearance: float
    nominal: Rightmost
    aim: float
    delayed: tuple[Rightmost, ...]

    @classmethod
    def of(
        cls, plant: Realization, shape: tuple[int, int], pattern: Array, margin: float, **more: Any
    ) -> Self:
        """Set up for `shape` controls and measurements. `more` holds the fields of a subclass."""
        controlled, order = control_part(plant, shape), len(pattern) - shape[0]
        slow = float(rates_of(controlled, margin)[0])
        decay = decay_rates(controlled)
        clearance = CLEARANCE * decay[decay > CLEARANCE * slow].min(initial=slow)
        nominal = Rightmost(with_integrators(controlled, order), pattern, slow)
        tuner = cls(
            plant, controlled, pattern, order, margin, slow, clearance, nominal, 0.0, (), **more
        )
        return tuner.aiming_at(margin)

    def aiming_at(self, delay: float) -> Self:
        """Steer the descents to a delay margin, which may be less than the required one."""
        delayed = (self._with_delay(delay * (1 + MARGIN_RESERVE)),) if delay else ()
        return replace(self, aim=delay, delayed=delayed)

    @abstractmethod
    def cost(self, gain: Array, rate: float) -> tuple[float, Array]:
        """Estimate the objective, as a pure number of about unit size, and its gradient."""

    @abstractmethod
    def measure(self, gain: Array, loop: Realization, stable: bool) -> tuple[float, Tuner]:
        """Compute the objective exactly; return it, and the tuner that has learnt from it."""

    def violation(self, gain: Array, nominal: bool) -> tuple[float, Array]:
        """Estimate how far the roots are right of where they must be, at the watched delays."""
        estimates = (self.nominal,) * nominal + self.delayed
        value, gradient = max((estimate(gain) for estimate in estimates), key=lambda pair: pair[0])
        return value + self.clearance, gradient

    def check(self, gain: Array) -> tuple[Attempt, Tuner]:
        """Analyse a gain exactly; return the attempt, and the tuner that has learnt from it."""
        controller = as_controller(gain, self.order)
        with collected_doubts() as doubts:
            try:
                loop = close(self.plant, controller)
                stable = is_stable(loop)
                value, taught = self.measure(gain, loop, stable)
                margin = input_delay_margin(self.plant, controller) if self.margin else None
            except (UndecidedError, ValueError) as error:
                return Attempt(gain, np.inf, False, None, np.inf, (str(error),)), self
        shortfall = 0.0
        if not stable:
            estimate = taught.nominal(gain)[0]
            shortfall = 3 + float(np.arctan(estimate / self.slow))
            if taught is self and estimate < -self.clearance:
                taught = self.watching_rightmost(loop)
        elif margin is not None and margin.lower <= self.margin:
            shortfall = 1 + MARGIN_RESERVE - margin.lower / self.margin
            if margin.lower < self.aim:
                taught = taught._watching_margin(gain, margin)
        return Attempt(gain, value, stable, margin, shortfall, tuple(doubts)), taught

    def watching_rightmost(self, loop: Realization) -> Tuner:
        """Add the rightmost root of a loop to the nominal estimate, if it can be found."""
        root = rightmost_root(loop)
        return self if root is None else replace(self, nominal=self.nominal.watching(root))

    def _watching_margin(self, gain: Array, margin: Bound) -> Tuner:
        """Add the delay at which the loop is least stable, if the watched ones looked fine."""
        controller = as_controller(gain, self.order)
        if margin.witness is None or self.violation(gain, nominal=False)[0] > self.clearance:
            return self
        if not is_strongly_stable(loop := delayed_loop(self.plant, controller, self.aim)):
            if (root := rightmost_root(loop)) is None:
                return self
            return replace(self, delayed=(self.delayed[0].watching(root), *self.delayed[1:]))
        omega = margin.witness.omega
        if not omega > 0:
            return self
        # The root that crosses is back at the same place one period later.
        reach = min(self.aim - margin.lower, np.pi / omega)
        probes = []
        for delay in margin.lower + reach * np.geomspace(1e-2, 1, PROBES):
            probe = self._with_delay(delay)
            probes.append(probe.watching(1j * omega) if omega * probe.delay > np.pi else probe)
        values = [probe(gain)[0] for probe in probes]
        worst = probes[int(np.argmax(values))]
        # The worst delay shifts with the gain, so each miss also buys more room.
        clearance = max(2 * self.clearance, min(max(values) / 4, 30 * self.clearance))
        return replace(self, delayed=(*self.delayed, worst), clearance=clearance)

    def _with_delay(self, added: float) -> Rightmost:
        plant = with_input_delay(self.controlled, self.controlled.ninputs, added)
        return Rightmost(with_integrators(plant, self.order), self.pattern, self.slow)


def tune(
    tuner: Tuner, structure: Structure, rate: float, start: Array, iterations: int, tolerance: float
) -> tuple[Attempt, Tuner]:
    """Improve a gain; return the best checked attempt, and the tuner that has learnt from all."""
    attempts, gain = [], start
    for _ in range(MAX_CHECKS):
        gain = _Descent(tuner, structure, rate, iterations, tolerance).run(gain)
        for nudge in NUDGES:
            attempt, taught = tuner.check(gain * (1 - nudge * structure.free))
            if np.isfinite(attempt.shortfall):
                break
        attempts.append(attempt)
        if taught is tuner:
            break
        tuner = taught
        if not attempt.stable:
            gain = start  # what was overlooked may have led far astray
    return min(attempts, key=lambda attempt: attempt.rank), tuner


@dataclass(frozen=True)
class _Descent:
    """Reach the gains that meet the requirements, then lower the cost under an exact penalty."""

    tuner: Tuner
    structure: Structure
    rate: float
    iterations: int
    tolerance: float

    def run(self, gain: Array) -> Array:
        x = self.structure.coordinates(gain)
        x = descend(self._violation, x, self.iterations, self.tolerance, target=0.0)
        if self._violation(x)[0] < 0:
            feasible: list[tuple[float, Array]] = []
            for weight in PENALTIES:
                reached, passed = self._penalised_descent(x, weight)
                feasible += passed
                if not feasible:
                    break
                cost, x = min(feasible, key=lambda pair: pair[0])
                if cost <= reached + 10 * self.tolerance:
                    break
        return self.structure.gain(x)[0]

    def _violation(self, x: Array) -> tuple[float, Array]:
        gain, slopes = self.structure.gain(x)
        value, gradient = self.tuner.violation(gain, nominal=True)
        return value / self.rate, gradient[self.structure.free] * slopes / self.rate

    def _penalised_descent(
        self, start: Array, weight: float
    ) -> tuple[float, list[tuple[float, Array]]]:
        """Return the penalised cost at the end, and each ``(cost, x)`` met that had no penalty."""
        feasible = []

        def penalised(x: Array) -> tuple[float, Array]:
            gain, slopes = self.structure.gain(x)
            value, gradient = self.tuner.cost(gain, self.rate)
            excess = 0.0
            if self.tuner.delayed and np.isfinite(value):
                excess, push = self.tuner.violation(gain, nominal=False)
            if excess > 0:
                value += weight * excess / self.rate
                gradient = gradient + weight * push / self.rate
            else:
                feasible.append((value, x))
            return value, gradient[self.structure.free] * slopes

        end = descend(penalised, start, self.iterations, self.tolerance)
        return penalised(end)[0], feasible
