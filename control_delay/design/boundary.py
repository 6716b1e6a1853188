"""The D-decomposition of the plane of `kp` and `ki`, traced column by column.

A root is at ``j omega`` where ``kp + ki / (j omega)`` equals minus the inverse plant less the
derivative term. That curve, and ``ki = 0``, cut each column of constant `kp` into intervals with a
constant number of unstable roots. A *piece* is a connected run of stable intervals, as rows
``(kp, low, high)``. All `ki` here are moduli, because only one sign can be stable.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.errors import UndecidedError
from ..model import algebra
from ..model.cascade import from_fraction
from ..model.realization import Realization
from ..numerics.batches import in_batches
from ..numerics.progress import progress_bar
from ..spectrum.roots import is_stable
from .rightmost import Rightmost, rightmost_root
from .scales import rates_of
from .siso import require_integral_sign, sample_plant, sampled_margin
from .wiring import close

SPACING = 0.01

# Between samples that the longest delay turns apart by more radians, a chord is not the curve.
CHORD_RADIANS = 0.5

# Columns: at most so many in the search for stable stretches of `kp`, and so many in each stretch.
SURVEY_COLUMNS = 400
COLUMNS = 200
BISECTIONS = 30

# An unbounded region is cut at the gains that put the crossover this far above the fastest rate.
WINDOW = 3.0

# Each piece is proved stable at these shares of its width, and traced again so often if it is not.
PROOFS = (0.1, 0.5, 0.9)
MAX_CHECKS = 4

# A point is on the line of a delay margin if no other crossover gives a margin this much smaller.
SAME_MARGIN = 1e-2


def with_terms(plant: Realization, kd: float, filter_time: float, integral: bool) -> Realization:
    """Give the plant the outputs: derivative term, its own output, and its integral if asked for."""
    derivative = from_fraction(np.array([kd, 0.0]), np.array([filter_time if kd else 0.0, 1.0]))
    parts = [derivative, Realization.gain(np.eye(1))]
    parts += [from_fraction(np.ones(1), np.array([1.0, 0.0]))] * integral
    count = len(parts)
    terms = algebra.connect(
        algebra.append(*parts), np.zeros((count, count)), np.ones((count, 1)), np.eye(count)
    )
    # A scalar commutes, so the derivative can be taken on either side of the plant's delays.
    for model in (plant, plant.transposed()):
        if not (joined := algebra.in_series(terms, model, reverse=False)).derivatives:
            return joined
    raise ValueError(
        "kd without a filter needs a strictly proper plant, with its delays on one side of its "
        "states; give filter_time"
    )


class Column(NamedTuple):
    """The stable intervals of `ki` at one `kp`, and whether the window has cut one of them off."""

    kp: float
    intervals: list[tuple[float, float]]
    clipped: bool


class DDecomposition:
    """The plane of `kp` and `ki`, cut along the gains that put a root on the imaginary axis.

    It is that of one plant and derivative term, within optional ranges.
    """

    def __init__(
        self,
        plant: Realization,
        kd: float,
        filter_time: float,
        kp_range: Array | None,
        ki_range: Array | None,
    ) -> None:
        self.sign, self.terms = (
            require_integral_sign(plant),
            with_terms(plant, kd, filter_time, True),
        )
        self.slow, self.fast = rates_of(plant)[[0, -1]]
        samples = sample_plant(plant, SPACING, derivative=kd != 0)
        self.omega, self.values = samples.omega, samples.values
        self.derivative = kd * 1j * self.omega / (filter_time * 1j * self.omega + 1)
        self.curve = self._curve(0.0)
        self.joined = np.diff(self.omega) * self.terms.channel_tau.max(initial=0.0) < CHORD_RADIANS
        self.kp_range = kp_range
        self.ki_range = np.array([0.0, np.inf])
        if ki_range is not None:
            self.ki_range = np.sort(self.sign * ki_range).clip(min=0.0)
        band = (self.omega > self.slow / WINDOW) & (self.omega < WINDOW * self.fast)
        self.wide = WINDOW * float(np.abs(1 / self.values + self.derivative)[band].max())

    def _curve(self, delay: float) -> Array:
        """Return the rows ``(kp, ki)`` that put a root at each frequency, under an added delay."""
        needed = -np.exp(1j * self.omega * delay) / self.values - self.derivative
        return np.c_[needed.real, -self.sign * self.omega * needed.imag]

    def _gain(self, kp: float, ki: float) -> Array:
        return -np.array([[1.0, kp, self.sign * ki]])

    def column(self, kp: float, rightmost: Rightmost) -> Column:
        """Find the intervals of `ki` that look stable to an estimate of the rightmost root."""
        x, y = self.curve.T
        k = np.flatnonzero(((x[:-1] > kp) != (x[1:] > kp)) & self.joined)
        cuts = y[k] + (y[k + 1] - y[k]) * (kp - x[k]) / (x[k + 1] - x[k])
        # Where kp rises with the frequency, a larger ki moves the root to the right.
        order = np.argsort(cuts)[np.count_nonzero(cuts <= 0) :]
        ends, loses = np.r_[0.0, cuts[order], np.inf], self.sign * (x[k + 1] - x[k])[order] > 0
        changes = np.cumsum(np.r_[0, np.where(loses, 1, -1)])
        minima = np.flatnonzero(np.r_[True, ~loses] & np.r_[loses, True])
        stable, clipped = [], False
        for j in sorted(minima[np.argsort(changes[minima], kind="stable")[:3]]):
            low, high = max(ends[j], self.ki_range[0]), min(ends[j + 1], self.ki_range[1])
            high = high if np.isfinite(high) else max(self.wide * self.fast, 2 * low)
            if low < high and rightmost(self._gain(kp, (low + high) / 2))[0] < 0:
                stable.append((low, high))
                clipped = clipped or bool(high < ends[j + 1] or low > ends[j])
        return Column(kp, stable, clipped)

    def pieces(self, progress: bool) -> tuple[list[Array], bool]:
        """Return the pieces, each proved stable at a few points, and whether they are clipped."""
        rightmost = Rightmost(self.terms, np.ones((1, 3), dtype=bool), self.slow)
        for _ in range(MAX_CHECKS):
            pieces, clipped = self._trace(rightmost, progress)
            loops = [
                close(self.terms, Realization.gain(self._gain(kp, (low + high) / 2)))
                for piece in pieces
                for kp, low, high in piece[[int(share * len(piece)) for share in PROOFS]]
            ]
            wrong = next((loop for loop in loops if not is_stable(loop)), None)
            if wrong is None:
                return pieces, clipped
            if (root := rightmost_root(wrong)) is None:
                break
            rightmost = rightmost.watching(root)
        raise UndecidedError(
            "gains that look stable on the sampled response could not be proved so; "
            "narrow kp_range and ki_range"
        )

    def _trace(self, rightmost: Rightmost, progress: bool) -> tuple[list[Array], bool]:
        """Return the pieces that look stable to an estimate, and whether they are clipped."""
        survey = self._columns(self._survey_gains(), rightmost, progress)
        pieces, seen = [], list(survey)
        for left, right in self._stretches(survey, rightmost):
            gains = left + (right - left) * np.sin(np.linspace(0, np.pi / 2, COLUMNS)) ** 2
            columns = self._columns(gains, rightmost, progress)
            pieces += _join(columns)
            seen += columns
        clipped = survey[0].intervals or survey[-1].intervals or any(each.clipped for each in seen)
        return pieces, bool(pieces and clipped)

    def _columns(self, gains: Array, rightmost: Rightmost, progress: bool) -> list[Column]:
        columns = []
        with progress_bar(len(gains), "columns", progress) as advance:
            for kp in gains:
                columns.append(self.column(kp, rightmost))
                advance(1)
        return columns

    def _survey_gains(self) -> Array:
        """Choose rising values of `kp`, from one side of the window to the other."""
        x, y = self.curve.T
        # Stable parts begin and end where the curve turns, or meets the axis or itself.
        turns = 1 + np.flatnonzero(np.diff(np.diff(x) > 0) & self.joined[1:])
        k = np.flatnonzero((y[:-1] * y[1:] < 0) & self.joined)
        meets = x[k] + (x[k + 1] - x[k]) * y[k] / (y[k] - y[k + 1])
        marks = np.r_[x[turns], meets]
        marks = np.unique(np.r_[x[0], 0.0, marks[np.argsort(np.abs(marks))[: SURVEY_COLUMNS // 8]]])
        reach = max(self.wide, 2 * np.abs(np.r_[x[0], meets[:2]]).max())
        left, right = (-reach, reach) if self.kp_range is None else self.kp_range
        marks = np.r_[left, marks[(marks > left) & (marks < right)], right]
        shares = np.linspace(1e-3, 1 - 1e-3, min(40, SURVEY_COLUMNS // len(marks)))
        return np.r_[left, (marks[:-1, None] + np.diff(marks)[:, None] * shares).ravel(), right]

    def _stretches(self, survey: list[Column], rightmost: Rightmost) -> list[tuple[float, float]]:
        """Find the intervals of `kp` whose columns have a stable part."""
        kp = np.array([column.kp for column in survey])
        stable = np.array([bool(column.intervals) for column in survey])
        ends = [
            self._edge(kp[k + 1 - stable[k]], kp[k + stable[k]], rightmost)
            for k in np.flatnonzero(np.diff(stable))
        ]
        ends = [kp[0]] * int(stable[0]) + ends + [kp[-1]] * int(stable[-1])
        return list(zip(ends[::2], ends[1::2]))

    def _edge(self, inside: float, outside: float, rightmost: Rightmost) -> float:
        for _ in range(BISECTIONS):
            middle = (inside + outside) / 2
            stable = self.column(middle, rightmost).intervals
            inside, outside = (middle, outside) if stable else (inside, middle)
        return inside

    def outline(self, piece: Array) -> Array:
        """Return the closed polygon around a piece, with the true sign of `ki`."""
        return np.vstack([piece[:, :2], piece[::-1, ::2], piece[:1, :2]]) * [1.0, self.sign] + 0.0

    def _margins(self, points: Array) -> Array:
        def margins(part: Array) -> Array:
            controllers = part[:, :1] + self.sign * part[:, 1:] / (1j * self.omega)
            return sampled_margin(self.omega, self.values * (controllers + self.derivative))

        return in_batches(margins, points, len(self.omega))

    def round_margins(self, pieces: list[Array]) -> Array:
        """Choose round delay margins that are spread over those of the region."""
        rows = np.vstack([np.zeros((0, 3)), *(piece[4::8] for piece in pieces)])
        shares = np.linspace(0.05, 0.95, 10)
        ki = rows[:, 1:2] + (rows[:, 2:] - rows[:, 1:2]) * shares
        margins = self._margins(np.c_[np.repeat(rows[:, 0], len(shares)), ki.ravel()])
        margins = margins[np.isfinite(margins) & (margins > 0)]
        if not margins.size:
            return np.zeros(0)
        typical = np.quantile(margins, [0.25, 0.45, 0.65, 0.8, 0.92])
        decades = np.floor(np.log10(typical))
        digits = np.array([1, 2, 5, 10])[np.searchsorted([1.4, 3.2, 7.1], typical / 10**decades)]
        return np.unique([float(f"{digit}e{int(power)}") for digit, power in zip(digits, decades)])

    def margin_line(self, delay: float, pieces: list[Array]) -> list[Array]:
        """Return the curves inside the region on which the delay margin is `delay`."""
        points = self._curve(delay)
        kp, ki = points.T
        inside = np.zeros(len(points), dtype=bool)
        for x, low, high in (piece.T for piece in pieces):
            between = (ki > np.interp(kp, x, low)) & (ki < np.interp(kp, x, high))
            inside |= between & (kp > x[0]) & (kp < x[-1])
        inside &= self.omega * delay < 2 * np.pi
        inside[inside] = self._margins(points[inside]) > delay * (1 - SAME_MARGIN)
        lines = []
        for start, end in pairwise(np.r_[0, 1 + np.flatnonzero(np.diff(inside)), len(inside)]):
            if inside[start] and end - start > 1:
                line = points[max(start - 1, 0) : end + 1].copy()
                # An end that has left through the axis is drawn up to it; any other is dropped.
                for outer, inner in ((0, 1), (-1, -2)):
                    near, far = line[inner, 1], line[outer, 1]
                    share = near / (near - far) if far < 0 else 0.0
                    line[outer] = line[inner] + share * (line[outer] - line[inner])
                lines.append(line * [1.0, self.sign])
        return lines


def _join(columns: list[Column]) -> list[Array]:
    """Join the intervals of neighbouring columns that overlap; a fork starts new pieces."""
    pieces: list[list[tuple[float, float, float]]] = []
    growing: list[list[tuple[float, float, float]]] = []
    for kp, intervals, _ in columns:
        if not intervals:
            continue
        if len(intervals) != len(growing):
            # Each new piece starts from the last column of an old one that it touches.
            growing = [
                [
                    (x, max(a, low), min(b, high))
                    for x, a, b in (piece[-1] for piece in growing)
                    if max(a, low) < min(b, high)
                ][:1]
                for low, high in intervals
            ]
            pieces += growing
        for piece, (low, high) in zip(growing, intervals):
            piece.append((kp, low, high))
    return [np.array(piece) for piece in pieces if len(piece) > 1]
