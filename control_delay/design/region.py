"""Not implemented yet."""

from typing import Any


def pid_region(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError
