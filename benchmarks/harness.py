"""Timing and memory measurement, and the row that every benchmark reports."""

import os
import time
import tracemalloc
from dataclasses import dataclass

# Quick work is repeated for about this many seconds, and the best run counts.
REPEAT_SECONDS = 1.0


@dataclass(frozen=True)
class Run:
    seconds: float
    result: object
    megabytes: float | None = None


def _processor_seconds():
    """Count child processes too, so that a peer's compiler is on its bill."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def measure(work, memory=False):
    """Time ``work()`` in processor seconds; with `memory`, trace its peak in one more run."""
    times = []
    while sum(times) < REPEAT_SECONDS and len(times) < 200:
        start = _processor_seconds()
        result = work()
        times.append(_processor_seconds() - start)
    if not memory:
        return Run(min(times), result)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Run(min(times), result, peak / 1e6)


@dataclass(frozen=True)
class Row:
    """One comparison. Give `faster` for "at least this many times faster than the baseline", or
    `at_most` for "at most this many times its cost". `accuracy` is free text."""

    work: str
    ours: Run
    baseline_name: str
    baseline: Run
    accuracy: str
    faster: float | None = None
    at_most: float | None = None
    megabytes: float | None = None

    HEADER = (
        "| work | time | baseline | ratio | target | peak memory | accuracy |\n"
        "| --- | --- | --- | --- | --- | --- | --- |"
    )

    def __str__(self):
        cost = self.ours.seconds / self.baseline.seconds
        if self.faster is not None:
            ratio, target, met = (
                f"{1 / cost:.3g} times faster",
                f"{self.faster:g}",
                cost * self.faster <= 1,
            )
        elif self.at_most is not None:
            ratio, target, met = (
                f"costs {cost:.4g} times",
                f"{self.at_most:g}",
                cost <= self.at_most,
            )
        else:
            ratio, target, met = f"costs {cost:.4g} times", "none", True
        if self.megabytes is not None:
            target, met = (
                f"{target}, {self.megabytes:g} MB",
                met and self.ours.megabytes < self.megabytes,
            )
        memory = "" if self.ours.megabytes is None else f"{self.ours.megabytes:.1f} MB"
        cells = (self.work, f"{self.ours.seconds:.3g} s", self.baseline_name, ratio)
        verdict = target if met else f"{target} **missed**"
        return f"| {' | '.join((*cells, verdict, memory, self.accuracy))} |"
