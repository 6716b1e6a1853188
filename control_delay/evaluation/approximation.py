"""Systems whose operators are replaced by their rational stand-ins."""

from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.graph import solve_along_graph
from ..model.realization import Realization
from .operators import Operators


def pade_matrices(
    model: Realization, order: Any, center: complex = 0.0
) -> tuple[Array, Array, Array, Array]:
    """Return ``(A, B, C, D)`` with each delay replaced by its approximant around ``s = center``.

    `order` is one number or one per delay. A zero delay becomes a wire. The system's own states
    come first, then those of each channel. A complex `center` gives complex matrices.
    """
    n, p, m, q = model.order, model.noutputs, model.ninputs, model.nchannels
    orders = np.broadcast_to(order, model.tau.shape)[model.owner]
    Ap, Bp, Cp, Dp = Operators.of_channels(model).stand_in(orders, center)
    size = len(Ap)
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
