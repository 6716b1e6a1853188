"""Remove hidden modes pole by pole, and leave the other poles exactly as they are.

The state matrix is block triangular. An eigenvector that the outputs do not see is zero upstream of
some diagonal block. Subtracting it from the states removes that block and changes only links that
run downstream, so no other diagonal block is touched and no feedback path appears.
"""

import numpy as np

from ..base.arrays import Array, is_singular
from ..base.graph import cycles, solve_along_graph
from ..base.rounding import RANK_TOLERANCE, SAME_POLE
from .cascade import same_root
from .realization import Realization


def deflated(model: Realization, keep_one: bool = False) -> Realization:
    """Remove the modes of first- and second-order blocks that inputs and channels miss.

    With `keep_one`, the last copy of a pole on or right of the axis stays even if it is hidden.
    """
    matrix, n = model.matrix, model.order
    terms = np.abs(matrix)
    for _ in range(2):
        for pole in dict.fromkeys(_block_poles(matrix[:n, :n])[1]):
            spare = int(keep_one and pole.real >= 0)
            while not np.isnan(pole) and (unseen := _unseen_modes(matrix, terms, n, pole, spare)):
                matrix, terms = _without_modes(matrix, terms, n, *unseen)
                n -= len(unseen[0])
        matrix, terms = matrix.T, terms.T
    if n == model.order:
        return model
    stack = np.array([matrix, *(np.pad(term, (n, 0)) for term in model.derivatives)])
    return model.with_matrix(stack, n)


def _block_poles(A: Array) -> tuple[list[Array], list[complex]]:
    """Return the diagonal blocks, and the real pole or upper complex pole of each; else NaN."""
    blocks, poles = cycles(A), np.zeros(0, dtype=complex)
    for block in blocks:
        pole, part = complex(np.nan), A[np.ix_(block, block)]
        if len(block) == 1:
            pole = complex(part.item())
        elif len(block) == 2:
            square = -part[0, 1] * part[1, 0] - ((part[0, 0] - part[1, 1]) / 2) ** 2
            pole = complex(part.trace() / 2, np.sqrt(square)) if square > 0 else pole
        poles = np.r_[poles, same_root(pole, poles)]
    return blocks, poles.tolist()


def _unseen_modes(
    matrix: Array, terms: Array, n: int, pole: complex, spare: int
) -> tuple[Array, Array] | None:
    """Return states to remove, and a real basis of unseen eigenvectors that is the identity there."""
    A = matrix[:n, :n]
    blocks, poles = _block_poles(A)
    is_own = [same_root(other, np.array([pole])) == pole for other in poles]
    own = [block for block, flag in zip(blocks, is_own) if flag]
    if len(own) <= spare or _is_pole_of_another(A, blocks, poles, pole):
        return None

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
    vectors = solve_along_graph(shifted, starts, blocks)
    rows = np.vstack([matrix[n:, :n], conditions @ links])
    row_terms = np.vstack([terms[n:, :n], np.abs(conditions) @ link_terms])
    influence = solve_along_graph(shifted.T, rows.T, blocks[::-1]).T
    link_terms[np.concatenate(own)] *= bool(pole.imag)
    sizes = (row_terms + np.abs(influence) @ link_terms) @ np.abs(vectors)

    dependent, mixes = _dependent_columns(rows @ vectors, sizes)
    dependent, mixes = dependent[: len(own) - spare], mixes[:, : len(own) - spare]
    if not dependent:
        return None
    unseen = _clean(vectors @ mixes, np.abs(vectors) @ np.abs(mixes))
    basis = (
        np.stack([unseen.real, unseen.imag], axis=2).reshape(n, -1) if pole.imag else unseen.real
    )
    states = np.concatenate([own[k] for k in dependent])
    return states, solve_along_graph(basis[states].T, basis.T).T


def _is_pole_of_another(A: Array, blocks: list[Array], poles: list[complex], pole: complex) -> bool:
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
