"""Frequency grids and Nyquist data for lists that mix `Labelled` systems with python-control's."""

from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np

from ..base.arrays import Array
from ..base.checks import as_array, as_choice, as_integer, as_positive, as_range
from ..evaluation.conditioning import condition
from ..evaluation.evaluator import Evaluator
from ..evaluation.grids import with_turns
from ..frequency.drawing import default_range
from ..frequency.nyquist import Nyquist
from .conversion import analysable, realize
from .frequency_data import (
    DelayFrequencyResponse,
    NyquistResponse,
    draw_bode,
    draw_nichols,
    draw_nyquist,
)
from .labelled import Labelled

# A Nichols plot ends, by default, where the longest delay has turned the phase this many times.
NICHOLS_TURNS = 1.5

NYQUIST_OPTIONS = (
    *("omega_limits", "omega_num", "warn_encirclements", "warn_nyquist", "indent_radius"),
    *("indent_direction", "indent_points", "encirclement_threshold"),
)


def as_frequencies(omega: Any) -> Array:
    """Return a sorted vector of frequencies."""
    values = as_array(omega, "omega")
    if not values.size or sum(size > 1 for size in values.shape) > 1:
        raise ValueError(f"omega has shape {values.shape}; give a vector of frequencies")
    return np.sort(values.ravel())


def frequency_grid(
    systems: Sequence[Any], omega: Any, limits: Any, count: Any, turns: float = np.inf
) -> Array:
    """Read python-control's three ways to give frequencies, or choose them for all the systems.

    A default range ends after `turns` turns of the longest delay at the latest.
    """
    if omega is not None and limits is not None:
        raise ValueError("omega and omega_limits are both given; give one of them")
    if isinstance(omega, list | tuple) and len(omega) == 2:
        omega, limits = None, omega
    if omega is not None:
        return as_frequencies(omega)
    models = [sys.model for sys in systems if isinstance(sys, Labelled)]
    delay = max((float(model.channel_tau.max(initial=0.0)) for model in models), default=0.0)
    if limits is None:
        others = [sys for sys in systems if not isinstance(sys, Labelled)]
        ends = np.array([*map(default_range, models), *map(_ordinary_range, others)])
        high = min(ends[:, 1].max(), 2 * np.pi * turns / delay if delay else np.inf)
        limits = min(ends[:, 0].min(), high / 100), high
    limits = as_range(limits, "omega_limits")
    as_positive(limits[0], "the low end of omega_limits")
    if count is not None:
        return np.geomspace(limits[0], limits[1], as_integer(count, "omega_num", 2))
    count = ct.config.defaults["freqplot.number_of_samples"] or 1000
    return with_turns(np.geomspace(limits[0], limits[1], count), delay)


def _ordinary_range(sys: Any) -> tuple[float, float]:
    if not isinstance(sys, ct.LTI):
        raise TypeError(f"the data must hold systems or responses, not {type(sys).__name__}")
    omega = (
        sys.omega if isinstance(sys, ct.FrequencyResponseData) else ct.frequency_response(sys).omega
    )
    return float(omega[omega > 0].min()), float(omega.max())


def responses_of(systems: Sequence[Any], omega: Array) -> list[Any]:
    """Evaluate the systems on one grid. Data stays as it is; a sampled system ends at Nyquist."""
    responses = []
    for sys in systems:
        if isinstance(sys, Labelled):
            responses.append(DelayFrequencyResponse.of(sys, sys.model, omega, None))
        elif isinstance(sys, ct.FrequencyResponseData):
            responses.append(sys)
        elif isinstance(sys, ct.LTI) and sys.isdtime(strict=True):
            responses.append(sys.frequency_response(omega[omega * sys.dt <= np.pi]))
        elif not isinstance(sys, ct.LTI):
            raise TypeError(f"the data must hold systems or responses, not {type(sys).__name__}")
        elif (expression := realize(sys, "the system")).derivatives:
            responses.append(sys.frequency_response(omega))
        else:
            model = condition(analysable(expression, "the system")).model
            responses.append(DelayFrequencyResponse.of(sys, model, omega, None))
    return responses


def responses_to_draw(systems: Sequence[Any], omega: Any, kwargs: dict[str, Any]) -> list[Any]:
    """Evaluate on the grid that a plot's keywords ask for, and take those keywords out.

    Data keeps its own frequencies, so for data the limits stay in, and set the axis.
    """
    limits, count = grid_options(kwargs)
    grid = frequency_grid(systems, omega, limits, count)
    if limits is not None and all(isinstance(x, ct.FrequencyResponseData) for x in systems):
        kwargs["omega_limits"] = limits
    return responses_of(systems, grid)


def bode(systems: Sequence[Any], omega: Any, *fmt: Any, **kwargs: Any) -> Any:
    """Draw a Bode plot of systems and response data."""
    responses = responses_to_draw(systems, omega, kwargs)
    return draw_bode(responses, *fmt, **kwargs)


def nichols(systems: Sequence[Any], omega: Any, *fmt: Any, **kwargs: Any) -> Any:
    """Draw a Nichols plot of systems and response data."""
    grid = frequency_grid(systems, omega, *grid_options(kwargs), turns=NICHOLS_TURNS)
    return draw_nichols(responses_of(systems, grid), *fmt, **kwargs)


def grid_options(kwargs: dict[str, Any]) -> tuple[Any, Any]:
    """Take `omega_limits` and `omega_num` out of a plot's keywords."""
    return kwargs.pop("omega_limits", None), kwargs.pop("omega_num", None)


def nyquist_data(
    sys: Any,
    omega: Any = None,
    omega_limits: Any = None,
    omega_num: Any = None,
    return_contour: bool = False,
    warn_encirclements: bool = True,
    **kwargs: Any,
) -> Any:
    """Return the Nyquist response of one system, with or without delays."""
    if not isinstance(sys, Labelled):
        arguments = omega, omega_limits, omega_num, return_contour, warn_encirclements
        return ct.nyquist_response(sys, *arguments, **kwargs)
    if unknown := sorted(set(kwargs) - set(NYQUIST_OPTIONS)):
        raise TypeError(f"unrecognized keywords {unknown}; the options are {NYQUIST_OPTIONS}")
    if sys.model.D.shape != (1, 1):
        raise ct.ControlMIMONotImplemented(
            "a Nyquist curve needs a SISO system; all_margins and disk_margins take MIMO loops"
        )
    direction = kwargs.get("indent_direction", ct.config.defaults["nyquist.indent_direction"])
    as_choice(direction, "indent_direction", ("right", "left", "none"))
    radius = kwargs.get("indent_radius")
    radius = None if radius is None else as_positive(radius, "indent_radius")
    points = kwargs.get("indent_points", ct.config.defaults["nyquist.indent_points"])
    model = sys.model
    nyquist = Nyquist(model, -1 if direction == "left" else 1)
    if omega is None and omega_limits is None:
        contour, values = nyquist.contour(radius, as_integer(points, "indent_points", 2))
    else:
        contour = 1j * frequency_grid([sys], omega, omega_limits, omega_num)
        values = Evaluator(model)(contour)[:, 0, 0]
    kept = np.isfinite(values) & ((contour.real == 0) | (direction != "none"))
    count = nyquist.count(warn_encirclements)
    return NyquistResponse(count, contour[kept], values[kept], 0, sys.name, return_contour)


def nyquist(systems: Sequence[Any], omega: Any, **kwargs: Any) -> Any:
    """Draw a Nyquist plot of systems and Nyquist responses."""
    options = {key: kwargs.pop(key) for key in NYQUIST_OPTIONS if key in kwargs}
    responses = [
        sys if isinstance(sys, ct.NyquistResponseData) else nyquist_data(sys, omega, **options)
        for sys in systems
    ]
    return draw_nyquist(responses, **kwargs)
