"""The Pade block, and its phase."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..base.arrays import Array, frozen
from ..base.rounding import ROUNDING


@cache
def pade_block(order: int) -> tuple[Array, Array, Array, float]:
    """Return ``(A, B, C, D)`` of the diagonal Pade approximant to ``exp(-s)``.

    The realization is balanced and accurate to rounding up to `MAX_PADE_ORDER`. The companion form
    is not: it ruins LMI margins from order 5 on. For a delay `tau`, divide `A` by `tau`, and `B`
    and `C` by ``sqrt(tau)``.
    """
    if order == 0:
        return frozen(np.zeros((0, 0))), frozen(np.zeros((0, 1))), frozen(np.zeros((1, 0))), 1.0
    links = 0.5 / np.sqrt(4.0 * np.arange(1, order) ** 2 - 1)
    X = np.diag(links, -1) - np.diag(links, 1)
    X[0, 0] = 0.5
    A = -np.linalg.inv(X)
    return frozen(A), frozen(A[:, :1]), frozen(A[:1]), (-1.0) ** order


@dataclass(frozen=True)
class PadePhase:
    """The phase lag of ``R(j stretch x)``, where `R` is the approximant; that of a delay is `x`."""

    order: int
    stretch: float = 1.0

    @cached_property
    def poles(self) -> Array:
        """The poles of ``R(stretch s)``."""
        return np.linalg.eigvals(pade_block(self.order)[0]) / self.stretch

    def lag(self, x: Array) -> Array:
        """Return the continuous phase lag."""
        return 2 * np.angle(1j * np.asarray(x)[..., None] - self.poles).sum(axis=-1)

    def slope(self, x: Array) -> Array:
        """Return its derivative, which lies between 0 and `stretch`."""
        return 2 * (1 / (1j * x[..., None] - self.poles)).real.sum(axis=-1)

    @property
    def curvature(self) -> float:
        """A bound on the second derivative.

        A pole ``-a + j b`` adds ``2 a / (a^2 + u^2)`` to the slope, with ``u = x - b``. The derivative
        of that is largest in modulus at ``u^2 = a^2 / 3``, where it is ``3 sqrt(3) / (4 a^2)``.
        """
        return float(3 * np.sqrt(3) / 4 * (1 / self.poles.real**2).sum())

    @property
    def rounding(self) -> float:
        """An allowance for the error of `lag`, which does not shrink with `x`.

        It adds up `order` angles, doubled. Their poles are exact for a matrix within rounding of one
        whose norm is about `order` times the smallest pole.
        """
        return 2 * ROUNDING * self.order**2

    def argument(self, lag: Array) -> Array:
        """Invert `lag`, for lags up to a full turn."""
        x = np.asarray(lag) / self.stretch
        # The lag is concave, so Newton's method rises to the solution without passing it.
        for _ in range(8):
            x = x + (lag - self.lag(x)) / self.slope(x)
        return np.where(lag > 0, x, 0.0)
