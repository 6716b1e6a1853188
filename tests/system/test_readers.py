"""The shared readers of ranges and indices, and names that change after a system has been used."""

import pickle

import control as ct
import pytest

import control_delay as cd
from control_delay.base.checks import as_delay_indices, as_delay_range, as_range, as_signal_indices


def test_ranges():
    assert as_range([[-1], [2]], "r").tolist() == [-1, 2]
    assert as_delay_range(3, "r").tolist() == [0, 3]
    for bad in (1, 1), (0.5, 0.2), (-0.1, 1), (0, 1.1), 0.5, (0, 0.5, 1):
        with pytest.raises(ValueError, match=r"r must be \(low, high\) with 0 <= low < high <= 1"):
            as_range(bad, "r", 0, 1)


def test_delays_and_signals_are_indexed_alike():
    names = ["a", "b", "c"]
    for read, out_of_range in (
        (lambda key: as_delay_indices(key, names), ValueError),
        (lambda key: as_signal_indices(key, names, "input"), IndexError),
    ):
        assert read([-1, "a"]).tolist() == [2, 0]
        for key, error in ("d", ValueError), (True, TypeError), (1.0, TypeError), (3, out_of_range):
            with pytest.raises(error):
                read(key)


def test_responses_carry_the_present_names_also_after_pickling():
    sys = cd.delay(1) / ct.tf([1, 1], 1)
    sys.step_response([0, 2])
    sys.update_names(name="tank", outputs="level")
    for each in sys, pickle.loads(pickle.dumps(sys)):
        for response in each.step_response([0, 2]), each.frequency_response([1, 2]):
            assert (response.sysname, response.output_labels) == ("tank", ["level"])
