"""What the pattern and the scale of a realization reveal: loops, dead ends, good coordinates."""

from fractions import Fraction
from math import lcm

import numpy as np
import scipy.linalg
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..base.arrays import Array, balance, rank_factors
from ..base.graph import cycles, reachable
from ..base.rounding import RATIO_TOLERANCE
from .realization import Realization

# A change of basis costs rounding and exact zeros, so it must shrink the matrices this much.
WORTHWHILE_SHRINKING = 8.0

# What balancing takes for the diagonal entry of an integrator, relative to the fastest rate.
DIAGONAL_FLOOR = 1e-3


def split_loops(model: Realization) -> tuple[list[Array], list[Realization]]:
    """Factor the characteristic function along the feedback loops.

    Returns the state matrices of the parts without a delay, and the parts with one, as models
    without inputs and outputs that keep the full list of delays. Delays outside every loop vanish.
    """
    n, matrix = model.order, model.internal_matrix
    rational, loops = [], []
    for nodes in cycles(matrix):
        block, channels = matrix[np.ix_(nodes, nodes)], nodes[nodes >= n] - n
        if not channels.size:
            rational.append(block)
        elif block.any():
            order, owner = len(nodes) - len(channels), model.owner[channels]
            loops.append(model.with_matrix(block, order, owner))
    return rational, loops


def neutral_channels(model: Realization) -> list[Array]:
    """Return the groups of channels that form a loop without a state in it."""
    if not model.Dzw.any():
        return []
    return [group for group in cycles(model.Dzw) if model.Dzw[np.ix_(group, group)].any()]


def is_neutral(model: Realization) -> bool:
    """Tell whether some loop passes through delays and no state."""
    return bool(neutral_channels(model))


def connected_part(model: Realization) -> Realization:
    """Drop the states and channels that lie on no path from an input to an output."""
    links = model.internal_matrix != 0
    driven = reachable(links, np.abs(np.vstack([model.B, model.Dzu])).sum(axis=1) > 0)
    seen = reachable(links.T, np.abs(np.hstack([model.C, model.Dyw])).sum(axis=0) > 0)
    keep = driven & seen
    return model.select(states=keep[: model.order], channels=keep[model.order :])


def merge_equal_delays(model: Realization) -> Realization:
    """Wire up zero delays and make one delay of each value, for work at fixed delays."""
    model = model.without_zero_delays()
    values = np.unique(model.channel_tau)
    if np.array_equal(values, model.tau):
        return model
    return model.regroup(np.searchsorted(values, model.tau), values)


def compress_channels(model: Realization) -> Realization:
    """Give each delay only as many channels as its rows, and its columns, have rank."""
    for _ in range(2):
        stack, n = model.stack, model.order
        r, c = n + model.noutputs, n + model.ninputs
        rows = stack[:, r:].swapaxes(0, 1).reshape(model.nchannels, stack[:, 0].size)
        mixes, kept = [np.zeros((0, 0))], [rows[:0]]
        for k in range(len(model.tau)):
            block = rows[model.owner == k]
            mix, independent = rank_factors(block)
            reduces = len(independent) < len(block)
            mixes.append(mix if reduces else np.eye(len(block)))
            kept.append(independent if reduces else block)
        owner = np.repeat(np.arange(len(model.tau)), [len(block) for block in kept[1:]])
        lower = np.vstack(kept).reshape(len(owner), len(stack), stack.shape[2]).swapaxes(0, 1)
        stack = np.concatenate([stack[:, :r], lower], axis=1)
        mixed = stack[:, :, c:] @ scipy.linalg.block_diag(*mixes)
        stack = np.concatenate([stack[:, :, :c], mixed], axis=2)
        model = model.with_matrix(stack, owner=owner).transposed()
    return model


def common_base(values: Array, largest_multiple: int) -> tuple[float, Array] | None:
    """Write non-negative values as ``base * multiples`` with coprime integers, or return None."""
    top = float(np.max(values, initial=0.0))
    if top == 0:
        return 1.0, np.zeros(len(values), dtype=int)
    ratios = [Fraction(value / top).limit_denominator(largest_multiple) for value in values]
    steps = lcm(*(ratio.denominator for ratio in ratios))
    if steps > largest_multiple:
        return None
    multiples = np.array([int(ratio * steps) for ratio in ratios])
    if (np.abs(multiples * (top / steps) - values) > RATIO_TOLERANCE * values).any():
        return None
    return top / steps, multiples


def as_one_delay(model: Realization, multiples: Array) -> Realization:
    """Make delay `k` a chain of ``multiples[k]`` copies of a new last delay, of value zero.

    Delays with multiple zero stay as they are.
    """
    n, q = model.order, model.nchannels
    r, c = n + model.noutputs, n + model.ninputs
    lengths = np.maximum(multiples[model.owner], 1)
    total, last = int(lengths.sum()), np.cumsum(lengths) - 1
    matrix = np.zeros((r + total, c + total))
    matrix[r:, c:] = np.eye(total, k=-1)
    rows, columns = np.r_[:r, r + last - lengths + 1], np.r_[:c, c + last]
    matrix[rows[r : r + q]] = 0.0
    matrix[np.ix_(rows, columns)] = model.matrix
    owner = np.repeat(np.where(multiples[model.owner] > 0, len(model.tau), model.owner), lengths)
    return Realization.from_matrix(matrix, n, np.r_[model.tau, 0.0], owner)


