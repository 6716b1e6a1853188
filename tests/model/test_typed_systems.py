"""Building keeps what the typed formula says exactly, in any order of factors and any time unit."""

from itertools import permutations

import control as ct
import numpy as np
import pytest

import control_delay as cd
from tests.oracles import same_roots

s = ct.tf("s")
UNITS = [1e-5, 1.0, 3.7e3]


def minreal(sys):
    return cd.minreal(sys, verbose=False)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("shared", ["z", "z**2", "z**2 + 0.2", "(z**2 + 3)**2", "z - 0.01"])
@pytest.mark.parametrize("entries", [(0, 2), (0, 1), (0, 3), (0, 1, 2, 3)])
def test_a_pole_that_entries_share_stays_unstable(unit, shared, entries):
    z = unit * s
    G = [1 / (30 * z + 1), 2 / (z + 1), 3 / (100 * z + 1), 1 / (8 * z + 1)]
    G = [g / eval(shared, {"z": z}) if k in entries else g for k, g in enumerate(G)]
    G = ct.combine_tf([G[:2], G[2:]])
    for sys in (cd.add_delay(G, io=unit * np.array([[1, 2], [3, 4]])), G * cd.delay(unit)):
        assert not sys.is_stable()
        assert not minreal(sys).is_stable()
        assert not minreal(sys[0, 0]).is_stable()
        assert minreal(sys[0, 1]).is_stable() == (1 not in entries)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("shared", ["z", "z**2", "z**3", "z**2 + 0.2"])
def test_minreal_keeps_one_copy_of_a_pole_on_the_axis(unit, shared):
    z, h = unit * s, cd.delay(unit, "h")
    pole = eval(shared)
    small = minreal(1 / (pole * (10 * z + 1)) * h + 2 / (pole * (0.1 * z + 1)) * h)
    assert not small.is_stable()
    assert same_roots(small.poles() * unit, np.r_[pole.zeros() * unit, -0.1, -10])


@pytest.mark.parametrize("unit", UNITS)
def test_a_slow_zero_survives(unit):
    z = unit * s
    G = (1 - 100 * z) / ((200 * z + 1) * (z + 1) ** 8)
    assert (G * cd.delay(unit)).zeros() * unit == pytest.approx([0.01], rel=1e-12)
    Q = (cd.delay(2 * unit) / (2 * z + 1) ** 8) / (G * cd.delay(unit))
    assert Q.dcgain() == pytest.approx(1, rel=1e-12)
    assert not minreal(Q).is_stable()


@pytest.mark.parametrize("transposed", [False, True])
def test_an_entry_has_the_modes_of_the_others_as_zeros(transposed):
    G = [1 / (s * (4 * s**2 + 0.1 * s + 1)), -0.1 / (s * (0.5 * s + 1) * (4 * s + 1))]
    G = ct.combine_tf([G] if transposed else [[g] for g in G])
    assert (G * cd.delay(1))[0, 0].zeros() == pytest.approx([-0.25, -2], rel=1e-12)


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_stiff_column_shares_its_integrator(order):
    G = ct.combine_tf(
        [
            [1 / (s * (10 * s + 1) * (1e-4 * s + 1)), 0.1 / (5 * s + 1)],
            [0.2 / (s * (3 * s + 1)), 1 / (8 * s + 1)],
        ]
    )
    a, b, c = ([0.02, G, cd.delay(1)][k] for k in order)
    for L in ((a * b) * c, a * (b * c)):
        assert cd.feedback(L).spectral_abscissa() == pytest.approx(-0.028977583, abs=1e-9)
        assert cd.feedback(L).is_stable()


def test_absent_feedthrough_stays_absent():
    loop = cd.feedback(cd.delay(0.1) * (1 / (10 * s + 1)) * cd.delay(0.1) * 1.5)
    assert cd.norm(loop) == pytest.approx(0.21530638806, rel=1e-6)


def test_an_integrator_that_a_conversion_has_rounded_is_still_one():
    for denominator in ([1, 3, 5, 2, 3e-17], [1, 3, 2, 1e-17, 2e-16]):
        assert not (ct.tf(1, denominator) * cd.delay(1)).is_stable()


