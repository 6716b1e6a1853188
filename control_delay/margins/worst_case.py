"""The largest H-infinity norm over a box of delays."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.bracket import Bracket, warn_wide
from ..base.effort import Effort
from ..base.results import Bound, Certificate, Witness, format_box, format_delays, format_up
from ..model.algebra import scaled
from ..model.pade import PadePhase
from ..model.realization import Realization
from ..norms.hinf import peak_gain
from ..numerics import lmi
from .comparison import outer_cover, require_retarded
from .exact import zero_margin
from .inequalities import BoxInequalities, check_size
from .nearest import nearest_crossing

# Crossings are sought this far beyond the box, so that its edge is included.
BEYOND_BOX = 1.001


def worst_case_gain(
    model: Realization,
    corner: Array,
    method: str,
    order: int,
    solver: str | None,
    effort: Effort,
    fixed: Array,
) -> Bound:
    """Bracket the gain for all delays from `fixed` up to ``fixed + corner``; one of the two is zero.

    The system is stable on the box if it is at zero and the nearest crossing, in units of `corner`,
    is beyond one. Only then is the peak over frequency and delays an upper end. An outer approximant
    takes all the phases that its delay does, and an inner one only such phases, so they bound that
    peak from above and from below. The Pade and LMI methods are Theorems 6 and 7 of Zhang, Knospe and
    Tsiotras (2003).
    """
    start = model.with_tau(fixed).without_delays(fixed + corner == 0)
    if method != "exact":
        require_retarded(start, f"method={method!r}")
    if method == "lmi":
        check_size(start, order)
    if (none := zero_margin(model.with_tau(fixed), method)) is not None:
        return _unbounded(method, none.witness)
    edge = nearest_crossing(start, corner, cap=BEYOND_BOX, **vars(effort))
    if edge.witness is not None and (edge.witness.tau <= fixed + corner).all():
        return _unbounded(method, edge.witness)

    def search(pade: PadePhase | None) -> Bracket:
        return peak_gain(
            start, spans=corner, pade=pade, **vars(replace(effort, rtol=effort.rtol / 2))
        )

    inner = None if method == "exact" else PadePhase(order)
    attained = search(inner)
    assert attained.point is not None
    omega, tau = attained.point[0], attained.point[1:]
    if inner is not None and 0 < omega < np.inf:
        tau = np.clip(inner.lag(omega * tau) / omega, 0.0, tau)  # the delays with the same phases

    upper, certificate = np.inf, None
    if method == "lmi":
        upper, certificate = _certified_gain(start, corner, order, solver, attained.lower)
    elif method == "pade":
        cover = outer_cover(order)
        if nearest_crossing(start, corner, cap=BEYOND_BOX, pade=cover, **vars(effort)).lower > 1:
            upper = search(cover).upper
    elif edge.lower > 1:
        upper = attained.upper
    if method == "exact" and not upper <= attained.lower * (1 + 2 * effort.rtol) + 1e-300:
        spent = attained.budget_spent if edge.lower > 1 else edge.budget_spent
        found = replace(attained, upper=upper, budget_spent=spent)
        warn_wide("the worst-case gain", found, takes_budget=True)

    witness, box = Witness(tau, omega), format_box(corner)
    if fixed.any():
        box = f"{format_box(corner[fixed == 0])}, with {format_delays(fixed[fixed > 0])} held"
    if np.isfinite(upper):
        summary = f"stable with gain at most {format_up(upper)} for {box}"
    else:
        summary = f"no bound on the gain was proved for {box}"
    summary += f"; the gain is {attained.lower:.6g} at {witness}"
    return Bound(attained.lower, upper, method, summary, witness, certificate, "upper")


def _unbounded(method: str, witness: Witness | None) -> Bound:
    summary = f"the gain is unbounded: the system is not stable at {witness}"
    return Bound(np.inf, np.inf, method, summary, witness, safe_end="upper")


def _certified_gain(
    model: Realization, corner: Array, order: int, solver: str | None, estimate: float
) -> tuple[float, Certificate | None]:
    """Minimise the LMI's gain, with the outputs scaled to make it about one."""
    unit = estimate or 1.0
    inequalities = BoxInequalities.of(scaled(model, 1 / unit), corner, order)
    certificate = lmi.solve(inequalities, inequalities.variables, minimize="gamma", solver=solver)
    if certificate is None:
        return np.inf, None
    return unit * float(certificate.matrices["gamma"][0, 0]), certificate
