"""The rates and gains that are natural to a plant, whatever its units."""

import numpy as np

from ..base import generic
from ..base.arrays import Array
from ..evaluation.evaluator import Evaluator
from ..evaluation.grids import BLURRED_INTEGRATOR, natural_poles, natural_rates
from ..model.realization import Realization


def rates_of(plant: Realization, added_delay: float = 0.0) -> Array:
    """Return the natural rates in rising order, without integrators that rounding has blurred."""
    return natural_rates(plant, added_delay, floor=BLURRED_INTEGRATOR)


def decay_rates(plant: Realization) -> Array:
    """Return minus the real parts of the poles behind `rates_of`."""
    return -natural_poles(plant, floor=BLURRED_INTEGRATOR).real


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
