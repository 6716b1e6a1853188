"""What closes a channel: the operator in ``w = g(s) z``. For a delay, ``g(s) = exp(-s tau)``.

Work at fixed delays takes the operator's value, derivative, series, bound, enclosure and rational
stand-in from here. Only searches over the delays themselves know that it is a phasor.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..model.pade import pade_block
from ..model.realization import Realization
from ..numerics.taylor import TaylorModel


@dataclass(frozen=True, eq=False)
class Operators:
    """A list of operators. Each result has a last axis with one entry for each of them."""

    tau: Array

    @classmethod
    def of_delays(cls, model: Realization) -> Operators:
        """List one operator for each delay."""
        return cls(model.tau)

    @classmethod
    def of_channels(cls, model: Realization) -> Operators:
        """List one operator for each channel."""
        return cls(model.channel_tau)

    def at(self, s: Any) -> Array:
        """Return the values at a point, or at an array of points."""
        return np.exp(np.multiply.outer(-s, self.tau))

    def derivative(self, s: Any, values: Array) -> Array:
        """Return the derivatives in `s`, given the `values` there."""
        return -self.tau * values

    def sensitivity(self, s: complex, values: Array) -> Array:
        """Return the derivative of each operator in its own delay, given the `values` at `s`."""
        return -s * values

    def series(self, point: complex, terms: int) -> tuple[Array, Array]:
        """Return the first Taylor coefficients at a point, and how much they magnify its rounding."""
        ratios = -self.tau / np.arange(1, terms)[:, None]
        return np.cumprod(np.vstack([self.at(point), ratios]), axis=0), 1 + np.abs(point * self.tau)

    def bound(self, line: Any) -> Array:
        """Bound the moduli on the half-plane ``Re s >= line``, or on an array of them."""
        return self.at(line)

    def enclose(self, s: Array, step: Array) -> TaylorModel:
        """Enclose the row of values on the segments ``s + t step``, ``|t| <= 1``."""
        return TaylorModel.exponential(-s[:, None] * self.tau, -step[:, None, None] * self.tau)

    def stand_in(self, orders: Array, center: complex) -> tuple[Array, Array, Array, Array]:
        """Return `A`, `B`, `C` and the diagonal of `D` of the Pade approximants around `center`.

        Order zero, and a zero delay, give the value at `center`.
        """
        orders, count = np.where(self.tau > 0, orders, 0), len(self.tau)
        size, dtype = int(orders.sum()), np.result_type(center, float)
        A, B, C = (np.zeros(shape, dtype) for shape in ((size, size), (size, count), (count, size)))
        D = self.at(center)
        for i, (tau, order, end) in enumerate(zip(self.tau, orders, np.cumsum(orders))):
            if order:
                a, b, c, d = pade_block(int(order))
                x = slice(end - order, end)
                A[x, x] = a / tau + center * np.eye(order)
                B[x, i], C[i, x] = b[:, 0] / np.sqrt(tau), D[i] * c[0] / np.sqrt(tau)
                D[i] *= d
        return A, B, C, D
