"""The structured singular value against closed forms, SLICOT and brute force."""

import pickle

import numpy as np
import pytest
import slycot

import control_delay as cd
from control_delay.numerics.mu import Blocks, upper_bounds
from control_delay.numerics.taylor import TaylorModel
from tests import oracles_radii


def random_complex(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def test_one_block_has_a_closed_form():
    M = random_complex(np.random.default_rng(0), 4, 4)
    radius = np.abs(np.linalg.eigvals(M)).max()
    for blocks in (4, [4], [[4, 0]], np.array([[4, 0]])):
        assert tuple(cd.mu_bounds(M, blocks)) == pytest.approx((radius, radius))
    assert tuple(cd.mu_bounds(M[:2], [[4, 2]])) == pytest.approx((np.linalg.norm(M[:2], 2),) * 2)


def test_repetition_matters():
    M = [[1, 1], [-1, -1]]
    assert cd.mu_bounds(M, [2]).upper < 1e-6  # the square root of the allowance for rounding
    assert tuple(cd.mu_bounds(M, [1, 1])) == pytest.approx((2, 2))


def test_defective_block_beside_another_has_a_small_bound():
    assert cd.mu_bounds([[1, 1, 0], [-1, -1, 0], [0, 0, 0]], [2, 1]).upper < 1e-6


@pytest.mark.parametrize("seed", [0, 23, 31, 38])
def test_upper_bound_holds_for_sensitive_eigenvalues(seed):
    rng, n = np.random.default_rng(seed), 2 + seed % 3
    U = np.triu(rng.integers(-1000, 1000, (n, n)), 1) + np.diag(rng.integers(-2, 3, n))
    L = np.tril(rng.integers(-3, 4, (n, n)), -1) + np.eye(n)
    radius = np.abs(np.diag(U)).max()  # exact, as all entries are whole numbers
    assert radius <= cd.mu_bounds(L @ U @ np.round(np.linalg.inv(L)), [n]).upper < 1.01 * radius


def test_rank_one_has_a_closed_form():
    rng = np.random.default_rng(1)
    a, b = random_complex(rng, 7), random_complex(rng, 6)
    exact = abs(a[:2] @ b[:2]) + np.linalg.norm(a[2:6]) * np.linalg.norm(b[2:5]) + abs(a[6] * b[5])
    lower, upper = cd.mu_bounds(np.outer(a, b), [2, [3, 4], [1, 1]])
    assert lower == pytest.approx(exact, rel=1e-7)
    assert exact <= upper <= exact * (1 + 1e-6)


@pytest.mark.parametrize("sizes", [[1, 1, 1], [2, 1, 3], [1] * 7, [2, 2, 1, 1, 2]])
def test_full_blocks_agree_with_slicot(sizes):
    M = random_complex(np.random.default_rng(len(sizes)), sum(sizes), sum(sizes))
    theirs = slycot.ab13md(M, np.array(sizes), np.full(len(sizes), 2))[0]
    lower, upper = cd.mu_bounds(M, [[size, size] for size in sizes])
    assert theirs * (1 - 1e-3) <= upper <= theirs * (1 + 1e-6)
    assert lower >= upper * (1 - 1e-6 if len(sizes) <= 3 else 0.9)


@pytest.mark.parametrize("seed", range(4))
def test_two_repeated_scalars_bracket_a_sweep_of_the_phase(seed):
    M = random_complex(np.random.default_rng(seed), 5, 5)
    truth = oracles_radii.two_scalar_mu(M, 2)
    lower, upper = cd.mu_bounds(M, [2, 3])
    assert truth <= upper
    assert lower == pytest.approx(truth, rel=1e-4)


@pytest.mark.parametrize("blocks", [[(2, 0), (1, 2)], [(2, 0), (2, 0), (3, 1)]])
def test_mixed_blocks(blocks):
    M = random_complex(np.random.default_rng(2), *Blocks(blocks).shape)
    found = pickle.loads(pickle.dumps(cd.mu_bounds(M, blocks)))
    reference = oracles_radii.scaled_norm(M, blocks)
    assert reference * (1 - 1e-3) <= found.upper <= reference * (1 + 1e-6)
    Delta = found.perturbation
    assert np.linalg.norm(Delta, 2) == pytest.approx(1 / found.lower)
    assert np.linalg.svd(np.eye(len(M)) - M @ Delta, compute_uv=False)[-1] < 1e-10
    assert Delta[0, 0] == Delta[1, 1]
    assert not (Delta[0, 1:].any() or Delta[2:, :2].any())


@pytest.mark.parametrize("size", [1e-150, 1.0, 1e150])
def test_units_do_not_matter(size):
    rng = np.random.default_rng(3)
    M, scale = random_complex(rng, 5, 5), 1e6 ** rng.uniform(-1, 1, 5)
    expected = cd.mu_bounds(M, [2, 2, 1]).upper
    found = cd.mu_bounds(size * scale[:, None] * M / scale, [2, 2, 1]).upper
    assert found / size == pytest.approx(expected, rel=1e-6)


def test_scalings_that_run_off_to_infinity():
    assert tuple(cd.mu_bounds([[1, 1e4], [0, 1]], [1, 1])) == pytest.approx((1, 1), rel=1e-6)
    assert cd.mu_bounds([[0, 1], [0, 0]], [1, 1]).upper < 1e-12
    assert tuple(cd.mu_bounds(np.zeros((2, 2)), [1, 1])) == (0, 0)


def test_a_scaling_bounds_a_whole_cell():
    rng, blocks = np.random.default_rng(4), Blocks([(2, 0), (1, 0)])
    center, slopes = random_complex(rng, 3, 3, 3), 0.05 * random_complex(rng, 3, 1, 3, 3)
    at_center, scalings = upper_bounds(center, blocks)
    bounds = blocks.norm_bound(TaylorModel(center, slopes, np.full((3, 3, 3), 0.01)), scalings)
    for t in np.linspace(-1, 1, 5):
        member = center + t * slopes[:, 0] + 0.01 * np.sign(random_complex(rng, 3, 3, 3))
        assert (oracles_radii.two_scalar_mu(member, 2, 91) <= bounds).all()
    assert (bounds < 1.2 * at_center).all()


def test_a_good_start_is_kept_and_a_bad_matrix_gets_no_bound():
    blocks, M = Blocks([(2, 0), (2, 0)]), random_complex(np.random.default_rng(5), 3, 4, 4)
    bounds, scalings = upper_bounds(M, blocks)
    M[0, 0, 0] = np.nan
    again, kept = upper_bounds(M, blocks, scalings, enough=1.01 * bounds)
    assert np.array_equal(kept, scalings)
    assert again == pytest.approx([np.inf, *bounds[1:]])


@pytest.mark.parametrize(
    ("M", "blocks", "message"),
    [
        (np.eye(3), [1, 1], "shape"),
        (np.eye(2), [], "shape"),
        (np.eye(2), [[-2, 0]], "real block"),
        (np.eye(2), [1.5, 1], "whole number"),
        (np.eye(2), [[1, 1, 1]], "blocks holds"),
        (np.ones((2, 2, 2)), [2], "one matrix"),
        ([[np.nan]], [1], "finite"),
        (np.eye(501), [500, 1], "up to order 500"),
    ],
)
def test_bad_input(M, blocks, message):
    with pytest.raises(ValueError, match=message):
        cd.mu_bounds(M, blocks)
