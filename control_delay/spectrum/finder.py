"""Find the roots of one feedback loop, and check by a count that none is missing.

Guesses are eigenvalues of a model with Pade blocks in the delay channels. They are refined on the
true equation, and more guesses are made, along the line, until their number equals the count.
"""

from functools import cached_property

import numpy as np

from ..base import generic
from ..base.arrays import Array
from ..base.errors import LimitError, UndecidedError
from ..base.graph import cycles
from ..base.limits import MAX_ROOTS
from ..evaluation.approximation import pade_matrices
from ..evaluation.enclosure import SystemEnclosure
from ..evaluation.grids import zoom_to_peak
from ..model.realization import Realization
from ..numerics.batches import in_batches
from ..numerics.box import PrecisionReached
from .count import COUNT_BUDGET, count_right_of, least_frequency_bound, loop_eigenvalues
from .eigenvalues import refined_eigenvalues
from .neutral import chain_abscissa
from .newton import LARGEST_EXPONENT
from .root_set import RootSet

# A Pade block of order `m` is a good guess up to ``(m - ORDER_OFFSET) / ORDER_PER_RADIAN`` radians.
ORDER_PER_RADIAN = 0.6
ORDER_OFFSET = 2.0
MAX_ORDER = 40

# Up to this many roots are cheap enough to be found without estimating their number first.
FEW_ROOTS = 100

# A pole below this share of the rate of its loop is an integrator with rounding.
SLOWEST_SHARE = 1e-12


