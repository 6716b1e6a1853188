"""Not implemented yet."""

from typing import Any


def margin(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def stability_margins(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def disk_margins(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def all_margins(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError


def bandwidth(*args: Any, **kwargs: Any) -> Any:
    raise NotImplementedError
