"""The nominal system as the perturbations see it (Michiels, Fridman and Niculescu 2007).

A moved delay gives ``z(t - tau - w d(t)) = z(t - tau) + u(t)``, where `u` is an integral of ``z'``
over an interval of length ``w |d(t)|``. So `u` is added to the delayed signal, and `z` is read.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array, clean_product
from ..base.graph import reachable
from ..evaluation.enclosure import SystemEnclosure
from ..evaluation.evaluator import Evaluator
from ..evaluation.grids import grid_around, natural_rates
from ..model.realization import Realization
from ..numerics.mu import Blocks
from ..numerics.taylor import TaylorModel
from .plant import UncertainPlant


class Interconnection:
    """One loop of an uncertain plant, opened at its matrices and at its moving delays.

    Attributes
    ----------
    model
        From the plant's inputs and `u` to its outputs and the moving channels of `z`.
    blocks
        A full block for each uncertain matrix, then a repeated scalar for each moving delay.
    row_weights
        The weight of the delay of each output; zero for the outputs of the matrices.
    """

    def __init__(self, plant: UncertainPlant) -> None:
        model, n = plant.model, plant.model.order
        self.plant, self.channels = plant, np.flatnonzero(plant.weights[model.owner] > 0)
        rows, columns = (
            np.r_[: n + size, n + size + self.channels, n + size + np.arange(model.nchannels)]
            for size in model.D.shape
        )
        matrix = model.matrix[np.ix_(rows, columns)]
        self.model = Realization.from_matrix(matrix, n, model.tau, model.owner)
        full = [(len(inputs), len(outputs)) for inputs, outputs in plant.matrix_blocks()]
        self.blocks = Blocks([*full, *((size, 0) for size in model.channels[plant.moving])])
        self.row_weights = np.r_[
            np.zeros(model.noutputs), plant.weights[model.owner[self.channels]]
        ]

    @cached_property
    def _feeding(self) -> Array:
        """Mark the channels whose delayed signals reach a moving one without passing a state."""
        links = self.model.Dzw != 0
        return reachable(links.T, links[self.channels].any(axis=0))

    @property
    def is_proper(self) -> bool:
        """Whether ``z'`` depends on `u` alone, and not on its derivative."""
        return not self._feeding[self.channels].any()

    def differentiated(self, factor: float) -> Realization:
        """Return `G` of equations (6) and (31): the outputs `z` become ``factor * weight * z'``.

        The fixed delays on the way to `z` get further channels, for the derivatives of their own.
        """
        model, n, p = self.model, self.model.order, self.plant.model.noutputs
        copied = np.flatnonzero(self._feeding)
        z = np.r_[self.channels, copied]
        rates = np.hstack(
            [clean_product(model.F[z], model.matrix[:n]), model.Dzw[np.ix_(z, copied)]]
        )
        matrix = np.pad(model.matrix, (0, len(copied)))
        outputs, copies = np.split(rates, [len(self.channels)])
        matrix[n + p : n + model.noutputs] = factor * self.row_weights[p:, None] * outputs
        matrix[len(model.matrix) :] = copies
        return Realization.from_matrix(
            matrix, n, model.tau, np.r_[model.owner, model.owner[copied]]
        )

    def in_channel_basis(self, axes: Array) -> Interconnection:
        """Return the same loop in an orthogonal basis of the moving channels of each delay."""
        model, Q = self.plant.model, np.eye(self.plant.model.nchannels)
        Q[np.ix_(self.channels, self.channels)] = axes
        turned = replace(
            model,
            H=model.H @ Q,
            Dyw=model.Dyw @ Q,
            F=Q.T @ model.F,
            Dzu=Q.T @ model.Dzu,
            Dzw=Q.T @ model.Dzw @ Q,
        )
        return Interconnection(replace(self.plant, model=turned))

    @cached_property
    def enclosure(self) -> SystemEnclosure:
        """`model`, prepared for sweeps."""
        return SystemEnclosure(self.model)

    @cached_property
    def response(self) -> Evaluator:
        """The transfer matrix of `model`."""
        return Evaluator(self.model)

    def explicit_rows(self, omega: Array, factor: float = 1.0) -> Array:
        """Return the factors on the rows of `response` that give `G`, up to their phase."""
        weights = self.row_weights[:, None]
        return np.where(weights > 0, factor * weights * omega[:, None, None], 1.0)

    def implicit_rows(self, radius: float, omega: Array, half: Array | float = 0.0) -> TaylorModel:
        """Bound the factors on the rows in equations (24) and (35), within `half` of each `omega`.

        For ``|d| <= w radius``, ``|exp(-j omega d) - 1| <= 2 sin(min(omega w radius, pi) / 2)``; the
        rows of a matrix get `radius`. These factors are concave in the frequency, so a tangent lies
        above them; and to enlarge the rows of a block can only enlarge a scaled norm.
        """
        is_delay = self.row_weights[:, None] > 0
        rate = np.where(is_delay, self.row_weights[:, None], 1.0) * radius / 2
        angle = np.fmin(rate * omega[:, None, None], np.pi / 2)
        center = np.where(is_delay, 2 * np.sin(angle), radius)
        slope = np.where(is_delay & (angle < np.pi / 2), 2 * rate * np.cos(angle), 0.0)
        slopes = slope * np.reshape(half, (-1, 1, 1))
        return TaylorModel(center, slopes[:, None], np.zeros(center.shape))

    @cached_property
    def grid(self) -> Array:
        """Frequencies at which to look first. They do not depend on the basis of the states."""
        tau = self.model.channel_tau
        return grid_around(np.r_[natural_rates(self.model), 1 / tau[tau > 0]], 24)
