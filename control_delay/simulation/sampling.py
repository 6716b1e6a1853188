"""The discrete system seen through a zero-order hold and a sampler.

The delay channels are first multiplied out, into terms ``M [x; v; u](t - lag)``; `v` holds the
signals in loops without a state. A delayed input is piecewise constant and is integrated exactly,
and so is a delay between two states that lies in no loop. Inside loops, the delayed state is
interpolated linearly between its samples, and `v` is held.
"""

from collections import defaultdict
from dataclasses import dataclass
from math import ceil

import numpy as np
import scipy.linalg

from ..base.arrays import Array, balance, clean_product, rank_factors
from ..base.errors import LimitError
from ..base.graph import reachable
from ..base.limits import MAX_LAGS, MAX_SAMPLED_STATES
from ..base.rounding import RATIO_TOLERANCE
from ..model.realization import Realization
from ..model.structure import merge_equal_delays, neutral_channels, split_loops

# Matrices by lag, in samples. Those of a difference equation have whole lags.
Terms = dict[float, Array]


@dataclass(frozen=True)
class _Equations:
    """``[x'; v; y] = sum terms[lag] [x; v; u](t - lag)``, with time counted in samples."""

    order: int
    held: int
    terms: Terms


def zero_order_hold(model: Realization, period: float) -> tuple[Array, Array, Array, Array]:
    """Return ``(A, B, C, D)`` of the sampled system."""
    model = merge_equal_delays(model).in_time_unit(period)
    equations = _multiplied_out(model)
    if not split_loops(model)[1]:
        equations = _unrolled(equations)
    _check_size(equations.order + max(equations.terms))
    n, k = equations.order, equations.order + equations.held
    recursion = _recursion(equations)
    present = recursion.pop(0)
    A, B, C = _shift_registers(recursion, present.shape)
    # Express [x; v; u] by the new state [x; registers] and u.
    rows = np.hstack([present[:, :n], C, present[:, k:]])
    size, m = n + len(A), model.ninputs
    signals = np.vstack([np.eye(n, size + m), rows[n:k], np.eye(m, size + m, size)])
    rows += present[:, n:k] @ rows[n:k]
    update = np.vstack([rows[:n], B @ signals])
    update[n:, n:size] += A
    return update[:, :size], update[:, size:], rows[k:, :size], rows[k:, size:]


def _check_size(states: float) -> None:
    if states > MAX_SAMPLED_STATES:
        raise LimitError(
            f"Ts is so short beside the delays that the result needs {states:.0f} states or more; "
            f"the limit is {MAX_SAMPLED_STATES}. Use a longer Ts, or sample pade()"
        )


def _lag(value: float, known: Terms) -> float:
    """Return the whole number or the known lag that `value` misses by rounding, else itself."""
    for lag in (float(round(value)), *known):
        if abs(lag - value) <= RATIO_TOLERANCE * value:
            return lag
    if len(known) >= MAX_LAGS:
        raise LimitError(f"the delays add up in more than {MAX_LAGS} ways; sample pade() instead")
    return value


def _add(terms: Terms, lag: float, matrix: Array) -> None:
    if matrix.any():
        lag = _lag(lag, terms)
        terms[lag] = terms.get(lag, 0.0) + matrix


def _multiplied_out(model: Realization) -> _Equations:
    n, p, m, q = model.order, model.noutputs, model.ninputs, model.nchannels
    loops = np.concatenate([np.zeros(0, dtype=int), *neutral_channels(model)])
    rows = model.matrix[np.r_[:n, n + p + loops, n : n + p]]
    # What enters each delay, in terms of [x; v; u] and of the other delays.
    source, links = np.hstack([model.F, np.zeros((q, len(loops))), model.Dzu]), model.Dzw.copy()
    source[loops], links[loops] = np.eye(len(loops), source.shape[1], n), 0.0
    terms = {0.0: np.insert(rows[:, : n + m], [n] * len(loops), 0.0, axis=1)}
    waiting = {0.0: source}
    while waiting:
        lag = min(waiting)
        z = waiting.pop(lag)
        for k, tau in enumerate(model.tau):
            mine = model.owner == k
            _add(terms, lag + tau, clean_product(rows[:, n + m :][:, mine], z[mine]))
            _add(waiting, lag + tau, clean_product(links[:, mine], z[mine]))
    return _Equations(n, len(loops), terms)


def _unrolled(equations: _Equations) -> _Equations:
    """Move the delays between states to the outputs; none of them may lie in a loop.

    The state is a sum of parts ``x_lag(t - lag)``, one for each total delay on the way to it.
    """
    n, terms = equations.order, equations.terms
    A = terms[0.0][:n, :n]
    couplings = {lag: M[:n, :n] for lag, M in terms.items() if lag and M[:n, :n].any()}
    if not couplings:
        return equations
    waiting = {0.0: np.any([M[:n, n:].any(axis=1) for M in terms.values()], axis=0)}
    parts: Terms = {}
    while waiting:
        lag = min(waiting)
        parts[lag] = reachable(A != 0, waiting.pop(lag) != 0)
        for step, M in couplings.items():
            _add(waiting, lag + step, np.abs(M[:, parts[lag]]).sum(axis=1))
    parts[0.0] |= ~np.any(list(parts.values()), axis=0)  # undriven modes stay in the system
    sizes = [int(part.sum()) for part in parts.values()]
    total, (p, m) = sum(sizes), np.subtract(terms[0.0].shape, n)
    _check_size(total)
    places = dict(zip(parts, np.split(np.arange(total), np.cumsum(sizes)[:-1])))
    result = {0.0: np.zeros((total + p, total + m))}
    for step, M in terms.items():
        driven = np.zeros_like(result[0.0])
        driven[places[0.0], total:], driven[total:, total:] = M[:n, n:][parts[0.0]], M[n:, n:]
        _add(result, step, driven)
        for lag, part in parts.items():
            seen = np.zeros_like(driven)
            seen[total:, places[lag]] = M[n:, :n][:, part]
            _add(result, lag + step, seen)
            if (later := _lag(lag + step, parts)) in parts:
                block = M[:n, :n][np.ix_(parts[later], part)]
                result[0.0][np.ix_(places[later], places[lag])] += block
    return _Equations(total, 0, result)


