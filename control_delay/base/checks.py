"""Turn arguments as users bring them into clean arrays, or say what is wrong with them."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from .arrays import Array
from .containers import flattened, is_cell, is_table, labelled_items, unwrapped
from .errors import LimitError
from .limits import MAX_BUILT_STATES
from .warn import warn_caller


def as_array(
    value: Any, name: str, *, allow_complex: bool = False, allow_inf: bool = False
) -> Array:
    """Return a new array of finite floats from a number, nested lists, or a dense or sparse array."""
    if value is None:
        raise TypeError(f"{name} is None; give a number or an array")
    kind, value = type(value).__name__, unwrapped(value, name)
    if scipy.sparse.issparse(value):
        if math.prod(value.shape) > MAX_BUILT_STATES**2:
            raise LimitError(
                f"{name} has shape {value.shape}, and would be stored dense, for which the limit is "
                f"{MAX_BUILT_STATES} by {MAX_BUILT_STATES}; reduce the model first"
            )
        value = value.toarray()
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} is ragged; give rows of equal length") from None
    if array.dtype == object and all(isinstance(x, numbers.Number) for x in array.flat):
        array = array.astype(complex)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {kind} ({array.dtype})")
    if np.isnan(array).any() or (not allow_inf and np.isinf(array).any()):
        raise ValueError(f"{name} contains NaN or infinity; every entry must be finite")
    if array.dtype.kind == "c" and array.imag.any():
        if not allow_complex:
            raise ValueError(f"{name} has complex entries; give real numbers")
        return np.array(array, dtype=complex)
    return np.array(array.real, dtype=float)


def as_number(value: Any, name: str, *, allow_inf: bool = False) -> float:
    """Return one real number, also from a 1x1 array."""
    array = as_array(value, name, allow_inf=allow_inf)
    if array.size != 1:
        raise ValueError(f"{name} must be one number, not an array of shape {array.shape}")
    return float(array.item())


def as_duration(value: Any, name: str) -> float:
    """Return one finite number that is not negative."""
    return float(as_delays(as_number(value, name), name)[0])


def as_positive(value: Any, name: str) -> float:
    """Return one finite number above zero."""
    number = as_number(value, name)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {number:g}")
    return number


def as_integer(value: Any, name: str, minimum: int | None = 0) -> int:
    """Return one whole number, not below `minimum`."""
    number = as_number(value, name)
    if number != int(number) or (minimum is not None and number < minimum):
        limit = "" if minimum is None else f" of at least {minimum}"
        raise ValueError(f"{name} must be a whole number{limit}, not {number:g}")
    return int(number)


def as_budget(budget: Any) -> int | None:
    """Return the most cells that a search may use, or None for its own default."""
    return None if budget is None else as_integer(budget, "budget", 1)


def as_choice(value: Any, name: str, choices: Sequence[str]) -> str:
    """Return one of the allowed strings."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def as_delays(value: Any, name: str, count: int | None = None, *, broadcast: bool = False) -> Array:
    """Return a vector of non-negative numbers; with `broadcast`, one number serves `count` times."""
    if count is not None:
        refuse_labels(value, name, count)
    array = as_array(value, name)
    if sum(size > 1 for size in array.shape) > 1:
        raise ValueError(f"{name} must be a number or a vector, not of shape {array.shape}")
    array = array.ravel() + 0.0
    if (array < 0).any():
        raise ValueError(f"{name} must not be negative, but holds {array.min():g}")
    if count is not None and len(array) != count:
        if not (broadcast and len(array) == 1):
            raise ValueError(f"{name} has {len(array)} values; give {count}")
        array = np.repeat(array, count)
    return array


def refuse_labels(value: Any, name: str, count: int) -> None:
    """Refuse a labelled Series where `count` values are read by position, and might be swapped."""
    if count > 1 and is_table(value) and labelled_items(value):
        raise ValueError(
            f"{name} has labels, but is read by position; put it in order and pass .to_numpy()"
        )


def as_matrix(value: Any, name: str, rows: int | None = None, columns: int | None = None) -> Array:
    """Return a real matrix. A vector is laid out to fit, and the number 0 fills a known shape."""
    array = as_array(value, name)
    given = array.shape
    if rows is not None and columns is not None and array.size == 1 and not array.any():
        return np.zeros((rows, columns))
    if array.ndim < 2:
        is_column = (columns == 1 and rows != 1) or (rows not in (None, 1) and columns is None)
        array = array.reshape((-1, 1) if is_column else (1, -1))
    if (
        array.ndim > 2
        or rows not in (None, array.shape[0])
        or columns not in (None, array.shape[1])
    ):
        wanted = ", ".join("any" if size is None else str(size) for size in (rows, columns))
        raise ValueError(f"{name} has shape {given}; give a matrix of shape ({wanted})")
    return array


