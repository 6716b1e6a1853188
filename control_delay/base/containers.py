"""Take values out of what `scipy.io.loadmat`, pandas and masked arrays wrap them in."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

PLAIN_NUMBERS = {int, float, complex, np.float64}


def is_table(value: Any) -> bool:
    """Tell whether a value is a pandas Series or DataFrame, without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def is_cell(value: Any) -> bool:
    """Tell whether a value is an array of objects, as a MATLAB cell array or struct field is."""
    return isinstance(value, np.ndarray) and value.dtype == object


def unwrapped(value: Any, name: str) -> Any:
    """Return a value without the cells of one array around it, refusing masks at any depth.

    In the cells that are left, a 1x1 array becomes a number. MATLAB's text becomes `str`.
    """
    if isinstance(value, list | tuple):
        is_flat = set(map(type, value)) <= PLAIN_NUMBERS
        return value if is_flat else [unwrapped(item, name) for item in value]
    if is_table(value):
        value = value.to_numpy()
    if fields := _fields(value):
        raise TypeError(f"{name} is a struct with the fields {fields}; give one of its fields")
    if not isinstance(value, np.ndarray):
        return value
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them with numbers")
    value = np.asarray(value)
    if value.dtype.kind == "U":
        # The rows of a character matrix are padded with blanks.
        rows = [row.rstrip(" ") for row in value.ravel().tolist()]
        return rows if len(rows) > 1 else "".join(rows)
    if not is_cell(value):
        return value
    if value.size == 1 and not isinstance(value.item(), list | tuple | None):
        return unwrapped(value.item(), name)
    cell = np.empty(value.shape, dtype=object)
    for place, item in np.ndenumerate(value):
        item = unwrapped(item, name)
        cell[place] = item.item() if isinstance(item, np.ndarray) and item.size == 1 else item
    return cell


def flattened(value: Any, name: str) -> list[Any]:
    """Return one name or index, or a collection of them, as a list."""
    return np.ravel(np.array(unwrapped(value, name), dtype=object)).tolist()


def labelled_items(value: Any) -> list[tuple[Any, Any]] | None:
    """Return the pairs of label and value in a dict, a struct, a Series or a table of one line.

    The result is None for anything else, and for an index of numbers, which only counts rows.
    """
    if isinstance(value, Mapping):
        return list(value.items())
    if is_cell(value) and value.size == 1:
        return labelled_items(value.item())
    if (fields := _fields(value)) and np.size(value) == 1:
        is_record = hasattr(value, "dtype")
        return [(key, value[key] if is_record else getattr(value, key)) for key in fields]
    if is_table(value) and value.ndim == 2 and 1 in value.shape:
        is_row = len(value) == 1 and (value.size > 1 or not isinstance(value.index[0], str))
        value = value.iloc[0] if is_row else value.iloc[:, 0]
    if is_table(value) and value.ndim == 1 and any(isinstance(key, str) for key in value.index):
        return list(value.items())
    return None


def _fields(value: Any) -> list[str]:
    """List the fields of a MATLAB struct, loaded as a record or as an object."""
    if isinstance(value, np.ndarray | np.void):
        return list(value.dtype.names or ())
    return list(getattr(value, "_fieldnames", ()))
