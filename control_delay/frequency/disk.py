"""Margins against a change of gain and phase together: the distance from -1, and disk margins."""

import numpy as np

from ..base.arrays import Array
from ..base.bracket import Bracket, warn_wide
from ..evaluation.cells import Cells
from ..evaluation.enclosure import SystemEnclosure
from ..evaluation.evaluator import Evaluator
from ..evaluation.grids import climb, grid_around, local_maxima, mode_rates
from ..model import algebra
from ..model.realization import Realization
from ..norms.hinf import peak_gain
from ..numerics.batches import batch_size
from ..numerics.box import Assessment, frequency_cells, minimize
from ..numerics.mu import Blocks, upper_bounds
from ..numerics.stacks import spectral_radius
from .curve import FrequencyCurve, bound_beyond
from .drawing import trace

# The peak of a SISO gain is bracketed to this; rounding in a modal form can prevent much less.
GAIN_RTOL = 1e-7

# The peak of mu is bracketed to this; its bound has kinks, near which cells converge slowly.
MU_RTOL = 1e-4
MU_BUDGET = 40_000

# The search for that peak ends at the first frequency of this ladder that a bound covers.
LADDER = 2.0 ** np.arange(48)

# A bracket wider than this, relatively, earns a warning.
LOOSE = 1e-3

# A dip this shallow, relatively, is rounding on a level stretch.
RIPPLE = 1e-12

# A curve with a sensitivity this large passes through -1 for every purpose.
THROUGH_CRITICAL_POINT = 1e6


def nearest_approach(S: Realization) -> tuple[float, float]:
    """Bound ``|1 + L|`` from below, given the sensitivity, and say where it is least."""
    peak = peak_gain(S, rtol=GAIN_RTOL)
    assert peak.point is not None
    if np.isfinite(peak.upper) or peak.lower < THROUGH_CRITICAL_POINT:
        _warn_if_loose(peak.lower, peak.upper)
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
    """Bound the disk margin over all frequencies from below, for a stable loop."""
    if M.ninputs == 1:
        peak = peak_gain(M, rtol=GAIN_RTOL)
        lower, upper = peak.lower, peak.upper
    else:
        lower, upper = _peak_of_mu(M)
    _warn_if_loose(lower, upper)
    return 1 / upper if upper else np.inf


def _peak_of_mu(M: Realization) -> tuple[float, float]:
    """Bracket the peak of the scaled norm, with one complex scalar per loop."""
    enclosure, blocks = SystemEnclosure(M), Blocks([(1, 0)] * M.ninputs)
    rates = np.r_[mode_rates(enclosure.model), enclosure.slow_rate]
    seen = float(1 / disk_sizes(M, grid_around(rates, 60)).min())

    def beyond(omega: float) -> float:
        size = bound_beyond(enclosure, omega)  # its spectral radius bounds mu
        return float(spectral_radius(size)) if np.isfinite(size).all() else np.inf

    ladder = rates.min() * LADDER
    limit = max(seen, beyond(np.inf))
    top = next((w for w in ladder if beyond(w) <= limit * (1 + MU_RTOL)), ladder[-1])

    def assess(low: Array, high: Array, best: float) -> Assessment:
        s, step, tau = 0.5j * (low + high)[:, 0], 0.5j * (high - low)[:, 0], enclosure.model.tau
        values = enclosure.transfer(Cells.along(s, 0 * step, tau)).center
        floor = max(seen, -best)
        at_centers, scalings = upper_bounds(values, blocks, rtol=MU_RTOL / 10, enough=0.8 * floor)
        bounds = blocks.norm_bound(enclosure.transfer(Cells.along(s, step, tau)), scalings)
        attained = at_centers[np.isfinite(at_centers)].max(initial=floor)
        return Assessment(-bounds, np.ones_like(low), -attained)

    low, high = frequency_cells(rates.min() / 10, top)
    batch = batch_size(8 * enclosure.entries)
    found = minimize(assess, low, high, rtol=MU_RTOL, budget=MU_BUDGET, batch=batch)
    return -found.upper, max(-found.lower, beyond(top))


def _warn_if_loose(lower: float, upper: float) -> None:
    if upper > lower * (1 + LOOSE):
        warn_wide("the margin", Bracket(lower, upper).reciprocal())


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
