"""Lower bounds on the radius of one loop (Michiels, Fridman and Niculescu 2007)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.linalg
import scipy.optimize

from ..base.arrays import Array
from ..base.rounding import EPS
from ..evaluation.enclosure import SystemEnclosure
from ..evaluation.sweep import Supremum, Sweep
from ..numerics.mu import Blocks, upper_bounds
from ..numerics.mu_scaling import best_scalings
from .interconnection import Interconnection

# Each round adds the peaks that a proved sweep found to the frequencies that are optimised on.
ROUNDS = 16
NEW_PEAKS = 4

# After this many rounds, the implicit method settles for less with every further one.
PATIENCE = 5

# A constant scaling is optimised to this share of the tolerance.
SCALING_SHARE = 1e-2

# Balancing must converge fully, or the bound would depend on the units of the states.
BALANCED = 1e-10

# A radius this many times the explicit one stands for infinity.
HUGE = 1e12


@dataclass(frozen=True, eq=False)
class LoopBound:
    """A proved radius, and the frequency that limits it.

    Attributes
    ----------
    ceiling
        The method's own value is not much above this; it is near `radius` if the search ended well.
    peaks
        The frequencies of the highest local maxima of the gain.
    scaling
        The constant scaling, for the methods that have one.
    """

    radius: float
    omega: float
    ceiling: float
    peaks: Array
    scaling: Array | None = None

    @classmethod
    def of(cls, found: Supremum, scaling: Array | None = None, unit: float = 1.0) -> "LoopBound":
        """Divide `unit` by a supremum."""
        margin = found.reciprocal()
        return cls(unit * margin.lower, found.omega, unit * margin.upper, found.peaks, scaling)


def small_gain(link: Interconnection, factor: float, rtol: float, progress: bool) -> LoopBound:
    """Bound the radius by Proposition 1 or 5; `factor` is the gain of a delay's perturbation.

    Perturbations of size `r` close the loop around `G` with a gain of at most `r`. By the small gain
    theorem it is stable while ``r sup ||D G D^-1|| < 1``, here for the `D` of `_factorisation`.
    """
    scaling, enclosure = _factorisation(link), SystemEnclosure(link.differentiated(factor))
    found = Sweep(enclosure, link.blocks, rtol, scaling).run(_first_look(link), progress=progress)
    return LoopBound.of(found, scaling)


def _first_look(link: Interconnection) -> Array:
    """Return the grid, and zero too if uncertain matrices act there."""
    return np.r_[0.0, link.grid] if link.plant.model.ninputs else link.grid


def _factorisation(link: Interconnection) -> Array:
    """Fix the free scale of each channel so that the largest entries of `G` are balanced.

    With uncertain matrices, the scales are those that the user's weights imply.
    """
    if link.plant.model.ninputs:
        return link.blocks.identity(1)
    sizes = np.abs(_samples(link, link.grid, 1.0)).max(axis=0)
    return best_scalings(sizes[None, None], Blocks([(1, 0)] * len(sizes)), rtol=BALANCED, real=True)


def _samples(link: Interconnection, omega: Array, factor: float) -> Array:
    return link.explicit_rows(omega, factor) * link.response(1j * omega)


def scaled(link: Interconnection, factor: float, rtol: float, progress: bool) -> LoopBound:
    """Bound the radius by Proposition 2, or Proposition 5 with its scalings.

    The inequality is that of `small_gain`, for the best constant `D`: such a scaling commutes with
    a perturbation that varies in time. It is real, so that it serves negative frequencies too. A
    grid only picks it, and a sweep proves each round's radius.
    """
    blocks, enclosure = link.blocks, SystemEnclosure(link.differentiated(factor))
    scaling, omega = _factorisation(link), _first_look(link)
    found = Sweep(enclosure, blocks, rtol, scaling).run(omega, progress=progress)
    best = LoopBound.of(found, scaling)
    limits, axes = found.at_infinity[:0], np.eye(len(link.channels))
    for _ in range(ROUNDS if blocks.size > 1 else 0):
        omega = np.union1d(omega, _worst_frequencies(link, found))
        left, right = (
            scipy.linalg.block_diag(np.eye(size), axes) for size in link.plant.model.D.shape
        )
        limits = np.concatenate([limits, left @ found.at_infinity @ right.T])
        samples = np.concatenate([_samples(link, omega, factor), limits])
        scaling = best_scalings(
            samples[None], blocks, scaling, rtol=rtol * SCALING_SHARE, real=True
        )
        # In the axes of the scaling it is diagonal, and does not inflate entrywise remainders.
        axes, diagonal = _principal_axes(link, scaling[0].real)
        turned = SystemEnclosure(link.in_channel_basis(axes).differentiated(factor))
        sweep = Sweep(turned, blocks, rtol, np.diag(diagonal)[None])
        found = sweep.run(omega, progress, useless=1 / best.radius if best.radius else np.inf)
        best = max(best, LoopBound.of(found, scaling), key=lambda bound: bound.radius)
        if 0 < found.lower < sweep.useless and found.upper > found.lower * (1 + 2 * rtol):
            # The cells ran out, and would again.
            return replace(best, ceiling=max(best.ceiling, 1 / found.lower))
        if found.lower <= blocks.norms(samples, scaling).max() * (1 + rtol * SCALING_SHARE):
            break
    return best


def _principal_axes(link: Interconnection, scaling: Array) -> tuple[Array, Array]:
    """Return a basis of the moving channels, and the diagonal scaling that does the same in it."""
    axes, diagonal = np.eye(len(scaling)), np.ones(len(scaling))
    for block in range(len(link.blocks.blocks)):
        own = np.flatnonzero(link.blocks.owner == block)
        _, diagonal[own], axes[np.ix_(own, own)] = np.linalg.svd(scaling[np.ix_(own, own)])
    first = len(scaling) - len(link.channels)
    return axes[first:, first:].T, diagonal


def _worst_frequencies(link: Interconnection, found: Supremum) -> Array:
    """Return the highest peaks, with a high frequency standing in for infinity."""
    far = link.grid[-1] / np.sqrt(EPS)
    return np.r_[min(found.omega, far), found.peaks[:NEW_PEAKS]]


def structured(link: Interconnection, factor: float, rtol: float, progress: bool) -> LoopBound:
    """Bound the static radius by Proposition 3 or 6, with the scaling bound on mu.

    A constant change `d` of a delay adds the factor ``exp(-j omega d) - 1``, of modulus at most
    ``omega |d|``. So no root reaches the axis while ``r ||D G D^-1|| < 1`` at every frequency, each
    with a `D` of its own.
    """
    sweep = Sweep(SystemEnclosure(link.differentiated(factor)), link.blocks, rtol)
    bound = LoopBound.of(sweep.run(_first_look(link), progress=progress))
    if bound.radius >= bound.ceiling * (1 - 2 * rtol) or link.blocks.size == 1:
        return bound
    # The cells ran out, which may leave the bound below that of the cheapest method.
    return replace(bound, radius=max(bound.radius, small_gain(link, factor, rtol, progress).radius))


def implicit(link: Interconnection, factor: float, rtol: float, progress: bool) -> LoopBound:
    """Bound the static radius by Proposition 4 or 7: find a large `alpha` with ``F(alpha) < 1``.

    `F` is the supremum of the scaled norm with the factors of `Interconnection.implicit_rows`.
    They are concave in `alpha` and vanish with it, so ``F(c alpha) <= c F(alpha)`` for ``c >= 1``,
    and the radius is ``alpha / F(alpha)``.

    A few frequencies propose `alpha`, and a sweep proves it or shows a frequency to add.
    """
    omega, margin, previous = _first_look(link), SCALING_SHARE * rtol, np.inf
    for attempt in range(ROUNDS):
        radius = _sampled_radius(link, omega, factor, 1 - margin, rtol)
        sweep = Sweep(link.enclosure, link.blocks, rtol, rows=partial(link.implicit_rows, radius))
        found = sweep.run(omega, progress)
        if found.upper < 1:
            return LoopBound.of(found, unit=radius)
        if found.limit >= 1 and not link.is_proper:
            return LoopBound(0.0, np.inf, 0.0, found.peaks)
        omega = np.union1d(omega, _worst_frequencies(link, found))
        unresolved = 1 - found.lower / found.upper
        if previous / 2 < found.upper - 1 < rtol:
            # A finer grid did not help: the scalings are at fault.
            margin += 1.5 * (found.upper - 1)
        previous = found.upper - 1
        margin = min(max(margin * (1 if attempt < PATIENCE else 3), 1.5 * unresolved), 0.9)
    return LoopBound(0.0, found.omega, radius, found.peaks)


def _sampled_radius(
    link: Interconnection, omega: Array, factor: float, level: float, rtol: float
) -> float:
    """Solve ``F(alpha) = level`` on a grid, improving the scalings and `alpha` in turn."""
    blocks, response = link.blocks, link.response(1j * omega)
    bounds, scalings = upper_bounds(link.explicit_rows(omega, factor) * response, blocks, rtol=0.01)
    radius = level / (bounds.max() or EPS**8)
    ceiling = HUGE * radius

    def gains(radius: float) -> Array:
        return link.implicit_rows(radius, omega).center * response

    def excess(logarithm: float) -> float:
        return float(blocks.norms(gains(np.exp(logarithm)), scalings).max() - level)

    for _ in range(2 * ROUNDS):
        start, end = np.log(radius / 2), np.log(ceiling)
        if excess(end) < 0:
            return ceiling if link.plant.model.ninputs else np.inf
        previous, radius = radius, float(np.exp(scipy.optimize.brentq(excess, start, end)))
        gained = radius / previous - 1
        before = blocks.norms(gains(radius), scalings).max()
        scalings = best_scalings(
            gains(radius)[:, None],
            blocks,
            scalings,
            rtol=rtol / 4,
            enough=0.97 * level,
            distance=max(gained, 0.01),
        )
        if blocks.norms(gains(radius), scalings).max() > before * (1 - SCALING_SHARE * rtol):
            break
    return radius


METHODS = {"small_gain": small_gain, "scaled": scaled, "mu": structured, "implicit": implicit}
