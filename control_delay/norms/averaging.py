"""Averages over the phases of the delays, one time scale after another.

A squared gain is a sum of terms ``a_n(omega) exp(j omega n . tau)`` with integer vectors `n`. Let the
phases be ``omega * turning + phi @ directions``, where ``tau - turning`` is a combination of the
integer rows of `directions`. Averaging over `phi` removes every term with ``directions @ n != 0``,
and leaves the others as they were. Delays of 100 and 100.001 thus share the direction ``(1, 1)``,
and their difference keeps turning until the frequency is high on its own scale.
"""

import math
from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement

import numpy as np
import scipy.linalg

from ..base.arrays import Array, clean_product
from ..model.structure import common_base
from ..spectrum.neutral import MAX_UNROLLED

# Delays, or differences of delays, shorter than their neighbour by this factor are a new scale.
SCALE_GAP = 50.0

# Sums of up to this many delays are compared, or of as many as give no more than so many sums.
LONGEST_SUM = 30
MAX_SUMS = 500

# Of the relations between those sums, this many of the shortest are considered.
MAX_RELATIONS = 1000

# A rule is the best of this many, for terms that shrink by this factor with each delay passed.
TRIED_RULES = 24
ECHO = 0.6


@dataclass(frozen=True)
class Average:
    """An average over `directions`, which may stand in for the gain well above ``1 / shortest``."""

    turning: Array
    directions: Array
    shortest: float

    def phases(self, count: int) -> Array:
        """Return ``(count, delays)`` phases of a lattice rule for the average.

        The rule ``2 pi k multiples / count`` fails to remove the terms with ``n . multiples = 0``
        modulo `count`. Its mean of a product of Poisson kernels adds up ``ECHO^|n|`` over those.
        """
        if not len(self.directions):
            return np.zeros((1, len(self.turning)))
        tried = 1 if len(self.directions) == 1 else TRIED_RULES
        mixes = np.random.default_rng(count).integers(1, count, (tried, len(self.directions)))
        mixes[:, 0] = 1

        def rule(mix: Array) -> Array:
            return 2 * np.pi / count * (np.outer(np.arange(count), mix @ self.directions) % count)

        def aliased(mix: Array) -> float:
            logarithms = -np.log(1 - 2 * ECHO * np.cos(rule(mix)) + ECHO**2).sum(axis=1)
            return float(np.logaddexp.reduce(logarithms[1:]))

        return rule(min(mixes, key=aliased))


def near_relations(tau: Array) -> Array:
    """Return short integer vectors `n` for which ``n . tau`` is far shorter than its delays."""
    steps = (np.eye(len(tau), dtype=int) * np.sign(tau).astype(int))[tau != 0]
    terms = list(steps)
    for length in range(2, LONGEST_SUM + 1):
        if len(terms) + math.comb(len(steps) + length - 1, length) > MAX_SUMS:
            break
        terms += [np.sum(chosen, axis=0) for chosen in combinations_with_replacement(steps, length)]
    sums = np.array(terms, dtype=int).reshape(len(terms), len(tau))
    totals = sums @ tau
    shortest = np.where(sums != 0, np.abs(tau), np.inf).min(axis=1, initial=np.inf)
    is_near = SCALE_GAP * np.abs(totals[:, None] - totals) < np.minimum.outer(shortest, shortest)
    # Two sums with a delay in common only repeat a shorter relation.
    later, earlier = np.nonzero(np.tril(is_near & (sums @ sums.T == 0)))
    return sums[later[:MAX_RELATIONS]] - sums[earlier[:MAX_RELATIONS]]


def averages(tau: Array, relations: Array) -> list[Average]:
    """List ever wider averages, from none at all to one that leaves nothing turning.

    The term of each delay, and of each relation, is kept until the frequency is high on its own
    scale. Relations that contradict earlier ones, by leaving nothing to average, are ignored.
    """
    identity = np.eye(len(tau), dtype=int)
    terms = np.vstack([identity, _compatible(tau, relations)])
    lengths = np.abs(clean_product(terms, tau))
    scales = np.unique(lengths[lengths > 0])[::-1]
    found = [Average(tau, identity[:0], np.inf)]
    for shortest in scales[scales > SCALE_GAP * np.r_[scales[1:], 0.0][: len(scales)]]:
        directions = reduce(_orthogonal_part, terms[lengths < shortest], identity)
        turning = _remainder(tau, directions) if shortest > scales[-1] else 0 * tau
        if np.abs(turning).max() >= shortest:
            continue
        # A common base also keeps the exact relations that are too long to be listed.
        if (common := common_base(np.abs(tau - turning), MAX_UNROLLED)) is not None:
            directions = (np.sign(tau - turning).astype(int) * common[1])[None]
        found.append(Average(turning, directions, float(shortest)))
    return found


def _compatible(tau: Array, relations: Array) -> Array:
    """Keep each relation that, with those before it, lets all delays be nearly matched."""
    directions, kept = np.eye(len(tau), dtype=int), []
    for k, relation in enumerate(relations):
        fewer = _orthogonal_part(directions, relation)
        if (
            len(fewer) == len(directions)
            or (np.abs(_remainder(tau, fewer)) <= np.abs(tau) / SCALE_GAP).all()
        ):
            directions = fewer
            kept.append(k)
    return relations[kept]


def _orthogonal_part(rows: Array, relation: Array) -> Array:
    """Return a basis of the integer combinations of rows orthogonal to a vector, as Euclid would."""
    while np.count_nonzero(products := rows @ relation) > 1:
        least = np.argmin(np.where(products == 0, np.inf, np.abs(products)))
        quotients = np.rint(products / products[least]).astype(int)
        quotients[least] = 0
        rows = rows - np.outer(quotients, rows[least])
    return rows[products == 0]


def _remainder(tau: Array, directions: Array) -> Array:
    """Subtract the combination of the directions that matches one delay for each of them."""
    if not len(directions):
        return tau
    matched = scipy.linalg.qr(directions, mode="r", pivoting=True)[1][: len(directions)]
    remainder = tau - np.linalg.solve(directions[:, matched].T, tau[matched]) @ directions
    remainder[matched] = 0.0
    return remainder
