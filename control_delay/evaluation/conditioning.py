"""Give ill-scaled state matrices a basis in which rounding does no harm.

A controller from an H-infinity synthesis can have entries of 1e13 whose differences make its slow
modes. Any floating-point work on such a matrix loses them, and so would a change of basis in
floating point. Here the change is carried out in 50 digits, and only its result is rounded.
"""

from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from itertools import permutations

import numpy as np
import scipy.linalg

from ..base import generic
from ..base.arrays import Array, balance
from ..base.graph import cycles, reachable
from ..base.rounding import CANCELLATION
from ..model.realization import Realization
from .characteristic import has_root_at_zero

# A block is ill-conditioned if its resolvent magnifies the rounding of its entries this much.
ILL_CONDITIONED = 1e6

# Products in many digits take about a second at this order.
LARGEST_BLOCK = 40

DIGITS = 50

# Modes whose sizes differ by this factor, with none in between, go into separate blocks.
SCALE_GAP = 10.0

# The blocks are separate once a Newton step on the links between them is below this.
SEPARATED = 1e-25
NEWTON_STEPS = 12


@dataclass(frozen=True, eq=False)
class Conditioned:
    """A system for analysis. The states as typed are ``basis @ x``; None is the identity."""

    model: Realization
    basis: Array | None = None
    inverse: Array | None = None


def condition(model: Realization) -> Conditioned:
    """Split each ill-conditioned irreducible block of the state matrix by its time scales.

    The new basis hides how near the typed numbers were to a root on the axis. So nothing is changed
    where rounding them could put one there.
    """
    blocks = [
        block
        for block in cycles(model.A)
        if 1 < len(block) <= LARGEST_BLOCK and _is_worth_changing(model, block)
    ]
    if not blocks or has_root_at_zero(model):
        return Conditioned(model)
    n = model.order
    # Changes of basis act on the rows and columns of the matrix, on the columns below it, and on the
    # rows beside it.
    rows, columns = model.matrix.shape
    table = np.zeros((rows + model.nchannels + n, columns + n))
    table[:rows, :columns], table[rows:, :n] = model.matrix, np.vstack([model.Fn, np.eye(n)])
    table[:n, columns:] = np.eye(n)
    with localcontext(Context(DIGITS)):
        table = _exact(table)
        for block in blocks:
            V, W, inner = _by_time_scale(model.A[np.ix_(block, block)])
            table[block], square = W @ table[block], np.ix_(block, block)
            table[:, block] = table[:, block] @ V
            table[square] = _exact(inner)
            _settle_fast_modes(table, n, block[next(b for b in cycles(inner) if 0 in b)])
    table = table.astype(float)
    conditioned = model.with_matrix(table[:rows, :columns], Fn=table[rows:-n, :n])
    return Conditioned(conditioned, table[-n:, :n], table[:n, columns:])


def _settle_fast_modes(table: Array, n: int, fast: Array) -> None:
    """Count fast states from the values at which the slower states upstream of them hold them.

    Otherwise those values, which are large, cancel wherever both are read.
    """
    A, is_fast = table[:n, :n].astype(float), np.isin(np.arange(n), fast)
    slow = np.flatnonzero(reachable(A.T != 0, is_fast) & ~is_fast)
    own, upstream = A[np.ix_(fast, fast)], A[np.ix_(slow, slow)]
    slowest, rates = np.abs(np.linalg.eigvals(own)).min(), np.abs(np.linalg.eigvals(upstream))
    if slow.size and slowest > SCALE_GAP * rates.max():
        held = _exact(scipy.linalg.solve_sylvester(own, -upstream, -A[np.ix_(fast, slow)]))
        table[fast] -= held @ table[slow]
        table[:, slow] += table[:, fast] @ held


