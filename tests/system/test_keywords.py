"""`vary=`, `budget=` and `progress=`, and how results compare and print."""

import math
from contextlib import suppress

import control as ct
import numpy as np
import pytest

import control_delay as cd

s = ct.tf("s")


def two_delays(a, b, c, tau):
    """x' = a x + b x(t - first) + c x(t - second) + u."""
    return cd.DelayStateSpace(a, [b, c], tau, delay_names=["first", "second"])


def test_a_bound_orders_as_its_safe_end():
    margin, gain = cd.Bound(1.25, 3, "", "m"), cd.Bound(1, 2.5, "", "g", safe_end="upper")
    assert 1 < margin <= 1.25 <= margin < np.float64(2) < gain
    assert gain > margin and gain >= margin and not margin >= gain
    assert sorted([gain, 2, margin]) == [margin, 2, gain]
    assert (margin < np.array([1, 2])).tolist() == [False, True]
    assert not margin < math.nan and not margin >= math.nan
    with pytest.raises(TypeError):
        assert margin < "2"


def test_a_bound_rounds_and_formats_as_its_value_but_equals_only_itself():
    margin = cd.Bound(1.26, 3, "", "words")
    assert (round(margin), round(margin, 1), f"{margin:.1f} {margin}") == (1, 1.3, "1.3 words")
    assert margin != 1.26 and len({margin, margin, cd.Bound(1.26, 3, "", "words")}) == 2


def test_subclasses_print_under_their_own_names():
    sys = cd.DelayStateSpace(-2, 1, 1.0)
    for result in sys.stability_radius(), sys.delay_independent_test(), sys.matrix_measure_test():
        assert type(result) not in (cd.Bound, cd.Verdict)
        assert repr(result).startswith(f"{type(result).__name__}(")


@pytest.mark.parametrize("method", ["exact", "pade"])
@pytest.mark.parametrize(("plant", "value"), [(2 / (s + 1), math.inf), (1 / s, 0)])
def test_the_margin_of_an_open_loop_names_all_margins(plant, value, method):
    L = plant * cd.delay(0.1)
    margin = L.delay_margin(method=method)
    assert margin.value == value and "all_margins" in str(margin)
    assert "all_margins" not in str(cd.feedback(L).delay_margin(method=method))


def test_time_responses_refuse_keywords_that_are_no_alias_of_theirs():
    with pytest.raises(TypeError, match="Tfinal"):
        cd.step_response(cd.delay(1), Tfinal=3)
    with pytest.raises(TypeError, match="initial_state"):
        cd.delay(1).impulse_response(T=3, X0=0)


def test_a_held_delay_can_make_the_others_harmless():
    # |j w + 1 + 2 exp(-j w tau)| stays above 0.5 for tau = 0.1, and reaches zero at tau = 1.209.
    sys = two_delays(-1, -2, 0.5, [0.1, 1])
    assert sys.delay_independent_test().stable is False
    assert sys.delay_independent_test(vary="second").stable is True
    verdict = sys.with_tau([0.9, 1]).delay_independent_test(vary="second")
    assert verdict.stable is False and verdict.witness.tau[0] == 0.9
    root = 1j * verdict.witness.omega
    assert abs(root + 1 + [2, -0.5] @ np.exp(-root * verdict.witness.tau)) < 1e-6
    with pytest.raises(ValueError, match="leave out vary"):
        sys.delay_independent_test(vary=0, decay_rate=0.1, max_delay=1)


def test_certify_keeps_a_held_delay():
    sys = two_delays(-1, -2, 0.1, [0.1, 1])
    assert sys.certify(2, vary="second").certificate.verify()
    assert sys.with_tau([2, 1]).certify(0.1, vary="second").stable is False


def test_certify_does_not_disprove_at_a_value_that_a_held_delay_never_has():
    sys = cd.DelayStateSpace([[0, 1], [-2, 0.1]], [[[0, 0], [1, 0]], -0.01 * np.eye(2)], [1, 0.1])
    assert sys.is_stable() and sys.certify(0.1).stable is False
    assert sys.certify(0.1, vary=1).stable is None


@pytest.mark.parametrize("in_series", [False, True])
def test_worst_case_gain_keeps_a_held_delay(in_series):
    sys, c = two_delays(-2, -1, 0.6, [0.8, 1]), 0.6
    if in_series:
        sys, c = cd.feedback(1 / (s + 2), cd.delay(0.8) * cd.delay(1)), 0
    found = sys.worst_case_gain(1.5, vary=1)
    z, h = 1j * np.linspace(0, 10, 2001), np.linspace(0, 1.5, 301)[:, None]
    gains = 1 / np.abs(z + 2 + np.exp(-z * (0.8 + in_series * h)) - c * np.exp(-z * h))
    assert gains.max() <= found.value <= 1.001 * gains.max()
    assert found.witness.tau[0] == 0.8
    attained = abs(sys.with_tau(found.witness.tau)(1j * found.witness.omega))
    assert attained == pytest.approx(found.lower, rel=1e-6)
    assert math.isinf(two_delays(-1, -2, 0.1, [2, 1]).worst_case_gain(0.1, vary=1).value)
    with pytest.raises(ValueError, match="method='exact'"):
        sys.worst_case_gain(1, vary=1, method="lmi")


def test_a_comparison_system_keeps_a_held_delay_exact():
    sys, z = two_delays(-2, -1, 0.6, [0.8, 1]), 0.3 + 7j
    part = sys.comparison_system(0.5, order=3, vary="first")
    cover = ct.tf(*ct.pade(0.5 * cd.alpha_m(3), 3))(z)
    assert part.delay_names == ("second",)
    assert part(z) == pytest.approx(1 / (z + 2 + cover - 0.6 * np.exp(-z)))
    whole = sys.comparison_system([0.5, 0.2], vary=[1, 0])
    assert whole(z) == pytest.approx(sys.comparison_system([0.2, 0.5])(z))


LOOP, SAFE = two_delays(-1, -2, 0.5, [0.1, 0.2]), two_delays(-1.3, -1, -0.5, [0.1, 0.2])
SEARCHES = {
    "windows": lambda **options: LOOP.stability_windows(2, **options),
    "windows without a base": lambda **options: LOOP.stability_windows(2, [1, 2**0.5], **options),
    "chart": lambda **options: LOOP.stability_chart(0.2, 0.2, **options),
    "commensurate": lambda **options: SAFE.commensurate_test(**options),
    "norm": lambda **options: cd.norm(LOOP, "inf", **options),
    "linfnorm": lambda **options: cd.linfnorm(LOOP, 1e-6, **options),
}


@pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)
def test_a_search_shows_its_progress_and_keeps_to_its_budget(search, capsys):
    assert search(budget=10**6, progress=True)
    assert "cells" in capsys.readouterr().err
    # A search that runs out raises, warns (which the settings of pytest make an error) or gives None.
    with suppress(cd.UndecidedError, cd.AccuracyWarning):
        assert search(budget=1).stable is None
    with pytest.raises(ValueError, match="budget"):
        search(budget=0)
