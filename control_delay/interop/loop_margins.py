"""python-control's margins of an open loop, from solved crossings instead of samples.

The loop is closed by negative unit feedback. A list of systems gives a list of results.
"""

from collections.abc import Sequence
from typing import Any, Literal, TypeGuard, overload

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..base.checks import as_array, as_choice, as_number, as_positive
from ..base.warn import warn_caller
from ..bridge.frequency_data import DelayFrequencyResponse
from ..frequency import classical, disk
from ..frequency.classical import proved_stable, sensitivity, warn_unless_stable
from ..model.realization import Realization
from ..system.aliases import Drawable, Responsive
from ..system.core import DelayStateSpace
from ..system.operands import to_expression, to_model
from .building import has_delay

NO_PROMISE = "these margins promise nothing"


def _is_list(data: Any) -> TypeGuard[Sequence[Any]]:
    return isinstance(data, list | tuple) and any(isinstance(x, ct.LTI) for x in data)


def system_behind(data: Any) -> Any:
    """Return the system behind the frequency response of a delay system, and other data as it is."""
    if isinstance(data, DelayFrequencyResponse):
        return DelayStateSpace._of(data._model, data.sysname)
    return data


def _is_solvable(sys: Any) -> bool:
    """Tell whether this is a continuous, proper system, with or without delays."""
    if isinstance(sys, ct.StateSpace | ct.TransferFunction) and sys.isctime():
        return not to_expression(sys, "the system").derivatives
    return has_delay(sys)


def _check_ordinary(data: Any) -> None:
    """Warn where python-control's margins of a system or of samples mislead."""
    if not isinstance(data, list | tuple):
        warn_unless_closes_stably(data, NO_PROMISE)
    elif np.abs(data[1]).max() <= np.pi:
        warn_caller(
            "the phase is read in degrees, but looks like the radians of frequency_response(); "
            "give the system itself"
        )


def _square(L: Any) -> Realization:
    model = to_model(L, "L")
    if model.ninputs != model.noutputs:
        raise ValueError(f"L has shape {model.D.shape}; an open loop must be square")
    return model


def _siso(L: Any) -> Realization:
    if not L.issiso():
        raise ct.ControlMIMONotImplemented(
            f"L has shape {L.shape}, and these margins need a SISO loop; all_margins and "
            "disk_margins take MIMO loops"
        )
    return to_model(L, "L")


def decays(sys: Any) -> bool:
    """Tell whether the poles of one of python-control's systems are stable."""
    roots = sys.poles()
    return bool((np.abs(roots) < 1 if sys.isdtime(strict=True) else roots.real < 0).all())


def _closes_stably(L: Any) -> bool | None:
    """Judge the closed loop of one of python-control's systems; True for data, which has no roots."""
    if not isinstance(L, ct.StateSpace | ct.TransferFunction):
        return True
    try:
        if L.isdtime(strict=True):
            return decays(ct.ss(L).feedback(np.eye(L.ninputs)))
        return proved_stable(sensitivity(to_expression(L, "L")))
    except ValueError:
        return None


def warn_unless_closes_stably(L: Any, consequence: str) -> None:
    """Warn if unit feedback around one of python-control's systems is not stable."""
    warn_unless_stable(_closes_stably(L), "the closed loop", consequence)


@overload
def all_margins(
    L: Sequence[Responsive], *, omega_max: float | None = None
) -> list[classical.Margins]: ...
@overload
def all_margins(L: Responsive, *, omega_max: float | None = None) -> classical.Margins: ...
def all_margins(
    L: Drawable, *, omega_max: float | None = None
) -> classical.Margins | list[classical.Margins]:
    """Return the stability of the closed loop, its gain and phase margins, and its delay margin.

    Parameters
    ----------
    L : continuous system
        The open loop, with or without delays. For a square MIMO loop, gain and phase change in one
        input at a time, and the delay is added to all inputs together.
    omega_max : float, optional
        List all phase crossovers up to this frequency. By default the list goes on while gain
        margins are below 100, for at least 4 and at most 100 turns of the delay's phase.

    Returns
    -------
    Margins
        With `stable`, `gain_margins` at `phase_crossovers`, `phase_margins` at `gain_crossovers`,
        and `delay_margin`: the delay that can be added to `L`. Gain margins beyond 160 dB are left
        out.

    See Also
    --------
    margin, disk_margins, DelayStateSpace.delay_margin

    Examples
    --------
    >>> margins = cd.all_margins(2 * cd.delay(1) / (5 * s + 1))
    >>> margins.stable, margins.gain_margins[:3].round(2), round(margins.delay_margin, 4)
    (True, array([ 4.25, 19.7 , 35.38]), 5.046)
    >>> print(cd.all_margins(24 * cd.delay(2.3) / (11.5 * s + 1)))
    the closed loop is not stable, so it has no margins
    """
    if _is_list(L):
        return [all_margins(sys, omega_max=omega_max) for sys in L]
    top = None if omega_max is None else as_positive(omega_max, "omega_max")
    return classical.all_margins(_square(system_behind(L)), top)


