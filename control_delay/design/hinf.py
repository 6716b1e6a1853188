"""Not implemented yet."""

from typing import Any


def hinf_tune(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError
