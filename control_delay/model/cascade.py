"""Realize a quotient of polynomials as a cascade of sections of first and second order.

The state matrix is then block triangular, and shows each pole. Integrators and undamped pairs are
exactly on the axis, slow poles do not share the rounding of fast ones, and the relative degree is a
matter of the graph. The states nearest to the output come first, so that elimination with row
pivoting is plain back substitution.
"""

from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from ..base.arrays import Array, clean_sum
from ..base.rounding import SAME_POLE
from .algebra import in_series
from .polynomials import factor_of, product, typed_poles, typed_roots, without_factors
from .realization import Realization

# A zero this far beyond all poles is taken at the output. It is often noise from a conversion, and in
# a section it would all but cut the chain.
FAR_ZERO = 1e3


@dataclass
class _Section:
    """Some poles, and as many zeros at most. A complex root stands for its conjugate too."""

    poles: list[complex]
    zeros: list[complex] = field(default_factory=list)

    @property
    def relative_degree(self) -> int:
        return sum(map(_degree, self.poles)) - sum(map(_degree, self.zeros))

    def distance(self, zero: complex) -> float:
        """Rate the section as the place of a zero. One below its pole costs digits at dc."""
        ratio = np.log(max(abs(self.poles[0]), 1e-150)) - np.log(max(abs(zero), 1e-150))
        return -1.0 if zero == self.poles[0] else float(max(2 * ratio, -ratio))


def from_fraction(numerator: Array, denominator: Array) -> Realization:
    """Realize a quotient of polynomials, keeping every pole. It may be improper."""
    denominator = np.trim_zeros(denominator, "f")
    if len(denominator) <= 3:
        return _chain(numerator / denominator[0], [denominator / denominator[0]])
    # A pole within a conversion's rounding of the axis stays in the companion form, which shows that.
    poles, snapped = typed_roots(denominator), typed_poles(denominator)
    if poles is None or snapped is None or not np.array_equal(poles, snapped):
        poles = None
    return in_a_row([part for _, part in as_sections(numerator, denominator, poles)])


def as_sections(
    numerator: Array, denominator: Array, poles: Array | None
) -> list[tuple[complex, Realization]]:
    """Return the sections of a quotient with known `poles`, input first, each with its first pole.

    The last one is the gain, with the zeros for which there are no poles; its pole is NaN. Where
    the roots are not known, it is the only section, in companion form.
    """
    numerator, denominator = (np.trim_zeros(p, "f") for p in (numerator, denominator))
    others, cancelled = without_factors(numerator, np.zeros(0) if poles is None else poles)
    zeros = typed_roots(others) if len(numerator) else np.zeros(0)
    if poles is None or zeros is None or not len(poles):
        return [(np.nan, _chain(numerator / denominator[0], [denominator / denominator[0]]))]
    sections, spare = _sections(poles.tolist(), [*cancelled, *zeros.tolist()])
    gain, parts = numerator[0] / denominator[0] if len(numerator) else 0.0, []
    for section in sections:
        top, factors = product(list(map(factor_of, section.zeros))), map(factor_of, section.poles)
        # A power of two gives the section a gain near one at its own frequency, without rounding.
        scale = 2.0 ** (np.frexp(abs(section.poles[0]))[1] * section.relative_degree)
        parts.append((section.poles[0], _chain(scale * top, list(factors))))
        gain /= scale
    return [*parts, (np.nan, _chain(gain * product(list(map(factor_of, spare))), []))]


def in_a_row(parts: list[Realization]) -> Realization:
    """Connect SISO systems in series, input first."""
    model = parts[0]
    for part in parts[1:]:
        model = in_series(part, model, reverse=False)
    return model


def same_root(root: complex, known: Array) -> complex:
    """Return the first known root that is the same as this one, else itself."""
    is_same = are_same_root(known, root)
    return complex(known[is_same][0] if is_same.any() else root)


def are_same_root(roots: Array, root: complex) -> Array:
    """Mark the roots that equal one up to rounding, and are on its side of the axis."""
    is_near = np.abs(roots - root) <= SAME_POLE * abs(root)
    return is_near & (np.sign(roots.real) == np.sign(root.real))


def _degree(root: complex) -> int:
    return 2 if root.imag else 1


def _sections(poles: list[complex], zeros: list[complex]) -> tuple[list[_Section], list[complex]]:
    """Put each zero beside a pole near it, and return those that have none, or no room there.

    Sections with and without feedthrough alternate, so that few signals are sums of many terms.
    The slowest lags are at the ends, where the derivative of a fast one would be a small difference.
    """
    sections, spare = [_Section([pole]) for pole in sorted(poles, key=abs)], []
    reach = FAR_ZERO * max(map(abs, poles)) or np.inf
    for zero in sorted(zeros, key=lambda zero: (-_degree(zero), zero not in poles, abs(zero))):
        free = sorted((x for x in sections if x.relative_degree), key=lambda x: x.distance(zero))
        lone = [x for x in free if x.relative_degree == 1]
        if abs(zero) > reach:
            spare.append(zero)
        elif free and free[0].relative_degree >= _degree(zero):
            free[0].zeros.append(zero)
        elif len(lone) > 1:
            sections = [x for x in sections if x is not lone[1]]
            lone[0].poles = sorted(lone[0].poles + lone[1].poles, key=abs, reverse=True)
            lone[0].zeros.append(zero)
        elif len(free) > len(lone):
            next(x for x in free if x.relative_degree == 2).zeros.append(zero)
        else:
            spare.append(zero)
    biproper = [x for x in sections if not x.relative_degree]
    lags = [x for x in sections if x.relative_degree]
    inner = [section for pair in zip_longest(lags[1:], biproper) for section in pair if section]
    return inner + lags[:1], spare


def _chain(numerator: Array, factors: list[Array]) -> Realization:
    """Realize a numerator over monic factors, each a companion block that feeds the next one."""
    n = sum(len(factor) - 1 for factor in factors)
    rest = np.r_[np.zeros(max(0, n + 1 - len(numerator))), numerator]
    stack = np.zeros((len(rest) - n, n + 1, n + 1))
    stack[0, :n, :n], stack[0, :n, n] = np.eye(n, k=-1), np.eye(1, n)
    end = n
    for factor in (factor for factor in factors[::-1] if len(factor) > 1):
        block = slice(end - len(factor) + 1, end)
        rest, stack[0, n, block] = _divide(rest, factor)
        stack[0, block.start, block], end = -factor[1:] + 0.0, block.start
    stack[:, n, n] = rest[::-1]
    return Realization.from_matrix(stack, n)


def _divide(dividend: Array, monic: Array) -> tuple[Array, Array]:
    """Return the quotient and the remainder, with cancellations as exact zeros."""
    rest, n = dividend.copy(), len(monic) - 1
    for k in range(len(rest) - n):
        rest[k + 1 : k + n + 1] = clean_sum(rest[k + 1 : k + n + 1], -rest[k] * monic[1:])
    return rest[:-n], rest[-n:]
