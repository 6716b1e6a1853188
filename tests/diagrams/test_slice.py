import pytest

from tests.diagrams.checks import CAMPAIGN

# The seeds that a check does not apply to.
SKIPPED = {
    "zeros": {10, 24, 27},
    "all_margins": {0, 8, 9, 10, 13, 14, 22, 23, 24, 27},
    "static_radius": {0, 3, 4, 10, 14, 17, 24},
    "dynamic_radius": {0, 2, 3, 4, 10, 14, 17, 24, 25},
    "step_info": {0, 3, 4, 10, 11, 13, 14, 17, 24, 27},
}

UNDECIDED = {}


@pytest.mark.parametrize("seed", range(2 * len(CAMPAIGN.families)))
def test_answers_are_right_and_decided(seed):
    assert not CAMPAIGN.surprises(seed, SKIPPED, UNDECIDED), CAMPAIGN.describe(seed)
