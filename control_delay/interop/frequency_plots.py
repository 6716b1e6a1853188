"""python-control's frequency plots, for systems with and without delays.

Each function takes the arguments of its namesake and returns the same type. A list may mix both
kinds of system; without any delay system, the figure is python-control's own.
"""

import operator
from collections.abc import Sequence
from typing import Any, overload

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..bridge import frequency_plots
from ..bridge.frequency_data import (
    DelayFrequencyResponse,
    NyquistResponse,
    NyquistResponses,
    draw_bode,
    draw_singular_values,
    with_plain_names,
)
from ..frequency.classical import proved_stable, sensitivity, warn_unless_stable
from ..model import algebra
from ..spectrum.zeros import NoZeros
from ..system.aliases import Drawable, Operand, Responsive, System
from ..system.core import DelayStateSpace
from ..system.operands import to_expression, to_labelled
from .building import has_delay
from .loop_margins import NO_PROMISE, system_behind, warn_unless_closes_stably

NO_STEADY_STATE = "these gains describe no steady state"


def _listed(data: Any) -> list[Any]:
    return list(data) if isinstance(data, list | tuple) else [data]


def _needs_us(data: Any) -> bool:
    return any(isinstance(x, DelayStateSpace | DelayFrequencyResponse) for x in _listed(data))


def bode_plot(
    data: Drawable, omega: ArrayLike | None = None, *fmt: str, **kwargs: Any
) -> ct.ControlPlot:
    """Draw the gain and the phase, with every turn of the phase counted on any grid.

    Parameters
    ----------
    data : system, frequency response, or a list of them
        What to draw. A list may mix systems with and without delays.
    omega : array_like, optional
        Frequencies, or a list of two limits. The default range covers the modes and the delays.
    *fmt : str, optional
        A matplotlib format string for the lines.
    **kwargs
        As for `control.bode_plot`. With `display_margins`, the margins are those of `margin`, and
        the figure says so if the closed loop is not stable.

    Returns
    -------
    ControlPlot
        The figure, with its axes and lines.

    See Also
    --------
    nichols_plot, nyquist_plot, margin

    Examples
    --------
    >>> G = cd.delay(2) / (s + 1)
    >>> cd.bode_plot([G, G.pade(3)], label=["exact", "Pade"]).axes.shape
    (2, 1)
    """
    if not _needs_us(data):
        plot = ct.bode_plot(data, omega, *fmt, **kwargs)
        if kwargs.get("display_margins") or kwargs.get("margins"):
            for L in _listed(data):
                warn_unless_closes_stably(L, NO_PROMISE)
        return plot
    return frequency_plots.bode(to_labelled(_listed(data)), omega, *fmt, **kwargs)


def nichols_plot(
    data: Drawable, omega: ArrayLike | None = None, *fmt: str, **kwargs: Any
) -> ct.ControlPlot:
    """Draw the gain against the continuous phase, as `control.nichols_plot` does.

    The default range ends after one and a half turns of the longest delay.

    Parameters
    ----------
    data : system, frequency response, or a list of them
        What to draw. A list may mix systems with and without delays.
    omega : array_like, optional
        Frequencies, or a list of two limits. The default range covers the modes and the delays.
    *fmt : str, optional
        A matplotlib format string for the lines.
    **kwargs
        As for `control.nichols_plot`.

    Returns
    -------
    ControlPlot
        The figure, with its axes and lines.

    See Also
    --------
    bode_plot, nyquist_plot

    Examples
    --------
    >>> len(cd.nichols_plot(2 * cd.delay(1) / (5 * s + 1)).lines)
    1
    """
    if not _needs_us(data):
        return ct.nichols_plot(data, omega, *fmt, **kwargs)
    return frequency_plots.nichols(to_labelled(_listed(data)), omega, *fmt, **kwargs)


