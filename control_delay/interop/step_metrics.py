"""python-control's `step_info`, for delay systems, ordinary systems and lists of both."""

from collections.abc import Sequence
from typing import Any, Unpack

import control as ct
from numpy.typing import ArrayLike

from ..base.aliases import (
    Matrix,
)
from ..bridge.step_metrics import step_table
from ..bridge.time_arguments import Aliases, with_aliases
from ..bridge.time_operands import as_request
from ..frequency.classical import warn_unless_stable
from ..system.aliases import System
from ..system.operands import to_labelled
from .loop_margins import decays


@with_aliases
def step_info(
    sysdata: System | Sequence[System] | ArrayLike,
    timepts: ArrayLike | None = None,
    timepts_num: int | None = None,
    final_output: Matrix | None = None,
    params: dict[str, Any] | None = None,
    SettlingTimeThreshold: float = 0.02,
    RiseTimeLimits: tuple[float, float] = (0.1, 0.9),
    **aliases: Unpack[Aliases],
) -> Any:
    """Return rise time, settling time, overshoot and peak, as `control.step_info` does.

    The times and extremes are solved on the response itself, so `timepts` only sets the span, and
    systems with and without delays compare exactly. A figure that is not reached in the span is
    NaN. An unstable system gets a warning and no finite figure. Discrete and nonlinear systems and
    arrays of samples go to python-control.

    Parameters
    ----------
    sysdata : system, list of systems or array_like
        The systems, or the samples of a response.
    timepts : array_like or float, optional
        Times that give the span, or the final time; by default, until the response has settled.
        Also called `T`.
    timepts_num : int, optional
        The number of times, if `timepts` does not list them. Also called `T_num`.
    final_output : array_like, optional
        The final values; the steady-state gain by default. Also called `yfinal`.
    params : dict, optional
        The parameters of a nonlinear python-control system; a linear system has none.
    SettlingTimeThreshold : float
        The half-width of the band around the final value, as a share of it.
    RiseTimeLimits : (float, float)
        The shares of the final value between which the rise is timed.
    **aliases
        The short names above, which are python-control's.

    Returns
    -------
    dict or list
        The figures by name, in nested lists by output and input for a MIMO system; a list of these
        for a list of systems.

    See Also
    --------
    step_response

    Examples
    --------
    >>> info = cd.step_info(cd.delay(2) / (s + 1))
    >>> round(info["RiseTime"], 6), round(info["SettlingTime"], 6)  # ln 9 and 2 + ln 50
    (2.197225, 5.912023)
    """
    band, limits = SettlingTimeThreshold, RiseTimeLimits
    if isinstance(sysdata, list | tuple) and any(isinstance(x, ct.LTI) for x in sysdata):
        return [
            step_info(sys, timepts, timepts_num, final_output, params, band, limits)
            for sys in sysdata
        ]
    request = as_request("step", to_labelled(sysdata), {}) if isinstance(sysdata, ct.LTI) else None
    if request is None:
        if isinstance(sysdata, ct.LTI):
            warn_unless_stable(decays(sysdata), "the system", "these figures say little")
        return ct.step_info(sysdata, timepts, timepts_num, final_output, params, band, limits)
    table = step_table(request.sys, timepts, timepts_num, final_output, band, limits)
    return table[0][0] if request.model.D.shape == (1, 1) else table
