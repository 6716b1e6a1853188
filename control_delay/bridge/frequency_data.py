"""Frequency responses that know their continuous phase, Nyquist responses, and their plots."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Any

import control as ct
import numpy as np

from ..base.arrays import Array
from ..base.checks import as_choice, as_number
from ..base.warn import warn_caller
from ..evaluation.evaluator import Evaluator
from ..frequency.classical import proved_stable, sensitivity, siso_margins, warn_unless_stable
from ..frequency.curve import FrequencyCurve
from ..frequency.phase import continuous_phase
from ..model.realization import Realization
from ..plotting.frequency import fit_phase_axis, make_room, mark_margins, plain, write_margins

# The Nichols grid is repeated for every turn, and past this many it would hide the curve.
NICHOLS_GRID_TURNS = 8

# The phase axis ends this far below the crossovers, or a delay would dwarf the phase margin.
TURNS_PAST_MARGINS = 0.75


class DelayFrequencyResponse(ct.FrequencyResponseData):
    """python-control's frequency response data, whose plots show the continuous phase.

    `phase` is the principal value, as for any system.
    """

    _model: Realization
    omega: Array
    frdata: Array

    @classmethod
    def of(cls, sys: Any, model: Realization, omega: Array, squeeze: Any) -> DelayFrequencyResponse:
        """Evaluate `model`, the realization of `sys`, at sorted frequencies."""
        response = cls(
            np.moveaxis(Evaluator(model)(1j * omega), 0, -1),
            omega,
            return_magphase=True,
            squeeze=squeeze,
            dt=0,
            sysname=sys.name,
            inputs=sys.input_labels,
            outputs=sys.output_labels,
        )
        response._model = model
        return response

    def __getitem__(self, key: Any) -> Any:
        part = super().__getitem__(key)
        if not isinstance(part, ct.FrequencyResponseData):
            return part
        entries = DelayFrequencyResponse(part, name=part.name, sysname=self.sysname)
        entries._model = self._model.select(
            outputs=[self.output_index[label] for label in part.output_labels],
            inputs=[self.input_index[label] for label in part.input_labels],
        )
        return entries

    @cached_property
    def _phases(self) -> Array:
        phases = np.zeros(self.frdata.shape)
        for i, j in np.ndindex(self._model.D.shape):
            entry = self._model.select(outputs=[i], inputs=[j])
            phases[i, j] = continuous_phase(FrequencyCurve(entry), self.omega)
        return phases

    @property
    def continuous_phase(self) -> Array:
        """The phase in radians, followed from zero frequency with no turn lost; shaped as `phase`."""
        return self._phases.reshape(np.shape(self.phase)).copy()

    def plot(self, plot_type: str | None = None, *fmt: Any, **kwargs: Any) -> Any:
        """Draw a Bode plot, or another one with `plot_type` ``"nichols"`` or ``"svplot"``."""
        kinds = {"bode": draw_bode, "nichols": draw_nichols, "svplot": draw_singular_values}
        draw = kinds[as_choice(plot_type or self.plot_type, "plot_type", list(kinds))]
        return draw([self], *fmt, **kwargs)


class NyquistResponse(ct.NyquistResponseData):
    """A `control.NyquistResponseData` whose plot shows its name letter for letter."""

    def plot(self, *args: Any, **kwargs: Any) -> Any:
        """Draw the curve; see `control.nyquist_plot`."""
        return draw_nyquist([self], *args, **kwargs)


class NyquistResponses(ct.NyquistResponseList):
    """A `control.NyquistResponseList` whose plot shows the names letter for letter."""

    def plot(self, *args: Any, **kwargs: Any) -> Any:
        """Overlay the curves; see `control.nyquist_plot`."""
        return draw_nyquist(self, *args, **kwargs)


def draw_nyquist(responses: Sequence[Any], *args: Any, **kwargs: Any) -> Any:
    """Let python-control draw copies of Nyquist responses."""
    named = [with_plain_names(response) for response in responses]
    for response in named:
        response.response = response.response.copy()  # python-control rescales it in place
    return ct.nyquist_plot(named, *args, **kwargs)


def with_plain_names(data: Any) -> Any:
    """Return a copy of response data whose names a figure shows letter for letter."""
    data = copy.copy(data)
    data.sysname = plain(data.sysname or getattr(data, "name", "Unknown"))
    if isinstance(data, ct.FrequencyResponseData):
        data.title = data.title and plain(data.title)
        data.set_inputs([plain(label) for label in data.input_labels])
        data.set_outputs([plain(label) for label in data.output_labels])
    return data


def draw_bode(responses: Sequence[Any], *fmt: Any, **kwargs: Any) -> Any:
    """Let python-control draw, then put the continuous phase and the solved margins in."""
    display = _margins_option(kwargs)
    if display:
        if not all(isinstance(r, DelayFrequencyResponse) and r.issiso() for r in responses):
            raise ValueError("display_margins needs continuous SISO systems, not MIMO ones or data")
        kwargs.setdefault("grid", False)
    if len({response.frdata.shape[:2] for response in responses}) > 1:
        raise ValueError("the systems differ in shape; draw one figure for each shape")
    plot = ct.bode_plot([with_plain_names(r) for r in responses], None, *fmt, **kwargs)
    has_gain = bool(kwargs.get("plot_magnitude", True))
    has_phase = kwargs.get("plot_phase", responses[0].plot_phase) in (None, True)
    turn = 360.0 if _option(kwargs, "deg") else 2 * np.pi
    if has_phase and _option(kwargs, "wrap_phase") is not True:
        _redraw_phases(plot, responses, has_gain, turn, kwargs)
    marked = []
    for k, response in enumerate(responses if display else ()):
        gain_axes = plot.axes[0, 0] if has_gain else None
        phase_line = plot.lines[-1, 0][k] if has_phase else None
        marked += _show_margins(response, gain_axes, phase_line, turn, display == "overlay", kwargs)
    if marked:
        fit_phase_axis(plot.axes[-1, 0], turn, min(marked) - TURNS_PAST_MARGINS * turn)
    if kwargs.get("ax") is None:
        make_room(plot.figure)
    return plot


def _margins_option(kwargs: dict[str, Any]) -> Any:
    """Take out `display_margins`, and the keywords that python-control has deprecated."""
    if kwargs.pop("plot", None) is not None:
        raise TypeError("python-control has deprecated the keyword plot; use frequency_response")
    if (legacy := kwargs.pop("margins", None)) is not None:
        warn_caller("the keyword margins is deprecated; use display_margins", FutureWarning)
    return kwargs.pop("display_margins", legacy)


def _option(kwargs: dict[str, Any], key: str) -> Any:
    given = kwargs.get(key)
    return ct.config.defaults.get(f"freqplot.{key}") if given is None else given


def _redraw_phases(
    plot: Any, responses: Sequence[Any], has_gain: bool, turn: float, kwargs: dict[str, Any]
) -> None:
    start, floor = _option(kwargs, "initial_phase"), _option(kwargs, "wrap_phase")
    waiting = {place: iter(lines) for place, lines in np.ndenumerate(plot.lines)}
    for response, (i, j) in product(responses, np.ndindex(responses[0].frdata.shape[:2])):
        row = (0 if kwargs.get("overlay_outputs") else i) * (1 + has_gain) + has_gain
        line = next(waiting[row, 0 if kwargs.get("overlay_inputs") else j])
        if isinstance(response, DelayFrequencyResponse):
            phase = response._phases[i, j] / (2 * np.pi) * turn
            if start is not None:
                phase = phase - turn * np.round((phase[0] - start) / turn)
            if floor is not False:
                missing = np.ceil((as_number(floor, "wrap_phase") - phase) / turn)
                phase = phase + turn * np.maximum(missing, 0)
            line.set_ydata(phase)
    phase_axes = plot.axes[int(has_gain) :: 1 + has_gain].ravel()
    for ax in phase_axes:
        ax.relim()  # axes that share their limits must all be up to date first
    for ax in phase_axes:
        fit_phase_axis(ax, turn)


def _show_margins(
    response: Any,
    gain_axes: Any,
    phase_line: Any,
    turn: float,
    inside: bool,
    kwargs: dict[str, Any],
) -> list[float]:
    """Mark and write the margins, and return the drawn phases at their frequencies."""
    stable = proved_stable(sensitivity(response._model))
    warn_unless_stable(stable, "the closed loop", "the margins shown promise nothing")
    gm, pm, at_gm, at_pm = siso_margins(response._model, stable).decisive()
    pm *= turn / 360
    scale, unit = (2 * np.pi, "Hz") if _option(kwargs, "Hz") else (1.0, "rad/s")
    at_gm, at_pm, in_db = at_gm / scale, at_pm / scale, _option(kwargs, "dB")
    critical, phase_axes = -turn / 2, None
    if phase_line is not None:
        phase_axes = phase_line.axes
        if np.isfinite(pm):
            drawn = np.interp(at_pm, *phase_line.get_data())
            critical += turn * np.round((drawn - pm - critical) / turn)
    gain_bar = (at_gm, 0.0, -20 * np.log10(gm)) if in_db else (at_gm, 1.0, 1 / gm)
    mark_margins(gain_axes, phase_axes, gain_bar, (at_pm, critical, critical + pm))
    gain = f"{20 * np.log10(gm):.3g} dB" if in_db else f"{gm:.3g}"
    lines = [
        plain(response.sysname) + ("" if stable else ": closed loop NOT STABLE"),
        f"Gm = {gain} (at {at_gm:.3g} {unit})" if np.isfinite(gm) else "Gm = inf",
        f"Pm = {pm:.4g} {'deg' if turn == 360 else 'rad'} (at {at_pm:.3g} {unit})"
        if np.isfinite(pm)
        else "Pm = inf",
    ]
    write_margins(gain_axes or phase_line.axes, lines, bool(stable), inside)
    places = [omega for omega in (at_gm, at_pm) if np.isfinite(omega)]
    return list(np.interp(places, *phase_line.get_data())) if phase_line else []


def draw_singular_values(responses: Sequence[Any], *fmt: Any, **kwargs: Any) -> Any:
    """Let python-control draw the singular values of frequency responses."""
    named = []
    for response in responses:
        if response.plot_type != "svplot":
            finite = np.isfinite(response.frdata).all(axis=(0, 1))
            values = np.linalg.svd(
                np.moveaxis(response.frdata[..., finite], -1, 0), compute_uv=False
            )
            response = ct.frd(
                values.T[:, None],
                response.omega[finite],
                dt=response.dt,
                sysname=response.sysname,
                plot_type="svplot",
            )
        named.append(with_plain_names(response))
    return ct.singular_values_plot(named, None, *fmt, **kwargs)


def draw_nichols(responses: Sequence[Any], *fmt: Any, grid: Any = None, **kwargs: Any) -> Any:
    """Let python-control draw, then put the continuous phase in, and the grid under it."""
    named = [with_plain_names(response) for response in responses]
    plot = ct.nichols_plot(named, None, *fmt, grid=False, **kwargs)
    ax = plot.axes[0, 0]
    for response, (line,) in zip(responses, plot.lines):
        if isinstance(response, DelayFrequencyResponse):
            line.set_xdata(np.degrees(response._phases[0, 0]))
    ax.relim()
    ax.autoscale()
    wanted = ct.config.defaults["nichols.grid"] if grid is None else grid
    if wanted and ax.dataLim.width <= 360 * NICHOLS_GRID_TURNS:
        ct.nichols_grid(ax=ax)
    return plot
