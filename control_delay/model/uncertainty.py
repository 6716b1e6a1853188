"""Descriptions of uncertainty in the matrices of ``x' = A x + sum_k Ad_k x(t - tau_k)``."""

from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.aliases import (
    Matrices,
)
from ..base.arrays import Array
from ..base.checks import (
    as_array,
    as_matrices,
    as_matrix,
    as_number,
    refuse_labels,
    warn_if_ambiguous,
)
from ..base.containers import is_cell, unwrapped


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
    p : {2, 1, inf}, optional
        The induced norm in which the `Delta_i` are bounded. Only the matrix-measure tests take
        another one than the spectral norm.

    See Also
    --------
    Interval, DelayStateSpace.stability_radius, DelayStateSpace.matrix_measure_test

    Examples
    --------
    Only the first column of `A` is uncertain, in a system with two states and one delay.

    >>> uncertainty = cd.NormBounded(D=[1, 0], E=[[[1, 0]], 0])
    """

    D: Matrices | None = None
    E: Matrices | None = None
    p: float = 2

    def weights(self, order: int, delays: int) -> list[tuple[Array, Array]]:
        """Return the checked pair ``(D_i, E_i)`` for each of ``A, Ad_1, ...``.

        Parameters
        ----------
        order : int
            The number of states of the system.
        delays : int
            The number of its delays.

        Returns
        -------
        list of (ndarray, ndarray)
            The left and the right weight of each matrix.

        See Also
        --------
        DelayStateSpace.stability_radius

        Examples
        --------
        >>> cd.NormBounded(D=[2, 0]).weights(1, 1)[0]
        (array([[2.]]), array([[1.]]))
        """
        if self.p != 2:
            raise ValueError(
                f"uncertainty has p={self.p!r}, but this method bounds spectral norms; "
                "leave p at 2, or use matrix_measure_margin()"
            )
        left = _weights(self.D, "D", delays + 1, order, order, None)
        return list(zip(left, _weights(self.E, "E", delays + 1, order, None, order)))


def _weights(
    value: Any, name: str, count: int, order: int, rows: int | None, columns: int | None
) -> list[Array]:
    value = _plain(value, name, order)
    if np.isscalar(value):
        value = [value] * count
    if isinstance(value, list | tuple):
        if len(value) != count:
            raise ValueError(
                f"{name} has {len(value)} weights; give {count}: one for A and one for each delay"
            )
        if count > 1 and order > 1 and _is_one_matrix(value, rows, columns):
            raise ValueError(
                f"{name} could be one matrix, or a vector for each of A, Ad_1, ...; give a list of "
                f"{count} matrices, each with two dimensions"
            )
        value = [np.eye(order) * as_number(M, name) if np.isscalar(M) else M for M in value]
    return [
        np.eye(order) if M is None else M for M in as_matrices(value, name, count, rows, columns)
    ]


def _plain(given: Any, name: str, order: int) -> Any:
    """Return a MATLAB cell array as a list, and a 1x1 array as a number unless it is a matrix."""
    value = unwrapped(given, name)
    if is_cell(value) and (1 in value.shape or value.ndim == 1):
        return list(value.flat)
    if isinstance(value, np.ndarray) and value.size == 1 and order > 1:
        return value.item()
    # A stack stays wrapped, so that a warning about it can say how to unwrap it.
    return given if getattr(value, "ndim", 0) == 3 else value


def _is_one_matrix(value: Any, rows: int | None, columns: int | None) -> bool:
    """Tell whether the entries of a list are the rows of a matrix that would fit as one weight."""
    lengths = {len(row) if _is_flat(row) else 0 for row in value}
    width = lengths.pop()
    return width > 0 and not lengths and rows in (None, len(value)) and columns in (None, width)


def _is_flat(row: Any) -> bool:
    is_sequence = isinstance(row, list | tuple) or (isinstance(row, np.ndarray) and row.ndim == 1)
    return is_sequence and all(map(np.isscalar, row))


@dataclass(frozen=True, eq=False)
class Interval:
    """Each entry of ``A, Ad_1, ...`` moves by itself, within a half-width of its value.

    For interval matrices, build the system from the midpoints.

    Parameters
    ----------
    dA : array_like, optional
        The half-widths for `A`. A number serves every entry, and None makes the matrix certain.
    dAd : array_like, optional
        The same for each delay, in the form of `Ad`. One number serves every delay.

    See Also
    --------
    NormBounded, DelayStateSpace.matrix_measure_test

    Examples
    --------
    >>> sys = cd.DelayStateSpace([[-3, 0], [0, -3]], [[1, 0], [1, 1]], 1.0)
    >>> bool(sys.matrix_measure_test(cd.Interval([[0.5, 0], [0, 0.5]], 0.1)))
    True
    """

    dA: Matrices | None = None
    dAd: Matrices | None = None

    def half_widths(self, order: int, delays: int) -> Array:
        """Return the checked half-widths of ``A, Ad_1, ...`` as one stack.

        Parameters
        ----------
        order : int
            The number of states of the system.
        delays : int
            The number of its delays.

        Returns
        -------
        ndarray
            Of shape ``(delays + 1, order, order)``.

        See Also
        --------
        DelayStateSpace.matrix_measure_test

        Examples
        --------
        >>> cd.Interval(0.3, 0.2).half_widths(1, 1).ravel()
        array([0.3, 0.2])
        """

        def filled(value: Any, name: str) -> Any:
            if isinstance(value, str) or value is None or not np.isscalar(value):
                return value
            return np.full((order, order), as_number(value, name))

        refuse_labels(self.dAd, "dAd", delays)
        dA, dAd = _plain(self.dA, "dA", order), _plain(self.dAd, "dAd", order)
        dAd = [dAd] * delays if np.isscalar(dAd) else dAd
        if isinstance(dAd, list | tuple) and len(dAd) == delays:
            dAd = [filled(M, "dAd") for M in dAd]
        widths = _movement(filled(dA, "dA"), dAd, "", order, delays)
        for name, part in (("dA", widths[0]), ("dAd", widths[1:])):
            if (part < 0).any():
                raise ValueError(
                    f"{name} holds {part.min():g}, but half-widths must not be negative; "
                    "give absolute values"
                )
        return widths


@dataclass(frozen=True, eq=False)
class Parametric:
    """Real parameters `k_j` move `A` by ``k_j dA[j]`` and each `Ad_k` by ``k_j dAd[j][k]``.

    Parameters
    ----------
    dA : sequence of array_like, optional
        One matrix for each parameter. None stands for no movement, here and in `dAd`.
    dAd : sequence, optional
        For each parameter, one matrix per delay, in the form of `Ad`.
    bounds : float or sequence of (low, high), optional
        The range of each parameter, for the matrix-measure tests. A number `b` is ``(-b, b)`` for
        all, and the default is 1. `commensurate_radius` finds its own ball and does not read this.

    See Also
    --------
    Polytope, DelayStateSpace.commensurate_radius, DelayStateSpace.matrix_measure_test

    Examples
    --------
    The first parameter is in `A`, and the second in the matrix of the only delay.

    >>> uncertainty = cd.Parametric([1, None], [None, 1], bounds=[(-1, 0.5), (-0.2, 0.2)])
    >>> bool(cd.DelayStateSpace(-2, 1, 1.0).matrix_measure_test(uncertainty))
    True
    """

    dA: Matrices | None = None
    dAd: Matrices | None = None
    bounds: ArrayLike | None = None

    def directions(self, order: int, delays: int) -> Array:
        """Return the movement of ``A, Ad_1, ...`` per unit of each parameter, as a 4-D stack.

        Parameters
        ----------
        order : int
            The number of states of the system.
        delays : int
            The number of its delays.

        Returns
        -------
        ndarray
            Of shape ``(parameters, delays + 1, order, order)``.

        See Also
        --------
        ranges

        Examples
        --------
        >>> cd.Parametric([1, None], [None, 1]).directions(1, 1).shape
        (2, 2, 1, 1)
        """
        found = _movements(self.dA, self.dAd, "parameter", order, delays)
        if not len(found):
            raise ValueError("Parametric has no parameter; give dA or dAd")
        return found

    def ranges(self, count: int) -> Array:
        """Return the checked ``(low, high)`` of each of `count` parameters.

        Parameters
        ----------
        count : int
            The number of parameters.

        Returns
        -------
        ndarray
            Of shape ``(count, 2)``.

        See Also
        --------
        directions

        Examples
        --------
        >>> cd.Parametric([1], bounds=0.5).ranges(1)
        array([[-0.5,  0.5]])
        """
        bounds = as_array(1.0 if self.bounds is None else self.bounds, "bounds")
        if bounds.size == 1:
            bounds = np.tile([-bounds.item(), bounds.item()], (count, 1))
        if bounds.shape != (count, 2) and (count, bounds.shape) != (1, (2,)):
            raise ValueError(
                f"bounds has shape {bounds.shape}; give one number, or a pair (low, high) for each "
                f"of the {count} parameters"
            )
        bounds = bounds.reshape(count, 2)
        if (bounds[:, 0] > bounds[:, 1]).any():
            raise ValueError("bounds has a low end above its high end; give pairs (low, high)")
        return bounds


@dataclass(frozen=True, eq=False)
class Polytope:
    """Unknown convex combinations of vertices are added to the system (Fang 1997, equation 4). ::

        x' = (A + sum_j a_j dA[j]) x + sum_k (Ad_k + sum_j a_j dAd[j][k]) x(t - tau_k)
             + sum_i b_i delayed[i] x(t - h_i)

    The weights `a` are non-negative and add up to one, and so do the weights `b`.

    Parameters
    ----------
    dA, dAd : sequence, optional
        What each vertex adds to `A` and to each `Ad_k`, as for the parameters of `Parametric`.
    delayed : sequence of array_like, optional
        The vertices of a second polytope, each with an unknown delay `h_i` of its own.

    See Also
    --------
    Parametric, DelayStateSpace.matrix_measure_test

    Examples
    --------
    >>> uncertainty = cd.Polytope([-1, 0.5], delayed=[0.3, -0.4])
    >>> round(cd.DelayStateSpace(-2, 1, 1.0).matrix_measure_test(uncertainty).value, 6)
    -0.1
    """

    dA: Matrices | None = None
    dAd: Matrices | None = None
    delayed: Matrices | None = None

    def vertices(self, order: int, delays: int) -> tuple[Array, Array]:
        """Return the vertices' movements of ``A, Ad_1, ...``, and the stack of `delayed`.

        Parameters
        ----------
        order : int
            The number of states of the system.
        delays : int
            The number of its delays.

        Returns
        -------
        shared : ndarray
            Of shape ``(vertices, delays + 1, order, order)``.
        delayed : ndarray
            Of shape ``(len(delayed), order, order)``.

        See Also
        --------
        DelayStateSpace.matrix_measure_test

        Examples
        --------
        >>> [part.shape for part in cd.Polytope([-1, 0.5], delayed=[0.3]).vertices(1, 1)]
        [(2, 2, 1, 1), (1, 1, 1)]
        """
        shared = _movements(self.dA, self.dAd, "vertex", order, delays)
        own = [
            as_matrix(0 if M is None else M, f"delayed[{i}]", order, order)
            for i, M in enumerate(_listed(self.delayed, "delayed", "vertex", order))
        ]
        if not len(shared) and not own:
            raise ValueError("Polytope has no vertex; give dA, dAd or delayed")
        return shared, np.array(own).reshape(len(own), order, order)


def _listed(given: Any, name: str, item: str, order: int) -> list[Any]:
    """Return the entries of a sequence; a bare matrix is its only entry."""
    value = unwrapped(given, name)
    if value is None:
        return []
    if not isinstance(value, list | tuple | np.ndarray):
        if np.isscalar(value) or hasattr(value, "shape"):
            return [value]
        raise TypeError(f"{name} must be a list with one entry for each {item}")
    if isinstance(value, np.ndarray):
        if not value.ndim:
            return [value]
        if is_cell(value) and value.size in value.shape:
            return list(value.flat)
        warn_if_ambiguous(given, name, order)
        if value.ndim == 3 and value.shape[:2] == (order, order) != value.shape[1:] and order > 1:
            return list(np.moveaxis(value, 2, 0))
    is_bare = len(value) == order > 1 and _is_one_matrix(value, order, order)
    return [value] if is_bare else list(value)


def _movements(dA: Any, dAd: Any, item: str, order: int, delays: int) -> Array:
    direct, delayed = _listed(dA, "dA", item, order), _listed(dAd, "dAd", item, order)
    if direct and delayed and len(direct) != len(delayed):
        raise ValueError(
            f"dA has {len(direct)} entries and dAd has {len(delayed)}; give both one entry for "
            f"each {item} (None for no movement)"
        )
    pairs = enumerate(zip_longest(direct, delayed))
    stacks = [_movement(M, Md, f"[{j}]", order, delays) for j, (M, Md) in pairs]
    return np.array(stacks).reshape(len(stacks), delays + 1, order, order)


def _movement(dA: Any, dAd: Any, index: str, order: int, delays: int) -> Array:
    first = as_matrix(0 if dA is None else dA, f"dA{index}", order, order)
    rest = as_matrices(dAd, f"dAd{index}", delays, order, order)
    return np.array([first, *(0 * first if M is None else M for M in rest)])
