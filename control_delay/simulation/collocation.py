"""Radau collocation for ``x' = A x + f``, with one factorisation for all step lengths."""

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dtrsyl

from ..model.arrays import Array
from .piecewise import Basis

# The Schur form misplaces slow modes by a rounding of the fastest. Each such factor in the product
# of step length and norm gets one pass of iterative refinement.
STIFFNESS_PER_REFINEMENT = (1e3, 1e9)

# A piece of the degrees in use follows a mode over about this many radians or time constants.
RADIANS_PER_PIECE = 5.0

# A mode that decays by exp(-this) within a piece rings only at its start.
DIES_OUT = 30.0

# A mode may not be excited at all, so its frequency asks for at most this many parts at a time.
MOST_PARTS = 16


class Integrator:
    """Solves the collocation equations of a step as a Sylvester equation between Schur forms.

    The method is L-stable, so a fast mode limits the step only while its transient lasts.
    """

    def __init__(self, A: Array, basis: Basis) -> None:
        self._A, self._basis = A, basis
        self._T, self._Q = scipy.linalg.schur(A)
        self._modes = np.linalg.eigvals(self._T)
        self.norm = float(np.abs(A).sum(axis=1).max(initial=0.0))

    def solve(self, starts: Array, lengths: Array, forcing: Array, chained: bool = True) -> Array:
        """Return `x` at the nodes of pieces, given `f` there.

        Piece `k` begins at ``starts[k]``, plus the end of the piece before it if `chained`.
        """
        if not self._A.size:
            return forcing
        x = self._sweep(starts, lengths, forcing, chained)
        for stiffness in STIFFNESS_PER_REFINEMENT:
            if self.norm * lengths.max() > stiffness:
                slope = self._basis.derivative @ (x - x[:, :1]) / lengths[:, None, None]
                defect = x @ self._A.T + forcing - slope
                x += self._sweep(np.zeros_like(starts), lengths, defect, chained)
        return x

    def _sweep(self, starts: Array, lengths: Array, forcing: Array, chained: bool) -> Array:
        S, U = self._basis.schur
        T, Q = self._T, self._Q
        ones, last = U.sum(axis=0)[:, None], U[-1]
        terms, first = U.T @ forcing[:, 1:] @ Q, starts @ Q
        carried = np.zeros(len(T))
        for k, length in enumerate(lengths.tolist()):
            first[k] += carried
            right = terms[k] + ones * (T @ first[k])
            rise, scale, _ = dtrsyl(S / length, T, right, tranb="T", isgn=-1)
            terms[k] = rise if scale == 1 else rise / scale
            if chained:
                carried = first[k] + last @ terms[k]
        x = np.empty_like(forcing)
        x[:, 0], x[:, 1:] = first, first[:, None] + U @ terms
        return x @ Q.T

    def drift(self, lengths: Array, states: Array, forcing: Array) -> Array:
        """Estimate, for each piece, how far the terms of the equation could move a mode.

        `states` and `forcing` are sizes. In a basis that mixes fast and slow modes, the slow ones
        integrate the rounding of large terms.
        """
        terms = (states @ np.abs(self._A).T + forcing) @ np.abs(self._Q)
        memory = lengths[:, None] / (1 + lengths[:, None] * np.abs(self._T.diagonal()))
        return (memory * terms).max(axis=1)

    def subdivision(self, length: float) -> Array:
        """Propose where to cut a piece that is too long, as offsets from its start."""
        lasting = self._modes[self._modes.real * length > -DIES_OUT]
        turns = np.abs(lasting).max(initial=0.0) * length / RADIANS_PER_PIECE
        parts = int(min(max(np.ceil(turns), 2), MOST_PARTS))
        cuts = [length * k / parts for k in range(1, parts)]
        # A fast transient at the start needs pieces that grow from its time constant.
        fastest = -self._modes.real.min(initial=0.0)
        while fastest * cuts[0] > 2 * RADIANS_PER_PIECE:
            cuts.insert(0, cuts[0] / 3)
        return np.array(cuts)
