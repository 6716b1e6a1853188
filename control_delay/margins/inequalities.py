"""The matrix inequalities that prove stability, or a gain, on a box of delays.

Zhang, Knospe and Tsiotras (2003), Theorems 5 and 7, with the blocks between different delays that
the paper omits. The outer comparison system is written as ``E(theta) v' = A v + B u``, with
``E = diag(I, theta_k I)``, and ``v' E P v`` is the Lyapunov function, where ::

    P(theta) = [[Y_0 + sum_k theta_k Y_k,  theta_1 W_1, ...],
                [W_1',                     X_1,         ...], ...]

``A' P + P' A`` is affine in `theta`, so the vertices of the box decide.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy.linalg

from ..base.arrays import Array
from ..base.errors import LimitError
from ..base.limits import MAX_LMI_DELAYS, MAX_LMI_ORDER, MAX_LMI_SIZE
from ..evaluation.approximation import pade_matrices
from ..model.realization import Realization
from ..model.structure import conditioned, typical_rate
from ..numerics.lmi import Matrices, Variable
from .comparison import alpha_m


@dataclass(frozen=True)
class BoxInequalities:
    """The inequalities of one system and box, in scaled time and states.

    Attributes
    ----------
    theta
        The far corner of the box, for the delays that own channels.
    sizes
        The number of the system's states, then of the Pade states of each delay.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    theta: Array
    sizes: tuple[int, ...]

    @classmethod
    def of(cls, model: Realization, corner: Array, order: int) -> "BoxInequalities":
        """Scale the system, and put the outer approximants in place of its delays."""
        model = model.with_tau(corner).without_zero_delays()
        check_size(model, order)
        model = conditioned(model.in_time_unit(1 / typical_rate(model)))
        used = model.channels > 0
        unit_delays = model.with_tau(np.full(len(corner), alpha_m(order)))
        sizes = (model.order, *(order * model.channels[used]).tolist())
        return cls(*pade_matrices(unit_delays, order), model.tau[used], sizes)

    @property
    def variables(self) -> dict[str, Variable]:
        """The unknowns; with inputs and outputs, also the gain."""
        n, unknowns = self.sizes[0], {"Y0": Variable(self.sizes[0])}
        for k, size in enumerate(self.sizes[1:], start=1):
            unknowns |= {f"Y{k}": Variable(n), f"W{k}": Variable(n, size), f"X{k}": Variable(size)}
        return unknowns | ({"gamma": Variable(1)} if self.D.size else {})

    def __call__(self, matrices: Matrices) -> list[Array]:
        """Return the matrices that must be positive definite."""
        n, delays = self.sizes[0], range(1, len(self.sizes))
        W = np.hstack([np.zeros((n, 0)), *(matrices[f"W{k}"] for k in delays)])
        P = scipy.linalg.block_diag(matrices["Y0"], *(matrices[f"X{k}"] for k in delays))
        P[n:, :n], required = W.T, []
        for vertex in product((0.0, 1.0), repeat=len(self.theta)):
            theta = vertex * self.theta
            spread = np.repeat(theta, self.sizes[1:])
            P[:n, :n] = matrices["Y0"] + sum(t * matrices[f"Y{k}"] for k, t in zip(delays, theta))
            P[:n, n:] = W * spread
            root = W * np.sqrt(spread)
            required.append(np.block([[P[:n, :n], root], [root.T, P[n:, n:]]]))
            decay = P.T @ self.A + self.A.T @ P
            if self.D.size:
                (p, m), gamma, PB = self.D.shape, matrices["gamma"][0, 0], P.T @ self.B
                rows = [
                    [decay, PB, self.C.T],
                    [PB.T, -gamma * np.eye(m), self.D.T],
                    [self.C, self.D, -gamma * np.eye(p)],
                ]
                decay = np.block(rows)
            required.append(-decay)
        return required


def check_size(model: Realization, order: int) -> None:
    """Refuse an LMI that would take many minutes."""
    delays, size = int(np.count_nonzero(model.channels)), model.order + order * model.nchannels
    largest = int(MAX_LMI_SIZE * 2 ** ((1 - max(delays, 1)) / 6))
    if order > MAX_LMI_ORDER:
        cause = f"order is {order}, and the limit is {MAX_LMI_ORDER}"
    elif delays > MAX_LMI_DELAYS:
        cause = (
            f"{delays} delays give {2**delays} vertices, and the limit is {MAX_LMI_DELAYS} delays"
        )
    elif size > largest:
        cause = f"states plus order times channels is {size}, and the limit here is {largest}"
    else:
        return
    raise LimitError(f"the LMI is too large: {cause}; use method='exact', which scales")
