"""What all figures share."""

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

STABLE_COLOR = "tab:green"
UNSTABLE_COLOR = "tab:red"
SHADE = 0.2


def given_or_new(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    return plt.subplots(layout="constrained")[1] if ax is None else ax
