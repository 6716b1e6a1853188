"""The transfer matrix at all frequencies above a given one, where the delays' phases are let free.

The delay-free part is ``P(s) = D + (P(s) - D)``, and `SystemEnclosure.tail_bound` gives a matrix `R`
with ``|P(j w) - D| <= R``, entry by entry, for all ``w >= omega``. The transfer matrix is

    P_yu + P_yw Z (I - P_zw Z)^-1 P_zu,    Z = diag(exp(-j w tau)),

so it lies in the Taylor model of that expression for ``P = D +- R`` and a set that holds every `Z`.
Such a set is a box of angles for the delays that are searched, and the unit disc for the others.
Which delays to search, and how finely, is the caller's choice: it affects sharpness, not validity.
"""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..numerics.taylor import TaylorModel
from .cells import Cells
from .enclosure import SystemEnclosure


def free_phases(low: Array, high: Array, mix: Array, zero: Array | bool = False) -> Cells:
    """Take boxes in ``(omega, angles)``, with phasors ``exp(-j angles @ mix)`` whatever `omega` is.

    A delay that no angle turns gets the unit disc, or the phasor one if it is marked as `zero`.
    """
    cells = Cells.over_phases(low, high, np.zeros(mix.shape[1]), mix)
    unknown = np.asarray(~(mix.any(axis=0) | zero))
    return replace(cells, phasors=cells.phasors.with_unit_discs(unknown))


def enclose_tail(
    enclosure: SystemEnclosure, omega: Array | float, low: Array, high: Array, mix: Array
) -> TaylorModel:
    """Enclose the transfer matrix from `omega` on, which may be infinite, on boxes of `free_phases`."""
    phasors = free_phases(low, high, mix).phasors
    return enclosure.transfer_beyond(np.broadcast_to(omega, len(low)), phasors)


def tail_range(enclosure: SystemEnclosure, omega: float, steps: int = 0) -> tuple[Array, Array]:
    """Bound the modulus of each entry from below and above, at all frequencies from `omega` on.

    Each delay's circle is cut into `steps` arcs; with none, it is replaced by the disc. On each box,
    ``|center| - spread <= |G| <= size_bound``. A bound that fails is zero or infinity.
    """
    count = len(enclosure.model.tau)
    mix = np.eye(count)[: count if steps else 0]
    corners = np.array([(0, *corner) for corner in np.ndindex(*[steps] * len(mix))])
    sides = np.r_[0.0, np.full(len(mix), 2 * np.pi / max(steps, 1))]
    with np.errstate(all="ignore"):
        G = enclose_tail(enclosure, omega, corners * sides, (corners + 1) * sides, mix)
        least, most = (np.abs(G.center) - G.spread).min(axis=0), G.size_bound().max(axis=0)
    return np.fmax(least, 0.0), np.fmin(most, np.inf)
