"""Neutral chains: the roots that loops of direct feedthrough put along vertical lines.

At high frequency the characteristic function tends to ``det(I - Dzw diag(exp(-s tau)))``. The
*strong* notions let the phase of each delay vary freely, as arbitrarily small changes of the delays
do at high frequency.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import scipy.optimize

from ..base.arrays import Array
from ..base.errors import UndecidedError
from ..base.rounding import UNIT_RADIUS
from ..evaluation.enclosure import SystemEnclosure
from ..evaluation.operators import Operators
from ..model.realization import Realization
from ..model.structure import as_one_delay, common_base, neutral_channels
from ..numerics.batches import batch_size
from ..numerics.box import subdivide
from ..numerics.stacks import neumann_bound, spectral_radius
from ..numerics.taylor import TaylorModel

# Commensurate delays are unrolled into one of at most this many channels; beyond it they count as
# independent, which can only move the chain to the right.
MAX_UNROLLED = 600

# A box of phases is done once its bound is within this factor of its center. Any finite bound is sound.
LOOSEST = 4

PHASE_SAMPLES = 600
PHASE_BUDGET = 300_000

# The strong abscissa is a local optimum, proved global to this many reciprocal delays.
STRONG_PROOF_GAP = 1e-2


def difference_part(model: Realization) -> Realization:
    """Keep only the channels that lie in a loop without states."""
    channels = np.sort(np.concatenate([np.zeros(0, dtype=int), *neutral_channels(model)]))
    return model.select(states=[], outputs=[], inputs=[], channels=channels)


def commensurate_multiples(model: Realization) -> tuple[float, Array] | None:
    """Return the base of the delays that own channels and each delay's multiple, if it is usable."""
    found = common_base(np.where(model.channels > 0, model.tau, 0.0), MAX_UNROLLED)
    fits = found is not None and found[1] @ model.channels <= max(MAX_UNROLLED, model.nchannels)
    return found if fits else None


def chain_abscissa(model: Realization, strong: bool) -> float:
    """Return the line that the rightmost chain approaches; minus infinity for a retarded system."""
    if not model.Dzw.any():
        return -np.inf
    part = difference_part(model if strong else model.without_zero_delays())
    if not part.nchannels:
        return -np.inf
    if not strong and (found := commensurate_multiples(part)) is not None:
        radius = spectral_radius(as_one_delay(part, found[1]).Dzw)
        return float(np.log(radius) / found[0]) if radius > 0 else -np.inf
    return max(_strong_abscissa(part.select(channels=group)) for group in neutral_channels(part))


def is_strongly_stable(model: Realization) -> bool:
    """Prove or disprove that the chains are left of the axis for all values of the delays."""
    part = difference_part(model) if model.Dzw.any() else None
    if part is None or not part.nchannels:
        return True
    if strong_radius(part, np.ones(len(part.tau))) >= UNIT_RADIUS:
        return False
    feedthrough_bound(SystemEnclosure(part), 0.0, strong=True)
    return True


def strong_radius(part: Realization, moduli: Array) -> float:
    """Find a local maximum of the loop's spectral radius over the phases of the delays."""
    delays, owner = np.unique(part.owner, return_inverse=True)
    D, free = part.Dzw * moduli[part.owner], len(delays) - 1
    if free == 0:
        return float(spectral_radius(D))

    def radius(phases: Array) -> Array:
        angles = np.concatenate([np.zeros((*phases.shape[:-1], 1)), phases], axis=-1)
        return spectral_radius(D * np.exp(1j * angles)[..., None, owner])

    real = np.array(list(product((0.0, np.pi), repeat=min(free, 8))))
    random = np.random.default_rng(0).uniform(0, 2 * np.pi, (min(24**free, PHASE_SAMPLES), free))
    starts = np.vstack([np.pad(real, ((0, 0), (0, free - real.shape[1]))), random])
    values = radius(starts)
    if values.max() >= spectral_radius(np.abs(D)) * UNIT_RADIUS:
        return float(values.max())
    scale = values.max() or 1.0
    climbs = (
        scipy.optimize.minimize(lambda x: -radius(x) / scale, start, tol=1e-9).fun
        for start in starts[np.argsort(-values)[:3]]
    )
    return float(-min(climbs) * scale)


