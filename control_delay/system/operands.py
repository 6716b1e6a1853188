"""Read the constructor's arguments, and python-control's systems, into realizations."""

import numbers
from typing import Any

import control as ct
import numpy as np
import scipy.sparse

from ..model.algebra import merge_named_delays
from ..model.arrays import Array
from ..model.checks import as_array, as_delays, as_matrices, as_matrix, as_square
from ..model.errors import LimitError
from ..model.realization import Realization
from ..model.transfer import from_fractions

# All algorithms are dense: at these sizes an analysis takes minutes, and over a gigabyte.
MAX_STATES = 2_500
MAX_CHANNELS = 1_000


def is_operand(value: Any) -> bool:
    """Tell whether a value is of a kind that combines with a delay system."""
    kinds = (numbers.Number, np.ndarray, np.generic, list, ct.StateSpace, ct.TransferFunction)
    return isinstance(value, kinds) or scipy.sparse.issparse(value) or _is_delay_system(value)


def _is_delay_system(value: Any) -> bool:
    return isinstance(getattr(value, "_expression", None), Realization)


def to_expression(value: Any, name: str) -> Realization:
    """Realize a delay system, a continuous python-control system or a gain. It may be improper."""
    if _is_delay_system(value):
        return value._expression
    if not is_operand(value):
        raise TypeError(
            f"{name} must be a DelayStateSpace, a StateSpace, a TransferFunction, a number or an "
            f"array, not {type(value).__name__}"
        )
    if not isinstance(value, ct.LTI):
        return Realization.gain(as_matrix(value, name))
    if value.isdtime(strict=True):
        raise ValueError(
            f"{name} is a discrete-time system, and delay systems are continuous; "
            "sample the delay system with ct.c2d first"
        )
    if isinstance(value, ct.StateSpace):
        return Realization.rational(
            *(as_array(M, name) for M in (value.A, value.B, value.C, value.D))
        )
    numerators, denominators = (
        [[as_array(entry, name) for entry in row] for row in part]
        for part in (value.num_list, value.den_list)
    )
    return from_fractions(numerators, denominators)


def to_model(value: Any, name: str) -> Realization:
    """Realize a system for analysis, which needs it proper and not too large."""
    model = to_proper(value, name)
    if model.order > MAX_STATES or model.nchannels > MAX_CHANNELS:
        raise LimitError(
            f"{name} has {model.order} states and {model.nchannels} delay channels, and the limits "
            f"are {MAX_STATES} and {MAX_CHANNELS}; reduce its delay-free parts with ct.balred"
        )
    return model


def to_proper(value: Any, name: str) -> Realization:
    """Realize a system, refusing an improper one."""
    model = to_expression(value, name)
    if model.derivatives:
        raise ValueError(
            f"{name} is improper: its gain grows with frequency; multiply it by a strictly proper "
            "system, or filter its derivative"
        )
    return model


def as_delay_names(names: Any, count: int) -> list[str | None]:
    """Return a name or None for each delay."""
    if names is None:
        return [None] * count
    listed = [names] if isinstance(names, str) or not np.iterable(names) else list(names)
    if not all(name is None or isinstance(name, str) for name in listed):
        raise TypeError(f"delay_names must hold strings or None, not {names!r}")
    if len(listed) != count:
        raise ValueError(
            f"delay_names has {len(listed)} names; give one for each of {count} delays"
        )
    return [None if name is None else str(name) for name in listed]


def from_arguments(
    A: Any,
    Ad: Any,
    tau: Any,
    B: Any,
    C: Any,
    D: Any,
    Bd: Any,
    Cd: Any,
    Dd: Any,
    Nd: Any,
    names: Any,
) -> Realization:
    """Check the constructor's matrices, fill in the defaults and factor the delayed terms."""
    A, tau = as_square(A, "A"), as_delays(tau, "tau")
    n, count = len(A), len(tau)
    B = None if B is None else as_matrix(B, "B", n, None)
    C = None if C is None else as_matrix(C, "C", None, n)
    Bds = as_matrices(Bd, "Bd", count, n, None if B is None else B.shape[1])
    Cds = as_matrices(Cd, "Cd", count, None if C is None else len(C), n)
    m = next((M.shape[1] for M in (B, *Bds) if M is not None), None)
    p = next((len(M) for M in (C, *Cds) if M is not None), None)
    B = np.eye(n) if m is None else B
    C = np.eye(n) if p is None else C
    m, p = (n if m is None else m), (n if p is None else p)

    def filled(value: Any, name: str, rows: int, columns: int) -> Array:
        return np.zeros((rows, columns)) if value is None else as_matrix(value, name, rows, columns)

    direct = np.block([[A, filled(B, "B", n, m)], [filled(C, "C", p, n), filled(D, "D", p, m)]])
    terms = zip(
        as_matrices(Ad, "Ad", count, n, n),
        Bds,
        as_matrices(Nd, "Nd", count, n, n),
        Cds,
        as_matrices(Dd, "Dd", count, p, m),
    )
    delayed = [
        np.block(
            [
                [filled(a, "Ad", n, n), filled(b, "Bd", n, m), filled(e, "Nd", n, n)],
                [filled(c, "Cd", p, n), filled(d, "Dd", p, m), np.zeros((p, n))],
            ]
        )
        for a, b, e, c, d in terms
    ]
    model = Realization.from_terms(direct, delayed, n, tau, as_delay_names(names, count))
    return merge_named_delays(model)


def from_lft_arguments(P: Any, tau: Any, channels: Any, names: Any) -> Realization:
    """Close the last inputs and outputs of `P` through delays."""
    plant, tau = to_proper(P, "P"), as_delays(tau, "tau")
    if len(plant.tau):
        raise TypeError("P must be free of delays; pass a python-control system")
    counts = as_delays(np.ones(len(tau)) if channels is None else channels, "channels", len(tau))
    if (counts % 1).any() or counts.sum() > min(plant.D.shape):
        raise ValueError(
            f"channels must be whole numbers whose sum fits P of shape {plant.D.shape}, "
            f"not {counts.tolist()}"
        )
    owner = np.repeat(np.arange(len(tau)), counts.astype(int))
    names = as_delay_names(names, len(tau))
    return merge_named_delays(Realization.from_matrix(plant.matrix, plant.order, tau, owner, names))


def signal_indices(key: Any, labels: list[str], kind: str) -> Array:
    """Return the positions of signals given by number, name, slice or list."""
    if isinstance(key, slice):
        positions = list(range(len(labels))[key])
    else:
        positions = []
        for item in np.ravel(np.array(key, dtype=object)):
            if isinstance(item, str):
                if item not in labels:
                    raise ValueError(f"unknown {kind} {item!r}; the {kind}s are {labels}")
                positions.append(labels.index(item))
            elif isinstance(item, bool) or not isinstance(item, numbers.Integral):
                raise TypeError(
                    f"an {kind} index must be a number, a name or a slice, not {item!r}"
                )
            elif -len(labels) <= int(item) < len(labels):
                positions.append(int(item) % len(labels))
            else:
                raise IndexError(f"{kind} index {item} is out of range for {len(labels)} {kind}s")
    if not positions:
        raise IndexError(f"the index selects no {kind}")
    return np.array(positions)
