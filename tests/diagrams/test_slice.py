import pytest

from tests.diagrams.checks import CAMPAIGN

# Two diagrams of each family, and some hard ones: shared poles, a delay on two signals, high order
# in odd units, and many resonant terms.
SEEDS = (*range(2 * len(CAMPAIGN.families)), 52, 54, 73, 101, 179, 201, 206)

# The seeds that a check does not apply to.
SKIPPED = {
    "zeros": {10, 24, 27},
    "all_margins": {0, 8, 9, 10, 13, 14, 22, 23, 24, 27, 52, 206},
    "static_radius": {0, 3, 4, 10, 14, 17, 24, 206},
    "dynamic_radius": {0, 2, 3, 4, 10, 14, 17, 24, 25, 206},
    "step_info": {0, 3, 4, 10, 11, 13, 14, 17, 24, 27, 179, 206},
    "box_margin": set(SEEDS) - {0, 4, 5, 6, 7, 14, 15, 17, 19, 20, 21, 22, 201},
}

UNDECIDED = {}


@pytest.mark.parametrize("seed", SEEDS)
def test_answers_are_right_and_decided(seed):
    assert not CAMPAIGN.surprises(seed, SKIPPED, UNDECIDED), CAMPAIGN.describe(seed)
