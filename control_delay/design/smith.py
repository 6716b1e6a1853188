"""The Smith predictor."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..base.checks import as_delays, in_signal_order
from ..base.containers import unwrapped
from ..model import algebra
from ..model.realization import Realization
from ..model.sizes import require_room
from ..spectrum.roots import is_stable, spectral_abscissa
from ..system.aliases import Operand
from ..system.core import DelayStateSpace
from ..system.operands import to_expression, to_typed


def smith_predictor(
    controller: Operand,
    model: Operand,
    tau: ArrayLike | Mapping[str, float],
    *,
    delay_name: str = "model",
) -> DelayStateSpace:
    """Wrap a controller for the delay-free `model` so that it controls ``model * exp(-tau s)``.

    The result is ``C (I + (I - exp(-tau s)) G C)^-1``, from the control error to the control. If
    the plant equals the delayed model, the loop responds as ``feedback(G * C)`` does, `tau` later.

    Parameters
    ----------
    controller : DelayStateSpace, StateSpace, TransferFunction or array_like
        `C`, designed for negative feedback around `model`.
    model : DelayStateSpace, StateSpace, TransferFunction or array_like
        `G`, the plant without its dead time. It must be stable.
    tau : float, sequence of float or dict
        The dead time that is assumed; or one for each output, in order or by the output's name.
    delay_name : str
        The name of that delay, for `vary` and `with_tau`. Several are numbered, as ``"model[0]"``.
        The plant's own delay needs another name, or none, to move apart from it.

    Returns
    -------
    DelayStateSpace
        The controller with its predictor, for negative feedback around the plant.

    Raises
    ------
    ValueError
        If `model` is not stable. Its poles would stay in the closed loop.

    See Also
    --------
    pid_tune : A controller without a predictor, also for unstable and integrating plants.
    DelayStateSpace.stability_windows : The true delays that the loop bears.

    Examples
    --------
    The loop bears a range of true delays around the assumed one.

    >>> G = 1 / (s + 1)
    >>> K = cd.smith_predictor(2 + 2 / s, G, 3.0)
    >>> loop = cd.feedback(G * cd.delay(3.0, "plant") * K)
    >>> np.round(loop.stability_windows(6, vary="plant")[-1], 2)
    array([2.12, 3.77])
    """
    C, G = to_expression(controller, "controller"), to_typed(model, "model")
    p, m = G.D.shape
    delays = as_delays(in_signal_order(tau, "tau", getattr(model, "output_labels", [])), "tau")
    require_room(C, G, scalar_copies=p)
    delays = delays if len(delays) == 1 else as_delays(delays, "tau", p)
    if C.D.shape == (1, 1) and p == m:
        C = algebra.repeated(C, p)
    if C.D.shape != (m, p):
        raise ValueError(f"controller has shape {C.D.shape}; for this model it needs {(m, p)}")
    delay_name = unwrapped(delay_name, "delay_name")
    if not isinstance(delay_name, str):
        raise TypeError(f"delay_name must be a string, not {type(delay_name).__name__}")
    names = [delay_name] if len(delays) == 1 else [f"{delay_name}[{k}]" for k in range(p)]
    if set(names) & {*C.names, *G.names}:
        raise ValueError(
            f"controller or model already has a delay named {delay_name!r}; choose another delay_name"
        )
    if not is_stable(G):
        raise ValueError(
            f"model is not stable (its spectral abscissa is {spectral_abscissa(G) + 0.0:.6g}). A "
            "Smith predictor leaves the model's poles in the closed loop, where a disturbance "
            "excites them whatever the controller; use stabilize or pid_tune for this plant"
        )
    line = Realization.delays(delays, np.arange(p) % len(delays), names)
    correction = algebra.in_series(
        algebra.subtract(Realization.gain(np.eye(p)), line), G, reverse=False
    )
    connections = np.block([[np.zeros((p, m)), -np.eye(p)], [np.eye(m), np.zeros((m, p))]])
    feed, read = np.eye(p + m, p), np.eye(m, m + p)
    both = algebra.append(C, correction)
    return DelayStateSpace._of(
        algebra.close_loop(both, connections, feed, read, "controller and model")
    )
