"""Connect systems by signal name or by a star product, and remove what they do not need."""

import copy
from collections.abc import Sequence
from typing import Any, Literal, overload

import control as ct
import numpy as np
import scipy.linalg

from ..base.arrays import Array
from ..base.checks import as_integer, as_positive
from ..bridge.names import as_name, as_signal_names
from ..evaluation.minimal import minimal
from ..model import algebra
from ..model.realization import Realization
from ..model.sizes import require_room
from ..system.aliases import Operand, System
from ..system.core import DelayStateSpace
from ..system.operands import to_expression
from .building import has_delay


def interconnect(
    syslist: Sequence[System],
    connections: Sequence[Any] | Literal[False] | None = None,
    inplist: Sequence[Any] | None = None,
    outlist: Sequence[Any] | None = None,
    **kwargs: Any,
) -> System:
    """Connect linear systems as `control.interconnect` does, with delays allowed in any of them.

    Parameters
    ----------
    syslist : list of systems
        Continuous and linear, such as those of `control.summing_junction`. An ideal derivative is
        allowed if the result is proper.
    connections : list, optional
        The internal connections, as for `control.interconnect`. By default, signals of equal name
        are connected.
    inplist : list, optional
        The signals that the inputs of the result drive.
    outlist : list, optional
        The signals that become its outputs.
    **kwargs
        As for `control.interconnect`.

    Returns
    -------
    DelayStateSpace
        Its delays are in the order of `syslist`. Without delays, python-control's result.

    See Also
    --------
    feedback, lft, append

    Examples
    --------
    >>> P = cd.add_delay(ct.tf(2, [5, 1], inputs="u", outputs="y"), input=1.0)
    >>> C = ct.tf([6, 1.2], [5, 0], inputs="e", outputs="u")
    >>> error = ct.summing_junction(["r", "-y"], "e")
    >>> loop = cd.interconnect([P, C, error], inputs="r", outputs=["y", "u"])
    >>> loop.dcgain().round(9).tolist()
    [[1.0], [0.5]]
    """
    if not isinstance(syslist, list | tuple):
        raise TypeError(f"syslist must be a list of systems, not {type(syslist).__name__}")
    if not has_delay(*syslist):
        return ct.interconnect(syslist, connections, inplist, outlist, **kwargs)
    if kwargs.get("states") is not None:
        raise ValueError("states cannot be named in a delay system; leave states out")
    parts = [to_expression(sys, f"syslist[{k}]") for k, sys in enumerate(syslist)]
    require_room(*parts)
    for key, read in (("name", as_name), ("inputs", as_signal_names), ("outputs", as_signal_names)):
        if isinstance(kwargs.get(key), np.ndarray):
            kwargs[key] = read(kwargs[key], key)
    # python-control works the wiring out on empty blocks that carry the same names.
    blocks = {id(sys): _empty_block(sys, k) for k, sys in enumerate(syslist)}
    specs, kwargs = copy.deepcopy(((connections, inplist, outlist), kwargs))
    wired = ct.interconnect([blocks[id(sys)] for sys in syslist], *specs, **kwargs)
    if not wired.ninputs or not wired.noutputs:
        raise ValueError(
            "the result has no inputs or no outputs; name them in inputs= and outputs="
        )
    closed = _wire(parts, wired.connect_map, wired.input_map, wired.output_map)
    return DelayStateSpace._of(closed, kwargs.get("name"), wired.input_labels, wired.output_labels)


def _wire(parts: list[Realization], links: Array, feed: Array, read: Array) -> Realization:
    """Set the inputs to ``links y + feed r``, and return the system from `r` to ``read [y; u]``."""
    (m, p), r, who = links.shape, feed.shape[1], "the systems in syslist"
    # A derivative cannot pass a delay inside a closed loop. So the improper parts first get free
    # inputs `v`, and the signals meant for them become outputs, to be connected afterwards.
    cut = np.concatenate([np.full(part.ninputs, bool(part.derivatives)) for part in parts])
    k, sources = int(cut.sum()), np.hstack([links, feed])
    inputs = np.hstack([sources * ~cut[:, None], np.eye(m)[:, cut]])  # from [y; r; v]
    outputs = np.vstack([read @ np.vstack([np.eye(p, p + r), sources]), sources[cut]])
    model = algebra.append(*parts, Realization.gain(np.eye(r)))
    inputs = np.vstack([inputs, np.eye(r, p + r + k, p)])
    joints = np.pad(inputs[:, :p], ((0, 0), (0, r)))
    opened = algebra.close_loop(model, joints, inputs[:, p:], outputs, who)
    if not k:
        return opened
    joints = scipy.linalg.block_diag(np.zeros((r, len(read))), np.eye(k))
    return algebra.close_loop(
        opened, joints, np.eye(r + k, r), np.eye(len(read), len(read) + k), who
    )


