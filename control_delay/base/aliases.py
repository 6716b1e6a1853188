"""The types of the arguments that users pass. The readers in `checks` accept all of these."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Sparse(Protocol):
    """One of SciPy's sparse arrays or matrices."""

    def toarray(self) -> Any: ...


# A checker does not take nested lists that mix integers and floats for an `ArrayLike`.
Matrix: TypeAlias = ArrayLike | Sparse | Sequence[Any]

# A matrix for each delay or parameter, with None for zero: stacked, listed, or by name.
Matrices: TypeAlias = Matrix | Mapping[str, Matrix | None]

# A number for each delay: in their order, or by name or index.
DelayValues: TypeAlias = ArrayLike | Mapping[Any, float]

# Delays or signals, by index or by name.
Index: TypeAlias = int | np.integer[Any] | str
Indices: TypeAlias = Index | Sequence[Index] | NDArray[Any]
Signals: TypeAlias = Indices | slice

DelayNames: TypeAlias = str | Sequence[str | None] | NDArray[Any]
SignalNames: TypeAlias = int | str | Sequence[str] | NDArray[Any]

# The state before the first time, and delays that vary: constants or functions of time.
History: TypeAlias = ArrayLike | Callable[[float], ArrayLike]
DelayFunction: TypeAlias = Callable[[float], DelayValues]
