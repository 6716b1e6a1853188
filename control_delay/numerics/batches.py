"""Batches of bounded memory, for work on many points or cells."""

from collections.abc import Callable, Iterator

import numpy as np

from ..base.arrays import Array

# Batches are cut to about this many matrix entries, which bounds the memory of any sweep.
BATCH_ENTRIES = 2**18


def batches(count: int, entries: int) -> Iterator[slice]:
    """Cut `count` items of `entries` numbers each into slices of bounded memory."""
    size = batch_size(entries)
    return (slice(start, start + size) for start in range(0, max(count, 1), size))


def batch_size(entries: int) -> int:
    """Return how many items of `entries` numbers each fit in one batch."""
    return max(1, BATCH_ENTRIES // max(entries, 1))


def in_batches(function: Callable[[Array], Array], points: Array, entries: int) -> Array:
    """Apply a batched function to bounded slices of `points`."""
    return np.concatenate([function(points[part]) for part in batches(len(points), entries)])
