"""Radii for the delays alone."""

import pickle

import control as ct
import numpy as np
import pytest

import control_delay as cd
from tests import oracles, oracles_radii, systems

s = ct.tf("s")
JITTER = np.sqrt(7 / 4)
PAPER = ("small_gain", "scaled", "mu", "implicit")
OMEGA = np.geomspace(1e-2, 1e3, 1500)


def radii(sys, methods=PAPER, **options):
    return np.array([sys.stability_radius(method=method, **options).lower for method in methods])


def random_system(seed, n, ranks):
    """Return a stable system, its `A` and the factors of its `Ad`."""
    rng = np.random.default_rng(seed)
    while True:
        factors = [(rng.standard_normal((n, r)), rng.standard_normal((r, n)) / n) for r in ranks]
        Ad = [B @ C for B, C in factors]
        A = rng.standard_normal((n, n)) / 2
        A -= (np.linalg.eigvals(A + sum(Ad)).real.max() + 0.3) * np.eye(n)
        sys = cd.DelayStateSpace(A, Ad, rng.uniform(0.05, 0.6, len(ranks)))
        if sys.is_stable():
            return sys, A, factors


@pytest.mark.parametrize(
    ("sys", "expected", "exact"),
    [
        (cd.DelayStateSpace(0, -1, 1), [0.241564, 0.241564, 0.319559, 0.322214], np.pi / 2 - 1),
        (systems.benchmark(), [0.193488, 0.193488, 0.255960, 0.256408], 3.172581),
        (
            cd.DelayStateSpace(0, [-1, -1], [0.3, 0.6]),
            [0.161795, 0.161795, 0.214035, 0.217441],
            0.369056,
        ),
    ],
)
def test_reference_values(sys, expected, exact):
    for method, value in zip(PAPER, expected):
        found = sys.stability_radius("dynamic" if method in PAPER[:2] else "static", method=method)
        assert (found.lower, found.upper) == pytest.approx((value, exact), abs=1e-6)
        assert found.method == method
    best = sys.stability_radius()
    assert best.method == "exact"
    assert (best.lower, best.upper) == pytest.approx((exact, exact), rel=1e-4)


def test_monotone_and_constant_delays_drop_the_factor():
    sys = random_system(0, 3, [2, 1])[0]
    dynamic = radii(sys, PAPER[:2], kind="dynamic")
    assert radii(sys, PAPER[:2], kind="dynamic", monotone=True) == pytest.approx(JITTER * dynamic)
    assert radii(sys, PAPER[:2]) == pytest.approx(JITTER * dynamic)
    assert sys.stability_radius("dynamic").lower == dynamic[1]


def test_the_gains_of_the_delay_operator():
    """Lemma 1 and Remark 3 in discrete time, for shifts of both signs."""
    rng, reach, t = np.random.default_rng(0), 8, np.arange(120)
    for _ in range(20):
        read = np.maximum.accumulate(t + np.repeat(rng.integers(-reach, reach + 1, 20), 6))
        assert oracles_radii.shift_operator_gain(t - read, reach) <= 1
    overtaking = oracles_radii.shift_operator_gain(np.where(t < 60, -reach, reach), reach)
    assert 1 < overtaking < JITTER


@pytest.mark.parametrize("seed", range(6))
def test_the_methods_are_ordered_and_safe(seed):
    rng = np.random.default_rng(seed)
    sys, A, factors = random_system(seed, 3, [[3], [1, 1], [2, 1]][seed % 3])
    Ad, weights = [B @ C for B, C in factors], rng.uniform(0.5, 2, len(factors))
    found = [sys.stability_radius(method=m, weights=weights) for m in (*PAPER, "exact")]
    lowers = np.array([bound.lower for bound in found])
    assert (lowers[:-1] <= lowers[1:] * (1 + 1e-6)).all()
    assert sys.stability_radius("dynamic", weights=weights).lower <= lowers[1]
    for bound in found:
        assert lowers[-1] <= bound.upper * (1 + 1e-9)
        if (witness := bound.witness) is not None:
            assert oracles.residual(A, Ad, witness.tau, 1j * witness.omega) < 1e-8
            assert np.abs((witness.tau - sys.tau) / weights).max() == pytest.approx(bound.upper)
            assert (witness.tau >= 0).all()
    for _ in range(4):
        shifts = 0.99 * min(lowers[-1], 5) * np.clip(rng.uniform(-2, 2, len(Ad)), -1, 1)
        assert oracles.abscissa(A, Ad, np.maximum(sys.tau + weights * shifts, 0), nodes=30) < 0


