"""The continuous phase of a frequency response, whatever the grid.

The dead time's share is known. For the undelayed part, the axis is bisected until each cell's response
stays in a disc that leaves out the origin, so neighbouring cells fit together in only one way.
"""

import numpy as np

from ..base.arrays import Array
from ..base.errors import AccuracyWarning
from ..base.warn import warn_caller
from ..numerics.box import frequency_cells, subdivide
from .curve import FrequencyCurve

PHASE_BUDGET = 300_000

# A disc of this relative radius holds phases within arcsin(0.9) < 65 degrees of its center. Neighbours
# share a point, so their centers are less than 130 degrees apart, and unwrapping them is exact.
WIDEST_DISC = 0.9

# A gap between cells up to this share of its frequency, and of a radian of any inner delay, holds a
# pole or zero on the axis. It is passed on the right, along an arc of this many points.
NARROW_GAP = 1e-2
ARC_POINTS = 65

# A wider gap is sampled at this many points.
GAP_SAMPLES = 20_000


def continuous_phase(curve: FrequencyCurve, omega: Array) -> Array:
    """Return the phase in radians, followed from zero frequency.

    A response that starts as ``c s^k`` starts at ``k pi / 2``, less `pi` if `c` is negative. Poles
    and zeros on the axis count as just left of it.
    """
    size = np.abs(omega)
    if not size.size or not curve.enclosure.model.matrix.any():
        return np.zeros(len(omega))
    lowest = min(curve.lowest, size[size > 0].min(initial=np.inf))
    starts, values = _follow(curve, lowest, max(size.max(), 4 * lowest))
    track = np.unwrap(np.angle(values))
    if values[0].real < 0:
        track -= track[0] + np.pi
    near = track[np.searchsorted(starts, np.maximum(size, lowest), side="right") - 1]
    exact = curve.undelayed(1j * size)[:, 0, 0]
    with np.errstate(invalid="ignore"):
        phase = near + np.angle(exact * np.exp(-1j * near))
    undefined = ~np.isfinite(exact) | (exact == 0)
    phase = np.where(
        undefined, np.where(size > 0, near, np.round(near / np.pi * 2) * np.pi / 2), phase
    )
    return np.where(omega < 0, -1, 1) * (phase - size * curve.dead_time)


def _follow(curve: FrequencyCurve, lowest: float, highest: float) -> tuple[Array, Array]:
    """Return rising frequencies, and for each a value whose phase holds until the next one."""
    low, high, centers, reach = _settled_cells(curve, lowest, highest)
    starts, values = [], []
    for a, b in zip(*_gaps(np.r_[0.0, high], np.r_[low, highest])):
        share = np.linspace(0, 1, ARC_POINTS)
        is_narrow = b - a < NARROW_GAP * b / max(1.0, b * (curve.delay - curve.dead_time))
        if a == 0 and b <= reach:
            places, path = b * share, b * np.exp(0.5j * np.pi * share)
        elif is_narrow and b <= reach:
            path = 1j * (a + (b - a) * (1 - np.exp(1j * np.pi * share)) / 2)
            places = np.clip(path.imag, a, b)
        else:
            places = np.geomspace(a or lowest, b, GAP_SAMPLES)
            path = 1j * places
            warn_caller(
                f"between the frequencies {a:.3g} and {b:.3g} the phase was unwrapped from samples, "
                "and may be off by whole turns from there on; choose a shorter range",
                AccuracyWarning,
            )
        starts.append(places)
        values.append(np.nan_to_num(curve.undelayed(path)[:, 0, 0]))
    places = np.concatenate([*starts, low])
    order = np.argsort(places, kind="stable")
    return places[order], np.concatenate([*values, centers])[order]


def _gaps(ends: Array, beginnings: Array) -> tuple[Array, Array]:
    return ends[ends < beginnings], beginnings[ends < beginnings]


def _settled_cells(
    curve: FrequencyCurve, lowest: float, highest: float
) -> tuple[Array, Array, Array, float]:
    """Return the ends and the central values of the cells that keep clear of the origin.

    The last result is the frequency at which the budget ran out, or infinity.
    """
    records, used, reach = [], 0, np.inf

    def examine(low: Array, high: Array) -> Array:
        nonlocal used, reach
        # The search takes its last cells first. The axis is mirrored so that those are the lowest.
        a, b = -high[:, 0], -low[:, 0]
        G, used = curve.enclose(a, b), used + len(a)
        center, spread = G.center[:, 0, 0], G.spread[:, 0, 0]
        split = ~(spread < WIDEST_DISC * np.abs(center))
        records.append((a[~split], b[~split], center[~split]))
        if used >= PHASE_BUDGET:
            reach, split = a[split].min(initial=reach), np.zeros_like(split)
        split[split] = curve.can_split(a[split], b[split], spread[split])
        return 1.0 * split[:, None]

    low, high = (edges[:0:-1] for edges in frequency_cells(lowest, highest, per_decade=12))
    subdivide(examine, -high, -low, budget=4 * PHASE_BUDGET, batch=curve.batch)
    low, high, centers = map(np.concatenate, zip(*records))
    order = np.argsort(low)[: np.count_nonzero(low < reach)]
    return low[order], high[order], centers[order], reach
