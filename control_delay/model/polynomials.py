"""Factor a real polynomial as it was typed: with its repeated roots, and those on the axis.

Multiplying out ``(0.1 s + 1)^8 (s^2 + 4)`` rounds the coefficients. That scatters the repeated root
by a percent, and pushes the pair off the axis to either side. Both are undone here: of the
factorizations that give the coefficients up to such rounding, the most special one is taken.
"""

from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np
from scipy.signal import lfilter

from ..base import generic
from ..base.arrays import Array, frozen
from ..base.rounding import (
    CONVERSION_ROUNDING,
    EPS,
    NEGLIGIBLE_DAMPING,
    PRODUCT_ROUNDING,
    RANK_TOLERANCE,
)

# Clouds of roots that run into each other can pass for repeated roots one by one, and not together.
# So ever more distance from the other roots is asked of them.
ISOLATIONS = (0.0, 10.0, np.inf)

GAUSS_NEWTON_STEPS = 12

# A step along directions that the coefficients determine less well than this would be noise.
WEAKEST_DIRECTIONS = (1e-13, 1e-8)

# Distinct roots in the upper half-plane, each with its multiplicity.
Structure = tuple[tuple[complex, int], ...]


@dataclass(frozen=True)
class _Factor:
    """A monic real factor of degree one or two, raised to a power. `undamped` pins it to the axis."""

    coefficients: Array
    power: int = 1
    undamped: bool = False

    @property
    def terms(self) -> Array:
        """The coefficients for roots of the same moduli: what a product rounds relative to."""
        sizes = np.abs(self.coefficients)
        if len(sizes) == 3:
            sizes[1] = max(sizes[1], 2 * np.sqrt(sizes[2]))
        return sizes

    @property
    def free(self) -> list[int]:
        """The places of the coefficients that may be adjusted."""
        return list(range(1 + self.undamped, len(self.coefficients)))


def factor_of(root: complex) -> Array:
    """Return the monic real polynomial of a real root, or of a complex root and its conjugate."""
    if not root.imag:
        return np.array([1.0, -root.real + 0.0])
    return np.array([1.0, -2 * root.real + 0.0, root.real**2 + root.imag**2])


def product(polynomials: list[Array]) -> Array:
    """Multiply polynomials."""
    return reduce(np.convolve, polynomials, np.ones(1))


def typed_roots(polynomial: Array) -> Array | None:
    """Return the real roots and the upper ones of complex pairs, each as often as it is repeated.

    Their factors multiply to the polynomial up to rounding. The result is None if no such roots
    were found, or if that rounding could take one of them across the imaginary axis.
    """
    return _typed_roots(tuple((polynomial / polynomial[0]).tolist()))


def typed_poles(denominator: Array) -> Array | None:
    """Return `typed_roots`, with poles that a conversion has rounded off the axis put back on it.

    Their real part is rounding beside the fastest pole. It must also be negligible beside their own
    modulus, or that beside the next pole, so that the response stays the same.
    """
    if (roots := typed_roots(denominator)) is None:
        return None
    sizes, real = np.abs(roots), np.abs(roots.real)
    following = np.where(sizes > 2 * sizes[:, None], sizes, np.inf).min(axis=1, initial=np.inf)
    negligible = real <= NEGLIGIBLE_DAMPING * sizes
    negligible |= np.isfinite(following) & (sizes <= NEGLIGIBLE_DAMPING * following)
    is_rounding = real <= CONVERSION_ROUNDING * sizes.max(initial=0.0)
    return np.where(is_rounding & negligible, 1j * roots.imag, roots)


def without_factors(polynomial: Array, roots: Array) -> tuple[Array, list[complex]]:
    """Divide out those of the `roots` that the polynomial has up to rounding, and list them.

    Its own computed roots would not tell: beside a repeated one they are off by far more.
    """
    found = []
    for root in roots[roots != 0]:
        factor = factor_of(root)
        if len(polynomial) < len(factor):
            continue
        if _vanishes(polynomial, RANK_TOLERANCE * np.abs(polynomial), root):
            polynomial = _quotient(polynomial, factor)
            found.append(complex(root))
    return polynomial, found


def _quotient(polynomial: Array, factor: Array) -> Array:
    """Divide by a factor from both ends, and take each coefficient from the end that rounds less."""
    count = len(polynomial) - len(factor) + 1

    def divide(p: Array, f: Array) -> tuple[Array, Array]:
        growth = np.abs(f) * np.r_[1.0, -np.ones(len(f) - 1)]
        return lfilter([1.0], f, p[:count]), lfilter([1.0], growth, np.abs(p[:count]))

    forward, forward_terms = divide(polynomial, factor)
    backward, backward_terms = divide(polynomial[::-1], factor[::-1])
    return np.where(forward_terms <= backward_terms[::-1], forward, backward[::-1])


@lru_cache(maxsize=1024)
def _typed_roots(monic: tuple[float, ...]) -> Array | None:
    core = np.trim_zeros(np.array(monic), "b")
    at_origin, degree = np.zeros(len(monic) - len(core)), len(core) - 1
    if degree < 2:
        return frozen(np.r_[at_origin, -core[1:]], complex)
    exponent = round(float(np.log2(abs(core[-1]))) / degree)
    with np.errstate(all="ignore"):
        roots = _roots_of_scaled(np.ldexp(core, -exponent * np.arange(degree + 1)))
    return None if roots is None else frozen(np.r_[at_origin, roots * 2.0**exponent], complex)


