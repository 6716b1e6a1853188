"""Methods of `DelayStateSpace` in the frequency domain."""

from __future__ import annotations

import math
from typing import Any

import control as ct
from numpy.typing import ArrayLike

from ..base.checks import as_number
from ..bridge import frequency_plots
from ..bridge.frequency_data import DelayFrequencyResponse
from ..frequency import classical
from .base import SystemBase


class FrequencyMethods(SystemBase):
    """The frequency response and its plots."""

    def frequency_response(
        self, omega: ArrayLike | None = None, squeeze: bool | None = None
    ) -> DelayFrequencyResponse:
        """Evaluate the transfer matrix on the imaginary axis.

        Parameters
        ----------
        omega : array_like, optional
            Frequencies in radians per unit of time; they are sorted. The default range covers the modes
            and the delays.
        squeeze : bool, optional
            As in python-control.

        Returns
        -------
        FrequencyResponseData
            It unpacks as ``magnitude, phase, omega``, with the principal value of the phase. Its
            attribute `continuous_phase`, and its ``plot()``, lose no turn however coarse the grid.

        See Also
        --------
        bode_plot, dcgain

        Examples
        --------
        >>> response = (cd.delay(2) / (s + 1)).frequency_response([1, 1000])
        >>> np.degrees(response.continuous_phase).round(1).tolist()
        [-159.6, -114681.5]
        """
        if omega is None:
            omega = frequency_plots.frequency_grid([self._labelled], None, None, None)
        return DelayFrequencyResponse.of(
            self._labelled, self._model, frequency_plots.as_frequencies(omega), squeeze
        )

    def bandwidth(self, dbdrop: float = -3) -> float:
        """Return the first frequency at which the gain has dropped by `dbdrop` decibels from zero.

        The crossing is solved for, and no earlier one is missed. As in python-control, the answer is
        infinite if the gain never drops so far, and NaN for an integrator. An unstable system warns.

        Parameters
        ----------
        dbdrop : float
            The drop in decibels, a negative number.

        Returns
        -------
        float
            The frequency, in radians per unit of time.

        See Also
        --------
        control_delay.bandwidth, dcgain

        Examples
        --------
        >>> round((cd.delay(1) / (0.001 * s + 1)).bandwidth(), 1)
        997.6
        """
        if not self.issiso():
            raise TypeError(
                f"bandwidth needs a SISO system, not shape {self.shape}; index one entry"
            )
        drop = as_number(dbdrop, "dbdrop")
        if drop >= 0:
            raise ValueError(f"dbdrop must be negative, not {drop:g}; the usual value is -3")
        found = classical.bandwidth(self._model, drop)
        if not math.isnan(found):
            stable = classical.proved_stable(self._model)
            classical.warn_unless_stable(
                stable, "the system", "its bandwidth says nothing of its speed"
            )
        return found

    def bode_plot(self, omega: ArrayLike | None = None, *fmt: str, **kwargs: Any) -> ct.ControlPlot:
        """Draw the gain and the continuous phase; see `control_delay.bode_plot`.

        Parameters
        ----------
        omega : array_like, optional
            Frequencies, or a list of two limits. The default range covers the modes and the delays.
        *fmt : str, optional
            A matplotlib format string for the lines.
        **kwargs
            As for `control.bode_plot`.

        Returns
        -------
        ControlPlot
            The figure, with its axes and lines.

        See Also
        --------
        control_delay.bode_plot, frequency_response

        Examples
        --------
        >>> (cd.delay(1) / s).bode_plot([0.1, 1, 10]).axes.shape
        (2, 1)
        """
        return frequency_plots.bode([self._labelled], omega, *fmt, **kwargs)

    def nyquist_plot(self, omega: ArrayLike | None = None, **kwargs: Any) -> ct.ControlPlot:
        """Draw the Nyquist curve; see `control_delay.nyquist_plot`.

        Parameters
        ----------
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
        control_delay.nyquist_plot, frequency_response

        Examples
        --------
        >>> (cd.delay(1) / s).nyquist_plot().axes.shape
        (1, 1)
        """
        return frequency_plots.nyquist([self._labelled], omega, **kwargs)

    def nichols_plot(
        self, omega: ArrayLike | None = None, *fmt: str, **kwargs: Any
    ) -> ct.ControlPlot:
        """Draw the gain against the continuous phase; see `control_delay.nichols_plot`.

        Parameters
        ----------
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
        control_delay.nichols_plot, frequency_response

        Examples
        --------
        >>> (cd.delay(1) / s).nichols_plot(grid=False).axes.shape
        (1, 1)
        """
        return frequency_plots.nichols([self._labelled], omega, *fmt, **kwargs)
