"""Limits on the size of a system, to be checked before its matrices are allocated."""

from ..base.errors import LimitError
from ..base.limits import (
    MAX_BUILT_CHANNELS,
    MAX_BUILT_STATES,
    MAX_CHANNELS,
    MAX_PADE_STATES,
    MAX_STATES,
)
from .realization import Realization


def require_analysable(model: Realization, name: str) -> None:
    """Refuse a system that is too large for the analyses."""
    if model.order > MAX_STATES or model.nchannels > MAX_CHANNELS:
        raise LimitError(
            f"{name} has {model.order} states and {model.nchannels} delay channels, and the limits "
            f"are {MAX_STATES} and {MAX_CHANNELS}; reduce its delay-free parts with ct.balred"
        )


def require_buildable(states: int, channels: int, name: str = "the result") -> None:
    """Refuse a system that is too large to be built."""
    if states > MAX_BUILT_STATES:
        raise LimitError(
            f"{name} needs {states} states, and the limit is {MAX_BUILT_STATES} ({MAX_STATES} for "
            "an analysis); reduce its delay-free parts first, as with ct.balred"
        )
    if channels > MAX_BUILT_CHANNELS:
        raise LimitError(
            f"{name} needs {channels} delay channels or more, and the limit is {MAX_BUILT_CHANNELS} "
            f"({MAX_CHANNELS} for an analysis); delay fewer signals, and write delays in series as one"
        )


def require_room(*parts: Realization, scalar_copies: int = 1) -> None:
    """Refuse to join systems if the result is too large. Each SISO part counts so many times."""
    copies = [scalar_copies if part.D.shape == (1, 1) else 1 for part in parts]
    require_buildable(
        sum(count * part.order for count, part in zip(copies, parts)),
        sum(count * part.nchannels for count, part in zip(copies, parts)),
    )


def require_approximable(model: Realization, order: int) -> None:
    """Refuse a Pade approximation with too many states."""
    channels = int((model.channel_tau > 0).sum())
    if (states := model.order + order * channels) > MAX_PADE_STATES:
        raise LimitError(
            f"order {order} on {channels} delay channels gives {states} states, and the limit is "
            f"{MAX_PADE_STATES}; use an order of at most {(MAX_PADE_STATES - model.order) // channels}"
        )
