"""Which entries of a controller are tuned, within which bounds, and from which starts."""

from dataclasses import dataclass

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.checks import as_array, as_matrix
from ..model.realization import Realization
from ..system.operands import to_model
from .wiring import as_gain


@dataclass(frozen=True)
class Structure:
    """The gains ``[[D, C], [B, A]]`` that are allowed, and coordinates of about unit size for them.

    Attributes
    ----------
    free, fixed
        A mask of the tuned entries, and the values of the others.
    bound, scale
        The largest and the typical modulus of each entry.
    """

    free: Array
    fixed: Array
    bound: Array
    scale: Array

    def gain(self, x: Array) -> tuple[Array, Array]:
        """Return the gain at coordinates `x`, and the derivative of each free entry.

        An entry is its bound times a sine, so an optimum on the bound is a smooth one in `x`.
        """
        bound, scale = self.bound[self.free], self.scale[self.free]
        gain, angle = self.fixed.copy(), x * scale / bound
        gain[self.free] = bound * np.sin(angle)
        return gain, scale * np.cos(angle)

    def coordinates(self, gain: Array) -> Array:
        """Invert `gain`. An entry on its bound is moved inside, where its derivative is not zero."""
        bound, scale = self.bound[self.free], self.scale[self.free]
        return np.arcsin(np.clip(gain[self.free] / bound, -1 + 1e-6, 1 - 1e-6)) * bound / scale

    def random_gain(self, rng: np.random.Generator, order: int, size: float) -> Array:
        """Draw a controller with stable poles, and a loop gain of about `size`."""
        gain, m = rng.standard_normal(self.free.shape), len(self.free) - order
        gain[:m] *= size
        if order:
            gain[m:, -order:] = 0.3 * gain[m:, -order:] - np.diag(rng.uniform(0.7, 3.0, order))
        gain = np.clip(gain * self.scale, -0.9 * self.bound, 0.9 * self.bound)
        return np.where(self.free, gain, self.fixed)


def read_mask(mask: ArrayLike | None, order: int, shape: tuple[int, int]) -> Array:
    """Return the free entries of the gain, from a mask of ``[[A, B], [C, D]]`` or of the paths."""
    m, p = shape
    if mask is None:
        return np.ones((m + order, p + order), dtype=bool)
    given = np.atleast_2d(as_array(mask, "mask"))
    given = given.T if p == 1 and given.shape == (1, m) else given
    if given.shape not in (shape, (order + m, order + p)) or not np.isin(given, (0, 1)).all():
        whole = f", or {(order + m, order + p)} for [[A, B], [C, D]]" if order else ""
        raise ValueError(f"mask must hold True or False, in the shape {shape}{whole}")
    if not given.any():
        raise ValueError("mask leaves nothing to tune; set at least one entry to True")
    if given.shape != shape:
        return np.roll(given != 0, -order, axis=(0, 1))
    # Controls that read the same measurements form a station. The stations take states in turn.
    paths = given != 0
    station = (paths[:, None] == paths).all(axis=2).argmax(axis=1)
    owner = np.resize(np.unique(station[paths.any(axis=1)]), order)
    return np.block([[paths, station[:, None] == owner], [paths[owner], owner[:, None] == owner]])


def read_initial(
    initial: ct.LTI | ArrayLike | None, order: int, shape: tuple[int, int]
) -> Realization | None:
    """Realize the starting controller, which may have fewer states than `order`."""
    if initial is None:
        return None
    if isinstance(initial, list | tuple | np.ndarray):
        initial = as_matrix(initial, "initial", *shape)
    model = to_model(initial, "initial")
    if model.nchannels:
        raise ValueError("initial has delays, and a tuned controller has none; use initial.pade()")
    if model.D.shape != shape:
        raise ValueError(f"initial has shape {model.D.shape}; the controller needs shape {shape}")
    if model.order > order:
        raise ValueError(f"initial has {model.order} states; raise order from {order} to that")
    return model


def padded_gain(controller: Realization, order: int, rate: float) -> Array:
    """Write a controller as a gain of the given order; new states are unconnected and decay."""
    extra = order - controller.order
    gain = np.pad(as_gain(controller), (0, extra))
    if extra:
        gain[-extra:, -extra:] = -rate * np.diag(2.0 + np.arange(extra))
    return gain
