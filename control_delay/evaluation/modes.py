"""A delay-free system in modal form: cheap to evaluate, and to bound between points."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base import generic
from ..base.arrays import Array
from ..base.rounding import EPS, ROUNDING
from ..numerics.decoupling import Triangular
from ..numerics.stacks import invert, is_contraction, solve
from ..numerics.taylor import TaylorModel, segment_distance

# Beyond this condition, or this relative error of a pole, the modal terms may cancel badly.
FAIR_CONDITION = 30.0
FAIR_NOISE = 1e-12
SECOND_OPINION_STATES = 24

# The modes of a cascade stay coupled within the first of these relative gaps at which the modal
# terms exceed their sum by no more than FAIR_CANCELLATION.
CLUSTER_GAPS = (1e-3, 0.1, 0.4)
FAIR_CANCELLATION = 1e3

# Up to this many states, the rounding in the state matrix is also followed entry by entry.
ENTRYWISE_STATES = 64


@dataclass(frozen=True)
class Modes:
    """The transfer matrix ``C (s I - diag(poles) - coupling)^-1 B + D``.

    Rounding in the decomposition makes the true matrices differ from these: the state matrix by
    some `E`, and `B` and `C` by at most `B_error` and `C_error`.

    Attributes
    ----------
    coupling
        Strictly upper triangular; it links only the modes of one `block`, which are too close to
        being defective to be separated.
    noise
        The matrix ``E[i, j] / (noise[i] noise[j])`` has a norm of at most one.
    A_error
        A bound on ``|E|``, for a small system.
    original
        ``(A, B, C)`` before the decomposition, if that is poor and the system small. `enclose` then
        takes a second opinion from them.
    """

    poles: Array
    coupling: Array
    block: Array
    noise: Array
    B: Array
    C: Array
    D: Array
    B_error: Array
    C_error: Array
    A_error: Array | None = None
    original: tuple[Array, Array, Array] | None = None

    @classmethod
    def of(cls, A: Array, B: Array, C: Array, D: Array) -> Modes:
        """Decompose a balanced system."""
        form = Triangular.of(A)
        if not form.has_links:
            return cls._in_form(form, A, B, C, D)
        for gap in CLUSTER_GAPS:
            modes = cls._in_form(form.decoupled(gap), A, B, C, D)
            if not (highest := modes._cancels_up_to()):
                return modes
        # Far above them, slow modes look like one repeated pole, however far apart they are.
        return cls._in_form(form.decoupled(gap, highest), A, B, C, D)

    @classmethod
    def _in_form(cls, form: Triangular, A: Array, B: Array, C: Array, D: Array) -> Modes:
        """Change the basis, and measure the errors by the residuals of ``A V = V T`` and of `B`."""
        V, W, T = form.V, form.inverse, form.T
        error = np.abs(W @ (A @ V - V @ T)) + EPS * np.abs(T)
        noise = np.sqrt(np.maximum(error, error.T).max(axis=1, initial=0.0))
        noise *= np.sqrt(np.linalg.norm(error / np.where(error > 0, np.outer(noise, noise), 1.0)))
        poles, coupling, modal_B = np.diag(T), np.triu(T, 1), W @ B
        B_error = np.abs(W @ (B - V @ modal_B)) + EPS * np.abs(W) @ np.abs(B)
        C_error, A_error, original = EPS * np.abs(C) @ np.abs(V), None, None
        if len(A) <= ENTRYWISE_STATES:
            A_error = error + EPS * np.abs(W) @ np.abs(A) @ np.abs(V)
        poor = coupling.any() or np.abs(W).max(initial=0.0) > FAIR_CONDITION
        poor = poor or (noise**2 > FAIR_NOISE * np.abs(poles)).any()
        if poor and len(A) <= SECOND_OPINION_STATES:
            original = A, B, C
        matrices = modal_B, C @ V, D, B_error, C_error, A_error, original
        return cls(poles, coupling, form.label, noise, *matrices)

    def _cancels_up_to(self) -> float:
        """Return the highest frequency at which the modal terms cancel badly, or zero.

        Where the gain has fallen off, the terms are compared with its peak instead, or with one.
        """
        rates = np.abs(self.poles[self.poles != 0])
        if not rates.size or not self.D.size:
            return 0.0
        omega = 10.0 ** np.arange(np.log10(rates.min()) - 1, np.log10(rates.max()) + 7, 0.5)
        with np.errstate(all="ignore"):
            s = omega * generic.DIRECTION
            gains = np.abs(self.at(s)[0])
            rounding = self.rounding(np.abs(s[:, None] - self.poles))
            floor = np.minimum(np.where(gains.any(axis=0), gains.max(axis=0), 1.0), 1.0)
            fair = rounding <= FAIR_CANCELLATION * ROUNDING * np.maximum(gains, floor)
        return float(omega[~fair.all(axis=(1, 2))].max(initial=0.0))

    def keeps_sides(self, line: float) -> bool:
        """Tell whether rounding cannot have moved a pole across a vertical line."""
        gaps, coupling = np.abs(self.poles.real - line)[None], np.abs(self.coupling)
        with np.errstate(all="ignore"):
            if self.noise @ _back_substitute(gaps, coupling, self.noise[:, None])[0, :, 0] < 0.1:
                return True
            return self.A_error is not None and bool(
                is_contraction(10 * _back_substitute(gaps, coupling, self.A_error))[0]
            )

    def select(self, modes: Array) -> Modes:
        """Keep whole blocks of modes, marked in a mask."""
        if modes.all():
            return self
        square = np.ix_(modes, modes)
        return Modes(
            *(self.poles[modes], self.coupling[square], self.block[modes], self.noise[modes]),
            *(self.B[modes], self.C[:, modes], self.D, self.B_error[modes], self.C_error[:, modes]),
            None if self.A_error is None else self.A_error[square],
        )

    def in_basis(self, V: Array, inverse: Array) -> Modes:
        """Return ``inverse @ G @ V``. With a basis per point, the result serves only those points."""
        original = self.original and (
            self.original[0],
            self.original[1] @ V,
            inverse @ self.original[2],
        )
        B, C, D = self.B @ V, inverse @ self.C, inverse @ self.D @ V
        B_error, C_error = self.B_error @ np.abs(V), np.abs(inverse) @ self.C_error
        return replace(self, B=B, C=C, D=D, B_error=B_error, C_error=C_error, original=original)

    def at(self, s: Array) -> tuple[Array, Array]:
        """Return the transfer matrix and its derivative at each point."""
        gaps = s[:, None] - self.poles
        first = _back_substitute(gaps, self.coupling, self.B)
        return self.C @ first + self.D, -self.C @ _back_substitute(gaps, self.coupling, first)

    def bound(self, distances: Array) -> Array:
        """Bound the strictly proper part, entrywise, at all points this far from each pole.

        It is ``|C| |R| |B|`` plus the `rounding`, where `R` is the resolvent of the modal form.
        """
        left, right = self.sizes(distances)
        return np.abs(self.C) @ right + self._rounding(left, right)

    def rounding(self, distances: Array) -> Array:
        """Bound the difference between the true transfer matrix and this one, at such points."""
        return self._rounding(*self.sizes(distances))

    def sizes(self, distances: Array) -> tuple[Array, Array]:
        """Bound ``|C R|``, transposed, and ``|R B|`` at all points this far from each pole."""
        coupling, C = np.abs(self.coupling), np.abs(self.C)
        left = _back_substitute(distances[:, ::-1], coupling.T[::-1, ::-1], C.mT[..., ::-1, :])
        return left[:, ::-1], _back_substitute(distances, coupling, np.abs(self.B))

    def _rounding(self, left: Array, right: Array) -> Array:
        """Bound ``C R E R B + dC R B + C R dB``, and the rounding in evaluating ``C R B``.

        These are the changes of first order. The first is doubled for those of higher order, which
        it covers while ``|R| |E|`` has a spectral radius below one half.
        """
        norms = [np.linalg.norm(M * self.noise[:, None], axis=1) for M in (left, right)]
        of_A = norms[0][:, :, None] * norms[1][:, None, :]
        if self.A_error is not None:
            of_A = np.fmin(of_A, left.mT @ (self.A_error @ right))
        of_C = self.C_error + ROUNDING * np.abs(self.C)
        return 2 * of_A + of_C @ right + left.mT @ self.B_error

    def distances(self, s: Array, step: Array) -> Array:
        """Return the distance from each pole to each segment ``s + t step``, ``|t| <= 1``."""
        return segment_distance(self.poles, s[:, None], step[:, None])

    def enclose(self, s: Array, step: Array, parameters: int = 1) -> TaylorModel:
        """Enclose the transfer matrix on the segments ``s + t_0 step``."""
        # With R the resolvent, R(s + h) = R - h R^2 + h^2 R^3 - h^3 R^3 R(s + h).
        gaps, nearest, h = s[:, None] - self.poles, self.distances(s, step), step[:, None, None]
        coupling, C = np.abs(self.coupling), np.abs(self.C)
        left, right = self.sizes(nearest)
        powers, fourth = [self.B], right
        for _ in range(3):
            powers.append(_back_substitute(gaps, self.coupling, powers[-1]))
            fourth = _back_substitute(np.abs(gaps), coupling, fourth)
        value, first, second = (self.C @ power for power in powers[1:])
        remainder = (
            np.abs(h**2 * second) + np.abs(h) ** 3 * (C @ fourth) + self._rounding(left, right)
        )
        if self.original is not None:
            other = _enclose_directly(*self.original, s, step)
            better = other[2] < np.nan_to_num(remainder, nan=np.inf)
            value, first, remainder = (
                np.where(better, *pair) for pair in zip(other, (value, first, remainder))
            )
        slopes = np.zeros((len(s), parameters, *value.shape[1:]), dtype=complex)
        slopes[:, 0] = -h * first
        return TaylorModel(value + self.D, slopes, remainder)


def _enclose_directly(
    A: Array, B: Array, C: Array, s: Array, step: Array
) -> tuple[Array, Array, Array]:
    """Return ``C R B``, ``C R^2 B`` and the remainder of the same expansion, from the resolvent itself.

    Its rounding follows the entries of `A`, where a decomposition's follows the norm.
    """
    identity, h = np.eye(len(A)), np.abs(step)[:, None, None]
    shifted = s[:, None, None] * identity - A
    R = invert(shifted)
    left, right = C @ R, R @ B
    squared = left @ R
    # Solving for the inverse can smear the rounding; its residual shows by how much.
    noise = np.abs(identity - R @ shifted) + ROUNDING * np.abs(R) @ np.abs(shifted)
    reach = h * np.abs(R) + noise
    valid = is_contraction(reach)[:, None, None]
    anywhere = np.abs(solve(identity - np.where(valid, reach, 0.0), np.abs(right)))
    remainder = h**2 * np.abs(squared @ right) + h**3 * np.abs(squared @ R) @ anywhere
    remainder += np.abs(C @ (identity - R @ shifted)) @ anywhere + ROUNDING * np.abs(C) @ np.abs(
        R
    ) @ np.abs(B)
    remainder += ROUNDING * np.abs(left) @ np.abs(shifted) @ anywhere
    return left @ B, left @ right, np.where(valid, remainder, np.inf)


def _back_substitute(diagonal: Array, coupling: Array, right: Array) -> Array:
    """Solve ``(diag(diagonal[b]) - coupling) X[b] = right`` for every `b`."""
    X = right / diagonal[:, :, None]
    for i in np.flatnonzero(coupling.any(axis=1))[::-1]:
        linked = slice(i + 1, np.flatnonzero(coupling[i])[-1] + 1)
        X[:, i] += coupling[i, linked] @ X[:, linked] / diagonal[:, i, None]
    return X
