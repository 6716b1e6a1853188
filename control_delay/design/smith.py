"""Not implemented yet."""

from typing import Any


def smith_predictor(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError
