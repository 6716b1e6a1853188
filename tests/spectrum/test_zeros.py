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
    zeros = sys.zeros()
    assert len(zeros) >= 4
    assert np.abs((zeros + 1) * np.exp(-zeros) + 1).max() < 1e-10
    with pytest.raises(cd.LimitError, match="right_of"):
        sys.zeros(right_of=0)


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