def effective_delays(model: Realization) -> Array:
    """Return a signed sum of delays for each delay that gives the same gains on the axis.

    Row `k` is zero if delay `k` only turns inputs or outputs, or if it acts only together with an
    earlier delay, as delays in series do; the earlier one's row then holds both.
    """
    rows, columns = model.matrix.shape
    n, q, count = model.order, model.nchannels, len(model.tau)
    links = np.zeros((rows + columns,) * 2, dtype=bool)
    links[:rows, rows:] = model.matrix != 0
    links[:n, rows : rows + n] |= np.eye(n, dtype=bool)
    parts, part = connected_components(csr_array(links), directed=False)
    # Turning all signals of one part shifts the phases of the channels that enter and leave it.
    turns = np.eye(parts)[part[rows + columns - q :]] - np.eye(parts)[part[rows - q : rows]]
    effects = np.eye(count)[model.owner]
    effects -= turns @ np.linalg.lstsq(turns, effects)[0]
    sums = np.zeros((count, count))
    for k in np.flatnonzero(np.abs(effects).max(axis=0, initial=0.0) > 1e-9):
        j, sign = next(
            (j, sign)
            for j in range(k + 1)
            for sign in (1.0, -1.0)
            if np.allclose(effects[:, k], sign * effects[:, j], rtol=0, atol=1e-9)
        )
        sums[j, k] = sign
    return sums


def balanced(model: Realization) -> Realization:
    """Scale states and channels by powers of two to even out the matrices, without rounding."""
    x, w = balancing_scales(model)
    rows, columns = np.r_[x, np.ones(model.noutputs), w], np.r_[x, np.ones(model.ninputs), w]
    matrix, Fn = model.matrix * columns / rows[:, None], model.Fn * x / w[:, None]
    return model.with_matrix(matrix, Fn=Fn)


def balancing_scales(model: Realization) -> tuple[Array, Array]:
    """Return the factors that turn the balanced states, and channels, into the model's own."""
    n = model.order
    # Inputs and outputs act as one more node, which anchors parts that lie in no loop.
    size = np.zeros((n + model.nchannels + 1,) * 2)
    size[:-1, :-1] = np.abs(model.internal_matrix)
    size[:-1, -1] = np.abs(np.vstack([model.B, model.Dzu])).sum(axis=1)
    size[-1, :-1] = np.abs(np.hstack([model.C, model.Dyw])).sum(axis=0)
    # State rows are rates and channel rows are pure numbers: compare them in one unit.
    size[:n] /= 2.0 ** np.round(np.log2(typical_rate(model)))
    diagonal, scale = np.diag(size) + DIAGONAL_FLOOR, np.ones(len(size))
    # The diagonal hides imbalance within loops, but is all that limits a one-way coupling.
    for values in (0.0, diagonal):
        np.fill_diagonal(size, values)
        size, factors = balance(size)
        scale *= factors
    return scale[:n] / scale[-1], scale[n:-1] / scale[-1]


def typical_rate(model: Realization) -> float:
    """Estimate the fastest rate of the loops, whatever the units of states and channels."""
    through = np.abs(model.F)
    for _ in range(min(model.nchannels, 4) if model.Dzw.any() else 0):
        through = np.abs(model.F) + np.abs(model.Dzw) @ through
    size = np.abs(model.A) + np.abs(model.H) @ through
    vector, growth = np.ones(model.order), []
    for _ in range(12):
        vector = size @ vector
        if not vector.any():
            longest = np.abs(model.tau).max(initial=0.0)
            return 1.0 / longest if longest > 0 else 1.0
        growth.append(vector.max())
        vector /= growth[-1]
    return float(np.exp(np.mean(np.log(growth[6:]))))


def downstream_first(model: Realization) -> Realization:
    """Sort the states so that `A` is upper block triangular, where pivoting mixes no blocks."""
    if model.order < 3 or not np.tril(model.A, -1).any():
        return model
    blocks = cycles(model.A)
    return model if len(blocks) == 1 else model.select(states=np.concatenate(blocks[::-1]))


def conditioned(model: Realization) -> Realization:
    """Balance, and undo a skewed basis of states and channels if that shrinks the matrices."""
    model = balanced(downstream_first(model))
    is_cascade = model.order > 2 * max(model.nchannels, 1) and max(map(len, cycles(model.A))) <= 2
    if model.order < 2 or is_cascade:
        return model
    # Any generic mixture has Schur vectors that line up with the skew; balancing then removes it.
    mixture = model.A + (model.H * np.cos(1.0 + model.owner)) @ model.F
    size = np.linalg.norm(mixture)
    if size < WORTHWHILE_SHRINKING * np.sqrt(abs(np.sum(mixture * mixture.T))):
        return model
    Q = scipy.linalg.schur(mixture)[1]
    turned = balanced(_in_basis(model, Q, np.eye(model.nchannels)))
    blocks = [np.linalg.qr(turned.F[turned.owner == k])[0] for k in np.unique(turned.owner)]
    if blocks and all(len(block) == block.shape[1] for block in blocks):
        turned = balanced(_in_basis(turned, np.eye(model.order), scipy.linalg.block_diag(*blocks)))
    shrinks = WORTHWHILE_SHRINKING * _loop_size(turned) < _loop_size(model)
    return turned if shrinks else model


def _loop_size(model: Realization) -> float:
    return float(np.linalg.norm(np.abs(model.A) + np.abs(model.H) @ np.abs(model.F)))


def _in_basis(model: Realization, Q: Array, Z: Array) -> Realization:
    """Change to the orthogonal bases `Q` of the states and `Z` of the channels."""
    rows = scipy.linalg.block_diag(Q, np.eye(model.noutputs), Z)
    columns = scipy.linalg.block_diag(Q, np.eye(model.ninputs), Z)
    return model.with_matrix(rows.T @ model.matrix @ columns, Fn=Z.T @ model.Fn @ Q)
