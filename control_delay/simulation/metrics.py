"""Rise time, settling time, overshoot and peak of a step response, solved on its pieces."""

import numpy as np
from scipy.optimize import brentq

from ..base.arrays import Array
from ..base.rounding import EPS
from .piecewise import Piecewise
from .response import ACCURACY

# A resolved piece has a few turning points; between this many samples there is at most one.
SAMPLES_PER_PIECE = 64

# Halvings that take the place of a turning point from one sample interval down to rounding.
HALVINGS = 46

# Values this close, relative to the peak, lie on one plateau; the peak is at its start.
PLATEAU = 1e-12

NAMES = (
    *("RiseTime", "SettlingTime", "SettlingMin", "SettlingMax", "Overshoot", "Undershoot"),
    *("Peak", "PeakTime", "SteadyStateValue"),
)


def without_final_value() -> dict[str, float]:
    """Return python-control's metrics for a response that goes nowhere."""
    return {**dict.fromkeys(NAMES, np.nan), "Peak": np.inf, "PeakTime": np.inf}


class Trace:
    """One output as points between which it is monotone, with both sides of each jump."""

    def __init__(self, curve: Piecewise, output: int, origin: float) -> None:
        self._basis, self._values = curve.basis, curve.values[..., output]
        self._edges = origin + curve.edges
        count, grid = len(self._values), np.linspace(0, 1, SAMPLES_PER_PIECE)
        slopes = (self._values - self._values[:, :1]) @ self._basis.derivative.T
        rows = self._basis.interpolation(grid).T
        rising = slopes @ rows > 0
        turning, k = np.nonzero(rising[:, 1:] != rising[:, :-1])
        low, high = grid[k], grid[k + 1]
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            before = (self._at(slopes[turning], middle) > 0) == rising[turning, k]
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        pieces = np.r_[np.arange(count), np.arange(count), turning]
        fractions = np.r_[np.zeros(count), np.ones(count), low]
        order = np.lexsort((fractions, pieces))
        self._pieces, self._fractions = pieces[order], fractions[order]
        self.y = self._at(self._values[self._pieces], self._fractions)
        self.t = self._time(self._pieces, self._fractions)

    def _at(self, values: Array, fractions: Array) -> Array:
        return (self._basis.interpolation(fractions) * values).sum(axis=-1)

    def _time(self, pieces: Array, fractions: Array) -> Array:
        return (1 - fractions) * self._edges[pieces] + fractions * self._edges[pieces + 1]

    def crossing(self, k: int, level: float) -> float:
        """Return the time at which `level` is passed on the way to point `k`."""
        if k == 0 or self._pieces[k - 1] != self._pieces[k]:
            return float(self.t[k])
        values, (low, high) = self._values[self._pieces[k]], self._fractions[k - 1 : k + 1]

        def gap(fraction: float) -> float:
            return float(self._at(values, np.array(fraction)) - level)

        fraction = brentq(gap, low, high, xtol=EPS) if gap(low) * gap(high) < 0 else high
        return float(self._time(self._pieces[k], np.array(fraction)))


def step_metrics(
    trace: Trace, final: float, band: float, limits: tuple[float, float]
) -> dict[str, float]:
    """Return the metrics of `control.step_info`; NaN for those that the trace does not reach."""
    metrics, y = without_final_value(), trace.y
    if not np.isfinite(final):
        return metrics
    peak = np.abs(y).max()
    at_peak = np.argmax(np.abs(y) >= peak * (1 - PLATEAU))
    metrics.update(Peak=peak, PeakTime=trace.t[at_peak], SteadyStateValue=final)
    if abs(final) > ACCURACY * peak:
        share, noise = y / final, ACCURACY * peak / abs(final)
        over, under = share.max() - 1, -share.min()
        metrics["Overshoot"] = 100 * over if over > noise else 0.0
        metrics["Undershoot"] = 100 * under if under > noise else 0.0
        # Rounding must not count as leaving zero, nor a plateau at a limit as missing it.
        levels = [max(limit - PLATEAU, PLATEAU) for limit in limits]
        if share.max() >= levels[1]:
            first, last = (int(np.argmax(share >= level)) for level in levels)
            start, stop = (trace.crossing(k, v * final) for k, v in zip((first, last), levels))
            later = np.r_[y[last:], final]
            if last and trace.t[last] > stop:
                later = np.r_[later, limits[1] * final]
            metrics.update(RiseTime=stop - start, SettlingMin=later.min(), SettlingMax=later.max())
        outside = np.flatnonzero(np.abs(share - 1) >= band)
        if not len(outside):
            metrics["SettlingTime"] = trace.t[0]
        elif (k := int(outside[-1])) + 1 < len(y):
            metrics["SettlingTime"] = trace.crossing(
                k + 1, final * (1 + band * np.sign(share[k] - 1))
            )
    return {name: float(value) for name, value in metrics.items()}
