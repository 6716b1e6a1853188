"""Read the constructor's arguments, and python-control's systems, into realizations."""

import numbers
from collections.abc import Iterator
from typing import Any

import control as ct
import numpy as np
import scipy.sparse

from ..base.arrays import Array
from ..base.checks import (
    as_array,
    as_delays,
    as_matrices,
    as_matrix,
    as_square,
    in_delay_order,
    matrix_entries,
)
from ..base.containers import flattened, is_table, labelled_items, unwrapped
from ..base.limits import MAX_BUILT_CHANNELS
from ..base.warn import warn_caller
from ..evaluation.conditioning import Conditioned, condition
from ..model.algebra import merge_named_delays
from ..model.realization import Realization
from ..model.sizes import require_analysable, require_buildable
from ..model.transfer import Polynomials, from_fractions

# An integer that has wrapped around is above this share of the largest one, but for one in 10,000.
WRAPPED = 1e-4


def is_operand(value: Any) -> bool:
    """Tell whether a value is of a kind that combines with a delay system."""
    kinds = (numbers.Number, np.ndarray, np.generic, list, ct.StateSpace, ct.TransferFunction)
    is_matrix = scipy.sparse.issparse(value) or is_table(value)
    return isinstance(value, kinds) or is_matrix or _is_delay_system(value)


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
        require_buildable(value.nstates, 0, name)
        return Realization.rational(
            *(as_array(M, name) for M in (value.A, value.B, value.C, value.D))
        )
    _warn_of_overflow(value, name)
    return from_fractions(*to_fractions(value, name))


def to_fractions(value: ct.TransferFunction, name: str) -> tuple[Polynomials, Polynomials]:
    """Return the checked numerators and denominators of a transfer matrix."""
    numerators, denominators = (
        [[as_array(entry, name) for entry in row] for row in part]
        for part in (value.num_list, value.den_list)
    )
    require_buildable(sum(len(entry) - 1 for row in denominators for entry in row), 0, name)
    return numerators, denominators


def _warn_of_overflow(value: ct.TransferFunction, name: str) -> None:
    """Warn of products of whole numbers, which python-control lets wrap around in silence."""
    for row in (*value.num_list, *value.den_list):
        if any(
            p.dtype.kind in "iu" and np.abs(p / np.iinfo(p.dtype).max).max() > WRAPPED for p in row
        ):
            warn_caller(
                f"{name} has integer coefficients so large that they may have overflowed when it was "
                "multiplied out; type its numbers as floats, such as 1000.0"
            )
            return


def to_model(value: Any, name: str) -> Realization:
    """Realize a system for analysis, in a basis of states that is well conditioned."""
    return to_conditioned(value, name).model


def to_conditioned(value: Any, name: str) -> Conditioned:
    """Return `to_model` with its change of basis. A delay system is conditioned only once."""
    model = to_typed(value, name)
    return value._conditioned if _is_delay_system(value) else condition(model)


def to_typed(value: Any, name: str) -> Realization:
    """Realize a system with its own states. It must be proper and not too large."""
    model = to_proper(value, name)
    require_analysable(model, name)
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
    is_collection = np.iterable(names) and not isinstance(names, str | np.ndarray)
    listed = flattened(list(names) if is_collection else names, "delay_names")
    if isinstance(names, np.ndarray):  # MATLAB has no None, and leaves a name empty
        listed = [name if np.size(name) and name != "" else None for name in listed]
    if not all(name is None or isinstance(name, str) for name in listed):
        raise TypeError(f"delay_names must hold strings or None, not {names!r}")
    if len(listed) != count:
        raise ValueError(
            f"delay_names has {len(listed)} names; give one for each of {count} delays"
        )
    return [None if name is None else str(name) for name in listed]


def as_name(value: Any, name: str) -> str | None:
    """Return the name of a system, or None."""
    text = unwrapped(value, name)
    if not isinstance(text, str | None):
        raise TypeError(f"{name} must be one string, not {value!r}")
    return text


def as_signal_names(value: Any, name: str) -> Any:
    """Return names that came in arrays as strings; python-control reads all other forms."""
    if not isinstance(value, list | tuple | np.ndarray) and not is_table(value):
        return value
    names = flattened(value, name)
    if not all(isinstance(each, str) for each in names):
        raise TypeError(f"{name} must hold a string for each signal, not {value!r}")
    return names


def _delays_and_names(tau: Any, names: Any) -> tuple[Array, list[str | None], list[str | None]]:
    """Return the delays, their names, and the labels by which other arguments may list them."""
    items = labelled_items(tau)
    if items is None:
        values = as_delays(tau, "tau")
        listed = as_delay_names(names, len(values))
        return values, listed, listed
    labels = [label for label, _ in items]
    # Without names, or beside a column of the same table, the labels only tell the rows apart.
    if (names is None and is_table(tau)) or labels == [k for k, _ in labelled_items(names) or ()]:
        return as_delays(tau, "tau"), as_delay_names(names, len(labels)), labels
    if names is None:
        raise TypeError(f"tau has the labels {labels}; list them in delay_names, or give a list")
    names = list(names) if isinstance(names, Iterator) else names
    listed = as_delay_names(names, len(flattened(names, "delay_names")))
    return as_delays(in_delay_order(tau, "tau", listed), "tau"), listed, listed


