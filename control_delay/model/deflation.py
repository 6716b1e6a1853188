"""Remove hidden modes pole by pole, and leave the other poles exactly as they are.

The state matrix is block triangular. An eigenvector that the outputs do not see is zero upstream of
some diagonal block. Subtracting it from the states removes that block and changes only links that
run downstream, so no other diagonal block is touched and no feedback path appears.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from ..base import generic
from ..base.arrays import Array, is_singular
from ..base.graph import cycles, reachable, solve_along_graph
from ..base.rounding import RANK_TOLERANCE, ROUNDING, SAME_POLE, SAME_RESPONSE
from .cascade import are_same_root, same_root
from .realization import Realization


def deflated(model: Realization, keep_one: bool = False) -> Realization:
    """Remove the modes of first- and second-order blocks that inputs and channels miss.

    With `keep_one`, the last copy of a pole on or right of the axis stays even if it is hidden.
    """
    reduced = _deflate(model.matrix, model.order, keep_one, lambda *_: True)
    if reduced[1] == model.order:
        return model
    # Near, but not at, a cancellation the eigenvectors can be so large that rounding takes over.
    is_faithful = _Response(model.matrix, model.order).matches
    if not is_faithful(*reduced):
        reduced = _deflate(model.matrix, model.order, keep_one, is_faithful)
    matrix, n = reduced
    stack = np.array([matrix, *(np.pad(term, (n, 0)) for term in model.derivatives)])
    return model if n == model.order else model.with_matrix(stack, n)


def _deflate(
    matrix: Array, n: int, keep_one: bool, accepts: Callable[[Array, int], bool]
) -> tuple[Array, int]:
    """Remove the unseen modes, and then those of the dual, by the steps that it `accepts`."""
    terms = np.abs(matrix)
    for is_dual in (False, True):
        blocks, poles = _block_poles(matrix[:n, :n])
        for pole in dict.fromkeys(poles[~np.isnan(poles)].tolist()):
            spare = int(keep_one and pole.real >= 0)
            while unseen := _unseen_modes(matrix, terms, blocks, poles, pole, spare):
                smaller, sizes = _without_modes(matrix, terms, n, *unseen)
                if not accepts(smaller.T if is_dual else smaller, n - len(unseen[0])):
                    break
                matrix, terms, n = smaller, sizes, n - len(unseen[0])
                blocks, poles = _block_poles(matrix[:n, :n])
        matrix, terms = matrix.T, terms.T
    return matrix, n


class _Response:
    """The response of a system at the time scale of each of its modes, to compare others with."""

    def __init__(self, matrix: Array, n: int) -> None:
        parts = (matrix[np.ix_(block, block)] for block in cycles(matrix[:n, :n]))
        rates = np.abs(np.concatenate([np.linalg.eigvals(part) for part in parts]))
        rates = rates[rates > 0] if rates.any() else np.ones(1)
        steps = np.round(np.log2(rates) / 2)
        self.points = generic.DIRECTION * 4.0 ** np.unique([steps - 1, steps, steps + 1])
        self.values, terms = self._evaluate(matrix, n)
        # Far down its slope, an entry is compared with its peak.
        self.allowed = SAME_RESPONSE * np.maximum(terms, np.sqrt(SAME_RESPONSE) * terms.max(axis=0))

    def _evaluate(self, matrix: Array, n: int) -> tuple[Array, Array]:
        order = np.concatenate([np.zeros(0, dtype=int), *cycles(matrix[:n, :n])[::-1]])
        A, B, C = matrix[np.ix_(order, order)], matrix[order, n:], matrix[n:, order]
        states = np.array([np.linalg.solve(s * np.eye(n) - A, B) for s in self.points])
        return C @ states, np.abs(C) @ np.abs(states)

    def matches(self, matrix: Array, n: int) -> bool:
        """Compare a system whose entries have been rounded once more, as any use of it will."""
        noise = ROUNDING * np.cos(np.arange(matrix.size) ** 2).reshape(matrix.shape)
        values, terms = self._evaluate(matrix * (1 + noise), n)
        allowed = np.where(self.allowed > 0, self.allowed, RANK_TOLERANCE * terms)
        return bool((np.abs(values - self.values) <= allowed).all())


def _block_poles(A: Array) -> tuple[list[Array], Array]:
    """Return the diagonal blocks, and the real pole or upper complex pole of each; else NaN."""
    blocks = cycles(A)
    poles = np.full(len(blocks), np.nan, dtype=complex)
    for k, block in enumerate(blocks):
        if len(block) == 1:
            poles[k] = A[block[0], block[0]]
        elif len(block) == 2:
            (a, b), (c, d) = A[np.ix_(block, block)]
            if (square := -b * c - ((a - d) / 2) ** 2) > 0:
                poles[k] = complex((a + d) / 2, np.sqrt(square))
        poles[k] = same_root(poles[k], poles[:k])
    return blocks, poles


def _unseen_modes(
    matrix: Array, terms: Array, blocks: list[Array], poles: Array, pole: complex, spare: int
) -> tuple[Array, Array] | None:
    """Return states to remove, and a real basis of unseen eigenvectors that is the identity there."""
    n, is_own = sum(map(len, blocks)), are_same_root(poles, pole)
    if is_own.sum() <= spare:
        return None
    # Only what lies downstream of the pole matters. Its last blocks come first, for the solves.
    starts = np.concatenate([blocks[k] for k in np.flatnonzero(is_own)])
    reached = reachable(matrix[:n, :n] != 0, np.isin(np.arange(n), starts))
    chosen = [k for k, block in enumerate(blocks) if reached[block[0]]]
    states = np.concatenate([blocks[k] for k in chosen[::-1]])
    place = np.zeros(n, dtype=int)
    place[states] = np.arange(len(states))
    part = np.ix_(np.r_[states, n : len(matrix)], states)
    inner = [place[blocks[k]] for k in chosen]
    if _is_pole_of_another(matrix[part], inner, poles[chosen], pole):
        return None
    own = [block for block, flag in zip(inner, is_own[chosen]) if flag]
    if (found := _null_vectors(matrix[part], terms[part], inner, own, pole, spare)) is None:
        return None
    basis = np.zeros((n, found[1].shape[1]))
    basis[states] = found[1]
    return states[found[0]], basis


def _null_vectors(
    matrix: Array, terms: Array, blocks: list[Array], own: list[Array], pole: complex, spare: int
) -> tuple[Array, Array] | None:
    """Do the work of `_unseen_modes` on ``[A; C]``, in which the blocks `own` have the pole."""
    n = matrix.shape[1]
    A = matrix[:n]
    # Each own block starts a candidate with its eigenvector. The block's other pole passes the
    # inflow on, and the part of the inflow that meets the pole itself must vanish.
    shifted, links, link_terms = pole * np.eye(n) - A, A.copy(), terms[:n, :n].copy()
    starts, conditions = np.zeros((n, len(own)), complex), np.zeros((len(own), n), complex)
    for block in blocks:
        links[np.ix_(block, block)] = link_terms[np.ix_(block, block)] = 0.0
    for k, block in enumerate(own):
        starts[block, k], conditions[k, block] = _eigenvectors(A[np.ix_(block, block)], pole)
        shifted[block] *= len(block) == 2
        shifted[np.ix_(block, block)] = (2j * pole.imag or 1.0) * np.eye(len(block))
    factors = scipy.linalg.lu_factor(shifted)
    vectors = scipy.linalg.lu_solve(factors, starts)
    rows = np.vstack([matrix[n:, :n], conditions @ links])
    row_terms = np.vstack([terms[n:, :n], np.abs(conditions) @ link_terms])
    influence = scipy.linalg.lu_solve(factors, rows.T, trans=1).T
    link_terms[np.concatenate(own)] *= bool(pole.imag)
    sizes = (row_terms + np.abs(influence) @ link_terms) @ np.abs(vectors)

    dependent, mixes = _dependent_columns(rows @ vectors, sizes)
    dependent, mixes = dependent[: len(own) - spare], mixes[:, : len(own) - spare]
    if not dependent:
        return None
    vectors = _clean(
        vectors, np.abs(scipy.linalg.lu_solve(factors, np.eye(n))) @ link_terms @ np.abs(vectors)
    )
    unseen = _clean(vectors @ mixes, np.abs(vectors) @ np.abs(mixes))
    basis = (
        np.stack([unseen.real, unseen.imag], axis=2).reshape(n, -1) if pole.imag else unseen.real
    )
    states = np.concatenate([own[k] for k in dependent])
    return states, solve_along_graph(basis[states].T, basis.T).T


def _is_pole_of_another(A: Array, blocks: list[Array], poles: Array, pole: complex) -> bool:
    """Tell whether a block that does not show its poles may have this one."""
    for block in (block for block, shown in zip(blocks, poles) if np.isnan(shown)):
        part, identity = A[np.ix_(block, block)], np.eye(len(block))
        blur = (np.abs(part) + abs(pole) * identity) / np.sqrt(SAME_POLE)
        if is_singular(pole * identity - part, blur):
            return True
    return False


def _eigenvectors(block: Array, pole: complex) -> tuple[Array, Array]:
    """Return the right and the left eigenvector of a block of order one or two."""
    if len(block) == 1:
        return np.ones(1), np.ones(1)
    gap = pole - block[1, 1]
    return np.array([gap, block[1, 0]]), np.array([gap, block[0, 1]])


def _dependent_columns(M: Array, sizes: Array) -> tuple[list[int], Array]:
    """List the columns that later ones make up, and the null vector that begins at each of them."""
    M, sizes, mixes = M.copy(), sizes.copy(), np.eye(M.shape[1], dtype=complex)
    dependent = []
    for j in reversed(range(M.shape[1])):
        M[:, j] = _clean(M[:, j], sizes[:, j])
        if not M[:, j].any():
            dependent.append(j)
            continue
        i = np.argmax(np.abs(M[:, j]) / np.where(M[:, j] != 0, sizes[:, j], 1.0))
        factors = _clean(M[i, :j], sizes[i, :j]) / M[i, j]
        factor_sizes = (
            (sizes[i, :j] + np.abs(factors) * sizes[i, j]) / abs(M[i, j]) * (factors != 0)
        )
        sizes[:, :j] = np.maximum(sizes[:, :j], np.outer(sizes[:, j], np.abs(factors)))
        sizes[:, :j] = np.maximum(sizes[:, :j], np.outer(np.abs(M[:, j]), factor_sizes))
        M[:, :j] -= np.outer(M[:, j], factors)
        update = np.outer(mixes[:, j], factors)
        mixes[:, :j] = _clean(mixes[:, :j] - update, np.abs(update))
    return dependent, mixes[:, dependent]


def _without_modes(
    matrix: Array, terms: Array, n: int, states: Array, basis: Array
) -> tuple[Array, Array]:
    """Change to the states ``x - basis @ x[states]``, and drop those that become zero."""
    matrix, terms = matrix.copy(), terms.copy()
    terms[:n] = np.maximum(terms[:n], np.abs(basis) @ terms[states])
    matrix[:n] -= basis @ matrix[states]
    matrix = _clean(matrix, terms)
    matrix, terms = (np.delete(np.delete(M, states, 0), states, 1) for M in (matrix, terms))
    return matrix, terms * (matrix != 0)


def _clean(values: Array, sizes: Array) -> Array:
    return np.where(np.abs(values) <= RANK_TOLERANCE * sizes, 0.0, values)
