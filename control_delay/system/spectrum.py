"""Methods of `DelayStateSpace` about its roots at the given delays."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array
from ..base.checks import as_number
from ..spectrum import roots
from ..spectrum.zeros import zeros as invariant_zeros
from .base import SystemBase


class SpectrumMethods(SystemBase):
    """Poles, zeros and stability."""

    def poles(self, right_of: float | None = None) -> Array:
        """Return every characteristic root on or right of a line, rightmost first.

        Roots are repeated by multiplicity, and include the modes that inputs and outputs do not show.
        The list is checked against a count by the argument principle.

        Parameters
        ----------
        right_of : float, optional
            The line. By default it is chosen to give a few more roots than there are states. A neutral
            chain, which has no rightmost members, is then shown by those of lowest frequency.

        Returns
        -------
        ndarray
            The roots, as complex numbers.

        Raises
        ------
        LimitError
            If infinitely many roots, or more than 10,000, lie right of the line.
        UndecidedError
            If the list and the count do not agree.

        See Also
        --------
        zeros, spectral_abscissa, is_stable, control_delay.pole_zero_plot

        Examples
        --------
        >>> cd.DelayStateSpace(0, -2, 1.0).poles(right_of=-1).round(4)
        array([0.1728+1.6737j, 0.1728-1.6737j])
        """
        return roots.poles(self._model, _line(right_of))

    def zeros(self, right_of: float | None = None) -> Array:
        """Return the invariant zeros of a square system, as `poles` returns the roots.

        The default list holds every zero on or right of the imaginary axis, or a warning says that it
        does not. If zeros go on to the right without end, as for ``exp(-s) + 1 / (s + 1)``, a line is
        refused. The default is then those of lowest frequency within ``8 / max(tau)`` of the axis, and
        the smallest few that are found on its right.

        Parameters
        ----------
        right_of : float, optional
            Return every zero on or right of this line.

        Returns
        -------
        ndarray
            The zeros, rightmost first.

        See Also
        --------
        poles, control_delay.pole_zero_plot

        Examples
        --------
        >>> (cd.delay(2) * (s - 1) / (s + 3)).zeros()
        array([1.+0.j])
        """
        return invariant_zeros(self._model, _line(right_of))

    def damp(self) -> tuple[Array, Array, Array]:
        """Return natural frequencies, damping ratios and the dominant `poles`.

        Returns
        -------
        wn : ndarray
            The modulus of each root.
        zeta : ndarray
            Its damping ratio; NaN at the origin.
        poles : ndarray
            The roots.

        See Also
        --------
        poles

        Examples
        --------
        >>> wn, zeta, poles = cd.DelayStateSpace(0, -1, np.pi / 2).damp()
        >>> round(float(wn[0]), 6)
        1.0
        """
        values = self.poles()
        frequencies = np.abs(values)
        return frequencies, -values.real / np.where(frequencies > 0, frequencies, np.nan), values

    def spectral_abscissa(self, strong: bool = True) -> float:
        """Return the largest real part of the roots, or its limit along a neutral chain.

        Parameters
        ----------
        strong : bool
            For a neutral system, also allow for arbitrarily small changes of the delays, which can move
            a chain by a finite distance. It makes no difference to a retarded system.

        Returns
        -------
        float
            It is negative for a stable system; `is_stable` proves the sign.

        See Also
        --------
        is_stable, poles, control_delay.stabilize

        Examples
        --------
        >>> round(cd.DelayStateSpace(0, -2, 1.0).spectral_abscissa(), 6)
        0.172816
        """
        return roots.spectral_abscissa(self._model, bool(strong))

    def is_stable(self) -> bool:
        """Tell whether all roots are proved to lie left of the imaginary axis.

        A neutral system must also stay so under arbitrarily small changes of the delays. A root within
        rounding of the axis gives False, with an `AccuracyWarning` unless it was found to be on it.

        Returns
        -------
        bool
            True only if stability is proved.

        Raises
        ------
        UndecidedError
            If the proof runs out of budget.

        See Also
        --------
        poles, spectral_abscissa, delay_margin

        Examples
        --------
        >>> cd.feedback(cd.delay(1.5) / s).is_stable(), cd.feedback(cd.delay(1.6) / s).is_stable()
        (True, False)
        """
        return roots.is_stable(self._model)


def _line(right_of: float | None) -> float | None:
    return None if right_of is None else as_number(right_of, "right_of")
