"""Margins against a change of gain and phase together: the distance from -1, and disk margins."""

import numpy as np

from ..base.arrays import Array
from ..base.bracket import Bracket, warn_wide
from ..evaluation.enclosure import SystemEnclosure
from ..evaluation.evaluator import Evaluator
from ..evaluation.grids import climb, grid_around, local_maxima, mode_rates
from ..evaluation.sweep import Sweep
from ..model import algebra
from ..model.realization import Realization
from ..norms.hinf import peak_gain
from ..numerics.mu import Blocks, upper_bounds
from .curve import FrequencyCurve
from .drawing import trace

# The peak of a SISO gain is bracketed to this; rounding in a modal form can prevent much less.
GAIN_RTOL = 1e-7

# The peak of mu is bracketed to this; its bound has kinks, near which cells converge slowly.
MU_RTOL = 1e-4

# The search for that peak starts with a look at this many frequencies.
FIRST_SAMPLES = 24

# A bracket wider than this, relatively, earns a warning.
LOOSE = 1e-3

# A dip this shallow, relatively, is rounding on a level stretch.
RIPPLE = 1e-12

# A curve with a sensitivity this large passes through -1 for every purpose.
THROUGH_CRITICAL_POINT = 1e6


def nearest_approach(S: Realization) -> tuple[float, float]:
    """Bound ``|1 + L| = 1 / |S|`` from below by one over the peak of `S`; say where it is least."""
    peak = peak_gain(S, rtol=GAIN_RTOL)
    assert peak.point is not None
    if np.isfinite(peak.upper) or peak.lower < THROUGH_CRITICAL_POINT:
        _warn_if_loose(peak)
    return 1 / peak.upper, float(peak.point[0])


def local_approaches(
    L: Realization, top: float, nearest: tuple[float, float]
) -> tuple[Array, Array]:
    """Return the local minima of ``|1 + L|`` and their frequencies.

    They are those that a finely traced curve shows up to `top`, and the proved `nearest` one.
    """
    curve = FrequencyCurve(L)
    omega, values = trace(curve, curve.lowest, min(top, 1e3 * curve.rates.max()))
    size = np.abs(1 + values)
    found = [nearest]
    for k in local_maxima(-size):
        is_dip = size[k] < min(size[k - 1], size[k + 1]) * (1 - RIPPLE)
        if is_dip and not omega[k - 1] <= nearest[1] <= omega[k + 1]:
            place, value = climb(lambda w: -np.abs(1 + curve(w)), omega, k)
            found.append((-value, place))
    table = np.array(found)
    distances, places = table[np.argsort(table[:, 1])].T
    return distances, places


def shifted_sensitivity(S: Realization, skew: float) -> Realization:
    """Return ``S + (skew - 1) / 2``, which the disk's perturbation closes a loop around."""
    return algebra.add(S, Realization.gain((skew - 1) / 2 * np.eye(S.ninputs)))


def disk_sizes(M: Realization, omega: Array) -> Array:
    """Return the disk margin at each frequency, from the shifted sensitivity."""
    with np.errstate(divide="ignore"):
        return 1 / upper_bounds(Evaluator(M)(1j * omega), Blocks([(1, 0)] * M.ninputs))[0]


def smallest_disk(M: Realization) -> float:
    """Bound the disk margin over all frequencies from below, for a stable loop.

    With one complex scalar `d` in each loop, ``I - M diag(d)`` is regular at every frequency while
    ``|d| sup mu(M) < 1``. For one loop mu is the gain; for several, a scaled norm bounds it.
    """
    if M.ninputs == 1:
        peak = peak_gain(M, rtol=GAIN_RTOL)
    else:
        enclosure = SystemEnclosure(M)
        grid = grid_around(np.r_[mode_rates(enclosure.model), enclosure.slow_rate], FIRST_SAMPLES)
        peak = Sweep(enclosure, Blocks([(1, 0)] * M.ninputs), MU_RTOL, sharpen=False).run(grid)
    _warn_if_loose(peak)
    return peak.reciprocal().lower


def _warn_if_loose(peak: Bracket) -> None:
    if peak.upper > peak.lower * (1 + LOOSE):
        warn_wide("the margin", peak.reciprocal())


def gain_and_phase(size: Array, skew: float) -> tuple[Array, Array]:
    """Return the change of gain in decibels, either way, and of phase in degrees that a disk holds.

    The disk is the set of factors ``(1 + (1 - skew) d / 2) / (1 - (1 + skew) d / 2)``, ``|d| < size``.
    """
    with np.errstate(all="ignore"):
        up, down = 1 / size + (1 - skew) / 2, 1 / size - (1 + skew) / 2
        largest = np.where((up > 0) & (down > 0), up / down, np.inf)
        up, down = 1 / size - (1 - skew) / 2, 1 / size + (1 + skew) / 2
        inverse_of_least = np.where((up > 0) & (down > 0), down / up, np.inf)
        # The factor exp(j phase) needs 1 / |d|^2 = (cot(phase / 2)^2 + skew^2) / 4.
        phase = 2 * np.degrees(np.arctan2(1, np.sqrt(4 / size**2 - skew**2)))
        gain = 20 * np.log10(np.minimum(largest, inverse_of_least))
    return np.where(size == 0, 0.0, gain), np.where(np.isnan(phase), np.inf, phase)
