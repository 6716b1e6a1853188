"""What the tuners return, and the error that carries a failed attempt."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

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
        """The controller, as a python-control system."""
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
    """

    kp: float
    ki: float
    kd: float
    filter_time: float
    sensitivity: float

    @property
    def controller(self) -> ct.TransferFunction:
        """The controller, as a transfer function."""
        controller = ct.tf([self.kp, self.ki], [1, 0], 0) if self.ki else ct.tf(self.kp, 1, 0)
        if not self.kd:
            return controller
        return controller + ct.tf([self.kd, 0], [self.filter_time, 1], 0)


class DesignError(RuntimeError):
    """No controller was found that meets the requirements. One may still exist.

    Attributes
    ----------
    best : Design
        The attempt that came closest, with its checked figures.
    """

    def __init__(self, message: str, best: Design) -> None:
        super().__init__(message)
        self.best = best

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return DesignError, (str(self), self.best)
