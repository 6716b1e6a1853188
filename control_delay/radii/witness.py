"""Constant perturbations that destabilise: the upper end of every radius."""

from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from ..base.arrays import Array
from ..base.results import Witness
from ..base.rounding import WITNESS_ROUNDING
from ..evaluation.operators import Operators
from ..numerics.batches import batches
from ..numerics.mu import Blocks, lower_bounds, upper_bounds
from .descent import Descent, Perturbation
from .interconnection import Interconnection

# The scan covers this many frequencies, turns of the phase and rays from the nominal delays.
FREQUENCIES = 48
TURNS = 12
RAYS = 16

# The local search starts from this many points of each kind.
STARTS = 3


def local_witness(
    link: Interconnection, peaks: Array, known: Witness | None
) -> tuple[float, Witness | None]:
    """Search one loop, from the `peaks` of its gain and from delays `known` to destabilise.

    Returns the size of the best perturbation, and its witness. The perturbation in that is the
    whole block diagonal matrix, for the loop's own inputs and outputs.
    """
    descent, best, witness = Descent(link.plant), np.inf, None
    with np.errstate(all="ignore"):
        for start in _starts(link, descent, peaks, known):
            if (found := descent.run(*start, best)) is not None and descent.size(found[0]) < best:
                change, omega = found
                best = descent.size(change)
                witness = Witness(descent.delays(change), omega, change.Delta)
    return best * (1 + WITNESS_ROUNDING), witness


def _starts(
    link: Interconnection, descent: Descent, peaks: Array, known: Witness | None
) -> Iterator[tuple[Perturbation, complex]]:
    plant = link.plant
    if known is not None and np.isfinite(known.omega):
        shifts = (known.tau - plant.model.tau) / np.where(plant.weights > 0, plant.weights, 1.0)
        yield descent.shifted(shifts), 1j * known.omega
    if len(plant.moving) > 1:
        for shifts, omega in _scan(link, descent.floor, peaks):
            yield descent.shifted(shifts), 1j * omega
    if plant.model.ninputs:
        nominal = descent.shifted(0 * plant.weights)
        for Delta in _singular_at_zero(link):
            yield Perturbation(Delta, nominal.shifts), 0j
        for omega in peaks[:STARTS]:
            yield nominal, 1j * omega


def _singular_at_zero(link: Interconnection) -> Iterator[Array]:
    """Yield real matrices that put a root at zero, where the delays have no say."""
    p, m = link.plant.model.D.shape
    gain = link.response(np.zeros(1))[:, :p, :m].real
    if not (np.isfinite(gain).all() and gain.any()):
        return
    blocks = Blocks(link.blocks.blocks[: len(link.plant.matrix_blocks())])
    Q = lower_bounds(gain + 0j, blocks, upper_bounds(gain, blocks, rtol=0.01)[1])[1][0]
    Q = (Q * np.exp(-1j * np.angle(Q.flat[np.abs(Q).argmax()]))).real
    values = np.linalg.eigvals(gain[0] @ Q)
    if (values := values[values.imag == 0].real).any():
        yield Q / values[np.abs(values).argmax()]


def _scan(link: Interconnection, floor: Array, peaks: Array) -> Iterator[tuple[Array, float]]:
    """Yield the nearest roots on rays from the nominal delays, roughly, as shifts and a frequency.

    On each ray, the determinant is sampled over frequency and phase. It winds around zero along
    the edge of a square of samples that holds a root.
    """
    plant, (p, m) = link.plant, link.plant.model.D.shape
    moving, weights, owner = plant.moving, plant.weights, plant.model.owner[link.channels]
    rays = np.zeros((RAYS, len(weights)))
    rays[:, moving] = np.clip(np.random.default_rng(0).normal(0.3, 1.5, (RAYS, len(moving))), -1, 1)
    corners = list(islice(product((1, -1), repeat=len(moving)), RAYS // 2))
    rays[: len(corners), moving] = corners
    rays /= np.abs(rays * weights).max(axis=1, keepdims=True)

    near_peaks = np.outer(peaks[:STARTS], 1 + np.array([-1e-2, -1e-4, 0, 1e-4, 1e-2]))
    omega = np.union1d(np.geomspace(link.grid[0], link.grid[-1], FREQUENCIES), near_peaks)
    angles = np.linspace(0, 1, TURNS + 1) ** 1.5 * 2 * np.pi
    shifts = np.maximum((angles / omega[:, None])[:, None, :, None] * rays[:, None], floor)
    s = 1j * omega[:, None, None, None]
    gain = (
        link.response(1j * omega)[:, None, None, p:, m:]
        * Operators(plant.model.tau[owner]).at(s[..., 0])[..., None, :]
    )
    moves = np.expm1(-s * shifts * weights)[..., None, owner]
    phase = np.concatenate(
        [
            np.linalg.slogdet(np.eye(len(owner)) - gain[part] * moves[part])[0]
            for part in batches(len(omega), RAYS * TURNS * len(owner) ** 2)
        ]
    )
    along, across = np.angle(phase[1:] / phase[:-1]), np.angle(phase[..., 1:] / phase[..., :-1])
    winding = along[..., :-1] + across[1:] - along[..., 1:] - across[:-1]
    i, ray, j = np.nonzero(np.abs(winding) > np.pi)
    middles = (shifts[i, ray, j] + shifts[i + 1, ray, j + 1]) / 2
    for k in np.argsort(np.abs(middles).max(axis=1))[:STARTS]:
        yield middles[k], float(omega[i[k]] + omega[i[k] + 1]) / 2
