"""The frequency above which a half-plane holds no root."""

import numpy as np

from ..base.arrays import Array
from ..base.errors import UndecidedError
from ..base.rounding import SCATTER
from ..evaluation.enclosure import SystemEnclosure
from ..numerics.batches import batch_size
from ..numerics.stacks import is_contraction
from .neutral import feedthrough_bound

# Frequencies are tried on a ladder of this ratio, so many at a time, from a rung that is high enough.
RUNG = 1.5
RUNGS = 64

# A bound below this share of the slowest scale saves nothing, and its square could underflow.
LOWEST_BOUND = 1e-12

# Both bounds are strict inequalities, which any factor above one by more than rounding secures. These
# also keep a contour at that frequency clear of the roots.
GAIN_ROOM = 1.01
NORM_ROOM = 1.05


def frequency_bound(enclosure: SystemEnclosure, line: float = 0.0, strong: bool = True) -> float:
    """Return a frequency `omega` such that no root has ``Re s >= line`` and ``|Im s| >= omega``.

    If `strong`, that holds whatever the phases of the delays; on the axis, for all delays.

    With `G` the delay-free matrix from `w` to `z`, `D` its feedthrough and `Z` the delays, ::

        I - G Z = (I - (G - D) Z (I - D Z)^-1) (I - D Z).

    `feedthrough_bound` proves the second factor nonsingular and gives ``W >= |Z (I - D Z)^-1|``. The
    first is nonsingular if ``rho(tail_bound W) < 1``; a finite `tail_bound` also excludes the poles.
    The start of the ladder is only a guess.
    """
    (p, m), modes = enclosure.model.D.shape, enclosure.modes
    W = feedthrough_bound(enclosure, line, strong)
    gain = np.linalg.norm(np.abs(modes.B[:, m:]) @ W @ np.abs(modes.C[p:]))
    top = 2 * (np.abs(modes.poles.imag).max(initial=0.0) + np.linalg.norm(modes.coupling) + gain)
    # Within rounding of a pole the tail has no bound, however small the gain is.
    top = max(top, SCATTER * np.abs(modes.poles).max(initial=0.0))
    top, best = top or enclosure.slow_rate, np.inf
    with np.errstate(all="ignore"):
        ladder = RUNG ** -np.arange(min(RUNGS, batch_size(8 * enclosure.entries)))
        while best > LOWEST_BOUND * enclosure.slow_rate:
            frequency_bounds, top = top * ladder, top * ladder[-1] / RUNG
            tail = enclosure.tail_bound(frequency_bounds, line)[:, p:, m:]
            free = is_contraction(GAIN_ROOM * tail @ W)
            best = frequency_bounds[free].min(initial=best)
            if not free.all():
                break
    if not np.isfinite(best):
        raise UndecidedError(f"the roots right of {line:g} could not be confined")
    return max(float(best), LOWEST_BOUND * enclosure.slow_rate)


def frequency_bound_from_norms(enclosure: SystemEnclosure, line: float) -> float:
    """Return the same for a system in state form, from norms: sharp unless it is stiff.

    At a root, ``s = v* (A + sum_k g_k Ad_k) v`` for a unit vector `v`. The symmetric part of `A` adds
    nothing to its imaginary part, so ``|Im s| <= ||A - A'|| / 2 + sum_k |g_k| ||Ad_k||``.
    """
    matrix = enclosure.matrix
    norms: Array = np.linalg.svd(np.r_[[(matrix.A - matrix.A.T) / 2], matrix.Ad], compute_uv=False)
    bound = float(norms[:, 0] @ np.r_[1.0, matrix.operators.bound(line)])
    return NORM_ROOM * bound or enclosure.slow_rate
