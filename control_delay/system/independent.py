"""Not implemented yet."""

from typing import Any


def delay_independent_test(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def matrix_measure_test(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def matrix_measure_margin(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def commensurate_test(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def commensurate_radius(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError
