"""Additions to python-control's frequency plots: a phase of many turns, and margins."""

from collections.abc import Sequence

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator, NullLocator

from .axes import UNSTABLE_COLOR

# Phase ticks are the first of these multiples of a turn that leaves at most PHASE_TICKS of them.
TICK_STEPS = (1 / 24, 1 / 8, 1 / 4, 1 / 2, 1, 2, 5, 10, 20, 50)
PHASE_TICKS = 7


def plain(name: str) -> str:
    """Keep matplotlib from reading a name as a formula, and legends from leaving it out.

    A legend skips a label that starts with an underscore, so such a name gets a blank in front.
    """
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")


def fit_phase_axis(ax: Axes, turn: float, floor: float = -np.inf) -> None:
    """Fit the vertical axis to its lines above `floor`, with ticks at round parts of `turn`."""
    ax.relim()
    ax.autoscale(axis="y")
    low, high = ax.get_ylim()
    if low < floor:
        low, high = ax.set_ylim(
            floor, ax.dataLim.y1 + rcParams["axes.ymargin"] * (ax.dataLim.y1 - floor)
        )
    ticks = int(np.clip(ax.yaxis.get_tick_space(), 3, PHASE_TICKS))
    steps = [step * turn for step in TICK_STEPS if high - low <= ticks * step * turn]
    ax.yaxis.set_major_locator(MultipleLocator(steps[0]) if steps else MaxNLocator(ticks))
    ax.yaxis.set_minor_locator(NullLocator())


def make_room(figure: Figure) -> None:
    """Lay the axes out again for longer tick labels, keeping the names of the rows beside them."""
    row_names = [text for text in figure.texts if text.get_rotation() == 90]
    for text in row_names:
        text.set_x(0.01)
    figure.tight_layout(rect=(0.02 if row_names else 0.0, 0.0, 1.0, 1.0))


def mark_margins(
    gain_axes: Axes | None,
    phase_axes: Axes | None,
    gain_bar: tuple[float, float, float],
    phase_bar: tuple[float, float, float],
) -> None:
    """Draw each margin as a bar, given as its frequency, its critical value and the curve's value."""
    axes = [ax for ax in (gain_axes, phase_axes) if ax is not None]
    for ax, (frequency, critical, value) in ((gain_axes, gain_bar), (phase_axes, phase_bar)):
        if ax is not None and np.isfinite(critical):
            ax.axhline(critical, color="black", linestyle=":", linewidth=1, zorder=-20)
        low, high = axes[0].get_xlim()
        if low <= frequency <= high:
            for each in axes:
                each.axvline(frequency, color="black", linestyle=":", linewidth=1, zorder=-30)
            if ax is not None:
                ax.plot([frequency] * 2, [critical, value], color="black", zorder=-20)


def write_margins(ax: Axes, lines: Sequence[str], stable: bool, inside: bool) -> None:
    """Put a report above the axes, after any earlier one, or in their lower left corner."""
    color = "black" if stable else UNSTABLE_COLOR
    if inside:
        ax.text(0.04, 0.06, "\n".join(lines), transform=ax.transAxes, color=color, size="small")
    else:
        earlier = [ax.get_title()] if ax.get_title() else []
        ax.set_title("\n".join([*earlier, ", ".join(lines)]), size="small")
