"""Realizations of transfer matrices, with and without dead times."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..base.arrays import Array
from ..base.graph import cycles
from .algebra import append, connect, in_series
from .cascade import as_cascade, from_fraction, same_root
from .deflation import deflated
from .polynomials import typed_roots
from .realization import Realization
from .structure import connected_part

Reduction = Callable[[Realization], Realization]
Polynomials = Sequence[Sequence[Array]]


def from_entries(entries: Sequence[Sequence[Realization]]) -> Realization:
    """Assemble a matrix of SISO systems."""
    p, m = len(entries), len(entries[0])
    joined = append(*(entry for row in entries for entry in row))
    feed, read = np.tile(np.eye(m), (p, 1)), np.repeat(np.eye(p), m, axis=1)
    return connect(joined, np.zeros((p * m, p * m)), feed, read)


def from_fractions(numerators: Polynomials, denominators: Polynomials) -> Realization:
    """Realize a transfer matrix. A mode that entries share becomes one state, as in python-control.

    Only copies of a pole on or right of the axis go: one stays even if every entry cancels it.
    """
    if len(numerators) == len(numerators[0]) == 1:
        return from_fraction(numerators[0][0], denominators[0][0])
    return deflated(from_entries(_cascades(numerators, denominators)), keep_one=True)


def _cascades(numerators: Polynomials, denominators: Polynomials) -> list[list[Realization]]:
    """Realize each entry, with one value for each pole that they share."""
    p, m = len(numerators), len(numerators[0])
    poles, known = {}, np.zeros(0, dtype=complex)
    for i, j in np.ndindex(p, m):
        if (roots := typed_roots(np.trim_zeros(denominators[i][j], "f"))) is not None:
            poles[i, j] = np.array([same_root(root, known) for root in roots], dtype=complex)
            known = np.union1d(known, poles[i, j])

    def place(i: int, j: int, pole: complex) -> int:
        """Put what a column shares first and what a row shares last, where copies merge exactly."""
        in_row = sum(pole in poles.get((i, k), ()) for k in range(m))
        return in_row - sum(pole in poles.get((k, j), ()) for k in range(p))

    return [
        [
            as_cascade(
                numerators[i][j], denominators[i][j], poles.get((i, j)), partial(place, i, j)
            )
            for j in range(m)
        ]
        for i in range(p)
    ]


def from_delayed_fractions(
    numerators: Polynomials, denominators: Polynomials, tau: Array
) -> Realization:
    """Do what `with_entry_delays` does, from the entries as they were typed.

    The entries of a column can share a mode if their delays follow them, and those of a row if their
    delays come first. So an entry's delay may also come first for its sake alone.
    """
    entries = _cascades(numerators, denominators)

    def with_delays(comes_first: Array) -> Realization:
        delayed = [list(row) for row in entries]
        for i, j in np.ndindex(tau.shape):
            line = Realization.delays([tau[i, j]], [0])
            line = line.marked_as_moved() if comes_first[i, j] else line
            delayed[i][j] = in_series(line, entries[i][j], reverse=bool(comes_first[i, j]))
        return deflated(from_entries(delayed))

    undamped = np.array([[count_undamped(entry) > 0 for entry in row] for row in entries])
    row_shares_more = undamped.sum(axis=1, keepdims=True) > undamped.sum(axis=0)
    choices = [
        np.zeros_like(undamped),
        np.ones_like(undamped),
        undamped & row_shares_more,
    ]
    return min(map(with_delays, choices[: 2 + choices[2].any()]), key=_redundancy)


def with_entry_delays(model: Realization, tau: Array, reduce: Reduction) -> Realization:
    """Delay each entry of a delay-free transfer matrix; the delays are listed row by row.

    A delay follows its entry, unless fewer states are needed with all of them in front. `reduce`
    removes the hidden states of a row or a column.
    """
    if tau.size == 1:
        return in_series(model, Realization.delays(tau.ravel(), [0]), reverse=False)
    order = np.arange(tau.size).reshape(tau.shape)
    by_columns = _delay_columns(model, tau.ravel(), order, reduce)
    by_rows = _delay_columns(model.transposed(), tau.ravel(), order.T, reduce).transposed()
    return min(by_columns, by_rows.marked_as_moved(), key=_redundancy)


def _redundancy(model: Realization) -> tuple[int, int]:
    """Count the modes that do not decay, whose copies would hide in a loop, and then all."""
    return count_undamped(model), model.order


def count_undamped(model: Realization) -> int:
    """Count the eigenvalues of the state matrix on or right of the axis."""
    blocks = (model.A[np.ix_(block, block)] for block in cycles(model.A))
    return sum(int((np.linalg.eigvals(block).real >= 0).sum()) for block in blocks)


def _delay_columns(model: Realization, tau: Array, owner: Array, reduce: Reduction) -> Realization:
    """Give each input its own copy of the states that it drives, and delay what it contributes."""
    p, m = model.D.shape
    columns = append(*(reduce(connected_part(model.select(inputs=[j]))) for j in range(m)))
    delayed = in_series(Realization.delays(tau, owner.T.ravel()), columns, reverse=False)
    return in_series(Realization.gain(np.tile(np.eye(p), m)), delayed, reverse=False)