@pytest.mark.parametrize("seed", range(20))
def test_a_transfer_matrix_from_a_state_space_gets_its_order_back(seed):
    rng = np.random.default_rng(seed)
    n, p, m = rng.integers(2, 7), rng.integers(1, 4), rng.integers(2, 4)
    plant = ct.ss(*(rng.standard_normal(shape) for shape in ((n, n), (n, m), (p, n), (p, m))))
    sys = ct.tf(plant) * cd.delay(0)
    assert same_roots(sys.poles(), plant.poles())
    assert sys(0.7j) == pytest.approx(plant(0.7j), rel=1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_poles_and_zeros_of_a_long_product_are_its_factors(seed):
    rng = np.random.default_rng(seed)
    unit, spread = 10.0 ** rng.integers(-4, 5), rng.choice([2, 4.5])

    def roots(count):
        rates = unit * 10 ** rng.permutation(np.linspace(-spread, spread, count + 1))[:count]
        turns = rng.choice([-1, -1, 1, 1j, -0.6 + 0.8j, -1e-3 + 1j], count)
        upper = np.repeat(rates * turns, rng.choice([1, 1, 2], count))
        return np.r_[upper, upper[upper.imag > 0].conj()]

    poles, zeros = np.r_[roots(8), 0], roots(2)
    sys = ct.tf(np.poly(zeros).real, np.poly(poles).real) * cd.delay(1 / unit)
    for found, typed in ((sys.poles(), poles), (sys.zeros(), zeros)):
        assert len(found) == len(typed)
        assert (np.abs(found[:, None] - typed).min(axis=0) <= 1e-7 * np.abs(typed)).all()
    assert np.array_equal(*(np.sort(np.sign(z.real)) for z in (sys.poles(), poles)))


def test_entries_with_dead_times_share_modes_along_a_row_and_a_column():
    lag = [[1 / ((1 + i + 3 * j) * s + 1) for j in range(3)] for i in range(3)]
    for i, j in ((0, 0), (0, 1), (1, 2), (2, 2)):
        lag[i][j] = lag[i][j] / s
    G, tau = ct.combine_tf(lag), np.arange(1.0, 10).reshape(3, 3)
    sys = cd.add_delay(G, io=tau)
    assert sys(0.3j) == pytest.approx(G(0.3j) * np.exp(-0.3j * tau), rel=1e-12)
    assert np.count_nonzero(sys.poles() == 0) == 2


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize(("shared", "root"), [("z", 0), ("z**2", 0), ("z**2 + 4", 2j)])
def test_a_hidden_mode_in_a_loop_is_exactly_on_the_axis(unit, shared, root):
    z = unit * s
    pole = eval(shared)
    G = 4 / pole * cd.delay(1.3 * unit) + 1.27 / ((0.06 * z + 1) * pole) * cd.delay(0.3 * unit)
    loop = cd.feedback(0.002 * (10 * z + 1) / (0.25 * z + 1) * G)
    assert not loop.is_stable()
    roots = loop.poles() * unit
    assert roots[(roots.real == 0) & (roots.imag >= 0)] == pytest.approx(
        [root] * (2 if shared == "z**2" else 1)
    )


def test_a_far_root_moves_no_other():
    sys = ct.tf([1e-16, 1, 2], [1, 3, 3, 1]) * cd.delay(1)
    assert sys.dcgain() == pytest.approx(2, rel=1e-12)
    assert not cd.feedback(2 * sys).is_stable()
    for slow in ((1e6 * s + 1) * (s + 1), s**2 + 2e-6 * s + 1):
        assert (cd.delay(1) / ((1e-9 * s + 1) * slow)).is_stable()
        for fast in (1e-9, 1e-17):
            assert (cd.delay(1) / ((fast * s + 1) * slow)).dcgain() == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize("unit", [1e-3, 1, 50])
@pytest.mark.parametrize("first", ["(z + 1)**2", "z**2 + 2", "z * (0.5 * z + 1)", "z - 0.3"])
def test_a_round_trip_through_a_state_space_leaves_noise_that_changes_nothing(unit, first):
    z = unit * s
    G, H = 1 / eval(first) / (3 * z + 1) ** 2, 2 / (3 * z + 1)
    typed = ct.tf(ct.ss(ct.combine_tf([[G, H], [H * G, 2 * G]])))
    sys = typed * cd.delay(unit)
    points = np.array([0.01j, 0.3 + 1j, 4j]) / unit
    expected = typed(points) * np.exp(-unit * points)
    for each in (sys, minreal(sys), cd.minreal(sys, 1e-8, False), cd.minreal(sys, 1e-12, False)):
        assert each(points) == pytest.approx(expected, rel=1e-6, abs=1e-9 * np.abs(expected).max())
        assert first == "(z + 1)**2" or not each.is_stable()


def test_an_entry_shares_one_mode_with_its_row_and_another_with_its_column():
    G = ct.combine_tf([[1 / (s - 0.1), (s + 0.1) / s / (s - 0.1)], [0 * s, 0.2 / s]])
    sys = cd.add_delay(G, io=0.05 * np.ones((2, 2)))
    assert same_roots(sys.poles(), [0, 0.1])
    assert cd.feedback(sys).is_stable()
