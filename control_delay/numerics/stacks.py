"""Linear algebra on stacks of matrices. A failure gives NaN or infinity, never an error."""

import numpy as np
from scipy.linalg import lapack

from ..base.arrays import Array
from ..base.rounding import CONTRACTION_MARGIN, EPS, ROUNDING

# From this order on, LAPACK's own inverse, one matrix at a time, beats a batched solve.
LARGE_ORDER = 32

# Up to this order, the residual of an inverse is computed.
MEASURED_ORDER = 64

# The bits of a floating-point number.
BITS = 53


def invert(matrices: Array) -> Array:
    """Invert a stack of matrices; a singular one gives NaN instead of an error."""
    if matrices.shape[-1] == 1:
        return 1 / np.where(matrices == 0, np.nan, matrices)
    if matrices.ndim == 3 and matrices.shape[-1] >= LARGE_ORDER and np.iscomplexobj(matrices):
        return np.array([_invert_one(matrix) for matrix in matrices]).reshape(matrices.shape)
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return solve(matrices, np.broadcast_to(np.eye(matrices.shape[-1]), matrices.shape))


def _invert_one(matrix: Array) -> Array:
    inverse, singular = lapack.zgetri(
        *lapack.zgetrf(matrix.T)[:2], lwork=64 * len(matrix), overwrite_lu=True
    )
    return np.full_like(matrix, np.nan) if singular else inverse.T


def inversion_error(matrices: Array, inverse: Array, terms: Array | float = 0.0) -> Array:
    """Bound ``|I - inverse @ matrices|``, for a stack and its computed inverses.

    It is the computed residual plus the rounding of that product, ``ROUNDING |inverse| |matrices|``.
    The residual is measured because pivoting can spread the rounding of large entries over small ones.
    Large matrices come from dense models, for which the second term stands in for both.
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
    """Tell for each non-negative matrix `S` whether its spectral radius is proved below one.

    The proof is a positive vector with ``S v < v``, since ``rho(S) <= max_i (S v)_i / v_i``. Then
    ``I + X`` is nonsingular for every ``|X| <= S``, because ``rho(X) <= rho(S)``.
    """
    if sizes.shape[-1] == 1:
        return sizes[..., 0, 0] < 1
    return _shrunk_vector(sizes)[1]


def _shrunk_vector(sizes: Array) -> tuple[Array, Array]:
    """Propose a column `v` for each matrix, and tell whether ``0 <= S v < v``."""
    finite, identity = _is_finite(sizes), np.eye(sizes.shape[-1])
    gap = identity - np.where(finite[..., None, None], sizes, 0.0)
    vector = solve(gap - CONTRACTION_MARGIN * identity, np.ones((*sizes.shape[:-1], 1)))
    return vector, finite & np.asarray(((vector > 0) & (gap @ vector > 0)).all(axis=(-2, -1)))


def neumann_bound(sizes: Array, right: Array) -> Array:
    """Bound every ``x >= 0`` with ``x <= right + S x``; infinity unless `S` is a contraction.

    The bound is ``(I - S)^-1 right``. The rows are weighted by a vector with ``u' S < u'``, so that
    the diagonal dominates each column. Elimination then swaps no rows and only adds terms of one
    sign off the diagonal, and small entries of the result are as accurate as large ones.
    """
    if sizes.shape[-1] == 1:
        return np.where(sizes < 1, right / np.where(sizes < 1, 1 - sizes, 1.0), np.inf)
    weights, valid = _shrunk_vector(sizes.mT)
    valid = valid[..., None, None]
    weights = np.where(valid, weights, 1.0)
    gap = np.eye(sizes.shape[-1]) - np.where(valid, sizes, 0.0)
    return np.where(valid, np.abs(solve(weights * gap, weights * right)), np.inf)


def split_product(left: Array, right: Array) -> tuple[Array, Array, Array]:
    """Return ``left @ right`` as an exact part and a small one, and a bound on the latter's error.

    The rows of `left` and the columns of `right` are cut to so few leading bits that their products,
    and the sums of `2 n` of those, need no rounding. A 1-D `right` stands for a diagonal matrix.
    """
    bits = (BITS - 2 - len(right).bit_length()) // 2
    times = _product if right.ndim == 2 else np.multiply
    rows, columns = (1, 0) if right.ndim == 2 else ((), ())
    a, b = _leading_bits(left, bits, rows), _leading_bits(right, bits, columns)
    small = times(a, right - b) + times(left - a, right)
    terms = times(np.abs(a), np.abs(right - b)) + times(np.abs(left - a), np.abs(right))
    return times(a, b), small, EPS * terms


def _product(left: Array, right: Array) -> Array:
    """Multiply without making a real `left` complex, which would double the work."""
    if np.isrealobj(left) and np.iscomplexobj(right):
        return (left @ np.ascontiguousarray(right).view(float)).view(complex)
    return left @ right


def _leading_bits(matrix: Array, bits: int, axis: int | tuple[()]) -> Array:
    """Round to multiples of a power of two that is `bits` below the largest entry along an axis."""
    exponent = np.frexp(np.abs(matrix).max(axis=axis, keepdims=True, initial=0.0))[1]
    unit = np.ldexp(1.0, np.maximum(exponent - bits, np.finfo(float).minexp))
    return np.rint(matrix / unit) * unit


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
