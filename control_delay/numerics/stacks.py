"""Linear algebra on stacks of matrices. A failure gives NaN or infinity, never an error."""

import numpy as np
from scipy.linalg import lapack

from ..base.arrays import Array
from ..base.rounding import CONTRACTION_MARGIN, ROUNDING

# From this order on, LAPACK's own inverse, one matrix at a time, beats a batched solve.
LARGE_ORDER = 32

# Up to this order, the residual of an inverse is computed.
MEASURED_ORDER = 64


def invert(matrices: Array) -> Array:
    """Invert a stack of matrices; a singular one gives NaN instead of an error."""
    if matrices.shape[-1] == 1:
        return 1 / np.where(matrices == 0, np.nan, matrices)
    if matrices.ndim == 3 and matrices.shape[-1] >= LARGE_ORDER and np.iscomplexobj(matrices):
        return np.array([_invert_one(matrix) for matrix in matrices]).reshape(matrices.shape)
    return solve(matrices, np.broadcast_to(np.eye(matrices.shape[-1]), matrices.shape))


def _invert_one(matrix: Array) -> Array:
    inverse, singular = lapack.zgetri(
        *lapack.zgetrf(matrix.T)[:2], lwork=64 * len(matrix), overwrite_lu=True
    )
    return np.full_like(matrix, np.nan) if singular else inverse.T


def inversion_error(matrices: Array, inverse: Array, terms: Array | float = 0.0) -> Array:
    """Bound ``|I - inverse @ matrices|``, for a stack and its computed inverses.

    Pivoting can spread the rounding of large entries over small ones, so the residual is measured.
    Large matrices come from dense models, for which the allowance for rounding stands in for it.
    `terms` is the size of what has cancelled in forming the matrices.
    """
    error = ROUNDING * np.abs(inverse) @ (np.abs(matrices) + terms)
    if 1 < matrices.shape[-1] <= MEASURED_ORDER:
        error += np.abs(np.eye(matrices.shape[-1]) - inverse @ matrices)
    return error


def solve(matrices: Array, right: Array) -> Array:
    """Solve a stack of linear systems; a singular one gives NaN instead of an error."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        singular = ~(np.abs(np.linalg.slogdet(matrices)[0]) > 0)[..., None, None]
        regular = np.where(singular, np.eye(matrices.shape[-1]), matrices)
        return np.where(singular, np.nan, np.linalg.solve(regular, right))


def _is_finite(matrices: Array) -> Array:
    return np.asarray(np.isfinite(matrices).all(axis=(-2, -1)))


def is_contraction(sizes: Array) -> Array:
    """Tell for each non-negative matrix whether its spectral radius is below one."""
    if sizes.shape[-1] == 1:
        return sizes[..., 0, 0] < 1
    finite = _is_finite(sizes)
    gap = np.eye(sizes.shape[-1]) - np.where(finite[..., None, None], sizes, 0.0)
    vector = solve(
        gap - CONTRACTION_MARGIN * np.eye(sizes.shape[-1]), np.ones((*sizes.shape[:-1], 1))
    )
    # Any positive vector that the matrix shrinks is a proof, however it was found.
    return finite & np.asarray(((vector > 0) & (gap @ vector > 0)).all(axis=(-2, -1)))


def spectral_norm(matrices: Array) -> Array:
    """Return the largest singular value of each matrix; infinity where an entry is not finite."""
    finite = _is_finite(matrices)
    matrices = np.where(finite[..., None, None], matrices, 0.0)
    if min(matrices.shape[-2:]) <= 1:
        return np.where(
            finite, np.hypot.reduce(np.abs(matrices), axis=(-2, -1), initial=0.0), np.inf
        )
    return np.where(finite, np.linalg.svd(matrices, compute_uv=False)[..., 0], np.inf)


def spectral_radius(matrices: Array) -> Array:
    """Return the largest modulus of an eigenvalue of each matrix."""
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)
