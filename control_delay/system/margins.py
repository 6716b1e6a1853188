"""Methods of `DelayStateSpace` about stability and gain over ranges of its delays."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, Self, get_args, overload

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..base.aliases import (
    DelayValues,
    Indices,
)
from ..base.checks import (
    as_box,
    as_budget,
    as_choice,
    as_delay_indices,
    as_delay_range,
    as_positive,
    as_weights,
)
from ..base.effort import DEFAULT_RTOL, as_effort
from ..base.results import Bound, Verdict
from ..margins import certified, chart, comparison, windows, worst_case
from ..margins.exact import exact_margin
from ..model.sizes import require_approximable
from ..model.structure import split_loops
from .base import SystemBase

Method = Literal["exact", "pade", "lmi"]
METHODS = get_args(Method)

# Asking the open loop for the margin of the closed one is the natural mistake.
OPEN_LOOP = (
    "no delay lies in a feedback loop, so if this is an open loop, ask all_margins() for the "
    "delay margin of the closed one"
)


class MarginMethods(SystemBase):
    """Margins, windows, charts and worst cases."""

    def delay_margin(
        self,
        ratio: DelayValues | None = None,
        *,
        vary: Indices | None = None,
        method: Method = "exact",
        order: int = 5,
        solver: str | None = None,
        rtol: float = DEFAULT_RTOL,
        budget: int | None = None,
        progress: bool = False,
    ) -> Bound:
        """Bracket the largest `h` with stability for all delays ``0 <= tau_k <= ratio_k h``.

        The margin is counted from zero delay, not from ``sys.tau``; `stability_radius` measures from
        there. It is 0 if the system is unstable without delay, and infinite if no delay destabilises it.

        Ask it of the closed loop. If no delay lies in a loop, the summary says so; `all_margins`
        takes an open loop.

        Parameters
        ----------
        ratio : sequence of float, optional
            The shape of the box: one factor for each delay that moves; ones by default.
        vary : int, str or sequence of them, optional
            The delays that move; all by default. The others keep their values.
        method : {"exact", "pade", "lmi"}
            ``"exact"`` is accurate to 1e-9 for one delay and to `rtol` for several. ``"pade"`` is the
            margin of the outer comparison system, which is lower by at most `degree_of_conservatism`.
            ``"lmi"`` is at most that, and carries a certificate (Zhang, Knospe and Tsiotras 2003,
            Theorems 1 to 5).
        order : int
            The Pade order of the last two methods, from 3.
        solver : str, optional
            The cvxpy solver to try first.
        rtol : float
            The relative width of the bracket for several delays.
        budget : int, optional
            The number of cells after which that search returns the bracket it has.
        progress : bool
            Whether to show a progress bar.

        Returns
        -------
        Bound
            `value` is the proved lower end; `witness` has delays with a root on the axis.

        See Also
        --------
        control_delay.all_margins, stability_windows, stability_radius, certify

        Examples
        --------
        >>> print(cd.feedback(2 / (5 * s + 1) * cd.delay(1)).delay_margin())
        stable for every delay in [0, 6.04599);
        a root is on the axis at delay 6.046 and frequency 0.34641
        """
        moving, weights = as_weights(ratio, "ratio", vary, self.delay_names)
        effort, order = as_effort(rtol, budget, progress), comparison.as_cover_order(order)
        if as_choice(method, "method", METHODS) == "exact":
            margin = exact_margin(self._model, moving, weights, **vars(effort))
        elif method == "pade":
            margin = comparison.pade_margin(self._model, moving, weights, order, effort)
        else:
            margin = certified.lmi_margin(self._model, moving, weights, order, solver, effort)
        if split_loops(self._model)[1]:
            return margin
        return replace(margin, summary=f"{margin.summary}; {OPEN_LOOP}")

    def stability_windows(
        self,
        max_delay: float,
        ratio: DelayValues | None = None,
        *,
        vary: Indices | None = None,
        budget: int | None = None,
        progress: bool = False,
    ) -> windows.StabilityWindows:
        """Return the intervals of `h` in which the system is stable for ``tau = h * ratio``.

        Parameters
        ----------
        max_delay : float
            The largest `h` searched.
        ratio : sequence of float, optional
            One factor for each delay that moves; ones by default.
        vary : int, str or sequence of them, optional
            The delays that move; all by default. The others keep their values.
        budget : int, optional
            The most cells that a search may use. When they are spent, it raises `UndecidedError`.
        progress : bool
            Whether to show a progress bar.

        Returns
        -------
        StabilityWindows
            A sequence of ``(low, high)``, with `crossings` and ``plot()``.

        See Also
        --------
        delay_margin, stability_chart

        Examples
        --------
        Only a delay stabilises this oscillator.

        >>> sys = cd.DelayStateSpace([[0, 1], [-2, 0.1]], [[0, 0], [1, 0]], 1.0)
        >>> print(sys.stability_windows(5))
        stable for delays in (0.100169, 1.71785); searched up to 5
        """
        moving, weights = as_weights(ratio, "ratio", vary, self.delay_names)
        return windows.stability_windows(
            self._model,
            moving,
            weights,
            as_positive(max_delay, "max_delay"),
            as_budget(budget),
            bool(progress),
        )

    def stability_chart(
        self,
        range1: ArrayLike,
        range2: ArrayLike,
        *,
        vary: Indices | None = None,
        budget: int | None = None,
        progress: bool = False,
    ) -> chart.StabilityChart:
        """Chart the region of two delays in which the system is stable.

        Parameters
        ----------
        range1, range2 : (low, high) or float
            The range of each delay; a single number is the upper end of a range from zero.
        vary : pair of int or str, optional
            The two delays, if the system has more. The others keep their values.
        budget : int, optional
            The most cells that a search may use. When they are spent, it raises `UndecidedError`.
        progress : bool
            Whether to show a progress bar.

        Returns
        -------
        StabilityChart
            The pixels proved stable, the crossing curves, and ``plot()``.

        See Also
        --------
        stability_windows, delay_margin

        Examples
        --------
        >>> chart = cd.DelayStateSpace(0, [-1, -1], [0.3, 0.6]).stability_chart((0, 2), (0, 2))
        >>> bool(chart.stable[0, 0]), bool(chart.stable[-1, -1])
        (True, False)
        """
        pair = as_delay_indices(vary, self.delay_names)
        if len(pair) != 2:
            raise ValueError(f"a chart needs two delays, not {len(pair)}; pick two with vary=")
        ranges = np.array([as_delay_range(range1, "range1"), as_delay_range(range2, "range2")])
        return chart.stability_chart(self._model, pair, ranges, as_budget(budget), bool(progress))

    @overload
    def comparison_system(
        self,
        theta: DelayValues,
        *,
        order: int = 5,
        cover: Literal["outer", "inner"] = "outer",
        vary: None = None,
    ) -> ct.StateSpace: ...
    @overload
    def comparison_system(
        self,
        theta: DelayValues,
        *,
        order: int = 5,
        cover: Literal["outer", "inner"] = "outer",
        vary: Indices,
    ) -> Self: ...
    def comparison_system(
        self,
        theta: DelayValues,
        *,
        order: int = 5,
        cover: Literal["outer", "inner"] = "outer",
        vary: Indices | None = None,
    ) -> ct.StateSpace | Self:
        """Return the delay-free system that stands for this one at the parameters `theta`.

        If the outer system is stable for all `theta` in a box from zero, so is the delay system for all
        delays in that box; and then so is the inner system (Zhang, Knospe and Tsiotras 2003, Theorems 1
        and 2). At a single `theta` neither says anything about the delay system.

        Parameters
        ----------
        theta : float or sequence of float
            One value for each delay that is replaced, or one for all. Zero removes that delay.
        order : int
            The Pade order, from 3.
        cover : {"outer", "inner"}
            The inner cover is the usual approximant; the outer one is stretched by `alpha_m`.
        vary : int, str or sequence of them, optional
            The delays to replace; all by default. The others stay exact, at their values.

        Returns
        -------
        StateSpace or DelayStateSpace
            With `vary`, a delay system that has only the other delays.

        See Also
        --------
        pade, delay_margin, control_delay.alpha_m

        Examples
        --------
        >>> cd.DelayStateSpace(0, -1, 1).comparison_system(0.5, order=3).nstates
        4
        """
        moving, values = as_box(theta, "theta", vary, self.delay_names)
        outer = as_choice(cover, "cover", ("outer", "inner")) == "outer"
        order = comparison.as_cover_order(order)
        require_approximable(self._typed.with_tau(values), order)
        if vary is not None:
            model = comparison.partial_comparison(self._typed, moving, values, order, outer)
            return self._of(model, **self._derived_names(cover))
        matrices = comparison.comparison_matrices(self._typed, values, order, outer)
        return self._approximation(matrices, cover)

    def certify(
        self,
        max_delay: DelayValues,
        *,
        order: int = 5,
        solver: str | None = None,
        vary: Indices | None = None,
    ) -> Verdict:
        """Seek an LMI certificate of stability for all delays from zero up to `max_delay`.

        This is Theorem 5 of Zhang, Knospe and Tsiotras (2003), corrected for several delays. The test is
        sufficient only: if it fails, the verdict is None.

        Parameters
        ----------
        max_delay : float or sequence of float
            One value for each delay that moves, or one for all.
        order : int
            The Pade order, from 3.
        solver : str, optional
            The cvxpy solver to try first.
        vary : int, str or sequence of them, optional
            The delays that move; all by default. The certificate covers each of the others from
            zero up to its value.

        Returns
        -------
        Verdict
            True comes with a `certificate`. False means that the system is not stable where the
            delays that move are zero.

        See Also
        --------
        delay_margin, worst_case_gain

        Examples
        --------
        >>> verdict = cd.DelayStateSpace(0, -1, 1).certify(1.5)
        >>> verdict.stable, verdict.certificate.verify()
        (True, True)
        """
        moving, corner = as_box(max_delay, "max_delay", vary, self.delay_names)
        return certified.certify(
            self._model, moving, corner, comparison.as_cover_order(order), solver
        )

    def worst_case_gain(
        self,
        max_delay: DelayValues,
        *,
        vary: Indices | None = None,
        method: Method = "exact",
        order: int = 5,
        solver: str | None = None,
        rtol: float = DEFAULT_RTOL,
        budget: int | None = None,
        progress: bool = False,
    ) -> Bound:
        """Bracket the largest H-infinity norm over all delays from zero up to `max_delay`.

        Parameters
        ----------
        max_delay : float or sequence of float
            One value for each delay that moves, or one for all.
        vary : int, str or sequence of them, optional
            The delays that move; all by default. The others keep their values, which needs
            ``method="exact"``.
        method : {"exact", "pade", "lmi"}
            ``"exact"`` is accurate to `rtol`. ``"pade"`` brackets the gain by the inner and outer
            comparison systems, and ``"lmi"`` proves an upper end with a certificate (Zhang, Knospe and
            Tsiotras 2003, Theorems 6 and 7).
        order : int
            The Pade order, from 3.
        solver : str, optional
            The cvxpy solver to try first.
        rtol : float
            The relative width of the bracket.
        budget : int, optional
            The number of cells after which a search returns the bracket it has.
        progress : bool
            Whether to show a progress bar.

        Returns
        -------
        Bound
            `value` is the proved upper end, which also proves stability if it is finite. `witness` has
            the worst delays and frequency; if the box holds an unstable point, it has that point and
            both ends are infinite.

        See Also
        --------
        control_delay.norm, delay_margin, certify

        Examples
        --------
        >>> sys = cd.DelayStateSpace([[-2, 0], [0, -0.9]], [[-1, 0], [-1, -1]], 1, [-0.5, 1], [1, 0])
        >>> round(sys.worst_case_gain(3).value, 3)
        0.42
        """
        moving, corner = as_box(max_delay, "max_delay", vary, self.delay_names)
        as_choice(method, "method", METHODS)
        order = comparison.as_cover_order(order)
        effort = as_effort(rtol, budget, progress)
        fixed = np.where(moving, 0.0, self.tau)
        if fixed.any() and method != "exact":
            raise ValueError(
                f"method {method!r} covers every delay from zero on, so it cannot hold one fixed; "
                "use method='exact', or leave out vary"
            )
        return worst_case.worst_case_gain(self._model, corner, method, order, solver, effort, fixed)
