"""Radau collocation for ``x' = A x + f``, with one factorisation for all step lengths."""

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dtrsyl

from ..base.arrays import Array
from ..base.graph import cycles
from ..base.rounding import EPS
from .piecewise import Basis

# The Schur form misplaces slow modes by a rounding of the fastest in their block. Each such factor
# in the product of step length and norm gets one pass of iterative refinement.
STIFFNESS_PER_REFINEMENT = (1e3, 1e9)

# A piece of the degrees in use follows a mode over about this many radians or time constants.
RADIANS_PER_PIECE = 5.0

# A mode that decays by exp(-this) within a piece rings only at its start.
DIES_OUT = 30.0

# A mode may not be excited at all, so its frequency asks for at most this many parts at a time.
MOST_PARTS = 16

# LAPACK's Sylvester solver takes rates below a rounding of the largest for that rounding. The rates
# of a step, 1 / length and more, stay clear of that up to this product of length and largest rate.
MOST_STIFFNESS = 0.1 / EPS


class Integrator:
    """Solves the collocation equations of a step as a Sylvester equation between Schur forms.

    The method is L-stable, so a fast mode limits the step only while its transient lasts.
    With `refine`, every step is corrected for the rounding of the Schur form, not only a stiff one.

    Attributes
    ----------
    blocks
        The sets of states that the Schur basis mixes.
    rates
        The norm of each state's block of `A`.
    fewest_pieces
        How many pieces a unit of time needs, however smooth the signals are.
    """

    def __init__(self, A: Array, basis: Basis, refine: bool) -> None:
        self._A, self._basis = A, basis
        self.blocks = cycles(A)[::-1]  # upper triangular order
        # Each degree scales the states a little differently, and so has its own rounding of the
        # Schur form: two passes cannot agree on an error from there.
        scale = np.ones(len(A))
        for block in self.blocks:
            scale[block] += np.sin(len(basis.nodes) * np.arange(len(block))) / 8
        self._T, Q = _schur_by_blocks(A * scale / scale[:, None], self.blocks)
        self._into, self._back = Q / scale[:, None], Q.T * scale
        self._modes = np.linalg.eigvals(self._T)
        self.fewest_pieces = float(np.abs(self._T).max(initial=0.0)) / MOST_STIFFNESS
        self.rates = np.zeros(len(A))
        for block in self.blocks:
            self.rates[block] = np.abs(A[np.ix_(block, block)]).sum(axis=1).max()
        self._mixed_rate = max((self.rates[b[0]] for b in self.blocks if len(b) > 1), default=0.0)
        # A block of two states is turned by one rotation, which costs no more than a step does.
        self._refine = refine and any(len(block) > 2 for block in self.blocks)

    def solve(self, starts: Array, lengths: Array, forcing: Array, chained: bool = True) -> Array:
        """Return `x` at the nodes of pieces, given `f` there.

        Piece `k` begins at ``starts[k]``, plus the end of the piece before it if `chained`.
        """
        if not self._A.size:
            return forcing
        x = self._sweep(starts, lengths, forcing, chained)
        stiffness = self._mixed_rate * lengths.max()
        for _ in range(max(sum(stiffness > s for s in STIFFNESS_PER_REFINEMENT), self._refine)):
            slope = self._basis.derivative @ (x - x[:, :1]) / lengths[:, None, None]
            defect = x @ self._A.T + forcing - slope
            x += self._sweep(np.zeros_like(starts), lengths, defect, chained)
        return x

    def _sweep(self, starts: Array, lengths: Array, forcing: Array, chained: bool) -> Array:
        S, U = self._basis.schur
        T, into = self._T, self._into
        ones, last = U.sum(axis=0)[:, None], U[-1]
        terms, first = U.T @ forcing[:, 1:] @ into, starts @ into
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
        return x @ self._back

    def drift(self, lengths: Array, states: Array, forcing: Array) -> Array:
        """Estimate, for each piece and state, how far the terms of the equation could move it.

        `states` and `forcing` are sizes. In a basis that mixes fast and slow modes, the slow ones
        integrate the rounding of large terms.
        """
        terms = (states @ np.abs(self._A).T + forcing) @ np.abs(self._into)
        memory = lengths[:, None] / (1 + lengths[:, None] * np.abs(self._T.diagonal()))
        return (memory * terms) @ np.abs(self._back)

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


def _schur_by_blocks(A: Array, blocks: list[Array]) -> tuple[Array, Array]:
    """Return a real Schur form ``A = Q T Q'`` in which no block gets the rounding of another."""
    Q, diagonal, start = np.zeros_like(A), [], 0
    for block in blocks:
        place = slice(start, start + len(block))
        part, Q[block, place] = scipy.linalg.schur(A[np.ix_(block, block)])
        diagonal.append((place, part))
        start = place.stop
    T = Q.T @ A @ Q
    for place, part in diagonal:
        T[place, place] = part
    return T, Q
