"""Enclosures that confirm what eigenvalues and samples suggest: a gain below one, or above it."""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from ..base.arrays import Array
from ..base.rounding import BLURRED_GAIN, UNIT_GAIN
from ..model.realization import Realization
from ..numerics.batches import batch_size
from ..numerics.box import frequency_cells, subdivide
from ..numerics.stacks import is_contraction
from ..numerics.taylor import TaylorModel
from ..spectrum.cut import CutLoop
from .gain import LoopGain

# These constants set the effort; none of them affects soundness.

# The sweep has a budget of so many matrix entries (some seconds), within these numbers of cells.
ENTRIES = 30_000_000
FEWEST_CELLS = 3_000
MOST_CELLS = 200_000

# Small batches make the sweep go deep first, so it soon meets a peak that it cannot clear.
LARGEST_BATCH = 512

# Up to this order, a cell that the modal form encloses poorly gets a second attempt without it.
DIRECT_STATES = 64

# The gain is enclosed at no more than this many of the samples that reach one.
TRIED_SAMPLES = 16

# Curves are tried at these shares of the way to the outermost eigenvalue, as others may lie on one.
CURVES = np.array([0.0, 0.3, 0.6])


def suspect_frequency(
    gain: LoopGain, lowest: float, budget: int | None = None, progress: bool = False
) -> float | None:
    """Prove the gain of one delay below one from `lowest` on, or return where it seems not to be.

    On each cell ``rho(M) <= rho(|M|) < 1``, for the loop matrix `M` in a basis that makes its center
    triangular. Raises `UndecidedError` if the budget or the precision runs out.
    """
    enclosure = gain.enclosure
    suspects: list[float] = []
    cut = CutLoop(enclosure, int(enclosure.model.owner[0]))

    def examine(low: Array, high: Array) -> Array:
        if suspects:
            return 0 * low
        M = cut.enclose(low[:, 0], high[:, 0])
        cleared = is_contraction(M.size_bound())
        poor = ~cleared & ~(M.remainder.sum(axis=(1, 2)) < np.abs(M.slopes).sum(axis=(1, 2, 3)))
        if poor.any() and enclosure.model.order <= DIRECT_STATES:
            G = _enclose_directly(enclosure.model, low[poor, 0], high[poor, 0])
            V = np.linalg.eig(np.nan_to_num(G.center, posinf=0.0, neginf=0.0))[1]
            cleared[poor] = is_contraction(TaylorModel.constant(V).solve(G @ V).size_bound())
        centers = np.abs(np.diagonal(M.center, 0, 1, 2)).max(axis=1)
        if (middles := (low + high)[~cleared & ~(centers < 1 - UNIT_GAIN), 0] / 2).size:
            suspects.extend(middles[gain(middles) >= 1 - UNIT_GAIN])
        return 1.0 * ~cleared[:, None]

    low, high = frequency_cells(lowest or min(gain.slowest, gain.omega_max) / 10, gain.omega_max)
    low, high = np.maximum(low[high[:, 0] > lowest], lowest), high[high[:, 0] > lowest]
    budget = budget or int(np.clip(ENTRIES // enclosure.entries, FEWEST_CELLS, MOST_CELLS))
    entries = max(enclosure.entries, min(enclosure.model.order, DIRECT_STATES) ** 2)
    batch = min(batch_size(8 * entries), LARGEST_BATCH)
    subdivide(examine, low, high, budget=budget, batch=batch, progress=progress)
    return float(max(suspects)) if suspects else None


def reaches_one(gain: LoopGain, omega: Array, phasors: Array | float = 1.0) -> bool:
    """Prove that ``G Z`` has an eigenvalue beyond ``1 - BLURRED_GAIN`` at one of these frequencies."""
    omega = omega[np.argsort(-gain(omega, phasors), kind="stable")]
    for at in omega[:: 1 + len(omega) // TRIED_SAMPLES, None]:
        with np.errstate(all="ignore"):
            G = _enclose_directly(gain.enclosure.model, at, at) * np.asarray(phasors)
        if has_eigenvalue_beyond(G, lambda values: np.abs(values) - (1 - BLURRED_GAIN)):
            return True
    return False


def _enclose_directly(model: Realization, low: Array, high: Array) -> TaylorModel:
    """Enclose `G` between frequencies by a solve, whose rounding follows the entries of `A`."""
    identity = np.eye(model.order)
    s, step = (0.5j * part[:, None, None] * identity for part in (high + low, high - low))
    shifted = TaylorModel(s - model.A, step[:, None], np.zeros(s.shape))
    return model.F @ shifted.solve(TaylorModel.constant(model.H)) + model.Dzw


def has_eigenvalue_beyond(M: TaylorModel, excess: Callable[[Array], Array]) -> bool:
    """Prove that all matrices of one cell have an eigenvalue with positive `excess`.

    `excess` is the signed distance from a circle or a line. In a basis of eigenvectors or Schur
    vectors let ``M = D + E``, with `D` diagonal. If ``rho(|E| / distance) < 1``, no ``D + t E`` has an
    eigenvalue on a parallel curve at those distances from `D`, so `M` has as many beyond it as `D`.
    """
    if not np.isfinite(M.center).all():
        return False
    with np.errstate(all="ignore"):
        scale = scipy.linalg.lapack.zgebal(M.center[0], scale=1, permute=0)[3]
        M = M * (scale / scale[:, None])
        for V in np.linalg.eig(M.center[0])[1], scipy.linalg.schur(M.center[0], "complex")[1]:
            turned = TaylorModel.constant(V).solve(M @ V)
            D = np.diag(turned.center[0])
            E, values = np.abs(turned.center[0] - np.diag(D)) + turned.spread[0], excess(D)
            distances = np.abs(values[:, None] - values.max() * CURVES[:, None, None])
            if values.max() > 0 and is_contraction(E / distances).any():
                return True
    return False
