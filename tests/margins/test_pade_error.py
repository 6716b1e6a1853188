"""The error of a crossing, carried through the phase of the Padé approximant."""

from itertools import product

import pytest

from control_delay.margins.nearest import _relative_error
from control_delay.model.pade import PadePhase
from control_delay.spectrum.crossings import PhaseCrossing


@pytest.mark.parametrize(("order", "angle"), list(product((3, 5), (0.1, 3.0, 6.0))))
def test_the_error_covers_every_crossing_that_the_bound_allows(order, angle):
    pade, e = PadePhase(order), 1e-3
    bound = _relative_error(PhaseCrossing(1.0, angle, 1, e), pade)
    for period, delay in product((1 - e, 1 + e), repeat=2):
        moved = pade.argument(angle * delay / period) * period
        assert abs(moved / pade.argument(angle) - 1) <= bound * (1 + 1e-9)
    assert bound < 10 * e
