"""Realizations of transfer matrices, with and without dead times."""

from collections.abc import Callable, Sequence

import numpy as np

from ..base.arrays import Array
from ..base.graph import cycles
from .algebra import append, connect, in_series
from .cascade import as_sections, from_fraction, in_a_row, same_root
from .deflation import deflated
from .polynomials import typed_poles
from .realization import Realization
from .structure import connected_part

Reduction = Callable[[Realization], Realization]

# The sections of an entry, input first: those up to the poles that its row shares, and the others.
Halves = tuple[list[Realization], list[Realization]]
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
    entries = _entries(numerators, denominators)
    cascades = [[in_a_row(first + last) for first, last in row] for row in entries]
    return deflated(from_entries(cascades), keep_one=True)


def _entries(numerators: Polynomials, denominators: Polynomials) -> list[list[Halves]]:
    """Split each entry into sections, with one value for each pole that entries share.

    What a column shares comes first and what a row shares last, because copies merge exactly there.
    """
    p, m = len(numerators), len(numerators[0])
    poles, known = {}, np.zeros(0, dtype=complex)
    for i, j in np.ndindex(p, m):
        if (roots := typed_poles(np.trim_zeros(denominators[i][j], "f"))) is not None:
            poles[i, j] = np.array([same_root(root, known) for root in roots], dtype=complex)
            known = np.union1d(known, poles[i, j])

    def halves(i: int, j: int) -> Halves:
        def place(section: tuple[complex, Realization]) -> int:
            in_row = sum(section[0] in poles.get((i, k), ()) for k in range(m))
            return in_row - sum(section[0] in poles.get((k, j), ()) for k in range(p))

        *sections, (_, gain) = as_sections(numerators[i][j], denominators[i][j], poles.get((i, j)))
        parts, first = [part for _, part in sorted(sections, key=place)], len(sections)
        first -= sum(place(section) > 0 for section in sections)
        return parts[:first], [*parts[first:], gain]

    return [[halves(i, j) for j in range(m)] for i in range(p)]


def from_delayed_fractions(
    numerators: Polynomials, denominators: Polynomials, tau: Array
) -> Realization:
    """Do what `with_entry_delays` does, from the entries as they were typed.

    The entries of a column can share a mode ahead of their delays, and those of a row behind them.
    So the delays may also stand between the two kinds.
    """
    entries = _entries(numerators, denominators)

    def with_delays(place: str) -> Realization:
        def delayed(first: list[Realization], last: list[Realization], tau: float) -> Realization:
            parts, line = first + last, Realization.delays([tau], [0])
            at = {"after": len(parts), "before": 0, "between": len(first)}[place]
            is_moved = any(part.order or part.derivatives for part in parts[at:])
            return in_a_row(
                [*parts[:at], line.marked_as_moved() if is_moved else line, *parts[at:]]
            )

        rows = [[delayed(*entry, t) for entry, t in zip(*pair)] for pair in zip(entries, tau)]
        return deflated(from_entries(rows))

    return min(map(with_delays, ("after", "before", "between")), key=_redundancy)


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
