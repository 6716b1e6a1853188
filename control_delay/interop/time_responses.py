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
from ..bridge.time_arguments import Aliases, with_aliases
from ..bridge.time_dispatch import respond
from ..system.aliases import System
from ..system.operands import to_labelled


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
        "step",
        to_labelled(sysdata),
        timepts,
        timepts_num,
        {"params": params},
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
        "impulse",
        to_labelled(sysdata),
        timepts,
        timepts_num,
        {},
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
        "initial",
        to_labelled(sysdata),
        timepts,
        timepts_num,
        {"params": params},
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
        "forced",
        to_labelled(sysdata),
        timepts,
        None,
        {"params": params, "interpolate": interpolate},
        inputs=inputs,
        initial_state=initial_state,
        history=history,
        tau=tau,
        transpose=transpose,
        return_states=return_states,
        squeeze=squeeze,
    )
