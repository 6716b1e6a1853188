"""A matrix as a signal-flow graph: entry ``(i, j)`` is a link from node `j` to node `i`.

What the graph decides is exact. A link that is absent stays absent, whatever the rounding.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .arrays import Array, clean_product, clean_sum

# Up to this many nodes, squaring the matrix of links is quicker than building a sparse graph.
SMALL_GRAPH = 24


def cycles(matrix: Array) -> list[Array]:
    """Return the index sets of the irreducible diagonal blocks, each before those that it drives."""
    links = (matrix != 0) | np.eye(len(matrix), dtype=bool)
    if len(links) > SMALL_GRAPH:
        return _cycles_of_large(links)
    if not len(links):
        return []
    for _ in range(len(links).bit_length()):
        links = links @ links
    labels, ancestors = (links & links.T).argmax(axis=1), links.sum(axis=1).tolist()
    ordered = sorted(set(labels.tolist()), key=lambda label: (ancestors[label], label))
    return [np.flatnonzero(labels == label) for label in ordered]


def _cycles_of_large(links: Array) -> list[Array]:
    if links[0].all() and links[:, 0].all():  # as in any dense model
        return [np.arange(len(links))]
    count, labels = connected_components(csr_array(links), connection="strong")
    if count == 1:
        return [np.arange(len(links))]
    targets, sources = np.nonzero(links & (labels[:, None] != labels))
    drives = np.zeros((count, count), dtype=bool)
    drives[labels[sources], labels[targets]] = True
    waiting, blocks = drives.sum(axis=0), []
    while (ready := np.flatnonzero(waiting == 0)).size:
        blocks += [np.flatnonzero(labels == label) for label in ready]
        waiting -= drives[ready].sum(axis=0)
        waiting[ready] = -1
    return blocks


def reachable(links: Array, start: Array) -> Array:
    """Mark the nodes reached from those marked in `start`."""
    reached = start.copy()
    while (fresh := links[:, reached].any(axis=1) & ~reached).any():
        reached |= fresh
    return reached


def solve_along_graph(matrix: Array, right: Array) -> Array:
    """Solve ``matrix @ X = right`` block by block, so that `X` is zero where no path leads.

    Pivoting across the blocks would leave rounding there.
    """
    X = np.zeros(right.shape, np.result_type(matrix, right, float))
    if np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()) == len(matrix):
        return X + right / matrix.diagonal()[:, None]
    for block in cycles(matrix):
        rows = matrix[block]
        inflow = clean_sum(right[block], -clean_product(rows, X))
        if inflow.any():
            X[block] = clean_product(np.linalg.inv(rows[:, block]), inflow)
    return X
