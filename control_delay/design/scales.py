"""The rates, gains and frequencies that are natural to a plant, whatever its units."""

import numpy as np

from ..base import generic
from ..base.arrays import Array
from ..evaluation.approximation import pade_matrices
from ..evaluation.evaluator import Evaluator
from ..model.realization import Realization
from ..model.structure import balanced, typical_rate

# A pole this far below the fastest one is an integrator, blurred by rounding.
INTEGRATOR = 1e-7

# Grids reach this factor beyond the slowest and the fastest rate.
BEYOND = 1e3

# Grids follow the turning of the longest delay's phase up to this many radians.
RESOLVED_RADIANS = 60.0

# A pole or zero with less damping than this gets frequencies of its own.
LIGHT_DAMPING = 0.2


def poles_of(plant: Realization) -> Array:
    """Return the poles of the plant without its delays, other than integrators."""
    try:
        A = pade_matrices(plant, 0)[0]
    except np.linalg.LinAlgError:
        A = plant.A
    poles = np.linalg.eigvals(A).astype(complex)
    return poles[np.abs(poles) > INTEGRATOR * typical_rate(plant)]


def rates_of(plant: Realization, added_delay: float = 0.0) -> Array:
    """Return the moduli of the poles and the reciprocal of the longest delay, in rising order."""
    longest = plant.channel_tau.max(initial=0.0) + added_delay
    rates = np.r_[np.abs(poles_of(plant)), [1 / longest] if longest else []]
    return np.sort(rates) if rates.size else np.array([typical_rate(plant)])


def gain_scale(plant: Realization, order: int, rate: float) -> Array:
    """Return the sizes of ``[[D, C], [B, A]]`` that give a loop gain of one at a rate."""
    size = np.abs(Evaluator(plant)(np.array([rate * generic.UNIT_DIRECTION]))[0])
    known = np.isfinite(size) & (size > 0)
    # A fit of the logarithms by a row and a column factor does not depend on the signals' units.
    rows, columns = np.nonzero(known)
    terms = np.hstack([np.eye(plant.noutputs)[rows], np.eye(plant.ninputs)[columns]])
    factors = np.exp(np.linalg.lstsq(terms, np.log(size[known]))[0])
    outputs, inputs = np.split(factors, [plant.noutputs])
    outputs = outputs * (size / np.outer(outputs, inputs))[known].max(initial=1.0)
    return np.outer(np.r_[1 / inputs, np.full(order, rate)], np.r_[1 / outputs, np.ones(order)])


def frequency_grid(plant: Realization, spacing: float, added_delay: float = 0.0) -> Array:
    """Choose frequencies between which a factor of the response turns by about `spacing` radians."""
    rates, longest = rates_of(plant, added_delay), plant.channel_tau.max(initial=0.0) + added_delay
    low, high = rates[0] / BEYOND, rates[-1] * BEYOND
    parts = [np.geomspace(low, high, int(np.log(high / low) / spacing))]
    if longest:
        parts.append(np.arange(1.0, RESOLVED_RADIANS, 2 * spacing) / longest)
    poles = np.linalg.eigvals(pade_matrices(balanced(plant), 6, generic.OFFSET * rates[0])[0])
    offsets = np.tan(np.arange(-np.pi / 2 + spacing / 3, np.pi / 2, spacing))
    for pole in poles[np.abs(poles.real) < LIGHT_DAMPING * poles.imag]:
        parts.append(pole.imag + max(abs(pole.real), 1e-6 * pole.imag) * offsets)
        parts.append(pole.imag * (1 + np.outer([-1, 1], np.geomspace(1e-5, 0.2, 24)).ravel()))
    omega = np.unique(np.concatenate(parts))
    return omega[omega >= low]
