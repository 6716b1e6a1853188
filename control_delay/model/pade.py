"""The Pade block, and systems whose delays are replaced by it."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array, frozen
from ..base.graph import solve_along_graph
from .realization import Realization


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
        """A bound on the second derivative."""
        return float(1.3 * (1 / self.poles.real**2).sum())

    def argument(self, lag: Array) -> Array:
        """Invert `lag`, for lags up to a full turn."""
        x = np.asarray(lag) / self.stretch
        # The lag is concave, so Newton's method rises to the solution without passing it.
        for _ in range(8):
            x = x + (lag - self.lag(x)) / self.slope(x)
        return np.where(lag > 0, x, 0.0)


def pade_matrices(
    model: Realization, order: Any, center: complex = 0.0
) -> tuple[Array, Array, Array, Array]:
    """Return ``(A, B, C, D)`` with each delay replaced by its approximant around ``s = center``.

    `order` is one number or one per delay. A zero delay becomes a wire. The system's own states
    come first, then those of each channel. A complex `center` gives complex matrices.
    """
    n, p, m, q = model.order, model.noutputs, model.ninputs, model.nchannels
    orders = np.where(model.tau > 0, order, 0)[model.owner]
    size, dtype = int(orders.sum()), np.result_type(center, float)
    Ap, Bp, Cp = (np.zeros(shape, dtype) for shape in ((size, size), (size, q), (q, size)))
    Dp = np.exp(-center * model.channel_tau)
    for i, (tau, end) in enumerate(zip(model.channel_tau, np.cumsum(orders))):
        if orders[i]:
            A, B, C, D = pade_block(int(orders[i]))
            x = slice(end - orders[i], end)
            Ap[x, x] = A / tau + center * np.eye(orders[i])
            Bp[x, i], Cp[i, x] = B[:, 0] / np.sqrt(tau), Dp[i] * C[0] / np.sqrt(tau)
            Dp[i] *= D
    # Express w and z by [x; Pade states; u].
    z = np.hstack([model.F, np.zeros((q, size)), model.Dzu])
    w = Dp[:, None] * z + np.hstack([np.zeros((q, n)), Cp, np.zeros((q, m))])
    if model.Dzw.any():
        w = solve_along_graph(np.eye(q) - Dp[:, None] * model.Dzw, w)
        z = z + model.Dzw @ w
    rates = np.vstack([model.H @ w, Bp @ z])
    rates[:n, :n] += model.A
    rates[:n, n + size :] += model.B
    rates[n:, n : n + size] += Ap
    outputs = np.hstack([model.C, np.zeros((p, size)), model.D]) + model.Dyw @ w
    return (
        rates[:, : n + size],
        rates[:, n + size :],
        outputs[:, : n + size],
        outputs[:, n + size :],
    )
