"""Realize python-control's systems and gains, and check that a realization can be analysed."""

import numbers
from typing import Any

import control as ct
import numpy as np
import scipy.sparse

from ..base.checks import (
    as_array,
    as_matrix,
)
from ..base.containers import is_table
from ..base.warn import warn_caller
from ..model.realization import Realization
from ..model.sizes import require_analysable, require_buildable
from ..model.transfer import Polynomials, from_fractions

# An integer that has wrapped around is above this share of the largest one, but for one in 10,000.
WRAPPED = 1e-4


def is_convertible(value: Any) -> bool:
    """Tell whether a value is one of python-control's systems or a gain."""
    kinds = (numbers.Number, np.ndarray, np.generic, list, ct.StateSpace, ct.TransferFunction)
    is_matrix = scipy.sparse.issparse(value) or is_table(value)
    return isinstance(value, kinds) or is_matrix


def realize(value: Any, name: str) -> Realization:
    """Realize a continuous python-control system or a gain. It may be improper."""
    if not is_convertible(value):
        raise TypeError(
            f"{name} must be a DelayStateSpace, a StateSpace, a TransferFunction, a number or an "
            f"array, not {type(value).__name__}"
        )
    if not isinstance(value, ct.LTI):
        return Realization.gain(as_matrix(value, name))
    if value.isdtime(strict=True):
        raise ValueError(
            f"{name} is a discrete-time system, and delay systems are continuous; "
            "sample the delay system with ct.c2d first"
        )
    if isinstance(value, ct.StateSpace):
        require_buildable(value.nstates, 0, name)
        return Realization.rational(
            *(as_array(M, name) for M in (value.A, value.B, value.C, value.D))
        )
    _warn_of_overflow(value, name)
    return from_fractions(*to_fractions(value, name))


def to_fractions(value: ct.TransferFunction, name: str) -> tuple[Polynomials, Polynomials]:
    """Return the checked numerators and denominators of a transfer matrix."""
    numerators, denominators = (
        [[as_array(entry, name) for entry in row] for row in part]
        for part in (value.num_list, value.den_list)
    )
    require_buildable(sum(len(entry) - 1 for row in denominators for entry in row), 0, name)
    return numerators, denominators


def _warn_of_overflow(value: ct.TransferFunction, name: str) -> None:
    """Warn of products of whole numbers, which python-control lets wrap around in silence."""
    for row in (*value.num_list, *value.den_list):
        if any(
            p.dtype.kind in "iu" and np.abs(p / np.iinfo(p.dtype).max).max() > WRAPPED for p in row
        ):
            warn_caller(
                f"{name} has integer coefficients so large that they may have overflowed when it was "
                "multiplied out; type its numbers as floats, such as 1000.0"
            )
            return


def proper(model: Realization, name: str) -> Realization:
    """Return a realization, refusing an improper one."""
    if model.derivatives:
        raise ValueError(
            f"{name} is improper: its gain grows with frequency; multiply it by a strictly proper "
            "system, or filter its derivative"
        )
    return model


def analysable(model: Realization, name: str) -> Realization:
    """Return a realization, refusing one that is improper or too large."""
    require_analysable(proper(model, name), name)
    return model
