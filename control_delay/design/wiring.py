"""Loops of a plant and a controller. The plant's last inputs and outputs are the controller's.

Inside the tuners a controller is one matrix, the *gain* ``[[D, C], [B, A]]``. It acts as static
positive feedback on the plant with one integrator for each of its states.
"""

import numpy as np
import scipy.linalg

from ..base.arrays import Array
from ..model import algebra
from ..model.realization import Realization


def with_integrators(plant: Realization, count: int) -> Realization:
    """Append the controller's states as integrators, with an input and an output each."""
    zero, identity = np.zeros((count, count)), np.eye(count)
    return algebra.append(plant, Realization.rational(zero, identity, identity, zero))


def as_controller(gain: Array, order: int) -> Realization:
    """Read ``[[D, C], [B, A]]`` as a system."""
    return Realization.from_matrix(np.roll(gain, order, axis=(0, 1)), order)


def as_gain(controller: Realization) -> Array:
    """Write a system without delays as ``[[D, C], [B, A]]``."""
    return np.roll(controller.matrix, -controller.order, axis=(0, 1))


def for_negative_feedback(plant: Realization) -> Realization:
    """Give a plant second inputs of the opposite sign, and second outputs, for a controller."""
    p, m = plant.D.shape
    feed, read = np.hstack([np.eye(m), -np.eye(m)]), np.vstack([np.eye(p), np.eye(p)])
    return algebra.connect(plant, np.zeros((m, p)), feed, read)


def with_input_delay(plant: Realization, controls: int, tau: float) -> Realization:
    """Put one more delay, the last of the list, into each of the last `controls` inputs."""
    line = algebra.append(
        Realization.gain(np.eye(plant.ninputs - controls)),
        Realization.delays([tau], np.zeros(controls)),
    )
    return algebra.in_series(plant, line, reverse=False)


def close(plant: Realization, controller: Realization) -> Realization:
    """Close ``u = controller * y``, and return the system between the remaining signals."""
    (p, m), (controls, measurements) = plant.D.shape, controller.D.shape
    swap = np.roll(np.eye(controls + measurements), controls, axis=0)
    connections = scipy.linalg.block_diag(np.zeros((m - controls, p - measurements)), swap)
    feed, read = (
        np.eye(len(connections), m - controls),
        np.eye(p - measurements, connections.shape[1]),
    )
    both = algebra.append(plant, controller)
    return algebra.close_loop(both, connections, feed, read, "the plant and the controller")


def close_matrix(blocks: tuple[Array, ...], gain: Array) -> tuple[Array, Array, Array]:
    """Close the blocks ``(M11, M12, M21, M22)``, or stacks of them, through a gain.

    Returns the closed matrix, and `left` and `right` such that it changes by ``left @ dK @ right``.
    """
    M11, left, right, M22 = blocks
    if not M22.any():
        return M11 + left @ gain @ right, left, right
    inverse = np.linalg.inv(np.eye(len(gain)) - gain @ M22)
    left = left @ inverse
    through = gain @ right
    return M11 + left @ through, left, right + M22 @ (inverse @ through)


def control_part(plant: Realization, shape: tuple[int, ...]) -> Realization:
    """Keep only the inputs and outputs that a gain of this shape is connected to."""
    p, m = plant.D.shape
    return plant.select(inputs=np.arange(m - shape[0], m), outputs=np.arange(p - shape[1], p))
