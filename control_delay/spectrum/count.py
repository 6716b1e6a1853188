"""Count roots by the argument principle, with the phase bounded between the samples.

On a cell the characteristic matrix is ``center @ (I + X)`` with ``|X| <= S`` entrywise. If `S` is a
contraction, the phase of ``det(I + X)`` differs from ``Im trace X`` by at most
``-log det(I - S) - trace S``. Cells are bisected until that error is below a quarter turn, so
neighbouring cells fit together in only one way and no turn is lost.

Computed poles stand for the true ones. That is sound because each bound holds for all systems on the
way from the modal form to the true one: none has a root on the contour, so all have the same count.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.errors import UndecidedError
from ..evaluation.cells import Cells
from ..evaluation.characteristic import CharacteristicMatrix
from ..evaluation.enclosure import SystemEnclosure
from ..numerics.batches import batch_size
from ..numerics.box import PrecisionReached, frequency_cells, subdivide
from ..numerics.stacks import is_contraction
from ..numerics.taylor import WIDE_ANGLE
from ..numerics.variation import Variation
from .neutral import channel_feedthrough
from .outer import frequency_bound, frequency_bound_from_norms

# Two neighbours then disagree by less than pi; what is left to pi / 2 is for the phase of the center.
MAX_PHASE_ERROR = 1.5

# The other constants set the effort, and when to give up; none of them affects soundness.
COUNT_BUDGET = 1_000_000

# A cell this short, relative to its place, whose remainder defeats it is lost in rounding: that is,
# if on a cell of no length the bound on `X` still has a spectral radius of ROUNDING_SIZE.
ROUNDING_CELL = 1e-8
ROUNDING_SIZE = 0.25

# Up to this many radians of delay phase, the bound from norms is used without seeking a better one.
SHORT_LINE = 60.0


@dataclass(frozen=True)
class Count:
    """The number of roots, and the frequencies at which the loop gain did not rule them out."""

    roots: int
    candidates: Array


class Tracker:
    """Follow the phase of a characteristic function along horizontal and vertical segments."""

    def __init__(
        self, source: SystemEnclosure | CharacteristicMatrix, budget: int = COUNT_BUDGET
    ) -> None:
        self.enclosure = source if isinstance(source, SystemEnclosure) else None
        self.variation: Callable[[Cells], tuple[Variation, Array]]
        if isinstance(source, SystemEnclosure):
            self.tau, self.variation = source.model.tau, source.variation
            self.slow, entries = source.slow_rate, source.entries
        else:
            self.tau, self.variation = source.tau, lambda c: (source.variation(c), np.zeros(0))
            self.slow, entries = 1 / source.tau.max(), source.Ad.size
        self.budget, self.batch = budget, batch_size(entries)
        self.candidates: list[Array] = [np.zeros(0)]

    def phases(self, origin: complex, direction: complex, edges: Array) -> tuple[float, float]:
        """Return the phase at both ends of the segment, on one continuous branch."""
        records = []

        def examine(low: Array, high: Array) -> Array:
            s, step = (
                origin + direction * (low + high)[:, 0] / 2,
                direction * (high - low)[:, 0] / 2,
            )
            done, ends = self._examine(s, step + 0j)
            records.append(np.c_[low[done], ends[done]])
            return 1.0 * ~done[:, None]

        subdivide(examine, edges[:-1, None], edges[1:, None], budget=self.budget, batch=self.batch)
        table = np.vstack(records)
        _, start, end = table[np.argsort(table[:, 0])].T
        total = (end - start).sum() + _wrap(start[1:] - end[:-1]).sum()
        return float(start[0]), float(start[0] + total)

    def _examine(self, s: Array, step: Array) -> tuple[Array, Array]:
        """Mark the cells on which the phase is under control, and estimate it at their ends.

        The estimate is the phase of the center plus ``t Im trace(slopes)``; see `_is_controlled`. A cell
        on which the delays turn too far for that is done if ``rho(|G| |Z|) < 1`` on it: the eigenvalues
        of ``I - G Z`` then stay right of the axis, and their principal angles are continuous.
        """
        variation, poles = self.variation(Cells.along(s, step, self.tau))
        slopes = variation.slopes[:, 0]
        trace = np.trace(slopes, axis1=1, axis2=2)
        done = _is_controlled(variation.size(), np.abs(np.diagonal(slopes, 0, 1, 2)).sum(1))
        if slopes.shape[1] > 1:
            square = np.abs(np.einsum("bij,bji->b", slopes, slopes))
            large = np.einsum("bij,bji->b", np.abs(slopes), np.abs(slopes))
            hopeful = np.flatnonzero(~done & (square < 0.25) & (large > 25 * slopes.shape[1]))
            if hopeful.size:
                size = variation.take(hopeful).triangular_size()
                done[hopeful] = _is_controlled(size, np.abs(trace[hopeful]))

        ends = np.zeros((len(s), 2))
        middle = np.angle(np.linalg.slogdet(variation.center[done])[0])
        ends[done] = middle[:, None] + trace.imag[done, None] * [-1, 1]
        ends[done] += _pole_phases(s[done], step[done], poles)
        wide = np.abs(step) * self.tau.max(initial=0.0) > WIDE_ANGLE
        self.candidates.append(s.imag[done & ~wide])
        if self.enclosure is not None and (wide & ~done).any():
            cells = np.flatnonzero(wide & ~done)
            moduli = self.enclosure.operators.bound((s.real - np.abs(step.real))[cells])
            cells = cells[
                is_contraction(self.enclosure.gain_bound(s[cells], step[cells]) * moduli[:, None])
            ]
            ends[cells] = _pole_phases(s[cells], step[cells], self.enclosure.modes.poles)
            for side, sign in enumerate((-1, 1)):
                ends[cells, side] += _small_gain_phase(
                    self.enclosure, s[cells] + sign * step[cells]
                )
            done[cells] = True

        lost = ~done & (np.abs(step) < ROUNDING_CELL * np.maximum(np.abs(s), self.slow))
        if lost.any():
            point = Cells.along(s[lost], 0 * step[lost], self.tau)
            if not is_contraction(self.variation(point)[0].size() / ROUNDING_SIZE).all():
                raise PrecisionReached(f"a root is within rounding of s = {s[lost][0]:.6g}")
        return done, ends


def _is_controlled(size: Array, known_trace: Array) -> Array:
    """Mark the cells whose phase is known to within `MAX_PHASE_ERROR`.

    In ``log det(I + X) = trace X - trace X^2 / 2 + ...``, ``|trace X^k| <= trace S^k``, so the terms
    after the first add up to at most ``-log det(I - S) - trace S``. The first differs from
    ``t trace(slopes)`` by at most ``trace S - known_trace``, if `known_trace` is no more than what the
    slopes add to ``trace S``. The error is the sum, ``-log det(I - S) - known_trace``.
    """
    good = is_contraction(size)
    logarithm = np.linalg.slogdet(np.eye(size.shape[1]) - size[good])[1]
    good[good] = -logarithm - known_trace[good] < MAX_PHASE_ERROR
    return good


def _pole_phases(s: Array, step: Array, poles: Array) -> Array:
    """Return the phase of ``prod(s - poles)`` at both ends of each cell, on one branch.

    A straight path from one that misses zero never meets the negative axis, so `turns` is continuous.
    """
    gaps = s[:, None] - poles
    turns = [np.angle(1 + sign * step[:, None] / gaps) for sign in (-1, 1)]
    return np.transpose([(np.angle(gaps) + turn).sum(axis=1) for turn in turns])


def loop_eigenvalues(enclosure: SystemEnclosure, s: Array, line: float | None = None) -> Array:
    """Return the eigenvalues of the open loop; with `line`, the delays' moduli are taken there."""
    model = enclosure.model
    G = enclosure.modes.at(s)[0][:, model.noutputs :, model.ninputs :]
    at = s if line is None else line + 1j * s.imag
    return np.linalg.eigvals(np.nan_to_num(G * enclosure.operators.at(at)[:, None]))


def _small_gain_phase(enclosure: SystemEnclosure, s: Array) -> Array:
    """Return the phase of ``det(I - G Z)``, which is continuous while the loop gain is below one."""
    return np.angle(1 - loop_eigenvalues(enclosure, s)).sum(axis=1)


def _wrap(angle: Array) -> Array:
    return (angle + np.pi) % (2 * np.pi) - np.pi


def least_frequency_bound(enclosure: SystemEnclosure, line: float) -> tuple[float, bool]:
    """Return a frequency bound, and whether it came from the field of values."""
    by_norms = frequency_bound_from_norms(enclosure, line) if enclosure.prefers_states else np.inf
    if by_norms * enclosure.model.tau.max(initial=0.0) <= SHORT_LINE and np.isfinite(by_norms):
        return by_norms, True
    by_gain = frequency_bound(enclosure, line, strong=False)
    return min(by_norms, by_gain), by_norms < by_gain


def count_right_of(
    enclosure: SystemEnclosure,
    line: float,
    omega_max: tuple[float, bool] | None = None,
    budget: int = COUNT_BUDGET,
) -> Count:
    """Count the roots right of a line that holds none. `omega_max` is from `least_frequency_bound`.

    The function is real on the real axis, so the count is its change of phase, over pi, on the upper
    half of the contour. The line is tracked. Along the top, either the field of values of the matrix
    lies above the real axis (`frequency_bound_from_norms`), or the top is tracked to where
    ``rho(|G| |Z|) < 1`` for all points further right.
    """
    enclosure = enclosure.along(line)
    top, by_norms = omega_max or least_frequency_bound(enclosure, line)
    tracker, tau = Tracker(enclosure, budget), enclosure.model.channel_tau
    first, last = tracker.phases(line, 1j, _edges(top, enclosure.slow_rate, tracker.batch))
    candidates = np.concatenate(tracker.candidates)
    # The contour goes on along the top to the far right and down to the real axis. On that way the
    # eigenvalues below keep off the negative real axis, so their principal angles are continuous.
    corner = np.array([complex(line, top)])
    if by_norms:
        matrix = enclosure.matrix.at(corner)
        return Count(
            _half_turns(first, last, np.angle(np.linalg.eigvals(matrix)).sum()), candidates
        )
    (p, m), shift = enclosure.model.D.shape, 0.0
    tail = enclosure.tail_bound(np.array([top]), line)[0, p:, m:]
    gain = tail + np.abs(channel_feedthrough(enclosure))
    while not is_contraction(gain * enclosure.operators.bound(line + shift)):
        shift = 2 * shift or 0.1 / tau.max()
    if shift:
        start, end = tracker.phases(corner[0], 1, np.linspace(0, shift, 9))
        last += float(_wrap(np.array(start - last))) + end - start
    closing = np.angle(corner + shift - enclosure.modes.poles).sum()
    closing += _small_gain_phase(enclosure, corner + shift)[0]
    return Count(_half_turns(first, last, closing), candidates)


