"""The loop matrix that one delay sees when it is cut open."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..evaluation.cells import Cells
from ..evaluation.enclosure import SystemEnclosure
from ..numerics.decoupling import MAX_CONDITION
from ..numerics.stacks import inversion_error, invert
from ..numerics.taylor import TaylorModel

# Where the open loop may have poles on the axis, its eigenvalues `mu` are replaced by
# ``(mu - conj(SHIFT)) / (1 - SHIFT mu)``, which keeps the unit circle and has no such poles. Any
# generic number inside the circle will do; a real one would fail for lossless loops.
SHIFT = 0.2719 + 0.2141j

# Turning a finished entrywise bound into another basis spreads it over all eigenvalues. With more
# channels than this, or once a sweep is down to this many cells at a time, it pays to enclose again.
FEW_CHANNELS = 5
MANY_CELLS = 100

# Eigenvalues this close may be one defective eigenvalue, scattered by rounding.
CLUSTER = 1e-3


class CutLoop:
    """A root is at ``j omega`` if an eigenvalue of this matrix is ``point(omega * tau)``."""

    def __init__(self, enclosure: SystemEnclosure, delay: int) -> None:
        self.enclosure, self.is_cut = enclosure, np.arange(len(enclosure.model.tau)) == delay
        self.channels = np.flatnonzero(enclosure.model.owner == delay)
        alone = (
            len(self.channels) == enclosure.model.nchannels
            and not enclosure.partition[0].poles.size
        )
        self.shift = 0j if alone else SHIFT

    def point(self, angle: Array) -> Array:
        """Return the point of the unit circle that stands for a phase of the delay."""
        return _shifted(np.exp(1j * angle), self.shift)

    def angle(self, values: Array) -> Array:
        """Return the phase, in ``[0, 2 pi)``, of the nearest points of the circle."""
        return np.angle(_shifted(values / np.abs(values), -self.shift)) % (2 * np.pi)

    @property
    def stretch(self) -> float:
        """A bound on the change of `angle` for each radian along the circle.

        Undoing the shift `c` has the derivative ``(1 - |c|^2) / (1 + c w)^2``, whose modulus on the
        circle is at most ``(1 + |c|) / (1 - |c|)``.
        """
        return (1 + abs(self.shift)) / (1 - abs(self.shift))

    def enclose(self, low: Array, high: Array) -> TaylorModel:
        """Enclose the matrix between frequencies, in a basis that makes its center triangular.

        With ``F = I - inverse V`` and ``X = inverse M V``, the similar matrix ``V^-1 M V`` is
        ``X + F V^-1 M V``. So ``|F| |X|`` joins the remainder of `X`. Any basis is sound.
        """
        s, step = 0.5j * (low + high), 0.5j * (high - low)
        M = self._matrix(s, step)
        if M.center.shape[1] == 1:
            return M
        V, inverse = _separating_basis(np.nan_to_num(M.center, posinf=0.0, neginf=0.0))
        if len(self.channels) > FEW_CHANNELS or len(s) > MANY_CELLS:
            basis = np.tile(
                np.eye(self.enclosure.model.nchannels, dtype=complex), (2, len(s), 1, 1)
            )
            basis[:, :, self.channels[:, None], self.channels] = V, inverse
            return self._matrix(s, step, *basis)
        X = inverse @ M @ V
        defect = inversion_error(V, inverse) @ (np.abs(X.center) + X.spread)
        return replace(X, remainder=X.remainder + defect)

    def _matrix(self, s: Array, step: Array, *basis: Array) -> TaylorModel:
        """Close the cut delay through a constant, and read the loop matrix off the result.

        Let `L` be the unshifted loop matrix. Closed through one, the characteristic matrix is ``I - L``.
        Closed through the shift `c`, its inverse has the block ``S = (I - c L)^-1`` in the cut channels,
        and ``((1 - |c|^2) S - I) / c = (L - conj(c)) (I - c L)^-1``.
        """
        cells = Cells.along(s, step, self.enclosure.model.tau * ~self.is_cut)
        phasors = cells.phasors * np.where(self.is_cut, self.shift or 1.0, 1.0)
        K = self.enclosure.characteristic(replace(cells, phasors=phasors), *basis)
        identity = np.eye(K.center.shape[1])
        if not self.shift:
            return identity - K
        columns = TaylorModel.constant(identity[:, self.channels])
        inverse = K.solve(columns)[self.channels, :] * np.array(1 - abs(self.shift) ** 2)
        return (inverse - np.eye(len(self.channels))) * np.array(1 / self.shift)


def _separating_basis(matrices: Array) -> tuple[Array, Array]:
    """Return bases, and their inverses, that triangularize and are as diagonal as is safe."""
    values, V = np.linalg.eig(matrices)
    inverse = invert(V)

    def skewed() -> Array:
        return np.flatnonzero(~(np.abs(inverse).max(axis=(1, 2)) < MAX_CONDITION))

    if (cells := skewed()).size:
        # The eigenvectors of a defective eigenvalue are nearly parallel: orthogonalize only those.
        part, near = V[cells], np.abs(values[cells, :, None] - values[cells, None]) < CLUSTER
        for j in np.flatnonzero(np.triu(near.any(axis=0), 1).any(axis=0)):
            earlier, column = part[:, :, :j] * near[:, None, :j, j], part[:, :, j : j + 1]
            for _ in range(2):
                column -= earlier @ (earlier.conj().mT @ column)
                column /= np.linalg.norm(column, axis=1, keepdims=True)
        V[cells], inverse[cells] = part, invert(part)
    if (cells := skewed()).size:
        V[cells] = np.linalg.qr(np.linalg.eig(matrices[cells])[1])[0]
        inverse[cells] = V[cells].conj().mT
    return V, inverse


def _shifted(values: Array, shift: complex) -> Array:
    return (values - shift.conjugate()) / (1 - shift * values)
