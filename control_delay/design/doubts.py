"""Hold back accuracy warnings about trial controllers; only those about the result matter."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ..model.errors import AccuracyWarning

# Warning filters belong to the process, and starts may run in several of its threads.
_FILTERS = threading.RLock()


@contextmanager
def collected_doubts() -> Iterator[list[str]]:
    """Yield a list that holds, after the block, the text of each `AccuracyWarning` in it."""
    doubts: list[str] = []
    with _FILTERS, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        yield doubts
    doubts += [str(each.message) for each in caught if each.category is AccuracyWarning]