def _half_turns(first: float, last: float, closing: float) -> int:
    """Count roots from the phase at the foot and the top of the line, and the way back to zero."""
    foot = np.pi * round(first / np.pi)  # the function is real on the real axis
    top = last + float(_wrap(np.array(closing - last)))
    count = round((closing - (top - foot)) / np.pi)
    if count < 0:
        raise UndecidedError("the argument principle gave a negative count")
    return count


def count_in_window(
    source: SystemEnclosure | CharacteristicMatrix, left: float, right: float, top: float
) -> int:
    """Count the roots with ``left < Re s < right`` and ``|Im s| < top``."""
    tracker = Tracker(source)
    rise = _edges(top, tracker.slow, tracker.batch)
    up, down = (tracker.phases(side, 1j, rise) for side in (right, left))
    across = tracker.phases(1j * top, 1, np.linspace(left, right, 17))
    start, end = np.array([up, across[::-1], down[::-1]]).T
    # The upper half of the contour; the function is real at both of its ends.
    last = start[0] + (end - start).sum() + _wrap(start[1:] - end[:-1]).sum()
    return round(last / np.pi) - round(start[0] / np.pi)


def _edges(top: float, slow: float, batch: int) -> Array:
    """Choose the first cells of a vertical line: many if they are cheap, and longer higher up."""
    if top < SHORT_LINE * slow:
        return np.linspace(0, top, int(np.clip(batch, 12, 64)) + 1)
    return np.r_[0.0, frequency_cells(slow / 4, top, per_decade=8)[1][:, 0]]
