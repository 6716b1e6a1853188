"""Read the arguments of the time responses, in python-control's shapes and under its aliases."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypedDict, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ..base.aliases import Matrix, Signals
from ..base.arrays import Array
from ..base.checks import as_array, as_delays, in_delay_order
from ..simulation.experiment import SAME_INSTANT

ALIASES = {
    "T": "timepts",
    "T_num": "timepts_num",
    "U": "inputs",
    "u": "inputs",
    "X0": "initial_state",
    "x0": "initial_state",
    "return_x": "return_states",
    "input": "input_indices",
    "output": "output_indices",
    "yfinal": "final_output",
}

# The times must span this many instants (see `Experiment.resolution`) for steps to fit between.
FEWEST_INSTANTS = 1e4

# No step is short enough for a delay drawn afresh at each call; it is looked for at so many times.
PROBES = 64

Function = TypeVar("Function", bound=Callable[..., Any])


class Aliases(TypedDict, total=False):
    """The keywords of `ALIASES`, for a type checker."""

    T: ArrayLike | None
    T_num: int | None
    U: Matrix
    u: Matrix
    X0: ArrayLike | None
    x0: ArrayLike | None
    return_x: bool | None
    input: Signals | None
    output: Signals | None
    yfinal: Matrix | None


def with_aliases(function: Function) -> Function:
    """Let a function take python-control's short keywords, such as `T` for `timepts`.

    The function declares them as ``**aliases``, which stays empty: they arrive under their long names.
    """
    known = inspect.signature(function).parameters.keys() - {"aliases"}

    @functools.wraps(function)
    def renaming(*args: Any, **kwargs: Any) -> Any:
        for alias in kwargs.keys() & ALIASES.keys():
            if ALIASES[alias] in kwargs:
                raise TypeError(f"{alias} is another name for {ALIASES[alias]}; give only one")
            kwargs[ALIASES[alias]] = kwargs.pop(alias)
        if unknown := sorted(kwargs.keys() - known):
            raise TypeError(
                f"{function.__name__}() got an unexpected keyword argument {unknown[0]!r}"
            )
        return function(*args, **kwargs)

    return cast(Function, renaming)


def is_grid(timepts: Any) -> bool:
    """Tell a vector of times from a final time or None."""
    return timepts is not None and as_array(timepts, "timepts").size != 1


def as_times(timepts: Any) -> Array:
    """Return a strictly rising vector of at least two times."""
    times = as_array(timepts, "timepts")
    if times.size < 2 or times.size != max(times.shape):
        raise ValueError(f"timepts has shape {times.shape}; give a vector of at least two times")
    times = times.ravel()
    if (falls := np.flatnonzero(np.diff(times) <= 0)).size:
        k = falls[0]
        raise ValueError(
            f"timepts must rise strictly, but entry {k + 1} is {times[k + 1]:g} after {times[k]:g}; "
            "sort the times and remove repeated ones"
        )
    if times[-1] - times[0] < FEWEST_INSTANTS * SAME_INSTANT * np.abs(times).max():
        raise ValueError("timepts spans too little for its distance from zero; subtract its start")
    return times


def as_inputs(inputs: Any, count: int, times: int, transpose: bool) -> Array:
    """Return the input samples with one row for each time."""
    samples = as_array(inputs, "inputs")
    wanted = (times, count) if transpose else (count, times)
    if samples.ndim == 0:
        return np.full((times, count), samples)
    if samples.shape != wanted and not (count == 1 and samples.shape == (times,)):
        raise ValueError(
            f"inputs has shape {samples.shape}; give shape {wanted}, for {count} inputs at "
            f"{times} times"
        )
    return samples.reshape(wanted) if transpose else samples.reshape(wanted).T


def as_state(value: Any, name: str, order: int) -> Array:
    """Return a state vector; one number fills it."""
    state = as_array(value, name)
    if state.ndim == 0:
        return np.full(order, state)
    if state.size != order or (state.size and state.size != max(state.shape)):
        raise ValueError(
            f"{name} has shape {state.shape}; give one value for each of {order} states"
        )
    return state.ravel()


def as_start(
    initial_state: Any, history: Any, order: int, start: float
) -> tuple[Array, Array | Callable[[float], Array]]:
    """Return the initial state and the history; each defaults to what the other gives."""
    state = None if initial_state is None else as_state(initial_state, "initial_state", order)
    if not callable(history):
        past = state if history is None else as_state(history, "history", order)
        past = np.zeros(order) if past is None else past
        return (past if state is None else state), past

    def checked(t: float) -> Array:
        return as_state(history(t), f"history({t:g})", order)

    return (checked(start) if state is None else state), checked


def as_delay_function(
    tau: Any, names: tuple[str | None, ...], times: Array
) -> Callable[[float], Array] | None:
    """Return a function that checks the delays that `tau` gives at each time."""
    if tau is None:
        return None
    if not callable(tau):
        raise TypeError(
            f"tau must be a function of time, not {type(tau).__name__}; for other constant delays "
            "use with_tau()"
        )

    def checked(t: float) -> Array:
        name = f"tau({t:g})"
        return as_delays(in_delay_order(tau(t), name, names), name, len(names))

    for t in np.linspace(times[0], times[-1], PROBES).tolist():
        if not np.array_equal(checked(t), checked(t)):
            raise ValueError(
                f"tau({t:g}) changes from call to call; draw random delays beforehand and look "
                "them up, as in lambda t: np.interp(t, times, delays)"
            )
    return checked
