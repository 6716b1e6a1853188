"""The record that searches return, and the remedy that its warning gives."""

import numpy as np
import pytest

import control_delay as cd
from control_delay.base.bracket import Bracket, warn_wide
from control_delay.numerics.box import Assessment, minimize


@pytest.mark.parametrize("splits", [True, False])
@pytest.mark.parametrize("takes_budget", [True, False])
def test_a_larger_budget_is_advised_only_where_it_can_be_given_and_may_help(splits, takes_budget):
    def assess(low, high, best):
        return Assessment(np.ones(len(low)), splits * np.ones_like(low), 2.0)

    found = minimize(assess, np.zeros((1, 1)), np.ones((1, 1)), rtol=1e-3, budget=50, batch=8)
    assert not found.converged
    with pytest.warns(cd.AccuracyWarning, match=r"the margin .* \[1, 2\]") as caught:
        warn_wide("the margin", found, takes_budget=takes_budget)
    assert ("budget=" in str(caught[0].message)) == (splits and takes_budget)


def test_the_warning_tells_close_ends_apart():
    with pytest.warns(cd.AccuracyWarning, match=r"\[1, 1.000000002\]"):
        warn_wide("the gain", Bracket(1.0, 1 + 2e-9))


def test_the_reciprocal_of_a_gain_that_may_be_zero():
    margin = Bracket(0.0, 4.0).reciprocal()
    assert (margin.lower, margin.upper) == (0.25, np.inf)