def _empty_block(sys: Any, place: int) -> ct.StateSpace:
    if not isinstance(sys, ct.LTI):
        raise TypeError(f"syslist[{place}] has no signal names; wrap it as ct.ss([], [], [], gain)")
    names = {"name": sys.name, "inputs": sys.input_labels, "outputs": sys.output_labels}
    return ct.ss([], [], [], np.zeros((sys.noutputs, sys.ninputs)), 0, **names)


@overload
def lft(
    sys1: DelayStateSpace, sys2: Operand, nu: int = -1, ny: int = -1, **kwargs: Any
) -> DelayStateSpace: ...
@overload
def lft(
    sys1: Operand, sys2: DelayStateSpace, nu: int = -1, ny: int = -1, **kwargs: Any
) -> DelayStateSpace: ...
@overload
def lft(sys1: Operand, sys2: Operand, nu: int = -1, ny: int = -1, **kwargs: Any) -> Any: ...
def lft(sys1: Operand, sys2: Operand, nu: int = -1, ny: int = -1, **kwargs: Any) -> System:
    """Return the star product, as ``control.StateSpace.lft`` does, with delays on either side.

    The last `ny` outputs of `sys1` drive the first inputs of `sys2`, and the first `nu` outputs of
    `sys2` drive the last inputs of `sys1`, with a positive sign.

    Parameters
    ----------
    sys1 : system, number or array
        The upper system.
    sys2 : system, number or array
        The lower system.
    nu, ny : int
        By default as many as fit. A smaller `sys2` then gives the lower fractional transformation,
        and a smaller `sys1` the upper one.
    **kwargs
        `name`, `inputs` and `outputs` of the result.

    Returns
    -------
    system
        A `DelayStateSpace` if any operand is one, and otherwise python-control's result.

    See Also
    --------
    feedback, interconnect, DelayStateSpace.from_lft

    Examples
    --------
    >>> P = ct.ss(-1, [[1, 1]], [[1], [1]], 0)
    >>> float(cd.lft(P, -cd.delay(0.5)).dcgain())
    0.5
    """
    if not has_delay(sys1, sys2):
        first = ct.ss(sys1) if isinstance(sys1, ct.LTI) else ct.ss([], [], [], sys1)
        result = first.lft(sys2, nu, ny)
        result.update_names(**kwargs)
        return result
    upper, lower = to_expression(sys1, "sys1"), to_expression(sys2, "sys2")
    require_room(upper, lower)
    (p, m), (q, r) = upper.D.shape, lower.D.shape
    nu, ny = _shared(nu, "nu", min(m, q)), _shared(ny, "ny", min(p, r))
    if p + q == nu + ny or m + r == nu + ny:
        raise ValueError(
            f"nu = {nu} and ny = {ny} leave systems of shapes {(p, m)} and {(q, r)} no input or no "
            "output; lower them, or close the loop with feedback()"
        )
    links = np.zeros((m + r, p + q))
    links[m - nu : m, p : p + nu], links[m : m + ny, p - ny : p] = np.eye(nu), np.eye(ny)
    feed = np.delete(np.eye(m + r), slice(m - nu, m + ny), axis=1)
    read = np.delete(np.eye(p + q), slice(p - ny, p + nu), axis=0)
    closed = algebra.close_loop(algebra.append(upper, lower), links, feed, read, "sys1 and sys2")
    return DelayStateSpace._of(closed, **kwargs)


def _shared(count: Any, name: str, most: int) -> int:
    count = as_integer(count, name, -1)
    if count > most:
        raise ValueError(f"{name} is {count}, but the systems can share at most {most} signals")
    return most if count < 0 else count


@overload
def minreal(
    sys: DelayStateSpace, tol: float | None = None, verbose: bool = True
) -> DelayStateSpace: ...
@overload
def minreal(
    sys: ct.StateSpace | ct.TransferFunction, tol: float | None = None, verbose: bool = True
) -> ct.StateSpace | ct.TransferFunction: ...
def minreal(sys: System, tol: float | None = None, verbose: bool = True) -> System:
    """Remove hidden states, unused delay channels, and delays that are left with no channel.

    Where states cancel, unnamed delays of equal value become one if that removes more, so
    ``L / (1 + L)`` becomes the closed loop. A removed mode may be unstable: judge the stability of
    a loop before reducing it.

    Parameters
    ----------
    sys : system
        With or without delays.
    tol : float, optional
        The relative size below which a direction counts as hidden. By default the response stays
        the same up to rounding.
    verbose : bool
        Print what was removed, as `control.minreal` does.

    Returns
    -------
    system
        The reduced system, of the same kind as `sys`.

    See Also
    --------
    DelayStateSpace.minreal

    Examples
    --------
    >>> L = 0.1 * cd.delay(5) / s
    >>> cd.minreal(L / (1 + L)).tau
    1 states and 1 delay channels have been removed from the model
    array([5.])
    """
    if not has_delay(sys):
        return ct.minreal(sys, tol, verbose)
    full = sys._expression
    small = minimal(full, None if tol is None else as_positive(tol, "tol"))
    if verbose:
        print(
            f"{full.order - small.order} states and {full.nchannels - small.nchannels} delay "
            "channels have been removed from the model"
        )
    return sys._like(small)
