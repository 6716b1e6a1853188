"""The intervals of stability along a ray of delays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from ..base import generic
from ..base.arrays import Array
from ..base.errors import LimitError, UndecidedError
from ..base.limits import MAX_WINDOWS
from ..base.results import format_down, format_up
from ..evaluation.characteristic import has_root_at_zero
from ..model.realization import Realization
from ..model.structure import split_loops
from ..plotting.windows import plot_windows
from ..spectrum.neutral import is_strongly_stable
from ..spectrum.roots import count_unstable, is_hurwitz, is_stable, poles
from .ray import Crossing, ray_crossings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Crossings this close, relatively, happen at one delay.
SAME_DELAY = 1e-11

# Each window is checked by counts of its own, at these shares of its length.
PROBES = np.array([0.05, 0.95])


@dataclass(frozen=True, eq=False, repr=False)
class StabilityWindows(Sequence[tuple[float, float]]):
    """The stable intervals ``(low, high)`` of `h`, as a sequence.

    An end is excluded where a root is on the axis. The last interval is cut at `max_delay`.

    Attributes
    ----------
    crossings : tuple of Crossing
        Every `h` at which a root is on the axis, in rising order.
    unstable_roots : tuple of int
        The number of roots right of the axis before, between and after the crossings. It and
        `crossings` are empty if a root that no delay moves rules out stability.
    max_delay : float
        The end of the range searched.
    """

    windows: tuple[tuple[float, float], ...]
    crossings: tuple[Crossing, ...]
    unstable_roots: tuple[int, ...]
    max_delay: float

    @overload
    def __getitem__(self, index: int) -> tuple[float, float]: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[tuple[float, float], ...]: ...
    def __getitem__(self, index: int | slice) -> Any:
        return self.windows[index]

    def __len__(self) -> int:
        return len(self.windows)

    def __repr__(self) -> str:
        return f"StabilityWindows({list(self.windows)})"

    def __str__(self) -> str:
        if not self.windows:
            return f"stable for no delay up to {self.max_delay:g}"
        ends = {crossing.delay for crossing in self.crossings}
        parts = [
            f"{'(' if low in ends else '['}{format_up(low)}, "
            f"{format_down(high)}{')' if high in ends else ']'}"
            for low, high in self.windows
        ]
        return f"stable for delays in {' and '.join(parts)}; searched up to {self.max_delay:g}"

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the number of unstable roots against the delay, with the windows shaded.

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
        DelayStateSpace.stability_windows

        Examples
        --------
        >>> ax = cd.DelayStateSpace(0, -1, 1).stability_windows(3).plot()
        """
        delays = np.array([crossing.delay for crossing in self.crossings])
        directions = np.array([crossing.direction for crossing in self.crossings])
        return plot_windows(
            self.windows, delays, directions, self.unstable_roots, self.max_delay, ax
        )


def movable_loops(model: Realization, weights: Array) -> list[Realization] | None:
    """Return the loops with a delay, or None if no change of the weighted delays can stabilise."""
    rational, loops = split_loops(model.without_delays((weights == 0) & (model.tau == 0)))
    hopeful = is_strongly_stable(model) and all(map(is_hurwitz, rational))
    return loops if hopeful and not any(map(has_root_at_zero, loops)) else None


def stability_windows(
    model: Realization,
    moving: Array,
    ratio: Array,
    max_delay: float,
    budget: int | None = None,
    progress: bool = False,
) -> StabilityWindows:
    """Find where the system is stable for ``tau = h ratio``, ``0 <= h <= max_delay``."""
    start = model.with_tau(np.where(moving, 0.0, model.tau))
    never = StabilityWindows((), (), (), max_delay)
    if (loops := movable_loops(start, ratio)) is None:
        return never

    def at(h: float) -> Realization:
        return start.with_tau(start.tau + h * ratio)

    try:
        crossings = [
            found
            for loop in loops
            for found in ray_crossings(loop, ratio, max_delay, budget, progress)
        ]
    except UndecidedError:
        # The sweep cannot pass a root that sits on the axis whatever the delay.
        if (poles(at(generic.SHARE * max_delay), 0.0).real == 0).any():
            return never
        raise
    crossings.sort(key=lambda crossing: crossing.delay)
    edges = np.array([0.0, *(crossing.delay for crossing in crossings), max_delay])
    proper = np.diff(edges) > SAME_DELAY * edges[1:]
    middles = (edges[1:] + edges[:-1]) / 2

    # One count anchors the crossings' directions, and every stable window is proved by its own.
    changes = 2 * np.cumsum([0, *(crossing.direction for crossing in crossings)])
    anchor = int(np.argmax(proper))
    counts = changes - changes[anchor] + count_unstable(at(middles[anchor]))
    counts[:anchor] = counts[anchor]
    stable = np.flatnonzero(proper & (counts == 0))
    if len(stable) > MAX_WINDOWS:
        raise LimitError(f"there are over {MAX_WINDOWS} windows; lower max_delay")
    probes = edges[stable, None] + np.diff(edges)[stable, None] * PROBES
    if (counts[proper] < 0).any() or not all(is_stable(at(h)) for h in probes.flat):
        raise UndecidedError("the crossings and the count of unstable roots do not agree")
    windows = tuple((float(edges[k]), float(edges[k + 1])) for k in stable)
    return StabilityWindows(windows, tuple(crossings), tuple(counts.tolist()), max_delay)
