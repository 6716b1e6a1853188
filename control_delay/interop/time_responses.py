"""python-control's time responses, for delay systems, ordinary systems and lists of both."""

from collections.abc import Sequence
from typing import Any, Unpack, overload

import control as ct
from numpy.typing import ArrayLike

from ..base.aliases import (
    DelayFunction,
    History,
    Matrix,
    Signals,
)
from ..bridge.step_metrics import step_table
from ..bridge.time_arguments import Aliases, with_aliases
from ..bridge.time_dispatch import respond
from ..bridge.time_operands import as_request
from ..frequency.classical import warn_unless_stable
from ..system.aliases import System
from ..system.operands import to_labelled
from .loop_margins import decays


@overload
def step_response(
    sysdata: Sequence[System],
    timepts: ArrayLike | None = None,
    initial_state: ArrayLike | None = None,
    input_indices: Signals | None = None,
    output_indices: Signals | None = None,
    timepts_num: int | None = None,
    transpose: bool = False,
    return_states: bool = False,
    squeeze: bool | None = None,
    params: dict[str, Any] | None = None,
    *,
    history: History | None = None,
    **aliases: Unpack[Aliases],
) -> ct.TimeResponseList: ...
@overload
def step_response(
    sysdata: System,
    timepts: ArrayLike | None = None,
    initial_state: ArrayLike | None = None,
    input_indices: Signals | None = None,
    output_indices: Signals | None = None,
    timepts_num: int | None = None,
    transpose: bool = False,
    return_states: bool = False,
    squeeze: bool | None = None,
    params: dict[str, Any] | None = None,
    *,
    history: History | None = None,
    **aliases: Unpack[Aliases],
) -> ct.TimeResponseData: ...
@with_aliases
def step_response(
    sysdata: System | Sequence[System],
    timepts: ArrayLike | None = None,
    initial_state: ArrayLike | None = None,
    input_indices: Signals | None = None,
    output_indices: Signals | None = None,
    timepts_num: int | None = None,
    transpose: bool = False,
    return_states: bool = False,
    squeeze: bool | None = None,
    params: dict[str, Any] | None = None,
    *,
    history: History | None = None,
    **aliases: Unpack[Aliases],
) -> ct.TimeResponseData | ct.TimeResponseList:
    """Simulate a unit step in each input, as `control.step_response` does, with exact delays.

    The error of each output is below 1e-8 of its largest size, whatever the times; otherwise an
    `AccuracyWarning` gives the error, and one that may be as large as the output raises
    `UndecidedError`. At a jump, the value is the one just after it. An open time base
    (``dt=None``) is continuous.

    Parameters
    ----------
    sysdata : system or list of systems
        Delay systems and ordinary ones. A list shares one grid, and plots as an overlay.
    timepts : array_like or float, optional
        Rising times, even or not, starting with the experiment; or the final time. By default, long
        enough for the dead times to pass and the response to settle. Also called `T`.
    initial_state : array_like, optional
        The state at the first time. By default, the end of `history`, or zero without one. Also
        called `X0`.
    input_indices : int, str or list of them, optional
        The inputs to excite, one at a time; all by default. Also called `input`.
    output_indices : int, str or list of them, optional
        The outputs to report; all by default. Also called `output`.
    timepts_num : int, optional
        The number of times, if `timepts` does not list them. Also called `T_num`.
    transpose : bool
        Whether time runs along the first axis of the arrays, instead of the last.
    return_states : bool, optional
        Whether the result unpacks with the states as a third item. Also called `return_x`.
    squeeze : bool, optional
        Whether to drop axes of length one, as in python-control; by default only for a SISO system.
    params : dict, optional
        The parameters of a nonlinear python-control system; a linear system has none.
    history : array_like or callable, optional
        The state before the first time: a constant, or a function of time. By default,
        `initial_state` held constant. Past inputs are zero.
    **aliases
        The short names above, which are python-control's.

    Returns
    -------
    TimeResponseData or TimeResponseList
        The times, outputs, states and inputs, with ``plot()``; a list for a list of systems.

    See Also
    --------
    impulse_response, initial_response, forced_response, step_info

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


@overload
def impulse_response(
    sysdata: Sequence[System],
    timepts: ArrayLike | None = None,
    input_indices: Signals | None = None,
    output_indices: Signals | None = None,
    timepts_num: int | None = None,
    transpose: bool = False,
    return_states: bool = False,
    squeeze: bool | None = None,
    **aliases: Unpack[Aliases],
) -> ct.TimeResponseList: ...
@overload
def impulse_response(
    sysdata: System,
    timepts: ArrayLike | None = None,
    input_indices: Signals | None = None,
    output_indices: Signals | None = None,
    timepts_num: int | None = None,
    transpose: bool = False,
    return_states: bool = False,
    squeeze: bool | None = None,
    **aliases: Unpack[Aliases],
) -> ct.TimeResponseData: ...
@with_aliases
def impulse_response(
    sysdata: System | Sequence[System],
    timepts: ArrayLike | None = None,
    input_indices: Signals | None = None,
    output_indices: Signals | None = None,
    timepts_num: int | None = None,
    transpose: bool = False,
    return_states: bool = False,
    squeeze: bool | None = None,
    **aliases: Unpack[Aliases],
) -> ct.TimeResponseData | ct.TimeResponseList:
    """Simulate a unit impulse in each input, as `control.impulse_response` does, with exact delays.

    An impulse that reaches an output without passing a state, at once or after a delay, is left
    out with python-control's warning. The accuracy is that of `step_response`.

    Parameters
    ----------
    sysdata : system or list of systems
        Delay systems and ordinary ones. A list shares one grid, and plots as an overlay.
    timepts : array_like or float, optional
        Rising times, even or not, starting with the experiment; or the final time. By default, long
        enough for the dead times to pass and the response to settle. Also called `T`.
    input_indices : int, str or list of them, optional
        The inputs to excite, one at a time; all by default. Also called `input`.
    output_indices : int, str or list of them, optional
        The outputs to report; all by default. Also called `output`.
    timepts_num : int, optional
        The number of times, if `timepts` does not list them. Also called `T_num`.
    transpose : bool
        Whether time runs along the first axis of the arrays, instead of the last.
    return_states : bool, optional
        Whether the result unpacks with the states as a third item. Also called `return_x`.
    squeeze : bool, optional
        Whether to drop axes of length one, as in python-control; by default only for a SISO system.
    **aliases
        The short names above, which are python-control's.

    Returns
    -------
    TimeResponseData or TimeResponseList
        The times, outputs, states and inputs, with ``plot()``; a list for a list of systems.

    See Also
    --------
    step_response, initial_response, forced_response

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


