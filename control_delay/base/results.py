"""Answers that carry their evidence."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any, Literal, overload

from .arrays import Array, frozen

PRINTED_DIGITS = 6


@dataclass(frozen=True, eq=False)
class Witness:
    """The point at which a bound is attained or stability is lost.

    Attributes
    ----------
    tau : ndarray
        All delays, in the order of ``sys.tau``, so that ``sys.with_tau(witness.tau)`` shows it.
    omega : float
        The frequency of the root or of the peak.
    perturbation
        The perturbation of the matrices or parameters, if the question had one.
    """

    tau: Array
    omega: float
    perturbation: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "tau", frozen(self.tau))
        object.__setattr__(self, "omega", float(self.omega))

    def __str__(self) -> str:
        return f"{format_delays(self.tau)} and frequency {self.omega:.{PRINTED_DIGITS}g}"


@dataclass(frozen=True, eq=False)
class Certificate:
    """Matrices that prove a result.

    Attributes
    ----------
    matrices : dict of str to ndarray
        The solution of the inequalities.
    """

    matrices: dict[str, Array]
    # A module-level function, or a partial of one, so that a certificate can be pickled.
    check: Callable[[dict[str, Array]], bool] = field(repr=False)

    def verify(self) -> bool:
        """Rebuild the inequalities from the system and check them with numpy alone.

        Returns
        -------
        bool
            Whether the matrices satisfy them.

        See Also
        --------
        DelayStateSpace.certify

        Examples
        --------
        >>> cd.DelayStateSpace(0, -1, 1).certify(1, order=3).certificate.verify()
        True
        """
        return bool(self.check(self.matrices))


@dataclass(frozen=True, eq=False, repr=False)
class Bound:
    """A bracket on a margin, radius or gain. It prints as a sentence.

    It converts to a float, orders, rounds and formats as its `value`, so ``margin > 2`` asks what is
    proved. Two brackets are equal only if they are the same object.

    Attributes
    ----------
    lower, upper : float
        The true value lies between them.
    method : str
        The method that gave the safe end.
    witness : Witness or None
        The point that attains the other end, where one was found.
    certificate : Certificate or None
        The proof of the safe end, for LMI methods.
    """

    lower: float
    upper: float
    method: str
    summary: str
    witness: Witness | None = None
    certificate: Certificate | None = None
    safe_end: Literal["lower", "upper"] = "lower"

    def __post_init__(self) -> None:
        object.__setattr__(self, "lower", float(self.lower))
        object.__setattr__(self, "upper", float(self.upper))

    @property
    def value(self) -> float:
        """The safe end: `lower` for a margin or radius, `upper` for a gain."""
        return self.lower if self.safe_end == "lower" else self.upper

    def __float__(self) -> float:
        return self.value

    def _compare(self, other: object, holds: Callable[[Any, Any], bool]) -> bool:
        other = other.value if isinstance(other, Bound) else other
        if not isinstance(other, numbers.Real):
            return NotImplemented
        return bool(holds(self.value, other))

    def __lt__(self, other: Bound | float) -> bool:
        return self._compare(other, operator.lt)

    def __le__(self, other: Bound | float) -> bool:
        return self._compare(other, operator.le)

    def __gt__(self, other: Bound | float) -> bool:
        return self._compare(other, operator.gt)

    def __ge__(self, other: Bound | float) -> bool:
        return self._compare(other, operator.ge)

    @overload
    def __round__(self, ndigits: None = None) -> int: ...
    @overload
    def __round__(self, ndigits: int) -> float: ...
    def __round__(self, ndigits: int | None = None) -> float:
        return round(self.value, ndigits)

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __str__(self) -> str:
        return self.summary

    def __repr__(self) -> str:
        fields = f"lower={self.lower!r}, upper={self.upper!r}, method={self.method!r}"
        return f"{type(self).__name__}({fields})"


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """The outcome of a stability test. It prints as a sentence, and is true only when proved.

    Attributes
    ----------
    stable : bool or None
        True if proved, False if disproved, None if the test could not tell.
    value : float or None
        The quantity that the test compares with its threshold.
    method : str
        The condition that decided.
    witness : Witness or None
        The counterexample of a False verdict.
    certificate : Certificate or None
        The proof of a True verdict, for LMI methods.
    """

    stable: bool | None
    value: float | None
    method: str
    summary: str
    witness: Witness | None = None
    certificate: Certificate | None = None

    def __bool__(self) -> bool:
        return self.stable is True

    def __str__(self) -> str:
        return self.summary

    def __repr__(self) -> str:
        fields = f"stable={self.stable}, value={self.value!r}, method={self.method!r}"
        return f"{type(self).__name__}({fields})"


def format_down(value: float) -> str:
    """Print a number rounded down, so that a quoted margin is still safe."""
    return _format_rounded(value, ROUND_FLOOR)


def format_up(value: float) -> str:
    """Print a number rounded up, so that a quoted gain is still safe."""
    return _format_rounded(value, ROUND_CEILING)


def _format_rounded(value: float, rounding: str) -> str:
    if math.isfinite(value):
        value = float(Context(PRINTED_DIGITS, rounding).plus(Decimal(repr(float(value)))))
    return f"{value:.{PRINTED_DIGITS}g}"


def format_delays(tau: Iterable[float]) -> str:
    """Print ``delay 1`` or ``delays (1, 2)``."""
    values = [f"{value:.{PRINTED_DIGITS}g}" for value in tau]
    return f"delay {values[0]}" if len(values) == 1 else f"delays ({', '.join(values)})"


def format_box(corner: Iterable[float]) -> str:
    """Print ``every delay up to 1`` or ``all delays up to (1, 2)``."""
    values = [format_down(value) for value in corner]
    return (
        f"every delay up to {values[0]}"
        if len(values) == 1
        else f"all delays up to ({', '.join(values)})"
    )
