import control as ct
import numpy as np
import pytest

import control_delay as cd
from tests import oracles, systems
from tests.oracles import same_roots

s = ct.tf("s")


def two_delay_example():
    return cd.DelayStateSpace(0.25, [-1 / 3, 0], [1, 2], Nd=[0.75, -0.5])


def test_published_system_is_stable_only_in_the_weak_sense():
    sys = two_delay_example()
    assert sys.spectral_abscissa(strong=False) == pytest.approx(-0.1701180461599186, rel=1e-10)
    assert sys.spectral_abscissa() == pytest.approx(0.1616004580592292, rel=1e-10)
    assert sys.poles()[0] == pytest.approx(-0.1701180461599186 + 0.823826861987634j, rel=1e-10)
    assert not sys.is_stable()


def test_roots_between_the_chain_and_the_strong_abscissa():
    expected = oracles.collocation_roots(
        [[0.25]], [[[-1 / 3]]], [1, 2], -0.33, 150, [[[0.75]], [[-0.5]]]
    )
    assert same_roots(two_delay_example().poles(right_of=-0.33), expected)


def test_a_line_left_of_a_chain_is_refused():
    with pytest.raises(cd.LimitError, match=r"infinitely many.*-0\.34657"):
        two_delay_example().poles(right_of=-0.35)


def test_loop_without_states():
    sys = cd.feedback(0.5 * cd.delay(1))
    roots = sys.poles()
    odd = 2 * np.arange(-len(roots) // 2, len(roots) // 2) + 1
    assert len(roots) >= 4
    assert same_roots(roots, np.log(0.5) + 1j * np.pi * odd)
    assert sys.poles(right_of=-0.5).size == 0
    assert sys.spectral_abscissa() == pytest.approx(np.log(0.5))
    assert sys.is_stable()


@pytest.mark.parametrize(("gain", "stable"), [(0.999999, True), (1, False), (1.000001, False)])
def test_neutral_term_near_one(gain, stable):
    assert cd.DelayStateSpace(-1, 0, 1, Nd=-gain).is_stable() == stable
    assert cd.feedback(gain * cd.delay(1)).is_stable() == stable


def test_a_zero_delay_does_not_hide_an_unstable_chain():
    sys = cd.feedback(2 * (s + 2) / (s + 1) * cd.delay(0))
    assert sys.spectral_abscissa(strong=False) == pytest.approx(-5 / 3)
    assert sys.spectral_abscissa() == np.inf
    assert not sys.is_stable()


def test_published_neutral_design():
    plant = systems.third_order_plant(neutral=True)
    rounded = cd.feedback(plant, [[0.0409, 0.0612, 0.3837]], 1)
    refined = cd.feedback(
        plant, [[0.04087844185867894, 0.06120093219436448, 0.3836798881995375]], 1
    )
    assert rounded.spectral_abscissa() == pytest.approx(-0.02525486213812194, rel=1e-8)
    assert refined.spectral_abscissa() == pytest.approx(-0.0308854582335069, rel=1e-3)
    assert refined.is_stable()


@pytest.mark.parametrize("seed", range(10))
def test_random_neutral_systems(seed):
    rng = np.random.default_rng(seed)
    delays = 1 + seed % 2
    A, Ad = systems.random_matrices(rng, 2, delays)
    Nd, tau = rng.standard_normal((delays, 2, 2)), rng.uniform(0.5, 1, delays)
    phases = np.exp(1j * np.linspace(0, np.pi, 2000))[:, None, None]
    radius = np.abs(np.linalg.eigvals(Nd[0] + phases * Nd[1:].sum(axis=0))).max()
    assert not cd.DelayStateSpace(A, Ad, tau, Nd=Nd * 1.001 / radius).is_stable()

    Nd *= 0.6 / radius
    sys = cd.DelayStateSpace(A, Ad, tau, Nd=Nd)
    expected = oracles.collocation_roots(A, Ad, tau, -0.3, 100, Nd)
    assert same_roots(sys.poles(right_of=-0.3), expected)
    assert sys.is_stable() == (expected.real < 0).all()
    assert sys.spectral_abscissa() >= oracles.abscissa(A, Ad, tau, 60, Nd) - 1e-6
    assert oracles.residual(A, Ad, tau, sys.poles(), Nd).max() < 1e-11
