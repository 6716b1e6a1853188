"""Systems that many tests use: published examples, and seeded random ones."""

import control as ct
import numpy as np

import control_delay as cd

BENCHMARK_A = np.array([[-2.0, 0.0], [0.0, -0.9]])
BENCHMARK_AD = np.array([[-1.0, 0.0], [-1.0, -1.0]])
BENCHMARK_MARGIN = np.arccos(-0.9) / np.sqrt(0.19)

THIRD_ORDER_A = np.array([[-0.08, -0.03, 0.2], [0.2, -0.04, -0.005], [-0.06, 0.2, -0.07]])
THIRD_ORDER_B = np.array([[-0.1], [-0.2], [0.1]])

WOOD_BERRY_GAINS = np.array([[12.8, -18.9], [6.6, -19.4]])
WOOD_BERRY_LAGS = np.array([[16.7, 21.0], [10.9, 14.4]])
WOOD_BERRY_DELAYS = np.array([[1.0, 3.0], [7.0, 3.0]])


def benchmark(tau=3.0, **matrices):
    return cd.DelayStateSpace(BENCHMARK_A, BENCHMARK_AD, tau, **matrices)


def wood_berry():
    """The distillation column of Wood and Berry, in minutes."""
    numerators = [[[gain] for gain in row] for row in WOOD_BERRY_GAINS]
    denominators = [[[lag, 1] for lag in row] for row in WOOD_BERRY_LAGS]
    return cd.add_delay(ct.tf(numerators, denominators), io=WOOD_BERRY_DELAYS)


def wood_berry_loop():
    s = ct.tf("s")
    controller = ct.append(0.375 * (1 + 1 / (8.29 * s)), -0.075 * (1 + 1 / (23.6 * s)))
    return cd.feedback(wood_berry() * controller, 1)


def third_order_plant(neutral=False):
    """An unstable plant with input delay 5; `neutral` adds a delayed feedthrough."""
    Dd = [[[3.0], [4.0], [1.0]], [[0.4], [-0.4], [-0.4]]]
    if neutral:
        return cd.DelayStateSpace(THIRD_ORDER_A, None, [2.5, 5], Bd=[None, THIRD_ORDER_B], Dd=Dd)
    return cd.DelayStateSpace(THIRD_ORDER_A, None, 5, Bd=THIRD_ORDER_B)


def heat_transfer_plant():
    """A heat exchanger with five states, six state delays and one input delay."""
    A = np.zeros((5, 5))
    A[1, :2], A[2, 2], A[4, 3] = (1 / 3, -2 / 3), -1 / 3, -1
    entries = [(0, 0, -1 / 14), (0, 1, 0.24 / 14), (1, 3, 1 / 3), (2, 1, 0.94 / 3)]
    entries += [(3, 2, 0.0324), (3, 3, -0.04)]
    Ad = np.zeros((7, 5, 5))
    for k, (i, j, value) in enumerate(entries):
        Ad[k, i, j] = value
    Bd = [None] * 6 + [np.eye(5, 1) * 0.39 / 14]
    return cd.DelayStateSpace(A, Ad, [6.5, 40, 13, 18, 2.8, 9.2, 13.2], Bd=Bd)


def random_matrices(rng, n, delays=1, rank=None, damping=0.3):
    """Return ``A, [Ad_k]`` whose sum has its rightmost eigenvalue at ``-damping``."""
    rank = n if rank is None else rank
    Ad = [
        rng.standard_normal((n, rank)) @ rng.standard_normal((rank, n)) / np.sqrt(n * rank)
        for _ in range(delays)
    ]
    A = rng.standard_normal((n, n)) / np.sqrt(n)
    shift = np.linalg.eigvals(A + sum(Ad)).real.max() + damping
    return A - shift * np.eye(n), Ad


def disguised(rng, A, Ad, unit=1.0, spread=1.0):
    """The same matrices in a random basis with states scaled up to `spread`, and rates * `unit`."""
    n = len(A)
    Q, scale = np.linalg.qr(rng.standard_normal((n, n)))[0], spread ** rng.uniform(-1, 1, n)
    changed = [unit * scale[:, None] * (Q @ M @ Q.T) / scale for M in (A, *Ad)]
    return changed[0], changed[1:]
