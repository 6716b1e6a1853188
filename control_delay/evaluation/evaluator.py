"""The frequency evaluator: a system's transfer matrix at points of the complex plane."""

from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.graph import reachable
from ..model.realization import Realization
from ..model.structure import balanced, connected_part, downstream_first
from ..numerics.batches import in_batches
from ..numerics.stacks import invert
from .characteristic import CharacteristicMatrix, has_root_at_zero
from .laurent import Laurent, expand
from .modes import Modes
from .operators import Operators

# Up to this many states or points, direct solves are as fast as a modal decomposition.
DIRECT_STATES = 16
DIRECT_POINTS = 12

# A point whose modal sum may have lost more than this, relatively, is solved directly.
# Where a direct solve is dear, more is allowed: the bound adds up the worst case of every mode.
MODAL_ACCURACY = 1e-11
LARGE_MODAL_ACCURACY = 1e-8
LARGE_STATES = 40

# The series at zero gets this many terms, or as few as keep its work to about so many entries.
SERIES_TERMS = (3, 12)
SERIES_ENTRIES = 2**20

# Beside a hidden root at zero, direct solves lose digits below this share of the fastest rate.
NEAR_ZERO = 1e-2

# Up to this many states and signals, the series is cheap enough to mend that.
SERIES_SIZE = 100


class Evaluator:
    """Evaluate one system at many points. Keep it to reuse its decomposition."""

    def __init__(self, model: Realization) -> None:
        self.model = balanced(downstream_first(connected_part(model)))
        self.operators = Operators.of_delays(model)

    def __call__(self, s: Array) -> Array:
        """Return ``(points, outputs, inputs)`` values: a limit at 0/0, infinity at a pole."""
        s = np.asarray(s, dtype=complex).ravel()
        with np.errstate(all="ignore"):
            values = self.with_phasors(s, self.operators.at(s))
            singular = ~np.isfinite(values).all(axis=(1, 2)) & np.isfinite(s)
            for point in np.unique(s[singular & (s != 0)]):
                values[s == point] = self._limit(point)
            near = np.flatnonzero(np.abs(s) <= self._near_zero)
            if near.size and (singular[near].any() or self._has_root_at_zero):
                summed = self.series.near(s[near])
                values[near] = np.where(np.isfinite(summed), summed, values[near])
                values[s == 0] = self.series.limit
        return values

    @cached_property
    def series(self) -> Laurent:
        """The Laurent series at zero."""
        affordable = SERIES_ENTRIES // max(self.model.matrix.size, 1)
        return expand(self.model, 0j, int(np.clip(affordable, *SERIES_TERMS)))

    @cached_property
    def _has_root_at_zero(self) -> bool:
        return has_root_at_zero(self.model)

    @cached_property
    def _near_zero(self) -> float:
        """The distance from zero within which the series is tried; none for a large system."""
        model = self.model
        if model.matrix.size > SERIES_SIZE**2:
            return 0.0
        shortest = np.abs(model.channel_tau[model.channel_tau != 0]).min(initial=np.inf)
        return NEAR_ZERO * max(np.abs(model.A).max(initial=0.0), 1 / shortest)

    @cached_property
    def _paths(self) -> Array:
        """Mark the entries whose input has a path to their output. Pivoting fills in the others."""
        model = self.model
        paths, links = model.D != 0, model.internal_matrix != 0
        if paths.size == 1:
            return paths | bool(links.size)
        outputs = np.hstack([model.C, model.Dyw]) != 0
        for k, start in enumerate(np.vstack([model.B, model.Dzu]).T != 0):
            paths[:, k] |= outputs[:, reachable(links, start)].any(axis=1)
        return paths

    def with_phasors(self, s: Array, phasors: Array) -> Array:
        """Evaluate with ``(points, delays)`` numbers for ``exp(-s tau)``; NaN at a root."""
        model, points = self.model, np.c_[s, phasors]
        values = np.full((len(s), *model.D.shape), np.nan, dtype=complex)
        with np.errstate(all="ignore"):
            if model.order > max(DIRECT_STATES, model.nchannels) and len(s) > DIRECT_POINTS:
                values = in_batches(self._modal, points, model.order * max(self.modes.D.shape))
            missing = ~np.isfinite(values).all(axis=(1, 2))
            values[missing] = in_batches(self._direct, points[missing], model.matrix.size)
        return np.where(self._paths, values, 0.0)

    @cached_property
    def modes(self) -> Modes:
        """The delay-free part, from ``[u; w]`` to ``[y; z]``."""
        opened = self.model.opened()
        return Modes.of(opened.A, opened.B, opened.C, opened.D)

    def _modal(self, points: Array) -> Array:
        """Close the delays around the modal form; NaN where its rounding may have cost accuracy."""
        model, (p, m) = self.model, self.model.D.shape
        s, phasors = points[:, 0], points[:, None, 1 + model.owner]
        P = self.modes.at(s)[0]
        error = self.modes.rounding(np.abs(s[:, None] - self.modes.poles))
        inverse = phasors.mT * invert(np.eye(model.nchannels) - P[:, p:, m:] * phasors)
        left, right = P[:, :p, m:] @ inverse, inverse @ P[:, p:, :m]
        values = P[:, :p, :m] + left @ P[:, p:, :m]
        error = error[:, :p] + np.abs(left) @ error[:, p:]
        error = error[:, :, :m] + error[:, :, m:] @ np.abs(right)
        accuracy = MODAL_ACCURACY if model.order <= LARGE_STATES else LARGE_MODAL_ACCURACY
        accurate = (error <= accuracy * np.abs(values)) | ~self._paths
        return np.where(accurate, values, np.nan)

    def _direct(self, points: Array) -> Array:
        """Solve for states and channels at rows of `s` followed by the delays' phasors."""
        model = self.model
        signals = self._matrix.solve(points[:, 0], points[:, 1:], np.vstack([model.B, model.Dzu]))
        return model.D + np.hstack([model.C, model.Dyw]) @ signals

    @cached_property
    def _matrix(self) -> CharacteristicMatrix:
        return CharacteristicMatrix.in_signals(self.model)

    def _limit(self, point: complex) -> Array:
        """Return the value at a root, or infinity where a delay's factor overflows."""
        if not np.isfinite(self.operators.at(point)[self.model.owner]).all():
            return np.where(self._paths, complex(np.inf, np.nan), 0.0)
        return expand(self.model, point).limit
