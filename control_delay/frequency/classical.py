"""Gain, phase and delay margins of an open loop under negative unit feedback, and the bandwidth."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base import generic
from ..base.arrays import Array
from ..base.errors import LimitError, UndecidedError
from ..base.limits import MAX_LISTED_TURNS
from ..base.results import format_down
from ..base.warn import warn_caller
from ..evaluation.grids import grid_around
from ..margins.exact import last_delay_margin
from ..model import algebra
from ..model.realization import Realization
from ..spectrum.roots import is_stable
from .crossovers import (
    STRAIGHT,
    first_gain_crossover,
    gain_crossovers,
    later_phase_crossovers,
    phase_crossovers,
)
from .curve import FrequencyCurve
from .phase import continuous_phase

# A delay has phase crossovers without end. By default they are listed as far as the gain reaches
# LISTED_GAIN, but over no fewer and no more than these turns of the delay's phase.
LISTED_GAIN = 1e-2
LISTED_TURNS = (4, 100)

# Crossovers whose gain is this many times above one, or below the loop's usual gain, are left out.
GAIN_RANGE = 1e8


@dataclass(frozen=True, eq=False, repr=False)
class Margins:
    """The margins of an open loop `L` under negative unit feedback. It prints as a sentence.

    Attributes
    ----------
    stable : bool or None
        Whether the closed loop is proved stable; None if that could not be decided. Unless it is
        True, the numbers below locate crossings and promise nothing.
    gain_margins, phase_crossovers : ndarray
        The factors on `L` that put a root on the axis, and their frequencies, in rising order of
        frequency. A factor below one is a margin against a loss of gain.
    phase_margins, gain_crossovers : ndarray
        The phase lags in degrees that do so, and their frequencies. For a stable loop they lie in
        [-180, 180); otherwise they are 180 plus the continuous phase.
    delay_margin : float
        The closed loop of ``L * delay(h)`` is stable for every `h` below it; 0 if not `stable`.
    omega_max : float
        Phase crossovers are complete up to this frequency. Of the later ones, a stable loop lists
        those that limit its gain.
    loops : tuple of Margins
        For a MIMO loop, the margins at each input with the other loops closed. The arrays above
        then join theirs, loop by loop.

    See Also
    --------
    all_margins : Returns this class.
    disk_margins : Margins against a change of gain and phase together.

    Examples
    --------
    >>> found = cd.all_margins(0.5 * cd.delay(1) / s)
    >>> found.stable, round(found.delay_margin, 4)
    (True, 2.1416)
    """

    stable: bool | None
    gain_margins: Array
    phase_crossovers: Array
    phase_margins: Array
    gain_crossovers: Array
    delay_margin: float
    omega_max: float
    loops: tuple[Margins, ...] = ()

    def decisive(self) -> tuple[float, float, float, float]:
        """Return one gain margin, one phase margin and their frequencies, as `margin` does.

        For a stable loop they are the ones nearest to no change, and otherwise the lowest.

        Returns
        -------
        gm : float
            The gain margin, as a factor; infinite if there is no phase crossover.
        pm : float
            The phase margin in degrees; infinite if there is no gain crossover.
        wpc, wgc : float
            The frequencies of that phase crossover and that gain crossover, or NaN.

        See Also
        --------
        margin : The same four numbers, from the open loop.

        Examples
        --------
        >>> [round(x, 4) for x in cd.all_margins(0.5 * cd.delay(1) / s).decisive()]
        [3.1416, 61.3521, 1.5708, 0.5]
        """
        gm, pm = self.gain_margins, self.phase_margins
        if self.stable:
            by_gain, by_phase = np.abs(np.log(gm)), np.abs(pm)
        else:
            by_gain, by_phase = gm, pm
        # Of margins that differ only by rounding, the one of lowest frequency is meant.
        i, j = (np.argmax(x <= x.min() + STRAIGHT) if x.size else 0 for x in (by_gain, by_phase))
        return (
            float(np.r_[gm, np.inf][i]),
            float(np.r_[pm, np.inf][j]),
            float(np.r_[self.phase_crossovers, np.nan][i]),
            float(np.r_[self.gain_crossovers, np.nan][j]),
        )

    def above(self, omega: float) -> Margins:
        """Leave out the crossovers below a frequency.

        Parameters
        ----------
        omega : float
            The lowest frequency to keep.

        Returns
        -------
        Margins
            A copy with shorter arrays. `stable`, `delay_margin` and `loops` stay as they are.

        See Also
        --------
        stability_margins : Its argument `epsw` does the same.

        Examples
        --------
        >>> cd.all_margins(0.5 * cd.delay(1) / s).above(2.0).phase_crossovers[:2].round(3)
        array([ 7.854, 14.137])
        """
        phase, gain = self.phase_crossovers >= omega, self.gain_crossovers >= omega
        return replace(
            self,
            gain_margins=self.gain_margins[phase],
            phase_crossovers=self.phase_crossovers[phase],
            phase_margins=self.phase_margins[gain],
            gain_crossovers=self.gain_crossovers[gain],
        )

    def __str__(self) -> str:
        if not self.stable:
            state = "could not be shown stable" if self.stable is None else "is not stable"
            return f"the closed loop {state}, so it has no margins"
        gm, pm, at_gm, at_pm = self.decisive()
        gain, phase = "no limit on the gain", "no gain crossover"
        if np.isfinite(gm):
            gain = f"gain margin {gm:.4g} at frequency {at_gm:.4g}"
        if np.isfinite(pm):
            phase = f"phase margin {pm:.4g} deg at frequency {at_pm:.4g}"
        return (
            f"the closed loop is stable{'; one loop at a time,' if self.loops else ':'} {gain}, "
            f"{phase}; delay margin {format_down(self.delay_margin)}"
        )

    def __repr__(self) -> str:
        gm, pm, _, _ = self.decisive()
        return (
            f"Margins(stable={self.stable}, gain margin {gm:.6g}, phase margin {pm:.6g}, "
            f"delay_margin={self.delay_margin!r})"
        )


def sensitivity(L: Realization) -> Realization:
    """Return ``(I + L)^-1``, with all the states of the closed loop."""
    identity = np.eye(L.ninputs)
    both = algebra.append(L, Realization.gain(identity))
    connections = np.kron([[0.0, 1.0], [-1.0, 0.0]], identity)
    second = np.kron([[0.0, 1.0]], identity)
    closed = algebra.close_loop(both, connections, second.T, second, "L and unit feedback")
    closed.without_zero_delays()  # refuses a loop that a zero delay makes ill-posed
    return closed


def proved_stable(model: Realization) -> bool | None:
    """Tell whether a system is stable; None if the proof runs out of budget."""
    try:
        return is_stable(model)
    except UndecidedError:
        return None


def warn_unless_stable(stable: bool | None, subject: str, consequence: str) -> None:
    """Warn that an answer is about an unstable system."""
    if not stable:
        state = "could not be shown stable" if stable is None else "is not stable"
        warn_caller(f"{subject} {state}, so {consequence}")


def all_margins(L: Realization, omega_max: float | None = None) -> Margins:
    """Return the margins of a square open loop, with the delay that can be added to it."""
    stable, m = proved_stable(sensitivity(L)), L.ninputs
    delay = _added_delay(L) if stable else 0.0
    if m == 1:
        return siso_margins(L, stable, omega_max, delay)
    loops = []
    for k, unit in enumerate(np.eye(m)):
        feed = unit[:, None]
        others = np.diag(unit - 1)
        one = algebra.close_loop(L, others, feed, feed.T, f"L without its loop {k}")
        loops.append(siso_margins(one, stable, omega_max, _added_delay(one) if stable else 0.0))
    return Margins(
        stable,
        np.concatenate([one.gain_margins for one in loops]),
        np.concatenate([one.phase_crossovers for one in loops]),
        np.concatenate([one.phase_margins for one in loops]),
        np.concatenate([one.gain_crossovers for one in loops]),
        delay,
        min(one.omega_max for one in loops),
        tuple(loops),
    )


def _added_delay(L: Realization) -> float:
    """Return the margin of one new delay that all inputs of a stable loop share."""
    line = Realization.delays([0.0], np.zeros(L.ninputs, dtype=int))
    closed = sensitivity(algebra.in_series(L.without_zero_delays(), line, reverse=False))
    return last_delay_margin(closed).value


def siso_margins(
    L: Realization, stable: bool | None, omega_max: float | None = None, delay: float = np.nan
) -> Margins:
    """Solve for the crossovers of a SISO loop whose stability is known."""
    curve = FrequencyCurve(L)
    at_gm, gm, omega_max = _gain_margins(curve, bool(stable), omega_max)
    at_pm = gain_crossovers(curve, 1.0, complete=bool(stable))
    if stable:
        pm = np.degrees(np.angle(curve(at_pm))) % 360 - 180
    else:
        pm = np.degrees(continuous_phase(curve, at_pm)) + 180
    return Margins(stable, gm, at_gm, pm, at_pm, delay, omega_max)


def _gain_margins(
    curve: FrequencyCurve, stable: bool, top: float | None
) -> tuple[Array, Array, float]:
    """Return the phase crossovers, their gain margins, and how far the list is complete."""
    survey = grid_around(curve.rates, 400, above=1e3)
    sampled = curve.gain(survey)
    usual = min(1.0, sampled[np.isfinite(sampled)].max(initial=0.0))
    if usual == 0:
        return np.zeros(0), np.zeros(0), np.inf
    gains, turn = (usual / GAIN_RANGE, GAIN_RANGE), 2 * np.pi / (curve.delay or np.nan)
    if top is None and curve.delay:
        reach = survey[sampled >= LISTED_GAIN].max(initial=0.0)
        top = float(np.clip(reach, *((1 + generic.OFFSET) * turn * np.array(LISTED_TURNS))))
    elif top is not None and top > MAX_LISTED_TURNS * turn:
        raise LimitError(
            f"omega_max spans {top / turn:.3g} turns of the delay's phase, and the limit is "
            f"{MAX_LISTED_TURNS}; leave it out: the crossovers that limit the gain are always listed"
        )
    end = 10 * (1 + generic.OFFSET) * float(curve.rates.max()) if top is None else top
    omega = phase_crossovers(curve, curve.lowest, end, gains)
    if -gains[1] <= curve(np.zeros(1))[0].real <= -gains[0]:
        omega = np.r_[0.0, omega]
    # With feedthrough, the curve ends on the negative axis or keeps passing it.
    limit = abs(curve.feedthrough) if curve.dead_time else -curve.feedthrough
    limit = limit if limit > 0 and not curve.has_delayed_feedthrough else 0.0
    if top is None:
        omega = np.r_[omega, later_phase_crossovers(curve, end, gains, False, bool(omega.size))]
    elif stable:
        found = curve.gain(omega)
        least = found[found < 1].max(initial=max(gains[0], limit)) * (1 + 10 * STRAIGHT)
        later = later_phase_crossovers(curve, end, (least, gains[1]), True, bool(omega.size))
        omega = np.r_[omega, later]
    found = curve.gain(omega)
    is_new = found[found < 1].max(initial=0.0) * (1 + 10 * STRAIGHT) < limit < 1
    if is_new or (limit and not curve.delay):
        omega, found = np.r_[omega, np.inf], np.r_[found, limit]
    return omega, 1 / found, np.inf if top is None else top


def bandwidth(model: Realization, drop: float) -> float:
    """Return the first frequency at which the gain is `drop` decibels off its value at zero."""
    curve = FrequencyCurve(model)
    start = abs(curve.undelayed.series.limit.item())
    if not np.isfinite(start):
        return np.nan
    if start == 0:
        return np.inf
    return first_gain_crossover(curve, start * 10 ** (drop / 20))
