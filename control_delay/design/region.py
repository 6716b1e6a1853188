"""The PI gains that stabilise a plant at a given derivative gain, and their delay margins."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, frozen
from ..base.checks import as_delays, as_duration, as_number, as_range
from ..base.results import Bound
from ..model.realization import Realization
from ..plotting.region import plot_region
from ..spectrum.roots import is_stable
from ..system.aliases import System
from ..system.operands import to_model
from .boundary import DDecomposition, with_terms
from .check import input_delay_margin, require_tunable
from .siso import require_siso
from .wiring import close

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# An end this close to zero, beside the size of the region, prints as zero.
NEGLIGIBLE = 1e-7


@dataclass(frozen=True, eq=False, repr=False)
class PIDRegion:
    """The stabilising gains in the ``(kp, ki)`` plane.

    The outlines are traced from samples, and each piece is proved stable at a few points. For a
    proof at any other point, use `contains` and `delay_margin`.

    Attributes
    ----------
    boundaries : tuple of ndarray
        A closed polygon, with rows ``(kp, ki)``, for each piece. There is none if no gains stabilise.
    margin_lines : dict of float to tuple of ndarray
        For each delay margin, the curves on which the loop has exactly that margin.
    clipped : bool
        Whether the region goes on beyond the ranges that were searched.
    kd, filter_time : float
        The derivative term ``kd s / (filter_time s + 1)``.

    See Also
    --------
    pid_region : Computes the region.

    Examples
    --------
    >>> region = cd.pid_region(cd.exp(-s) / (s + 1))
    >>> len(region.boundaries), region.clipped
    (1, False)
    """

    boundaries: tuple[Array, ...]
    margin_lines: dict[float, tuple[Array, ...]]
    clipped: bool
    kd: float
    filter_time: float
    _plant: Realization = field(repr=False)

    def contains(self, kp: float, ki: float) -> bool:
        """Tell whether the loop is proved stable at these gains.

        The answer comes from the exact analysis, so it also holds outside the traced window.

        Parameters
        ----------
        kp : float
            The proportional gain.
        ki : float
            The integral gain; 0 means a controller without an integrator.

        Returns
        -------
        bool
            Whether the loop with these gains and the region's derivative term is stable.

        See Also
        --------
        PIDRegion.delay_margin : How much more delay that loop bears.

        Examples
        --------
        >>> region = cd.pid_region(cd.exp(-s) / (s + 1))
        >>> region.contains(1.0, 0.5), region.contains(3.0, 0.5)
        (True, False)
        """
        return is_stable(close(*self._plant_and_gain(kp, ki)))

    def delay_margin(self, kp: float, ki: float) -> Bound:
        """Bracket the delay that can be added to the plant at these gains.

        Parameters
        ----------
        kp : float
            The proportional gain.
        ki : float
            The integral gain; 0 means a controller without an integrator.

        Returns
        -------
        Bound
            The loop is proved stable for every added delay below the lower end.

        See Also
        --------
        PIDRegion.contains : Whether the loop is stable without an added delay.
        pid_tune : The best gains with a required delay margin.

        Examples
        --------
        >>> region = cd.pid_region(cd.exp(-s) / (s + 1))
        >>> round(region.delay_margin(1.0, 0.5).value, 3)
        1.702
        """
        return input_delay_margin(*self._plant_and_gain(kp, ki))

    def _plant_and_gain(self, kp: float, ki: float) -> tuple[Realization, Realization]:
        kp, ki = as_number(kp, "kp"), as_number(ki, "ki")
        terms = with_terms(self._plant, self.kd, self.filter_time, integral=ki != 0)
        return terms, Realization.gain(-np.array([[1.0, kp, ki][: terms.noutputs]]))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Shade the region, and draw the lines of equal delay margin.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw in; by default, those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, with `kp` across and `ki` upwards.

        See Also
        --------
        pid_region : Its `delay_margins` chooses the lines.

        Examples
        --------
        >>> ax = cd.pid_region(cd.exp(-s) / (s + 1), delay_margins=[1, 2]).plot()
        """
        return plot_region(self.boundaries, self.margin_lines, self.kd, ax)

    def __str__(self) -> str:
        at = f" at kd = {self.kd:g}" if self.kd else ""
        if not self.boundaries:
            return f"no stabilising gains were found{at}"
        corners = np.vstack(self.boundaries)
        corners = np.where(np.abs(corners) < NEGLIGIBLE * np.ptp(corners, axis=0), 0.0, corners)
        (left, bottom), (right, top) = corners.min(axis=0) + 0.0, corners.max(axis=0) + 0.0
        pieces = "one region" if len(self.boundaries) == 1 else f"{len(self.boundaries)} regions"
        return (
            f"the stabilising gains{at} form {pieces}, with kp from {left:.4g} to {right:.4g} and "
            f"ki from {bottom:.4g} to {top:.4g}{', and beyond' if self.clipped else ''}"
        )

    def __repr__(self) -> str:
        return f"<PIDRegion: {self}>"


