"""Matrix measures, and proved bounds on their maxima over the phases of delays."""

from dataclasses import replace
from itertools import product
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, is_singular
from ..base.bracket import Bracket
from ..base.checks import as_array
from ..numerics.batches import batch_size
from ..numerics.box import Assessment, minimize

# A maximum over phases is bounded to this share of the norms of the delayed terms.
PHASE_TOLERANCE = 1e-7


def matrix_measure(
    A: ArrayLike, p: float | Literal["inf"] = 2, T: ArrayLike | None = None
) -> float:
    """Return the measure (logarithmic norm) of `A` that the vector norm ``||T x||_p`` induces.

    It bounds the real parts of the eigenvalues, and the growth of every solution of ``x' = A x``:
    ``||T x(t)|| <= exp(measure * t) ||T x(0)||`` (Fang 1997, Lemma 1).

    Parameters
    ----------
    A : (n, n) array_like
        Real or complex.
    p : {1, 2, inf}, optional
        The vector norm; 2 by default.
    T : (n, n) or (n,) array_like, optional
        A nonsingular weight, real or complex, or the diagonal of one. The identity by default.

    Returns
    -------
    float
        For ``M = T A T^-1``: with ``p=2``, the largest eigenvalue of its Hermitian part. With ``p=inf``
        (or 1), the largest sum over a row (or column) of the moduli, but the real part on the diagonal.

    See Also
    --------
    DelayStateSpace.matrix_measure_test : Proves stability for every delay from such measures.

    References
    ----------
    Y. Fang, "Robust stability of uncertain linear systems with multiple time delays", 1997.

    Examples
    --------
    >>> cd.matrix_measure([[-1, 4], [0, -2]], p=np.inf)
    3.0
    >>> cd.matrix_measure([[-1, 4], [0, -2]], p=np.inf, T=[1, 8])
    -0.5
    """
    matrix = np.atleast_2d(as_array(A, "A", allow_complex=True))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"A has shape {matrix.shape}; give a square matrix")
    p, weight = as_norm(p), as_weight(T, len(matrix))
    return float(measure(weight @ matrix @ np.linalg.inv(weight), p))


def as_norm(p: Any, name: str = "p") -> float:
    """Return 1, 2 or infinity."""
    if isinstance(p, str) and p == "inf":
        return np.inf
    if isinstance(p, bool) or not np.isscalar(p) or p not in (1, 2, np.inf):
        raise ValueError(f"{name} must be 1, 2 or np.inf, not {p!r}")
    return float(np.real(p))


def as_weight(T: Any, order: int) -> Array:
    """Return a nonsingular matrix from itself, from its diagonal, or from None for the identity."""
    if T is None:
        return np.eye(order)
    if isinstance(T, str):
        raise ValueError(f"T must be a matrix, not {T!r}; only the tests take T='optimal'")
    weight = as_array(T, "T", allow_complex=True)
    given, weight = weight.shape, np.diag(weight.ravel()) if weight.ndim < 2 else weight
    if weight.shape != (order, order):
        raise ValueError(
            f"T has shape {given}; give a matrix of shape ({order}, {order}), or its diagonal"
        )
    if is_singular(weight):
        raise ValueError("T is singular; give an invertible weight")
    return weight


def measure(matrices: Array, p: float) -> Array:
    """Return the measure of each matrix of a stack."""
    if p == 2:
        return np.linalg.eigvalsh((matrices + matrices.conj().mT) / 2)[..., -1]
    return metzler(matrices).sum(axis=-2 if p == 1 else -1).max(axis=-1)


def metzler(matrices: Array) -> Array:
    """Keep the real part of the diagonal and the moduli of the other entries."""
    return np.where(np.eye(matrices.shape[-1], dtype=bool), matrices.real, np.abs(matrices))


def norm(matrices: Array, p: float) -> Array:
    """Return the induced norm of each matrix of a stack."""
    if not matrices.size:
        return np.zeros(matrices.shape[:-2])
    return np.asarray(np.linalg.norm(matrices, p, axis=(-2, -1)))


def count_phases(vertices: Array) -> int:
    """Count the delays whose matrix is not zero at every vertex."""
    return int(vertices[:, 1:].any(axis=(0, 2, 3)).sum())


def maximize_measure(vertices: Array, p: float, evaluations: int) -> Bracket:
    """Bound the measure of ``M[0] + sum_k z_k M[k]`` over all ``|z_k| = 1`` and each vertex `M`.

    An arc of length ``w <= pi`` stays within ``1 - cos(w / 2) = 2 sin(w / 4)^2`` of its chord. A measure
    is convex, and ``measure(A + B) <= measure(A) + ||B||``. So on a box of phases it is at most ::

        its largest value at the corners + sum_k 2 sin(w_k / 4)^2 ||M[k]||.

    The caller allows for rounding. About `evaluations` measures are computed; if these do not pay for
    the first boxes, the bound is one that ignores the phases.
    """
    direct, delayed = vertices[:, 0], vertices[:, 1:][:, vertices[:, 1:].any(axis=(0, 2, 3))]
    count, phases, order = delayed.shape[:3]
    if not phases:
        largest = float(measure(direct, p).max())
        return Bracket(largest, largest)
    caps = _bound_without_phases(direct, delayed, p)
    if count * 4**phases > evaluations:
        return Bracket(-np.inf, float(caps.max()), converged=False)
    norms, corners = norm(delayed, p), np.array(list(product((False, True), repeat=phases)))

    def assess(low: Array, high: Array, best: float) -> Assessment:
        vertex = low[:, 0].astype(int)
        z = np.exp(1j * np.where(corners, high[:, None, 1:], low[:, None, 1:]))
        sums = z @ delayed[vertex].reshape(len(vertex), phases, -1)
        values = measure(direct[vertex, None] + sums.reshape(*z.shape[:2], order, order), p)
        bulges = 2 * np.sin((high - low)[:, 1:] / 4) ** 2 * norms[vertex]
        bounds = np.minimum(values.max(axis=1) + bulges.sum(axis=1), caps[vertex])
        return Assessment(-bounds, np.c_[0 * vertex, bulges], -values.max())

    # The first side of a box is its vertex. Real matrices mirror the lower half of one circle.
    halves = np.pi * (corners[: len(corners) // 2] if np.isrealobj(vertices) else corners)
    low = np.c_[np.repeat(np.arange(count), len(halves)), np.tile(halves, (count, 1))]
    found = minimize(
        assess,
        low,
        low + np.r_[0, np.full(phases, np.pi)],
        rtol=0.0,
        atol=PHASE_TOLERANCE * norms.sum(axis=1).max(),
        budget=evaluations // len(corners),
        batch=batch_size(len(corners) * order**2),
    )
    return replace(-found, upper=min(-found.lower, float(caps.max())))


def _bound_without_phases(direct: Array, delayed: Array, p: float) -> Array:
    """Replace each ``z B`` by a constant matrix that adds at least as much to any measure.

    For 1 and infinity that is ``|B|``. For 2, with ``B = U S V*``, expanding
    ``(U - conj(z) V) S (U - conj(z) V)* >= 0`` shows ``z B + (z B)* <= U S U* + V S V*``.
    """
    if p != 2:
        return measure(metzler(direct) + np.abs(delayed).sum(axis=1), p)
    U, S, Vh = np.linalg.svd(delayed)
    moduli = (U * S[..., None, :]) @ U.conj().mT + (Vh.conj().mT * S[..., None, :]) @ Vh
    return measure(direct + moduli.sum(axis=1) / 2, p)
