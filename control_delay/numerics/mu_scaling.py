"""The scalings that minimise a norm, for many matrices at once.

Along ``exp(X) T``, with `X` Hermitian, ``log(sum sigma_i^p) / p`` of the scaled matrix is smooth and
convex, and tends to the logarithm of the norm as `p` grows. It is minimised by damped Newton steps
while `p` is raised. Conjugate gradients find each step, so no Hessian is stored. Nothing here needs
to converge for a bound to hold: any scaling gives one.
"""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array
from ..base.rounding import EPS
from .decoupling import MAX_CONDITION
from .mu_blocks import Blocks
from .stacks import invert, spectral_norm

NEWTON_STEPS = 120
GRADIENT_STEPS = 40
BALANCING_SWEEPS = 8

# The power starts where the problem is nearly quadratic, and grows as fast as Newton can follow.
FIRST_POWER = 8.0
POWER_GROWTH = 5.0

# Damping this heavy means that rounding hides any further descent.
STALLED = 1e6

# A scaling that must run off to infinity stops here, well before its products overflow.
LARGEST_SCALE = 1e60


def balancing(matrices: Array, blocks: Blocks) -> Array:
    """Return diagonal scalings that even out ``(count, group, rows, columns)`` matrices."""
    sizes = np.abs(matrices).max(axis=1)
    sizes = (sizes / np.maximum(sizes.max(axis=(1, 2), keepdims=True), EPS**16)) ** 2
    sizes = blocks.rows.members.T @ sizes @ blocks.columns.members
    diagonal = np.einsum("bii->bi", sizes).max(axis=1, keepdims=True)
    sizes, scale = sizes * (1 - np.eye(blocks.size)), np.ones(sizes.shape[:2])
    for _ in range(BALANCING_SWEEPS):
        scaled = sizes * scale[:, :, None] / scale[:, None]
        # The diagonal sets the level below which a one-way coupling need not be pushed.
        floor = 0.1 * diagonal + EPS * scaled.max(axis=(1, 2))[:, None] + EPS**16
        scale *= ((scaled.sum(axis=1) + floor) / (scaled.sum(axis=2) + floor)) ** 0.3
    return blocks.identity(len(scale)) * np.sqrt(scale)[:, None]


def best_scalings(
    matrices: Array,
    blocks: Blocks,
    start: Array | None = None,
    *,
    rtol: Array | float,
    enough: Array | float = 0.0,
    real: bool = False,
    distance: Array | float = 1.0,
) -> Array:
    """Find for each group of finite matrices one scaling that minimises their largest norm.

    `matrices` has the shape ``(count, group, rows, columns)``. A search ends within about `rtol` of
    the minimum, or once the norm is below `enough`. With `real`, a real `start` stays real.
    `distance` guesses how far, relatively, `start` is from the minimum.
    """
    count = len(matrices)
    scalings = balancing(matrices, blocks) if start is None else np.array(start, dtype=complex)
    if blocks.size == 1 or not count:
        return scalings
    enough, rtol, distance = (np.broadcast_to(value, count) for value in (enough, rtol, distance))
    lowest = spectral_norm(_scaled(matrices, blocks, scalings)).max(axis=1)
    live = np.flatnonzero((lowest > enough) & np.isfinite(lowest))
    if len(blocks.blocks) == matrices.shape[1] == 1 and not real:
        trial, is_best = _eigenvector_scalings(matrices[live, 0], blocks, scalings[live])
        scalings[live[is_best]], live = trial[is_best], live[~is_best]
    best = scalings.copy()
    if not live.size:
        return best
    T, damping = scalings[live], np.ones(len(live))
    power = np.maximum(FIRST_POWER, 0.5 / distance[live])
    U, sigma, V = _decompose(matrices[live], blocks, T)
    for _ in range(NEWTON_STEPS):
        if not live.size:
            break
        value, weights, logs = _smooth_maximum(sigma, power)
        step, descent = _newton_step(blocks, U, V, weights, logs, power, damping, real)
        trial = T + step @ (T + step @ T / 2)
        U_new, sigma_new, V_new = _decompose(matrices[live], blocks, trial)
        gain = value - _smooth_maximum(sigma_new, power)[0]
        taken, norms = gain > 0, sigma_new.max(axis=(1, 2))
        for old, new in ((T, trial), (U, U_new), (sigma, sigma_new), (V, V_new)):
            old[taken] = new[taken]
        better = norms < lowest[live]
        best[live[better]], lowest[live[better]] = trial[better], norms[better]

        # At a stationary point the weighted mean of the logarithms is below the minimum.
        gap = -(weights * logs).sum(axis=(1, 2))
        done = (gap + descent < rtol[live]) & (damping <= 1)
        damping = np.where(gain > 0.25 * descent, np.maximum(damping / 3, 0.25), damping * 4)
        centered = (descent < 0.3 * gap) & (gap > rtol[live] / 2)
        power = np.where(centered, POWER_GROWTH * power, power)
        done |= (lowest[live] <= enough[live]) | (damping > STALLED) | (descent + gap < EPS)
        done |= np.abs(T).max(axis=(1, 2)) > LARGEST_SCALE
        live, T, U, sigma, V, power, damping = (
            M[~done] for M in (live, T, U, sigma, V, power, damping)
        )
    return best


def _eigenvector_scalings(matrices: Array, blocks: Blocks, start: Array) -> tuple[Array, Array]:
    """Return the best scalings for one repeated block, and mark the well-conditioned ones."""
    inverse = invert(np.linalg.eig(_scaled(matrices[:, None], blocks, start)[:, 0])[1])
    return inverse @ start, np.abs(inverse).max(axis=(1, 2)) < MAX_CONDITION


def _scaled(matrices: Array, blocks: Blocks, scalings: Array) -> Array:
    left, right = blocks.factors(scalings)
    return left[:, None] @ matrices @ right[:, None]


def _decompose(matrices: Array, blocks: Blocks, scalings: Array) -> tuple[Array, Array, Array]:
    """Return the singular value decompositions, padded with zeros as for square matrices."""
    scaled = _scaled(matrices, blocks, scalings)
    finite = np.isfinite(scaled).all(axis=(2, 3), keepdims=True)
    U, sigma, Vh = np.linalg.svd(np.where(finite, scaled, np.finfo(float).max * EPS))
    V = Vh.conj().mT
    if blocks.shape[0] != blocks.shape[1]:
        U, sigma, V = (
            np.concatenate([M, np.zeros((*M.shape[:-1], max(blocks.shape) - M.shape[-1]))], axis=-1)
            for M in (U, sigma, V)
        )
    return U, sigma, V


def _smooth_maximum(sigma: Array, power: Array) -> tuple[Array, Array, Array]:
    """Return the objective, each singular value's weight in it, and ``log(sigma / largest)``."""
    largest = np.maximum(sigma.max(axis=(1, 2), keepdims=True), np.finfo(float).tiny)
    logs = np.log(np.maximum(sigma / largest, EPS))
    weights = np.exp(np.maximum(power[:, None, None] * logs, 2 * np.log(EPS)))
    total = weights.sum(axis=(1, 2), keepdims=True)
    return np.log(largest).ravel() + np.log(total).ravel() / power, weights / total, logs


def _newton_step(
    blocks: Blocks,
    U: Array,
    V: Array,
    weights: Array,
    logs: Array,
    power: Array,
    damping: Array,
    real: bool,
) -> tuple[Array, Array]:
    """Return a Hermitian step of norm at most one, and the descent along it to first order."""
    Uh, Vh, p = U.conj().mT, V.conj().mT, power[:, None, None]

    def collect(left: Array, right: Array) -> Array:
        total = blocks.rows.collect(left.sum(axis=1)) + blocks.columns.collect(right.sum(axis=1))
        return total.real if real else total

    gradient = collect((U * weights[:, :, None]) @ Uh, -(V * weights[:, :, None]) @ Vh)
    # With A = U' X U and B = V' X V, the Hessian's form is the sum over all pairs (i, j) of
    # (w_i - w_j) (|A - B|^2 / t + |A + B|^2 t) / 2, where t = tanh((log s_i - log s_j) / 2).
    apart = np.maximum(np.abs(logs[..., None] - logs[:, :, None]), EPS**2)
    drop = np.maximum(weights[..., None], weights[:, :, None]) * -np.expm1(-p[..., None] * apart)
    t = np.tanh(apart / 2)
    same, cross = drop * (t + 1 / t) / 2, drop * (t - 1 / t) / 2
    shift = (damping * np.sqrt(_inner(gradient, gradient)) + EPS * power)[:, None, None]

    def hessian(X: Array) -> Array:
        A = Uh @ blocks.rows.expand(X)[:, None] @ U
        B = Vh @ blocks.columns.expand(X)[:, None] @ V
        curved = collect(U @ (same * A + cross * B) @ Uh, V @ (same * B + cross * A) @ Vh)
        return curved - p * _inner(gradient, X)[:, None, None] * gradient + shift * X

    step = _conjugate_gradients(hessian, -gradient, min(GRADIENT_STEPS, int(blocks.mask.sum())))
    step /= np.maximum(np.sqrt(_inner(step, step)), 1.0)[:, None, None]
    return step, np.abs(_inner(gradient, step))


def _inner(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("bij,bij->b", first.conj(), second).real)


def _conjugate_gradients(operator: Callable[[Array], Array], right: Array, steps: int) -> Array:
    """Solve positive definite systems to two digits, which is all that a Newton step needs."""
    solution, residual, direction = np.zeros_like(right), right, right
    size = _inner(right, right)
    small = 1e-4 * size + EPS**2
    for _ in range(steps):
        image = operator(direction)
        curvature = _inner(direction, image)
        going = (size > small) & (curvature > 0)
        length = (going * size / np.where(going, curvature, 1.0))[:, None, None]
        solution, residual = solution + length * direction, residual - length * image
        size, previous = _inner(residual, residual), np.where(going, size, np.inf)
        if not (going & (size > small)).any():
            break
        direction = residual + (size / previous)[:, None, None] * direction
    return solution
