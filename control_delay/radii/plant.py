"""A system with its uncertain matrices pulled out as inputs and outputs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from ..base.arrays import Array, rank_factors
from ..base.graph import cycles
from ..model.realization import Realization
from ..model.structure import compress_channels
from ..model.uncertainty import NormBounded


@dataclass(frozen=True, eq=False)
class UncertainPlant:
    """A realization whose outputs return to its inputs through ``diag(Delta_0, Delta_1, ...)``.

    Attributes
    ----------
    input_owner, output_owner
        The matrix `Delta_i` to which each input and output belongs, in rising order.
    weights
        The weight of each delay; zero for a fixed one.
    """

    model: Realization
    input_owner: Array
    output_owner: Array
    weights: Array

    @classmethod
    def of_delays(cls, model: Realization, weights: Array) -> UncertainPlant:
        """Let only the delays be uncertain. The channels stay as they are, in series or not."""
        none = np.zeros(0, dtype=int)
        return cls(model.select(inputs=none, outputs=none), none, none, weights)

    @classmethod
    def of(cls, model: Realization, weights: Array, uncertainty: NormBounded) -> UncertainPlant:
        """Let the matrices be uncertain too. Delay `k` acts on the row space of `Ad_k` and `E_k`."""
        try:
            A, Ad = model.state_matrices()
        except ValueError:
            raise ValueError(
                "uncertainty describes the matrices of x' = A x + sum Ad_k x(t - tau_k), but the "
                "system is neutral or has delays in series; leave uncertainty out, or model delays "
                "in series as one"
            ) from None
        n, pairs = model.order, uncertainty.weights(model.order, len(Ad))
        pairs = [(D, E) if D.any() and E.any() else (D[:, :0], E[:0]) for D, E in pairs]
        factors = [rank_factors(np.vstack([M, E])) for M, (_, E) in zip(Ad, pairs[1:])]
        F = np.vstack([np.zeros((0, n)), *(right for _, right in factors)])
        H = np.hstack([np.zeros((n, 0)), *(left[:n] for left, _ in factors)])
        B = np.hstack([D for D, _ in pairs])
        inputs = np.zeros((0, B.shape[1]))
        outputs = scipy.linalg.block_diag(pairs[0][1], inputs, *(left[n:] for left, _ in factors))
        matrix = np.vstack(
            [np.hstack([A, B, H]), outputs, np.pad(F, ((0, 0), (0, B.shape[1] + len(F))))]
        )
        owner = _owners([len(right) for _, right in factors])
        return cls(
            Realization.from_matrix(matrix, n, model.tau, owner),
            _owners([D.shape[1] for D, _ in pairs]),
            _owners([len(E) for _, E in pairs]),
            weights,
        )

    @property
    def moving(self) -> Array:
        """The delays that move and own a channel."""
        return np.flatnonzero((self.weights > 0) & (self.model.channels > 0))

    def matrix_blocks(self) -> list[tuple[Array, Array]]:
        """Return the inputs and the outputs of each uncertain matrix."""
        return [
            (np.flatnonzero(self.input_owner == i), np.flatnonzero(self.output_owner == i))
            for i in np.unique(self.input_owner)
        ]

    def loops(self) -> list[UncertainPlant]:
        """Return the feedback loops that hold something uncertain, with as few channels as can be.

        What connects them is a cascade, which is stable if they are. Mixing the channels of one
        delay by a constant matrix is allowed even if that delay varies in time.
        """
        fixed_at_zero = (self.weights == 0) & (self.model.tau == 0)
        parts = replace(self, model=self.model.without_delays(fixed_at_zero))._split()
        return [
            loop
            for part in parts
            for loop in replace(part, model=compress_channels(part.model))._split()
        ]

    def _split(self) -> list[UncertainPlant]:
        """Find the cycles among the states, the uncertain matrices and the channels."""
        model, n, count = self.model, self.model.order, len(self.model.tau) + 1
        channels = n + count + np.arange(model.nchannels)
        rows, columns = (
            np.r_[:n, n + owner, channels] for owner in (self.output_owner, self.input_owner)
        )
        links = np.zeros((n + count + model.nchannels,) * 2, dtype=bool)
        i, j = np.nonzero(model.matrix)
        links[rows[i], columns[j]] = True
        parts = []
        for nodes in cycles(links):
            if nodes[-1] < n or not links[np.ix_(nodes, nodes)].any():
                continue
            u, y = (np.isin(n + owner, nodes) for owner in (self.input_owner, self.output_owner))
            part = model.select(
                states=nodes[nodes < n], inputs=u, outputs=y, channels=np.isin(channels, nodes)
            )
            parts.append(
                UncertainPlant(part, self.input_owner[u], self.output_owner[y], self.weights)
            )
        return [part for part in parts if part.model.ninputs or part.moving.size]


def _owners(sizes: list[int]) -> Array:
    return np.repeat(np.arange(len(sizes)), np.array(sizes, dtype=int))
