"""Remove the states, channels and delays that a transfer matrix does not need.

Modes that a cascade shows are removed one by one, which is exact. For the rest, the states form one
block of signals, and the channels of each delay another. The part that the inputs reach is the
smallest subspace that is invariant and splits along these blocks, so cutting the rest off keeps the
transfer matrix for all values of the delays.
"""

import numpy as np
import scipy.linalg

from ..base import generic
from ..base.arrays import Array
from ..base.graph import cycles, solve_along_graph
from ..base.rounding import CANCELLATION, RANK_TOLERANCE, REDUCTION_ROUNDING, SAME_RESPONSE
from ..model.algebra import multiply
from ..model.dead_time import split_dead_time
from ..model.deflation import deflated
from ..model.realization import Realization
from ..model.structure import (
    balanced,
    compress_channels,
    connected_part,
    merge_equal_delays,
    typical_rate,
)
from .characteristic import CharacteristicMatrix, is_root


def minimal(model: Realization, tol: float | None = None) -> Realization:
    """Remove hidden states, unused channels, and the delays that are left without a channel.

    Where states cancel, as in ``L / (1 + L)``, unnamed delays of equal value become one if that
    removes more. In a SISO system, delays are also moved out from between a pole and its zero.

    `tol` is the relative size below which a direction counts as hidden. Without it, a reduction is
    made only if the response is the same up to rounding; with it, up to the root of `tol`.
    """
    if model.derivatives:
        return minimal_states(model)
    model = connected_part(model)
    reduced = _reduce(model, tol)
    if (joined := _join_equal_delays(reduced)) is not reduced:
        joined = _reduce(joined, tol)
        if joined.order < model.order and joined.matrix.size < reduced.matrix.size:
            reduced = joined
    reduced = _without_unused_delays(reduced)
    if (moved := _dead_time_last(reduced)) is not None:
        moved = _without_unused_delays(_reduce(moved, tol))
        return moved if moved.order < reduced.order else reduced
    return reduced


def minimal_states(model: Realization) -> Realization:
    """Remove the states that the inputs and channels do not reach, or that they do not see."""
    opened = Realization.from_matrix(model.matrix, model.order)
    reduced = _reduce(connected_part(opened), None)
    if reduced.order == model.order:
        return model
    terms = (np.pad(term, (reduced.order, 0)) for term in model.derivatives)
    return model.with_matrix(np.array([reduced.matrix, *terms]), reduced.order)


def _without_unused_delays(model: Realization) -> Realization:
    used = np.unique(model.owner)
    group = np.searchsorted(used, np.arange(len(model.tau)))
    return model.regroup(group, model.tau[used], [model.names[k] for k in used])


def _dead_time_last(model: Realization) -> Realization | None:
    """Move a SISO system's delays as far on as they go; None if a delay's name would be lost."""
    if model.D.shape != (1, 1) or not model.order or not model.tau.any():
        return None
    dead_time, undelayed = split_dead_time(model)
    moved = merge_equal_delays(multiply(Realization.delays([dead_time], [0]), undelayed))
    moved = moved.marked_as_moved(copies=model.channels.max())
    if not any(model.names):
        return moved
    is_same_delay = len(model.tau) == 1 and np.array_equal(moved.tau, model.tau)
    return moved.regroup([0], model.tau, model.names) if is_same_delay else None


def _join_equal_delays(model: Realization) -> Realization:
    keys = list(zip(model.tau, model.names))
    first = [keys.index(key) for key in keys]
    return model if len(set(first)) == len(first) else model.regroup(first, model.tau, model.names)


def _reduce(model: Realization, tol: float | None) -> Realization:
    """Take turns between states and channels, since copies of either can hide those of the other."""
    while True:
        smaller = connected_part(deflated(compress_channels(model)))
        if smaller.matrix.shape == model.matrix.shape:
            return _reduce_jointly(model, tol)
        model = smaller


def _reduce_jointly(model: Realization, tol: float | None) -> Realization:
    if not model.internal_matrix.size:
        return model
    unit = 2.0 ** -round(float(np.log2(typical_rate(model))))
    scaled = balanced(model.in_time_unit(unit))
    allowed = SAME_RESPONSE if tol is None else max(SAME_RESPONSE, np.sqrt(tol))
    # A stiff system can have real directions below the usual tolerance, so a finer one is next.
    for level in (RANK_TOLERANCE, RANK_TOLERANCE / 1000) if tol is None else (tol,):
        reduced = scaled
        for _ in range(2):
            reduced = connected_part(_reached_part(reduced, level)).transposed()
        if reduced.matrix.shape == model.matrix.shape:
            break
        if _keeps_axis_poles(scaled, reduced) and _same_response(scaled, reduced, allowed):
            return reduced.in_time_unit(1 / unit)
    return model


