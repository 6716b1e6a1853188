"""The Laurent series of a transfer matrix at a point, with exact zeros where terms cancel.

States and channels are eliminated from the system matrix, whose entries are power series. Each
coefficient carries a *size*: a relative change `e` of the data moves it by at most ``e * size``, to
first order. Only a coefficient that is rounding beside its own size counts as zero, so a tiny
residue survives next to a large constant.

Pivots are taken within one cycle of the graph at a time, which keeps absent paths absent. The
fastest go first: ``1 - exp(-s tau)`` then cancels at its own scale, before a slow lag multiplies it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..base.arrays import Array
from ..base.errors import UndecidedError
from ..base.graph import cycles
from ..base.rounding import CANCELLATION, EPS
from ..model.realization import Realization
from ..model.structure import typical_rate
from .operators import Operators

# Pivots within this ratio of the largest belong to one time scale, and are eliminated together.
SAME_SCALE = 1e-2

# Several pivots are taken at once only if they exceed this share of their size, beyond all doubt.
CLEAR_PIVOT = 1e-9

# No pole, shown or hidden, is taken to have a higher order than this plus the states and channels.
SPARE_ORDER = 16


@dataclass(frozen=True)
class Laurent:
    """The series ``sum_k coefficients[k] ((s - point) / unit)^(k - order)``.

    `order` is that of the root at the point. An entry that hides the root starts with zeros.
    """

    coefficients: Array
    sizes: Array
    order: int
    point: complex
    unit: float

    @property
    def limit(self) -> Array:
        """The value at the point; at a pole, python-control's ``inf + nan j``."""
        value = self.coefficients[self.order]
        is_pole = self.coefficients[: self.order].any(axis=0) | ~np.isfinite(value)
        return np.where(is_pole, complex(np.inf, np.nan), value)

    def near(self, s: Array) -> Array:
        """Sum the series at points; NaN where its last two terms may be more than rounding."""
        powers = np.arange(len(self.coefficients)) - self.order
        with np.errstate(all="ignore"):
            factors = ((s[:, None] - self.point) / self.unit) ** powers
            values = np.tensordot(factors, self.coefficients, 1)
            largest = np.abs(self.coefficients[-2:]) + CANCELLATION * self.sizes[-2:]
            last = np.tensordot(np.abs(factors[:, -2:]), largest, 1)
        return np.where(last < CANCELLATION * np.abs(values), values, np.nan)

    def asymptote_radius(self) -> float:
        """Return the distance at which some term first matches the leading one of its entry."""
        radius = np.inf
        for entry in np.abs(self.coefficients).reshape(len(self.coefficients), -1).T:
            powers = np.flatnonzero((entry > 0) & np.isfinite(entry))
            first, later = powers[:1], powers[1:]
            radii = (entry[first] / entry[later]) ** (1 / (later - first))
            radius = radii.min(initial=radius)
        return self.unit * float(radius)


def expand(model: Realization, point: complex, terms: int = 1) -> Laurent:
    """Expand a balanced model, up to at least the power ``terms - 1``."""
    model, unit = model.without_zero_delays(), 2.0 ** round(math.log2(typical_rate(model)))
    scaled = model.in_time_unit(1 / unit)
    # Each order of the root costs one known term, and puts one more before the constant.
    allowed = 1
    while allowed <= 2 * (model.order + model.nchannels + SPARE_ORDER):
        with np.errstate(all="ignore"):
            matrix = _system_matrix(
                scaled, (point if point.imag else point.real) / unit, terms + 2 * allowed
            )
            found = _eliminate_all(matrix, cycles(model.internal_matrix), allowed)
        if found is not None:
            series, order = found
            known = slice(len(series.value) - order)
            cleaned = np.where(series.is_rounding(), 0.0, series.value)
            return Laurent(cleaned[known], series.size[known], order, point, unit)
        allowed *= 2
    raise UndecidedError(f"rounding hides the order of the root at {point:g}; evaluate beside it")


@dataclass(frozen=True)
class _Series:
    """A matrix of power series, with the powers along the first axis, and the size of each term."""

    value: Array
    size: Array

    def part(self, rows: Array, columns: Array) -> _Series:
        return _Series(self.value[:, rows[:, None], columns], self.size[:, rows[:, None], columns])

    def is_rounding(self) -> Array:
        return np.abs(self.value) <= CANCELLATION * self.size

    def put(self, rows: Array, columns: Array, new: _Series) -> None:
        """Overwrite a part. Leading terms that have cancelled are exact zeros from here on."""
        cancelled = np.logical_and.accumulate(new.is_rounding(), axis=0)
        self.value[:, rows[:, None], columns] = np.where(cancelled, 0.0, new.value)
        self.size[:, rows[:, None], columns] = np.where(cancelled, 0.0, new.size)

    def shifted(self, powers: int) -> _Series:
        """Multiply by a power of the variable, filling up with zeros."""
        padding, count = ((max(powers, 0), max(-powers, 0)), (0, 0), (0, 0)), len(self.value)
        kept = slice(max(-powers, 0), max(-powers, 0) + count)
        return _Series(np.pad(self.value, padding)[kept], np.pad(self.size, padding)[kept])