@pytest.mark.parametrize("seed", range(2))
def test_two_scalar_blocks_against_the_formulas(seed):
    (sys, A, factors), weights = random_system(seed, 4, [1, 1]), [1.0, 2.5]

    def mu(omega, radius=None):
        G = oracles_radii.delay_gain(A, factors, sys.tau, weights, omega, radius)
        # The best scaling of a 2 x 2 matrix gives its off-diagonal entries one modulus.
        ratio = np.sqrt(np.abs(G[:, 1, 0] / G[:, 0, 1]))
        G[:, 0, 1], G[:, 1, 0] = G[:, 0, 1] * ratio, G[:, 1, 0] / ratio
        return np.linalg.svd(G, compute_uv=False)[:, 0]

    explicit, implicit = radii(sys, PAPER[2:], weights=weights)
    assert 1 - 1e-5 < explicit * oracles_radii.supremum(mu, OMEGA) <= 1
    assert 1 - 1e-5 < oracles_radii.supremum(lambda w: mu(w, implicit), OMEGA) <= 1


def test_the_constant_scaling_is_real():
    """A complex scaling would do better on positive frequencies, and prove nothing."""
    A, Ad = np.array([[-1.0, 3.0], [-0.5, -0.6]]), np.array([[-0.4, 1.5], [0.3, -0.8]])
    G = oracles_radii.delay_gain(A, [(Ad, np.eye(2))], [0.2], [1], np.geomspace(0.1, 300, 400))
    real, complex_ = (oracles_radii.scaled_norm(G, [(2, 0)], real) for real in (True, False))
    assert complex_ < 0.995 * real
    assert radii(cd.DelayStateSpace(A, Ad, 0.2), ["scaled"]) == pytest.approx(1 / real, rel=1e-3)


@pytest.mark.parametrize("method", PAPER)
def test_a_narrow_resonance_is_not_missed(method):
    A = np.array([[-1, 0, 0], [0, 0, 1], [0, -(37.0**2), -2e-4 * 37]])
    B, C = np.array([[1.0], [0], [1]]), np.array([[-0.5, 0.2, 0]])
    sys = cd.DelayStateSpace(A, B @ C, 3.5 * np.pi / 37)
    radius = sys.stability_radius(method=method).lower

    def gain(omega):
        at = radius if method == "implicit" else None
        G = oracles_radii.delay_gain(A, [(B, C)], sys.tau, [1], omega, at)
        return np.abs(G[:, 0, 0]) * (1 if at else radius)

    assert 1 - 1e-5 < oracles_radii.supremum(gain, np.linspace(36.9, 37.1, 4001)) <= 1
    assert gain(np.geomspace(0.01, 1000, 200)).max() < 0.9


def test_a_supremum_in_the_tail():
    # Here G = -s / (s + 1) rises to one, and never gets there.
    found = cd.DelayStateSpace(0, -1, 0).stability_radius(method="mu")
    assert 1 - 1e-6 < found.lower <= 1
    assert found.omega == np.inf
    # This peak is sixteen hundred turns of the phase out, and only half a percent above the limit.
    omega = np.linspace(90, 110, 200_001)
    peak = np.abs(omega / (1j * omega + 10 - np.exp(-100j * omega))).max()
    assert 1 - 1e-5 < peak * radii(cd.DelayStateSpace(-10, 1, 100), ["mu"])[0] <= 1


@pytest.mark.parametrize(("unit", "spread"), [(1e-6, 1e6), (1e6, 1e6)])
def test_units_do_not_matter(unit, spread):
    sys, A, factors = random_system(3, 3, [3])
    plain, changed = (
        cd.DelayStateSpace(
            *systems.disguised(np.random.default_rng(0), A, [B @ C for B, C in factors], *options),
            sys.tau / options[0],
        )
        for options in ((1, 1), (unit, spread))
    )
    assert radii(changed) * unit == pytest.approx(radii(plain), rel=1e-5)
    assert radii(plain, PAPER[1:]) == pytest.approx(radii(sys, PAPER[1:]), rel=1e-5)


@pytest.mark.parametrize("coupling", [0, 1])
def test_copies_and_jordan_blocks_have_the_radius_of_one_part(coupling):
    A = -0.2 * np.eye(2) + coupling * np.eye(2, k=1)
    sys = cd.DelayStateSpace(*systems.disguised(np.random.default_rng(0), A, [-np.eye(2)]), 1)
    part = radii(cd.DelayStateSpace(-0.2, -1, 1), PAPER[1:3])
    assert radii(sys, PAPER[1:3]) == pytest.approx(part, rel=3e-4)


