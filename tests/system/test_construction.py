import copy
import pickle

import control as ct
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import control_delay as cd
from tests import oracles, systems

s = ct.tf("s")
A, AD = np.array([[-3, 1], [0, -2]]), np.array([[1, 0], [2, 1]])


def test_the_constructor_means_its_equations():
    rng = np.random.default_rng(0)
    shapes = {"A": (3, 3), "B": (3, 2), "C": (4, 3), "D": (4, 2)}
    direct = {name: rng.standard_normal(shape) for name, shape in shapes.items()}
    delayed = {name + "d": rng.standard_normal((2, *shape)) for name, shape in shapes.items()}
    Nd, tau, point = rng.standard_normal((2, 3, 3)), np.array([2.0, 0.5]), 0.3 + 2j
    z = np.exp(-point * tau)
    A, B, C, D = (direct[name] + np.tensordot(z, delayed[name + "d"], 1) for name in "ABCD")
    expected = C @ np.linalg.solve(point * (np.eye(3) - np.tensordot(z, Nd, 1)) - A, B) + D
    assert cd.DelayStateSpace(tau=tau, Nd=Nd, **direct, **delayed)(point) == pytest.approx(expected)


def test_defaults():
    assert cd.DelayStateSpace(-1, 0, 1)(1j) == pytest.approx(1 / (1 + 1j))
    assert cd.DelayStateSpace(-1, None, 1, Bd=2, Cd=3)(1j) == pytest.approx(
        6 * np.exp(-2j) / (1 + 1j)
    )
    assert cd.DelayStateSpace(A, AD, 1, [1, 0], [0, 1], 0).shape == (1, 1)
    assert cd.DelayStateSpace(A, [], []).is_stable()


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        lambda M: M.astype(np.int8),
        lambda M: M.astype(np.float32),
        lambda M: M.astype(complex),
        lambda M: M.view(np.matrix),
        scipy.sparse.csr_matrix,
        scipy.sparse.coo_array,
    ],
)
def test_matrices_as_users_bring_them(convert):
    for Ad, tau in (
        (convert(AD), 1),
        ([convert(AD)], [1]),
        ([convert(AD), None, convert(-AD)], [2, 0, 2]),
    ):
        found = cd.DelayStateSpace(convert(A), Ad, tau).state_matrices()
        assert np.array_equal(found[0], A)
        assert np.array_equal(found[1][0], AD)


def test_stacks_cells_and_rows_from_a_mat_file(tmp_path):
    terms = np.array([AD, 2 * AD, 0 * AD], dtype=np.uint8)
    cells = np.empty(3, dtype=object)
    cells[:] = list(terms)
    contents = {"A": A, "first": terms, "last": np.dstack(terms), "cells": cells, "one": 2}
    scipy.io.savemat(tmp_path / "plant.mat", {**contents, "tau": np.array([3, 1, 1], np.uint8)})
    data = scipy.io.loadmat(tmp_path / "plant.mat")
    for key in ("first", "last", "cells"):
        sys = cd.DelayStateSpace(data["A"], data[key], data["tau"])
        assert sys.tau.tolist() == [3, 1, 1]
        assert np.array_equal(sys.state_matrices()[1], terms)
    assert cd.delay(data["one"]).tau.tolist() == [2]
    scalar = cd.DelayStateSpace(data["one"], data["tau"], data["tau"])
    assert np.ravel(scalar.state_matrices()[1]).tolist() == [3, 1, 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [[np.nan, 0], [0, 1]]}, "A contains NaN"),
        ({"Ad": [[np.inf, 0], [0, 1]]}, "Ad contains NaN or infinity"),
        ({"A": A * 1j}, "A has complex"),
        ({"A": [[1, 2, 3], [4, 5, 6]]}, "A has shape"),
        ({"A": [[1, 2], [3]]}, "A is ragged"),
        ({"A": "eye"}, "A must hold numbers"),
        ({"tau": -1}, "tau must not be negative"),
        ({"tau": np.inf}, "tau contains"),
        ({"tau": None}, "tau is None"),
        ({"tau": [1, 2]}, "Ad gives 1 matrices for 2 delays"),
        ({"tau": [1, 2], "Ad": AD.tolist()}, "Ad gives 1 matrices for 2 delays"),
        ({"Ad": np.eye(3)}, "Ad has shape"),
        ({"B": np.ones((3, 1))}, "B has shape"),
        ({"C": np.ones((1, 3))}, "C has shape"),
        ({"D": 1}, "D has shape"),
        ({"B": np.ones((2, 1)), "Bd": np.ones((2, 2))}, "Bd has shape"),
        ({"Nd": np.eye(2), "tau": 0}, "ill-posed where tau is zero"),
        ({"delay_names": ["a", "b"]}, "delay_names has 2"),
        ({"inputs": ["u"]}, "inputs must give 2"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cd.DelayStateSpace(**{"A": A, "Ad": AD, "tau": 1, **change})


@pytest.mark.parametrize("seed", range(10))
def test_channels_follow_the_rank_whatever_the_scaling(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 30)
    rank = rng.integers(1, n + 1)
    A, Ad = systems.disguised(rng, *systems.random_matrices(rng, n, 1, rank), spread=1e8)
    sys = cd.DelayStateSpace(A, Ad, 1)
    assert sys.to_lft()[2] == (rank,)
    assert sys.state_matrices()[1][0] == pytest.approx(Ad[0], rel=1e-9, abs=0)


@pytest.mark.parametrize("Ad", [np.diag([1e12, 1e-12]), np.array([[1, 1], [1, 1 + 1e-12]])])
def test_a_small_part_is_not_rounded_away(Ad):
    assert cd.DelayStateSpace(A, Ad, 1).to_lft()[2] == (2,)


def test_systems_are_immutable_and_leave_the_input_alone():
    matrix, tau = A.astype(float), np.array([1.0])
    sys = cd.DelayStateSpace(matrix, AD, tau)
    before = sys(1j)
    matrix[0, 0] = tau[0] = sys.state_matrices()[0][0, 0] = sys.to_lft()[0].A[0, 0] = 9
    assert np.array_equal(sys(1j), before)
    with pytest.raises(ValueError, match="read-only"):
        sys.tau[0] = 2
    with pytest.raises(AttributeError):
        sys.tau = [2]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda sys: pickle.loads(pickle.dumps(sys))])
def test_copies(clone):
    sys = systems.benchmark(delay_names="h", name="plant", inputs=["a", "b"])
    twin = clone(sys)
    assert str(twin) == str(sys)
    assert not twin.tau.flags.writeable
    assert clone(sys.delay_margin()).value == twin.delay_margin().value


def test_lft_round_trip():
    sys = systems.wood_berry_loop()
    assert cd.DelayStateSpace.from_lft(*sys.to_lft())(0.1j) == pytest.approx(sys(0.1j))
    with pytest.raises(ValueError, match="channels"):
        cd.DelayStateSpace.from_lft(ct.ss(-1, 1, 1, 0), 1, [2])


def test_state_matrices_refuses_other_forms():
    for sys in (cd.DelayStateSpace(-1, 0, 1, Nd=0.5), cd.feedback(cd.delay(1) * cd.delay(1) / s)):
        with pytest.raises(ValueError, match="to_lft"):
            sys.state_matrices()


def test_indexing_by_name():
    sys = systems.benchmark(inputs=["heat", "flow"], outputs=["top", "bottom"])
    part = sys["bottom", ["flow", "heat"]]
    assert part(1j) == pytest.approx(sys(1j)[1:, ::-1])
    assert (part.output_labels, part.input_labels) == (["bottom"], ["flow", "heat"])
    assert sys[-1, 0](1j) == pytest.approx(sys(1j)[1, 0])
    with pytest.raises(ValueError, match="unknown output 'side'"):
        sys["side", 0]


def test_print_shows_the_equations():
    text = str(systems.benchmark(delay_names="transport"))
    assert "tau[0] = 3 (transport), 2 channels" in text
    assert "x' = A x + B u + Ad[0] x(t - tau[0])" in text
    assert "neutral" in str(cd.feedback(0.5 * cd.delay(1)))
    assert "improper" in str(s * cd.delay(1))


@pytest.mark.parametrize("n", [3, 60])
def test_batched_evaluation(n):
    rng = np.random.default_rng(n)
    A, Ad = systems.random_matrices(rng, n, 2, rank=2)
    B, C, D = rng.standard_normal((n, 2)), rng.standard_normal((3, n)), rng.standard_normal((3, 2))
    omega = np.geomspace(1e-3, 1e4, 200)
    expected = np.moveaxis(oracles.response(A, Ad, [1, 2], B, C, D, 1j * omega), 0, -1)
    sys = cd.DelayStateSpace(A, Ad, [1, 2], B, C, D)
    assert sys.frequency_response(omega).complex == pytest.approx(expected, rel=1e-10)
    assert ct.frd(sys, omega).complex == pytest.approx(expected, rel=1e-10)


def test_steep_roll_off_keeps_its_relative_accuracy():
    rates, points = np.arange(1.0, 21), 1j * np.geomspace(1, 1e4, 50)
    plant = ct.ss(np.eye(20, k=-1) - np.diag(rates), np.eye(20, 1), np.eye(1, 20, 19), 0)
    expected = np.exp(-points) / np.prod(points[:, None] + rates, axis=1)
    assert (plant * cd.delay(1))(points) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_dcgain_is_a_limit(unit):
    z, lag = cd.delay(0.1 * unit), unit * s
    loop = z / lag
    assert ((1 - z) / lag).dcgain() == pytest.approx(0.1, rel=1e-10)
    assert (((1 - z) / lag) ** 2 / (1e3 * lag + 1)).dcgain() == pytest.approx(0.01, rel=1e-6)
    assert (loop / (1 + loop)).dcgain() == pytest.approx(1, rel=1e-10)
    assert cd.feedback(loop).dcgain() == pytest.approx(1, rel=1e-12)
    assert cd.append(loop, z).dcgain().tolist() == [[np.inf, 0], [0, pytest.approx(1)]]


@pytest.mark.parametrize(("order", "tau"), [(4, 1e-3), (20, 1e4), (40, 1), (100, 1)])
def test_pade_is_accurate_at_any_order_and_scale(order, tau):
    point = 0.1j * order / tau
    assert cd.delay(tau).pade(order)(point) == pytest.approx(np.exp(-point * tau), abs=1e-10)


def test_pade_of_a_loop():
    plant, fraction = 2 / (5 * s + 1), ct.tf(*ct.pade(1, 3))
    loop = cd.feedback(plant * cd.delay(1), inputs="r")
    assert loop.pade(3)(2j) == pytest.approx(ct.feedback(plant * fraction)(2j))
    assert loop.pade(0)(2j) == pytest.approx(ct.feedback(plant)(2j))
    assert loop.pade().input_labels == ["r"]
