"""The crossings of the axis along a ray of delays ``tau + h ratio``."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import LimitError, UndecidedError
from ..base.limits import MAX_CROSSINGS, MAX_RAY_TURNS
from ..evaluation.cells import Cells
from ..evaluation.enclosure import SystemEnclosure
from ..model.realization import Realization
from ..model.structure import as_one_delay, common_base
from ..numerics.batches import batch_size
from ..numerics.box import subdivide
from ..spectrum.bands import candidate_bands
from ..spectrum.crossings import SWEEP_BUDGET, phase_crossings
from ..spectrum.outer import frequency_bound
from ..spectrum.torus import project

# Commensurate delays are unrolled into one while that adds at most this many channels.
MAX_ADDED_CHANNELS = 24

# A crossing this close to a whole turn is at zero delay.
WHOLE_TURN = 1e-10

# Cells of frequency and delay are bisected to this relative size before Newton takes over.
SMALL_CELL = 1e-6


@dataclass(frozen=True)
class Crossing:
    """A pair of roots on the imaginary axis.

    Attributes
    ----------
    delay : float
        The position `h` on the ray.
    omega : float
        The frequency of the roots.
    direction : int
        +1 if the pair moves right as the delay grows, -1 if it moves left, 0 if it only touches the
        axis. Repeated roots count as often as they are repeated.
    """

    delay: float
    omega: float
    direction: int


def ray_crossings(
    model: Realization, ratio: Array, end: float, budget: int | None = None, progress: bool = False
) -> list[Crossing]:
    """Return the crossings of a loop for ``0 <= h <= end``; the moving delays start at zero."""
    ratio = np.where(model.channels > 0, ratio, 0.0)
    if not ratio.any():
        return []
    enclosure = SystemEnclosure(model)
    omega_max = frequency_bound(enclosure)
    found = common_base(ratio, MAX_ADDED_CHANNELS + 1)
    if found is None or np.maximum(found[1] - 1, 0) @ model.channels > MAX_ADDED_CHANNELS:
        return _search_plane(enclosure, ratio, end, omega_max, budget, progress)
    base, multiples = found
    phases = phase_crossings(
        SystemEnclosure(as_one_delay(model, multiples)),
        len(ratio),
        omega_max,
        end * base,
        budget=budget,
        progress=progress,
    )
    if (total := sum(phase.omega for phase in phases) * end * base / (2 * np.pi)) > MAX_CROSSINGS:
        raise LimitError(
            f"max_delay spans about {total:.3g} crossings, and the limit is {MAX_CROSSINGS}; "
            "lower it, or use delay_margin() for the first one"
        )
    crossings = []
    for phase in phases:
        first = 0.0 if abs(np.exp(1j * phase.angle) - 1) < WHOLE_TURN else phase.angle
        angles = np.arange(first, phase.omega * end * base + 2 * np.pi, 2 * np.pi)
        delays = angles / (phase.omega * base)
        crossings += [
            Crossing(float(h), phase.omega, phase.direction) for h in delays[delays <= end]
        ]
    return crossings


def _search_plane(
    enclosure: SystemEnclosure,
    ratio: Array,
    end: float,
    omega_max: float,
    budget: int | None,
    progress: bool,
) -> list[Crossing]:
    """Isolate the crossings in the plane of frequency and `h`, for delays without a small base."""
    left = [np.zeros((0, 2))]

    def cells_of(low: Array, high: Array) -> Cells:
        return Cells.over_delays(low, high, enclosure.model.tau, ratio[None])

    def units(points: Array) -> Array:
        """The changes of frequency and `h` that turn a phase by about a radian."""
        omega, longest = points[:, 0], (enclosure.model.tau + points[:, 1:] * ratio).max(axis=1)
        return np.c_[omega / (1 + omega * longest), 1 / (omega * ratio.max())]

    def examine(low: Array, high: Array) -> Array:
        free, weights = enclosure.exclude_roots(cells_of(low, high))
        large = high - low > SMALL_CELL * units((low + high) / 2)
        left.append(((low + high) / 2)[~free & ~large.any(axis=1)])
        return (weights + 1e-30) * large * ~free[:, None]

    low, high = candidate_bands(enclosure, enclosure.slow_rate / 4, omega_max)
    if (turns := high.max(initial=0.0) * end * ratio.max() / (2 * np.pi)) > MAX_RAY_TURNS:
        raise LimitError(
            f"max_delay spans {turns:.3g} turns of phase, and the limit for delays without a small "
            f"common base is {MAX_RAY_TURNS}; lower it, or use delay_margin()"
        )
    low, high = np.c_[low, 0 * low], np.c_[high, 0 * high + end]
    subdivide(
        examine,
        low,
        high,
        budget=budget or 5 * SWEEP_BUDGET,
        batch=batch_size(2 * enclosure.entries),
        progress=progress,
    )
    points = np.vstack(left)

    def runs(cluster: Array, side: int) -> list[Array]:
        """Split points wherever they leave a gap along one side."""
        cluster = cluster[np.argsort(cluster[:, side])]
        gaps = np.diff(cluster[:, side]) > 3 * SMALL_CELL * units(cluster)[1:, side]
        return np.split(cluster, np.flatnonzero(gaps) + 1) if len(cluster) else []

    crossings = []
    with np.errstate(all="ignore"):
        for cluster in (part for run in runs(points, 1) for part in runs(run, 0)):
            center = cluster.mean(axis=0, keepdims=True)
            root = project(enclosure, cells_of, center, np.diag(units(center)[0])[None])
            if not len(root) or (np.abs(root - center) > 1e3 * SMALL_CELL * units(center)).any():
                raise UndecidedError(f"a root grazes the axis near h = {center[0, 1]:.6g}")
            if root[0, 1] <= end:
                crossings.append(_directed(enclosure, ratio, root[0], units(root)[0]))
    return crossings


def _directed(enclosure: SystemEnclosure, ratio: Array, root: Array, units: Array) -> Crossing:
    """Read the direction off the winding of the determinant around the crossing."""
    circle = np.exp(2j * np.pi * np.arange(64) / 64)
    points = root + SMALL_CELL * units * np.c_[circle.real, circle.imag]
    cells = Cells.over_delays(points, points, enclosure.model.tau, ratio[None])
    signs = np.linalg.slogdet(enclosure.variation(cells)[0].center)[0]
    winding = round(np.angle(np.roll(signs, -1) / signs).sum() / (2 * np.pi))
    delay = 0.0 if root[1] < WHOLE_TURN * units[1] else float(root[1])
    return Crossing(delay, float(root[0]), winding)
