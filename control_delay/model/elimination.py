"""Turn implicit and improper equations into a realization.

Quotients and ideal derivatives pass through equations ``E x' = A x + B(s) g`` with a singular `E`.
They are solved by elimination, which keeps exact zeros and adds no hidden mode.
"""

from typing import Any

import numpy as np

from ..base.arrays import Array, clean_product
from ..base.rounding import CANCELLATION
from .realization import Realization
from .structure import compress_channels


class SingularEquations(ValueError):
    """The equations do not determine their unknowns from present and past signals."""


def solve_equations(
    stack: Array, unknowns: int, states: int, tau: Any, owner: Any, names: Any
) -> Realization:
    """Realize a polynomial matrix, given as two or more coefficients of ``1, s, s^2, ...``.

    The first `unknowns` rows are equations ``0 = row @ [unknowns; u; w]``, of degree one in the
    unknowns; the other rows give ``[y; z]``. The first `states` unknowns are kept if possible.
    """
    equations = _Equations(stack, unknowns)
    while True:
        n = equations.unknowns
        algebraic = np.flatnonzero(~equations.values[1, :n, :n].any(axis=1))
        if algebraic.size:
            row, column = _choose_pivot(equations.values[:2, :n, :n], algebraic, states)
            equations.substitute(row, column)
            states -= column < states
        elif equations.diagonalize_rates():
            break
    model = Realization.from_matrix(equations.explicit(), n, tau, owner, names)
    return _move_derivatives_through_delays(model) if model.derivatives else model


class _Equations:
    """A polynomial matrix under elimination.

    Beside each entry it keeps the size of the largest term that went into it, so that what is left
    of a cancellation is recognised as zero even several steps later.
    """

    def __init__(self, stack: Array, unknowns: int) -> None:
        self.unknowns, self.both = unknowns, np.array([stack, np.abs(stack)])

    @property
    def values(self) -> Array:
        return self.both[0]

    def _add_product(self, place: tuple[Any, ...], left: Array, right: Array) -> None:
        """Add ``left * right`` to some entries; each factor is a pair of values and sizes."""
        value, size = self.both[0][place] + left[0] * right[0], self.both[1][place]
        size = np.maximum(size, np.maximum(left[1] * np.abs(right[0]), np.abs(left[0]) * right[1]))
        kept = np.abs(value) > CANCELLATION * size
        self.both[0][place], self.both[1][place] = value * kept, size * kept

    def _row_over(self, row: int, power: int, column: int) -> Array:
        """Return a row divided by minus one of its entries."""
        (value, size), (pivot, pivot_size) = self.both[:, :, row], self.both[:, power, row, column]
        return np.array(
            [value / -pivot, np.maximum(size, np.abs(value / pivot) * pivot_size) / abs(pivot)]
        )

    def substitute(self, row: int, column: int) -> None:
        """Solve an algebraic row for one unknown, and remove both."""
        solution, factor = self._row_over(row, 0, column), self.both[:, :2, :, column].copy()
        if factor[0, 1].any() and solution[0, -1].any():
            self.both = np.concatenate([self.both, np.zeros_like(self.both[:, :1])], axis=1)
        for power in (0, 1):
            if (touched := np.flatnonzero(factor[0, power])).size:
                shifted = solution[:, : len(self.values) - power, None]
                place = slice(power, power + shifted.shape[1]), touched
                self._add_product(place, factor[:, power, touched, None], shifted)
        # A row that has lost its own rate goes last. It is then the one to turn algebraic, and the
        # equations of the other states stay as they are.
        n, lost = self.unknowns, factor[0, 1, : self.unknowns] != 0
        rows = np.r_[np.flatnonzero(~lost), np.flatnonzero(lost), n : self.both.shape[2]]
        self.both = np.delete(self.both[:, :, rows[rows != row]], column, axis=3)
        self.unknowns -= 1

    def diagonalize_rates(self) -> bool:
        """Combine rows until row `i` reads ``0 = -x_i' + ...``; False if one turns algebraic."""
        n, pivots = self.unknowns, []
        rates = self.values[1, :n, :n]
        if np.array_equal(rates, -np.eye(n)):
            return True
        for row in range(n):
            if not rates[row].any():
                return False
            pivots.append(column := int(np.argmax(np.abs(rates[row]))))
            self.both[:, :, row] = self._row_over(row, 1, column)
            others = np.setdiff1d(np.flatnonzero(rates[:, column]), [row])
            factor = self.both[:, 1, others, column, None]
            self._add_product((slice(None), others), factor, self.both[:, :, row, None])
        self.both[:, :, :n] = self.both[:, :, np.argsort(pivots)]
        return True

    def explicit(self) -> Array:
        """Shift the states by input derivatives until only the feedthrough holds powers of `s`."""
        n = self.unknowns
        for power in range(len(self.values) - 1, 0, -1):
            for state in np.flatnonzero(self.values[power, :n, n:].any(axis=1)):
                place = power - 1, slice(None), slice(n, None)
                self._add_product(
                    place, self.both[:, 0, :, state, None], self.both[:, power, state, None, n:]
                )
            self.both[:, power, :n] = 0.0
        return self.values


def _choose_pivot(pencil: Array, rows: Array, states: int) -> tuple[int, int]:
    """Pick an unknown to eliminate: one never differentiated, else an auxiliary, else a state."""
    size = np.abs(pencil[0, rows])
    if not size.any(axis=1).all():
        raise SingularEquations
    for allowed in (~pencil[1].any(axis=0), np.arange(size.shape[1]) >= states):
        if (size * allowed).any():
            size = size * allowed
            break
    if (np.count_nonzero(size, axis=1) > 1).all():
        # In a cascade, solving for the state nearest to the input keeps the matrix triangular.
        steps = np.where(size > 0, _steps_from_inputs(pencil), np.inf)
        size = size * (steps == steps.min(axis=1, keepdims=True))
    # A row with one candidate is a plain assignment, which costs no rounding.
    assignments = np.count_nonzero(size, axis=1) == 1
    if assignments.any():
        size = size * assignments[:, None]
    row, column = np.unravel_index(np.argmax(size), size.shape)
    return int(rows[row]), int(column)


def _steps_from_inputs(pencil: Array) -> Array:
    """Count the integrations between each unknown and the nearest one that is never differentiated."""
    uses, defines = pencil != 0
    steps, reached = np.full(len(uses), float(len(uses))), ~defines.any(axis=0)
    steps[reached] = 0
    for step in range(1, len(uses)):
        fresh = defines[uses[:, reached].any(axis=1)].any(axis=0) & ~reached
        if not fresh.any():
            break
        steps[fresh], reached = step, reached | fresh
    return steps


def _move_derivatives_through_delays(model: Realization) -> Realization:
    """Use ``s exp(-s tau) = exp(-s tau) s`` to bring derivatives to the states that absorb them."""
    moved = model
    for _ in range(2):
        # Each pass lowers a degree or moves it one channel on, so this many passes suffice.
        for _ in range(len(model.derivatives) * (model.nchannels + 1)):
            lower = _differentiate_channels(moved)
            if lower is moved:
                break
            moved = compress_channels(lower)
        moved = moved.transposed()
    return model if moved.derivatives else moved


def _differentiate_channels(model: Realization) -> Realization:
    """Replace ``s w_i`` by a new channel that delays ``z_i'``, wherever ``z_i'`` is proper.

    Channels in a loop of direct feedthrough are left alone: a copy of that loop would add roots.
    """
    n, p, m, q = model.order, model.noutputs, model.ninputs, model.nchannels
    stack = model.stack
    smooth = ~model.Dzu.any(axis=1) & ~stack[1:, n + p :].any(axis=(0, 2))
    ready: Any = np.zeros(q, dtype=bool)
    for _ in range(q):
        ready = smooth & ~model.Dzw[:, ~ready].any(axis=1)
    w = n + m + np.flatnonzero(ready)
    if not stack[1:, :, w].any():
        return model
    grown = np.pad(stack, ((0, 0), (0, len(w)), (0, len(w))))
    grown[:-1, : n + p + q, n + m + q :] = stack[1:, :, w]
    grown[1:, :, w] = 0.0
    grown[0, n + p + q :, : n + m + q] = clean_product(model.F[ready], stack[0, :n])
    grown[0, n + p + q :, n + m + q :] = model.Dzw[np.ix_(ready, ready)]
    owner = np.r_[model.owner, model.owner[ready]]
    passed = model.owner[ready][stack[1:, :, w].any(axis=(0, 1))]
    return model.marked_as_moved(set(passed) - set(model.moved)).with_matrix(grown, owner=owner)


def derivatives_after_delays(model: Realization) -> Realization:
    """Use ``exp(-s tau) s = s exp(-s tau)`` until no derivative enters a delay.

    Then the terms of a quasi-polynomial have one form, in whichever order they were typed. The model
    comes back as it is if there is nothing to do, or if a loop of delays keeps the derivatives going.
    """
    moved = model
    for _ in range(len(model.derivatives) * model.nchannels + 1):
        stack, n, r = moved.stack, moved.order, moved.order + moved.noutputs
        fed = np.flatnonzero(stack[1:, r:].any(axis=(0, 2)))
        if not fed.size:
            return moved if moved is model else compress_channels(moved)
        # With z = z0 + s z1, the delayed signal is w0 + s w1, and z1 gets channels of its own.
        rows, columns = stack.shape[1:]
        grown = np.pad(stack, ((0, 1), (0, len(fed)), (0, len(fed))))
        grown[:-2, rows:, :columns], grown[1:, r + fed] = stack[1:, r + fed], 0.0
        grown[1:, :, columns:] = grown[:-1, :, n + moved.ninputs + fed]
        explicit, owner = _Equations(grown, n).explicit(), np.r_[moved.owner, moved.owner[fed]]
        passed = set(moved.owner[fed]) - set(moved.moved)
        moved = moved.marked_as_moved(passed).with_matrix(explicit, owner=owner)
    return model
