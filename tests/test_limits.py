import tracemalloc

import numpy as np
import pytest

import control_delay as cd
from tests.limits import PAST_LIMITS, sparse


@pytest.mark.parametrize("name", PAST_LIMITS)
def test_work_past_a_limit_is_refused_with_a_remedy_before_memory_is_taken(name):
    call = PAST_LIMITS[name]()
    tracemalloc.start()
    try:
        with pytest.raises(cd.LimitError, match=r"[;.] \S"):
            call()
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_a_system_somewhat_past_the_limit_gives_its_matrices():
    n = 1100
    sys = cd.DelayStateSpace(sparse(n), sparse(n), 1, np.ones(n), np.ones(n))
    assert np.array_equal(sys.state_matrices()[1][0], -np.eye(n))
    assert sys.to_lft()[2] == (n,)
    with pytest.raises(cd.LimitError):
        sys.is_stable()


def test_many_delays_of_low_rank_are_not_refused():
    assert (
        cd.DelayStateSpace(sparse(50), [np.ones((50, 50))] * 50, [1] * 50).to_lft()[2] == (1,) * 50
    )
