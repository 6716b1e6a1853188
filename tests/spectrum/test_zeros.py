import control as ct
import numpy as np
import pytest

import control_delay as cd
from tests import oracles, systems
from tests.oracles import same_roots

s = ct.tf("s")


def test_dead_time_adds_no_zero():
    plant = (s - 1) * (s + 4) / ((s + 2) * (s + 3) * (s + 5))
    for sys in (
        plant * cd.delay(2),
        cd.delay(1) * plant * cd.delay(0.5),
        cd.feedback(plant * cd.delay(2)),
    ):
        assert same_roots(sys.zeros(), [1, -4])
        assert same_roots(sys.zeros(right_of=0), [1])
    assert (cd.delay(1) / (s + 1)).zeros().size == 0


def test_zeros_of_a_sensitivity_are_the_open_loop_poles():
    assert same_roots(cd.feedback(1, cd.delay(1) / (s * (s + 2))).zeros(), [0, -2], atol=1e-14)


def test_retarded_numerator():
    sys = (1 + 2 * cd.delay(1) / (s + 1)) / (s + 3) * cd.delay(0.3)
    assert same_roots(sys.zeros(right_of=-3), oracles.scalar_roots(-1, -2, 1, -3))


def test_zeros_of_a_hold_lie_on_a_chain():
    with pytest.warns(UserWarning, match="infinitely many lie along Re s = 0"):
        zeros = ((1 - cd.delay(0.1)) / (s + 1)).zeros()
    assert len(zeros) >= 5
    assert np.abs(np.exp(-0.1 * zeros) - 1).max() < 1e-10


def test_wood_berry_zeros_make_its_determinant_vanish():
    zeros = systems.wood_berry().zeros()[:, None, None]
    G = (
        systems.WOOD_BERRY_GAINS
        * np.exp(-zeros * systems.WOOD_BERRY_DELAYS)
        / (systems.WOOD_BERRY_LAGS * zeros + 1)
    )
    assert len(zeros) >= 5
    assert np.abs(G[:, 0, 1] * G[:, 1, 0] / (G[:, 0, 0] * G[:, 1, 1]) - 1).max() < 1e-9
    assert systems.wood_berry().zeros(right_of=0).size == 0


def test_zeros_without_end_to_the_right():
    sys = cd.delay(1) + 1 / (s + 1)
    with pytest.warns(UserWarning, match="infinitely many"):
        zeros = sys.zeros()
    assert len(zeros) >= 4
    assert np.abs((zeros + 1) * np.exp(-zeros) + 1).max() < 1e-10
    with pytest.raises(cd.LimitError, match="right_of"):
        sys.zeros(right_of=0)


@pytest.mark.parametrize("unit", [1, 60, 1e-4])
def test_the_shell_column_shows_zeros_on_the_right(unit):
    gains = np.array([[4.05, 1.77, 5.88], [5.39, 5.72, 6.9], [4.38, 4.42, 7.2]])
    delays = unit * np.array([[27, 28, 27], [18, 14, 15], [20, 22, 0]])
    lags = unit * np.array([[50, 60, 50], [50, 60, 40], [33, 44, 19]])
    G = ct.tf(gains[..., None].tolist(), np.stack([lags, 0 * lags + 1], axis=2).tolist())
    with pytest.warns(UserWarning, match="not complete.*infinitely many"):
        zeros = cd.add_delay(G, io=delays).zeros()
    assert np.abs(zeros * unit - (0.01726 + 1.30602j)).min() < 1e-5
    right = zeros[zeros.real > 0, None, None]
    values = np.linalg.svd(gains * np.exp(-right * delays) / (lags * right + 1), compute_uv=False)
    assert (values[:, -1] < 1e-9 * values[:, 0]).all()


def test_zeros_that_reach_the_right_only_at_high_frequency():
    with pytest.warns(UserWarning, match="infinitely many"):
        zeros = (1 / (s + 1) + 1e-3 * cd.delay(1)).zeros()
    assert zeros[0].real > 0
    assert np.abs(1e-3 * (zeros + 1) * np.exp(-zeros) + 1).max() < 1e-9


@pytest.mark.filterwarnings("ignore:the list is not complete")
def test_a_dead_time_that_underflows_makes_no_zero():
    lag, integrator = 1 / (1.5e-5 * s + 1), 1 / (9.22e-5 * s)
    top = [
        2.33 * integrator * lag / (1e-7 * s + 1),
        0.133 * integrator * (4.89e-7 * s + 1) / (1.1e-5 * s + 1),
    ]
    G = ct.combine_tf([top, [-0.19 * lag, 2.31 * (1.02e-6 * s + 1) * lag]])
    sys = cd.feedback(1.29 * G * cd.delay(7.8e-7))[0, 0]
    zeros = sys.zeros()
    right = zeros[zeros.real > 0]
    assert right.size and (np.abs(sys(right)) < 1e-4 * np.abs(sys(right + 1e5))).all()


def test_a_chain_on_the_right_does_not_hide_a_slow_zero():
    with pytest.warns(UserWarning, match="along Re s = 4.605"):
        zeros = ((s - 0.1) / (s + 1) * (1 + 100 * cd.delay(1))).zeros()
    assert np.abs(zeros - 0.1).min() < 1e-12


@pytest.mark.filterwarnings("error")
def test_finitely_many_zeros_on_the_right_are_all_listed():
    zeros = (1 + 100 * cd.delay(1) / (s + 1)).zeros()
    assert same_roots(zeros[zeros.real > 0], oracles.scalar_roots(-1, -100, 1, 0))


def test_state_delays_with_full_measurement_give_no_zero():
    assert systems.benchmark().zeros().size == 0


@pytest.mark.parametrize("sys", [systems.third_order_plant(), np.ones((2, 2)) * cd.delay(1)])
def test_systems_without_isolated_zeros_still_get_a_default_grid(sys):
    with pytest.raises(ValueError, match=r"square|singular"):
        sys.zeros()
    assert np.isfinite(ct.frequency_response(sys).complex).all()


@pytest.mark.parametrize("seed", range(8))
def test_random_systems_against_their_inverse(seed):
    rng = np.random.default_rng(seed)
    A, Ad = systems.random_matrices(rng, 3, 2)
    B, C, D = rng.standard_normal((3, 2)), rng.standard_normal((2, 3)), np.eye(2) * 2
    sys = cd.add_delay(cd.DelayStateSpace(A, Ad, [1, 0.3], B, C, D), input=[0.2, 1.1], output=0.7)
    expected = oracles.collocation_roots(A - B @ C / 2, Ad, [1, 0.3], -2)
    assert same_roots(sys.zeros(right_of=-2), expected)


def in_mixed_basis(sys, rng):
    P, tau, channels = sys.to_lft()
    Q = np.linalg.qr(rng.standard_normal((sys.order,) * 2))[0]
    return cd.DelayStateSpace.from_lft(ct.ss(Q @ P.A @ Q.T, Q @ P.B, P.C @ Q.T, P.D), tau, channels)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    "sys",
    [
        systems.wood_berry(),
        (s - 1) / ((s + 2) ** 2 * (s + 3) * (s + 0.1) * (s + 7)) * cd.delay(1),
        (1 + 2 * cd.delay(1) / (s + 1)) / (s + 3) ** 3 * cd.delay(0.3),
    ],
)
def test_zeros_do_not_depend_on_the_basis(sys, seed):
    mixed = in_mixed_basis(sys, np.random.default_rng(seed))
    line = sys.zeros()[:2].real.min() - 1e-3
    assert same_roots(mixed.zeros(right_of=line), sys.zeros(right_of=line), rtol=1e-8)
