"""Methods of `DelayStateSpace` about stability for every delay."""

from __future__ import annotations

from typing import Any, Literal

from ..base.aliases import (
    DelayValues,
    Indices,
    Matrix,
)
from ..base.arrays import Array
from ..base.checks import as_box, as_budget, as_choice, in_delay_order
from ..base.results import Bound
from ..independent import exact, radius
from ..independent.commensurate import METHODS
from ..independent.conditions import CONDITIONS
from ..independent.decay import Decay
from ..independent.family import Family
from ..independent.held import independent_test_with_held
from ..independent.measures import as_norm, as_weight
from ..independent.sufficient import MeasureVerdict, measure_margin, measure_test
from ..model.uncertainty import Interval, NormBounded, Parametric, Polytope
from .base import SystemBase

Uncertainty = NormBounded | Interval | Parametric | Polytope
Condition = Literal["best", "combined", "vertices", "joint", "split", "norms"]


class IndependentMethods(SystemBase):
    """Tests of stability for every delay."""

    def delay_independent_test(
        self,
        *,
        decay_rate: float | None = None,
        max_delay: DelayValues | None = None,
        vary: Indices | None = None,
        budget: int | None = None,
        progress: bool = False,
    ) -> exact.ExactVerdict:
        """Decide whether the system is stable for all values of its delays, each chosen freely.

        The test is necessary and sufficient, also for neutral systems and delays in series. The values
        in ``sys.tau`` play no part, unless `vary` holds some of them.

        Parameters
        ----------
        decay_rate : float, optional
            Ask instead for all roots to be left of ``-decay_rate``, at all delays up to `max_delay`.
            That test is only sufficient, so it may give None.
        max_delay : float or sequence of float, optional
            The bound on each delay, for `decay_rate`.
        vary : int, str or sequence of them, optional
            The delays that are free; all by default. The others keep their values, and `robust` is
            then True only if the system is robustly stable with all delays free. Not with
            `decay_rate`.
        budget : int, optional
            The cells that the search over several delays may use in each loop. When they are spent, the
            answer is None.
        progress : bool, optional
            Show a progress bar for that search.

        Returns
        -------
        Verdict
            False comes with a `witness`: delays at which a root is on the axis or to its right. `robust`
            is False for a system that is stable but on the boundary, as in the second example.

        See Also
        --------
        commensurate_test, matrix_measure_test, delay_margin

        Examples
        --------
        >>> print(cd.feedback(2 * cd.delay(1) / (s + 1)).delay_independent_test())
        not stable for every delay: a root is on the axis at delay 1.2092 and frequency 1.73205
        >>> verdict = cd.DelayStateSpace(-1, -1, 1.0).delay_independent_test()
        >>> verdict.stable, verdict.robust
        (True, False)
        """
        budget = as_budget(budget)
        moving = as_box(0.0, "vary", vary, self.delay_names)[0]
        if not moving.all():
            if decay_rate is not None or max_delay is not None:
                raise ValueError(
                    "decay_rate and max_delay are for all delays at once; leave out vary, and give "
                    "each held delay its value in max_delay"
                )
            return independent_test_with_held(self._model, moving, budget, bool(progress))
        max_delay = in_delay_order(max_delay, "max_delay", self.delay_names)
        decay = Decay.of(decay_rate, max_delay, len(self.tau))
        return exact.independent_test(self._model, decay, budget, progress)

    def commensurate_test(
        self,
        *,
        decay_rate: float | None = None,
        max_delay: DelayValues | None = None,
        method: Literal["auto", "eigenvalues", "sweep"] = "auto",
        budget: int | None = None,
        progress: bool = False,
    ) -> exact.ExactVerdict:
        """Decide whether the system is stable at the delays ``h * sys.tau``, for all ``h >= 0``.

        This is Theorem 1 of Su, Fong and Tseng (1992) with its missing conjugate restored, extended to
        neutral systems and delays in series. It is necessary and sufficient.

        Parameters
        ----------
        decay_rate : float, optional
            Ask for decay at this rate, for all delays up to `max_delay`.
        max_delay : float or sequence of float, optional
            The bound on each delay, for `decay_rate`; `h` grows until the first delay reaches its
            bound.
        method : {"auto", "eigenvalues", "sweep"}, optional
            Look for crossings by one finite eigenproblem, or by a sweep alone. By default the size
            decides. Either way, True is proved by enclosures.
        budget : int, optional
            The most cells that each sweep may use. When they are spent, the answer is None.
        progress : bool
            Whether to show a progress bar.

        Returns
        -------
        Verdict
            With `witness` and `robust` as in `delay_independent_test`.

        Raises
        ------
        ValueError
            If the delays inside loops are not whole multiples, up to 1,000, of one base.

        See Also
        --------
        delay_independent_test, commensurate_radius, stability_windows

        Examples
        --------
        >>> sys = cd.DelayStateSpace(-1.3, [-1, -0.5], [0.1, 0.2])
        >>> print(sys.commensurate_test())
        stable at delays (h, 2 h) for every h
        >>> sys.delay_independent_test().stable
        False
        """
        max_delay = in_delay_order(max_delay, "max_delay", self.delay_names)
        decay = Decay.of(decay_rate, max_delay, len(self.tau))
        return exact.commensurate_test(
            self._model,
            decay,
            as_choice(method, "method", METHODS),
            as_budget(budget),
            bool(progress),
        )

    def commensurate_radius(self, uncertainty: Parametric, *, balance: bool = True) -> Bound:
        """Bracket the Euclidean norm up to which parameters leave `commensurate_test` passed.

        The safe end is Theorem 2 of Su, Fong and Tseng (1992), corrected, for parameters in any of the
        matrices of ``x' = A x + sum_k Ad_k x(t - tau_k)``. The other end comes from a search over
        directions, and ``witness.perturbation`` holds its parameters.

        Parameters
        ----------
        uncertainty : Parametric
            Its `bounds` are not used. The parameters may act on up to 16 coupled states.
        balance : bool, optional
            Apply the theorem to each group of coupled states, scaled so that their units do not matter.
            With False it is applied to the matrices as they are.

        Returns
        -------
        Bound
            `lower` is proved, and `upper` is the norm of the parameters in `witness`, or infinite.

        See Also
        --------
        commensurate_test, matrix_measure_margin, stability_radius

        Examples
        --------
        >>> radius = cd.DelayStateSpace(-3, 1, 1.0).commensurate_radius(cd.Parametric([1, 0], [0, 1]))
        >>> print(f"{radius.lower:.4f} {radius.upper:.4f}")
        1.4142 1.4142
        """
        if not isinstance(uncertainty, Parametric):
            raise TypeError(
                f"uncertainty must be a Parametric, not {type(uncertainty).__name__}; "
                "matrix_measure_margin() takes the other descriptions"
            )
        return radius.commensurate_radius(self._typed, uncertainty, bool(balance))

    def matrix_measure_test(
        self,
        uncertainty: Uncertainty | None = None,
        *,
        p: float | Literal["inf"] = 2,
        T: Matrix | Literal["optimal"] | None = None,
        condition: Condition = "best",
        decay_rate: float | None = None,
        max_delay: DelayValues | None = None,
    ) -> MeasureVerdict:
        """Try to prove stability for every delay, and all of an uncertainty, by matrix measures.

        These are the conditions of Fang (1997) for ``x' = A x + sum_k Ad_k x(t - tau_k)``. They are
        sufficient only, so the answer is True or None.

        Parameters
        ----------
        uncertainty : NormBounded, Interval, Parametric or Polytope, optional
            How the matrices may move; not at all by default.
        p : {1, 2, inf}, optional
            The measure is that of the norm ``||T x||_p``.
        T : array_like or "optimal", optional
            A weight or its diagonal; the identity by default. ``"optimal"`` solves for the best one: by
            linear matrix inequalities for ``p=2``, and among diagonal weights for the others.
        condition : str, optional
            Which terms stay together under one measure:

            - ``"best"``: the tightest of the following that is affordable;
            - ``"combined"``: all of them, the uncertainty too;
            - ``"vertices"``: each matrix with its own uncertainty (Theorem 4);
            - ``"joint"``: the nominal matrices (Theorems 1 to 3 and 5, first form of the corollaries);
            - ``"split"``: none (second form of Corollaries 2 to 5);
            - ``"norms"``: none, and the delayed terms count by their norms (Corollary 1).
        decay_rate : float, optional
            Ask for decay at this rate, for all delays up to `max_delay`.
        max_delay : float or sequence of float, optional
            The bound on each delay, for `decay_rate`. The vertices `delayed` of a `Polytope` count
            as one more delay.

        Returns
        -------
        Verdict
            `value` is a proved bound on the left side, which must be negative; `method` is the condition
            and `T` the weight. With ``T="optimal"``, True comes with a `certificate`.

        See Also
        --------
        matrix_measure_margin, delay_independent_test, control_delay.matrix_measure

        Examples
        --------
        >>> sys = cd.DelayStateSpace([[0, 1], [-2, -3]], [[-1.8, -1.4], [2.3, 1.9]], 1.0)
        >>> print(sys.matrix_measure_test().stable)
        None
        >>> round(sys.matrix_measure_test(p=1, T=[[2, 1], [-1, -1]]).value, 6)
        -0.6
        """
        family = Family.of(self._typed, uncertainty, "matrix_measure_test")
        max_delay = in_delay_order(max_delay, "max_delay", self.delay_names)
        return measure_test(family, *_options(family, p, T, condition, decay_rate, max_delay))

    def matrix_measure_margin(
        self,
        uncertainty: Uncertainty,
        *,
        p: float | Literal["inf"] = 2,
        T: Matrix | Literal["optimal"] | None = None,
        condition: Condition = "best",
        decay_rate: float | None = None,
        max_delay: DelayValues | None = None,
    ) -> Bound:
        """Return the largest factor of an uncertainty up to which `matrix_measure_test` passes.

        The arguments are those of the test. With ``T="optimal"`` each factor gets its own weight.

        The conditions are those of Fang (1997).

        Parameters
        ----------
        uncertainty : NormBounded, Interval, Parametric or Polytope
            The uncertainty to scale.
        p : {1, 2, inf}, optional
            The measure is that of the norm ``||T x||_p``.
        T : array_like or "optimal", optional
            A weight or its diagonal; the identity by default.
        condition : str, optional
            Which terms stay together under one measure, as in `matrix_measure_test`.
        decay_rate : float, optional
            Ask for decay at this rate, for all delays up to `max_delay`.
        max_delay : float or sequence of float, optional
            The bound on each delay, for `decay_rate`.

        Returns
        -------
        Bound
            `lower` is that factor, or zero if the nominal system fails. The test is only sufficient, so
            `upper` is infinite.

        See Also
        --------
        matrix_measure_test, commensurate_radius

        Examples
        --------
        >>> sys = cd.DelayStateSpace(-3, 1, 1.0)
        >>> round(sys.matrix_measure_margin(cd.Interval(0.3, 0.2)).value, 5)
        4.0
        """
        if uncertainty is None:
            raise TypeError("uncertainty is None; give the uncertainty that is to be scaled")
        family = Family.of(self._typed, uncertainty, "matrix_measure_margin")
        max_delay = in_delay_order(max_delay, "max_delay", self.delay_names)
        return measure_margin(family, *_options(family, p, T, condition, decay_rate, max_delay))


def _options(
    family: Family, p: Any, T: Any, condition: str, decay_rate: float | None, max_delay: Any
) -> tuple[float, Array | None, str, Decay | None]:
    if isinstance(T, str) and T != "optimal":
        raise ValueError(f"T must be a matrix or 'optimal', not {T!r}")
    return (
        as_norm(p),
        None if isinstance(T, str) else as_weight(T, family.order),
        as_choice(condition, "condition", CONDITIONS),
        Decay.of(decay_rate, max_delay, family.slots - 1),
    )
