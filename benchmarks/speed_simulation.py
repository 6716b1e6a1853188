"""Time responses against jitcdde, and their growth with the horizon."""

import contextlib
import tempfile
import warnings

import jitcdde
import numpy as np

import control_delay as cd
from tests import oracles_time, systems

from .harness import Row, measure

DELAYS, POINTS, ACCURACY = 20, 2000, 1e-8

# Every this many output points are compared with the exact response.
CHECKED = 100


def problem(n):
    rng = np.random.default_rng(0)
    A, (Ad,) = systems.random_matrices(rng, n)
    return A, Ad, rng.standard_normal(n)


def compiled(A, Ad, b):
    n, y, t = len(A), jitcdde.y, jitcdde.t
    rates = [
        b[i] + sum(A[i, j] * y(j) + Ad[i, j] * y(j, t - 1) for j in range(n)) for i in range(n)
    ]
    peer = jitcdde.jitcdde(rates, delays=[1.0], verbose=False)
    # Its build must not pick up this project's own build settings.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        peer.compile_C(simplify=False, do_cse=False)
    return peer


def run(peer, times, tolerance):
    peer.purge_past()
    peer.constant_past(np.zeros(peer.n))
    peer.set_integration_parameters(atol=tolerance, rtol=tolerance, first_step=1e-3, min_step=1e-14)
    peer.adjust_diff(shift_ratio=1e-8)
    with warnings.catch_warnings(action="ignore"):  # it remarks on outputs within one step
        return np.array([peer.integrate(t) for t in times]).T


def peer_rows(n):
    A, Ad, b = problem(n)
    sys, times = cd.DelayStateSpace(A, Ad, 1, b), np.linspace(0, DELAYS, POINTS)
    exact = oracles_time.stacked_step(sys, times[1::CHECKED])

    def error(y):
        return np.abs(y[:, 1::CHECKED] - exact).max() / np.abs(exact).max()

    peer = compiled(A, Ad, b)
    # The peer gets the loosest tolerance at which it reaches the accuracy.
    tolerances = 10 ** -np.arange(7, 13, 0.5)
    tolerance = next(tol for tol in tolerances if error(run(peer, times, tol)) <= ACCURACY)
    ours = measure(lambda: cd.step_response(sys, times).y[:, 0], memory=True)
    alone = measure(lambda: run(peer, times, tolerance))
    whole = measure(lambda: run(compiled(A, Ad, b), times, tolerance))
    work = f"`step_response`, n = {n}, {DELAYS} delays long, {POINTS} points"
    accuracy = f"error {error(ours.result):.0e} (jitcdde {error(alone.result):.0e})"
    yield Row(work, ours, "jitcdde with its compiler", whole, accuracy, faster=10)
    yield Row(work, ours, "jitcdde's run alone", alone, accuracy, faster=1 if n == 20 else None)


def growth_row(name, respond):
    short, long = (measure(lambda k=k: respond(k), memory=True) for k in (1, 10))
    memory = f"memory grows {long.megabytes / short.megabytes:.1f} times"
    # Ten is linear; the rest is room for the noise of the clock.
    return Row(f"{name}, ten times as long", long, "the short one", short, memory, at_most=12)


def rows():
    yield from peer_rows(2)
    yield from peer_rows(20)

    # An oscillator near its stability limit never settles, so every step is real work.
    ringing = cd.DelayStateSpace([[0, 1], [-25, -0.01]], [[0, 0], [0.05, 0]], np.pi / 5, [0, 1])

    def grid(scale):
        return np.linspace(0, scale * DELAYS * ringing.tau[0], scale * POINTS)

    def forced(times):
        return cd.forced_response(ringing, times, np.sin(3 * times))

    yield growth_row("`step_response`", lambda k: cd.step_response(ringing, grid(k)))
    yield growth_row("`forced_response`", lambda k: forced(grid(k)))
    jitter = np.random.default_rng(0).uniform(0, grid(1)[1] / 2, 10 * POINTS)
    yield growth_row(
        "`forced_response`, uneven grid", lambda k: forced(grid(k) + jitter[: k * POINTS])
    )