@overload
def nyquist_response(
    sysdata: Sequence[Responsive],
    omega: ArrayLike | None = None,
    omega_limits: ArrayLike | None = None,
    omega_num: int | None = None,
    return_contour: bool = False,
    warn_encirclements: bool = True,
    warn_nyquist: bool = True,
    **kwargs: Any,
) -> ct.NyquistResponseList: ...
@overload
def nyquist_response(
    sysdata: Responsive,
    omega: ArrayLike | None = None,
    omega_limits: ArrayLike | None = None,
    omega_num: int | None = None,
    return_contour: bool = False,
    warn_encirclements: bool = True,
    warn_nyquist: bool = True,
    **kwargs: Any,
) -> ct.NyquistResponseData: ...
def nyquist_response(
    sysdata: Drawable,
    omega: ArrayLike | None = None,
    omega_limits: ArrayLike | None = None,
    omega_num: int | None = None,
    return_contour: bool = False,
    warn_encirclements: bool = True,
    warn_nyquist: bool = True,
    **kwargs: Any,
) -> ct.NyquistResponseData | ct.NyquistResponseList:
    """Return the Nyquist curve of a SISO open loop, and its clockwise encirclements of -1.

    For a delay system, the count is the number of unstable roots of the closed loop less that of the
    open loop, each checked by the argument principle. It does not depend on the frequencies drawn.

    Parameters
    ----------
    sysdata : system or list of systems
        The open loops.
    omega : array_like, optional
        The frequencies to draw. Without `omega` and `omega_limits`, they follow the curve.
    omega_limits : (float, float), optional
        The lowest and the highest frequency.
    omega_num : int, optional
        The number of frequencies between those limits.
    return_contour, warn_nyquist : bool
        As for `control.nyquist_response`.
    warn_encirclements : bool
        Warn where the count does not settle stability: the curve passes through -1, a mode on the
        axis is hidden, or the gain does not fall below one. In the last case the count is infinite.
    **kwargs
        `indent_direction`, `indent_radius` and `indent_points`, for poles on the axis.

    Returns
    -------
    NyquistResponseData or NyquistResponseList
        The curve, its `count` and ``plot()``; a list for a list of systems.

    See Also
    --------
    nyquist_plot, all_margins

    Examples
    --------
    >>> cd.nyquist_response(2 * cd.delay(100) / (s + 1)).count
    56
    """
    arguments = omega, omega_limits, omega_num, return_contour, warn_encirclements
    systems = [system_behind(x) for x in _listed(sysdata)]
    if not has_delay(*systems):
        return ct.nyquist_response(sysdata, *arguments, warn_nyquist, **kwargs)
    responses = [
        frequency_plots.nyquist_data(sys, *arguments, warn_nyquist=warn_nyquist, **kwargs)
        for sys in to_labelled(systems)
    ]
    return NyquistResponses(responses) if isinstance(sysdata, list | tuple) else responses[0]


def nyquist_plot(
    data: Drawable | ct.NyquistResponseData, omega: ArrayLike | None = None, **kwargs: Any
) -> ct.ControlPlot:
    """Draw the curves of `nyquist_response`, with the options of `control.nyquist_plot`.

    Parameters
    ----------
    data : SISO system, Nyquist response, or a list of them
        The open loops.
    omega : array_like, optional
        The frequencies to draw. By default they follow the curve.
    **kwargs
        As for `control.nyquist_plot`.

    Returns
    -------
    ControlPlot
        The figure, with its axes and lines.

    See Also
    --------
    nyquist_response, all_margins

    Examples
    --------
    >>> cd.nyquist_plot(cd.delay(1) / s, unit_circle=True).lines.shape
    (1, 4)
    """
    systems = [system_behind(x) for x in _listed(data)]
    if not any(isinstance(x, DelayStateSpace | NyquistResponse) for x in systems):
        return ct.nyquist_plot(data, omega, **kwargs)
    return frequency_plots.nyquist(to_labelled(systems), omega, **kwargs)


def singular_values_plot(
    data: Drawable, omega: ArrayLike | None = None, *fmt: str, **kwargs: Any
) -> ct.ControlPlot:
    """Draw the singular values over frequency, as `control.singular_values_plot` does.

    Parameters
    ----------
    data : system, frequency response, or a list of them
        What to draw. A list may mix systems with and without delays.
    omega : array_like, optional
        Frequencies, or a list of two limits. The default range covers the modes and the delays.
    *fmt : str, optional
        A matplotlib format string for the lines.
    **kwargs
        As for `control.singular_values_plot`.

    Returns
    -------
    ControlPlot
        The figure, with its axes and lines.

    See Also
    --------
    bode_plot, norm

    Examples
    --------
    >>> len(cd.singular_values_plot(cd.append(cd.delay(1) / (s + 1), 1 / (s + 2))).lines[0])
    2
    """
    if not _needs_us(data):
        return ct.singular_values_plot(data, omega, *fmt, **kwargs)
    responses = frequency_plots.responses_to_draw(to_labelled(_listed(data)), omega, kwargs)
    return draw_singular_values(responses, *fmt, **kwargs)


def gangof4_plot(
    P: Operand, C: Operand, omega: ArrayLike | None = None, **kwargs: Any
) -> ct.ControlPlot:
    """Draw the gains of ``T``, ``P S``, ``C S`` and ``S`` for a SISO plant and controller.

    The layout and the options are those of `control.gangof4_plot`. An unstable loop warns.

    Parameters
    ----------
    P : SISO system or number
        The plant.
    C : SISO system or number
        The controller, for negative feedback.
    omega : array_like, optional
        Frequencies, or a list of two limits. The default range covers the modes and the delays.
    **kwargs
        As for `control.gangof4_plot`.

    Returns
    -------
    ControlPlot
        The figure, with its axes and lines.

    See Also
    --------
    bode_plot, all_margins

    Examples
    --------
    >>> cd.gangof4_plot(2 * cd.delay(1) / (5 * s + 1), 1.2 + 0.24 / s).axes.shape
    (2, 2)
    """
    if not has_delay(P, C):
        plot = ct.gangof4_plot(P, C, omega=omega, **kwargs)
        warn_unless_closes_stably(operator.mul(P, C), NO_STEADY_STATE)
        return plot
    parts = to_expression(P, "P"), to_expression(C, "C")
    if any(part.D.shape != (1, 1) for part in parts):
        raise ct.ControlMIMONotImplemented(
            "the gang of four needs SISO systems P and C; use singular_values_plot for MIMO loops"
        )
    plant, controller = (
        x if isinstance(x, ct.LTI) else ct.tf(M.D.item(), 1, 0) for x, M in zip((P, C), parts)
    )
    S = sensitivity(DelayStateSpace._of(algebra.multiply(*parts))._model)
    warn_unless_stable(proved_stable(S), "the closed loop", NO_STEADY_STATE)
    systems = to_labelled([plant, controller, DelayStateSpace._of(S)])
    grid = frequency_plots.frequency_grid(systems, omega, *frequency_plots.grid_options(kwargs))
    p, c = plant(1j * grid, squeeze=False)[0, 0], controller(1j * grid, squeeze=False)[0, 0]
    names = f"P={plant.name}, C={controller.name}"
    with np.errstate(all="ignore"):
        gains = np.array([[p * c, p], [c, np.ones_like(p)]]) / (1 + p * c)
    response = ct.frd(
        gains,
        grid,
        dt=0,
        outputs=["y", "u"],
        inputs=["r", "d"],
        title=f"Gang of Four for {names}",
        sysname=names,
        plot_phase=False,
    )
    return draw_bode([response], **kwargs)


def pole_zero_plot(
    data: System | ct.PoleZeroData | Sequence[System | ct.PoleZeroData],
    *,
    right_of: float | None = None,
    **kwargs: Any,
) -> ct.ControlPlot:
    """Draw poles and zeros, as `control.pole_zero_plot` does.

    Parameters
    ----------
    data : system, PoleZeroData, or a list of them
        What to draw.
    right_of : float, optional
        Show every pole and zero of the delay systems right of this line; by default, the dominant
        ones. A system that is not square shows no zeros.
    **kwargs
        As for `control.pole_zero_plot`.

    Returns
    -------
    ControlPlot
        The figure, with its axes and lines.

    See Also
    --------
    DelayStateSpace.poles, DelayStateSpace.zeros

    Examples
    --------
    >>> plot = cd.pole_zero_plot(cd.feedback(cd.delay(1) / s), right_of=-3)
    >>> len(plot.lines[0, 0][0].get_xdata())
    6
    """
    if not has_delay(*_listed(data)):
        return ct.pole_zero_plot(data, **kwargs)
    maps = [with_plain_names(_pole_zero_data(sys, right_of)) for sys in _listed(data)]
    return ct.pole_zero_plot(maps, **kwargs)


def _pole_zero_data(sys: Any, line: float | None) -> Any:
    if isinstance(sys, ct.PoleZeroData):
        return sys
    if not isinstance(sys, ct.LTI):
        raise TypeError(f"data must hold systems or PoleZeroData, not {type(sys).__name__}")
    if not has_delay(sys):
        return ct.pole_zero_map(sys)
    try:
        zeros = sys.zeros(line)
    except NoZeros:
        zeros = np.zeros(0)
    return ct.PoleZeroData(sys.poles(line), zeros, dt=0, sysname=sys.name)
