"""A proved sweep of the phase of commensurate delays, at the cost of the states alone.

No root is on the axis, for any delay, if ``A(z) = A + H Z (I - Dzw Z)^-1 F`` with
``Z = diag(z^multiples)`` has no imaginary eigenvalue for ``|z| = 1``. That holds on an arc if one
Hermitian `P` makes ``P A(z) + A(z)* P`` negative definite all along it: an eigenvector `v`
has ``v* (P A + A* P) v = 2 Re(s) v* P v``, so ``Re s`` is not zero.
"""

import numpy as np
import scipy.linalg
import scipy.optimize

from ..base.arrays import Array
from ..base.errors import UndecidedError
from ..base.rounding import EPS, ROUNDING, SCHUR_ROUNDING
from ..model.realization import Realization
from ..model.structure import conditioned
from ..numerics.box import subdivide
from ..numerics.stacks import invert, spectral_norm
from ..numerics.taylor import TaylorModel
from .confirm import has_eigenvalue_beyond
from .gain import Outcome
from .measures import measure

# The budget of arcs: a base, and more for each turn of the longest delay.
ARCS = 3_000
ARCS_PER_TURN = 60
FIRST_ARCS = 8

# A crossing this slow beside its matrix may be the boundary at zero frequency, which is not one.
SLOW = 1e-6


def sweep_phase(
    model: Realization, multiples: Array, budget: int | None = None, progress: bool = False
) -> Outcome:
    """Test a loop that is stable without delay; None if it is too near the boundary for this."""
    sweep = _Sweep(conditioned(model), multiples)
    edges = np.linspace(0, np.pi, FIRST_ARCS + 1)[:, None]  # the lower half mirrors the upper
    budget = budget or ARCS + ARCS_PER_TURN * int(multiples.max())
    try:
        subdivide(
            sweep.examine, edges[:-1], edges[1:], budget=budget, batch=FIRST_ARCS, progress=progress
        )
    except UndecidedError as error:
        return Outcome(None, "sweep", reason=str(error))
    if sweep.unstable_angle is None:
        return Outcome(True, "sweep", robust=True)
    angle = scipy.optimize.brentq(
        lambda angle: sweep.rightmost(angle).real, 0.0, sweep.unstable_angle, xtol=EPS, maxiter=500
    )
    omega = sweep.rightmost(angle).imag
    if abs(omega) < SLOW * np.linalg.norm(sweep.at(angle), 1):
        return Outcome(None, "sweep", reason="a root reaches the axis near zero frequency")
    base = (angle * np.sign(omega)) % (2 * np.pi) / abs(omega)
    return Outcome(False, "sweep", omega=abs(omega), tau=base * multiples)


def _lyapunov_matrix(T: Array) -> Array:
    """Solve ``T* P + P T = -Q`` for a stable triangular `T`, with the inverse Gramian as `Q`.

    That asks little of the modes near the axis, so `P` stays well conditioned, and the arcs shrink
    only with the square root of the distance to the boundary.
    """
    sylvester = scipy.linalg.lapack.ztrsyl
    gramian = sylvester(T, T, -np.eye(len(T)), tranb="C")[0]
    P = sylvester(T, T, -invert(gramian), trana="C")[0]
    return np.asarray(P / np.abs(P).max())


class _Sweep:
    def __init__(self, model: Realization, multiples: Array) -> None:
        self.model, self.turns = model, multiples[model.owner]
        self.unstable_angle: float | None = None

    def at(self, angle: float) -> Array:
        """Return ``A(exp(-j angle))``."""
        model, z = self.model, np.exp(-1j * angle * self.turns)
        if not model.Dzw.any():
            return model.A + (model.H * z) @ model.F
        return model.A + (model.H * z) @ np.linalg.solve(np.eye(len(z)) - model.Dzw * z, model.F)

    def rightmost(self, angle: float) -> complex:
        """Return its rightmost eigenvalue."""
        values = np.linalg.eigvals(self.at(angle))
        return complex(values[values.real.argmax()])

    def examine(self, low: Array, high: Array) -> Array:
        """Ask for the arcs that are not proved to be split, until one is found unstable."""
        done = [
            self.unstable_angle is not None or self._settles((a + b) / 2, (b - a) / 2)
            for a, b in zip(low[:, 0], high[:, 0])
        ]
        return 1.0 - np.array(done)[:, None]

    def _settles(self, angle: float, half: float) -> bool:
        """Prove that no eigenvalue meets the axis on an arc, or that one is right of it.

        With ``P A(z) = P A + center + t slope + E``, the largest eigenvalue of the Hermitian part is
        convex in `t`. So it is at most its larger value at ``t = -1, 1``, plus ``||E||``. `E` includes
        `ROUNDING` of each of the `n` terms in the products with `P`. Any Hermitian `P` is sound.
        """
        model = self.model
        T, U = scipy.linalg.schur(self.at(angle), output="complex")
        abscissa = np.diag(T).real.max()
        if abs(abscissa) <= SCHUR_ROUNDING * np.abs(T).max():
            raise UndecidedError("a root is within rounding of the axis")
        if abscissa > 0:
            is_bracketed = self.rightmost(angle).real > 0 > self.rightmost(0.0).real
            if not (is_bracketed and self._is_unstable(angle)):
                raise UndecidedError("the roots are too sensitive to rounding")
            self.unstable_angle = angle
            return True
        P = U @ _lyapunov_matrix(T) @ U.conj().T
        P = (P + P.conj().T) / 2
        if not np.isfinite(P).all():
            return False
        center, slope, remainder = self._enclose(P, angle, half)
        sizes = np.abs(P) @ (np.abs(model.A) + np.abs(model.H) @ np.abs(model.F))
        remainder += ROUNDING * model.order * float(np.linalg.norm(sizes))
        ends = P @ model.A + center + np.array([-1, 1])[:, None, None] * slope
        return bool(np.isfinite(remainder) and measure(ends, 2).max() + remainder < 0)

    def _is_unstable(self, angle: float) -> bool:
        """Prove that ``A(z)`` has an eigenvalue right of the axis."""
        model, turns = self.model, -1j * self.turns[None]
        z, F = (
            TaylorModel.exponential(angle * turns, 0 * turns[None]),
            TaylorModel.constant(model.F),
        )
        if model.Dzw.any():
            F = (np.eye(model.nchannels) - z * model.Dzw).solve(F)
        return has_eigenvalue_beyond((z * model.H) @ F + model.A, np.real)

    def _enclose(self, P: Array, angle: float, half: float) -> tuple[Array, Array, float]:
        """Write ``P H Z (I - Dzw Z)^-1 F`` on an arc as a center, a slope and a remainder's norm."""
        model, turns, H = self.model, -1j * self.turns[None], P @ self.model.H
        z = TaylorModel.exponential(angle * turns, half * turns[None])
        if model.Dzw.any():
            signals = (np.eye(model.nchannels) - z * model.Dzw).solve(TaylorModel.constant(model.F))
            M, H_error = (z * H) @ signals, ROUNDING * np.abs(P) @ np.abs(model.H)
            remainder = spectral_norm(M.remainder + H_error @ signals.size_bound())[0]
            return M.center[0], M.slopes[0, 0], float(remainder)
        owned = [model.owner == k for k in np.unique(model.owner)]
        norms = spectral_norm(np.array([H[:, own] @ model.F[own] for own in owned]))
        remainder = norms @ [z.remainder[0, 0, own].max() for own in owned]
        return (H * z.center[0]) @ model.F, (H * z.slopes[0, 0]) @ model.F, float(remainder)
