"""Methods of `DelayStateSpace` that evaluate the transfer matrix."""

from __future__ import annotations

from typing import Any

import numpy as np
from control.lti import _process_frequency_response
from numpy.typing import ArrayLike

from ..base.checks import as_array
from ..base.warn import warn_caller
from ..evaluation.evaluator import Evaluator
from .base import SystemBase


class EvaluationMethods(SystemBase):
    """The value of the transfer matrix."""

    def __call__(
        self, x: ArrayLike, squeeze: bool | None = None, warn_infinite: bool = True
    ) -> Any:
        """Evaluate the transfer matrix at one complex point or a vector of them.

        Shapes, `squeeze` and `warn_infinite` are python-control's. A removable singularity gives
        its limit.

        Parameters
        ----------
        x : complex or array_like
            The points.
        squeeze : bool, optional
            Whether to drop axes of length one, as in python-control; by default only for a SISO
            system.
        warn_infinite : bool
            Whether to warn at a pole.

        Returns
        -------
        complex or ndarray
            The values, indexed by output, input and point.

        See Also
        --------
        frequency_response, dcgain

        Examples
        --------
        >>> complex(np.round(cd.delay(np.pi)(0.5j), 12)).imag
        -1.0
        """
        points = as_array(x, "x", allow_complex=True)
        if points.ndim > 1:
            raise ValueError(f"x has shape {points.shape}; give one point or a vector of them")
        values = np.moveaxis(Evaluator(self._model)(points), 0, -1)
        if warn_infinite and np.isinf(values).any():
            warn_caller("the system was evaluated at a pole", RuntimeWarning)
        return _process_frequency_response(self, points, values, squeeze=squeeze)

    def dcgain(self, warn_infinite: bool = False) -> Any:
        """Return the limit of the transfer matrix at ``s = 0``; infinity for an integrator.

        Parameters
        ----------
        warn_infinite : bool
            Whether to warn at a pole.

        Returns
        -------
        float or ndarray
            A number for a SISO system, and otherwise a matrix.

        See Also
        --------
        frequency_response, bandwidth

        Examples
        --------
        >>> round(float(((1 - cd.delay(0.1)) / s).dcgain()), 12)
        0.1
        """
        return self(0.0, warn_infinite=warn_infinite).real
