"""Matrix measures and the sufficient conditions of Fang (1997)."""

import pickle
from itertools import product

import control as ct
import numpy as np
import pytest
import scipy.optimize

import control_delay as cd
from control_delay.independent import quadratic
from tests import oracles_independent as brute
from tests import systems
from tests.oracles_independent import FANG_1, FANG_2, FANG_3

NORMS = (1, 2, np.inf)
CONDITIONS = ("best", "combined", "vertices", "joint", "split", "norms")
KINDS = ("interval", "parametric", "polytope", "spectral", "induced")


def example(data):
    return cd.DelayStateSpace(data["A"], data["B"], 1.0)


def worst_measure(members, p, T):
    """The largest weighted measure of some members ``(A, Ad_1, ...)`` on a grid of phases."""
    weighted = T @ np.array(members) @ np.linalg.inv(T)
    phases = np.exp(2j * np.pi * np.arange(12) / 12)
    z = np.array(list(product([1], *[phases] * (weighted.shape[1] - 1))))
    return brute.measure(np.tensordot(z, weighted, (1, 1)), p).max()


def uncertain_system(rng, kind, p=2, n=2):
    """A system with two delays, an uncertainty, and members of it that are likely to be worst."""
    nominal = rng.standard_normal((3, n, n))
    nominal[0] -= 10 * np.eye(n)
    moves = 0.3 * rng.standard_normal((3, 3, n, n))
    if kind == "interval":
        uncertainty = cd.Interval(np.abs(moves[0, 0]), np.abs(moves[0, 1:]))
        members = nominal + rng.choice([-1, 1], (200, 3, n, n)) * moves[0]
    elif kind == "parametric":
        bounds = np.sort(rng.uniform(-1, 1, (3, 2)))
        uncertainty = cd.Parametric(moves[:, 0], moves[:, 1:], bounds)
        members = nominal + np.tensordot(list(product(*bounds)), moves, 1)
    elif kind == "polytope":
        uncertainty = cd.Polytope(moves[:, 0], moves[:, 1:], moves[0, 1:])
        members = [[*(nominal + M), own] for M in moves for own in moves[0, 1:]]
    else:
        p = 2 if kind == "spectral" else p
        D, E = moves[0], 2 * moves[1]
        uncertainty = cd.NormBounded(D, E, p)
        deltas = rng.standard_normal((200, 3, n, n))
        deltas = np.linalg.qr(deltas)[0] if p == 2 else deltas**3
        members = nominal + D @ (deltas / np.linalg.norm(deltas, p, (2, 3), True)) @ E
    return cd.DelayStateSpace(nominal[0], nominal[1:], [1, 2]), uncertainty, members


@pytest.mark.parametrize("p", NORMS)
def test_measure_is_the_derivative_of_the_norm(p):
    A, T = np.random.default_rng(0).standard_normal((2, 4, 4, 2)) @ [1, 1j]
    step = np.eye(4) + 1e-8 * T @ A @ np.linalg.inv(T)
    assert cd.matrix_measure(A, p, T) == pytest.approx((np.linalg.norm(step, p) - 1) / 1e-8, 1e-5)
    assert cd.matrix_measure(-3 + 2j, p) == -3


def test_example_1():
    bounds = cd.Interval(np.abs(FANG_1["E"]), np.abs(FANG_1["F"]))

    def limit(condition):
        def left_side(a):
            scaled = cd.DelayStateSpace(FANG_1["A"], a * FANG_1["B"], 1)
            return scaled.matrix_measure_test(bounds, condition=condition).value

        return scipy.optimize.brentq(left_side, 0.5, 2)

    assert limit("norms") == pytest.approx(0.8986, abs=1e-4)
    assert limit("split") == pytest.approx(0.97474, abs=1e-5)
    assert limit("joint") == pytest.approx(1.01535, abs=1e-5)
    assert 1.01535 < limit("best") < 1.18137


def test_example_2():
    sys, bounds = example(FANG_2), cd.Interval(FANG_2["dA"], FANG_2["dB"])
    assert sys.matrix_measure_test().value == pytest.approx(-3.218296, abs=1e-6)
    joint, vertices, best = (
        sys.matrix_measure_test(bounds, condition=name) for name in ("joint", "vertices", "best")
    )
    assert joint.stable is True
    assert joint.value == pytest.approx(-0.298555, abs=1e-6)
    assert vertices.stable is None
    assert vertices.value == pytest.approx(0.4663, abs=1e-4)
    assert (best.method, round(best.value, 4)) == ("combined", -0.3064)
    assert "'combined'" in str(best)
    assert "-0.3063" in str(best)


def test_example_3():
    sys = example(FANG_3)
    measures = [cd.matrix_measure(FANG_3["A"] - FANG_3["B"], p) for p in NORMS]
    assert measures == pytest.approx([6.1, 1.9321, 4.2], abs=1e-4)
    assert all(sys.matrix_measure_test(p=p).stable is None for p in NORMS)
    assert sys.matrix_measure_test(p=1, T=FANG_3["T"]).value == pytest.approx(-0.6, abs=1e-6)
    optimal = pickle.loads(pickle.dumps(sys.matrix_measure_test(T="optimal")))
    assert optimal.value == pytest.approx(-0.6, abs=2e-3)
    assert sys.matrix_measure_test(T=optimal.T)
    assert optimal.certificate.verify()
    optimal.certificate.matrices["basis"] = np.diag([1.0, 30.0])
    assert not optimal.certificate.verify()


@pytest.mark.parametrize("p", NORMS)
def test_conditions_are_the_formulas_of_the_paper(p):
    rng = np.random.default_rng(1)
    A0, B0, A1, A2, B1, B2, T = rng.standard_normal((7, 2, 2))

    def mu(A, *Ad):
        A, *Ad = (T @ M @ np.linalg.inv(T) for M in (A, *Ad))
        return brute.over_phases(lambda M: brute.measure(M, p), A, Ad or [0 * A])

    def norm(M):
        return np.linalg.norm(T @ M @ np.linalg.inv(T), p)

    def value(sys, uncertainty, condition):
        found = sys.matrix_measure_test(uncertainty, p=p, T=T, condition=condition).value
        return pytest.approx(found, abs=1e-5)

    sys, zero = cd.DelayStateSpace(A0, B0, 1), 0 * A0
    polytope, direct = cd.Polytope([A1, A2], delayed=[B1, B2]), max(mu(A1), mu(A2))
    theorem_2 = mu(A0, B0) + direct + max(mu(zero, B1), mu(zero, B2))
    assert theorem_2 == value(sys, polytope, "joint")
    assert mu(A0) + direct + norm(B0) + max(norm(B1), norm(B2)) == value(sys, polytope, "norms")
    assert mu(A0) + mu(zero, B0) == value(sys, None, "split")
    parameters = cd.Parametric([A1, None], [None, [None, B1]], [(-1, 2), (-0.5, 0.25)])
    corollary_6 = mu(A0, B0) + max(mu(-A1), mu(2 * A1)) + mu(zero, 0.5 * B1)
    assert corollary_6 == value(cd.DelayStateSpace(A0, [B0, None], [1, 2]), parameters, "joint")
    T = np.eye(2)
    assert mu(A0, B0) + 0.3 + 0.2 == value(sys, cd.NormBounded([0.3, 0.2], p=p), "joint")
    bounds = cd.Interval(np.abs(A1), np.abs(B1))
    assert mu(A0, B0) + mu(np.abs(A1)) + mu(np.abs(B1)) == value(sys, bounds, "joint")
    theorem_4 = max(map(mu, brute.corners(A0, A1))) + max(
        mu(zero, Y) for Y in brute.corners(B0, B1)
    )
    assert theorem_4 == value(sys, bounds, "vertices")


@pytest.mark.parametrize(("kind", "p"), list(product(KINDS, NORMS)))
def test_every_condition_bounds_every_member(kind, p):
    rng = np.random.default_rng(2)
    sys, uncertainty, members = uncertain_system(rng, kind, p)
    for T in (np.diag([1, 3.0]), np.eye(2) + 0.3 * rng.standard_normal((2, 2, 2)) @ [1, 1j]):
        values = [
            sys.matrix_measure_test(uncertainty, p=p, T=T, condition=c).value for c in CONDITIONS
        ]
        assert worst_measure(members, p, T) <= min(values)
        assert values[0] <= min(values) + 1e-5
    optimal = sys.matrix_measure_test(uncertainty, p=p, T="optimal")
    assert worst_measure(members, p, optimal.T) <= optimal.value
    assert optimal.value <= sys.matrix_measure_test(uncertainty, p=p).value
    assert optimal.certificate.verify()


@pytest.mark.parametrize("p", NORMS)
def test_maximum_over_phases_is_a_sharp_bound(p):
    rng = np.random.default_rng(3)
    for delays in (1, 2, 3):
        A, *Ad = rng.standard_normal((delays + 1, 3, 3))
        truth = brute.over_phases(lambda M: brute.measure(M, p), A, Ad)
        value = cd.DelayStateSpace(A, Ad, [1] * delays).matrix_measure_test(p=p).value
        assert truth <= value <= truth + 1e-5


@pytest.mark.parametrize("p", (1, np.inf))
def test_diagonal_weight_is_the_best(p):
    A, B = np.random.default_rng(4).standard_normal((2, 3, 3)) * [[1], [10], [0.1]]
    z = np.exp(1j * np.linspace(0, np.pi, 200))[:, None, None]

    def sampled(logs):
        d = np.exp(np.r_[0, logs])
        return brute.measure(d[:, None] * (A + z * B) / d, p).max()

    best = scipy.optimize.minimize(sampled, [0, 0], method="Nelder-Mead", tol=1e-8).fun
    found = cd.DelayStateSpace(A, B, 1).matrix_measure_test(p=p, T="optimal")
    assert found.value == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("p", NORMS)
def test_optimal_weight_ignores_units(p):
    full, triangular = (FANG_2["A"], FANG_2["B"]), (np.diag([-2, -1.2]), systems.BENCHMARK_AD)
    for (A, B), (unit, spread) in product((full, triangular), [(1e-6, 1e6), (1e6, 1e-6)]):
        change = unit * np.array([[1, spread], [1 / spread, 1]])
        plain = cd.DelayStateSpace(A, B, 1).matrix_measure_test(p=p, T="optimal")
        scaled = cd.DelayStateSpace(A * change, B * change, 1).matrix_measure_test(p=p, T="optimal")
        assert scaled.value / unit == pytest.approx(plain.value, rel=5e-3)
        assert scaled.certificate.verify()


def test_a_passed_test_implies_the_exact_ones():
    rng, passed = np.random.default_rng(5), 0
    for gap in (-1e-6, 0.01, 0.1, 0.3, 1, 3):
        A, Ad = brute.on_the_boundary(rng, 3, 2)
        sys = cd.DelayStateSpace(A - gap * np.eye(3), Ad, [1, 3])
        passes = sum(bool(sys.matrix_measure_test(p=p, T="optimal")) for p in NORMS)
        assert not passes or (gap > 0 and sys.delay_independent_test() and sys.commensurate_test())
        passed += passes
    assert passed >= 6


@pytest.mark.parametrize("kind", KINDS[:4])
def test_margin_is_where_the_test_stops_passing(kind):
    sys, uncertainty, _ = uncertain_system(np.random.default_rng(6), kind)

    def scaled(factor):
        if kind == "spectral":
            return cd.NormBounded(factor * uncertainty.D, uncertainty.E)
        parts = {name: factor * M for name, M in vars(uncertainty).items() if name != "bounds"}
        return type(uncertainty)(**vars(uncertainty) | parts)

    for options in ({}, {"p": 1, "condition": "split"}, {"p": np.inf, "T": [1, 1.2]}):
        margin = sys.matrix_measure_margin(uncertainty, **options).value
        assert sys.matrix_measure_test(scaled(margin * (1 - 1e-5)), **options)
        assert not sys.matrix_measure_test(scaled(margin * (1 + 1e-5)), **options)


def test_margin_at_its_extremes():
    sys = cd.DelayStateSpace(-3, 1, 1)
    assert sys.matrix_measure_margin(cd.Interval(0, 0)).value == np.inf
    assert sys.matrix_measure_margin(cd.Polytope([-1, -2])).value == np.inf
    assert sys.matrix_measure_margin(cd.Interval(1e-12)).value == pytest.approx(2e12, rel=1e-5)
    assert cd.DelayStateSpace(-1, 2, 1).matrix_measure_margin(cd.Interval(1)).value == 0
    margin = example(FANG_3).matrix_measure_margin(cd.Parametric([np.eye(2)]), T="optimal")
    assert 0.599 < margin.value <= 0.6
    assert margin.certificate.verify()


def test_boundary_is_not_passed():
    for p, T in product(NORMS, (None, "optimal")):
        assert cd.DelayStateSpace(-1, -1, 1).matrix_measure_test(p=p, T=T).stable is None


def test_decay_rate_scales_the_delayed_terms_and_their_uncertainty():
    sys = cd.DelayStateSpace(-2, 1, 10)
    assert sys.spectral_abscissa() == pytest.approx(-0.06596, abs=1e-5)
    assert sys.matrix_measure_test(decay_rate=0.5, max_delay=10).stable is None
    assert sys.matrix_measure_test(decay_rate=0.0659, max_delay=10)
    assert not sys.matrix_measure_test(decay_rate=0.066, max_delay=10)
    for uncertainty in (cd.Interval(0, 0.1), cd.NormBounded([0, 0.1]), cd.Polytope(delayed=[0.1])):
        found = sys.matrix_measure_test(uncertainty, decay_rate=0.1, max_delay=2)
        assert found.value == pytest.approx(-1.9 + 1.1 * np.exp(0.2))


