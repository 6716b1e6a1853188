"""What the tuners return, and the error that carries a failed attempt."""

from __future__ import annotations

from dataclasses import dataclass, field

import control as ct

from ..base.results import Bound, format_down
from ..model.realization import Realization
from ..system.core import DelayStateSpace


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """A tuned controller, and what the exact analysis found for its loop.

    Attributes
    ----------
    closed_loop : DelayStateSpace
        The loop at the plant's own delays.
    value : float
        The checked objective: a spectral abscissa, an upper bound on a norm, or a gain.
    stable : bool
        Whether the loop is proved stable. Only the attempt in a `DesignError` can have False.
    delay_margin : Bound or None
        The delay that can be added at the control inputs, if a margin was required.
    summary : str
        The controller's kind and the checked objective, in words.

    See Also
    --------
    stabilize, hinf_tune : Return a `Design`.
    PIDDesign : What `pid_tune` returns.

    Examples
    --------
    >>> design = cd.stabilize(cd.delay(1) / s, restarts=1)
    >>> design.stable, round(design.value, 2)
    (True, -1.0)
    """

    closed_loop: DelayStateSpace
    value: float
    stable: bool
    delay_margin: Bound | None
    summary: str
    # A StateSpace cannot be pickled, so it is built on request.
    _controller: Realization = field(repr=False)

    @property
    def controller(self) -> ct.StateSpace | ct.TransferFunction:
        """The controller, as a python-control system.

        Returns
        -------
        StateSpace
            A new copy. It is for negative feedback from `stabilize`, and for ``u = K y`` from
            `hinf_tune`.

        See Also
        --------
        feedback : Closes a loop around a plant with delays.

        Examples
        --------
        >>> K = cd.stabilize(cd.delay(1) / s, restarts=1).controller
        >>> K.nstates, round(K.D.item(), 3)
        (0, 0.368)
        """
        matrices = (getattr(self._controller, name).copy() for name in "ABCD")
        return ct.ss(*matrices, 0, remove_useless_states=False)

    def __str__(self) -> str:
        if self.delay_margin is None:
            return self.summary
        if self.delay_margin.lower == float("inf"):
            return f"{self.summary}; stable for any added input delay"
        return f"{self.summary}; delay margin {format_down(self.delay_margin.lower)}"

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self}>"


@dataclass(frozen=True, eq=False, repr=False)
class PIDDesign(Design):
    """A `Design` whose controller is ``kp + ki / s + kd s / (filter_time s + 1)``.

    Attributes
    ----------
    kp, ki, kd : float
        The gains; those that the kind of controller lacks are zero.
    filter_time : float
        The time constant of the derivative's filter.
    sensitivity : float
        A proved upper bound on the peak of ``1 / |1 + plant * controller|``.

    See Also
    --------
    pid_tune : Returns a `PIDDesign`.
    Design : The other attributes.

    Examples
    --------
    >>> design = cd.pid_tune(cd.exp(-s) / (s + 1), "p")
    >>> design.ki, round(design.sensitivity, 3)
    (0.0, 1.4)
    """

    kp: float
    ki: float
    kd: float
    filter_time: float
    sensitivity: float

    @property
    def controller(self) -> ct.TransferFunction:
        """The controller, as a transfer function.

        Returns
        -------
        TransferFunction
            From the control error to the control.

        See Also
        --------
        feedback : Closes a loop around a plant with delays.

        Examples
        --------
        >>> plant = cd.exp(-s) / (s + 1)
        >>> cd.feedback(plant * cd.pid_tune(plant).controller).is_stable()
        True
        """
        controller = ct.tf([self.kp, self.ki], [1, 0], 0) if self.ki else ct.tf(self.kp, 1, 0)
        if not self.kd:
            return controller
        return controller + ct.tf([self.kd, 0], [self.filter_time, 1], 0)


class DesignError(RuntimeError):
    """No controller was found that meets the requirements. One may still exist.

    Parameters
    ----------
    message : str
        The requirement that was missed, and what to try.
    best : Design
        The attempt that came closest.

    Attributes
    ----------
    best : Design
        That attempt, with the results of its check. Its loop need not be stable.

    See Also
    --------
    pid_tune, stabilize, hinf_tune : Raise this error.

    Examples
    --------
    No proportional gain gives this unstable plant the default peak sensitivity of 1.4.

    >>> try:
    ...     cd.pid_tune(cd.delay(0.5) / (s - 1), "p")
    ... except cd.DesignError as error:
    ...     print(error.best.stable, round(error.best.sensitivity, 2))
    True 3.55
    """

    def __init__(self, message: str, best: Design) -> None:
        super().__init__(message)
        self.best = best

    def __reduce__(self) -> tuple[type[DesignError], tuple[str, Design]]:
        return DesignError, (str(self), self.best)