def _system_matrix(model: Realization, point: complex, terms: int) -> _Series:
    """Expand the matrix from ``[x; z; u]`` to ``[x' - s x; (z - z) / tau; y]``: all rows are rates."""
    n, q, tau = model.order, model.nchannels, model.channel_tau
    p, m = model.D.shape
    matrix = model.matrix[
        np.ix_(np.r_[:n, n + p : n + p + q, n : n + p], np.r_[:n, n + m : n + m + q, n : n + m])
    ]
    factors, magnified = (
        np.zeros((terms, n + q + m), np.result_type(point, float)),
        np.ones(n + q + m),
    )
    factors[0] = 1.0
    factors[:, n : n + q], magnified[n : n + q] = Operators.of_channels(model).series(point, terms)
    value = matrix * factors[:, None]
    size = np.abs(value) * magnified
    inner = np.arange(n + q)
    for power, diagonal in enumerate([np.r_[np.full(n, point), np.ones(q)], inner < n]):
        value[power, inner, inner] -= diagonal
        size[power, inner, inner] += np.abs(diagonal)
    series = _Series(value, size)
    series.put(inner, inner, series.part(inner, inner))
    value[:, n : n + q] /= tau[:, None]
    size[:, n : n + q] /= np.abs(tau[:, None])
    return series


def _eliminate_all(M: _Series, blocks: list[Array], allowed: int) -> tuple[_Series, int] | None:
    """Return `order` and the transfer matrix times that power; None if `order` exceeds `allowed`."""
    inner = sum(map(len, blocks))
    outputs, inputs = (np.arange(inner, count) for count in M.value.shape[1:])
    rows, columns = _eliminate_regular(M, blocks, blocks)
    for order in range(allowed + 1):
        rows, columns = _eliminate_regular(M, [rows], [columns])
        if not rows.size:
            return M.part(outputs, inputs), order
        # What is left has no constant term, and D - C (s K)^-1 B = (s D - C K^-1 B) / s.
        M.put(rows, columns, M.part(rows, columns).shifted(-1))
        M.put(outputs, inputs, M.part(outputs, inputs).shifted(1))
    return None


def _eliminate_regular(M: _Series, rows: list[Array], columns: list[Array]) -> tuple[Array, Array]:
    """Pivot within diagonal blocks while they have constant terms; return the rows and columns left."""
    rows, columns = list(rows), list(columns)

    def rate(k: int) -> float:
        return float(np.abs(M.value[0, rows[k][:, None], columns[k]]).max(initial=0.0))

    rates = np.array([rate(k) for k in range(len(rows))])
    while rates.max(initial=0.0) > 0:
        k = int(np.argmax(rates))
        block = (0, rows[k][:, None], columns[k])
        i, j = _pivots(M.value[block], M.size[block])
        _eliminate(M, rows[k][i], columns[k][j])
        rows[k], columns[k] = np.delete(rows[k], i), np.delete(columns[k], j)
        rates[k] = rate(k)
    none = np.zeros(0, dtype=int)
    return np.concatenate([none, *rows]), np.concatenate([none, *columns])


def _pivots(value: Array, size: Array) -> tuple[Array, Array]:
    """Return the rows and columns of a well-conditioned part that holds the largest entries."""
    if len(value) > 1 and np.isfinite(value).all():
        R, columns = scipy.linalg.qr(value, mode="r", pivoting=True)
        least = max(SAME_SCALE * abs(R[0, 0]), CLEAR_PIVOT * size.max())
        columns = columns[: np.count_nonzero(np.abs(np.diag(R)) > least)]
        if len(columns) > 1:
            rows = scipy.linalg.qr(value[:, columns].T, mode="r", pivoting=True)[1]
            return rows[: len(columns)], columns
    i, j = divmod(int(np.argmax(np.abs(value))), len(value))
    return np.array([i]), np.array([j])


def _eliminate(M: _Series, i: Array, j: Array) -> None:
    """Replace ``[[P, R], [L, S]]``, with `P` in rows `i` and columns `j`, by ``S - L P^-1 R``.

    With ``X = P^-1 R`` and ``Y = L P^-1``, changes of the data move the result by
    ``dS - dL X - Y dR + Y dP X``, and the error of the solve moves it by ``Y (R - P X)``.
    """
    rows = np.setdiff1d(np.flatnonzero(M.size[:, :, j].any(axis=(0, 2))), i, assume_unique=True)
    columns = np.setdiff1d(np.flatnonzero(M.size[:, i].any(axis=(0, 1))), j, assume_unique=True)
    P, R, L, S = M.part(i, j), M.part(i, columns), M.part(rows, j), M.part(rows, columns)
    X, Y = _quotient(P.value, R.value), _quotient(P.value.mT, L.value.mT).mT
    residual = np.abs(R.value - _product(P.value, X))
    error_bound = R.size + _product(P.size, np.abs(X)) + residual / (8 * EPS)
    size = S.size + _product(L.size, np.abs(X)) + _product(np.abs(Y), error_bound)
    M.put(rows, columns, _Series(S.value - _product(L.value, X), size))
    for array in (M.value, M.size):
        array[:, i], array[:, :, j] = 0.0, 0.0


def _product(left: Array, right: Array) -> Array:
    product = left[0] @ right
    for k in np.flatnonzero(left[1:].any(axis=(1, 2))) + 1:
        product[k:] += left[k] @ right[:-k]
    return product


def _quotient(left: Array, right: Array) -> Array:
    """Solve ``left X = right``, power by power."""
    inverse, X = np.linalg.inv(left[0]), np.zeros_like(right)
    for k in range(len(right)):
        X[k] = inverse @ (right[k] - (left[k:0:-1] @ X[:k]).sum(axis=0))
    return X
