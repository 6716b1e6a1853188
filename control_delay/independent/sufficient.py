"""The matrix-measure test and its margin (Fang 1997)."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import scipy.optimize

from ..base.arrays import Array, frozen, is_singular
from ..base.results import Bound, Certificate, Verdict, format_down, format_up
from .conditions import LeftSide, left_side
from .decay import Decay
from .diagonal import diagonal_weight
from .family import Family
from .quadratic import quadratic_weight

# A margin is located to this relative width, with a given weight and with one solved for each step.
MARGIN_TOLERANCE = 1e-7
OPTIMAL_MARGIN_TOLERANCE = 1e-4

# A factor is raised by GROWTH at most so many times in search of one that fails.
GROWTH = 4.0
MAX_GROWTHS = 20


@dataclass(frozen=True, eq=False, repr=False)
class MeasureVerdict(Verdict):
    """A `Verdict` whose `method` is the condition that decided and whose `value` is its left side.

    Attributes
    ----------
    T : ndarray
        The weight under which `value` bounds the measure.

    See Also
    --------
    DelayStateSpace.matrix_measure_test : Returns it.
    matrix_measure : The measure of one matrix.

    References
    ----------
    Y. Fang, "Robust stability of uncertain linear systems with multiple time delays", 1997.

    Examples
    --------
    >>> verdict = cd.DelayStateSpace(-2, 1, 1).matrix_measure_test()
    >>> print(verdict.stable, f"{verdict.value:.3f}", verdict.T.shape)
    True -1.000 (1, 1)
    """

    T: Array = field(kw_only=True)


def measure_test(
    family: Family, p: float, T: Array | None, condition: str, decay: Decay | None
) -> MeasureVerdict:
    """Test a family under the weight `T`, or under the best weight if that is None.

    A root with ``Re s >= 0`` is an eigenvalue of ``A + sum_k z_k Ad_k`` for some ``|z_k| <= 1``, so
    ``Re s`` is at most the measure of that matrix. A measure is convex in `z`, and so largest where
    ``|z_k| = 1``. A negative left side therefore excludes such roots, for every delay.
    """
    claim = "stable for every delay" if decay is None else decay.claim
    claim += "" if family.is_certain else " and all of the uncertainty"
    side, T, certificate = _decide(_prepared(family, p, decay), p, T, condition)
    reason = f"the left side of the {_name(side, p)} is {format_up(side.value)}"
    if side.value < 0:
        summary = f"{claim}: {reason}"
    else:
        summary = f"not shown to be {claim}: {reason}, and it must be negative"
    stable, T = True if side.value < 0 else None, frozen(T, T.dtype.type)
    return MeasureVerdict(stable, side.value, side.condition, summary, None, certificate, T=T)


def measure_margin(
    family: Family, p: float, T: Array | None, condition: str, decay: Decay | None
) -> Bound:
    """Find the largest factor of the uncertainty up to which `measure_test` passes.

    The factor returned is one at which the test has passed; the root finder only proposes factors.
    """
    claim = "stable for every delay" if decay is None else decay.claim
    family = _prepared(family, p, decay)
    # Under one weight the measures are convex in the factor. Under changing ones, nesting is needed.
    family = family.star_shaped() if T is None else family
    tried: dict[float, tuple[LeftSide, Array, Certificate | None]] = {}

    def value(factor: float) -> float:
        if factor not in tried:
            tried[factor] = _decide(family.scaled(factor), p, T, condition, sign_only=True)
        return tried[factor][0].value

    if not value(0.0) < 0:
        side = tried[0.0][0]
        summary = f"no margin is shown: the {_name(side, p)} fails without any uncertainty"
        return Bound(0.0, np.inf, side.condition, summary)
    # Measures are subadditive, so this much is safe, and for the sums of Fang (1997) it is all.
    alone = left_side(family.without_nominal(), p, tried[0.0][1], condition)
    if alone.value <= 0:
        summary = f"{claim}, with the uncertainty scaled by any factor"
        return Bound(np.inf, np.inf, alone.condition, summary)
    low, high = 0.0, -value(0.0) / alone.value
    for _ in range(MAX_GROWTHS):
        if value(high) >= 0:
            rtol = OPTIMAL_MARGIN_TOLERANCE if T is None else MARGIN_TOLERANCE
            root = scipy.optimize.brentq(value, low, high, xtol=1e-9 * high, rtol=rtol, disp=False)
            if value(root) >= 0:
                value(root * (1 - 2 * rtol))
            break
        low, high = high, GROWTH * high
    factor = max(factor for factor in tried if value(factor) < 0)
    side, _, certificate = tried[factor]
    summary = (
        f"{claim}, with the uncertainty scaled by up to {format_down(factor)}, "
        f"by the {_name(side, p)}; the true margin may be larger"
    )
    return Bound(factor, np.inf, side.condition, summary, None, certificate)


def _name(side: LeftSide, p: float) -> str:
    return f"matrix-measure condition {side.condition!r} (p = {p:g})"


def _prepared(family: Family, p: float, decay: Decay | None) -> Family:
    for ball in family.balls:
        if ball.p not in (2, p):
            raise ValueError(
                f"uncertainty is bounded in the norm p={ball.p:g}, but the test has p={p:g}; "
                "give both the same p"
            )
    return family if decay is None else family.shifted(decay.rate, decay.max_delay)


def _decide(
    family: Family, p: float, T: Array | None, condition: str, sign_only: bool = False
) -> tuple[LeftSide, Array, Certificate | None]:
    if T is not None:
        return left_side(family, p, T, condition), T, None
    optimum = quadratic_weight(family, sign_only) if p == 2 else None
    weights = diagonal_weight(family, p) if optimum is None else optimum.T, np.eye(family.order)
    sides = [(left_side(family, p, weight, condition), weight) for weight in weights]
    if optimum is not None and condition == "best":
        sides.append((LeftSide(optimum.level, "lmi"), optimum.T))
    side, T = min(sides, key=lambda pair: pair[0].value)
    if not side.value < 0:
        return side, T, None
    if optimum is not None and optimum.certificate is not None:
        return side, T, optimum.certificate
    return side, T, Certificate({"T": T}, partial(_passes, family, p, condition))


def _passes(family: Family, p: float, condition: str, matrices: dict[str, Array]) -> bool:
    T = np.asarray(matrices.get("T", np.nan))
    if T.shape != (family.order,) * 2 or is_singular(T):
        return False
    return left_side(family, p, T, condition).value < 0
