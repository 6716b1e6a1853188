"""A proof that a loop gain of one at zero frequency falls below one at once.

No enclosure of fixed order shows that, since the gap vanishes with the frequency. So ``G(j t band)``
is expanded in `t`, with a remainder. For any basis `V` that does not mix delays and all phasors `Z`,

    rho(G Z) <= rho(P),   P = |V^-1 G V| entry by entry,

and ``rho(P) < 1`` if elimination in ``I - P`` meets positive pivots and leaves positive row sums.
A row sum is ``t^m`` times a series that is bounded away from zero.

One thing is assumed: its first `m` coefficients, which are zero within their rounding, are zero.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..base.arrays import Array
from ..base.limits import MAX_BOUNDARY_CHANNELS
from ..base.rounding import BLURRED_GAIN, WORST_SERIES_ERROR
from ..model.realization import Realization
from .gain import Outcome
from .series import Series, convolve, transfer_series

# The bands that are tried, as shares of the slowest pole. The wider the band, the further the gain
# has fallen where the sweep takes over.
BANDS = (0.6, 0.4, 0.25, 0.1, 0.03, 1e-2, 1e-3, 1e-4, 1e-5)

# Eigenvalues of ``G(0)`` from this modulus on are followed by series of their own.
NEAR_CIRCLE = 0.99

# Eigenvalues this close are one repeated eigenvalue, which the next SPLITTING_TERMS may split.
REPEATED = 1e-9
SPLITTING_TERMS = 2

# A pivot below this at zero frequency may vanish there, and is left for the row sums.
SMALL_PIVOT = 1e-5


class LowBand(NamedTuple):
    """The gain is below one for ``0 < omega <= edge``, and if `robust` at zero frequency too."""

    edge: float
    robust: bool


def clear_low_band(model: Realization) -> LowBand | None:
    """Prove the gain of a loop below one on a band from zero frequency, or return None."""
    if model.nchannels > MAX_BOUNDARY_CHANNELS:
        return None
    slowest = float(np.abs(np.linalg.eigvals(model.A)).min())
    with np.errstate(all="ignore"):
        for edge in slowest * np.array(BANDS):
            G = transfer_series(model.A, model.H, model.F, 1j * edge) + Series.exact(model.Dzw)
            if not np.isfinite(G.sizes).all():
                continue
            for V in _bases(G.terms, model.owner):
                orders = [_order(row) for row in _row_sums((V.inverse() @ G @ V).moduli())]
                if None not in orders:
                    return LowBand(float(edge), robust=not any(orders))
    return None


def blurred(model: Realization, method: str) -> Outcome:
    """Return the outcome for a gain of one at zero frequency that is not shown to fall from there."""
    reason = "may exceed one next to it"
    if model.nchannels > MAX_BOUNDARY_CHANNELS:
        reason = f"{model.nchannels} delayed signals are past its limit of {MAX_BOUNDARY_CHANNELS}"
    reason = f"the loop gain at zero frequency is one up to rounding, and {reason}"
    return Outcome(None, method, reason=reason)


def _row_sums(P: Series) -> list[Series]:
    """Eliminate the clear pivots of ``I - P``, and return the sums of the rows that remain.

    ``I - P`` has no positive entry off its diagonal, and elimination with a positive pivot keeps that.
    If the rows that remain have positive sums, it is a nonsingular M-matrix: ``rho(P) < 1``.
    """
    gap = Series.exact(np.eye(P.terms.shape[1])) - P
    while (size := len(pivots := np.diag(gap.terms[0].real))) > 1:
        k = pivots.argmax()
        pivot, others = gap[[k], [k]], np.arange(size) != k
        if not pivots[k] > SMALL_PIVOT:
            break
        # The inverse is finite only if the pivot does not vanish, and so stays positive.
        gap = gap[others, others] - gap[others, [k]] * pivot.inverse() * gap[[k], others]
    sums = gap @ Series.exact(np.ones((size, 1)))
    return [sums[[row], [0]] for row in range(size)]


def _order(series: Series) -> int | None:
    """Return `m` if a real series is ``t^m`` times a positive one, and None if that is not shown."""
    terms, errors = series.terms.real.ravel(), series.errors.ravel()
    order = int(np.argmin(np.r_[np.abs(terms[:-1]) <= errors[:-1], False]))
    # By Horner's rule, ``c + t q(t) >= c + min(q, 0)``.
    least = 0.0
    for coefficient in (terms - errors)[order:][::-1]:
        least = coefficient + np.minimum(least, 0.0)
    is_sharp = (
        np.abs(terms[:order]).sum() <= BLURRED_GAIN and errors[:order].sum() <= WORST_SERIES_ERROR
    )
    return order if least > 0 and is_sharp else None


def _bases(G: Array, owner: Array) -> Iterator[Series]:
    """Propose bases in which moduli lose nothing. A poor one only makes the proof fail."""
    yield Series.exact(np.eye(len(owner)))
    delays = np.unique(owner)
    if len(delays) == len(owner):
        return
    if len(delays) == 1:
        yield Series.exact(*_decoupling(G, NEAR_CIRCLE, SPLITTING_TERMS))
        return
    # If the loop consists of separate ones in disguise, each eigenvector lies in one of them.
    values, vectors = np.linalg.eig(G.sum(axis=0))
    V = np.zeros_like(vectors)
    for own in owner == delays[:, None]:
        leading = scipy.linalg.qr(vectors[own] * values, mode="r", pivoting=True)[1]
        V[np.ix_(own, own)] = vectors[own][:, np.sort(leading[: own.sum()])]
    yield Series.exact(V)


def _decoupling(M: Array, smallest: float, depth: int) -> Array:
    """Return a series of bases that decouples the eigenvalues of modulus `smallest` or more.

    The others share a block that is triangular at zero. `depth` more terms may split repeated ones.
    """
    size, V = M.shape[1], np.zeros_like(M)
    V[0] = np.eye(size)
    if size == 1 or not np.isfinite(M).all():
        return V
    top = max(np.linalg.eigvals(M[0]), key=abs)
    _, U, count = scipy.linalg.schur(M[0], "complex", sort=lambda x: abs(x - top) < REPEATED)
    if abs(top) < smallest or not count:
        V[0] = U
    elif count < size:
        W, blocks = _split(U.conj().T @ M @ U, count)
        for part in (slice(count), slice(count, size)):
            V[:, part, part] = _decoupling(blocks[:, part, part], smallest, depth)
        V = convolve(U @ W, V, np.matmul)[: len(M)]
    elif depth:
        V[:-1] = _decoupling(M[1:], 0.0, depth - 1)
    return V


def _split(M: Array, count: int) -> tuple[Array, Array]:
    """Solve ``M W = W B`` term by term for `B` with two blocks; ``M[0]`` is upper triangular."""
    first, second = slice(count), slice(count, None)

    def off_diagonal(residual: Array) -> Array:
        X = np.zeros_like(residual)
        for a, b in ((first, second), (second, first)):
            sylvester = scipy.linalg.lapack.ztrsyl
            X[a, b] = sylvester(M[0][a, a], M[0][b, b], -residual[a, b], isgn=-1)[0]
        return X

    identity, coupling = np.eye(M.shape[1]), off_diagonal(np.triu(M[0]))
    M = (identity - coupling) @ M @ (identity + coupling)
    W, B = np.zeros_like(M), np.zeros_like(M)
    W[0] = identity
    for k in range(len(M)):
        residual = (M[k::-1] @ W[: k + 1] - W[: k + 1] @ B[k::-1]).sum(axis=0)
        B[k] = scipy.linalg.block_diag(residual[first, first], residual[second, second])
        if k:
            W[k] = off_diagonal(residual)
    return (identity + coupling) @ W, B
