"""The Nyquist count of a SISO loop, and a contour to draw it on.

The clockwise encirclements of -1 are the closed loop's roots right of the contour less the open
loop's. Both lists are checked by the argument principle, so the count does not rest on the drawing.
"""

from dataclasses import dataclass

import numpy as np

from ..base import generic
from ..base.arrays import Array
from ..base.errors import LimitError
from ..base.limits import MAX_ROOTS
from ..base.rounding import ON_AXIS, SCATTER
from ..base.warn import warn_caller
from ..evaluation.characteristic import is_root
from ..evaluation.evaluator import Evaluator
from ..evaluation.grids import DRAWN_TURNS, grid_around
from ..model.realization import Realization
from ..model.structure import merge_equal_delays, split_loops, typical_rate
from ..spectrum.neutral import chain_abscissa, is_strongly_stable
from ..spectrum.roots import poles
from .classical import sensitivity
from .curve import FrequencyCurve
from .drawing import VISIBLE_GAIN, trace

# Roots are listed from this far left of the axis, in reciprocals of the longest delay.
LISTING_MARGIN = 1e-4

# The contour passes a pole at this share of the distance to the next root or mode.
INDENT = 1e-4

# The curve is drawn for at least this many turns of the delay's phase.
FEWEST_TURNS = 4


@dataclass(frozen=True)
class Roots:
    """The roots right of the axis, and those on it, each as often as it is repeated."""

    right: Array
    on_axis: Array

    @classmethod
    def of(cls, model: Realization) -> "Roots":
        """Sort the roots of a system whose neutral chains, if any, are left of the axis."""
        longest = model.channel_tau.max(initial=0.0)
        line = -LISTING_MARGIN / longest if longest else -np.inf
        try:
            found = poles(model, max(line, chain_abscissa(model, False) / 2))
        except LimitError:
            raise LimitError(
                f"the open or the closed loop has more than {MAX_ROOTS} unstable roots, too many for "
                "a Nyquist curve; use feedback(L).is_stable() or margin(L)"
            ) from None
        on_axis = np.abs(found.real) <= ON_AXIS * np.abs(found)
        rational, loops = split_loops(merge_equal_delays(model))
        parts = [*(Realization.retarded(A, [], []) for A in rational if len(A) > 1), *loops]
        for part in parts:
            for k in np.flatnonzero(~on_axis & (np.abs(found.real) < SCATTER * typical_rate(part))):
                # A root that rounding alone has moved leaves the matrix singular on its way.
                way = 1j * found[k].imag + np.array(generic.WAY) * found[k].real
                on_axis[k] = all(is_root(part, s) for s in way)
        return cls(found[~on_axis & (found.real > 0)], found[on_axis])


