"""The nearest delays that put a root on the axis, from a stable nominal point.

The delay margin is this distance from zero, and the static stability radius the same from the
system's own delays. Distance is the largest ``|tau_k - nominal_k| / weight_k``.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..base.arrays import Array
from ..base.bracket import Bracket
from ..base.effort import DEFAULT_RTOL, Effort
from ..base.rounding import ON_AXIS
from ..evaluation.cells import Cells
from ..evaluation.enclosure import SystemEnclosure
from ..model.pade import PadePhase
from ..model.realization import Realization
from ..model.structure import effective_delays, split_loops
from ..numerics.batches import batch_size
from ..numerics.box import Assessment, cell_budget, minimize
from ..spectrum.bands import candidate_bands
from ..spectrum.crossings import PhaseCrossing, phase_crossings
from ..spectrum.outer import frequency_bound
from ..spectrum.torus import NEWTON_STARTS, project, search_phases

DEFAULT_BUDGET = 400_000

# Where a root reaches the axis only in the limit of infinite delay, the search cannot end by itself.
# It gives up at frequencies this many times below the slowest mode.
FAR = 1e5

# The descent tries boxes of these relative sizes at once.
SHRINKING = 1 - 0.5 ** np.arange(1, 14, 1.5)
DESCENT_STEPS = 25


def nearest_crossing(
    model: Realization,
    weights: Array,
    *,
    rtol: float = DEFAULT_RTOL,
    budget: int | None = None,
    progress: bool = False,
    cap: float = np.inf,
    pade: PadePhase | None = None,
) -> Bracket:
    """Bracket the distance from ``model.tau`` to instability, for a system that is stable there.

    Delays of weight zero are fixed, and none goes below zero. Each loop is searched by itself: to
    rounding if one of its delays moves, else to `rtol` within `budget` cells. Distances beyond `cap`
    need not be told apart. With `pade`, the moving delays start at zero and are replaced by that
    outer approximant.
    """
    fixed_at_zero = (weights == 0) & (model.tau == 0)
    best = Bracket(cap, np.inf)
    for loop in split_loops(model.without_delays(fixed_at_zero))[1]:
        search = partial(
            _in_loop, loop, weights, min(cap, best.upper), pade, Effort(rtol, budget, progress)
        )
        separate = np.eye(len(weights))
        found = search(separate if pade else _series_shares(loop, weights))
        if found.witness is not None and (found.witness.tau < 0).any():
            found = search(separate)  # a sum can fall further than its parts allow
        nearer = found if found.upper < best.upper else best
        weaker = found if found.lower < best.lower else best
        best = replace(weaker, upper=nearer.upper, point=nearer.point)
    return best


def _in_loop(
    loop: Realization,
    weights: Array,
    cap: float,
    pade: PadePhase | None,
    effort: Effort,
    shares: Array,
) -> Bracket:
    """Search one loop, with its delays joined as `shares` says."""
    joined, weights = loop.with_tau((shares > 0) @ loop.tau), (shares > 0) @ weights
    joined = joined.without_delays(~shares.any(axis=1))
    moving = np.flatnonzero((weights > 0) & (joined.channels > 0))
    if not len(moving):
        return Bracket(np.inf, np.inf)
    if len(moving) == 1:
        found = _along_one_delay(joined, moving[0], weights[moving[0]], cap, pade)
    else:
        search = _BoxSearch(joined, moving, weights[moving], pade, effort.progress)
        found = search.run(cap, effort.rtol, effort.budget)
    if found.witness is None:
        return found
    tau = loop.tau + (found.witness.tau - joined.tau) @ shares
    return replace(found, point=np.r_[found.witness.omega, tau])


def _series_shares(loop: Realization, weights: Array) -> Array:
    """Join the moving delays that act only through their sum.

    Row `k` says how a change of delay `k`, standing for its group, is shared out among the members.
    """
    shares, free = np.eye(len(weights)), (weights > 0) & (loop.channels > 0)
    if free.sum() > 1:
        for row in effective_delays(loop):
            if (members := np.flatnonzero((row > 0) & free)).size:
                shares[members] = 0.0
                shares[members[0], members] = weights[members] / weights[members].sum()
    return shares


def nearest_delays(omega: Array, phases: Array, nominal: Array) -> Array:
    """Return the non-negative delays nearest to `nominal` that have the given phases."""
    turns = np.maximum(np.round((omega * nominal - phases) / (2 * np.pi)), 0)
    return (phases + 2 * np.pi * turns) / omega


def _unwarped(phases: Array, pade: PadePhase | None) -> Array:
    """Return the value of ``omega * tau`` that gives each phase."""
    return phases if pade is None else pade.argument(phases)


def _relative_error(crossing: PhaseCrossing, pade: PadePhase | None) -> float:
    """Bound the relative error of the delay of a crossing, after `_unwarped`.

    That delay is ``(angle / omega) g(angle)``, where ``g(a) = argument(a) / a`` rises, as the lag is
    concave. The first factor and ``1 / omega`` are both within a factor ``1 +- e`` of the truth, so
    the angle is within a factor ``(1 + e) / (1 - e)``, and `g` between its values at those ends.
    """
    e = crossing.error
    if pade is None or e >= 1 or crossing.angle == 0:
        return e
    angles = np.minimum(crossing.angle * ((1 + e) / (1 - e)) ** np.arange(-1, 2), 2 * np.pi)
    least, middle, most = pade.argument(angles) / angles
    return float(max((1 + e) * most / middle - 1, 1 - (1 - e) * least / middle))


def _along_one_delay(
    model: Realization, delay: int, weight: float, cap: float, pade: PadePhase | None
) -> Bracket:
    """Take the nearest of all crossings, which `phase_crossings` lists with relative errors `e`.

    A crossing at the delay `tau` has a true distance within ``(|tau - nominal| +- e tau) / weight``.
    The ends are the least of the lower and of the upper values.
    """
    is_alone = model.channels[delay] == model.nchannels  # then the sweep closes no loop
    nominal, enclosure = model.tau[delay], SystemEnclosure(model, keep_slow=not is_alone)
    omega_max = frequency_bound(enclosure)
    best, lower = Bracket(np.inf, np.inf), np.inf
    # The approximant reaches a phase earlier than the delay does, by at most its stretch.
    slack = 1.0 if pade is None else pade.stretch
    horizon = (nominal + cap * weight) * slack
    for crossing in phase_crossings(
        enclosure, delay, omega_max, horizon, slack if nominal == 0 else np.inf
    ):
        tau, angle = model.tau.copy(), _unwarped(np.array(crossing.angle), pade)
        tau[delay] = nearest_delays(np.array(crossing.omega), angle, nominal)
        distance = abs(tau[delay] - nominal) / weight
        error_bound = _relative_error(crossing, pade) * tau[delay] / weight
        lower = min(lower, max(distance - error_bound, 0.0))
        if distance + error_bound < best.upper:
            best = Bracket(lower, distance + error_bound, np.r_[crossing.omega, tau])
    return Bracket(lower, best.upper, best.point)


class _BoxSearch:
    """A rough search over phases, which also settles an infinite distance, then one over delays."""

    def __init__(
        self,
        model: Realization,
        moving: Array,
        weights: Array,
        pade: PadePhase | None,
        progress: bool,
    ) -> None:
        self.enclosure, self.moving, self.weights = SystemEnclosure(model), moving, weights
        self.nominal, self.mix = model.tau[moving], np.eye(len(model.tau))[moving]
        self.omega_max, self.pade, self.progress = frequency_bound(self.enclosure), pade, progress

    def run(self, cap: float, rtol: float, budget: int | None) -> Bracket:
        """Bracket the distance. Each search proves a lower end, and the larger is taken.

        The second covers only shifts up to the distance of a known root, and up to ``2 pi / omega``:
        a longer shift has the same phase as one that is a turn shorter. The upper end allows for
        the accuracy `ON_AXIS` of a root.
        """
        budget = cell_budget(self.enclosure.entries, DEFAULT_BUDGET) if budget is None else budget
        rates = np.abs(np.linalg.eigvals(self.enclosure.model.without_delays().A))
        slowest = rates[rates > 0].min(initial=self.enclosure.slow_rate)

        low, high = candidate_bands(
            self.enclosure, min(slowest, self.enclosure.slow_rate) / 4, self.omega_max
        )
        rough = search_phases(
            self.enclosure,
            self.moving,
            self.omega_max,
            self._phase_cost,
            rtol=1.0,
            budget=budget,
            enough=cap,
            lowest=slowest / FAR,
            bands=(low, high),
            progress=self.progress,
        )
        if rough.point is None:
            return Bracket(max(rough.lower, 0.0), np.inf, budget_spent=rough.budget_spent)
        omega, phases = rough.point[:1], _unwarped(rough.point[1:], self.pade)
        self.seed = np.r_[omega, nearest_delays(omega, phases, self.nominal) - self.nominal]
        self.rtol = rtol
        self._descend()
        with np.errstate(divide="ignore"):
            reach = np.minimum(self._distance(self.seed) * self.weights, 2 * np.pi / low)
        fine = minimize(
            self._assess,
            np.c_[low, -np.minimum(reach, self.nominal)],
            np.c_[high, reach],
            rtol=0.9 * rtol,
            budget=max(budget - rough.cells, 1),
            batch=batch_size(self.enclosure.entries * (1 + len(self.moving))),
            progress=self.progress,
        )
        point = self.seed if fine.point is None else fine.point
        tau = np.maximum(self.enclosure.model.tau + point[1:] @ self.mix, 0.0)
        return replace(
            fine,
            lower=max(fine.lower, rough.lower, 0.0),
            upper=fine.upper * (1 + ON_AXIS),
            point=np.r_[point[0], tau],
        )

    def _phase_cost(self, low: Array, high: Array) -> Array:
        """Bound the distance from below on boxes of ``(omega, phases)``.

        After `k` full turns, the delays with such a phase lie between ``(low + 2 pi k) / omega_high``
        and ``(high + 2 pi k) / omega_low``. Both ends rise with `k`, so the interval nearest to the
        nominal delay is the last that starts below it, or the next.
        """
        low, high = (np.c_[M[:, :1], _unwarped(M[:, 1:], self.pade)] for M in (low, high))
        turns = np.maximum(np.floor((high[:, :1] * self.nominal - low[:, 1:]) / (2 * np.pi)), 0)
        gaps = []
        for full in (2 * np.pi * turns, 2 * np.pi * (turns + 1)):
            shortest, longest = (low[:, 1:] + full) / high[:, :1], (high[:, 1:] + full) / low[:, :1]
            gaps.append(np.fmax(np.fmax(shortest - self.nominal, self.nominal - longest), 0.0))
        return (np.minimum(*gaps) / self.weights).max(axis=1)

    def _cells(self, low: Array, high: Array) -> Cells:
        return Cells.over_delays(low, high, self.enclosure.model.tau, self.mix, self.pade)

    def _distance(self, points: Array) -> Array:
        return (np.abs(points[..., 1:]) / self.weights).max(axis=-1)

    def _assess(self, low: Array, high: Array, best: float) -> Assessment:
        """Exclude roots from the part of each cell that is nearer than the best root so far.

        A root in a cell is at least as far as the cell's nearest point, and at least as far as
        `target` if the part within that distance is cleared. The target is within the tolerance.
        """
        target = float(self._distance(self.seed)) * (1 - 0.85 * self.rtol)
        edge = np.r_[np.inf, target * self.weights]
        a, b = np.clip(low, -edge, edge), np.clip(high, -edge, edge)
        bounds = self._distance(np.clip(0.0, low, high))
        live, weights = np.flatnonzero(bounds < target), np.ones_like(low)
        free, weights[live] = self.enclosure.exclude_roots(self._cells(a[live], b[live]))
        bounds[live[free]] = target
        if (left := live[~free]).size:
            # Cells that stay furthest from being cleared are the likeliest to hold a nearer root.
            starts = left[np.argsort(bounds[left])[:: max(1, len(left) // NEWTON_STARTS)]]
            a, b = a[starts], b[starts]
            points = np.where(b >= edge, b, np.where(a <= -edge, a, (a + b) / 2))
            if self._improve(points, np.abs(points) >= edge, 0.0):
                self._descend()
        return Assessment(bounds, weights, float(self._distance(self.seed)), self.seed)

    @np.errstate(all="ignore")
    def _descend(self) -> None:
        """Follow the roots from the best one to a nearer one, by pushing it into smaller boxes."""
        for _ in range(DESCENT_STEPS):
            edges = np.c_[
                np.full(len(SHRINKING), np.inf),
                np.outer(SHRINKING * self._distance(self.seed), self.weights),
            ]
            points = np.clip(self.seed, -edges, edges)
            if not self._improve(points, np.abs(points) >= edges, 30.0):
                return

    def _improve(self, points: Array, on_face: Array, freedom: float) -> bool:
        """Look for a nearer root from each point, and tell whether there is one worth the step.

        The delays `on_face` slide together; each of the others moves `freedom` times as readily.
        """
        on_face[~on_face.any(axis=1), 1:] = True
        omega, size = points[:, :1], points.shape[1]
        delays = self.enclosure.model.tau + points[:, 1:] @ self.mix
        longest = np.abs(delays).max(axis=1, keepdims=True)
        radian = 1 / (1 + omega * longest)
        inner = ~on_face[:, 1:] * (points[:, 1:] + self.nominal > 1e-3 * longest)
        steps = np.c_[omega, inner * longest * bool(freedom)] * radian
        sliding = points * on_face * radian / max(freedom, 1.0)
        directions = np.concatenate([steps[:, None] * np.eye(size), sliding[:, None]], axis=1)
        before = self._distance(self.seed)
        roots = project(self.enclosure, self._cells, points, directions)
        roots = np.vstack([self.seed, roots[(roots[:, 1:] >= -self.nominal).all(axis=1)]])
        self.seed = roots[np.argmin(self._distance(roots))]
        return bool(self._distance(self.seed) < before * (1 - self.rtol / 4))
