"""Realizations of transfer matrices, with and without dead times."""

from collections.abc import Sequence

import numpy as np
import slycot

from .algebra import append, connect, multiply
from .arrays import CANCELLATION, EPS, Array, clean_sum
from .realization import Realization
from .structure import balanced, connected_part, typical_rate

# Poles this close, relatively, may be one mode that several entries share.
SHARED_POLE = 1e-4

# A pole has survived a reduction if one this close is left.
SURVIVING = 1e-3

# The rank tolerance for removing such copies, and the relative change that the removal may make.
RANK_TOLERANCE = 1e-11
SAME_RESPONSE = 1e-8


def from_fraction(numerator: Array, denominator: Array) -> Realization:
    """Realize a quotient of polynomials, keeping every pole. It may be improper."""
    denominator = np.trim_zeros(denominator, "f")
    n, monic = len(denominator) - 1, denominator / denominator[0]
    rest = np.r_[np.zeros(max(0, n + 1 - len(numerator))), numerator] / denominator[0]
    degree = len(rest) - n - 1
    for k in range(degree + 1):
        rest[k + 1 : k + n + 1] = clean_sum(rest[k + 1 : k + n + 1], -rest[k] * monic[1:])
    stack = np.zeros((degree + 1, n + 1, n + 1))
    stack[:, n, n] = rest[degree::-1]
    if n:
        stack[0, :n, :n] = np.eye(n, k=-1)
        stack[0, 0], stack[0, n, :n] = np.r_[-monic[1:], 1.0], rest[degree + 1 :]
    return Realization.from_matrix(stack, n)


def from_entries(entries: Sequence[Sequence[Realization]]) -> Realization:
    """Assemble a matrix of SISO systems."""
    p, m = len(entries), len(entries[0])
    joined = append(*(entry for row in entries for entry in row))
    feed, read = np.tile(np.eye(m), (p, 1)), np.repeat(np.eye(p), m, axis=1)
    return connect(joined, np.zeros((p * m, p * m)), feed, read)


def from_fractions(
    numerators: Sequence[Sequence[Array]], denominators: Sequence[Sequence[Array]]
) -> Realization:
    """Realize a transfer matrix. A mode that entries share becomes one state, as in python-control."""
    entries = [list(map(from_fraction, *row)) for row in zip(numerators, denominators)]
    if len(entries) == len(entries[0]) == 1:
        return entries[0][0]
    model = from_entries(entries)
    poles = np.concatenate([np.linalg.eigvals(entry.A) for row in entries for entry in row])
    close = np.abs(poles[:, None] - poles) <= SHARED_POLE * np.abs(poles)
    if close.sum() == len(poles):
        return model
    reduced = minimal_states(model)
    # Only copies may go: every pole that is not plainly stable must still be there.
    sizes, left = np.abs(poles), np.linalg.eigvals(reduced.A)
    near = SURVIVING * np.maximum(sizes, sizes[sizes > 0].min(initial=np.inf))
    lost = np.abs(poles[:, None] - left).min(axis=1, initial=np.inf) >= near
    return model if (lost & (poles.real > -SHARED_POLE * sizes - EPS**4)).any() else reduced


def minimal_states(model: Realization) -> Realization:
    """Remove the states that the inputs and channels do not reach, or that they do not see.

    The model comes back unchanged if there are none, or if the response would change.
    """
    if not model.order or not model.opened().D.size:
        return model
    full = balanced(Realization.from_matrix(model.matrix, model.order))
    unit = 1 / typical_rate(full)
    full = full.in_time_unit(unit)
    into, out_of = (np.where(v > 0, v, 1.0) for v in (np.abs(full.B).max(0), np.abs(full.C).max(1)))
    B, C, (p, m) = full.B / into, full.C / out_of[:, None], full.D.shape
    wide = max(p, m)
    padded = np.pad(B, ((0, 0), (0, wide - m))), np.pad(C, ((0, wide - p), (0, 0)))
    Ar, Br, Cr, n = slycot.tb01pd(full.order, m, p, full.A.copy(), *padded, tol=RANK_TOLERANCE)
    if n == model.order:
        return model
    Ar, Br, Cr = Ar[:n, :n], Br[:n, :m], Cr[:p, :n]
    rates = np.abs(np.linalg.eigvals(full.A))
    for rate in np.unique(
        np.r_[1.0, rates[rates > SHARED_POLE * SAME_RESPONSE]].astype(np.float32)
    ):
        s = float(rate) * (0.61 + 0.83j)
        states = np.linalg.solve(s * np.eye(full.order) - full.A, B)
        change = Cr @ np.linalg.solve(s * np.eye(n) - Ar, Br) - C @ states
        if np.abs(change).max() > SAME_RESPONSE * (np.abs(C) @ np.abs(states)).max():
            return model
    rightmost = np.linalg.eigvals(Ar).real.max(initial=-np.inf)
    if -CANCELLATION * np.abs(full.A).max() < rightmost < 0:
        Ar = Ar - rightmost * np.eye(n)  # rounding must not make an integrator stable
    matrix = np.block([[Ar / unit, Br * into / unit], [Cr * out_of[:, None], full.D]])
    stack = np.array([matrix, *(np.pad(term, (n, 0)) for term in model.derivatives)])
    return Realization.from_matrix(stack, n, model.tau, model.owner, model.names)


def with_entry_delays(model: Realization, tau: Array) -> Realization:
    """Delay each entry of a delay-free transfer matrix; the delays are listed row by row."""
    if tau.size == 1:
        return multiply(model, Realization.delays(tau.ravel(), [0]))
    order = np.arange(tau.size).reshape(tau.shape)
    by_columns = _delay_columns(model, tau.ravel(), order)
    by_rows = _delay_columns(model.transposed(), tau.ravel(), order.T).transposed()
    return min(by_columns, by_rows, key=lambda candidate: candidate.order)


def _delay_columns(model: Realization, tau: Array, owner: Array) -> Realization:
    """Give each input its own copy of the states that it drives, and delay what it contributes."""
    p, m = model.D.shape
    columns = append(*(minimal_states(connected_part(model.select(inputs=[j]))) for j in range(m)))
    delayed = multiply(Realization.delays(tau, owner.T.ravel()), columns)
    return multiply(Realization.gain(np.tile(np.eye(p), m)), delayed)
