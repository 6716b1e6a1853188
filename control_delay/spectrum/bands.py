"""The frequency bands in which some phases of the delays may put a root on the axis."""

import numpy as np

from ..base.arrays import Array
from ..evaluation.enclosure import SystemEnclosure
from ..numerics.batches import batch_size
from ..numerics.box import frequency_cells, subdivide
from ..numerics.mu import Blocks, upper_bounds
from ..numerics.stacks import spectral_radius

# A band is split in the hope of clearing it until it is this narrow, relatively.
NARROWEST = 0.04

# Scalings are improved only until the norm is below this, or within this share of the best.
ENOUGH = 0.7
ROUGH = 0.05


def candidate_bands(
    enclosure: SystemEnclosure, lowest: float, omega_max: float
) -> tuple[Array, Array]:
    """Cover ``[0, omega_max]`` by cells, less those on which the loop's mu is proved below one.

    If ``||D G D^-1|| < 1`` on a cell, for the loop matrix `G` and a scaling that commutes with the
    phasors `Z`, then ``rho(G Z) < 1`` and ``I - G Z`` is regular for all phases.

    A search over several delays costs a power of their number per cell; this test costs one cell.
    """
    (p, m), sizes = enclosure.model.D.shape, enclosure.model.channels
    blocks, kept = Blocks((size, 0) for size in sizes[sizes > 0]), [np.zeros((0, 2))]

    def examine(low: Array, high: Array) -> Array:
        G = enclosure.modes.enclose(0.5j * (low + high)[:, 0], 0.5j * (high - low)[:, 0])[p:, m:]
        centers = np.nan_to_num(G.center, nan=2.0, posinf=2.0, neginf=2.0)
        hopeful = np.flatnonzero(spectral_radius(centers) < 1)
        at_center, on_cell = np.full((2, len(low)), np.inf)
        if hopeful.size:
            at_center[hopeful], scalings = upper_bounds(
                centers[hopeful], blocks, rtol=ROUGH, enough=ENOUGH
            )
            on_cell[hopeful] = blocks.norm_bound(G.take(hopeful), scalings)
        split = (
            (at_center < 1) & ~(on_cell < 1) & ((high - low > NARROWEST * high) & (low > 0))[:, 0]
        )
        kept.append(np.c_[low, high][~split & ~(on_cell < 1)])
        return 1.0 * split[:, None]

    low, high = frequency_cells(lowest, omega_max, per_decade=6)
    subdivide(examine, low, high, budget=len(low) * 1000, batch=batch_size(4 * enclosure.entries))
    cells = np.vstack(kept)
    return cells[:, :1], cells[:, 1:]
