"""Enclosures of a system's transfer matrix and characteristic matrix on cells."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.graph import cycles
from ..base.rounding import EPS, ROUNDING
from ..model.realization import Realization
from ..model.structure import conditioned, typical_rate
from ..numerics.batches import in_batches
from ..numerics.decoupling import Triangular
from ..numerics.stacks import invert
from ..numerics.taylor import TaylorModel
from ..numerics.variation import Variation
from .cells import Cells
from .characteristic import CharacteristicMatrix
from .evaluator import DIRECT_STATES
from .modes import FAIR_NOISE, SECOND_OPINION_STATES, Modes
from .operators import Operators

# The constants below choose between enclosures that all hold; none of them affects soundness.

# Poles this close to the swept line, relative to their size, would force tiny cells. Up to
# MAX_KEPT of them stay in the matrix as states, and those closer than ALWAYS_KEPT always do.
NEAR_LINE = 1e-3
ALWAYS_KEPT = 1e-8
MAX_KEPT = 12

# So do poles this slow beside the loop, whose high gain would cancel badly in closing it.
SLOW_POLE = 0.03

# A search that brings this many cells at once is worth a second attempt at each.
LARGE_SEARCH = 100

# The modal form may place a root while the bound on its relative error is below this, per state.
# The bound adds the worst case of every mode, so it outgrows the true error as they grow in number.
MODAL_ROOT_ERROR = 5e-12


class _Shared:
    """What the enclosures of one system along different lines have in common, made on demand."""

    def __init__(self, model: Realization) -> None:
        self.model = model

    @cached_property
    def matrix(self) -> CharacteristicMatrix:
        return CharacteristicMatrix.of(self.model)

    @cached_property
    def modes(self) -> Modes:
        """The modal form, in a basis of each delay's channels that makes its `Dzw` triangular.

        Such a basis commutes with the delays, so the closed loop is the same.
        """
        model, opened = self.model, self.model.opened()
        modes = Modes.of(opened.A, opened.B, opened.C, opened.D)
        Z, is_turned = np.eye(model.nchannels, dtype=complex), False
        for k in np.unique(model.owner):
            own = np.ix_(*[np.flatnonzero(model.owner == k)] * 2)
            if any(len(cycle) > 1 for cycle in cycles(model.Dzw[own])):
                Z[own], is_turned = Triangular.of(model.Dzw[own]).V, True
        return modes.in_basis(Z, np.linalg.inv(Z), model.D.shape) if is_turned else modes


class SystemEnclosure:
    """A system prepared for sweeps along, or near, the imaginary axis, or the `line` of `along`.

    The states are eliminated in modal form, so the cost of a cell follows the number of channels.
    Poles on the line, such as integrators, stay as states beside the channels. With
    `keep_slow` so do slow ones, which matters only where the loop is closed.
    """

    def __init__(self, model: Realization, keep_slow: bool = True) -> None:
        self.model, self.line, self.keep_slow = conditioned(model), 0.0, keep_slow
        self.operators, self._shared = Operators.of_channels(self.model), _Shared(self.model)

    def along(self, line: float) -> SystemEnclosure:
        """Return the same system for sweeps along another line; the modal form is shared."""
        if line == self.line:
            return self
        moved = copy.copy(self)
        moved.line = line
        vars(moved).pop("partition", None)
        return moved

    @cached_property
    def rate(self) -> float:
        """The fastest rate of the loops."""
        return typical_rate(self.model)

    @cached_property
    def slow_rate(self) -> float:
        """The lesser of `rate` and one over the longest delay."""
        return self.rate / max(1.0, self.rate * np.abs(self.model.channel_tau).max(initial=0.0))

    @property
    def matrix(self) -> CharacteristicMatrix:
        """The characteristic matrix without the modal form."""
        return self._shared.matrix

    @cached_property
    def prefers_states(self) -> bool:
        """Whether the characteristic matrix is as small in the states as in the channels."""
        n, q = self.model.order, self.model.nchannels
        return not self.model.Dzw.any() and (n <= 2 * q or not q)

    @property
    def modes(self) -> Modes:
        """The delay-free part from ``[u; w]`` to ``[y; z]``, with `Dzw` made nearly triangular."""
        return self._shared.modes

    @property
    def entries(self) -> int:
        """About how many numbers one cell takes, to size batches."""
        model = self.model
        width = max(model.ninputs, model.noutputs) + model.nchannels
        if self.prefers_states and not model.D.size:
            return model.order**2 * (2 + len(model.tau))
        return (model.order + width) * (width + 1) + min(model.order, SECOND_OPINION_STATES) ** 2

    @cached_property
    def partition(self) -> tuple[Modes, Modes]:
        """The modes kept as states, and the eliminated ones, `Modes.bordered` by those states."""
        modes = self.modes
        gaps = modes.poles - self.line
        closeness = np.abs(gaps.real) / np.maximum(np.abs(gaps), self.slow_rate)
        noise = modes.noise**2 if modes.A_error is None else modes.A_error.diagonal()
        is_noisy = noise > FAIR_NOISE * np.maximum(np.abs(gaps), self.slow_rate)
        if self.keep_slow and not is_noisy.any():
            closeness = np.minimum(closeness, np.abs(gaps) / self.slow_rate * NEAR_LINE / SLOW_POLE)
        near = np.argsort(closeness)[: min(MAX_KEPT, np.count_nonzero(closeness < NEAR_LINE))]
        kept = np.isin(modes.block, np.r_[modes.block[near], modes.block[closeness < ALWAYS_KEPT]])
        return modes.select(kept), modes.bordered(kept)

    def _enclose_all(
        self, cells: Cells, *basis: Array
    ) -> tuple[TaylorModel, TaylorModel, TaylorModel, TaylorModel]:
        """Enclose `K`, `B`, `C`, `D` of the transfer matrix ``C K^-1 B + D``.

        The last rows of the bordered modes give ``s x`` for the kept states `x`. Subtracting ``s x``
        makes them equations, and errs by less than ``EPS |s|`` beyond what they allow for.
        """
        near, far = self.partition
        far = far.in_basis(basis[0], basis[1]) if basis else far
        P, z = (
            far.enclose(cells.s, cells.step, cells.parameters),
            cells.phasors[:, self.model.owner],
        )
        if k := len(near.poles):
            kept, z = np.arange(-k, 0), z.before_ones(k)
            P.center[:, kept, kept] -= cells.s[:, None]
            P.slopes[:, 0, kept, kept] -= cells.step[:, None]
            P.remainder[:, kept, kept] += EPS * np.abs(cells.s[:, None])
        return self._split(P, z)

    def _split(
        self, P: TaylorModel, z: TaylorModel
    ) -> tuple[TaylorModel, TaylorModel, TaylorModel, TaylorModel]:
        """Partition a matrix from ``[u; w; kept states]`` to ``[y; z; kept states]``.

        With ``w = g z`` for the operators `g`, ``(I - Pzw g) z = Pzu u`` and ``y = Pyw g z + Pyu u``.
        The kept states count as channels with ``g = 1``, and with zero in place of `I`.
        """
        p, m = self.model.D.shape
        identity = np.diag(np.arange(z.center.shape[2]) < self.model.nchannels) * 1.0
        return identity - P[p:, m:] * z, P[p:, :m], P[:p, m:] * z, P[:p, :m]

    def _located(self, cells: Cells, to_roots: Array) -> Cells:
        """Tell the cells how near they are to poles, and to roots. This only guides bisection."""
        scale = np.maximum(np.abs(cells.s), self.slow_rate)
        if self.model.D.size or self.model.nchannels < self.model.order or not self.prefers_states:
            gaps = np.abs(cells.s[:, None] - self.partition[1].poles)
            scale = np.minimum(scale, gaps.min(axis=1, initial=np.inf))
        nearness = to_roots.copy()
        nearness[:, 0] += np.abs(cells.step) / scale * bool(self.model.order)
        return replace(cells, nearness=nearness)

    def characteristic(self, cells: Cells, *basis: Array) -> TaylorModel:
        """Enclose the characteristic matrix in the channels, followed by the kept states.

        A system without inputs and outputs takes a `basis` of the channels for each cell, and its
        inverse. It must not mix the channels of different delays.
        """
        return self._enclose_all(cells, *basis)[0]

    def transfer(self, cells: Cells) -> TaylorModel:
        """Enclose the transfer matrix; a finite remainder also proves that the cell holds no root."""
        return self._sharpened(_closed(*self._enclose_all(cells)), cells)

    def transfer_for_search(self, cells: Cells) -> tuple[TaylorModel, Cells]:
        """Return `transfer`, and the cells with their `nearness` filled in."""
        K, B, C, D = self._enclose_all(cells)
        T = self._sharpened(_closed(K, B, C, D), cells)
        return T, self._located(cells, _cycle_size(invert(K.center)[:, None] @ K.slopes))

    def _sharpened(self, T: TaylorModel, cells: Cells) -> TaylorModel:
        """In a search that has grown large, try keeping all states where the remainder prevails.

        Near a pole the open loop's terms are large, and their bounds do not cancel as they do.
        """
        model, remainder = self.model, np.nan_to_num(T.remainder.sum(axis=(1, 2)), nan=np.inf)
        if len(remainder) < LARGE_SEARCH or not 0 < model.order <= SECOND_OPINION_STATES:
            return T
        poor = np.flatnonzero(~(remainder < np.abs(T.slopes).sum(axis=(1, 2, 3))))
        other = enclose_directly(model, cells.take(poor))
        better = other.remainder.sum(axis=(1, 2)) < remainder[poor]
        for mine, theirs in zip(
            (T.center, T.slopes, T.remainder), (other.center, other.slopes, other.remainder)
        ):
            mine[poor[better]] = theirs[better]
        return T

    def transfer_beyond(self, frequency_bounds: Array, phasors: TaylorModel) -> TaylorModel:
        """Enclose the transfer matrix from each of the `frequency_bounds`, maybe infinite, on.

        There the delay-free part is its feedthrough, with `tail_bound` as the remainder.
        """
        D, remainder = self.modes.D, self.tail_bound(frequency_bounds)
        slopes = np.zeros((*phasors.slopes.shape[:2], *D.shape))
        P = TaylorModel(D + np.zeros_like(remainder), slopes, remainder)
        return _closed(*self._split(P, phasors[:, self.model.owner]))

    def variation(self, cells: Cells) -> tuple[Variation, Array]:
        """Describe the characteristic matrix on each cell, and return the eliminated poles.

        The characteristic function is the determinant times ``prod(s - poles)``.
        """
        # A second opinion describes the true poles, which the computed ones must then stand for.
        far = None if self.prefers_states else self.partition[1]
        if far is None or (far.original and not far.keeps_sides(self.line)):
            return self.matrix.variation(cells), np.zeros(0)
        return Variation.of(self.characteristic(cells)), far.poles

    def exclude_roots(self, cells: Cells) -> tuple[Array, Array]:
        """Return a mask of the cells proved free of roots, and weights for splitting the others."""
        # Entrywise bounds are sharper in the channels, which pays once there are several parameters.
        in_channels = self.model.nchannels < self.model.order
        variation = (
            Variation.of(self.characteristic(cells)) if in_channels else self.variation(cells)[0]
        )
        slopes, remainder = _cycle_size(variation.slopes), _cycle_size(variation.remainder)
        # The slopes already show the nearness of roots to `weights`.
        located = self._located(cells, np.zeros(slopes.shape))
        return variation.is_nonsingular(), located.weights(slopes, remainder)

    def log_derivative(self, s: Array) -> Array:
        """Return ``f'/f`` of the characteristic function; NaN exactly at a root."""
        values = np.full(len(s), np.nan, dtype=complex)
        if not self.prefers_states and self.model.order > DIRECT_STATES:
            values = in_batches(self._modal_log_derivative, s, self.entries)
        if (missing := np.isnan(values)).any():
            values[missing] = in_batches(self.matrix.log_derivative, s[missing], self.matrix.A.size)
        return values

    def _modal_log_derivative(self, s: Array) -> Array:
        """Return ``f'/f`` from the modal form; NaN where its rounding would misplace a root."""
        (p, m), tau, gaps = (
            self.model.D.shape,
            self.model.channel_tau,
            s[:, None] - self.modes.poles,
        )
        G, slope = (M[:, p:, m:] for M in self.modes.at(s))
        z = self.operators.at(s)[:, None]
        change = slope * z + G * self.operators.derivative(s, z)
        inverse = invert(np.eye(len(tau)) - G * z)
        values = (1 / gaps).sum(axis=1) - np.einsum("bij,bji->b", inverse, change)
        # A change dG moves log f by trace(inverse dG z), and a root by that over f'/f.
        error = self.modes.rounding(np.abs(gaps))[:, p:, m:] * np.abs(z)
        shift = np.einsum("bij,bji->b", np.abs(inverse), error) / np.abs(values)
        return np.where(shift <= MODAL_ROOT_ERROR * self.model.order * np.abs(s), values, np.nan)

    def gain_bound(self, s: Array, step: Array) -> Array:
        """Bound the delay-free matrix from `w` to `z`, entrywise, on segments.

        It is the lesser of ``|G - D| + |D|``, from `Modes.bound`, and the size of `Modes.enclose`. Both
        hold for the modal form itself as well as for the true system.
        """
        (p, m), modes = self.model.D.shape, self.modes
        coarse = modes.bound(modes.distances(s, step)) + np.abs(modes.D)
        fine = replace(modes, original=None).enclose(s, step).size_bound()
        return np.fmin(coarse * (1 + ROUNDING), fine)[:, p:, m:]

    def tail_bound(self, frequency_bounds: Array, line: float | None = None) -> Array:
        """Bound ``|G - D|`` of `modes` on ``|Im s| >= omega``, ``Re s >= line``.

        There ``|Im(s - pole)| >= omega - |Im pole|`` and ``Re(s - pole) >= line - Re pole``. The parts
        that are positive give a distance from each pole, for `Modes.bound`.
        """
        poles = self.modes.poles
        above = np.maximum(frequency_bounds[:, None] - np.abs(poles.imag), 0.0)
        beside = np.maximum((self.line if line is None else line) - poles.real, 0.0)
        return self.modes.bound(np.hypot(above, beside))


def enclose_directly(model: Realization, cells: Cells) -> TaylorModel:
    """Enclose the transfer matrix from the equations as they stand, with no modal form."""
    inputs = np.vstack([model.B, model.Dzu])
    signals = CharacteristicMatrix.in_signals(model).enclose_signals(cells, inputs)
    return np.hstack([model.C, model.Dyw]) @ signals + model.D


def _closed(K: TaylorModel, B: TaylorModel, C: TaylorModel, D: TaylorModel) -> TaylorModel:
    return C @ K.solve(B) + D if K.center.shape[1] else D


def _cycle_size(matrices: Array) -> Array:
    """Estimate the spectral radius of the entrywise moduli."""
    sizes = np.abs(matrices)
    return np.sqrt(np.einsum("...ij,...ji->...", sizes, sizes))