def test_mu_is_not_overestimated_where_eigenvalues_are_sensitive():
    """Wide cells of a far from normal G once passed for values that mu attains."""
    rng, n = np.random.default_rng(0), 12
    A = rng.standard_normal((n, n)) / np.sqrt(n) - 1.2 * np.eye(n)
    Q = np.linalg.qr(rng.standard_normal((n, n)))[0]
    factors = [(Q, -1.5 * Q.T + 0.5 * rng.standard_normal((n, n)) / np.sqrt(n))]

    def mu(omega):
        G = oracles_radii.delay_gain(A, factors, [0.4], [1], omega)
        return np.abs(np.linalg.eigvals(G)).max(axis=1)

    radius = radii(cd.DelayStateSpace(A, Q @ factors[0][1], 0.4), ["mu"])[0]
    assert 1 - 1e-4 < radius * oracles_radii.supremum(mu, np.geomspace(0.5, 50, 300)) <= 1


def test_a_system_near_the_boundary():
    found = cd.DelayStateSpace(0, -1, np.pi / 2 - 1e-6).stability_radius(method="implicit")
    assert 0.5e-6 < found.lower < found.upper == pytest.approx(1e-6)


def test_weights_and_vary():
    sys = cd.DelayStateSpace(0, [-1, -1], [0.3, 0.6], delay_names=["fast", "slow"])
    assert radii(sys, weights=4) == pytest.approx(radii(sys) / 4, rel=1e-6)
    assert radii(sys, vary="slow") == pytest.approx(radii(sys, weights=[0, 1]))
    found = sys.stability_radius(method="mu", vary="fast", weights=2)
    assert found.witness.tau[1] == 0.6
    assert ", 0) in the delays" in str(found)


def test_delays_do_not_go_below_zero():
    # Only delays in (0.100169, 1.71785) stabilise this oscillator.
    sys = cd.DelayStateSpace([[0, 1], [-2, 0.1]], [[0, 0], [1, 0]], 0.3)
    assert sys.stability_radius().witness.tau == pytest.approx([0.100169], rel=1e-5)
    # The second delay would destabilise soonest by becoming negative.
    sys = cd.DelayStateSpace(0, [-1, 0.3], [1, 0])
    found, exact = sys.stability_radius(method="mu"), sys.stability_radius()
    assert (found.witness.tau >= 0).all()
    assert found.upper == pytest.approx(exact.upper, rel=1e-4)


def test_many_delays_get_a_witness_and_a_fallback():
    A, Ad = systems.random_matrices(np.random.default_rng(0), 6, 8, 1)
    sys = cd.DelayStateSpace(A, Ad, np.linspace(0.3, 0.1, 8))
    with pytest.warns(cd.AccuracyWarning, match="raise budget"):
        found = sys.stability_radius(budget=100)
    assert found.method == "implicit"
    assert 0 < found.lower < found.upper < 5 * found.lower
    assert oracles.residual(A, Ad, found.witness.tau, 1j * found.witness.omega) < 1e-9


def test_delays_outside_every_loop_cost_nothing():
    loop = cd.feedback(cd.delay(1) * (1 / s), 1)
    sys = cd.delay(2) * cd.delay(5) * loop * (1 + cd.delay(3))
    assert radii(sys) == pytest.approx(radii(cd.DelayStateSpace(0, -1, 1)))
    for method in (*PAPER, "exact"):
        found = (cd.delay(1) * (1 / (s + 1))).stability_radius(method=method)
        assert (found.lower, found.upper, found.witness) == (np.inf, np.inf, None)
    # The delayed input adds a channel, but none to the loop.
    driven = cd.DelayStateSpace(0, -1, 1, B=1, Bd=3, C=1, Cd=2, Dd=7)
    assert radii(driven) == pytest.approx(radii(loop))


@pytest.mark.parametrize("moving", ["sensor", "actuator"])
def test_a_fixed_delay_in_series_with_a_moving_one(moving):
    """For one scalar channel, G is ``s`` times the complementary sensitivity."""
    path = cd.delay(0.2, "actuator") * (1 + 1 / s) * cd.delay(0.3, "sensor")
    sys = cd.feedback(2 / (s + 3) * path, 1)

    def gain(omega):
        L = 2 / (1j * omega + 3) * (1 + 1 / (1j * omega)) * np.exp(-0.5j * omega)
        return np.abs(omega * L / (1 + L))

    found = sys.stability_radius("dynamic", vary=moving)
    assert 1 - 1e-5 < found.lower * JITTER * oracles_radii.supremum(gain, OMEGA) <= 1


