"""The radius of parameters that keeps stability for all commensurate delays.

This is Theorem 2 of Su, Fong and Tseng (1992), corrected. ``A(z; k)`` has an imaginary eigenvalue
only if ``M(z; k) = A(z; k) (x) I + I (x) conj(A(z; k))`` is singular, and that matrix is
``M(z) + sum_j k_j M_j(z)``. So it is safe to have
``|k| < 1 / max_z || [M^-1 M_1; ...; M^-1 M_p] ||``: by the Cauchy-Schwarz inequality, the norm of
``sum_j k_j M^-1 M_j`` is at most ``|k|`` times that of the stack, and so below one.
"""

import numpy as np
import scipy.optimize

from ..base.arrays import Array
from ..base.bracket import warn_wide
from ..base.errors import LimitError
from ..base.graph import cycles
from ..base.limits import MAX_COUPLED_STATES
from ..base.results import Bound, Witness, format_down, format_up
from ..evaluation.cells import Cells
from ..evaluation.peak import maximize_gain
from ..model.realization import Realization
from ..model.uncertainty import Parametric
from ..numerics.batches import batch_size, in_batches
from ..numerics.stacks import spectral_norm
from ..numerics.taylor import TaylorModel
from .exact import ExactVerdict, commensurate_test, delay_multiples
from .family import state_stack

# The maximum over the circle is bounded to this relative width, on arcs of so many entries in all.
RTOL = 1e-6
ENTRIES = 30_000_000
FEWEST_ARCS = 300
MOST_ARCS = 100_000

BALANCING_ROUNDS = 3
BALANCING_SWEEPS = 200

# The search for a witness tries random directions beside the axes, at radii that rise by these ratios.
RANDOM_DIRECTIONS = 24
RUNGS = np.cumprod([1.0] + [1.2] * 10 + [2.0] * 25)
POLISHED = 4

# A point of the boundary is moved out by these shares, until the exact test finds it unstable.
OVERSHOOTS = (1e-8, 1e-6, 1e-3)


def commensurate_radius(model: Realization, uncertainty: Parametric, balance: bool) -> Bound:
    """Bracket the Euclidean norm of the smallest parameters that fail the commensurate test."""
    nominal = state_stack(model, "commensurate_radius")
    terms = np.array([nominal, *uncertainty.directions(model.order, len(model.tau))])
    groups = cycles(np.abs(terms).sum(axis=(0, 1))) if balance else [np.arange(model.order)]
    blocks = [terms[:, :, group][..., group] for group in groups]
    relevant = np.any([block[:, 1:].any(axis=(0, 2, 3)) for block in blocks], axis=0)
    turns = np.r_[0, delay_multiples(model.tau, relevant)[1]]
    blocks = [block for block in blocks if block[1:].any()]
    if (largest := max((block.shape[2] for block in blocks), default=0)) > MAX_COUPLED_STATES:
        raise LimitError(
            f"the parameters act on {largest} coupled states, "
            f"and the limit is {MAX_COUPLED_STATES}; use "
            "matrix_measure_margin(uncertainty, T='optimal')"
        )

    def witness_at(k: Array) -> Witness | None:
        A, *Ad = np.tensordot(np.r_[1.0, k], terms, 1)
        found = _exact_test(A, Ad, model.tau).witness
        return None if found is None else Witness(found.tau, found.omega, k)

    verdict = _exact_test(nominal[0], list(nominal[1:]), model.tau)
    if verdict.witness is not None:
        at_zero = Witness(verdict.witness.tau, verdict.witness.omega, np.zeros(len(terms) - 1))
        return Bound(0.0, 0.0, "kronecker", f"no radius: the nominal system is {verdict}", at_zero)
    lower, candidates = np.inf if verdict.robust else 0.0, []
    for block in blocks:
        block = _balanced(block, turns) if balance else block
        safe = _safe_radius(block, turns) if verdict.robust else 0.0
        lower = min(lower, safe)
        candidates += _destabilizing(block, turns, safe)
    if np.isinf(lower):
        return Bound(np.inf, np.inf, "kronecker", "stable for every h and all parameters")

    summary = f"stable for every h while the parameters' norm is below {format_down(lower)}"
    if not lower:
        summary = f"no radius is shown: the nominal system is {verdict}"
    for k in sorted(candidates, key=lambda k: float(np.linalg.norm(k))):
        if (witness := witness_at(k)) is not None:
            upper, values = float(np.linalg.norm(k)), ", ".join(f"{value:.6g}" for value in k)
            summary += f"; the parameters ({values}), of norm {format_up(upper)}, are not"
            return Bound(lower, upper, "kronecker", summary + " safe", witness)
    return Bound(lower, np.inf, "kronecker", summary + "; no destabilising parameters were found")


def _exact_test(A: Array, Ad: list[Array], tau: Array) -> ExactVerdict:
    model = Realization.retarded(A, Ad, tau).without_zero_delays()
    return commensurate_test(model, None)


