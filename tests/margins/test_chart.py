import control as ct
import numpy as np
import pytest

import control_delay as cd
from tests import oracles, systems

s = ct.tf("s")


@pytest.mark.parametrize("seed", range(3))
def test_pixels_and_curves_against_collocation(seed):
    rng = np.random.default_rng(seed)
    A, Ad = systems.random_matrices(rng, 2, 2, damping=0.05) if seed else ([[0.0]], [[[-1.0]]] * 2)
    chart = cd.DelayStateSpace(A, Ad, [1, 1]).stability_chart((0, 4), (0.1, 3))
    for i, j in rng.integers(0, 256, (40, 2)):
        abscissa = oracles.abscissa(A, Ad, [chart.tau1[i], chart.tau2[j]], nodes=20)
        assert chart.stable[i, j] == (abscissa < 0) or -0.02 < abscissa < 0
    for curve in chart.curves:
        assert max(oracles.residual(A, Ad, row[:2], 1j * row[2]) for row in curve[::10]) < 1e-9


def test_delays_in_series_give_a_straight_boundary():
    sys = cd.feedback(cd.delay(0.2, "$a$") * cd.delay(0.3) / s * cd.delay(0.1, "b"))
    chart = sys.stability_chart(2, 2, vary=["$a$", "b"])
    (curve,) = chart.curves
    assert curve[:, :2].sum(axis=1) == pytest.approx(np.pi / 2 - 0.3)
    assert chart.stable.mean() == pytest.approx((np.pi / 2 - 0.3) ** 2 / 8, rel=0.03)
    ax = chart.plot()
    assert ax.lines[0].get_xydata().tolist() == [[0.2, 0.1]]
    assert not ax.xaxis.label.get_parse_math()


def test_charts_without_crossings():
    assert cd.DelayStateSpace(-3, [1, 1], [1, 1]).stability_chart(5, 5).stable.all()
    assert not cd.DelayStateSpace(3, [1, 1], [1, 1]).stability_chart(5, 5).stable.any()
    assert not cd.DelayStateSpace(-2, [1, 1], [1, 1]).stability_chart(5, 5).stable.any()


def test_bad_arguments():
    with pytest.raises(ValueError, match="vary="):
        systems.benchmark().stability_chart(1, 1)
    with pytest.raises(ValueError, match="range2"):
        systems.wood_berry().stability_chart(1, (2, 1), vary=[0, 1])
