"""Signals as polynomial pieces, held by their values at the Radau points of each piece."""

from functools import cache

import numpy as np
import scipy.linalg
import scipy.special
from numpy.polynomial import chebyshev

from ..base.arrays import Array


class Basis:
    """Polynomials of one degree on [0, 1]. The nodes are 0 and the points of Radau IIA.

    Arrays of values have the shape (..., nodes, signals).
    """

    def __init__(self, degree: int) -> None:
        inner = scipy.special.roots_jacobi(degree - 1, 1, 0)[0]
        self.nodes = np.r_[0.0, (inner + 1) / 2, 1.0]
        gaps = self.nodes[:, None] - self.nodes + np.eye(degree + 1)
        weights = 1 / gaps.prod(axis=1)
        self._weights = weights / np.abs(weights).max()
        self.derivative = weights / weights[:, None] / gaps
        self.derivative -= np.diag(self.derivative.sum(axis=1))
        self.schur = scipy.linalg.schur(self.derivative[1:, 1:])
        self._last = np.linalg.inv(chebyshev.chebvander(2 * self.nodes - 1, degree))[-2:]
        later = chebyshev.chebvander(2 * self.nodes[1:] - 1, degree - 1)
        self._last_later = np.linalg.inv(later)[-2:]
        # A polynomial stays of the same size this far outside its piece.
        self.overhang = 0.25 / degree**2

    def interpolation(self, points: Array) -> Array:
        """Return the matrices that take values at the nodes to values at `points`."""
        gaps = points[..., None] - self.nodes
        on_node = gaps == 0
        gaps[on_node] = 1.0
        terms = np.where(on_node.any(axis=-1, keepdims=True), on_node, self._weights / gaps)
        terms /= terms.sum(axis=-1, keepdims=True)
        return terms

    def part(self, values: Array, start: Array, stop: Array) -> Array:
        """Restrict each piece to the part between the fractions `start` and `stop`."""
        return self.interpolation(start[:, None] + (stop - start)[:, None] * self.nodes) @ values

    def tail(self, values: Array) -> Array:
        """Estimate each piece's error by the size of its last two Chebyshev coefficients."""
        return np.abs(self._last @ values).sum(axis=-2)

    def tail_after_start(self, values: Array) -> Array:
        """Like `tail`, but blind to the first node."""
        return np.abs(self._last_later @ values[..., 1:, :]).sum(axis=-2)


@cache
def basis_of(degree: int) -> Basis:
    """Return the shared basis of a degree."""
    return Basis(degree)


class Piecewise:
    """Signals made of polynomial pieces, which may jump between pieces. It grows at its end.

    Pieces are never joined at the times in `kept_edges`.
    """

    def __init__(self, basis: Basis, edges: Array, values: Array) -> None:
        self.basis, self._edges, self._values, self._count = basis, edges, values, len(values)
        self._last_allowed = np.zeros((1, values.shape[2]))
        self.kept_edges = np.zeros(0)

    @property
    def edges(self) -> Array:
        """The times at which the pieces start, and the end of the last one."""
        return self._edges[: self._count + 1]

    @property
    def values(self) -> Array:
        """The values at the nodes, of shape (pieces, nodes, signals)."""
        return self._values[: self._count]

    def index(self, times: Array) -> Array:
        """Return the piece that holds each time; an edge belongs to the piece after it."""
        return self._edges[1 : self._count].searchsorted(times, "right")

    def __call__(self, times: Array) -> Array:
        """Return the signals at `times`, one row for each."""
        k = self.index(times)
        fractions = (times - self._edges[k]) / (self._edges[k + 1] - self._edges[k])
        return (self.basis.interpolation(fractions)[:, None] @ self._values[k])[:, 0]

    def read(self, starts: Array, lengths: Array, signals: slice) -> tuple[Array, Array]:
        """Return signals at the nodes of intervals that each lie within one piece.

        Their largest sizes on those whole pieces come too: they set the rounding.
        """
        k = self.index(starts + lengths / 2)
        left = self._edges[k]
        width, slack = self._edges[k + 1] - left, self.basis.overhang
        # Offsets within the piece keep their digits where absolute times would lose them.
        start = (starts - left) / width
        stop = np.minimum(start + lengths / width, 1 + slack)
        values = self._values[k, :, signals]
        return self.basis.part(values, np.maximum(start, -slack), stop), np.abs(values).max(axis=1)

    def extend(self, ends: Array, values: Array, allowed: Array | None = None) -> None:
        """Append pieces. Given the error `allowed` in each, join those that one polynomial fits."""
        first = self._count
        if allowed is not None:
            first = max(first - 1, 0)
            edges = np.concatenate([self._edges[first : self._count + 1], ends])
            values = np.concatenate([self._values[first : self._count], values])
            allowed = np.concatenate([self._last_allowed[: self._count], allowed])
            is_free = (edges[:, None] != self.kept_edges).all(axis=1)
            edges, values, allowed = _joined(self.basis, edges, values, allowed, is_free)
            self._last_allowed = allowed[-1:]
            ends = edges[1:]
        count = first + len(ends)
        if count > len(self._values):
            self._edges = np.concatenate([self._edges[: first + 1], np.empty(2 * count - first)])
            spare = np.empty((2 * count - first, *values.shape[1:]))
            self._values = np.concatenate([self._values[:first], spare])
        self._edges[first + 1 : count + 1], self._values[first:count] = ends, values
        self._count = count

    def forget(self, before: float) -> None:
        """Drop the pieces that end before a time."""
        k = int(self.edges[1:-1].searchsorted(before))
        self._edges, self._values, self._count = self._edges[k:], self._values[k:], self._count - k


def _joined(
    basis: Basis, edges: Array, values: Array, allowed: Array, is_free: Array
) -> tuple[Array, ...]:
    """Try once to remove each free inner edge, taking every other one at a time."""
    untried = is_free.copy()
    untried[0] = untried[-1] = False
    nodes = basis.nodes
    while (k := untried.nonzero()[0][::2]).size:
        untried[k] = False
        split = ((edges[k] - edges[k - 1]) / (edges[k + 1] - edges[k - 1]))[:, None]
        left, right, is_left = values[k - 1], values[k], nodes < split
        rows = basis.interpolation(np.where(is_left, nodes / split, (nodes - split) / (1 - split)))
        whole = np.where(is_left[..., None], rows @ left, rows @ right)
        shared = split * allowed[k - 1] + (1 - split) * allowed[k]
        fits = (basis.tail(whole) <= shared).all(axis=1)
        if not fits.any():
            continue
        k, split, whole, shared = k[fits], split[fits], whole[fits], shared[fits]
        # The old nodes see every feature of the old pieces, however short these are.
        old_nodes = np.concatenate([split * nodes, split + (1 - split) * nodes], axis=1)
        old = np.concatenate([left[fits], right[fits]], axis=1)
        errors = np.abs(basis.interpolation(old_nodes) @ whole - old).max(axis=1)
        fits = (errors <= shared).all(axis=1)
        # What is spent is gone, so that many joins cannot add up to more than is allowed.
        values[k[fits] - 1], allowed[k[fits] - 1] = whole[fits], (shared - errors)[fits]
        kept = np.ones(len(edges), dtype=bool)
        kept[k[fits]] = False
        edges, untried = edges[kept], untried[kept]
        values, allowed = values[kept[:-1]], allowed[kept[:-1]]
    return edges, values, allowed
