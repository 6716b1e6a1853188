"""A starting controller from Riccati synthesis on a Pade model, reduced to the wanted order."""

import control as ct
import numpy as np
import slycot
from slycot.exceptions import SlycotError

from ..evaluation.approximation import pade_matrices
from ..model.realization import Realization
from ..model.structure import balanced
from .wiring import close

PADE_ORDER = 3

# Feedthroughs from the controls and to the measurements get rank by terms of this relative size.
REGULARISATION = 1e-3

# The level is sought between these powers of two, in this many bisections.
LEVELS = -40.0, 40.0
BISECTIONS = 12

# Near the optimal level a controller has a pole that runs off to infinity, and reduces badly.
BACK_OFF = 1.1


def reduced_synthesis(
    plant: Realization, shape: tuple[int, int], order: int, rate: float
) -> Realization | None:
    """Return such a controller, or None if the problem is not one that `ct.hinfsyn` can solve.

    The level is bisected here, around the routine for one level, because the search inside
    `ct.hinfsyn` can run without end on a singular problem.
    """
    with np.errstate(all="ignore"):
        try:
            scaled = balanced(plant.in_time_unit(1 / rate))
            full = _synthesis(Realization.rational(*pade_matrices(scaled, PADE_ORDER)), *shape)
            reduced = None if full is None else _reduced(full, order)
        except (SlycotError, ValueError, np.linalg.LinAlgError):
            return None
    if reduced is None:
        return None
    controller = reduced.in_time_unit(rate)
    return controller if np.isfinite(controller.matrix).all() else None


def _reduced(full: Realization, order: int) -> Realization | None:
    """Reduce as ``ct.balred(method="matchdc")`` does; None if too many modes are unstable.

    The routine warns of an order that it cannot meet, so it is first asked for the minimal one.
    """
    if full.order <= order:
        return full

    def reduce(wanted: int | None) -> tuple[Realization, int]:
        sizes = full.order, full.ninputs, full.noutputs
        matrices = (M.copy() for M in (full.A, full.B, full.C, full.D))
        _, A, B, C, D, stable, _ = slycot.ab09nd("C", "B", "N", *sizes, *matrices, nr=wanted)
        return Realization.rational(A, B, C, D), full.order - stable

    minimal, unstable = reduce(None)
    if minimal.order <= order:
        return minimal
    return reduce(order)[0] if unstable <= order else None


def _synthesis(plant: Realization, controls: int, measurements: int) -> Realization | None:
    n, (p, m) = plant.order, plant.D.shape
    if not n:
        return None
    # One more output weighs each control, and one more input disturbs each measurement.
    rows, columns = np.full(controls, n), np.full(measurements, n)
    matrix = np.insert(np.insert(plant.matrix, rows, 0.0, axis=0), columns, 0.0, axis=1)
    sizes = np.abs(plant.matrix)
    matrix[n : n + controls, -controls:] = np.diag(REGULARISATION * sizes[:, -controls:].max(0))
    matrix[-measurements:, n : n + measurements] = np.diag(
        REGULARISATION * sizes[-measurements:].max(1)
    )
    blocks = matrix[:n, :n], matrix[:n, n:], matrix[n:, :n], matrix[n:, n:]
    counts = n, m + measurements, p + controls, controls, measurements

    def at_level(level: float) -> Realization | None:
        try:
            controller = Realization.rational(*slycot.sb10fd(*counts, level, *blocks)[:4])
        except SlycotError:
            return None
        closed = close(Realization.rational(*blocks), controller)
        loop = ct.ss(closed.A, closed.B, closed.C, closed.D, 0, remove_useless_states=False)
        # The routine also returns controllers for levels that they do not reach.
        works = (loop.poles().real < 0).all() and ct.linfnorm(loop)[0] < BACK_OFF * level
        return controller if works else None

    low, high = LEVELS
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if at_level(2**middle) is None else (low, middle)
    return at_level(BACK_OFF * 2**high)
