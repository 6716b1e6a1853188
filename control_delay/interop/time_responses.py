"""python-control's time responses, for delay systems, ordinary systems and lists of both."""

from typing import Any

import control as ct
import numpy as np

from ..bridge.step_metrics import step_table
from ..bridge.time_arguments import as_times, is_grid, with_aliases
from ..bridge.time_data import TimeResponse, TimeResponses
from ..bridge.time_requests import Request, output_times
from ..frequency.classical import warn_unless_stable
from ..simulation.experiment import is_even
from ..simulation.horizon import default_horizon
from ..simulation.response import ACCURACY, simulate
from ..simulation.time_scales import time_scales
from .building import has_delay
from .loop_margins import decays
from .time_operands import as_continuous, as_request, is_lost

# Following an oscillation through more radians than this takes seconds. python-control's matrix
# exponential does not need to, so its response is then returned unchecked.
MOST_RADIANS = 1e5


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
    return _respond(
        *("step", sysdata, timepts, timepts_num, {"params": params}),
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
    return _respond(
        *("impulse", sysdata, timepts, timepts_num, {}),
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
    return _respond(
        *("initial", sysdata, timepts, timepts_num, {"params": params}),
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
    if return_states is None:
        return_states = ct.config.defaults["forced_response.return_x"]
    return _respond(
        *("forced", sysdata, timepts, None, {"params": params, "interpolate": interpolate}),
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
    request = as_request("step", sysdata, {}) if isinstance(sysdata, ct.LTI) else None
    if request is None:
        if isinstance(sysdata, ct.LTI):
            warn_unless_stable(decays(sysdata), "the system", "these figures say little")
        return ct.step_info(sysdata, timepts, timepts_num, final_output, params, band, limits)
    table = step_table(request.sys, timepts, timepts_num, final_output, band, limits)
    return table[0][0] if sysdata.issiso() else table


def _respond(
    kind: str, sysdata: Any, timepts: Any, timepts_num: Any, extras: dict[str, Any], **options: Any
) -> Any:
    """Simulate each system. `extras` are arguments that only python-control has a use for."""
    is_list = isinstance(sysdata, list | tuple)
    systems = list(sysdata) if is_list else [sysdata]
    if not systems:
        raise ValueError("sysdata is an empty list; give at least one system")
    if options.get("tau") is not None and not has_delay(*systems):
        raise ValueError("tau is given, but sysdata has no delays; leave it out")
    requests = [as_request(kind, sys, options) for sys in systems]
    if kind != "forced":
        extras = {**extras, "timepts_num": timepts_num}
    continuous = [request for request in requests if request is not None]
    needs_stepping = [
        request is not None and (_needs_stepping(sys, options) or is_lost(sys, request))
        for sys, request in zip(systems, requests)
    ]
    times = None
    if continuous and kind == "forced":
        times = as_times(timepts)
    elif continuous and (is_list or is_grid(timepts) or needs_stepping[0]):
        times = output_times(continuous, timepts, timepts_num)

    responses = []
    for sys, request, is_stepped in zip(systems, requests, needs_stepping):
        if request is None:
            if options.get("history") is not None:
                raise ValueError(
                    "history needs continuous linear systems; give initial_state instead"
                )
            # A discrete system needs a grid of its own period, so it shares only the final time.
            own = timepts if times is None or is_grid(timepts) else times[-1]
            responses.append(_from_python_control(kind, sys, own, options | extras))
        elif times is not None and (is_stepped or not is_even(times)):
            responses.append(request.respond(times))
        else:
            own = timepts if times is None else times
            responses.append(_ordinary(request, sys, own, options | extras))
    return TimeResponses(responses) if is_list else responses[0]


def _from_python_control(kind: str, sys: Any, times: Any, arguments: dict[str, Any]) -> Any:
    given = {key: value for key, value in arguments.items() if value is not None and key != "tau"}
    return TimeResponse.of(getattr(ct, f"{kind}_response")(sys, times, **given))


def _ordinary(request: Request, sys: Any, times: Any, arguments: dict[str, Any]) -> Any:
    """Return python-control's response, unless it is wrong or its default times end too soon."""
    theirs = _from_python_control(request.kind, as_continuous(sys), times, arguments)
    model, end = request.model, theirs.t[-1] - theirs.t[0]
    if time_scales(model).radians(end) > MOST_RADIANS:
        return theirs
    if times is None and default_horizon(model, request.experiments).settled > end:
        return request.respond(output_times([request], None, arguments["timepts_num"]))
    if request.reported is None and request.sys._conditioned.basis is None:
        return theirs  # it has simulated the same matrices
    y = np.stack([simulate(model, each).outputs for each in request.experiments(theirs.t)], axis=1)
    gaps = np.abs(theirs.y.reshape(y.shape) - y)
    if (gaps <= ACCURACY * np.abs(y).max(axis=-1, keepdims=True)).all():
        return theirs
    return request.respond(theirs.t)


def _needs_stepping(sys: Any, options: dict[str, Any]) -> bool:
    """Tell whether python-control would refuse the system or the options."""
    indices = [options.get(key) for key in ("input_indices", "output_indices")]
    is_plain = all(index is None or (type(index) is int and index >= 0) for index in indices)
    return has_delay(sys) or options.get("history") is not None or not is_plain
