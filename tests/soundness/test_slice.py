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
