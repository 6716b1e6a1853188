import signal
import warnings

import pytest

import control_delay as cd
from tests.soundness.campaign import (
    CRASH,
    FALSE_STABLE,
    SKIPPED,
    TOO_SLOW,
    UNDECIDED,
    Campaign,
    require,
    run_check,
)


def gives_up(case):
    raise cd.UndecidedError("no budget")


def doubts(case):
    warnings.warn("a wide bracket", cd.AccuracyWarning, stacklevel=1)
    return []


def skips(case):
    require(False)


def errs_and_crashes(case):
    yield FALSE_STABLE, "too far"
    raise IndexError


def surprises(skipped, undecided):
    campaign = Campaign((int,), int, [gives_up, doubts, skips, errs_and_crashes])
    found = campaign.surprises(0, *(dict.fromkeys(names, (0,)) for names in (skipped, undecided)))
    return {name: set(faults) for name, (faults, _) in found.items()}


def test_a_slice_accepts_only_what_is_recorded():
    wrong = {"errs_and_crashes": {FALSE_STABLE, CRASH}}
    unrecorded = {"gives_up": {UNDECIDED}, "doubts": {UNDECIDED}, "skips": {SKIPPED}}
    assert surprises([], []) == wrong | unrecorded
    assert surprises(["gives_up", "doubts"], ["skips"]) == wrong | unrecorded
    assert surprises(["skips"], ["gives_up", "doubts", "errs_and_crashes"]) == wrong


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a processor timer")
def test_a_check_that_hangs_is_reported():
    def hangs(case):
        while True:
            pass

    assert run_check(hangs, None, limit=0.05).faults == {TOO_SLOW}
