"""Make delay systems from python-control's, and combine the two kinds."""

from typing import Any, overload

import control as ct
import numpy as np

from ..base.aliases import (
    DelayValues,
    Matrix,
)
from ..base.checks import as_delays, as_duration, as_matrix, as_number, in_signal_order
from ..base.containers import is_table
from ..bridge.conversion import to_fractions
from ..bridge.names import as_delay_names
from ..evaluation.minimal import minimal_states
from ..model import algebra
from ..model.realization import Realization
from ..model.sizes import require_buildable, require_room
from ..model.transfer import count_undamped, from_delayed_fractions, with_entry_delays
from ..system.aliases import Operand, System
from ..system.core import DelayStateSpace
from ..system.operands import to_expression


def delay(tau: float, name: str | None = None) -> DelayStateSpace:
    """Return the pure delay ``exp(-tau s)``.

    Parameters
    ----------
    tau : float
        The delay, zero or more, in the time unit of the model.
    name : str, optional
        The name of the delay, for `vary` and `with_tau`. Delays of one name are one parameter.

    Returns
    -------
    DelayStateSpace
        A SISO system without states.

    See Also
    --------
    exp, add_delay

    Examples
    --------
    >>> plant = 2 / (5 * s + 1) * cd.delay(1.0, "transport")
    >>> plant.tau, plant.delay_names
    (array([1.]), ('transport',))
    """
    value = np.array([as_duration(tau, "tau")])
    return DelayStateSpace._of(Realization.delays(value, [0], as_delay_names(name, 1)))


def exp(exponent: ct.TransferFunction) -> DelayStateSpace:
    """Return the pure delay written as ``exp(-tau * s)``, with ``s = ct.tf("s")``.

    Parameters
    ----------
    exponent : TransferFunction
        ``-tau * s``, with `tau` not negative.

    Returns
    -------
    DelayStateSpace
        The same as ``delay(tau)``.

    See Also
    --------
    delay

    Examples
    --------
    >>> cd.exp(-2 * s).tau
    array([2.])
    """
    if not isinstance(exponent, ct.TransferFunction):
        raise TypeError(
            f"exponent must be -tau * s, not {type(exponent).__name__}; or use delay(tau)"
        )
    model = to_expression(exponent, "exponent")
    if model.D.shape != (1, 1) or model.order or model.D.any() or len(model.derivatives) > 1:
        raise ValueError("exponent must have the form -tau * s, with s = ct.tf('s')")
    tau = -model.derivatives[0].item() if model.derivatives else 0.0
    if tau < 0:
        raise ValueError(f"exponent is {-tau:g} * s, a negative delay; write exp(-tau * s)")
    return delay(tau)


def add_delay(
    sys: Operand,
    input: DelayValues | None = None,
    output: DelayValues | None = None,
    io: Matrix | None = None,
) -> DelayStateSpace:
    """Give a system dead times at its inputs, at its outputs, or in each entry.

    The new delays follow the system's own, in the order `input`, `output`, `io`. Zeros keep their
    place. Signal names are kept.

    Parameters
    ----------
    sys : StateSpace, TransferFunction, DelayStateSpace or array_like
        A continuous system, or a gain.
    input, output : float or sequence of float, optional
        A delay for each signal. A single number is one delay that all signals share.
    io : (outputs, inputs) array_like, optional
        A delay for each entry of the transfer matrix, listed row by row in ``tau``. The system
        must be free of delays. Entries share a mode only along a row or along a column.
        Should it vary in time, a delay follows its entry in a matrix, and leads a SISO system.

    Returns
    -------
    DelayStateSpace
        The system with its dead times.

    See Also
    --------
    delay, DelayStateSpace

    Examples
    --------
    >>> G = ct.tf([[[12.8], [-18.9]], [[6.6], [-19.4]]],
    ...           [[[16.7, 1], [21, 1]], [[10.9, 1], [14.4, 1]]])
    >>> cd.add_delay(G, io=[[1, 3], [7, 3]]).tau
    array([1., 3., 7., 3.])
    """
    model = to_expression(sys, "sys")
    own, (p, m) = len(model.tau), model.D.shape
    added = m * (input is not None) + p * (output is not None) + p * m * (io is not None)
    require_buildable(model.order, model.nchannels + added)
    if isinstance(sys, ct.LTI):
        input = in_signal_order(input, "input", sys.input_labels)
        output = in_signal_order(output, "output", sys.output_labels)
        io = _in_entry_order(io, sys)
    if io is not None:
        model = _delay_entries(sys, model, io)
    entries = len(model.tau) - own
    for value, name, count in ((input, "input", m), (output, "output", p)):
        if value is not None:
            tau = as_delays(value, name)
            tau = tau if len(tau) == 1 else as_delays(tau, name, count)
            line = Realization.delays(tau, np.arange(count) % len(tau))
            model = algebra.in_series(model, line, reverse=name == "output")
    if entries:
        places = np.roll(np.arange(len(model.tau)), entries)
        model = model.regroup(places, model.tau[np.argsort(places)])
    if not isinstance(sys, ct.LTI):
        return DelayStateSpace._of(model)
    return DelayStateSpace._of(
        model, None if sys._generic_name_check() else sys.name, sys.input_labels, sys.output_labels
    )


