"""Cells of frequency and delay, in the form that enclosures are computed on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.rounding import EPS
from ..model.pade import PadePhase
from ..numerics.taylor import TaylorModel
from .operators import Operators


@dataclass(frozen=True)
class Cells:
    """Segments ``s + t_0 step`` of the complex plane, each with phasors for ``exp(-s tau_k)``.

    Attributes
    ----------
    phasors
        A row with one entry per delay. It may follow `s`, or have parameters of its own.
    turns
        ``(cells, parameters, delays)``: the angle by which each parameter turns each phasor.
    nearness
        ``(cells, parameters)``: how far each parameter goes towards the nearest pole or root, as a
        share of the way. It only guides bisection, and `SystemEnclosure` fills it in.
    """

    s: Array
    step: Array
    phasors: TaylorModel
    turns: Array
    nearness: Array | None = None

    @classmethod
    def along(cls, s: Array, step: Array, tau: Array) -> Cells:
        """Let the phasors be ``exp(-s tau)``: the system at fixed delays."""
        turns = np.abs(step[:, None, None] * tau)
        return cls(s, step, Operators(tau).enclose(s, step), turns)

    @classmethod
    def over_phases(cls, low: Array, high: Array, tau: Array, mix: Array) -> Cells:
        """Take boxes in ``(omega, angles)``, with phasors ``exp(-j (omega tau + angles @ mix))``.

        `mix` has a row per angle and a column per delay. With no rows, this sweeps the axis.
        """
        middle, half, rates = (low + high) / 2, (high - low) / 2, np.vstack([tau, mix])
        turns = half[:, :, None] * rates
        phasors = TaylorModel.exponential(-1j * middle @ rates, -1j * turns)
        return cls(1j * middle[:, 0], 1j * half[:, 0], phasors, np.abs(turns))

    @classmethod
    def over_delays(
        cls, low: Array, high: Array, tau: Array, mix: Array, pade: PadePhase | None = None
    ) -> Cells:
        """Take boxes in ``(omega, shifts)``, with phasors ``exp(-j omega (tau + shifts @ mix))``.

        With `pade`, the delays that move are replaced by that approximant.

        The product ``x = omega * delay`` is its value at the middle, plus a part that is linear in `t`
        (`turns`), plus the product of the two deviations, which is at most `phase_error`. For the
        approximant's lag `f` and ``|d| <= reach``, Taylor's theorem gives ::

            |f(x + d) - f(x) - f'(x) d| <= curvature reach^2 / 2,

        and ``f'(x)`` multiplies both parts of `d`.
        """
        middle, half = (low + high) / 2, (high - low) / 2
        omega, delays = middle[:, :1], tau + middle[:, 1:] @ mix
        turns = np.concatenate(
            [(half[:, :1] * delays)[:, None], (omega * half[:, 1:])[:, :, None] * mix], axis=1
        )
        phase_error = half[:, :1] * (half[:, 1:] @ np.abs(mix))
        lag = omega * delays
        if pade is not None:
            moves, reach = mix.any(axis=0), np.abs(turns).sum(axis=1) + phase_error
            slope = np.where(moves, pade.slope(lag), 1.0)
            curved = pade.curvature * reach**2 / 2 + pade.rounding
            turns, phase_error = turns * slope[:, None], phase_error * slope + moves * curved
            lag = np.where(moves, pade.lag(lag), lag)
        phasors = TaylorModel.exponential(-1j * lag, -1j * turns, phase_error)
        return cls(1j * middle[:, 0], 1j * half[:, 0], phasors, np.abs(turns))

    @property
    def parameters(self) -> int:
        """The number of parameters of a cell."""
        return int(self.turns.shape[1])

    def take(self, cells: Array) -> Cells:
        """Keep the indexed cells."""
        return Cells(self.s[cells], self.step[cells], self.phasors.take(cells), self.turns[cells])

    def weights(self, slopes: Array, remainder: Array) -> Array:
        """Share out the error bound of a Taylor model among the parameters, to choose a side to bisect.

        `slopes` is the size of each parameter's slope, and `remainder` that of the remainder.
        Any weights are sound.
        """
        turns = self.turns.max(axis=2, initial=0.0)
        if self.nearness is None:
            turns[:, 0] += np.abs(self.step / self.s)
        else:
            turns += np.nan_to_num(self.nearness)
        turns = np.fmin(turns, 1 / EPS) + EPS**2
        # The remainder is of second order, and comes from the parameters that turn furthest. What the
        # slopes account for stays with them, so that a delay without effect is hardly ever split.
        unexplained = np.maximum(remainder - 2 * slopes.sum(axis=1) * turns[:, 1:].sum(axis=1), 0.0)
        weights = slopes + 0.05 * turns * slopes.sum(axis=1, keepdims=True)
        weights += turns / turns.sum(axis=1, keepdims=True) * (unexplained[:, None] + EPS**2)
        # A phasor enclosed by the whole disc has no slopes to go by.
        blind = (self.phasors.center == 0).any(axis=(1, 2)) | ~np.isfinite(weights).all(axis=1)
        return np.where(blind[:, None], turns, weights)
