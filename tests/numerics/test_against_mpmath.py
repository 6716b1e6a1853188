"""Each enclosure holds the value that 60 digits give, with no slack beyond its own remainder."""

from functools import cache

import control as ct
import mpmath as mp
import numpy as np
import pytest

import control_delay as cd
from control_delay.evaluation.cells import Cells
from control_delay.evaluation.enclosure import SystemEnclosure, enclose_directly
from control_delay.evaluation.modes import Modes
from control_delay.evaluation.resolvent import Resolvent
from control_delay.model.pade import PadePhase
from control_delay.model.realization import Realization
from control_delay.numerics.stacks import neumann_bound, split_product
from control_delay.numerics.taylor import TaylorModel
from control_delay.numerics.variation import Variation
from control_delay.spectrum.crossings import phase_crossings
from control_delay.spectrum.cut import CutLoop
from control_delay.spectrum.outer import frequency_bound

KINDS = ["dense", "stiff", "defective", "hidden jordan", "light", "integrators", "neutral"]
UNITS = [1.0, 3e-6, 7e4]
CELLS = 10

exact = np.vectorize(mp.mpmathify, otypes=[object])
exp = np.vectorize(mp.exp, otypes=[object])


@pytest.fixture(autouse=True)
def precision():
    with mp.workdps(60), np.errstate(all="ignore"):
        yield


def solve(A, B):
    """Gauss-Jordan elimination on arrays of mpmath numbers."""
    M, n = exact(np.hstack([A, B])), len(A)
    for k in range(n):
        pivot = k + np.argmax(np.abs(M[k:, k]))
        M[[k, pivot]] = M[[pivot, k]]
        M[k, k:] = M[k, k:] / M[k, k]
        for row in range(n):
            if row != k and M[row, k]:
                M[row, k:] -= M[k, k:] * M[row, k]
    return M[:, n:]


def rational(system, s):
    """Return ``C (s I - A)^-1 B``."""
    return exact(system.C) @ solve(np.eye(len(system.A)) * s - system.A, system.B)


def closed(model, s, phasors):
    opened, (p, m), z = model.opened(), model.D.shape, phasors[model.owner]
    P = rational(opened, s) + opened.D
    return P[:p, :m] + (P[:p, m:] * z) @ solve(np.eye(len(z)) - P[p:, m:] * z, P[p:, :m])


def linear_part(M, k, t):
    return exact(M.center[k]) + sum(exact(slope) * x for slope, x in zip(M.slopes[k], t))


def assert_encloses(M, truth, view=lambda X: X):
    """Compare with ``truth(cell, t)``, at a corner or inside; `view` is a sum of entries."""
    rng, finite = np.random.default_rng(1), np.isfinite(M.remainder).all(axis=(1, 2))
    assert finite.mean() >= 0.4
    for k in np.flatnonzero(finite):
        t = exact(np.clip(rng.uniform(-3, 3, M.slopes.shape[1]), -1, 1))
        error = np.abs(truth(k, t) - view(linear_part(M, k, t)))
        assert np.all(error <= view(M.remainder[k])), (k, error / (view(M.remainder[k]) + 1e-300))


def complex_normal(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j]


@cache
def system(kind, unit):
    """Return a model with an input and an output, and its characteristic frequencies."""
    rng = np.random.default_rng(KINDS.index(kind))
    if kind == "stiff":
        s = ct.tf("s") / unit
        plant = (s + 3) / ((1e3 * s + 1) * (s + 1) ** 2 * (1e-5 * s + 1))
        model = cd.feedback(plant * cd.delay(0.7 / unit), 0.3)._model
        return model, unit * np.array([1e-3, 1.0, 1e5])
    Q, jordan = np.linalg.qr(rng.standard_normal((4, 4)))[0], np.eye(4, k=1) - np.eye(4)
    springs = np.kron(np.diag([1.0, 3.0]), [[-1e-7, 1], [-1, -1e-7]])
    A = {
        "defective": jordan,
        "hidden jordan": Q @ jordan @ Q.T,
        "light": Q @ springs @ Q.T,
        "integrators": Q @ (np.diag([0.0, 0, -1, -30]) + np.eye(4, k=1)) @ Q.T,
    }.get(kind, rng.standard_normal((4, 4)) - 2 * np.eye(4))
    matrix = rng.standard_normal((8, 8))
    matrix[:4, :4] = A
    matrix[5:, 5:] *= 0.2 * (kind == "neutral")
    matrix[:4] *= unit
    model = Realization.from_matrix(matrix, 4, np.array([0.7, 1.9]) / unit, [0, 0, 1])
    return model, unit * np.array([1.0, 3.0, 0.1])


