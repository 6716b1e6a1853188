"""The best weight for the measure 2, from linear matrix inequalities.

With ``P = T' T``, the measure of ``A + sum_k z_k H_k F_k`` is below `level` for all phases if ::

    [ 2 level P - A' P - P A - sum_k F_k' Q_k F_k    P H_1  ... ]
    [ H_1' P                                         Q_1        ]  > 0
    [ ...                                                   ... ]

because ``2 Re x* P H z F x <= x* (P H Q^-1 H' P + F' Q F) x`` for ``|z| = 1``; and for one delay only
if. Uncertainty adds vertices or further columns. The level is bisected, and each solve works in the
basis that the last one found, which keeps it well scaled.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg

from ..base.arrays import Array, is_singular, rank_factors
from ..base.errors import LimitError
from ..base.limits import MAX_MEASURE_LMI_SIZE, MAX_POSING
from ..base.results import Certificate
from ..numerics import lmi
from .diagonal import balancing
from .family import Family
from .measures import measure, norm

# Up to this many joint vertices get an inequality each; further hulls are bounded one by one.
MAX_MERGED = 8

# The size of the inequalities is the root of the sum of their rows to the fourth power, which is
# what a solver's step stores. At the limit a solve takes about a minute.
SMALL_LMI_SIZE = 900

# Posing them costs in proportion to the number of unknowns times the number of inequalities.
SMALL_POSING = 3_000

# The level is bisected to this relative width, in at most so many solves for small and large sizes.
LEVEL_TOLERANCE = 1e-3
SOLVES = 14
FEW_SOLVES = 2

# A worse conditioned weight would lose more to rounding than it gains.
MAX_CONDITION = 1e5


@dataclass(frozen=True)
class Optimum:
    """A weight, a proved bound on the measures under it, and its proof if the bound is negative."""

    T: Array
    level: float
    certificate: Certificate | None = None


def quadratic_weight(family: Family, sign_only: bool = False) -> Optimum:
    """Minimise the level over all weights; with `sign_only`, stop at the first negative one."""
    family = family.merged(max(MAX_MERGED, *map(len, family.hulls[:2])))
    units = balancing(family)
    best = Optimum(np.diag(1 / units), np.inf)
    first = _Problem(family, best.T)
    if first.size > MAX_MEASURE_LMI_SIZE:
        raise LimitError(
            f"T='optimal' with p=2 needs matrix inequalities of size {first.size:.0f}, and the limit "
            f"is {MAX_MEASURE_LMI_SIZE} (one of {MAX_MEASURE_LMI_SIZE**0.5:.0f} rows); "
            "use p=1 or p=np.inf, or "
            "delay_independent_test()"
        )

    posing = len(first.vertices) * sum(variable.size for variable in first.variables.values())
    if posing > MAX_POSING:
        raise LimitError(
            f"T='optimal' with p=2 needs {len(first.vertices)} matrix inequalities, too many for "
            f"{family.order} states; use p=1 or p=np.inf, or give T"
        )
    is_small = first.size < SMALL_LMI_SIZE and posing < SMALL_POSING

    def attempt(level: float) -> bool:
        nonlocal best
        found = _Problem(family, best.T).solve(level)
        if found is None or np.linalg.cond(found.T * units) > MAX_CONDITION:
            return False
        best = min(best, found, key=lambda optimum: optimum.level)
        return True

    floor = _largest_abscissa(family)
    if not (floor < 0 and attempt(0.0)):
        if (sign_only and floor >= 0) or not attempt(first.feasible_level):
            return best
        if floor < 0 <= best.level and not attempt(0.0):
            floor = 0.0
    for _ in range(0 if sign_only else SOLVES if is_small else FEW_SOLVES):
        if best.level - floor <= LEVEL_TOLERANCE * abs(best.level):
            break
        if not attempt(middle := (floor + best.level) / 2):
            floor = middle
    return best


def _largest_abscissa(family: Family) -> float:
    """Return the rightmost eigenvalue of some members, which no measure can go below."""
    members = family.hulls[0] + sum(hull[0] for hull in family.hulls[1:])
    z = np.exp(1j * np.linspace(0, np.pi, 9))[:, None, None, None]
    return float(np.linalg.eigvals(members[:, 0] + z * members[:, 1:].sum(axis=1)).real.max())


# The name of a multiplier, and the factors of the term that it bounds.
_Column = tuple[str, Array, Array]


class _Problem:
    """The inequalities of a family in one basis, with time scaled to make their norm near one."""

    def __init__(self, family: Family, basis: Array) -> None:
        self.family, self.basis, self.inverse = family, basis, np.linalg.inv(basis)
        hulls = [basis @ hull @ self.inverse for hull in family.hulls]
        balls = [(basis @ D, E @ self.inverse) for _, D, E, _ in family.balls]
        outer, inner = np.linalg.norm(basis, axis=0), np.linalg.norm(self.inverse, axis=1)
        self.left, self.right = basis / outer, self.inverse / inner[:, None]
        spread = outer[:, None] * family.spread.sum(axis=0) * inner
        loose = sum(norm(D, 2) * norm(E, 2) for D, E in balls)
        loose += norm(spread, 2) * norm(self.left, 2) * norm(self.right, 2)
        self.rate = float(loose + sum(norm(hull, 2).sum(axis=1).max() for hull in hulls)) or 1.0
        for hull in hulls:
            loose += (measure(hull[:, 0], 2) + norm(hull[:, 1:], 2).sum(axis=1)).max()
        self.feasible_level = float(loose) + 0.01 * self.rate

        n = family.order
        self.variables = {"P": lmi.Variable(n)}
        self.vertices: list[tuple[int, Array, list[_Column]]] = []
        for index, hull in enumerate(hulls):
            if index:
                self.variables[f"Y{index}"] = lmi.Variable(n)
            for vertex, matrices in enumerate(hull / self.rate):
                suffix = f"_{index}_{vertex}" if index or len(hull) > 1 else ""
                columns = []
                for slot in range(1, family.slots):
                    if rank := len(rank_factors(family.hulls[index][vertex, slot])[1]):
                        U, S, Vh = np.linalg.svd(matrices[slot])
                        root, name = np.sqrt(S[:rank]), f"Q{slot}{suffix}"
                        columns.append((name, U[:, :rank] * root, root[:, None] * Vh[:rank]))
                        self.variables[name] = lmi.Variable(rank)
                self.vertices.append((index, matrices[0], columns))
        self.balls: list[_Column] = []
        for ball, (D, E) in zip(family.balls, balls):
            even = np.sqrt(norm(E, 2) / norm(D, 2))
            self.balls.append(
                (f"e{ball.slot}", D * even / self.rate**0.5, E / even / self.rate**0.5)
            )
            self.variables[f"e{ball.slot}"] = lmi.Variable(1)
        self.spread = spread / self.rate
        if spread.any():
            self.variables |= {"rows": lmi.Variable(n, 1), "columns": lmi.Variable(n, 1)}
        shared = sum(D.shape[1] for _, D, _ in self.balls) + n * bool(spread.any())
        rows = [
            n + shared * (index == 0) + sum(len(F) for _, _, F in columns)
            for index, _, columns in self.vertices
        ]
        self.size = float(np.linalg.norm(np.square(rows, dtype=float)))

    def inequalities(self, level: float, matrices: lmi.Matrices) -> list[Array]:
        """Return the matrices that must be positive definite, first those that hold the level."""
        P, extra = matrices["P"], []
        room = 2 * level / self.rate * P
        room = room - sum(matrices[f"Y{index}"] for index in range(1, len(self.family.hulls)))
        shared = []
        for name, D, E in self.balls:
            room = room - matrices[name] * (E.T @ E)
            shared.append((D, matrices[name] * np.eye(D.shape[1])))
        if self.spread.any():
            # If W' R W < C for diagonal R and C, then 2 |u|' W |x| <= u' R^-1 u + x' C x.
            size = float(norm(self.spread, 2))
            R, C, W = np.diagflat(matrices["rows"]), np.diagflat(matrices["columns"]), self.spread
            room = room - size * self.right.T @ C @ self.right
            shared.append((self.left * size**0.5, R))
            extra.append(C - W.T @ R @ W / size**2)
        blocks = []
        for index, A, columns in self.vertices:
            corner = (matrices[f"Y{index}"] if index else room) - A.T @ P - P @ A
            corner = corner - sum(F.T @ matrices[name] @ F for name, _, F in columns)
            pairs = [(H, matrices[name]) for name, H, _ in columns] + ([] if index else shared)
            block = scipy.linalg.block_diag(corner, *(Q for _, Q in pairs))
            border = P @ np.hstack([A[:, :0], *(H for H, _ in pairs)])
            block[: len(P), len(P) :], block[len(P) :, : len(P)] = border, border.T
            blocks.append(block)
        return [*blocks, *extra, P]

    @property
    def rounding(self) -> float:
        """A bound on what the change of basis loses to rounding, as a rate."""
        steps = self.family.order + self.family.slots
        return float(norm(self.family.weighting_error(self.basis, self.inverse, steps), 2))

    def solve(self, level: float) -> Optimum | None:
        """Find a weight for a level, and return it with the lowest level that it proves.

        With `S` the Schur complement of a block at level zero, the block is definite if
        ``2 level P + S > 0``: above the largest eigenvalue of the pencil ``(-S, 2 P)``. In the norm of
        `P`, an error of the matrices grows by at most the root of its condition number.
        """
        solution = lmi.solve(partial(self.inequalities, level), self.variables)
        if solution is None:
            return None
        P, n, proved = solution.matrices["P"], self.family.order, -np.inf
        for block in self.inequalities(0.0, solution.matrices)[: len(self.family.hulls[0])]:
            corner = block[:n, :n] - block[:n, n:] @ np.linalg.solve(block[n:, n:], block[n:, :n])
            proved = max(proved, scipy.linalg.eigvalsh(-corner, 2 * P)[-1] * self.rate)
        proved += self.rounding * np.linalg.cond(P)
        matrices = {**solution.matrices, "basis": self.basis}
        certificate = Certificate(matrices, partial(_holds, self.family))
        T = scipy.linalg.cholesky(P / np.linalg.norm(P, 2)) @ self.basis
        if proved < 0 and certificate.verify():
            return Optimum(T, float(proved), certificate)
        return Optimum(T, max(float(proved), 0.0))


def _holds(family: Family, matrices: lmi.Matrices) -> bool:
    """Check the inequalities at level zero, for the states ``matrices["basis"] @ x``."""
    basis = np.asarray(matrices.get("basis", np.nan))
    if basis.shape != (family.order,) * 2 or not np.isrealobj(basis) or is_singular(basis):
        return False
    problem = _Problem(family, basis)
    unknowns = {name: M for name, M in matrices.items() if name != "basis"}
    return lmi.holds(partial(problem.inequalities, -problem.rounding), problem.variables, unknowns)
