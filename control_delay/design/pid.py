"""P, PI and PID controllers with the largest gain that the robustness requirements allow."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ..base.checks import as_choice, as_number, as_positive
from ..base.results import format_up
from ..model import algebra
from ..model.realization import Realization
from ..norms.hinf import peak_gain
from ..spectrum.roots import is_stable
from ..system.aliases import System
from ..system.core import DelayStateSpace
from ..system.operands import to_model
from .check import MARGIN_RESERVE, input_delay_margin, read_delay_margin, require_tunable
from .result import DesignError, PIDDesign
from .rightmost import rightmost_root
from .shapes import Gains, ShapeSearch
from .siso import integral_sign, require_integral_sign, require_siso
from .wiring import for_negative_feedback

KINDS = ("p", "pi", "pid")

# The search aims this far below the allowed sensitivity, which leaves room for the proof's bracket.
SENSITIVITY_RESERVE = 4e-6

# After each failed check the search keeps ten times further from its limits, up to a tenth.
MAX_CHECKS = 5


def pid_tune(
    plant: System,
    kind: Literal["p", "pi", "pid", "P", "PI", "PID"] = "pi",
    *,
    max_sensitivity: float = 1.4,
    delay_margin: float | None = None,
    filter_ratio: float = 10.0,
    progress: bool = False,
) -> PIDDesign:
    """Find the controller with the largest integral gain, or for P the largest gain.

    The integrated error after a load step is the reciprocal of the integral gain, so this is the
    best disturbance rejection at the given robustness. The feedback is negative, and a
    reverse-acting plant gets negative gains.

    Parameters
    ----------
    plant : DelayStateSpace, StateSpace or TransferFunction
        One input and one output; stable, integrating or unstable.
    kind : {"p", "pi", "pid"}
        The terms of ``kp + ki / s + kd s / (filter_time s + 1)``, in either case.
    max_sensitivity : float
        The bound on the peak of ``1 / |1 + plant * controller|``, above 1; usually 1.2 to 2.
    delay_margin : float, optional
        The loop must stay stable while any delay up to this is added to the plant.
    filter_ratio : float
        The derivative time ``kd / kp`` divided by `filter_time`.
    progress : bool
        Show progress bars.

    Returns
    -------
    PIDDesign
        `controller` is a TransferFunction, `closed_loop` is ``feedback(plant * controller)``, and
        `value` is the modulus of `ki`, or for P of `kp`.

    Raises
    ------
    DesignError
        If no controller meets the requirements, as is common for unstable plants at the default
        sensitivity. Its `best` is the one that misses them by the smallest factor.

    See Also
    --------
    pid_region : All stabilising PI gains.
    smith_predictor : A compensator for a long dead time.
    stabilize : Output feedback of any order, for any number of signals.

    Examples
    --------
    >>> design = cd.pid_tune(cd.exp(-s) / (s + 1))
    >>> round(design.kp, 4), round(design.ki, 4)
    (0.3603, 0.373)
    """
    model = to_model(plant, "plant")
    require_siso(model)
    order = KINDS.index(as_choice(kind.lower() if isinstance(kind, str) else kind, "kind", KINDS))
    require_tunable(model, order)
    limit, margin = as_number(max_sensitivity, "max_sensitivity"), read_delay_margin(delay_margin)
    if limit <= 1 + 10 * SENSITIVITY_RESERVE:
        raise ValueError(f"max_sensitivity must be above 1, not {limit:g}; 1.2 to 2 is usual")
    ratio = as_positive(filter_ratio, "filter_ratio")
    natural = require_integral_sign(model) if order else integral_sign(model) or 1.0
    search = ShapeSearch.of(
        model, order, limit * (1 - SENSITIVITY_RESERVE), margin * (1 + MARGIN_RESERVE), ratio
    )

    def miss(design: PIDDesign) -> float:
        """Return the factor by which a design misses the requirements; at most one if it does not."""
        found = design.delay_margin
        short = 0.0 if found is None else margin / found.lower if found.lower else np.inf
        return max(design.sensitivity / limit, np.nextafter(short, np.inf))

    attempts = []
    # Feedback of the other sign raises the static error, so it is the last resort.
    for sign in (natural,) if order else (natural, -natural):
        search = replace(search, sign=sign)
        for _ in range(MAX_CHECKS):
            gains, promising, search = search.best(bool(progress))
            design, search = _check(model, search, gains, margin)
            if miss(design) <= 1:
                return design
            attempts.append(design)
            if not promising:
                break
            search = replace(search, reserve=10 * search.reserve or MARGIN_RESERVE)
    best = min(attempts, key=miss)
    wanted = f"peak sensitivity {limit:g}" + (f" and delay margin {margin:g}" if margin else "")
    remedy = "Relax the requirements" if best.stable else "Use stabilize"
    raise DesignError(
        f"no stable loop was found with {wanted}; the best attempt, in this error's `best`, is a "
        f"{best}. {remedy}{'' if order == 2 else ', or try another kind'}",
        best,
    )


def _check(
    plant: Realization, search: ShapeSearch, gains: Gains, required: float
) -> tuple[PIDDesign, ShapeSearch]:
    """Analyse a controller exactly; return its design, and a search that sees where it fails."""
    controller, one = gains.realization(), Realization.gain(np.eye(1))
    open_loop = algebra.multiply(plant, controller)
    closed = algebra.feedback(open_loop, one)
    stable, sensitivity, margin = is_stable(closed), np.inf, None
    if required:
        margin = input_delay_margin(for_negative_feedback(plant), controller)
    overlooked = []
    if stable:
        peak = peak_gain(algebra.feedback(one, open_loop), strong=True)
        sensitivity = peak.upper
        if peak.point is not None and sensitivity > search.sensitivity:
            overlooked.append(peak.point[0])
        if margin is not None and margin.witness is not None and margin.lower <= required:
            overlooked.append(margin.witness.omega)
    elif search.abscissa(gains) < 0 and (root := rightmost_root(closed)) is not None:
        search = replace(search, rightmost=search.rightmost.watching(root))
        overlooked.append(root.imag)
    for frequency in overlooked:
        if 0 < frequency < np.inf:
            turns = frequency * search.rightmost.delay / (2 * np.pi)
            for share in (0.1 / (1 + turns / 10), 1e-3 / (1 + turns / 10)):
                search = replace(search, samples=search.samples.zoomed(frequency, share))

    name = KINDS[search.order].upper()
    terms = ", ".join(f"{k} = {v:.6g}" for k, v in gains._asdict().items() if v or k == "kp")
    verdict = f"stable, peak sensitivity {format_up(sensitivity)}" if stable else "not stable"
    design = PIDDesign(
        DelayStateSpace._of(closed),
        float(abs(gains.ki or gains.kp)),
        stable,
        margin,
        f"{name} controller with {terms}: {verdict}",
        controller,
        sensitivity=float(sensitivity),
        **{term: float(value) for term, value in gains._asdict().items()},
    )
    return design, search
