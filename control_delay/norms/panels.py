"""Gauss panels for the integral of a function between two smooth windows."""

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander
from scipy.special import erfc

from ..base.arrays import Array

ORDER = 12
NODES, WEIGHTS = leggauss(ORDER)

# Values at the nodes times this matrix are the Legendre coefficients of their interpolant.
TO_LEGENDRE = WEIGHTS[:, None] * legvander(NODES, ORDER - 1) * (np.arange(ORDER) + 0.5)

# A rule of this order integrates a window times an interpolant on a panel as wide as the window.
FINE_NODES, FINE_WEIGHTS = leggauss(96)
TO_FINE_NODES = TO_LEGENDRE @ legvander(FINE_NODES, ORDER - 1).T


def window(omega: Array, middle: float) -> Array:
    """Fall smoothly from one to zero between half of `middle` and one and a half times it."""
    return erfc(12 * (omega / middle - 1)) / 2 if middle else np.zeros_like(omega)


def resolves(middle: Array, half: Array, windows: set[float]) -> Array:
    """Mark the panels on which the windows at these places are as good as polynomials."""
    plain = np.ones(len(middle), dtype=bool)
    for place in windows - {0.0, np.inf}:
        plain &= (half < place / 16) | (np.abs(middle - place) > half + place / 2)
    return plain


def weighted_nodes(middle: Array, half: Array, start: float, end: float) -> tuple[Array, Array]:
    """Return nodes and weights for a function times the window at `end` less that at `start`.

    On a panel too wide for a window, the function is interpolated: its values are the costly part.
    """

    def band(nodes: Array, panels: Array | slice) -> Array:
        omega = middle[panels, None] + half[panels, None] * nodes
        return window(omega, end) - window(omega, start)

    weights, wide = WEIGHTS * band(NODES, slice(None)), ~resolves(middle, half, {start, end})
    weights[wide] = FINE_WEIGHTS * band(FINE_NODES, wide) @ TO_FINE_NODES.T
    return (middle[:, None] + half[:, None] * NODES).ravel(), (half[:, None] * weights).ravel()
