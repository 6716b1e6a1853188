"""Bounds on the structured singular value, for complex perturbations.

To prove a bound on a cell, take scalings from `upper_bounds` at its center and hand them, with the
cell's Taylor model, to `Blocks.norm_bound`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
import slycot
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.checks import as_array
from ..base.errors import LimitError
from ..base.limits import MAX_MU_ORDER
from ..base.results import format_down, format_up
from ..base.rounding import EPS
from .mu_blocks import Blocks
from .mu_scaling import balancing, best_scalings

__all__ = ["Blocks", "MuBounds", "lower_bounds", "mu_bounds", "upper_bounds"]

# These constants steer the searches. Only `Blocks.norm_bound` sets an upper bound.

# How near the best scaling `mu_bounds` goes; the smoothed problem is still well conditioned there.
SHARP = 1e-8

# The power iteration takes rounds of this many steps, until a round gains less than SHARP.
POWER_STEPS = 6
POWER_ROUNDS = 20

# It finds local maxima, so `mu_bounds` starts it from this many points.
POWER_STARTS = 8

# While rounding adds more than this share to a scaled norm, the search aims RETREAT times higher.
ROUNDING_SHARE = 0.5
RETREAT = 3.0


@dataclass(frozen=True, eq=False, repr=False)
class MuBounds:
    """A bracket on the structured singular value. It unpacks as ``lower, upper``.

    Attributes
    ----------
    lower, upper : float
        Only `upper` gives a safe conclusion: no perturbation of norm below ``1 / upper`` makes
        ``I - M Delta`` singular.
    perturbation : ndarray or None
        A `Delta` of norm ``1 / lower`` that does; None if `lower` is zero.

    See Also
    --------
    mu_bounds : Computes it.

    Examples
    --------
    >>> found = cd.mu_bounds([[0, 8], [0.5, 0]], [1, 1])
    >>> print(f"{found.upper:.4f} {np.linalg.norm(found.perturbation, 2):.4f}")
    2.0000 0.5000
    """

    lower: float
    upper: float
    perturbation: Array | None

    def __iter__(self) -> Iterator[float]:
        return iter((self.lower, self.upper))

    @overload
    def __getitem__(self, index: int) -> float: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[float, ...]: ...

    def __getitem__(self, index: int | slice) -> float | tuple[float, ...]:
        return (self.lower, self.upper)[index]

    def __len__(self) -> int:
        return 2

    def __str__(self) -> str:
        return f"mu lies in [{format_down(self.lower)}, {format_up(self.upper)}]"

    def __repr__(self) -> str:
        return f"MuBounds(lower={self.lower!r}, upper={self.upper!r})"


def mu_bounds(M: ArrayLike, blocks: ArrayLike | Sequence[ArrayLike]) -> MuBounds:
    """Bracket the structured singular value of a matrix.

    That is one over the norm of the smallest block diagonal, complex `Delta` which makes
    ``I - M Delta`` singular. The upper bound is the least norm of `M` under the scalings that
    commute with `Delta`, and the lower bound comes from a power iteration (Michiels, Fridman and
    Niculescu 2007, appendix). One block gives the spectral radius or the norm. The upper bound
    allows for rounding; the lower one holds for a matrix within rounding of `M`.

    Parameters
    ----------
    M : array_like
        A real or complex matrix, of the shape of the transpose of `Delta`.
    blocks : sequence
        One row per block of `Delta`, as for MATLAB's ``mussv``: ``[r, 0]`` is a scalar repeated `r`
        times, and ``[r, c]`` a full block with `r` rows and `c` columns. A bare `r` stands for
        ``[r, 0]``, so ``[2, 2]`` is two repeated scalars and ``[[2, 2]]`` is one full block.

    Returns
    -------
    MuBounds
        It unpacks as ``lower, upper``; its `perturbation` attains `lower`.

    See Also
    --------
    MuBounds : The result.
    DelayStateSpace.stability_radius : Bounds the peak of mu over frequency.

    References
    ----------
    W. Michiels, E. Fridman and S.-I. Niculescu, 2007, appendix.

    Examples
    --------
    >>> lower, upper = cd.mu_bounds([[0, 8], [0.5, 0]], [[1, 0], [1, 0]])
    >>> print(f"{lower:.4f} {upper:.4f}")
    2.0000 2.0000
    >>> print(f"{cd.mu_bounds([[0, 8], [0.5, 0]], [[2, 2]]).upper:.4f}")
    8.0000
    """
    matrix = np.atleast_2d(as_array(M, "M", allow_complex=True))
    if matrix.ndim > 2:
        raise ValueError(f"M has shape {matrix.shape}; give one matrix")
    structure = Blocks.read(blocks, matrix.shape)
    if structure.size > 1 and max(matrix.shape) > MAX_MU_ORDER:
        raise LimitError(
            f"M has shape {matrix.shape}, and scalings are searched up to order {MAX_MU_ORDER}; "
            "numpy.linalg.norm(M, 2) is an upper bound at any size"
        )
    if not matrix.any():
        return MuBounds(0.0, 0.0, None)
    unit = 2.0 ** np.floor(np.log2(np.abs(matrix).max()))
    stack = (matrix / unit)[None].astype(complex)
    if structure.size == 1:
        lower, direction = lower_bounds(stack, structure, structure.identity(1))
        upper = structure.norm_bound(stack, structure.identity(1))
    else:
        upper, scalings = _least_upper_bound(stack, structure)
        lower, direction = lower_bounds(stack, structure, scalings, starts=POWER_STARTS)
    perturbation = direction[0] / (unit * lower[0]) if lower[0] > 0 else None
    return MuBounds(float(unit * min(lower[0], upper[0])), float(unit * upper[0]), perturbation)


def _least_upper_bound(stack: Array, blocks: Blocks) -> tuple[Array, Array]:
    """Return a bound and its scaling, stopping short of scalings that rounding makes useless.

    A defective matrix has no best scaling. On the way to the infimum, the norm falls and the
    allowance for rounding grows.
    """
    start, enough = _slicot_start(stack, blocks), 0.0
    best = bound, scalings = upper_bounds(stack, blocks, start, rtol=SHARP)
    norm = blocks.norms(stack, scalings)[0]
    while bound[0] > (1 + ROUNDING_SHARE) * norm and RETREAT * enough < best[0][0]:
        enough = max(RETREAT * max(enough, norm), EPS)
        bound, scalings = upper_bounds(stack, blocks, start, rtol=SHARP, enough=enough)
        norm = blocks.norms(stack, scalings)[0]
        best = min(best, (bound, scalings), key=lambda pair: pair[0][0])
    return best


def _slicot_start(stack: Array, blocks: Blocks) -> Array | None:
    """Return SLICOT's scaling where it has one: for square blocks, none of them repeated."""
    if any(r != max(c, 1) for r, c in blocks.blocks):
        return None
    sizes, start = np.array([r for r, _ in blocks.blocks]), balancing(stack[:, None], blocks)
    left, right = blocks.factors(start)
    try:
        scales = slycot.ab13md((left @ stack @ right)[0], sizes, np.full(len(sizes), 2))[1]
    except slycot.exceptions.SlycotArithmeticError:
        return None
    scales = scales[np.cumsum(sizes) - 1]
    return start * scales if (np.isfinite(scales) & (scales > 0)).all() else None


