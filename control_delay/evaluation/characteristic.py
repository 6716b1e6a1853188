"""The characteristic matrix ``K(s) = s E - A - sum_k g_k(s) Ad[k]``, with operators `g_k`.

Its determinant vanishes at the roots. In the signals ``[x; z]`` it is ::

    [[s I - A,   -H G(s)      ],
     [-F,        I - Dzw G(s) ]],        G(s) = diag(g_k(s))

and where no channel feeds another, `z` can be eliminated, which leaves the states alone.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array, is_singular
from ..base.graph import cycles
from ..base.rounding import CANCELLATION
from ..model.realization import Realization
from ..numerics.stacks import inversion_error, invert, solve
from ..numerics.taylor import TaylorModel
from ..numerics.variation import Variation
from .cells import Cells
from .operators import Operators


@dataclass(frozen=True, eq=False)
class CharacteristicMatrix:
    """The matrix ``diag(s is_state + is_channel) - links diag(g) - sum_k g_k(s) terms[k]``.

    Attributes
    ----------
    links
        The links between the signals. Each column is multiplied by the operator that `owner` names,
        or by one where that is -1.
    is_state, is_channel
        Mark the rows of the states, and those that define a delayed signal.
    terms
        The matrices `Ad` of channels that have been eliminated, or None.
    """

    links: Array
    owner: Array
    is_state: Array
    is_channel: Array
    operators: Operators
    terms: Array | None = None

    @classmethod
    def of(cls, model: Realization) -> CharacteristicMatrix:
        """Write the matrix in the states alone if the channels allow it, else `in_signals`."""
        if model.Dzw.any():
            return cls.in_signals(model)
        n = model.order
        terms = np.array(model.state_matrices()[1]).reshape(len(model.tau), n, n)
        return replace(cls._build(model.A, model, 0, model.owner[:0]), terms=terms)

    @classmethod
    def in_signals(cls, model: Realization) -> CharacteristicMatrix:
        """Write the matrix in ``[x; z]``."""
        return cls._build(model.internal_matrix, model, 0, model.owner)

    @classmethod
    def with_inputs(cls, model: Realization) -> CharacteristicMatrix:
        """Write the system matrix in ``[x; u; z]`` of a square system; its roots are the zeros."""
        return cls._build(model.matrix, model, model.ninputs, model.owner)

    @classmethod
    def _build(cls, links: Array, model: Realization, m: int, owner: Array) -> CharacteristicMatrix:
        owner = np.concatenate([np.full(model.order + m, -1), owner])
        is_state = np.arange(len(owner)) < model.order
        return cls(links, owner, is_state, owner >= 0, Operators.of_delays(model))

    def changed(self, links: Array, tau: Array | None = None) -> CharacteristicMatrix:
        """Return a matrix of the same pattern with other links, and other delays if given."""
        operators = self.operators if tau is None else Operators(tau)
        return CharacteristicMatrix(links, self.owner, self.is_state, self.is_channel, operators)

    @property
    def tau(self) -> Array:
        """The delays."""
        return self.operators.tau

    @property
    def E(self) -> Array:
        """The coefficient of `s`."""
        return np.diag(self.is_state * 1.0)

    @cached_property
    def A(self) -> Array:
        """Minus the constant term."""
        return self.links * (self.owner < 0) - np.diag(self.is_channel)

    @cached_property
    def Ad(self) -> Array:
        """Minus the coefficient of each operator."""
        if self.terms is not None:
            return self.terms
        return self.links * (self.owner == np.arange(len(self.tau))[:, None, None])

    def by_column(self, values: Array, other: float = 1.0) -> Array:
        """Spread one number for each operator over the columns; the undelayed ones get `other`."""
        padded = np.empty((*values.shape[:-1], values.shape[-1] + 1), dtype=values.dtype)
        padded[..., :-1], padded[..., -1] = values, other
        return padded.take(self.owner, axis=-1)

    @cached_property
    def _minus_links(self) -> Array:
        return -self.links + 0j

    def _assemble(self, diagonal: Array, values: Array, undelayed: float) -> Array:
        if self.terms is None:
            matrices = self._minus_links * self.by_column(values, undelayed)[..., None, :]
        else:
            flat = values @ self.terms.reshape(len(self.terms), self.links.size)
            matrices = undelayed * self._minus_links - flat.reshape(
                flat.shape[:-1] + self.links.shape
            )
        np.einsum("...ii->...i", matrices)[...] += diagonal
        return matrices

    def at(self, s: Any, values: Array | None = None) -> Array:
        """Evaluate at a point or at points. `values` replaces those of the operators there."""
        values = self.operators.at(s) if values is None else values
        return self._assemble(np.multiply.outer(s, self.is_state) + self.is_channel, values, 1.0)

    def derivative(self, s: Any, values: Array) -> Array:
        """Return the derivative in `s`, given the `values` of the operators."""
        return self._assemble(self.is_state, self.operators.derivative(s, values), 0.0)

    def resolvent(self, s: Array) -> tuple[Array, Array]:
        """Return the inverses at points, and ``f'/f`` of the determinant; NaN exactly at a root."""
        values = self.operators.at(s)
        inverse = invert(self.at(s, values))
        return inverse, np.einsum("bij,bji->b", inverse, self.derivative(s, values))

    def log_derivative(self, s: Array) -> Array:
        """Return ``f'/f`` of the determinant; NaN exactly at a root."""
        return self.resolvent(s)[1]

    def solve(self, s: Array, values: Array, inputs: Array) -> Array:
        """Return the signals ``[x; w]`` that `inputs` drive at each point; NaN at a root."""
        signals = solve(self.at(s, values), np.broadcast_to(inputs, (len(s), *inputs.shape)))
        return self.by_column(values + 0j)[..., None] * signals

    def is_singular(self, s: complex, rounding: float = CANCELLATION) -> bool:
        """Tell whether a change of the entries by this relative `rounding` may put a root at `s`."""
        values = self.operators.at(s)
        matrix = self.at(s, values)
        terms = np.abs(self.links) * np.abs(self.by_column(values))
        terms = terms + np.diag(abs(s) * self.is_state + self.is_channel)
        return is_singular(matrix if s.imag else matrix.real, terms * (rounding / CANCELLATION))

    def enclose_signals(self, cells: Cells, inputs: Array) -> TaylorModel:
        """Enclose what `solve` returns on cells, for a matrix `in_signals`."""
        count, size = len(cells.s), len(self.links)
        g = cells.phasors[:, self.owner[self.is_channel]].after_ones(int(self.is_state.sum()))
        slopes = np.zeros((count, cells.parameters, size, size), dtype=complex)
        slopes[:, 0] = cells.step[:, None, None] * self.E
        diagonal = cells.s[:, None, None] * self.E + np.diag(self.is_channel)
        K = TaylorModel(diagonal, slopes, np.zeros(diagonal.shape)) - g * self.links
        return g.transposed() * K.solve(K[:, :1] * np.zeros(1) + inputs)

    def variation(self, cells: Cells) -> Variation:
        """Describe the matrix on each cell as ``center @ (I + X)``.

        With ``g_k = c_k + t . slopes_k + e_k``, ``|e_k| <= remainder_k``, and `R` the inverse of the
        center, ``X = t_0 step R E - sum_k (t . slopes_k + e_k) R Ad[k]``, plus the error of `R`.
        """
        g = cells.phasors
        center = self.at(cells.s, g.center[:, 0])
        inverse = invert(center)
        terms = inverse[:, None] @ self.Ad
        flat = terms.reshape(len(center), len(self.Ad), self.A.size)
        slopes = (-g.slopes[:, :, 0] @ flat).reshape(len(center), cells.parameters, *self.A.shape)
        slopes[:, 0] += (cells.step[:, None] * self.is_state)[:, None] * inverse
        remainder = inversion_error(center, inverse, np.abs(self.A))
        return Variation(center, slopes, g.remainder[:, 0, :, None, None] * terms, remainder)


def is_root(model: Realization, s: complex, rounding: float = CANCELLATION) -> bool:
    """Tell whether `s` is a root up to a relative `rounding` of the entries."""
    return CharacteristicMatrix.in_signals(model).is_singular(s, rounding)


def has_root_at_zero(model: Realization) -> bool:
    """Tell whether ``s = 0`` is a root up to rounding; the delays have no say in that."""
    return is_root(model, 0.0)


def hidden_axis_roots(loop: Realization) -> list[complex]:
    """List the roots that closing the delays leaves at the origin, or at an undamped pole."""
    pairs = [loop.A[np.ix_(block, block)] for block in cycles(loop.A) if len(block) == 2]
    squares = {M[0, 0] * M[1, 1] - M[0, 1] * M[1, 0] for M in pairs if not M.trace()}
    points = [0.0, *(1j * np.sqrt(square) for square in squares if square > 0)]
    return [point for point in points if is_root(loop, point)]
