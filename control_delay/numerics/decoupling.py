"""Similarity transformations that make a matrix triangular, and as diagonal as is safe.

Each irreducible block is decomposed by itself, and the links between the blocks are then removed by
substitution. So the rounding in a slow mode of a cascade follows that mode, not the fastest one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import slycot

from ..base.arrays import Array, balance
from ..base.graph import cycles

# Modes are separated only while that costs at most this factor in rounding error.
MAX_CONDITION = 1e3


@dataclass(frozen=True)
class Triangular:
    """The upper triangular ``T = inverse @ A @ V`` of a matrix `A`.

    Modes with one `label` are too close to being defective to be separated. Entries of `T` between
    different labels are links of a cascade, which `decoupled` removes.
    """

    V: Array
    inverse: Array
    T: Array
    label: Array

    @classmethod
    def of(cls, A: Array) -> Triangular:
        """Decompose each irreducible block, and put the blocks that are driven first."""
        blocks = cycles(A)[::-1]
        if len(blocks) <= 1:
            return _decompose(A)
        n, start = len(A), 0
        V, inverse, inner = np.zeros((3, n, n), dtype=complex)
        label, is_inner = np.arange(n), np.zeros((n, n), dtype=bool)
        for block in blocks:
            place = slice(start, start + len(block))
            if len(block) == 1:
                V[block, start] = inverse[start, block] = 1.0
            else:
                part = _decompose_balanced(A[np.ix_(block, block)])
                V[block, place], inverse[place, block] = part.V, part.inverse
                inner[place, place], is_inner[place, place] = part.T, True
                label[place] = start + part.label
            start = place.stop
        return cls(V, inverse, np.where(is_inner, inner, inverse @ A @ V), label)

    @property
    def has_links(self) -> bool:
        """Whether modes of different labels are coupled."""
        return bool(self.T[self.label[:, None] != self.label].any())

    def decoupled(self, gap: float, slow: float = 0.0) -> Triangular:
        """Remove the links, except between modes within `gap` times their size, or times `slow`.

        With ``T X = X D`` and a unit upper triangular `X`, row `i` reads
        ``X_i (D - T_ii) + D_i = T_i X`` right of the diagonal. Within the cluster of mode `i`, `X_i` is
        zero and this gives `D_i`; outside it, the other way round.
        """
        T, n, poles = self.T, len(self.T), self.T.diagonal()
        sizes = np.maximum(np.abs(poles), slow)
        close = np.abs(poles[:, None] - poles) <= gap * np.maximum(sizes[:, None], sizes)
        cluster = _labels(close | (self.label[:, None] == self.label))
        X, D = np.eye(n, dtype=complex), np.diag(poles)
        for i in np.flatnonzero(np.triu(T, 1).any(axis=1))[::-1]:
            right, own = T[i, i + 1 :] @ X[i + 1 :], cluster == cluster[i]
            D[i, own] += right[own]
            others = np.flatnonzero(~own & (np.arange(n) > i))
            shifted = D[np.ix_(others, others)] - poles[i] * np.eye(len(others))
            X[i, others] = _solve_upper(shifted, right[others], "T")
        return Triangular(self.V @ X, _solve_upper(X, self.inverse), D, _labels(D != 0))


def _solve_upper(matrix: Array, right: Array, trans: str = "N") -> Array:
    if not matrix.size:
        return right
    return scipy.linalg.solve_triangular(matrix, right, trans=trans, check_finite=False)


def _labels(links: Array) -> Array:
    """Give the same number to all nodes that are joined by links in either direction."""
    labels = np.zeros(len(links), dtype=int)
    for nodes in cycles(links | links.T):
        labels[nodes] = nodes[0]
    return labels


def _decompose_balanced(A: Array) -> Triangular:
    """Decompose a block in a scaling of its own, which the links to other blocks do not distort."""
    A, scale = balance(A)
    scale = scale / scale.max()
    part = _decompose(A)
    return Triangular(scale[:, None] * part.V, part.inverse / scale, part.T, part.label)


def _decompose(A: Array) -> Triangular:
    if (separated := _diagonalize(A)) is not None:
        return separated
    T, V = scipy.linalg.schur(A)
    T, V, _, _ = slycot.mb03rd(len(A), T, V, jobx="U", sort="S", pmax=MAX_CONDITION)
    T, V, label = T.astype(complex), V.astype(complex), np.arange(len(A))
    for block in cycles(np.abs(T) + np.abs(T.T)):
        part = np.ix_(block, block)
        if (separated := _diagonalize(T[part])) is not None:
            T[part], Z = separated.T, separated.V
        else:
            T[part], Z = scipy.linalg.schur(T[part], output="complex")
            label[block] = block[0]
        V[:, block] = V[:, block] @ Z
    return Triangular(V, np.linalg.inv(V), T, label)


def _diagonalize(A: Array) -> Triangular | None:
    """Return the diagonal form, if the eigenvectors are well conditioned."""
    values, V = np.linalg.eig(A)
    try:
        inverse = np.linalg.inv(V).astype(complex)
    except np.linalg.LinAlgError:
        return None
    if not np.abs(inverse).max(initial=0.0) < MAX_CONDITION:
        return None
    return Triangular(V.astype(complex), inverse, np.diag(values + 0j), np.arange(len(A)))