@overload
def initial_response(
    sysdata: Sequence[System],
    timepts: ArrayLike | None = None,
    initial_state: ArrayLike | None = None,
    output_indices: Signals | None = None,
    timepts_num: int | None = None,
    params: dict[str, Any] | None = None,
    transpose: bool = False,
    return_states: bool = False,
    squeeze: bool | None = None,
    *,
    history: History | None = None,
    **aliases: Unpack[Aliases],
) -> ct.TimeResponseList: ...
@overload
def initial_response(
    sysdata: System,
    timepts: ArrayLike | None = None,
    initial_state: ArrayLike | None = None,
    output_indices: Signals | None = None,
    timepts_num: int | None = None,
    params: dict[str, Any] | None = None,
    transpose: bool = False,
    return_states: bool = False,
    squeeze: bool | None = None,
    *,
    history: History | None = None,
    **aliases: Unpack[Aliases],
) -> ct.TimeResponseData: ...
@with_aliases
def initial_response(
    sysdata: System | Sequence[System],
    timepts: ArrayLike | None = None,
    initial_state: ArrayLike | None = None,
    output_indices: Signals | None = None,
    timepts_num: int | None = None,
    params: dict[str, Any] | None = None,
    transpose: bool = False,
    return_states: bool = False,
    squeeze: bool | None = None,
    *,
    history: History | None = None,
    **aliases: Unpack[Aliases],
) -> ct.TimeResponseData | ct.TimeResponseList:
    """Simulate without input, as `control.initial_response` does, with exact delays.

    The accuracy is that of `step_response`.

    Parameters
    ----------
    sysdata : system or list of systems
        Delay systems and ordinary ones. A list shares one grid, and plots as an overlay.
    timepts : array_like or float, optional
        Rising times, even or not, starting with the experiment; or the final time. By default, long
        enough for the dead times to pass and the response to settle. Also called `T`.
    initial_state : array_like, optional
        The state at the first time. By default, the end of `history`, or zero without one. Also
        called `X0`.
    output_indices : int, str or list of them, optional
        The outputs to report; all by default. Also called `output`.
    timepts_num : int, optional
        The number of times, if `timepts` does not list them. Also called `T_num`.
    params : dict, optional
        The parameters of a nonlinear python-control system; a linear system has none.
    transpose : bool
        Whether time runs along the first axis of the arrays, instead of the last.
    return_states : bool, optional
        Whether the result unpacks with the states as a third item. Also called `return_x`.
    squeeze : bool, optional
        Whether to drop axes of length one, as in python-control; by default only for a SISO system.
    history : array_like or callable, optional
        The state before the first time: a constant, or a function of time. By default,
        `initial_state` held constant. Past inputs are zero. A neutral term reads the derivative
        of the history, which is computed here.
    **aliases
        The short names above, which are python-control's.

    Returns
    -------
    TimeResponseData or TimeResponseList
        The times, outputs, states and inputs, with ``plot()``; a list for a list of systems.

    See Also
    --------
    step_response, impulse_response, forced_response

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


@overload
def forced_response(
    sysdata: Sequence[System],
    timepts: ArrayLike | None = None,
    inputs: Matrix = 0.0,
    initial_state: ArrayLike | None = None,
    transpose: bool = False,
    params: dict[str, Any] | None = None,
    interpolate: bool = False,
    return_states: bool | None = None,
    squeeze: bool | None = None,
    *,
    history: History | None = None,
    tau: DelayFunction | None = None,
    **aliases: Unpack[Aliases],
) -> ct.TimeResponseList: ...
@overload
def forced_response(
    sysdata: System,
    timepts: ArrayLike | None = None,
    inputs: Matrix = 0.0,
    initial_state: ArrayLike | None = None,
    transpose: bool = False,
    params: dict[str, Any] | None = None,
    interpolate: bool = False,
    return_states: bool | None = None,
    squeeze: bool | None = None,
    *,
    history: History | None = None,
    tau: DelayFunction | None = None,
    **aliases: Unpack[Aliases],
) -> ct.TimeResponseData: ...
@with_aliases
def forced_response(
    sysdata: System | Sequence[System],
    timepts: ArrayLike | None = None,
    inputs: Matrix = 0.0,
    initial_state: ArrayLike | None = None,
    transpose: bool = False,
    params: dict[str, Any] | None = None,
    interpolate: bool = False,
    return_states: bool | None = None,
    squeeze: bool | None = None,
    *,
    history: History | None = None,
    tau: DelayFunction | None = None,
    **aliases: Unpack[Aliases],
) -> ct.TimeResponseData | ct.TimeResponseList:
    """Simulate a sampled input, as `control.forced_response` does, with exact delays.

    The accuracy is that of `step_response`.

    Parameters
    ----------
    sysdata : system or list of systems
        Delay systems and ordinary ones. A list shares one grid, and plots as an overlay.
    timepts : array_like
        Rising times, even or not. Also called `T`.
    inputs : array_like
        One row for each input and one column for each time, or a constant. The input is linear
        between its samples, and zero before the first. Also called `U`.
    initial_state : array_like, optional
        The state at the first time. By default, the end of `history`, or zero without one. Also
        called `X0`.
    transpose : bool
        Whether time runs along the first axis of the arrays, instead of the last.
    params : dict, optional
        The parameters of a nonlinear python-control system; a linear system has none.
    interpolate : bool
        For python-control's discrete systems; a continuous one ignores it.
    return_states : bool, optional
        Whether the result unpacks with the states as a third item. Also called `return_x`.
    squeeze : bool, optional
        Whether to drop axes of length one, as in python-control; by default only for a SISO system.
    history : array_like or callable, optional
        The state before the first time: a constant, or a function of time. By default,
        `initial_state` held constant. Past inputs are zero.
    tau : callable, optional
        Time-varying delays: ``tau(t)`` gives all of them, in the order of ``sys.tau``, and each
        delay puts out what went into it at ``t - tau(t)``. They may jump, or be zero. Systems
        without delays in a list ignore it.
    **aliases
        The short names above, which are python-control's.

    Returns
    -------
    TimeResponseData or TimeResponseList
        The times, outputs, states and inputs, with ``plot()``; a list for a list of systems.

    See Also
    --------
    step_response, impulse_response, initial_response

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
