"""Join constant delays that follow one another, so that a chain costs what one delay costs."""

from math import fsum

import numpy as np

from ..model.realization import Realization


def join_series(model: Realization) -> Realization:
    """Make one channel of each chain in which a delay feeds the next and nothing else.

    States, inputs and outputs are unchanged, also for a history. The list of delays is a new one.
    """
    if not model.Dzw.any():
        return model
    matrix, q = model.matrix, model.nchannels
    r, c = model.order + model.noutputs, model.order + model.ninputs
    has_one_source = (np.count_nonzero(matrix[r:], axis=1) == 1) & ~model.Fn.any(axis=1)
    has_one_use = np.count_nonzero(matrix[:, c:], axis=0) == 1
    later, earlier = np.nonzero((model.Dzw != 0) & has_one_source[:, None] & has_one_use)
    if not len(later):
        return model
    successor = dict(zip(earlier.tolist(), later.tolist()))
    # A closed ring of such channels has no first one; nothing enters or leaves it, so it goes.
    chains = [[first] for first in np.setdiff1d(np.arange(q), later).tolist()]
    for chain in chains:
        while chain[-1] in successor:
            chain.append(successor[chain[-1]])
    first, last = (np.array([chain[end] for chain in chains], dtype=int) for end in (0, -1))
    joined = matrix[np.ix_(np.r_[:r, r + first], np.r_[:c, c + last])]
    joined[:, c:] *= [model.Dzw[chain[1:], chain[:-1]].prod() for chain in chains]
    tau = [fsum(model.channel_tau[chain]) for chain in chains]
    return Realization.from_matrix(joined, model.order, tau, range(len(tau)), Fn=model.Fn[first])
