"""The exact tests for commensurate and for independent delays."""

import pickle
from functools import partial

import control as ct
import numpy as np
import pytest
import scipy.linalg
import scipy.signal

import control_delay as cd
from control_delay.independent import several
from tests import oracles, systems
from tests import oracles_independent as brute

s = ct.tf("s")
TESTS = {
    "eigenvalues": partial(cd.DelayStateSpace.commensurate_test, method="eigenvalues"),
    "sweep": partial(cd.DelayStateSpace.commensurate_test, method="sweep"),
    "independent": cd.DelayStateSpace.delay_independent_test,
}
each_test = pytest.mark.parametrize("test", TESTS.values(), ids=TESTS)


def assert_refuted(verdict, A, Ad, Nd=()):
    """The witness has a root on the axis, or lies at zero delay with one right of it."""
    assert verdict.stable is False
    tau, omega = verdict.witness.tau, verdict.witness.omega
    if tau.any():
        assert oracles.residual(A, Ad, tau, 1j * omega, Nd) < 1e-8
    else:
        assert brute.abscissa(A + sum(Ad)) > -1e-12


@each_test
@pytest.mark.parametrize(
    ("A", "Ad"),
    [
        ([[-1]], [[-2]]),
        (systems.BENCHMARK_A, systems.BENCHMARK_AD),
        ([[-0.1, 1], [-1, -0.1]], [[0, 0.2], [-0.2, 0]]),
    ],
)
def test_counterexamples_to_the_printed_theorem(test, A, Ad):
    A, Ad = np.array(A, float), np.array(Ad, float)
    assert brute.printed_theorem_accepts([A, Ad])
    verdict = test(cd.DelayStateSpace(A, Ad, 1))
    assert_refuted(verdict, A, [Ad])
    assert verdict.witness.tau[0] == pytest.approx(oracles.single_delay_margin(A, Ad))


@each_test
def test_examples_of_the_papers(test):
    verdict = pickle.loads(pickle.dumps(test(cd.DelayStateSpace(brute.SU_A, brute.SU_AD, [1, 2]))))
    assert verdict.stable is verdict.robust is True
    assert test(cd.DelayStateSpace(brute.FANG_3["A"], brute.FANG_3["B"], 1))


@pytest.mark.parametrize("multiples", [(1,), (1, 2, 3), (1, 5), (7, 12)])
def test_commensurate_agrees_with_brute_force(multiples):
    rng = np.random.default_rng(sum(multiples))
    for n, rank, gap in ((2, 2, 1e-6), (3, 1, 1e-6), (3, 3, 0.05), (6, 6, 1e-2)):
        A, Ad = brute.on_the_boundary(rng, n, len(multiples), multiples, rank)
        tau, unit = 0.1 * np.array(multiples), 10.0 ** rng.choice([-6, 6])
        for side in (1, -1):
            moved = A - side * gap * np.eye(n)
            verdict = cd.DelayStateSpace(moved, Ad, tau).commensurate_test()
            hidden = cd.DelayStateSpace(*systems.disguised(rng, moved, Ad, unit, 1e6), tau)
            assert verdict.stable is hidden.commensurate_test(method="sweep").stable is (side > 0)
            if side < 0:
                assert_refuted(verdict, moved, Ad)
                assert np.ptp(verdict.witness.tau / tau) <= 1e-12 * verdict.witness.tau.max()


def test_commensurate_agrees_with_the_plain_kronecker_problem():
    rng, answers = np.random.default_rng(0), []
    for _ in range(20):
        A, Ad = systems.random_matrices(rng, 3, 2, damping=rng.uniform(0.2, 1.5))
        answers.append(cd.DelayStateSpace(A, Ad, [1, 2]).commensurate_test().stable)
        assert answers[-1] is brute.kronecker_test([A, *Ad])
    assert 4 <= sum(answers) <= 16


