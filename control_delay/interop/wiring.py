"""Not implemented yet."""

from typing import Any


def interconnect(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def lft(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def minreal(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError
