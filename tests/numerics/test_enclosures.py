"""Every proof rests on these: an enclosure holds the truth, and a cell with a root is never cleared."""

import numpy as np
import pytest

import control_delay as cd
from control_delay.evaluation.cells import Cells
from control_delay.evaluation.enclosure import SystemEnclosure
from control_delay.model.pade import PadePhase
from control_delay.numerics.box import Assessment, minimize, subdivide
from control_delay.numerics.variation import Variation
from tests import oracles, systems


def complex_normal(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("pade", [None, PadePhase(3, 1.2)])
@pytest.mark.parametrize("kind", ["random", "integrators", "defective"])
def test_the_transfer_matrix_stays_inside_its_enclosure(kind, pade):
    rng = np.random.default_rng(0)
    A, Ad = systems.random_matrices(rng, 5, 2, rank=2)
    A = {"random": A, "integrators": np.eye(5, k=1), "defective": np.eye(5, k=1) - np.eye(5)}[kind]
    B, C = rng.standard_normal((5, 2)), rng.standard_normal((3, 5))
    middle, half = rng.uniform(1, 4, (400, 3)), 10 ** rng.uniform(-5, 0, (400, 3))
    cells = Cells.over_delays(middle - half, middle + half, np.zeros(2), np.eye(2), pade)
    with np.errstate(all="ignore"):
        T = SystemEnclosure(cd.DelayStateSpace(A, Ad, [0, 0], B, C)._model).transfer(cells)
    valid = np.flatnonzero(np.isfinite(T.remainder).all(axis=(1, 2)))
    assert len(valid) > 200
    for k in valid:
        t = np.clip(rng.uniform(-2, 2, 3), -1, 1)
        omega, *tau = middle[k] + t * half[k]
        tau = tau if pade is None else pade.lag(omega * np.array(tau)) / omega
        truth = oracles.response(A, Ad, tau, B, C, 0, 1j * omega)
        error = np.abs(truth - T.center[k] - np.tensordot(t, T.slopes[k], 1))
        assert (error <= T.remainder[k] + 1e-14 * np.abs(truth).max()).all()


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize("rank_one_part", [0, 30])
def test_a_cell_with_a_singular_point_is_never_cleared(order, rank_one_part):
    rng, count = np.random.default_rng(order), 3000
    terms = complex_normal(rng, count, 4, order, order) * 10 ** rng.uniform(-3, 0, (count, 4, 1, 1))
    terms += rank_one_part * complex_normal(rng, count, 1, order, 1) @ terms[:, :, :1]
    point = np.c_[rng.choice([-1.0, 1.0], (count, 3)), np.exp(1j * rng.uniform(0, 7, count))]
    values = np.linalg.eigvals(np.einsum("bp,bpij->bij", point, terms))
    terms /= -values[np.arange(count), np.abs(values).argmax(axis=1), None, None, None]

    def cleared(scale):
        X, center = scale * terms, np.tile(np.eye(order), (count, 1, 1))
        return Variation(center, X[:, :3], X[:, 3:], 1e-15 + 0 * center).is_nonsingular()

    assert not cleared(1 + 1e-9).any()
    assert cleared(0.5).mean() > 0.2


def parabola(low, high, best):
    middle, nearest = (low + high) / 2, np.clip(0.3, low, high)
    values = 1 + ((middle - 0.3) ** 2).sum(axis=1)
    bounds = 1 + ((nearest - 0.3) ** 2).sum(axis=1) - (high - low).max(axis=1) ** 2
    return Assessment(bounds, high - low, values.min(), middle[np.argmin(values)])


@pytest.mark.parametrize(("budget", "converged"), [(10, False), (10_000, True)])
def test_the_box_search_brackets_a_minimum_on_any_budget(budget, converged):
    found = minimize(
        parabola, np.zeros((1, 2)), np.ones((1, 2)), rtol=1e-9, budget=budget, batch=16
    )
    assert found.lower <= 1 <= found.upper
    assert found.converged == converged == (found.upper - found.lower < 1.1e-9)


def test_a_subdivision_that_cannot_end_says_so(capsys):
    with pytest.raises(cd.UndecidedError, match="100 cells"):
        subdivide(
            np.subtract, np.zeros((1, 1)), np.ones((1, 1)), budget=100, batch=8, progress=True
        )
    assert "cells" in capsys.readouterr().err
