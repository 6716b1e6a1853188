"""python-control's time responses, for delay systems, ordinary systems and lists of both."""

from dataclasses import replace
from typing import Any

import control as ct

from ..margins.classical import warn_unless_stable
from ..simulation.experiment import is_even
from ..system.core import DelayStateSpace
from ..system.operands import to_model
from ..system.step_figures import step_table
from ..system.time_arguments import as_times, is_grid, with_aliases
from ..system.time_data import TimeResponse, TimeResponses
from ..system.time_requests import Request, output_times
from .building import has_delay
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
    `AccuracyWarning` gives the error. At a jump, the value is the one just after it.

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
    request = _request("step", sysdata, {}) if isinstance(sysdata, ct.LTI) else None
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
    requests = [_request(kind, sys, options) for sys in systems]
    if kind != "forced":
        extras = {**extras, "timepts_num": timepts_num}
    continuous = [request for request in requests if request is not None]
    times = None
    if continuous and kind == "forced":
        times = as_times(timepts)
    elif continuous and (is_list or is_grid(timepts) or _needs_stepping(systems[0], options)):
        times = output_times(continuous, timepts, timepts_num)

    responses = []
    for sys, request in zip(systems, requests):
        if request and times is not None and (_needs_stepping(sys, options) or not is_even(times)):
            responses.append(request.respond(times))
            continue
        if request is None and options.get("history") is not None:
            raise ValueError("history needs continuous linear systems; give initial_state instead")
        # A discrete system needs a grid of its own period, so it shares only the final time.
        own = timepts if times is None or is_grid(timepts) else times if request else times[-1]
        given = {key: value for key, value in options.items() if value is not None and key != "tau"}
        response = getattr(ct, f"{kind}_response")(sys, own, **given, **extras)
        responses.append(TimeResponse.of(response))
    return TimeResponses(responses) if is_list else responses[0]


def _request(kind: str, sys: Any, options: dict[str, Any]) -> Request | None:
    """Return the request for a continuous linear system, and None for python-control's others."""
    if isinstance(sys, DelayStateSpace):
        return Request(sys, kind, **options)
    if not isinstance(sys, ct.TransferFunction | ct.NonlinearIOSystem):
        raise TypeError(
            "sysdata must be a DelayStateSpace, a StateSpace, a TransferFunction or a list of "
            f"them, not {type(sys).__name__}"
        )
    if not isinstance(sys, ct.LTI) or sys.isdtime(strict=True):
        return None
    model = to_model(sys, "sysdata")  # python-control lets an improper MIMO system through
    if isinstance(sys, ct.TransferFunction):
        model = to_model(ct.ss(sys), "sysdata")  # with the states that python-control reports
    wrapped = DelayStateSpace._of(model, sys.name, sys.input_labels, sys.output_labels)
    return replace(Request(wrapped, kind, **options), tau=None)


def _needs_stepping(sys: Any, options: dict[str, Any]) -> bool:
    """Tell whether python-control would refuse the system or the options."""
    indices = [options.get(key) for key in ("input_indices", "output_indices")]
    is_plain = all(index is None or (type(index) is int and index >= 0) for index in indices)
    return has_delay(sys) or options.get("history") is not None or not is_plain
