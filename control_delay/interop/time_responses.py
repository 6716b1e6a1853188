"""Not implemented yet."""

from typing import Any


def step_response(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def impulse_response(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def initial_response(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def forced_response(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def step_info(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError
