"""The rates that are natural to a model, grids of frequencies to sample, and peaks among samples.

These say where to look. A sampled peak is only a lower bound, and nothing is proved from a grid.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy.optimize

from ..base import generic
from ..base.arrays import Array
from ..base.graph import cycles
from ..base.rounding import CANCELLATION
from ..model.realization import Realization
from ..model.structure import balanced, typical_rate
from .approximation import pade_matrices

# A `response_grid` reaches this factor beyond the slowest and the fastest rate.
BEYOND = 1e3

# It follows the turning of the longest delay's phase up to this many radians.
RESOLVED_RADIANS = 60.0

# A pole with less damping than this gets frequencies of its own.
LIGHT_DAMPING = 0.2

# A pole this far below the fastest one may be a double integrator, blurred by rounding.
BLURRED_INTEGRATOR = 1e-7

# A figure follows a delay with this many points per turn of its phase, for at most so many turns.
POINTS_PER_TURN = 36
DRAWN_TURNS = 600


def natural_poles(model: Realization, *, cut_open: bool = False, floor: float = 0.0) -> Array:
    """Return the poles with the delays at zero, other than integrators.

    With `cut_open`, those with the delays cut open are listed too. Poles below `floor` times the
    model's typical rate count as integrators.
    """
    matrices = [model.A]
    if model.nchannels:
        # A loop of unit feedthrough cannot be closed without its delay, and stays open.
        with suppress(ValueError):
            closed = model.without_delays().A
            matrices = [model.A, closed] if cut_open else [closed]
    found = [np.zeros(0, dtype=complex)]
    for A in matrices:
        for block in cycles(A):
            values = np.linalg.eigvals(A[np.ix_(block, block)])
            found.append(values[np.abs(values) > CANCELLATION * np.abs(values).max()])
    poles = np.concatenate(found)
    return poles[np.abs(poles) > floor * typical_rate(model)] if floor else poles


def mode_rates(model: Realization) -> Array:
    """Return the non-zero natural frequencies with the delays cut open, and with them at zero."""
    return np.abs(natural_poles(model, cut_open=True))


def natural_rates(model: Realization, added_delay: float = 0.0, *, floor: float = 0.0) -> Array:
    """Return the moduli of the `natural_poles` and one over the longest delay; rising, never empty."""
    longest = model.channel_tau.max(initial=0.0) + added_delay
    rates = np.r_[np.abs(natural_poles(model, floor=floor)), [1 / longest] if longest else []]
    return np.sort(rates) if rates.size else np.array([typical_rate(model)])


def log_grid(low: float, high: float, per_decade: float) -> Array:
    """Return frequencies of equal ratio, with both ends and at least `per_decade` to a decade."""
    return np.geomspace(low, high, 2 + int(per_decade * np.log10(high / low)))


def grid_around(rates: Array, count: int, *, below: float = 10.0, above: float = 10.0) -> Array:
    """Return frequencies of equal ratio, from a factor `below` the rates to a factor `above` them."""
    return np.geomspace(rates.min() / below, above * rates.max(), count)


def with_points(omega: Array, extra: Array) -> Array:
    """Add to a rising grid those of the `extra` frequencies, such as resonances, that lie inside."""
    return np.union1d(omega, extra[(extra > omega[0]) & (extra < omega[-1])])


def with_turns(omega: Array, delay: float) -> Array:
    """Make a logarithmic grid even where its steps would skip over the turns of a delay."""
    step = 2 * np.pi / POINTS_PER_TURN / (delay or np.nan)
    coarse = np.flatnonzero(np.diff(omega) > step)
    if not coarse.size:
        return omega
    start = omega[coarse[0]]
    even = np.arange(start, min(omega[-1], start + DRAWN_TURNS * POINTS_PER_TURN * step), step)
    return np.r_[omega[: coarse[0]], even, omega[omega > even[-1]]]


def response_grid(model: Realization, spacing: float, added_delay: float = 0.0) -> Array:
    """Choose frequencies between which a factor of the response turns by about `spacing` radians."""
    rates = natural_rates(model, added_delay, floor=BLURRED_INTEGRATOR)
    low, high = rates[0] / BEYOND, rates[-1] * BEYOND
    parts = [np.geomspace(low, high, int(np.log(high / low) / spacing))]
    if longest := model.channel_tau.max(initial=0.0) + added_delay:
        parts.append(np.arange(1.0, RESOLVED_RADIANS, 2 * spacing) / longest)
    poles = np.linalg.eigvals(pade_matrices(balanced(model), 6, generic.OFFSET * rates[0])[0])
    offsets = np.tan(np.arange(-np.pi / 2 + spacing / 3, np.pi / 2, spacing))
    for pole in poles[np.abs(poles.real) < LIGHT_DAMPING * poles.imag]:
        parts.append(pole.imag + max(abs(pole.real), 1e-6 * pole.imag) * offsets)
        parts.append(pole.imag * (1 + np.outer([-1, 1], np.geomspace(1e-5, 0.2, 24)).ravel()))
    omega = np.unique(np.concatenate(parts))
    return omega[omega >= low]


def local_maxima(values: Array) -> Array:
    """Return the indices of the inner samples that are local maxima, highest first.

    Of equal neighbours, the first stands for all.
    """
    inner = values[1:-1]
    tops = 1 + np.flatnonzero((inner > values[:-2]) & (inner >= values[2:]))
    return tops[np.argsort(-values[tops])]


def resonance_tops(omega: Array, gains: Array, tops: Array) -> Array:
    """Estimate where the `local_maxima` lie, by parabolas through ``1 / gains**2``.

    That is a parabola near a resonance. It costs no further samples, unlike `climb`.
    """
    with np.errstate(all="ignore"):
        below, above = omega[tops] - omega[tops - 1], omega[tops + 1] - omega[tops]
        fall, rise = ((gains[tops] / gains[tops + side]) ** 2 - 1 for side in (-1, 1))
        shift = (above**2 * fall - below**2 * rise) / (2 * (above * fall + below * rise))
    return omega[tops] + np.nan_to_num(shift)


def climb(function: Callable[[Array], Array], omega: Array, top: int) -> tuple[float, float]:
    """Return the place and the value of a maximum between the neighbours of ``omega[top]``."""
    # The search is over the step from the sample, since its accuracy is relative to its variable.
    left, right = omega[top - 1] - omega[top], omega[top + 1] - omega[top]
    found = scipy.optimize.minimize_scalar(
        lambda step: -function(omega[top : top + 1] + step)[0],
        bounds=(left, right),
        options={"xatol": 1e-7 * (right - left)},
    )
    return float(omega[top] + found.x), float(-found.fun)


def zoom_to_peak(function: Callable[[Array], Array], omega: Array, width: float) -> float:
    """Resample around the highest sample until its neighbours are within `width`, and return it."""
    for _ in range(12):  # each round narrows the interval about sevenfold
        top = int(np.argmax(function(omega)))
        best, low, high = omega[[top, max(top - 1, 0), min(top + 1, len(omega) - 1)]]
        if high - low < width:
            break
        omega = np.union1d(np.linspace(low, high, 16), best)
    return float(best)
