"""Realize a quotient of polynomials as a cascade of sections of first and second order.

The state matrix is then block triangular, and shows each pole. Integrators and undamped pairs are
exactly on the axis, slow poles do not share the rounding of fast ones, and the relative degree is a
matter of the graph. The states nearest to the output come first, so that elimination with row
pivoting is plain back substitution.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from ..base.arrays import Array, clean_sum
from ..base.rounding import SAME_POLE
from .algebra import in_series
from .polynomials import factor_of, product, typed_roots
from .realization import Realization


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
    return as_cascade(numerator, denominator, typed_roots(denominator))


def as_cascade(
    numerator: Array,
    denominator: Array,
    poles: Array | None,
    place: Callable[[complex], float] = lambda pole: 0.0,
) -> Realization:
    """Realize a quotient whose `poles` are known; those of lower `place` come nearer the input.

    Where the roots are not known, the result is a single section in companion form.
    """
    numerator, denominator = (np.trim_zeros(p, "f") for p in (numerator, denominator))
    zeros = typed_roots(numerator) if len(numerator) else np.zeros(0)
    if poles is None or zeros is None or not len(poles):
        return _chain(numerator / denominator[0], [denominator / denominator[0]])
    sections, spare = _sections(poles.tolist(), [same_root(zero, poles) for zero in zeros])
    gain = numerator[0] / denominator[0] if len(numerator) else 0.0
    parts = []
    for section in sorted(sections, key=lambda section: place(section.poles[0])):
        top, factors = product(list(map(factor_of, section.zeros))), map(factor_of, section.poles)
        # A power of two gives the section a gain near one at its own frequency, without rounding.
        scale = 2.0 ** (np.frexp(abs(section.poles[0]))[1] * section.relative_degree)
        parts.append(_chain(scale * top, list(factors)))
        gain /= scale
    parts.append(_chain(gain * product(list(map(factor_of, spare))), []))
    model = parts[0]
    for part in parts[1:]:
        model = in_series(part, model, reverse=False)
    return model


def same_root(root: complex, known: Array) -> complex:
    """Return the known root that equals this one up to rounding and is on its side, else itself."""
    is_same = np.abs(known - root) <= SAME_POLE * abs(root)
    is_same &= np.sign(known.real) == np.sign(root.real)
    return complex(known[is_same][0] if is_same.any() else root)


def _degree(root: complex) -> int:
    return 2 if root.imag else 1


def _sections(poles: list[complex], zeros: list[complex]) -> tuple[list[_Section], list[complex]]:
    """Put each zero beside a pole near it, and return those for which there is no room.

    Sections with and without feedthrough alternate, so that few signals are sums of many terms.
    The slowest lags are at the ends, where the derivative of a fast one would be a small difference.
    """
    sections, spare = [_Section([pole]) for pole in sorted(poles, key=abs)], []
    for zero in sorted(zeros, key=lambda zero: (-_degree(zero), zero not in poles, abs(zero))):
        free = sorted((x for x in sections if x.relative_degree), key=lambda x: x.distance(zero))
        lone = [x for x in free if x.relative_degree == 1]
        if free and free[0].relative_degree >= _degree(zero):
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
