"""Seeded restarts of a tuner, and the verdict on the best of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.checks import as_integer, as_positive
from ..base.errors import AccuracyWarning, LimitError, UndecidedError
from ..base.limits import MAX_FREE_ENTRIES
from ..base.warn import warn_caller
from ..model.realization import Realization
from ..numerics.progress import progress_bar
from ..system.core import DelayStateSpace
from .check import read_delay_margin, require_tunable
from .result import Design, DesignError
from .scales import gain_scale, rates_of
from .structure import Structure, padded_gain, read_initial, read_mask
from .tuner import Attempt, Tuner, tune
from .wiring import as_controller, as_gain, close

# Iterations, and the progress that keeps them going: for every start, and then for the best one.
SURVEY = 150, 3e-4
POLISH = 1000, 1e-6

# A descent can stall where roots meet, because the slope there is infinite. So the best gain is
# disturbed, by about this share of each entry, for as long as that lowers the objective by a share.
SHAKE, WORTHWHILE = 0.3, 1e-2
MAX_SHAKES = 30

# If no start reaches the delay margin, it is approached in at most so many steps.
WIDENINGS = 8

# Without `max_gain`, entries stay within this multiple of the size that gives unit loop gain.
# A result that uses a tenth of that has run away.
UNBOUNDED = 1e4


@dataclass(frozen=True)
class Options:
    """The arguments that `stabilize` and `hinf_tune` share, checked."""

    order: int
    margin: float
    seed: int
    free: Array
    initial: Realization | None
    max_gain: float | None
    restarts: int
    executor: Executor | None
    progress: bool

    @classmethod
    def read(cls, plant: Realization, shape: tuple[int, int], **given: Any) -> Options:
        """Check the arguments for a controller of the given shape."""
        order, executor = as_integer(given["order"], "order"), given["executor"]
        require_tunable(plant, order)
        free = read_mask(given["mask"], order, shape)
        if free.sum() > MAX_FREE_ENTRIES:
            raise LimitError(
                f"the controller has {free.sum()} free entries, and the limit is {MAX_FREE_ENTRIES}; "
                "lower order, give a mask, or use ct.hinfsyn on a pade() model"
            )
        if executor is not None and not isinstance(executor, Executor):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}; "
                "for a Dask client, pass client.get_executor()"
            )
        initial = read_initial(given["initial"], order, shape)
        max_gain = None if given["max_gain"] is None else as_positive(given["max_gain"], "max_gain")
        if initial is not None and max_gain is not None and np.abs(initial.matrix).max() > max_gain:
            raise ValueError(f"initial has an entry above max_gain = {max_gain:g}; raise max_gain")
        return cls(
            order,
            read_delay_margin(given["delay_margin"]),
            as_integer(given["seed"], "seed"),
            free,
            initial,
            max_gain,
            as_integer(given["restarts"], "restarts", 1 if initial is None else 0),
            executor,
            bool(given["progress"]),
        )

    @property
    def fixed(self) -> Array:
        """The entries that are not tuned: those of `initial`, or zero."""
        if self.initial is None:
            return np.zeros(self.free.shape)
        return np.where(self.free, 0.0, padded_gain(self.initial, self.order, 0.0))

    @property
    def pattern(self) -> Array:
        """The entries that can be other than zero."""
        return self.free | (self.fixed != 0)


@dataclass(frozen=True)
class _Start:
    structure: Structure
    rate: float
    gain: Array


def search(
    tuner: Tuner, options: Options, rate: float, suggested: Sequence[Realization] = ()
) -> Attempt:
    """Run a tuner from given and random controllers, and go on from the best result.

    `rate` is the likeliest bandwidth of the loop; half of the random starts try others.
    """
    starts = _starts(tuner, options, rate, suggested)
    mapper = map if options.executor is None else options.executor.map
    runs = []
    with progress_bar(len(starts) + 1, "starts", options.progress) as advance:
        for run in mapper(_survey, [tuner] * len(starts), starts):
            runs.append(run)
            advance(1)
        best = min(range(len(runs)), key=lambda k: runs[k][0].rank)
        (attempt, taught), start = runs[best], starts[best]
        if attempt.shortfall and options.margin:
            attempt = min(attempt, _widen_margin(tuner, starts), key=lambda attempt: attempt.rank)
        attempt, taught = _shake(taught, start, attempt, options)
        polished, _ = tune(taught, start.structure, start.rate, attempt.gain, *POLISH)
        attempts = [attempt, polished]
        advance(1)
    if options.initial is not None and options.initial.order == options.order:
        attempts.append(tuner.check(as_gain(options.initial))[0])
    attempt = min(attempts, key=lambda attempt: attempt.rank)
    runaway = np.abs(attempt.gain) > start.structure.bound / 10
    if options.max_gain is None and not attempt.shortfall and runaway.any():
        doubt = "the objective kept improving as the gain grew; give max_gain to choose the bound"
        attempt = replace(attempt, doubts=(*attempt.doubts, doubt))
    return attempt


def _survey(tuner: Tuner, start: _Start) -> tuple[Attempt, Tuner]:
    # Each start learns by itself, so that the result does not depend on who runs it, or when.
    return tune(tuner, start.structure, start.rate, start.gain, *SURVEY)


def _shake(tuner: Tuner, start: _Start, best: Attempt, options: Options) -> tuple[Attempt, Tuner]:
    """Descend from random neighbours of the best gain, until half of `restarts` fail in a row."""
    rng, failures = np.random.default_rng(options.seed), 0
    for _ in range(MAX_SHAKES):
        if failures >= options.restarts // 2:
            break
        gain = best.gain * np.exp(SHAKE * options.free * rng.standard_normal(best.gain.shape))
        attempt, tuner = tune(tuner, start.structure, start.rate, gain, *SURVEY)
        clearly = attempt.shortfall, attempt.value + WORTHWHILE * abs(attempt.value)
        failures = 0 if not attempt.shortfall and clearly < best.rank else failures + 1
        best = min(best, attempt, key=lambda attempt: attempt.rank)
    return best, tuner


def _widen_margin(tuner: Tuner, starts: Sequence[_Start]) -> Attempt:
    """Stabilise the loop without regard to the delay margin, and then raise that in steps."""
    tuner = tuner.aiming_at(0.0)
    for start in starts:
        best, tuner = _survey(tuner, start)
        if best.stable:
            break
    ceiling = np.inf
    for _ in range(WIDENINGS):
        if not best.stable or not best.shortfall:
            break
        assert best.margin is not None
        reached = best.margin.lower
        tuner = tuner.aiming_at(min(tuner.margin, 3 * reached or np.inf, (reached + ceiling) / 2))
        attempt, tuner = tune(tuner, start.structure, start.rate, best.gain, *SURVEY)
        if attempt.margin is None or attempt.margin.lower < tuner.aim:
            ceiling = tuner.aim
        best = min(best, attempt, key=lambda attempt: attempt.rank)
    return best


def _starts(
    tuner: Tuner, options: Options, rate: float, suggested: Sequence[Realization]
) -> list[_Start]:
    rng, order = np.random.default_rng(options.seed), options.order
    slow, fast = rates_of(tuner.controlled, options.margin)[[0, -1]]
    sizes = [gain_scale(tuner.controlled, order, each) for each in (slow, rate, fast)]
    bound = UNBOUNDED * np.max(sizes, axis=0)
    if options.max_gain is not None:
        bound = np.full(bound.shape, options.max_gain)

    def structure(scale: Array, bound: Array) -> Structure:
        return Structure(options.free, options.fixed, bound, np.minimum(scale, bound))

    starts = []
    for controller in [options.initial] * (options.initial is not None) + list(suggested):
        assert controller is not None
        gain = padded_gain(controller, order, rate)
        wide = bound if options.max_gain else np.maximum(bound, UNBOUNDED * np.abs(gain))
        allowed = structure(_fitted_scale(sizes[1], gain, controller.order, order), wide)
        # A state that nothing drives and nothing reads has no gradient.
        new = np.zeros(gain.shape, dtype=bool)
        new[len(controller.matrix) :], new[:, controller.matrix.shape[1] :] = True, True
        gain = gain + new * 1e-2 * allowed.scale * rng.standard_normal(gain.shape)
        starts.append(_Start(allowed, rate, gain))
    for k in range(options.restarts):
        drawn = slow * (max(rate, np.sqrt(rate * fast)) / slow) ** rng.uniform() if k % 2 else rate
        allowed = structure(gain_scale(tuner.controlled, order, drawn), bound)
        size = 10 ** rng.uniform(-1.5, 0.3) if k else 1e-2
        starts.append(_Start(allowed, drawn, allowed.random_gain(rng, order, size)))
    return starts


def _fitted_scale(scale: Array, gain: Array, states: int, order: int) -> Array:
    """Adapt typical sizes to the units that a given controller has for its states."""
    scale, (m, p) = scale.copy(), np.array(scale.shape) - order
    for k in range(states):
        driven = np.linalg.norm(gain[m + k, :p] / scale[m + k, :p])
        read = np.linalg.norm(gain[:m, p + k] / scale[:m, p + k])
        unit = np.sqrt(driven / read) if driven and read else driven or 1 / (read or 1.0)
        scale[m + k] *= unit
        scale[:, p + k] /= unit
    return np.maximum(scale, np.abs(gain))


def conclude(
    tuner: Tuner,
    attempt: Attempt,
    wrap: Callable[[Realization], DelayStateSpace],
    objective: str,
) -> Design:
    """Return the design, or raise the error that carries it. `objective` words its value."""
    if np.isinf(attempt.shortfall):
        raise UndecidedError(f"no controller that was found could be checked: {attempt.doubts[0]}")
    controller = as_controller(attempt.gain, tuner.order)
    kind = f"controller of order {tuner.order}" if tuner.order else "static gain"
    summary = f"{kind}: {'stable' if attempt.stable else 'not stable'}, {objective}"
    loop = wrap(close(tuner.plant, controller))
    design = Design(loop, attempt.value, attempt.stable, attempt.margin, summary, controller)
    if attempt.shortfall:
        wanted = f"has a delay margin of {tuner.margin:g}" if attempt.stable else "is stable"
        raise DesignError(
            f"no loop was found that {wanted}; the best attempt, in this error's `best`, is a "
            f"{design}. Try a higher order, more restarts or an initial controller",
            design,
        )
    for doubt in dict.fromkeys(attempt.doubts):
        warn_caller(doubt, AccuracyWarning)
    return design