@overload
def margin(sys: Sequence[Responsive], /) -> list[tuple[float, float, float, float]]: ...
@overload
def margin(sys: Responsive, /) -> tuple[float, float, float, float]: ...
@overload
def margin(
    mag: ArrayLike, phase: ArrayLike, omega: ArrayLike, /
) -> tuple[float, float, float, float]: ...
def margin(*args: Any) -> Any:
    """Return ``gm, pm, wcg, wcp``: a gain margin, a phase margin and their frequencies.

    The arguments are those of `control.margin`. A stable loop gives the margins nearest to 1 and to
    0 degrees. An unstable one warns, and with delays it gives its lowest gain margin and its lowest
    phase margin, taken from the continuous phase.

    Parameters
    ----------
    *args : system, list of systems, or three arrays
        The SISO open loop, or samples ``mag, phase, omega`` with the phase in degrees. A list gives
        a list of results.

    Returns
    -------
    gm : float
        The gain margin, as a factor.
    pm : float
        The phase margin, in degrees.
    wcg, wcp : float
        The frequencies of the gain margin and of the phase margin.

    See Also
    --------
    all_margins, stability_margins

    Examples
    --------
    >>> np.round(cd.margin(2 * cd.delay(1) / (5 * s + 1)), 3).tolist()
    [4.251, 100.152, 1.689, 0.346]
    """
    if len(args) == 1 and _is_list(args[0]):
        return [margin(sys) for sys in args[0]]
    data = system_behind(args[0]) if len(args) == 1 else args
    if not has_delay(data):
        result = ct.margin(*args)
        _check_ordinary(data)
        return result
    L = _siso(data)
    stable = proved_stable(sensitivity(L))
    warn_unless_stable(stable, "the closed loop", NO_PROMISE)
    return classical.siso_margins(L, stable).decisive()


@overload
def stability_margins(
    sysdata: Sequence[Responsive],
    returnall: bool = False,
    epsw: float = 0.0,
    method: Literal["best", "poly", "frd"] = "best",
) -> list[tuple[Any, ...]]: ...
@overload
def stability_margins(
    sysdata: Responsive,
    returnall: bool = False,
    epsw: float = 0.0,
    method: Literal["best", "poly", "frd"] = "best",
) -> tuple[Any, ...]: ...
def stability_margins(
    sysdata: Drawable,
    returnall: bool = False,
    epsw: float = 0.0,
    method: Literal["best", "poly", "frd"] = "best",
) -> tuple[Any, ...] | list[tuple[Any, ...]]:
    """Return ``gm, pm, sm, wpc, wgc, wms``, as `control.stability_margins` does.

    `gm` and `pm` are those of `margin`. `sm` is a proved lower bound on the distance of the Nyquist
    curve from -1, which it has at `wms`. An unstable closed loop warns.

    Parameters
    ----------
    sysdata : SISO system or list of them
        The open loop. A list gives a list of results.
    returnall : bool
        Return arrays: the crossovers of `all_margins`, and the local minima of the distance in
        the same range.
    epsw : float
        Leave out crossovers below this frequency.
    method : str
        For systems without delays; delay systems have one method.

    Returns
    -------
    gm, pm, sm : float or ndarray
        The gain margin as a factor, the phase margin in degrees, and the distance from -1.
    wpc, wgc, wms : float or ndarray
        Their frequencies.

    See Also
    --------
    margin, all_margins, disk_margins

    Examples
    --------
    >>> round(cd.stability_margins(2 * cd.delay(1) / (5 * s + 1))[2], 4)
    0.7335
    """
    if _is_list(sysdata):
        return [stability_margins(sys, returnall, epsw, method) for sys in sysdata]
    sysdata = system_behind(sysdata)
    if not has_delay(sysdata):
        result = ct.stability_margins(sysdata, returnall, epsw, method)
        _check_ordinary(sysdata)
        return result
    as_choice(method, "method", ("best", "poly", "frd"))
    L, lowest = _siso(sysdata), as_number(epsw, "epsw")
    S = sensitivity(L)
    stable = proved_stable(S)
    warn_unless_stable(stable, "the closed loop", NO_PROMISE)
    found = classical.siso_margins(L, stable).above(lowest)
    sm, wms = disk.nearest_approach(S)
    if not returnall:
        gm, pm, wpc, wgc = found.decisive()
        return gm, pm, sm, wpc, wgc, wms
    distances, places = disk.local_approaches(L, found.omega_max, (sm, wms))
    kept = places >= lowest
    return (
        *(found.gain_margins, found.phase_margins, distances[kept]),
        *(found.phase_crossovers, found.gain_crossovers, places[kept]),
    )


