"""Choose a line that has the dominant roots of a loop, and not too many more, to its right."""

from collections.abc import Callable

import numpy as np

from ..base import generic
from ..base.arrays import Array
from ..base.errors import AccuracyWarning, LimitError, UndecidedError
from ..base.warn import warn_caller
from ..evaluation.characteristic import CharacteristicMatrix
from ..evaluation.enclosure import SystemEnclosure
from .count import count_in_window
from .finder import FEW_ROOTS, RootFinder
from .root_set import RootSet

# The following distances are in reciprocals of the longest delay.
# Roots this far left of the rightmost one are not dominant.
DOMINANT_DEPTH = 5.0
# Real parts closer than this cannot have a line between them.
NARROWEST_GAP = 1e-9
# A line in a gap this wide is cheap to count on.
WIDE_GAP = 0.05
# Roots are sought this close to a neutral chain, in turn. Failing the third earns a warning.
CHAIN_GAPS = (1e-2, 1e-3, 1e-4, 1e-6)

CHAIN_BUDGET = 100_000

# So many more roots than wanted are found, to have a choice of gaps.
SPARE_ROOTS = 12


def dominant_roots(finder: RootFinder, wanted: int, floor: float) -> tuple[Array, float]:
    """Return about `wanted` rightmost roots, and the line right of which they are complete.

    Only roots right of `floor`, which is not left of the chains, are sought.
    """
    finder.search_rightmost(wanted + SPARE_ROOTS)
    unit, few = 1 / finder.delay, FEW_ROOTS + 4 * wanted
    for _ in range(8):
        real = finder.found.roots.real
        real = real[real > floor + CHAIN_GAPS[0] * unit]
        if not real.size:
            break
        for line in _gaps(real, wanted, floor, unit):
            if finder.estimate(line) <= few:
                return finder.complete(line), line
        # A whole chain is about level with the best root, so its crest decides.
        line = real[0] + NARROWEST_GAP * unit
        finder.search_at_peak(line)
        if finder.found.roots[0].real < line:
            beyond = finder.complete(line)
            level = finder.found.roots[: np.count_nonzero(real == real[0])]
            return (beyond, line) if beyond.size else (level, real[0])
    if floor > finder.chain + 10 * CHAIN_GAPS[0] * unit:
        return finder.right_of(floor), floor
    if np.isfinite(floor):
        return _near_chain(finder, floor)
    raise UndecidedError("no rightmost root was found; give poles() a line with right_of=")


def _gaps(real: Array, wanted: int, floor: float, unit: float) -> list[float]:
    """Propose lines in wide gaps between real parts: after `wanted` roots, then after fewer."""
    below = np.r_[real[1:], max(floor, real[-1] - unit)]
    widths = np.minimum(real - below, 2 * unit)
    last = int(np.count_nonzero(real > real[0] - DOMINANT_DEPTH * unit))
    lines = []
    first, closed = min(wanted, last) - 1, min(last, len(real) - 1)
    # The gap after the last known root may hold any number of unknown ones, so it is optional.
    for start, end in dict.fromkeys(
        [(first, last), (min(first, closed - 1), closed), (0, min(2, closed))]
    ):
        if not 0 <= start < end:
            continue
        # Counting is slow close to a cluster, so the first gap that is wide enough, or the widest.
        best = start + int(np.argmax(np.minimum(widths[start:end][:SPARE_ROOTS], WIDE_GAP * unit)))
        if widths[best] > NARROWEST_GAP * unit:
            lines.append(float(real[best] - generic.MIDDLE * widths[best]))
    return lines


def _near_chain(finder: RootFinder, floor: float) -> tuple[Array, float]:
    """Close in on a chain until a root turns up on its right, or the work grows too large."""
    roots, line = np.zeros(0, dtype=complex), np.inf
    for gap in CHAIN_GAPS:
        trial = floor + (1 + generic.OFFSET) * gap / finder.delay
        try:
            roots, line = finder.complete(trial, CHAIN_BUDGET), trial
        except (UndecidedError, LimitError):
            if np.isinf(line):
                raise
            if gap >= CHAIN_GAPS[2]:
                message = (
                    f"roots between {floor:.6g}, a neutral chain, and {line:.6g} may be missed"
                )
                warn_caller(message, AccuracyWarning)
            break
        if roots.size:
            break
    return roots, line


def lowest_roots(
    source: SystemEnclosure | CharacteristicMatrix,
    found: RootSet,
    guesses: Callable[[float], Array],
    wanted: int,
    left: float,
    right: float,
) -> Array:
    """Return about `wanted` roots of lowest frequency in a strip, checked by a count.

    This stands in for the rightmost roots where a chain has no first member. ``guesses(radians)``
    proposes roots up to that many radians of the longest delay.
    """
    for radians in (16.0, 32.0, 60.0):
        found.add(guesses(radians), left - 3 / found.delay)
        roots = found.roots
        strip = roots[(roots.real > left) & (roots.real < right)]
        frequency_bounds = np.unique(np.r_[0.0, np.abs(strip.imag), radians / found.delay])
        frequency_bounds = frequency_bounds[frequency_bounds <= radians / found.delay]
        start = min((wanted + 1) // 2, len(frequency_bounds) - 2)
        best = start + int(np.argmax(np.diff(frequency_bounds)[start : start + 2]))
        top = frequency_bounds[best] + generic.MIDDLE * (
            frequency_bounds[best + 1] - frequency_bounds[best]
        )
        inside = strip[np.abs(strip.imag) < top]
        if count_in_window(source, left, right, top) == len(inside):
            return inside
        found.recount(left)
    raise UndecidedError("the roots of lowest frequency and their count do not agree")