def _stacked_gain(terms: Array, turns: Array, low: Array, high: Array) -> tuple[TaylorModel, Cells]:
    """Enclose ``[M^-1 M_1; ...; M^-1 M_p]`` on arcs, in a unitary basis that makes it real.

    `M` maps `X` to ``A X + X A*``, and so keeps the real space of Hermitian matrices. An error `e` of
    a phasor changes ``Re z cosine + Im z sine`` by at most ``|e| hypot(cosine, sine)``.
    """
    n, count = terms.shape[2], len(terms) - 1
    cells = Cells.along(0.5j * (low + high)[:, 0], 0.5j * (high - low)[:, 0], turns)
    left, right = np.kron(terms, np.eye(n)), np.kron(np.eye(n), terms)
    swap = np.arange(n * n).reshape(n, n).T.ravel()
    cosine, sine = left + right, (left - right)[..., swap]

    def combined(z: Array) -> Array:
        return np.tensordot(z.real, cosine, (1, 1)) + np.tensordot(z.imag, sine, (1, 1))

    z = cells.phasors
    remainders = np.tensordot(z.remainder[:, 0], np.hypot(cosine, sine), (1, 1))
    parts = combined(z.center[:, 0]), combined(z.slopes[:, 0, 0]), remainders
    M, *moves = (
        TaylorModel(c, s[:, None], r) for c, s, r in zip(*(P.swapaxes(0, 1) for P in parts))
    )
    X = M.solve(TaylorModel(*(np.concatenate(P, axis=-1) for P in zip(*map(_arrays, moves)))))
    return TaylorModel(
        *(np.concatenate(np.split(P, count, -1), axis=-2) for P in _arrays(X))
    ), cells


def _arrays(enclosure: TaylorModel) -> tuple[Array, Array, Array]:
    return enclosure.center, enclosure.slopes, enclosure.remainder


def _safe_radius(terms: Array, turns: Array) -> float:
    entries = len(terms) * terms.shape[2] ** 4
    edges = np.linspace(0, np.pi, 9)[:, None]  # the lower half of the circle mirrors the upper
    peak = maximize_gain(
        lambda low, high: _stacked_gain(terms, turns, low, high),
        edges[:-1],
        edges[1:],
        rtol=RTOL,
        budget=int(np.clip(ENTRIES // entries, FEWEST_ARCS, MOST_ARCS)),
        batch=batch_size(entries // 4),
    )
    radius = peak.reciprocal()
    if not radius.upper <= 1.01 * radius.lower:
        warn_wide("the radius that the theorem gives", radius)
    return radius.lower


def _balanced(terms: Array, turns: Array) -> Array:
    """Scale the states of an irreducible block, in a way that does not depend on their units."""
    radius, angles = 1.0, np.linspace(0, np.pi, 5)[:, None]
    for _ in range(BALANCING_ROUNDS if terms.shape[2] > 1 else 0):
        squares = (terms[0] ** 2).sum(axis=0) + radius**2 * (terms[1:] ** 2).sum(axis=(0, 1))
        np.fill_diagonal(squares, 0.0)
        scale = np.ones(len(squares))
        for _ in range(BALANCING_SWEEPS):
            scale = np.sqrt(scale * np.sqrt((squares @ scale) / (squares.T @ (1 / scale))))
        terms = terms * np.sqrt(scale / scale[:, None])
        with np.errstate(all="ignore"):
            gain = spectral_norm(_stacked_gain(terms, turns, angles, angles)[0].center).max()
        radius = 1 / gain if 0 < gain < np.inf else radius
    return terms


def _destabilizing(terms: Array, turns: Array, safe: float) -> list[Array]:
    """Search directions and phases for small parameters that make ``A(z; k)`` unstable."""
    count, n = len(terms) - 1, terms.shape[2]
    rate = float(np.abs(terms[0]).max())

    def abscissa(points: Array) -> Array:
        """Take rows ``(angle, k)``."""
        z, weights = np.exp(1j * points[:, :1] * turns), np.c_[np.ones(len(points)), points[:, 1:]]
        matrices = np.tensordot(weights[:, :, None] * z[:, None], terms, 2)
        return np.linalg.eigvals(matrices).real.max(axis=1) / rate

    random = np.random.default_rng(0).standard_normal((RANDOM_DIRECTIONS * (count > 1), count))
    directions = np.vstack([np.eye(count), -np.eye(count), random])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    angles = np.linspace(0, np.pi, 9 + 4 * turns.max())
    grid = np.c_[np.repeat(angles, len(directions)), np.tile(directions, (len(angles), 1))]
    for radius in RUNGS * (safe or 1e-4 * rate / np.abs(terms[1:]).max()):
        units = np.r_[1.0, np.full(count, radius)]
        if (values := in_batches(abscissa, grid * units, n * n)).max() > 0:
            break
    else:
        return []
    found = [radius * grid[values.argmax(), 1:]]
    size = max(np.ptp(values), 1e-12)
    constraint = {"type": "ineq", "fun": lambda x, units=units: abscissa(x[None] * units) / size}
    for start in grid[np.argsort(-values)[:POLISHED]]:
        with np.errstate(all="ignore"):
            best = scipy.optimize.minimize(
                lambda x: x[1:] @ x[1:], start, method="SLSQP", constraints=constraint, tol=1e-12
            ).x
        beyond = [best * units * np.r_[1.0, np.full(count, 1 + share)] for share in OVERSHOOTS]
        if np.isfinite(best).all():
            found += [point[1:] for point in beyond if abscissa(point[None])[0] > 0]
    return found
