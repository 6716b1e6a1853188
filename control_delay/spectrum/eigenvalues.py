"""Eigenvalues of stiff matrices, with the slow ones accurate beside the fast ones.

The QR algorithm errs relative to the norm. Around a loop of many fast lags that error can exceed
the slow modes themselves. The resolvent errs entry by entry, so it can put them right.
"""

from functools import partial

import numpy as np
import scipy.linalg
from scipy.optimize import linear_sum_assignment

from ..base.arrays import Array, balance
from ..base.graph import cycles
from ..base.rounding import EPS, ROUNDING
from ..numerics.stacks import invert
from .root_set import CONVERGED, taken_apart

# An eigenvalue is refined if its relative error may exceed this, and the norm is STIFF times it.
ACCURATE = 1e-11
STIFF = 100.0

# Refining costs the fourth power of the order: about a second at this one.
LARGEST_REFINED = 100


def eigenvalues(A: Array) -> Array:
    """Return the eigenvalues block by block, with those within rounding of the axis put on it."""
    found = [np.zeros(0, dtype=complex)]
    for block in cycles(A):
        values = refined_eigenvalues(A[np.ix_(block, block)])
        noise = ROUNDING * np.abs(values).max()
        found.append(np.where(np.abs(values.real) <= noise, 1j * values.imag, values))
    return np.concatenate(found)


def refined_eigenvalues(A: Array) -> Array:
    """Return the eigenvalues of a real or complex matrix."""
    values = np.linalg.eigvals(A).astype(complex)
    if not 2 < len(A) <= LARGEST_REFINED:
        return values
    scale = balance(np.abs(A))[1]
    A = A * scale / scale[:, None]
    size = np.abs(A).max()
    if size < STIFF * np.abs(values).min():
        return values
    values, left, right = scipy.linalg.eig(A, left=True)
    # Rounding moves an eigenvalue by its share of the norm, over the cosine of its two eigenvectors.
    cosines, rates = np.abs((left.conj() * right).sum(axis=0)), np.abs(values)
    doubtful = (EPS * size > ACCURATE * rates * cosines) & (rates > 0)
    if not doubtful.any():
        return np.asarray(values)
    slope = partial(_log_derivative, A, values[~doubtful])
    with np.errstate(all="ignore"):
        better = taken_apart(slope, values[doubtful], lambda s: CONVERGED * np.abs(s))
    if better is not None:
        values[doubtful] = _in_conjugate_pairs(better) if np.isrealobj(A) else better
    return np.asarray(values)


def _log_derivative(A: Array, known: Array, s: Array) -> Array:
    """Return ``f'/f`` of the characteristic polynomial without its `known` roots."""
    resolvents = invert(s[:, None, None] * np.eye(len(A)) - A)
    return np.trace(resolvents, axis1=1, axis2=2) - (1 / (s[:, None] - known)).sum(axis=1)


def _in_conjugate_pairs(values: Array) -> Array:
    partners = linear_sum_assignment(np.abs(values[:, None] - values.conj()) ** 2)[1]
    return (values + values[partners].conj()) / 2