def _in_entry_order(table: Any, sys: Any) -> Any:
    """Sort the rows of a DataFrame by output and its columns by input, if they carry those names."""
    if not is_table(table) or table.ndim != 2:
        return table
    for axis, signals in enumerate((sys.output_labels, sys.input_labels)):
        if set(table.axes[axis]) == set(signals):
            table = table.reindex(signals, axis=axis)
    return table


def _delay_entries(sys: Any, model: Realization, io: Any) -> Realization:
    if len(model.tau):
        raise ValueError("io needs a system without delays; give all its dead times in one call")
    tau = as_matrix(io, "io", *model.D.shape)
    as_delays(tau.ravel(), "io")
    if tau.size > 1 and count_undamped(minimal_states(model)) < count_undamped(model):
        raise ValueError(
            "io acts on the transfer matrix, and would hide an unstable mode of sys that is "
            "uncontrollable or unobservable; use input= and output=, or remove it with ct.minreal"
        )
    if tau.size > 1 and isinstance(sys, ct.TransferFunction):
        return from_delayed_fractions(*to_fractions(sys, "sys"), tau)
    return with_entry_delays(model, tau, minimal_states)


@overload
def feedback(
    sys1: DelayStateSpace, sys2: Operand = 1, sign: float = -1, **kwargs: Any
) -> DelayStateSpace: ...
@overload
def feedback(
    sys1: Operand, sys2: DelayStateSpace, sign: float = -1, **kwargs: Any
) -> DelayStateSpace: ...
@overload
def feedback(sys1: Operand, sys2: Operand = 1, sign: float = -1, **kwargs: Any) -> Any: ...
def feedback(sys1: Operand, sys2: Operand = 1, sign: float = -1, **kwargs: Any) -> System:
    """Close a loop as `control.feedback` does, with delays allowed on either side.

    A SISO system or number in a loop with a square system acts on each signal.

    Parameters
    ----------
    sys1, sys2 : system, number or array
        The forward and the return path.
    sign : float
        -1 for negative feedback, 1 for positive.
    **kwargs
        `name`, `inputs` and `outputs` of the result.

    Returns
    -------
    system
        A `DelayStateSpace` if any operand is one, and otherwise python-control's result.

    See Also
    --------
    interconnect, lft, all_margins

    Examples
    --------
    >>> float(cd.feedback(1 / (0.1 * s + 1), cd.delay(0.1)).dcgain())
    0.5
    """
    if has_delay(sys1, sys2):
        return DelayStateSpace._of(to_expression(sys1, "sys1")).feedback(sys2, sign, **kwargs)
    if isinstance(sys1, ct.LTI) and sys1.ninputs == sys1.noutputs > 1 and np.isscalar(sys2):
        sys2 = as_number(sys2, "sys2") * np.eye(sys1.ninputs)
    return ct.feedback(sys1, sys2, sign, **kwargs)


@overload
def append(first: DelayStateSpace, /, *sys: Operand, **kwargs: Any) -> DelayStateSpace: ...
@overload
def append(
    first: Operand, second: DelayStateSpace, /, *sys: Operand, **kwargs: Any
) -> DelayStateSpace: ...
@overload
def append(*sys: Operand, **kwargs: Any) -> Any: ...
def append(*sys: Operand, **kwargs: Any) -> System:
    """Put systems side by side as `control.append` does, with delays allowed in any of them.

    Parameters
    ----------
    *sys : system, number or array
        The blocks of the diagonal.
    **kwargs
        `name`, `inputs` and `outputs` of the result.

    Returns
    -------
    system
        A `DelayStateSpace` if any operand is one, and otherwise python-control's result.

    See Also
    --------
    interconnect, feedback

    Examples
    --------
    >>> cd.append(1 / (s + 1), cd.delay(2)).shape
    (2, 2)
    """
    if not has_delay(*sys):
        # Beside a transfer function, python-control refuses a gain for its open time base.
        if any(isinstance(part, ct.TransferFunction) and part.dt == 0 for part in sys):
            sys = tuple(map(_continuous_if_static, sys))
        return ct.append(*sys, **kwargs)
    parts = [to_expression(part, f"sys[{k}]") for k, part in enumerate(sys)]
    require_room(*parts)
    return DelayStateSpace._of(algebra.append(*parts), **kwargs)


def _continuous_if_static(part: Any) -> Any:
    if np.isscalar(part):
        return ct.tf(part, 1, 0)
    is_open = isinstance(part, ct.TransferFunction) and part.dt is None
    return ct.tf(part.num_list, part.den_list, 0) if is_open else part


def has_delay(*systems: Any) -> bool:
    """Tell whether any of the arguments is a delay system."""
    return any(isinstance(system, DelayStateSpace) for system in systems)
