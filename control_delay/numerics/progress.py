"""The progress bar of long work."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(total: int, unit: str, show: bool) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar; it does nothing unless `show` is set."""
    if not show:
        yield lambda _: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, unit=f" {unit}", leave=False) as bar:
        yield bar.update