def as_square(value: Any, name: str) -> Array:
    """Return a real square matrix."""
    matrix = as_matrix(value, name)
    if not matrix.size:
        return np.zeros((0, 0))
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} has shape {matrix.shape}; give a square matrix")
    return matrix


def as_matrices(
    value: Any, name: str, count: int, rows: int | None, columns: int | None
) -> list[Array | None]:
    """Return one matrix, or None for zero, for each of `count` delays."""
    return [
        None if M is None else as_matrix(M, label, rows, columns)
        for M, label in matrix_entries(value, name, count, rows, columns)
    ]


def matrix_entries(
    value: Any, name: str, count: int, rows: int | None, columns: int | None
) -> list[tuple[Any, str]]:
    """Return what is given for each of `count` delays, unchecked, and what to call it in an error.

    Accepts a sequence, a MATLAB cell array, a 3-D stack, and a bare matrix for a single delay.
    """
    entries: list[Any]
    entries = [None] * count if value is None else _entries(value, name, count, rows, columns)
    if len(entries) != count:
        remedy = "give one per entry of tau (None for a zero matrix)"
        if len(entries) == 1 and rows != columns and np.ndim(entries[0]) == 2:
            remedy += ", and load a MATLAB stack without squeeze_me or simplify_cells"
        raise ValueError(f"{name} gives {len(entries)} matrices for {count} delays; {remedy}")
    return [(M, name if count == 1 else f"{name}[{k}]") for k, M in enumerate(entries)]


def _entries(given: Any, name: str, count: int, rows: int | None, columns: int | None) -> list[Any]:
    value = unwrapped(given, name)
    if scipy.sparse.issparse(value) and count == 1:
        return [value]
    if is_cell(value) and (value.size == count or not all(map(np.isscalar, value.flat))):
        return list(value.flat)
    if isinstance(value, list | tuple) and value:
        if any(M is None or scipy.sparse.issparse(M) for M in value):
            return list(value)
        # The rows of one bare square matrix must not pass for a matrix each.
        is_bare = rows == columns != 1 and all(np.ndim(M) == 1 for M in value)
        if count != 1 and len(value) == count and not is_bare:
            return list(value)
    array = as_array(value, name)
    if array.ndim == 3:
        warn_if_ambiguous(given, name, count)
        fits = rows in (None, array.shape[1]) and columns in (None, array.shape[2])
        stacked_last = array.shape[2] == count and not (fits and len(array) == count)
        return list(np.moveaxis(array, 2, 0) if stacked_last else array)
    if count != 1 and array.size == count and rows in (None, 1) and columns in (None, 1):
        return list(array.flat)
    return [array] if array.size or count else []


def warn_if_ambiguous(given: Any, name: str, count: int) -> None:
    """Warn of a stack of `count` matrices that fits along either axis, and seems to be MATLAB's."""
    stack = unwrapped(given, name)
    if not isinstance(stack, np.ndarray) or stack.shape != (count,) * 3 or not np.isfortran(stack):
        return
    if not np.array_equal(stack, np.moveaxis(stack, 2, 0)):
        array = f"{name}.item()" if is_cell(given) else name
        warn_caller(
            f"{name} has shape {stack.shape} and is read as {name}[k, :, :], but it is in Fortran "
            f"order, as loadmat gives MATLAB's {name}(:, :, k); pass np.moveaxis({array}, 2, 0) "
            f"for MATLAB's meaning, or list({array}) for this one"
        )


def as_range(value: Any, name: str, least: float = -math.inf, most: float = math.inf) -> Array:
    """Return ``(low, high)`` with ``least <= low < high <= most``."""
    ends = as_array(value, name).ravel() + 0.0
    if len(ends) != 2 or not least <= ends[0] < ends[1] <= most:
        above = f"{least:g} <= " if math.isfinite(least) else ""
        below = f" <= {most:g}" if math.isfinite(most) else ""
        raise ValueError(
            f"{name} must be (low, high) with {above}low < high{below}, not {ends.tolist()}"
        )
    return ends


def as_delay_range(value: Any, name: str) -> Array:
    """Return a range of delays; one number is the upper end of a range from zero."""
    ends = as_delays(value, name)
    return as_range(np.r_[0.0, ends] if len(ends) == 1 else ends, name)


def as_indices(
    keys: Any, name: str, labels: Sequence[str | None], kind: str, out_of_range: type[Exception]
) -> list[int]:
    """Return the positions in `labels` of delays or signals (the `kind`) given by index or name."""
    positions = []
    for key in flattened(keys, name):
        if isinstance(key, str):
            if key not in labels:
                known = [label for label in labels if label is not None]
                raise ValueError(f"{name} names the unknown {kind} {key!r}; the names are {known}")
            positions.append(labels.index(key))
        elif isinstance(key, bool) or not isinstance(key, numbers.Integral):
            raise TypeError(f"{name} must hold indices or names of {kind}s, not {key!r}")
        elif -len(labels) <= int(key) < len(labels):
            positions.append(int(key) % len(labels))
        else:
            raise out_of_range(
                f"{name} has index {key}, but there are {len(labels)} {kind}s, so it is out of range"
            )
    return positions


def as_delay_indices(vary: Any, names: Sequence[str | None], name: str = "vary") -> Array:
    """Return the positions of delays given by index or name, in the order given; None is all."""
    if vary is None:
        return np.arange(len(names))
    indices = as_indices(vary, name, names, "delay", ValueError)
    if len(set(indices)) != len(indices) or not indices:
        raise ValueError(f"{name} must pick at least one delay, and each only once")
    return np.array(indices)


def as_signal_indices(key: Any, labels: Sequence[str], kind: str) -> Array:
    """Return the positions of inputs or outputs (the `kind`) given by index, name, slice or list."""
    if isinstance(key, slice):
        positions = list(range(len(labels))[key])
    else:
        positions = as_indices(key, f"the {kind} index", labels, kind, IndexError)
    if not positions:
        raise IndexError(f"the index selects no {kind}")
    return np.array(positions)


def in_delay_order(value: Any, name: str, names: Sequence[str | None], vary: Any = None) -> Any:
    """List labelled values in the order of the delays that `vary` picks; return others as they are."""
    picked = as_delay_indices(vary, names).tolist()
    if (items := labelled_items(value)) is None:
        index = value.index.tolist() if is_table(value) else picked
        if index not in (picked, list(range(len(index)))) and set(index) == set(picked):
            warn_caller(
                f"{name} has the index {index}, but is read by position; pass {name}.to_dict() if "
                f"those are the numbers of the delays, or {name}.to_numpy() if not"
            )
        return value
    given = labelled_delays(items, name, names)
    # Before they are merged, several delays may have one name.
    places = [k if names[k] is None else names.index(names[k]) for k in picked]
    if missing := [k if names[k] is None else names[k] for k in places if k not in given]:
        raise ValueError(f"{name} has no value for the delays {missing}; give one for each")
    return [given[k] for k in places]


def labelled_delays(
    items: Sequence[tuple[Any, Any]], name: str, names: Sequence[str | None]
) -> dict[int, float]:
    """Return a number by position, for each pair of a delay's name or index and a value."""
    for label, _ in items:
        if isinstance(label, str) and label not in names:
            raise ValueError(
                f"{name} names the unknown delay {label!r}; the names are "
                f"{[known for known in names if known is not None]}. Use those as labels, or give "
                "a plain list in the order of the delays"
            )
    places = as_delay_indices([label for label, _ in items], names, name).tolist() if items else []
    return {k: as_duration(value, name) for k, (_, value) in zip(places, items)}


def as_delay_values(value: Any, name: str, names: Sequence[str | None], vary: Any = None) -> Array:
    """Return a non-negative number for each delay that `vary` picks, by label or by position.

    One number without a label serves them all.
    """
    count = len(as_delay_indices(vary, names))
    return as_delays(in_delay_order(value, name, names, vary), name, count, broadcast=True)


def as_box(value: Any, name: str, vary: Any, names: Sequence[str | None]) -> tuple[Array, Array]:
    """Return a mask of the delays that `vary` picks, and their values; zero for the other delays."""
    picked = as_delay_indices(vary, names)
    moving, values = np.zeros(len(names), dtype=bool), np.zeros(len(names))
    moving[picked], values[picked] = True, as_delay_values(value, name, names, vary)
    return moving, values


def in_signal_order(value: Any, name: str, signals: Sequence[str]) -> Any:
    """List labelled values in the order of `signals`; return others as they are.

    Signals that are only numbered, as ``u[0]`` is, have no names that a label could contradict.
    """
    given = dict(labelled_items(value) or ())
    if given and set(given) == set(signals):
        return [given[signal] for signal in signals]
    if given and any(signal[1:] != f"[{k}]" for k, signal in enumerate(signals)):
        raise ValueError(f"{name} has the labels {list(given)}; use {signals}, or give a list")
    return value


def as_weights(
    value: Any, name: str, vary: Any, names: Sequence[str | None], *, allow_zero: bool = False
) -> tuple[Array, Array]:
    """Return a mask of the delays that `vary` picks, and a weight for every delay.

    `value` has one non-negative number per picked delay, or one for all (default 1). The weights of
    the other delays are zero.
    """
    moving, weights = as_box(1.0 if value is None else value, name, vary, names)
    if moving.any() and not weights.any() and not allow_zero:
        raise ValueError(f"{name} is all zero; at least one delay must move")
    return moving, weights
