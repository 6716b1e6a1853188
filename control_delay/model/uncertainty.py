"""Descriptions of uncertainty in the matrices of ``x' = A x + sum_k Ad_k x(t - tau_k)``."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array
from .checks import as_matrices, as_number


@dataclass(frozen=True, eq=False)
class NormBounded:
    """Each of ``A, Ad_1, ...`` moves by ``D_i Delta_i E_i``, with real `Delta_i` of bounded norm.

    `stability_radius` finds how large the spectral norms of the `Delta_i` may be;
    `matrix_measure_test` takes them to be at most one.

    Parameters
    ----------
    D, E : sequence of array_like, optional
        One weight for each of ``A, Ad_1, ...``: `D_i` has `n` rows and `E_i` has `n` columns. A
        number stands for that multiple of the identity, so 0 makes a matrix certain. A missing list
        or entry is the identity.

    Examples
    --------
    Only the first column of `A` is uncertain, in a system with two states and one delay.

    >>> uncertainty = cd.NormBounded(D=[1, 0], E=[[[1, 0]], 0])
    """

    D: Any = None
    E: Any = None

    def weights(self, order: int, delays: int) -> list[tuple[Array, Array]]:
        """Return the checked pair ``(D_i, E_i)`` for each of ``A, Ad_1, ...``."""
        left = _weights(self.D, "D", delays + 1, order, order, None)
        return list(zip(left, _weights(self.E, "E", delays + 1, order, None, order)))


def _weights(
    value: Any, name: str, count: int, order: int, rows: int | None, columns: int | None
) -> list[Array]:
    if np.isscalar(value):
        value = [value] * count
    if isinstance(value, list | tuple):
        if len(value) != count:
            raise ValueError(
                f"{name} has {len(value)} weights; give {count}: one for A and one for each delay"
            )
        value = [np.eye(order) * as_number(M, name) if np.isscalar(M) else M for M in value]
    return [
        np.eye(order) if M is None else M for M in as_matrices(value, name, count, rows, columns)
    ]


class Interval:
    """Not implemented yet."""


class Parametric:
    """Not implemented yet."""


class Polytope:
    """Not implemented yet."""
