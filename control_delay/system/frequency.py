"""Not implemented yet."""

from typing import Any

import control as ct


def bandwidth(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def bode_plot(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def nyquist_plot(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def nichols_plot(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def frequency_response(self: Any, omega: Any = None, squeeze: bool | None = None) -> Any:
    return ct.LTI.frequency_response(self, omega, squeeze)
