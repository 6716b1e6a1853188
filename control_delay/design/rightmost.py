"""A quick estimate of a loop's strong spectral abscissa, and its gradient in the gain.

Nothing here is proved. A root that the estimate overlooks is found by the final check, and handed
to `Rightmost.watching`.
"""

from __future__ import annotations

from copy import copy
from itertools import product

import numpy as np

from ..base import generic
from ..base.arrays import Array
from ..base.errors import LimitError, UndecidedError
from ..base.warn import collected_doubts
from ..evaluation.approximation import pade_matrices
from ..evaluation.characteristic import CharacteristicMatrix
from ..model.realization import Realization
from ..model.structure import conditioned, neutral_channels
from ..numerics.stacks import spectral_radius
from ..spectrum.newton import Root, newton
from ..spectrum.roots import poles
from .wiring import close_matrix

# Pade orders for a vanishing and for the longest delay. They are high because a root of
# multiplicity four, as is usual at an optimum, moves by the fourth root of the error.
LOWEST_ORDER, HIGHEST_ORDER = 3, 9

# So many of the rightmost guesses are refined.
CANDIDATES = 8
NEWTON_STEPS = 10

# Newton steps, relative to the root's scale: after the first the error is its square, and a guess
# that ends above the second has found no root.
CONVERGED = 1e-7
NEAR_ROOT = 1e-3

# Exponentials are evaluated up to this exponent; a loop that decays faster counts as that fast.
DEEPEST = 100.0

PHASE_SAMPLES = 48
CHAIN_STEPS = 30

# A zero delay in a neutral loop counts as this share of the time scale, to keep the chain finite.
SHORTEST_DELAY = 1e-4


def rightmost_root(loop: Realization) -> complex | None:
    """Return the rightmost root of a loop, by the exact analysis; None if none can be found."""
    with collected_doubts():
        try:
            roots = poles(loop)
        except (UndecidedError, LimitError):
            return None
    return complex(roots[0]) if roots.size else None


class Rightmost:
    """The rightmost roots of a plant under static positive feedback. It is immutable.

    Parameters
    ----------
    plant
        The system from the controls to the measurements.
    pattern
        The entries of the gain that can be other than zero.
    rate
        The scale below which roots need no relative accuracy.
    """

    def __init__(self, plant: Realization, pattern: Array, rate: float) -> None:
        self.plant = plant = conditioned(plant)
        self.rate, self.delay = rate, float(plant.channel_tau.max(initial=0.0))
        self._blocks = (
            plant.internal_matrix,
            np.vstack([plant.B, plant.Dzu]),
            np.hstack([plant.C, plant.Dyw]),
            plant.D,
        )
        self._matrix = CharacteristicMatrix.in_signals(plant)
        self._chain = _Chain(plant, pattern, rate)
        # The offset keeps the approximants' own loop well-posed.
        center = generic.OFFSET / self.delay if plant.Dzw.any() and self.delay else 0.0
        self._approximants = [self._approximant(center)]

    def watching(self, center: complex) -> Rightmost:
        """Return an estimate that also looks for roots around a point."""
        wider = copy(self)
        wider._approximants = [*self._approximants, self._approximant(center)]
        return wider

    def _approximant(self, center: complex) -> tuple[Array, ...]:
        share = np.sqrt(self.plant.tau / (self.delay or 1.0)).clip(max=1.0)
        orders = np.ceil(LOWEST_ORDER + (HIGHEST_ORDER - LOWEST_ORDER) * share).astype(int)
        return pade_matrices(self.plant, orders, center if center.imag else center.real)

    def __call__(self, gain: Array) -> tuple[float, Array]:
        """Return the abscissa and its gradient; infinity for an ill-posed loop."""
        return self.evaluate(gain)[:2]

    def evaluate(self, gain: Array) -> tuple[float, Array, Array]:
        """Return the abscissa, its gradient, and approximate roots, the rightmost ones refined."""
        try:
            with np.errstate(all="ignore"):
                return self._evaluate(gain)
        except np.linalg.LinAlgError:
            return np.inf, np.zeros_like(gain), np.zeros(0, dtype=complex)

    def _evaluate(self, gain: Array) -> tuple[float, Array, Array]:
        matrix, left, right = close_matrix(self._blocks, gain)
        guesses = [self._guesses(blocks, gain) for blocks in self._approximants]
        roots = np.concatenate([part[:CANDIDATES] for part in guesses])
        chain = self._chain(matrix, left, right) if self._chain.channels.size else None
        closed = self._matrix.changed(matrix)
        if self.delay:
            roots, lost = self._refine(closed, roots)
            # An unstable guess that led to no root still warns of a gain that is too high.
            if not (roots.real > 0).any() and not (chain and chain[0] > 0):
                roots = np.concatenate([roots, lost[lost.real > 0] if roots.size else lost])
        value, gradient = -DEEPEST * max(self.rate, 1 / (self.delay or np.inf)), np.zeros_like(gain)
        if roots.size:
            root = Root.at(closed, roots[np.argmax(roots.real)], self.rate)
            value, gradient = root.s.real, root.by_matrix(left, right).real
        if chain and chain[0] > value:
            value, gradient = chain
        return float(value), np.nan_to_num(gradient), np.concatenate([roots, guesses[0]])

    @staticmethod
    def _guesses(blocks: tuple[Array, ...], gain: Array) -> Array:
        values = np.linalg.eigvals(close_matrix(blocks, gain)[0]).astype(complex)
        values = values[values.imag >= 0]
        return values[np.argsort(-values.real)]

    def _refine(self, matrix: CharacteristicMatrix, guesses: Array) -> tuple[Array, Array]:
        """Run Newton's method while a guess may be rightmost; return roots, and failed guesses."""
        guesses = guesses[guesses.real * self.delay > -DEEPEST]

        def scale(s: Array) -> Array:
            return np.minimum(np.abs(s) + self.rate, 1 / self.delay)

        def out_of_reach(s: Array, steps: Array) -> Array:
            return s.real[steps == 0].max(initial=-np.inf) - 4 * steps

        s, steps = newton(
            matrix.log_derivative,
            guesses,
            lambda s: CONVERGED * scale(s),
            self.delay,
            out_of_reach,
            NEWTON_STEPS,
        )
        found = steps < NEAR_ROOT * scale(s)
        return s[found], guesses[~found & (np.isfinite(steps) | ~found.any())]