def test_many_vertices_and_phases_are_avoided_or_refused():
    rng, n = np.random.default_rng(7), 8
    sys = cd.DelayStateSpace(-30 * np.eye(n), rng.standard_normal((n, n)), 1)
    assert sys.matrix_measure_test(cd.Interval(0.1, 0.1))
    assert sys.matrix_measure_test(cd.Interval(0.1, 0.1), p=1, condition="vertices")
    with pytest.raises(cd.LimitError, match=r"2\^64 vertices.*'joint'"):
        sys.matrix_measure_test(cd.Interval(0.1, 0.1), condition="vertices")
    moves = 0.02 * rng.standard_normal((40, 2, 2))
    sums = np.tensordot(rng.choice([-1, 1], (50, 40)), moves, 1)
    members = [[FANG_2["A"] + M, FANG_2["B"]] for M in sums]
    for p, T in ((2, None), (1, "optimal")):
        found = example(FANG_2).matrix_measure_test(cd.Parametric(moves), p=p, T=T)
        assert worst_measure(members, p, found.T) <= found.value < 0
    many = cd.DelayStateSpace(-21, [1] * 20, np.arange(20))
    assert many.matrix_measure_test().value == pytest.approx(-1)
    with pytest.raises(cd.LimitError, match="20 phases"):
        many.matrix_measure_test(condition="joint")
    with pytest.raises(cd.LimitError, match="p=1"):
        cd.DelayStateSpace(-np.eye(60), np.eye(60) / 2, 1).matrix_measure_test(T="optimal")


def test_lmi_bounds_hulls_that_are_not_merged(monkeypatch):
    monkeypatch.setattr(quadratic, "MAX_MERGED", 2)
    moves = 0.2 * np.random.default_rng(8).standard_normal((3, 2, 2, 2))
    found = example(FANG_2).matrix_measure_test(
        cd.Parametric(moves[:, 0], moves[:, 1]), T="optimal"
    )
    signs = list(product((-1, 1), repeat=3))
    members = np.array([FANG_2["A"], FANG_2["B"]]) + np.tensordot(signs, moves, 1)
    assert worst_measure(members, 2, found.T) <= found.value < 0
    assert {"Y1", "Y2"} <= set(found.certificate.matrices)
    assert found.certificate.verify()


def test_loops_and_systems_without_delay():
    s = ct.tf("s")
    assert cd.feedback(0.5 * cd.delay(1) / (s + 1)).matrix_measure_test().value == pytest.approx(
        -0.5
    )
    plain = cd.DelayStateSpace(FANG_3["A"], None, [])
    assert plain.matrix_measure_test(T="optimal").value == pytest.approx(-1, abs=2e-3)
    for sys in (
        cd.feedback(cd.delay(1) * cd.delay(2) / (s + 3)),
        cd.DelayStateSpace(-1, 0, 1, Nd=0.1),
    ):
        with pytest.raises(ValueError, match=r"neutral or has delays in series.*delay_independent"):
            sys.matrix_measure_test()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"p": 3}, "p must be 1, 2"),
        ({"T": np.ones((2, 2))}, "T is singular"),
        ({"T": np.eye(3)}, "T has shape"),
        ({"T": "best"}, "'optimal'"),
        ({"condition": "theorem 9"}, "condition must be one of"),
        ({"decay_rate": 1}, "needs max_delay"),
        ({"max_delay": 1}, "give both"),
        ({"decay_rate": -1, "max_delay": 1}, "must not be negative"),
        ({"decay_rate": 10, "max_delay": 100}, "at most 100"),
        ({"uncertainty": 0.1}, "uncertainty must be"),
        ({"uncertainty": cd.Interval(-np.eye(2))}, "dA holds -1"),
        ({"uncertainty": cd.Interval(0, np.eye(3))}, "dAd has shape"),
        ({"uncertainty": cd.Parametric()}, "no parameter"),
        ({"uncertainty": cd.Parametric([np.eye(2)], [None, None])}, "one entry for each parameter"),
        ({"uncertainty": cd.Parametric([np.eye(2)] * 2, None, [1, 2])}, "bounds has shape"),
        ({"uncertainty": cd.Parametric(np.eye(2), None, [2, 1])}, "low end above"),
        ({"uncertainty": cd.Polytope()}, "no vertex"),
        ({"uncertainty": cd.NormBounded(p=1)}, "same p"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        example(FANG_2).matrix_measure_test(**arguments)


def test_other_norms_are_not_taken_for_spectral_ones():
    with pytest.raises(ValueError, match="spectral norms"):
        cd.NormBounded(p=1).weights(2, 1)
