"""Read the names of delays, systems and signals."""

from typing import Any

import numpy as np

from ..base.containers import flattened, is_table, unwrapped


def as_delay_names(names: Any, count: int) -> list[str | None]:
    """Return a name or None for each delay."""
    if names is None:
        return [None] * count
    is_collection = np.iterable(names) and not isinstance(names, str | np.ndarray)
    listed = flattened(list(names) if is_collection else names, "delay_names")
    if isinstance(names, np.ndarray):  # MATLAB has no None, and leaves a name empty
        listed = [name if np.size(name) and name != "" else None for name in listed]
    if not all(name is None or isinstance(name, str) for name in listed):
        raise TypeError(f"delay_names must hold strings or None, not {names!r}")
    if len(listed) != count:
        raise ValueError(
            f"delay_names has {len(listed)} names; give one for each of {count} delays"
        )
    return [None if name is None else str(name) for name in listed]


def as_name(value: Any, name: str) -> str | None:
    """Return the name of a system, or None."""
    text = unwrapped(value, name)
    if not isinstance(text, str | None):
        raise TypeError(f"{name} must be one string, not {value!r}")
    return text


def as_signal_names(value: Any, name: str) -> Any:
    """Return names that came in arrays as strings; python-control reads all other forms."""
    if not isinstance(value, list | tuple | np.ndarray) and not is_table(value):
        return value
    names = flattened(value, name)
    if not all(isinstance(each, str) for each in names):
        raise TypeError(f"{name} must hold a string for each signal, not {value!r}")
    return names