def segments(rates):
    """Cells next to the rates and far from them, from long ones to those below one rounding."""
    rng = np.random.default_rng(2)
    omega = rng.choice(rates, CELLS) * (1 + 10 ** rng.uniform(-6, 1, CELLS))
    return 1j * omega, 1j * omega * 10 ** np.r_[-np.inf, np.linspace(-17, -2, CELLS - 1)]


def point(s, step, t):
    return mp.mpc(s) + t[0] * mp.mpc(step)


every_system = pytest.mark.parametrize(
    ("kind", "unit"), [(kind, unit) for kind in KINDS for unit in UNITS]
)


@pytest.mark.parametrize("operation", ["add", "add array", "scale", "times", "matmul", "solve"])
@pytest.mark.parametrize("remainder", [0.0, 0.1])
def test_arithmetic(operation, remainder):
    rng, count = np.random.default_rng(0), 30

    def operand():
        units = 10 ** rng.uniform(-6, 6, (count, 3, 1)) * 10 ** rng.uniform(-6, 6, (count, 1, 3))
        size = units * 10 ** rng.uniform(-18, -1, (count, 1, 1))
        center = complex_normal(rng, count, 3, 3) * units * (rng.random((count, 3, 3)) > 0.15)
        slopes = complex_normal(rng, count, 2, 3, 3) * size[:, None]
        M = TaylorModel(center, slopes, remainder * size)
        errors = exact(0.999 * M.remainder) * exp(1j * rng.uniform(0, 7, size.shape))
        return M, lambda k, t: linear_part(M, k, t) + errors[k]

    (A, a), (B, b) = operand(), operand()
    M, truth = {
        "add": (A + B, lambda k, t: a(k, t) + b(k, t)),
        "add array": (A + B.center, lambda k, t: a(k, t) + B.center[k]),
        "scale": (A * B.center, lambda k, t: a(k, t) * B.center[k]),
        "times": (A * B, lambda k, t: a(k, t) * b(k, t)),
        "matmul": (A @ B, lambda k, t: a(k, t) @ b(k, t)),
        "solve": (A.solve(B), lambda k, t: solve(a(k, t), b(k, t))),
    }[operation]
    assert_encloses(M, truth)


@pytest.mark.parametrize("direction", [1, 1j, 0.6 + 0.8j])
def test_the_exponential_of_a_rounded_product(direction):
    rng = np.random.default_rng(0)
    s, tau = direction * 10 ** rng.uniform(-3, 2.5, 200), np.array([0.7, 1.3])
    step = direction * 10 ** np.r_[rng.uniform(-18, 0, 150), rng.uniform(0, 1, 50)]
    M = Cells.along(s, step, tau).phasors
    assert_encloses(M, lambda k, t: exp(-tau * point(s[k], step[k], t)))


@pytest.mark.parametrize("order", [None, 1, 3, 10, 40])
def test_cells_over_delays(order):
    rng, pade = np.random.default_rng(0), order and PadePhase(order, 1.25)
    middle = 10 ** rng.uniform(-3, 1.3, (80, 2))
    half = middle * 10 ** rng.uniform(-17, -0.5, (80, 1))
    low, high, tau = middle - half, middle + half, np.array([0.0, 0.3])
    cells = Cells.over_delays(low, high, tau, np.array([[1.0, 0.0]]), pade)

    def truth(k, t):
        omega, delay = (exact(low[k]) * (1 - t) + exact(high[k]) * (1 + t)) / 2
        if not order:
            return exp(np.array([delay, tau[1]]) * -1j * omega)
        x = 1.25j * omega * delay
        terms = (mp.binomial(order, i) * mp.fac(2 * order - i) * x**i for i in range(order + 1))
        denominator = sum(terms)
        return np.array([denominator.conjugate() / denominator, mp.exp(-1j * omega * tau[1])])

    assert_encloses(cells.phasors, truth)


def test_a_series_bound_keeps_its_small_entries():
    rng = np.random.default_rng(0)
    units = 10 ** rng.uniform(-3, 3, (40, 4, 1))
    sizes = rng.uniform(0, 0.25, (40, 4, 4)) * 10 ** rng.uniform(-25, 0, (40, 4, 4)).round()
    sizes = (sizes + 0.2 * np.eye(4, k=-1)) * units / units.mT
    right = 10 ** rng.uniform(-30, 0, (40, 4, 1))
    for S, b, x in zip(sizes, right, neumann_bound(sizes, right)):
        assert np.abs(x / solve(np.eye(4) - exact(S), b) - 1).max() < 1e-14
    assert np.isinf(neumann_bound(np.full((1, 2, 2), 0.5), np.ones((1, 2, 1)))).all()


@pytest.mark.parametrize("shape", [(9, 9), (9,)])
def test_a_split_product_is_far_more_accurate_than_rounding(shape):
    rng = np.random.default_rng(0)
    left, right = complex_normal(rng, 9, 9), complex_normal(rng, *shape)
    large, small, error = split_product(left, right)
    truth = exact(left) @ exact(right if right.ndim == 2 else np.diag(right))
    assert (np.abs(truth - large - small) <= 2 * error).all()
    assert error.max() < 1e-20


@pytest.mark.parametrize("turned", [False, True])
def test_a_variation_bounds_the_determinant(turned):
    """``|det(I + X) - 1| <= prod(1 + row sums of the bound) - 1``, however `X` is turned."""
    rng = np.random.default_rng(0)
    center = complex_normal(rng, 40, 3, 3) * 10 ** rng.uniform(-4, 4, (40, 3, 1))
    slopes = complex_normal(rng, 40, 1, 3, 3) * 10 ** rng.uniform(-19, -4, (40, 1, 1, 1))
    M = TaylorModel(center, slopes, np.zeros(center.shape))
    variation = Variation.of(M)
    for k, size in enumerate(variation.triangular_size() if turned else variation.size()):
        ratio = solve(center[k], linear_part(M, k, [1]))
        assert abs(mp.det(mp.matrix(ratio.tolist())) - 1) <= np.expm1(np.log1p(size.sum(1)).sum())
        if not turned:
            error = np.abs(ratio - np.eye(3) - variation.slopes[k, 0])
            assert (error <= variation.remainder[k]).all()


@every_system
def test_modes_and_the_resolvent(kind, unit):
    model, rates = system(kind, unit)
    G, (s, step) = SystemEnclosure(model).model.opened(), segments(rates)
    modes = Modes.of(G.A, G.B, G.C, G.D)
    truth = cache(lambda k, t: rational(G, point(s[k], step[k], [t])))
    for each in modes, Modes(**{**vars(modes), "original": None}):
        assert_encloses(each.enclose(s, step), lambda k, t: truth(k, t[0]) + G.D)
    value, first, remainder = Resolvent(G.A, G.B, G.C, 0 * G.B, 0 * G.C).expand(s, step)
    direct = TaylorModel(value, -step[:, None, None, None] * first[:, None], remainder)
    assert_encloses(direct, lambda k, t: truth(k, t[0]))
    for k, bound in enumerate(modes.bound(modes.distances(s, step))):
        assert not (np.abs(truth(k, 1)) > bound).any()


@pytest.mark.parametrize("seed", range(6))
def test_modes_within_rounding_of_a_pole(seed):
    """Terms of higher order in the error of the decomposition prevail here."""
    rng, size = np.random.default_rng(seed), 2 + seed % 2
    Q = np.linalg.qr(rng.standard_normal((size, size)))[0]
    A = Q @ (np.eye(size, k=1) - np.diag(1 + (seed > 3) * np.arange(size))) @ Q.T
    G = Realization.rational(A, Q[:, -1:], Q[:, :1].T, np.zeros((1, 1)))
    modes = Modes(**{**vars(Modes.of(G.A, G.B, G.C, G.D)), "original": None})
    true_pole = complex(mp.eig(mp.matrix(A.tolist()), right=False)[0])
    s = true_pole + 10 ** np.linspace(-18, -1, 35) * (0.6 + 0.8j)
    errors = modes.rounding(np.abs(s[:, None] - modes.poles))
    assert np.isfinite(errors[-5:]).all()
    for at, value, error in zip(s, modes.at(s)[0], errors):
        assert not (np.abs(rational(G, mp.mpc(at)) - value) > error).any()


@every_system
def test_the_closed_loop(kind, unit):
    model, rates = system(kind, unit)
    enclosure, (s, step) = SystemEnclosure(model), segments(rates)
    cells = Cells.along(s, step, model.tau)

    @cache
    def truth(k, t):
        at = point(s[k], step[k], [t])
        return closed(model, at, exp(-model.tau * at))

    for M in enclosure.transfer(cells), enclose_directly(model, cells):
        assert_encloses(M, lambda k, t: truth(k, t[0]))

    omega = frequency_bound(enclosure) * np.array([4.0, 30.0, 1e6, 1e17])
    angles = np.full((len(omega), 1), 1j) * np.arange(1, 1 + len(model.tau))
    phasors = TaylorModel.exponential(angles, 0 * angles[:, None])
    beyond = enclosure.transfer_beyond(omega, phasors)
    assert_encloses(beyond, lambda k, t: closed(model, mp.mpc(0, omega[k]), exp(angles[k])))


