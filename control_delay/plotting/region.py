"""The figure of stabilising PI gains."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from ..base.arrays import Array
from .axes import SHADE, STABLE_COLOR, given_or_new

LINE_COLOR = "tab:blue"


def plot_region(
    boundaries: Sequence[Array],
    margin_lines: Mapping[float, Sequence[Array]],
    kd: float,
    ax: Axes | None,
) -> Axes:
    """Shade polygons in the ``(kp, ki)`` plane, and draw the curves of each delay margin."""
    ax = given_or_new(ax)
    for k, polygon in enumerate(boundaries):
        ax.fill(*polygon.T, color=STABLE_COLOR, alpha=SHADE, lw=0, label=None if k else "stable")
        ax.plot(*polygon.T, color=STABLE_COLOR)
    curves = [(margin, curve) for margin, lines in margin_lines.items() for curve in lines]
    for k, (margin, curve) in enumerate(curves):
        ax.plot(*curve.T, color=LINE_COLOR, lw=0.9, label=None if k else "delay margin")
        # The label goes halfway along the curve, measured in shares of its extent.
        steps = np.diff(curve, axis=0) / np.maximum(np.ptp(curve, axis=0), np.finfo(float).tiny)
        along = np.r_[0.0, np.cumsum(np.hypot(*steps.T))]
        x, y = (float(np.interp(along[-1] / 2, along, values)) for values in curve.T)
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
        ax.text(
            x, y, f"{margin:g}", color=LINE_COLOR, size="small", ha="center", va="center", bbox=box
        )
    if boundaries:
        ax.legend(fontsize="small")
    else:
        ax.text(0.5, 0.5, "no stabilising gains", ha="center", transform=ax.transAxes)
    ax.set(xlabel="Proportional gain $k_p$", ylabel="Integral gain $k_i$")
    if kd:
        ax.set_title(f"$k_d$ = {kd:g}")
    return ax
