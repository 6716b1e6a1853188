"""Take the dead time out of a SISO system, also where its delays lie inside loops."""

import numpy as np

from ..base.arrays import rank_factors
from ..base.rounding import CANCELLATION
from .realization import Realization
from .structure import connected_part, merge_equal_delays


def split_dead_time(model: Realization) -> tuple[float, Realization]:
    """Write the transfer function as ``exp(-s dead_time)`` times one that responds at once.

    Each signal is advanced by the shortest delay with which the input reaches it. The links between
    signals keep the rest of their delay, so no loop changes.
    """
    model = connected_part(model.without_zero_delays())
    n, matrix = model.order, model.matrix
    if not model.nchannels:
        return 0.0, merge_equal_delays(model)
    lags = np.where(matrix != 0, np.r_[np.zeros(n + 1), model.channel_tau], np.inf)
    # Node n is the input as a column and the output as a row.
    leaves = np.where(np.arange(len(matrix)) == n, 0.0, np.inf)
    for _ in range(len(matrix)):
        arrives = (lags + leaves).min(axis=1)
        if np.array_equal(np.delete(arrives, n), np.delete(leaves, n)):
            break
        leaves = np.r_[arrives[:n], 0.0, arrives[n + 1 :]]
    if arrives[n] == 0:
        return 0.0, merge_equal_delays(model)

    lags = lags + leaves - arrives[:, None]
    values = np.unique(lags[np.isfinite(lags)])
    values = values[np.r_[True, np.diff(values) > CANCELLATION * model.channel_tau.sum()]]
    group = np.searchsorted(values, lags, side="right") - 1
    factors = [rank_factors(matrix * (group == k)) for k in range(1, len(values))]
    owner = np.repeat(np.arange(len(values)), [model.nchannels, *(len(F) for _, F in factors)])
    top = np.hstack([matrix * (group == 0), *(H for H, _ in factors)])
    bottom = np.vstack([matrix[:0], *(F for _, F in factors)])
    grown = np.vstack([top, np.pad(bottom, ((0, 0), (0, len(bottom))))])
    undelayed = Realization.from_matrix(grown, n, np.r_[0.0, values[1:]], owner)
    return float(arrives[n]), merge_equal_delays(undelayed)
