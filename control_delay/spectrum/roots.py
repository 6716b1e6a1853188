"""Poles, spectral abscissa and stability of a whole system, loop by loop."""

from itertools import product, starmap

import numpy as np
import scipy.linalg

from ..base import generic
from ..base.arrays import Array, balance
from ..base.errors import AccuracyWarning, UndecidedError
from ..base.rounding import CANCELLED_LOOP, NEAR_AXIS, ROUNDING, SCATTER
from ..base.warn import warn_caller
from ..evaluation.characteristic import has_root_at_zero, hidden_axis_roots, is_root
from ..evaluation.conditioning import condition
from ..evaluation.enclosure import SystemEnclosure
from ..model.realization import Realization
from ..model.structure import is_neutral, merge_equal_delays, split_loops, typical_rate
from ..numerics.box import PrecisionReached
from ..numerics.stacks import solve
from .count import count_right_of
from .dominant import CHAIN_GAPS, dominant_roots, lowest_roots
from .eigenvalues import eigenvalues
from .finder import FEW_ROOTS, RootFinder
from .neutral import chain_abscissa, is_strongly_stable
from .root_set import rightmost_first

# Without a line, a loop gives this many roots more than it has states.
EXTRA_ROOTS = 5

# A root within this share of its modulus of the line counts as on it, and is listed.
ON_LINE = 1e-12


# A loop gain this small beside its terms has cancelled, as in a matched Smith predictor.
MAX_CANCELLING_CHANNELS = 16


def poles(model: Realization, line: float | None = None) -> Array:
    """Return the roots on or right of a line, or the dominant ones, rightmost first."""
    fixed, finders = _factors(model)
    if line is None:
        lists = [_dominant(finder) for finder in finders]
        line = max((bound for _, bound in lists), default=-np.inf)
    else:
        lists = [(finder.right_of(line), line) for finder in finders]
    found = (_onto_axis(finder, roots) for finder, (roots, _) in zip(finders, lists))
    roots = np.concatenate([fixed, *found])
    return rightmost_first(roots[roots.real >= line - ON_LINE * np.abs(roots)])


def _onto_axis(finder: RootFinder, roots: Array) -> Array:
    """Put the roots that rounding has scattered around a hidden mode on the axis back onto it."""
    model, roots = finder.enclosure.model, roots.copy()
    reach = SCATTER * (np.abs(roots) + finder.enclosure.slow_rate)
    if not ((np.abs(roots.real) < reach) & (roots.real != 0)).any():
        return roots
    for mode in hidden_axis_roots(model):
        places = np.where(roots.imag < 0, np.conj(mode), mode)
        for k in np.flatnonzero(np.abs(roots - places) < reach):
            if all(
                is_root(model, places[k] + t * (roots[k] - places[k]))
                for t in np.divide(generic.WAY, 2)
            ):
                roots[k] = places[k]
    return roots


def _dominant(finder: RootFinder) -> tuple[Array, float]:
    wanted, unit = finder.enclosure.model.order + EXTRA_ROOTS, 1 / finder.delay
    if np.isinf(finder.chain):
        return dominant_roots(finder, wanted, finder.chain)
    # A chain has no rightmost members, so its lowest ones follow the roots that are clear of it.
    line, left = (
        finder.chain + (1 + generic.OFFSET) * CHAIN_GAPS[0] * unit,
        finder.chain - (2 + generic.OFFSET) * unit,
    )
    if finder.estimate(line) > FEW_ROOTS + 4 * wanted:
        return dominant_roots(finder, wanted, finder.chain)
    finder.search(finder.chain, finder.radians, left)
    clear = finder.complete(line)
    if len(clear) >= wanted:
        return clear, line
    lowest = lowest_roots(
        finder.enclosure,
        finder.found,
        lambda radians: finder.guesses(finder.chain, radians),
        wanted,
        left,
        line,
    )
    return np.r_[clear, lowest], left


def spectral_abscissa(model: Realization, strong: bool = True) -> float:
    """Return the supremum of the roots' real parts; if `strong`, over all nearby delays too."""
    best = chain_abscissa(model, strong)
    if best == np.inf:
        return best
    fixed, finders = _factors(model)
    chain, best = best, max(best, fixed.real.max(initial=-np.inf))
    for finder in finders:
        roots, _ = dominant_roots(finder, 1, max(chain, finder.chain))
        roots = _onto_axis(finder, np.r_[roots, finder.found.roots])
        best = max(best, roots.real.max(initial=-np.inf))
    # A negative value reads as "stable", so one within the error of clusters and chains is proved.
    error_bound = max((CHAIN_GAPS[0] / finder.delay for finder in finders), default=0.0)
    if -error_bound < best < 0 and (strong or not is_neutral(model)) and not is_stable(model):
        return 0.0
    return float(best)


def is_stable(model: Realization) -> bool:
    """Prove that every root is left of the axis, also after small changes of the delays.

    A root within rounding of the axis gives False. Raises `UndecidedError` if the budget runs out.
    """
    if not is_strongly_stable(model):
        return False
    rational, loops = split_loops(merge_equal_delays(model))
    return all(map(is_hurwitz, rational)) and all(map(_is_loop_stable, loops))


def count_unstable(model: Realization) -> int:
    """Count the roots right of the axis, which must hold none, without finding them."""
    rational, loops = split_loops(merge_equal_delays(model))
    count = sum(np.count_nonzero(eigenvalues(A).real >= 0) for A in rational)
    return int(
        count
        + sum(count_right_of(SystemEnclosure(merge_equal_delays(M)), 0.0).roots for M in loops)
    )


def axis_frequency(model: Realization) -> float | None:
    """Return the frequency of a root that is evidently on the axis. None is no proof of the opposite."""
    if has_root_at_zero(model):
        return 0.0
    roots, finders = _factors(model)
    for finder in finders:
        finder.search(0.0, finder.radians, -0.1 / finder.delay)
        roots = np.r_[roots, finder.found.roots]
    on_axis = np.abs(roots.imag[roots.real == 0])
    return float(on_axis.min()) if on_axis.size else None


def _is_loop_stable(model: Realization) -> bool:
    if hidden_axis_roots(model):
        return False
    finder = RootFinder(merge_equal_delays(model))

    def has_unstable_root() -> bool:
        return bool((finder.found.roots.real >= 0).any())

    guesses = finder.guesses(0.0, finder.radians)
    guesses = guesses[np.argsort(-guesses.real)[:4]]
    finder.found.add(guesses[guesses.real > -0.1 / finder.delay], -1 / finder.delay)
    if not has_unstable_root() and finder.estimate(0.0) > FEW_ROOTS:
        finder.search_at_peak(0.0)
    try:
        return not has_unstable_root() and finder.count(0.0) == 0
    except PrecisionReached as error:
        finder.search(0.0, finder.radians, -0.1 / finder.delay)
        return _not_shown(error, finder.found.roots, model, finder.enclosure.slow_rate)


def _not_shown(error: PrecisionReached, roots: Array, model: Realization, rate: float) -> bool:
    """Answer a count that rounding has stopped: False if a root is seen next to the axis."""
    is_near = roots.real >= -NEAR_AXIS * (np.abs(roots) + rate)
    if not (is_near.any() or has_root_at_zero(model)):
        raise UndecidedError(
            f"stability cannot be decided in floating point ({error}), though no root was found "
            "near the axis; give ill-conditioned parts as transfer functions, or reduce them"
        ) from None
    message = f"stability cannot be decided in floating point ({error}); it counts as not stable"
    warn_caller(message, AccuracyWarning)
    return False


def is_hurwitz(A: Array) -> bool:
    """Prove that a matrix has all eigenvalues left of the axis by more than rounding."""
    if len(A) <= 1:
        return bool((A < 0).all())
    A = balance(A)[0]
    if (values := eigenvalues(A)).real.max() >= 0:
        return False
    if _has_lyapunov_function(A):
        return True
    # The count's entrywise bounds reach stiffer and less normal matrices than a norm does.
    model = condition(Realization.retarded(A, [], [])).model
    try:
        return count_right_of(SystemEnclosure(model), 0.0).roots == 0
    except PrecisionReached as error:
        return _not_shown(error, values, model, 0.0)


def _has_lyapunov_function(A: Array) -> bool:
    """Solve ``A' P + P A = -I``; a positive `P` with a residual of norm below one is a proof."""
    T, Q = scipy.linalg.schur(A)
    with np.errstate(all="ignore"):
        P = Q @ scipy.linalg.lapack.dtrsyl(T, T, -np.eye(len(A)), trana="T")[0] @ Q.T
        P = (P + P.T) / 2
        residual = np.linalg.norm(A.T @ P + P @ A + np.eye(len(A)))
        residual += 2 * ROUNDING * np.linalg.norm(np.abs(P) @ np.abs(A))
    return bool(residual < 1 and np.linalg.eigvalsh(P)[0] > 0)


def _factors(model: Realization) -> tuple[Array, list[RootFinder]]:
    """Return the roots that no delay moves, and a finder for each loop with a delay."""
    rational, loops = split_loops(merge_equal_delays(model))
    finders = []
    for loop in loops:
        if _delays_cancel(loop):
            rational.append(loop.A)
        else:
            finders.append(RootFinder(merge_equal_delays(loop)))
    return np.concatenate([np.zeros(0, dtype=complex), *map(eigenvalues, rational)]), finders


def _delays_cancel(model: Realization) -> bool:
    """Tell whether ``det(I - G(s) Z)`` is one for all `s`, up to rounding.

    Left of the axis ``exp(-s tau)`` would magnify that rounding into roots that do not exist.
    """
    n, q = model.order, model.nchannels
    if not 2 <= q <= MAX_CANCELLING_CHANNELS:
        return False

    markov = model.F * model.H.T  # the first term of the trace at high frequency
    if abs(markov.sum()) > 1e-6 * np.abs(markov).sum() and len(model.tau) == 1:
        return False

    def cancels(rate: float, tau: float) -> bool:
        G = model.F @ solve(rate * generic.DIRECTION * np.eye(n) - model.A, model.H) + model.Dzw
        G = G * np.exp(1j * generic.PHASE * model.channel_tau / tau)
        change, terms = _determinant_change(G, -1), _determinant_change(np.abs(G), 1)
        return bool(abs(change) <= CANCELLED_LOOP * terms.real < np.inf)

    delays = np.unique(model.channel_tau)
    if not cancels(typical_rate(model), delays[0]):
        return False
    rates = np.abs(np.linalg.eigvals(model.A))
    points = product(
        np.r_[1 / delays[-1], rates[rates > 0]], np.r_[delays, generic.DIRECTION.real * delays[0]]
    )
    return all(starmap(cancels, points))


def _determinant_change(G: Array, sign: int) -> complex:
    """Return ``det(I - G) - 1`` by Newton's identities; with `sign` 1, all terms are added."""
    traces, coefficients, power = [], [1.0 + 0j], np.eye(len(G))
    with np.errstate(all="ignore"):
        for k in range(1, len(G) + 1):
            power = power @ G
            traces.append(np.trace(power))
            coefficients.append(sign * np.dot(coefficients[::-1], traces) / k)
    return sum(coefficients[1:])


def require_stable(model: Realization, purpose: str) -> None:
    """Raise a `ValueError` that names the rightmost root unless the system is stable."""
    if is_stable(model):
        return
    if not is_strongly_stable(model):
        cause = f"its neutral chain lies at Re s = {chain_abscissa(model, True):.6g}"
    else:
        try:
            cause = f"its rightmost root is {poles(model)[0]:.6g}"
        except UndecidedError:
            cause = "it has a root on or right of the axis"
    raise ValueError(f"{purpose} needs a stable system, but {cause}; stabilise it first")
