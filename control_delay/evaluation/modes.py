"""A delay-free system in modal form: cheap to evaluate, and to bound between points."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base import generic
from ..base.arrays import Array
from ..base.rounding import EPS, ROUNDING
from ..numerics.decoupling import Triangular
from ..numerics.stacks import inversion_error, is_contraction, neumann_bound, split_product
from ..numerics.taylor import TaylorModel, segment_distance
from .resolvent import Resolvent

# The constants below choose between bounds that all hold; none of them affects soundness.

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

# A pole keeps its side of a line if rounding takes it less than this share of the way. Any share
# below one is a proof.
SAFE_SHARE = 0.1


@dataclass(frozen=True)
class Modes:
    """The transfer matrix ``C (s I - diag(poles) - coupling)^-1 B + D``.

    Rounding in the decomposition makes the true matrices differ from these: the state matrix by
    some `E`, and the others by at most `B_error`, `C_error` and `D_error`. Below, `R` is the resolvent
    of the modal form, and ``|R|`` its bound ``(diag(distances) - |coupling|)^-1``.

    Attributes
    ----------
    coupling
        Strictly upper triangular; it links only the modes of one `block`, which are too close to
        being defective to be separated.
    noise
        The matrix ``E[i, j] / (noise[i] noise[j])`` has a Frobenius norm of at most one.
    A_error
        A bound on ``|E|``, for a small system.
    original
        The system before the decomposition, if that is poor and the system small. `enclose` then
        takes a second opinion from it.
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
    D_error: Array
    A_error: Array | None = None
    original: Resolvent | None = None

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
        """Change the basis, and measure the errors by residuals.

        In the basis `V` the true matrices are ``T + V^-1 (A V - V T)``, ``B' + V^-1 (B - V B')`` and
        ``C V``, for any `T` and `B'`. The computed inverse `W` stands for ``V^-1`` in these errors. The
        first residual is no larger than the rounding of its terms, so those are formed in two parts.
        ``EPS |T|`` allows for the rounding of ``s - poles`` near a pole, and of the coupling's products.
        `A_error` also lets each entry of `A` be off by `EPS` of itself.
        """
        V, W, T = form.V, form.inverse, form.T
        poles, coupling, modal_B = np.diag(T), np.triu(T, 1), W @ B
        AV, VT = split_product(A, V), split_product(V, T if coupling.any() else poles)
        residual = (AV[0] - VT[0]) + (AV[1] - VT[1])
        error = np.abs(W @ residual) + np.abs(W) @ (AV[2] + VT[2]) + EPS * np.abs(T)
        # Any positive weights would do; the second line scales them to give a norm of one.
        noise = np.sqrt(np.maximum(error, error.T).max(axis=1, initial=0.0))
        noise *= np.sqrt(np.linalg.norm(error / np.where(error > 0, np.outer(noise, noise), 1.0)))
        B_error = np.abs(W @ (B - V @ modal_B)) + EPS * np.abs(W) @ np.abs(B)
        C_error, A_error, original = EPS * np.abs(C) @ np.abs(V), None, None
        if len(A) <= ENTRYWISE_STATES:
            A_error = error + EPS * np.abs(W) @ np.abs(A) @ np.abs(V)
        poor = coupling.any() or np.abs(W).max(initial=0.0) > FAIR_CONDITION
        poor = poor or (noise**2 > FAIR_NOISE * np.abs(poles)).any()
        if poor and len(A) <= SECOND_OPINION_STATES:
            original = Resolvent(A, B, C, np.zeros(B.shape), np.zeros(C.shape))
        matrices = modal_B, C @ V, D, B_error, C_error, np.zeros(D.shape), A_error, original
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
        """Tell whether rounding cannot have moved a pole across a vertical line.

        No ``T + x E``, ``0 <= x <= 1``, has a pole on the line if ``rho(R E) < 1`` all along it. That
        radius is at most ``noise' |R| noise``, as in `_change_by_A`, and at most ``rho(|R| A_error)``.
        """
        gaps, coupling = np.abs(self.poles.real - line)[None], np.abs(self.coupling)
        with np.errstate(all="ignore"):
            if self._noise_gain(gaps)[0] < SAFE_SHARE:
                return True
            return self.A_error is not None and bool(
                is_contraction(_back_substitute(gaps, coupling, self.A_error) / SAFE_SHARE)[0]
            )

    def select(self, modes: Array) -> Modes:
        """Keep whole blocks of modes, marked in a mask."""
        if modes.all():
            return self
        square = np.ix_(modes, modes)
        return Modes(
            *(self.poles[modes], self.coupling[square], self.block[modes], self.noise[modes]),
            *(self.B[modes], self.C[:, modes], self.D, self.B_error[modes], self.C_error[:, modes]),
            self.D_error,
            None if self.A_error is None else self.A_error[square],
        )

    def bordered(self, kept: Array) -> Modes:
        """Eliminate all modes but the `kept` blocks, whose states become the last inputs.

        The last outputs are their derivatives. With 1 for the kept modes and 2 for the others, the
        true system in that form is ::

            x2' = (T2 + E22) x2 + [B2, E21] [u; x1],
            [y; x1'] = [C2; E12] x2 + [[D, C1], [B1, T1 + E11]] [u; x1].

        So the links `E12` and `E21` that rounding leaves are errors of `C` and `B`, and `E11` is one
        of `D`. Each is at most ``noise[i] noise[j]`` and at most `A_error`; as in `_change_by_A`,
        twice that is allowed.
        """
        if not kept.any():
            return self
        near, far, E = self.select(kept), self.select(~kept), np.outer(self.noise, self.noise)
        E = 2 * (E if self.A_error is None else np.minimum(E, self.A_error))
        E11, E12, E21 = E[kept][:, kept], E[kept][:, ~kept], E[~kept][:, kept]
        return replace(
            far,
            B=np.hstack([far.B, np.zeros(E21.shape)]),
            C=np.vstack([far.C, np.zeros(E12.shape)]),
            D=np.block([[self.D, near.C], [near.B, np.diag(near.poles) + near.coupling]]),
            B_error=np.hstack([far.B_error, E21]),
            C_error=np.vstack([far.C_error, E12]),
            D_error=np.block([[self.D_error, near.C_error], [near.B_error, E11]]),
        )

    def in_basis(self, V: Array, inverse: Array, first: tuple[int, int] = (0, 0)) -> Modes:
        """Return ``V^-1 G V``. With a basis per point, the result serves only those points.

        The basis is for the outputs and inputs from `first` on. With ``F = I - inverse V``,
        ``V^-1 M = inverse M + F V^-1 M``. So a product from the left gains the error
        ``|F| |inverse M|``, and each product gains its own rounding.
        """
        (p, m), size, defect = first, V.shape[-1], inversion_error(V, inverse)
        left, right = _embedded(inverse, p, self.D.shape[-2]), _embedded(V, m, self.D.shape[-1])

        def from_left(M: Array, error: Array) -> tuple[Array, Array]:
            turned, error = left @ M, np.abs(left) @ (error + EPS * np.abs(M))
            error[..., p : p + size, :] += defect @ np.abs(turned[..., p : p + size, :])
            return turned, error

        def from_right(M: Array, error: Array) -> tuple[Array, Array]:
            return M @ right, (error + EPS * np.abs(M)) @ np.abs(right)

        def ends(system: Modes | Resolvent) -> dict[str, Any]:
            B, B_error = from_right(system.B, system.B_error)
            C, C_error = from_left(system.C, system.C_error)
            return {"B": B, "C": C, "B_error": B_error, "C_error": C_error}

        D, D_error = from_left(*from_right(self.D, self.D_error))
        original = self.original and replace(self.original, **ends(self.original))
        return replace(self, D=D, D_error=D_error, original=original, **ends(self))

    def at(self, s: Array) -> tuple[Array, Array]:
        """Return the transfer matrix and its derivative at each point."""
        gaps = s[:, None] - self.poles
        first = _back_substitute(gaps, self.coupling, self.B)
        return self.C @ first + self.D, -self.C @ _back_substitute(gaps, self.coupling, first)

    def bound(self, distances: Array) -> Array:
        """Bound ``|G - D|``, entrywise, at all points this far from each pole.

        It is ``|C| |R| |B|`` plus the `rounding`.
        """
        left, right = self.sizes(distances)
        return np.abs(self.C) @ right + self._rounding(distances, left, right)

    def rounding(self, distances: Array) -> Array:
        """Bound the difference between the true transfer matrix and this one, at such points."""
        return self._rounding(distances, *self.sizes(distances))

    def sizes(self, distances: Array) -> tuple[Array, Array]:
        """Bound ``|C R|``, transposed, and ``|R B|`` for the true `B` and `C`, at such points."""
        B, C = np.abs(self.B) + self.B_error, np.abs(self.C) + self.C_error
        coupling = np.abs(self.coupling)
        left = _back_substitute(distances[:, ::-1], coupling.T[::-1, ::-1], C.mT[..., ::-1, :])
        return left[:, ::-1], _back_substitute(distances, coupling, B)

    def _rounding(self, distances: Array, left: Array, right: Array) -> Array:
        """Bound the error of the transfer matrix, given the `sizes`.

        With primes for the true matrices, and `R'` for the resolvent of ``T + E``, it is ::

            C' (R' - R) B' + (C' - C) R B' + C R (B' - B) + (D' - D).

        Evaluating ``C R B`` adds ``ROUNDING |C| |R| |B|``.
        """
        of_C = self.C_error + ROUNDING * np.abs(self.C)
        of_A = self._change_by_A(distances, left, right)
        return of_A + of_C @ right + left.mT @ self.B_error + self.D_error

    def _noise_gain(self, distances: Array) -> Array:
        """Bound the norm of ``N R N``, ``N = diag(noise)``, by the sum of its entries."""
        weighted = _back_substitute(distances, np.abs(self.coupling), self.noise[:, None])
        return weighted[:, :, 0] @ self.noise

    def _change_by_A(self, distances: Array, left: Array, right: Array) -> Array:
        """Bound ``C (R' - R) B = C R E (I + R E + (R E)^2 + ...) R B``; infinite if it may diverge.

        By norms: ``E = N U N`` with ``||U|| <= 1``, and ``||N R N|| <= q``. So an entry of the term
        with `k` factors `E` is at most ``q^(k-1) ||N left|| ||N right||``. For ``q <= 1/2`` the sum
        is at most twice the first term, and the terms after the first at most `q` times that.

        By entries: the first term is at most ``left' A_error right``. The later ones are bounded by
        norms; or by the first again, if ``|R| A_error`` halves `right`; or for ``q > 1/2`` by summing
        the series. No less than twice the first is allowed, as a reserve for the rounding of `s`.
        """
        q = self._noise_gain(distances)[:, None, None]
        norms = [np.sqrt(self.noise**2 @ M**2) for M in (left, right)]
        by_norms = np.where(q <= 0.5, 2 * norms[0][:, :, None] * norms[1][:, None, :], np.inf)
        if self.A_error is None:
            return by_norms
        pushed, coupling = self.A_error @ right, np.abs(self.coupling)
        first, later = left.mT @ pushed, q * by_norms
        if not (later <= first).all():
            second = _back_substitute(distances, coupling, pushed)
            halves = (2 * second <= right).all(axis=1, keepdims=True)
            later = np.where(halves & (q <= 0.5), first, later)
            if (close := np.flatnonzero((q > 0.5) & np.isfinite(q))).size:
                ratio = _back_substitute(distances[close], coupling, self.A_error)
                later[close] = left[close].mT @ self.A_error @ neumann_bound(ratio, second[close])
        return np.fmin(by_norms, first + np.maximum(first, later))

    def distances(self, s: Array, step: Array) -> Array:
        """Return the distance from each pole to each segment ``s + t step``, ``|t| <= 1``."""
        return segment_distance(self.poles, s[:, None], step[:, None])

    def enclose(self, s: Array, step: Array, parameters: int = 1) -> TaylorModel:
        """Enclose the transfer matrix on the segments ``s + t_0 step``.

        Three uses of ``R(s + h) = R - h R R(s + h)`` give ::

            R(s + h) = R - h R^2 + h^2 R^3 - h^3 R^3 R(s + h).

        The remainder is ``|step^2 C R^3 B| + |step|^3 |C| |R|^3 |R(s + h)| |B|``, with the last
        resolvent bounded on the whole segment, plus the `rounding` there and that of adding `D`.
        """
        gaps, nearest, h = s[:, None] - self.poles, self.distances(s, step), step[:, None, None]
        coupling, C = np.abs(self.coupling), np.abs(self.C)
        left, right = self.sizes(nearest)
        powers, fourth = [self.B], right
        for _ in range(3):
            powers.append(_back_substitute(gaps, self.coupling, powers[-1]))
            fourth = _back_substitute(np.abs(gaps), coupling, fourth)
        value, first, second = (self.C @ power for power in powers[1:])
        remainder = np.abs(h**2 * second) + np.abs(h) ** 3 * (C @ fourth)
        remainder += self._rounding(nearest, left, right)
        if self.original is not None:
            *other, error = self.original.expand(s, step)
            error += self.D_error
            better = error < np.nan_to_num(remainder, nan=np.inf)
            value, first, remainder = (
                np.where(better, *pair) for pair in zip((*other, error), (value, first, remainder))
            )
        slopes = np.zeros((len(s), parameters, *value.shape[1:]), dtype=complex)
        slopes[:, 0] = -h * first
        remainder += np.minimum(
            np.abs(value), EPS * np.abs(self.D)
        )  # a sum errs by less than a term
        return TaylorModel(value + self.D, slopes, remainder)


def _embedded(blocks: Array, start: int, size: int) -> Array:
    """Put each matrix on the diagonal of an identity of this size, from row `start` on."""
    if blocks.shape[-1] == size:
        return blocks
    matrices = np.tile(np.eye(size, dtype=complex), (*blocks.shape[:-2], 1, 1))
    place = slice(start, start + blocks.shape[-1])
    matrices[..., place, place] = blocks
    return matrices


def _back_substitute(diagonal: Array, coupling: Array, right: Array) -> Array:
    """Solve ``(diag(diagonal[b]) - coupling) X[b] = right`` for every `b`."""
    X = right / diagonal[:, :, None]
    for i in np.flatnonzero(coupling.any(axis=1))[::-1]:
        linked = slice(i + 1, np.flatnonzero(coupling[i])[-1] + 1)
        X[:, i] += coupling[i, linked] @ X[:, linked] / diagonal[:, i, None]
    return X
