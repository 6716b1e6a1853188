"""A quick estimate of a loop's peak gain, and its gradient in the controller's gain.

A sampled peak is only a lower bound. A peak that it overlooks is found by the final check, and
handed to `SampledPeak.watching`.
"""

from __future__ import annotations

from copy import copy

import numpy as np

from ..base.arrays import Array
from ..evaluation.evaluator import Evaluator
from ..evaluation.grids import LIGHT_DAMPING, local_maxima, resonance_tops
from ..model.realization import Realization
from .wiring import close_matrix

# So many of the highest samples' peaks are located, by so many parabolas.
PEAKS = 4
PARABOLAS = 2

# Samples around a watched frequency or a sharp root, in units of the width that is expected.
AROUND = np.array([-2.0, -0.7, 0.0, 0.7, 2.0])


class SampledPeak:
    """The peak gain of a plant whose last signals are closed by a gain of the given shape."""

    def __init__(self, plant: Realization, shape: tuple[int, ...], omega: Array) -> None:
        self._evaluate = Evaluator(plant)
        self._cut = plant.noutputs - shape[1], plant.ninputs - shape[0]
        self._omega, self._response = self._sample(omega)

    def watching(self, omega: float) -> SampledPeak:
        """Return an estimate that also samples around a frequency."""
        longest = self._evaluate.model.channel_tau.max(initial=0.0)
        width = omega / max(20.0, 2 * omega * longest)
        extra = omega + width * np.r_[AROUND, AROUND / 30]
        finer = copy(self)
        finer._omega, finer._response = self._sample(np.union1d(self._omega, extra))
        return finer

    def __call__(self, gain: Array, roots: Array) -> tuple[float, Array]:
        """Return the peak and its gradient. The loop's `roots` show where sharp peaks may be."""
        sharp = roots[-roots.real < LIGHT_DAMPING * roots.imag]
        moduli = np.abs(roots)
        outside = moduli[(moduli < 30 * self._omega[0]) | (moduli > self._omega[-1] / 30)]
        extra = np.r_[
            (sharp.imag[:, None] + sharp.real[:, None] * AROUND).ravel(),
            np.outer(outside, (1e-2, 0.3, 1.0, 3.0, 1e2)).ravel(),
        ]
        omega, response = self._omega, self._response
        if extra.size:
            extra, more = self._sample(extra)
            omega, order = np.unique(np.r_[omega, extra], return_index=True)
            response = np.concatenate([response, more])[order]
        sizes = self._sizes(response, gain)
        for _ in range(PARABOLAS):
            if not (tops := _highest_peaks(omega, sizes)).size:
                break
            tops, more = self._sample(tops)
            omega, order = np.unique(np.r_[omega, tops], return_index=True)
            response = np.concatenate([response, more])[order]
            sizes = np.r_[sizes, self._sizes(more, gain)][order]
        closed, left, right = close_matrix(self._blocks(response[np.argmax(sizes)]), gain)
        U, values, Vh = np.linalg.svd(closed)
        return float(values[0]), np.outer(U[:, 0].conj() @ left, right @ Vh[0].conj()).real

    def _sample(self, omega: Array) -> tuple[Array, Array]:
        omega = omega[omega > 0]
        response = self._evaluate(1j * omega)
        finite = np.isfinite(response).all(axis=(1, 2))
        return omega[finite], response[finite]

    def _blocks(self, response: Array) -> tuple[Array, ...]:
        p, m = self._cut
        return tuple(
            response[..., rows, columns]
            for rows in (slice(p), slice(p, None))
            for columns in (slice(m), slice(m, None))
        )

    def _sizes(self, response: Array, gain: Array) -> Array:
        closed = close_matrix(self._blocks(response), gain)[0]
        if min(self._cut) == 1:
            return np.linalg.norm(closed, axis=(1, 2))
        return np.linalg.svd(closed, compute_uv=False)[:, 0]


def _highest_peaks(omega: Array, sizes: Array) -> Array:
    """Locate the few local maxima that may turn out to be the highest."""
    tops = local_maxima(sizes)[:PEAKS]
    return resonance_tops(omega, sizes, tops[sizes[tops] > 0.9 * sizes.max()])