class _Chain:
    """The line that the neutral chains can reach when the phases of the delays vary freely."""

    def __init__(self, plant: Realization, pattern: Array, rate: float) -> None:
        links, paths = np.abs(plant.Dzw) > 0, pattern != 0
        for _ in range(len(pattern)):
            paths = paths | paths @ (plant.D != 0) @ paths
        links |= (plant.Dzu != 0) @ paths @ (plant.Dyw != 0)
        groups = neutral_channels(Realization.from_matrix(links * 1.0, 0, plant.tau, plant.owner))
        channels = np.sort(np.concatenate([np.zeros(0, dtype=int), *groups]))
        self.channels = plant.order + channels
        self.tau = np.maximum(plant.channel_tau[channels], SHORTEST_DELAY / rate)
        delays, owner = np.unique(plant.owner[channels], return_inverse=True)
        self.members = (owner == np.arange(len(delays))[:, None]) * 1.0
        free = max(len(delays) - 1, 0)
        real = np.array(list(product((0.0, np.pi), repeat=min(free, 5))))
        random = np.random.default_rng(0).uniform(
            0, 2 * np.pi, (min(6 * free, PHASE_SAMPLES), free)
        )
        phases = np.vstack([np.pad(real, ((0, 0), (0, free - real.shape[1]))), random])
        self.turns = np.exp(1j * np.pad(phases, ((0, 0), (1, 0))))[:, owner]

    def __call__(self, matrix: Array, left: Array, right: Array) -> tuple[float, Array]:
        """Solve for the line on which the largest spectral radius over the phases is one."""
        D, line = matrix[np.ix_(self.channels, self.channels)], 0.0
        gradient, previous = np.zeros((left.shape[1], len(right))), 0.0
        turns = self.turns[:1]
        for _ in range(CHAIN_STEPS):
            moduli = np.exp(-line * self.tau)
            options = np.vstack([turns, self.turns]) * moduli
            radii = spectral_radius(D * options[:, None])
            phasors = options[np.argmax(radii)]
            values, vectors = np.linalg.eig(D * phasors)
            k = np.argmax(np.abs(values))
            if not abs(values[k]) > 0 or line * self.tau.max() < -DEEPEST:
                return -np.inf, gradient
            column, row = vectors[:, k], np.linalg.pinv(vectors)[k]
            # The logarithm of the eigenvalue follows that of each phasor by these shares.
            shares = row * column
            lag = max(float(shares.real @ self.tau), self.tau.min())
            step = np.log(radii.max()) / lag
            line += float(np.clip(step, -4 / self.tau.max(), None))
            by_delay = self.members @ shares
            turns = (phasors / moduli * np.exp(-1j * np.angle(by_delay) @ self.members))[None]
            gradient = np.outer(
                row @ left[self.channels], right[:, self.channels] @ (phasors * column) / values[k]
            )
            gradient = gradient.real / lag
            if max(abs(step), abs(previous)) * lag < CONVERGED:
                break
            previous = step
        return line, gradient