def test_a_limit_that_depends_on_the_phases_of_fixed_delays():
    plant = ct.tf([[[1], [0.4]], [[-0.5], [1]]], [[[1, 1], [2, 1]], [[1, 2], [1, 1]]])
    link = cd.append(cd.delay(0.1, "link"), cd.delay(0.1, "link"))
    sys = cd.feedback(cd.add_delay(plant, io=[[0.1, 0.23], [0.37, 0.15]]) * link * 2, 1)
    # Four free phases are too many to resolve under a scaling that mixes the channels.
    with pytest.warns(cd.AccuracyWarning, match="ran out of cells"):
        found = radii(sys, (*PAPER, "exact"), vary="link")
    assert (found[:-1] <= found[1:]).all()
    assert found[2] > 1.05 * found[0]


def test_a_fixed_neutral_delay_beside_a_moving_one():
    sys = cd.DelayStateSpace(-1, [-0.5, None], [0.5, 1.3], Nd=[None, 0.4])

    def gain(omega):
        z = 1j * omega
        return np.abs(0.5 * z / (z * (1 - 0.4 * np.exp(-1.3 * z)) + 1 + 0.5 * np.exp(-0.5 * z)))

    peak = oracles_radii.supremum(gain, np.linspace(0, 200, 40_001))
    assert 1 - 1e-5 < peak * sys.stability_radius(method="mu", vary=0).lower <= 1


@pytest.mark.parametrize(
    "sys",
    [
        cd.DelayStateSpace(-1, -2, 0.3, Nd=0.3),
        cd.feedback(cd.delay(0.2) * 2 * cd.delay(0.3) * (1 / (s + 1)), 1),
    ],
)
def test_an_improper_g_names_the_methods_that_apply(sys):
    for options in ({"method": "small_gain"}, {"method": "mu"}, {"kind": "dynamic"}):
        with pytest.raises(ValueError, match="'exact' or 'implicit'"):
            sys.stability_radius(**options)
    implicit, exact = radii(sys, ["implicit", "exact"])
    assert 0 < implicit < exact < np.inf


def test_the_implicit_bound_can_be_infinite_or_zero():
    assert radii(cd.DelayStateSpace(-2.5, 0.7, 1), ["implicit"]) == np.inf
    found = cd.DelayStateSpace(-1, -0.5, 1, Nd=0.9).stability_radius(method="implicit")
    assert found.lower == 0
    assert "not proved" in str(found)


@pytest.mark.parametrize("method", [*PAPER, "exact"])
def test_the_plot_shows_the_peak(method):
    sys = cd.DelayStateSpace(0, [-1, -1], [0.3, 0.6])
    found = pickle.loads(pickle.dumps(sys.stability_radius(method=method, weights=[1, 2])))
    curve, level, *_, witness = found.plot().lines
    assert level.get_ydata()[0] == 1 / found.lower
    assert witness.get_xdata() == pytest.approx(found.witness.omega)
    if method != "exact":
        assert curve.get_ydata().max() == pytest.approx(1 / found.lower, rel=3e-3)
        assert found.curve(found.omega) == pytest.approx(1 / found.lower, rel=3e-3)


def test_a_radius_without_a_limit_can_be_plotted():
    assert not cd.delay(1).stability_radius().plot().lines[0].get_ydata().any()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"kind": "fast"}, ValueError, "kind must be"),
        ({"method": "lmi"}, ValueError, "method must be"),
        ({"kind": "dynamic", "method": "mu"}, ValueError, "constant changes only"),
        ({"method": "exact", "uncertainty": cd.NormBounded()}, ValueError, "delays only"),
        ({"uncertainty": 0.1}, TypeError, "NormBounded"),
        ({"monotone": "yes"}, TypeError, "monotone"),
        ({"weights": 0}, ValueError, "all zero"),
        ({"weights": -1}, ValueError, "negative"),
        ({"weights": [1, 2]}, ValueError, "weights has 2"),
        ({"vary": "sensor"}, ValueError, "unknown delay"),
        ({"rtol": 1e-12}, ValueError, "rtol"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        systems.benchmark().stability_radius(**options)


def test_an_unstable_system_is_refused_with_its_root():
    with pytest.raises(ValueError, match=r"rightmost root is 0\.172816"):
        cd.DelayStateSpace(0, -2, 1).stability_radius("dynamic")