def _strong_abscissa(part: Realization) -> float:
    tau = part.channel_tau
    radius = strong_radius(part, np.ones(len(part.tau)))
    if radius == 0 or tau.max() == 0:
        return -np.inf if radius < UNIT_RADIUS else np.inf
    if len(set(part.owner)) == 1:
        return float(np.log(radius) / tau[0])

    def excess(line: float) -> float:
        return strong_radius(part, Operators.of_delays(part).bound(line)) - 1

    near, far = 0.0, (np.log(radius) or 1e-9) / tau.max()
    while excess(far) * (radius - 1) > 0:
        near, far = far, 2 * far
        if abs(far) * (tau.max() if far < 0 else tau[tau > 0].min()) > 600:
            return float(np.sign(far) * np.inf)
    line = scipy.optimize.brentq(excess, near, far, xtol=1e-14 / tau.max())
    feedthrough_bound(
        SystemEnclosure(part), line + STRONG_PROOF_GAP / tau[tau > 0].min(), strong=True
    )
    return float(line)


def channel_feedthrough(enclosure: SystemEnclosure) -> Array:
    """Return `Dzw` in the basis of ``enclosure.modes``."""
    return enclosure.modes.D[enclosure.model.noutputs :, enclosure.model.ninputs :]


def feedthrough_bound(enclosure: SystemEnclosure, line: float, strong: bool) -> Array:
    """Bound ``Z (I - Dzw Z)^-1``, ``Z = diag(exp(-s tau))``, entrywise on ``Re s >= line``.

    The bound is in the basis of ``enclosure.modes``; if `strong`, it holds for all phases. The line must
    be right of the chains: `UndecidedError` is raised if that cannot be proved.

    Write ``Z = U diag(moduli)`` with ``|U| <= 1``, and ``D = Dzw diag(moduli)``. The matrix is then at
    most ``diag(moduli) |(I - D U)^-1|``, and that inverse at most ``(I - |D|)^-1`` if ``rho(|D|) < 1``.
    Otherwise it is enclosed for all phases of `U`. As they may all turn together, no eigenvalue of
    ``D U`` meets the unit circle, so ``rho(D) < 1`` gives ``rho(D U) < 1`` for them all. The maximum
    principle extends that, and the bound, to ``|U| <= 1``. Commensurate delays have one phase, and
    there the position of the chain shows that no root lies inside the circle.
    """
    model = enclosure.model
    moduli, identity = enclosure.operators.bound(line), np.eye(model.nchannels)
    if not model.Dzw.any():
        return np.diag(moduli)
    D = channel_feedthrough(enclosure) * moduli
    D_error = enclosure.modes.D_error[model.noutputs :, model.ninputs :] * moduli
    if np.isfinite(series := neumann_bound(np.abs(D) + D_error, identity)).all():
        return moduli[:, None] * series

    part = difference_part(model)
    found = None if strong else commensurate_multiples(part)
    mix = np.eye(len(model.tau))[np.unique(part.owner)] if found is None else found[1][None] * 1.0
    inside = spectral_radius(D) >= 1 if found is None else line <= chain_abscissa(model, False)
    outside_chains = mix.sum(axis=0)[model.owner] == 0
    largest = np.zeros(D.shape)

    def examine(low: Array, high: Array) -> Array:
        turns = (high - low)[:, :, None] / 2 * mix[:, model.owner]
        z = TaylorModel.exponential(0.5j * (low + high) @ mix[:, model.owner], 1j * turns)
        z = z.with_unit_discs(outside_chains)
        K = identity - z * D
        K = replace(K, remainder=K.remainder + D_error)
        inverse = K.solve(TaylorModel.constant(identity, len(mix)))
        size = np.abs(inverse.center) + inverse.spread
        done = size.sum(axis=(1, 2)) < LOOSEST * np.abs(inverse.center).sum(axis=(1, 2))
        np.maximum(largest, size[done].max(axis=0, initial=0.0), out=largest)
        return turns.max(axis=2) * ~done[:, None]

    try:
        if inside:
            raise UndecidedError
        corner = np.full((1, len(mix)), 2 * np.pi)
        batch = batch_size(4 * len(mix) * D.size)
        subdivide(examine, 0 * corner, corner, budget=PHASE_BUDGET, batch=batch)
    except UndecidedError:
        raise UndecidedError(
            f"the neutral chain is too close to Re s = {line:g} to prove on which side it lies"
        ) from None
    return moduli[:, None] * largest