def upper_bounds(
    matrices: Array,
    blocks: Blocks,
    start: Array | None = None,
    *,
    rtol: float = 1e-6,
    enough: Array | float = 0.0,
) -> tuple[Array, Array]:
    """Return a proved upper bound on mu for each of a stack of matrices, and its packed scaling.

    `start` holds scalings of nearby matrices, one each or one for all. A search ends within about
    `rtol` of the best scaling, or once the bound is below `enough`; that is much the cheaper, and
    keeps the scalings well conditioned. A matrix that is not finite gets an infinite bound.
    """
    finite = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    clean = np.where(finite[:, None, None], matrices, 0.0)
    if start is not None:
        start = np.broadcast_to(start, (len(matrices), blocks.size, blocks.size))
    with np.errstate(all="ignore"):
        scalings = best_scalings(clean[:, None], blocks, start, rtol=rtol, enough=enough)
        return np.where(finite, blocks.norm_bound(clean, scalings), np.inf), scalings


def lower_bounds(
    matrices: Array, blocks: Blocks, scalings: Array, starts: int = 1
) -> tuple[Array, Array]:
    """Return a lower bound on mu for each finite matrix, and a perturbation `Q` of norm one.

    The bound is an eigenvalue of ``M Q``. The power iteration starts from the leading singular
    vectors under `scalings`, and from ``starts - 1`` mixtures of them.
    """
    count, (rows, columns) = len(matrices), blocks.shape
    if blocks.blocks == ((rows, 0),):
        return _leading_eigenvalue(matrices, np.tile(np.eye(rows), (count, 1, 1)))
    left, right = blocks.factors(scalings)
    M = left @ matrices @ right
    U, sigma, Vh = np.linalg.svd(M, full_matrices=False)
    mix = np.random.default_rng(0).standard_normal((starts, 1, sigma.shape[1], 2)) @ [1, 1j]
    mix[0] = np.eye(1, sigma.shape[1])
    mix = (mix * (sigma / np.maximum(sigma[:, :1], EPS**16)) ** 2)[..., None]
    a, w = (U @ mix).reshape(-1, rows, 1), (Vh.conj().mT @ mix).reshape(-1, columns, 1)
    M = np.tile(M, (starts, 1, 1))
    Q = _aligned(a, w, blocks)
    best, directions = _leading_eigenvalue(M, Q)
    for _ in range(POWER_ROUNDS if len(blocks.blocks) > 1 else 0):
        for _ in range(POWER_STEPS):
            a = _unit(M @ (Q @ a))
            w = _unit(M.conj().mT @ (_aligned(a, w, blocks).conj().mT @ w))
            Q = _aligned(a, w, blocks)
        values, turned = _leading_eigenvalue(M, Q)
        better = values > best * (1 + SHARP)
        if not better.any():
            break
        best[better], directions[better] = values[better], turned[better]
    winners = best.reshape(starts, count).argmax(axis=0) * count + np.arange(count)
    return best[winners], directions[winners]


def _leading_eigenvalue(M: Array, Q: Array) -> tuple[Array, Array]:
    """Return the spectral radius of ``M Q``, and `Q` turned so that it is an eigenvalue."""
    values = np.linalg.eigvals(M @ Q)
    leading = values[np.arange(len(M)), np.abs(values).argmax(axis=1)]
    return np.abs(leading), Q * np.exp(-1j * np.angle(leading))[:, None, None]


def _aligned(a: Array, w: Array, blocks: Blocks) -> Array:
    """Return the perturbation of norm one that maximises ``Re(w' Q a)``."""
    Q = np.zeros((len(a), w.shape[1], a.shape[1]), dtype=complex)
    for is_full, rows, columns in blocks.parts():
        if is_full:
            Q[:, columns, rows] = _unit(w[:, columns]) * _unit(a[:, rows]).conj().mT
        else:
            phase = np.exp(1j * np.angle(a[:, rows].conj().mT @ w[:, columns]))
            Q[:, columns, rows] = phase * np.eye(rows.stop - rows.start)
    return Q


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), EPS**8)
