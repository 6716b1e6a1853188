"""Not implemented yet."""

from typing import Any


def mu_bounds(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError
