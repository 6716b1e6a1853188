"""The figure of a stability radius."""

import numpy as np
from matplotlib.axes import Axes

from ..base.arrays import Array
from ..base.results import format_down, format_up
from .axes import STABLE_COLOR, UNSTABLE_COLOR, given_or_new


def plot_radius(
    omega: Array,
    gains: Array,
    label: str,
    radius: float,
    peak: float | None,
    witness: tuple[float, float] | None,
    ax: Axes | None,
) -> Axes:
    """Draw a gain whose supremum, at the frequency `peak`, is one over `radius`.

    `witness` is the frequency and the size of a destabilising change. Frequencies beyond the axis,
    such as zero and infinity, are marked at its edge.
    """
    ax = given_or_new(ax)
    ax.semilogx(omega, gains, label=label)
    if 0 < radius < np.inf:
        text = f"proved radius {format_down(radius)}"
        ax.axhline(1 / radius, color=STABLE_COLOR, linestyle="--", label=text)
        if peak is not None:
            at, text = np.clip(peak, omega[0], omega[-1]), f"peak at frequency {peak:.4g}"
            ax.plot(at, 1 / radius, "o", color=STABLE_COLOR, clip_on=False, label=text)
    if witness is not None and witness[1] > 0:
        at, text = np.clip(witness[0], omega[0], omega[-1]), f"unstable at {format_up(witness[1])}"
        ax.plot(at, 1 / witness[1], "X", color=UNSTABLE_COLOR, clip_on=False, label=text)
    ax.set(xlim=(omega[0], omega[-1]), xlabel="Frequency [rad/s]", ylabel="1 / radius")
    ax.set_ylim(bottom=0)
    ax.legend()
    return ax
