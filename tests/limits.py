"""One call past each size limit. The tests check the refusal; a benchmark times it."""

from functools import partial
from operator import mul

import control as ct
import numpy as np
import scipy.sparse

import control_delay as cd
from tests import systems

s = ct.tf("s")


def dense(n, delays=1, rank=None):
    """A stable system in which every state drives every other."""
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((delays, 2, n, rank or n)) / n
    Ad = [left @ right.T for left, right in factors]
    return cd.DelayStateSpace(np.full((n, n), 1 / n) - 4 * np.eye(n), Ad, np.linspace(1, 2, delays))


def sparse(n):
    return -scipy.sparse.eye_array(n, format="csr")


def lags(n):
    return ct.ss(-np.eye(n), np.ones((n, 1)), np.ones((1, n)), 0)


TWO = cd.DelayStateSpace(0, [-1, -1], [0.3, 0.6])
LOOP = cd.delay(1) / (s + 1)

# Each entry builds its system, and returns the call that must be refused.
PAST_LIMITS = {
    "states": lambda: (
        cd.DelayStateSpace(-np.eye(2501), None, 1, np.ones(2501), np.ones(2501)).is_stable
    ),
    "channels": lambda: cd.add_delay(np.ones((1, 1001)), input=1).poles,
    "sparse states": lambda: partial(cd.DelayStateSpace, sparse(5000), sparse(5000), 1),
    "sparse channels": lambda: partial(cd.DelayStateSpace, sparse(900), [sparse(900)] * 9, [1] * 9),
    "dense channels": lambda: partial(dense, 100, 30),
    "sparse gain": lambda: partial(mul, LOOP, sparse(50_000)),
    "power": lambda: partial(pow, LOOP, 4000),
    "power of a delay": lambda: partial(pow, cd.delay(1), -(10**12)),
    "scalar times a matrix": lambda: partial(mul, np.eye(300), lags(30) * LOOP),
    "scalar in a loop": lambda: partial(cd.feedback, lags(30) * LOOP, np.eye(300)),
    "interconnection": lambda: partial(cd.interconnect, [lags(30) * LOOP] * 300),
    "Smith predictor": lambda: partial(cd.smith_predictor, lags(30), np.eye(300), 1),
    "transfer matrix": lambda: partial(
        mul, LOOP, ct.tf([[[1]] * 30] * 30, [[np.arange(1, 8)] * 30] * 30)
    ),
    "Pade states": lambda: partial(dense(90).pade, 100),
    "comparison states": lambda: partial(dense(90).comparison_system, 1, order=100),
    "append": lambda: partial(cd.append, *[lags(30) * LOOP] * 300),
    "entry delays": lambda: partial(cd.add_delay, np.ones((70, 70)), io=np.ones((70, 70))),
    "roots": lambda: partial(systems.benchmark().poles, -10),
    "neutral chain": lambda: partial(cd.feedback(0.5 * cd.delay(1)).poles, -1),
    "crossings": lambda: partial(systems.benchmark().stability_windows, 1e9),
    "incommensurate ray": lambda: partial(TWO.stability_windows, 1e5, [1, np.sqrt(2)]),
    "chart": lambda: partial(TWO.stability_chart, 1e4, 1),
    "LMI size": lambda: partial(dense(12).certify, 1),
    "LMI delays": lambda: partial(dense(1, 7).certify, 1),
    "LMI order": lambda: partial(TWO.certify, 1, order=13),
    "H2 norm": lambda: partial(cd.norm, (1 + cd.delay(1)) / (s**2 + s + 1e16)),
    "scaled radius": lambda: partial(dense(45, 2).stability_radius, method="mu"),
    "small-gain radius": lambda: partial(dense(210, 2).stability_radius, method="small_gain"),
    "mu": lambda: partial(cd.mu_bounds, np.ones((600, 600)), [300, 300]),
    "vertices": lambda: partial(
        dense(5).matrix_measure_test, cd.Interval(np.ones((5, 5)), None), condition="vertices"
    ),
    "joint phases": lambda: partial(dense(3, 16).matrix_measure_test, condition="joint"),
    "optimal weight": lambda: partial(dense(100).matrix_measure_test, T="optimal"),
    "crossing eigenproblem": lambda: partial(dense(50).commensurate_test, method="eigenvalues"),
    "parameter radius": lambda: partial(
        dense(20).commensurate_radius, cd.Parametric([np.ones((20, 20))], None)
    ),
    "phase crossovers": lambda: partial(cd.all_margins, LOOP, omega_max=1e9),
    "Nyquist": lambda: partial(cd.nyquist_response, 2 * cd.delay(1e6) / (s + 1)),
    "time steps": lambda: partial(cd.step_response, cd.feedback(0.999999 * cd.delay(1e-6)), 10),
    "sampled states": lambda: partial(ct.c2d, LOOP, 1e-6),
    "design states": lambda: partial(cd.stabilize, lags(400) * cd.delay(1)),
    "design parameters": lambda: partial(cd.stabilize, LOOP, 30),
}
