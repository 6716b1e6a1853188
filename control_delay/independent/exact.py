"""The exact tests of stability for every delay, from a whole system to its verdict."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from ..base.arrays import Array
from ..base.errors import LimitError, UndecidedError
from ..base.limits import MAX_MULTIPLE
from ..base.results import Verdict, Witness
from ..base.rounding import UNIT_RADIUS
from ..evaluation.characteristic import has_root_at_zero
from ..model.realization import Realization
from ..model.structure import common_base, split_loops
from ..spectrum.neutral import (
    chain_abscissa,
    commensurate_multiples,
    difference_part,
    is_strongly_stable,
)
from ..spectrum.roots import is_stable, poles
from .commensurate import decide_commensurate
from .decay import Decay
from .gain import LoopGain, Outcome
from .several import decide_several

# A decay rate that is not proved is tried at the corners of the box for up to this many delays.
CORNER_DELAYS = 3


@dataclass(frozen=True, eq=False, repr=False)
class ExactVerdict(Verdict):
    """The `Verdict` of an exact test.

    Attributes
    ----------
    robust : bool
        Whether the system is stable for every delay and stays so under small changes of its
        matrices. It is False for ``x' = -x - x(t - tau)``, whose `stable` is True.

    See Also
    --------
    DelayStateSpace.delay_independent_test : Returns it for delays that vary independently.
    DelayStateSpace.commensurate_test : Returns it for delays in fixed ratios.

    References
    ----------
    Su, Fong and Tseng (1992), Theorem 1, corrected. For `robust`, Fang (1997), Lemma 2.

    Examples
    --------
    >>> verdict = cd.DelayStateSpace(-1, -1, 1).delay_independent_test()
    >>> verdict.stable, verdict.robust
    (True, False)
    """

    robust: bool = field(kw_only=True, default=False)


def independent_test(
    model: Realization, decay: Decay | None, budget: int | None = None, progress: bool = False
) -> ExactVerdict:
    """Decide stability for all values of all delays."""

    def decide(loop: Realization) -> Outcome:
        if np.count_nonzero(loop.channels) == 1:
            return decide_commensurate(loop, np.sign(loop.channels), "auto")
        found = decide_several(LoopGain(loop), budget, progress)
        if found.budget_spent:
            return replace(found, reason=f"{found.reason}; raise budget=")
        return found

    def test(model: Realization) -> Outcome:
        if not is_strongly_stable(model):
            # Delays without a rational relation come near every choice of phases.
            tau = (model.tau.max() or 1.0) * np.exp(-0.1 * np.arange(len(model.tau)))
            return _unstable_chain(tau)
        return _loop_by_loop(model, decide)

    if decay is None:
        return _verdict(_guarded(test, model), "stable for every delay")
    count = len(model.tau)
    corners = product((1.0, 0.0), repeat=count) if count <= CORNER_DELAYS else [1.0, 0.0]
    trials = [decay.max_delay * share for share in (*corners, 0.75, 0.5, 0.25)]
    return _with_decay(test, model, decay, trials)


def commensurate_test(
    model: Realization,
    decay: Decay | None,
    method: str = "auto",
    budget: int | None = None,
    progress: bool = False,
) -> ExactVerdict:
    """Decide stability for the delays ``h * model.tau``, for all ``h >= 0``."""
    in_loops = sum((loop.channels for loop in split_loops(model)[1]), 0 * model.channels) > 0
    base, multiples = delay_multiples(model.tau, in_loops)
    ray = model.tau / base

    def decide(loop: Realization) -> Outcome:
        found = decide_commensurate(loop, multiples, method, budget, progress)
        if found.tau is None:
            return found
        longest = found.tau.argmax()
        return replace(found, tau=ray * found.tau[longest] / ray[longest])

    def test(model: Realization) -> Outcome:
        chains_are_safe = is_strongly_stable(model)  # a delay of zero counts here, too
        model = model.without_zero_delays()
        if chains_are_safe:
            return _loop_by_loop(model, decide)
        fragile = "the neutral chain is unstable after an arbitrarily small change of their ratios"
        if (part := difference_part(model)).nchannels and commensurate_multiples(part) is None:
            return Outcome(
                None, "neutral", reason=f"the delays have too small a base, and {fragile}"
            )
        if chain_abscissa(model, strong=False) * model.tau.max() >= np.log(UNIT_RADIUS):
            return _unstable_chain(model.tau)
        found = _loop_by_loop(model, decide)
        reason = f"no root reaches the axis for delays in exactly these ratios, but {fragile}"
        return Outcome(None, "neutral", reason=reason) if found.stable else found

    if decay is not None:
        reach = np.min(decay.max_delay[ray > 0] / ray[ray > 0]) if ray.any() else 0.0
        decay = Decay(decay.rate, reach * ray)
        trials = [decay.max_delay * share for share in (1.0, 0.0, 0.75, 0.5, 0.25)]
        return _with_decay(test, model, decay, trials, " in those ratios")
    names = ", ".join({"0": "0", "1": "h"}.get(f"{m:.6g}", f"{m:.6g} h") for m in ray)
    claim = f"stable at delays ({names}) for every h" if len(ray) > 1 else "stable for every delay"
    return _verdict(_guarded(test, model), claim)


def delay_multiples(tau: Array, relevant: Array) -> tuple[float, Array]:
    """Write the relevant delays as whole multiples of a base, or refuse."""
    if relevant.any() and not tau[relevant].any():
        raise ValueError(
            "tau is zero in every loop, so it gives no ratios for the delays; set them with "
            "with_tau(), or use delay_independent_test()"
        )
    found = common_base(np.where(relevant, tau, 0.0), MAX_MULTIPLE)
    if found is None:
        raise ValueError(
            f"tau = {tau[relevant].tolist()} is not commensurate: no base delay divides all of these "
            f"in at most {MAX_MULTIPLE} steps; use delay_independent_test()"
        )
    return found


def _unstable_chain(tau: Array) -> Outcome:
    reason = "a neutral chain of roots is not left of the axis"
    return Outcome(False, "neutral", omega=np.inf, tau=tau, reason=reason)


def _guarded(test: Callable[[Realization], Outcome], model: Realization) -> Outcome:
    try:
        return test(model)
    except UndecidedError as error:
        return Outcome(None, "sweep", reason=str(error))


def unstable_frequency(model: Realization) -> float | None:
    """Return the frequency of a root that is not left of the axis, or None for a stable system."""
    if is_stable(model):
        return None
    root = poles(model)[0]
    if root.real < 0 and not has_root_at_zero(model):
        raise UndecidedError(f"rounding hides on which side of the axis the root {root:.4g} lies")
    return float(abs(root.imag))


def _loop_by_loop(model: Realization, decide: Callable[[Realization], Outcome]) -> Outcome:
    """Roots enter the right half-plane only across the axis, so start from zero delay."""
    start = model.with_tau(0 * model.tau)
    if (omega := unstable_frequency(start.without_delays())) is not None:
        reason = "the system is not stable without delay"
        return Outcome(False, "eigenvalues", omega=omega, tau=start.tau, reason=reason)
    weakest = Outcome(True, "eigenvalues", robust=True)
    for loop in split_loops(start)[1]:
        found = _guarded(decide, loop) if loop.order else weakest
        if found.stable is False:
            return found
        if weakest.stable and (found.stable is None or weakest.robust):
            weakest = found
    return weakest


def _verdict(found: Outcome, claim: str) -> ExactVerdict:
    witness = None if found.tau is None else Witness(found.tau, found.omega)
    if found.stable is None:
        summary = f"not shown to be {claim}: {found.reason}"
    elif not found.stable:
        summary = f"not {claim}: {found.reason or f'a root is on the axis at {witness}'}"
    elif found.robust:
        summary = claim
    else:
        summary = (
            f"{claim}, but not robustly so: the loop gain at zero frequency is one, and an "
            "arbitrarily small change of the matrices can make the delay margin finite"
        )
    return ExactVerdict(found.stable, None, found.method, summary, witness, robust=found.robust)


def _with_decay(
    test: Callable[[Realization], Outcome],
    model: Realization,
    decay: Decay,
    trials: Iterable[Array],
    scope: str = "",
) -> ExactVerdict:
    """The shifted system covers all shorter delays, and more: its failure disproves nothing."""
    claim = decay.claim + (scope if len(model.tau) > 1 else "")
    found = _guarded(test, decay.shift(model, decay.max_delay))
    if found.stable:
        return ExactVerdict(True, None, found.method, claim, robust=found.robust)
    for tau in trials:
        with suppress(UndecidedError, LimitError):
            shifted = decay.shift(model, tau)
            if not is_strongly_stable(shifted):
                omega, what = np.inf, "a neutral chain"
            elif (frequency := unstable_frequency(shifted)) is not None:
                omega, what = frequency, "a root"
            else:
                continue
            witness = Witness(tau, omega)
            summary = f"not {claim}: {what} is not left of {-decay.rate:g} at {witness}"
            return ExactVerdict(False, None, "roots", summary, witness)
    reason = "the test for a decay rate is only sufficient, and no counterexample was found"
    return _verdict(Outcome(None, found.method, reason=reason), claim)
