"""The loop matrix that one delay sees when it is cut open."""

from dataclasses import replace

import numpy as np

from ..model.arrays import Array
from ..numerics.cells import Cells
from ..numerics.enclosure import ROUNDING, Enclosure, invert
from ..numerics.loop import Loop
from ..numerics.modes import MAX_CONDITION

# Where the open loop may have poles on the axis, its eigenvalues `mu` are replaced by
# ``(mu - conj(SHIFT)) / (1 - SHIFT mu)``, which keeps the unit circle and has no such poles. Any
# generic number inside the circle will do; a real one would fail for lossless loops.
SHIFT = 0.2719 + 0.2141j

# Turning a finished entrywise bound into another basis spreads it over all eigenvalues. With more
# channels than this, or once a sweep is down to this many cells at a time, it pays to enclose again.
FEW_CHANNELS = 5
MANY_CELLS = 100


class CutLoop:
    """A root is at ``j omega`` if an eigenvalue of this matrix is ``point(omega * tau)``."""

    def __init__(self, loop: Loop, delay: int) -> None:
        self.loop, self.is_cut = loop, np.arange(len(loop.model.tau)) == delay
        self.channels = np.flatnonzero(loop.model.owner == delay)
        alone = len(self.channels) == loop.model.nchannels and not loop.partition()[0].poles.size
        self.shift = 0j if alone else SHIFT

    def point(self, angle: Array) -> Array:
        """Return the point of the unit circle that stands for a phase of the delay."""
        return _shifted(np.exp(1j * angle), self.shift)

    def angle(self, values: Array) -> Array:
        """Return the phase, in ``[0, 2 pi)``, of the nearest points of the circle."""
        return np.angle(_shifted(values / np.abs(values), -self.shift)) % (2 * np.pi)

    def enclose(self, low: Array, high: Array) -> Enclosure:
        """Enclose the matrix between frequencies, in a basis that makes its center triangular."""
        s, step = 0.5j * (low + high), 0.5j * (high - low)
        M = self._matrix(s, step)
        if M.center.shape[1] == 1:
            return M
        V = np.linalg.eig(np.nan_to_num(M.center, posinf=0.0, neginf=0.0))[1]
        inverse = invert(V)
        skewed = ~(np.abs(inverse).max(axis=(1, 2)) < MAX_CONDITION)
        V[skewed] = np.linalg.qr(V[skewed])[0]
        inverse[skewed] = V[skewed].conj().mT
        if len(self.channels) > FEW_CHANNELS or len(s) > MANY_CELLS:
            basis = np.tile(np.eye(self.loop.model.nchannels, dtype=complex), (2, len(s), 1, 1))
            basis[:, :, self.channels[:, None], self.channels] = V, inverse
            return self._matrix(s, step, *basis)
        rest = np.abs(inverse) @ (M.rest + ROUNDING * np.abs(M.center)) @ np.abs(V)
        return Enclosure(inverse @ M.center @ V, inverse[:, None] @ M.slopes @ V[:, None], rest)

    def _matrix(self, s: Array, step: Array, *basis: Array) -> Enclosure:
        """Close the cut delay through a constant, and read the loop matrix off the result."""
        cells = Cells.along(s, step, self.loop.model.tau * ~self.is_cut)
        phasors = cells.phasors * np.where(self.is_cut, self.shift or 1.0, 1.0)
        K = self.loop.characteristic(replace(cells, phasors=phasors), *basis)
        identity = np.eye(K.center.shape[1])
        if not self.shift:
            return identity - K
        columns = K[:, self.channels] * np.zeros(1) + identity[:, self.channels]
        inverse = K.solve(columns)[self.channels, :] * np.array(1 - abs(self.shift) ** 2)
        return (inverse - np.eye(len(self.channels))) * np.array(1 / self.shift)


def _shifted(values: Array, shift: complex) -> Array:
    return (values - shift.conjugate()) / (1 - shift * values)
