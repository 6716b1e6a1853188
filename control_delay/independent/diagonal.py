"""The best diagonal weight for the measures 1 and infinity.

With ``T = diag(1 / x)``, the measure for infinity is below `level` when ``M x < level x`` for the
Metzler matrix `M` of every member. Each row may pick its own worst member, so the best level is the
largest Perron root over such picks, and policy iteration finds it.
"""

from itertools import product

import numpy as np

from ..base.arrays import Array, balance
from ..numerics.stacks import solve
from .family import Family
from .measures import count_phases, metzler

# Members are sampled up to this many entries. Samples only choose the weight; they prove nothing.
SAMPLED_ENTRIES = 2**21
MAX_SAMPLES = 2**13
MAX_MERGED = 64

# The level is kept this far, relatively, above the Perron root, which reducible matrices attain only
# with an infinite weight. The gap is widened while the weights spread over more than WIDEST.
GAPS = (1e-9, 1e-6, 1e-3, 1e-2, 1e-1, 1.0)
WIDEST = 1e60
MAX_POLICIES = 50


def diagonal_weight(family: Family, p: float) -> Array:
    """Return the diagonal weight that minimises the condition ``"combined"``."""
    if p == 1:
        return np.diag(1 / np.diag(diagonal_weight(family.transposed(), np.inf)))
    family = family.merged(MAX_MERGED)
    parts = [_sampled(hull, index == 0) for index, hull in enumerate(family.hulls)]
    parts.append(family.spread.sum(axis=0)[None])
    for _, D, E, ball_norm in family.balls:
        if ball_norm == 2:
            parts.append(np.outer(np.linalg.norm(D, axis=1), np.linalg.norm(E, axis=0))[None])
        else:
            parts.append(np.abs(D).sum(axis=1)[:, None] * np.abs(E)[:, None])
    scale = balancing(family)
    parts = [part * scale / scale[:, None] for part in parts]
    for gap in GAPS:
        if (x := _iterate(parts, gap)) is not None:
            return np.diag((scale * x).min() / (scale * x))
    return np.diag(1 / scale)


def balancing(family: Family) -> Array:
    """Return the units of the states, in powers of two, that even out the matrices."""
    sizes = family.sizes.sum(axis=0)
    return balance(sizes)[1]


def _sampled(hull: Array, with_phases: bool) -> Array:
    """Return Metzler matrices of members on a grid of phases, or ones that cover all phases."""
    phases = count_phases(hull)
    samples = min(MAX_SAMPLES, SAMPLED_ENTRIES // hull[:, 0].size)
    steps = int(samples ** (1 / max(phases, 1))) // 2 * 2
    if not with_phases or not phases or steps < 4:
        return metzler(hull[:, 0]) + np.abs(hull[:, 1:]).sum(axis=1)
    z = np.array(list(product(np.exp(2j * np.pi * np.arange(steps) / steps), repeat=phases)))
    delayed = hull[:, 1:][:, hull[:, 1:].any(axis=(0, 2, 3))]
    members = hull[:, 0] + np.tensordot(z, delayed, (1, 1))
    return metzler(members).reshape(-1, *hull.shape[2:])


def _iterate(parts: list[Array], gap: float) -> Array | None:
    rows = np.arange(parts[0].shape[1])
    x, level, previous = np.ones(len(rows)), -np.inf, None
    for _ in range(MAX_POLICIES):
        M = np.sum([part[(part @ x).argmax(axis=0), rows] for part in parts], axis=0)
        if previous is not None and np.array_equal(M, previous):
            break
        root, previous = np.linalg.eigvals(M).real.max(), M
        size = abs(root) + np.abs(np.diag(M)).min() or np.abs(M).max() or 1.0
        level = max(level, root + gap * size)
        x = solve(level * np.eye(len(rows)) - M, np.ones((len(rows), 1)))[:, 0]
        if not x.min() > x.max() / WIDEST > 0:
            return None
    return x