@overload
def disk_margins(
    L: Sequence[Responsive],
    omega: ArrayLike | None = None,
    skew: float = 0.0,
    returnall: bool = False,
) -> list[tuple[Any, ...]]: ...
@overload
def disk_margins(
    L: Responsive, omega: ArrayLike | None = None, skew: float = 0.0, returnall: bool = False
) -> tuple[Any, ...]: ...
def disk_margins(
    L: Drawable, omega: ArrayLike | None = None, skew: float = 0.0, returnall: bool = False
) -> tuple[Any, ...] | list[tuple[Any, ...]]:
    """Return ``DM, DGM, DPM``: the disk margin, and its gain (dB) and phase (degrees) margins.

    Each loop of a square system may change at once and on its own, as in `control.disk_margins`.
    An unstable closed loop warns, and its margins are zero.

    Parameters
    ----------
    L : square system or list of them
        The open loop. A list gives a list of results.
    omega : array_like, optional
        The frequencies for `returnall`. Otherwise a continuous system needs none: its margin is a
        proved lower bound over all frequencies.
    skew : float
        0 balances a rise and a fall of the gain; 1 bounds the sensitivity, -1 its complement.
    returnall : bool
        Return the margins at each frequency of `omega`.

    Returns
    -------
    DM : float or ndarray
        The disk margin.
    DGM, DPM : float or ndarray
        The gain margin in decibels, and the phase margin in degrees, that it guarantees.

    See Also
    --------
    all_margins, stability_margins

    Examples
    --------
    >>> np.round(cd.disk_margins(2 * cd.delay(1) / (5 * s + 1)), 3).tolist()
    [1.139, 11.234, 59.316]
    """
    if _is_list(L):
        return [disk_margins(sys, omega, skew, returnall) for sys in L]
    L, skew = system_behind(L), as_number(skew, "skew")
    if omega is not None:
        omega = as_array(omega, "omega").ravel()
    elif returnall:
        raise ValueError("returnall gives the margins at each frequency; give omega")
    if omega is not None and not _is_solvable(L):
        result, stable = ct.disk_margins(L, omega, skew, returnall), _closes_stably(L)
        warn_unless_stable(stable, "the closed loop", "its disk margins are zero")
        return result if stable else tuple(np.zeros(np.shape(x))[()] for x in result)
    S = sensitivity(_square(L))
    stable, M = proved_stable(S), disk.shifted_sensitivity(S, skew)
    warn_unless_stable(stable, "the closed loop", "its disk margins are zero")
    if returnall and omega is not None:
        sizes = disk.disk_sizes(M, omega) if stable else np.zeros(len(omega))
        return sizes, *disk.gain_and_phase(sizes, skew)
    size = disk.smallest_disk(M) if stable else 0.0
    return size, *map(float, disk.gain_and_phase(np.array(size), skew))


@overload
def bandwidth(sys: Sequence[Responsive], dbdrop: float = -3) -> list[float]: ...
@overload
def bandwidth(sys: Responsive, dbdrop: float = -3) -> float: ...
def bandwidth(sys: Drawable, dbdrop: float = -3) -> float | list[float]:
    """Return the first frequency at which the gain has dropped by `dbdrop` decibels from zero.

    See `DelayStateSpace.bandwidth`. An unstable system warns.

    Parameters
    ----------
    sys : SISO system or list of them
        With or without delays.
    dbdrop : float
        The drop in decibels, a negative number.

    Returns
    -------
    float or list of float
        The frequency; infinite if the gain never drops so far, and NaN for an integrator.

    See Also
    --------
    DelayStateSpace.bandwidth, bode_plot

    Examples
    --------
    >>> round(cd.bandwidth(cd.feedback(0.5 * cd.delay(1) / s)), 4)
    1.123
    """
    if _is_list(sys):
        return [bandwidth(each, dbdrop) for each in sys]
    if _is_solvable(sys := system_behind(sys)):
        return DelayStateSpace._of(to_model(sys, "sys")).bandwidth(dbdrop)
    found = ct.bandwidth(sys, dbdrop)
    if isinstance(sys, ct.StateSpace | ct.TransferFunction) and not np.isnan(found):
        warn_unless_stable(decays(sys), "the system", "its bandwidth says nothing of its speed")
    return found
