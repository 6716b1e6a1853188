"""A delay-free system in modal form: cheap to evaluate, and to bound between points."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
import slycot

from ..model.arrays import EPS, Array
from ..model.structure import cycles
from .enclosure import ROUNDING, Enclosure, invert, is_contraction, solve

# Modes are separated only while that costs at most this factor in rounding error.
MAX_CONDITION = 1e3

# Beyond this condition, or this relative doubt about a pole, the modal terms may cancel badly.
FAIR_CONDITION = 30.0
FAIR_NOISE = 1e-12
SECOND_OPINION_STATES = 24


@dataclass(frozen=True)
class Modes:
    """The transfer matrix ``C (s I - diag(poles) - coupling)^-1 B + D``.

    Attributes
    ----------
    coupling
        Strictly upper triangular; it links only the modes of one `block`, which are too close to
        being defective to be separated.
    noise
        Rounding moved entry ``(i, j)`` of the state matrix by about ``noise[i] * noise[j]``.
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
    original: tuple[Array, Array, Array] | None = None

    @classmethod
    def of(cls, A: Array, B: Array, C: Array, D: Array) -> Modes:
        """Decompose a balanced system."""
        V, inverse, T, block = block_diagonalize(A)
        residual = np.abs(inverse @ (A @ V - V @ T)) + EPS * np.abs(T)
        noise = np.sqrt(np.maximum(residual, residual.T).max(axis=1, initial=0.0))
        poles, coupling = np.diag(T), np.triu(T, 1)
        poor = coupling.any() or np.abs(inverse).max(initial=0.0) > FAIR_CONDITION
        poor = poor or (noise**2 > FAIR_NOISE * np.abs(poles)).any()
        original = (A, B, C) if poor and len(A) <= SECOND_OPINION_STATES else None
        return cls(poles, coupling, block, noise, inverse @ B, C @ V, D, original)

    def keeps_sides(self, line: float) -> bool:
        """Tell whether rounding cannot have moved a pole across a vertical line."""
        gaps = np.abs(self.poles.real - line)[None]
        with np.errstate(all="ignore"):
            moves = _back_substitute(gaps, np.abs(self.coupling), self.noise[:, None])
            return bool(self.noise @ moves[0, :, 0] < 0.1)

    def select(self, modes: Array) -> Modes:
        """Keep whole blocks of modes, marked in a mask."""
        if modes.all():
            return self
        coupling = self.coupling[np.ix_(modes, modes)]
        parts = (self.block[modes], self.noise[modes], self.B[modes], self.C[:, modes], self.D)
        return Modes(self.poles[modes], coupling, *parts)

    def in_basis(self, V: Array, inverse: Array) -> Modes:
        """Return ``inverse @ G @ V``. With a basis per point, the result serves only those points."""
        original = self.original and (
            self.original[0],
            self.original[1] @ V,
            inverse @ self.original[2],
        )
        B, C, D = self.B @ V, inverse @ self.C, inverse @ self.D @ V
        return replace(self, B=B, C=C, D=D, original=original)

    def at(self, s: Array) -> tuple[Array, Array]:
        """Return the transfer matrix and its derivative at each point."""
        gaps = s[:, None] - self.poles
        first = _back_substitute(gaps, self.coupling, self.B)
        return self.C @ first + self.D, -self.C @ _back_substitute(gaps, self.coupling, first)

    def bound(self, distances: Array) -> Array:
        """Bound the strictly proper part, entrywise, at all points this far from each pole."""
        return np.abs(self.C) @ _back_substitute(distances, np.abs(self.coupling), np.abs(self.B))

    def distances(self, s: Array, step: Array) -> Array:
        """Return the distance from each pole to each segment ``s + t step``, ``|t| <= 1``."""
        return segment_distance(self.poles, s[:, None], step[:, None])

    def enclose(self, s: Array, step: Array, parameters: int = 1) -> Enclosure:
        """Enclose the transfer matrix on the segments ``s + t_0 step``."""
        # With R the resolvent, R(s + h) = R - h R^2 + h^2 R^3 - h^3 R^3 R(s + h).
        gaps, nearest, h = s[:, None] - self.poles, self.distances(s, step), step[:, None, None]
        coupling, C = np.abs(self.coupling), np.abs(self.C)
        right = _back_substitute(nearest, coupling, np.abs(self.B))
        powers, remainder = [self.B], right
        for _ in range(3):
            powers.append(_back_substitute(gaps, self.coupling, powers[-1]))
            remainder = _back_substitute(np.abs(gaps), coupling, remainder)
        value, first, second = (self.C @ power for power in powers[1:])
        rest = np.abs(h**2 * second) + C @ (np.abs(h) ** 3 * remainder + ROUNDING * right)
        left = _back_substitute(nearest[:, ::-1], coupling.T[::-1, ::-1], C.mT[..., ::-1, :])[
            :, ::-1
        ]
        left, right = (np.linalg.norm(M * self.noise[:, None], axis=1) for M in (left, right))
        rest += 2 * left[:, :, None] * right[:, None, :]
        if self.original is not None:
            other = _enclose_directly(*self.original, s, step)
            better = other[2] < np.nan_to_num(rest, nan=np.inf)
            value, first, rest = (
                np.where(better, *pair) for pair in zip(other, (value, first, rest))
            )
        slopes = np.zeros((len(s), parameters, *value.shape[1:]), dtype=complex)
        slopes[:, 0] = -h * first
        return Enclosure(value + self.D, slopes, rest)


def _enclose_directly(
    A: Array, B: Array, C: Array, s: Array, step: Array
) -> tuple[Array, Array, Array]:
    """Return ``C R B``, ``C R^2 B`` and the rest of the same expansion, from the resolvent itself.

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
    rest = h**2 * np.abs(squared @ right) + h**3 * np.abs(squared @ R) @ anywhere
    rest += np.abs(C @ (identity - R @ shifted)) @ anywhere + ROUNDING * np.abs(C) @ np.abs(
        R
    ) @ np.abs(B)
    rest += ROUNDING * np.abs(left) @ np.abs(shifted) @ anywhere
    return left @ B, left @ right, np.where(valid, rest, np.inf)


def segment_distance(points: Array, middle: Array, step: Array) -> Array:
    """Return the distance from points to the segments ``middle + t step``, ``|t| <= 1``."""
    along = ((points - middle) * step.conj()).real / np.where(step == 0, 1.0, np.abs(step) ** 2)
    return np.abs(points - middle - np.clip(along, -1, 1) * step)


def _back_substitute(diagonal: Array, coupling: Array, right: Array) -> Array:
    """Solve ``(diag(diagonal[b]) - coupling) X[b] = right`` for every `b`."""
    X = right / diagonal[:, :, None]
    for i in np.flatnonzero(coupling.any(axis=1))[::-1]:
        linked = slice(i + 1, np.flatnonzero(coupling[i])[-1] + 1)
        X[:, i] += coupling[i, linked] @ X[:, linked] / diagonal[:, i, None]
    return X


def block_diagonalize(A: Array) -> tuple[Array, Array, Array, Array]:
    """Return ``V``, its inverse, the upper triangular ``inverse @ A @ V``, and block labels."""
    n = len(A)
    if (separated := _diagonalize(A)) is not None:
        return *separated, np.arange(n)
    T, V = scipy.linalg.schur(A)
    T, V, _, _ = slycot.mb03rd(n, T, V, jobx="U", sort="S", pmax=MAX_CONDITION)
    T, V, labels = T.astype(complex), V.astype(complex), np.zeros(n, dtype=int)
    for block in cycles(np.abs(T) + np.abs(T.T)):
        part = np.ix_(block, block)
        if (separated := _diagonalize(T[part])) is not None:
            Z, _, T[part] = separated
            labels[block] = block
        else:
            T[part], Z = scipy.linalg.schur(T[part], output="complex")
            labels[block] = block[0]
        V[:, block] = V[:, block] @ Z
    return V, np.linalg.inv(V), T, labels


def _diagonalize(A: Array) -> tuple[Array, Array, Array] | None:
    """Return eigenvectors, their inverse and the diagonal form, if they are well conditioned."""
    values, V = np.linalg.eig(A)
    try:
        inverse = np.linalg.inv(V)
    except np.linalg.LinAlgError:
        return None
    if not np.abs(inverse).max(initial=0.0) < MAX_CONDITION:
        return None
    return V.astype(complex), inverse, np.diag(values.astype(complex))
