"""The stable region over two delays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy.ndimage
import scipy.spatial
from scipy.sparse.csgraph import minimum_spanning_tree

from ..base.arrays import Array
from ..base.errors import LimitError, UndecidedError
from ..evaluation.cells import Cells
from ..evaluation.enclosure import SystemEnclosure
from ..model.realization import Realization
from ..numerics.batches import batch_size, batches
from ..numerics.box import subdivide
from ..plotting.chart import plot_chart
from ..spectrum.bands import candidate_bands
from ..spectrum.outer import frequency_bound
from ..spectrum.roots import is_stable
from ..spectrum.torus import project
from .windows import movable_loops

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PIXELS = 256  # along each side; a power of two, so that bisection ends on pixels
CHART_BUDGET = 5_000_000

# In chaining points into curves, this relative change of frequency counts as one pixel.
FREQUENCY_PIXEL = 0.03


@dataclass(frozen=True, eq=False, repr=False)
class StabilityChart:
    """The stable region over two delays.

    Attributes
    ----------
    tau1, tau2 : ndarray
        The edges of the pixels.
    stable : ndarray of bool
        ``stable[i, j]`` says that the whole pixel from ``(tau1[i], tau2[j])`` on is proved stable.
        Pixels that a curve may touch are never marked.
    curves : list of ndarray
        Rows ``(tau1, tau2, omega)`` along which a root is on the axis.
    nominal : tuple of float
        The system's own delays.
    labels : tuple of str
        The names of the two delays.
    """

    tau1: Array
    tau2: Array
    stable: Array
    curves: list[Array]
    nominal: tuple[float, float]
    labels: tuple[str, str]

    def __repr__(self) -> str:
        ranges = " x ".join(f"[{edges[0]:g}, {edges[-1]:g}]" for edges in (self.tau1, self.tau2))
        return f"proved stable on {self.stable.mean():.1%} of {ranges}"

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the stable region, the crossing curves and the nominal point.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        See Also
        --------
        DelayStateSpace.stability_chart

        Examples
        --------
        >>> ax = cd.DelayStateSpace(0, [-1, -1], [0.1, 0.2]).stability_chart(0.5, 0.5).plot()
        """
        return plot_chart(
            self.tau1, self.tau2, self.stable, self.curves, self.nominal, self.labels, ax
        )


def stability_chart(
    model: Realization, pair: Array, ranges: Array, budget: int | None, progress: bool
) -> StabilityChart:
    """Chart the delays `pair` over the rows ``(low, high)`` of `ranges`."""
    mix = np.eye(len(model.tau))[pair]
    start = model.with_tau(model.tau * (1 - mix.sum(axis=0)))
    loops = movable_loops(start, mix.sum(axis=0))
    touched, curves = np.full((PIXELS, PIXELS), loops is None), []
    for loop in loops or []:
        if (mix @ loop.channels).any():
            tracer = _Tracer(SystemEnclosure(loop), mix, ranges)
            cells = tracer.touched_cells(budget or CHART_BUDGET, progress)
            touched[tuple(tracer.in_pixels(cells)[:, 1:].astype(int).T)] = True
            curves += tracer.curves(cells)

    # No root crosses the axis within a connected region of the other pixels: one test decides it.
    edges = [np.linspace(low, high, PIXELS + 1) for low, high in ranges]
    regions, count = scipy.ndimage.label(~touched)
    depth, stable = scipy.ndimage.distance_transform_cdt(~touched), [False]
    for pixel in (
        scipy.ndimage.maximum_position(depth, regions, range(1, count + 1)) if count else []
    ):
        tau = ranges[:, 0] + (np.array(pixel) + 0.5) * np.ptp(ranges, axis=1) / PIXELS
        stable.append(is_stable(start.with_tau(start.tau + tau @ mix)))
    first, second = (model.names[k] or f"tau[{k}]" for k in pair)
    nominal = float(model.tau[pair[0]]), float(model.tau[pair[1]])
    return StabilityChart(
        edges[0], edges[1], np.array(stable)[regions], curves, nominal, (first, second)
    )


class _Tracer:
    """Find the pixels in which one loop may have a root on the axis, and the curves through them."""

    def __init__(self, enclosure: SystemEnclosure, mix: Array, ranges: Array) -> None:
        self.enclosure, self.mix, self.ranges = enclosure, mix, ranges
        self.pixel = np.ptp(ranges, axis=1) / PIXELS

    def cells_of(self, low: Array, high: Array) -> Cells:
        return Cells.over_delays(low, high, self.enclosure.model.tau, self.mix)

    def in_pixels(self, points: Array) -> Array:
        return np.c_[
            np.log(points[:, 0]) / FREQUENCY_PIXEL, (points[:, 1:] - self.ranges[:, 0]) / self.pixel
        ]

    def touched_cells(self, budget: int, progress: bool) -> Array:
        """Return the centres ``(omega, tau1, tau2)`` of pixel-sized cells that were not cleared."""
        left = [np.zeros((0, 3))]

        def examine(low: Array, high: Array) -> Array:
            free, weights = self.enclosure.exclude_roots(self.cells_of(low, high))
            large = (
                high - low
                > 1.5 * np.c_[FREQUENCY_PIXEL * high[:, :1], 0 * high[:, 1:] + self.pixel]
            )
            large[:, 0] |= weights[:, 0] > 2 * weights[:, 1:].max(axis=1)
            large[:, 0] &= (high - low)[:, 0] > 1e-9 * np.maximum(
                high[:, 0], self.enclosure.slow_rate
            )
            left.append((low + high)[~free & ~large.any(axis=1)] / 2)
            return weights * large * ~free[:, None]

        low, high = candidate_bands(
            self.enclosure, self.enclosure.slow_rate / 4, frequency_bound(self.enclosure)
        )
        if (
            turns := high.max(initial=0.0) * np.ptp(self.ranges, axis=1).max() / (2 * np.pi)
        ) > PIXELS:
            raise LimitError(
                f"a range spans {turns:.3g} turns of phase, more than its {PIXELS} pixels can show; "
                "narrow it, or use stability_windows() along a line"
            )
        low, high = (
            np.c_[low, 0 * low + self.ranges[:, 0]],
            np.c_[high, 0 * high + self.ranges[:, 1]],
        )
        try:
            batch = batch_size(3 * self.enclosure.entries)
            subdivide(examine, low, high, budget=budget, batch=batch, progress=progress)
        except UndecidedError:
            raise UndecidedError(
                "the chart holds too many crossings; narrow the ranges, or raise budget="
            ) from None
        return np.vstack(left)

    def curves(self, cells: Array) -> list[Array]:
        """Move the cells' centres onto the crossings, and chain neighbours into curves."""
        if not len(cells):
            return []
        longest = (self.enclosure.model.tau + cells[:, 1:] @ self.mix).max(axis=1, keepdims=True)
        scale = np.c_[
            cells[:, :1] / (1 + cells[:, :1] * longest),
            self.pixel / self.pixel.max() / cells[:, :1],
        ]
        with np.errstate(all="ignore"):
            points = np.vstack(
                [
                    project(
                        self.enclosure, self.cells_of, cells[part], scale[part, None] * np.eye(3)
                    )
                    for part in batches(len(cells), 3 * self.enclosure.entries)
                ]
            )
        points = points[
            ((points[:, 1:] >= self.ranges[:, 0]) & (points[:, 1:] <= self.ranges[:, 1])).all(
                axis=1
            )
        ]
        points = points[np.unique(np.round(self.in_pixels(points)), axis=0, return_index=True)[1]]
        tree = scipy.spatial.KDTree(self.in_pixels(points))
        links = minimum_spanning_tree(tree.sparse_distance_matrix(tree, 4.0).tocsr())
        return [
            np.roll(points[chain], -1, axis=1) for chain in _chains((links + links.T).tolil().rows)
        ]


def _chains(neighbours: Array) -> list[list[int]]:
    """Cut a forest into paths that end where it ends or branches."""
    chains = []
    for start in (node for node, links in enumerate(neighbours) if len(links) != 2):
        for node in neighbours[start]:
            chain = [start, node]
            while len(links := neighbours[chain[-1]]) == 2:
                chain.append(links[0] if links[1] == chain[-2] else links[1])
            if start < chain[-1]:
                chains.append(chain)
    return chains
