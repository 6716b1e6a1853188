"""A program written against a release keeps working: nothing public goes away or changes."""

import json
from pathlib import Path

import pytest

from tests.released.interface import describe

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


def breaks(old, new):
    """List the changes that could break a call. New parameters with defaults may come last."""
    faults = [f"{name} is gone" for name in old if name not in new]
    for name in old.keys() & new.keys():
        before, after = old[name], new[name]
        if before is None:
            continue
        if after is None:
            faults.append(f"{name} can no longer be called")
            continue
        faults += [f"{name} lost or changed {p}" for p in before if p not in after]
        ordered, now = ([p for p in each if p[1] in BY_POSITION] for each in (before, after))
        if now[: len(ordered)] != ordered:
            faults.append(f"{name} takes its arguments in another order")
        needed = [p for p in after if p not in before and p[2] is None and "VAR" not in p[1]]
        faults += [f"{name} now needs {p[0]}" for p in needed]
    return faults


def test_a_release_is_recorded():
    assert "0.1.0.json" in [path.name for path in RELEASES]


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_the_released_interface_is_kept(path):
    assert not breaks(json.loads(path.read_text()), describe())


A, B = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]


@pytest.mark.parametrize(
    "changed",
    [
        {},
        {"f": None},
        {"f": [A]},
        {"f": [B, A]},
        {"f": [A, ["b", "POSITIONAL_OR_KEYWORD", "2"]]},
        {"f": [A, ["b", "KEYWORD_ONLY", "1"]]},
        {"f": [A, ["c", "POSITIONAL_OR_KEYWORD", "0"], B]},
        {"f": [A, B, ["c", "KEYWORD_ONLY", None]]},
    ],
)
def test_each_kind_of_break_is_seen(changed):
    assert breaks({"f": [A, B]}, changed)
    assert not breaks({"f": [A, B]}, {"f": [A, B, ["c", "KEYWORD_ONLY", "0"]], "g": None})
