"""`interconnect`, `lft` and `minreal` against frequency-response identities."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_delay as cd
from tests import systems

s = ct.tf("s")
POINTS = np.array([0.05j, 0.3 + 1j, 7j])


def plant():
    return cd.add_delay(ct.tf(2, [5, 1], inputs="u", outputs="y", name="P"), input=1.0)


def test_signals_of_equal_name_are_connected_through_an_ideal_pid():
    C = ct.tf([1, 6, 1.2], [5, 0], inputs="e", outputs="v")
    sums = ct.summing_junction(["r", "-y"], "e"), ct.summing_junction(["v", "d"], "u")
    loop = cd.interconnect([plant(), C, *sums], inputs=["r", "d"], outputs="y", name="loop")
    p, c = 2 * np.exp(-POINTS) / (5 * POINTS + 1), C(POINTS)
    assert_allclose(loop(POINTS)[0], np.array([p * c, p]) / (1 + p * c))
    assert (loop.name, loop.input_labels, loop.output_labels) == ("loop", ["r", "d"], ["y"])


def test_explicit_connections_gains_and_inputs_as_outputs():
    C = ct.tf(3, [1, 1], inputs="e", outputs="v", name="C")
    wiring = {
        "connections": [["P.u", ("C", "v", 0.5)], ["C.e", "-P.y"]],
        "inplist": ["C.e", "P.u"],
        "outlist": ["P.y", "P.u", ["C.e", "C.v"]],
    }
    loop = cd.interconnect([plant(), C], **wiring)
    approximate = cd.interconnect([plant().pade(14).copy("P"), C], **wiring)
    assert isinstance(approximate, ct.StateSpace)
    assert_allclose(loop(POINTS), approximate(POINTS), rtol=1e-7)


def test_vector_signals_and_named_delays():
    column = systems.wood_berry()
    gain = ct.ss(
        [], [], [], np.diag([0.3, -0.07]), inputs=["e[0]", "e[1]"], outputs=["u[0]", "u[1]"]
    )
    error = ct.summing_junction(["r", "-y"], "e", dimension=2)
    loop = cd.interconnect([column, gain, error], inputs="r", outputs="y")
    assert_allclose(loop(POINTS), cd.feedback(column * gain)(POINTS))
    first, second = cd.delay(1, "pipe"), cd.delay(1, "pipe")
    chain = cd.interconnect([first, second], [[(1, 0), (0, 0)]], [(0, 0)], [(1, 0)])
    assert chain.delay_names == ("pipe",)
    assert_allclose(chain.with_tau([2])(POINTS), np.exp(-4 * POINTS))


@pytest.mark.parametrize(
    ("shape", "nu", "ny"), [((1, 2), -1, -1), ((4, 4), -1, -1), ((3, 2), 2, 1)]
)
def test_lft_is_python_controls_star_product(shape, nu, ny):
    rng = np.random.default_rng(0)

    def delayed(p, m):
        B, C, D = (0.4 * rng.standard_normal(size) for size in ((2, m), (p, 2), (p, m)))
        return systems.benchmark(0.3, B=B, C=C, D=D)

    first, second = delayed(3, 3), delayed(*shape)
    expected = cd.lft(first.pade(10), second.pade(10), nu, ny)(POINTS)
    for pair in ((first, second), (first.pade(10), second), (first, second.pade(10))):
        assert_allclose(cd.lft(*pair, nu, ny)(POINTS), expected, rtol=1e-8)


def test_minreal_keeps_names_and_reports(capsys):
    entry = systems.wood_berry()[1, 0]
    small = cd.minreal(entry)
    assert (small.tau.tolist(), small.output_labels) == ([7.0], entry.output_labels)
    assert capsys.readouterr().out.startswith("3 states and 3 delay channels")
    assert cd.minreal((s + 1) / (s + 1) ** 2, verbose=False).poles() == pytest.approx([-1])


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (
            lambda: cd.interconnect([plant(), ct.nlsys(None, max, inputs=1, outputs=1)]),
            TypeError,
            "1",
        ),
        (lambda: cd.interconnect([plant(), ct.tf(1, [1, 1], 0.1)]), ValueError, "discrete"),
        (lambda: cd.interconnect([plant(), 2]), TypeError, "signal names"),
        (lambda: cd.interconnect([plant()], inputs="r", outputs="y"), ValueError, "signal r"),
        (lambda: cd.interconnect([plant()], False), ValueError, "no inputs"),
        (lambda: cd.interconnect([cd.delay(0)], [[0, 0]], [0], [0]), ValueError, "ill-posed"),
        (lambda: cd.lft(plant(), 1), ValueError, "feedback"),
        (lambda: cd.lft(systems.wood_berry(), 1, nu=2), ValueError, "nu"),
        (lambda: cd.minreal(plant(), tol=-1), ValueError, "tol"),
    ],
)
def test_bad_input(call, error, text):
    with pytest.raises(error, match=text):
        call()
