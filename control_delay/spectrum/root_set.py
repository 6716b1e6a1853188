"""Collect the roots that guesses lead to, and resolve their clusters by contour moments."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..base import generic
from ..base.arrays import Array
from ..base.rounding import EPS, NEGLIGIBLE_PART
from .newton import newton

ABERTH_STEPS = 60

# Rounding alone does not make the Newton steps at all roots of a cluster fall by this factor.
FAR_BETTER = 1e-3

# A root is seen to be simple at this share of the way to the next one.
PROBE = 1e-2

# A Newton step below this share of the root has converged; two roots within SAME_ROOT are one.
CONVERGED = 1e-13
SAME_ROOT = 1e-10


# An iteration that stalls with steps below this share of the root's scale is near a cluster.
NEAR_CLUSTER = 1e-2

# Roots within this share of their scale are examined together.
NEIGHBOURS = 2e-3

CIRCLE_POINTS = 24
# A contour integral this close to a whole number is a count of the roots inside.
WHOLE_NUMBER = 1e-3


class RootSet:
    """The roots found so far of a function that is real on the real axis.

    Parameters
    ----------
    log_derivative
        ``f'/f`` at an array of points.
    delay
        The longest delay, which sets the spacing of the roots.
    slow
        The scale below which a root near zero is no longer resolved relatively.
    """

    def __init__(self, log_derivative: Callable[[Array], Array], delay: float, slow: float) -> None:
        self.log_derivative, self.delay, self.slow = log_derivative, delay, slow
        self._upper = np.zeros(0, dtype=complex)
        self._circles: list[tuple[complex, float]] = []

    @property
    def roots(self) -> Array:
        """All roots, with multiplicity and conjugates, rightmost first."""
        return rightmost_first(np.r_[self._upper, self._upper[self._upper.imag > 0].conj()])

    def add(self, guesses: Array, left: float = -np.inf) -> None:
        """Refine guesses, giving up on those that stray left of `left`."""
        with np.errstate(all="ignore"):
            points, steps = self._newton(guesses.astype(complex), left)
            points = self._tidy(points.real + 1j * np.abs(points.imag))
            converged = steps == 0
            found, first, hits = self._distinct(points[converged])
            # Two guesses, or a complex pair, that meet in one point hint at a multiple root.
            paired = (found.imag == 0) & (guesses[converged][first].imag != 0)
            self._upper = np.r_[self._upper, found[~self._is_known(found)]]
            stalled = steps < NEAR_CLUSTER * np.minimum(self._scale(points), 1 / self.delay)
            for point in found[(hits > 1) | paired]:
                self._resolve(point, 0.0)
            for point, step in zip(points[stalled & ~converged], steps[stalled & ~converged]):
                self._resolve(point, step)
            self._resolve_neighbours(found)

    def _resolve_neighbours(self, points: Array) -> None:
        """Treat roots that nearly coincide as a cluster: there Newton can stop on rounding noise."""
        gaps = np.abs(points[:, None] - np.r_[self._upper, self._upper.conj()])
        gaps[gaps <= self._tolerance(points, SAME_ROOT)[:, None]] = np.inf
        nearest = gaps.min(axis=1, initial=np.inf)
        close = nearest < NEIGHBOURS * np.minimum(self._scale(points), 1 / self.delay)
        for point, gap in zip(points[close], nearest[close]):
            self._resolve(point, gap / 4)

    def add_others(self, guesses: Array, left: float) -> None:
        """Refine guesses with the known roots divided out, to find one that they have masked."""
        s, known = guesses + NEIGHBOURS * generic.DIRECTION * self._scale(guesses), self.roots
        with np.errstate(all="ignore"):
            for _ in range(ABERTH_STEPS):
                step = 1 / (self.log_derivative(s) - (1 / (s[:, None] - known)).sum(axis=1))
                s = s - np.nan_to_num(step, posinf=0.0, neginf=0.0)
                s = s[s.real > left - 1 / self.delay]
        self.add(s, left)

    def recount(self, left: float) -> None:
        """Measure the multiplicity of every root right of `left`."""
        with np.errstate(all="ignore"):
            points = self._upper[self._upper.real > left]
            offset = 1e3 * SAME_ROOT * self._scale(points)
            inside = offset * self.log_derivative(points + offset)
            for point in points[~(np.abs(inside - 1) < 0.1)]:
                self._resolve(point, 0.0)

    def _scale(self, s: Array) -> Array:
        return np.maximum(np.abs(s), self.slow)

    def _tolerance(self, s: Array, share: float) -> Array:
        return share * (np.abs(s) + 1e-2 * self.slow)

    def _newton(self, s: Array, left: float) -> tuple[Array, Array]:
        tolerance = partial(self._tolerance, share=CONVERGED)
        return newton(self.log_derivative, s, tolerance, self.delay, lambda *_: left)

    def _tidy(self, s: Array) -> Array:
        """Put roots that are within rounding of an axis on it."""
        on_axis = np.abs(s.real) <= self._tolerance(s, NEGLIGIBLE_PART)
        real = np.abs(s.imag) <= self._tolerance(s, SAME_ROOT / 2)
        return np.where(on_axis, 0.0, s.real) + 1j * np.where(real, 0.0, s.imag)

    def _distinct(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the distinct points, where each first occurs, and how often."""
        same = np.abs(points[:, None] - points) <= self._tolerance(points, SAME_ROOT)
        first, hits = np.unique(same.argmax(axis=1) if len(points) else [], return_counts=True)
        return points[first.astype(int)], first.astype(int), hits

    def _is_known(self, points: Array) -> Array:
        gaps = np.abs(points[:, None] - self._upper).min(axis=1, initial=np.inf)
        return (gaps <= self._tolerance(points, SAME_ROOT)) | self._is_resolved(points)

    def _is_resolved(self, points: Array) -> Array:
        circles = np.array(self._circles, dtype=complex).reshape(-1, 2)
        return (np.abs(points[:, None] - circles[:, 0]) < circles[:, 1].real).any(axis=1)

    def _resolve(self, point: complex, step: float, widest: float = np.inf) -> None:
        """Replace what is known around a point by the roots that a contour integral finds there."""
        if self._is_resolved(np.array([point]))[0]:
            return
        scale = float(self._scale(np.array(point)))
        radius, best = max(16 * step, 1e-7 * min(scale, 1e3 / self.delay)), None
        while radius < min(max(0.5 * min(scale, 1 / self.delay), 17 * step), widest):
            # A circle that would cut the real axis is centred on it, to keep the symmetry.
            center = point if point.imag > radius else complex(point.real)
            size = radius + abs(point - center)
            moments, noise = self._moments(center, size)
            count = round(moments[0].real) if noise < WHOLE_NUMBER else None
            if best is not None and (count != round(best[3][0].real) or noise * size > best[0]):
                break
            if count:
                best = noise * size, center, size, moments, noise
                if noise * size < CONVERGED * scale:
                    break
            radius *= 4
        if best is None:
            return
        _, center, size, moments, noise = best
        inside = center + size * _roots_from_moments(moments, noise, center.imag == 0)
        inside = self._polish(inside, 8 * noise * size)
        self._upper = self._upper[np.abs(self._upper - center) >= size]
        if not self._add_apart(inside, center, size):
            inside = self._tidy(inside)
            self._upper = np.r_[self._upper, inside[inside.imag >= 0]]
            self._circles.append((center, size))

    def _add_apart(self, cluster: Array, center: complex, size: float) -> bool:
        """Add better values for the roots in a circle, if there are any and none is lost by it."""
        points = taken_apart(self.log_derivative, cluster, lambda s: self._tolerance(s, CONVERGED))
        if points is None or np.abs(points - center).max() > size:
            return False
        before = self._upper, list(self._circles)
        steps = newton_steps(self.log_derivative, points)
        points, is_simple = self._tidy(points), steps <= self._tolerance(points, CONVERGED)
        self._upper = np.r_[self._upper, points[is_simple & (points.imag >= 0)]]
        for member, last in zip(points[~is_simple], steps[~is_simple]):
            self._resolve(complex(member.real, abs(member.imag)), last, size / 4)
        # Rounding can split a multiple root into points that neither Newton nor a contour holds.
        if np.count_nonzero(np.abs(self.roots - center) < size) != len(cluster):
            self._upper, self._circles = before
            return False
        return True

    def _moments(self, center: complex, radius: float) -> tuple[Array, float]:
        """Return the power sums of the roots inside a circle, scaled to it, and their error."""
        circle = np.exp(2j * np.pi * (np.arange(CIRCLE_POINTS) + 0.5) / CIRCLE_POINTS)
        samples = radius * circle * self.log_derivative(center + radius * circle)
        moments = circle ** np.arange(CIRCLE_POINTS // 2 + 1)[:, None] @ samples / CIRCLE_POINTS
        if not np.isfinite(moments).all():
            return moments, np.inf
        return moments, max(abs(moments[0] - round(moments[0].real)), abs(moments[-1]), EPS)

    def _polish(self, cluster: Array, error: float) -> Array:
        """Sharpen a cluster's members by Newton, if it tells them apart and keeps their mean."""
        if len(np.unique(cluster)) < len(cluster):
            return cluster
        points, steps = self._newton(cluster.copy(), -np.inf)
        gap = (np.abs(cluster[:, None] - cluster) + np.diag(np.full(len(cluster), np.inf))).min()
        apart = not steps.any() and np.abs(points - cluster).max() < gap / 10
        drift = abs(points.mean() - cluster.mean()) - self._tolerance(cluster.mean(), CONVERGED)
        return points if apart and drift <= error else cluster


def newton_steps(log_derivative: Callable[[Array], Array], points: Array) -> Array:
    """Estimate the distance from each point to a root of its own, by ``|f / f'|``.

    Within the rounding around a multiple root `f` can vanish by chance. It then does not grow as
    it should beside the point, and the distance to the next point is all that is known.
    """
    gaps = np.abs(points[:, None] - points) + np.diag(np.full(len(points), np.inf))
    gaps = np.nan_to_num(gaps.min(axis=1), posinf=0.0)
    steps = np.nan_to_num(1 / np.abs(log_derivative(points)))
    growth = PROBE * gaps * log_derivative(points + PROBE * gaps)
    return np.where(np.abs(growth - 1) < 0.1, steps, np.maximum(steps, PROBE * gaps))


def taken_apart(
    log_derivative: Callable[[Array], Array], roots: Array, tolerance: Callable[[Array], Array]
) -> Array | None:
    """Return far better values for a set of roots, or None if rounding allows none.

    Aberth's iteration moves all of them at once, each kept off by the others, so that no two end in
    one simple root, however poor the first values are.
    """
    before = newton_steps(log_derivative, roots)
    if (before <= tolerance(roots) / FAR_BETTER).all():
        return None
    points = roots + np.fmin(before, np.abs(roots)) * np.exp(1j + 2.4j * np.arange(len(roots)))
    moving = np.arange(len(points))
    for _ in range(ABERTH_STEPS):
        gaps = points[moving, None] - points
        repulsion = (1 / np.where(gaps == 0, np.inf, gaps)).sum(axis=1)
        moves = np.nan_to_num(1 / (log_derivative(points[moving]) - repulsion), posinf=0, neginf=0)
        points[moving] -= moves
        if not (moving := moving[np.abs(moves) > tolerance(points[moving])]).size:
            break
    # Where a multiple root stays as vague as it was, the others can still gain.
    after, previous = (
        np.sort(steps / tolerance(at)).clip(1.0)
        for steps, at in ((newton_steps(log_derivative, points), points), (before, roots))
    )
    is_better = np.mean(np.log(after / previous)) < np.log(FAR_BETTER) / 2
    return points if is_better or after[-1] < FAR_BETTER * previous[-1] else None


def _roots_from_moments(moments: Array, noise: float, real: bool) -> Array:
    """Solve Newton's identities around the mean; moments lost in the noise count as zero."""
    count = round(moments[0].real)
    moments = np.r_[count, moments[1:].real if real else moments[1:]]
    mean = moments[1] / count
    sums = np.zeros(count + 1, dtype=moments.dtype)
    for power in range(2, min(count + 1, len(moments))):
        weights = np.polynomial.polynomial.polypow([-mean, 1.0], power)
        sums[power] = weights @ moments[: power + 1]
    sums[np.abs(sums) < 8 * noise] = 0.0
    coefficients = [1.0]
    for k in range(1, count + 1):
        coefficients.append(-np.dot(coefficients[::-1], sums[1 : k + 1]) / k)
    return mean + np.roots(coefficients)


def rightmost_first(roots: Array) -> Array:
    """Sort by falling real part, then by rising frequency with the upper root of a pair first."""
    roots = np.asarray(roots, dtype=complex)
    return roots[np.lexsort((-roots.imag, np.abs(roots.imag), -roots.real))]
