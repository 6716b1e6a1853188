import pytest

import control_delay as cd
from tests.limits import PAST_LIMITS


@pytest.mark.parametrize("name", PAST_LIMITS)
def test_work_past_a_limit_is_refused_with_a_remedy(name):
    call = PAST_LIMITS[name]()
    with pytest.raises(cd.LimitError, match=r"[;.] \S"):
        call()
