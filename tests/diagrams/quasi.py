"""One exact factor at given delays: its values, its roots, and where they cross the axis."""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from functools import cached_property
from itertools import count

import numpy as np
from scipy.optimize import brentq

from tests.diagrams.exact import Polynomial, exponents
from tests.soundness.campaign import NoTruth

EPS = np.finfo(float).eps

# A grid reaches this factor beyond the slowest and the fastest rate.
REACH = 1e3

# The most radians by which a phase may turn between neighbouring frequencies.
STEP = 0.5

MOST_POINTS = 200_000


class QuasiPolynomial:
    """``scale * exp(-dead_time s) * sum_k p_k(s) exp(-lags[k] s)``; calling it gives the sum.

    The delay number `apart` is left out of the lags, and `turns` holds its power in each term.
    """

    def __init__(self, polynomial, delays, apart=None):
        self.polynomial, self.delays = polynomial, delays
        rows = defaultdict(Counter)
        for monomial, c in polynomial.terms.items():
            power, *counts = exponents(monomial)
            lag = sum(
                n * tau for k, (n, tau) in enumerate(zip(counts, delays), 1) if n and k != apart
            )
            rows[lag, counts[apart - 1] if apart else 0][power] += c
        self.rows = {key: rows[key] for key in sorted(rows) if any(rows[key].values())}
        self.dead_time = min(self.rows)[0]
        self.lags = np.array([float(lag - self.dead_time) for lag, _ in self.rows])
        self.turns = np.array([turns for _, turns in self.rows])

        # Coefficients are those of powers of s / rate, which keeps them in the range of a float.
        sizes = Counter()
        for row in self.rows.values():
            sizes += {power: abs(c) for power, c in row.items()}
        low, self.degree = min(sizes), max(sizes)
        bits = sizes[low].bit_length() - sizes[self.degree].bit_length()
        rate = Fraction(2) ** (bits // max(self.degree - low, 1))
        self.rate, self.scale = float(rate), sizes[low] * rate**low
        weights = [rate**power / self.scale for power in range(self.degree + 1)]
        self.coefficients = np.array(
            [
                [row[power] * w.numerator / w.denominator for row in self.rows.values()]
                for power, w in enumerate(weights)
            ]
        )

    def _powers(self, s):
        return np.vander(np.atleast_1d(s) / self.rate, self.degree + 1, increasing=True)

    def terms(self, s):
        """Return one column for each lag."""
        values = self._powers(s) @ self.coefficients + 0j
        values[:, 1:] *= np.exp(-np.outer(s, self.lags[1:]))
        return values

    def __call__(self, s):
        return self.terms(s).sum(axis=1)

    def slope(self, s):
        powers = self._powers(s)
        derived = self.coefficients[1:] * np.arange(1, self.degree + 1)[:, None] / self.rate
        values = powers[:, :-1] @ derived - powers @ self.coefficients * self.lags
        return (values * np.exp(-np.outer(s, self.lags))).sum(axis=1)

    def size(self, s):
        """Bound the change of the value when each coefficient and lag changes by its own size."""
        growth = np.exp(-np.outer(np.real(s), self.lags)) * (1 + np.outer(np.abs(s), self.lags))
        return (self._powers(np.abs(s)) @ np.abs(self.coefficients) * growth).sum(axis=1)

    @cached_property
    def at_origin(self):
        """The order and the exact coefficient of the first term of the Taylor series."""
        series = (
            sum(
                c * Fraction(-lag) ** (order - power) / math.factorial(order - power)
                for (lag, _), row in self.rows.items()
                for power, c in row.items()
                if power <= order
            )
            for order in count()
        )
        return next((order, c) for order, c in enumerate(series) if c)

    @cached_property
    def landmarks(self):
        """The roots of each polynomial, and of their sum: where the terms change quickly."""
        columns = [*self.coefficients.T, self.coefficients.sum(axis=1)]
        roots = np.concatenate([np.roots(column[::-1]) for column in columns]) * self.rate
        return np.r_[roots[(roots != 0) & (roots.imag >= 0)], -1 / self.lags[self.lags > 0]]

    @cached_property
    def is_advanced(self):
        return not self.coefficients[-1, 0]

    @cached_property
    def chain(self):
        """A line right of all neutral chains: on it, the later leading terms sum to the first."""
        shares = np.abs(self.coefficients[-1, 1:] / self.coefficients[-1, 0])
        shares, lags = shares[shares > 0], self.lags[1:][shares > 0]
        if not len(shares):
            return -np.inf
        low, high = ((np.log(k * shares) / lags).max() for k in (0.99, 1.01 * len(shares)))
        return brentq(lambda x: shares @ np.exp(-x * lags) - 1, low, high, xtol=1e-14 / lags.max())

    @cached_property
    def strongly_stable(self):
        """Whether the leading terms stay clear of zero for all phases of the delays."""
        degree = self.polynomial.degrees[0]
        leading = {
            m - degree: c for m, c in self.polynomial.terms.items() if exponents(m)[0] == degree
        }
        first = abs(leading.pop(0))
        if sum(map(abs, leading.values())) < first:
            return True
        if np.linalg.matrix_rank([exponents(m) for m in leading]) < len(leading):
            raise NoTruth("the phases of the neutral terms are not independent")
        return False

    @cached_property
    def stable(self):
        return self.strongly_stable and not self.at_origin[0] and not self.count(0.0)

    def loud_below(self, line):
        """Return a frequency above which the first term outweighs all others on the line."""
        omega = frequencies(self.landmarks, line)
        sizes = np.abs(self.terms(line + 1j * omega))
        last = np.abs(self.coefficients[-1]) * np.exp(-line * self.lags)
        threshold = (2 + last[1:].sum() / last[0]) / 3
        loud = np.flatnonzero(sizes[:, 1:].sum(axis=1) >= threshold * sizes[:, 0])
        if len(loud) and loud[-1] == len(omega) - 1:
            raise NoTruth("the delayed terms do not fade")
        return omega[loud[-1] + 1] if len(loud) else omega[1]

    def resolved(self, line, omega):
        """Add frequencies until the logarithm changes slowly between any two."""
        values, slopes = self(line + 1j * omega), self.slope(line + 1j * omega)
        for _ in range(60):
            fast = [np.abs(slopes[k]) * np.diff(omega) > STEP * np.abs(values[k]) for k in ENDS]
            turned = np.abs(np.angle(values[1:] * np.exp(-1j * np.angle(values[:-1])))) > 2 * STEP
            cells = np.flatnonzero(fast[0] | fast[1] | turned)
            if not len(cells):
                return omega, values
            middle = (omega[cells] + omega[cells + 1]) / 2
            if len(omega) > MOST_POINTS or (middle == omega[cells]).any():
                break
            omega = np.insert(omega, cells + 1, middle)
            values = np.insert(values, cells + 1, self(line + 1j * middle))
            slopes = np.insert(slopes, cells + 1, self.slope(line + 1j * middle))
        raise NoTruth("a root is on the line")

    def count(self, line):
        """Count the roots on or right of a line that is right of all chains.

        This is the argument principle. Where the first term outweighs the others, the phase of the
        sum is within a quarter turn of that term's, and only that one is followed.
        """
        if len(self.lags) == 1:
            return int((self.polynomial_roots.real >= line).sum())
        top, omega = self.loud_below(line), frequencies(self.landmarks, line)
        low = np.union1d(omega[omega <= top], evenly(top, self.lags[-1]))
        values = self.resolved(line, low)[1]
        row = {power: c for power, c in next(iter(self.rows.values())).items() if c}
        first = QuasiPolynomial(Polynomial(row), ()).resolved(line, omega[omega >= top])[1]
        phase = np.unwrap(np.angle(np.r_[values, first]))
        number = self.degree / 2 - (phase[-1] - phase[0]) / np.pi
        assert abs(number - round(number)) < 0.1
        return round(number)

    @cached_property
    def polynomial_roots(self):
        roots = np.roots(self.coefficients[::-1, 0]).astype(complex) * self.rate
        if self.degree <= 2:
            return roots
        polished, converged = self.newton(roots)
        gaps = np.abs(roots - roots[:, None]) + np.diag(np.full(len(roots), np.inf))
        return np.where(converged & (np.abs(polished - roots) < gaps.min(0) / 4), polished, roots)

    def newton(self, s):
        """Return where Newton's method goes, and whether the value there is rounding."""
        with np.errstate(all="ignore"):
            for _ in range(12):
                s = s - np.nan_to_num(self(s) / self.slope(s))
            size = self.size(s)
            return s, np.isfinite(size) & (np.abs(self(s)) <= 8 * EPS * size)

    def roots_near(self, guesses):
        """Return all roots of a polynomial; otherwise the distinct ones that the guesses lead to."""
        if len(self.lags) == 1:
            return self.polynomial_roots
        roots, converged = self.newton(np.r_[guesses, self.landmarks, self.landmarks.conj()] + 0j)
        roots = np.r_[np.zeros(self.at_origin[0]), roots[converged]]
        with np.errstate(all="ignore"):
            blur = 50 * EPS * self.size(roots) / np.abs(self.slope(roots))
        blur[: self.at_origin[0]] = 0
        repeats = np.triu(np.abs(roots - roots[:, None]) <= blur + blur[:, None], 1).any(axis=0)
        repeats[: self.at_origin[0]] = False
        return roots[~repeats]

    def phasors(self, omega):
        """Return the values of the delay that is apart which put a root at ``j omega``."""
        degree = self.turns.max()
        grouped = self.terms(1j * omega) @ (self.turns[:, None] == np.arange(degree + 1))
        # The reciprocals are solved for: the term without the delay leads at high frequency.
        companion = np.tile(np.eye(degree, k=-1, dtype=complex), (len(grouped), 1, 1))
        companion[:, 0] = -grouped[:, 1:] / np.where(grouped[:, :1] == 0, 1e-100, grouped[:, :1])
        values = companion[:, 0] if degree == 1 else np.linalg.eigvals(companion)
        return np.take_along_axis(values, np.argsort(np.abs(values)), axis=1)

    def crossings(self):
        """List ``(omega, angle)``: a root is at ``j omega`` if ``omega tau = angle`` modulo a turn."""
        top, omega = self.loud_below(0.0), frequencies(self.landmarks)
        omega = np.union1d(omega[omega <= top], evenly(top, self.lags[-1]))[1:]
        for _ in range(6):
            excess = np.abs(self.phasors(omega)) - 1
            near = (
                np.abs(np.diff(excess, axis=0)) > np.minimum(*(np.abs(excess[k]) for k in ENDS)) / 4
            )
            cells = np.flatnonzero(near.any(axis=1))
            omega = np.union1d(omega, (omega[cells] + omega[cells + 1]) / 2)
        outside, found = np.abs(self.phasors(omega)) > 1, []
        for cell, k in np.argwhere(outside[1:] != outside[:-1]):
            root = brentq(
                lambda w, k=k: abs(self.phasors(np.array([w]))[0, k]) - 1,
                *omega[cell : cell + 2],
                xtol=EPS * omega[cell],
            )
            found.append((root, np.angle(self.phasors(np.array([root]))[0, k]) % (2 * np.pi)))
        return found


ENDS = (slice(None, -1), slice(1, None))


def frequencies(landmarks, line=0.0):
    """Return zero, a logarithmic grid, and points that close in on each landmark near the line."""
    rates = np.abs(np.r_[landmarks, [line] if line else []])
    low, high = (rates.min() / REACH, rates.max() * REACH) if len(rates) else (0.1, 10)
    parts = [[0.0], np.geomspace(low, high, int(25 * np.log10(high / low)))]
    offsets = 10 ** -np.arange(0.4, 9, 0.2)
    for root in landmarks[np.abs(landmarks.real - line) < 0.3 * landmarks.imag]:
        close = offsets[offsets * root.imag > abs(root.real - line) / 8]
        parts.append(root.imag * np.r_[1 - close, 1 + close])
    return np.unique(np.concatenate(parts))


def evenly(top, lag):
    """Return frequencies up to `top` that follow the phase of a delay."""
    if top * lag > STEP * MOST_POINTS:
        raise NoTruth("the delays turn too often")
    return np.linspace(0, top, 2 + int(top * lag / STEP))
