"""The algebra is checked by identities between frequency responses."""

import operator

import control as ct
import numpy as np
import pytest

import control_delay as cd
from tests import systems
from tests.oracles import same_roots

s = ct.tf("s")
POINTS = np.array([0.3j, 2j, 0.5 + 1j, -0.2 + 7j])


def values(operand):
    if isinstance(operand, ct.LTI):
        return np.moveaxis(operand(POINTS, squeeze=False), -1, 0)
    return np.atleast_2d(operand) * np.ones((len(POINTS), 1, 1))


def agrees(sys, expected):
    expected = np.asarray(expected)
    expected = expected[:, None, None] if expected.ndim == 1 else expected
    return values(sys) == pytest.approx(expected, rel=1e-10, abs=1e-12)


def random_system(seed, p, m):
    rng = np.random.default_rng(seed)
    shapes = {"Bd": (3, m), "Cd": (p, 3), "Dd": (p, m), "Nd": (3, 3)}
    terms = {name: 0.2 * rng.standard_normal((2, *shape)) for name, shape in shapes.items()}
    B, C, D = (rng.standard_normal(shape) for shape in ((3, m), (p, 3), (p, m)))
    return cd.DelayStateSpace(*systems.random_matrices(rng, 3, 2), [0.4, 1.1], B, C, D, **terms)


def operands(size):
    rng = np.random.default_rng(size)
    state_space = ct.ss(
        *(rng.standard_normal(shape) for shape in ((2, 2), (2, size), (size, 2), (size, size)))
    )
    return [
        rng.standard_normal((size, size)),
        state_space,
        ct.tf(state_space),
        random_system(9, size, size),
    ]


OPERATIONS = [
    (operator.add, operator.add),
    (operator.sub, operator.sub),
    (operator.mul, operator.matmul),
    (operator.truediv, lambda a, b: a @ np.linalg.inv(b)),
    (cd.feedback, lambda a, b: a @ np.linalg.inv(np.eye(a.shape[1]) + b @ a)),
]


@pytest.mark.parametrize(("operation", "on_values"), OPERATIONS)
@pytest.mark.parametrize("other", [*operands(1), *operands(2)])
def test_operations_in_both_orders(operation, on_values, other):
    sys = random_system(0, *other.shape)
    assert agrees(operation(sys, other), on_values(values(sys), values(other)))
    if operation is operator.truediv and isinstance(other, ct.TransferFunction):
        assert agrees(other * (1 / sys), on_values(values(other), values(sys)))
    else:
        assert agrees(operation(other, sys), on_values(values(other), values(sys)))


@pytest.mark.parametrize("scalar", [3, np.float32(0.5), np.uint8(2), 1 / (s + 2), cd.delay(0.7)])
@pytest.mark.parametrize("shape", [(2, 3), (3, 1), (2, 2)])
def test_a_scalar_acts_on_every_entry(scalar, shape):
    sys = random_system(1, *shape)
    for operation in (operator.add, operator.sub, operator.mul):
        assert agrees(operation(sys, scalar), operation(values(sys), values(scalar)))
        assert agrees(operation(scalar, sys), operation(values(scalar), values(sys)))


def test_scalar_feedback_around_a_square_system_is_diagonal():
    sys = random_system(2, 2, 2)
    assert agrees(cd.feedback(sys, 0.5, sign=1), values(cd.feedback(sys, -0.5 * np.eye(2))))
    assert agrees(cd.feedback(1, sys), np.linalg.inv(np.eye(2) + values(sys)))


@pytest.mark.parametrize("exponent", [-2, -1, 0, 1, 3])
def test_powers_share_their_delays(exponent):
    sys = random_system(3, 2, 2)
    assert agrees(sys**exponent, np.linalg.matrix_power(values(sys), exponent))
    assert len((sys**exponent).tau) == (2 if exponent else 0)


def test_python_control_combinators():
    a, b = random_system(4, 2, 3), random_system(5, 3, 2)
    assert agrees(ct.series(a, b), values(b) @ values(a))
    assert agrees(ct.parallel(a, a), 2 * values(a))
    assert agrees(ct.negate(a), -values(a))
    assert ct.feedback(a, b, name="loop").name == "loop"
    both = cd.append(1 / (s + 1), a, 2)
    assert agrees(both[1:3, 1:4], values(a))
    assert agrees(both[0, 0], 1 / (POINTS + 1))
    assert agrees(ct.append(a, b)[2:, 3:], values(b))


def e(tau):
    return cd.exp(-tau * s)


IMPROPER_ON_THE_WAY = [
    "e(5) * (s + 1) / ((s + 2) * (s + 0.5))",
    "(s + 1) * e(5) / ((s + 2) * (s + 0.5))",
    "(2 + 1 / s + 3 * s) * (e(1) / (s + 1))",
    "(2 + 1 / s + 3 * s) * (1 / (s + 1) * e(1))",
    "(e(1) / (s + 1)) * (2 + 1 / s + 3 * s)",
    "s**2 * (e(1) * (1 / (s + 1) ** 2) * e(0.5))",
    "s * (e(1) * (1 / (s + 1)) + 1 / (s + 2) * e(2))",
    "(1 - e(0.1)) / s",
    "1 / (s + e(1))",
    "1 / (s**2 + s * e(1) + 2 * e(0.3) + 1)",
    "1 / (3 * s + s * e(1) + e(2) * s + 1)",
    "(s + 2.1) * (1 / ((s + 0.1) * (1 - 0.25 * e(1) + 0.5 * e(2)) + 1))",
    "(1 / s * e(5)) / (1 + 1 / s * e(5))",
    "(e(3) / (s + 2)) / (e(1) / (4 * s + 1))",
    "(e(1) * e(2) / (s + 2) ** 2) / (e(3) / (s + 1))",
    "(s * e(1) + s) / (s + 1) - s * (1 / (s + 1))",
]


@pytest.mark.parametrize("text", IMPROPER_ON_THE_WAY)
def test_proper_results_of_improper_steps(text):
    expected = eval(text, {"s": POINTS, "e": lambda tau: np.exp(-tau * POINTS)})
    assert agrees(eval(text), expected)


def test_improper_steps_add_no_hidden_mode_or_channel():
    loop = (2 + 1 / s + 3 * s) * (e(1) * (1 / (s + 1)))
    assert same_roots(loop.poles(), [0, -1])
    assert loop.to_lft()[2] == (1,)
    roots = (1 / (3 * s + s * e(1) + e(2) * s + 1)).poles()
    assert np.abs(roots * (3 + np.exp(-roots) + np.exp(-2 * roots)) + 1).max() < 1e-9


def test_ideal_pid_around_a_multivariable_plant():
    plant, pid = systems.wood_berry(), ct.append(1 + 1 / s + 0.2 * s, -0.1 - 0.3 * s)
    assert agrees(pid * plant, values(pid) @ values(plant))
    assert agrees(plant * pid, values(plant) @ values(pid))


def test_decoupler_keeps_the_difference_of_dead_times():
    G = systems.wood_berry()
    decoupler = -G[0, 1] / G[0, 0]
    assert agrees(decoupler, -values(G)[:, 0, 1] / values(G)[:, 0, 0])
    assert decoupler.tau.tolist() == [2]
    assert decoupler.order == 1


@pytest.mark.parametrize(
    "text", ["s * e(1)", "(s + 1) ** 2 * e(1) / (s + 2)", "1 / (1 + s * e(1))"]
)
def test_improper_results_are_refused_when_analysed(text):
    for analyse in (ct.poles, ct.dcgain, cd.DelayStateSpace.delay_margin, cd.DelayStateSpace.pade):
        with pytest.raises(ValueError, match="improper"):
            analyse(eval(text))


def test_an_improper_entry_of_a_transfer_matrix_is_not_dropped():
    with pytest.raises(ValueError, match="improper"):
        (ct.tf([[[1], [1, 0]]], [[[1, 1], [1]]]) * e(1)).poles()


@pytest.mark.parametrize("text", ["1 / e(1)", "e(1) / e(2)", "e(1) ** -1", "cd.exp(s)"])
def test_negative_delays_are_refused(text):
    with pytest.raises(ValueError, match="negative delay"):
        eval(text)


@pytest.mark.parametrize(
    "text",
    [
        "cd.feedback(cd.delay(0), -1)",
        "cd.feedback(1 + e(1) / (s + 1), -1)",
        "cd.feedback(1 + 0 * e(1), -1)",
    ],
)
def test_ill_posed_loops_are_refused(text):
    with pytest.raises(ValueError, match="ill-posed"):
        eval(text)


def test_an_unstable_cancellation_stays_visible():
    assert not (ct.tf([1, -1], [1, 0, -1]) * e(1)).is_stable()


def test_a_pole_shared_by_entries_is_one_mode():
    plant = ct.tf([[[1], [2]]], [[[1, -1], [1, -1]]])
    for sys in (plant * e(0.1), cd.add_delay(plant, io=[[0.1, 0.2]])):
        assert cd.feedback(sys, [[1], [1]]).is_stable()


def test_named_delays_are_one_parameter():
    sys = cd.delay(1, "a") * cd.delay(1) + cd.delay(1, "a")
    assert sys.delay_names == ("a", None)
    assert agrees(sys.with_tau({"a": 2}), np.exp(-3 * POINTS) + np.exp(-2 * POINTS))
    with pytest.raises(ValueError, match="'a' has two values"):
        cd.delay(1, "a") * cd.delay(2, "a")


def test_add_delay():
    G = operands(2)[1]
    io, into, out_of = np.array([[0.1, 0], [0.3, 0.4]]), np.array([1, 2]), np.array([3, 4])
    sys = cd.add_delay(G, input=into, output=out_of, io=io)
    total = io + into + out_of[:, None]
    assert agrees(sys, values(G) * np.exp(-POINTS[:, None, None] * total))
    assert sys.tau.tolist() == [1, 2, 3, 4, 0.1, 0, 0.3, 0.4]
    assert cd.add_delay(G, input=1).tau.tolist() == [1]


@pytest.mark.parametrize("operation", [operator.add, operator.mul, cd.feedback])
def test_mismatched_shapes(operation):
    with pytest.raises(ValueError, match=r"shapes \(2, 3\) and \(2, 2\)"):
        operation(random_system(0, 2, 3), np.ones((2, 2)))


@pytest.mark.parametrize(
    "operation", [operator.add, operator.mul, operator.truediv, cd.feedback, cd.append]
)
def test_discrete_operands(operation):
    with pytest.raises(ValueError, match="discrete"):
        operation(e(1), ct.tf(1, [1, 0.5], 0.1))


def test_append_takes_gains_beside_transfer_functions():
    assert cd.append(1 / (s + 1), ct.tf(0.2, 1), 3).dcgain() == pytest.approx(np.diag([1, 0.2, 3]))
