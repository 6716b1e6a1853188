"""Invariant zeros of square systems, as the roots of another delay system."""

import numpy as np
import scipy.linalg
import scipy.optimize

from ..base import generic
from ..base.arrays import Array, assignment_potentials, is_singular, rank_factors
from ..base.errors import LimitError, UndecidedError
from ..base.rounding import CANCELLATION, ON_AXIS
from ..base.warn import warn_caller
from ..evaluation.approximation import pade_matrices
from ..evaluation.characteristic import CharacteristicMatrix
from ..model.elimination import SingularEquations, solve_equations
from ..model.realization import Realization
from ..model.structure import balanced, merge_equal_delays, typical_rate
from .dominant import lowest_roots
from .finder import ORDER_OFFSET, ORDER_PER_RADIAN
from .neutral import chain_abscissa
from .root_set import RootSet, rightmost_first
from .roots import EXTRA_ROOTS, ON_LINE, poles

# Half the width of the strip searched when no zero is rightmost, in reciprocal delays.
STRIP = 8 + generic.OFFSET


# Zeros on the right are guessed from a Pade model up to this many radians of the longest delay,
# and failing that from a ladder of higher frequencies.
GUESSED_RADIANS = 60.0
LADDER = np.geomspace(GUESSED_RADIANS, 1e7, 100)

# Two methods agree on a zero, even a double one, to this share of it.
SAME_ZERO = 1e-6

# Beyond this many radians of the delay, the spacing of the zeros is their scale, not their size.
PHASE_SCALE = 1e3


class NoZeros(ValueError, NotImplementedError):
    """The system has no list of zeros. python-control's plots skip a `NotImplementedError`."""


def zeros(model: Realization, line: float | None = None) -> Array:
    """Return the zeros on or right of a line, or the dominant ones, rightmost first."""
    if model.ninputs != model.noutputs:
        raise NoZeros(f"zeros need a square system, not shape {model.D.shape}; index a square part")
    if not model.matrix.size:
        return np.zeros(0, dtype=complex)
    model = balanced(merge_equal_delays(model))
    matrix = CharacteristicMatrix.with_inputs(model)
    if _is_always_singular(matrix, typical_rate(model)):
        raise NoZeros("the transfer matrix is singular at every s, so it has no isolated zeros")
    dynamics = _zero_dynamics(matrix)
    if line is not None:
        if dynamics is None:
            raise LimitError(
                f"the zeros right of {line:g} cannot be confined, as when a later path dominates an "
                "earlier one at high frequency; leave right_of out to get the zeros of lowest frequency"
            )
        return poles(dynamics, line)
    if dynamics is None:
        search = _Search(model, matrix)
        listed = search.with_some_on_the_right(search.lowest())
        _warn_incomplete("a later path dominates at high frequency, which gives infinitely many")
        return listed
    listed, chain = poles(dynamics), chain_abscissa(dynamics, False)
    if np.isfinite(chain) and chain * model.tau.max() > -ON_AXIS:
        _warn_incomplete(f"infinitely many lie along Re s = {chain if chain > 0 else 0:.6g}")
        return _Search(model, matrix).with_some_on_the_right(listed)
    if not dynamics.nchannels or (np.isinf(chain) and not _is_right(listed).all()):
        return listed
    try:
        return rightmost_first(np.r_[poles(dynamics, 0.0), listed[~_is_right(listed)]])
    except (LimitError, UndecidedError):
        _warn_incomplete("there may be more, too many or too close to a chain to be counted")
        return listed


def _is_right(roots: Array) -> Array:
    return roots.real >= -ON_LINE * np.abs(roots)


def _warn_incomplete(reason: str) -> None:
    warn_caller(f"the list is not complete for zeros on or right of the imaginary axis: {reason}")


class _Search:
    """Newton's method on the system matrix, for zeros of which none is rightmost."""

    def __init__(self, model: Realization, matrix: CharacteristicMatrix) -> None:
        self.model, self.matrix, self.delay = model, matrix, float(model.tau.max())
        slow = min(1 / self.delay, typical_rate(model))
        self.found = RootSet(matrix.log_derivative, self.delay, slow)

    def guesses(self, radians: float) -> Array:
        """Return the zeros of a Pade model that holds up to so many radians of the longest delay."""
        model, delay = self.model, self.delay
        order = np.ceil(ORDER_PER_RADIAN * radians * model.tau / delay + ORDER_OFFSET).astype(int)
        A, B, C, D = pade_matrices(model, order, generic.OFFSET / delay)
        E = scipy.linalg.block_diag(np.eye(len(A)), 0 * D)
        values = scipy.linalg.eigvals(np.block([[A, B], [C, D]]), E)
        return values[np.isfinite(values) & (values.imag >= 0)]

    def lowest(self) -> Array:
        """Return the zeros of lowest frequency in a strip around the axis, checked by a count."""

        def near(radians: float) -> Array:
            values = self.guesses(radians)
            return values[np.abs(values) < 2 * radians / self.delay]

        wanted, width = self.model.order + EXTRA_ROOTS, STRIP / self.delay
        return lowest_roots(self.matrix, self.found, near, wanted, -width, width)

    def _confirmed(self, points: Array) -> Array:
        """Keep the points beside which ``f'/f`` is about their multiplicity over the distance.

        Far right a dead time underflows, and the system matrix is then singular everywhere.
        """
        offset = SAME_ZERO * np.minimum(np.abs(points), PHASE_SCALE / self.delay)
        with np.errstate(all="ignore"):
            return points[(offset * self.matrix.log_derivative(points + offset)).real > 0.5]

    def with_some_on_the_right(self, listed: Array) -> Array:
        """Add the smallest zeros that are found right of the axis, unless the list has them."""
        ladder = 1j * LADDER / self.delay
        for guesses in (self.guesses(GUESSED_RADIANS), ladder):
            self.found.add(guesses[guesses.real > -1 / self.delay], -STRIP / self.delay)
            roots = self.found.roots
            if (right := self._confirmed(roots[roots.real > ON_AXIS * np.abs(roots)])).size:
                break
        right = right[np.abs(right) <= np.sort(np.abs(right))[:EXTRA_ROOTS].max(initial=0.0)]
        gaps = np.abs(right[:, None] - listed).min(axis=1, initial=np.inf)
        return rightmost_first(np.r_[listed, right[gaps > SAME_ZERO * np.abs(right)]])


def _is_always_singular(matrix: CharacteristicMatrix, rate: float) -> bool:
    points = rate * np.array([generic.DIRECTION, 0.0013 + 0.0011j])
    phasors = np.exp(
        1j * np.outer([generic.PHASE, 1.4142], matrix.tau / matrix.tau.min(initial=np.inf))
    )
    return all(map(is_singular, matrix.at(points, phasors)))


def _zero_dynamics(matrix: CharacteristicMatrix) -> Realization | None:
    """Divide the dead time out of the determinant and realize the rest; None if it is advanced."""
    size = len(matrix.A)
    terms = np.concatenate([[matrix.E, matrix.A], matrix.Ad])
    lags = np.where(terms != 0, np.r_[0.0, 0.0, matrix.tau][:, None, None], np.inf)
    # Delays of rows and columns that leave no entry a negative lag, and the earliest term none.
    lags = lags - np.add.outer(*assignment_potentials(lags.min(axis=0)))
    tolerance = CANCELLATION * size * matrix.tau.max(initial=0.0)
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
        dynamics = solve_equations(stack, size, int(matrix.E.sum()), values[1:], owner, None)
    except SingularEquations:
        return None
    return None if dynamics.derivatives else dynamics
