"""The left sides of the matrix-measure conditions, for a given weight.

Each is a proved upper bound on the measure of ``A + sum_k z_k Ad_k`` over a family and all
``|z_k| = 1``. They differ in how many of the terms stay together under one measure. Terms are
parted by ``measure(A + B) <= measure(A) + measure(B)`` and ``measure(B) <= ||B||``, and a convex hull
is replaced by its vertices because a measure is convex.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import LimitError
from ..base.limits import MAX_VERTICES
from .family import Ball, Family
from .measures import count_phases, maximize_measure, measure, metzler, norm

CONDITIONS = ("best", "combined", "vertices", "joint", "split", "norms")

# A search computes measures of this many entries in all (about a second's work), and at least
# FEWEST_MEASURES of them. A condition that is asked for by name gets NAMED_EFFORT times as many.
ENTRIES = 6_000_000
FEWEST_MEASURES = 600
NAMED_EFFORT = 16

# Vertices are listed up to these counts: unasked, and for the condition "vertices".
USUAL_VERTICES = 2**10


@dataclass(frozen=True)
class LeftSide:
    """The left side of a condition; `sharp` tells whether all its searches converged."""

    value: float
    condition: str
    sharp: bool = True


def left_side(family: Family, p: float, T: Array, condition: str) -> LeftSide:
    """Evaluate one of `CONDITIONS`; ``"best"`` takes the lowest of those that are affordable."""
    if condition != "best":
        return _Evaluation(family, p, T, named=True).run(condition)
    evaluation = _Evaluation(family, p, T, named=False)
    is_plain = family.is_certain and evaluation.vertex_limit(family) >= 1
    found = [evaluation.run("joint" if is_plain else "combined")]
    if not found[0].sharp:
        found.append(evaluation.run("split"))
    if family.spread.any() and not evaluation.can_list_entries(family):
        with suppress(LimitError):
            found.append(evaluation.run("vertices"))
    return min(found, key=lambda side: side.value)


class _Evaluation:
    def __init__(self, family: Family, p: float, T: Array, named: bool) -> None:
        self.family, self.p, self.T, self.inverse = family, p, T, np.linalg.inv(T)
        self.named, self.sharp = named, True
        self.measures = max(ENTRIES // (family.order**2 + 16), FEWEST_MEASURES)
        self.measures *= NAMED_EFFORT if named else 1
        self.is_diagonal = np.count_nonzero(T) == len(T)

    def run(self, condition: str) -> LeftSide:
        family, self.sharp = self.family, True
        if condition == "combined":
            value = self._combined(family, USUAL_VERTICES)
        elif condition == "vertices":
            value = sum(map(self._one_matrix, np.eye(family.slots)))
        else:
            of_hull = {"joint": self._joint, "split": self._split, "norms": self._norms}[condition]
            of_spread = norm if condition == "norms" else measure
            value = sum(of_hull(self._weighted(hull)) for hull in family.hulls)
            value += of_spread(self._weighted_moduli(family.spread), self.p).sum()
            value += sum(self._ball_cover(ball)[1] for ball in family.balls)
        return LeftSide(float(value + self._rounding()), condition, self.sharp)

    def _weighted(self, matrices: Array) -> Array:
        return self.T @ matrices @ self.inverse

    def _weighted_moduli(self, moduli: Array) -> Array:
        return np.abs(self.T) @ moduli @ np.abs(self.inverse)

    def _rounding(self) -> float:
        """Bound what inverting the weight, applying it and taking measures lose to rounding.

        A measure moves by at most the norm of the error, and ``||.||_2 <= max(||.||_1, ||.||_inf)``.
        """
        steps = self.family.order + self.family.slots + len(self.family.hulls)
        error = self.family.weighting_error(self.T, self.inverse, steps)
        return float(max(norm(error, 1), norm(error, np.inf)))

    def _maximum(self, vertices: Array) -> float:
        found = maximize_measure(vertices, self.p, self.measures)
        self.sharp &= found.converged
        return found.upper

    def _joint(self, vertices: Array) -> float:
        phases = count_phases(vertices)
        if self.named and len(vertices) * 4**phases > self.measures:
            raise LimitError(
                f"condition 'joint' would search {phases} phases at once, too many for "
                f"{self.family.order} states; use condition='combined' or 'split'"
            )
        return self._maximum(vertices)

    def _split(self, vertices: Array) -> float:
        if self.p != 2:  # some phase turns any one diagonal entry into its modulus
            return self._norms(vertices)
        return max(
            float(measure(A, 2)) + sum(self._maximum(np.array([[0 * M, M]])) for M in delayed)
            for A, *delayed in vertices
        )

    def _norms(self, vertices: Array) -> float:
        sums = measure(vertices[:, 0], self.p) + norm(vertices[:, 1:], self.p).sum(axis=1)
        return float(sums.max())

    def vertex_limit(self, family: Family) -> float:
        """Return how many vertices leave the search enough measures to refine its first boxes."""
        return self.measures / (2 * 4 ** count_phases(family.sizes[None]))

    def can_list_entries(self, family: Family, most: int = USUAL_VERTICES) -> bool:
        """Tell whether the corners of the entrywise bounds are few enough to be listed."""
        bits = family.vertex_bits + np.count_nonzero(family.spread)
        return bool(bits <= np.log2(min(most, self.vertex_limit(family))))

    def _one_matrix(self, chosen: Array) -> float:
        """Maximise the measure of one slot's matrix over all its vertices."""
        family = self.family.weighted_slots(chosen)
        most = MAX_VERTICES if self.named else USUAL_VERTICES
        # Row by row, the worst vertex has the largest moduli: the cover of the spread is exact.
        is_closed_form = self.p != 2 and self.is_diagonal
        listed = replace(family, spread=0 * family.spread) if is_closed_form else family
        if not self.can_list_entries(listed, most):
            bits = listed.vertex_bits + np.count_nonzero(listed.spread)
            raise LimitError(
                f"condition 'vertices' would list 2^{bits:.0f} vertices of one matrix, and the limit "
                f"for this system is {min(most, self.vertex_limit(listed)):.0f}; use "
                "condition='combined' or 'joint', or for an Interval p=1 or p=np.inf"
            )
        return self._combined(family, most, list_entries=not is_closed_form)

    def _combined(self, family: Family, most: int, list_entries: bool = True) -> float:
        """List the vertices that are affordable, and add covers of the rest to `A`."""
        if list_entries and self.can_list_entries(family, most):
            family = family.spread_as_hulls()
        family = family.merged(min(most, self.vertex_limit(family)))
        first, *others = map(self._weighted, family.hulls)
        covers = [self._ball_cover(ball)[0] for ball in family.balls]
        covers += map(self._hull_cover, others)
        spread = self._weighted_moduli(family.spread.sum(axis=0))
        if self.p == 2:
            covers.append(measure(spread, 2) * np.eye(family.order))
        else:
            covers.append(np.diag(spread.sum(axis=0 if self.p == 1 else 1)))
        first[:, 0] += sum(covers)
        return self._maximum(first)

    def _hull_cover(self, vertices: Array) -> Array:
        """Return a matrix that adds at least as much to any measure as a member of the hull."""
        if self.p == 2:
            return self._maximum(vertices) * np.eye(self.family.order)
        moduli = metzler(vertices[:, 0]) + np.abs(vertices[:, 1:]).sum(axis=1)
        return np.diag(moduli.sum(axis=1 if self.p == 1 else 2).max(axis=0))

    def _ball_cover(self, ball: Ball) -> tuple[Array, float]:
        """Return such a matrix for a ball, and a bound on the norm of its weighted members.

        Those are ``L Delta R``. For the measure 2, twice their Hermitian part is at most
        ``e L L* + R* R / e`` for any ``e > 0``; here ``e = ||R|| / ||L||``. For infinity, the moduli
        in row `i` add up to at most ``||L_i||_1 ||R||_inf`` if ``||Delta||_inf <= 1``. If
        ``||Delta||_2 <= 1``, to at most ``||L_i||_2`` times the summed lengths of the columns of `R`,
        or times ``sqrt(n) ||R||_2``. The measure 1 is that of the transpose.
        """
        left, right = self.T @ ball.D, ball.E @ self.inverse
        if self.p == 2:
            a, b = float(norm(left, 2)), float(norm(right, 2))
            return (b / a * left @ left.conj().T + a / b * right.conj().T @ right) / 2, a * b
        if self.p == 1:
            left, right = right.T, left.T
        if ball.p == 2:
            columns = np.linalg.norm(right, axis=0).sum()
            rows = np.linalg.norm(left, axis=1) * min(columns, len(left) ** 0.5 * norm(right, 2))
        else:
            rows = np.abs(left).sum(axis=1) * norm(right, np.inf)
        return np.diag(rows), float(rows.max())