def _reached_part(model: Realization, tol: float) -> Realization:
    """Restrict to what the inputs reach, in coordinates that are a subset of the old ones.

    Each basis vector is zero upstream of the loop that holds its own coordinate. So the loops that
    stay are not changed and no new one appears, as it would in an orthogonal basis.
    """
    n, (p, m) = model.order, model.D.shape
    blocks = [np.arange(n), *(n + np.flatnonzero(model.owner == k) for k in np.unique(model.owner))]
    stage = np.zeros(len(model.internal_matrix), dtype=int)
    for k, nodes in enumerate(cycles(model.internal_matrix)):
        stage[nodes] = k
    kept, spans = [], []
    for block, Q in zip(blocks, _reached_bases(model, blocks, tol)):
        rank = Q.shape[1]
        if rank in (0, len(block)):
            pivots, span = np.arange(rank), np.eye(len(block), rank)
        else:
            pivots, span = _echelon_basis(Q, stage[block], tol)
        kept.append(block[pivots])
        spans.append(span)
    columns = scipy.linalg.block_diag(spans[0], np.eye(m), *spans[1:])
    channels = np.concatenate([np.zeros(0, dtype=int), *kept[1:]])
    rows = model.matrix[np.r_[kept[0], n : n + p, p + channels]]
    matrix = rows @ columns
    matrix[np.abs(matrix) <= min(tol, RANK_TOLERANCE) * (np.abs(rows) @ np.abs(columns))] = 0.0
    owner = model.owner[channels - n]
    return model.with_matrix(matrix, len(kept[0]), owner)


def _echelon_basis(Q: Array, stage: Array, tol: float) -> tuple[Array, Array]:
    """Return rows as early in `stage` as can be, and the basis of `Q` that is the identity there."""
    left, chosen = Q, []
    for rows in (np.flatnonzero(stage == k) for k in np.unique(stage)):
        if left.size:
            Z, R, order = scipy.linalg.qr(left[rows].T, pivoting=True)
            rank = np.count_nonzero(np.abs(R.diagonal()) > tol)
            chosen += rows[order[:rank]].tolist()
            left = left @ Z[:, rank:]
    pivots = np.sort(np.array(chosen, dtype=int))
    span = np.linalg.lstsq(Q[pivots].T, Q.T)[0].T
    span[(np.abs(span) <= tol) | (stage[:, None] < stage[pivots])] = 0.0
    span[pivots] = np.eye(len(pivots))
    return pivots, span


def _reached_bases(model: Realization, blocks: list[Array], tol: float) -> list[Array]:
    """Grow an orthonormal basis in each block until the loop matrix leads out of none."""
    loop, inputs = model.internal_matrix, np.vstack([model.B, model.Dzu])
    bases = [np.zeros((len(block), 0)) for block in blocks]
    # Each entry holds images of new directions, and the size of the terms that made each image.
    waiting = [(inputs, np.abs(inputs))]
    while waiting:
        images, terms = waiting.pop(0)
        for k, block in enumerate(blocks):
            size = np.linalg.norm(terms[block], axis=0)
            fresh = images[block][:, size > 0] / size[size > 0]
            if not fresh.size or bases[k].shape[1] == len(block):
                continue
            for _ in range(2):
                fresh = fresh - bases[k] @ (bases[k].T @ fresh)
            U, values, _ = np.linalg.svd(fresh, full_matrices=False)
            if (new := U[:, values > tol]).size:
                new = np.linalg.qr(new - bases[k] @ (bases[k].T @ new))[0]
                bases[k] = np.hstack([bases[k], new])
                reach = np.abs(loop[:, block]).sum(axis=1, keepdims=True)
                waiting.append((loop[:, block] @ new, np.repeat(reach, new.shape[1], axis=1)))
    return bases


def _keeps_axis_poles(full: Realization, reduced: Realization) -> bool:
    """Tell whether each root of `full` on the axis is in `reduced` exactly, or clearly not at all."""

    modes = np.linalg.eigvals(full.A)
    undamped = modes.imag[np.abs(modes.real) < np.sqrt(REDUCTION_ROUNDING) * modes.imag]
    return all(
        is_root(reduced, s, CANCELLATION / 16) or not is_root(reduced, s, REDUCTION_ROUNDING)
        for s in 1j * np.r_[0.0, undamped]
        if is_root(full, s)
    )


def _same_response(full: Realization, reduced: Realization, allowed: float) -> bool:
    """Compare near every time scale of `full`, with arbitrary phases for the delays."""
    phasors = np.exp(-1j * (1.0 + np.arange(len(full.tau))) ** 2)
    rates = np.abs(np.r_[1.0, np.linalg.eigvals(full.A), 1 / full.tau[full.tau > 0]])
    octaves = np.unique(np.round(np.log2(rates[rates > CANCELLATION])))

    def response(model: Realization, s: complex) -> tuple[Array, Array]:
        matrix = CharacteristicMatrix.in_signals(model)
        signals = solve_along_graph(matrix.at(s, phasors), np.vstack([model.B, model.Dzu]))
        outputs = np.hstack([model.C, model.Dyw]) * matrix.by_column(phasors)
        return outputs @ signals, np.abs(outputs) @ np.abs(signals)

    for s in 2.0**octaves * generic.DIRECTION:
        value, terms = response(full, s)
        if (np.abs(response(reduced, s)[0] - value) > allowed * terms).any():
            return False
    return True
