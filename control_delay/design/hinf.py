"""Fixed-order output feedback that minimises the H-infinity norm of a generalised plant."""

import contextlib
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.bracket import warn_wide
from ..base.checks import as_integer
from ..base.results import format_up
from ..evaluation.grids import response_grid
from ..model.realization import Realization
from ..norms.hinf import peak_gain
from ..system.aliases import Operand, System
from ..system.core import DelayStateSpace
from ..system.operands import to_model
from .peaks import SampledPeak
from .result import Design
from .scales import rates_of
from .search import Options, conclude, search
from .synthesis import reduced_synthesis
from .tuner import Tuner
from .wiring import with_integrators

# The samples only have to show the peaks, which are then located.
SPACING = 0.2

# An exact norm this far above the estimate, relatively, belongs to an overlooked peak.
OVERLOOKED = 1e-3

# The cost is the logarithm of the norm plus this, so that a norm of zero is no singularity.
TINY = 1e-100


def hinf_tune(
    P: System,
    nmeas: int,
    ncon: int,
    order: int = 0,
    *,
    delay_margin: float | None = None,
    seed: int = 0,
    initial: Operand | None = None,
    mask: ArrayLike | None = None,
    max_gain: float | None = None,
    restarts: int = 4,
    executor: Executor | None = None,
    progress: bool = False,
) -> Design:
    """Find the stabilising feedback ``u = K y`` with the smallest closed-loop H-infinity norm.

    The plant is partitioned, and the feedback signed, as for `control.hinfsyn`. The search is
    local. Without a mask, one start is the Riccati design for a Pade model, reduced to `order`.

    Parameters
    ----------
    P : DelayStateSpace, StateSpace or TransferFunction
        The generalised plant, from ``[w; u]`` to ``[z; y]``. Its weights must be stable.
    nmeas : int
        The number of measurements `y`, which are the last outputs.
    ncon : int
        The number of controls `u`, which are the last inputs.
    order : int
        The number of the controller's states; 0 for a static gain.
    delay_margin : float, optional
        The loop must stay stable while any delay up to this is added to all controls. The norm is
        that of the loop without the added delay.
    seed : int
        The same seed gives the same controller, with or without `executor`.
    initial : StateSpace, TransferFunction or array_like, optional
        A controller to start from, with at most `order` states. If it has that many, the result
        is no worse.
    mask : array_like of bool, optional
        Which control (row) may use which measurement (column); or which entries of
        ``[[A, B], [C, D]]`` to tune. It is read as in `stabilize`.
    max_gain : float, optional
        A bound on the modulus of every entry of the controller's matrices. Without it, a search
        that drives the gain towards infinity is stopped, with a warning.
    restarts : int
        The number of random starts; it may be 0 if `initial` is given.
    executor : concurrent.futures.Executor, optional
        Runs the starts in parallel.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Design
        `controller` is a StateSpace, `closed_loop` goes from `w` to `z`, and `value` is a proved
        upper bound on its norm. For a neutral loop, the bound also holds at high frequency after
        arbitrarily small changes of the delays.

    Raises
    ------
    DesignError
        If no stable loop with the delay margin was found. Its `best` is the closest attempt.

    See Also
    --------
    stabilize : The same search, for the fastest decay.
    linfnorm : The peak gain of a given system.
    control.hinfsyn : The full-order design for a plant without delays.

    Examples
    --------
    Keep the state and the control small in ``x' = -x + w + u(t - 0.5)``.

    >>> P = cd.DelayStateSpace(-1, None, 0.5, B=[[1, 0]], Bd=[[0, 1]], C=[[1], [0], [1]],
    ...                        D=[[0, 0], [0, 1], [0, 0]])
    >>> round(cd.hinf_tune(P, nmeas=1, ncon=1).value, 3)
    0.711
    """
    model = to_model(P, "P")
    shape = as_integer(ncon, "ncon", 1), as_integer(nmeas, "nmeas", 1)
    for name, count, total, kind in (
        ("ncon", shape[0], model.ninputs, "inputs"),
        ("nmeas", shape[1], model.noutputs, "outputs"),
    ):
        if count >= total:
            raise ValueError(
                f"{name} is {count}, and P has {total} {kind}; at least one must be left for the norm"
            )
    options = Options.read(
        model,
        shape,
        order=order,
        delay_margin=delay_margin,
        seed=seed,
        initial=initial,
        mask=mask,
        max_gain=max_gain,
        restarts=restarts,
        executor=executor,
        progress=progress,
    )
    omega = response_grid(model, SPACING)
    peak = SampledPeak(with_integrators(model, options.order), options.pattern.shape, omega)
    tuner = _NormTuner.of(model, shape, options.pattern, options.margin, peak=peak)
    longest = model.channel_tau.max(initial=0.0) + options.margin
    rates = rates_of(model, options.margin)
    rate = min(float(np.median(rates)), 1 / longest if longest else np.inf)
    synthesis = reduced_synthesis(model, shape, options.order, rate) if mask is None else None
    attempt = search(tuner, options, rate, [] if synthesis is None else [synthesis])

    def wrap(loop: Realization) -> DelayStateSpace:
        if not hasattr(P, "input_labels"):
            return DelayStateSpace._of(loop)
        inputs, outputs = P.input_labels[: loop.ninputs], P.output_labels[: loop.noutputs]
        return DelayStateSpace._of(loop, None, inputs, outputs)

    return conclude(tuner, attempt, wrap, f"H-infinity norm {format_up(attempt.value)}")


@dataclass(frozen=True, eq=False)
class _NormTuner(Tuner):
    peak: SampledPeak

    def cost(self, gain: Array, rate: float) -> tuple[float, Array]:
        abscissa, _, roots = self.nominal.evaluate(gain)
        if abscissa + self.clearance < 0:
            with contextlib.suppress(np.linalg.LinAlgError):
                value, gradient = self.peak(gain, roots)
                return float(np.log(value + TINY)), gradient / (value + TINY)
        return np.inf, np.zeros_like(gain)

    def measure(self, gain: Array, loop: Realization, stable: bool) -> tuple[float, Tuner]:
        if not stable:
            return np.inf, self
        peak = peak_gain(loop, strong=True)
        if not peak.converged:
            warn_wide("the norm", peak)
        omega = np.inf if peak.point is None else peak.point[0]
        overlooked = np.log(peak.lower + TINY) > self.cost(gain, self.slow)[0] + OVERLOOKED
        if overlooked and 0 < omega < np.inf:
            return peak.upper, replace(self, peak=self.peak.watching(omega))
        return peak.upper, self