class Nyquist:
    """The Nyquist curve of an open loop. `side` is 1 to pass poles on the right, -1 on the left."""

    def __init__(self, L: Realization, side: int) -> None:
        self.model, self.side, self.curve = L, side, FrequencyCurve(L)
        closed, nothing = sensitivity(L), Roots(np.zeros(0), np.zeros(0))
        self.chains = [chain_abscissa(model, False) * self.curve.delay for model in (L, closed)]
        self.open, self.closed = (
            nothing if chain > -ON_AXIS else Roots.of(model)
            for model, chain in zip((L, closed), self.chains)
        )
        self.is_fragile = not is_strongly_stable(closed)

    def count(self, warn: bool) -> float:
        """Return the clockwise encirclements of -1: a whole number, unless there is no end to them."""
        count, reason = self._count()
        if reason and warn:
            warn_caller(reason)
        return count

    def _count(self) -> tuple[float, str]:
        if self.chains[0] > -ON_AXIS:
            return np.nan, (
                "the open loop has infinitely many poles at or right of the axis, so there is no "
                "count; use feedback(L).is_stable()"
            )
        if self.chains[1] > -ON_AXIS:
            return np.inf, (
                "the gain does not fall below one at high frequency, so the curve reaches or circles "
                "-1 without end and the closed loop is not stable"
            )
        hidden = self._hidden_modes()
        count = len(self.closed.right) + len(self.closed.on_axis) - hidden - len(self.open.right)
        if self.side < 0:
            count -= len(self.open.on_axis) - hidden
        if len(self.closed.on_axis) > hidden:
            return count, (
                "the curve passes through -1: the closed loop has roots on the axis, which are "
                "counted as unstable"
            )
        if hidden:
            return count, (
                "L has a mode on the axis that its curve does not show, so the closed loop is not "
                "stable whatever the count"
            )
        if self.is_fragile:
            return count, (
                "arbitrarily small changes of the delays give the closed loop infinitely many "
                "unstable roots, so it is not stable whatever the count"
            )
        return count, ""

    def _hidden_modes(self) -> int:
        """Count the roots on the axis that feedback has not moved."""
        left = list(self.open.on_axis)
        for root in self.closed.on_axis:
            gaps = np.abs(np.array(left) - root)
            blur = 4 * np.abs(np.r_[self.open.on_axis, root].real).max()
            if left and gaps.min() <= ON_AXIS * max(abs(root), self.curve.rates.min()) + blur:
                left.pop(int(np.argmin(gaps)))
        return len(self.open.on_axis) - len(left)

    def contour(self, radius: float | None, arc_points: int) -> tuple[Array, Array]:
        """Return the upper half of the contour, and the response on it."""
        indents = self._indents(radius)
        top = max([self._top(), *(4 * (center + size) for center, size in indents)])
        low = min([self.curve.lowest, *(size for _, size in indents)])
        seeds = [np.abs(self.closed.right.imag), np.abs(self.open.right.imag)]
        for center, size in indents:
            away = np.geomspace(size, max(center, size) / 2 + size, 40)
            seeds += [center - away, center + away]
        omega = np.r_[0.0, trace(self.curve, low, top, np.concatenate(seeds))[0]]
        path = 1j * omega
        for center, size in indents:
            angles = np.linspace(-np.pi / 2 if center else 0.0, np.pi / 2, arc_points)
            arc = 1j * center + size * (self.side * np.cos(angles) + 1j * np.sin(angles))
            path = np.r_[path[path.imag < center - size], arc, path[path.imag > center + size]]
        return path, Evaluator(self.model)(path)[:, 0, 0]

    def _top(self) -> float:
        """Return a frequency above which the curve shows nothing new."""
        curve = self.curve
        survey = grid_around(curve.rates, 400, below=1.0, above=1e3)
        moving = np.abs(curve.gain(survey) - abs(curve.feedthrough)) > VISIBLE_GAIN
        if curve.has_delayed_feedthrough:
            moving &= survey < 10 * curve.rates.max()
        last = float(survey[moving].max(initial=0.0))
        if not curve.delay:
            return max(last, 100 * float(curve.rates.max()))
        turn = 2 * np.pi / curve.delay
        # Whatever the limit on turns, the part that circles -1 is drawn.
        circling = 1.5 * np.abs(np.r_[self.closed.right, self.open.right]).max(initial=0.0)
        return max(float(np.clip(last, FEWEST_TURNS * turn, DRAWN_TURNS * turn)), float(circling))

    def _indents(self, radius: float | None) -> list[tuple[float, float]]:
        """Return the frequency and radius of each arc around poles on the axis."""
        indents: list[tuple[float, float]] = []
        on_axis = self.open.on_axis
        blur = 8 * np.abs(on_axis.real).max(initial=0.0)
        for omega in np.sort(on_axis.imag[on_axis.imag >= 0]):
            center = 0.0 if omega <= self.curve.lowest * INDENT + blur else float(omega)
            others = np.r_[self.open.right, self.closed.right, self.closed.on_axis, on_axis]
            gaps = np.abs(others - 1j * center)
            room = gaps[gaps > blur + np.sqrt(ON_AXIS) * center].min(initial=np.inf)
            size = radius or max(INDENT * min(room, center or self.curve.rates.min()), blur)
            if not indents or center - size > sum(indents[-1]):
                indents.append((center, size))
        return indents
