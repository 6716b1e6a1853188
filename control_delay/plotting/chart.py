"""The figure of a stability chart."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba

from ..base.arrays import Array
from .axes import SHADE, STABLE_COLOR, given_or_new


def plot_chart(
    tau1: Array,
    tau2: Array,
    stable: Array,
    curves: Sequence[Array],
    nominal: tuple[float, float],
    labels: tuple[str, str],
    ax: Axes | None,
) -> Axes:
    """Shade the stable pixels between the edges `tau1` and `tau2`, and draw curves and a point."""
    ax, color = given_or_new(ax), to_rgba(STABLE_COLOR, SHADE)
    image = np.where(stable.T[:, :, None], color, 0.0)
    extent = (tau1[0], tau1[-1], tau2[0], tau2[-1])
    ax.imshow(image, origin="lower", extent=extent, aspect="auto", interpolation="nearest")
    ax.fill([], [], color=color, linewidth=0, label="stable")
    lines = [curve[:, :2] for curve in curves]
    ax.add_collection(LineCollection(lines, colors="black", linewidths=1, label="root on the axis"))
    ax.plot(*nominal, "o", color="tab:blue", label="nominal", clip_on=not _inside(nominal, extent))
    ax.set(xlim=extent[:2], ylim=extent[2:])
    ax.set_xlabel(labels[0], parse_math=False)
    ax.set_ylabel(labels[1], parse_math=False)
    ax.legend(loc="upper right")
    return ax


def _inside(point: tuple[float, float], extent: tuple[float, float, float, float]) -> bool:
    return extent[0] <= point[0] <= extent[1] and extent[2] <= point[1] <= extent[3]
