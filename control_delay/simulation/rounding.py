"""How rounding spreads between the signals of a simulation, and which hold nothing else."""

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from ..base.arrays import Array
from ..model.realization import Realization
from .collocation import Integrator
from .experiment import Experiment, first_motion

# A sum that never rises this far above the errors of its terms may be nothing else.
ABOVE_ERROR = 100.0


class Spread:
    """Gives each state the rounding of the largest state that reaches it, weakened on the way.

    A state that is tiny beside the others thus keeps its digits, unless it is their difference.
    """

    def __init__(self, model: Realization, integrator: Integrator, horizon: float) -> None:
        blocks, n = integrator.blocks, model.order
        self._label = np.zeros(n, dtype=int)
        for k, block in enumerate(blocks):
            self._label[block] = k
        self._members = np.argsort(self._label)
        self._starts = np.cumsum([0, *map(len, blocks)])[:-1]
        self._gains = np.ones((len(blocks), len(blocks)))
        if len(blocks) > 1:
            # The nodes are the blocks of states, and then the delay channels.
            node = np.r_[self._label, len(blocks) + np.arange(model.nchannels)]
            memory = np.r_[horizon / (1 + horizon * integrator.rates), np.ones(model.nchannels)]
            links = np.zeros((node.max() + 1,) * 2)
            rows, columns = np.nonzero(model.internal_matrix)
            gains = memory[rows] * np.abs(model.internal_matrix[rows, columns])
            np.maximum.at(links, (node[rows], node[columns]), gains)
            self._gains = _strongest_paths(links)[: len(blocks), : len(blocks)]

    def __call__(self, sizes: Array) -> Array:
        """Return the size whose rounding each state has, given rows of their own sizes."""
        if not sizes.size:
            return sizes
        own = np.maximum.reduceat(sizes[:, self._members], self._starts, axis=1)
        return np.minimum(own @ self._gains.T, own.max(axis=1, keepdims=True))[:, self._label]


def _strongest_paths(links: Array) -> Array:
    """Return the largest product of gains along any path, with no link counted above one."""
    with np.errstate(divide="ignore"):
        lengths = np.abs(np.log(np.minimum(links, 1.0)))
    return np.exp(-shortest_path(csgraph_from_dense(lengths, null_value=np.inf)))


class Cancellations:
    """Finds the signals that hold only errors, as the cross terms of a decoupled plant do.

    A sum has cancelled as long as it has never risen above the errors of its terms. What only such
    sums reach is no more than they are.

    Attributes
    ----------
    terms
        The largest size so far of what each of ``[x', y, z]`` is the sum of.
    sums
        Marks the sums that have cancelled.
    errors_until
        The time up to which each of ``[x, y, z]`` holds nothing else.
    """

    def __init__(
        self, model: Realization, experiment: Experiment, rates: Array, error: float, known: Array
    ) -> None:
        """Take the `rates` of the states, the relative `error` of a term, and the real signals."""
        self._model, self._experiment, self._rates = model, experiment, rates
        self._share, self._is_real = ABOVE_ERROR * error, known.copy()
        self.terms, self.errors_until = np.zeros(len(known)), np.zeros(len(known))
        self.sums = np.zeros(len(known), dtype=bool)

    def note(self, ends: Array, size: Array, terms: Array) -> None:
        """Take note of pieces: when they end, and the sizes of the signals and of their terms."""
        terms = np.maximum(np.maximum.accumulate(terms), self.terms)
        self.terms = terms[-1].copy()
        if self._is_real.all():
            return
        # A state adds up its terms since the start, or over its time constant.
        model = self._model
        terms[:, : model.order] /= 1 / ends[:, None] + self._rates
        self._is_real |= (size > self._share * terms).any(axis=0)
        self._is_real |= self.sums & self._balanced_by_own_effect(ends[-1], size.max(axis=0))
        sums = ~self._is_real & (self.terms > 0)
        if (sums != self.sums).any():
            matrix = model.matrix * ~sums[:, None]
            cut = Realization.from_matrix(matrix, model.order, model.tau, model.owner)
            self.sums, self.errors_until = sums, first_motion(cut, self._experiment)
            if (sums & self._balanced_by_own_effect(ends[-1], size.max(axis=0))).any():
                self.note(ends[-1:], size.max(axis=0, keepdims=True), self.terms[None])

    def _balanced_by_own_effect(self, now: float, size: Array) -> Array:
        """Mark the sums that owe their smallness to signals which would hold only errors.

        The velocity in a fast second-order lag is such a sum. It is tiny because the position, which
        it alone drives, balances the input; so both are real.
        """
        model, n = self._model, self._model.order
        doubted = size * (self.errors_until >= now)
        sources = np.r_[doubted[:n], np.zeros(model.ninputs), doubted[n + model.noutputs :]]
        return np.asarray(np.abs(model.matrix) @ sources > self.terms / ABOVE_ERROR)
