"""Each check runs one analysis on a case, and yields the kinds of fault that it finds."""

from dataclasses import replace
from itertools import product

import numpy as np
import scipy.ndimage

import control_delay as cd
from tests import oracles
from tests.soundness.campaign import (
    FALSE_STABLE,
    MISSED_ROOT,
    MISSED_TRUTH,
    UNDECIDED,
    Campaign,
    require,
    verdict_faults,
)
from tests.soundness.families import FAMILIES, make_case

OMEGA = np.r_[0, np.geomspace(1e-3, 1e4, 1500)]


def is_root(case, tau, s):
    return np.all(oracles.residual(case.A, case.Ad, tau, s, case.Nd) < case.slack)


def witness_faults(case, witness):
    """A witness must put a root on the axis."""
    if witness and not is_root(case, witness.tau * case.unit, 1j * witness.omega / case.unit):
        yield MISSED_TRUTH


def margin_faults(case, bound):
    """For several delays the oracle is an upper estimate, and only tests the lower end."""
    if bound.lower * case.unit > case.margin * (1 + case.slack):
        yield FALSE_STABLE
    if case.one_delay and bound.upper * case.unit < case.margin * (1 - case.slack):
        yield MISSED_TRUTH


def sampled_gain(case, tau):
    require(not case.Nd)
    omega = np.union1d(OMEGA, np.abs(np.linalg.eigvals(case.A).imag))
    return oracles.peak_gain(case.A, case.Ad, tau, case.B, case.C, 0, omega)


def is_stable(case):
    yield from verdict_faults(case.system.is_stable(), case.is_stable(case.tau))


def poles(case):
    longest = case.tau.max() or 1.0
    chain = max((np.log(np.abs(np.linalg.eigvals(N)).max()) for N in case.Nd), default=-np.inf)
    line = max(-1.0, chain / 2) / longest
    try:
        found = case.system.poles(right_of=line * case.unit) / case.unit
    except cd.LimitError:  # a nearly neutral system has too many roots there
        line *= 1e-5
        found = case.system.poles(right_of=line * case.unit) / case.unit
    if not is_root(case, case.tau, found):
        yield MISSED_ROOT
    expected = oracles.collocation_roots(
        case.A, case.Ad, case.tau, line + 1e-4 / longest, 40, case.Nd
    )
    for root in expected[oracles.residual(case.A, case.Ad, case.tau, expected, case.Nd) < 1e-13]:
        if (np.abs(found - root) <= case.slack * (1 / longest + abs(root))).sum() < case.copies:
            yield MISSED_ROOT
    if not (found.real >= 0).any():
        yield from verdict_faults(True, case.is_stable(case.tau))


def spectral_abscissa(case):
    value, longest = case.system.spectral_abscissa() / case.unit, case.tau.max() or 1.0
    roots = oracles.collocation_roots(
        case.A,
        case.Ad,
        case.tau,
        value + case.slack / longest + case.slack * abs(value),
        30,
        case.Nd,
    )
    if (oracles.residual(case.A, case.Ad, case.tau, roots, case.Nd) < 1e-13).any():
        yield MISSED_ROOT
    if not is_root(case, case.tau, case.system.poles() / case.unit):
        yield MISSED_ROOT
    yield from verdict_faults(value < 0, case.is_stable(case.tau))


def exact_margin(case):
    bound = case.system.delay_margin()
    yield from margin_faults(case, bound)
    yield from witness_faults(case, bound.witness if bound.upper else None)
    if bound.upper > bound.lower * (1 + 2e-4):
        yield UNDECIDED


def pade_margin(case):
    require(not case.Nd)
    yield from margin_faults(case, case.system.delay_margin(method="pade", order=3, rtol=1e-2))


def lmi_margin(case):
    require(not case.Nd and case.system.order + 3 * sum(case.system.to_lft()[2]) <= 8)
    yield from margin_faults(case, case.system.delay_margin(method="lmi", order=3, rtol=0.05))


