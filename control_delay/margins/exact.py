"""The exact delay margin, and the wording that all margins share."""

import numpy as np

from ..base.arrays import Array
from ..base.bracket import Bracket, warn_wide
from ..base.effort import DEFAULT_RTOL
from ..base.errors import UndecidedError
from ..base.results import Bound, Certificate, Witness, format_down
from ..base.rounding import CROSSING_ACCURACY
from ..model.realization import Realization
from ..spectrum.neutral import is_strongly_stable
from ..spectrum.roots import is_stable, poles
from .nearest import nearest_crossing


def exact_margin(
    model: Realization,
    moving: Array,
    ratio: Array,
    *,
    rtol: float = DEFAULT_RTOL,
    budget: int | None = None,
    progress: bool = False,
) -> Bound:
    """Bracket the largest `h` with stability for all moving delays in ``[0, h ratio]``."""
    start = model.with_tau(np.where(moving, 0.0, model.tau))
    if (none := zero_margin(start, "exact")) is not None:
        return none
    found = nearest_crossing(start, ratio, rtol=rtol, budget=budget, progress=progress)
    warn_if_wide(found, rtol)
    return describe_margin(found, ratio[moving], "exact")


def last_delay_margin(loop: Realization) -> Bound:
    """Bracket the margin of the last delay alone, such as one added to a loop's inputs."""
    last = np.arange(len(loop.tau)) == len(loop.tau) - 1
    return exact_margin(loop, last, 1.0 * last)


def warn_if_wide(found: Bracket, rtol: float) -> None:
    """Warn if the search stopped short of the tolerance.

    Only a search over several delays has a budget, and every call that starts one takes it.
    """
    if found.lower < (1 - max(rtol, CROSSING_ACCURACY)) * found.upper < np.inf:
        warn_wide("the delay margin", found, takes_budget=True)


def zero_margin(start: Realization, method: str) -> Bound | None:
    """Return the margin 0 if the system is unstable at the box's corner `start`, else None."""
    if not is_strongly_stable(start):
        summary = "no delay margin: any positive delay gives an unstable neutral chain"
        return Bound(0.0, 0.0, method, summary, Witness(start.tau, np.inf))
    if is_stable(start):
        return None
    try:
        omega = abs(poles(start)[0].imag)
    except UndecidedError:
        omega = np.nan
    summary = "no delay margin: the system is not stable without delay"
    return Bound(0.0, 0.0, method, summary, Witness(start.tau, omega))


def describe_margin(
    found: Bracket, ratio: Array, method: str, certificate: Certificate | None = None
) -> Bound:
    """Put a bracket on the margin into words; `ratio` lists the moving delays."""
    if np.isinf(found.lower):
        return Bound(np.inf, np.inf, method, "stable for every delay", None, certificate)
    if (ratio == 1).all():
        summary = f"stable for every delay in [0, {format_down(found.lower)})"
    else:
        corner = ", ".join(format_down(found.lower * share) for share in ratio)
        summary = (
            f"stable for all delays from 0 up to ({corner}), that is h < {format_down(found.lower)}"
        )
    if found.witness is not None:
        summary += f"; a root is on the axis at {found.witness}"
    elif np.isfinite(found.upper):
        summary += f"; the true margin is at most {found.upper:.6g}"
    else:
        summary += "; no destabilising delay was found"
    return Bound(found.lower, found.upper, method, summary, found.witness, certificate)
