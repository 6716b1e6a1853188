"""Stability of one loop for all delays ``h * multiples`` (Su, Fong and Tseng 1992, corrected)."""

from dataclasses import replace

import numpy as np
import scipy.linalg
import scipy.optimize

from ..model.arrays import Array
from ..model.errors import LimitError
from ..model.realization import Realization
from ..model.structure import as_one_delay, compress_channels
from ..spectrum.crossings import phase_crossings
from .gain import BLURRED, LoopGain, Outcome, blurred
from .phases import sweep_phase
from .several import decide_several

METHODS = ("auto", "eigenvalues", "sweep")

# The order of the eigenproblem up to which it is faster than a sweep, and its limit (a minute's work).
USUAL_ORDER = 400
MAX_ORDER = 4_000

# Near the boundary a sweep is slow, and the eigenproblem is the faster up to this order.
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


def decide_commensurate(model: Realization, multiples: Array, method: str) -> Outcome:
    """Test a loop that is stable without delay and whose neutral chains are stable."""
    multiples = multiples * (model.channels > 0)
    ray = multiples / np.gcd.reduce(multiples)
    multiples, n = ray.astype(int), model.order
    channels = int(multiples @ model.channels)
    order = 2 * channels * max(n, channels)
    if method == "eigenvalues" and order > MAX_ORDER:
        raise LimitError(
            f"the eigenproblem would have order {order}, and the limit is {MAX_ORDER}; "
            "use method='sweep'"
        )
    sweeps = method == "sweep" or (method == "auto" and order > USUAL_ORDER)
    has_many_channels = channels > max(FEW_CHANNELS, n // 4)
    if sweeps and has_many_channels:
        found = sweep_phase(model, multiples)
        if found.stable is not None:
            return found
        if channels > MAX_CHANNELS:
            return _through_free_phases(model, channels)
    unrolled = compress_channels(as_one_delay(model, multiples))
    if not unrolled.nchannels:
        return Outcome(True, "eigenvalues", robust=True)
    gain = LoopGain(unrolled)
    if not sweeps:
        found = _by_eigenvalues(gain)
    elif (found := _read(gain, gain.grid(), "sweep")).stable:
        # A search for crossings would crawl wherever the gain stays near one, as it does on the
        # boundary, and as it must if the sweep of the phase has failed.
        if found.robust and not has_many_channels:
            found = _by_crossings(gain)
        elif method == "auto" and order <= BOUNDARY_ORDER:
            found = _by_eigenvalues(gain)
        else:
            found = _by_scalings(gain)
    return found if found.tau is None else replace(found, tau=found.tau * ray)


def _through_free_phases(model: Realization, channels: int) -> Outcome:
    """Settle a loop near the boundary that is too long to unroll, if any ratios would do."""
    if (
        np.count_nonzero(model.channels) > 1
        and (found := decide_several(LoopGain(model), None, False)).stable
    ):
        return found
    reason = (
        f"a root comes very near the axis, and the {channels} unrolled delayed signals are past the "
        f"limit of {MAX_CHANNELS} for a closer look"
    )
    return Outcome(None, "sweep", reason=reason)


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


def _by_eigenvalues(gain: LoopGain) -> Outcome:
    """The gain passes one only at the eigenvalues, so a look at and between them decides."""
    omega = np.abs(np.linalg.eigvals(crossing_matrix(gain.loop.model)).imag)
    omega = np.unique(np.r_[omega[omega < gain.height], gain.grid()])
    return _read(gain, np.unique(np.r_[omega, (omega[1:] + omega[:-1]) / 2]), "eigenvalues")


def _by_scalings(gain: LoopGain) -> Outcome:
    found = replace(decide_several(gain, None, False), method="sweep")
    return found if found.tau is None else replace(found, tau=found.tau[-1])


def _by_crossings(gain: LoopGain) -> Outcome:
    delay = len(gain.loop.model.tau) - 1
    crossings = phase_crossings(gain.loop, delay, gain.height, np.inf, beyond_first=1.0)
    if not crossings:
        return Outcome(True, "sweep", robust=True)
    first = min(crossings, key=lambda crossing: crossing.first_delay)
    return Outcome(False, "sweep", omega=first.omega, tau=np.array(first.first_delay))


def _read(gain: LoopGain, omega: Array, method: str) -> Outcome:
    """Judge a loop by its gain at rising frequencies from zero; `tau` is the base delay."""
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
    is_boundary = plateau & (moduli[:, resting:] < 1 - near).all(axis=1)
    reached = np.where(is_boundary, values > 1 + rounding, values >= 1 - min(rounding, BLURRED))
    if not reached.any():
        if plateau[0] and rounding > BLURRED:
            return blurred(method)
        if (hidden := plateau & ~is_boundary).any():
            reason = f"a root is within rounding of the axis at frequency {omega[hidden][0]:.4g}"
            return Outcome(None, method, reason=reason)
        return Outcome(True, method, robust=bool(values.max() < 1 - rounding))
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
    is_peak = (g[1:-1] >= np.maximum(g[:-2], g[2:])) & (np.abs(g[1:-1] - g[0]) > PLATEAU)
    peaks = 1 + np.flatnonzero(is_peak & (g[1:-1] > HIGH_PEAK) & (g[1:-1] < 1))
    tops = []
    for k in peaks[np.argsort(-g[peaks])[:CLIMBED_PEAKS]]:
        left, right = w[k - 1] - w[k], w[k + 1] - w[k]
        top = scipy.optimize.minimize_scalar(
            lambda step, k=k: -level(gain.moduli(w[k : k + 1] + step))[0],
            bounds=(left, right),
            options={"xatol": 1e-7 * (right - left)},
        )
        tops.append(w[k] + top.x)
    return tops