def certify(case):
    """Ask for a certificate just beyond the margin, and for one well inside it."""
    require(not case.Nd and case.system.order + 3 * sum(case.system.to_lft()[2]) <= 16)
    require(0 < case.margin < np.inf)
    if case.system.certify(1.001 * case.margin / case.unit, order=3):
        yield FALSE_STABLE
    verdict = case.system.certify(0.3 * case.margin / case.unit, order=3)
    if not verdict:
        yield UNDECIDED
    elif not verdict.certificate.verify():
        yield MISSED_TRUTH


def windows(case):
    end = min(1.5 * case.tau[-1], 50) or 1.0
    found = np.reshape(case.system.stability_windows(end / case.unit, vary=-1), (-1, 2)) * case.unit
    for h in end * np.array([0.0713, 0.3719, 0.6931, 0.9817]):
        inside = bool(((found[:, 0] < h) & (h < found[:, 1])).any())
        yield from verdict_faults(inside, case.is_stable(np.r_[case.tau[:-1], h]))


def hinf_norm(case):
    norm = cd.norm(case.system, "inf", print_warning=False)
    yield from verdict_faults(norm < np.inf, case.is_stable(case.tau))
    if norm < np.inf and not case.Nd and norm < sampled_gain(case, case.tau) * (1 - case.slack):
        yield MISSED_TRUTH


def worst_case_gain(case):
    require(case.margin > 0 and len(case.tau) <= 2)
    h = min(0.7 * case.margin, 2)
    sampled = max(sampled_gain(case, share * h + 0 * case.tau) for share in (0, 0.5, 1))
    small = case.system.order + 3 * sum(case.system.to_lft()[2]) <= 12
    for method in ("exact", "pade", "lmi")[: 2 + small]:
        bound = case.system.worst_case_gain(
            h / case.unit, method=method, order=3, rtol=1e-2, budget=30_000
        )
        if bound.upper < sampled * (1 - case.slack):
            yield MISSED_TRUTH
        if bound.lower < np.inf:
            tau, s = bound.witness.tau * case.unit, 1j * bound.witness.omega / case.unit
            attained = np.linalg.norm(
                oracles.response(case.A, case.Ad, tau, case.B, case.C, 0, s), 2
            )
            if attained < bound.lower * (1 - 100 * case.slack):
                yield MISSED_TRUTH
        if bound.upper == np.inf:
            yield UNDECIDED


def unstable_for_some_phases(case, multiples=None):
    """Sample the phases of the delays: freely, or as multiples of one angle."""
    if case.one_delay:
        return not case.stable_without_delay or bool(case.crossings)
    if multiples is None:
        grid = np.linspace(0, 2 * np.pi, 48 if len(case.tau) == 2 else 14, endpoint=False)
        phases = np.array(list(product(grid, repeat=len(case.tau))))
    else:
        phases = np.outer(np.linspace(0, np.pi, 1000), multiples)
    return np.linalg.eigvals(case.A + np.tensordot(np.exp(1j * phases), case.Ad, 1)).real.max() > 0


def every_delay_faults(case, verdict, multiples=None):
    if verdict.stable is None:
        yield UNDECIDED
    elif verdict.stable:
        yield from verdict_faults(True, not unstable_for_some_phases(case, multiples))
    elif case.stable_without_delay:
        yield from witness_faults(case, verdict.witness)


def delay_independent_test(case):
    yield from every_delay_faults(case, case.system.delay_independent_test())


def held_delay(case):
    """Hold the first of two delays, and ask each analysis that takes `vary` about the second."""
    require(len(case.tau) == 2 and not case.Nd)
    system, end = case.system, case.tau[1] or 1.0
    points = [np.array([case.tau[0], share * end]) for share in (0, 0.5, 1)]
    stable = all(case.is_stable(tau) for tau in points)
    verdict = system.delay_independent_test(vary=1)
    if verdict.stable is None:
        yield UNDECIDED
    elif verdict.stable:
        yield from verdict_faults(True, stable and case.is_stable(points[-1] * [1, 3.7]))
    elif case.is_stable(points[0]):
        yield from witness_faults(case, verdict.witness)
    if system.order + 3 * sum(system.to_lft()[2]) <= 16:
        certified = system.certify(end / case.unit, vary=1, order=3).stable
        if certified is not None:
            yield from verdict_faults(certified, stable if certified else case.is_stable(points[0]))
    gain = system.worst_case_gain(end / case.unit, vary=1, rtol=1e-2, budget=30_000)
    if gain.upper < np.inf:
        yield from verdict_faults(True, stable)
        if gain.upper < max(sampled_gain(case, tau) for tau in points) * (1 - case.slack):
            yield MISSED_TRUTH


def commensurate_test(case):
    multiples = np.round(10 * case.tau)
    require(case.one_delay or np.allclose(multiples, 10 * case.tau, rtol=1e-12))
    yield from every_delay_faults(case, case.system.commensurate_test(), multiples)


def matrix_measure_test(case):
    """The test is only sufficient, so None is no fault."""
    require(not case.Nd)
    for p, T in ((2, None), (1, "optimal"), (np.inf, "optimal"), (2, "optimal")):
        if case.system.matrix_measure_test(p=p, T=T):
            yield from verdict_faults(True, not unstable_for_some_phases(case))


def perturbed(case, gain):
    return replace(case, A=case.A + case.B @ np.reshape(gain, (2, 1)) @ case.C)


def signal_matrices(case):
    P = case.system.to_lft()[0]
    return P.B[:, :2], P.C[:1]


def commensurate_radius(case):
    require(case.one_delay and not case.Nd and case.copies == 1 and case.margin == np.inf)
    B, C = signal_matrices(case)
    bound = case.system.commensurate_radius(cd.Parametric([B[:, :1] @ C, B[:, 1:] @ C], None))
    for angle in np.arange(4) * np.pi / 2 + 0.4:
        gain = 0.999 * min(bound.lower, 1e3) * np.array([np.cos(angle), np.sin(angle)])
        yield from verdict_faults(True, not unstable_for_some_phases(perturbed(case, gain)))


def matrix_measure_margin(case):
    require(case.one_delay and not case.Nd and case.copies == 1 and case.margin == np.inf)
    B, C = signal_matrices(case)
    uncertainty = cd.Parametric([B[:, :1] @ C, B[:, 1:] @ C], None, bounds=1)
    size = min(case.system.matrix_measure_margin(uncertainty, p=1, T="optimal").value, 1e3)
    for signs in product((-0.999, 0.999), repeat=2):
        yield from verdict_faults(
            True, not unstable_for_some_phases(perturbed(case, size * np.array(signs)))
        )


def decay_rate(case):
    """Ask for a little more than the decay at the longest delays."""
    require(not case.Nd and case.tau.max() < 3)
    rate = -oracles.abscissa(case.A, case.Ad, case.tau, 30)
    require(1e-4 < rate < 8)
    options = {"decay_rate": 1.01 * rate * case.unit, "max_delay": case.tau / case.unit}
    verdicts = (
        case.system.delay_independent_test(**options),
        case.system.matrix_measure_test(p=1, T="optimal", **options),
    )
    yield from [FALSE_STABLE] * any(verdicts)


def stability_radius(case):
    require(case.is_stable(case.tau))
    options = [{}, {"method": "implicit"}]
    if not case.Nd:
        options += [{"method": "small_gain"}, {"method": "mu"}, {"kind": "dynamic"}]
    for option in options:
        bound = case.system.stability_radius(rtol=1e-2, **option)
        lower, upper = bound.lower * case.unit, bound.upper * case.unit
        yield from witness_faults(case, bound.witness)
        if case.one_delay:
            omega, angle, _ = np.reshape(case.crossings, (-1, 3)).T
            turns = np.maximum(np.round((omega * case.tau - angle) / (2 * np.pi)), 0)
            truth = np.abs((angle + 2 * np.pi * turns) / omega - case.tau).min(initial=np.inf)
            doubt = case.slack * (case.tau[0] + min(truth, 1e9))
            yield from [FALSE_STABLE] * bool(lower > truth + doubt)
            yield from [MISSED_TRUTH] * bool(upper < truth - doubt)
        else:
            for signs in product((-0.999, 0.999), repeat=len(case.tau)):
                tau = np.maximum(case.tau + min(lower, 3) * np.array(signs), 0)
                yield from verdict_faults(True, case.is_stable(tau))


def combined_radius(case):
    require(case.one_delay and not case.Nd and case.copies == 1 and case.is_stable(case.tau))
    B, C = signal_matrices(case)
    uncertainty = cd.NormBounded([B, 0], [C, 0])
    bound = case.system.stability_radius(weights=1 / case.unit, uncertainty=uncertainty, rtol=1e-2)
    for angle, sign in zip(np.arange(4) * np.pi / 2 + 0.4, (1, -1, -1, 1)):
        size = 0.999 * min(bound.lower, 1e3)
        moved = perturbed(case, size * np.array([np.cos(angle), np.sin(angle)]))
        yield from verdict_faults(True, moved.is_stable(np.maximum(case.tau + sign * size, 0)))
    if bound.witness:
        yield from witness_faults(perturbed(case, bound.witness.perturbation[0]), bound.witness)


def loop_margins(case):
    """Close the first input by unit feedback, and try gains just inside the margins."""
    require(case.copies == 1 and case.tau.max() < 30)
    margins = cd.all_margins(case.system[0, 0])
    yield from verdict_faults(margins.stable, perturbed(case, [-1, 0]).is_stable(case.tau))
    if margins.stable:
        gains = margins.gain_margins
        for gain in (
            0.999 * gains[gains > 1].min(initial=10),
            1.001 * gains[gains < 1].max(initial=0.1),
        ):
            yield from verdict_faults(True, perturbed(case, [-gain, 0]).is_stable(case.tau))


def disk_margin(case):
    """A disk of size `a` holds the gains from ``(2 - a) / (2 + a)`` to its inverse."""
    require(
        case.copies == 1 and case.tau.max() < 30 and perturbed(case, [-1, 0]).is_stable(case.tau)
    )
    size = 0.999 * min(cd.disk_margins(case.system[0, 0])[0], 1.6)
    for gain in ((2 - size) / (2 + size), (2 + size) / (2 - size)):
        yield from verdict_faults(True, perturbed(case, [-gain, 0]).is_stable(case.tau))


def nyquist_count(case):
    require(case.copies == 1 and case.tau.max() < 30 and case.is_stable(case.tau))
    count = cd.nyquist_response(case.system[0, 0], warn_encirclements=False).count
    yield from verdict_faults(count == 0, perturbed(case, [-1, 0]).is_stable(case.tau))


def stability_chart(case):
    require(len(case.tau) == 2)
    chart = case.system.stability_chart(2 / case.unit, 2 / case.unit)
    edge = chart.stable & ~scipy.ndimage.binary_erosion(chart.stable)
    for i, j in np.argwhere(edge)[:: 1 + edge.sum() // 8]:
        tau = np.array([chart.tau1[i + 1], chart.tau2[j + 1]]) * case.unit
        yield from verdict_faults(True, case.is_stable(tau))


CHECKS = [
    is_stable,
    poles,
    spectral_abscissa,
    exact_margin,
    pade_margin,
    lmi_margin,
    certify,
    windows,
    stability_chart,
    hinf_norm,
    worst_case_gain,
    stability_radius,
    combined_radius,
    delay_independent_test,
    held_delay,
    commensurate_test,
    commensurate_radius,
    matrix_measure_test,
    matrix_measure_margin,
    decay_rate,
    loop_margins,
    disk_margin,
    nyquist_count,
]

CAMPAIGN = Campaign(FAMILIES, make_case, CHECKS)
