"""Array types, and linear algebra that does not depend on the units of rows and columns."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

EPS = float(np.finfo(float).eps)

# A sum this small beside its terms is rounding left over from an exact cancellation.
CANCELLATION = 64 * EPS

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


def is_singular(matrix: Array, terms: Array | None = None) -> bool:
    """Tell whether rounding the entries could make a square matrix singular.

    `terms` holds the size of what was added up to get each entry; by default, the entry itself.
    """
    if not matrix.size:
        return False
    identity, terms = np.eye(len(matrix)), np.abs(matrix) if terms is None else terms
    try:
        with np.errstate(all="ignore"):
            # The matrix is regular if `doubt` has a spectral radius below one.
            inverse = np.linalg.inv(matrix)
            doubt = np.abs(identity - inverse @ matrix) + CANCELLATION * np.abs(inverse) @ terms
            return not (np.linalg.solve(identity - 2 * doubt, np.ones(len(matrix))) > 0).all()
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
