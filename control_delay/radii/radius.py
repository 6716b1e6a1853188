"""The stability radius of a whole system: the least over its loops, with a witness."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace

import numpy as np

from ..base.arrays import Array
from ..base.bracket import Bracket, warn_wide
from ..base.effort import Effort
from ..base.errors import LimitError, UndecidedError
from ..base.limits import MAX_SCALED_SIZE, MAX_SMALL_GAIN_SIZE
from ..base.results import Witness
from ..base.rounding import CROSSING_ACCURACY
from ..margins.nearest import nearest_crossing
from ..model.realization import Realization
from ..model.structure import split_loops
from ..model.uncertainty import NormBounded
from ..spectrum.roots import require_stable
from .bounds import METHODS, LoopBound
from .interconnection import Interconnection
from .plant import UncertainPlant
from .result import GainCurve, StabilityRadius, describe
from .witness import local_witness

# The gain of a delay's perturbation per unit of its size: Lemma 1, Remark 3 and equation (17) of
# Michiels, Fridman and Niculescu 2007. For |d(t)| <= 1, the integral of a signal from t - d(t) to t has
# an L2 gain of at most sqrt(7 / 4); of at most one if t - d(t) never falls, as for a constant d.
OPERATOR_GAIN = {"dynamic": float(np.sqrt(7 / 4)), "monotone": 1.0, "static": 1.0}

# Where the box search only supplies the upper end, it gets this many cells.
WITNESS_BUDGET = 3_000

# Up to this many states it does so for two delays, too, and not only a local search.
SMALL_ORDER = 30


def stability_radius(
    model: Realization,
    kind: str,
    method: str,
    weights: Array,
    uncertainty: NormBounded | None,
    effort: Effort,
) -> StabilityRadius:
    """Bracket the radius. `kind` is ``"static"``, ``"dynamic"`` or ``"monotone"``."""
    plant = UncertainPlant.of_delays(model, weights)
    if uncertainty is not None:
        plant = UncertainPlant.of(model, weights, uncertainty)
    links = [Interconnection(loop) for loop in plant.loops()]
    if kind != "static":
        _require_typed_places(model, weights, links)
    is_best, size = method == "best", max((max(link.blocks.shape) for link in links), default=0)
    if is_best:
        method = _best_method(kind, uncertainty is None, size)
    _check_applies(method, kind, links, size)
    require_stable(model, "stability_radius")

    is_exact, found = method == "exact", Bracket(0.0, np.inf)
    if is_exact:
        found = nearest_crossing(model, weights, **asdict(effort))
    elif is_best or all(map(_is_quick_to_search, links)):
        with suppress(LimitError, UndecidedError):  # the safe end does not depend on it
            found = nearest_crossing(model, weights, budget=effort.budget or WITNESS_BUDGET)
    share = 1 - max(effort.rtol, CROSSING_ACCURACY)
    is_settled = uncertainty is None and found.lower >= share * found.upper

    lower, omega = found.lower, np.nan if found.witness is None else found.witness.omega
    bounds: Sequence[LoopBound | None] = [None] * len(links)
    if not is_exact:
        lower, omega, bounds = _prove(method, kind, links, effort)
    elif is_best and not is_settled and size <= MAX_SCALED_SIZE:
        # With many delays the box search may end below a bound that ignores their phases.
        other = _prove("implicit", kind, links, effort)
        if other[0] > lower:
            method, (lower, omega, bounds) = "implicit", other

    upper, witness = found.upper, _with_matrices(found.witness, model, uncertainty)
    for link, bound in () if is_settled else zip(links, bounds):
        peaks = np.zeros(0) if bound is None else bound.peaks
        reached, local = local_witness(link, peaks, found.witness)
        if reached < upper:
            upper, witness = reached, _with_matrices(local, model, uncertainty, link.plant)
    if is_exact and lower < share * upper < np.inf:
        warn_wide("the radius", replace(found, lower=lower, upper=upper), takes_budget=True)

    lower = min(lower, upper)
    summary = describe(lower, upper, witness, kind, weights, uncertainty is not None)
    curves = tuple(
        GainCurve(link.plant, OPERATOR_GAIN[kind], bound) for link, bound in zip(links, bounds)
    )
    return StabilityRadius(lower, upper, method, summary, witness, omega=omega, _curves=curves)


def _require_typed_places(model: Realization, weights: Array, links: list[Interconnection]) -> None:
    """Refuse delays that the algebra has moved, unless their place makes no difference.

    It makes none to one signal that is all that varies in its loop: the transfer function around it
    is then fixed by the characteristic function, wherever the loop is cut.
    """
    looped = {k for loop in split_loops(model)[1] for k in loop.owner.tolist() if weights[k] > 0}
    placed = {k for k in looped if model.moved.get(k, 0) > 1}
    for link in links:
        if link.blocks.shape != (1, 1):
            placed.update(link.plant.moving.tolist())
    model.require_typed_places(sorted(placed), "the dynamic radius")


def _prove(
    method: str, kind: str, links: list[Interconnection], effort: Effort
) -> tuple[float, float, list[LoopBound]]:
    """Return a method's radius, the frequency that limits it, and the bound of each loop."""
    with np.errstate(all="ignore"):
        bounds = [
            METHODS[method](link, OPERATOR_GAIN[kind], effort.rtol, effort.progress)
            for link in links
        ]
    worst = min(bounds, key=lambda bound: bound.radius, default=None)
    if worst is None or np.isinf(worst.radius):
        return np.inf, np.nan, bounds
    ceiling = min(bound.ceiling for bound in bounds)
    if worst.radius < (1 - 2 * effort.rtol) * ceiling:
        warn_wide(f"the radius by method {method!r}", Bracket(worst.radius, ceiling))
    return worst.radius, worst.omega, bounds


