import pytest

from tests.soundness.checks import CAMPAIGN

# The seeds that a check does not apply to.
SKIPPED = {
    "pade_margin": {11},
    "lmi_margin": {0, 1, 2, 3, 4, 5, 10, 11},
    "certify": {0, 1, 3, 5, 8, 10, 11},
    "stability_chart": {2, 3, 4, 6, 7, 8, 9, 10, 11},
    "worst_case_gain": {3, 5, 11},
    "stability_radius": {3, 5, 6, 11},
    "combined_radius": {0, 1, 3, 5, 6, 11},
    "held_delay": {2, 3, 4, 6, 7, 8, 9, 10, 11},
    "commensurate_test": {0, 5},
    "commensurate_radius": {0, 1, 2, 3, 4, 5, 6, 7, 9, 11},
    "matrix_measure_test": {11},
    "matrix_measure_margin": {0, 1, 2, 3, 4, 5, 6, 7, 9, 11},
    "decay_rate": {3, 5, 6, 9, 10, 11},
    "loop_margins": {5, 6, 10},
    "disk_margin": {2, 3, 4, 5, 6, 7, 8, 9, 10},
    "nyquist_count": {3, 5, 6, 10, 11},
}

UNDECIDED = {"loop_margins": {11}}


@pytest.mark.parametrize("seed", range(len(CAMPAIGN.families)))
def test_answers_are_right_and_decided(seed):
    assert not CAMPAIGN.surprises(seed, SKIPPED, UNDECIDED)


@pytest.mark.parametrize(
    ("seed", "name"),
    [
        pytest.param(870, "spectral_abscissa", id="a double root that rounding splits"),
        pytest.param(1182, "spectral_abscissa", id="a double root with no other beside it"),
        pytest.param(622, "spectral_abscissa", id="a root within rounding of a pole"),
        pytest.param(30, "windows", id="a frayed crossing that ends a window"),
        pytest.param(1158, "windows", id="a frayed crossing that starts a window"),
    ],
)
def test_hard_cases_are_right_and_decided(seed, name):
    assert not CAMPAIGN.run(seed, names=[name])[name].faults
