"""The response to many even samples, as a convolution with the response to a single one.

An input that is linear between even samples is a sum of shifted triangles. Simulating one triangle
avoids following a kink from every sample through the delays.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.signal import fftconvolve

from ..base.arrays import Array
from ..base.rounding import EPS
from .experiment import Experiment, is_even
from .stepper import Stepper

# One more simulation costs about as much as this many corners of the input.
CORNERS_PER_SIMULATION = 30

# A convolution spreads the rounding of late values over the early ones, so it is not used for a
# response that grows by more than this from its first half to its second.
MOST_GROWTH = 100.0

# The rounding of a fast convolution, relative to the product of the norms of its factors.
CONVOLUTION_ROUNDING = 8 * EPS


def pays(experiment: Experiment) -> bool:
    """Tell whether superposition applies to an experiment, and saves work."""
    if (
        experiment.delays is not None
        or experiment.impulse is not None
        or not is_even(experiment.times)
    ):
        return False
    simulations = 1 + np.count_nonzero(experiment.inputs.any(axis=0))
    return bool(len(experiment.corners) > CORNERS_PER_SIMULATION * simulations)


def superposed(
    experiment: Experiment, solve: Callable[[Experiment], Stepper]
) -> tuple[Array, Array]:
    """Return the samples that `solve` would give, and the rounding that this adds to each signal.

    The rounding is infinite if a signal grows too much.
    """
    inputs, count = experiment.inputs, len(experiment.times)
    total = solve(replace(experiment, inputs=inputs * np.eye(count, 1))).samples
    rounding, rest = np.zeros(total.shape[1]), 0 * experiment.state
    for j in np.flatnonzero(inputs[1:].any(axis=0)):
        triangle = np.zeros_like(inputs)
        triangle[1, j] = 1.0
        kernel = solve(Experiment(experiment.times, triangle, rest, rest)).samples
        early, late = (np.abs(half).max(axis=0) for half in np.array_split(kernel, 2))
        if not (late <= MOST_GROWTH * early).all():
            return total, rounding + np.inf
        total += fftconvolve(kernel, inputs[1:, [j]], axes=0)[:count]
        # Unlike a sum of squares, these norms do not overflow.
        norms = np.hypot.reduce(kernel, axis=0) * np.hypot.reduce(inputs[1:, j])
        rounding += CONVOLUTION_ROUNDING * norms
    return total, rounding