def _is_quick_to_search(link: Interconnection) -> bool:
    """Tell whether the nearest destabilising delays cost no more than a bound does."""
    return len(link.plant.moving) <= (2 if link.model.order <= SMALL_ORDER else 1)


def _best_method(kind: str, delays_only: bool, size: int) -> str:
    if kind == "static" and delays_only:
        return "exact"
    if size > MAX_SCALED_SIZE:
        return "small_gain"
    return "implicit" if kind == "static" else "scaled"


def _check_applies(method: str, kind: str, links: list[Interconnection], size: int) -> None:
    if method == "exact":
        return
    if method != "implicit" and not all(link.is_proper for link in links):
        remedy = "use" if kind == "static" else "for constant changes, use kind='static' with"
        raise ValueError(
            f"method {method!r} needs a proper G, but a moving delay feeds a moving delay with no "
            f"state between them (a neutral loop, or delays in series); {remedy} method 'exact' or "
            "'implicit'. Otherwise fix one of them with vary=, put a filter between them, or model "
            "delays in series as one delay with the sum of their weights"
        )
    limit = MAX_SMALL_GAIN_SIZE if method == "small_gain" else MAX_SCALED_SIZE
    if size > limit:
        raise LimitError(
            f"G has {size} rows or columns, and method {method!r} takes at most {limit}; "
            f"'small_gain' takes {MAX_SMALL_GAIN_SIZE}, and 'exact' has no such limit. "
            "Weights of low rank in NormBounded, or fewer moving delays, make G smaller"
        )


def _with_matrices(
    witness: Witness | None,
    model: Realization,
    uncertainty: NormBounded | None,
    loop: UncertainPlant | None = None,
) -> Witness | None:
    """Give a witness one `Delta_i` for each of ``A, Ad_1, ...``; zero unless found in `loop`."""
    if witness is None:
        return None
    if uncertainty is None:
        return Witness(witness.tau, witness.omega)
    pairs = uncertainty.weights(model.order, len(model.tau))
    matrices = [np.zeros((D.shape[1], len(E))) for D, E in pairs]
    if loop is not None:
        for inputs, outputs in loop.matrix_blocks():
            matrices[loop.input_owner[inputs[0]]] = witness.perturbation[np.ix_(inputs, outputs)]
    return Witness(witness.tau, witness.omega, tuple(matrices))
