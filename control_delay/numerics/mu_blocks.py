"""The block structure of a perturbation, and the scalings that commute with it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.checks import as_array, as_integer
from ..base.rounding import ROUNDING
from .stacks import invert, spectral_norm
from .taylor import TaylorModel


class Side:
    """How a scaling acts on the rows, or on the columns, of a matrix."""

    def __init__(self, index: Array, mask: Array, size: int) -> None:
        self.index, self.mask, self.members = index, mask, np.eye(size)[index]
        self.is_whole = len(index) == size

    def expand(self, scalings: Array) -> Array:
        """Return the block diagonal matrices that packed scalings stand for."""
        if self.is_whole:
            return scalings
        return scalings[..., self.index[:, None], self.index] * self.mask

    def collect(self, matrices: Array) -> Array:
        """Apply the adjoint of `expand`."""
        masked = matrices * self.mask
        return masked if self.is_whole else self.members.T @ masked @ self.members


class Blocks:
    """A block diagonal perturbation: ``(r, 0)`` is a scalar repeated r times, ``(r, c)`` is full.

    Its scalings are *packed* into block diagonal matrices of order `size`, with an invertible block
    of order `r` for a repeated scalar and one number for a full block. Stacks of them have the
    shape ``(count, size, size)``.

    Attributes
    ----------
    shape
        The shape of the matrices that the perturbation closes: the transpose of its own.
    """

    def __init__(self, blocks: Iterable[tuple[int, int]]) -> None:
        self.blocks = tuple((int(r), 0 if r == c == 1 else int(c)) for r, c in blocks)
        widths = [1 if c else r for r, c in self.blocks]
        self.size = sum(widths)
        self.owner = np.repeat(np.arange(len(widths)), widths)
        self.mask = self.owner[:, None] == self.owner
        self.rows = self._side([c for _, c in self.blocks])
        self.columns = self._side([r if c else 0 for r, c in self.blocks])
        self.shape = (len(self.rows.index), len(self.columns.index))

    def _side(self, full_sizes: list[int]) -> Side:
        index = np.repeat(np.arange(self.size), np.maximum(full_sizes, 1)[self.owner])
        mask = self.mask[np.ix_(index, index)] & (index[:, None] != index)
        return Side(index, mask | np.eye(len(index), dtype=bool), self.size)

    @classmethod
    def read(cls, blocks: ArrayLike | Sequence[ArrayLike], shape: tuple[int, ...]) -> Blocks:
        """Check a user's description for a matrix of `shape`; a bare `r` stands for ``(r, 0)``."""
        rows = blocks if isinstance(blocks, list | tuple) else as_array(blocks, "blocks")
        pairs = []
        for row in np.atleast_1d(rows) if isinstance(rows, np.ndarray) else rows:
            sizes = as_array(row, "blocks").ravel()
            if len(sizes) not in (1, 2) or sizes[0] < 1:
                raise ValueError(
                    f"blocks holds {sizes.tolist()}; give [r, 0] or r for a complex scalar repeated "
                    "r times and [r, c] for a full r x c block, with r >= 1 (for a real block, the "
                    "complex one of the same size gives a safe upper bound)"
                )
            r, c = (as_integer(size, "a size in blocks") for size in np.r_[sizes, 0][:2])
            pairs.append((r, c))
        needed = (sum(c or r for r, c in pairs), sum(r for r, _ in pairs))
        if not pairs or needed != shape:
            raise ValueError(
                f"blocks fits a matrix of shape {needed}, but M has shape {shape}; give one row per "
                "block, where a full block [r, c] takes c rows and r columns of M"
            )
        return cls(pairs)

    def parts(self) -> Iterator[tuple[bool, slice, slice]]:
        """Yield for each block whether it is full, and its rows and columns in the matrix."""
        row = column = 0
        for r, c in self.blocks:
            yield c > 0, slice(row, row + (c or r)), slice(column, column + r)
            row, column = row + (c or r), column + r

    def identity(self, count: int) -> Array:
        """Return a stack of scalings that change nothing."""
        return np.tile(np.eye(self.size, dtype=complex), (count, 1, 1))

    def factors(self, scalings: Array) -> tuple[Array, Array]:
        """Return `left` and `right` such that ``left @ M @ right`` is the scaled matrix."""
        return self.rows.expand(scalings), self.columns.expand(invert(scalings))

    def norms(self, matrices: Array, scalings: Array) -> Array:
        """Return the norms of a stack of matrices under their scalings, or under one for all."""
        left, right = self.factors(scalings)
        return spectral_norm(left @ matrices @ right)

    def norm_bound(self, matrices: TaylorModel | Array, scalings: Array) -> Array:
        """Bound the scaled norm, and so mu, of all the matrices of each cell. Rounding is included.

        `matrices` is a Taylor model or a plain stack; `scalings` has one entry per cell, or one for all.

        A scaling `S` commutes with the perturbation, so ``mu(M) <= ||S M S^-1||``. With `Y` the computed
        inverse and ``S Y = I + F``, ``S^-1 = Y (I + F)^-1``. So, as a norm is convex, ::

            ||S M S^-1|| <= (max ||S corner Y|| + || |S| remainder |Y| ||) / (1 - ||F||).

        Each of the two products adds `ROUNDING` to the remainder. The limit on ``||F||`` is arbitrary.
        """
        if not isinstance(matrices, TaylorModel):
            matrices = TaylorModel(matrices, matrices[:, None][:, :0], np.zeros(matrices.shape))
        left, right = self.factors(scalings)
        corners = matrices.corners()
        remainder = matrices.remainder + 2 * ROUNDING * np.abs(corners).max(axis=1)
        bound = spectral_norm(left[:, None] @ corners @ right[:, None]).max(axis=1)
        bound += spectral_norm(np.abs(left) @ remainder @ np.abs(right))
        # `right` is an inverse only up to this defect.
        exact = self.columns.expand(scalings)
        defect = np.abs(exact @ right - np.eye(self.shape[1]))
        defect = np.linalg.norm(defect + ROUNDING * np.abs(exact) @ np.abs(right), axis=(1, 2))
        return np.where(defect < 0.5, bound / (1 - np.fmin(defect, 0.5)), np.inf)
