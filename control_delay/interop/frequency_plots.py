"""Not implemented yet."""

from typing import Any


def bode_plot(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def nyquist_response(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def nyquist_plot(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def nichols_plot(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def singular_values_plot(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def gangof4_plot(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def pole_zero_plot(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError
