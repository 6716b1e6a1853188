"""`DelayStateSpace`: construction, operators and conversions, and the list of its analyses."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NoReturn

import control as ct

from ..base.arrays import Array
from ..base.checks import as_delays, as_integer, as_number, in_delay_order, labelled_delays
from ..base.containers import labelled_items
from ..base.limits import MAX_PADE_ORDER
from ..bridge.operands import (
    as_name,
    as_signal_names,
    from_arguments,
    from_lft_arguments,
    is_operand,
    signal_indices,
    to_expression,
    to_model,
    to_proper,
    to_typed,
)
from ..bridge.printing import describe
from ..evaluation.approximation import pade_matrices
from ..evaluation.conditioning import Conditioned, condition
from ..model import algebra
from ..model.realization import Realization
from ..model.sizes import require_approximable, require_buildable, require_room
from . import evaluation, frequency, independent, margins, radii, responses, spectrum

Operation = Callable[[Realization, Realization], Realization]


class DelayStateSpace(ct.LTI):
    """A continuous linear system with exact delays. It is immutable. ::

        x'(t) = A x + B u + sum_k [Ad_k x(t - tau_k) + Bd_k u(t - tau_k) + Nd_k x'(t - tau_k)]
        y(t)  = C x + D u + sum_k [Cd_k x(t - tau_k) + Dd_k u(t - tau_k)]

    It combines with numbers, arrays and python-control's systems through ``+ - * / **``.

    Parameters
    ----------
    A : (n, n) array_like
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
    name, inputs, outputs : optional
        The names of the system and its signals, as in python-control.

    Examples
    --------
    >>> sys = cd.DelayStateSpace([[-2, 0], [0, -0.9]], [[-1, 0], [-1, -1]], 3.0)
    >>> sys.is_stable()
    True
    >>> round(sys.delay_margin().value, 6)
    6.172581
    """

    name: str
    input_labels: list[str]
    output_labels: list[str]

    # Above that of a DataFrame, so that pandas leaves `table * sys` to this class.
    __pandas_priority__ = 5000

    def __init__(
        self,
        A: Any,
        Ad: Any,
        tau: Any,
        B: Any = None,
        C: Any = None,
        D: Any = None,
        *,
        Bd: Any = None,
        Cd: Any = None,
        Dd: Any = None,
        Nd: Any = None,
        delay_names: Any = None,
        name: str | None = None,
        inputs: Any = None,
        outputs: Any = None,
    ) -> None:
        model = from_arguments(A, Ad, tau, B, C, D, Bd, Cd, Dd, Nd, delay_names)
        self._adopt(model, name, inputs, outputs)

    def _adopt(self, model: Realization, name: str | None, inputs: Any, outputs: Any) -> None:
        if not model.derivatives:
            model.without_zero_delays()  # refuses an ill-posed loop
        inputs = model.ninputs if inputs is None else as_signal_names(inputs, "inputs")
        outputs = model.noutputs if outputs is None else as_signal_names(outputs, "outputs")
        # With `nstates` left at None, python-control refuses the system instead of dropping delays.
        super().__init__(inputs=inputs, outputs=outputs, name=as_name(name, "name"), dt=0)
        for kind, labels, count in (
            ("inputs", self.input_labels, model.ninputs),
            ("outputs", self.output_labels, model.noutputs),
        ):
            if len(labels) != count or getattr(self, f"n{kind}") != count:
                raise ValueError(f"{kind} must give {count} distinct names, one for each signal")
        self._expression = model

    @classmethod
    def _of(
        cls, model: Realization, name: str | None = None, inputs: Any = None, outputs: Any = None
    ) -> DelayStateSpace:
        """Wrap a realization."""
        system = cls.__new__(cls)
        system._adopt(model, name, inputs, outputs)
        return system

    def _like(self, model: Realization) -> DelayStateSpace:
        """Wrap a realization under this system's names."""
        return self._of(model, **self._names())

    def _approximation(self, matrices: tuple[Array, ...], kind: str) -> ct.StateSpace:
        """Make a python-control system with these signal names, and a name that tells it apart."""
        names = self._names()
        names["name"] = names["name"] and f"{self.name}_{kind}"
        return ct.ss(*matrices, 0, remove_useless_states=False, **names)

    def _names(self) -> dict[str, Any]:
        name: str | None = None if self._generic_name_check() else self.name
        return {"name": name, "inputs": self.input_labels, "outputs": self.output_labels}

    @property
    def _model(self) -> Realization:
        """The realization for analysis; an improper intermediate is refused here."""
        return to_model(self, "the system")

    @property
    def _typed(self) -> Realization:
        """The same in the states as they were typed, for arguments and results that name them."""
        return to_typed(self, "the system")

    @cached_property
    def _conditioned(self) -> Conditioned:
        return condition(self._expression)

    @classmethod
    def from_lft(
        cls,
        P: Any,
        tau: Any,
        channels: Any = None,
        *,
        delay_names: Any = None,
        name: str | None = None,
        inputs: Any = None,
        outputs: Any = None,
    ) -> DelayStateSpace:
        """Close the last outputs of a delay-free system to its last inputs through delays.

        Parameters
        ----------
        P : StateSpace or TransferFunction
            The system from ``[u; w]`` to ``[y; z]``, where ``w(t) = z(t - tau)``.
        tau : float or sequence of float
        channels : sequence of int, optional
            How many signals each delay acts on; one by default.
        delay_names, name, inputs, outputs : optional
            As in the constructor.

        Examples
        --------
        >>> P = ct.ss(-1, [[0, 1]], [[1], [0]], [[0, 0], [1, 0]])  # exp(-2 s) / (s + 1)
        >>> cd.DelayStateSpace.from_lft(P, 2.0).tau
        array([2.])
        """
        return cls._of(from_lft_arguments(P, tau, channels, delay_names), name, inputs, outputs)

    def to_lft(self) -> tuple[ct.StateSpace, Array, tuple[int, ...]]:
        """Return ``(P, tau, channels)``, the arguments of `from_lft` that give this system."""
        model = to_proper(self, "the system")
        opened = model.opened()
        P = ct.ss(
            *(M.copy() for M in (opened.A, opened.B, opened.C, opened.D)),
            0,
            remove_useless_states=False,
        )
        return P, model.tau.copy(), tuple(model.channels.tolist())

    @property
    def tau(self) -> Array:
        """The delays (read-only). Those of a left operand come before those of a right one."""
        return self._expression.tau

    @property
    def delay_names(self) -> tuple[str | None, ...]:
        """The name of each delay, or None."""
        return self._expression.names

    @property
    def order(self) -> int:
        """The number of states."""
        return self._expression.order

    def with_tau(self, tau: Any) -> DelayStateSpace:
        """Return the same system at other delays: a value for each, or a dict by name or index.

        A pandas Series with names as its labels is read as a dict.

        Examples
        --------
        >>> (cd.delay(1, "sensor") * cd.delay(2)).with_tau({"sensor": 0.5}).tau
        array([0.5, 2. ])
        """
        values = self.tau.copy()
        if (items := labelled_items(tau)) is None:
            values = as_delays(in_delay_order(tau, "tau", self.delay_names), "tau", len(values))
        else:
            for place, value in labelled_delays(items, "tau", self.delay_names).items():
                values[place] = value
        return self._like(self._expression.with_tau(values))

    def state_matrices(self) -> tuple[Array, list[Array]]:
        """Return ``(A, [Ad_k])`` of ``x' = A x + sum_k Ad_k x(t - tau_k)``.

        A neutral system, or one with delays in series inside a loop, has no such form.
        """
        return to_proper(self, "the system").state_matrices()

    def pade(self, order: int = 5) -> ct.StateSpace:
        """Replace each delay by its Pade approximant; order 0 drops the delays.

        The approximation can be stable where the system is not.

        Examples
        --------
        >>> (cd.delay(1) / (s + 1)).pade(3).nstates
        4
        """
        order = as_integer(order, "order")
        if order > MAX_PADE_ORDER:
            raise ValueError(
                f"order must be at most {MAX_PADE_ORDER}; poles() needs no approximation"
            )
        require_approximable(self._typed, order)
        return self._approximation(pade_matrices(self._typed, order), "pade")

    def _combine(self, operation: Operation, other: Any, reflected: bool = False) -> Any:
        if not is_operand(other):
            return NotImplemented
        operands = self._expression, to_expression(other, "the other operand")
        is_product = operation in (algebra.multiply, algebra.divide)
        signals = max(min(part.D.shape) for part in operands)
        require_room(*operands, scalar_copies=signals if is_product else 1)
        return self._of(operation(*(operands[::-1] if reflected else operands)))

    def __add__(self, other: Any) -> DelayStateSpace:
        return self._combine(algebra.add, other)

    def __radd__(self, other: Any) -> DelayStateSpace:
        return self._combine(algebra.add, other, reflected=True)

    def __sub__(self, other: Any) -> DelayStateSpace:
        return self._combine(algebra.subtract, other)

    def __rsub__(self, other: Any) -> DelayStateSpace:
        return self._combine(algebra.subtract, other, reflected=True)

    def __mul__(self, other: Any) -> DelayStateSpace:
        return self._combine(algebra.multiply, other)

    def __rmul__(self, other: Any) -> DelayStateSpace:
        return self._combine(algebra.multiply, other, reflected=True)

    def __truediv__(self, other: Any) -> DelayStateSpace:
        if isinstance(other, ct.TransferFunction) and other.issiso() and other.num_list[0][0].any():
            return self * ct.tf(other.den_list, other.num_list, other.dt)
        return self._combine(algebra.divide, other)

    def __rtruediv__(self, other: Any) -> DelayStateSpace:
        return self._combine(algebra.divide, other, reflected=True)

    def __neg__(self) -> DelayStateSpace:
        return self._of(algebra.scaled(self._expression, -1.0))

    def __pos__(self) -> DelayStateSpace:
        return self

    def __pow__(self, exponent: int) -> DelayStateSpace:
        model, exponent = self._expression, as_integer(exponent, "the exponent", None)
        require_buildable(abs(exponent) * model.order, abs(exponent) * model.nchannels)
        return self._of(algebra.power(model, exponent))

    def __getitem__(self, key: tuple[Any, Any]) -> DelayStateSpace:
        """Return ``sys[outputs, inputs]``, by number or name. All states and delays are kept."""
        if not isinstance(key, tuple) or len(key) != 2:
            raise TypeError("index a system as sys[outputs, inputs]")
        rows = signal_indices(key[0], self.output_labels, "output")
        columns = signal_indices(key[1], self.input_labels, "input")
        inputs, outputs = (
            [labels[k] for k in chosen] if len(set(chosen)) == len(chosen) else None
            for labels, chosen in ((self.input_labels, columns), (self.output_labels, rows))
        )
        return self._of(
            self._expression.select(outputs=rows, inputs=columns), None, inputs, outputs
        )

    def feedback(self, other: Any = 1, sign: float = -1, **names: Any) -> DelayStateSpace:
        """Close a loop with `other` in the return path; see `control_delay.feedback`."""
        backward = to_expression(other, "sys2")
        require_room(self._expression, backward, scalar_copies=max(self.ninputs, backward.ninputs))
        return self._of(
            algebra.feedback(self._expression, backward, as_number(sign, "sign")), **names
        )

    def append(self, other: Any) -> DelayStateSpace:
        """Put `other` beside this system, with its own inputs and outputs."""
        parts = self._expression, to_expression(other, "the appended system")
        require_room(*parts)
        return self._of(algebra.append(*parts))

    def __str__(self) -> str:
        return f"{super().__str__()}\n{describe(self._expression)}"

    def __repr__(self) -> str:
        return f"{self._repr_info_()[:-1]}, {self.order} states, tau={self.tau.tolist()}>"

    def __getattr__(self, name: str) -> NoReturn:
        # python-control's synthesis routines read these from any object, and would drop the delays.
        if name in ("A", "B", "C", "D"):
            raise AttributeError(
                f"a delay system has no single matrix {name}; use pade() for an approximation, "
                "or state_matrices() or to_lft() for the exact matrices"
            )
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def to_ss(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: a delay has no finite state space."""
        raise TypeError("a delay system has no exact StateSpace; use pade() to approximate it")

    def to_tf(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: a delay is not rational."""
        raise TypeError("a delay system has no exact TransferFunction; use ct.tf(sys.pade())")

    def ispassive(self) -> NoReturn:
        """Refuse: python-control's test is for rational systems."""
        raise TypeError("passivity is not tested for delay systems; test sys.pade() as a guide")

    __call__ = evaluation.evaluate
    dcgain = evaluation.dcgain

    poles = spectrum.poles
    zeros = spectrum.zeros
    damp = spectrum.damp
    spectral_abscissa = spectrum.spectral_abscissa
    is_stable = spectrum.is_stable

    delay_margin = margins.delay_margin
    stability_windows = margins.stability_windows
    stability_chart = margins.stability_chart
    comparison_system = margins.comparison_system
    certify = margins.certify
    worst_case_gain = margins.worst_case_gain

    stability_radius = radii.stability_radius

    delay_independent_test = independent.delay_independent_test
    matrix_measure_test = independent.matrix_measure_test
    matrix_measure_margin = independent.matrix_measure_margin
    commensurate_test = independent.commensurate_test
    commensurate_radius = independent.commensurate_radius

    step_response = responses.step_response
    impulse_response = responses.impulse_response
    initial_response = responses.initial_response
    forced_response = responses.forced_response
    sample = responses.sample
    minreal = responses.minreal

    frequency_response = frequency.frequency_response
    bandwidth = frequency.bandwidth
    bode_plot = frequency.bode_plot
    nyquist_plot = frequency.nyquist_plot
    nichols_plot = frequency.nichols_plot
