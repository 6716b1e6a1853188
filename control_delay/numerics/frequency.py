"""The frequency evaluator: a system's transfer matrix at points of the complex plane."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ..model.arrays import EPS, Array
from ..model.pade import pade_matrices
from ..model.realization import Realization
from ..model.structure import balanced, connected_part, cycles, has_root_at_zero, typical_rate
from .enclosure import invert, solve
from .modes import Modes

# Batches are cut to about this many matrix entries, which bounds the memory of any sweep.
BATCH_ENTRIES = 2**18

# Up to this many states or points, direct solves are as fast as a modal decomposition.
DIRECT_STATES = 16
DIRECT_POINTS = 12

# A point whose modal sum may have lost more than this, relatively, is solved directly.
MODAL_ACCURACY = 1e-11

# A limit is read off a circle of this many points, at a quarter of the way to the next pole.
CIRCLE_POINTS = 32

# Eigenvalues this close, relative to the fastest rate, are one multiple pole blurred by rounding.
SAME_POLE = 1e-7

# A Laurent coefficient below this share of the largest value on the circle is rounding.
NEGLIGIBLE_RESIDUE = 1e-9


def batches(count: int, entries: int) -> Iterator[slice]:
    """Cut `count` items of `entries` numbers each into slices of bounded memory."""
    size = batch_size(entries)
    return (slice(start, start + size) for start in range(0, max(count, 1), size))


def batch_size(entries: int) -> int:
    """Return how many items of `entries` numbers each fit in one batch."""
    return max(1, BATCH_ENTRIES // max(entries, 1))


def in_batches(function: Callable[[Array], Array], points: Array, entries: int) -> Array:
    """Apply a batched function to bounded slices of `points`."""
    return np.concatenate([function(points[part]) for part in batches(len(points), entries)])


class Evaluator:
    """Evaluate one system at many points. Keep it to reuse its decomposition."""

    def __init__(self, model: Realization) -> None:
        self.model = balanced(connected_part(model))

    def __call__(self, s: Array) -> Array:
        """Return ``(points, outputs, inputs)`` values: a limit at 0/0, infinity at a pole."""
        s, model = np.asarray(s, dtype=complex).ravel(), self.model
        with np.errstate(all="ignore"):
            values = self.with_phasors(s, np.exp(-s[:, None] * model.tau))
            singular = ~np.isfinite(values).all(axis=(1, 2)) & np.isfinite(s)
            if (s == 0).any() and has_root_at_zero(model):
                singular |= s == 0
            for point in np.unique(s[singular]):
                values[s == point] = self._limit(point)
        return values

    def with_phasors(self, s: Array, phasors: Array) -> Array:
        """Evaluate with ``(points, delays)`` numbers for ``exp(-s tau)``; NaN at a root."""
        model, points = self.model, np.c_[s, phasors[:, self.model.owner]]
        values = np.full((len(s), *model.D.shape), np.nan, dtype=complex)
        with np.errstate(all="ignore"):
            if model.order > max(DIRECT_STATES, model.nchannels) and len(s) > DIRECT_POINTS:
                values = in_batches(self._modal, points, model.order * max(self.modes.D.shape))
            missing = ~np.isfinite(values).all(axis=(1, 2))
            values[missing] = in_batches(self._direct, points[missing], model.matrix.size)
        return values

    @cached_property
    def modes(self) -> Modes:
        """The delay-free part, from ``[u; w]`` to ``[y; z]``."""
        opened = self.model.opened()
        return Modes.of(opened.A, opened.B, opened.C, opened.D)

    def _modal(self, points: Array) -> Array:
        """Close the delays around the modal form; NaN where cancellation may have cost accuracy."""
        model, (p, m) = self.model, self.model.D.shape
        s, phasors = points[:, 0], points[:, None, 1:]
        P = self.modes.at(s)[0]
        error = EPS * self.modes.bound(np.abs(s[:, None] - self.modes.poles))
        inverse = phasors.mT * invert(np.eye(model.nchannels) - P[:, p:, m:] * phasors)
        left, right = P[:, :p, m:] @ inverse, inverse @ P[:, p:, :m]
        values = P[:, :p, :m] + left @ P[:, p:, :m]
        error = error[:, :p] + np.abs(left) @ error[:, p:]
        error = error[:, :, :m] + error[:, :, m:] @ np.abs(right)
        return np.where(error <= MODAL_ACCURACY * np.abs(values), values, np.nan)

    def _direct(self, points: Array) -> Array:
        """Solve for states and channels at rows of `s` followed by the channels' phasors."""
        model, n, s = self.model, self.model.order, points[:, 0]
        scale = np.c_[np.ones((len(s), n)), points[:, 1:]][:, None]
        diagonal = np.where(np.arange(scale.shape[2]) < n, s[:, None, None], 1.0)
        K = diagonal * np.eye(scale.shape[2]) - model.loop_matrix * scale
        inputs = np.vstack([model.B, model.Dzu])
        signals = solve(K, np.broadcast_to(inputs, (len(s), *inputs.shape)))
        return model.D + (np.hstack([model.C, model.Dyw]) * scale) @ signals

    def _limit(self, point: complex) -> Array:
        """Read the Laurent series at a root off a circle around it."""
        model = self.model
        radius = min(typical_rate(model), 1 / max(model.channel_tau.max(initial=0.0), EPS**4))
        try:
            A = pade_matrices(model, 4, point)[0]
        except np.linalg.LinAlgError:
            A = model.A
        if not np.isfinite(A).all():
            return np.full(model.D.shape, complex(np.inf, np.nan))
        for block in cycles(A):
            gaps = np.abs(np.linalg.eigvals(A[np.ix_(block, block)]) - point)
            blur = SAME_POLE * min(gaps.max(), typical_rate(model))
            radius = gaps[gaps > max(blur, EPS * abs(point))].min(initial=radius)
        circle = np.exp(2j * np.pi * (np.arange(CIRCLE_POINTS) + 0.5) / CIRCLE_POINTS)
        s = point + radius / 4 * circle
        values = self._direct(np.c_[s, np.exp(-s[:, None] * model.channel_tau)])
        series = np.tensordot(circle ** np.arange(CIRCLE_POINTS // 4)[:, None], values, 1)
        floor = NEGLIGIBLE_RESIDUE * CIRCLE_POINTS * np.abs(values).max(axis=0)
        limit = series[0] / CIRCLE_POINTS
        limit = limit.real + 0j if point.imag == 0 else limit
        return np.where((np.abs(series[1:]) <= floor).all(axis=0), limit, complex(np.inf, np.nan))
