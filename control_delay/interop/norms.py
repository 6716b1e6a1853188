"""System norms at the given delays."""

from typing import Any, Literal

import control as ct
import numpy as np

from ..base.bracket import warn_wide
from ..base.checks import as_budget, as_positive
from ..base.errors import UndecidedError
from ..base.warn import warn_caller
from ..model.realization import Realization
from ..model.structure import balanced, connected_part
from ..norms.h2 import h2_norm, has_feedthrough
from ..norms.hinf import peak_gain
from ..spectrum.roots import axis_frequency, is_stable
from ..system.aliases import System
from ..system.operands import to_model
from .building import has_delay

# Rounding in the frequency response keeps a bracket from getting narrower than this.
FINEST_TOLERANCE = 1e-10

# python-control's peak gain of a stiff system can be far too low. Up to this many states, it is
# checked by a search of so many cells, to this accuracy at best.
CHECKED_STATES = 200
CHECK_BUDGET = 5000
CHECK_TOLERANCE = 1e-8


def norm(
    system: System,
    p: float | Literal["inf"] = 2,
    tol: float = 1e-06,
    print_warning: bool = True,
    method: Literal["slycot", "scipy"] | None = None,
    *,
    strong: bool = False,
    budget: int | None = None,
    progress: bool = False,
) -> float:
    """Return the H2 or H-infinity norm, as `control.norm` does; infinity if the system is unstable.

    The H-infinity norm is a proved upper bound, within `tol` of a gain that is attained.

    Parameters
    ----------
    system : DelayStateSpace, StateSpace or TransferFunction
        The system, at its own delays.
    p : 2 or "inf"
        Which norm.
    tol : float
        The relative accuracy, down to 1e-10.
    print_warning : bool
        Whether to warn when the norm is infinite.
    method : str, optional
        Passed to python-control for a system without delays.
    strong : bool
        Also allow for arbitrarily small changes of the delays, which can raise the H-infinity norm
        by a finite amount if delays pass signals straight through.
    budget : int, optional
        The most cells for the search for the peak gain. When they are spent, the upper end comes
        with an `AccuracyWarning`; if there is none yet, `UndecidedError` is raised.
    progress : bool
        Whether to show a progress bar for that search.

    Returns
    -------
    float
        The norm.

    See Also
    --------
    linfnorm, DelayStateSpace.worst_case_gain

    Examples
    --------
    >>> sys = cd.DelayStateSpace(0, -1, 0.5, B=2, C=2)
    >>> round(cd.norm(sys), 5), round(cd.norm(sys, "inf"), 4)
    (3.67238, 4.0)
    """
    if not (np.isscalar(p) and p in (2, "inf", np.inf)):
        raise ct.ControlArgument(f"p must be 2 or 'inf', not {p!r}")
    tol, budget = max(as_positive(tol, "tol"), FINEST_TOLERANCE), as_budget(budget)

    def infinite(reason: str) -> float:
        if print_warning:
            warn_caller(reason, UserWarning)
        return np.inf

    if isinstance(system, ct.LTI) and system.isdtime(strict=True):
        if (np.abs(system.poles()) > 1).any():
            return infinite("System is unstable!")
        return float(ct.norm(system, 2 if p == 2 else "inf", tol, print_warning, method))
    model = to_model(system, "system")
    if not is_stable(model):
        return infinite("System is unstable!")
    if not has_delay(system):
        # python-control takes any pole within 1e-8 of the axis to be on it, whatever the time unit.
        value = float(ct.norm(_realized(system), 2 if p == 2 else "inf", tol, False, method))
        if np.isfinite(value) and (p == 2 or not _refuted(model, value, tol)):
            return value
    if p != 2:
        return _peak(model, tol, strong, budget, progress)[0]
    if has_feedthrough(model):
        return infinite("System has a direct feedthrough term!")
    return h2_norm(model, tol)


def linfnorm(
    sys: System,
    tol: float = 1e-10,
    *,
    strong: bool = False,
    budget: int | None = None,
    progress: bool = False,
) -> tuple[float, float]:
    """Return the largest gain on the imaginary axis and its frequency, as `control.linfnorm` does.

    The system need not be stable. A root on the axis gives infinity, even if it cancels. The gain is
    a proved upper bound within `tol`; `strong` is as in `norm`.

    Parameters
    ----------
    sys : DelayStateSpace, StateSpace or TransferFunction
        The system, at its own delays.
    tol : float
        The relative accuracy, down to 1e-10.
    strong : bool
        Also allow for arbitrarily small changes of the delays.
    budget : int, optional
        The most cells for the search for the peak gain. When they are spent, the upper end comes
        with an `AccuracyWarning`; if there is none yet, `UndecidedError` is raised.
    progress : bool
        Whether to show a progress bar for that search.

    Returns
    -------
    gain : float
        The largest singular value over all frequencies.
    omega : float
        The frequency of the peak, which may be infinite.

    See Also
    --------
    norm, singular_values_plot

    Examples
    --------
    >>> gain, omega = cd.linfnorm(cd.DelayStateSpace(0, -1, 1.5, D=1))
    >>> round(gain, 6), round(omega, 4)
    (25.907749, 1.0322)
    """
    budget = as_budget(budget)
    if not has_delay(sys):
        sys = _realized(sys)
        found = ct.linfnorm(sys, tol)
        is_checked = (
            isinstance(sys, ct.StateSpace) and sys.isctime() and sys.nstates <= CHECKED_STATES
        )
        if not is_checked or not _refuted(to_model(sys, "sys"), found[0], tol):
            return found
    model = to_model(sys, "sys")
    if (omega := axis_frequency(connected_part(model))) is not None:
        return np.inf, omega
    return _peak(model, max(as_positive(tol, "tol"), FINEST_TOLERANCE), strong, budget, progress)


def _realized(sys: Any) -> Any:
    """Realize a continuous transfer function; python-control's conversion drops small coefficients."""
    if not (isinstance(sys, ct.TransferFunction) and sys.isctime()):
        return sys
    model = balanced(to_model(sys, "the system"))
    return ct.ss(model.A, model.B, model.C, model.D, dt=0)


def _refuted(model: Realization, gain: float, tol: float) -> bool:
    """Tell whether a claimed peak gain lies outside the bracket of a short search."""
    if model.order > CHECKED_STATES or (np.isinf(gain) and axis_frequency(model) is not None):
        return False
    tol = max(tol, CHECK_TOLERANCE)
    peak = peak_gain(model, rtol=tol, budget=CHECK_BUDGET)
    return not peak.lower * (1 - 2 * tol) <= gain <= peak.upper * (1 + 2 * tol)


def _peak(
    model: Realization, tol: float, strong: bool, budget: int | None, progress: bool
) -> tuple[float, float]:
    peak = peak_gain(model, rtol=tol / 2, strong=strong, budget=budget, progress=bool(progress))
    if not np.isfinite(peak.upper):
        raise UndecidedError(
            f"the peak gain is at least {peak.lower:.6g}, but no upper bound was found: a root may "
            "lie on the axis or within rounding of it; look at poles(), or raise budget="
        )
    if not peak.converged:
        warn_wide("the peak gain", peak)
    assert peak.point is not None
    return peak.upper, float(peak.point[0])
