"""Estimate the modes of a system, slow ones beside very fast ones, to tell how long it moves."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, is_singular
from ..base.rounding import CANCELLATION, EPS
from ..evaluation.approximation import pade_matrices
from ..evaluation.characteristic import has_root_at_zero
from ..model.realization import Realization
from ..model.structure import balanced, merge_equal_delays, split_loops
from .series import join_series

# The delays in loops are replaced by Pade blocks of this order. They follow the phase of a delay
# for about as many radians.
PADE_ORDER = 4

# One eigenvalue problem is trusted for modes down to this share of its scale. The slower ones
# come from further problems, each at that much smaller a scale.
SCALE_STEP, SCALES = 1e-6, 5

# A mode is an integrator if the rounding of the matrix can move it by this share of its size.
BLURRED = 0.3

# A mode whose damping ratio is below this, in either direction, neither decays nor grows.
UNDAMPED = 1e-9


@dataclass(frozen=True)
class TimeScales:
    """The approximate `modes` away from the origin, and the number of `integrators` at it.

    `is_reliable` marks the modes that the approximation of the delays has hardly moved.
    """

    modes: Array
    is_reliable: Array
    integrators: int

    @property
    def growth(self) -> float:
        """The rate of the fastest reliable mode that grows, or zero."""
        grows = self.is_reliable & (self.modes.real > UNDAMPED * np.abs(self.modes))
        return float(self.modes.real[grows].max(initial=0.0))

    @property
    def all_decay(self) -> bool:
        """Whether the system seems stable."""
        decays = self.modes.real < -UNDAMPED * np.abs(self.modes)
        return not self.integrators and bool(decays.all())

    def radians(self, duration: float) -> float:
        """Return the largest angle that a mode turns through, in that time or until it is gone."""
        rates = np.maximum(-self.modes.real / np.log(1 / EPS), 1 / duration)
        return float((np.abs(self.modes.imag) / rates).max(initial=0.0))


def time_scales(model: Realization) -> TimeScales:
    """Estimate the modes loop by loop. They guide a simulation, and prove nothing."""
    rational, loops = split_loops(merge_equal_delays(join_series(model)))
    parts = [(A, 0.0, is_singular(A)) for A in rational]
    for loop in loops:
        try:
            A = pade_matrices(balanced(loop), PADE_ORDER)[0]
        except np.linalg.LinAlgError:  # a loop of delays with unit gain integrates
            A = np.zeros((1, 1))
        parts.append((A, loop.channel_tau.max(), has_root_at_zero(loop)))
    modes, is_reliable, integrators = [np.zeros(0, dtype=complex)], [np.zeros(0, dtype=bool)], 0
    for A, delay, may_integrate in parts:
        found = _away_from_origin(A) if may_integrate else _graded_eigenvalues(A)
        modes.append(found)
        is_reliable.append(np.abs(found) * delay <= PADE_ORDER)
        integrators += len(A) - len(found)
    return TimeScales(np.concatenate(modes), np.concatenate(is_reliable), integrators)


def _graded_eigenvalues(A: Array) -> Array:
    """Return the nonzero eigenvalues, each with an error that is small beside its own size.

    Those below a shift are the largest of the inverse of ``A - shift I``, where the fast ones
    cannot drown them.
    """
    values = np.linalg.eigvals(A).astype(complex)
    shift, found = np.abs(values).max(), []
    for _ in range(SCALES):
        shift *= SCALE_STEP
        is_resolved = np.abs(values) > shift
        found.append(values[is_resolved])
        if is_resolved.all() or not shift:
            break
        try:
            inverses = np.linalg.eigvals(np.linalg.inv(A - shift * np.eye(len(A))))
        except np.linalg.LinAlgError:  # the shift is lost in the rounding of a singular matrix
            break
        values = shift + 1 / inverses[np.argsort(-np.abs(inverses))[: np.sum(~is_resolved)]]
    return np.concatenate(found)


def _away_from_origin(A: Array) -> Array:
    """Return the eigenvalues of a singular matrix that are not zeros blurred by rounding."""
    pattern = np.cos(np.arange(A.size) ** 2).reshape(A.shape)
    values, moved = (_graded_eigenvalues(M) for M in (A, A * (1 + CANCELLATION * pattern)))
    distance = np.abs(values[:, None] - moved).min(axis=1, initial=np.inf)
    values = values[distance < BLURRED * np.abs(values)]
    return values[np.argsort(-np.abs(values))[: len(A) - 1]]
