"""Array types, and linear algebra that does not depend on the units of rows and columns."""

from typing import Any, TypeAlias

import numpy as np
import scipy.linalg
import scipy.optimize
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from .rounding import CANCELLATION

Array: TypeAlias = NDArray[Any]


# An equilibrated matrix with singular values within this ratio has full rank beyond doubt.
CLEARLY_FULL_RANK = 1e-9


def frozen(array: Any, dtype: type = float) -> Array:
    """Return a read-only copy."""
    copy: Array = np.array(array, dtype=dtype)
    copy.flags.writeable = False
    return copy


def clean_sum(first: Array, second: Array) -> Array:
    """Add two arrays, turning cancellations into exact zeros."""
    total = first + second
    return np.where(np.abs(total) <= CANCELLATION * np.abs(first), 0.0, total)


def clean_product(left: Array, right: Array) -> Array:
    """Multiply two matrices, turning cancellations into exact zeros."""
    product = left @ right
    return np.where(np.abs(product) <= CANCELLATION * (np.abs(left) @ np.abs(right)), 0.0, product)


def equilibrate(matrix: Array) -> Array:
    """Scale rows and columns until the largest entry of each is near one."""
    for _ in range(8):
        for axis in (0, 1):
            largest = np.abs(matrix).max(axis=axis, keepdims=True, initial=0.0)
            matrix = matrix / np.sqrt(np.where(largest > 0, largest, 1.0))
    return matrix


def balance(matrix: Array) -> tuple[Array, Array]:
    """Return ``matrix * scale / scale[:, None]`` with even rows and columns, and that `scale`.

    The factors are powers of two, so nothing is rounded.
    """
    balanced, _, _, scale, _ = scipy.linalg.lapack.dgebal(matrix, scale=1, permute=0)
    return balanced, scale


def is_singular(matrix: Array, terms: Array | None = None) -> bool:
    """Tell whether rounding the entries could make a square matrix singular.

    `terms` holds the size of what was added up to get each entry; by default, the entry itself.
    """
    terms = np.abs(matrix) if terms is None else terms
    if not matrix.size or not _may_be_singular(matrix, terms):
        return False
    # The determinant is a product over irreducible blocks, and each is inverted more accurately alone.
    columns = maximum_bipartite_matching(csr_array(terms != 0), perm_type="column")
    if (columns < 0).any():
        return True
    matrix, terms = matrix[:, columns], terms[:, columns]
    count, labels = connected_components(csr_array(terms != 0), connection="strong")
    blocks = (np.ix_(*[labels == k] * 2) for k in range(count))
    return any(_may_be_singular(*_evened_out(matrix[block], terms[block])) for block in blocks)


def _evened_out(matrix: Array, terms: Array) -> tuple[Array, Array]:
    """Scale so that the largest product of one term from each row and column has factors of one.

    No other term is larger then, so elimination with row pivoting does not drown small entries.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        costs = np.where(terms > 0, -np.log2(np.minimum(terms, np.finfo(float).max)), np.inf)
    rows, columns = (np.exp2(np.round(v).clip(-500, 500)) for v in assignment_potentials(costs))
    scale = np.outer(rows, columns)
    return matrix * scale, terms * scale


def assignment_potentials(costs: Array) -> tuple[Array, Array]:
    """Return the vectors in ``row[i] + column[j] <= costs[i, j]``, tight on a cheapest assignment."""
    rows, columns = scipy.optimize.linear_sum_assignment(costs)
    matched, of_column = costs[rows, columns], np.zeros(len(costs))
    for _ in range(len(costs)):
        lower = np.minimum(of_column, (costs - (matched - of_column[columns])[:, None]).min(axis=0))
        if np.array_equal(lower, of_column):
            break
        of_column = lower
    return matched - of_column[columns], of_column


def _may_be_singular(matrix: Array, terms: Array) -> bool:
    identity = np.eye(len(matrix))
    try:
        with np.errstate(all="ignore"):
            # The matrix is regular if `error_bound` has a spectral radius below one.
            inverse = np.linalg.inv(matrix)
            error_bound = (
                np.abs(identity - inverse @ matrix) + CANCELLATION * np.abs(inverse) @ terms
            )
            return not (np.linalg.solve(identity - 2 * error_bound, np.ones(len(matrix))) > 0).all()
    except np.linalg.LinAlgError:
        return True


def rank_factors(matrix: Array) -> tuple[Array, Array]:
    """Factor ``matrix = left @ right`` with the rank as inner dimension.

    An entry is dropped only if it is rounding beside the terms that produced it, so a small entry
    survives next to a large one. Zero rows and columns stay exactly zero.
    """
    rows, columns = np.flatnonzero(matrix.any(axis=1)), np.flatnonzero(matrix.any(axis=0))
    core = equilibrate(matrix[np.ix_(rows, columns)])
    values = np.linalg.svd(core, compute_uv=False) if core.size else np.ones(1)
    if values[-1] > CLEARLY_FULL_RANK * values[0]:
        if len(columns) <= len(rows):
            return matrix[:, columns], np.eye(matrix.shape[1])[columns]
        return np.eye(matrix.shape[0])[:, rows], matrix[rows]

    residual = np.array(matrix, dtype=float)
    terms = np.abs(residual)
    weight = np.abs(equilibrate(matrix)) / np.where(terms > 0, terms, 1.0)
    weight = np.where(terms > 0, weight, weight[terms > 0].min())
    left, right = [], []
    while residual.any():
        i, j = np.unravel_index(np.argmax(np.abs(residual) * weight), residual.shape)
        column, row = residual[:, j].copy(), residual[i] / residual[i, j]
        left.append(column)
        right.append(row)
        terms = terms + np.abs(np.outer(column, row))
        residual -= np.outer(column, row)
        residual[i], residual[:, j] = 0.0, 0.0
        residual[np.abs(residual) <= CANCELLATION * terms] = 0.0
    return np.array(left).T, np.array(right)
