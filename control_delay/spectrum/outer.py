"""The frequency above which a half-plane holds no root."""

import numpy as np

from ..base.arrays import Array
from ..base.errors import UndecidedError
from ..evaluation.enclosure import Loop
from ..numerics.batches import batch_size
from ..numerics.stacks import is_contraction
from .neutral import feedthrough_bound

# Heights are tried on a ladder of this ratio, so many at a time, from a rung that is high enough.
RUNG = 1.5
RUNGS = 64

# A height below this share of the slowest scale saves nothing, and its square could underflow.
LOWEST_HEIGHT = 1e-12


def root_free_height(loop: Loop, line: float = 0.0, strong: bool = True) -> float:
    """Return a height such that no root has ``Re s >= line`` and ``|Im s| >= height``.

    If `strong`, that holds whatever the phases of the delays; on the axis, for all delays.
    """
    (p, m), modes = loop.model.D.shape, loop.modes
    W = feedthrough_bound(loop, line, strong)
    gain = np.linalg.norm(np.abs(modes.B[:, m:]) @ W @ np.abs(modes.C[p:]))
    top = 2 * (np.abs(modes.poles.imag).max(initial=0.0) + np.linalg.norm(modes.coupling) + gain)
    top, best = top or loop.slow_rate, np.inf
    with np.errstate(all="ignore"):
        ladder = RUNG ** -np.arange(min(RUNGS, batch_size(8 * loop.entries)))
        while best > LOWEST_HEIGHT * loop.slow_rate:
            heights, top = top * ladder, top * ladder[-1] / RUNG
            free = is_contraction(1.01 * loop.tail_bound(heights, line)[:, p:, m:] @ W)
            best = heights[free].min(initial=best)
            if not free.all():
                break
    if not np.isfinite(best):
        raise UndecidedError(f"the roots right of {line:g} could not be confined")
    return max(float(best), LOWEST_HEIGHT * loop.slow_rate)


def field_of_values_height(loop: Loop, line: float) -> float:
    """Return the same for a system in state form, from norms: sharp unless it is stiff."""
    pencil = loop.pencil
    norms: Array = np.linalg.svd(np.r_[[(pencil.A - pencil.A.T) / 2], pencil.Ad], compute_uv=False)
    return 1.05 * float(norms[:, 0] @ np.r_[1.0, np.exp(-line * pencil.tau)]) or loop.slow_rate
