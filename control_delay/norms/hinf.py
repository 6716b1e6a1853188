"""The largest gain over all frequencies, at fixed delays or over a box of delays.

Up to some frequency the true response is searched. Beyond it the phases of the delays are let free,
as in `evaluation.tail`, which covers all higher frequencies in finitely many cells; where that bound
is too high, the first search is extended. The upper end is the larger of the two bounds, each from
`maximize_gain`. For scaled norms, and why they have a search of their own, see `evaluation.sweep`.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Array, clean_product
from ..base.bracket import Bracket
from ..evaluation.cells import Cells
from ..evaluation.enclosure import SystemEnclosure
from ..evaluation.peak import maximize_gain
from ..evaluation.tail import free_phases
from ..model.pade import PadePhase
from ..model.realization import Realization
from ..model.structure import common_base, connected_part, effective_delays
from ..numerics.batches import batch_size
from ..numerics.box import cell_budget, frequency_cells
from ..numerics.taylor import TaylorModel
from ..spectrum.neutral import MAX_UNROLLED

DEFAULT_BUDGET = 600_000

# The first search covers this many times the fastest mode.
FIRST_RANGE = 4.0


def peak_gain(
    model: Realization,
    *,
    rtol: float = 1e-6,
    strong: bool = False,
    spans: Array | None = None,
    pade: PadePhase | None = None,
    budget: int | None = None,
    progress: bool = False,
) -> Bracket:
    """Bracket the L-infinity norm; the point is the frequency, possibly infinite, and all delays.

    With `spans`, delay `k` ranges over ``tau_k + [0, spans_k]``, replaced by `pade` if given. With
    `strong`, the gain at infinite frequency is taken over all phases. Stability is not checked; a
    root on the axis leaves the upper end infinite.
    """
    spans = np.zeros(len(model.tau)) if spans is None else spans
    wired = (model.tau == 0) & (spans == 0) & (not strong)
    part = connected_part(model.without_delays(wired))
    sums = effective_delays(part)
    if pade is not None:
        sums = np.diag(sums.any(axis=0) * 1.0)  # the approximants' phases do not add up
    nominal = clean_product(sums, model.tau) + np.minimum(sums, 0.0) @ spans
    search = _Search(part.with_tau(nominal), np.abs(sums) @ spans, pade, rtol, budget, progress)
    if strong:
        search.include_limit(np.eye(len(nominal))[sums.any(axis=1)])
    peak = search.run()

    assert peak.point is not None
    shares = peak.point[1:] / np.where(search.spans > 0, search.spans, 1.0) @ sums
    shares = np.where(sums.sum(axis=0) < 0, 1 + shares, shares)
    return replace(peak, point=np.r_[peak.point[0], model.tau + shares * spans])


class _Search:
    def __init__(
        self,
        model: Realization,
        spans: Array,
        pade: PadePhase | None,
        rtol: float,
        budget: int | None,
        progress: bool,
    ) -> None:
        self.enclosure, self.spans, self.pade = SystemEnclosure(model), spans, pade
        self.rtol, self.progress = rtol, progress
        self.budget = (
            cell_budget(self.enclosure.entries, DEFAULT_BUDGET) if budget is None else budget
        )
        self.mix = np.eye(len(spans))[spans > 0]
        self.at_infinity = connected_part(model.select(states=[])).channels > 0
        self.lower, self.upper, self.point, self.used = 0.0, 0.0, np.zeros(1 + len(spans)), 0
        self.budget_spent = False

    def run(self) -> Bracket:
        enclosure, tail_mix = self.enclosure, self._tail_mix()
        self.include_limit(tail_mix)
        rates = np.abs(enclosure.modes.poles)
        start, end = 0.0, FIRST_RANGE * max(enclosure.rate, rates.max(initial=0.0))
        longest = (np.abs(enclosure.model.tau) + self.spans).max(initial=0.0)
        lowest = min(rates[rates > 1e-9 * end].min(initial=end), end / (1 + end * longest)) / 4
        while True:
            low, high = frequency_cells(start or lowest, end)
            first = int(start > 0)  # the cell from zero up is needed only once
            self._search_band(low[first:], high[first:])
            tail = self._search_tail(end, tail_mix, 1.0, self.lower * (1 + self.rtol))
            if tail.point is None or tail.point[0] == 0 or self.used >= self.budget:
                break
            start, end = end, max(4 * end, 2 * end / tail.point[0])
        if tail.point is not None:
            self.budget = self.used + self.budget // 10
            tail = self._search_tail(end, tail_mix, 1.0)
        upper = max(self.upper, tail.upper, self.lower)
        converged = upper <= self.lower * (1 + 2 * self.rtol)
        return Bracket(self.lower, upper, self.point, converged, self.used, self.budget_spent)

    def _count(self, peak: Bracket) -> None:
        self.used += peak.cells
        self.budget_spent |= peak.budget_spent or self.used >= self.budget

    def _options(self, parameters: int) -> dict[str, Any]:
        return {
            "rtol": self.rtol,
            "budget": max(self.budget - self.used, 64),
            "batch": batch_size(self.enclosure.entries * (parameters + 2**parameters // 4)),
            "attained": self.lower,
            "progress": self.progress,
        }

    def _search_band(self, low: Array, high: Array) -> None:
        """Search the true response.

        A delay that moves by ``2 pi / low`` takes every phase at all frequencies of a cell, so longer
        shifts give nothing new.
        """

        def enclose(low: Array, high: Array) -> tuple[TaylorModel, Cells]:
            cells = Cells.over_delays(low, high, self.enclosure.model.tau, self.mix, self.pade)
            return self.enclosure.transfer_for_search(cells)

        turn = 2 * np.pi if self.pade is None else self.pade.argument(np.array(2 * np.pi))
        with np.errstate(divide="ignore"):
            reach = np.minimum(self.mix @ self.spans, turn / low)
        options = self._options(1 + len(self.mix))
        peak = maximize_gain(enclose, np.c_[low, 0 * reach], np.c_[high, reach], **options)
        self._count(peak)
        self.upper = max(self.upper, peak.upper)
        if peak.point is not None:
            self.lower, self.point = peak.lower, np.r_[peak.point[0], peak.point[1:] @ self.mix]

    def _tail_mix(self) -> Array:
        """Give the phases that matter at infinite frequency one angle per commensurate family."""
        tau, rows = self.enclosure.model.tau, list(self.mix[self.mix @ self.at_infinity > 0])
        families: list[Array] = []
        for k in np.flatnonzero(self.at_infinity & (self.spans == 0) & (tau != 0)):
            for family in families:
                if common_base(np.abs(np.r_[tau[family], tau[k]]), MAX_UNROLLED):
                    family[k] = True
                    break
            else:
                families.append(np.arange(len(tau)) == k)
        for family in families:
            found = common_base(np.abs(tau * family), MAX_UNROLLED)
            assert found is not None
            rows.append(np.sign(tau) * found[1])
        return np.array(rows).reshape(len(rows), len(tau))

    def include_limit(self, mix: Array) -> None:
        """Take in the gain at infinite frequency, over the angles of `mix`."""
        limit = self._search_tail(1.0, mix * self.at_infinity, 0.0)
        self.upper = max(self.upper, limit.upper)
        if limit.point is not None:
            self.lower, self.point = limit.lower, np.r_[np.inf, self.spans]

    def _search_tail(self, start: float, mix: Array, width: float, stop: float = np.inf) -> Bracket:
        """Maximise over ``0 <= start / omega <= width`` and the angles; give up above `stop`."""
        enclosure, mix = self.enclosure, mix[mix.any(axis=1)]
        zero = (enclosure.model.tau == 0) & (self.spans == 0)

        def enclose(low: Array, high: Array) -> tuple[TaylorModel, Cells]:
            far, first = low[:, 0] == 0, start / high[:, 0]
            # Cells that reach infinity get a stand-in frequency, and then the bound on the tail.
            a = np.c_[np.where(far, 1.0, first), low[:, 1:]]
            b = np.c_[np.where(far, 1.0, start / low[:, 0]), high[:, 1:]]
            T, cells = enclosure.transfer_for_search(free_phases(a, b, mix, zero))
            tail = enclosure.transfer_beyond(first[far], cells.phasors.take(far))
            T.center[far], T.slopes[far] = tail.center, tail.slopes
            T.remainder[far] = tail.remainder
            assert cells.nearness is not None
            cells.nearness[far] = 0.0
            cells.nearness[far, 0] = high[far, 0] * bool(enclosure.model.order)
            return T, cells

        def evaluate(points: Array) -> Array:
            gains = enclose(points, points)[0].norm_bound()
            return np.where(gains > stop, np.inf, gains)

        high = np.array([[width, *[2 * np.pi] * len(mix)]])
        peak = maximize_gain(enclose, 0 * high, high, evaluate=evaluate, **self._options(high.size))
        self._count(peak)
        # A point within the tolerance of what is attained is no reason to search on.
        return peak if peak.lower > stop or np.isinf(stop) else replace(peak, point=None)
