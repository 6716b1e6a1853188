"""Realize any system that a user passes: a delay system, one of python-control's, or a gain."""

from typing import Any

from ..bridge.conversion import analysable
from ..evaluation.conditioning import condition
from ..model.realization import Realization
from .base import SystemBase


def to_expression(value: Any, name: str) -> Realization:
    """Realize a system as it is. It may be improper."""
    return SystemBase._expression_of(value, name)


def to_typed(value: Any, name: str) -> Realization:
    """Realize a system with its own states. It must be proper and not too large."""
    return analysable(to_expression(value, name), name)


def to_model(value: Any, name: str) -> Realization:
    """Realize a system for analysis, in a basis of states that is well conditioned."""
    typed = to_typed(value, name)
    return value._model if isinstance(value, SystemBase) else condition(typed).model


def to_labelled(data: Any) -> Any:
    """Put its `Labelled` record in the place of a delay system, also in a list; keep the rest."""
    if isinstance(data, list | tuple):
        return [each._labelled if isinstance(each, SystemBase) else each for each in data]
    return data._labelled if isinstance(data, SystemBase) else data
