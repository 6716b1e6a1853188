"""Slow, plain simulations to test against. They share no code with the package."""

from bisect import bisect_right
from functools import cache
from itertools import pairwise

import numpy as np
import scipy.linalg
from scipy.integrate import solve_ivp


def _blocks(sys):
    P, tau, channels = sys.to_lft()
    p, m = sys.shape
    return (
        *(P.A, P.B[:, :m], P.B[:, m:]),
        *(P.C[:p], P.D[:p, :m], P.D[:p, m:]),
        *(P.C[p:], P.D[p:, :m], P.D[p:, m:]),
        np.repeat(tau, channels),
    )


def stacked_step(sys, times, column=0, impulse=False):
    """The step response of a system with one delay value, exact up to a matrix exponential.

    The state on the intervals 0, 1, ... of one delay's length forms one ordinary system. With
    `impulse`, the slope of the response is returned.
    """
    A, B, H, C, D, Dyw, F, Dzu, Dzw, delays = _blocks(sys)
    (tau,), n = set(delays), len(A)
    count = int(max(times) / tau) + 1
    size = count * n + 1
    M, one, w, reads = (
        np.zeros((size, size)),
        np.eye(1, size, size - 1),
        np.zeros((len(F), size)),
        [],
    )
    for k in range(count):
        x = np.eye(n, size, k * n)
        M[k * n : (k + 1) * n] = A @ x + B[:, [column]] @ one + H @ w
        reads.append(C @ x + D[:, [column]] @ one + Dyw @ w)
        w = F @ x + Dzu[:, [column]] @ one + Dzw @ w
    start, across = one[0].copy(), scipy.linalg.expm(M * tau)
    for k in range(1, count):
        start[k * n : (k + 1) * n] = across[(k - 1) * n : k * n] @ start
    start = M @ start if impulse else start
    return np.array(
        [reads[int(t / tau)] @ scipy.linalg.expm(M * (t % tau)) @ start for t in times]
    ).T


def by_steps(sys, times, inputs, x0=None, past=None):
    """The response by Runge-Kutta between all sums of an input time and delays.

    `past(t)` gives the delayed signals `z` before time zero.
    """
    A, B, H, C, D, Dyw, F, Dzu, Dzw, delays = _blocks(sys)
    edges, fresh = set(), set(np.round(times, 12))
    while fresh:
        edges |= fresh
        fresh = {round(t + tau, 12) for t in fresh for tau in delays if t + tau < times[-1]} - edges
    edges, pieces = [*sorted(edges), times[-1] + 1e-6], []

    def u(t):
        return np.array([np.interp(t, times, row) for row in np.atleast_2d(inputs)])

    def x(t, inside):
        return pieces[bisect_right(edges, inside) - 1](t) if len(A) else np.zeros(0)

    @cache
    def z(i, t, inside):
        """`inside` is a nearby time that tells on which side of a jump `t` is meant."""
        if inside < 0:
            return 0.0 if past is None else past(t)[i]
        chained = sum(
            Dzw[i, j] * z(j, t - delays[j], inside - delays[j]) for j in Dzw[i].nonzero()[0]
        )
        return F[i] @ x(t, inside) + Dzu[i] @ u(t) + chained

    def w(t, inside):
        return np.array([z(i, t - tau, inside - tau) for i, tau in enumerate(delays)])

    state = np.zeros(len(A)) if x0 is None else np.asarray(x0, dtype=float)
    for a, b in pairwise(edges) if len(A) else ():
        solution = solve_ivp(
            lambda t, x, middle=(a + b) / 2: A @ x + B @ u(t) + H @ w(t, middle),
            *((a, b), state, "DOP853"),
            rtol=1e-12,
            atol=1e-14,
            dense_output=True,
            first_step=b - a,
        )
        pieces.append(solution.sol)
        state = solution.y[:, -1]
    return np.array([C @ x(t, t + 1e-9) + D @ u(t) + Dyw @ w(t, t + 1e-9) for t in times]).T
