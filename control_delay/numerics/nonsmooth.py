"""Minimise functions that have a gradient almost everywhere, but not at their minimum.

BFGS does this well if its line search asks only for the weak Wolfe conditions: the inverse Hessian
then shrinks across the kinks, and the steps follow them. Line searches that want a small slope, as
SciPy's do, stop at the first kink.
"""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array

Function = Callable[[Array], tuple[float, Array]]

# A step must gain this share of what the slope promises, and leave at most this share of the slope.
SUFFICIENT_DECREASE = 1e-4
REMAINING_SLOPE = 0.9

MAX_TRIALS = 30

# Variables are scaled to about one, and nothing is known of the curvature at the first step.
FIRST_STEP = 0.1

# Progress is judged over this many iterations, and two more for each variable.
PATIENCE = 10


def descend(
    function: Function, x: Array, iterations: int, tolerance: float, target: float = -np.inf
) -> Array:
    """Go downhill from `x`, until the value is below `target` or stops falling by `tolerance`.

    ``function(x)`` returns the value and the gradient. The value may be infinite, as a wall.
    """
    value, gradient = function(x)
    history, window = [value], PATIENCE + 2 * len(x)
    inverse, restarted_at = None, np.inf
    for _ in range(iterations):
        if not target <= value < np.inf or not gradient.any():
            break
        if inverse is None:
            # Rounding near a multiple root can spoil the curvature long before the minimum.
            if not value < restarted_at - tolerance:
                break
            inverse, restarted_at = np.eye(len(x)) * FIRST_STEP / np.linalg.norm(gradient), value
        direction = -inverse @ gradient
        if not gradient @ direction < 0:
            inverse = None
            continue
        step, value, new_gradient, is_wolfe = _line_search(function, x, value, gradient, direction)
        x, change, gradient = x + step, new_gradient - gradient, new_gradient
        history.append(value)
        if len(history) > window and history[-window] - value < tolerance:
            break
        if is_wolfe and (curvature := step @ change) > 0:
            projection = np.eye(len(x)) - np.outer(step, change) / curvature
            inverse = projection @ inverse @ projection.T + np.outer(step, step) / curvature
        else:
            inverse = None
    return x


def _line_search(
    function: Function, x: Array, value: float, gradient: Array, direction: Array
) -> tuple[Array, float, Array, bool]:
    """Return a step, the value and gradient after it, and whether both conditions hold there."""
    slope, short, long = gradient @ direction, 0.0, np.inf
    length = min(1.0, (1 + float(np.linalg.norm(x))) / float(np.linalg.norm(direction)))
    reached = value, gradient
    for _ in range(MAX_TRIALS):
        trial, trial_gradient = function(x + length * direction)
        if not trial < value + SUFFICIENT_DECREASE * length * slope:
            long = length
        elif trial_gradient @ direction < REMAINING_SLOPE * slope:
            short, reached = length, (trial, trial_gradient)
        else:
            return length * direction, trial, trial_gradient, True
        length = 2 * short if np.isinf(long) else (short + long) / 2
    return short * direction, *reached, False