@every_system
def test_the_open_loop(kind, unit):
    """The bases of the channels and of the kept states are the enclosure's own, so compare traces."""
    model, rates = system(kind, unit)
    enclosure, (s, step) = SystemEnclosure(model.select(inputs=[], outputs=[])), segments(rates)
    model, opened = enclosure.model, enclosure.model.opened()
    q, cut = model.nchannels, CutLoop(enclosure, 0)
    G = cache(lambda at: rational(opened, at) + opened.D)

    def return_difference(at, first):
        phasors = exp(-model.tau * at)
        phasors[0] = phasors[0] if first is None else first
        return solve(np.eye(q) - G(at) * phasors[model.owner], np.eye(q))

    K = enclosure.characteristic(Cells.along(s, step, model.tau))
    inverse = K.solve(TaylorModel.constant(np.eye(K.center.shape[1], q)))[:q, :]
    assert_encloses(
        inverse, lambda k, t: return_difference(point(s[k], step[k], t), None).trace(), np.trace
    )

    low, high, shift = (s - step).imag, (s + step).imag, mp.mpc(cut.shift)

    def loop_trace(k, t):
        at = 0.5j * (low[k] * (1 - t[0]) + high[k] * (1 + t[0]))
        if not shift:
            return G(at).trace()
        block = return_difference(at, shift).diagonal()[cut.channels]
        return ((block * (1 - abs(shift) ** 2) - 1) / shift).sum()

    assert_encloses(cut.enclose(low, high), loop_trace, np.trace)
    many = cut.enclose(np.tile(low, 11), np.tile(high, 11))  # these are enclosed in the new basis
    assert_encloses(many.take(slice(CELLS)), loop_trace, np.trace)

    view = np.trace if kind == "neutral" else np.asarray
    gains, tails = enclosure.gain_bound(s, step), enclosure.tail_bound(s.imag)
    for k in range(CELLS):
        value = G(point(s[k], step[k], [1]))
        assert not np.any(np.abs(view(value)) > view(gains[k]))
        assert not np.any(np.abs(view(value - enclosure.modes.D)) > view(tails[k]))


def scalar_crossings(a, b):
    """Return ``(omega, first delay)`` for ``s = a + b exp(-s tau)``, with complex `a`."""
    if abs(b) < abs(a.real):
        return []
    root = mp.sqrt(b**2 - a.real**2)
    omega = [w for w in (a.imag + root, a.imag - root) if w > 0]
    return [(w, mp.arg(b / (1j * w - a)) % (2 * mp.pi) / w) for w in omega]


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize(
    ("kind", "sharpness"),
    [("dense", 1e-11), ("light", 1e-9), ("slow", 1e-5), ("grazing", 1e-6), ("defective", 1e-5)],
)
def test_the_error_of_a_crossing(kind, sharpness, unit):
    """With ``Ad = b I``, each eigenvalue of `A` has crossings in closed form."""
    rng = np.random.default_rng(3)
    A, b = {
        "dense": (0.3 * rng.standard_normal((3, 3)) - np.eye(3), -2.0),
        "light": (np.array([[-1e-5, 1], [-1, -1e-5]]), -3e-5),
        "slow": (np.diag([-1.0, -2.0]), -1 - 1e-8),
        "grazing": (np.array([[-1.0, 3], [-3, -1]]), -1 - 4e-16),
        "defective": (np.array([[-1.0, 1], [0, -1]]), -2.0),
    }[kind]
    Q = np.linalg.qr(rng.standard_normal(A.shape))[0] if kind != "grazing" else np.eye(2)
    A, b = unit * Q @ A @ Q.T, unit * b
    enclosure = SystemEnclosure(Realization.retarded(A, [b * np.eye(len(A))], np.zeros(1)))
    found = phase_crossings(enclosure, 0, frequency_bound(enclosure), np.inf)
    values = mp.eig(mp.matrix(A.tolist()), right=False)
    truths = [truth for a in values for truth in scalar_crossings(mp.mpc(a), mp.mpf(b))]
    assert truths
    for omega, delay in truths:
        crossing = min(found, key=lambda crossing: abs(crossing.omega - omega))
        assert abs(delay / crossing.first_delay - 1) <= crossing.error < sharpness
