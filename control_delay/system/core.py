"""`DelayStateSpace`: its constructor, and the topics whose methods it gathers."""

from ..base.aliases import (
    DelayNames,
    DelayValues,
    Matrices,
    Matrix,
    SignalNames,
)
from ..bridge.construction import from_arguments
from .evaluation import EvaluationMethods
from .frequency import FrequencyMethods
from .independent import IndependentMethods
from .margins import MarginMethods
from .radii import RadiusMethods
from .responses import ResponseMethods
from .spectrum import SpectrumMethods


class DelayStateSpace(
    EvaluationMethods,
    SpectrumMethods,
    MarginMethods,
    RadiusMethods,
    IndependentMethods,
    ResponseMethods,
    FrequencyMethods,
):
    """A continuous linear system with exact delays. It is immutable. ::

        x'(t) = A x + B u + sum_k [Ad_k x(t - tau_k) + Bd_k u(t - tau_k) + Nd_k x'(t - tau_k)]
        y(t)  = C x + D u + sum_k [Cd_k x(t - tau_k) + Dd_k u(t - tau_k)]

    It combines with numbers, arrays and python-control's systems through ``+ - * / **``.

    Parameters
    ----------
    A : (n, n) array_like
        The matrix of the undelayed state.
    Ad : array_like or None
        One matrix per delay (None for zero), as a list or a 3-D stack; a bare matrix for one delay.
        A stack is read along its first axis, or along the last if only that fits.
    tau : float or sequence of float
        The delays, in any order. Zero and equal values are allowed, and stay separate parameters.
    B, C, D : array_like, optional
        `B` and `C` default to the identity, or to zero if `Bd` or `Cd` is given; `D` to zero.
    Bd, Cd, Dd, Nd : array_like, optional
        Input, output, feedthrough and neutral terms, in the form of `Ad`.
    delay_names : sequence of str or None, optional
        Delays of the same name are one parameter, also across systems that are combined.
    name, inputs, outputs : str or sequence of str, optional
        The names of the system and its signals, as in python-control.

    See Also
    --------
    delay, add_delay, DelayStateSpace.from_lft

    Examples
    --------
    >>> sys = cd.DelayStateSpace([[-2, 0], [0, -0.9]], [[-1, 0], [-1, -1]], 3.0)
    >>> sys.is_stable()
    True
    >>> round(sys.delay_margin().value, 6)
    6.172581
    """

    def __init__(
        self,
        A: Matrix,
        Ad: Matrices | None,
        tau: DelayValues,
        B: Matrix | None = None,
        C: Matrix | None = None,
        D: Matrix | None = None,
        *,
        Bd: Matrices | None = None,
        Cd: Matrices | None = None,
        Dd: Matrices | None = None,
        Nd: Matrices | None = None,
        delay_names: DelayNames | None = None,
        name: str | None = None,
        inputs: SignalNames | None = None,
        outputs: SignalNames | None = None,
    ) -> None:
        model = from_arguments(A, Ad, tau, B, C, D, Bd, Cd, Dd, Nd, delay_names)
        self._adopt(model, name, inputs, outputs)