def _by_label(terms: Any, name: str, labels: list[str | None]) -> Any:
    """List terms that are labelled by delay in that order. Other labels are those of rows."""
    given = dict(labelled_items(terms) or ())
    if set(given).isdisjoint(labels):
        return terms
    if set(given) != set(labels):
        raise ValueError(f"{name} has the labels {list(given)}; give one for each of {labels}")
    return [given[label] for label in labels]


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
    A = unwrapped(A, "A")
    require_buildable(min(getattr(A, "shape", ()), default=0), 0, "A")
    A, (tau, names, labels) = as_square(A, "A"), _delays_and_names(tau, names)
    n, count = len(A), len(tau)
    require_buildable(n, 0, "A")
    terms = {"Ad": Ad, "Bd": Bd, "Cd": Cd, "Dd": Dd, "Nd": Nd}
    Ad, Bd, Cd, Dd, Nd = (_by_label(value, name, labels) for name, value in terms.items())
    B = None if B is None else as_matrix(B, "B", n, None)
    C = None if C is None else as_matrix(C, "C", None, n)
    Bds = as_matrices(Bd, "Bd", count, n, None if B is None else B.shape[1])
    Cds = as_matrices(Cd, "Cd", count, None if C is None else len(C), n)
    m = next((M.shape[1] for M in (B, *Bds) if M is not None), None)
    p = next((len(M) for M in (C, *Cds) if M is not None), None)
    Ads, Nds = matrix_entries(Ad, "Ad", count, n, n), matrix_entries(Nd, "Nd", count, n, n)
    _require_few_channels(Ads, Nds, n)
    B = np.eye(n) if m is None else B
    C = np.eye(n) if p is None else C
    m, p = (n if m is None else m), (n if p is None else p)

    def filled(value: Any, name: str, rows: int, columns: int) -> Array:
        return np.zeros((rows, columns)) if value is None else as_matrix(value, name, rows, columns)

    direct = np.block([[A, filled(B, "B", n, m)], [filled(C, "C", p, n), filled(D, "D", p, m)]])
    delayed = (
        np.block(
            [
                [filled(*a, n, n), filled(b, "Bd", n, m), filled(*e, n, n)],
                [filled(c, "Cd", p, n), filled(d, "Dd", p, m), np.zeros((p, n))],
            ]
        )
        for a, b, e, c, d in zip(Ads, Bds, Nds, Cds, as_matrices(Dd, "Dd", count, p, m))
    )
    return merge_named_delays(Realization.from_terms(direct, delayed, n, tau, names))


def _require_few_channels(Ad: list[tuple[Any, str]], Nd: list[tuple[Any, str]], n: int) -> None:
    """Add up the ranks of the delayed matrices one by one, and refuse as soon as they are too many."""
    if n * len(Ad) <= MAX_BUILT_CHANNELS:
        return
    channels = 0
    for terms in zip(Ad, Nd):
        ranks = [_least_rank(as_matrix(M, name, n, n)) for M, name in terms if M is not None]
        channels += max(ranks, default=0)
        require_buildable(n, channels, "the system")


def _least_rank(matrix: Array) -> int:
    """Bound a rank from below, at once if the matrix is banded."""
    core = matrix[np.ix_(matrix.any(axis=1), matrix.any(axis=0))]
    if not core.size:
        return 0
    # Rows that start in different columns are independent.
    starts = len(np.unique((core != 0).argmax(axis=1)))
    return starts if starts > 0.9 * min(core.shape) else int(np.linalg.matrix_rank(core))


def from_lft_arguments(P: Any, tau: Any, channels: Any, names: Any) -> Realization:
    """Close the last inputs and outputs of `P` through delays."""
    plant, (tau, names, labels) = to_proper(P, "P"), _delays_and_names(tau, names)
    if len(plant.tau):
        raise TypeError("P must be free of delays; pass a python-control system")
    channels = np.ones(len(tau)) if channels is None else _by_label(channels, "channels", labels)
    counts = as_delays(channels, "channels", len(tau))
    if (counts % 1).any() or counts.sum() > min(plant.D.shape):
        raise ValueError(
            f"channels must be whole numbers whose sum fits P of shape {plant.D.shape}, "
            f"not {counts.tolist()}"
        )
    owner = np.repeat(np.arange(len(tau)), counts.astype(int))
    return merge_named_delays(Realization.from_matrix(plant.matrix, plant.order, tau, owner, names))


def signal_indices(key: Any, labels: list[str], kind: str) -> Array:
    """Return the positions of signals given by number, name, slice or list."""
    if isinstance(key, slice):
        positions = list(range(len(labels))[key])
    else:
        positions = []
        for item in flattened(key, f"the {kind} index"):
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