def pid_region(
    plant: System,
    kd: float = 0.0,
    *,
    filter_time: float = 0.0,
    delay_margins: ArrayLike | None = None,
    kp_range: tuple[float, float] | None = None,
    ki_range: tuple[float, float] | None = None,
    progress: bool = False,
) -> PIDRegion:
    """Map the gains for which ``kp + ki / s + kd s / (filter_time s + 1)`` stabilises a plant.

    The method is D-decomposition: the plane is cut along the gains that put a root on the imaginary
    axis, and the number of unstable roots is constant in each part.

    Parameters
    ----------
    plant : DelayStateSpace, StateSpace or TransferFunction
        One input and one output, in negative feedback.
    kd : float
        The derivative gain. Without a filter, it needs a strictly proper plant.
    filter_time : float
        The time constant of the derivative's filter; 0 for none.
    delay_margins : sequence of float, optional
        The added delays for which lines are drawn; by default, a few round ones.
    kp_range : (float, float), optional
        The window in `kp`. By default it holds the whole region, or a part if that is unbounded.
    ki_range : (float, float), optional
        The window in `ki`, with the same default.
    progress : bool
        Show progress bars.

    Returns
    -------
    PIDRegion
        The outlines and the lines of equal delay margin, traced from samples, with methods that
        give the proof for a point.

    Raises
    ------
    UndecidedError
        If gains that look stable on the samples could not be proved so.

    See Also
    --------
    pid_tune : The gains with the best disturbance rejection.
    DelayStateSpace.stability_chart : The stable region in the plane of two delays.

    Examples
    --------
    >>> region = cd.pid_region(cd.exp(-s) / (s + 1))
    >>> print(region)
    the stabilising gains form one region, with kp from -1 to 2.262 and ki from 0 to 1.717
    >>> region.contains(1.0, 0.5), round(region.delay_margin(1.0, 0.5).value, 2)
    (True, 1.7)
    >>> ax = region.plot()
    """
    model = to_model(plant, "plant")
    require_siso(model)
    require_tunable(model, 2)
    kd = as_number(kd, "kd")
    filter_time = as_duration(filter_time, "filter_time")
    levels = None if delay_margins is None else as_delays(delay_margins, "delay_margins")
    if levels is not None and not levels.all():
        raise ValueError("delay_margins must be positive; the line of margin 0 is the boundary")
    decomposition = DDecomposition(
        model,
        kd,
        filter_time,
        None if kp_range is None else as_range(kp_range, "kp_range"),
        None if ki_range is None else as_range(ki_range, "ki_range"),
    )
    pieces, clipped = decomposition.pieces(bool(progress))
    levels = decomposition.round_margins(pieces) if levels is None else np.unique(levels)
    lines = {
        float(level): tuple(map(frozen, decomposition.margin_line(level, pieces)))
        for level in levels
    }
    outlines = tuple(frozen(decomposition.outline(piece)) for piece in pieces)
    return PIDRegion(outlines, lines, clipped, kd, filter_time, model)