class RootFinder:
    """The roots of a loop with positive, distinct delays and no inputs or outputs."""

    def __init__(self, model: Realization) -> None:
        self.enclosure = SystemEnclosure(model)
        self.delay = float(model.channel_tau.max())
        self.found = RootSet(
            self.enclosure.log_derivative, self.delay, _slowest_rate(self.enclosure)
        )
        self._frequency_bounds: dict[float, tuple[float, bool]] = {}
        # The first order is as high as it can be without dominating the cost of the eigenvalues.
        weight = float(model.channel_tau.sum()) / self.delay
        order = np.clip(max(12, 0.2 * model.order) / weight, 4, 12)
        self.radians = (np.floor(order) - ORDER_OFFSET) / ORDER_PER_RADIAN - 1e-9

    @cached_property
    def chain(self) -> float:
        """The line that the rightmost neutral chain approaches."""
        return chain_abscissa(self.enclosure.model, strong=False)

    def guesses(self, center: complex, radians: float) -> Array:
        """Return the upper roots of a Pade model that is good within ``radians / delay``."""
        model = self.enclosure.model
        orders = np.ceil(ORDER_PER_RADIAN * radians * model.tau / self.delay + ORDER_OFFSET)
        orders = np.minimum(orders, MAX_ORDER).astype(int)
        if model.Dzw.any():
            center += generic.OFFSET / self.delay  # keeps the approximants' own loop well-posed
        elif (self.enclosure.rate + abs(center)) * self.delay < 1e-5:
            orders[:] = 0  # the blocks' fast poles would drown the system's in rounding
        orders[model.tau < 1e-6 * self.delay] = 0
        A = pade_matrices(model, orders, center if center.imag else center.real)[0]
        values = refined_eigenvalues(A) if np.isfinite(A).all() else np.zeros(0)
        return values[values.imag >= 0]

    def search(self, center: complex, radians: float, left: float) -> None:
        """Refine the guesses around a center that lie right of `left`, or nearly."""
        guesses = self.guesses(center, radians)
        near = guesses.real > left - 0.15 / self.delay
        if center.imag:
            near &= np.abs(guesses.imag - center.imag) < 1.3 * radians / self.delay
        self.found.add(guesses[near], left - 3 / self.delay)

    def search_rightmost(self, count: int, center: complex = 0.0) -> None:
        """Refine the `count` rightmost guesses, moving the center left until one is in its reach."""
        while -center.real * self.delay < LARGEST_EXPONENT:
            guesses = self.guesses(center, self.radians)
            self.found.add(guesses[np.argsort(-guesses.real)[:count]])
            center -= self.radians / 2 / self.delay
            if (self.found.roots.real > center.real).any():
                return

    def search_at_peak(self, line: float) -> None:
        """Look for roots at the frequency where the loop gain on a line is largest."""

        def gain(omega: Array) -> Array:
            return np.abs(self._eigenvalues(line + 1j * omega)).max(axis=1)

        with np.errstate(all="ignore"):
            best = zoom_to_peak(gain, self._survey(line), self.radians / self.delay)
        self.search(complex(line, best), self.radians, line - 1 / self.delay)

    def omega_max(self, line: float) -> tuple[float, bool]:
        """Return `least_frequency_bound`, computed once per line."""
        if line not in self._frequency_bounds:
            self._frequency_bounds[line] = least_frequency_bound(self.enclosure, line)
        return self._frequency_bounds[line]

    def _survey(self, line: float) -> Array:
        """Choose frequencies that show the loop gain on a line."""
        top, poles = self.omega_max(line)[0], self.enclosure.modes.poles
        nearest = np.abs(poles[np.argsort(np.abs(poles.real - line))[:24]].imag) * (1 + 1e-9)
        return np.union1d(
            np.geomspace(min(top / 2, 0.1 / self.delay), top, 64), nearest[nearest > 0]
        )

    def _eigenvalues(self, s: Array, line: float | None = None) -> Array:
        return in_batches(
            lambda part: loop_eigenvalues(self.enclosure, part, line), s, self.enclosure.entries
        )

    def estimate(self, line: float) -> float:
        """Estimate the number of roots right of a line, from where the loop gain exceeds one."""
        if -line * self.delay > LARGEST_EXPONENT / 3:
            return np.inf
        most = self.omega_max(line)[0] * self.enclosure.model.channel_tau.sum() / np.pi
        if (most < 20 * FEW_ROOTS and self.enclosure.model.nchannels > 8) or most < FEW_ROOTS:
            return 0.0
        omega, shift = self._survey(line), 1e-6 / self.delay
        with np.errstate(all="ignore"):
            here, left = (
                np.abs(self._eigenvalues(line + 1j * omega, x)) for x in (line, line - shift)
            )
            here, left = np.sort(here), np.sort(left)
            density = np.where(here > 1, np.log(left / here), 0.0).sum(axis=1) / shift
        return float(np.minimum(density[1:], density[:-1]) @ np.diff(omega) / np.pi)

    def count(self, line: float) -> int:
        """Count the roots right of a line that holds none."""
        return count_right_of(self.enclosure, line, self.omega_max(line)).roots

    def complete(self, line: float, budget: int = COUNT_BUDGET) -> Array:
        """Return all roots right of a line that holds none."""
        count = count_right_of(self.enclosure, line, self.omega_max(line), budget)
        if count.roots > MAX_ROOTS:
            raise too_many(count.roots, line)
        poles = self.enclosure.modes.poles if self._missing(line, count.roots) else np.zeros(0)
        omega = np.r_[0.0, count.candidates, np.abs(poles[poles.real > line].imag)]
        right = min(line / 2, 0.0)
        for real, growth in ((right, 2.0), (line, 3.0), (max(line, 0.0), 5.0), (right, 8.0)):
            radians = min(growth * self.radians, (MAX_ORDER - ORDER_OFFSET) / ORDER_PER_RADIAN)
            spacing = 1.5 * radians / self.delay
            for shift in np.unique(np.round(omega / spacing)):
                if not self._missing(line, count.roots):
                    break
                self.search(complex(real, shift * spacing), radians, line)
            if not self._missing(line, count.roots):
                return self.found.roots[: count.roots]
            self.found.add(poles[(poles.real > line) & (poles.imag >= 0)])
            self.found.recount(line)
            if self._missing(line, count.roots) > 0:
                self.found.add_others(
                    np.unique(poles[(poles.real > line) & (poles.imag >= 0)]), line
                )
        if missing := self._missing(line, count.roots):
            raise UndecidedError(
                f"the argument principle counts {count.roots} roots right of {line:g}, but "
                f"{count.roots - missing} were found; try a line further right"
            )
        return self.found.roots[: count.roots]

    def _missing(self, line: float, count: int) -> int:
        return count - int(np.count_nonzero(self.found.roots.real > line))

    def right_of(self, line: float) -> Array:
        """Return all roots right of a line, and maybe some just left of it."""
        if line <= self.chain + 1e-9 / self.delay:
            raise LimitError(
                f"infinitely many roots lie at or right of {line:g}: a neutral chain approaches "
                f"Re s = {self.chain:.9g}; choose right_of beyond it, or leave it out"
            )
        expected = self.estimate(line)
        if expected > MAX_ROOTS:
            raise too_many(expected, line)
        self.search(
            min(line / 2, 0.0) if line < 0 else line, self.radians, line - 0.05 / self.delay
        )
        # The count is made on a nearby line that keeps clear of the roots.
        width = min(0.05 / self.delay, (line - self.chain) / 2)
        for _ in range(4):
            options = line - width * np.array([0.0917, 0.2713, 0.4531, 0.6329, 0.8147, 0.9973])
            gaps = np.abs(options[:, None] - self.found.roots.real).min(axis=1, initial=width / 4)
            probe, width = float(options[np.argmax(gaps)]), width / 100
            if self.estimate(probe) <= 1.5 * expected + FEW_ROOTS:
                try:
                    return self.complete(probe)
                except PrecisionReached:
                    width *= 63
        return self.complete(probe)


def _slowest_rate(enclosure: SystemEnclosure) -> float:
    """Return the scale of the slowest roots, from the poles that sections of the loop show exactly."""
    A = enclosure.model.A
    sections = [A[np.ix_(block, block)] for block in cycles(A) if len(block) <= 2]
    rates = np.abs(np.concatenate([[], *map(np.linalg.eigvals, sections)]))
    return float(
        rates[rates > SLOWEST_SHARE * enclosure.slow_rate].min(initial=enclosure.slow_rate)
    )


def too_many(count: float, line: float) -> LimitError:
    """Build the error for a line with too many roots to its right."""
    return LimitError(
        f"about {count:.3g} roots lie right of {line:g}, and the limit is {MAX_ROOTS}; move "
        "right_of to the right, or use is_stable() or spectral_abscissa(), which need no list"
    )