@pytest.mark.parametrize(("n", "delays", "rank"), [(2, 2, 2), (3, 2, 1), (3, 3, 1), (3, 2, 3)])
def test_independent_agrees_with_brute_force(n, delays, rank):
    rng = np.random.default_rng(n + delays + rank)
    for gap in (0.05, 1e-6):
        A, Ad = brute.on_the_boundary(rng, n, delays, rank=rank)
        tau, unit = np.ones(delays), 10.0 ** rng.choice([-6, 6])
        inside, outside = A - gap * np.eye(n), A + gap * np.eye(n)
        hidden = cd.DelayStateSpace(*systems.disguised(rng, inside, Ad, unit, 1e6), tau)
        assert hidden.delay_independent_test().robust
        assert_refuted(cd.DelayStateSpace(outside, Ad, tau).delay_independent_test(), outside, Ad)


def test_commensurate_delays_can_be_stable_where_independent_ones_are_not():
    sys = cd.DelayStateSpace(-1.3, [-1, -0.5], [1, 2])
    assert sys.commensurate_test()
    assert_refuted(sys.delay_independent_test(), -1.3 * np.eye(1), [-np.eye(1), -0.5 * np.eye(1)])


def test_box_search_decides_where_the_mu_bounds_do_not(monkeypatch):
    monkeypatch.setattr(several._Search, "_sweep", lambda _, loop, *band: np.array([band]))
    monkeypatch.setattr(several._Search, "best_signs", lambda _: (0.0, 1.0))
    monkeypatch.setattr(several, "lower_bounds", lambda G, *_: (np.zeros(len(G)), 0 * G))
    A, Ad = brute.on_the_boundary(np.random.default_rng(1), 2, 2)
    inside = cd.DelayStateSpace(A - 0.01 * np.eye(2), Ad, [1, 1])
    verdict = inside.delay_independent_test()
    assert (verdict.stable, verdict.method) == (True, "box")
    spent = inside.delay_independent_test(budget=20)
    assert spent.stable is None
    assert "budget" in str(spent)
    verdict = cd.DelayStateSpace(A + 0.01 * np.eye(2), Ad, [1, 1]).delay_independent_test()
    assert verdict.method == "box"
    assert_refuted(verdict, A + 0.01 * np.eye(2), Ad)


@each_test
def test_boundary_is_stable_but_not_robustly(test):
    rng = np.random.default_rng(2)
    twins = systems.disguised(rng, -np.eye(2), [-np.eye(2)], 1e6, 1e6)
    mixed = systems.disguised(rng, np.diag([-2.0, -3]), [np.diag([-1.0, 1])] * 2, 1e-6, 1e3)
    for sys in (
        cd.DelayStateSpace(-1, -1, 1),
        cd.DelayStateSpace(-0.3, [-0.1, -0.2], [1, 3]),
        cd.DelayStateSpace(*twins, 1),
        cd.DelayStateSpace(*mixed, [1, 3]),
        cd.feedback(cd.delay(1) / (s**2 + np.sqrt(2) * s + 1)),
        cd.feedback(cd.delay(1) / (s + 1) * cd.delay(2)),
    ):
        verdict = test(sys)
        assert (verdict.stable, verdict.robust) == (True, False)
        assert "not robustly" in str(verdict)
    assert test(cd.DelayStateSpace(-1, -1 + 1e-9, 1)).robust
    beyond = test(cd.DelayStateSpace(-1, -1 - 1e-9, 1))
    assert beyond.witness.tau[0] == pytest.approx(np.pi / np.sqrt(2e-9), rel=1e-4)
    assert test(cd.DelayStateSpace(-2, [-1, -1 - 1e-9], [1, 3])).stable is False
    assert test(cd.DelayStateSpace(-1, 1, 1)).stable is False


def test_flat_boundary_is_not_refuted_by_rounding():
    butterworth = ct.tf(*scipy.signal.butter(4, 1, analog=True))
    long = cd.feedback(cd.delay(1) * butterworth * cd.delay(14)).commensurate_test()
    for verdict in (
        long,
        *(test(cd.feedback(cd.delay(1) * butterworth)) for test in TESTS.values()),
    ):
        assert (verdict.stable, verdict.robust) == (True, False)


