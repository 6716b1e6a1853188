"""Not implemented yet."""

from typing import Any


def stability_radius(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError
