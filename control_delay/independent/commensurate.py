"""Stability of one loop for all delays ``h * multiples`` (Su, Fong and Tseng 1992, corrected).

Eigenvalues and samples only look for a crossing. Either verdict then needs an enclosure, from
`confirm`, `boundary` or `phases`, so the constants here do not affect soundness.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from ..base.arrays import Array
from ..base.errors import LimitError, UndecidedError
from ..base.limits import MAX_EIGENPROBLEM_ORDER
from ..base.rounding import BLURRED_GAIN
from ..evaluation.grids import climb, local_maxima
from ..model.realization import Realization
from ..model.structure import as_one_delay, compress_channels
from .boundary import blurred, clear_low_band
from .confirm import reaches_one, suspect_frequency
from .gain import NEAR_BOUNDARY, LoopGain, Outcome, within_rounding
from .phases import sweep_phase
from .several import decide_several

METHODS = ("auto", "eigenvalues", "sweep")

# The order of the eigenproblem up to which it is faster than a sweep, and its limit (a minute's work).
USUAL_ORDER = 400

# Where the sweep of the phase fails, the eigenproblem looks for a narrow peak up to this order.
BOUNDARY_ORDER = 2_500

# A sweep of the frequency takes eigenvalues of the order of the unrolled channels. With few of them
# it comes first, and past the limit only the sweep of the phase is tried.
FEW_CHANNELS = 12
MAX_CHANNELS = 400

# Sampled peaks of the gain above this are climbed, in case rounding misplaced the eigenvalues.
HIGH_PEAK = 0.9
CLIMBED_PEAKS = 4

# While the gain has stayed this near one since zero frequency, it belongs to the boundary there.
PLATEAU = 1e-9


def decide_commensurate(
    model: Realization,
    multiples: Array,
    method: str,
    budget: int | None = None,
    progress: bool = False,
) -> Outcome:
    """Test a loop that is stable without delay and whose neutral chains are stable."""
    multiples = multiples * (model.channels > 0)
    ray = multiples / np.gcd.reduce(multiples)
    multiples, n = ray.astype(int), model.order
    channels = int(multiples @ model.channels)
    order = 2 * channels * max(n, channels)
    if method == "eigenvalues" and order > MAX_EIGENPROBLEM_ORDER:
        raise LimitError(
            f"the eigenproblem would have order {order}, and the limit is {MAX_EIGENPROBLEM_ORDER}; "
            "use method='sweep'"
        )
    sweeps = method == "sweep" or (method == "auto" and order > USUAL_ORDER)
    has_many_channels = channels > max(FEW_CHANNELS, n // 4)
    if sweeps and has_many_channels:
        found = sweep_phase(model, multiples, budget, progress)
        if found.stable is not None:
            return found
        if channels > MAX_CHANNELS:
            reason = (
                f"a root comes very near the axis, and the {channels} unrolled delayed signals are "
                f"past the limit of {MAX_CHANNELS} for a closer look"
            )
            return _through_free_phases(
                model, Outcome(None, "sweep", reason=reason), budget, progress
            )
        sweeps = method == "sweep" or order > BOUNDARY_ORDER
    unrolled = compress_channels(as_one_delay(model, multiples))
    if not unrolled.nchannels:
        return Outcome(True, "eigenvalues", robust=True)
    gain, method = LoopGain(unrolled), "sweep" if sweeps else "eigenvalues"
    omega = gain.grid() if sweeps else _crossing_candidates(gain)
    found = _refute(gain, omega, method) or _prove(gain, omega, method, budget, progress)
    if found.stable is None:
        return _through_free_phases(model, found, budget, progress)
    return found if found.tau is None else replace(found, tau=found.tau * ray)


def _through_free_phases(
    model: Realization, undecided: Outcome, budget: int | None, progress: bool
) -> Outcome:
    """Settle a loop whose unrolled form is too long or too sensitive, if any ratios would do."""
    if np.count_nonzero(model.channels) == 1 or model.nchannels > MAX_CHANNELS:
        return undecided
    found = decide_several(LoopGain(model), budget, progress)
    return found if found.stable else undecided


def crossing_matrix(model: Realization) -> Array:
    """Return a matrix with the eigenvalue ``j omega`` wherever one delay can put a root there.

    Its eigenvalues are the zeros of ``det(I - G(s) (x) G(-s))``. On the axis ``G(-s)`` is the
    conjugate of ``G(s)``, which is the factor that Theorem 1 of the paper lacks.
    """
    identity, loop = np.eye(model.nchannels), (model.A, model.H, model.F, model.Dzw)
    A1, H1, F1, D1 = (np.kron(M, identity) for M in loop)
    A2, H2, F2, D2 = (np.kron(identity, M) for M in loop)
    outputs = np.block([[0 * F1, F2], [F1, 0 * F2]])
    if model.Dzw.any():
        feedthrough = np.block([[0 * D1, D2], [D1, 0 * D2]])
        outputs = np.linalg.solve(np.eye(len(feedthrough)) - feedthrough, outputs)
    return scipy.linalg.block_diag(A1, -A2) + scipy.linalg.block_diag(H1, -H2) @ outputs


def _crossing_candidates(gain: LoopGain) -> Array:
    """The gain passes one only at the eigenvalues, so look at them and between them."""
    omega = np.abs(np.linalg.eigvals(crossing_matrix(gain.enclosure.model)).imag)
    omega = np.unique(np.r_[omega[omega < gain.omega_max], gain.grid()])
    return np.unique(np.r_[omega, (omega[1:] + omega[:-1]) / 2])


def _prove(
    gain: LoopGain, omega: Array, method: str, budget: int | None, progress: bool
) -> Outcome:
    """Enclose the gain at all frequencies, after the samples at `omega` have shown no crossing."""
    at_zero, band = gain(np.zeros(1))[0], None
    if abs(at_zero - 1) < NEAR_BOUNDARY:
        band = clear_low_band(gain.enclosure.model)
        if band is None and at_zero >= 1 - gain.rounding_at_zero():
            return blurred(gain.enclosure.model, method)
    try:
        suspect = suspect_frequency(gain, band.edge if band else 0.0, budget, progress)
    except UndecidedError as error:
        return Outcome(None, method, reason=f"the loop gain was not bounded below one: {error}")
    if suspect is None:
        return Outcome(True, method, robust=band is None or band.robust)
    return _refute(gain, np.union1d(omega, suspect), method) or within_rounding(method, suspect)


def _refute(gain: LoopGain, omega: Array, method: str) -> Outcome | None:
    """Find a crossing from the gain at rising frequencies from zero; `tau` is the base delay."""
    rounding, moduli = gain.rounding_at_zero(), gain.moduli(omega)
    near = max(PLATEAU, rounding)
    resting = int(np.count_nonzero(np.abs(moduli[0] - 1) <= near))
    # Eigenvalues that stay at one from zero frequency on hide the next one's peaks, but not in a sum.
    counts = {1, min(resting + 1, moduli.shape[1])}
    if tops := [top for count in counts for top in _peaks(gain, omega, moduli, count)]:
        order = np.argsort(np.r_[omega, tops], kind="stable")
        omega, moduli = np.r_[omega, tops][order], np.r_[moduli, gain.moduli(np.array(tops))][order]
    values = moduli[:, 0]
    plateau = np.logical_and.accumulate(np.abs(values - 1) <= near)
    touch = 1 - min(rounding, BLURRED_GAIN)
    is_boundary = plateau & (moduli[:, resting:] < touch).all(axis=1)
    reached = np.where(is_boundary, values > 1 + rounding, values >= touch)
    if not (reached.any() and reaches_one(gain, omega[reached])):
        return None
    # Each run of samples that reach one ends in a crossing, or in a touch.
    crossings = []
    for last in np.flatnonzero(reached & ~np.r_[reached[1:], False]):
        beyond = last + 1 + np.argmax(values[last + 1 :] < 1)
        crossings.append(gain.crossing(omega[last], omega[beyond]))
    base, frequency = min((angle / frequency, frequency) for frequency, angle in crossings)
    return Outcome(False, method, omega=frequency, tau=np.array(base))


def _peaks(gain: LoopGain, omega: Array, moduli: Array, count: int) -> list[float]:
    """Locate the highest sampled peaks at which the `count` largest moduli fall short of one."""

    def level(moduli: Array) -> Array:
        return np.asarray(1 + (moduli[:, :count] - 1).sum(axis=1))

    # Conjugate eigenvalues give twin samples, which would pin a peak between themselves.
    distinct = np.r_[True, np.diff(omega) > 1e-12 * omega[1:]]
    w, g = omega[distinct], level(moduli[distinct])
    tops = local_maxima(g)
    tops = tops[(np.abs(g[tops] - g[0]) > PLATEAU) & (g[tops] > HIGH_PEAK) & (g[tops] < 1)]
    return [climb(lambda at: level(gain.moduli(at)), w, k)[0] for k in tops[:CLIMBED_PEAKS]]
