"""Not implemented yet."""

from typing import Any


def pid_tune(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError
