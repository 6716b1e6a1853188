"""Radii for the matrices and the delays together."""

import control as ct
import numpy as np
import pytest

import control_delay as cd
from tests import oracles, oracles_radii, systems

PAPER = ("small_gain", "scaled", "mu", "implicit")


def perturbed(A, Ad, D, E, Deltas):
    matrices = [M + left @ Delta @ right for M, left, Delta, right in zip([A, *Ad], D, Deltas, E)]
    return matrices[0], matrices[1:]


def random_problem(seed, delays):
    """A stable system with non-square weights."""
    rng = np.random.default_rng(seed)
    A, Ad = systems.random_matrices(rng, 3, delays, 1 + seed % 2, damping=0.7)
    D = [rng.standard_normal((3, 1 + (k + seed) % 2)) for k in range(delays + 1)]
    E = [rng.standard_normal((2 - (k + seed) % 2, 3)) for k in range(delays + 1)]
    return A, Ad, rng.uniform(0.05, 0.3, delays), D, E


def test_reference_values():
    sys = cd.DelayStateSpace(-0.5, -1, 1)
    for method, value in zip(PAPER, [0.165849, 0.171605, 0.196665, 0.197051]):
        kind = "dynamic" if method in PAPER[:2] else "static"
        found = sys.stability_radius(kind, method=method, uncertainty=cd.NormBounded())
        assert (found.lower, found.upper) == pytest.approx((value, 0.314979), abs=1e-6)
    assert np.ravel(found.witness.perturbation) == pytest.approx([0.314979, -0.314979], abs=1e-6)
    assert sys.stability_radius(uncertainty=cd.NormBounded()).method == "implicit"


@pytest.mark.parametrize("seed", range(4))
def test_the_methods_are_ordered_and_safe(seed):
    A, Ad, tau, D, E = random_problem(seed, 1 + seed // 2)
    sys, rng = cd.DelayStateSpace(A, Ad, tau), np.random.default_rng(seed)
    found = [sys.stability_radius(method=m, uncertainty=cd.NormBounded(D, E)) for m in PAPER]
    lowers = np.array([bound.lower for bound in found])
    assert (lowers[:-1] <= lowers[1:] * (1 + 1e-4)).all()
    for bound in found:
        witness = bound.witness
        changed = perturbed(A, Ad, D, E, witness.perturbation)
        assert oracles.residual(*changed, witness.tau, 1j * witness.omega) < 1e-9
        sizes = [np.linalg.norm(Delta, 2) for Delta in witness.perturbation]
        assert max(*sizes, *np.abs(witness.tau - tau)) == pytest.approx(bound.upper)
        assert lowers[-1] <= bound.upper < 3 * lowers[-1]
    for _ in range(5):
        Deltas = [rng.standard_normal(Delta.shape) for Delta in witness.perturbation]
        Deltas = [0.999 * lowers[-1] * Delta / np.linalg.norm(Delta, 2) for Delta in Deltas]
        delays = np.maximum(tau + 0.999 * lowers[-1] * rng.choice([-1, 1], len(tau)), 0)
        assert oracles.abscissa(*perturbed(A, Ad, D, E, Deltas), delays, nodes=20) < 0


def test_small_gain_against_the_formula():
    A, Ad, tau, D, E = random_problem(1, 1)
    Ad = [Ad[0] + 0.2 * np.eye(3)]

    def gain(omega):
        G = oracles_radii.combined_gain(A, Ad[0], tau[0], D, E, omega, np.sqrt(7 / 4))
        return np.linalg.svd(G, compute_uv=False)[:, 0]

    found = cd.DelayStateSpace(A, Ad, tau).stability_radius(
        "dynamic", method="small_gain", uncertainty=cd.NormBounded(D, E)
    )
    peak = oracles_radii.supremum(gain, np.r_[0, np.geomspace(1e-2, 1e3, 1000)])
    assert 1 - 1e-5 < found.lower * peak <= 1


def test_a_root_at_zero_is_found_where_the_nominal_roots_are_complex():
    # The sum of the coefficients reaches zero at 0.5, where the bound at frequency zero is exact.
    sys = cd.DelayStateSpace(0, -1, 0.4)
    found = sys.stability_radius(uncertainty=cd.NormBounded(), weights=0)
    assert (found.lower, found.upper) == pytest.approx((0.5, 0.5), rel=1e-6)
    assert (found.omega, found.witness.omega, found.witness.tau[0]) == (0, 0, 0.4)


def test_certain_matrices_give_the_radius_of_the_delays():
    sys = systems.benchmark()
    found = sys.stability_radius(method="mu", uncertainty=cd.NormBounded(0))
    assert (found.lower, found.upper) == pytest.approx((0.255960, 3.172581), abs=1e-6)
    assert [Delta.tolist() for Delta in found.witness.perturbation] == [[[0, 0], [0, 0]]] * 2


def test_uncertainty_can_close_a_loop():
    # With Ad = 0, only the uncertainty makes the delay matter.
    found = cd.DelayStateSpace(-2, 0, 1).stability_radius(uncertainty=cd.NormBounded([0, 1]))
    assert 0 < found.lower < found.upper == pytest.approx(2)
    without_delays = cd.DelayStateSpace(-2, None, []).stability_radius(uncertainty=cd.NormBounded())
    assert (without_delays.lower, without_delays.upper) == pytest.approx((2, 2))


def test_a_loop_built_with_feedback():
    loop = cd.feedback(ct.ss(-0.5, 1, 1, 0) * cd.delay(1), 1)
    found = loop.stability_radius(uncertainty=cd.NormBounded())
    assert found.lower == pytest.approx(0.197051, abs=1e-6)
    with pytest.raises(ValueError, match="neutral or has delays in series"):
        cd.DelayStateSpace(-1, -0.5, 1, Nd=0.3).stability_radius(uncertainty=cd.NormBounded())


def test_low_rank_keeps_a_large_system_within_the_limit():
    rng = np.random.default_rng(0)
    A, Ad = systems.random_matrices(rng, 90, 1, 1, damping=1.0)
    sys = cd.DelayStateSpace(A, Ad, 0.1)
    with pytest.raises(cd.LimitError, match="low rank"):
        sys.stability_radius(method="mu", uncertainty=cd.NormBounded())
    D, E = rng.standard_normal((2, 90, 1)) / 10, rng.standard_normal((2, 1, 90)) / 10
    found = sys.stability_radius(method="mu", uncertainty=cd.NormBounded(D, E))
    assert 0 < found.lower < found.upper < np.inf


@pytest.mark.parametrize("name", ["D", "E"])
def test_one_matrix_is_not_read_as_a_vector_for_each_weight(name):
    sys = cd.DelayStateSpace(-3 * np.eye(2), np.eye(2), 1.0)
    with pytest.raises(ValueError, match=f"{name} could be one matrix"):
        sys.stability_radius(uncertainty=cd.NormBounded(**{name: [[1, 0], [0, 1]]}))
