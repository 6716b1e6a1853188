import pickle
from functools import partial

import control as ct
import cvxpy
import numpy as np
import pytest

import control_delay as cd
from tests import oracles, systems

s = ct.tf("s")
TABLE = {3: (1.23280889, 5.02119699), 4: (1.03144192, 5.98494151), 5: (1.00362139, 6.15031897)}
TWO_DELAYS = cd.DelayStateSpace(0, [-1, -1], [0.3, 0.6])


@pytest.fixture
def solves(monkeypatch):
    """Record the solver of each call to cvxpy."""
    calls, solve = [], cvxpy.Problem.solve

    def counted(problem, solver, **options):
        calls.append(solver)
        return solve(problem, solver=solver, **options)

    monkeypatch.setattr(cvxpy.Problem, "solve", counted)
    return calls


@pytest.mark.parametrize("order", TABLE)
def test_the_benchmark_table(order, solves):
    alpha, margin = TABLE[order]
    pade, lmi = (systems.benchmark().delay_margin(method=m, order=order) for m in ("pade", "lmi"))
    assert cd.alpha_m(order) == pytest.approx(alpha, abs=1e-8)
    assert pade.value == pytest.approx(margin, abs=1e-8)
    assert pade.upper == pytest.approx(alpha * margin)
    assert margin * (1 - 1e-4) <= lmi.value <= margin
    assert lmi.certificate.verify()
    assert len(solves) <= 3


def test_alpha_falls_to_one():
    alphas = np.array([cd.alpha_m(order) for order in range(3, 41)])
    assert (np.diff(alphas[:8]) < 0).all()
    assert (
        alphas[2:] - 1 <= 0.16 * (4.286 / np.arange(5, 41)) ** np.arange(11, 83, 2) + 1e-14
    ).all()
    with pytest.raises(ValueError, match=r"order.*at least 3"):
        cd.alpha_m(2)


@pytest.mark.parametrize("seed", range(6))
def test_pade_margin_is_the_printed_kronecker_formula(seed):
    rng = np.random.default_rng(seed)
    A, (Ad,) = systems.random_matrices(rng, 2, damping=0.05)
    order = 3 + seed % 3
    margin = cd.DelayStateSpace(A, Ad, 1).delay_margin(method="pade", order=order)
    start = min(oracles.single_delay_margin(A, Ad) / 2, 1)
    assert margin.value == pytest.approx(
        oracles.kronecker_margin(A, Ad, np.eye(2), order, start), rel=1e-7
    )


def test_comparison_systems():
    sys, fraction = systems.benchmark(), ct.tf(*ct.pade(2 * cd.alpha_m(4), 4))
    expected = np.linalg.inv(
        1j * np.eye(2) - systems.BENCHMARK_A - systems.BENCHMARK_AD * fraction(1j)
    )
    assert sys.comparison_system(2, order=4)(1j) == pytest.approx(expected)
    assert sys.comparison_system(3, cover="inner")(1j) == pytest.approx(sys.pade(5)(1j))
    assert pytest.approx(systems.BENCHMARK_A + systems.BENCHMARK_AD) == sys.comparison_system(0).A
    assert TWO_DELAYS.comparison_system([0, 1], order=3).nstates == 4
    assert sys.comparison_system(TABLE[5][1]).poles().real.max() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("ratio", "truth"), [((1, 1), np.pi / 4), ((1, 2), 0.60460), ((1, 5), 0.52360)]
)
def test_two_delays(ratio, truth):
    pade, lmi = (TWO_DELAYS.delay_margin(ratio, method=method) for method in ("pade", "lmi"))
    assert 0.99 * truth <= lmi.value <= pade.lower * (1 + 1e-4) <= truth <= pade.upper + 5e-6
    assert pade.upper <= pade.lower * cd.alpha_m(5) * (1 + 1e-4)
    assert lmi.certificate.verify()


def test_the_printed_theorem_would_certify_an_unstable_box():
    """Without the blocks between different delays, the LMI accepts delays up to 1.27."""
    assert TWO_DELAYS.delay_margin(method="lmi").value == pytest.approx(0.7825, abs=1e-4)
    assert not TWO_DELAYS.with_tau([0.79, 0.79]).is_stable()
    assert [TWO_DELAYS.certify(h).stable for h in (0.78, 0.79, 1.2)] == [True, None, None]


def test_a_tampered_certificate_fails():
    certificate = pickle.loads(pickle.dumps(systems.benchmark().certify(6).certificate))
    assert certificate.verify()
    for name, matrix in list(certificate.matrices.items()):
        for change in (-matrix, 0 * matrix, matrix * np.nan, matrix[:1]):
            certificate.matrices[name] = change
            assert not certificate.verify()
        certificate.matrices[name] = matrix


@pytest.mark.parametrize("unit", [1e-6, 3600.0, 1e6])
def test_the_lmi_does_not_depend_on_units(unit):
    scale = np.array([[1e-5], [1e4]])
    A, Ad = (unit * scale * M / scale.T for M in (systems.BENCHMARK_A, systems.BENCHMARK_AD))
    sys = cd.DelayStateSpace(
        A, Ad, 1, unit * scale * [[-0.5], [1]], 1e3 * np.array([1, 0]) / scale.T
    )
    assert sys.delay_margin(method="lmi").value * unit == pytest.approx(TABLE[5][1], rel=1e-4)
    assert sys.worst_case_gain(3 / unit, method="lmi").value == pytest.approx(420.03, rel=1e-4)


def test_a_failed_solve_is_retried_and_never_means_unstable(monkeypatch):
    solve = cvxpy.Problem.solve

    def flaky(broken, problem, solver, **options):
        if solver in broken:
            raise cvxpy.SolverError
        return solve(problem, solver=solver, **options)

    sys = cd.DelayStateSpace(0, -1, 1)
    for broken, expected in (({"CLARABEL"}, True), ({"CLARABEL", "SCS"}, None)):
        failing = partial(flaky, broken)
        monkeypatch.setattr(cvxpy.Problem, "solve", lambda *args, f=failing, **kw: f(*args, **kw))
        assert sys.certify(1).stable is expected
    margin = sys.delay_margin(method="lmi")
    assert margin.lower == 0
    assert margin.upper >= np.pi / 2


def test_the_solver_passes_through(solves):
    assert cd.DelayStateSpace(0, -1, 1).certify(1, solver="scs")
    assert solves[0] == "SCS"
    with pytest.raises(ValueError, match="solver 'nope' is not installed"):
        cd.DelayStateSpace(0, -1, 1).certify(1, solver="nope")


def test_edges_of_the_lmi():
    assert cd.DelayStateSpace(1, -0.5, 1).certify(1).stable is False
    assert cd.DelayStateSpace(1, -0.5, 1).delay_margin(method="lmi").upper == 0
    assert systems.benchmark().certify(0)
    assert systems.wood_berry().certify(1e6)
    assert cd.delay(1).certify(1)
    independent = cd.DelayStateSpace(-2, 1, 1).delay_margin(method="lmi")
    assert independent.lower > 10
    assert independent.upper == np.inf
    series = cd.feedback(cd.delay(1) * cd.delay(0.5) / s)
    assert 0.99 * np.pi / 4 < series.delay_margin(method="lmi").value < np.pi / 4
    assert 1.05 < series.delay_margin(method="lmi", vary=0).value < np.pi / 2 - 0.5


@pytest.mark.parametrize(
    ("sys", "order"),
    [
        (cd.DelayStateSpace(-3 * np.eye(20), np.eye(20), 1), 5),
        (systems.benchmark(), 30),
        (cd.DelayStateSpace(-9, np.ones(7), np.ones(7)), 3),
    ],
)
def test_a_large_lmi_is_refused(sys, order):
    calls = (
        partial(sys.certify, 1),
        partial(sys.delay_margin, method="lmi"),
        partial(sys.worst_case_gain, 1, method="lmi"),
    )
    for call in calls:
        with pytest.raises(cd.LimitError, match="method='exact'"):
            call(order=order)


@pytest.mark.parametrize("method", ["pade", "lmi"])
def test_neutral_systems_are_refused(method):
    sys = cd.DelayStateSpace(-1, -1, 1, Nd=0.5)
    for call in (
        partial(sys.delay_margin, method=method),
        partial(sys.worst_case_gain, 1, method=method),
    ):
        with pytest.raises(ValueError, match="neutral"):
            call()
    with pytest.raises(ValueError, match="neutral"):
        sys.certify(1)


@pytest.mark.parametrize("seed", range(6))
def test_the_methods_are_ordered(seed):
    rng = np.random.default_rng(seed)
    delays = 1 + seed % 2
    A, Ad = systems.random_matrices(rng, 2, delays, rank=1, damping=0.05)
    sys = cd.DelayStateSpace(A, Ad, np.ones(delays))
    exact, pade, lmi = (
        sys.delay_margin(method=m, order=3, rtol=1e-3) for m in ("exact", "pade", "lmi")
    )
    assert 0 < lmi.value <= pade.lower * (1 + 1e-3)
    assert pade.lower <= exact.upper
    assert exact.lower <= pade.upper