def _recursion(equations: _Equations) -> Terms:
    """Return ``[x[k+1]; v[k]; y[k]] = sum terms[j] [x; v; u][k - j]``."""
    n, shape = equations.order, equations.terms[0.0].shape
    result: Terms = defaultdict(lambda: np.zeros(shape))
    for j, M in _state_after(equations, 1.0).items():
        result[j][:n] += M
    for lag, M in equations.terms.items():
        whole = ceil(lag)
        result[whole][n:, n:] += M[n:, n:]
        if M[n:, :n].any():
            for j, state in _state_after(equations, whole - lag).items():
                result[whole + j][n:] += M[n:, :n] @ state
    if -1 in result:  # a delay shorter than the period interpolates toward the new state
        implicit = np.eye(n) - result.pop(-1)[:n, :n]
        for M in result.values():
            M[:n] = np.linalg.solve(implicit, M[:n])
    return dict(result)


def _state_after(equations: _Equations, time: float) -> Terms:
    """Return ``x(k + time) = sum terms[j] [x; v; u][k - j]``, for a time from 0 to 1."""
    n, present = equations.order, equations.terms[0.0]
    A, width = present[:n, :n], present.shape[1]
    result: Terms = defaultdict(lambda: np.zeros((n, width)))
    result[0][:, :n] = _integrals(A, time)[0]
    for lag, M in equations.terms.items():
        held, moving = M[:n, n:], M[:n, :n] * (lag > 0)
        if not (held.any() or moving.any()):
            continue
        whole, switch = divmod(lag, 1.0)
        # Until `switch` the delayed signals come from one sample interval, then from the next.
        for j, start, stop, phase in (
            (whole + 1, 0.0, switch, 1 - switch),
            (whole, switch, 1.0, 0),
        ):
            length = min(stop, time) - start
            if length > 0:
                onward = _integrals(A, time - start - length)[0]
                _, step, ramp = (onward @ part for part in _integrals(A, length))
                result[j][:, n:] += step @ held
                if moving.any():
                    result[j][:, :n] += ((1 - phase) * step - ramp) @ moving
                    result[j - 1][:, :n] += (phase * step + ramp) @ moving
    return result


def _integrals(A: Array, time: float) -> list[Array]:
    """Return the maps to ``x(time)`` from ``x(0)``, from a forcing 1 and from a forcing `t`."""
    n = len(A)
    if not n or time <= 0:
        return [np.eye(n), 0 * A, 0 * A]
    A, scale = balance(A)
    exponential = scipy.linalg.expm(
        scipy.linalg.block_diag(A * time, 0 * A, 0 * A) + np.eye(3 * n, k=n)
    )
    blocks = np.split(exponential[:n], 3, axis=1)
    return [time**k * scale[:, None] * block / scale for k, block in enumerate(blocks)]


def _shift_registers(terms: Terms, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """Realize ``sum terms[j] z^-j``, storing past inputs or coming outputs, whichever are fewer."""
    rows, columns = shape
    direct, dual = (
        _stages(terms, rows, columns),
        _stages({j: M.T for j, M in terms.items()}, columns, rows),
    )
    sizes = [sum(mix.shape[1] for mix in stages) for _, stages in (direct, dual)]
    size, is_dual = min(sizes), sizes[1] < sizes[0]
    _check_size(size)
    (feed, stages), rows = (dual, columns) if is_dual else (direct, rows)
    A, B, C = np.zeros((size, size)), np.zeros((size, feed.shape[1])), np.zeros((rows, size))
    B[: len(feed)] = feed
    ends = np.cumsum([0, *(mix.shape[1] for mix in stages)])
    for mix, start, stop in zip(stages, ends, ends[1:]):
        C[:, start:stop], A[stop : stop + len(mix) - rows, start:stop] = mix[:rows], mix[rows:]
    return (A.T, C.T, B.T) if is_dual else (A, B, C)


def _stages(terms: Terms, rows: int, columns: int) -> tuple[Array, list[Array]]:
    """Return what the first register stores, and each one's map to the output and the next one.

    Register `j` stores only what the terms from `j` on still need.
    """
    stored, stages = np.zeros((0, columns)), []
    for j in range(int(max(terms, default=0)), 0, -1):
        if j in terms and terms[j].any():
            mix, stored = rank_factors(np.vstack([terms[j], stored]))
        else:
            mix = np.eye(rows + len(stored), len(stored), -rows)
        stages.append(mix)
    return stored, stages[::-1]
