"""python-control's time responses, for delay systems, ordinary systems and lists of both."""

from typing import Any

import control as ct

from ..bridge.step_metrics import step_table
from ..bridge.time_arguments import with_aliases
from ..bridge.time_dispatch import respond
from ..bridge.time_operands import as_request
from ..frequency.classical import warn_unless_stable
from ..system.operands import to_labelled
from .loop_margins import decays


@with_aliases
def step_response(
    sysdata: Any,
    timepts: Any = None,
    initial_state: Any = None,
    input_indices: Any = None,
    output_indices: Any = None,
    timepts_num: int | None = None,
    transpose: bool = False,
    return_states: bool = False,
    squeeze: bool | None = None,
    params: Any = None,
    *,
    history: Any = None,
) -> Any:
    """Simulate a unit step in each input, as `control.step_response` does, with exact delays.

    The error of each output is below 1e-8 of its largest size, whatever the times; otherwise an
    `AccuracyWarning` gives the error, and one that may be as large as the output raises
    `UndecidedError`. At a jump, the value is the one just after it. An open time base
    (``dt=None``) is continuous.

    Parameters
    ----------
    sysdata : system or list of systems
        Delay systems and ordinary ones. A list shares one grid, and plots as an overlay.
    timepts (or T) : array_like or float, optional
        Rising times, even or not, with the step at the first; or the final time. By default, long
        enough for the dead times to pass and the response to settle.
    initial_state (or X0), history : optional
        See `initial_response`. The system is at rest by default.
    input_indices (or input), output_indices (or output) : int, str or list, optional
        The inputs to step and the outputs to report; all by default.
    timepts_num (or T_num) : int, optional
        The number of times, if `timepts` does not list them.
    transpose, return_states (or return_x), squeeze, params : optional
        As in python-control.

    Returns
    -------
    control.TimeResponseData or control.TimeResponseList

    Examples
    --------
    >>> loop = cd.feedback(0.1 / s * cd.delay(5))
    >>> cd.step_response(loop, [0, 4, 7.5, 12.5]).outputs.round(9).tolist()
    [0.0, 0.0, 0.25, 0.71875]
    >>> figure = cd.step_response([loop, loop.pade(2)]).plot()
    """
    return respond(
        *("step", to_labelled(sysdata), timepts, timepts_num, {"params": params}),
        initial_state=initial_state,
        history=history,
        input_indices=input_indices,
        output_indices=output_indices,
        transpose=transpose,
        return_states=return_states,
        squeeze=squeeze,
    )


@with_aliases
def impulse_response(
    sysdata: Any,
    timepts: Any = None,
    input_indices: Any = None,
    output_indices: Any = None,
    timepts_num: int | None = None,
    transpose: bool = False,
    return_states: bool = False,
    squeeze: bool | None = None,
) -> Any:
    """Simulate a unit impulse in each input, as `control.impulse_response` does, with exact delays.

    An impulse that reaches an output without passing a state, at once or after a delay, is left
    out with python-control's warning. The arguments and the accuracy are those of `step_response`.

    Examples
    --------
    >>> cd.impulse_response((1 + cd.delay(2)) / s, [0, 1, 3]).outputs.round(9).tolist()
    [1.0, 1.0, 2.0]
    """
    return respond(
        *("impulse", to_labelled(sysdata), timepts, timepts_num, {}),
        input_indices=input_indices,
        output_indices=output_indices,
        transpose=transpose,
        return_states=return_states,
        squeeze=squeeze,
    )


@with_aliases
def initial_response(
    sysdata: Any,
    timepts: Any = None,
    initial_state: Any = None,
    output_indices: Any = None,
    timepts_num: int | None = None,
    params: Any = None,
    transpose: bool = False,
    return_states: bool = False,
    squeeze: bool | None = None,
    *,
    history: Any = None,
) -> Any:
    """Simulate without input, as `control.initial_response` does, with exact delays.

    The other arguments and the accuracy are those of `step_response`.

    Parameters
    ----------
    initial_state (or X0) : array_like, optional
        The state at the first time. By default, the end of `history`, or zero without one.
    history : array_like or callable, optional
        The state before the first time: a constant, or a function of time. By default,
        `initial_state` held constant. Past inputs are zero. A neutral term reads the derivative
        of the history, which is computed here.

    Examples
    --------
    >>> sys = cd.DelayStateSpace(0, -1, np.pi / 2)  # cos(t) solves it
    >>> cd.initial_response(sys, [0, np.pi, 2 * np.pi], history=np.cos).outputs.round(9).tolist()
    [1.0, -1.0, 1.0]
    """
    return respond(
        *("initial", to_labelled(sysdata), timepts, timepts_num, {"params": params}),
        initial_state=initial_state,
        history=history,
        output_indices=output_indices,
        transpose=transpose,
        return_states=return_states,
        squeeze=squeeze,
    )


@with_aliases
def forced_response(
    sysdata: Any,
    timepts: Any = None,
    inputs: Any = 0.0,
    initial_state: Any = None,
    transpose: bool = False,
    params: Any = None,
    interpolate: bool = False,
    return_states: bool | None = None,
    squeeze: bool | None = None,
    *,
    history: Any = None,
    tau: Any = None,
) -> Any:
    """Simulate a sampled input, as `control.forced_response` does, with exact delays.

    The other arguments and the accuracy are those of `step_response` and `initial_response`.

    Parameters
    ----------
    timepts (or T) : array_like
        Rising times, even or not.
    inputs (or U) : array_like
        One row for each input and one column for each time, or a constant. The input is linear
        between its samples, and zero before the first.
    tau : callable, optional
        Time-varying delays: ``tau(t)`` gives all of them, in the order of ``sys.tau``, and each
        delay puts out what went into it at ``t - tau(t)``. They may jump, or be zero. Systems
        without delays in a list ignore it.

    Examples
    --------
    >>> t = np.arange(5.0)
    >>> cd.forced_response(cd.delay(1), t, t, tau=lambda t: t / 2).outputs.round(9).tolist()
    [0.0, 0.5, 1.0, 1.5, 2.0]
    """
    return respond(
        *(
            "forced",
            to_labelled(sysdata),
            timepts,
            None,
            {"params": params, "interpolate": interpolate},
        ),
        inputs=inputs,
        initial_state=initial_state,
        history=history,
        tau=tau,
        transpose=transpose,
        return_states=return_states,
        squeeze=squeeze,
    )


@with_aliases
def step_info(
    sysdata: Any,
    timepts: Any = None,
    timepts_num: int | None = None,
    final_output: Any = None,
    params: Any = None,
    SettlingTimeThreshold: float = 0.02,
    RiseTimeLimits: tuple[float, float] = (0.1, 0.9),
) -> Any:
    """Return rise time, settling time, overshoot and peak, as `control.step_info` does.

    The times and extremes are solved on the response itself, so `timepts` only sets the span, and
    systems with and without delays compare exactly. A figure that is not reached in the span is
    NaN. An unstable system gets a warning and no finite figure. Discrete and nonlinear systems and
    arrays of samples go to python-control.

    Parameters
    ----------
    sysdata : system, list of systems or array_like
    timepts (or T), timepts_num (or T_num), params : optional
        As in `step_response`.
    final_output (or yfinal) : array_like, optional
        The final values; the steady-state gain by default.
    SettlingTimeThreshold : float
        The half-width of the band around the final value, as a share of it.
    RiseTimeLimits : (float, float)
        The shares of the final value between which the rise is timed.

    Returns
    -------
    dict, or nested lists of them by output and input; a list of these for a list of systems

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
    return table[0][0] if sysdata.issiso() else table
