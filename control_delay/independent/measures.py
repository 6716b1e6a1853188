"""Not implemented yet."""

from typing import Any


def matrix_measure(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError
