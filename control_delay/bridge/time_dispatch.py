"""Send each time response to the simulator or to python-control, on one grid for a list."""

from typing import Any

import control as ct
import numpy as np

from ..simulation.experiment import is_even
from ..simulation.horizon import default_horizon
from ..simulation.response import ACCURACY, simulate
from ..simulation.time_scales import time_scales
from .labelled import Labelled
from .time_arguments import as_times, is_grid
from .time_data import TimeResponse, TimeResponses
from .time_operands import as_continuous, as_request, is_lost
from .time_requests import Request, output_times

# Following an oscillation through more radians than this takes seconds. python-control's matrix
# exponential does not need to, so its response is then returned unchecked.
MOST_RADIANS = 1e5


def respond(
    kind: str, sysdata: Any, timepts: Any, timepts_num: Any, extras: dict[str, Any], **options: Any
) -> Any:
    """Simulate each system. `extras` are arguments that only python-control has a use for."""
    is_list = isinstance(sysdata, list | tuple)
    systems = list(sysdata) if is_list else [sysdata]
    if not systems:
        raise ValueError("sysdata is an empty list; give at least one system")
    if options.get("tau") is not None and not any(isinstance(sys, Labelled) for sys in systems):
        raise ValueError("tau is given, but sysdata has no delays; leave it out")
    if kind == "forced" and options["return_states"] is None:
        options["return_states"] = ct.config.defaults["forced_response.return_x"]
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
    if request.reported is None and request.sys.conditioned.basis is None:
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
    return isinstance(sys, Labelled) or options.get("history") is not None or not is_plain
