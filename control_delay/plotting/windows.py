"""The figure of stability windows."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..base.arrays import Array
from .axes import SHADE, STABLE_COLOR, UNSTABLE_COLOR, given_or_new


def plot_windows(
    windows: Sequence[tuple[float, float]],
    delays: Array,
    directions: Array,
    counts: Sequence[int],
    max_delay: float,
    ax: Axes | None,
) -> Axes:
    """Draw the count of unstable roots between the crossings at `delays`, and shade the windows."""
    ax = given_or_new(ax)
    for k, (low, high) in enumerate(windows):
        ax.axvspan(low, high, color=STABLE_COLOR, alpha=SHADE, lw=0, label=None if k else "stable")
    if counts:
        ax.stairs(counts, np.r_[0.0, delays, max_delay], baseline=None, color="black")
    else:
        ax.text(0.5, 0.5, "stable for no delay", ha="center", transform=ax.transAxes)
    kinds = (
        (1, "^", UNSTABLE_COLOR, "roots move right"),
        (-1, "v", STABLE_COLOR, "roots move left"),
        (0, "o", "tab:orange", "roots touch the axis"),
    )
    for sign, marker, color, label in kinds:
        if (chosen := np.sign(directions) == sign).any():
            ax.plot(delays[chosen], np.array(counts[1:])[chosen], marker, color=color, label=label)
    ax.set(xlim=(0, max_delay), xlabel="Delay", ylabel="Unstable roots")
    ax.set_ylim(-0.3, max([1, *counts]) * 1.1)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    if windows or len(delays):
        ax.legend()
    return ax
