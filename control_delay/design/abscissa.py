"""Not implemented yet."""

from typing import Any


def stabilize(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError
