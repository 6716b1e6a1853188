"""Methods of `DelayStateSpace` about stability for every delay."""

from __future__ import annotations

from typing import Any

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
from ..model.uncertainty import Parametric
from .base import SystemBase


class IndependentMethods(SystemBase):
    """Tests of stability for every delay."""

    def delay_independent_test(
        self,
        *,
        decay_rate: float | None = None,
        max_delay: Any = None,
        vary: Any = None,
        budget: int | None = None,
        progress: bool = False,
    ) -> exact.ExactVerdict:
        """Decide whether the system is stable for all values of its delays, each chosen freely.

        The test is necessary and sufficient, also for neutral systems and delays in series. The values
        in ``sys.tau`` play no part.

        Parameters
        ----------
        decay_rate : float, optional
            Ask instead for all roots to be left of ``-decay_rate``, at all delays up to `max_delay`.
            That test is only sufficient, so it may give None.
        max_delay : float or sequence of float, optional
            The bound on each delay, for `decay_rate`.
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
        max_delay: Any = None,
        method: str = "auto",
        budget: int | None = None,
        progress: bool = False,
    ) -> exact.ExactVerdict:
        """Decide whether the system is stable at the delays ``h * sys.tau``, for all ``h >= 0``.

        This is Theorem 1 of Su, Fong and Tseng (1992) with its missing conjugate restored, extended to
        neutral systems and delays in series. It is necessary and sufficient.

        Parameters
        ----------
        decay_rate, max_delay : optional
            As in `delay_independent_test`; `h` grows until the first delay reaches its bound.
        method : {"auto", "eigenvalues", "sweep"}, optional
            Look for crossings by one finite eigenproblem, or by a sweep alone. By default the size
            decides. Either way, True is proved by enclosures.

        Returns
        -------
        Verdict
            With `witness` and `robust` as in `delay_independent_test`.

        Raises
        ------
        ValueError
            If the delays inside loops are not whole multiples, up to 1,000, of one base.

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
        uncertainty: Any = None,
        *,
        p: Any = 2,
        T: Any = None,
        condition: str = "best",
        decay_rate: float | None = None,
        max_delay: Any = None,
    ) -> MeasureVerdict:
        """Try to prove stability for every delay, and all of an uncertainty, by matrix measures.

        These are the conditions of Fang (1997) for ``x' = A x + sum_k Ad_k x(t - tau_k)``. They are
        sufficient only, so the answer is True or None.

        Parameters
        ----------
        uncertainty : NormBounded, Interval, Parametric or Polytope, optional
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
        decay_rate, max_delay : optional
            Ask for decay at that rate, for all delays up to `max_delay`. The vertices `delayed` of a
            `Polytope` count as one more delay.

        Returns
        -------
        Verdict
            `value` is a proved bound on the left side, which must be negative; `method` is the condition
            and `T` the weight. With ``T="optimal"``, True comes with a `certificate`.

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
        uncertainty: Any,
        *,
        p: Any = 2,
        T: Any = None,
        condition: str = "best",
        decay_rate: float | None = None,
        max_delay: Any = None,
    ) -> Bound:
        """Return the largest factor of an uncertainty up to which `matrix_measure_test` passes.

        The arguments are those of the test. With ``T="optimal"`` each factor gets its own weight.

        Returns
        -------
        Bound
            `lower` is that factor, or zero if the nominal system fails. The test is only sufficient, so
            `upper` is infinite.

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
