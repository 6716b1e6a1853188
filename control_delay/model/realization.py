"""The one model of the package: a delay-free state space closed through delays."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array, clean_product, clean_sum, frozen, is_singular, rank_factors
from ..base.graph import solve_along_graph

_MATRICES = ("A", "B", "H", "C", "D", "Dyw", "F", "Dzu", "Dzw", "Fn", "tau")


@dataclass(frozen=True, eq=False)
class Realization:
    """Read-only arrays of the system ::

        x' = A x + B   u + H   w
        y  = C x + D   u + Dyw w
        z  = F x + Dzu u + Dzw w        w_i(t) = z_i(t - tau[owner[i]])

    Attributes
    ----------
    tau, names
        Value and name (or None) of each delay.
    owner
        The delay of each channel, in rising order. A delay may own no channel.
    Fn
        The part of `z` that was declared as ``Fn x'``. It is already included in `F`, `Dzu` and
        `Dzw`, and matters only for turning a history of `x` into a history of `z`.
    derivatives
        Coefficients of ``s, s^2, ...`` in the feedthrough from ``[u; w]`` to ``[y; z]``. Only the
        algebra sees such improper intermediates: every analysis gets a model without them.
    moved
        For each delay that is not where it was typed, the number of signals that it acted on there.
        A constant delay commutes with a system, so this matters only if it varies in time.
    """

    A: Array
    B: Array
    H: Array
    C: Array
    D: Array
    Dyw: Array
    F: Array
    Dzu: Array
    Dzw: Array
    Fn: Array
    tau: Array
    owner: Array
    names: tuple[str | None, ...]
    derivatives: tuple[Array, ...] = ()
    moved: Mapping[int, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in _MATRICES:
            object.__setattr__(self, name, frozen(getattr(self, name)))
        object.__setattr__(self, "owner", frozen(self.owner, int))

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Realization, tuple(getattr(self, each.name) for each in fields(self))

    @classmethod
    def from_matrix(
        cls,
        matrix: Array,
        order: int,
        tau: Any = (),
        owner: Any = (),
        names: Sequence[str | None] | None = None,
        Fn: Array | None = None,
        moved: Mapping[int, int] | None = None,
    ) -> Realization:
        """Partition the matrix from ``[x; u; w]`` to ``[x'; y; z]``, sorting the channels.

        A stack of matrices holds the coefficients of ``1, s, s^2, ...``.
        """
        stack = matrix[None] if matrix.ndim == 2 else matrix
        while len(stack) > 1 and not stack[-1].any():
            stack = stack[:-1]
        owner = np.asarray(owner, dtype=int)
        by_delay = np.argsort(owner, kind="stable")
        n, r, c = order, stack.shape[1] - len(owner), stack.shape[2] - len(owner)
        if (np.diff(by_delay) < 0).any():
            stack = stack[:, np.r_[:r, r + by_delay]][:, :, np.r_[:c, c + by_delay]]
        A, B, H, C, D, Dyw, F, Dzu, Dzw = (
            stack[0, rows, columns]
            for rows in (slice(n), slice(n, r), slice(r, None))
            for columns in (slice(n), slice(n, c), slice(c, None))
        )
        return cls(
            *(A, B, H, C, D, Dyw, F, Dzu, Dzw),
            Fn=np.zeros_like(F) if Fn is None else Fn[by_delay],
            tau=tau,
            owner=owner[by_delay],
            names=(None,) * len(tau) if names is None else tuple(names),
            derivatives=tuple(frozen(term) for term in stack[1:, n:, n:]),
            moved=moved or {},
        )

    @classmethod
    def rational(cls, A: Array, B: Array, C: Array, D: Array) -> Realization:
        """Build a system without delays."""
        return cls.from_matrix(np.block([[A, B], [C, D]]), len(A))

    @classmethod
    def gain(cls, D: Array) -> Realization:
        """Build a static gain."""
        return cls.from_matrix(D, 0)

    @classmethod
    def delays(cls, tau: Any, owner: Any, names: Sequence[str | None] | None = None) -> Realization:
        """Build the diagonal system that delays signal `i` by ``tau[owner[i]]``."""
        swap = np.kron([[0.0, 1.0], [1.0, 0.0]], np.eye(len(owner)))
        return cls.from_matrix(swap, 0, tau, owner, names)

    @classmethod
    def from_terms(
        cls,
        direct: Array,
        delayed: Iterable[Array],
        order: int,
        tau: Any,
        names: Sequence[str | None] | None = None,
    ) -> Realization:
        """Build from ``[[A, B], [C, D]]`` and, per delay, ``[[Ad, Bd, Nd], [Cd, Dd, 0]]``."""
        rows, columns = direct.shape
        factors = [rank_factors(term) for term in delayed]
        owner = np.repeat(np.arange(len(factors)), [len(right) for _, right in factors])
        left = np.hstack([np.zeros((rows, 0)), *(left for left, _ in factors)])
        right = np.vstack([np.zeros((0, columns + order)), *(right for _, right in factors)])
        top = np.hstack([direct, left])
        Fn = right[:, columns:]
        bottom = np.pad(right[:, :columns], ((0, 0), (0, len(owner))))
        bottom += clean_product(Fn, top[:order])
        return cls.from_matrix(np.vstack([top, bottom]), order, tau, owner, names, Fn)

    @classmethod
    def retarded(cls, A: Array, Ad: Sequence[Array], tau: Any) -> Realization:
        """Build ``x' = A x + sum_k Ad[k] x(t - tau[k])``, with no inputs or outputs."""
        return cls.from_terms(A, [np.hstack([M, np.zeros_like(M)]) for M in Ad], len(A), tau)

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.A)

    @property
    def ninputs(self) -> int:
        """The number of inputs."""
        return int(self.D.shape[1])

    @property
    def noutputs(self) -> int:
        """The number of outputs."""
        return len(self.D)

    @property
    def nchannels(self) -> int:
        """The number of delayed signals."""
        return len(self.owner)

    @property
    def channels(self) -> Array:
        """The number of channels of each delay."""
        return np.bincount(self.owner, minlength=len(self.tau))

    @property
    def channel_tau(self) -> Array:
        """The delay value of each channel."""
        return self.tau[self.owner]

    @cached_property
    def matrix(self) -> Array:
        """The matrix from ``[x; u; w]`` to ``[x'; y; z]``."""
        blocks = [
            [self.A, self.B, self.H],
            [self.C, self.D, self.Dyw],
            [self.F, self.Dzu, self.Dzw],
        ]
        return frozen(np.vstack([np.hstack(row) for row in blocks]))

    @property
    def stack(self) -> Array:
        """`matrix` and the `derivatives`, as coefficients of ``1, s, s^2, ...``."""
        return np.array([self.matrix, *(np.pad(M, (self.order, 0)) for M in self.derivatives)])

    @cached_property
    def internal_matrix(self) -> Array:
        """The matrix from ``[x; w]`` to ``[x'; z]``, which decides stability."""
        return frozen(np.vstack([np.hstack([self.A, self.H]), np.hstack([self.F, self.Dzw])]))

    def with_tau(self, tau: Any) -> Realization:
        """Return the same system at other delay values."""
        return replace(self, tau=tau)

    def with_matrix(
        self, matrix: Array, order: int | None = None, owner: Any = None, Fn: Array | None = None
    ) -> Realization:
        """Return a system with the same delays and another `matrix`, as in `from_matrix`."""
        order, owner = (
            self.order if order is None else order,
            self.owner if owner is None else owner,
        )
        return Realization.from_matrix(matrix, order, self.tau, owner, self.names, Fn, self.moved)

    def marked_as_moved(self, delays: Any = None, copies: int = 1) -> Realization:
        """Note that the indexed delays (all by default) leave a place that had so many `copies`."""
        chosen = range(len(self.tau)) if delays is None else map(int, delays)
        signals = {k: max(copies * int(self.channels[k]), self.moved.get(k, 0)) for k in chosen}
        return replace(self, moved={**self.moved, **signals})

    def require_typed_places(self, delays: Any, purpose: str) -> None:
        """Refuse to let the indexed delays vary in time if one of them has lost its place."""
        if lost := [k for k in delays if self.moved.get(k) and k in self.owner]:
            label = repr(self.names[lost[0]]) if self.names[lost[0]] else f"tau[{lost[0]}]"
            raise ValueError(
                f"{purpose} depends on where a delay sits, and the algebra had to move {label}: past "
                "an ideal derivative or a scalar factor with states, or in a quotient, minreal or "
                "add_delay(io=). Filter the derivative, or multiply the delay-free factors first and "
                "apply the delay to their product"
            )

    def regroup(
        self, group: Any, tau: Any, names: Sequence[str | None] | None = None
    ) -> Realization:
        """Hand the channels of delay `k` to delay ``group[k]`` of a new list of delays."""
        owner = np.asarray(group, dtype=int)[self.owner]
        by_signals = sorted(self.moved.items(), key=lambda item: item[1])
        moved = {int(group[k]): signals for k, signals in by_signals if k in self.owner}
        return Realization.from_matrix(self.stack, self.order, tau, owner, names, self.Fn, moved)

    def select(
        self, *, states: Any = None, outputs: Any = None, inputs: Any = None, channels: Any = None
    ) -> Realization:
        """Keep the indexed states, outputs, inputs and channels; all of a kind by default."""
        n, p, m = self.order, self.noutputs, self.ninputs
        x, y, u, w = (
            np.arange(size) if index is None else np.arange(size)[index]
            for size, index in ((n, states), (p, outputs), (m, inputs), (self.nchannels, channels))
        )
        stack = self.stack[:, np.r_[x, n + y, n + p + w]][:, :, np.r_[x, n + u, n + m + w]]
        return self.with_matrix(stack, len(x), self.owner[w], self.Fn[np.ix_(w, x)])

    def transposed(self) -> Realization:
        """Return the dual system, whose transfer matrix is the transpose."""
        return self.with_matrix(self.stack.swapaxes(1, 2))

    def opened(self, delays: Any = None) -> Realization:
        """Cut the indexed delays (all by default); their `w` and `z` follow `u` and `y`."""
        n, p, m = self.order, self.noutputs, self.ninputs
        cut = np.isin(
            self.owner, np.arange(len(self.tau))[slice(None) if delays is None else delays]
        )
        w = np.r_[np.flatnonzero(cut), np.flatnonzero(~cut)]
        matrix = self.matrix[np.ix_(np.r_[: n + p, n + p + w], np.r_[: n + m, n + m + w])]
        return self.with_matrix(matrix, owner=self.owner[~cut])

    def without_delays(self, delays: Any = None) -> Realization:
        """Replace the indexed delays (all by default) by wires. They stay listed, channel-less."""
        chosen = np.arange(len(self.tau))[slice(None) if delays is None else delays]
        wired = np.isin(self.owner, chosen)
        if not wired.any():
            return self
        n, matrix = self.order, self.matrix
        z, w = (n + size + np.flatnonzero(wired) for size in self.D.shape)
        loop, identity = matrix[np.ix_(z, w)], np.eye(len(z))
        if is_singular(identity - loop, identity + np.abs(loop)):
            raise ValueError(
                "the system is ill-posed where tau is zero: an algebraic loop has unit gain; "
                "make that delay positive or change the loop's direct feedthrough"
            )
        signals = solve_along_graph(identity - loop, matrix[z])
        closed = clean_sum(matrix, clean_product(matrix[:, w], signals))
        closed = np.delete(np.delete(closed, z, axis=0), w, axis=1)
        return self.with_matrix(closed, owner=self.owner[~wired], Fn=self.Fn[~wired])

    def without_zero_delays(self) -> Realization:
        """Replace the delays of value zero by wires."""
        return self.without_delays(self.tau == 0)

    def in_time_unit(self, unit: float) -> Realization:
        """Measure time in multiples of `unit`: rates grow by that factor and delays shrink."""
        rates = {name: getattr(self, name) * unit for name in ("A", "B", "H")}
        return replace(self, Fn=self.Fn / unit, tau=self.tau / unit, **rates)

    def state_matrices(self) -> tuple[Array, list[Array]]:
        """Return ``(A, [Ad_k])`` of a system in which no delay feeds another directly."""
        blocks = [self.owner == k for k in range(len(self.tau))]
        if self.Dzw.any() and _has_delay_products(self):
            raise ValueError(
                "the system is neutral or has delays in series, so it has no form "
                "x' = A x + sum Ad_k x(t - tau_k); use to_lft() for its matrices"
            )
        return self.A.copy(), [self.H[:, block] @ self.F[block] for block in blocks]


def _has_delay_products(model: Realization) -> bool:
    """Tell whether a state reaches a state through two delays in a row, or a delay itself."""
    links = model.Dzw != 0
    reached, walks = model.F.any(axis=1), np.ones(model.nchannels, dtype=bool)
    for _ in range(model.nchannels):
        reached, walks = links @ reached, links @ walks
        if model.H[:, reached].any():
            return True
    return bool(walks.any())
