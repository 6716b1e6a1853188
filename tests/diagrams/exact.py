"""Exact ratios of polynomials in ``s`` and one symbol for each delay, kept as products of factors.

Variable 0 is ``s``, and variable ``k`` stands for ``exp(-s tau_k)``. A monomial is one integer with
`BITS` bits for each exponent, so that adding two of them multiplies the monomials.
"""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from functools import cache, cached_property
from itertools import combinations, permutations

BITS, VARIABLES = 8, 16


@cache
def exponents(monomial):
    return tuple(monomial >> BITS * k & 2**BITS - 1 for k in range(VARIABLES))


def product(first, second):
    terms = defaultdict(int)
    for a, x in first.items():
        for b, y in second.items():
            terms[a + b] += x * y
    return terms


class Polynomial:
    """Coprime integer coefficients by monomial, the last one positive."""

    def __init__(self, terms):
        self.terms, self._hash = terms, hash(frozenset(terms.items()))

    def __hash__(self):
        return self._hash

    def __eq__(self, other):
        return self.terms == other.terms

    @cached_property
    def degrees(self):
        return tuple(map(max, zip(*map(exponents, self.terms))))

    @cached_property
    def _sample(self):
        """The value at some integers; it is a multiple of that of every divisor."""
        return sum(
            c * math.prod((1009 + 30 * k) ** e for k, e in enumerate(exponents(m)) if e)
            for m, c in self.terms.items()
        )

    def over(self, divisor):
        """Return the quotient, or None if there is a remainder."""
        if divisor._sample and self._sample % divisor._sample:
            return None
        rest, quotient, last = dict(self.terms), {}, max(divisor.terms)
        while rest:
            top = max(rest)
            ratio, remainder = divmod(rest[top], divisor.terms[last])
            if remainder or any(a < b for a, b in zip(exponents(top), exponents(last))):
                return None
            quotient[top - last] = ratio
            for m, c in divisor.terms.items():
                if value := rest.pop(m + top - last, 0) - ratio * c:
                    rest[m + top - last] = value
        return Polynomial(quotient)


def symbol(k):
    return Polynomial({1 << BITS * k: 1})


class Ratio:
    """A fraction times powers of polynomials. A factor that divides another is cancelled."""

    def __init__(self, gain, factors=()):
        self.gain = Fraction(repr(gain)) if isinstance(gain, float) else Fraction(gain)
        self.factors = _cancelled(Counter(dict(factors))) if gain else {}

    def __bool__(self):
        return bool(self.gain)

    def __mul__(self, other):
        factors = Counter(self.factors)
        factors.update(other.factors)
        return Ratio(self.gain * other.gain, factors)

    def __pow__(self, power):
        return Ratio(self.gain**power, {f: k * power for f, k in self.factors.items()})

    def __truediv__(self, other):
        return self * other**-1

    def __neg__(self):
        return Ratio(-self.gain, self.factors)

    def __sub__(self, other):
        return self + -other

    def __add__(self, other):
        if not (self and other):
            return self or other
        common = Counter(
            {
                f: min(self.factors.get(f, 0), other.factors.get(f, 0))
                for f in self.factors | other.factors
            }
        )
        denominator, terms = self.gain.denominator * other.gain.denominator, Counter()
        for part in (self, other):
            expanded = {0: int(part.gain * denominator)}
            for f, power in common.items():
                for _ in range(part.factors.get(f, 0) - power):
                    expanded = product(expanded, f.terms)
            terms.update(expanded)
        return Ratio(Fraction(1, denominator), common) * from_terms(terms)

    @property
    def denominator(self):
        return Ratio(1, {f: -k for f, k in self.factors.items() if k < 0})


def _cancelled(factors):
    factors = Counter({f: k for f, k in factors.items() if k})
    for small, large in permutations(factors, 2):
        opposed = factors[small] * factors[large] < 0
        if opposed and len(small.terms) > 1 and (quotient := large.over(small)):
            power = factors.pop(large)
            factors.update({small: power})
            factors.update({quotient: power})
            return _cancelled(factors)
    return dict(factors)


def from_terms(terms):
    """Return a polynomial with integer coefficients, its content and common monomial taken out."""
    terms = {m: c for m, c in terms.items() if c}
    if not terms:
        return ZERO
    content = math.gcd(*terms.values()) * (1 if terms[max(terms)] > 0 else -1)
    lowest = list(map(min, zip(*map(exponents, terms))))
    shift = sum(e << BITS * k for k, e in enumerate(lowest))
    factors = {symbol(k): e for k, e in enumerate(lowest) if e}
    if len(terms) > 1:
        factors[Polynomial({m - shift: c // content for m, c in terms.items()})] = 1
    return Ratio(content, factors)


ZERO, ONE, S = Ratio(0), Ratio(1), Ratio(1, {symbol(0): 1})


def least_multiple(ratios):
    multiple = ONE
    for ratio in ratios:
        multiple *= (multiple / ratio).denominator
    return multiple


def determinant(rows):
    if not rows:
        return ONE
    terms = (
        Ratio((-1) ** j) * entry * determinant(_without(rows, 0, j))
        for j, entry in enumerate(rows[0])
        if entry
    )
    return sum(terms, ZERO)


def _without(rows, i, j):
    return [row[:j] + row[j + 1 :] for row in rows[:i] + rows[i + 1 :]]


def cofactor(rows, i, j):
    return Ratio((-1) ** (i + j)) * determinant(_without(rows, i, j))


def matrix_product(left, right):
    return [[sum(map(Ratio.__mul__, row, column), ZERO) for column in zip(*right)] for row in left]


def diagonal(entry, size):
    return [[entry if i == j else ZERO for j in range(size)] for i in range(size)]


def pole_polynomial(rows):
    """Return that of the McMillan form: the least common denominator of all minors."""
    p, m = len(rows), len(rows[0])
    return least_multiple(
        determinant([[rows[i][j] for j in columns] for i in chosen]).denominator
        for size in range(1, min(p, m) + 1)
        for chosen in combinations(range(p), size)
        for columns in combinations(range(m), size)
    )
