"""Time and memory at ten times a usual size, and the cost of the import."""

import os
import subprocess
import sys
from functools import partial

import control as ct
import numpy as np

import control_delay as cd
from tests import systems

from .harness import Row, Run, measure

s = ct.tf("s")


def with_states(n):
    rng = np.random.default_rng(0)
    A, Ad = systems.random_matrices(rng, n, rank=2)
    return cd.DelayStateSpace(A, Ad, 1, rng.standard_normal((n, 1)), rng.standard_normal((1, n)))


def with_delay(tau):
    return cd.feedback(0.8 * cd.delay(tau) / (s**2 + s + 1))


def ten_times(work, prepare, usual, at_most):
    """`at_most` is the growth that the job needs, with half as much again for timing noise."""
    small, large = (measure(prepare(size), memory=True) for size in (usual, 10 * usual))
    growth = f"memory grows {large.megabytes / small.megabytes:.2g} times"
    return Row(
        f"{work}: {usual} to {10 * usual}", large, "the usual size", small, growth, at_most=at_most
    )


def import_row():
    script = (
        "import time; a = time.process_time(); import control; b = time.process_time(); "
        "import control_delay; print(b - a, time.process_time() - b)"
    )
    cached = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # as in an installed package
    runs = [
        subprocess.check_output([sys.executable, "-c", script], env=cached).split()
        for _ in range(7)
    ]
    theirs, ours = np.array(runs, dtype=float).min(axis=0)
    return Row(
        "what `import control_delay` adds",
        Run(ours, None),
        "`import control`",
        Run(theirs, None),
        "",
        at_most=0.1,
    )


def rows():
    analyses = {
        "`poles`": cd.DelayStateSpace.poles,
        "`is_stable`": cd.DelayStateSpace.is_stable,
        "`delay_margin`": cd.DelayStateSpace.delay_margin,
        "H-infinity norm": partial(cd.norm, p="inf"),
        "H2 norm": cd.norm,
        "dynamic radius": partial(cd.DelayStateSpace.stability_radius, kind="dynamic"),
        "`step_response`": cd.step_response,
    }
    for name, analyse in analyses.items():
        yield ten_times(
            f"{name}, states", lambda n, f=analyse: partial(f, with_states(n)), 30, 1500
        )
    for name, analyse in analyses.items():
        yield ten_times(
            f"{name}, delay", lambda tau, f=analyse: partial(f, with_delay(tau)), 20, 15
        )
    windows, sys = systems.benchmark().stability_windows, with_states(30)
    yield ten_times("`stability_windows`, range", lambda end: partial(windows, end), 1000, 15)
    yield ten_times(
        "evaluation, points", lambda k: partial(sys, 1j * np.linspace(0, 100, k)), 10_000, 15
    )
    yield import_row()
