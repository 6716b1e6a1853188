"""Stability certificates on a box of delays, and the largest box that has one."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.bracket import Bracket
from ..base.effort import Effort
from ..base.graph import cycles
from ..base.results import Bound, Certificate, Verdict, format_box, format_delays
from ..model.realization import Realization
from ..model.structure import typical_rate
from ..numerics import lmi
from .comparison import pade_margin, require_retarded
from .exact import describe_margin, zero_margin
from .inequalities import BoxInequalities, check_size

# The LMI is usually tight, so boxes this much smaller than the comparison system's margin go first.
FIRST_GAPS = (2e-5, 8e-5, 1e-2)

# If no delay destabilises, the largest box tried spans this many time constants.
LARGEST_BOX = 1e3

# The search for a smaller box ends at this share of the first one.
SMALLEST_SHARE = 1e-6


def certify(
    model: Realization, moving: Array, spans: Array, order: int, solver: str | None
) -> Verdict:
    """Try to prove stability for the `moving` delays from zero up to `spans`.

    A fixed delay is covered from zero to its value, but only its own value can disprove.
    """
    fixed = np.where(moving, 0.0, model.tau)
    corner = fixed + spans
    box = format_box(corner)
    part = _loops_only(model.with_tau(corner))
    require_retarded(part, "the LMI")
    inequalities = BoxInequalities.of(part, corner, order)
    if (none := zero_margin(model.with_tau(fixed), "lmi")) is not None:
        where = f"at {format_delays(fixed)}" if fixed.any() else "even without delay"
        return Verdict(False, None, "lmi", f"not stable {where}", none.witness)
    if fixed.any() and zero_margin(model.with_tau(0 * fixed), "lmi") is not None:
        summary = (
            "the LMI covers a fixed delay from zero on, where the system is not stable; "
            "delay_margin(vary=...) gives the exact answer"
        )
        return Verdict(None, None, "lmi", summary)
    if (certificate := _solve(inequalities, solver)) is None:
        summary = f"the LMI did not show stability for {box}; delay_margin() gives the exact answer"
        return Verdict(None, None, "lmi", summary)
    return Verdict(True, None, "lmi", f"stable for {box}, by a checked LMI", None, certificate)


def lmi_margin(
    model: Realization, moving: Array, ratio: Array, order: int, solver: str | None, effort: Effort
) -> Bound:
    """Find the largest box with a certificate. A fixed delay is covered from zero to its value."""
    fixed = np.where(moving, 0.0, model.tau)
    part = _loops_only(model.with_tau(fixed + ratio))
    require_retarded(part, "method='lmi'")
    check_size(part, order)
    finer = replace(effort, rtol=min(effort.rtol, FIRST_GAPS[0]))
    pade = pade_margin(model, moving, ratio, order, finer)
    if pade.upper == 0:
        return replace(pade, method="lmi")
    largest = LARGEST_BOX / typical_rate(part) / (ratio.max(initial=0.0) or 1.0)
    top = pade.lower if np.isfinite(pade.upper) else min(pade.lower, largest)
    rtol = effort.rtol if np.isfinite(pade.upper) else max(effort.rtol, 0.1)

    proved, failed, best = 0.0, top, None
    trials = [top * (1 - gap) for gap in FIRST_GAPS if np.isfinite(pade.upper)] or [top]
    while failed - proved > rtol * failed and failed > SMALLEST_SHARE * top:
        h = trials.pop(0) if trials and best is None else np.sqrt(max(proved, failed / 4) * failed)
        if (
            certificate := _solve(BoxInequalities.of(part, fixed + h * ratio, order), solver)
        ) is None:
            failed = h
        else:
            proved, best = h, certificate
    if best is None:
        summary = f"the LMI proved no margin; the true margin is at most {pade.upper:.6g}"
        return Bound(0.0, pade.upper, "lmi", summary)
    return describe_margin(Bracket(proved, pade.upper), ratio[moving], "lmi", best)


def _solve(inequalities: BoxInequalities, solver: str | None) -> Certificate | None:
    return lmi.solve(inequalities, inequalities.variables, solver=solver)


def _loops_only(model: Realization) -> Realization:
    """Drop inputs, outputs and the channels outside every loop; the roots stay the same."""
    model = model.without_zero_delays()
    matrix, looped = model.internal_matrix, np.zeros(model.order + model.nchannels, dtype=bool)
    for nodes in cycles(matrix):
        looped[nodes] = matrix[np.ix_(nodes, nodes)].any()
    return model.select(inputs=[], outputs=[], channels=looped[model.order :])
