import pytest

from tests.soundness.checks import CHECKS, FATAL, run_check
from tests.soundness.families import FAMILIES, make_case


@pytest.mark.parametrize("seed", range(len(FAMILIES)))
def test_no_wrong_answer(seed):
    case = make_case(seed)
    results = {check.__name__: run_check(check, case) for check in CHECKS}
    assert not {name: result for name, result in results.items() if result[0] & set(FATAL)}
