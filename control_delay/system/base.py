"""The base of `DelayStateSpace`: a realization under python-control's names, and its operators."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import (
    TYPE_CHECKING,
    Any,
    NoReturn,
    Self,
    TypeAlias,
)

import control as ct

from ..base.aliases import (
    DelayNames,
    DelayValues,
    Matrix,
    SignalNames,
    Signals,
)
from ..base.arrays import Array
from ..base.checks import (
    as_delays,
    as_integer,
    as_number,
    as_signal_indices,
    in_delay_order,
    labelled_delays,
)
from ..base.containers import labelled_items
from ..base.limits import MAX_PADE_ORDER
from ..bridge.construction import from_lft_arguments
from ..bridge.conversion import analysable, is_convertible, proper, realize
from ..bridge.labelled import Labelled
from ..bridge.names import as_name, as_signal_names
from ..bridge.printing import describe
from ..evaluation.approximation import pade_matrices
from ..evaluation.conditioning import Conditioned, condition
from ..model import algebra
from ..model.realization import Realization
from ..model.sizes import require_approximable, require_buildable, require_room
from .lti import LTI

Operation = Callable[[Realization, Realization], Realization]
Operand: TypeAlias = "SystemBase | ct.StateSpace | ct.TransferFunction | Matrix"


class SystemBase(LTI):
    """What every topic's methods build on. Only `DelayStateSpace` is ever instantiated."""

    name: str
    input_labels: list[str]
    output_labels: list[str]

    # Above that of a DataFrame, so that pandas leaves `table * sys` to this class.
    __pandas_priority__ = 5000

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
    ) -> Self:
        """Wrap a realization."""
        system = cls.__new__(cls)
        system._adopt(model, name, inputs, outputs)
        return system

    def _like(self, model: Realization) -> Self:
        """Wrap a realization under this system's names."""
        return self._of(model, **self._names())

    def _approximation(self, matrices: tuple[Array, ...], kind: str) -> ct.StateSpace:
        """Make a python-control system with these signal names, and a name that tells it apart."""
        return ct.ss(*matrices, 0, remove_useless_states=False, **self._derived_names(kind))

    def _derived_names(self, kind: str) -> dict[str, Any]:
        names = self._names()
        return names | {"name": names["name"] and f"{self.name}_{kind}"}

    def _names(self) -> dict[str, Any]:
        name: str | None = None if self._generic_name_check() else self.name
        return {"name": name, "inputs": self.input_labels, "outputs": self.output_labels}

    @property
    def _model(self) -> Realization:
        """The realization for analysis; an improper intermediate is refused here."""
        return self._conditioned.model

    @property
    def _typed(self) -> Realization:
        """The same in the states as they were typed, for arguments and results that name them."""
        return analysable(self._expression, "the system")

    @cached_property
    def _conditioned(self) -> Conditioned:
        return condition(self._typed)

    @property
    def _labelled(self) -> Labelled:
        """The record that python-control's glue takes, with the names as they are now."""
        names = self.name, self.input_labels, self.output_labels
        return Labelled(self._expression, self._conditioned, *names)

    @staticmethod
    def _expression_of(value: Any, name: str) -> Realization:
        """Realize a delay system, a continuous python-control system or a gain."""
        return value._expression if isinstance(value, SystemBase) else realize(value, name)

    @classmethod
    def from_lft(
        cls,
        P: ct.StateSpace | ct.TransferFunction,
        tau: DelayValues,
        channels: DelayValues | None = None,
        *,
        delay_names: DelayNames | None = None,
        name: str | None = None,
        inputs: SignalNames | None = None,
        outputs: SignalNames | None = None,
    ) -> Self:
        """Close the last outputs of a delay-free system to its last inputs through delays.

        Parameters
        ----------
        P : StateSpace or TransferFunction
            The system from ``[u; w]`` to ``[y; z]``, where ``w(t) = z(t - tau)``.
        tau : float or sequence of float
            The delays.
        channels : sequence of int, optional
            How many signals each delay acts on; one by default.
        delay_names : sequence of str or None, optional
            A name for each delay.
        name : str, optional
            The name of the system.
        inputs : str or sequence of str, optional
            The names of the inputs `u`.
        outputs : str or sequence of str, optional
            The names of the outputs `y`.

        Returns
        -------
        DelayStateSpace
            The system from `u` to `y`.

        See Also
        --------
        to_lft

        Examples
        --------
        >>> P = ct.ss(-1, [[0, 1]], [[1], [0]], [[0, 0], [1, 0]])  # exp(-2 s) / (s + 1)
        >>> cd.DelayStateSpace.from_lft(P, 2.0).tau
        array([2.])
        """
        plant = proper(cls._expression_of(P, "P"), "P")
        return cls._of(from_lft_arguments(plant, tau, channels, delay_names), name, inputs, outputs)

    def to_lft(self) -> tuple[ct.StateSpace, Array, tuple[int, ...]]:
        """Return ``(P, tau, channels)``, the arguments of `from_lft` that give this system.

        Returns
        -------
        P : StateSpace
            The delay-free system from ``[u; w]`` to ``[y; z]``.
        tau : ndarray
            The delays.
        channels : tuple of int
            How many signals each delay acts on.

        See Also
        --------
        from_lft, state_matrices

        Examples
        --------
        >>> P, tau, channels = (cd.delay(2) / (s + 1)).to_lft()
        >>> P.shape, tau, channels
        ((2, 2), array([2.]), (1,))
        """
        model = proper(self._expression, "the system")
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

    def with_tau(self, tau: DelayValues) -> Self:
        """Return the same system at other delays: a value for each, or a dict by name or index.

        A pandas Series with names as its labels is read as a dict.

        Parameters
        ----------
        tau : float, sequence of float or dict
            The new delays. Those that a dict leaves out keep their values.

        Returns
        -------
        DelayStateSpace
            A new system with the same matrices and names.

        See Also
        --------
        tau, delay_names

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

        Returns
        -------
        A : ndarray
            The matrix of the undelayed state.
        Ad : list of ndarray
            One matrix for each delay.

        See Also
        --------
        to_lft

        Examples
        --------
        >>> cd.DelayStateSpace(-2, 1, 0.5).state_matrices()
        (array([[-2.]]), [array([[1.]])])
        """
        return proper(self._expression, "the system").state_matrices()

    def pade(self, order: int = 5) -> ct.StateSpace:
        """Replace each delay by its Pade approximant; order 0 drops the delays.

        The approximation can be stable where the system is not.

        Parameters
        ----------
        order : int
            The degree of the numerator and the denominator of each approximant.

        Returns
        -------
        StateSpace
            The system's own states, followed by those of the approximants.

        See Also
        --------
        comparison_system, sample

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
        if not (isinstance(other, SystemBase) or is_convertible(other)):
            return NotImplemented
        operands = self._expression, self._expression_of(other, "the other operand")
        is_product = operation in (algebra.multiply, algebra.divide)
        signals = max(min(part.D.shape) for part in operands)
        require_room(*operands, scalar_copies=signals if is_product else 1)
        return self._of(operation(*(operands[::-1] if reflected else operands)))

    def __add__(self, other: Operand) -> Self:
        return self._combine(algebra.add, other)

    def __radd__(self, other: Operand) -> Self:
        return self._combine(algebra.add, other, reflected=True)

    def __sub__(self, other: Operand) -> Self:
        return self._combine(algebra.subtract, other)

    def __rsub__(self, other: Operand) -> Self:
        return self._combine(algebra.subtract, other, reflected=True)

    def __mul__(self, other: Operand) -> Self:
        return self._combine(algebra.multiply, other)

    def __rmul__(self, other: Operand) -> Self:
        return self._combine(algebra.multiply, other, reflected=True)

    def __truediv__(self, other: Operand) -> Self:
        if isinstance(other, ct.TransferFunction) and other.issiso() and other.num_list[0][0].any():
            return self * ct.tf(other.den_list, other.num_list, other.dt)
        return self._combine(algebra.divide, other)

    def __rtruediv__(self, other: Operand) -> Self:
        return self._combine(algebra.divide, other, reflected=True)

    def __neg__(self) -> Self:
        return self._of(algebra.scaled(self._expression, -1.0))

    def __pos__(self) -> Self:
        return self

    def __pow__(self, exponent: int) -> Self:
        model, exponent = self._expression, as_integer(exponent, "the exponent", None)
        require_buildable(abs(exponent) * model.order, abs(exponent) * model.nchannels)
        return self._of(algebra.power(model, exponent))

    def __getitem__(self, key: tuple[Signals, Signals]) -> Self:
        """Return ``sys[outputs, inputs]``, by number or name. All states and delays are kept."""
        if not isinstance(key, tuple) or len(key) != 2:
            raise TypeError("index a system as sys[outputs, inputs]")
        rows = as_signal_indices(key[0], self.output_labels, "output")
        columns = as_signal_indices(key[1], self.input_labels, "input")
        inputs, outputs = (
            [labels[k] for k in chosen] if len(set(chosen)) == len(chosen) else None
            for labels, chosen in ((self.input_labels, columns), (self.output_labels, rows))
        )
        return self._of(
            self._expression.select(outputs=rows, inputs=columns), None, inputs, outputs
        )

    def feedback(self, other: Operand = 1, sign: float = -1, **names: Any) -> Self:
        """Close a loop with `other` in the return path; see `control_delay.feedback`.

        Parameters
        ----------
        other : system, number or array
            The return path.
        sign : float
            -1 for negative feedback, 1 for positive.
        **names
            `name`, `inputs` and `outputs` of the result.

        Returns
        -------
        DelayStateSpace
            The closed loop.

        See Also
        --------
        control_delay.feedback, control_delay.lft

        Examples
        --------
        >>> (cd.delay(1) / s).feedback().is_stable()
        True
        """
        backward = self._expression_of(other, "sys2")
        require_room(self._expression, backward, scalar_copies=max(self.ninputs, backward.ninputs))
        return self._of(
            algebra.feedback(self._expression, backward, as_number(sign, "sign")), **names
        )

    def append(self, other: Operand) -> Self:
        """Put `other` beside this system, with its own inputs and outputs.

        Parameters
        ----------
        other : system, number or array
            The second block.

        Returns
        -------
        DelayStateSpace
            The block-diagonal system, with this one first.

        See Also
        --------
        control_delay.append

        Examples
        --------
        >>> cd.delay(1).append(1 / s).shape
        (2, 2)
        """
        parts = self._expression, self._expression_of(other, "the appended system")
        require_room(*parts)
        return self._of(algebra.append(*parts))

    def __str__(self) -> str:
        return f"{super().__str__()}\n{describe(self._expression)}"

    def __repr__(self) -> str:
        return f"{self._repr_info_()[:-1]}, {self.order} states, tau={self.tau.tolist()}>"

    if not TYPE_CHECKING:  # a type checker would take any misspelt name for an attribute

        def __getattr__(self, name: str) -> NoReturn:
            # python-control's synthesis reads these from any object, and would drop the delays.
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
