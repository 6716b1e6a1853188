"""Read the arguments of the constructor, and of `from_lft`, into realizations."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.checks import (
    as_delays,
    as_matrices,
    as_matrix,
    as_square,
    in_delay_order,
    matrix_entries,
)
from ..base.containers import flattened, is_table, labelled_items, unwrapped
from ..base.limits import MAX_BUILT_CHANNELS
from ..model.algebra import merge_named_delays
from ..model.realization import Realization
from ..model.sizes import require_buildable
from .names import as_delay_names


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


def from_lft_arguments(plant: Realization, tau: Any, channels: Any, names: Any) -> Realization:
    """Close the last inputs and outputs of `plant` through delays."""
    tau, names, labels = _delays_and_names(tau, names)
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