def _roots_of_scaled(p: Array) -> Array | None:
    guesses = np.roots(p).astype(complex)
    if not (np.isfinite(guesses) & (guesses != 0)).all():
        return None
    upper = guesses[guesses.imag >= 0]
    terms = product([_Factor(factor_of(root)).terms for root in upper])
    allowed = PRODUCT_ROUNDING * len(guesses) * terms
    for structure in (_clusters(p, allowed, guesses, gap) for gap in ISOLATIONS):
        factors = _fit(p, [_first_factor(p, allowed, *cluster) for cluster in structure])
        if factors is not None:
            roots = np.concatenate([np.tile(_roots_of_factor(f), f.power) for f in factors])
            if not any(root.real and _reaches_axis(p, allowed, root) for root in set(roots)):
                return roots
    return None


def _first_factor(p: Array, allowed: Array, root: complex, power: int) -> _Factor:
    # A root of multiplicity `power` is a simple root of that derivative, and as well determined.
    p, allowed = np.polyder(p, power - 1), np.polyder(allowed, power - 1)
    undamped = bool(root.imag) and _reaches_axis(p, allowed, root)
    return _Factor(factor_of(1j * root.imag if undamped else root), power, undamped)


def _vanishes(p: Array, allowed: Array, points: Array | complex) -> bool:
    """Tell whether changing the coefficients by what is `allowed` can make each point a root."""
    return bool(np.all(np.abs(np.polyval(p, points)) <= np.polyval(allowed, np.abs(points))))


def _reaches_axis(p: Array, allowed: Array, root: complex) -> bool:
    """Tell whether rounding can move a root all the way to the axis."""
    return _vanishes(p, allowed, 1j * root.imag + root.real * np.array(generic.WAY))


def _clusters(p: Array, allowed: Array, guesses: Array, isolation: float) -> Structure:
    """Group computed roots into the largest sets that are one repeated root up to rounding.

    All other roots must be `isolation` times further from a set than its members are apart.
    """
    found, left = [], guesses
    while (left.imag >= 0).any():
        seed = left[left.imag >= 0][0]
        left = left[np.argsort(np.abs(left - seed))]
        root, count = seed, 1
        # Between the members of a cluster the polynomial is all rounding.
        means = np.cumsum(left) / np.arange(1, len(left) + 1)
        is_noise = np.abs(np.polyval(p, means)) <= np.polyval(allowed, np.abs(means))
        for size in np.flatnonzero(is_noise[1:]) + 2:
            distances = np.r_[np.sort(np.abs(guesses - means[size - 1])), np.inf]
            is_apart = distances[size] > isolation * distances[size - 1]
            if is_apart and (center := _repeated_root(p, allowed, left[:size])) is not None:
                root, count = center, int(size)
        found.append((complex(root), count))
        left = left[count:]
    is_whole = sum(count * (2 if root.imag else 1) for root, count in found) == len(guesses)
    return tuple(found if is_whole else [(root, 1) for root in guesses[guesses.imag >= 0]])


def _repeated_root(p: Array, allowed: Array, members: Array) -> complex | None:
    """Return the point at which as many derivatives vanish as there are members, if there is one."""
    is_real = np.array_equal(np.sort_complex(members), np.sort_complex(members.conj()))
    if not is_real and (members.imag <= 0).any():
        return None
    mean = complex(members.mean().real if is_real else members.mean())
    center, last = mean, np.polyder(p, len(members) - 1)
    for _ in range(4):
        center -= complex(np.polyval(last, center) / np.polyval(np.polyder(last), center))
    if not abs(center - mean) <= np.abs(members - mean).max() + EPS * abs(mean):
        return None
    derivatives = ((np.polyder(p, k), np.polyder(allowed, k)) for k in range(len(members)))
    return center if all(_vanishes(*pair, center) for pair in derivatives) else None


def _fit(p: Array, factors: list[_Factor]) -> list[_Factor] | None:
    """Adjust factors by Gauss-Newton steps until their product is `p`; None if it never is."""
    terms = product([f.terms for f in factors for _ in range(f.power)])

    def misfit(trial: list[_Factor]) -> Array:
        return (p - product([f.coefficients for f in trial for _ in range(f.power)])) / terms

    best, least = factors, np.abs(misfit(factors)).max()
    for weakest in WEAKEST_DIRECTIONS:
        trial = best
        for _ in range(GAUSS_NEWTON_STEPS):
            if least <= 2 * EPS:
                return best
            trial = _step(trial, misfit(trial), terms, weakest)
            size = np.abs(misfit(trial)).max()
            if size < least:
                best, least = trial, size
            elif least <= PRODUCT_ROUNDING * (len(p) - 1) or not size < 1:
                break
        if least <= PRODUCT_ROUNDING * (len(p) - 1):
            return best
    return None


def _step(factors: list[_Factor], misfit: Array, terms: Array, weakest: float) -> list[_Factor]:
    columns = []
    for factor in factors:
        others = [f.coefficients for f in factors for _ in range(f.power - (f is factor))]
        slope = factor.power * product(others)
        for k in factor.free:
            change = np.eye(len(factor.coefficients))[k] * factor.terms[k]
            columns.append(np.convolve(slope, change) / terms)
    shares = iter(np.linalg.lstsq(np.transpose(columns), misfit, rcond=weakest)[0])
    moved = []
    for factor in factors:
        coefficients = factor.coefficients.copy()
        for k in factor.free:
            coefficients[k] += next(shares) * factor.terms[k]
        moved.append(_Factor(coefficients, factor.power, factor.undamped))
    return moved


def _roots_of_factor(factor: _Factor) -> Array:
    if len(factor.coefficients) == 2:
        return -factor.coefficients[1:].astype(complex)
    middle, constant = -factor.coefficients[1] / 2, factor.coefficients[2]
    if (square := constant - middle**2) > 0:
        return np.array([complex(middle, np.sqrt(square))])
    larger = middle + np.copysign(np.sqrt(-square), middle)
    return np.array([larger, constant / larger], dtype=complex)
