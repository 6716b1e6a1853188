"""A system and its uncertainty as one set of matrices ``A, Ad_1, ...``."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.rounding import ROUNDING
from ..model.realization import Realization
from ..model.uncertainty import Interval, NormBounded, Parametric, Polytope
from .measures import as_norm


class Ball(NamedTuple):
    """The matrices ``D Delta E`` with ``||Delta||_p <= 1``, added to the matrix of one slot."""

    slot: int
    D: Array
    E: Array
    p: float


@dataclass(frozen=True, eq=False)
class Family:
    """The sums of one member of each part. Slot 0 of a member is `A`, and slot `k` is `Ad_k`.

    Attributes
    ----------
    hulls
        Convex hulls, as ``(vertices, slots, n, n)`` arrays. The first holds the nominal system.
    spread
        ``(slots, n, n)`` half-widths of the entries.
    balls
        Norm-bounded terms.
    """

    hulls: tuple[Array, ...]
    spread: Array
    balls: tuple[Ball, ...] = ()

    @classmethod
    def of(cls, model: Realization, uncertainty: Any, purpose: str) -> Family:
        """Check an uncertainty against a system in state form."""
        nominal = state_stack(model, purpose)
        order, delays = model.order, len(model.tau)
        certain = cls((nominal[None],), np.zeros_like(nominal))
        if uncertainty is None:
            return certain
        if isinstance(uncertainty, Interval):
            return replace(certain, spread=uncertainty.half_widths(order, delays))
        if isinstance(uncertainty, NormBounded):
            p = as_norm(uncertainty.p, "p of NormBounded")
            pairs = enumerate(replace(uncertainty, p=2).weights(order, delays))
            balls = (Ball(slot, D, E, p) for slot, (D, E) in pairs if D.any() and E.any())
            return replace(certain, balls=tuple(balls))
        if isinstance(uncertainty, Parametric):
            directions = uncertainty.directions(order, delays)
            ends = uncertainty.ranges(len(directions))[:, :, None, None, None] * directions[:, None]
            return certain._with_hulls([nominal[None], *ends])
        if isinstance(uncertainty, Polytope):
            shared, own = uncertainty.vertices(order, delays)
            hulls = [nominal[None], shared]
            if len(own):
                # A measure is largest at a vertex, so one more phase serves all of their delays.
                hulls = [np.pad(hull, ((0, 0), (0, 1), (0, 0), (0, 0))) for hull in hulls]
                hulls.append(np.pad(own[:, None], ((0, 0), (delays + 1, 0), (0, 0), (0, 0))))
            return cls((), np.zeros_like(hulls[0][0]))._with_hulls(hulls)
        raise TypeError(
            "uncertainty must be a NormBounded, Interval, Parametric or Polytope, "
            f"not {type(uncertainty).__name__}"
        )

    def _with_hulls(self, hulls: list[Array]) -> Family:
        return replace(self, hulls=(hulls[0], *(hull for hull in hulls[1:] if hull.any())))

    @property
    def order(self) -> int:
        """The number of states."""
        return int(self.spread.shape[1])

    @property
    def slots(self) -> int:
        """The number of delays, plus one."""
        return len(self.spread)

    @property
    def is_certain(self) -> bool:
        """Whether nothing is added to the first hull."""
        return len(self.hulls) == 1 and not self.balls and not self.spread.any()

    @property
    def sizes(self) -> Array:
        """``(slots, n, n)`` bounds on the moduli of the entries."""
        sizes = self.spread + sum(np.abs(hull).max(axis=0) for hull in self.hulls)
        for slot, D, E, _ in self.balls:
            sizes[slot] += np.outer(np.abs(D).sum(axis=1), np.abs(E).sum(axis=0))
        return sizes

    @property
    def vertex_bits(self) -> float:
        """The binary logarithm of the number of joint vertices of the hulls."""
        return float(sum(np.log2(len(hull)) for hull in self.hulls))

    def weighting_error(self, T: Array, inverse: Array, steps: int) -> Array:
        """Bound the error of ``T M inverse`` as ``T M T^-1``, for sums `M` over the slots.

        ``T M T^-1 = T M inverse + (T M T^-1) (I - T inverse)``, so the error is at most
        ``|T| |M| |inverse|`` times that residual. Each of `steps` terms in a sum adds `ROUNDING`.
        """
        residual = np.abs(np.eye(self.order) - T @ inverse)
        residual += ROUNDING * steps * np.abs(T) @ np.abs(inverse)
        return np.abs(T) @ self.sizes.sum(axis=0) @ np.abs(inverse) @ residual

    def scaled(self, factor: float) -> Family:
        """Multiply the uncertainty by a non-negative factor."""
        balls = tuple(ball._replace(D=factor * ball.D) for ball in self.balls if factor)
        hulls = [self.hulls[0], *(factor * hull for hull in self.hulls[1:])]
        return Family((), factor * self.spread, balls)._with_hulls(hulls)

    def without_nominal(self) -> Family:
        """Keep the uncertainty alone."""
        return replace(self, hulls=(0 * self.hulls[0], *self.hulls[1:]))

    def star_shaped(self) -> Family:
        """Add the origin to the hulls that may miss it, so that a larger factor only adds members."""

        def with_origin(hull: Array) -> Array:
            opposite = len(hull) == 2 and not hull.sum(axis=0).any()
            return hull if opposite else np.concatenate([hull, 0 * hull[:1]])

        return replace(self, hulls=(self.hulls[0], *map(with_origin, self.hulls[1:])))

    def weighted_slots(self, factors: Array) -> Family:
        """Multiply the matrices of each slot by a non-negative factor."""
        balls = [ball._replace(D=factors[ball.slot] * ball.D) for ball in self.balls]
        stack = factors[:, None, None]
        family = Family((), stack * self.spread, tuple(ball for ball in balls if ball.D.any()))
        return family._with_hulls([stack * hull for hull in self.hulls])

    def shifted(self, rate: float, max_delay: Array) -> Family:
        """Cover the systems that ``exp(rate t) x`` obeys for the delays up to `max_delay`."""
        family = self.weighted_slots(np.exp(rate * np.r_[0.0, max_delay]))
        nominal = family.hulls[0].copy()
        nominal[:, 0] += rate * np.eye(self.order)
        return replace(family, hulls=(nominal, *family.hulls[1:]))

    def transposed(self) -> Family:
        """Transpose every member, which swaps the norms 1 and infinity."""
        dual = {1.0: np.inf, 2.0: 2.0, np.inf: 1.0}
        balls = tuple(Ball(slot, E.T, D.T, dual[p]) for slot, D, E, p in self.balls)
        return Family(tuple(hull.mT for hull in self.hulls), self.spread.mT, balls)

    def spread_as_hulls(self) -> Family:
        """Make each uncertain entry a hull of two vertices."""
        hulls = list(self.hulls)
        for slot, row, column in np.argwhere(self.spread):
            hulls.append(np.zeros((2, *self.spread.shape)))
            hulls[-1][:, slot, row, column] = np.array([-1, 1]) * self.spread[slot, row, column]
        return Family(tuple(hulls), 0 * self.spread, self.balls)

    def merged(self, limit: float) -> Family:
        """Add hulls into the first one, vertex by vertex, while it has at most `limit` vertices."""
        first, others = self.hulls[0], []
        for hull in self.hulls[1:]:
            if len(first) * len(hull) <= limit:
                first = (first[:, None] + hull).reshape(-1, *self.spread.shape)
            else:
                others.append(hull)
        return replace(self, hulls=(first, *others))


def state_stack(model: Realization, purpose: str) -> Array:
    """Return ``A, Ad_1, ...`` as one stack, or say why a theorem about them does not apply."""
    try:
        A, Ad = model.state_matrices()
    except ValueError:
        raise ValueError(
            f"{purpose} needs the form x' = A x + sum Ad_k x(t - tau_k), but the system is neutral "
            "or has delays in series; delay_independent_test() and commensurate_test() take it"
        ) from None
    if not model.order:
        raise ValueError(f"{purpose} needs a system with states; use delay_independent_test()")
    return np.array([A, *Ad])
