"""The LMI runner. A solver only proposes matrices; numpy decides whether they prove anything.

A problem is one function, affine in a dict of matrices, that returns the symmetric matrices which
must be positive definite. The same function is sampled to pose the program and run to check the
answer. It should be scaled so that its data have a norm near one.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import scipy.sparse

from ..base.arrays import Array
from ..base.results import Certificate
from ..base.rounding import ROUNDING

Matrices = dict[str, Array]
Inequalities = Callable[[Matrices], list[Array]]

# Clarabel's default equilibration fails on some well-scaled problems, so it comes second.
ATTEMPTS: tuple[tuple[str, dict[str, Any]], ...] = (
    ("CLARABEL", {"equilibrate_enable": False}),
    ("CLARABEL", {"static_regularization_constant": 1e-6}),
    ("SCS", {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 5_000}),
)

# A minimised variable leaves no slack, so this much is demanded, and more if the check fails.
# Only `holds` decides, so neither these nor the attempts affect soundness.
MARGINS = (1e-8, 1e-6, 1e-4)


@dataclass(frozen=True)
class Variable:
    """The shape of an unknown matrix; without `columns` it is symmetric."""

    rows: int
    columns: int | None = None

    @property
    def size(self) -> int:
        """The number of free entries."""
        return (
            self.rows * (self.rows + 1) // 2 if self.columns is None else self.rows * self.columns
        )

    def matrix(self, entries: Array) -> Array:
        """Build the matrix from its free entries."""
        if self.columns is not None:
            return entries.reshape(self.rows, self.columns).copy()
        upper = np.zeros((self.rows, self.rows))
        upper[np.triu_indices(self.rows)] = entries
        return upper + np.triu(upper, 1).T


def holds(
    inequalities: Inequalities, variables: Mapping[str, Variable], matrices: Matrices
) -> bool:
    """Check that the matrices are of the right kind, and make each inequality definite.

    By Weyl's inequality, an error of at most `noise` in each entry of a matrix of order `n` moves an
    eigenvalue by at most ``n noise``. As the data have a norm near one, the terms of an entry are no
    larger than the largest unknown or inequality. `noise` is `ROUNDING` of that for evaluating the
    inequality, and as much again for its eigenvalues.
    """
    for name, variable in variables.items():
        M = np.asarray(matrices.get(name, np.nan))
        columns = variable.rows if variable.columns is None else variable.columns
        if M.shape != (variable.rows, columns) or not np.isrealobj(M) or not np.isfinite(M).all():
            return False
        if variable.columns is None and not np.array_equal(M, M.T):
            return False
    built = [M for M in inequalities(matrices) if M.size]
    noise = 2 * ROUNDING * max(np.linalg.norm(M) for M in (*built, *matrices.values()))
    return all(np.linalg.eigvalsh((M + M.T) / 2)[0] > noise * len(M) for M in built)


def solve(
    inequalities: Inequalities,
    variables: Mapping[str, Variable],
    *,
    minimize: str | None = None,
    solver: str | None = None,
) -> Certificate | None:
    """Return a checked solution, or None if none was found. None proves nothing.

    By default the inequalities must be homogeneous, and their common margin is maximised under a
    bound on the trace. `minimize` names a 1x1 variable to minimise instead. `solver` is tried first.
    To keep the certificate picklable, pass a module-level function or a partial of one.
    """
    import cvxpy as cp

    if solver is not None and str(solver).upper() not in cp.installed_solvers():
        raise ValueError(f"solver {solver!r} is not installed; use one of {cp.installed_solvers()}")
    ends = np.cumsum([variable.size for variable in variables.values()])

    def unpack(entries: Array) -> Matrices:
        parts = np.split(entries, ends[:-1])
        return {name: kind.matrix(part) for (name, kind), part in zip(variables.items(), parts)}

    check = partial(holds, inequalities, dict(variables))
    if not ends[-1]:
        return Certificate(empty, check) if check(empty := unpack(np.zeros(0))) else None
    x = cp.Variable(int(ends[-1]))
    blocks = [
        cp.reshape(linear @ x + constant.ravel(), constant.shape, order="C")
        for constant, linear in _sample(lambda entries: inequalities(unpack(entries)), x.size)
    ]
    for demanded in (None,) if minimize is None else MARGINS:
        margin = cp.Variable() if demanded is None else demanded
        constraints = [block >> margin * np.eye(block.shape[0]) for block in blocks]
        objective: cp.Maximize | cp.Minimize
        if minimize is None:
            total = sum(block.shape[0] for block in blocks)
            constraints.append(sum(cp.trace(block) for block in blocks) == total)
            objective = cp.Maximize(margin)
        else:
            objective = cp.Minimize(x[ends[list(variables).index(minimize)] - 1])
        problem = _quiet_problem()(objective, constraints)
        for status in _attempts(problem, solver):
            if x.value is not None and check(matrices := unpack(np.asarray(x.value))):
                return Certificate(matrices, check)
            if status == cp.INFEASIBLE:
                return None
            if status == cp.OPTIMAL:
                break
    return None


@cache
def _quiet_problem() -> type:
    """Return cvxpy's problem class, less its warning about an inaccurate solution.

    The answer is checked anyway, and a warning filter would act on all threads of the process.
    """
    import cvxpy as cp

    class QuietProblem(cp.Problem):
        def unpack_results(self, solution: Any, chain: Any, inverse_data: Any) -> None:
            solution = chain.invert(solution, inverse_data)
            if solution.status in cp.settings.ERROR:
                raise cp.SolverError(solution.status)
            self.unpack(solution)

    return QuietProblem


def _attempts(problem: Any, solver: str | None) -> Iterator[str]:
    """Solve in one way after another, yielding the status of each solve that returns."""
    import cvxpy as cp

    chosen: list[tuple[str, dict[str, Any]]] = [] if solver is None else [(str(solver).upper(), {})]
    for name, options in (*chosen, *ATTEMPTS):
        try:
            with np.errstate(all="ignore"):
                problem.solve(solver=name, **options)
        except cp.SolverError:
            continue
        # A user's solver may be too coarse to be believed when it finds nothing.
        yield problem.status if (name, options) in ATTEMPTS else "unconfirmed"


def _sample(build: Callable[[Array], list[Array]], size: int) -> list[tuple[Array, Any]]:
    """Return the constant term and the sparse linear map of each non-empty inequality."""
    constants = [(M + M.T) / 2 for M in build(np.zeros(size))]
    columns: list[list[tuple[Array, Array]]] = [[] for _ in constants]
    for index in range(size):
        for store, M, constant in zip(columns, build(np.eye(1, size, index)[0]), constants):
            change = ((M + M.T) / 2 - constant).ravel()
            store.append((change[change != 0], np.flatnonzero(change)))
    maps = []
    for store, constant in zip(columns, constants):
        values, rows = (np.concatenate(part) for part in zip(*store))
        starts = np.cumsum([0, *(len(entries) for entries, _ in store)])
        maps.append(
            (constant, scipy.sparse.csc_array((values, rows, starts), (constant.size, size)))
        )
    return [(constant, linear) for constant, linear in maps if constant.size]
