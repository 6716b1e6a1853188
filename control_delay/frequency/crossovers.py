"""Where a frequency response crosses a circle around the origin, or the negative real axis.

The axis is bisected until bounds keep the response away from that target, or show it to be a straight
line to within `STRAIGHT`. On the short stretches of the second kind the crossings are solved for.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..base import generic
from ..base.arrays import Array
from ..base.errors import AccuracyWarning, UndecidedError
from ..base.rounding import NO_SIGN
from ..base.warn import warn_caller
from ..evaluation.cells import Cells
from ..evaluation.grids import log_grid
from ..numerics.box import subdivide
from ..numerics.taylor import TaylorModel, segment_distance
from .curve import FrequencyCurve

CROSSOVER_BUDGET = 500_000

# Two crossings between which the response strays less than this, relatively, may be listed as one.
STRAIGHT = 1e-7

CELLS_PER_DECADE = 12
STRETCH_SAMPLES = 9
BISECTIONS = 52

# Higher frequencies are searched in bands of this ratio, until a bound covers all the rest.
BAND_RATIO = 8.0
MAX_BANDS = 24
BAND_BUDGET = 100_000

# The square of a lower frequency would underflow.
LOWEST_CROSSOVER = 1e-150

# Where rounding is above this share of the response, over this share of the frequency, samples do
# not stand in for bounds. Poles and zeros on the axis blur much shorter stretches.
BLURRED = 1e-2

# Given cells and a Taylor model of the undelayed curve, marks those that are clear and those straight.
Judge = Callable[[Array, Array, TaylorModel], tuple[Array, Array]]


def gain_crossovers(curve: FrequencyCurve, level: float, complete: bool) -> Array:
    """Return the positive frequencies at which the gain equals `level`, in rising order.

    Unless it must be `complete`, a list that has begun may end early, with a warning.
    """
    found, reached = np.zeros(0), 0.0
    try:
        for band, reached in _gain_bands(curve, level, first_only=False):  # noqa: B007
            found = np.r_[found, band]
    except UndecidedError as error:
        _unfinished("gain", reached, error, usable=found.size > 0 and not complete)
    return found


def first_gain_crossover(curve: FrequencyCurve, level: float) -> float:
    """Return the lowest positive frequency at which the gain equals `level`, or infinity."""
    reached = 0.0
    try:
        for band, reached in _gain_bands(curve, level, first_only=True):  # noqa: B007
            if band.size:
                return float(band[0])
    except UndecidedError as error:
        _unfinished("gain", reached, error, usable=False)
    return np.inf


def _gain_bands(
    curve: FrequencyCurve, level: float, first_only: bool
) -> Iterator[tuple[Array, float]]:
    """Yield the gain crossovers band by band, each time with the frequency reached."""
    crossed = np.inf

    def miss(omega: Array) -> Array:
        return curve.gain(omega) / level - 1

    def judge(low: Array, high: Array, G: TaylorModel) -> tuple[Array, Array]:
        nonlocal crossed
        least, most = _gain_range(G)
        # The gain strays from a straight line by about r + |s|^2 / |c|, and |c| is near the level.
        bend = G.remainder[:, 0, 0] / level + np.abs(G.slopes[:, 0, 0, 0] / level) ** 2
        if first_only:
            # A cell wholly on the other side of the level has a crossover below it.
            crossed = high[most < level if at_zero > 0 else least > level].min(initial=crossed)
        return (least > level) | (most < level) | (low >= crossed), bend < STRAIGHT

    def is_over(omega: float) -> bool:
        least, most = curve.gain_beyond(omega)
        is_level = level * (1 - STRAIGHT) < least <= most < level * (1 + STRAIGHT)
        return least > level or most < level or is_level

    if _vanishes(curve, miss):
        return
    # With a small gain on an integrator, the asymptote itself crosses.
    lowest, at_zero = curve.lowest, miss(np.zeros(1))[0]
    while abs(at_zero) > STRAIGHT and np.sign(miss(np.array([lowest]))[0]) != np.sign(at_zero):
        lowest /= BAND_RATIO
        if lowest < LOWEST_CROSSOVER:
            raise UndecidedError("the gain is on the other side of the level at zero")
    budget = CROSSOVER_BUDGET if first_only else BAND_BUDGET
    for low, high in _bands(lowest, float(curve.rates.min()), is_over):
        yield _solve(curve, judge, miss, low, high, budget), high
        if np.isfinite(crossed):
            raise UndecidedError("rounding hides where the gain passes the level")


def phase_crossovers(
    curve: FrequencyCurve,
    low: float,
    high: float,
    gains: tuple[float, float],
    budget: int = CROSSOVER_BUDGET,
) -> Array:
    """Return the frequencies in a range where the response is negative, with a gain within `gains`."""

    def miss(omega: Array) -> Array:
        return np.sin(np.angle(curve(omega)))

    def judge(low: Array, high: Array, G: TaylorModel) -> tuple[Array, Array]:
        least, most = _gain_range(G)
        cells = Cells.along(0.5j * (low + high), 0.5j * (high - low), np.array([curve.dead_time]))
        L = G * cells.phasors
        center, slope, remainder = L.center[:, 0, 0], L.slopes[:, 0, 0, 0], L.remainder[:, 0, 0]
        # The cell misses the negative axis if |Im c| - |Im s| > r, or if Re c - |Re s| > r.
        room = np.maximum(
            np.abs(center.imag) - np.abs(slope.imag), center.real - np.abs(slope.real)
        )
        clear = (room > remainder) | (most < gains[0]) | (least > gains[1])
        return clear, remainder < STRAIGHT * np.abs(center)

    if low >= high or _vanishes(curve, miss):
        return np.zeros(0)
    found = _solve(curve, judge, miss, low, high, budget)
    values = -curve(found).real
    return found[(values >= gains[0]) & (values <= gains[1])]


def later_phase_crossovers(
    curve: FrequencyCurve, start: float, gains: tuple[float, float], rising: bool, begun: bool
) -> Array:
    """Return the phase crossovers above `start` with a gain within `gains`.

    If `rising`, those with a gain below one are left out, except for the largest. If the search
    gives up, that is an error unless the list has `begun` below `start` or since.
    """
    found, (least, most) = np.zeros(0), gains

    def is_over(omega: float) -> bool:
        if curve.stays_right_beyond(omega):
            return True
        # Without any delay, it comes to rest at the feedthrough.
        end = 0.0 if curve.delay else abs(curve.feedthrough) * (1 + 10 * STRAIGHT)
        return curve.gain_beyond(omega)[1] <= max(least, end)

    reached = start
    try:
        for low, high in _bands(start, BAND_RATIO * start, is_over):
            found = np.r_[found, phase_crossovers(curve, low, high, (least, most), BAND_BUDGET)]
            reached = high
            if rising and found.size:
                values = curve.gain(found)
                best = values[values < 1].max(initial=0.0)
                found, least = found[values >= best], max(least, best * (1 + 10 * STRAIGHT))
    except UndecidedError as error:
        _unfinished("phase", reached, error, usable=begun or found.size > 0)
    return found


def _bands(
    low: float, high: float, is_over: Callable[[float], bool]
) -> Iterator[tuple[float, float]]:
    for _ in range(MAX_BANDS):
        if is_over(low):
            return
        # An odd factor keeps the seams away from the round numbers at which examples cross.
        yield low, (high := (1 + generic.OFFSET) * high)
        low, high = high, BAND_RATIO * high
    raise UndecidedError("no bound covers the higher frequencies")


def _unfinished(kind: str, omega: float, cause: UndecidedError, usable: bool) -> None:
    """Warn that a list ends early, or raise if it would then be misread, as an empty one would."""
    message = (
        f"{kind} crossovers were sought only up to the frequency {omega:.6g}: {cause}. The gain "
        "must fall off within some thousand turns of the delays; a filter would see to that"
    )
    if not usable:
        raise UndecidedError(message) from None
    warn_caller(message, AccuracyWarning)


def _gain_range(G: TaylorModel) -> tuple[Array, Array]:
    """Bound the gain on each cell: ``min_t |c + t s| - r <= |G| <= max |c +- s| + r``.

    Here and below `c`, `s` and `r` are the center, the slope and the remainder, and ``|t| <= 1``.
    """
    nearest = segment_distance(np.zeros(1), G.center[:, 0, 0], G.slopes[:, 0, 0, 0])
    return nearest - G.remainder[:, 0, 0], G.size_bound()[:, 0, 0]


def _vanishes(curve: FrequencyCurve, miss: Callable[[Array], Array]) -> bool:
    """Tell whether the whole curve lies on the target, so that no crossing is isolated."""
    omega = np.outer(
        np.quantile(curve.rates, np.linspace(0, 1, 7)),
        [generic.SHARE, 1 + generic.OFFSET, generic.PHASE],
    )
    return bool((np.abs(miss(omega.ravel())) < NO_SIGN).all())


def _solve(
    curve: FrequencyCurve,
    judge: Judge,
    miss: Callable[[Array], Array],
    low: float,
    high: float,
    budget: int,
) -> Array:
    """Return the zeros of `miss` between two frequencies."""
    starts, ends = _stretches(curve, judge, low, high, budget)
    if not starts.size:
        return starts
    omega = np.linspace(starts, ends, STRETCH_SAMPLES, axis=1)
    with np.errstate(invalid="ignore"):
        values = miss(omega.ravel()).reshape(omega.shape)
        rows, columns = np.nonzero(np.abs(values) > NO_SIGN)
        places, signs = omega[rows, columns], np.sign(values[rows, columns])
        changes = np.flatnonzero((rows[1:] == rows[:-1]) & (signs[1:] != signs[:-1]))
        a, b = places[changes], places[changes + 1]
        for _ in range(BISECTIONS if changes.size else 0):
            middle = (a + b) / 2
            if ((middle == a) | (middle == b)).all():
                break
            before = np.sign(miss(middle)) == signs[changes]
            a, b = np.where(before, middle, a), np.where(before, b, middle)
        # A stretch without a change of sign touches the target if it is nearest well inside.
        sizes = np.abs(values)
        nearest = np.argmin(sizes, axis=1)
        touches = np.minimum(sizes[:, 0], sizes[:, -1]) > 2 * sizes.min(axis=1) + NO_SIGN
        touches[rows[changes]] = False
        found = np.sort(np.r_[b, omega[touches, nearest[touches]]])
        # A pole or zero on the axis changes the sign too, but by a jump.
        return found[np.abs(miss(found)) < 10 * STRAIGHT]


def _stretches(
    curve: FrequencyCurve, judge: Judge, low: float, high: float, budget: int
) -> tuple[Array, Array]:
    """Return the ends of the stretches outside which the response is proved to miss its target."""
    kept = []

    def examine(low: Array, high: Array) -> Array:
        # The search takes its last cells first. The axis is mirrored so that those are the lowest.
        a, b = -high[:, 0], -low[:, 0]
        G = curve.enclose(a, b)
        clear, straight = judge(a, b, G)
        split = ~clear & ~straight
        spread = G.spread[:, 0, 0] + np.abs(G.center[:, 0, 0]) * (b - a) * curve.dead_time
        split[split] = curve.can_split(a[split], b[split], spread[split])
        blurred = ~(spread < BLURRED * np.abs(G.center[:, 0, 0])) & (b - a > BLURRED * b)
        if (lost := blurred & ~clear & ~straight & ~split).any():
            raise UndecidedError(f"rounding hides the response near the frequency {a[lost][0]:.3g}")
        kept.append(np.c_[a, b][~clear & ~split])
        return 1.0 * split[:, None]

    edges = -log_grid(low, high, CELLS_PER_DECADE)[::-1, None]
    subdivide(examine, edges[:-1], edges[1:], budget=budget, batch=curve.batch)
    cells = np.vstack(kept)
    a, b = cells[np.argsort(cells[:, 0])].T
    # Each is widened by its own length, so that a crossing at its very end has samples on both sides.
    a, b = np.maximum(2 * a - b, low), np.maximum.accumulate(np.minimum(2 * b - a, high))
    a = np.minimum.accumulate(a[::-1])[::-1]
    breaks = np.flatnonzero(a[1:] > b[:-1])
    return np.r_[a[:1], a[breaks + 1]], np.r_[b[breaks], b[-1:]]
