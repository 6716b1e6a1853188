"""A stability radius as the user gets it: a bracket, a sentence and a figure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.checks import as_delays
from ..base.limits import MAX_SCALED_SIZE
from ..base.results import Bound, Witness, format_down, format_up
from ..evaluation.grids import grid_around, with_points
from ..numerics.batches import in_batches
from ..numerics.mu import upper_bounds
from ..plotting.radii import plot_radius
from .bounds import LoopBound
from .interconnection import Interconnection
from .plant import UncertainPlant

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CURVE_POINTS = 300

# A curve is only drawn, so its scalings need not be better than the width of a line.
CURVE_RTOL = 2e-3

LABELS = {
    "small_gain": "gain",
    "scaled": "scaled gain",
    "mu": "structured singular value",
    "implicit": "structured singular value, implicit form",
    "exact": "structured singular value (ignores phase)",
}


@dataclass(frozen=True, eq=False)
class GainCurve:
    """The gain of one loop against frequency, in units of one over the radius."""

    plant: UncertainPlant
    factor: float
    bound: LoopBound | None

    def __call__(self, omega: Array, method: str) -> Array:
        link, bound = Interconnection(self.plant), self.bound

        def gains(omega: Array) -> Array:
            rows = link.explicit_rows(omega, self.factor)
            if method == "implicit" and bound is not None and 0 < bound.radius < np.inf:
                rows = link.implicit_rows(bound.radius, omega).center / bound.radius
            matrices = rows * link.response(1j * omega)
            if bound is not None and bound.scaling is not None:
                return link.blocks.norms(matrices, bound.scaling)
            enough = np.inf if max(link.blocks.shape) > MAX_SCALED_SIZE else 0.0
            return upper_bounds(matrices, link.blocks, rtol=CURVE_RTOL, enough=enough)[0]

        return in_batches(gains, omega, int(np.prod(link.blocks.shape)))


@dataclass(frozen=True, eq=False, repr=False)
class StabilityRadius(Bound):
    """A bracket on a stability radius, with `plot`.

    Attributes
    ----------
    lower, upper : float
        Stability is proved for all changes below `lower`; one of size `upper` destroys it.
    method : str
        The method that gave `lower`.
    witness : Witness or None
        The constant change of size `upper`, where one was found.
    omega : float
        The frequency that limits the safe end. It may be infinite, and is NaN if nothing does.

    See Also
    --------
    DelayStateSpace.stability_radius : Returns this class.
    Bound : The members that all brackets share.

    Examples
    --------
    >>> radius = cd.DelayStateSpace(0, -1, 1.0).stability_radius()
    >>> round(radius.lower, 4), round(radius.omega, 4)
    (0.5708, 1.0)
    """

    omega: float = np.nan
    _curves: tuple[GainCurve, ...] = ()

    def curve(self, omega: ArrayLike) -> Array:
        """Return the method's gain at each frequency; its peak is one over the radius.

        The exact method has no such curve, and gives that of ``"mu"``, which lies higher.

        Parameters
        ----------
        omega : array_like
            Non-negative frequencies.

        Returns
        -------
        ndarray
            The gain at each frequency: the largest over the loops of the system.

        See Also
        --------
        plot : Draws this curve.

        Examples
        --------
        >>> radius = cd.DelayStateSpace(0, -1, 1.0).stability_radius(method="mu")
        >>> (radius.lower * radius.curve([radius.omega])).round(3)
        array([1.])
        """
        points = as_delays(omega, "omega")
        return np.max([0 * points, *(curve(points, self.method) for curve in self._curves)], axis=0)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw `curve`, the level that gives the radius, and the witness.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        See Also
        --------
        curve : The values that are drawn.

        Examples
        --------
        >>> ax = cd.DelayStateSpace(0, -1, 1.0).stability_radius("dynamic").plot()
        """
        marks = np.array([self.omega, np.nan if self.witness is None else self.witness.omega])
        marks = marks[np.isfinite(marks) & (marks > 0)]
        grids = [Interconnection(curve.plant).grid for curve in self._curves]
        ends = np.concatenate([*(grids or [np.array([0.1, 10])]), marks / 5, marks * 5])
        peaks = [
            curve.bound.peaks[:CURVE_POINTS] for curve in self._curves if curve.bound is not None
        ]
        omega = grid_around(ends, CURVE_POINTS, below=1.0, above=1.0)
        omega = with_points(omega, np.r_[marks, *peaks])
        witness = None if self.witness is None else (self.witness.omega, self.upper)
        peak = None if self.method == "exact" else self.omega
        return plot_radius(
            omega, self.curve(omega), LABELS[self.method], self.lower, peak, witness, ax
        )


def describe(
    lower: float, upper: float, witness: Witness | None, kind: str, weights: Array, matrices: bool
) -> str:
    """Put a bracket on a radius into words."""
    adjective = {"static": "constant", "dynamic": "time-varying", "monotone": "time-varying"}[kind]
    what = " and ".join(["matrices"] * matrices + ["delays"] * bool(weights.any() or not matrices))
    changes = f"{'order-preserving ' * (kind == 'monotone')}{adjective} changes of the {what}"
    if np.isinf(lower):
        return f"stable for all {changes}"
    summary = f"stable for {changes} below {format_down(lower)}"
    if lower == 0:
        summary = f"stability was not proved for any {changes}"
    elif weights.any() and (weights != 1).any():
        each = ", ".join(format_down(lower * weight) for weight in weights)
        summary += f", that is by less than ({each}) in the delays"
    if witness is None:
        return f"{summary}; no destabilising change was found"
    return (
        f"{summary}; a constant change of {format_up(upper)} puts a root on the axis, at {witness}"
    )
