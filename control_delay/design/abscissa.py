"""Fixed-order output feedback that moves the rightmost root as far left as it can."""

from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.results import format_up
from ..model.realization import Realization
from ..spectrum.roots import spectral_abscissa
from ..system.aliases import Operand, System
from ..system.core import DelayStateSpace
from ..system.operands import to_model
from .result import Design
from .scales import rates_of
from .search import Options, conclude, search
from .tuner import Tuner
from .wiring import for_negative_feedback

# An exact abscissa this far right of the estimate, relatively, belongs to an overlooked root.
OVERLOOKED = 1e-3


def stabilize(
    plant: System,
    order: int = 0,
    *,
    delay_margin: float | None = None,
    seed: int = 0,
    initial: Operand | None = None,
    mask: ArrayLike | None = None,
    max_gain: float | None = None,
    restarts: int = 8,
    executor: Executor | None = None,
    progress: bool = False,
) -> Design:
    """Find the negative feedback ``u = -K y`` with the smallest strong spectral abscissa.

    The search is local, from several starts. Its optimum is usually a multiple root, which moves
    fast when the gains are rounded; `delay_margin` and `max_gain` give less delicate designs.

    Parameters
    ----------
    plant : DelayStateSpace, StateSpace or TransferFunction
        The system from the controls `u` to the measurements `y`.
    order : int
        The number of the controller's states; 0 for a static gain.
    delay_margin : float, optional
        The loop must stay stable while any delay up to this is added to all control inputs.
    seed : int
        The same seed gives the same controller, with or without `executor`.
    initial : StateSpace, TransferFunction or array_like, optional
        A controller to start from, with at most `order` states. If it has that many, the result
        is no worse.
    mask : array_like of bool, optional
        Which control (row) may use which measurement (column). Controls with equal rows share
        states, and the states are dealt out to these groups in turn. Or, with `order` more rows
        and columns, the entries of ``[[A, B], [C, D]]`` to tune. The other entries keep their
        values in `initial`, or are zero.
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
        `controller` is a StateSpace, `closed_loop` is ``feedback(plant, controller)``, and `value`
        is its ``spectral_abscissa()``.

    Raises
    ------
    DesignError
        If no stable loop with the delay margin was found. Its `best` is the closest attempt.

    See Also
    --------
    hinf_tune : The same search, for the smallest H-infinity norm.
    pid_tune : P, PI and PID controllers with a bound on the sensitivity.
    DelayStateSpace.spectral_abscissa : The objective.

    Examples
    --------
    An integrator with unit delay decays fastest, at rate one, with the gain ``1 / e``.

    >>> design = cd.stabilize(cd.delay(1) / s)
    >>> round(design.value, 3), round(design.controller.D.item(), 4)
    (-1.0, 0.3679)
    """
    model = to_model(plant, "plant")
    if not model.D.size:
        raise ValueError("plant has no inputs or no outputs; feedback needs both")
    shape = model.ninputs, model.noutputs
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
    tuner = _AbscissaTuner.of(for_negative_feedback(model), shape, options.pattern, options.margin)
    longest = model.channel_tau.max(initial=0.0) + options.margin
    rate = 1 / longest if longest else float(np.exp(np.log(rates_of(model)).mean()))
    attempt = search(tuner, options, rate)

    def wrap(loop: Realization) -> DelayStateSpace:
        labels = (getattr(plant, name, None) for name in ("input_labels", "output_labels"))
        return DelayStateSpace._of(loop, None, *labels)

    return conclude(tuner, attempt, wrap, f"spectral abscissa {format_up(attempt.value)}")


class _AbscissaTuner(Tuner):
    def cost(self, gain: Array, rate: float) -> tuple[float, Array]:
        value, gradient = self.nominal(gain)
        return value / rate, gradient / rate

    def measure(self, gain: Array, loop: Realization, stable: bool) -> tuple[float, Tuner]:
        value, estimate = spectral_abscissa(loop), self.nominal(gain)[0]
        overlooked = value > estimate + OVERLOOKED * max(abs(estimate), self.clearance)
        return value, self.watching_rightmost(loop) if overlooked else self
