"""Methods of `DelayStateSpace` that simulate, sample and reduce."""

from __future__ import annotations

from typing import Any, Literal, Self, Unpack

import control as ct
from numpy.typing import ArrayLike

from ..base.aliases import (
    DelayFunction,
    History,
    Matrix,
    Signals,
)
from ..base.checks import as_positive
from ..bridge.time_arguments import Aliases, with_aliases
from ..bridge.time_dispatch import respond
from ..evaluation.minimal import minimal
from ..simulation.sampling import zero_order_hold
from .base import SystemBase


class ResponseMethods(SystemBase):
    """Time responses, sampling and reduction."""

    @with_aliases
    def step_response(
        self,
        timepts: ArrayLike | None = None,
        initial_state: ArrayLike | None = None,
        input_indices: Signals | None = None,
        output_indices: Signals | None = None,
        timepts_num: int | None = None,
        transpose: bool = False,
        return_states: bool = False,
        squeeze: bool | None = None,
        params: dict[str, Any] | None = None,
        *,
        history: History | None = None,
        **aliases: Unpack[Aliases],
    ) -> ct.TimeResponseData:
        """Simulate a unit step in each input; see `control_delay.step_response`.

        Parameters
        ----------
        timepts : array_like or float, optional
            Rising times, even or not, starting with the experiment; or the final time. By default,
            long enough for the dead times to pass and the response to settle. Also called `T`.
        initial_state : array_like, optional
            The state at the first time. By default, the end of `history`, or zero without one. Also
            called `X0`.
        input_indices : int, str or list of them, optional
            The inputs to excite, one at a time; all by default. Also called `input`.
        output_indices : int, str or list of them, optional
            The outputs to report; all by default. Also called `output`.
        timepts_num : int, optional
            The number of times, if `timepts` does not list them. Also called `T_num`.
        transpose : bool
            Whether time runs along the first axis of the arrays, instead of the last.
        return_states : bool, optional
            Whether the result unpacks with the states as a third item. Also called `return_x`.
        squeeze : bool, optional
            Whether to drop axes of length one, as in python-control; by default only for a SISO
            system.
        params : dict, optional
            The parameters of a nonlinear python-control system; a linear system has none.
        history : array_like or callable, optional
            The state before the first time: a constant, or a function of time. By default,
            `initial_state` held constant. Past inputs are zero.
        **aliases
            The short names above, which are python-control's.

        Returns
        -------
        TimeResponseData
            The times, outputs, states and inputs, with ``plot()``.

        See Also
        --------
        control_delay.step_response, impulse_response, initial_response, forced_response

        Examples
        --------
        >>> (cd.delay(1) / s).step_response([0, 1, 3]).outputs.round(9).tolist()
        [0.0, 0.0, 2.0]
        """
        return respond(
            "step",
            self._labelled,
            timepts,
            timepts_num,
            {},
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
        timepts: ArrayLike | None = None,
        input_indices: Signals | None = None,
        output_indices: Signals | None = None,
        timepts_num: int | None = None,
        transpose: bool = False,
        return_states: bool = False,
        squeeze: bool | None = None,
        **aliases: Unpack[Aliases],
    ) -> ct.TimeResponseData:
        """Simulate a unit impulse in each input; see `control_delay.impulse_response`.

        Parameters
        ----------
        timepts : array_like or float, optional
            Rising times, even or not, starting with the experiment; or the final time. By default,
            long enough for the dead times to pass and the response to settle. Also called `T`.
        input_indices : int, str or list of them, optional
            The inputs to excite, one at a time; all by default. Also called `input`.
        output_indices : int, str or list of them, optional
            The outputs to report; all by default. Also called `output`.
        timepts_num : int, optional
            The number of times, if `timepts` does not list them. Also called `T_num`.
        transpose : bool
            Whether time runs along the first axis of the arrays, instead of the last.
        return_states : bool, optional
            Whether the result unpacks with the states as a third item. Also called `return_x`.
        squeeze : bool, optional
            Whether to drop axes of length one, as in python-control; by default only for a SISO
            system.
        **aliases
            The short names above, which are python-control's.

        Returns
        -------
        TimeResponseData
            The times, outputs, states and inputs, with ``plot()``.

        See Also
        --------
        control_delay.impulse_response, step_response, initial_response, forced_response

        Examples
        --------
        >>> (cd.delay(1) / s).impulse_response([0, 0.5, 3]).outputs.round(9).tolist()
        [0.0, 0.0, 1.0]
        """
        return respond(
            "impulse",
            self._labelled,
            timepts,
            timepts_num,
            {},
            input_indices=input_indices,
            output_indices=output_indices,
            transpose=transpose,
            return_states=return_states,
            squeeze=squeeze,
        )

    @with_aliases
    def initial_response(
        self,
        timepts: ArrayLike | None = None,
        initial_state: ArrayLike | None = None,
        output_indices: Signals | None = None,
        timepts_num: int | None = None,
        params: dict[str, Any] | None = None,
        transpose: bool = False,
        return_states: bool = False,
        squeeze: bool | None = None,
        *,
        history: History | None = None,
        **aliases: Unpack[Aliases],
    ) -> ct.TimeResponseData:
        """Simulate without input; see `control_delay.initial_response`.

        Parameters
        ----------
        timepts : array_like or float, optional
            Rising times, even or not, starting with the experiment; or the final time. By default,
            long enough for the dead times to pass and the response to settle. Also called `T`.
        initial_state : array_like, optional
            The state at the first time. By default, the end of `history`, or zero without one. Also
            called `X0`.
        output_indices : int, str or list of them, optional
            The outputs to report; all by default. Also called `output`.
        timepts_num : int, optional
            The number of times, if `timepts` does not list them. Also called `T_num`.
        params : dict, optional
            The parameters of a nonlinear python-control system; a linear system has none.
        transpose : bool
            Whether time runs along the first axis of the arrays, instead of the last.
        return_states : bool, optional
            Whether the result unpacks with the states as a third item. Also called `return_x`.
        squeeze : bool, optional
            Whether to drop axes of length one, as in python-control; by default only for a SISO
            system.
        history : array_like or callable, optional
            The state before the first time: a constant, or a function of time. By default,
            `initial_state` held constant. Past inputs are zero.
        **aliases
            The short names above, which are python-control's.

        Returns
        -------
        TimeResponseData
            The times, outputs, states and inputs, with ``plot()``.

        See Also
        --------
        control_delay.initial_response, step_response, impulse_response, forced_response

        Examples
        --------
        >>> cd.DelayStateSpace(0, -1, 1).initial_response([0, 0.5, 2], 1).outputs.round(9).tolist()
        [1.0, 0.5, -0.5]
        """
        return respond(
            "initial",
            self._labelled,
            timepts,
            timepts_num,
            {},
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
        timepts: ArrayLike | None = None,
        inputs: Matrix = 0.0,
        initial_state: ArrayLike | None = None,
        transpose: bool = False,
        params: dict[str, Any] | None = None,
        interpolate: bool = False,
        return_states: bool | None = None,
        squeeze: bool | None = None,
        *,
        history: History | None = None,
        tau: DelayFunction | None = None,
        **aliases: Unpack[Aliases],
    ) -> ct.TimeResponseData:
        """Simulate a sampled input; see `control_delay.forced_response`.

        Parameters
        ----------
        timepts : array_like
            Rising times, even or not. Also called `T`.
        inputs : array_like
            One row for each input and one column for each time, or a constant. The input is linear
            between its samples, and zero before the first. Also called `U`.
        initial_state : array_like, optional
            The state at the first time. By default, the end of `history`, or zero without one. Also
            called `X0`.
        transpose : bool
            Whether time runs along the first axis of the arrays, instead of the last.
        params : dict, optional
            The parameters of a nonlinear python-control system; a linear system has none.
        interpolate : bool
            For python-control's discrete systems; a continuous one ignores it.
        return_states : bool, optional
            Whether the result unpacks with the states as a third item. Also called `return_x`.
        squeeze : bool, optional
            Whether to drop axes of length one, as in python-control; by default only for a SISO
            system.
        history : array_like or callable, optional
            The state before the first time: a constant, or a function of time. By default,
            `initial_state` held constant. Past inputs are zero.
        tau : callable, optional
            Time-varying delays: ``tau(t)`` gives all of them, in the order of ``sys.tau``, and each
            delay puts out what went into it at ``t - tau(t)``. They may jump, or be zero.
        **aliases
            The short names above, which are python-control's.

        Returns
        -------
        TimeResponseData
            The times, outputs, states and inputs, with ``plot()``.

        See Also
        --------
        control_delay.forced_response, step_response, impulse_response, initial_response

        Examples
        --------
        >>> cd.delay(0.5).forced_response([0, 1, 2], [0, 2, 0]).outputs.round(9).tolist()
        [0.0, 1.0, 1.0]
        """
        return respond(
            "forced",
            self._labelled,
            timepts,
            None,
            {},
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
        method: Literal["zoh"] = "zoh",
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
        alpha : None
            Not used by this method; it must be left out.
        prewarp_frequency : None
            Likewise.
        name : str, optional
            The name of the result.
        copy_names : bool
            Whether the result takes this system's names, as in `control.c2d`.
        **kwargs
            Other names for its signals, as in `control.c2d`.

        Returns
        -------
        StateSpace
            The discrete system.

        See Also
        --------
        pade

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

        Parameters
        ----------
        tol : float, optional
            The relative size below which a direction counts as hidden. By default the response
            stays the same up to rounding.

        Returns
        -------
        DelayStateSpace
            The reduced system, under the same names.

        See Also
        --------
        control_delay.minreal

        Examples
        --------
        >>> (cd.delay(1) / (s + 1) * ((s + 1) / (s + 2))).minreal().order
        1
        """
        tol = None if tol is None else as_positive(tol, "tol")
        return self._like(minimal(self._expression, tol))
