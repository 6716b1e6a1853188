"""Methods of `DelayStateSpace` that simulate, sample and reduce."""

from __future__ import annotations

from typing import Any, Self

import control as ct

from ..base.checks import as_positive
from ..bridge.time_arguments import with_aliases
from ..bridge.time_dispatch import respond
from ..evaluation.minimal import minimal
from ..simulation.sampling import zero_order_hold
from .base import SystemBase


class ResponseMethods(SystemBase):
    """Time responses, sampling and reduction."""

    @with_aliases
    def step_response(
        self,
        timepts: Any = None,
        initial_state: Any = None,
        input_indices: Any = None,
        output_indices: Any = None,
        timepts_num: int | None = None,
        transpose: bool = False,
        return_states: bool = False,
        squeeze: bool | None = None,
        params: Any = None,
        *,
        history: Any = None,
    ) -> ct.TimeResponseData:
        """Simulate a unit step in each input; see `control_delay.step_response`.

        Examples
        --------
        >>> (cd.delay(1) / s).step_response([0, 1, 3]).outputs.round(9).tolist()
        [0.0, 0.0, 2.0]
        """
        return respond(
            *("step", self._labelled, timepts, timepts_num, {}),
            initial_state=initial_state,
            history=history,
            input_indices=input_indices,
            output_indices=output_indices,
            transpose=transpose,
            return_states=return_states,
            squeeze=squeeze,
        )

    @with_aliases
    def impulse_response(
        self,
        timepts: Any = None,
        input_indices: Any = None,
        output_indices: Any = None,
        timepts_num: int | None = None,
        transpose: bool = False,
        return_states: bool = False,
        squeeze: bool | None = None,
    ) -> ct.TimeResponseData:
        """Simulate a unit impulse in each input; see `control_delay.impulse_response`.

        Examples
        --------
        >>> (cd.delay(1) / s).impulse_response([0, 0.5, 3]).outputs.round(9).tolist()
        [0.0, 0.0, 1.0]
        """
        return respond(
            *("impulse", self._labelled, timepts, timepts_num, {}),
            input_indices=input_indices,
            output_indices=output_indices,
            transpose=transpose,
            return_states=return_states,
            squeeze=squeeze,
        )

    @with_aliases
    def initial_response(
        self,
        timepts: Any = None,
        initial_state: Any = None,
        output_indices: Any = None,
        timepts_num: int | None = None,
        params: Any = None,
        transpose: bool = False,
        return_states: bool = False,
        squeeze: bool | None = None,
        *,
        history: Any = None,
    ) -> ct.TimeResponseData:
        """Simulate without input; see `control_delay.initial_response`.

        Examples
        --------
        >>> cd.DelayStateSpace(0, -1, 1).initial_response([0, 0.5, 2], 1).outputs.round(9).tolist()
        [1.0, 0.5, -0.5]
        """
        return respond(
            *("initial", self._labelled, timepts, timepts_num, {}),
            initial_state=initial_state,
            history=history,
            output_indices=output_indices,
            transpose=transpose,
            return_states=return_states,
            squeeze=squeeze,
        )

    @with_aliases
    def forced_response(
        self,
        timepts: Any = None,
        inputs: Any = 0.0,
        initial_state: Any = None,
        transpose: bool = False,
        params: Any = None,
        interpolate: bool = False,
        return_states: bool | None = None,
        squeeze: bool | None = None,
        *,
        history: Any = None,
        tau: Any = None,
    ) -> ct.TimeResponseData:
        """Simulate a sampled input; see `control_delay.forced_response`.

        Examples
        --------
        >>> cd.delay(0.5).forced_response([0, 1, 2], [0, 2, 0]).outputs.round(9).tolist()
        [0.0, 1.0, 1.0]
        """
        return respond(
            *("forced", self._labelled, timepts, None, {}),
            initial_state=initial_state,
            history=history,
            inputs=inputs,
            tau=tau,
            transpose=transpose,
            return_states=return_states,
            squeeze=squeeze,
        )

    def sample(
        self,
        Ts: float,
        method: str = "zoh",
        alpha: float | None = None,
        prewarp_frequency: float | None = None,
        name: str | None = None,
        copy_names: bool = True,
        **kwargs: Any,
    ) -> ct.StateSpace:
        """Return the discrete system behind a zero-order hold; `control.c2d` calls this.

        The result is exact when no delay lies in a feedback loop, also for delays that are not whole
        numbers of samples. In a loop, the delayed state is interpolated linearly between its samples,
        with an error of order ``Ts**2``; signals in a loop without states (a neutral system) are held,
        with an error of order ``Ts``. The approximation can be stable where the system is not.

        Parameters
        ----------
        Ts : float
            The sampling period. The result has about ``tau / Ts`` states for each delayed signal, and
            may have 5000.
        method : {"zoh"}
            For python-control's other methods, with their `alpha` and `prewarp_frequency`, sample
            ``sys.pade()``.
        name, copy_names, **kwargs
            The names of the result and its signals, as in `control.c2d`.

        Examples
        --------
        >>> sampled = ct.c2d(cd.delay(0.25) / s, 0.1)
        >>> ct.step_response(sampled, 0.4).outputs.round(9).tolist()
        [0.0, 0.0, 0.0, 0.05, 0.15]
        """
        period = as_positive(Ts, "Ts")
        if not isinstance(method, str) or method != "zoh":
            raise ValueError(
                f"method must be 'zoh' for a delay system, not {method!r}; for another method, "
                "sample pade()"
            )
        if alpha is not None or prewarp_frequency is not None:
            raise ValueError(
                "alpha and prewarp_frequency do not apply to method 'zoh'; leave them out"
            )
        if copy_names:
            prefix, suffix = (
                ct.config.defaults[f"iosys.sampled_system_name_{end}"]
                for end in ("prefix", "suffix")
            )
            name = prefix + self.name + suffix if name is None else name
            kwargs = {"inputs": self.input_labels, "outputs": self.output_labels, **kwargs}
        kwargs.setdefault("remove_useless_states", False)
        return ct.ss(*zero_order_hold(self._typed, period), period, name=name, **kwargs)

    def minreal(self, tol: float | None = None) -> Self:
        """Remove the states and delay channels that the transfer matrix does not need.

        Unstable hidden modes go too, so judge the stability of a loop before reducing it. See
        `control_delay.minreal`.

        Examples
        --------
        >>> (cd.delay(1) / (s + 1) * ((s + 1) / (s + 2))).minreal().order
        1
        """
        tol = None if tol is None else as_positive(tol, "tol")
        return self._like(minimal(self._expression, tol))