def _is_worth_changing(model: Realization, block: Array) -> bool:
    """Tell whether a block is ill-conditioned, yet has no mode within rounding of the axis."""
    A = balance(model.A[np.ix_(block, block)])[0]
    modes = np.linalg.eigvals(A)
    rates = np.abs(modes)
    if np.abs(A).max() < np.sqrt(ILL_CONDITIONED) * rates.min():
        return False
    if not _magnification(A, 1j * modes.imag) * CANCELLATION < 1:
        return False
    points = rates * generic.DIRECTION
    loss = max(_magnification(A, points), _cancellation(model, block, points[np.argmin(rates)]))
    return loss >= ILL_CONDITIONED


def _cancellation(model: Realization, block: Array, s: complex) -> float:
    """Return by how much the terms of what is read from a block exceed their sum."""
    matrix = model.matrix
    rows, columns = (np.setdiff1d(np.arange(size), block) for size in matrix.shape)
    into, out_of = matrix[np.ix_(block, columns)], matrix[np.ix_(rows, block)]
    states = np.linalg.solve(s * np.eye(len(block)) - matrix[np.ix_(block, block)], into)
    direct = matrix[np.ix_(rows, columns)]
    terms, values = np.abs(out_of) @ np.abs(states) + np.abs(direct), out_of @ states + direct
    shows = np.abs(values) > CANCELLATION * terms
    return float((terms[shows] / np.abs(values[shows])).max(initial=1.0))


def _magnification(A: Array, points: Array) -> float:
    """Return the largest spectral radius of ``|inverse(s I - A)| |A|`` at the points."""
    try:
        resolvents = np.linalg.inv(np.unique(points)[:, None, None] * np.eye(len(A)) - A)
        return float(np.abs(np.linalg.eigvals(np.abs(resolvents) @ np.abs(A))).max())
    except np.linalg.LinAlgError:
        return np.inf


def _exact(matrix: Array) -> Array:
    return np.asarray(np.frompyfunc(Decimal, 1, 1)(matrix))


def _by_time_scale(A: Array) -> tuple[Array, Array, Array]:
    """Return a basis and its inverse in many digits, and the rounded matrix in that basis."""
    identity, typed = _exact(np.eye(len(A))), _exact(A)
    V, W = identity, identity

    def change(factor: Array) -> Array:
        nonlocal V, W
        exact, inverse = _exact(factor), _exact(np.linalg.inv(factor))
        for _ in range(3):  # each Newton step doubles the digits of the inverse
            inverse = inverse @ (2 * identity - exact @ inverse)
        V, W = V @ exact, inverse @ W
        return np.asarray(W @ typed @ V, dtype=float)

    # The second Schur form starts from a graded matrix, and so gets the slow modes right.
    for _ in range(2):
        balanced, scale = balance(A)
        Q, group = _schur_vectors(balanced)
        A = change(scale[:, None] * Q)
    for _ in range(NEWTON_STEPS):
        step = np.zeros_like(A)
        for rows, columns in permutations([group == k for k in np.unique(group)], 2):
            own, other, link = (
                A[np.ix_(*pair)] for pair in ((rows, rows), (columns, columns), (rows, columns))
            )
            step[np.ix_(rows, columns)] = scipy.linalg.solve_sylvester(own, -other, -link)
        if not np.isfinite(step).all():
            break
        if np.abs(step).max() < SEPARATED:
            return V, W, A * (group[:, None] == group)
        A = change(np.eye(len(A)) + step)
    return V, W, A


def _schur_vectors(A: Array) -> tuple[Array, Array]:
    """Return real Schur vectors with the fastest time scale first, and the time scale of each."""
    T, Q = scipy.linalg.schur(A)
    rates, group = np.sort(np.abs(np.linalg.eigvals(T))), np.zeros(len(A), dtype=int)
    for level in rates[1:][rates[1:] > SCALE_GAP * rates[:-1]] / np.sqrt(SCALE_GAP):
        try:
            T, Z, faster = scipy.linalg.schur(T, sort=lambda x, y, at=level: np.hypot(x, y) > at)
        except np.linalg.LinAlgError:  # the gap is itself rounding
            continue
        Q, group = Q @ Z, group + (np.arange(len(A)) >= faster)
    return Q, group
