"""The equations of a piece, solved for the signals given what comes out of the delays."""

import numpy as np

from ..base.arrays import Array, clean_product, clean_sum
from ..base.rounding import EPS
from ..model.realization import Realization
from .collocation import Integrator
from .piecewise import Basis
from .rounding import Spread

# The rounding in a signal, relative to the terms that it is the sum of. No piece can do better.
NOISE = 64 * EPS

# Rounding in the rates changes sign from node to node, so only this share of it builds up.
DRIFT_SHARE = 1e-3

# Responses of a step to its own delayed signals are kept for reuse, up to this many numbers.
CACHED_NUMBERS = 10_000_000


class Equations:
    """A model's equations, with the loops through the `wired` channels closed.

    For such a channel `w` stands for ``w - z``, what its delay changes. That is the same system,
    but a piece far longer than the loop's time constants no longer integrates the rounding of `w`
    with the gain of the open loop.
    """

    def __init__(
        self, model: Realization, wired: Array, basis: Basis, refine: bool, horizon: float
    ) -> None:
        self.wired, self._basis = wired, basis
        self._model = _closed(model, wired) if wired.any() else model
        self.integrator = Integrator(self._model.A, basis, refine)
        self._spread = Spread(self._model, self.integrator, horizon)
        self._sizes = np.abs(self._model.matrix)
        self._responses: dict[tuple[float, bytes], Array] = {}

    def solve(self, starts: Array, lengths: Array, u: Array, w: Array) -> Array:
        """Return ``[x, y, z]`` at the nodes of consecutive pieces; see `Integrator.solve`."""
        n, matrix = self._model.order, self._model.matrix
        signals = np.concatenate([u, w], axis=2) @ matrix[:, n:].T
        x = self.integrator.solve(starts, lengths, signals[..., :n])
        signals[..., :n] = x
        signals[..., n:] += x @ matrix[n:, :n].T
        return signals

    def noise(self, lengths: Array, states: Array, inputs: Array) -> Array:
        """Return the rounding of ``[x, y, z]`` on pieces, given the sizes of `x` and ``[u, w]``."""
        n, terms = self._model.order, inputs @ self._sizes[:, self._model.order :].T
        stiffness = lengths[:, None] * self.integrator.rates
        own = states + lengths[:, None] / (1 + stiffness) * terms[:, :n]
        if stiffness.max(initial=0.0) > 1 / DRIFT_SHARE:
            own += DRIFT_SHARE * self.integrator.drift(lengths, states, terms[:, :n])
        terms[:, :n] = self._spread(own)
        terms[:, n:] += terms[:, :n] @ self._sizes[n:, :n].T
        return NOISE * terms

    def response(self, length: float, short: Array) -> Array:
        """Return the map from `w` to `z` at the nodes, as (channel, node, channel and node)."""
        key = (length, short.tobytes())
        if key not in self._responses:
            model, nodes = self._model, len(self._basis.nodes)
            size = nodes * int(short.sum())
            w = np.eye(size).reshape(size, -1, nodes).swapaxes(1, 2)
            rest, lengths = np.zeros((size, model.order)), np.full(size, length)
            x = self.integrator.solve(rest, lengths, w @ model.H[:, short].T, chained=False)
            z = x @ model.F[short].T + w @ model.Dzw[np.ix_(short, short)].T
            if len(self._responses) * z.size > CACHED_NUMBERS:
                self._responses.clear()
            self._responses[key] = np.ascontiguousarray(z.T)
        return self._responses[key]


def _closed(model: Realization, wired: Array) -> Realization:
    """Substitute ``z + w`` for `w` in the marked channels. Jumps must fade in their loops."""
    n, matrix = model.order, model.matrix
    z, w = (n + size + np.flatnonzero(wired) for size in model.D.shape)
    rows = np.linalg.solve(np.eye(len(z)) - matrix[np.ix_(z, w)], matrix[z])
    closed = clean_sum(matrix, clean_product(matrix[:, w], rows))
    return Realization.from_matrix(closed, n, model.tau, model.owner)
