"""Invariant zeros of square systems, as the roots of another delay system."""

import numpy as np
import scipy.linalg
import scipy.optimize

from ..model.arrays import CANCELLATION, Array, is_singular, rank_factors
from ..model.descriptor import SingularEquations, solve_equations
from ..model.errors import LimitError
from ..model.pade import pade_matrices
from ..model.realization import Realization
from ..model.structure import balanced, merge_equal_delays, typical_rate
from ..numerics.pencil import Pencil
from .dominant import lowest_roots
from .finder import ORDER_OFFSET, ORDER_PER_RADIAN
from .refine import RootSet, rightmost_first
from .roots import EXTRA_ROOTS, poles

# Half the width of the strip searched when no zero is rightmost, in reciprocal delays.
STRIP = 8.0137


class NoZeros(ValueError, NotImplementedError):
    """The system has no list of zeros. python-control's plots skip a `NotImplementedError`."""


def zeros(model: Realization, line: float | None = None) -> Array:
    """Return the zeros on or right of a line, or the dominant ones, rightmost first."""
    if model.ninputs != model.noutputs:
        raise NoZeros(f"zeros need a square system, not shape {model.D.shape}; index a square part")
    if not model.matrix.size:
        return np.zeros(0, dtype=complex)
    model = balanced(merge_equal_delays(model))
    pencil = _system_pencil(model)
    if _is_always_singular(pencil, typical_rate(model)):
        raise NoZeros("the transfer matrix is singular at every s, so it has no isolated zeros")
    dynamics = _zero_dynamics(pencil)
    if dynamics is not None:
        return poles(dynamics, line)
    if line is not None:
        raise LimitError(
            f"the zeros right of {line:g} cannot be confined, as when a later path dominates an "
            "earlier one at high frequency; leave right_of out to get the zeros of lowest frequency"
        )
    delay = float(model.tau.max())
    found = RootSet(pencil.log_derivative, delay, min(1 / delay, typical_rate(model)))

    def guesses(radians: float) -> Array:
        order = np.ceil(ORDER_PER_RADIAN * radians * model.tau / delay + ORDER_OFFSET).astype(int)
        A, B, C, D = pade_matrices(model, order, 0.0137 / delay)
        E = scipy.linalg.block_diag(np.eye(len(A)), 0 * D)
        values = scipy.linalg.eigvals(np.block([[A, B], [C, D]]), E)
        return values[(np.abs(values) < 2 * radians / delay) & (values.imag >= 0)]

    wanted = model.order + EXTRA_ROOTS
    return rightmost_first(
        lowest_roots(pencil, found, guesses, wanted, -STRIP / delay, STRIP / delay)
    )


def _system_pencil(model: Realization) -> Pencil:
    """Return the system matrix in ``[x; u; z]``, whose determinant vanishes at the zeros."""
    matrix, n = model.matrix, model.order
    owner = np.r_[np.full(n + model.ninputs, -1), model.owner]
    E = np.diag(np.arange(len(matrix)) < n).astype(float)
    Ad = matrix * (owner == np.arange(len(model.tau))[:, None, None])
    return Pencil(E, matrix * (owner < 0) - np.diag(owner >= 0), Ad, model.tau)


def _is_always_singular(pencil: Pencil, rate: float) -> bool:
    points = rate * np.array([0.61 + 0.83j, 0.0013 + 0.0011j])
    phasors = np.exp(1j * np.outer([2.3137, 1.4142], pencil.tau / pencil.tau.min(initial=np.inf)))
    return all(map(is_singular, pencil.at(points, phasors)))


def _zero_dynamics(pencil: Pencil) -> Realization | None:
    """Divide the dead time out of the determinant and realize the rest; None if it is advanced."""
    size = len(pencil.A)
    terms = np.concatenate([[pencil.E, pencil.A], pencil.Ad])
    lags = np.where(terms != 0, np.r_[0.0, 0.0, pencil.tau][:, None, None], np.inf)
    lags = lags - _dead_times(lags.min(axis=0))
    tolerance = CANCELLATION * size * pencil.tau.max(initial=0.0)
    values = np.unique(np.r_[0.0, lags[np.isfinite(lags)].clip(0.0)])
    values = values[np.r_[True, np.diff(values) > tolerance]]

    def terms_at(value: float) -> tuple[Array, Array]:
        chosen = terms * (np.abs(lags - value) <= tolerance)
        return chosen[1:].sum(axis=0), -chosen[0]

    # A delayed term is ``(H0 + s H1) w`` with ``z = F x``.
    factors = [rank_factors(np.vstack(terms_at(value))) for value in values[1:]]
    owner = np.repeat(np.arange(len(factors)), [len(F) for _, F in factors])
    top = np.hstack([np.vstack(terms_at(0.0)), *(H for H, _ in factors)])
    stack = np.pad(top.reshape(2, size, -1), ((0, 0), (0, len(owner)), (0, 0)))
    stack[0, size:, :size] = np.vstack([np.zeros((0, size)), *(F for _, F in factors)])
    try:
        dynamics = solve_equations(stack, size, int(pencil.E.sum()), values[1:], owner, None)
    except SingularEquations:
        return None
    return None if dynamics.derivatives else dynamics


def _dead_times(lags: Array) -> Array:
    """Return row plus column delays that leave no entry a negative lag and one term none at all.

    They are the dual solution of the assignment problem for the determinant's earliest term.
    """
    rows, columns = scipy.optimize.linear_sum_assignment(lags)
    matched = lags[rows, columns]
    of_column = np.zeros(len(lags))
    for _ in range(len(lags)):
        of_row = matched - of_column[columns]
        lower = np.minimum(of_column, (lags - of_row[:, None]).min(axis=0))
        if np.array_equal(lower, of_column):
            break
        of_column = lower
    return (matched - of_column[columns])[:, None] + of_column
