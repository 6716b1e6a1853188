"""Each check runs one analysis on a diagram, and yields the faults that it finds, with notes.

A tolerance is the accuracy that the manual states, plus what rounding the typed coefficients
explains, plus the oracle's own error where it has one. A wrong value counts as a missed bracket.
"""

import warnings
from contextlib import contextmanager
from fractions import Fraction

import numpy as np
from scipy.optimize import linear_sum_assignment

import control_delay as cd
from tests.diagrams import exact, oracle, typed
from tests.diagrams.diagram import Diagram, Truth
from tests.diagrams.families import FAMILIES, script
from tests.diagrams.oracle import ROUNDING, Function, Matrix
from tests.diagrams.quasi import evenly
from tests.soundness.campaign import (
    FALSE_STABLE,
    FALSE_UNSTABLE,
    MISSED_ROOT,
    MISSED_TRUTH,
    UNDECIDED,
    Campaign,
    NotApplicable,
    require,
    verdict_faults,
)

# The accuracies that the manual states. It calls values "exact", and they get that of margins.
ROOTS, MARGINS, VALUES, RESPONSES, NORMS, RADII = 1e-10, 1e-9, 1e-9, 1e-8, 1e-6, 1e-4

# The distance from a neutral chain, in reciprocal delays, within which roots may go unseen.
CHAINS = 1e-4

# The gain of a delay that varies at any rate, for each unit of its range.
JITTER_GAIN = np.sqrt(7 / 4)


@contextmanager
def doubts():
    """Collect the package's doubts about accuracy, and pass them on to count as undecided."""
    with warnings.catch_warnings(record=True) as caught:
        yield caught
    for warning in caught:
        warnings.warn(warning.message, stacklevel=1)


def wrong(name, found, right, tolerance, kind=MISSED_TRUTH):
    if not (found == right or (np.isfinite(right) and abs(found - right) <= tolerance)):
        yield kind, f"{name} is {found:.12g}, not {right:.12g}"


def stability(diagram):
    with doubts():
        stable = diagram.system.is_stable()
    yield from verdict_faults(stable, diagram.stable)


def known_roots(function, guesses):
    """The oracle counts roots by itself, and takes the package's only as guesses for Newton."""
    parts = [np.tile(f.roots_near(guesses), power) for f, power in function.factors]
    return np.concatenate([np.zeros(0, dtype=complex), *parts])


def count_faults(function, guesses, line):
    for f, _ in function.factors:
        if (f.roots_near(guesses).real >= line).sum() < (count := f.count(line)):
            yield MISSED_ROOT, f"a factor has {count} roots right of {line:.6g}"


def root_tolerances(roots, function, rate):
    """Nothing is relative to a root at the origin; the manual lets rounding split a multiple one."""
    at_origin = rate * max(ROOTS, ROUNDING ** (1 / max(function.order_at_origin, 1)))
    return np.where(roots == 0, at_origin, ROOTS * np.abs(roots) + function.root_radii(roots))


def root_faults(found, needed, spare, line, rate):
    """Every root found must be one, and every needed one right of the line must be found."""
    yield from count_faults(needed, found, line) if line < np.inf else ()
    own = known_roots(needed, found)
    roots = np.r_[own, known_roots(spare, found)]
    radii = root_tolerances(roots, Function(needed.ratio * spare.ratio, needed.delays), rate)
    required = (np.arange(len(roots)) < len(own)) & (roots.real - radii > line)
    close = np.abs(found[:, None] - roots) <= radii
    rows, columns = linear_sum_assignment(close * (1.0 + required), maximize=True)
    rows, columns = rows[close[rows, columns]], columns[close[rows, columns]]
    for root in np.delete(found, rows)[:1]:
        nearest = roots[np.abs(roots - root).argmin()] if len(roots) else np.nan
        yield MISSED_TRUTH, f"{root:.12g} is no root, or too often; the nearest is {nearest:.12g}"
    for k in np.setdiff1d(np.flatnonzero(required), columns)[:1]:
        yield MISSED_ROOT, f"{roots[k]:.12g} is missing"


def lines(function, time):
    """Return a line to ask for, and one a little right of it, both right of all neutral chains."""
    chain = max((f.chain for f, _ in function.factors), default=-np.inf)
    time = max(time, function.longest)
    if chain < -0.2 / time:
        return max(-0.613 / time, 0.613 * chain), max(-0.571 / time, 0.571 * chain)
    return chain + 0.313 / time, chain + 0.371 / time


def poles(diagram):
    truth = diagram.truth
    asked, line = lines(truth.with_spare_modes.modes, truth.time)
    found = diagram.system.poles(right_of=asked)
    yield from root_faults(found, truth.modes, truth.spare, line, 1 / truth.time)
    if asked < 0 and not (found.real >= 0).any() and not truth.modes.stable:
        yield FALSE_STABLE, "all poles are left of the axis"


def spectral_abscissa(diagram):
    """It lies between that of the needed modes and that of all; the default poles are roots."""
    truth, rate = diagram.truth, 1 / diagram.truth.time
    every = truth.with_spare_modes.modes
    with doubts() as warned:
        value, found = diagram.system.spectral_abscissa(), diagram.system.poles()
    yield from root_faults(found, truth.modes, truth.spare, np.inf, rate)
    chain = max((f.chain for f, _ in truth.modes.factors), default=-np.inf)
    ends = []
    for function, side in ((truth.modes, -1), (every, 1)):
        roots = known_roots(function, np.r_[found, value])
        reach = roots.real + side * root_tolerances(roots, every, rate)
        ends.append(max(reach.max(initial=-np.inf), chain + side * CHAINS * rate))
    line = max(ends[1] + 1e-3 * abs(ends[1]) + 1e-6 * rate, chain + 0.1 * rate)
    yield from count_faults(truth.modes, found, line) if np.isfinite(line) else ()
    if not warned:
        yield from within("the abscissa", value, *ends)
    if value < 0 and not truth.modes.stable:
        yield FALSE_STABLE, f"the abscissa is {value:.6g}"


def zeros(diagram):
    """The invariant zeros are those of the characteristic function times the determinant."""
    truth = diagram.truth
    require(len(set(truth.block.shape)) == 1)
    determinant = exact.determinant(truth.block.rows)
    require(determinant)
    needed, rate = Function(truth.block.modes * determinant, truth.delays), 1 / truth.time
    every = Function(needed.ratio * truth.block.spare, truth.delays)
    if not every.longest:
        yield from root_faults(diagram.system.zeros(), needed, truth.spare, -np.inf, rate)
    elif any(f.is_advanced for f, _ in every.factors):
        # They go on to the right without end. The package says so, and lists some.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            found = diagram.system.zeros()
        yield from root_faults(found, needed, truth.spare, np.inf, rate)
    else:
        asked, line = lines(every, truth.time)
        yield from root_faults(diagram.system.zeros(asked), needed, truth.spare, line, rate)


def dc_gain(diagram):
    """Zero has no size of its own, and is judged beside the gain at a middling frequency."""
    transfer = diagram.truth.transfer
    usual = transfer.gain(np.array([0.731 / diagram.truth.pace]))[0]
    for found, entry in zip(np.ravel(diagram.system.dcgain()), transfer.flat):
        right = entry.dc_gain
        found = abs(found) if right == np.inf else found
        yield from wrong("the dc gain", found, right, VALUES * (abs(right) or usual))


def frequency_response(diagram):
    transfer = diagram.truth.transfer
    omega = np.geomspace(0.0137 / diagram.truth.pace, 7.31 / diagram.truth.time, 9)
    found = np.moveaxis(diagram.system(1j * omega, squeeze=False), 2, 0)
    error, gain = np.abs(found - transfer(omega)).max(axis=(1, 2)), transfer.gain(omega)
    for k in np.flatnonzero(~(error <= VALUES * gain.max() + transfer.doubt(omega) * gain))[:1]:
        yield MISSED_TRUTH, f"a gain of {gain[k]:.3g} at {omega[k]:.6g} is off by {error[k]:.3g}"


def require_known_modes(truth, k):
    """Hidden modes that may or may not be there must not decide the answer."""
    spare = truth.spare.factors
    require(all(f.stable and not f.polynomial.degrees[k] for f, _ in spare) or truth.hopeless(k))


def bracket_faults(lower, upper, right, tolerance, rtol):
    """A bracket that holds the truth, but not within `rtol` of both ends, is undecided."""
    note = f"[{lower:.12g}, {upper:.12g}] for {right:.12g}"
    tolerance = tolerance if np.isfinite(right) else 0
    if lower > right + tolerance:
        yield FALSE_STABLE, note
    elif upper < right - tolerance:
        yield (MISSED_TRUTH if upper else FALSE_UNSTABLE), note
    elif lower < right * (1 - rtol) - tolerance or upper > right * (1 + rtol) + tolerance:
        yield UNDECIDED, note


def delay_margin(diagram):
    k, places = diagram.moving()
    require(len(places) == 1)
    require_known_modes(diagram.truth, k)
    right, doubt = diagram.truth.margin(k)
    bound = diagram.system.delay_margin(vary=places)
    yield from bracket_faults(bound.lower, bound.upper, right, MARGINS * right + doubt, 0)


def box_margin(diagram):
    """Two delays move freely. The corners test the safe end, and the witness the other."""
    truth = diagram.truth
    require(len(truth.block.channels) == len(truth.delays) == len(diagram.system.tau) == 2)
    require(truth.spare.stable and not truth.spare.longest)
    bound = diagram.system.delay_margin()

    def modes(tau):
        return Function(truth.block.modes, tuple(map(Fraction, tau)))

    if not modes((0, 0)).stable:
        yield from bracket_faults(bound.lower, bound.upper, 0.0, 0, 0)
        return
    side = 0.999 * min(bound.lower, 10 * truth.pace)
    for corner in ((side, 0), (0, side), (side, side)):
        yield from verdict_faults(True, modes(corner).stable)
    if bound.upper == 0:
        yield FALSE_UNSTABLE
    elif bound.upper < np.inf:
        # The oracle does not know in which order the package lists the delays.
        tau, root = bound.witness.tau, np.array([1j * bound.witness.omega])
        misses = (
            np.abs(roots - root) - MARGINS * np.abs(root) - function.root_radii(roots)
            for function in (modes(tau), modes(tau[::-1]))
            for roots in [known_roots(function, root)]
        )
        if min(miss.min(initial=np.inf) for miss in misses) > 0 or tau.max() > bound.upper * (
            1 + MARGINS
        ):
            yield MISSED_TRUTH, f"no root is at {root[0]:.12g} for the delays {tau.tolist()}"
    if bound.upper > bound.lower * (1 + 2 * RADII):
        yield UNDECIDED


def all_margins(diagram):
    require("L" in diagram.typed)
    L = diagram.typed["L"]
    added = typed.new_delay(list(L.delays), 0)
    closed, k = Truth(typed.feedback(added * L)), len(added.delays)
    require_known_modes(closed, k)
    with doubts() as warned:
        margins = cd.all_margins(diagram.built["L"])
    stable = Truth(typed.feedback(L)).modes.stable
    yield from verdict_faults(margins.stable, stable)
    if margins.stable and stable:
        # This is the safe end of a bracket, which comes with a warning if it is wider than RADII.
        (right, doubt), lower = closed.margin(k), margins.delay_margin
        upper = right if warned else min(right, lower * (1 + RADII))
        yield from bracket_faults(lower, upper, right, MARGINS * right + doubt, 0)
    size = range(L.shape[0])
    difference = [[L.rows[i][j] + exact.Ratio(int(i == j)) for j in size] for i in size]
    # The first loop, with the others closed.
    first = exact.determinant(difference) / exact.cofactor(difference, 0, 0) - exact.ONE
    loop = Matrix([[L.entry if len(size) == 1 else first]], closed.delays)
    yield from crossover_faults((margins.loops or [margins])[0], loop)


def crossover_faults(margins, loop):
    """Each crossover must be one, and each change of sign on a fine grid must hold one."""
    lags = np.exp(-1j * np.radians(margins.phase_margins))
    for omega, factors in (
        (margins.gain_crossovers, lags),
        (margins.phase_crossovers, margins.gain_margins),
    ):
        inner = (omega > 0) & np.isfinite(omega)
        omega, factors = omega[inner], factors[inner]
        values = loop(omega)[:, 0, 0]
        play = np.abs(loop(omega * (1 + MARGINS))[:, 0, 0] / values - 1)
        error = np.abs(1 + factors * values)
        for k in np.flatnonzero(error > MARGINS + play + loop.doubt(omega))[:1]:
            yield MISSED_TRUTH, f"the margin at {omega[k]:.9g} misses -1 by {error[k]:.3g}"

    top = min(margins.omega_max, loop.sweep[1])
    omega = np.union1d(loop.sweep[0], evenly(top, loop.longest)[1:])
    omega = omega[omega <= top]
    values = loop(omega)[:, 0, 0]
    gain, clear = np.abs(values), np.abs(values.imag) > 1e-7 * np.abs(values)
    usual = (values.real < 0) & (gain > 1e-6) & (gain < 1e6) & clear
    smooth = usual[1:] & usual[:-1] & (np.abs(np.angle(values[1:] / values[:-1])) < 1)
    for name, listed, crossed in (
        ("gain", margins.gain_crossovers, np.diff(gain > 1)),
        ("phase", margins.phase_crossovers, np.diff(values.imag > 0) & smooth),
    ):
        held = np.diff(np.searchsorted(np.sort(listed), omega)) > 0
        for k in np.flatnonzero(crossed & ~held)[:1]:
            yield MISSED_TRUTH, f"a {name} crossover near {omega[k]:.6g} is missing"


def windows(diagram):
    truth, (k, places) = diagram.truth, diagram.moving()
    require_known_modes(truth, k)
    end = 3.7 * float(truth.delays[k - 1])
    if not truth.hopeless(k):
        crossings = truth.modes.crossings(k, end)
        end = min(end, (crossings[5][0] + crossings[6][0]) / 2) if len(crossings) > 6 else end
    right, found = truth.windows(k, end), list(diagram.system.stability_windows(end, vary=places))

    def covered(inner, outer, sign):
        """Tell whether an interval lies in another, when the oracle's ends may move by their doubt."""
        (low, high), ((a, da), (b, db)) = inner, outer
        return sign * (low - a) >= -MARGINS * a - da and sign * (b - high) >= -MARGINS * b - db

    note = f"{np.ravel(found).tolist()} for {[float(at) for pair in right for at, _ in pair]}"
    if not all(any(covered(window, pair, 1) for pair in right) for window in found):
        yield FALSE_STABLE, note
    if not all(any(covered(window, pair, -1) for window in found) for pair in right):
        yield FALSE_UNSTABLE, note


def h2_norm(diagram):
    transfer = diagram.truth.transfer
    with doubts() as warned:
        norm = cd.norm(diagram.system, 2, print_warning=False)
    if not diagram.stable or min(entry.relative_degree for entry in transfer.flat) < 1:
        yield from wrong(
            "the norm", norm, np.inf, 0, MISSED_TRUTH if diagram.stable else FALSE_STABLE
        )
    elif norm == np.inf:
        yield FALSE_UNSTABLE, "the norm is infinite"
    else:
        right, error = transfer.h2_norm()
        doubt = transfer.doubt(np.array([transfer.peak()[1]]))[0]
        yield from wrong(
            "the norm", norm, right, ((1e-2 if warned else NORMS) + error + doubt) * right
        )


def hinf_norm(diagram):
    transfer = diagram.truth.transfer
    with doubts() as warned:
        norm = cd.norm(diagram.system, "inf", print_warning=False)
    yield from verdict_faults(norm < np.inf, diagram.stable)
    if norm == np.inf or not diagram.stable:
        return
    peak, omega = transfer.peak()
    if norm > peak * (1 + NORMS) and not warned:
        # The peak may lie where the sweep only samples; the package must be able to show it.
        shown = cd.linfnorm(diagram.system, NORMS)[1]
        far = 1e12 / diagram.truth.time  # stands for a peak at infinity
        peak, omega = transfer.peak(also=[min(shown, far)] if shown > 0 else [])
    doubt = transfer.doubt(np.array([omega]))[0]
    if norm < peak * (1 - doubt) or (norm > peak * (1 + NORMS + doubt) and not warned):
        yield MISSED_TRUTH, f"the norm is {norm:.12g}; the gain is {peak:.12g} at {omega:.6g}"


def one_delay_of_a_stable_system(diagram):
    k, places = diagram.moving()
    require(len(places) == 1 and diagram.truth.modes.stable)
    require_known_modes(diagram.truth, k)
    return k, places


def radius(diagram, *arguments, **options):
    """Return the radius, or None if the package takes the system for unstable."""
    try:
        return diagram.system.stability_radius(*arguments, **options)
    except cd.LimitError:
        raise
    except ValueError as error:
        if "needs a stable system" in str(error):
            return None
        if arguments == ("dynamic",) and any(word in str(error) for word in REFUSALS):
            raise NotApplicable from None
        raise


# Words of the refusals that the manual allows: jitter with no state behind it, or at a lost place.
REFUSALS = ("no state between them", "had to move")


def static_radius(diagram):
    k, places = one_delay_of_a_stable_system(diagram)
    (right, doubt), bound = diagram.truth.radius(k), radius(diagram, vary=places)
    if bound is None:
        yield FALSE_UNSTABLE
    else:
        yield from bracket_faults(
            bound.lower, bound.upper, right, MARGINS * (right + diagram.truth.time) + doubt, RADII
        )


def dynamic_radius(diagram):
    """The radius is ``1 / (JITTER_GAIN |s Z|)``, with `Z` the closed loop seen from the delay."""
    truth, (k, places) = diagram.truth, one_delay_of_a_stable_system(diagram)
    with doubts() as warned:
        bound = radius(diagram, "dynamic", vary=places)
    if bound is None:
        yield FALSE_UNSTABLE
        return
    static, doubt = truth.radius(k)
    if bound.lower > static * (1 + MARGINS) + doubt:
        yield FALSE_STABLE, f"{bound.lower:.9g} is above the static radius {static:.9g}"
    right = small_gain_radius(diagram, k, [bound.omega] if 0 < (bound.omega or 0) < np.inf else [])
    if right is not None and (bound.lower > right or not warned):
        kind = FALSE_STABLE if bound.lower > right else MISSED_TRUTH
        yield from wrong("the radius", bound.lower, right, 2 * RADII * right, kind)


def small_gain_radius(diagram, k, omega):
    """Return the radius for the typed place of the delay, or None if the oracle does not know it."""
    truth, line = diagram.truth, exact.Ratio(1, {exact.symbol(k): 1})
    if "around" in diagram.typed:
        around = diagram.typed["around"].rows
        loop = [[line * entry for entry in row] for row in around]
        Z = typed.closed(loop, around, range(2), ()).rows
        peak = Matrix(
            [[exact.S * entry for entry in row] for row in Z], truth.delays
        ).least_scaled_peak()
    elif truth.block.channels[k] == 1:
        # The characteristic function is f = q0 + q1 z, and Z = -q1 / f.
        loops = [f for f in truth.block.modes.factors if f.degrees[k]]
        if not loops:
            return np.inf
        (f,) = loops
        delayed = exact.from_terms({m: c for m, c in f.terms.items() if exact.exponents(m)[k]})
        G = Matrix([[exact.S * delayed / line / exact.Ratio(1, {f: 1})]], truth.delays)
        peak = G.peak(also=omega)[0] if G.flat[0].relative_degree >= 0 else np.inf
    else:
        return None
    return 1 / (JITTER_GAIN * peak)


def responses(diagram):
    """Step one input, on an even or an uneven grid, for as long as growth leaves it comparable."""
    truth, rng = diagram.truth, np.random.default_rng(len(diagram.script))
    modes, (p, m) = truth.with_spare_modes.modes, truth.block.shape
    i, j = rng.integers(p), rng.integers(m)
    entry = truth.transfer.entries[i][j]
    end = rng.choice([max(6 * truth.time, truth.pace), 6 * truth.pace, 20 * truth.pace])
    while not modes.stable and any(
        f.chain > 1 / end or f.count(2.03 / end) for f, _ in modes.factors
    ):
        end /= 2
    times, values, error = oracle.step_response(entry, end, 0.0 if modes.stable else 2.03 / end)
    step = len(times) // 60
    chosen = np.arange(60) * step + rng.integers(2) * np.r_[0, rng.integers(step, size=59)]
    with doubts() as warned:
        found = cd.step_response(diagram.system, times[chosen], input=j, output=i).outputs
    size = np.max(np.abs(values) - error, initial=0.0)
    allowed = error[chosen] + (1.0 if warned else RESPONSES) * size
    excess = np.nan_to_num(np.abs(np.ravel(found) - values[chosen]) - allowed, nan=np.inf)
    if excess.max() > 0:
        k = excess.argmax()
        name = f"output {i} of input {j} at {times[chosen[k]]:.9g}"
        yield from wrong(name, np.ravel(found)[k], values[chosen[k]], 0)


def step_info(diagram):
    truth = diagram.truth
    require(truth.block.shape == (1, 1) and diagram.stable)
    with doubts():
        if not diagram.system.is_stable():
            yield FALSE_UNSTABLE
            return
    entry = truth.transfer.flat[0]
    with doubts() as warned:
        info = cd.step_info(diagram.system)
    final, settling = entry.dc_gain, info["SettlingTime"]
    yield from wrong("the final value", info["SteadyStateValue"], final, VALUES * info["Peak"])
    if warned:
        return
    if final and not np.isfinite([settling, info["RiseTime"], info["Overshoot"]]).all():
        yield MISSED_TRUTH, f"figures are missing: {info}"
        return
    if final and (horizon := cd.step_response(diagram.system).time[-1]) < settling:
        yield MISSED_TRUTH, f"the default horizon {horizon:.6g} ends before {settling:.6g}"
    # Past the time by which the response must have been followed, it only has to stay settled.
    followed = max(2 * settling if final else 0, info["PeakTime"], truth.time * 1e-3)
    tube = oracle.Tube(entry, max(2.1 * followed, 3 * truth.time), RESPONSES * info["Peak"])
    low, high = tube.largest(np.abs, followed)
    yield from within("the peak", info["Peak"], low, high)
    yield from within("the peak at its time", info["Peak"], *tube.modulus_at(info["PeakTime"]))
    if final:
        tube = tube.over(final)
        low, high = tube.largest(lambda y: y - 1, followed)
        yield from within(
            "the overshoot", info["Overshoot"] / 100, low - tube.accuracy, max(high, 0)
        )
        low, high = tube.largest(np.negative, followed)
        yield from within(
            "the undershoot", info["Undershoot"] / 100, low - tube.accuracy, max(high, 0)
        )
        (early, late), (earlier, later) = tube.first_reaches(0.9), tube.first_reaches(0.1)
        yield from within("the rise time", info["RiseTime"], early - later, late - earlier)
        yield from within("the settling time", settling, *tube.last_outside(0.02))


def within(name, found, low, high):
    if not low <= found <= high:
        yield MISSED_TRUTH, f"{name} is {found:.12g}, not in [{low:.12g}, {high:.12g}]"


CHECKS = [
    stability,
    poles,
    spectral_abscissa,
    zeros,
    dc_gain,
    frequency_response,
    delay_margin,
    box_margin,
    all_margins,
    windows,
    h2_norm,
    hinf_norm,
    static_radius,
    dynamic_radius,
    responses,
    step_info,
]


def make_diagram(seed):
    return Diagram(script(seed))


CAMPAIGN = Campaign(FAMILIES, make_diagram, CHECKS, script)
