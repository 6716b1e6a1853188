"""Cancellations, empty shapes and extreme sizes, across the analyses."""

import control as ct
import numpy as np
import pytest

import control_delay as cd
from control_delay.base.arrays import is_singular

s = ct.tf("s")
e = cd.delay


def test_a_quotient_keeps_a_hidden_unstable_mode():
    plant = ct.ss(np.diag([1.0, -1]), [[0], [1]], [[1, 1]], 0) * e(2)
    assert not (plant / e(1)).is_stable()
    assert (plant / e(0)).tau.tolist() == [2]


def test_a_transfer_matrix_keeps_its_unstable_poles():
    nearly_cancelled = (s - 1.01e-6) / (s - 1e-6) / (s + 1) / (s / 1e6 + 1)
    assert not (ct.combine_tf([[nearly_cancelled, 1 / (s + 1)]]) * e(1)).is_stable()


@pytest.mark.parametrize("lag", np.linspace(0.3, 7, 12))
def test_a_shared_integrator_stays_one_pole_on_the_axis(lag):
    sys = ct.combine_tf([[1 / (s * (lag * s + 1)), 2 / s]]) * e(1)
    assert sys.order == 2
    assert sys.poles()[0] == 0
    assert not sys.is_stable()


@pytest.mark.parametrize("sys", [(1 - e(0.01)) ** 6 * e(20), (1 - e(1e-4)) ** 2 * e(1e4)])
def test_feedthrough_that_cancels_at_low_frequency(sys):
    assert cd.norm(sys, print_warning=False) == np.inf


def test_singular_sparse_matrices_are_recognised():
    rng = np.random.default_rng(0)
    for _ in range(1000):
        matrix = rng.standard_normal((6, 6)) * (rng.random((6, 6)) < 0.4)
        assert is_singular(matrix) == (np.linalg.matrix_rank(matrix) < 6)


@pytest.mark.parametrize(
    "sys",
    [
        cd.add_delay([[2.1], [1.2]], output=[2.5, 2.8]) / (s + 1) * np.array([[0.6, 0.5]]),
        cd.add_delay(
            np.array([[2.1], [1.2]]) * ct.ss(-1, [[1, 0.6]], 1, 0), io=[[1, 2], [1.5, 2.5]]
        ),
    ],
)
def test_a_singular_transfer_matrix_has_no_zeros(sys):
    with pytest.raises(ValueError, match="singular at every s"):
        sys.zeros()


def test_delays_that_cancel_through_their_sum():
    assert cd.norm(e(0.1) * e(0.2) - e(0.3), "inf") < 1e-12
    assert cd.feedback((e(1) * e(2) - e(3)) / (s + 30)).spectral_abscissa() == pytest.approx(-30)
    assert (1 + e(0.5) * e(0.25) - e(0.75)).zeros().size == 0


def test_a_mask_is_not_read_as_indices():
    with pytest.raises(TypeError, match="output index"):
        (np.eye(2) * e(1))[[False, True], :]


def test_empty_shapes():
    assert cd.DelayStateSpace(-1, [], []).delay_margin(method="lmi").upper == np.inf
    assert cd.norm(cd.DelayStateSpace(-1, -0.5, 1, B=np.zeros((1, 0))), "inf") == 0
    assert cd.DelayStateSpace(np.zeros((0, 0)), [], []).zeros().size == 0


def test_extreme_sizes():
    assert cd.norm(1 / (s + 1e-9), "inf") == pytest.approx(1e9, rel=1e-6)
    assert cd.norm(1e-170 * e(1) / (s + 1), "inf") == pytest.approx(1e-170, rel=1e-6, abs=0)
    assert cd.feedback(1e-100 * e(1) / (s + 1)).delay_margin().lower == np.inf
