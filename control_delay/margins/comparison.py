"""Comparison systems: Pade approximants stretched to cover the delay's value set.

Zhang, Knospe and Tsiotras (2003), Theorems 1 to 4.
"""

from functools import cache

import numpy as np

from ..base.arrays import Array
from ..base.bracket import Bracket
from ..base.checks import as_integer
from ..base.effort import Effort
from ..base.limits import MAX_PADE_ORDER
from ..base.results import Bound
from ..evaluation.approximation import pade_matrices
from ..model.pade import PadePhase
from ..model.realization import Realization
from ..model.structure import is_neutral
from .exact import describe_margin, warn_if_wide, zero_margin
from .nearest import nearest_crossing

MIN_ORDER = 3  # a lower order never reaches a full turn of phase


def alpha_m(order: int) -> float:
    """Return the stretch that makes the Pade approximant of this order cover a delay from outside.

    It is the frequency at which the approximant to ``exp(-s)`` completes a turn, over ``2 pi``
    (Zhang, Knospe and Tsiotras 2003, Section 3).

    Parameters
    ----------
    order : int
        The Pade order, from 3.

    Returns
    -------
    float
        The stretch, which falls to one as the order grows.

    See Also
    --------
    degree_of_conservatism, DelayStateSpace.comparison_system

    Examples
    --------
    >>> round(cd.alpha_m(5), 8)
    1.00362139
    """
    return outer_cover(as_cover_order(order)).stretch


def degree_of_conservatism(order: int) -> float:
    """Return the largest share of the delay margin that ``method="pade"`` can lose at this order.

    It is ``(alpha_m - 1) / alpha_m`` for every system (Zhang, Knospe and Tsiotras 2003, Theorem 3).

    Parameters
    ----------
    order : int
        The Pade order, from 3.

    Returns
    -------
    float
        The share, between zero and one.

    See Also
    --------
    alpha_m, DelayStateSpace.delay_margin

    Examples
    --------
    >>> [round(100 * cd.degree_of_conservatism(order), 2) for order in (3, 4, 5)]
    [18.88, 3.05, 0.36]
    """
    return 1 - 1 / alpha_m(order)


def as_cover_order(order: int) -> int:
    """Check the order of a covering approximant."""
    order = as_integer(order, "order", MIN_ORDER)
    if order > MAX_PADE_ORDER:
        raise ValueError(f"order must be at most {MAX_PADE_ORDER}; the cover is tight from 12 on")
    return order


@cache
def outer_cover(order: int) -> PadePhase:
    """Return the stretched approximant."""
    stretch = PadePhase(order).argument(np.array(2 * np.pi)) / (2 * np.pi)
    return PadePhase(order, max(1.0, float(stretch)))


def require_retarded(model: Realization, what: str) -> None:
    """Refuse a system that the comparison theorems do not cover."""
    if is_neutral(model):
        raise ValueError(
            f"{what} does not cover neutral systems, whose loops pass through a delay and no state; "
            "use delay_margin or worst_case_gain with method='exact'"
        )


def comparison_matrices(
    model: Realization, theta: Array, order: int, outer: bool
) -> tuple[Array, Array, Array, Array]:
    """Return ``(A, B, C, D)`` of the outer or the inner comparison system."""
    require_retarded(model, "the comparison system")
    return pade_matrices(model.with_tau(theta * (alpha_m(order) if outer else 1.0)), order)


def partial_comparison(
    model: Realization, moving: Array, theta: Array, order: int, outer: bool
) -> Realization:
    """Return the comparison system of the `moving` delays alone; the others stay exact."""
    require_retarded(model, "the comparison system")
    A, B, C, D = comparison_matrices(model.opened(~moving), theta, order, outer)
    kept = np.flatnonzero(~moving).tolist()
    owner = np.searchsorted(kept, model.owner[~moving[model.owner]])
    names = [model.names[k] for k in kept]
    moved = {place: model.moved[k] for place, k in enumerate(kept) if k in model.moved}
    matrix = np.block([[A, B], [C, D]])
    return Realization.from_matrix(matrix, len(A), model.tau[kept], owner, names, None, moved)


def pade_margin(
    model: Realization, moving: Array, ratio: Array, order: int, effort: Effort
) -> Bound:
    """Return the margin of the outer comparison system, and `alpha_m` times it as the upper end.

    The comparison system has a root on the axis exactly where the delay system has one with the same
    phases, so the margin follows from the crossings and needs no Kronecker product.
    """
    start = model.with_tau(np.where(moving, 0.0, model.tau))
    require_retarded(start.without_delays((ratio == 0) & (start.tau == 0)), "method='pade'")
    if (none := zero_margin(start, "pade")) is not None:
        return none
    cover = outer_cover(order)
    found = nearest_crossing(start, ratio, pade=cover, **vars(effort))
    warn_if_wide(found, effort.rtol)
    return describe_margin(Bracket(found.lower, cover.stretch * found.upper), ratio[moving], "pade")
