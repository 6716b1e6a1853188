"""The range and the points of a curve in a figure. Nothing is proved from them."""

import numpy as np

from ..base.arrays import Array
from ..evaluation.grids import log_grid, mode_rates, with_points
from ..model.algebra import inverse
from ..model.realization import Realization
from .curve import FrequencyCurve

POINTS_PER_DECADE = 100

# Zeros this many times beyond all other rates do not widen the default range.
FAR_ZERO = 1e5

# A traced curve turns by at most this angle per step, seen from -1 and from the origin.
STEP_ANGLE = 0.1
REFINEMENTS = 24
MAX_POINTS = 200_000

# Below this gain, the curve is a dot in a Nyquist plot.
VISIBLE_GAIN = 5e-3


def default_range(model: Realization) -> tuple[float, float]:
    """Return whole decades around the modes and zeros, and up to where each delay has shown."""
    tau = model.channel_tau[model.channel_tau > 0]
    features = np.r_[mode_rates(model), 2 / tau, _zero_rates(model)]
    decades = np.log10(features) if features.size else np.zeros(1)
    return 10 ** np.rint(decades.min() - 1), 10 ** np.rint(decades.max() + 1)


def _zero_rates(model: Realization) -> Array:
    """Return the sizes of the zeros of a SISO system, with its delays set to zero."""
    if model.D.shape != (1, 1) or not model.order:
        return np.zeros(0)
    try:
        rates = mode_rates(inverse(model.without_delays()))
    except ValueError:
        return np.zeros(0)
    known = np.r_[mode_rates(model), 1 / model.tau[model.tau > 0]]
    # Rounding makes zeros of its own, far from everything else.
    low, high = known.min(initial=np.inf) / FAR_ZERO, known.max(initial=0.0) * FAR_ZERO
    return rates[(rates > low) & (rates < high)]


def trace(
    curve: FrequencyCurve, low: float, high: float, seeds: Array | None = None
) -> tuple[Array, Array]:
    """Return frequencies and values that follow the curve closely between two frequencies."""
    poles = curve.enclosure.modes.poles
    peaks = (np.abs(poles.imag) + np.outer([-1, 0, 1], poles.real)).ravel()
    extra = peaks if seeds is None else np.r_[peaks, seeds]
    omega = with_points(log_grid(low, high, POINTS_PER_DECADE), extra)
    values = curve(omega)
    for _ in range(REFINEMENTS):
        with np.errstate(all="ignore"):
            gain = np.maximum(np.abs(values[1:]), np.abs(values[:-1]))
            own, around = (np.abs(np.angle(z[1:] / z[:-1])) for z in (values, 1 + values))
        # A small loop needs fewer points to look round.
        own = np.maximum(own, np.diff(omega) * curve.delay) * np.sqrt(np.clip(gain, 0.03, 1.0))
        coarse = (gain > VISIBLE_GAIN) & (np.maximum(own, around) > STEP_ANGLE)
        steps = np.flatnonzero(coarse)[: max(MAX_POINTS - len(omega), 0)]
        if not steps.size:
            break
        middle = (omega[steps] + omega[steps + 1]) / 2
        omega = np.insert(omega, steps + 1, middle)
        values = np.insert(values, steps + 1, curve(middle))
    finite = np.isfinite(values)
    return omega[finite], values[finite]
