"""Stability for all values of some delays, while the others are held at theirs."""

import numpy as np

from ..base.arrays import Array
from ..base.errors import LimitError, UndecidedError
from ..margins.exact import exact_margin
from ..model.realization import Realization
from .exact import ExactVerdict, independent_test, unstable_frequency

CLAIM = "stable for every value of the delays that vary"


def independent_test_with_held(
    model: Realization, moving: Array, budget: int | None, progress: bool
) -> ExactVerdict:
    """Decide stability for all values of the `moving` delays.

    It follows from stability for all values of all delays. Failing that, it holds exactly if the
    margin of the moving delays is infinite, which says nothing of robustness.
    """
    if verdict := independent_test(model, None, budget, progress):
        return verdict
    try:
        margin = exact_margin(model, moving, 1.0 * moving, budget=budget, progress=progress)
        if margin.upper == 0 and margin.witness and not np.isinf(margin.witness.omega):
            unstable_frequency(model.with_tau(margin.witness.tau))  # raises if rounding hides it
    except (UndecidedError, LimitError) as error:
        return ExactVerdict(None, None, "margin", f"not shown to be {CLAIM}: {error}")
    if np.isinf(margin.lower):
        return ExactVerdict(True, None, "margin", CLAIM)
    if margin.witness is None:
        return ExactVerdict(None, None, "margin", f"not shown to be {CLAIM}: {margin}")
    summary = f"not {CLAIM}: a root is not left of the axis at {margin.witness}"
    return ExactVerdict(False, None, "margin", summary, margin.witness)
