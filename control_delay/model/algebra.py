"""Sums, products, quotients and feedback of realizations."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.linalg

from ..base.arrays import Array, clean_product, clean_sum, is_singular
from ..base.graph import cycles, reachable, solve_along_graph
from ..base.rounding import CANCELLATION
from .elimination import SingularEquations, derivatives_after_delays, solve_equations
from .realization import Realization
from .structure import connected_part, is_neutral, split_loops


def append(*models: Realization) -> Realization:
    """Put systems side by side. Their delays follow each other; equal names become one delay."""
    sizes = [(M.order, M.noutputs, M.ninputs, M.nchannels) for M in models]
    n, p, m, q = np.sum(sizes, axis=0)
    stack = np.zeros((1 + max(len(M.derivatives) for M in models), n + p + q, n + m + q))
    start = np.zeros(4, dtype=int)
    for model, size in zip(models, sizes):
        x, y, u, w = (np.arange(first, first + count) for first, count in zip(start, size))
        rows, columns = np.r_[x, n + y, n + p + w], np.r_[x, n + u, n + m + w]
        stack[: 1 + len(model.derivatives), rows[:, None], columns] = model.stack
        start += size
    firsts = np.cumsum([0, *(len(M.tau) for M in models)])
    joined = Realization.from_matrix(
        stack,
        int(n),
        np.concatenate([M.tau for M in models]),
        np.concatenate([M.owner + first for M, first in zip(models, firsts)]),
        [name for M in models for name in M.names],
        scipy.linalg.block_diag(*(M.Fn for M in models)),
        {int(k + first): count for M, first in zip(models, firsts) for k, count in M.moved.items()},
    )
    return merge_named_delays(joined)


def merge_named_delays(model: Realization) -> Realization:
    """Make one parameter of the delays that carry the same name."""
    first = [k if name is None else model.names.index(name) for k, name in enumerate(model.names)]
    for k, j in enumerate(first):
        if model.tau[k] != model.tau[j]:
            raise ValueError(
                f"the delay named {model.names[k]!r} has two values, {model.tau[j]} and "
                f"{model.tau[k]}; give it one value, or use two names"
            )
    kept, group = np.unique(np.array(first, dtype=int), return_inverse=True)
    if len(kept) == len(first):
        return model
    return model.regroup(group, model.tau[kept], [model.names[k] for k in kept])


def connect(
    model: Realization, connections: Array, feed: Array, read: Array, direct: Array | None = None
) -> Realization:
    """Wire ``u = connections y + feed r``, and return the system from `r` to ``read y + direct r``.

    Raises `SingularEquations` if the wiring does not determine `u`.
    """
    out = np.zeros((len(read), feed.shape[1])) if direct is None else direct
    through, identity = clean_product(connections, model.D), np.eye(len(connections))
    if not model.derivatives:
        if not (np.abs(through) @ np.abs(through)).any():
            return _substitute(model, identity + through, connections, feed, read, out)
        if not _has_unit_gain(through):
            inverse = solve_along_graph(identity - through, identity)
            return _substitute(model, inverse, connections, feed, read, out)
    wiring = np.block(
        [
            [connections, -np.eye(model.ninputs), feed],
            [read, np.zeros((len(read), len(connections))), out],
        ]
    )
    return _constrain(model, wiring)


def _has_unit_gain(through: Array) -> bool:
    """Tell whether some loop of direct feedthrough leaves its signals undetermined."""
    loops = [through[np.ix_(block, block)] for block in cycles(through)]
    return any(
        is_singular(np.eye(len(M)) - M, np.eye(len(M)) + np.abs(M)) for M in loops if M.any()
    )


def _substitute(
    model: Realization, inverse: Array, connections: Array, feed: Array, read: Array, direct: Array
) -> Realization:
    """`connect` in a few products, given the exact `inverse` of ``I - connections D``."""
    n, p, m, known = model.order, model.noutputs, model.ninputs, feed.shape[1]
    x, u, w = np.split(model.matrix, [n, n + m], axis=1)
    matrix = np.hstack([x, np.zeros((len(x), known)), w])
    inputs = clean_product(connections, matrix[n : n + p])
    inputs[:, n : n + known] = feed
    matrix = clean_sum(matrix, clean_product(u, clean_product(inverse, inputs)))
    outputs = clean_product(read, matrix[n : n + p])
    outputs[:, n : n + known] = clean_sum(outputs[:, n : n + known], direct)
    matrix = np.vstack([matrix[:n], outputs, matrix[n + p :]])
    return model.with_matrix(matrix, Fn=model.Fn)


def _constrain(model: Realization, wiring: Array) -> Realization:
    """Impose ``wiring @ [y; u; r] = [0; outputs]``, with one zero row for each entry of `u`.

    Derivatives pass through delays only if the result is not proper otherwise.
    """
    uniform = derivatives_after_delays(model)
    if uniform is model:
        return _eliminate(model, wiring)
    try:
        result = _eliminate(model, wiring)
    except SingularEquations:
        return _eliminate(uniform, wiring)
    if result.derivatives or result.moved != model.moved:
        with suppress(SingularEquations):
            other = _eliminate(uniform, wiring)
            if not other.derivatives and (result.derivatives or other.nchannels < result.nchannels):
                return other
    return result


def _eliminate(model: Realization, wiring: Array) -> Realization:
    n, p, m, q = model.order, model.noutputs, model.ninputs, model.nchannels
    plant, degree = model.stack, len(model.derivatives)
    # The unknowns are x, u, u', u'', ..., so that the equations have degree one in them.
    unknowns, known = n + m * (degree + 1), wiring.shape[1] - p - m
    wide = np.zeros((max(2, degree + 1), n + p + q, unknowns + known + q))
    wide[0, :, :n] = plant[0, :, :n]
    wide[0, :, n:unknowns] = np.hstack(list(plant[:, :, n : n + m]))
    wide[: degree + 1, :, unknowns + known :] = plant[:, :, n + m :]
    wide[1, :n, :n] = -np.eye(n)
    wired = clean_product(wiring[:, :p], wide[:, n : n + p])
    wired[0, :, n : n + m] = clean_sum(wired[0, :, n : n + m], wiring[:, p : p + m])
    wired[0, :, unknowns : unknowns + known] = wiring[:, p + m :]
    chain = np.zeros((len(wide), m * degree, wide.shape[2]))
    chain[0, :, n + m : unknowns] = np.eye(m * degree)
    chain[1, :, n : unknowns - m] = -np.eye(m * degree)
    stack = np.concatenate([wide[:, :n], chain, wired, wide[:, n + p :]], axis=1)
    result = solve_equations(stack, unknowns, n, model.tau, model.owner, model.names)
    result = replace(result, moved={**result.moved, **model.moved})
    keeps_states = not degree and result.Fn.shape == model.Fn.shape
    return replace(result, Fn=model.Fn) if keeps_states else result


def add(first: Realization, second: Realization) -> Realization:
    """Add two systems. A SISO term is added to every entry, as in python-control."""
    p, m = max(first.D.shape, second.D.shape)
    if {first.D.shape, second.D.shape} - {(p, m), (1, 1)}:
        raise ValueError(f"cannot add systems of {_shapes(first, second)}; the shapes must agree")
    terms = (first, second)
    feed = np.vstack([np.eye(m) if M.D.shape == (p, m) else np.ones((1, m)) for M in terms])
    read = np.hstack([np.eye(p) if M.D.shape == (p, m) else np.ones((p, 1)) for M in terms])
    return connect(append(first, second), np.zeros((len(feed), read.shape[1])), feed, read)


def subtract(first: Realization, second: Realization) -> Realization:
    """Return ``first - second``."""
    return add(first, scaled(second, -1.0))


def scaled(model: Realization, factor: float) -> Realization:
    """Multiply the outputs by a number."""
    stack, n = model.stack, model.order
    stack[:, n : n + model.noutputs] *= factor
    return model.with_matrix(stack, Fn=model.Fn)


def repeated(model: Realization, copies: int) -> Realization:
    """Put copies of a system side by side, sharing their delays."""
    if copies == 1:
        return model
    unnamed = replace(model, names=(None,) * len(model.tau))
    group = np.tile(np.arange(len(model.tau)), copies)
    return append(*[unnamed] * copies).regroup(group, model.tau, model.names)


def multiply(left: Realization, right: Realization) -> Realization:
    """Return ``left * right``. A SISO factor multiplies every entry of the other."""
    if (1, 1) not in (left.D.shape, right.D.shape):
        if left.ninputs != right.noutputs:
            raise ValueError(
                f"cannot multiply systems of {_shapes(left, right)}; the left one needs as many "
                "inputs as the right one has outputs"
            )
        return in_series(left, right, reverse=False)
    left_is_scalar = left.D.shape == (1, 1)
    scalar, other = (left, right) if left_is_scalar else (right, left)
    copies, across = other.D.shape if left_is_scalar else other.D.shape[::-1]

    def product(count: int, reverse: bool) -> Realization:
        factors = [scalar, other]
        if reverse and not (_is_gain(scalar) or _is_gain(other)):
            # Only a gain commutes with a delay that varies in time.
            factors = [scalar.marked_as_moved(copies=copies), other.marked_as_moved()]
        factors[0] = repeated(factors[0], count)
        first, second = factors if left_is_scalar else factors[::-1]
        return in_series(first, second, reverse)

    # A scalar commutes. One with modes goes on the side with fewer signals, where no copy of them
    # is hidden. It also changes sides if a derivative cannot be taken on its own.
    sides = [(copies, False), (across, True)]
    if across < copies and (scalar.order or is_neutral(scalar) or _is_gain(other)):
        sides.reverse()
    first = product(*sides[0])
    channels = sides[0][0] * scalar.nchannels + other.nchannels
    if not first.derivatives and first.nchannels <= channels:
        return first
    second = product(*sides[1])
    is_better = first.derivatives or second.nchannels < first.nchannels
    return second if is_better and not second.derivatives else first


def _is_gain(model: Realization) -> bool:
    return not (model.order or model.nchannels or model.derivatives)


def in_series(left: Realization, right: Realization, reverse: bool) -> Realization:
    """Feed `left` from `right`, or the reverse; states and delays of `left` come first."""
    both = append(left, right)
    y = np.split(np.eye(both.noutputs), [left.noutputs])
    u = np.split(np.eye(both.ninputs), [left.ninputs], axis=1)
    source, sink = (0, 1) if reverse else (1, 0)
    return connect(both, u[sink] @ y[source], u[source], y[sink])


def feedback(forward: Realization, backward: Realization, sign: float = -1.0) -> Realization:
    """Close a loop. A SISO system in a loop with a square one acts on each signal."""
    p, m = forward.D.shape
    if backward.D.shape == (1, 1) and p == m:
        backward = repeated(backward, p)
    elif (p, m) == (1, 1) and backward.noutputs == backward.ninputs:
        p = m = backward.ninputs
        forward = repeated(forward, p)
    if backward.D.shape != (m, p):
        raise ValueError(
            f"cannot close a loop of systems of {_shapes(forward, backward)}; "
            f"the second must have shape {(m, p)}"
        )
    connections = np.block([[np.zeros((m, p)), sign * np.eye(m)], [np.eye(p), np.zeros((p, m))]])
    both = append(forward, backward)
    return close_loop(both, connections, np.eye(m + p, m), np.eye(p, p + m), "sys1 and sys2")


def close_loop(
    model: Realization, connections: Array, feed: Array, read: Array, parts: str
) -> Realization:
    """`connect`, refusing an ill-posed loop with a message that names its `parts`."""
    try:
        closed = connect(model, connections, feed, read)
        if model.derivatives or not closed.derivatives:
            return closed
    except SingularEquations:
        pass
    raise ValueError(
        f"the loop of {parts} is ill-posed: its direct feedthrough has unit gain; "
        "change a gain, or add a lag to the loop"
    )


def inverse(model: Realization) -> Realization:
    """Invert a square system; the result may be improper."""
    p, m = model.D.shape
    if p != m:
        raise ValueError(f"the divisor has shape {(p, m)}; only a square system has an inverse")
    wiring = np.kron([[1.0, 0.0, -1.0], [0.0, 1.0, 0.0]], np.eye(m))
    try:
        return _constrain(model, wiring)
    except SingularEquations:
        raise ValueError(
            "the divisor is singular, or has dead time so that the quotient needs a negative "
            "delay; divide by its delay-free part, or close the loop with feedback()"
        ) from None


def divide(numerator: Realization, divisor: Realization) -> Realization:
    """Return ``numerator * inverse(divisor)``, cancelling dead time between SISO systems."""
    lost = _dead_times(divisor)
    if not lost:
        return multiply(numerator, inverse(divisor))
    kept = _dead_times(numerator) if divisor.tau[lost].any() else []
    have, need = numerator.tau[kept].sum(), divisor.tau[lost].sum()
    if have < need * (1 - CANCELLATION):
        raise ValueError(
            f"the quotient needs a negative delay: the divisor has dead time {need:g}, and only "
            f"{have:g} is a plain factor of a SISO numerator; write both without their common "
            "dead time"
        )
    quotient = multiply(_remove(numerator, kept), inverse(_remove(divisor, lost)))
    if have <= need * (1 + CANCELLATION):
        return quotient
    rest = Realization.delays([have - need], [0])
    return multiply(quotient, rest if _is_gain(quotient) else rest.marked_as_moved())


def _dead_times(model: Realization) -> list[int]:
    """List the delays that are a plain factor of a SISO system."""
    if model.D.shape != (1, 1):
        return []
    n = model.order
    links = np.abs(model.stack).sum(axis=0) > 0
    # Node n is the input as a column and the output as a row; paths must not run through it.
    start, end = links[:, n].copy(), links[n].copy()
    links[n], links[:, n] = False, False
    found = []
    for k in np.flatnonzero(model.channels == 1):
        node = n + 1 + int(np.searchsorted(model.owner, k))
        cut = links.copy()
        cut[:, node] = False
        reached = reachable(cut, start)
        bypassed = np.delete(reached & end, node).any()
        in_loop = reachable(links, links[:, node])[node]
        if reached[node] and not bypassed and not in_loop:
            found.append(int(k))
    return found


def _remove(model: Realization, delays: Sequence[int]) -> Realization:
    """Replace delays by wires, and drop what is not connected if it is plainly stable."""
    cut = np.isin(model.owner, delays)
    n, p, m, k = model.order, model.noutputs, model.ninputs, int(cut.sum())
    w = np.r_[np.flatnonzero(cut), np.flatnonzero(~cut)]
    stack = model.stack[:, np.r_[: n + p, n + p + w]][:, :, np.r_[: n + m, n + m + w]]
    opened = model.with_matrix(stack, owner=model.owner[~cut])
    connections = scipy.linalg.block_diag(np.zeros((m, p)), np.eye(k))
    closed = connect(opened, connections, np.eye(m + k, m), np.eye(p, p + k))
    rational, loops = split_loops(closed)
    is_stable = not loops and all(np.linalg.eigvals(A).real.max() < 0 for A in rational)
    closed = connected_part(closed) if is_stable and not closed.derivatives else closed
    used = np.unique(closed.owner)
    group = np.searchsorted(used, np.arange(len(closed.tau)))
    return closed.regroup(group, closed.tau[used], [closed.names[j] for j in used])


def power(model: Realization, exponent: int) -> Realization:
    """Multiply a square system by itself; the factors share their delays."""
    if model.noutputs != model.ninputs:
        raise ValueError(f"only a square system has powers; this one has shape {model.D.shape}")
    if exponent == 0:
        return Realization.gain(np.eye(model.ninputs))
    base, m, count = (model if exponent > 0 else inverse(model)), model.ninputs, abs(exponent)
    total = m * count
    return connect(
        repeated(base, count), np.eye(total, k=-m), np.eye(total, m), np.eye(m, total, k=total - m)
    )


def _shapes(first: Realization, second: Realization) -> str:
    return f"shapes {first.D.shape} and {second.D.shape}"