@each_test
def test_unit_gain_at_zero_does_not_hide_a_peak(test):
    assert test(cd.feedback(cd.delay(1) / (s**2 + 1.41 * s + 1))).stable is False
    assert test(cd.feedback(cd.delay(1) / (s**2 + 1.41 * s + 1) * cd.delay(1))).stable is False


@each_test
def test_a_root_that_touches_the_axis_is_not_stable(test):
    verdict = test(cd.feedback(cd.delay(1) * s / (s**2 + s + 1)))
    assert verdict.stable is False
    assert verdict.witness.omega == pytest.approx(1, abs=1e-6)


@each_test
@pytest.mark.parametrize("damping", [1e-3, 1e-7])
def test_sharp_resonance_beside_a_slow_mode(test, damping):
    for peak in (0.999, 1.001):
        mode = peak * 2 * damping * 1e3 * s / (s**2 + 2 * damping * 1e3 * s + 1e6)
        assert test(cd.feedback(cd.delay(1) * (mode + 1e-4 / (s + 1e-3)))).stable is (peak < 1)


@each_test
def test_defective_and_repeated_modes(test):
    rng = np.random.default_rng(3)
    A, B = np.array([[-0.1, 1], [-1, -0.1]]), np.array([[0, 0.1], [-0.1, 0]])
    for coupling in (0, 1):
        for factor in (0.999, 1.001):
            pair = scipy.linalg.block_diag(A, A) + coupling * np.eye(4, k=2)
            hidden = systems.disguised(rng, pair, [factor * scipy.linalg.block_diag(B, B)])
            assert test(cd.DelayStateSpace(*hidden, 1)).stable is (factor < 1)


@each_test
def test_loops_with_integrators_and_unstable_plants(test):
    for loop in (cd.delay(1) / s, 2 * cd.delay(1) / (s - 1), cd.delay(1) * s / (s**2 + 1)):
        witness = test(closed := cd.feedback(loop)).witness
        assert closed.with_tau(witness.tau).spectral_abscissa() == pytest.approx(0, abs=1e-9)
    column = systems.wood_berry_loop()
    assert column.with_tau(test(column).witness.tau).spectral_abscissa() > -1e-9
    assert test(systems.wood_berry())
    assert test(cd.delay(1))
    assert not test(cd.delay(1) / s).witness.tau.any()


@each_test
def test_neutral_systems(test):
    assert test(cd.DelayStateSpace(-1, 0.5, 1, Nd=0.999))
    assert test(cd.feedback(0.5 * cd.delay(1)))
    assert test(cd.DelayStateSpace(-1, [0.2, 0.1], [1, 2], Nd=[0.2, -0.3]))
    chain = test(cd.DelayStateSpace(-1, 0.5, 1, Nd=1))
    assert (chain.stable, chain.witness.omega) == (False, np.inf)
    one = np.eye(1)
    verdict = test(cd.DelayStateSpace(-1, [-2, 0], [1, 2], Nd=[0.1, 0.3]))
    assert_refuted(verdict, -one, [-2 * one, 0 * one], [0.1 * one, 0.3 * one])


def test_neutral_chain_that_needs_exact_ratios_is_not_called_stable():
    sys = cd.DelayStateSpace(-1, [0.01, 0], [1, 2], Nd=[0.75, -0.5])
    assert sys.delay_independent_test().stable is False
    verdict = sys.commensurate_test()
    assert verdict.stable is None
    assert "exactly these ratios" in str(verdict)


def test_delays_as_users_type_them():
    def test(tau, Ad=(0.3, 0.3, 0.3)):
        return cd.DelayStateSpace(-1, Ad[: len(tau)], tau).commensurate_test()

    assert "(h, 2 h, 3 h)" in str(test([0.1, 0.2, 0.3]))
    assert "(5 h, 0, h)" in str(test([3.5e-6, 0, 0.7e-6]))
    assert "(500 h, 707 h)" in str(test([1, 1.414]))
    assert test([0.999, 0.001], (-0.5, -0.5)).stable is True
    assert (cd.delay(np.pi) * cd.feedback(0.5 * cd.delay(1) / (s + 1))).commensurate_test()
    with pytest.raises(ValueError, match=r"not commensurate.*delay_independent_test"):
        test([1, np.sqrt(2)])
    with pytest.raises(ValueError, match="no ratios"):
        test([0, 0])


@each_test
def test_delayed_terms_that_cancel(test):
    assert test(cd.feedback(5 / (s + 1) * (cd.delay(1, "a") - cd.delay(1, "a"))))


def test_long_delays_in_series():
    def loop(gain):
        return cd.feedback(gain * cd.delay(1) * cd.delay(1.01) / (s + 1))

    assert loop(0.9).commensurate_test()
    witness = loop(1.5).commensurate_test().witness
    root = 1j * witness.omega
    assert witness.omega == pytest.approx(np.sqrt(1.25))
    assert 1.5 * np.exp(-root * witness.tau.sum()) == pytest.approx(-1 - root)


def test_stiff_system_near_the_boundary_falls_back_on_the_eigenproblem():
    rng, rates = np.random.default_rng(5), np.array([[1], [1e4], [1e8]])
    A = rates * (rng.standard_normal((3, 3)) - 6 * np.eye(3))
    Ad = list(rates * rng.standard_normal((2, 3, 3)) / 3)
    A -= (brute.over_phases(brute.abscissa, A, Ad, (2, 3)) + 1e-6) * np.eye(3)
    verdict = cd.DelayStateSpace(A, Ad, [2, 3]).commensurate_test()
    assert (verdict.stable, verdict.method) == (True, "eigenvalues")


def test_large_systems_are_swept():
    A, Ad = brute.on_the_boundary(np.random.default_rng(4), 20, 3, (1, 2, 3))
    inside = cd.DelayStateSpace(A - 0.01 * np.eye(20), Ad, [1, 2, 3])
    verdict = inside.commensurate_test()
    assert (verdict.stable, verdict.method) == (True, "sweep")
    outside = A + 0.01 * np.eye(20)
    assert_refuted(cd.DelayStateSpace(outside, Ad, [1, 2, 3]).commensurate_test(), outside, Ad)
    with pytest.raises(cd.LimitError, match="method='sweep'"):
        inside.commensurate_test(method="eigenvalues")


@each_test
def test_decay_rate(test):
    sys = cd.DelayStateSpace(-2, 1, 1)
    assert test(cd.DelayStateSpace(-2 + 0.5, 1, 1))  # the shift that the paper proposes
    assert test(sys, decay_rate=0.0659, max_delay=10)
    for rate in (0.066, 0.5):
        verdict = test(sys, decay_rate=rate, max_delay=10)
        assert (verdict.stable, verdict.witness.tau[0]) == (False, 10)
    assert test(cd.DelayStateSpace(0, -1, 1), decay_rate=0.1, max_delay=0.5).stable is None
    neutral = cd.DelayStateSpace(-1, [0.1, 0.1], [1, 2], Nd=[0.1, 0.1])
    assert test(neutral, decay_rate=0.2, max_delay=2)
    assert neutral.spectral_abscissa() < -0.2
    assert test(neutral, decay_rate=0.2, max_delay=20).stable is False


@each_test
@pytest.mark.parametrize(("static", "peak"), [(1, 1), (1, 1 + 1e-9), (1 - 1e-12, 1)])
def test_an_eigenvalue_that_rests_at_one_does_not_hide_another(test, static, peak):
    parts = ct.append(
        ct.ss(static / (1e-5 * s + 1)), ct.ss(0.02 * peak * s / (s**2 + 0.02 * s + 1))
    )
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    loop = cd.feedback(ct.ss(parts.A, parts.B @ turn, turn.T @ parts.C, 0) * cd.delay(1.0))
    verdict = test(loop)  # the resonance has the gain `peak` at frequency one, with no phase lag
    assert not verdict.stable
    if peak > 1:
        np.testing.assert_allclose([verdict.witness.omega, *verdict.witness.tau], [1, np.pi], 1e-3)
