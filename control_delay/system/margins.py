"""Methods of `DelayStateSpace` about the delays for which it is stable."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..margins import windows
from ..margins.exact import exact_margin
from ..margins.nearest import DEFAULT_RTOL
from ..model.checks import as_choice, as_integer, as_positive, as_weights
from ..model.results import Bound

if TYPE_CHECKING:
    from .core import DelayStateSpace


def delay_margin(
    self: DelayStateSpace,
    ratio: Any = None,
    *,
    vary: Any = None,
    method: str = "exact",
    order: int = 5,
    rtol: float = DEFAULT_RTOL,
    budget: int | None = None,
    progress: bool = False,
) -> Bound:
    """Bracket the largest `h` with stability for all delays ``0 <= tau_k <= ratio_k h``."""
    moving, weights = as_weights(ratio, "ratio", vary, self.delay_names)
    as_choice(method, "method", ("exact",))
    budget = None if budget is None else as_integer(budget, "budget", 1)
    rtol = as_positive(rtol, "rtol")
    return exact_margin(self._model, moving, weights, rtol=rtol, budget=budget, progress=progress)


def stability_windows(
    self: DelayStateSpace, max_delay: float, ratio: Any = None, *, vary: Any = None
) -> windows.StabilityWindows:
    """Return the intervals of `h` in which the system is stable for ``tau = h * ratio``.

    Parameters
    ----------
    max_delay : float
        The largest `h` searched.
    ratio : sequence of float, optional
        One factor for each delay that moves; ones by default.
    vary : int, str or sequence of them, optional
        The delays that move; all by default. The others keep their values.

    Returns
    -------
    StabilityWindows
        A sequence of ``(low, high)``, with `crossings` and ``plot()``.

    Examples
    --------
    Only a delay stabilises this oscillator.

    >>> sys = cd.DelayStateSpace([[0, 1], [-2, 0.1]], [[0, 0], [1, 0]], 1.0)
    >>> print(sys.stability_windows(5))
    stable for delays in (0.100169, 1.71785); searched up to 5
    """
    moving, weights = as_weights(ratio, "ratio", vary, self.delay_names)
    return windows.stability_windows(
        self._model, moving, weights, as_positive(max_delay, "max_delay")
    )
