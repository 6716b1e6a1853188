"""A local search for the smallest constant perturbation that puts a root on the axis.

One root is followed. Each step heads for the perturbation that moves it furthest right, to first
order, among those of the size at which it would just reach the axis.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.rounding import EPS
from ..evaluation.characteristic import CharacteristicMatrix
from ..model.structure import balanced, typical_rate
from ..spectrum.newton import Root
from .plant import UncertainPlant

STEPS = 60
NEWTON_STEPS = 8

# After its trial, a search that heads for this many times the best size so far is given up.
TRIAL_STEPS = 6
HOPELESS = 1.5

# The search ends when a step would shrink the perturbation by less than this.
STATIONARY = 1e-7

# A root is on the axis when the change of size that would put it there is this small, relatively.
LAST_CHANGE = 1e-11

# Newton's method converges at least quadratically, so a step this small is the last that matters.
LAST_STEP = 1e-8

# A step turns no phase by more than this many radians, so that the root is not lost.
TRUST = 0.5


@dataclass(frozen=True)
class Perturbation:
    """Real matrices on the diagonal of `Delta`, and `shifts` of the delays over their weights."""

    Delta: Array
    shifts: Array

    def __mul__(self, factor: float) -> Perturbation:
        return Perturbation(factor * self.Delta, factor * self.shifts)

    def towards(self, other: Perturbation, share: float, shares: Array) -> Perturbation:
        """Move the matrices by `share` of the way to `other`, and the delays by `shares`."""
        return Perturbation(
            self.Delta + share * (other.Delta - self.Delta),
            self.shifts + shares * (other.shifts - self.shifts),
        )

    def dot(self, other: Perturbation) -> float:
        """Return the inner product."""
        return float(np.sum(self.Delta * other.Delta) + self.shifts @ other.shifts)


@dataclass(frozen=True)
class MovingRoot:
    """A root, and the gradient of its real part."""

    root: Root
    gradient: Perturbation

    @property
    def s(self) -> complex:
        """Where the root is."""
        return self.root.s


class Descent:
    """The search on one plant."""

    def __init__(self, plant: UncertainPlant) -> None:
        self.model = model = balanced(plant.model)
        self.weights, self.blocks = plant.weights, plant.matrix_blocks()
        self.moves = np.isin(np.arange(len(model.tau)), plant.moving)
        self.floor = -model.tau / np.where(self.moves, plant.weights, np.inf)
        self.B, self.C = np.vstack([model.B, model.Dzu]), np.hstack([model.C, model.Dyw])
        self.matrix, self.rate = CharacteristicMatrix.in_signals(model), typical_rate(model)

    def shifted(self, shifts: Array) -> Perturbation:
        """Return the perturbation of the delays alone."""
        return Perturbation(
            np.zeros(self.model.D.T.shape), np.maximum(shifts * self.moves, self.floor)
        )

    def size(self, change: Perturbation) -> float:
        """Return the largest of the spectral norms and the shifts."""
        norms = [np.linalg.norm(change.Delta[np.ix_(*block)], 2) for block in self.blocks]
        return float(np.max([*norms, *np.abs(change.shifts)]))

    def delays(self, change: Perturbation) -> Array:
        """Return the perturbed delays."""
        return np.maximum(self.model.tau + self.weights * change.shifts, 0.0)

    def run(
        self, change: Perturbation, s: complex, best: float
    ) -> tuple[Perturbation, float] | None:
        """Start from the root near `s`; return a perturbation and the frequency of its root.

        The search is given up if it stays far above the size `best`.
        """
        root = self._follow(change, s, None)
        shares, signs, share = np.ones(len(self.floor)), np.zeros(len(self.floor)), 1.0
        for count in range(STEPS):
            if root is None or (goal := self._goal(change, root)) is None:
                return None
            target, size = goal
            if count >= TRIAL_STEPS and size > HOPELESS * best:
                return None
            gain = root.gradient.dot(target) - root.gradient.dot(change)
            reach = abs(root.gradient.dot(target))
            if abs(gain) < STATIONARY * reach and abs(size - self.size(change)) < STATIONARY * size:
                break
            # A delay whose best value is inside its range overshoots it, and must slow down.
            flipped, signs = signs * root.gradient.shifts < 0, np.sign(root.gradient.shifts)
            shares = np.where(flipped, shares / 3, np.minimum(1.3 * shares, 1.0))
            turn = abs(root.s) * np.abs(self.weights * shares * (target.shifts - change.shifts))
            share = min(1.0, 2 * share, TRUST / max(turn.max(initial=0.0), EPS))
            while share > STATIONARY:
                trial = change.towards(target, share, share * shares)
                moved = self._follow(trial, root.s, root)
                if (
                    moved is not None
                    and abs(moved.s.real) <= abs(root.s.real) + 0.1 * share * reach
                ):
                    change, root = trial, moved
                    break
                share /= 4
                if share < 1e-3:
                    return self._settle(change, root)
        return self._settle(change, root)

    def _goal(self, change: Perturbation, root: MovingRoot) -> tuple[Perturbation, float] | None:
        """Return the smallest perturbation that reaches the axis to first order, and its size."""
        gradient, Delta = root.gradient, np.zeros(change.Delta.shape)
        for block in self.blocks:
            U, sigma, Vh = np.linalg.svd(gradient.Delta[np.ix_(*block)], full_matrices=False)
            Delta[np.ix_(*block)] = (U[:, :2] * (sigma[:2] > LAST_STEP * sigma[0])) @ Vh[:2]
        signs, stopped = np.sign(gradient.shifts), np.zeros(len(self.floor), dtype=bool)
        needed = gradient.dot(change) - root.s.real
        while True:
            slope = gradient.dot(Perturbation(Delta, signs * ~stopped))
            if not slope > 0:
                return None
            size = float(needed - gradient.shifts @ (self.floor * stopped)) / slope
            if not size > 0:
                size = self.size(change) / 2
            if not (fresh := ~stopped & (size * signs < self.floor)).any():
                return Perturbation(size * Delta, np.maximum(size * signs, self.floor)), size
            stopped |= fresh

    def _settle(
        self, change: Perturbation, root: MovingRoot | None
    ) -> tuple[Perturbation, float] | None:
        """Scale a perturbation until its root is on the axis. Delays at zero stay there."""
        for _ in range(NEWTON_STEPS):
            if root is None:
                return None
            free = change.shifts > self.floor
            if not (slope := root.gradient.dot(Perturbation(change.Delta, change.shifts * free))):
                return None
            step = -root.s.real / slope
            if abs(step) < LAST_CHANGE or abs(root.s.real) < EPS * abs(root.s):
                return change, abs(root.s.imag)
            grown = change * (1 + float(np.clip(step, -TRUST, TRUST)))
            change = Perturbation(
                grown.Delta, np.maximum(np.where(free, grown.shifts, self.floor), self.floor)
            )
            root = self._follow(change, root.s, root)
        return None

    def _follow(
        self, change: Perturbation, s: complex, near: MovingRoot | None
    ) -> MovingRoot | None:
        """Find the root near `s`, with the gradient of its real part."""
        tau, links = self.delays(change), self.matrix.links + self.B @ change.Delta @ self.C
        scale = 1 / max(tau[self.model.owner].max(initial=0.0), 1 / self.rate)
        start = s if near is None else near.root
        if (root := Root.follow(self.matrix.changed(links, tau), start, scale, LAST_STEP)) is None:
            return None
        shifts = root.by_delays().real * self.weights
        return MovingRoot(root, Perturbation(root.by_matrix(self.B, self.C).real, shifts))
