import control as ct
import numpy as np
import pytest

import control_delay as cd
from tests import oracles, systems
from tests.oracles import same_roots

s = ct.tf("s")


@pytest.mark.parametrize(
    ("a", "b", "tau", "line", "count"),
    [
        (0, -2, 1, -3, None),
        (-1, -2, 10, -0.1, 18),
        (-1, -2, 100, 0, 56),
        (-1, 0.5, 1e-3, -9000, None),
        (-0.2, -0.4, 1, -6, None),
        (3, 1, 2, -1, None),
        (-0.5, -2, 1000, 0, None),
    ],
)
def test_scalar_roots_are_those_of_lambert_w(a, b, tau, line, count):
    found = cd.DelayStateSpace(a, b, tau).poles(right_of=line)
    assert same_roots(found, oracles.scalar_roots(a, b, tau, line))
    assert count in (None, len(found))
    assert (np.diff(found.real) <= 0).all()


def test_published_four_state_system():
    A = [[-1, 0, 0, 0], [0, 1, 0, 0], [0, 0, -10, -4], [0, 0, 4, -10]]
    Ad = [[3, 3, 3, 3], [0, -1.5, 0, 0], [0, 0, 3, -5], [0, 5, 5, 5]]
    sys = cd.DelayStateSpace(A, Ad, 1)
    roots = sys.poles(right_of=-1.5)
    pairs = np.array(
        [0.27277482792247026 + 0.8803809706308096j, -0.45271681581532947 + 6.881164585041482j]
    )
    assert len(roots) == 25
    assert same_roots(roots[:5], [0.6176424667760743, *pairs, *pairs.conj()])
    assert sys.spectral_abscissa() == pytest.approx(0.6176424667760743, rel=1e-10)


def test_published_double_root_on_the_axis():
    A = [[0, 1, 0], [0, 0, 1], [-531.6456315848648, -107.5599003052427, -3.9852182967174152]]
    Ad = [[0, 0, 0], [0, 0, 0], [-1363.6589391578682, -18.733460695438477, -13.351948644436654]]
    sys = cd.DelayStateSpace(A, Ad, 1)
    roots = sys.poles(right_of=-0.5)
    pair = roots[np.abs(roots - 3j * np.pi) < 1e-4]
    assert len(pair) == 2
    assert pair.mean() == pytest.approx(9.42477796077014j, abs=1e-9)
    assert sys.spectral_abscissa() == pytest.approx(0.7052441091066788, rel=1e-10)


def test_real_double_root():
    roots = cd.DelayStateSpace(0, -np.exp(-1), 1).poles(right_of=-2)
    assert same_roots(roots, [-1, -1], rtol=1e-7)


@pytest.mark.parametrize("copies", [2, 3, 6])
def test_identical_copies_in_a_mixed_basis_keep_their_multiplicity(copies):
    rng = np.random.default_rng(copies)
    A, Ad = systems.random_matrices(rng, 2)
    expected = np.tile(oracles.collocation_roots(A, Ad, [1], -2.5), copies)
    A, Ad = systems.disguised(rng, np.kron(np.eye(copies), A), [np.kron(np.eye(copies), Ad[0])])
    assert same_roots(cd.DelayStateSpace(A, Ad, 1).poles(right_of=-2.5), expected, rtol=1e-9)


@pytest.mark.parametrize(("size", "rtol"), [(2, 1e-6), (3, 1e-4)])
def test_defective_roots_keep_their_multiplicity(size, rtol):
    A, Ad = systems.disguised(np.random.default_rng(0), np.eye(size, k=1), [-np.eye(size)])
    sys = cd.DelayStateSpace(A, Ad, 1)
    assert same_roots(
        sys.poles(right_of=-2.3), np.tile(oracles.scalar_roots(0, -1, 1, -2.3), size), rtol
    )
    assert sys.is_stable()


@pytest.mark.parametrize("omega", [200, 1e5])
def test_fast_lightly_damped_mode_is_found(omega):
    A, Ad = [[0, omega], [-omega, -0.01]], [[0, 0], [0, 0.3 * np.sign(np.cos(omega))]]
    sys = cd.DelayStateSpace(A, Ad, 1)
    roots = sys.poles(right_of=-0.5)
    assert len(roots) == 2
    assert abs(roots[0].imag - omega) < 1
    assert oracles.residual(A, [Ad], [1], roots).max() < 1e-14
    assert roots[0].real > 0
    assert not sys.is_stable()
    assert sys.spectral_abscissa() == pytest.approx(roots[0].real)


@pytest.mark.parametrize("lag", [1e-3, 1e-6, 1e-9])
def test_stiff_loop(lag):
    roots = cd.feedback(2 * cd.delay(1) / ((5 * s + 1) * (lag * s + 1))).poles(right_of=-4)
    assert same_roots(roots, oracles.scalar_roots(-0.2, -0.4, 1, -4), rtol=20 * lag + 1e-10)
    assert np.abs((5 * roots + 1) * (lag * roots + 1) / (2 * np.exp(-roots)) + 1).max() < 1e-10


@pytest.mark.parametrize("rate", [1e2, 1e4, 1e6])
def test_nearly_neutral_lag_has_a_flat_chain(rate):
    sys = cd.DelayStateSpace(-rate, 0.5 * rate, 1)
    root = np.log(0.5)
    for _ in range(50):
        root = np.log(0.5 / (1 + root / rate))
    assert sys.is_stable()
    assert sys.spectral_abscissa() == pytest.approx(root, rel=1e-10)
    assert sys.poles()[0] == pytest.approx(root, rel=1e-10)


def test_weak_delayed_term_far_left():
    root = -13.0
    for _ in range(50):
        root = np.log(1e-3 / (1000 + root))
    assert cd.DelayStateSpace(-1000, 1e-3, 1).spectral_abscissa() == pytest.approx(root, rel=1e-10)


@pytest.mark.parametrize("tau", [1e-4, 1e-9, 1e-15])
def test_tiny_delay(tau):
    sys = systems.benchmark(tau)
    assert same_roots(sys.poles(), [-1.9, -3], rtol=1e-10 + 2 * tau)
    assert sys.is_stable()


@pytest.mark.parametrize(
    ("sys", "on_axis"),
    [
        (cd.DelayStateSpace(0, -np.pi / 2, 1), [0.5j * np.pi, -0.5j * np.pi]),
        (cd.DelayStateSpace(-1, 1, 1), [0]),
        (cd.delay(1) / (s**2 + 4), [2j, -2j]),
        (cd.delay(1) / s**2, [0, 0]),
    ],
)
def test_roots_on_the_axis_are_listed_and_not_stable(sys, on_axis):
    assert same_roots(sys.poles(right_of=0), on_axis, atol=1e-14)
    assert not sys.is_stable()
    assert sys.spectral_abscissa() == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-10])
def test_verdict_next_to_the_boundary(gap):
    assert systems.benchmark(systems.BENCHMARK_MARGIN * (1 - gap)).is_stable()
    assert not systems.benchmark(systems.BENCHMARK_MARGIN * (1 + gap)).is_stable()


def test_very_long_delays_need_no_list_of_roots():
    assert cd.DelayStateSpace(-2, 1, 1e7).is_stable()
    assert not cd.DelayStateSpace(-1, -2, 1e7).is_stable()
    resonance = 0.2 * s / (s**2 + 0.1 * s + 1)
    assert not cd.feedback(resonance * cd.delay(1e6)).is_stable()
    assert cd.feedback(0.49 * resonance * cd.delay(1e6)).is_stable()


def test_delays_outside_every_loop_leave_the_eigenvalues():
    assert same_roots(
        systems.wood_berry().poles(right_of=-1e9), -1 / systems.WOOD_BERRY_LAGS.ravel()
    )
    assert cd.delay(1).poles().size == 0
    assert cd.delay(1).is_stable()
    assert cd.delay(1).spectral_abscissa() == -np.inf


@pytest.mark.parametrize("tau", [1, 100])
def test_matched_smith_predictor_has_only_rational_poles(tau):
    plant = 1 / (s + 1)
    controller = cd.feedback(1.8 + 4 / s, (1 - cd.delay(tau)) * plant)
    loop = cd.feedback(controller * plant * cd.delay(tau))
    pair = np.roots([1, 2.8, 4])
    assert same_roots(loop.poles(), [-1, *pair], rtol=1e-7)
    assert loop.is_stable()


def test_too_many_roots_are_refused(monkeypatch):
    monkeypatch.setattr("control_delay.spectrum.finder.count_right_of", None)
    for line in (-15, -1000):
        with pytest.raises(cd.LimitError, match="right_of"):
            cd.DelayStateSpace(-1, -2, 1).poles(right_of=line)


def test_a_list_that_disagrees_with_the_count_raises(monkeypatch):
    monkeypatch.setattr("control_delay.spectrum.root_set.RootSet.add", lambda *_: None)
    with pytest.raises(cd.UndecidedError, match="argument principle"):
        cd.DelayStateSpace(0, -2, 1).poles(right_of=-1)


@pytest.mark.parametrize("seed", range(30))
def test_random_systems_in_any_units(seed):
    rng = np.random.default_rng(seed)
    n, delays = rng.integers(1, 7), rng.integers(1, 4)
    A, Ad = systems.random_matrices(rng, n, delays, rng.integers(1, n + 1))
    tau = rng.uniform(0.1, 3, delays)
    line, unit = -1.5 / tau.max(), 10.0 ** rng.integers(-6, 7)
    expected = oracles.collocation_roots(A, Ad, tau, line, nodes=70)
    sys = cd.DelayStateSpace(*systems.disguised(rng, A, Ad, unit, 1e6), tau / unit)
    abscissa = oracles.abscissa(A, Ad, tau)
    assert same_roots(sys.poles(right_of=line * unit) / unit, expected)
    assert sys.spectral_abscissa() / unit == pytest.approx(abscissa, rel=1e-9)
    assert sys.is_stable() == (abscissa < 0)
    dominant = sys.poles()
    assert same_roots(dominant, sys.poles(right_of=dominant[-1].real - 1e-9 * unit))


@pytest.mark.parametrize("condition", [1e2, 1e4])
def test_skewed_basis(condition):
    rng = np.random.default_rng(1)
    A, Ad = systems.random_matrices(rng, 4, 2)
    U, _, V = np.linalg.svd(rng.standard_normal((4, 4)))
    T = U * np.geomspace(1, condition, 4) @ V
    sys = cd.DelayStateSpace(*(T @ np.array(M) @ np.linalg.inv(T) for M in (A, Ad)), [1, 0.4])
    expected = oracles.collocation_roots(A, Ad, [1, 0.4], -2)
    assert same_roots(sys.poles(right_of=-2), expected, rtol=1e-13 * condition**2)


def test_many_states_with_one_channel():
    rng = np.random.default_rng(2)
    A, Ad = systems.random_matrices(rng, 40, rank=1)
    expected = oracles.collocation_roots(A, Ad, [1], -2, nodes=14)
    assert same_roots(cd.DelayStateSpace(A, Ad, 1).poles(right_of=-2), expected)


def test_long_chain_of_equal_lags():
    plant = ct.ss(np.eye(30, k=-1) - np.eye(30), np.eye(30, 1), np.eye(1, 30, 29), 0)
    assert (plant * cd.delay(1)).is_stable()
    roots = cd.feedback(0.5 * plant * cd.delay(5)).poles(right_of=-0.3)
    assert len(roots) > 4
    assert np.abs((roots + 1) ** 30 * np.exp(5 * roots) + 0.5).max() < 1e-10


def test_published_designs():
    third = cd.feedback(
        systems.third_order_plant(),
        [[0.47119084046571574, 0.5035808602627435, 0.6022742700614462]],
        1,
    )
    heat = cd.feedback(
        systems.heat_transfer_plant(), [[-0.4838, -2.3657, -3.8564, -4.9999, 0.2037]], 1
    )
    assert systems.third_order_plant().spectral_abscissa() == pytest.approx(0.10805932731871842)
    # Rounding splits a quadruple root by about its fourth root.
    assert third.poles(right_of=-0.2).mean() == pytest.approx(-0.14951760959924415, rel=1e-8)
    assert third.spectral_abscissa() == pytest.approx(-0.14940894036713154, abs=2e-4)
    assert heat.spectral_abscissa() == pytest.approx(-0.06070266636580303, rel=1e-9)


@pytest.mark.parametrize(
    "gain",
    [
        [
            0.3736777685877377,
            1.3850246634653538,
            3.251669101203221,
            4.109817441309821,
            -0.15054055830951474,
        ],
        [
            0.359571181777426,
            1.2564208080810733,
            3.170826842375623,
            3.993706337419984,
            -0.14354397249988654,
        ],
        [
            0.37367776855036994,
            1.3850246633268513,
            3.251669100878054,
            4.10981744089884,
            -0.15054055829446067,
        ],
    ],
)
def test_abscissa_at_a_cluster_of_six_roots(gain):
    loop = cd.feedback(systems.heat_transfer_plant(), [gain])
    expected = oracles.abscissa(*loop.state_matrices(), loop.tau)
    assert loop.spectral_abscissa() == pytest.approx(expected, rel=2e-2)
