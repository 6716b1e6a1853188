"""The method of `DelayStateSpace` about how far its delays and matrices may move."""

from __future__ import annotations

from typing import Literal, get_args

import numpy as np

from ..base.aliases import (
    DelayValues,
    Indices,
)
from ..base.checks import as_choice, as_positive, as_weights
from ..base.effort import DEFAULT_RTOL, as_effort
from ..model.uncertainty import NormBounded
from ..radii import radius
from ..radii.result import StabilityRadius
from .base import SystemBase

Method = Literal["best", "small_gain", "scaled", "mu", "implicit", "exact"]

# Bounds are resolved a thousand times finer than `rtol`, and their own rounding is near 1e-11.
RTOL_RANGE = (1e-7, 0.5)


class RadiusMethods(SystemBase):
    """The stability radius."""

    def stability_radius(
        self,
        kind: Literal["static", "dynamic"] = "static",
        *,
        weights: DelayValues | None = None,
        uncertainty: NormBounded | None = None,
        method: Method = "best",
        monotone: bool = False,
        vary: Indices | None = None,
        rtol: float = DEFAULT_RTOL,
        budget: int | None = None,
        progress: bool = False,
    ) -> StabilityRadius:
        """Bracket how far the delays, and the matrices with them, may move from their values.

        The radius is the largest `r` with stability for all delays ``tau_k + weights_k d_k >= 0`` with
        ``|d_k| < r``, and all matrices of `uncertainty` with ``norm(Delta_i) < r``. The bounds are
        those of Michiels, Fridman and Niculescu 2007.

        Parameters
        ----------
        kind : {"static", "dynamic"}
            Whether the changes are constant, or may vary in time at any rate.
        weights : float or sequence of float, optional
            One for each delay that moves; ones by default. With `uncertainty`, all may be zero.
        uncertainty : NormBounded, optional
            How the matrices of ``state_matrices()`` move.
        method : {"best", "small_gain", "scaled", "mu", "implicit", "exact"}
            From the cheapest to the sharpest: ``"small_gain"`` (Propositions 1 and 5), ``"scaled"``
            (2 and 5), and for the static kind ``"mu"`` (3 and 6), ``"implicit"`` (4 and 7) and, without
            `uncertainty`, ``"exact"``. ``"best"`` is the sharpest that applies.
        monotone : bool
            Promise that ``t - tau_k(t)`` never decreases, so that no signal overtakes an earlier one.
            The dynamic radius of the delays then grows by ``sqrt(7 / 4)`` (Remark 3).
        vary : int, str or sequence of them, optional
            The delays that move; all by default.
        rtol : float
            How far, relatively, the safe end may fall short of the method's own value.
        budget : int, optional
            The most cells for the exact search over several delays.
        progress : bool
            Show a progress bar.

        Returns
        -------
        Bound
            `lower` is proved. `upper` is the size of the `witness`, a constant change that puts a root
            on the axis, or infinite if none was found. With `uncertainty`, ``witness.perturbation``
            holds a `Delta_i` for each of ``A, Ad_1, ...``. ``plot()`` shows the limiting frequency.

        Raises
        ------
        ValueError
            If the system is not stable, or the method does not apply to it.

        See Also
        --------
        delay_margin, commensurate_radius, matrix_measure_margin

        Examples
        --------
        >>> sys = cd.DelayStateSpace(0, -1, 1.0)  # x' = -x(t - 1)
        >>> print(f"{sys.stability_radius():.4f}")
        0.5708
        >>> jitter = sys.stability_radius("dynamic")
        >>> print(f"{jitter.lower:.4f} {jitter.upper:.4f}")
        0.2416 0.5708
        """
        as_choice(kind, "kind", ("static", "dynamic"))
        as_choice(method, "method", get_args(Method))
        if not isinstance(monotone, bool | np.bool_):
            raise TypeError(f"monotone must be True or False, not {monotone!r}")
        if not isinstance(uncertainty, NormBounded | None):
            raise TypeError(
                f"uncertainty must be a NormBounded, not {type(uncertainty).__name__}; for Parametric "
                "use commensurate_radius, and for Interval or Polytope matrix_measure_test"
            )
        if kind == "dynamic" and method in ("mu", "implicit", "exact"):
            raise ValueError(
                f"method {method!r} holds for constant changes only; with kind='dynamic' use "
                "'small_gain', 'scaled' or 'best'"
            )
        if method == "exact" and uncertainty is not None:
            raise ValueError(
                "method 'exact' covers the delays only; with uncertainty use 'implicit' or 'best'"
            )
        rtol = as_positive(rtol, "rtol")
        if not RTOL_RANGE[0] <= rtol <= RTOL_RANGE[1]:
            raise ValueError(
                f"rtol must lie between {RTOL_RANGE[0]:g} and {RTOL_RANGE[1]:g}, not {rtol:g}"
            )
        may_rest = uncertainty is not None
        factors = as_weights(weights, "weights", vary, self.delay_names, allow_zero=may_rest)[1]
        return radius.stability_radius(
            self._model if uncertainty is None else self._typed,
            "monotone" if monotone and kind == "dynamic" else kind,
            method,
            factors,
            uncertainty,
            as_effort(rtol, budget, progress),
        )
