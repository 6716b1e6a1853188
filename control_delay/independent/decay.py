"""A demanded rate of decay.

``y = exp(rate t) x`` obeys the system with ``A + rate I`` and each delayed signal multiplied by
``exp(rate tau_k)``. That factor has no bound unless the delays have one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.checks import as_delays, as_number
from ..base.results import format_box
from ..model.realization import Realization

# Products of several factors ``exp(rate * max_delay)`` must stay within floating point.
MAX_EXPONENT = 100.0


@dataclass(frozen=True, eq=False)
class Decay:
    """Every root is to lie left of ``-rate``, for all delays from zero to `max_delay`."""

    rate: float
    max_delay: Array

    @classmethod
    def of(cls, decay_rate: Any, max_delay: Any, delays: int) -> Decay | None:
        """Check the two arguments of a test; None stands for plain stability."""
        rate = 0.0 if decay_rate is None else as_number(decay_rate, "decay_rate")
        if rate < 0:
            raise ValueError(f"decay_rate must not be negative, but is {rate:g}")
        if max_delay is None:
            if rate:
                raise ValueError(
                    "decay_rate needs max_delay: decay slows down without bound as delays grow"
                )
            return None
        if decay_rate is None:
            raise ValueError(
                "max_delay only bounds the delays for decay_rate; give both, or use "
                "delay_margin() for stability up to a delay"
            )
        longest = as_delays(max_delay, "max_delay", delays, broadcast=True)
        if rate * longest.max(initial=0.0) > MAX_EXPONENT:
            raise ValueError(
                f"decay_rate * max_delay is {rate * longest.max():g}, and must be at most "
                f"{MAX_EXPONENT:g}; lower one of them"
            )
        return cls(rate, longest) if rate else None

    @property
    def claim(self) -> str:
        """What a passed test shows, in words."""
        claim = f"stable with decay rate {self.rate:g}"
        return f"{claim} for {format_box(self.max_delay)}" if len(self.max_delay) else claim

    def shift(self, model: Realization, tau: Array) -> Realization:
        """Return the system that ``exp(rate t) x`` obeys at the delays `tau`."""
        factors = np.exp(self.rate * tau[model.owner])
        A = model.A + self.rate * np.eye(model.order)
        return replace(model, A=A, H=model.H * factors, Dzw=model.Dzw * factors, tau=tau)
